"""What layers paint with: the conversion from data to pixels, pens, and quick ways to draw many lines."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from PyQt6.QtCore import QLineF, QPointF, Qt
from PyQt6.QtGui import QPainter, QPen, QPolygonF
from pyqtgraph.Qt.internals import PrimitiveArray

from orbitool.arrays import Bools, Floats

from ..common.theme import colour

FAR_PIXELS = 5e3  # Qt draws slowly, or wrongly, further outside the screen than this
HAIRLINE = 0  # for Qt, a pen of this width draws the thinnest line, and does so many times faster
_FARTHEST_X_PIXELS = 1e6  # x is limited much later than y, so that a line which leaves the view keeps its slope
_SMALLEST_ON_LOG_SCALE = 1e-30  # is drawn in place of zero and negative values, which have no logarithm
_FINE_DENSITY = 2.5  # from this density on, as in an export, a hairline is too faint
_BYTES_PER_POINT = 16  # a QPointF is two floats of 8 bytes


@dataclass(frozen=True, kw_only=True)
class Frame:
    """Where the data lie on the screen.

    The four edges are in the units of the data. On a log scale, `bottom` and `top` are logarithms to base 10.
    """

    left: float
    right: float
    bottom: float
    top: float
    width: float  # pixels
    height: float  # pixels
    is_log: bool
    density: float  # columns that are drawn per pixel: above 1 on a fine screen and in an export

    def x(self, values: Any) -> Floats:
        """Convert x values to pixels from the left edge."""
        pixels = (np.asarray(values, float) - self.left) * (self.width / (self.right - self.left))
        return np.clip(pixels, -_FARTHEST_X_PIXELS, _FARTHEST_X_PIXELS)

    def y(self, values: Any) -> Floats:
        """Convert y values to pixels from the top edge."""
        values = np.log10(np.maximum(values, _SMALLEST_ON_LOG_SCALE)) if self.is_log else np.asarray(values, float)
        pixels = (self.top - values) * (self.height / (self.top - self.bottom))
        return np.clip(pixels, -FAR_PIXELS, FAR_PIXELS)

    def x_value(self, pixels: Any) -> Any:
        """Convert pixels from the left edge back to x values."""
        return self.left + pixels / self.width * (self.right - self.left)

    def thin_width(self, when_fine: float) -> float:
        """Return the width of a thin pen: a hairline, or `when_fine` pixels where a hairline would be too faint."""
        return HAIRLINE if self.density < _FINE_DENSITY else when_fine


def pen(role: str, width: float = 1.0, alpha: float = 1.0, dashed: bool = False) -> QPen:
    """Return a pen in a colour of the theme."""
    style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
    return QPen(colour(role, alpha), width, style, Qt.PenCapStyle.FlatCap)


def draw_sharp(painter: QPainter) -> None:
    """Turn off the smoothing of edges, which would blur lines that are one pixel apart."""
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, on=False)


def polygon(x: Floats, y: Floats) -> QPolygonF:
    """Return a polygon through these pixels. They are copied straight into Qt's memory, for speed."""
    made: Any = QPolygonF()
    made.fill(QPointF(), len(x))
    if len(x):
        memory = made.data()
        memory.setsize(_BYTES_PER_POINT * len(x))
        np.frombuffer(memory, float).reshape(-1, 2)[:] = np.c_[x, y]
    return made


def draw_segments(painter: QPainter, ends: Floats) -> None:
    """Draw straight lines. `ends` has one row for each: x1, y1, x2, y2, in pixels."""
    if len(ends):
        lines = PrimitiveArray(QLineF, 4)
        lines.resize(len(ends))
        lines.ndarray()[:] = ends
        painter.drawLines(*lines.drawargs())


def unbroken_runs(is_present: Bools) -> list[slice]:
    """Return a slice for each run of neighbours that are all present."""
    edges = np.flatnonzero(np.diff(is_present, prepend=False, append=False)).tolist()
    return [slice(first, stop) for first, stop in zip(edges[::2], edges[1::2], strict=True)]
