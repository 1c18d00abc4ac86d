"""What a plot can hold. Layers draw in pixels, so their cost follows the screen and not the data."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from PyQt6.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt6.QtGui import QPainter, QPen, QPolygonF
from pyqtgraph.Qt.internals import PrimitiveArray

from orbitool.arrays import Bools, Floats

from ..common.theme import colour

_FAR = 5e3  # pixels; Qt draws slowly, or wrongly, far outside the screen
_SMOOTH_SEGMENTS = 3000
_MOST_LABELS = 400


@dataclass(frozen=True)
class Frame:
    """Where the data lie on the screen. On a log scale, `bottom` and `top` are logarithms."""

    left: float
    right: float
    bottom: float
    top: float
    width: float
    height: float
    is_log: bool
    density: float  # columns that are drawn per pixel

    def x(self, values: Any) -> Floats:
        return np.clip((np.asarray(values, float) - self.left) * (self.width / (self.right - self.left)), -1e6, 1e6)

    def y(self, values: Any) -> Floats:
        values = np.log10(np.maximum(values, 1e-30)) if self.is_log else np.asarray(values, float)
        return np.clip((self.top - values) * (self.height / (self.top - self.bottom)), -_FAR, _FAR)


def pen(role: str, width: float = 1.0, alpha: float = 1.0, dashed: bool = False) -> QPen:
    return QPen(
        colour(role, alpha), width, Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine, Qt.PenCapStyle.FlatCap
    )


def polygon(x: Floats, y: Floats) -> QPolygonF:
    made: Any = QPolygonF()
    made.fill(QPointF(), len(x))
    if len(x):
        memory = made.data()
        memory.setsize(16 * len(x))
        np.frombuffer(memory, float).reshape(-1, 2)[:] = np.c_[x, y]
    return made


def segments(painter: QPainter, ends: Floats) -> None:
    """`ends` has a row of x1, y1, x2, y2 for each."""
    if len(ends):
        lines = PrimitiveArray(QLineF, 4)
        lines.resize(len(ends))
        lines.ndarray()[:] = ends
        painter.drawLines(*lines.drawargs())


def _runs(is_there: Bools) -> list[slice]:
    edges = np.flatnonzero(np.diff(is_there, prepend=False, append=False)).tolist()
    return [slice(first, stop) for first, stop in zip(edges[::2], edges[1::2], strict=True)]


@dataclass(eq=False)
class Layer:
    x: Any
    y: Any
    colour: Any = "ink"  # a role of the theme
    _: KW_ONLY
    name: str = ""  # in the legend
    alpha: float = 1.0
    scales: bool = True  # whether the axes make room for it
    key_width: float = 14  # of its sign in the legend

    def __post_init__(self) -> None:
        self.x, self.y = np.asarray(self.x), np.asarray(self.y)

    def within(self, left: float, right: float) -> Floats:
        """Return the y values between two x."""
        return self.y[(self.x >= left) & (self.x <= right)]

    def paint(self, painter: QPainter, frame: Frame) -> None:
        raise NotImplementedError

    def paint_key(self, painter: QPainter, area: QRectF) -> None:
        painter.fillRect(area.adjusted(1, 2, -1, -2), colour(self.colour, max(self.alpha, 0.3)))


@dataclass(eq=False, kw_only=True)
class CurveLayer(Layer):
    """A line, which breaks at every NaN."""

    width: float = 1.4
    dashed: bool = False
    fill: float = 0.0  # the opacity of the area down to zero

    def paint(self, painter: QPainter, frame: Frame) -> None:
        self._draw(painter, frame, frame.x(self.x), frame.y(self.y))

    def _draw(self, painter: QPainter, frame: Frame, x: Floats, y: Floats) -> None:
        if self.fill:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(colour(self.colour, self.fill))
            zero = frame.y(0.0)
            for run in _runs(np.isfinite(y)):
                painter.drawPolygon(polygon(np.r_[x[run][0], x[run], x[run][-1]], np.r_[zero, y[run], zero]))
        painter.setPen(pen(self.colour, self.width, self.alpha, self.dashed))
        if self.dashed:
            for run in _runs(np.isfinite(y)):
                painter.drawPolyline(polygon(np.clip(x[run], -_FAR, _FAR), y[run]))
            return
        ends = np.c_[x[:-1], y[:-1], x[1:], y[1:]]
        is_seen = (np.maximum(x[:-1], x[1:]) >= 0) & (np.minimum(x[:-1], x[1:]) <= frame.width)
        ends = ends[is_seen & np.isfinite(ends).all(axis=1)]
        if len(ends) > _SMOOTH_SEGMENTS or abs(ends[:, 3] - ends[:, 1]).sum() > 30 * frame.width:
            painter.setPen(pen(self.colour, 0, self.alpha))  # a hairline is many times quicker
        segments(painter, ends)

    def paint_key(self, painter: QPainter, area: QRectF) -> None:
        if self.fill:
            painter.setPen(pen(self.colour))
            painter.setBrush(colour(self.colour, self.fill))
            painter.drawRect(area.adjusted(2, 2, -2, -2))
            return
        painter.setPen(pen(self.colour, 1.5 if self.dashed else 2.5, dashed=self.dashed))
        painter.drawLine(QLineF(area.left(), area.center().y(), area.right(), area.center().y()))


@dataclass(eq=False, kw_only=True)
class TraceLayer(CurveLayer):
    """A curve with ascending x and millions of points. Each column of pixels shows its lowest and highest."""

    def _span(self, left: float, right: float, beyond: int) -> slice:
        first, stop = np.searchsorted(self.x, [left, right]).tolist()
        return slice(max(first - beyond, 0), stop + beyond)

    def within(self, left: float, right: float) -> Floats:
        return self.y[self._span(left, right, 0)]

    def paint(self, painter: QPainter, frame: Frame) -> None:
        span = self._span(frame.left, frame.right, 1)
        x, y = self.x[span], self.y[span]
        if len(x) < 2 * frame.width:
            self._draw(painter, frame, frame.x(x), frame.y(y))
            return
        columns = max(int(frame.width * frame.density), 1)
        edges = np.searchsorted(x, np.linspace(frame.left, frame.right, columns + 1))
        filled = np.flatnonzero(np.diff(edges))
        y, starts, at = y[: edges[-1]], edges[filled], (filled + 0.5) * (frame.width / columns)
        low, high = frame.y(np.fmin.reduceat(y, starts)), frame.y(np.fmax.reduceat(y, starts))
        joins = np.c_[at[:-1], frame.y(y[starts[1:] - 1]), at[1:], frame.y(y[starts[1:]])]
        ends = np.r_[np.c_[at, low, at, high], joins]
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        painter.setPen(pen(self.colour, 0 if frame.density < 2.5 else 0.5, self.alpha))
        segments(painter, ends[np.isfinite(ends).all(axis=1)])


@dataclass(eq=False, kw_only=True)
class Dots(Layer):
    """`colour` and `size` are one for all, or one for each."""

    size: Any = 6.0
    hollow: bool = False

    def paint(self, painter: QPainter, frame: Frame) -> None:
        x, y = frame.x(self.x), frame.y(self.y)
        seen = np.flatnonzero((x > -20) & (x < frame.width + 20) & (y > -20) & (y < frame.height + 20))
        if len(seen) > _SMOOTH_SEGMENTS and np.ndim(self.size) == 0:  # of dots on one spot, one is enough
            seen = seen[np.unique(x[seen] // 2 * 1e4 + y[seen] // 2, return_index=True)[1]]
        sizes, roles = np.broadcast_to(self.size, x.shape)[seen], np.broadcast_to(self.colour, x.shape)[seen]
        order = np.argsort(-sizes, kind="stable")  # small dots lie on top
        colours = {role: colour(role, self.alpha) for role in set(roles.tolist())}
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(Qt.BrushStyle.NoBrush)
        last = ""
        for at_x, at_y, size, role in zip(
            *(v[order].tolist() for v in (x[seen], y[seen], sizes / 2, roles)), strict=True
        ):
            if role != last:
                painter.setPen(QPen(colours[role], 1.3)) if self.hollow else painter.setBrush(colours[role])
                last = role
            painter.drawEllipse(QPointF(at_x, at_y), size, size)

    def paint_key(self, painter: QPainter, area: QRectF) -> None:
        painter.setPen(pen(self.colour, 1.3))
        painter.setBrush(colour(self.colour, not self.hollow))
        painter.drawEllipse(area.center(), 3.2, 3.2)


@dataclass(eq=False, kw_only=True)
class Band(Layer):
    """The area from `low` up to `y`."""

    low: Floats

    def paint(self, painter: QPainter, frame: Frame) -> None:
        x, high, low = frame.x(self.x), frame.y(self.y), frame.y(self.low)
        near = slice(max(int((x < 0).sum()) - 1, 0), int((x <= frame.width).sum()) + 1)
        x, high, low = x[near], high[near], low[near]
        if len(x) > frame.width * frame.density:  # a polygon of so many corners is slow to fill
            seen = np.isfinite(high + low) & (x >= 0) & (x <= frame.width)
            starts = np.flatnonzero(np.diff(x[seen] * frame.density // 1, prepend=-1))
            at = x[seen][starts]
            painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
            painter.setPen(pen(self.colour, 0, self.alpha))
            segments(painter, np.c_[at, np.fmax.reduceat(low[seen], starts), at, np.fmin.reduceat(high[seen], starts)])
            return
        painter.setBrush(colour(self.colour, self.alpha))
        for run in _runs(np.isfinite(high + low)):
            painter.setPen(pen(self.colour, 5, self.alpha) if len(x[run]) == 1 else QPen(Qt.PenStyle.NoPen))
            painter.drawPolygon(polygon(np.r_[x[run], x[run][::-1]], np.r_[high[run], low[run][::-1]]))


@dataclass(eq=False, kw_only=True)
class Spans(Layer):
    """Stretches of the x axis, each from `x` to `y`, between two shares of the height."""

    shares: tuple[float, float] = (0.0, 1.0)
    least: float = 1.0  # pixels

    def within(self, left: float, right: float) -> Floats:
        return np.empty(0)

    def paint_key(self, painter: QPainter, area: QRectF) -> None:
        is_mark = len(self.x) and self.x[0] == self.y[0]
        super().paint_key(painter, area.adjusted(5, 0, -5, 0) if is_mark else area)

    def paint(self, painter: QPainter, frame: Frame) -> None:
        left, right = frame.x(self.x), frame.x(self.y)
        grow = np.maximum(self.least - (right - left), 0) / 2
        edges = np.clip(np.c_[left - grow, right + grow], -2, frame.width + 2)
        top, height = frame.height * (1 - self.shares[1]), frame.height * (self.shares[1] - self.shares[0])
        brush = colour(self.colour, self.alpha)
        for start, end in np.unique(edges[edges[:, 1] > edges[:, 0]].round(), axis=0).tolist():
            painter.fillRect(QRectF(start, top, max(end - start, 1), height), brush)


@dataclass(eq=False, kw_only=True)
class Labels(Layer):
    """Text above points. The tallest go first; one that would collide moves up, or is left out."""

    texts: Sequence[str] | Any
    first: int = -1  # this one is placed before all others, and stands out
    levels: int = 1
    avoid: TraceLayer | None = None  # the text keeps off this line too
    scales: bool = False

    def placed(self, painter: QPainter, frame: Frame) -> list[tuple[int, QRectF, QPointF]]:
        x, y, metrics = frame.x(self.x), frame.y(self.y), painter.fontMetrics()
        seen = np.flatnonzero((x >= 0) & (x <= frame.width) & (y <= frame.height + 1))
        seen = seen[np.lexsort((y[seen], seen != self.first))]
        if self.levels == 1:  # only the tallest of a few pixels has a chance
            seen = seen[np.sort(np.unique(x[seen] // 24, return_index=True)[1])]
        placed: list[tuple[int, QRectF, QPointF]] = []
        for k in seen[:_MOST_LABELS].tolist():
            width, height = metrics.horizontalAdvance(self.texts[k]) + 8, metrics.height()
            top = max(y[k] - height - 6, 0)
            shifts = (0.5, 0.1, 0.9) if self.avoid else (0.5,)
            areas = [
                QRectF(
                    min(max(x[k] - width * shift, 0), frame.width - width), top - level * (height + 1), width, height
                )
                for level in range(self.levels)
                for shift in shifts
            ]
            free = [a for a in areas if a.top() >= 0 and not any(a.intersects(other) for _, other, _ in placed)]
            if free:
                area = next((area for area in free if self._is_clear(area, frame)), free[0])
                placed.append((k, area, QPointF(x[k], y[k] - 5)))
        return placed

    def _is_clear(self, area: QRectF, frame: Frame) -> bool:
        if not self.avoid:
            return True
        edges = frame.left + np.array([area.left(), area.right()]) / frame.width * (frame.right - frame.left)
        return bool(frame.y(self.avoid.within(*edges).max(initial=0)) >= area.bottom())

    def paint(self, painter: QPainter, frame: Frame) -> None:
        placed = self.placed(painter, frame)
        painter.setPen(pen("grey", 0.8))
        for _, area, point in placed:
            if point.y() > area.bottom() + 3:
                painter.drawLine(point, QPointF(point.x(), area.bottom()))
        for k, area, _ in placed:
            if not (self.avoid and self._is_clear(area, frame)):
                painter.fillRect(area.adjusted(2, 1, -2, -1), colour("paper", 0.8))
            painter.setPen(colour("blue" if k == self.first else self.colour))
            painter.drawText(area, Qt.AlignmentFlag.AlignCenter, self.texts[k])
