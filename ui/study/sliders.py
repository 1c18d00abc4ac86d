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
_LOWER = 0  # the number of each handle, which is also its place in `Limits`
_UPPER = 1
_MARGIN = 7  # pixels at each end of the track, so that a handle is not cut off
_HANDLE_RADIUS = 5.5
_ROUNDING_ERROR = 1e-9  # of a step; without this allowance, a value that lies on a stop might add one more stop
_DECIMALS = 6  # of a stop, so that 3 * 0.05 is saved as 0.15


class RangeSlider(QWidget):
    """`tried` is called while a handle is dragged, and `chosen` when it is let go.

    Both get the limits, or None if the handles are at the two ends.
    """

    def __init__(
        self,
        title: str,
        step: float,
        *,
        tried: Callable[[Limits | None], object],
        chosen: Callable[[Limits | None], object],
    ) -> None:
        super().__init__()
        self.title = title
        self.stops = np.zeros(1)  # the values that a handle can take
        self.limits: Limits | None = None
        self._step = step
        self._tried = guarded(tried)
        self._chosen = guarded(chosen)
        self._held_handle: int | None = None
        self.setFixedHeight(self.fontMetrics().height() + 16)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setAccessibleName(title)
        self.setToolTip(tip("Drag a handle; a double-click removes the limits. Keys: ← → lower, Shift+← → upper."))

    def set_extent(self, low: float, high: float, usual_high: float = math.inf) -> None:
        """Put stops from `low` to `high`. Above `usual_high` there is only one, so that outliers take little room."""
        first = math.floor(low / self._step + _ROUNDING_ERROR)
        last = math.ceil(high / self._step - _ROUNDING_ERROR)
        stops = (np.arange(first, last + 1) * self._step).round(_DECIMALS) + 0.0  # adding 0.0 turns -0.0 into 0.0
        self.stops = stops[(stops <= usual_high) | (stops == stops[-1])]
        self.update()

    def set_limits(self, limits: Limits | None) -> None:
        if self._held_handle is None:
            self.limits = limits
            self.update()

    @property
    def ends(self) -> Limits:
        """The values at the two handles."""
        return self.limits or (float(self.stops[0]), float(self.stops[-1]))

    @property
    def _track_width(self) -> int:
        return self.width() - 2 * _MARGIN

    def _nearest_stop(self, value: float) -> int:
        return int(abs(self.stops - value).argmin())

    def x_of(self, value: float) -> float:
        return _MARGIN + self._track_width * self._nearest_stop(value) / max(len(self.stops) - 1, 1)

    def _stop_at(self, event: Any) -> int:
        return round((event.position().x() - _MARGIN) / self._track_width * (len(self.stops) - 1))

    def _move(self, handle: int, stop: int) -> None:
        """Move a handle to a stop, but not past the other handle."""
        value = float(self.stops[np.clip(stop, 0, len(self.stops) - 1)])
        low, high = self.ends
        if handle == _UPPER:
            high = max(value, low)
        else:
            low = min(value, high)
        allows_all = low <= self.stops[0] and high >= self.stops[-1]
        self.limits = None if allows_all else (low, high)
        self.update()

    def _handle_at(self, x: float) -> int:
        """Return the nearer handle. If both are at one end, return the one that can move away from it."""
        low_x, high_x = map(self.x_of, self.ends)
        if low_x == high_x == _MARGIN:
            return _UPPER
        if low_x == high_x == self.width() - _MARGIN:
            return _LOWER
        return _UPPER if x > (low_x + high_x) / 2 else _LOWER

    def mousePressEvent(self, event: Any) -> None:
        is_below_title = event.position().y() > self.fontMetrics().height() - 3
        if event.button() == Qt.MouseButton.LeftButton and is_below_title:
            self._held_handle = self._handle_at(event.position().x())
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: Any) -> None:
        if self._held_handle is not None:
            before = self.limits
            self._move(self._held_handle, self._stop_at(event))
            if self.limits != before:
                self._tried(self.limits)

    def mouseReleaseEvent(self, event: Any) -> None:
        if self._held_handle is not None:
            self._move(self._held_handle, self._stop_at(event))
            self._held_handle = None
            self._chosen(self.limits)

    def mouseDoubleClickEvent(self, event: Any) -> None:
        self._chosen(None)

    def keyPressEvent(self, event: Any) -> None:
        if event.key() not in (Qt.Key.Key_Left, Qt.Key.Key_Right):
            event.ignore()
            return
        direction = 1 if event.key() == Qt.Key.Key_Right else -1
        handle = _UPPER if event.modifiers() & Qt.KeyboardModifier.ShiftModifier else _LOWER
        self._move(handle, self._nearest_stop(self.ends[handle]) + direction)
        self._chosen(self.limits)

    def paintEvent(self, event: Any) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._paint_texts(painter)
            self._paint_track(painter)

    def _paint_texts(self, painter: QPainter) -> None:
        line = QRectF(0, 0, self.width(), self.fontMetrics().height())
        low, high = self.ends
        painter.setPen(colour("ink"))
        painter.drawText(line, Qt.AlignmentFlag.AlignLeft, self.title)
        painter.setPen(colour("blue" if self.limits else "muted"))
        painter.drawText(line, Qt.AlignmentFlag.AlignRight, f"{low:g} to {high:g}" if self.limits else "any")

    def _paint_track(self, painter: QPainter) -> None:
        y = self.height() - 8.0
        lower, upper = [QPointF(self.x_of(value), y) for value in self.ends]
        role = "accent" if self.limits and self.isEnabled() else "grey"
        painter.setPen(QPen(colour("line"), 3, cap=Qt.PenCapStyle.RoundCap))
        painter.drawLine(QPointF(_MARGIN, y), QPointF(self.width() - _MARGIN, y))
        painter.setPen(QPen(colour(role), 3, cap=Qt.PenCapStyle.RoundCap))
        painter.drawLine(lower, upper)
        painter.setPen(QPen(colour("ink" if self.hasFocus() else role), 1.5))
        painter.setBrush(colour("paper"))
        painter.drawEllipse(lower, _HANDLE_RADIUS, _HANDLE_RADIUS)
        painter.drawEllipse(upper, _HANDLE_RADIUS, _HANDLE_RADIUS)
