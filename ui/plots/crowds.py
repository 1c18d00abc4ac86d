"""Layers for very many points at once, and for what goes with them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QImage, QLinearGradient, QPainter

from ..common.theme import colour
from .layers import Dots, Frame, Layer, pen, segments

_MOST_DRAWN = 4000  # more dots than this are stamped into a picture, which is fifty times quicker
_RAMP_WIDTH = 40


@dataclass(eq=False, kw_only=True)
class Cloud(Layer):
    """Dots of one size. Each has a number into `shades`, if there are any; later ones lie on top."""

    shade: Any = 0
    shades: Sequence[str] = ()
    size: float = 5.0

    def paint(self, painter: QPainter, frame: Frame) -> None:
        x, y, shades = frame.x(self.x), frame.y(self.y), self.shades or [self.colour]
        seen = np.flatnonzero((x >= 0) & (x < frame.width) & (y >= 0) & (y < frame.height))
        shade = np.broadcast_to(self.shade, x.shape)[seen]
        if len(seen) <= _MOST_DRAWN:
            dots = Dots(self.x[seen], self.y[seen], np.array(shades)[shade], size=np.full(len(seen), self.size))
            dots.alpha = self.alpha
            dots.paint(painter, frame)
            return
        radius = max(self.size * (0.4 if len(seen) < 10 * _MOST_DRAWN else 0.3), 1) * frame.density
        reach = int(radius)
        width, height = (math.ceil(side * frame.density) + 2 * reach + 1 for side in (frame.width, frame.height))
        centre = ((y[seen] * frame.density).astype(int) + reach) * width + (x[seen] * frame.density).astype(int) + reach
        steps = range(-reach, reach + 1)
        stamp = np.array(
            [down * width + right for down in steps for right in steps if down**2 + right**2 <= radius**2 + 1.1]
        )
        inks = np.array([colour(each, self.alpha).rgba() for each in shades], np.uint32)
        pixels = np.zeros(width * height, np.uint32)
        pixels[(centre[:, None] + stamp).ravel()] = np.repeat(inks[shade], len(stamp))
        data = pixels.tobytes()
        area = QRectF(*(value / frame.density for value in (-reach, -reach, width, height)))
        painter.drawImage(area, QImage(data, width, height, QImage.Format.Format_ARGB32).copy())

    def paint_key(self, painter: QPainter, area: QRectF) -> None:
        Dots([], [], self.colour).paint_key(painter, area)


@dataclass(eq=False, kw_only=True)
class Sticks(Layer):
    """Lines from zero. Of those in one column of pixels, only the tallest is drawn."""

    def paint(self, painter: QPainter, frame: Frame) -> None:
        x = frame.x(self.x) * frame.density
        seen = (x >= 0) & (x <= frame.width * frame.density) & (self.y > 0)
        tallest = np.zeros(int(frame.width * frame.density) + 1)
        np.maximum.at(tallest, x[seen].astype(int), self.y[seen].astype(float))
        columns = np.flatnonzero(tallest)
        at = (columns + 0.5) / frame.density
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        painter.setPen(pen(self.colour, 0 if frame.density < 2.5 else 0.6, self.alpha))
        segments(painter, np.c_[at, np.full(len(at), frame.y(0.0)), at, frame.y(tallest[columns])])

    def paint_key(self, painter: QPainter, area: QRectF) -> None:
        painter.fillRect(area.adjusted(6, 1, -6, -1), colour(self.colour))


@dataclass(eq=False, kw_only=True)
class Bars(Layer):
    width: float = 0.8  # along x

    def paint(self, painter: QPainter, frame: Frame) -> None:
        left, right = frame.x(self.x - self.width / 2), frame.x(self.x + self.width / 2)
        zero, brush = float(frame.y(0.0)), colour(self.colour, self.alpha)
        for start, end, top in np.c_[left, right, frame.y(self.y)][(self.y > 0) & (right > 0)].tolist():
            painter.fillRect(QRectF(QPointF(start, min(top, zero - 1)), QPointF(max(end, start + 1), zero)), brush)


@dataclass(eq=False, kw_only=True)
class BarNames(Layer):
    """Names above bars that stand 1 apart: upright where they would not fit, and then the tallest first."""

    texts: Sequence[str]

    def paint(self, painter: QPainter, frame: Frame) -> None:
        x, y, metrics, flags = frame.x(self.x), frame.y(self.y), painter.fontMetrics(), Qt.AlignmentFlag.AlignCenter
        seen = np.flatnonzero((x > 0) & (x < frame.width))
        widths, line = {k: metrics.horizontalAdvance(self.texts[k]) + 4 for k in seen.tolist()}, metrics.height()
        is_level, taken = max(widths.values(), default=0) <= frame.width / (frame.right - frame.left), list[float]()
        painter.setPen(colour(self.colour))
        for k in sorted(widths, key=lambda k: y[k]):
            if is_level:
                painter.drawText(
                    QRectF(x[k] - widths[k] / 2, max(y[k] - line - 2, 0), widths[k], line), flags, self.texts[k]
                )
            elif all(abs(x[k] - other) >= line - 2 for other in taken):
                taken.append(x[k])
                area = QRectF(0, -line / 2, widths[k], line)
                painter.save()
                painter.translate(x[k], max(y[k] - 2, widths[k]))
                painter.rotate(-90)
                painter.fillRect(area, colour("paper", 0.7))
                painter.drawText(area, flags, self.texts[k])
                painter.restore()


class Beyond(Layer):
    """Says how many points lie above the view, and how many below."""

    def paint(self, painter: QPainter, frame: Frame) -> None:
        painter.setPen(colour(self.colour))
        for count, arrow, side in (
            ((self.y > frame.top).sum(), "↑", Qt.AlignmentFlag.AlignTop),
            ((self.y < frame.bottom).sum(), "↓", Qt.AlignmentFlag.AlignBottom),
        ):
            if count:
                area = QRectF(0, 0, frame.width, frame.height)
                painter.drawText(area, side | Qt.AlignmentFlag.AlignRight, f"{arrow} {count:,} more")


class Veil(Layer):
    """Fades all below it, so that a selection stands out."""

    def __init__(self) -> None:
        super().__init__([], [])

    def paint(self, painter: QPainter, frame: Frame) -> None:
        painter.fillRect(QRectF(0, 0, frame.width, frame.height), colour("paper", 0.75))


@dataclass(eq=False, kw_only=True)
class Ramp(Layer):
    """The legend of a colour scale: its lowest value, its shades, and then its name."""

    shades: Sequence[str]
    low: str

    @staticmethod
    def of(shades: Sequence[str], low: str, high: str, title: str, low_width: float) -> "Ramp":
        return Ramp([], [], name=f"{high}  {title}", key_width=low_width + 4 + _RAMP_WIDTH, shades=shades, low=low)

    def paint(self, painter: QPainter, frame: Frame) -> None:
        """It shows in the legend only."""

    def paint_key(self, painter: QPainter, area: QRectF) -> None:
        painter.setPen(colour("muted"))
        painter.drawText(area.adjusted(0, -2, 0, 2), Qt.AlignmentFlag.AlignVCenter, self.low)
        bar = area.adjusted(area.width() - _RAMP_WIDTH, 2, 0, -2)
        ramp = QLinearGradient(bar.topLeft(), bar.topRight())
        for k, shade in enumerate(self.shades):
            ramp.setColorAt(k / (len(self.shades) - 1), colour(shade))
        painter.fillRect(bar, ramp)
