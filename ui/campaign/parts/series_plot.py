"""Time series as lines, with their uncertainty and their gaps, and with signs for the values that are too low."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from PyQt6.QtCore import QPointF

from orbitool.arrays import Bools, Floats, Ints
from orbitool.campaign.views.series import SeriesView, flag_words
from orbitool.notices import some
from orbitool.spectra.fitting.listed_fit import Flag

from ...common.theme import SERIES
from ...plots.layers import Band, CurveLayer, Dots, Layer, Spans, Triangles, legend_band, legend_dot, lone_points
from ...plots.plot import Plot
from ...widgets.values import height_text, time_text
from .time_zoom import TimeZoom

HEIGHT = "Height"
VALUES = {HEIGHT: "Height (a.u.)", "Mass deviation": "Mass deviation (ppm)"}  # what can be drawn, and its axis title
BAND_ALPHA = 0.22
DEVIATION_BAND = "±1 standard deviation"
LOWER_BOUND = "lower bound"
READS_LOW = "reads low"
_TRIANGLE_SIZE = 7  # pixels
_MOST_DOTS = 1200  # in the whole plot; more would hide the lines
_MOST_DASHED_POINTS = 500  # Qt is slow to draw a longer line with dashes
_REACH = 24  # how near to a point the mouse must be, in pixels


class SeriesPoint(NamedTuple):
    window: int
    ion: int


def series_colour(number: int) -> str:
    """Return the colour of the first, second or later series. When all are used, they start again."""
    return SERIES[number % len(SERIES)]


def series_point_at(plot: Plot, place: QPointF, time: Floats, values: Floats) -> SeriesPoint | None:
    """Return the point under the mouse. `values` has a row for each time, and a column for each ion."""
    n_ions = values.shape[1]
    found = plot.nearest(place, np.repeat(time, n_ions), values.ravel(), _REACH)
    if found < 0:
        return None
    return SeriesPoint(window=found // n_ions, ion=found % n_ions)


def without_lower_bounds(values: Floats, flags: Ints) -> Floats:
    """A lower bound is no measured value. So it has no band, and the line breaks there."""
    return np.where(flags & Flag.LOWER_BOUND, np.nan, values)


def low_value_signs(time: Floats, values: Floats, flags: Ints, shade: str) -> list[Layer]:
    """Return an open triangle for each lower bound of one series, and a filled one for each other low value."""
    is_bound, reads_low = _kinds_of_low(values, flags)
    return [
        Triangles(time[is_bound], values[is_bound], shade, size=_TRIANGLE_SIZE, hollow=True),
        Triangles(time[reads_low], values[reads_low], shade, size=_TRIANGLE_SIZE),
    ]


def low_value_keys(values: Floats, flags: Ints) -> list[Layer]:
    """Return the legend's keys for the signs that these series have. Put them first, as a long legend is cut off."""
    is_bound, reads_low = _kinds_of_low(values, flags)
    keys: list[Layer] = []
    if is_bound.any():
        keys.append(Triangles([], [], "muted", name=LOWER_BOUND, hollow=True))
    if reads_low.any():
        keys.append(Triangles([], [], "muted", name=READS_LOW))
    return keys


def _kinds_of_low(values: Floats, flags: Ints) -> tuple[Bools, Bools]:
    """Return which values are lower bounds, and which others read low."""
    is_bound = np.isfinite(values) & ((flags & Flag.LOWER_BOUND) > 0)
    reads_low = np.isfinite(values) & ((flags & Flag.READS_LOW) > 0)
    return is_bound, reads_low & ~is_bound


def value_text(value: float, uncertainty: float, flags: int) -> str:
    """Write a value with its standard deviation. A lower bound gets none, as the truth may lie far above it."""
    if flags & Flag.LOWER_BOUND:
        return f"at least {height_text(value)}"
    if np.isnan(uncertainty):
        return height_text(value)
    return f"{height_text(value)} ± {height_text(uncertainty)}"


