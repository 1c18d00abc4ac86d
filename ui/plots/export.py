"""A plot as a file: PNG at print resolution, or SVG or PDF with lines and text.

Each function takes the whole plot as `view`, and the `canvas` within it.
"""

from pathlib import Path
from typing import Any

import pyqtgraph as pg
from PyQt6.QtCore import QBuffer, QMarginsF, QRectF, QSizeF
from PyQt6.QtGui import QImage, QPageSize, QPainter, QPdfWriter
from PyQt6.QtSvg import QSvgGenerator

from orbitool.runtime.atomic import writing

from ..common.theme import colour
from .canvas import Canvas

PLOT_FILES = "PNG image (*.png);;SVG drawing (*.svg);;PDF (*.pdf)"
_DENSITY = 3  # dots for each pixel of the screen; from a screen of 96 dots per inch, this gives 288


def _render(view: pg.GraphicsView, canvas: Canvas, device: Any, scale: float = 1) -> None:
    canvas.export_density = _DENSITY
    try:
        with QPainter(device) as painter:
            area = QRectF(0, 0, scale * view.range.width(), scale * view.range.height())
            painter.fillRect(area, colour("paper"))
            view.scene().render(painter, area, view.range)
    finally:
        canvas.export_density = None


def image_of(view: pg.GraphicsView, canvas: Canvas) -> QImage:
    image = QImage((view.range.size() * _DENSITY).toSize(), QImage.Format.Format_RGB32)
    _render(view, canvas, image, scale=_DENSITY)
    return image


def _write_svg(view: pg.GraphicsView, canvas: Canvas, buffer: QBuffer, title: str) -> None:
    drawing = QSvgGenerator()
    drawing.setOutputDevice(buffer)
    drawing.setTitle(title)
    drawing.setResolution(view.logicalDpiX())
    drawing.setSize(view.range.size().toSize())
    drawing.setViewBox(view.range)
    _render(view, canvas, drawing)


def _write_pdf(view: pg.GraphicsView, canvas: Canvas, buffer: QBuffer) -> None:
    dots_per_inch = view.logicalDpiX()
    inches = QSizeF(view.range.size() / dots_per_inch)
    page = QPdfWriter(buffer)
    page.setResolution(dots_per_inch)
    page.setPageSize(QPageSize(inches, QPageSize.Unit.Inch, "", QPageSize.SizeMatchPolicy.ExactMatch))
    page.setPageMargins(QMarginsF())
    _render(view, canvas, page)


def save_plot(view: pg.GraphicsView, canvas: Canvas, path: Path, title: str) -> None:
    """Write the plot in the format that the suffix of `path` names."""
    buffer = QBuffer()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    suffix = path.suffix.lower()
    if suffix == ".svg":
        _write_svg(view, canvas, buffer, title)
    elif suffix == ".pdf":
        _write_pdf(view, canvas, buffer)
    else:
        image_of(view, canvas).save(buffer, "PNG")
    with writing(path) as file:
        file.write(buffer.data().data())
