"""A scatter plot of the rows of a table: coloured, sized, picked by a click and selected with a lasso."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF
from PyQt6.QtGui import QPainter, QPolygonF

from orbitool.arrays import Bools, Floats, Ints

from ..common.qt import Signal
from ..common.theme import SERIES, colour
from .canvas import Drag
from .layers import Dots, Layer, legend_dot
from .painting import Frame, pen
from .plot import Plot

Legend = list[tuple[str, str]]  # the name and the colour of each class

_MOST_CLASSES = 9  # more colours than this are hard to tell apart
_TOP_PERCENTILE = 99  # higher values share the last class, so that a few outliers do not use up the colours
_VIRIDIS_PART = (0.2, 0.95)  # the ends of the colour scale would vanish on a dark or a light ground
_SMALLEST_DOT = 3.0  # pixels
_LARGEST_DOT = 22.0
_SIZE_EXPONENT = 1.6  # above 1, so that the many weak peaks stay small
_CLICK_REACH = 10  # pixels


class Stroke(Layer):
    """The path of the mouse, in pixels."""

    def __init__(self, points: Sequence[QPointF], is_closed: bool) -> None:
        super().__init__([], [])
        self._shape = QPolygonF(points)
        self._is_closed = is_closed

    def paint(self, painter: QPainter, frame: Frame) -> None:
        painter.setPen(pen("ink", width=1.2, dashed=True))
        painter.setBrush(colour("blue", alpha=0.1))
        if self._is_closed:
            painter.drawPolygon(self._shape)
        else:
            painter.drawPolyline(self._shape)


def colours_by_value(values: Floats) -> tuple[Any, Legend]:
    """Sort numbers into classes with whole edges. Return the colour of each number ("" for NaN), and the legend."""
    known = values[np.isfinite(values)]
    if not len(known):
        return np.full(len(values), ""), []
    low = np.floor(known.min())
    span = max(np.percentile(known, _TOP_PERCENTILE) - low, min(known.max() - low, 1))
    step = max(np.ceil(span / (_MOST_CLASSES - 1)), 1)
    edges = low + step * np.arange(span // step + 1)
    scale = pg.colormap.get("viridis")
    shades = [scale.map(share, "qcolor").name() for share in np.linspace(*_VIRIDIS_PART, len(edges))]
    names = [f"{edge:g}" if step == 1 else f"{edge:g}–{edge + step - 1:g}" for edge in edges]
    if known.max() >= edges[-1] + step:
        names[-1] = f"≥ {edges[-1]:g}"
    classes = np.searchsorted(edges, np.nan_to_num(values, nan=low), "right") - 1
    colours = np.where(np.isfinite(values), np.array(shades)[classes], "")
    return colours, list(zip(names, shades, strict=True))


def colours_by_name(names: Sequence[str] | Any) -> tuple[Any, Legend]:
    """Return a colour for each name ("" for an empty one), and the legend. Rare names share the last colour."""
    commonest_first = [name for name, _ in Counter(name for name in names if name).most_common()]
    own_colours = dict(zip(commonest_first, SERIES[:-1], strict=False))
    legend = list(own_colours.items())
    if len(commonest_first) > len(own_colours):
        legend.append(("other", SERIES[-1]))
    colours = [own_colours.get(name, SERIES[-1]) if name else "" for name in names]
    return np.array(colours, str), legend


def sizes_by_height(height: Floats) -> Floats:
    """Return a diameter in pixels for each height. It follows the logarithm, as heights span many decades.

    diameter = smallest + (largest - smallest) * share^exponent, where share goes from 0 to 1 with log(height).
    """
    lowest = height[height > 0].min(initial=np.inf)
    level = np.log10(np.maximum(height, lowest))
    if not len(level) or not np.isfinite(level).all():
        return np.full(len(height), _SMALLEST_DOT)
    share = (level - level.min()) / np.ptp(level) if np.ptp(level) else np.full_like(level, 1 / 2)
    return _SMALLEST_DOT + (_LARGEST_DOT - _SMALLEST_DOT) * share**_SIZE_EXPONENT


class Scatter(Plot):
    """The signals and `select` name rows of the caller's table, so that plots and tables can be linked.

    `describe` gives the text that is shown while the mouse is over a row's dot.
    """

    picked = Signal(int)  # the row that was clicked, or -1
    lassoed = Signal(object)  # an array of rows

    def __init__(self, title: str, x_label: str, y_label: str, describe: Callable[[int], str]) -> None:
        super().__init__(title, x_label, y_label, free=True)
        self.from_zero = False
        self.uses_lasso = True  # otherwise a drag pans
        self._describe_row = describe
        self._x: Floats = np.empty(0)
        self._y: Floats = np.empty(0)
        self._sizes: Floats = np.empty(0)
        self._shown_rows: Ints = np.empty(0, int)
        self.hover_text = self._describe
        self.start_drag = self._start_lasso
        self.clicked.connect(lambda place: self.picked.emit(self.row_at(place)))

    def set_points(
        self, x: Floats, y: Floats, *, sizes: Floats, colours: Any, legend: Legend, shown: Bools, grey_name: str
    ) -> None:
        """Draw the rows that are `shown`. Those whose colour is "" are grey, and lie below the others."""
        self._x = x
        self._y = y
        self._sizes = sizes
        self._shown_rows = np.flatnonzero(shown)
        grey = shown & (colours == "")
        coloured = shown & (colours != "")
        layers = [legend_dot(shade, name) for name, shade in legend]
        layers += [
            Dots(x[grey], y[grey], "grey", size=sizes[grey], alpha=0.55, name=grey_name if grey.any() else ""),
            Dots(x[coloured], y[coloured], colours[coloured], size=sizes[coloured], alpha=0.8),
        ]
        self.draw(layers if shown.any() else [], empty="There is nothing to show.")

    def row_at(self, place: QPointF) -> int:
        rows = self._shown_rows
        found = self.nearest(place, self._x[rows], self._y[rows], _CLICK_REACH)
        return int(rows[found]) if found >= 0 else -1

    def select(self, rows: Sequence[int] | Ints) -> None:
        """Draw a ring around each of these rows."""
        chosen = np.intersect1d(rows, self._shown_rows).astype(int)
        self.draw_over([Dots(self._x[chosen], self._y[chosen], "ink", size=self._sizes[chosen] + 2, hollow=True)])

    def _describe(self, place: QPointF) -> str:
        row = self.row_at(place)
        return self._describe_row(row) if row >= 0 else ""

    def _start_lasso(self, start: QPointF) -> Drag | None:
        if not self.uses_lasso:
            return None
        rows = self._shown_rows
        return lasso(self, start, self._x[rows], self._y[rows], lambda is_inside: self.lassoed.emit(rows[is_inside]))


def lasso(plot: Plot, start: QPointF, x: Floats, y: Floats, caught: Callable[[Bools], object]) -> Drag:
    """Return a drag that draws a loop. At its end, `caught` is told which of these points lie inside."""
    path = [start]
    before = plot.overlay

    def drag(place: QPointF, is_last: bool) -> None:
        path.append(place)
        if is_last:
            plot.draw_over(before)
            corners = [(point.x(), point.y()) for point in path]
            caught(_is_inside(corners, plot.frame.x(x), plot.frame.y(y)))
        else:
            plot.draw_over([*before, Stroke(path, is_closed=True)])

    return drag


def _is_inside(corners: list[tuple[float, float]], x: Floats, y: Floats) -> Bools:
    """Tell which points (x, y) lie inside a polygon, by the winding number. All are in pixels.

    Each edge that passes to the right of a point adds 1 to its number if y rises along the edge, and -1 if y falls.
    The sum is 0 outside. The points are sorted by y, so that an edge only visits those that are level with it.
    """
    order = np.argsort(y)
    x = x[order]
    y = y[order]
    winding = np.zeros(len(x), int)
    for (x0, y0), (x1, y1) in pairwise([*corners, corners[0]]):
        if y0 == y1:
            continue
        first, stop = np.searchsorted(y, sorted((y0, y1)))
        edge_x = x0 + (y[first:stop] - y0) * (x1 - x0) / (y1 - y0)
        passed = order[first:stop][x[first:stop] < edge_x]
        winding[passed] += 1 if y1 > y0 else -1
    return winding != 0
