"""Sliders with two handles, which limit a parameter while the plots follow."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QPainter, QPen
from PyQt6.QtWidgets import QWidget

from ..common.feedback import guarded
from ..common.theme import colour
from ..widgets.basics import tip

Limits = tuple[float, float]
_MARGIN = 7


class RangeSlider(QWidget):
    """`moved` gets the limits, or None at both ends, and whether the handle was let go."""

    def __init__(self, title: str, step: float, moved: Callable[[Limits | None, bool], object]) -> None:
        super().__init__()
        self.title, self._step, self._moved = title, step, guarded(moved)
        self.stops = np.zeros(1)  # the values that a handle can take
        self.limits: Limits | None = None
        self._held: int | None = None
        self.setFixedHeight(self.fontMetrics().height() + 16)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setAccessibleName(title)
        self.setToolTip(tip("Drag a handle; a double-click lifts the limits. Keys: ← → lower, Shift+← → upper."))

    def set_extent(self, low: float, high: float, usual_high: float = math.inf) -> None:
        """Beyond `usual_high` there is only the last stop, so that a few outliers do not take up the slider."""
        first, last = math.floor(low / self._step + 1e-9), math.ceil(high / self._step - 1e-9)
        stops = (np.arange(first, last + 1) * self._step).round(6) + 0.0
        self.stops = stops[(stops <= usual_high) | (stops == stops[-1])]
        self.update()

    def set_limits(self, limits: Limits | None) -> None:
        if self._held is None:
            self.limits = limits
            self.update()

    @property
    def ends(self) -> Limits:
        return self.limits or (float(self.stops[0]), float(self.stops[-1]))

    def _stop_of(self, value: float) -> int:
        return int(abs(self.stops - value).argmin())

    def x_of(self, value: float) -> float:
        return _MARGIN + (self.width() - 2 * _MARGIN) * self._stop_of(value) / max(len(self.stops) - 1, 1)

    def _move(self, handle: int, stop: int, is_last: bool) -> None:
        value, (low, high) = float(self.stops[min(max(stop, 0), len(self.stops) - 1)]), self.ends
        low, high = (low, max(value, low)) if handle else (min(value, high), high)
        before, self.limits = self.limits, None if low <= self.stops[0] and high >= self.stops[-1] else (low, high)
        self.update()
        if is_last or self.limits != before:
            self._moved(self.limits, is_last)

    def _stop_at(self, event: Any) -> int:
        return round((event.position().x() - _MARGIN) / (self.width() - 2 * _MARGIN) * (len(self.stops) - 1))

    def mousePressEvent(self, event: Any) -> None:
        low, high = map(self.x_of, self.ends)
        if event.button() == Qt.MouseButton.LeftButton and event.position().y() > self.fontMetrics().height() - 3:
            is_jammed = low == high and low in (_MARGIN, self.width() - _MARGIN)
            self._held = int(low == _MARGIN if is_jammed else event.position().x() > (low + high) / 2)
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: Any) -> None:
        if self._held is not None:
            self._move(self._held, self._stop_at(event), False)

    def mouseReleaseEvent(self, event: Any) -> None:
        if (held := self._held) is not None:
            self._held = None
            self._move(held, self._stop_at(event), True)

    def mouseDoubleClickEvent(self, event: Any) -> None:
        self._moved(None, True)

    def keyPressEvent(self, event: Any) -> None:
        if step := {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1}.get(event.key()):
            handle = int(bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier))
            self._move(handle, self._stop_of(self.ends[handle]) + step, True)
        else:
            event.ignore()

    def paintEvent(self, event: Any) -> None:
        line, level = QRectF(0, 0, self.width(), self.fontMetrics().height()), self.height() - 8.0
        low, high = map(self.x_of, self.ends)
        role = "accent" if self.limits and self.isEnabled() else "grey"
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(colour("ink"))
            painter.drawText(line, Qt.AlignmentFlag.AlignLeft, self.title)
            painter.setPen(colour("blue" if self.limits else "muted"))
            painter.drawText(
                line, Qt.AlignmentFlag.AlignRight, "{:g} to {:g}".format(*self.ends) if self.limits else "any"
            )
            for left, right, shade in ((_MARGIN, self.width() - _MARGIN, "line"), (low, high, role)):
                painter.setPen(QPen(colour(shade), 3, cap=Qt.PenCapStyle.RoundCap))
                painter.drawLine(QPointF(left, level), QPointF(right, level))
            painter.setPen(QPen(colour("ink" if self.hasFocus() else role), 1.5))
            painter.setBrush(colour("paper"))
            for x in (low, high):
                painter.drawEllipse(QPointF(x, level), 5.5, 5.5)
