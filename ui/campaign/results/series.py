"""The tab with the processed time series. Zeros, calibrations and bad periods are marked on it."""

from functools import partial
from typing import Any

import numpy as np
from PyQt6.QtCore import QPointF

from orbitool.campaign.inputs.clock import Clock
from orbitool.campaign.settings.recipe import MarkKind
from orbitool.quantities.marks import Quality, quality_words, with_mark
from orbitool.quantities.view import ResultView, series_view

from ...common.feedback import feedback, guarded
from ...plots.axes import name_axis
from ...plots.canvas import Drag
from ...plots.layers import CurveLayer, Layer, Spans, legend_band
from ...plots.plot import Plot
from ...widgets.basics import Choice, Line, column, label, row, split
from ...widgets.table import Column, TableWidget
from ...widgets.values import height_text, time_text, wall_time
from ..model import CampaignModel
from ..parts.ion_list import IonList
from ..parts.series_plot import (
    DEVIATION_BAND,
    low_value_keys,
    low_value_signs,
    series_colour,
    series_point_at,
    value_text,
    without_lower_bounds,
)
from ..parts.time_zoom import TimeZoom
from .tab import MOST_DRAWN, TIME_AXIS, ResultTab, log_switch, series_layers

_MARK_COLOURS = {"zero": "sky", "calibration": "olive", "bad": "red"}
_MARKING_TOOLS: dict[str, MarkKind | None] = {
    "mark a zero": "zero",
    "mark a calibration": "calibration",
    "mark as bad": "bad",
    "clear marks": None,
}
_TOOL_HELP = "A drag marks whole windows: those whose points it passes."


