"""Layers for plots of very many formulas: clouds of points, sticks and bars, and the marks that go with them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QImage, QLinearGradient, QPainter

from orbitool.arrays import Floats, Ints

from ..common.theme import colour
from .layers import Dots, Layer
from .painting import Frame, draw_segments, draw_sharp, pen

_MOST_ROUND_DOTS = 4000  # more dots than this are stamped into a picture, which is fifty times quicker
_CROWDED_DOTS = 40_000  # from this many on the stamp is smaller, so that dots hide each other less
_STAMP_RADIUS = 0.4  # as a share of the dot's size
_CROWDED_STAMP_RADIUS = 0.3
_STAMP_ROUNDING = 1.1  # square pixels added to radius², so that the smallest stamp is a square and not a cross
_RAMP_WIDTH = 40  # pixels


@dataclass(eq=False, kw_only=True)
class Cloud(Layer):
    """Dots of one size. Later dots lie on top. If there are `shades`, dot k has the colour `shades[shade[k]]`."""

    shade: Any = 0
    shades: Sequence[str] = ()
    size: float = 5.0

    def paint(self, painter: QPainter, frame: Frame) -> None:
        x = frame.x(self.x)
        y = frame.y(self.y)
        in_view = np.flatnonzero((x >= 0) & (x < frame.width) & (y >= 0) & (y < frame.height))
        shades = self.shades or [self.colour]
        shade = np.broadcast_to(self.shade, x.shape)[in_view]
        if len(in_view) <= _MOST_ROUND_DOTS:
            sizes = np.full(len(in_view), self.size)
            dots = Dots(self.x[in_view], self.y[in_view], np.array(shades)[shade], size=sizes, alpha=self.alpha)
            dots.paint(painter, frame)
        else:
            rgba = np.array([colour(each, self.alpha).rgba() for each in shades], np.uint32)
            self._stamp(painter, frame, x[in_view], y[in_view], rgba[shade])

    def _stamp(self, painter: QPainter, frame: Frame, x: Floats, y: Floats, rgba: np.ndarray) -> None:
        """Set the pixels of each dot in a picture, and draw that. Pixels are numbered row by row."""
        share = _STAMP_RADIUS if len(x) < _CROWDED_DOTS else _CROWDED_STAMP_RADIUS
        radius = max(self.size * share, 1) * frame.density
        margin = int(radius)
        width = math.ceil(frame.width * frame.density) + 2 * margin + 1
        height = math.ceil(frame.height * frame.density) + 2 * margin + 1
        rows = (y * frame.density).astype(int) + margin
        columns = (x * frame.density).astype(int) + margin
        centres = rows * width + columns
        offsets = _disc(radius, width)
        pixels = np.zeros(width * height, np.uint32)
        pixels[(centres[:, None] + offsets).ravel()] = np.repeat(rgba, len(offsets))
        data = pixels.tobytes()
        corner = -margin / frame.density
        area = QRectF(corner, corner, width / frame.density, height / frame.density)
        painter.drawImage(area, QImage(data, width, height, QImage.Format.Format_ARGB32).copy())

    def paint_key(self, painter: QPainter, area: QRectF) -> None:
        Dots([], [], self.colour).paint_key(painter, area)


def _disc(radius: float, picture_width: int) -> Ints:
    """Return the numbers of the pixels of a disc, counted from that of its centre."""
    steps = np.arange(-int(radius), int(radius) + 1)
    down, right = np.meshgrid(steps, steps, indexing="ij")
    is_inside = down**2 + right**2 <= radius**2 + _STAMP_ROUNDING
    return (down * picture_width + right)[is_inside]


@dataclass(eq=False, kw_only=True)
class Sticks(Layer):
    """Lines up from zero. Of those in one column of pixels, only the tallest is drawn."""

    def paint(self, painter: QPainter, frame: Frame) -> None:
        column = frame.x(self.x) * frame.density
        is_drawn = (column >= 0) & (column <= frame.width * frame.density) & (self.y > 0)
        tallest = np.zeros(int(frame.width * frame.density) + 1)
        np.maximum.at(tallest, column[is_drawn].astype(int), self.y[is_drawn].astype(float))
        filled = np.flatnonzero(tallest)
        x = (filled + 0.5) / frame.density
        draw_sharp(painter)
        painter.setPen(pen(self.colour, frame.thin_width(when_fine=0.6), self.alpha))
        draw_segments(painter, np.c_[x, np.full(len(x), frame.y(0.0)), x, frame.y(tallest[filled])])

    def paint_key(self, painter: QPainter, area: QRectF) -> None:
        painter.fillRect(area.adjusted(6, 1, -6, -1), colour(self.colour))


@dataclass(eq=False, kw_only=True)
class Bars(Layer):
    """Bars up from zero. Each is at least one pixel wide and high."""

    width: float = 0.8  # in the units of x

    def paint(self, painter: QPainter, frame: Frame) -> None:
        lefts = frame.x(self.x - self.width / 2)
        rights = frame.x(self.x + self.width / 2)
        is_drawn = (self.y > 0) & (rights > 0)
        zero = float(frame.y(0.0))
        brush = colour(self.colour, self.alpha)
        for left, right, top in np.c_[lefts, rights, frame.y(self.y)][is_drawn].tolist():
            painter.fillRect(QRectF(QPointF(left, min(top, zero - 1)), QPointF(max(right, left + 1), zero)), brush)


@dataclass(eq=False, kw_only=True)
class BarNames(Layer):
    """Names above bars that stand 1 apart. If they do not fit, they stand upright, above the tallest bars."""

    texts: Sequence[str]

    def paint(self, painter: QPainter, frame: Frame) -> None:
        x = frame.x(self.x)
        y = frame.y(self.y)
        metrics = painter.fontMetrics()
        height = metrics.height()
        in_view = np.flatnonzero((x > 0) & (x < frame.width)).tolist()
        widths = {bar: metrics.horizontalAdvance(self.texts[bar]) + 4 for bar in in_view}
        pixels_per_bar = frame.width / (frame.right - frame.left)
        all_fit = max(widths.values(), default=0) <= pixels_per_bar
        taken_x: list[float] = []
        painter.setPen(colour(self.colour))
        for bar in sorted(in_view, key=lambda bar: y[bar]):
            width = widths[bar]
            if all_fit:
                area = QRectF(x[bar] - width / 2, max(y[bar] - height - 2, 0), width, height)
                painter.drawText(area, Qt.AlignmentFlag.AlignCenter, self.texts[bar])
            elif all(abs(x[bar] - other) >= height - 2 for other in taken_x):
                taken_x.append(x[bar])
                foot = QPointF(x[bar], max(y[bar] - 2, width))
                _draw_upright(painter, self.texts[bar], foot, width, height)


def _draw_upright(painter: QPainter, text: str, foot: QPointF, width: float, height: float) -> None:
    area = QRectF(0, -height / 2, width, height)
    painter.save()
    painter.translate(foot)
    painter.rotate(-90)
    painter.fillRect(area, colour("paper", alpha=0.7))
    painter.drawText(area, Qt.AlignmentFlag.AlignCenter, text)
    painter.restore()


class OutOfViewCounts(Layer):
    """Says how many points lie above the view, and how many below."""

    def paint(self, painter: QPainter, frame: Frame) -> None:
        painter.setPen(colour(self.colour))
        area = QRectF(0, 0, frame.width, frame.height)
        right = Qt.AlignmentFlag.AlignRight
        if above := (self.y > frame.top).sum():
            painter.drawText(area, Qt.AlignmentFlag.AlignTop | right, f"↑ {above:,} more")
        if below := (self.y < frame.bottom).sum():
            painter.drawText(area, Qt.AlignmentFlag.AlignBottom | right, f"↓ {below:,} more")


class Fade(Layer):
    """Fades all layers below it, so that a selection above it stands out."""

    def __init__(self) -> None:
        super().__init__([], [])

    def paint(self, painter: QPainter, frame: Frame) -> None:
        painter.fillRect(QRectF(0, 0, frame.width, frame.height), colour("paper", alpha=0.75))


@dataclass(eq=False, kw_only=True)
class ColourScaleKey(Layer):
    """The legend of a colour scale: its lowest value, a ramp of its shades, its highest value and its title."""

    shades: Sequence[str]
    low: str

    @staticmethod
    def of(shades: Sequence[str], low: str, high: str, title: str, low_width: float) -> "ColourScaleKey":
        """`low_width` is the width of the text `low`, in pixels."""
        key_width = low_width + 4 + _RAMP_WIDTH
        return ColourScaleKey([], [], name=f"{high}  {title}", key_width=key_width, shades=shades, low=low)

    def paint(self, painter: QPainter, frame: Frame) -> None:
        """Draw nothing, as this layer shows in the legend only."""

    def paint_key(self, painter: QPainter, area: QRectF) -> None:
        painter.setPen(colour("muted"))
        painter.drawText(area.adjusted(0, -2, 0, 2), Qt.AlignmentFlag.AlignVCenter, self.low)
        bar = area.adjusted(area.width() - _RAMP_WIDTH, 2, 0, -2)
        ramp = QLinearGradient(bar.topLeft(), bar.topRight())
        for number, shade in enumerate(self.shades):
            ramp.setColorAt(number / (len(self.shades) - 1), colour(shade))
        painter.fillRect(bar, ramp)
