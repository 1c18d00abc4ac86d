"""The axes of a plot: one for numbers, and one for dates and times."""

import html
import math
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PyQt6.QtGui import QFontMetricsF

from ..widgets.values import wall_time

TickLevels = list[tuple[float, list[float]]]  # as pyqtgraph wants them: a step and its ticks. We use one level only.

# The room that each label gets, in pixels. Less room gives more ticks, and labels that touch.
_ROOM_ON_Y_AXIS = 32
_ROOM_ON_X_AXIS = 80
_ROOM_FOR_TIME = 75
_FEWEST_STEPS = 2.5  # along an axis of numbers, however short it is
_MOST_STEPS = 8
_FEWEST_TIME_STEPS = 3
_SHORTEST_STEP = 0.8  # a round step may be this share of the ideal one
_ROUND_FACTORS = (1, 2, 5, 10)
_FEWEST_DECADES = 0.5  # a log axis that spans less has evenly spaced ticks

# Numbers are written as 1e6 from here on, and as 1e5 too if they are far enough apart to stay short.
_ALWAYS_SCIENTIFIC = 1e6
_SCIENTIFIC_IF_ROUND = 1e5
_ROUND_SPACING = 1e4

_MINUTE_S = 60
_HOUR_S = 3600
_DAY_S = 86400
_MONTH_S = 30 * _DAY_S
_TIME_STEPS_S = (
    [1, 2, 5, 10, 15, 30]
    + [minutes * _MINUTE_S for minutes in (1, 2, 5, 10, 15, 30)]
    + [hours * _HOUR_S for hours in (1, 2, 3, 6, 12)]
    + [days * _DAY_S for days in (1, 2, 4, 7, 14)]
)
# Seconds since 1970 that can be dates. An empty plot has a range near 0, and Python's dates end in the year 9999.
_EARLIEST_S = 1e5
_LATEST_S = 1e11
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def name_axis(axis: pg.AxisItem, title: str) -> None:
    """Label an axis with text that may come from the user. pyqtgraph would otherwise read it as HTML."""
    text = html.escape(title)
    if axis.labelText != text:
        axis.setLabel(text)
        axis.resizeEvent()  # centres the label


def _multiples(step: float, low: float, high: float) -> list[float]:
    """Return the multiples of `step` from `low` to `high`."""
    return [number * step for number in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _round_step(ideal: float, low: float, high: float) -> float:
    """Return a step of 1, 2 or 5 times a power of ten that is near the ideal, and gives two ticks if it can."""
    power = 10.0 ** math.floor(math.log10(ideal))
    steps = [power * factor for factor in _ROUND_FACTORS]
    with_two_ticks = [step for step in steps if math.floor(high / step) > math.ceil(low / step)]
    steps = with_two_ticks or steps
    return next((step for step in steps if step >= _SHORTEST_STEP * ideal), steps[-1])


def _ticks_within_decades(low: float, high: float) -> list[float]:
    """Return the logarithms of 1, 2, 5, 10, 20 and so on, between two logarithms."""
    ticks = []
    for decade in range(math.floor(low), math.ceil(high)):
        ticks += [decade + math.log10(factor) for factor in (1, 2, 5)]
    return [tick for tick in ticks if low <= tick <= high]


def _log_text(logarithm: float, spacing: float) -> str:
    if spacing >= 1:
        return "10" + str(round(logarithm)).translate(_SUPERSCRIPTS)
    return f"{10**logarithm:.4g}".replace("e+0", "e")


def _scientific_text(value: float) -> str:
    if value == 0:
        return "0"
    return np.format_float_scientific(value, precision=5, trim="-", exp_digits=1).replace("+", "")


class NumberAxis(pg.AxisItem):
    """Ticks at round numbers, far enough apart for their labels. No common factor is left for the reader to apply."""

    is_log = False
    is_whole = False  # the axis counts something, so it has no ticks between whole numbers
    names: Sequence[str] = ()  # a y axis shows these at 0, 1, 2 and so on, in place of numbers

    def tickValues(self, low: float, high: float, size: float) -> TickLevels:
        """Return the ticks between two values, for an axis that is `size` pixels long."""
        low, high = sorted((low, high))
        span = high - low
        if not (size > 0 and 0 < span < math.inf):
            return []
        if self.names:
            return self._named_ticks(low, high, size)
        room = _ROOM_ON_Y_AXIS if self.orientation == "left" else _ROOM_ON_X_AXIS
        ideal_step = span / min(max(size / room, _FEWEST_STEPS), _MOST_STEPS)
        step = _round_step(ideal_step, low, high)
        if self.is_whole:
            step = max(step, 1)
        if self.is_log and span >= 2:
            step = math.ceil(ideal_step)  # whole decades
        elif self.is_log and span > _FEWEST_DECADES:
            return [(step, _ticks_within_decades(low, high))]
        return [(step, _multiples(step, low, high))]

    def _named_ticks(self, low: float, high: float, size: float) -> TickLevels:
        in_view = range(max(math.ceil(low), 0), min(math.floor(high) + 1, len(self.names)))
        line_height = QFontMetricsF(self.font()).height()
        every = math.ceil(line_height * (high - low) / size)
        return [(1, list(in_view[::every]))]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        if self.names:
            return [self.names[round(value)] for value in values]
        if self.is_log:
            return [_log_text(value, spacing) for value in values]
        largest = max(map(abs, values), default=0)
        if largest >= _ALWAYS_SCIENTIFIC or (largest >= _SCIENTIFIC_IF_ROUND and spacing >= _ROUND_SPACING):
            return [_scientific_text(value) for value in values]
        decimals = max(0, -math.floor(math.log10(spacing)))
        return [f"{value:z.{decimals}f}" for value in values]


def _time_tick_text(seconds: float, spacing: float) -> str:
    time = wall_time(seconds)
    if spacing > _TIME_STEPS_S[-1]:
        return f"{time:%Y-%m}"
    if seconds % _DAY_S == 0:  # midnight shows the day
        return f"{time.day} {time:%b}"
    return f"{time:%H:%M}" if spacing >= _MINUTE_S else f"{time:%H:%M:%S}"


class DateAxis(pg.AxisItem):
    """Seconds since 1970, shown as times in no zone. The label names the day on which the view starts."""

    title = ""

    def setRange(self, low: float, high: float) -> None:
        super().setRange(low, high)
        text = self.title
        if _EARLIEST_S < low < _LATEST_S:
            text += f", from {wall_time(low):%Y-%m-%d}"
        if self.title and text != self.labelText:
            self.setLabel(text)
            self.resizeEvent()  # centres the label

    def tickValues(self, low: float, high: float, size: float) -> TickLevels:
        """Return the ticks between two times, for an axis that is `size` pixels long."""
        if not (size > 0 and _EARLIEST_S < low < high < _LATEST_S):
            return []
        most_steps = max(size / _ROOM_FOR_TIME, _FEWEST_TIME_STEPS)
        for step in _TIME_STEPS_S:
            if (high - low) / step < most_steps:
                return [(step, _multiples(step, low, high))]
        first_month, last_month = np.array([low, high]).astype("datetime64[s]").astype("datetime64[M]")
        months = np.arange(first_month + 1, last_month + 1)
        every = max(math.ceil(len(months) / most_steps), 1)
        return [(_MONTH_S, months[::every].astype("datetime64[s]").astype(float).tolist())]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [_time_tick_text(value, spacing) for value in values]
