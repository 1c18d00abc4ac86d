"""Step 7: the time series."""

from functools import partial

from PyQt6.QtWidgets import QWidget

from orbitool.campaign.views.series import SeriesView, traced_series
from orbitool.campaign.views.traces import Trace
from orbitool.errors import InputError
from orbitool.notices import some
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
from ..parts.series_plot import HEIGHT, VALUES, SeriesPlot

_MOST_DRAWN = 48  # ions; more could not be told apart
_MOST_TOLERANCE_PPM = 10_000  # 1%; for more, a range of m/z is the better way
_VALUE_HELP = "The mass deviation is measured only where an ion is strong and no other peak overlaps it."
_BANDS_HELP = "One standard deviation, from noise and from the fit."
_READS_LOW = (
    "These are raw heights. They read low where an ion is weak, as the triangles show for {}. "
    "The step Results can correct the filled triangles. An open triangle is only a lower bound."
)
_OTHER_HELP = "For an m/z or a formula, the tallest peak there is drawn. For a range, the sum of all its peaks."


class SeriesPage(CampaignPage):
    """Draws ions of the mass list, and also traces: series that the user asks for outside that list."""

    def __init__(self, model: CampaignModel) -> None:
        super().__init__(model)
        self.traces: dict[str, Trace] = {}  # by name
        self._series_of_traces: dict[str, SeriesView] = {}
        self._spectra_key: object = None  # stands for the spectra that those series were fitted to
        self._series_of_ions: SeriesView | None = None
        self._query = model.query(self._show_series, self.clear)
        self.plot = SeriesPlot("", "Start of the window", self._open_fit)
        self.plot.moved.connect(self._follow_scale)
        self.values = TableWidget("time series")
        self.list = IonList(self, has_others=lambda: bool(self.traces))
        self.list.changed.connect(self._follow_selection)
        self.table = self.list.table
        self.search = self.list.search
        self.value = Choice(list(VALUES), self._draw, _VALUE_HELP)
        self.log = check("Log scale", self._draw)
        self.bands = check("Uncertainty", self._draw, on=True, help_text=_BANDS_HELP)
        self.note = Line(role="muted")
        self.low_note = label(wrap=True)
        self.to_results = button("Open Results", lambda: model.step_wanted.emit("results"))
        self._low_panel = panel(row((self.low_note, 1), self.to_results))
        self._low_panel.hide()
        self._trace_panel = self._make_trace_panel()
        self.tabs = tabs(("Plot", self.plot), ("Values", self.values))
        side = column((self.list, 1), self._trace_panel)
        tools = row(self.value, self.log, self.bands, (self.note, 1), spacing=12)
        main = column(tools, self._low_panel, (self.tabs, 1), spacing=2)
        self.setLayout(row(split("series", (panel(side), 3), (panel(main), 8))))
        self.focus_on(self.table)

    def _make_trace_panel(self) -> QWidget:
        self.other = field("m/z, formula, or 200 to 300", _OTHER_HELP)
        self.other.returnPressed.connect(guarded(self._add_trace))
        self.tolerance = field("ppm", "How far from that m/z the peak may lie.", width=40)
        self.tolerance.setText("2")
        self.forget = button("Clear", self._clear_traces, "Take these series off the plot.")
        buttons = row(label("within"), self.tolerance, label("ppm"), None, self.forget, button("Draw", self._add_trace))
        return panel(column(label("Outside the mass list", "heading"), self.other, buttons))

    def refresh(self) -> None:
        model = self.model
        self.forget.setEnabled(bool(self.traces))
        self._trace_panel.setEnabled(bool(model.results))
        if not model.series_key:
            self.clear(NOT_RUN)
            return
        spectra_key = model.token()[0]
        if spectra_key != self._spectra_key:
            self._spectra_key = spectra_key
            self._series_of_traces = {}
            self._series_of_ions = None
            self._query.forget()
            for name in self.traces:
                self._fit_trace(name)
        self.list.refresh()

    def _follow_selection(self) -> None:
        model = self.model
        tallest_mz, note = self.list.tallest(_MOST_DRAWN)
        if not note and model.results and len(model.results.windows) == 1:
            note = "There is one window, so each ion has one point."
        self.note.setText(note)
        self._query.ask((model.series_key, tallest_mz), heights_view, model.scope, tallest_mz)

    def _follow_scale(self) -> None:
        """Keep the check box true when the scale is changed in the plot's own menu."""
        if self.log.isChecked() != self.plot.is_log:
            self.log.click()

    def _show_series(self, view: SeriesView) -> None:
        self._series_of_ions = view
        self._draw()

    def _draw(self) -> None:
        view = self._series_of_ions
        if view is None:
            return
        for series in self._series_of_traces.values():
            view = view.joined_with(series)
        value = self.value.currentText()
        is_height = value == HEIGHT
        is_imported = bool(self.model.imported_from)
        if not is_height:
            self.log.setChecked(False)
        self.log.setEnabled(is_height)
        self.bands.setEnabled(is_height and not is_imported)
        if self.log.isChecked() != self.plot.is_log:
            self.plot.set_log(self.log.isChecked())
        self.plot.title = "Imported from Orbitool 2" if is_imported else ""
        has_bands = self.bands.isChecked() and not is_imported
        self.plot.show_series(view, empty="Select ions on the left.", value=value, bands=has_bands)
        self._tell_of_low_ions(view.reading_low() if is_height else [])
        columns = [Column("iso time", view.time, time_text)]
        for ion, name in enumerate(view.names):
            if is_height:
                columns.append(Column(name, view.heights.height[:, ion], height_text))
            else:
                columns.append(Column(name, view.heights.ppm[:, ion], "+z.2f"))
        self.values.fill(columns)

    def _tell_of_low_ions(self, names: list[str]) -> None:
        self._low_panel.setVisible(bool(names))
        self.low_note.setText(_READS_LOW.format(some(names)) if names else "")

    def clear(self, why: str) -> None:
        self._tell_of_low_ions([])
        super().clear(why)

    def _open_fit(self, window: int, mz: float) -> None:
        if self.model.results:
            self.model.show_windows([window])
            self.model.inspect([mz])

    # Traces

    def _read_tolerance(self) -> float:
        ppm = read_number(self.tolerance.text())
        if not 0 < ppm <= _MOST_TOLERANCE_PPM:
            cause = f"the tolerance must be above 0 and at most {_MOST_TOLERANCE_PPM:,}"
            raise InputError(f"{ppm:g} ppm", cause, "Correct it.", code="window.tolerance_out_of_range")
        return ppm

    def _add_trace(self) -> None:
        text = self.other.text().strip()
        if not text or not self.model.results:
            return
        tolerance_ppm = self._read_tolerance()
        is_range = text[0].isdigit() and not is_number(text)
        if is_range:
            low_mz, high_mz = read_range(text, at_most=MAX_MZ)
            trace = Trace(low_mz=low_mz, high_mz=high_mz, is_sum=True)
            name = f"sum {trace.name}"
        else:
            trace = Trace.around(read_mz(text, self.preset.polarity), tolerance_ppm)
            name = f"{text} ± {tolerance_ppm:g} ppm"
        scanned = self.model.results.kind
        if trace.high_mz < scanned.low_mz or trace.low_mz > scanned.high_mz or trace.low_mz >= trace.high_mz:
            remedy = f"Stay within m/z {scanned.low_mz:g} to {scanned.high_mz:g}."
            raise InputError(text, "the scans hold nothing there", remedy, code="window.outside_scan_range")
        self.traces[name] = trace
        self.other.clear()
        self.forget.setEnabled(True)
        self._fit_trace(name)

    def _fit_trace(self, name: str) -> None:
        arguments = (self.model.scope, name, self.traces[name])
        done = partial(self._show_trace, name, self._spectra_key)
        job = Job(traced_series, arguments, done=done, title="Fitting windows", is_monitored=True)
        self.model.workers.runner.submit(job)

    def _show_trace(self, name: str, spectra_key: object, view: SeriesView) -> None:
        """While this was fitted, the user may have cleared it, or a run may have made other spectra."""
        is_of_present_spectra = spectra_key == self._spectra_key == self.model.token()[0]
        if name in self.traces and is_of_present_spectra:
            self._series_of_traces[name] = view
            self._draw()

    def _clear_traces(self) -> None:
        self.traces = {}
        self._series_of_traces = {}
        self.forget.setEnabled(False)
        self._draw()
