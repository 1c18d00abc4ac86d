"""The selected peak: its candidate formulas, their isotopes, and its time series."""

from collections.abc import Callable

from PyQt6.QtWidgets import QWidget

from orbitool.campaign.editing.group_edits import formula_edit
from orbitool.campaign.views.chemistry import candidates
from orbitool.campaign.views.series import SeriesView, listed_series
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.search.library import Candidate
from orbitool.errors import InputError

from ...common.feedback import guarded
from ...common.remedies import in_window
from ...widgets.basics import button, column, field, label, mark_wrong, row, tip
from ...widgets.table import TableWidget
from ..docks.calculator import candidate_columns
from ..model import CampaignModel
from ..parts.series_plot import SeriesPlot
from .isotopes import IsotopePlot
from .source import ShownPeak

_ENTRY_HELP = "The formula of the ion, or of the neutral molecule. Leave it empty to take the formula off."


class Inspector(QWidget):
    """The panel of candidates. It also keeps the plots `isotopes` and `series` up to date, which the page places.

    `assigned` is called when the user has given the peak a formula.
    """

    def __init__(self, model: CampaignModel, assigned: Callable[[], object]) -> None:
        super().__init__()
        self._model = model
        self._assigned = assigned
        self._peak: ShownPeak | None = None  # None if the spectrum has no peak at the chosen m/z
        self.options: list[Candidate] = []
        self._candidates_query = model.query(self._show_candidates, self._say_in_table)
        self._series_query = model.query(self._show_series)
        self.isotopes = IsotopePlot()
        self.series = SeriesPlot("Time series", "", opened=lambda window, mz: model.show_windows([window]))
        self.table = TableWidget("candidates")
        self.table.picked.connect(self._preview)
        self.table.activated.connect(guarded(lambda index: self._assign()))
        self.note = label(role="muted", wrap=True)
        self.note.setFixedHeight(2 * self.fontMetrics().lineSpacing() + 2)
        self.entry = field("Type a formula (F)", _ENTRY_HELP)
        self.entry.returnPressed.connect(guarded(self._assign))
        self.assign = button("Assign", self._assign, "Give the peak this formula (Enter).")
        title = label("Candidates, best first", "heading")
        self.setLayout(column(title, (self.table, 1), self.note, row((self.entry, 1), self.assign), spacing=4))

    def show_peak(self, peak: ShownPeak) -> None:
        is_same = self._peak is not None and self._peak.view is peak.view and self._peak.row == peak.row
        self._peak = peak
        self.setEnabled(True)
        if not is_same:
            self._show_formula(peak)
        self._ask_series(peak.view.listed_mz([peak.row]))

    def show_no_peak(self, mz: float) -> None:
        """Show only the time series at an m/z. An ion there may have a peak in other windows."""
        self._peak = None
        self.setEnabled(False)
        self._start_afresh(formula="", note="")
        self.isotopes.show_nothing()
        self._candidates_query.forget()
        self._say_in_table("")
        self._ask_series([mz])

    def _start_afresh(self, formula: str, note: str) -> None:
        is_being_typed = self.entry.hasFocus() and self.entry.isModified()
        if not is_being_typed:
            self.entry.setText(formula)
        self._set_note(note)
        self.options = []

    def _show_formula(self, peak: ShownPeak) -> None:
        peaks = peak.view.peaks
        doubt = peaks.doubt[peak.row]
        self._start_afresh(formula=peak.formula, note=f"No formula is given: {doubt}." if doubt else "")
        best_first = "/".join(text for text in (peak.formula, peaks.candidates[peak.row]) if text)
        if best_first:
            best, _, _ = best_first.partition("/")
            self.isotopes.show_pattern(Formula.parse(best), peak)
        else:
            self.isotopes.show_nothing()
        self._candidates_query.ask((peak.view, peak.row), candidates, self._model.scope, peak.mz, best_first)

    def _set_note(self, text: str, is_wrong: bool = False) -> None:
        self.note.setText(text)
        self.note.setToolTip(tip(text))
        mark_wrong(self.entry, is_wrong)

    # Candidates

    def _say_in_table(self, text: str) -> None:
        self.table.empty = text
        self.table.fill([])

    def _show_candidates(self, options: list[Candidate]) -> None:
        peak = self._peak
        if not peak:
            return
        self.options = options
        self.table.empty = f"The rules allow no formula within {peak.view.preset.rules.tolerance_ppm:g} ppm."
        tints = ["blue" if str(option.formula) == peak.formula else "" for option in options]
        self.table.fill(candidate_columns(options), tints)
        self.table.fit_columns()
        if options and not self.isotopes.layers:
            self.isotopes.show_pattern(options[0].formula, peak)

    def _preview(self) -> None:
        if self._peak and 0 <= self.table.current < len(self.options):
            ion = self.options[self.table.current].formula
            self.entry.setText(str(ion))
            self.isotopes.show_pattern(ion, self._peak)

    def _assign(self) -> None:
        peak = self._peak
        if not peak:
            return
        try:
            edit = formula_edit(peak.mz, self.entry.text(), peak.view.shape, peak.view.preset)
        except InputError as error:
            self._set_note(in_window(error), is_wrong=True)
            return
        if edit.formula != peak.formula:
            self._model.edit(f"assigning {edit.formula or 'no formula'}", [edit])
        self.entry.setText(edit.formula)
        self._set_note("")
        self._assigned()

    # The time series

    def _ask_series(self, listed_mz: list[float]) -> None:
        model = self._model
        if model.results:
            token = (model.results.key, listed_mz, self._peak is not None)
            self._series_query.ask(token, listed_series, model.scope, listed_mz)
            self.series.mark_windows(model.windows)

    def _show_series(self, series: SeriesView) -> None:
        if self._peak and self._peak.view.is_listed[self._peak.row]:
            empty = "Its series comes with the next run."
        else:
            empty = "Not in the mass list. Add it (A) to get its series."
        self.series.title = f"Series of {series.names[0]}" if series.names else "Time series"
        self.series.show_series(series, empty, legend=False)
        self.series.mark_windows(self._model.windows)
