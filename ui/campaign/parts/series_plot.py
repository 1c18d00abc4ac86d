"""Time series as lines, with their uncertainty and their gaps."""

from collections.abc import Callable

import numpy as np
from PyQt6.QtCore import QPointF

from orbitool.arrays import Floats
from orbitool.campaign.views.series import SeriesView, flag_words
from orbitool.notices import some
from orbitool.spectra.fitting.listed_fit import Flag

from ...common.theme import SERIES
from ...plots.layers import Band, CurveLayer, Dots, Layer, Spans
from ...plots.plot import Plot
from ...widgets.values import height_text, time_text
from .time_zoom import TimeZoom

_MOST_MARKERS = 1200
VALUES = {"Height": "Height (a.u.)", "Mass deviation": "Mass deviation (ppm)"}


class SeriesPlot(Plot):
    """`opened` is called with the window and the m/z of a point that is clicked."""

    def __init__(self, title: str, x_label: str, opened: Callable[[int, float], object]) -> None:
        super().__init__(title, x_label, VALUES["Height"], dates=True, log=False)
        self.name = "time series"
        self.view: SeriesView | None = None
        self._values: Floats = np.empty((0, 0))
        self._zoom = TimeZoom(self)
        self.hover_text = self._describe
        self.clicked.connect(
            lambda place: (at := self._point_at(place)) and self.view and opened(at[0], self.view.mz[at[1]])
        )

    def show_series(
        self, view: SeriesView | None, empty: str, value: str = "Height", bands: bool = True, legend: bool = True
    ) -> None:
        self.view = view
        if view is None or not view.names:
            self.draw_over([])
            self.draw([], empty=empty)
            return
        heights, is_height = view.heights, value == "Height"
        self._values, self.from_zero = heights.height if is_height else heights.ppm, is_height
        if self.y_axis.labelText != VALUES[value]:
            self.y_axis.setLabel(VALUES[value])
        below: list[Layer] = []
        above: list[Layer] = []
        any_weak = False
        for k, name in enumerate(view.names):
            shade, values = SERIES[k % len(SERIES)], self._values[:, k]
            time, line = view.line(np.where(values > 0, values, np.nan) if self.is_log else values)
            if bands and is_height:
                spread = view.line(heights.uncertainty[:, k])[1]
                below.append(Band(time, line + spread, shade, low=np.maximum(line - spread, 0), alpha=0.22))
            above.append(
                CurveLayer(
                    time,
                    line,
                    shade,
                    name=name * legend,
                    width=1.6,
                    dashed=k // len(SERIES) % 2 == 1 and len(time) < 500,
                )
            )
            if self._values.size <= _MOST_MARKERS:
                weak = (heights.flags[:, k] & Flag.BELOW_DISCRIMINATOR) > 0
                any_weak |= bool(weak.any())
                above += [Dots(view.time[w], values[w], shade, size=4.5, hollow=w is weak) for w in (~weak, weak)]
            else:  # a point between two gaps has no line
                there = np.isfinite(np.r_[np.nan, line, np.nan])
                alone = there[1:-1] & ~there[:-2] & ~there[2:]
                above.append(Dots(time[alone], line[alone], shade, size=3))
        if legend and below:
            above.append(Spans([], [], "grey", name="±1 standard deviation", alpha=0.4))
        if legend and any_weak:
            above.append(Dots([], [], "muted", name="below the discriminator", hollow=True))
        if unresolved := np.flatnonzero((heights.flags & Flag.UNRESOLVED).any(axis=0)).tolist():
            who = f"{some([view.names[k] for k in unresolved])}: " * legend
            below.insert(0, Dots([], [], "red", name=f"{who}not resolved from a neighbour"))
        self.draw([*below, *above])
        self._zoom.follow(view.time[0], view.time[-1])

    def mark_windows(self, windows: tuple[int, ...] | None) -> None:
        time = self.view.time if self.view and self.layers else np.empty(0)
        at = time[[window for window in windows or () if window < len(time)]]
        self.draw_over([Spans(at, at, "orange", alpha=0.5, least=3)])

    def _point_at(self, place: QPointF) -> tuple[int, int] | None:
        if not self.view or not self.layers:
            return None
        found = self.nearest(place, np.repeat(self.view.time, len(self.view.names)), self._values.ravel(), 24)
        return divmod(found, len(self.view.names)) if found >= 0 else None

    def _describe(self, place: QPointF) -> str:
        if not (at := self._point_at(place)) or not (view := self.view):
            return ""
        point = view.heights[at]
        lines = [
            view.names[at[1]],
            time_text(view.time[at[0]]),
            f"{height_text(float(point.height))} ± {height_text(float(point.uncertainty))}",
            f"{point.ppm:+z.2f} ppm" if np.isfinite(point.ppm) else "",
            flag_words(int(point.flags)),
        ]
        return "\n".join(filter(None, lines))