class SeriesTab(ResultTab):
    title = "Series"
    view: ResultView | None

    def __init__(self, model: CampaignModel, ions: IonList) -> None:
        super().__init__(model, ions)
        self._picked_mz = 0.0  # the ion that the user last picked in the table
        self.plot = Plot("", TIME_AXIS, "Signal", dates=True, log=False)
        self.plot.name = "results"
        self.plot.hover_text = self._describe
        self.plot.start_drag = self._start_drag
        self._zoom = TimeZoom(self.plot)
        self.table = TableWidget("results of the ions")
        self.table.picked.connect(self._on_picked)
        self.tool = Choice(["pan", *_MARKING_TOOLS], help_text=_TOOL_HELP)
        self.log = log_switch(self.plot, self.draw)
        self.note = Line(role="muted")
        tools = row(label("Drag to"), self.tool, self.log, (self.note, 1), spacing=10)
        body = split("result series", (self.plot, 10), (self.table, 3), down=True)
        self.setLayout(column(tools, (body, 1)))

    def export_choice(self) -> dict[str, Any]:
        return {"kind": "timeseries"}

    def show_value(self, value: str) -> None:
        tallest_mz, note = self.list.tallest(MOST_DRAWN)
        self.note.setText(note)
        self.ask(series_view, value, tallest_mz)

    def _on_picked(self) -> None:
        if self.view and self.table.current >= 0:
            self._picked_mz = self.view.mz[self.table.current]
            self._draw_plot(self.view)

    def _current_ion(self, view: ResultView) -> int:
        """Return the ion whose background and detection limit are drawn: the picked one, or else the first."""
        picked = np.flatnonzero(view.mz == self._picked_mz)
        return int(picked[0]) if len(picked) else 0

    def draw(self) -> None:
        if self.view:
            self._fill_table(self.view)
            self._draw_plot(self.view)

    def _fill_table(self, view: ResultView) -> None:
        median = f"The median over the {int(view.is_air.sum()):,} unmarked windows"
        columns = [
            Column("Ion", view.names),
            Column("Median", view.typical("value"), height_text, help=median),
            Column("Uncertainty", view.typical("uncertainty"), height_text, help=f"One standard deviation. {median}"),
        ]
        share_of_bounds = view.share_of_lower_bounds()
        if share_of_bounds.any():
            too_low = "The share of those windows that give only a lower bound. They can make the median too low"
            columns.append(Column("Lower bounds", share_of_bounds, ".0%", help=too_low))
        unmarked = view.values[view.is_air]
        n_with_limit = (np.isfinite(unmarked.value) & np.isfinite(unmarked.detection_limit)).sum(axis=0)
        has_background = np.isfinite(unmarked.background).any()
        if has_background:
            from_zeros = f"From the zeros. {median}"
            columns.append(Column("Background", view.typical("background"), height_text, help=from_zeros))
        elif not self.note.text() and self.value != "height":
            self.note.setText("Mark zeros to get a background.")
        if n_with_limit.any():
            n_below = ((unmarked.flags & Quality.BELOW_DETECTION_LIMIT.value) > 0).sum(axis=0)
            share_below = n_below / np.where(n_with_limit > 0, n_with_limit, np.nan)
            limit_help = f"From the instrument's threshold, or from the zeros if that is higher. {median}"
            columns += [
                Column("Detection limit", view.typical("detection_limit"), height_text, help=limit_help),
                Column("Below it", share_below, ".0%", help="The share of those windows that lie below the limit"),
            ]
        self.table.fill(columns)
        self.table.select([self._current_ion(view)])

    def _draw_plot(self, view: ResultView) -> None:
        name_axis(self.plot.y_axis, self.axis_title)
        title = "Imported from Orbitool 2" if view.imported_from else ""
        if not view.names:
            self.plot.draw([], title=title, empty="Select ions on the left.")
            return
        # This cannot be seen, but makes the axis span every window.
        layers: list[Layer] = [Spans(view.start[:1], view.end[-1:], alpha=0)]
        layers += low_value_keys(view.values.value, view.values.flags)
        for ion, name in enumerate(view.names):
            values = view.values[:, ion]
            shade = series_colour(ion)
            measured = without_lower_bounds(values.value, values.flags)
            layers += series_layers(view, measured, values.uncertainty, shade=shade, name=name, is_log=self.plot.is_log)
            layers += low_value_signs(view.middle, values.value, values.flags, shade)
        if np.isfinite(view.values.uncertainty).any():
            layers.append(legend_band(DEVIATION_BAND))
        layers += self._background_layers(view)
        layers += self._mark_layers()
        self.plot.draw(layers, title=title)
        self._zoom.follow(view.start[0], view.end[-1])

    def _background_layers(self, view: ResultView) -> list[Layer]:
        """Return the background and the detection limit of the current ion, if there are zeros to give them."""
        ion = self._current_ion(view)
        values = view.values[:, ion]
        if not np.isfinite(values.background).any():
            return []
        name = f"background of {view.names[ion]}"
        limit = values.detection_limit
        if self.model.recipe.results.subtract_background:
            name += ", taken off"
        else:
            limit = limit + values.background
        return [
            CurveLayer(*view.line(values.background), series_colour(ion), name=name, width=1.2, dashed=True),
            CurveLayer(*view.line(limit), "muted", name="its detection limit", width=1.2, dashed=True),
        ]

    def _mark_layers(self) -> list[Layer]:
        marks = self.model.recipe.results.marks
        seconds = Clock().seconds
        layers: list[Layer] = []
        for name, shade in _MARK_COLOURS.items():
            starts = [seconds(start) for start, _, kind in marks if kind == name]
            ends = [seconds(end) for _, end, kind in marks if kind == name]
            if starts:
                layers.append(Spans(starts, ends, shade, name=name, alpha=0.25, least=2, scales=False))
        return layers

    def _describe(self, place: QPointF) -> str:
        view = self.view
        point = series_point_at(self.plot, place, view.middle, view.values.value) if view else None
        if not view or not point:
            return ""
        values = view.values[point.window, point.ion]
        value = value_text(float(values.value), float(values.uncertainty), int(values.flags))
        times = f"{time_text(view.start[point.window])} to {wall_time(view.end[point.window]):%H:%M:%S}"
        lines = [view.names[point.ion], times, value]
        if not np.isnan(values.background):
            lines.append(f"background {height_text(float(values.background))}")
        if not np.isnan(values.detection_limit):
            lines.append(f"detection limit {height_text(float(values.detection_limit))}")
        if flags := quality_words(int(values.flags)):
            lines.append(flags)
        return "\n".join(lines)

    def _start_drag(self, start: QPointF) -> Drag | None:
        tool = self.tool.currentText()
        if tool not in _MARKING_TOOLS or not self.view:
            return None
        return self.plot.stretch(start, guarded(partial(self._mark, self.view, _MARKING_TOOLS[tool])))

    def _mark(self, view: ResultView, kind: MarkKind | None, low_s: float, high_s: float) -> None:
        """Mark the windows between two times. With no `kind`, take their marks off."""
        span = view.covering(low_s, high_s)
        if not span:
            feedback.say("No window lies there.")
            return
        start_s, end_s = span
        marks = with_mark(self.model.recipe.results.marks, wall_time(start_s), wall_time(end_s), kind)
        self.model.change(f"marking a {kind} period" if kind else "clearing marks", {"results.marks": marks})
