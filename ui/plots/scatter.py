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
from .layers import Dots, Frame, Layer, pen
from .plot import Drag, Plot

_CLASSES = 9
_SIZES = (3.0, 22.0)
Key = list[tuple[str, str]]  # each class's name and colour


class Stroke(Layer):
    """The path of the mouse, in pixels."""

    def __init__(self, points: Sequence[QPointF], is_closed: bool) -> None:
        super().__init__([], [])
        self._shape, self._is_closed = QPolygonF(points), is_closed

    def paint(self, painter: QPainter, frame: Frame) -> None:
        painter.setPen(pen("ink", 1.2, dashed=True))
        painter.setBrush(colour("blue", 0.1))
        (painter.drawPolygon if self._is_closed else painter.drawPolyline)(self._shape)


def colours_by_value(values: Floats) -> tuple[Any, Key]:
    """Cut numbers into classes along viridis; the last is open, so that a few outliers flatten nothing."""
    known = values[np.isfinite(values)]
    if not len(known):
        return np.full(len(values), ""), []
    low = np.floor(known.min())
    reach = max(np.percentile(known, 99) - low, min(known.max() - low, 1))
    step = max(np.ceil(reach / (_CLASSES - 1)), 1)
    edges = low + step * np.arange(reach // step + 1)
    scale = pg.colormap.get("viridis")
    shades = [scale.map(at, "qcolor").name() for at in np.linspace(0.2, 0.95, len(edges))]
    names = [f"{edge:g}" if step == 1 else f"{edge:g}–{edge + step - 1:g}" for edge in edges]
    names[-1] = f"≥ {edges[-1]:g}" if known.max() >= edges[-1] + step else names[-1]
    classes = np.searchsorted(edges, np.nan_to_num(values, nan=low), "right") - 1
    return np.where(np.isfinite(values), np.array(shades)[classes], ""), list(zip(names, shades, strict=True))


def colours_by_name(names: Sequence[str] | Any) -> tuple[Any, Key]:
    """Give the commonest names a colour each, and the rest one together."""
    common = [name for name, _ in Counter(filter(None, names)).most_common()]
    own = dict(zip(common, SERIES[:-1], strict=False))
    key = [*own.items(), *[("other", SERIES[-1])] * (len(common) > len(own))]
    return np.array([name and own.get(name, SERIES[-1]) for name in names], str), key


def sizes_by_height(height: Floats) -> Floats:
    """A dot's width follows the logarithm of the height, as heights span many decades."""
    level = np.log10(np.maximum(height, height[height > 0].min(initial=np.inf)))
    if not len(level) or not np.isfinite(level).all():
        return np.full(len(height), _SIZES[0])
    share = (level - level.min()) / np.ptp(level) if np.ptp(level) else 0 * level + 0.5
    return _SIZES[0] + (_SIZES[1] - _SIZES[0]) * share**1.6


class Scatter(Plot):
    """Signals and `select` name rows of the caller's table, so that plots and tables can be linked."""

    picked = Signal(int)
    lassoed = Signal(object)

    def __init__(self, title: str, x_label: str, y_label: str, describe: Callable[[int], str]) -> None:
        super().__init__(title, x_label, y_label, free=True)
        self.from_zero, self.uses_lasso = False, True
        self._x: Floats = np.empty(0)
        self._y: Floats = np.empty(0)
        self._sizes: Floats = np.empty(0)
        self._rows: Ints = np.empty(0, int)
        self.hover_text = lambda place: describe(row) if (row := self.row_at(place)) >= 0 else ""
        self.start_drag = lambda start: self._lasso(start) if self.uses_lasso else None
        self.clicked.connect(lambda place: self.picked.emit(self.row_at(place)))

    def set_points(self, x: Floats, y: Floats, sizes: Floats, colours: Any, key: Key, shown: Bools, rest: str) -> None:
        """Rows whose colour is "" are grey, lie below the others, and are called `rest` in the legend."""
        self._x, self._y, self._sizes, self._rows = x, y, sizes, np.flatnonzero(shown)
        grey, coloured = shown & (colours == ""), shown & (colours != "")
        layers = [
            *(Dots([], [], shade, name=name) for name, shade in key),
            Dots(x[grey], y[grey], "grey", size=sizes[grey], alpha=0.55, name=rest * bool(grey.any())),
            Dots(x[coloured], y[coloured], colours[coloured], size=sizes[coloured], alpha=0.8),
        ]
        self.draw(layers if shown.any() else [], empty="There is nothing to show.")

    def row_at(self, place: QPointF) -> int:
        found = self.nearest(place, self._x[self._rows], self._y[self._rows], 10)
        return int(self._rows[found]) if found >= 0 else -1

    def select(self, rows: Sequence[int] | Ints) -> None:
        chosen = np.intersect1d(rows, self._rows).astype(int)
        self.draw_over([Dots(self._x[chosen], self._y[chosen], "ink", size=self._sizes[chosen] + 2, hollow=True)])

    def _lasso(self, start: QPointF) -> Drag:
        rows = self._rows
        return lasso(self, start, self._x[rows], self._y[rows], lambda inside: self.lassoed.emit(rows[inside]))


def lasso(plot: Plot, start: QPointF, x: Floats, y: Floats, caught: Callable[[Bools], object]) -> Drag:
    """Return a drag that tells which of these points it went around."""
    points, before = [start], plot.overlay

    def drag(place: QPointF, is_last: bool) -> None:
        points.append(place)
        plot.draw_over(before if is_last else [*before, Stroke(points, is_closed=True)])
        if is_last:
            caught(_inside([(point.x(), point.y()) for point in points], plot.frame.x(x), plot.frame.y(y)))

    return drag


def _inside(corners: list[tuple[float, float]], x: Floats, y: Floats) -> Bools:
    """By the winding number. Sorted by height, each edge need only visit the points level with it."""
    order, turns = np.argsort(y), np.zeros(len(x), int)
    x, y = x[order], y[order]
    for (x0, y0), (x1, y1) in pairwise([*corners, corners[0]]):
        if y0 != y1:
            level = slice(*np.searchsorted(y, sorted((y0, y1))))
            turns[order[level]] += (x[level] < x0 + (y[level] - y0) * (x1 - x0) / (y1 - y0)) * (1 if y1 > y0 else -1)
    return turns != 0
