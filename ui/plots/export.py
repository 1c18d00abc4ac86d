"""A plot as a file: PNG at print resolution, or SVG or PDF with lines and text."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from PyQt6.QtCore import QBuffer, QMarginsF, QRectF, QSizeF
from PyQt6.QtGui import QImage, QPageSize, QPainter, QPdfWriter
from PyQt6.QtSvg import QSvgGenerator

from orbitool.runtime.atomic import writing

from ..common.feedback import feedback
from ..common.theme import colour
from ..widgets.dialogs import ask_save

if TYPE_CHECKING:
    from .plot import Plot

_SCALE = 3


def _render(plot: "Plot", device: Any, scale: float = 1) -> None:
    plot.density = _SCALE
    try:
        with QPainter(device) as painter:
            area = QRectF(0, 0, scale * plot.range.width(), scale * plot.range.height())
            painter.fillRect(area, colour("paper"))
            plot.scene().render(painter, area, plot.range)
    finally:
        plot.density = 0


def image_of(plot: "Plot") -> QImage:
    image = QImage((plot.range.size() * _SCALE).toSize(), QImage.Format.Format_RGB32)
    _render(plot, image, _SCALE)
    return image


def save_plot(plot: "Plot", path: Path) -> None:
    buffer, size, dpi = QBuffer(), plot.range.size(), plot.logicalDpiX()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    if path.suffix.lower() == ".svg":
        drawing = QSvgGenerator()
        drawing.setOutputDevice(buffer)
        drawing.setTitle(plot.title or plot.name)
        drawing.setResolution(dpi)
        drawing.setSize(size.toSize())
        drawing.setViewBox(plot.range)
        _render(plot, drawing)
    elif path.suffix.lower() == ".pdf":
        page = QPdfWriter(buffer)
        page.setResolution(dpi)
        page.setPageSize(QPageSize(QSizeF(size / dpi), QPageSize.Unit.Inch, "", QPageSize.SizeMatchPolicy.ExactMatch))
        page.setPageMargins(QMarginsF())
        _render(plot, page)
    else:
        image_of(plot).save(buffer, "PNG")
    with writing(path) as file:
        file.write(buffer.data().data())


def ask_and_save(plot: "Plot") -> None:
    name = plot.name.lower().replace("/", "")
    if path := ask_save(plot, name, "PNG image (*.png);;SVG drawing (*.svg);;PDF (*.pdf)"):
        save_plot(plot, path)
        feedback.say(f"Wrote {path}")
