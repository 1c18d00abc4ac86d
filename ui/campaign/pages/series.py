"""Step 7: the time series."""

from functools import partial, reduce

from orbitool.campaign.views.series import SeriesView, traced_series
from orbitool.campaign.views.traces import Trace
from orbitool.errors import InputError
from orbitool.quantities.view import heights_view
from orbitool.readers.tables.numerals import is_number
from orbitool.readers.tables.table import MAX_MZ

from ...common.feedback import guarded
from ...common.jobs import Job
from ...widgets.basics import Choice, Line, button, check, column, field, label, panel, row, split, tabs
from ...widgets.table import Column, TableWidget
from ...widgets.values import height_text, read_mz, read_number, read_range, time_text
from ..model import CampaignModel
from ..page import NOT_RUN, CampaignPage
from ..parts.ion_list import IonList
from ..parts.series_plot import VALUES, SeriesPlot

MOST_DRAWN = 48


class SeriesPage(CampaignPage):
    def __init__(self, model: CampaignModel) -> None:
        super().__init__(model)
        self.traces: dict[str, Trace] = {}  # series outside the mass list, by name
        self._traced: dict[str, SeriesView] = {}
        self._traced_for: object = None
        self._listed: SeriesView | None = None
        self._series, self.note = model.query(self._show_series, self.clear), Line(role="muted")
        self.plot, self.values = SeriesPlot("", "Start of the window", self._open), TableWidget("time series")
        self.list = IonList(self, lambda: bool(self.traces))
        self.list.changed.connect(self._follow_selection)
        self.table, self.search = self.list.table, self.list.search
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
        outside = column(
            label("Outside the mass list", "heading"),
            self.other,
            row(label("within"), self.tolerance, label("ppm"), None, self.forget, button("Draw", self._add_trace)),
        )
        self._outside = panel(outside)
        side = column((self.list, 1), self._outside)
        self.tabs = tabs(("Plot", self.plot), ("Values", self.values))
        main = column(row(self.value, self.log, self.bands, (self.note, 1), spacing=12), self.tabs, spacing=2)
        self.setLayout(row(split("series", (panel(side), 3), (panel(main), 8))))
        self.focus_on(self.table)

    def refresh(self) -> None:
        model = self.model
        self.forget.setEnabled(bool(self.traces))
        self._outside.setEnabled(bool(model.results))
        if not model.series_key:
            self.clear(NOT_RUN)
            return
        if self._traced_for != (spectra := model.token()[0]):
            self._traced_for, self._traced, self._listed = spectra, {}, None
            self._series.forget()
            for name in self.traces:
                self._fetch(name)
        self.list.refresh()

    def _follow_selection(self) -> None:
        model, (tallest, note) = self.model, self.list.tallest(MOST_DRAWN)
        is_single = bool(model.results and len(model.results.windows) == 1)
        self.note.setText(note or "There is one window, so each ion has one point." * is_single)
        self._series.ask((model.series_key, tallest), heights_view, model.scope, tallest)

    def _show_series(self, view: SeriesView) -> None:
        self._listed = view
        self._draw()

    def _draw(self) -> None:
        if self._listed is None:
            return
        view, value = reduce(SeriesView.beside, self._traced.values(), self._listed), self.value.currentText()
        if value != "Height":
            self.log.setChecked(False)
        self.log.setEnabled(value == "Height")
        self.bands.setEnabled(value == "Height" and not self.model.imported_from)
        if self.log.isChecked() != self.plot.is_log:
            self.plot.set_log(self.log.isChecked())
        title = "Imported from Orbitool 2" * bool(self.model.imported_from)
        self.plot.title, bands = title, self.bands.isChecked() and not title
        self.plot.show_series(view, "Select ions on the left.", value, bands)
        values, form = (view.heights.height, height_text) if value == "Height" else (view.heights.ppm, "+z.2f")
        columns = [Column(name, values[:, k], form) for k, name in enumerate(view.names)]
        self.values.fill([Column("iso time", view.time, time_text), *columns])

    def _open(self, window: int, mz: float) -> None:
        if self.model.results:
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
