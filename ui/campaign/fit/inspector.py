"""The selected peak: what is known of it, its candidates, their isotopes, and its time series."""

from collections.abc import Callable

from PyQt6.QtWidgets import QWidget

from orbitool.arrays import Floats
from orbitool.campaign.editing.group_edits import formula_edit
from orbitool.campaign.views.chemistry import candidates
from orbitool.campaign.views.fit import FitView
from orbitool.campaign.views.series import SeriesView, listed_series
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.search.library import Candidate
from orbitool.errors import InputError

from ...common.feedback import guarded
from ...widgets.basics import button, column, field, label, mark_wrong, row, tip
from ...widgets.table import TableWidget
from ..docks.calculator import candidate_columns
from ..model import CampaignModel
from ..parts.series_plot import SeriesPlot
from .isotopes import IsotopePlot


class Inspector(QWidget):
    """It is the panel of candidates, and keeps two plots up to date that the page places."""

    def __init__(self, model: CampaignModel, assigned: Callable[[], object]) -> None:
        super().__init__()
        self._model, self._assigned = model, assigned
        self._shown: tuple[FitView, tuple[Floats, Floats], int] | None = None
        self.options: list[Candidate] = []
        self._candidates = model.query(self._show_candidates, self._say_in_table)
        self._series = model.query(self._show_series)
        self.isotopes = IsotopePlot()
        self.series = SeriesPlot("Time series", "", lambda window, mz: model.show_windows([window]))
        self.table, self.entry = (
            TableWidget("candidates"),
            field("Type a formula (F)", "The ion, or the neutral. Empty takes the formula off."),
        )
        self.note = label(role="muted", wrap=True)
        self.note.setFixedHeight(2 * self.fontMetrics().lineSpacing() + 2)
        self.table.picked.connect(self._preview)
        self.table.activated.connect(guarded(lambda _: self._assign(self.entry.text())))
        self.entry.returnPressed.connect(guarded(lambda: self._assign(self.entry.text())))
        self.assign = button("Assign", lambda: self._assign(self.entry.text()), "Give the peak this formula (Enter).")
        title = label("Candidates, best first", "heading")
        self.setLayout(column(title, (self.table, 1), self.note, row((self.entry, 1), self.assign), spacing=4))

    def show_peak(self, view: FitView, trace: tuple[Floats, Floats], peak: int, at_mz: float) -> None:
        is_same = self._shown is not None and self._shown[0] is view and self._shown[2] == peak
        self._shown, model = (view, trace, peak), self._model
        self.setEnabled(peak >= 0)
        if not is_same:
            self._show_formula(view, trace, peak)
        if model.results:
            listed = view.listed_mz([peak]) if peak >= 0 else [at_mz]
            self._series.ask((model.results.key, listed, peak >= 0), listed_series, model.scope, listed)
            self.series.mark_windows(model.windows)

    def _show_formula(self, view: FitView, trace: tuple[Floats, Floats], peak: int) -> None:
        peaks = view.peaks
        text = peaks.formula[peak] if peak >= 0 else ""
        if not (self.entry.hasFocus() and self.entry.isModified()):
            self.entry.setText(text)
        self._note(f"No formula is given: {peaks.doubt[peak]}." if peak >= 0 and peaks.doubt[peak] else "")
        ranked = "/".join(filter(None, [text, peaks.candidates[peak]])) if peak >= 0 else ""
        self.isotopes.show_pattern(Formula.parse(ranked.split("/")[0]) if ranked else None, view, trace, peak)
        self.options = []
        if peak >= 0:
            self._candidates.ask((view, peak), candidates, self._model.scope, float(peaks.mz[peak]), ranked)
        else:
            self._candidates.forget()
            self._say_in_table("")

    def _note(self, text: str, is_wrong: bool = False) -> None:
        self.note.setText(text)
        self.note.setToolTip(tip(text))
        mark_wrong(self.entry, is_wrong)

    def _say_in_table(self, text: str) -> None:
        self.table.empty = text
        self.table.fill([])

    def _show_candidates(self, options: list[Candidate]) -> None:
        if not self._shown:
            return
        (view, trace, peak), self.options = self._shown, options
        self.table.empty = f"The rules allow no formula within {view.preset.rules.tolerance_ppm:g} ppm."
        self.table.fill(
            candidate_columns(options),
            ["blue" * (str(option.formula) == view.peaks.formula[peak]) for option in options],
        )
        self.table.fit_columns()
        if options and not self.isotopes.layers:
            self.isotopes.show_pattern(options[0].formula, view, trace, peak)

    def _preview(self) -> None:
        if self._shown and 0 <= self.table.current < len(self.options):
            ion = self.options[self.table.current].formula
            self.entry.setText(str(ion))
            self.isotopes.show_pattern(ion, *self._shown)

    def _assign(self, text: str) -> None:
        if not self._shown or self._shown[2] < 0:
            return
        view, _, peak = self._shown
        try:
            edit = formula_edit(float(view.peaks.mz[peak]), text, view.shape, view.preset)
        except InputError as error:
            self._note(str(error), is_wrong=True)
            return
        if edit.formula != view.peaks.formula[peak]:
            self._model.edit(f"assigning {edit.formula or 'no formula'}", [edit])
        self.entry.setText(edit.formula)
        self._note("")
        self._assigned()

    def _show_series(self, series: SeriesView) -> None:
        is_listed = self._shown and self._shown[2] >= 0 and self._shown[0].is_listed[self._shown[2]]
        empty = (
            "Its series comes with the next run."
            if is_listed
            else "Not in the mass list. Add it (A) to get its series."
        )
        self.series.title = f"Series of {series.names[0]}" if series.names else "Time series"
        self.series.show_series(series, empty, legend=False)
        self.series.mark_windows(self._model.windows)