class SeriesPlot(Plot):
    """`opened` is called with the window and the m/z of a point that is clicked."""

    def __init__(self, title: str, x_label: str, opened: Callable[[int, float], object]) -> None:
        super().__init__(title, x_label, VALUES[HEIGHT], dates=True, log=False)
        self.name = "time series"
        self.view: SeriesView | None = None
        self._opened = opened
        self._values: Floats = np.empty((0, 0))  # a row for each window, and a column for each ion
        self._zoom = TimeZoom(self)
        self.hover_text = self._describe
        self.clicked.connect(self._on_clicked)

    def show_series(
        self, view: SeriesView | None, empty: str, value: str = HEIGHT, bands: bool = True, legend: bool = True
    ) -> None:
        """Draw one of the `VALUES` for each ion. `bands` show the uncertainty of heights."""
        self.view = view
        if view is None or not view.names:
            self.draw_over([])
            self.draw([], empty=empty)
            return
        is_height = value == HEIGHT
        self._values = view.heights.height if is_height else view.heights.ppm
        self.from_zero = is_height
        if self.y_axis.labelText != VALUES[value]:
            self.y_axis.setLabel(VALUES[value])
        has_bands = bands and is_height
        has_dots = self._values.size <= _MOST_DOTS
        is_weak = (view.heights.flags & Flag.BELOW_DISCRIMINATOR) > 0
        # A mass deviation is not too low because the height is.
        flags = view.heights.flags if is_height else np.zeros_like(view.heights.flags)
        measured = without_lower_bounds(self._values, flags)
        below = _unresolved_key(view, names_ions=legend) + low_value_keys(self._values, flags)
        above: list[Layer] = []
        for ion, name in enumerate(view.names):
            shade = series_colour(ion)
            values = measured[:, ion]
            time, line = view.line(np.where(values > 0, values, np.nan) if self.is_log else values)
            if has_bands:
                _, spread = view.line(view.heights.uncertainty[:, ion])
                below.append(Band(time, line + spread, shade, low=np.maximum(line - spread, 0), alpha=BAND_ALPHA))
            # Each second round of the colours is dashed.
            is_dashed = ion // len(SERIES) % 2 == 1 and len(time) < _MOST_DASHED_POINTS
            above.append(CurveLayer(time, line, shade, name=name if legend else "", width=1.6, dashed=is_dashed))
            if has_dots:
                above += _dots(view.time, values, is_weak[:, ion], shade)
            else:
                is_alone = lone_points(line)
                above.append(Dots(time[is_alone], line[is_alone], shade, size=3))
            above += low_value_signs(view.time, self._values[:, ion], flags[:, ion], shade)
        if legend and has_bands:
            above.append(legend_band(DEVIATION_BAND))
        if legend and has_dots and (is_weak & np.isfinite(measured)).any():
            above.append(legend_dot("muted", "below the discriminator", hollow=True))
        self.draw(below + above)
        self._zoom.follow(view.time[0], view.time[-1])

    def mark_windows(self, windows: tuple[int, ...] | None) -> None:
        """Draw an upright line at each of these windows."""
        time = self.view.time if self.view and self.layers else np.empty(0)
        marked = time[[window for window in windows or () if window < len(time)]]
        self.draw_over([Spans(marked, marked, "orange", alpha=0.5, least=3)])

    def _point_at(self, place: QPointF) -> SeriesPoint | None:
        if not self.view or not self.layers:
            return None
        return series_point_at(self, place, self.view.time, self._values)

    def _on_clicked(self, place: QPointF) -> None:
        point = self._point_at(place)
        if point and self.view:
            self._opened(point.window, self.view.mz[point.ion])

    def _describe(self, place: QPointF) -> str:
        point = self._point_at(place)
        if not point or not self.view:
            return ""
        fitted = self.view.heights[point.window, point.ion]
        lines = [
            self.view.names[point.ion],
            time_text(self.view.time[point.window]),
            value_text(float(fitted.height), float(fitted.uncertainty), int(fitted.flags)),
        ]
        if np.isfinite(fitted.ppm):
            lines.append(f"{fitted.ppm:+z.2f} ppm")
        if flags := flag_words(int(fitted.flags)):
            lines.append(flags)
        return "\n".join(lines)


def _dots(time: Floats, values: Floats, is_weak: Bools, shade: str) -> list[Layer]:
    return [
        Dots(time[~is_weak], values[~is_weak], shade, size=4.5),
        Dots(time[is_weak], values[is_weak], shade, size=4.5, hollow=True),
    ]


def _unresolved_key(view: SeriesView, names_ions: bool) -> list[Layer]:
    """Return a warning for the legend if an ion is not resolved in some window, and else nothing."""
    unresolved = np.flatnonzero((view.heights.flags & Flag.UNRESOLVED).any(axis=0))
    if not len(unresolved):
        return []
    text = "not resolved from a neighbour"
    if names_ions:
        text = f"{some([view.names[ion] for ion in unresolved])}: {text}"
    return [legend_dot("red", text)]
