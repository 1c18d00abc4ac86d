"""Step 7: the time series."""

from dataclasses import replace
from functools import partial, reduce

import numpy as np

from orbitool.arrays import Floats
from orbitool.campaign.fit_view import matching
from orbitool.campaign.masslist import SAME_PPM, MassList
from orbitool.campaign.series import Trace
from orbitool.campaign.series_view import SeriesView, list_view, listed_series, notable_ions, traced_series
from orbitool.errors import InputError
from orbitool.readers.numerals import is_number
from orbitool.readers.table import MAX_MZ
from orbitool.spectra.listed import distance_to_nearest

from ..feedback import guarded
from ..jobs import Job
from ..keys import action
from ..widgets.basics import Choice, Line, button, check, column, field, label, panel, row, split, tabs
from ..widgets.table import Column, Table
from ..widgets.values import height_text, read_mz, read_number, read_range, time_text
from .model import CampaignModel
from .page import NOT_RUN, Page
from .series_plot import VALUES, SeriesPlot

MOST_DRAWN = 48


class SeriesPage(Page):
    def __init__(self, model: CampaignModel) -> None:
        super().__init__(model)
        self.ions = MassList.of([], [])
        self._heights: Floats = np.empty(0)
        self.traces: dict[str, Trace] = {}  # series outside the mass list, by name
        self._traced: dict[str, SeriesView] = {}
        self._traced_for: object = None
        self._listed: SeriesView | None = None
        self._list, self._series = model.query(self._show_list, self.clear), model.query(self._show_series, self.clear)
        self.plot, self.values = SeriesPlot("", "Start of the window", self._open), Table("time series")
        self.table, self.note = Table("ions", "No ion matches."), Line(role="muted")
        self.table.setMinimumWidth(self.fontMetrics().horizontalAdvance("0" * 35))
        self.search = field(
            "Search formula or m/z", "A formula in any spelling, a part of one, or an m/z. Enter draws all matches."
        )
        self.search.setClearButtonEnabled(True)
        self.search.textChanged.connect(self._filter)
        self.search.returnPressed.connect(self._draw_matches)
        self.table.picked.connect(self._on_picked)
        self.table.doubleClicked.connect(lambda: model.inspect(model.plotted_mz))
        self.table.menu_actions = [action(self, "Open fit", lambda: model.inspect(model.plotted_mz))]
        action(self, "Search", self.search.setFocus, local=True)
        self.value = Choice(
            list(VALUES), self._draw, "A deviation is measured only where an ion is strong and stands clear."
        )
        self.log = check("Log scale", self._draw)
        self.plot.moved.connect(lambda: self.log.click() if self.log.isChecked() != self.plot.is_log else None)
        self.bands = check("Uncertainty", self._draw, True, "One standard deviation, from noise and from the fit.")
        self.other = field(
            "m/z, formula, or 200 to 300", "The tallest peak at an m/z or formula, or the sum of all in a range."
        )
        self.other.returnPressed.connect(guarded(self._add_trace))
        self.tolerance = field("ppm", "How far from that m/z the peak may lie.", 40)
        self.tolerance.setText("2")
        self.forget = button("Clear", self._clear_traces, "Take these series off the plot.")
        side = column(
            self.search,
            (self.table, 1),
            label("Outside the mass list", "heading"),
            self.other,
            row(label("within"), self.tolerance, label("ppm"), None, self.forget, button("Draw", self._add_trace)),
        )
        self.tabs = tabs(("Plot", self.plot), ("Values", self.values))
        main = column(row(self.value, self.log, self.bands, (self.note, 1), spacing=12), self.tabs, spacing=2)
        self.setLayout(row(split("series", (panel(side), 3), (panel(main), 8))))
        self.focus_on(self.table)

    def refresh(self) -> None:
        model = self.model
        self.forget.setEnabled(bool(self.traces))
        if not model.results:
            self.table.empty = ""
            self.clear(NOT_RUN)
            return
        scope = replace(model.scope, recipe=model.results.recipe, edits=model.results.edits)
        self._list.ask(model.results.key, list_view, scope)
        self._follow_selection()
        if self._traced_for != (spectra := model.token()[0]):
            self._traced_for, self._traced, self._listed = spectra, {}, None
            for name in self.traces:
                self._fetch(name)

    def _show_list(self, view: tuple[MassList, Floats]) -> None:
        self.ions, self._heights = view
        self.table.empty = "No ion matches." if len(self.ions) else "The mass list is empty."
        columns = [Column("m/z", self.ions.mz, ".4f"), Column("Ion", self.ions.name)]
        height = Column("Height", self._heights, height_text, "Of its peak in the whole campaign's spectrum")
        self.table.fill([*columns, height], shown=matching(self.ions.name, self.ions.mz, self.search.text()))
        if not self._rows() and not self.traces and self.model.results:
            self.model.plotted_mz = tuple(self.ions.mz[notable_ions(self.ions, self._heights, self.preset)].tolist())
        self._follow_selection()

    def _rows(self) -> list[int]:
        near = distance_to_nearest(self.ions.mz, np.sort(self.model.plotted_mz)) <= 1e-6 * SAME_PPM * self.ions.mz
        return list(np.flatnonzero(near).tolist())

    def _filter(self) -> None:
        self.table.show_rows(matching(self.ions.name, self.ions.mz, self.search.text()))
        self.table.select(self._rows())

    def _draw_matches(self) -> None:
        self.table.select(self.table.rows)
        self._on_picked()

    def _on_picked(self) -> None:
        self.model.plotted_mz = tuple(self.ions.mz[self.table.selected].tolist())
        self._follow_selection()

    def _follow_selection(self) -> None:
        model, rows = self.model, self._rows()
        if set(np.intersect1d(rows, self.table.rows)) != set(self.table.selected):
            self.table.select(rows)
        if model.results and not self._list.is_pending:
            tallest = sorted(sorted(rows, key=lambda k: -np.nan_to_num(self._heights[k]))[:MOST_DRAWN])
            note = f"The {MOST_DRAWN} tallest of {len(rows):,} selected ions are drawn." * (len(rows) > MOST_DRAWN)
            self.note.setText(
                note or "There is one window, so each ion has one point." * (len(model.results.windows) == 1)
            )
            self._series.ask((model.results.key, tallest), listed_series, model.scope, self.ions.mz[tallest].tolist())

    def _show_series(self, view: SeriesView) -> None:
        self._listed = view
        self._draw()

    def _draw(self) -> None:
        if self._listed is None:
            return
        view, value = reduce(SeriesView.beside, self._traced.values(), self._listed), self.value.currentText()
        if value != "Height":
            self.log.setChecked(False)
        for box in (self.log, self.bands):
            box.setEnabled(value == "Height")
        if self.log.isChecked() != self.plot.is_log:
            self.plot.set_log(self.log.isChecked())
        self.plot.show_series(view, "Select ions on the left.", value, self.bands.isChecked())
        values, form = (view.heights.height, height_text) if value == "Height" else (view.heights.ppm, "+z.2f")
        columns = [Column(name, values[:, k], form) for k, name in enumerate(view.names)]
        self.values.fill([Column("iso time", view.time, time_text), *columns])

    def _open(self, window: int, mz: float) -> None:
        self.model.show_windows([window])
        self.model.inspect([mz])

    def _add_trace(self) -> None:
        if not (text := self.other.text().strip()) or not self.model.results:
            return
        if not 0 < (tolerance := read_number(self.tolerance.text())) <= 1e4:
            raise InputError(f"{tolerance:g} ppm", "the tolerance must be above 0 and at most 10,000", "Correct it.")
        is_range = text[0].isdigit() and not is_number(text)
        trace = (
            Trace(*read_range(text, MAX_MZ), True)
            if is_range
            else Trace.around(read_mz(text, self.preset.polarity), tolerance)
        )
        kind = self.model.results.kind
        if trace.high_mz < kind.low_mz or trace.low_mz > kind.high_mz or trace.low_mz >= trace.high_mz:
            raise InputError(
                text, "the scans hold nothing there", f"Stay within m/z {kind.low_mz:g} to {kind.high_mz:g}."
            )
        name = f"sum {trace.name}" if trace.is_sum else f"{text} ± {tolerance:g} ppm"
        self.traces[name] = trace
        self.other.clear()
        self.forget.setEnabled(True)
        self._fetch(name)

    def _fetch(self, name: str) -> None:
        arguments = (self.model.scope, name, self.traces[name])
        done = partial(self._show_trace, name, self._traced_for)
        self.model.workers.runner.submit(
            Job(traced_series, arguments, done, title="Fitting windows", is_monitored=True)
        )

    def _show_trace(self, name: str, spectra: object, view: SeriesView) -> None:
        if name in self.traces and spectra == self._traced_for == self.model.token()[0]:
            self._traced[name] = view
            self._draw()

    def _clear_traces(self) -> None:
        self.traces, self._traced = {}, {}
        self.forget.setEnabled(False)
        self._draw()
