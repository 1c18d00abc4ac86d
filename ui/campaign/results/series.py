"""The processed time series, on which periods are marked."""

from typing import Any

import numpy as np
from PyQt6.QtCore import QPointF

from orbitool.campaign.inputs.clock import Clock
from orbitool.campaign.settings.recipe import MarkKind
from orbitool.quantities.marks import Quality, quality_words, remarked
from orbitool.quantities.view import ResultView, series_view

from ...common.feedback import feedback, guarded
from ...common.theme import SERIES
from ...plots.layers import CurveLayer, Layer, Spans
from ...plots.plot import Drag, Plot
from ...widgets.basics import Choice, Line, check, column, label, row, split
from ...widgets.table import Column, TableWidget
from ...widgets.values import height_text, time_text, wall_time
from ..model import CampaignModel
from ..parts.ion_list import IonList
from ..parts.time_zoom import TimeZoom
from .tab import MIDDLE, MOST_DRAWN, ResultTab, lines, name_axis

_SHADES = {"zero": "sky", "calibration": "olive", "bad": "red"}
_TOOLS: dict[str, MarkKind | None] = {
    "mark a zero": "zero",
    "mark a calibration": "calibration",
    "mark as bad": "bad",
    "clear marks": None,
}


class SeriesTab(ResultTab):
    title = "Series"
    view: ResultView | None

    def __init__(self, model: CampaignModel, ions: IonList) -> None:
        super().__init__(model, ions)
        self.plot, self.table = Plot("", MIDDLE, "Signal", dates=True, log=False), TableWidget("results of the ions")
        self.plot.name, self._zoom, self._mz = "results", TimeZoom(self.plot), 0.0
        self.plot.hover_text, self.plot.start_drag = self._describe, self._start_drag
        self.tool = Choice(["pan", *_TOOLS], help_text="A drag takes the whole windows whose points it passes.")
        self.log, self.note = check("Log scale", lambda: self.plot.set_log(self.log.isChecked())), Line(role="muted")
        self._is_log = False
        self.plot.moved.connect(lambda: self.draw() if self._is_log != self.plot.is_log else None)
        self.table.picked.connect(self._on_picked)
        tools = row(label("Drag to"), self.tool, self.log, (self.note, 1), spacing=10)
        self.setLayout(column(tools, (split("result series", (self.plot, 10), (self.table, 3), down=True), 1)))

    def export_choice(self) -> dict[str, Any]:
        return {"kind": "timeseries"}

    def show_value(self, value: str) -> None:
        at_mz, note = self.list.tallest(MOST_DRAWN)
        self.note.setText(note)
        self.ask(series_view, value, at_mz)

    def _on_picked(self) -> None:
        if self.view and self.table.current >= 0:
            self._mz = self.view.mz[self.table.current]
            self._draw_plot(self.view)

    def _current(self, view: ResultView) -> int:
        """The ion whose background and limit are drawn."""
        return int(next(iter(np.flatnonzero(view.mz == self._mz)), 0))

    def draw(self) -> None:
        self._is_log = self.plot.is_log
        self.log.setChecked(self._is_log)
        if not (view := self.view):
            return
        values, air = view.values[view.is_air], view.is_air
        known = np.isfinite(values.value + values.detection_limit).sum(axis=0)
        below = (values.flags & Quality.BELOW_DETECTION_LIMIT.value > 0).sum(axis=0) / np.where(known, known, np.nan)
        median = f"The median over the {int(air.sum()):,} unmarked windows"
        columns = [
            Column("Ion", view.names),
            Column("Median", view.typical("value"), height_text, median),
            Column("Uncertainty", view.typical("uncertainty"), height_text, f"One standard deviation. {median}"),
        ]
        of_zeros = [
            Column("Background", view.typical("background"), height_text, f"From the zeros. {median}"),
            Column("Detection limit", view.typical("detection_limit"), height_text, f"From the zeros. {median}"),
            Column("Below it", below, ".0%", "The share of those windows that lie below the limit"),
        ]
        self.table.fill(columns + of_zeros * bool(known.any()))
        self.table.select([self._current(view)])
        if not self.note.text() and not known.any() and self.value != "height":
            self.note.setText("Mark zeros to get a background and a limit.")
        self._draw_plot(view)

    def _draw_plot(self, view: ResultView) -> None:
        values, plot = view.values, self.plot
        layers: list[Layer] = []
        for k, name in enumerate(view.names):
            layers += lines(plot, view, values.value[:, k], values.uncertainty[:, k], SERIES[k % len(SERIES)], name)
        if np.isfinite(values.uncertainty).any():
            layers.append(Spans([], [], "grey", name="±1 standard deviation", alpha=0.4))
        if view.names and np.isfinite((own := values[:, (k := self._current(view))]).background).any():
            shade, is_net = SERIES[k % len(SERIES)], self.model.recipe.results.subtract_background
            limit = own.detection_limit + (0 if is_net else own.background)
            background = f"background of {view.names[k]}{', taken off' * is_net}"
            layers.append(CurveLayer(*view.line(own.background), shade, name=background, width=1.2, dashed=True))
            layers.append(CurveLayer(*view.line(limit), "muted", name="its detection limit", width=1.2, dashed=True))
        marks = self.model.recipe.results.marks
        for kind, shade in _SHADES.items():
            edges = np.array([[Clock().seconds(edge) for edge in mark[:2]] for mark in marks if mark[2] == kind])
            if len(edges):
                layers.append(Spans(edges[:, 0], edges[:, 1], shade, name=kind, alpha=0.25, least=2, scales=False))
        name_axis(plot.y_axis, self.axis_title)
        extent = Spans(view.start[:1], view.end[-1:], alpha=0)  # so that the axis spans every window
        title = "Imported from Orbitool 2" * bool(view.imported_from)
        plot.draw([extent, *layers] if view.names else [], title, "Select ions on the left.")
        if view.names:
            self._zoom.follow(view.start[0], view.end[-1])

    def _describe(self, place: QPointF) -> str:
        if not (view := self.view):
            return ""
        found = self.plot.nearest(place, np.repeat(view.middle, len(view.names)), view.values.value.ravel(), 24)
        if found < 0:
            return ""
        window, ion = divmod(found, len(view.names))
        point = view.values[window, ion]
        parts = {
            "± ": point.uncertainty,
            "\nbackground ": point.background,
            "\ndetection limit ": point.detection_limit,
        }
        numbers = " ".join(f"{title}{height_text(float(each))}" for title, each in parts.items() if each == each)
        times = f"{time_text(view.start[window])} to {time_text(view.end[window])[-8:]}"
        said = [view.names[ion], times, f"{height_text(float(point.value))} {numbers}", quality_words(int(point.flags))]
        return "\n".join(filter(None, said))

    def _start_drag(self, start: QPointF) -> Drag | None:
        tool, view = self.tool.currentText(), self.view
        if tool not in _TOOLS or not view:
            return None

        def mark(low: float, high: float) -> None:
            if not (span := view.covering(low, high)):
                feedback.say("No window lies there.")
                return
            kind = _TOOLS[tool]
            marks = remarked(self.model.recipe.results.marks, wall_time(span[0]), wall_time(span[1]), kind)
            self.model.change(f"marking a {kind} period" if kind else "clearing marks", {"results.marks": marks})

        return self.plot.stretch(start, guarded(mark))
