"""The layers that a plot is made of: curves, dots, bands, shaded stretches and labels.

A layer is given data, and draws in pixels. So the time that it takes depends on the size of the screen, and not on the
amount of data. Widths, sizes and margins are in pixels.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from PyQt6.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt6.QtGui import QFontMetrics, QPainter, QPen, QPolygonF

from orbitool.arrays import Bools, Floats, Ints

from ..common.theme import colour
from .painting import FAR_PIXELS, HAIRLINE, Frame, draw_segments, draw_sharp, pen, polygon, unbroken_runs

# Above these limits a layer is drawn more simply. Higher limits look better, and make panning slower.
_MOST_SEGMENTS = 3000
_MOST_RISE_AND_FALL = 30  # of a curve in all, in widths of the plot
_MOST_LABELS = 400

_FAINTEST_KEY = 0.3  # opacity; a fainter layer must still be seen in the legend
_DOT_MARGIN = 20  # a dot whose centre is this far outside the plot may still reach into it
_CELLS_PER_COLUMN = 1e4  # more than any screen has, so that each square gets a number of its own
_LABEL_SPACING = 24  # of points within so many pixels, only the tallest has room for a label
_CENTRED = (0.5,)  # the share of a label's width that lies left of its point
_CENTRED_OR_BESIDE = (0.5, 0.1, 0.9)


@dataclass(eq=False)
class Layer:
    """The base of all layers. `x` and `y` are in the units of the axes."""

    x: Any
    y: Any
    colour: Any = "ink"  # the name of a colour of the theme
    _: KW_ONLY
    name: str = ""  # a layer with a name has a key in the legend
    alpha: float = 1.0  # opacity
    scales: bool = True  # whether the axes make room for this layer
    key_width: float = 14  # of its sign in the legend

    def __post_init__(self) -> None:
        self.x = np.asarray(self.x)
        self.y = np.asarray(self.y)

    def x_extent(self) -> Floats:
        """Return the x values that the axis must include to show the whole layer."""
        return self.x

    def within(self, left: float, right: float) -> Floats:
        """Return the y values of the points between two x values."""
        return self.y[(self.x >= left) & (self.x <= right)]

    def lowest_on_log_scale(self, positive: Floats) -> float:
        """Return how far down a log scale must reach, given the positive y values that are in view."""
        return float(positive.min())

    def paint(self, painter: QPainter, frame: Frame) -> None:
        raise NotImplementedError

    def paint_key(self, painter: QPainter, area: QRectF) -> None:
        """Draw the sign that stands for this layer in the legend."""
        painter.fillRect(area.adjusted(1, 2, -1, -2), colour(self.colour, max(self.alpha, _FAINTEST_KEY)))


@dataclass(eq=False, kw_only=True)
class CurveLayer(Layer):
    """A line, which breaks at every NaN."""

    width: float = 1.4
    dashed: bool = False
    fill: float = 0.0  # the opacity of the area down to zero

    def paint(self, painter: QPainter, frame: Frame) -> None:
        self._draw_pixels(painter, frame, frame.x(self.x), frame.y(self.y))

    def _draw_pixels(self, painter: QPainter, frame: Frame, x: Floats, y: Floats) -> None:
        if self.fill:
            self._draw_fill(painter, frame, x, y)
        painter.setPen(pen(self.colour, self.width, self.alpha, dashed=self.dashed))
        if self.dashed:
            for run in unbroken_runs(np.isfinite(y)):
                painter.drawPolyline(polygon(np.clip(x[run], -FAR_PIXELS, FAR_PIXELS), y[run]))
            return
        ends = np.c_[x[:-1], y[:-1], x[1:], y[1:]]
        is_in_view = (np.maximum(x[:-1], x[1:]) >= 0) & (np.minimum(x[:-1], x[1:]) <= frame.width)
        is_drawn = is_in_view & np.isfinite(ends).all(axis=1)
        rise_and_fall = abs(np.diff(y)[is_drawn]).sum()
        if is_drawn.sum() > _MOST_SEGMENTS or rise_and_fall > _MOST_RISE_AND_FALL * frame.width:
            painter.setPen(pen(self.colour, HAIRLINE, self.alpha))
        draw_segments(painter, ends[is_drawn])

    def _draw_fill(self, painter: QPainter, frame: Frame, x: Floats, y: Floats) -> None:
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(colour(self.colour, self.fill))
        zero = frame.y(0.0)
        for run in unbroken_runs(np.isfinite(y)):
            painter.drawPolygon(polygon(np.r_[x[run][0], x[run], x[run][-1]], np.r_[zero, y[run], zero]))

    def paint_key(self, painter: QPainter, area: QRectF) -> None:
        if self.fill:
            painter.setPen(pen(self.colour))
            painter.setBrush(colour(self.colour, self.fill))
            painter.drawRect(area.adjusted(2, 2, -2, -2))
            return
        painter.setPen(pen(self.colour, width=1.5 if self.dashed else 2.5, dashed=self.dashed))
        painter.drawLine(QLineF(area.left(), area.center().y(), area.right(), area.center().y()))


@dataclass(eq=False, kw_only=True)
class TraceLayer(CurveLayer):
    """A curve such as a spectrum: x ascends, and there may be millions of points."""

    def points_between(self, left: float, right: float, extra: int = 0) -> slice:
        """Return the points between two x values, and `extra` more on each side."""
        first, stop = np.searchsorted(self.x, [left, right]).tolist()
        return slice(max(first - extra, 0), stop + extra)

    def x_extent(self) -> Floats:
        return self.x[[0, -1]]

    def within(self, left: float, right: float) -> Floats:
        return self.y[self.points_between(left, right)]

    def tallest_between(self, left: float, right: float) -> float:
        """Return the highest y between two x values, or 0 if there is no point."""
        return float(self.within(left, right).max(initial=0))

    def lowest_on_log_scale(self, positive: Floats) -> float:
        """The feet of peaks go down to almost zero, so the scale ends a little below the usual value."""
        return float(np.median(positive) / 2)

    def paint(self, painter: QPainter, frame: Frame) -> None:
        in_view = self.points_between(frame.left, frame.right, extra=1)
        x = self.x[in_view]
        y = self.y[in_view]
        if len(x) < 2 * frame.width:
            self._draw_pixels(painter, frame, frame.x(x), frame.y(y))
        else:
            self._draw_by_columns(painter, frame, x, y)

    def _draw_by_columns(self, painter: QPainter, frame: Frame, x: Floats, y: Floats) -> None:
        """In each column of pixels, draw a line from the lowest to the highest point. So no peak is lost."""
        n_columns = max(int(frame.width * frame.density), 1)
        edges = np.searchsorted(x, np.linspace(frame.left, frame.right, n_columns + 1))
        filled = np.flatnonzero(np.diff(edges))  # the columns that hold points
        starts = edges[filled]
        centres = (filled + 0.5) * (frame.width / n_columns)
        y = y[: edges[-1]]
        lowest = frame.y(np.fmin.reduceat(y, starts))
        highest = frame.y(np.fmax.reduceat(y, starts))
        # A join leads from the last point of one column to the first point of the next.
        joins = np.c_[centres[:-1], frame.y(y[starts[1:] - 1]), centres[1:], frame.y(y[starts[1:]])]
        ends = np.r_[np.c_[centres, lowest, centres, highest], joins]
        draw_sharp(painter)
        painter.setPen(pen(self.colour, frame.thin_width(when_fine=0.5), self.alpha))
        draw_segments(painter, ends[np.isfinite(ends).all(axis=1)])


@dataclass(eq=False, kw_only=True)
class Dots(Layer):
    """Round dots. `colour` and `size` (the diameter) are each one value for all dots, or one for each dot."""

    size: Any = 6.0
    hollow: bool = False
    # Of more dots than `_most`, one is drawn in each square of the side `_cell`.
    _most: ClassVar[int] = 3000
    _cell: ClassVar[int] = 2

    def _worth_drawing(self, x: Floats, y: Floats, frame: Frame) -> Ints:
        """Return the dots in view. Of very many, those that would hide each other are left out."""
        is_in_view = (x > -_DOT_MARGIN) & (x < frame.width + _DOT_MARGIN)
        is_in_view &= (y > -_DOT_MARGIN) & (y < frame.height + _DOT_MARGIN)
        dots = np.flatnonzero(is_in_view)
        if len(dots) <= self._most or np.ndim(self.size) > 0:
            return dots
        cells = x[dots] // self._cell * _CELLS_PER_COLUMN + y[dots] // self._cell
        _, first_in_cell = np.unique(cells, return_index=True)
        return dots[first_in_cell]

    def paint(self, painter: QPainter, frame: Frame) -> None:
        x = frame.x(self.x)
        y = frame.y(self.y)
        sizes = np.broadcast_to(self.size, x.shape)
        dots = self._worth_drawing(x, y, frame)
        dots = dots[np.argsort(-sizes[dots], kind="stable")]  # small dots lie on top
        radii = (sizes[dots] / 2).tolist()
        roles = np.broadcast_to(self.colour, x.shape)[dots].tolist()
        colours = {role: colour(role, self.alpha) for role in set(roles)}
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(Qt.BrushStyle.NoBrush)
        last_role = ""
        for dot_x, dot_y, radius, role in zip(x[dots].tolist(), y[dots].tolist(), radii, roles, strict=True):
            if role != last_role:
                if self.hollow:
                    painter.setPen(QPen(colours[role], 1.3))
                else:
                    painter.setBrush(colours[role])
                last_role = role
            self._draw_one(painter, QPointF(dot_x, dot_y), radius)

    def _draw_one(self, painter: QPainter, centre: QPointF, radius: float) -> None:
        painter.drawEllipse(centre, radius, radius)

    def paint_key(self, painter: QPainter, area: QRectF) -> None:
        painter.setPen(pen(self.colour, width=1.3))
        painter.setBrush(colour(self.colour, alpha=0.0 if self.hollow else 1.0))
        self._draw_one(painter, area.center(), 3.2)


@dataclass(eq=False, kw_only=True)
class Triangles(Dots):
    """Triangles that point up, for values whose truth lies higher. They are slower to draw than dots."""

    _most: ClassVar[int] = 300
    _cell: ClassVar[int] = 7

    def _draw_one(self, painter: QPainter, centre: QPointF, radius: float) -> None:
        corners = [QPointF(0, -1.2), QPointF(1.1, 0.8), QPointF(-1.1, 0.8)]  # in radii; pixels count downwards
        painter.drawPolygon(QPolygonF([centre + radius * corner for corner in corners]))


@dataclass(eq=False, kw_only=True)
class Band(Layer):
    """The area from `low` up to `y`. x ascends."""

    low: Floats

    def paint(self, painter: QPainter, frame: Frame) -> None:
        x = frame.x(self.x)
        in_view = slice(max(int((x < 0).sum()) - 1, 0), int((x <= frame.width).sum()) + 1)  # one more on each side
        x = x[in_view]
        high = frame.y(self.y)[in_view]
        low = frame.y(self.low)[in_view]
        if len(x) > frame.width * frame.density:  # a polygon with so many corners is slow to fill
            self._draw_by_columns(painter, frame, x, low, high)
            return
        painter.setBrush(colour(self.colour, self.alpha))
        for run in unbroken_runs(np.isfinite(high + low)):
            if len(x[run]) == 1:  # a single point has no area, so it becomes a bar
                painter.setPen(pen(self.colour, width=5, alpha=self.alpha))
            else:
                painter.setPen(Qt.PenStyle.NoPen)
            painter.drawPolygon(polygon(np.r_[x[run], x[run][::-1]], np.r_[high[run], low[run][::-1]]))

    def _draw_by_columns(self, painter: QPainter, frame: Frame, x: Floats, low: Floats, high: Floats) -> None:
        is_drawn = np.isfinite(high + low) & (x >= 0) & (x <= frame.width)
        columns = np.floor(x[is_drawn] * frame.density)
        starts = np.flatnonzero(np.diff(columns, prepend=-1))
        column_x = x[is_drawn][starts]
        bottom = np.fmax.reduceat(low[is_drawn], starts)  # pixels count downwards
        top = np.fmin.reduceat(high[is_drawn], starts)
        draw_sharp(painter)
        painter.setPen(pen(self.colour, HAIRLINE, self.alpha))
        draw_segments(painter, np.c_[column_x, bottom, column_x, top])


@dataclass(eq=False, kw_only=True)
class SignedBand(Band):
    """A band that may lie below zero, so the y axis makes room for its lower edge too."""

    def within(self, left: float, right: float) -> Floats:
        is_in_view = (self.x >= left) & (self.x <= right)
        return np.r_[self.y[is_in_view], self.low[is_in_view]]


@dataclass(eq=False, kw_only=True)
class Spans(Layer):
    """Shaded stretches of the x axis. Here `x` holds their starts, and `y` holds their ends."""

    shares: tuple[float, float] = (0.0, 1.0)  # their bottom and top, as shares of the plot's height
    least: float = 1.0  # a narrower stretch is drawn this many pixels wide

    def x_extent(self) -> Floats:
        return np.r_[self.x, self.y]

    def within(self, left: float, right: float) -> Floats:
        return np.empty(0)

    def paint_key(self, painter: QPainter, area: QRectF) -> None:
        has_no_width = len(self.x) > 0 and self.x[0] == self.y[0]
        super().paint_key(painter, area.adjusted(5, 0, -5, 0) if has_no_width else area)

    def paint(self, painter: QPainter, frame: Frame) -> None:
        left = frame.x(self.x)
        right = frame.x(self.y)
        widening = np.maximum(self.least - (right - left), 0) / 2
        left = np.clip(left - widening, -2, frame.width + 2)
        right = np.clip(right + widening, -2, frame.width + 2)
        bottom_share, top_share = self.shares
        top = frame.height * (1 - top_share)
        height = frame.height * (top_share - bottom_share)
        brush = colour(self.colour, self.alpha)
        edges = np.c_[left, right][right > left].round()
        for start, end in np.unique(edges, axis=0).tolist():
            painter.fillRect(QRectF(start, top, max(end - start, 1), height), brush)


class PlacedLabel(NamedTuple):
    number: int  # of the point that it names
    area: QRectF
    anchor: QPointF  # just above that point


@dataclass(eq=False, kw_only=True)
class Labels(Layer):
    """Text above points, the tallest first. A label that would cover another moves up, or is left out."""

    texts: Sequence[str] | Any
    first: int = -1  # this one is placed before all others, and has another colour
    levels: int = 1  # on how many lines above its point a label may stand
    avoid: TraceLayer | None = None  # the labels keep off this curve too, where they can
    scales: bool = False

    def placed(self, painter: QPainter, frame: Frame) -> list[PlacedLabel]:
        """Return the labels that have room, in the order in which they got it."""
        x = frame.x(self.x)
        y = frame.y(self.y)
        points = np.flatnonzero((x >= 0) & (x <= frame.width) & (y <= frame.height + 1))
        points = points[np.lexsort((y[points], points != self.first))]
        if self.levels == 1:
            _, tallest_of_neighbours = np.unique(x[points] // _LABEL_SPACING, return_index=True)
            points = points[np.sort(tallest_of_neighbours)]
        metrics = painter.fontMetrics()
        placed: list[PlacedLabel] = []
        for point in points[:_MOST_LABELS].tolist():
            areas = self._possible_areas(self.texts[point], x[point], y[point], metrics, frame)
            free = [area for area in areas if not any(area.intersects(other.area) for other in placed)]
            if free:
                best = next((area for area in free if self._is_above_curve(area, frame)), free[0])
                placed.append(PlacedLabel(number=point, area=best, anchor=QPointF(x[point], y[point] - 5)))
        return placed

    def _possible_areas(self, text: str, x: float, y: float, metrics: QFontMetrics, frame: Frame) -> list[QRectF]:
        """Return where the label of one point could stand, the best place first."""
        width = metrics.horizontalAdvance(text) + 8
        height = metrics.height()
        areas = []
        for level in range(self.levels):
            top = max(y - height - 6, 0) - level * (height + 1)
            if top < 0:
                break
            for share_on_left in _CENTRED_OR_BESIDE if self.avoid else _CENTRED:
                left = min(max(x - width * share_on_left, 0), frame.width - width)
                areas.append(QRectF(left, top, width, height))
        return areas

    def _is_above_curve(self, area: QRectF, frame: Frame) -> bool:
        if not self.avoid:
            return True
        tallest = self.avoid.tallest_between(frame.x_value(area.left()), frame.x_value(area.right()))
        return bool(frame.y(tallest) >= area.bottom())

    def paint(self, painter: QPainter, frame: Frame) -> None:
        placed = self.placed(painter, frame)
        painter.setPen(pen("grey", width=0.8))
        for label in placed:
            if label.anchor.y() > label.area.bottom() + 3:  # it has moved up, so a line leads to its point
                painter.drawLine(label.anchor, QPointF(label.anchor.x(), label.area.bottom()))
        for label in placed:
            if not (self.avoid and self._is_above_curve(label.area, frame)):
                painter.fillRect(label.area.adjusted(2, 1, -2, -1), colour("paper", alpha=0.8))
            painter.setPen(colour("blue" if label.number == self.first else self.colour))
            painter.drawText(label.area, Qt.AlignmentFlag.AlignCenter, self.texts[label.number])


def legend_dot(role: str, name: str, hollow: bool = False) -> Dots:
    """Return a layer that draws nothing, but adds a dot to the legend."""
    return Dots([], [], role, name=name, hollow=hollow)


def legend_band(name: str) -> Spans:
    """Return a layer that draws nothing, but says in the legend what the bands stand for."""
    return Spans([], [], "grey", name=name, alpha=0.4)


def lone_points(line: Floats) -> Bools:
    """Tell which points of a curve lie between two gaps. They have no line, so they need a dot."""
    is_present = np.isfinite(np.r_[np.nan, line, np.nan])
    return is_present[1:-1] & ~is_present[:-2] & ~is_present[2:]
