"""Steps 3 and 5: the search with its candidates, and what the filters leave, in linked plots."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from orbitool.notices import counted, some
from orbitool.study.views import previews

from ...common.qt import sure
from ...plots.chemical import CHEMISTRY, QUALITY, ChemicalPlots
from ...widgets.basics import label, row
from ..model import StudyModel
from ..page import StudyPage
from ..settings import CONFIRMED, DUPLICATES, OCCURRENCE, SEARCH
from ..sliders import Limits, RangeSlider

_SLIDERS = {  # title and step
    "mz_calibrated": ("m/z", 5),
    "ppm": ("Mass error (ppm)", 0.05),
    "h_c": ("H/C", 0.05),
    "o_c": ("O/C", 0.05),
    "dbe": ("DBE", 1),
    "dbe_o": ("DBE - O", 1),
    **{element: (f"{element} atoms", 1) for element in "NSP"},
}
_USUAL_HIGH = {"h_c": 3, "o_c": 2}
_PERCENTS = np.r_[0, np.outer([0.001, 0.01, 0.1, 1, 10], [1, 1.5, 2, 3, 5, 7]).ravel().round(6), 100]


def cut_note(rows: previews.Rows) -> str:
    return f"only the tallest {len(rows.table):,} of {rows.total:,}" * (rows.total > len(rows.table))


class _PlotsPage(StudyPage):
    stage = ""  # as in `previews.assignments`
    empty = ""

    def __init__(self, model: StudyModel, name: str, first: Sequence[str]) -> None:
        super().__init__(model)
        self._query = model.query(self._show, self.clear)
        self.plots = ChemicalPlots(name, first, model.workers.viewer)
        self.plots.chosen.connect(model.choose)
        self.plots.save_rows = self.save_rows
        self.focus_on(self.plots.table)

    def clear(self, why: str) -> None:
        self._query.forget()
        self.plots.clear(why)

    def update_view(self) -> None:
        self._query.ask(scope := self.model.scope, previews.assignments, scope, self.stage)

    def showEvent(self, event: object) -> None:
        self.plots.select(self.model.chosen)

    def _show(self, rows: previews.Rows) -> None:
        model, self.plots.rows = self.model, self.model.chosen
        subject = some(model.shown) or model.path.name
        self.plots.show_table(rows.table, subject, self.empty, cut_note(rows), keeps_axes=bool(model.trial))


class SearchPage(_PlotsPage):
    stage = "candidates"
    empty = "No formula fits. Check the polarity and the calibration, or allow a larger error."

    def __init__(self, model: StudyModel) -> None:
        super().__init__(model, "study search", QUALITY)
        self.result = label(wrap=True)
        self.settings = self.form(*SEARCH, "Result", self.result)
        self.setLayout(row((self.plots, 1), self.settings))

    def update_view(self) -> None:
        super().update_view()
        summary = sure(self.model.summary)
        found, peaks = int(summary.stages[0].left.sum()), int(summary.n_peaks.sum())
        library = f"Up to the heaviest peak, the library holds {summary.library_size:,} formulas and isotopologues."
        self.result.setText(f"{counted(found, 'candidate')} for {counted(peaks, 'peak')}, in blanks too.\n\n{library}")


class StudyChemistryPage(_PlotsPage):
    empty = "No formula is left. The step Filters shows where they went."

    def __init__(self, model: StudyModel) -> None:
        super().__init__(model, "study chemistry", CHEMISTRY)
        self._extents = model.query(self._set_extents, self.clear)
        self.sliders = {name: RangeSlider(*each, partial(self._limit, name)) for name, each in _SLIDERS.items()}
        self.height_slider = RangeSlider("Relative intensity (%)", 1, self._limit_height)
        self.height_slider.stops = _PERCENTS
        sliders = (self.height_slider, *self.sliders.values())
        self.settings = self.form("Filters, for exports too", *sliders, CONFIRMED, DUPLICATES, OCCURRENCE)
        self.setLayout(row((self.plots, 1), self.settings))

    def refresh(self) -> None:
        super().refresh()
        recipe = self.model.recipe
        least, most = recipe.normalisation.least_percent, recipe.normalisation.most_percent
        self.height_slider.set_limits((least, most or 100) if least or most else None)
        for name, slider in self.sliders.items():
            slider.set_limits(recipe.ranges.limits.get(name))
        for slider in (self.height_slider, *self.sliders.values()):
            slider.setEnabled(bool(self.model.summary) and not self.model.read_only)

    def update_view(self) -> None:
        super().update_view()
        self._extents.ask(self.model.key, previews.extents, self.model.scope)

    def _set_extents(self, extents: dict[str, Limits]) -> None:
        for name, slider in self.sliders.items():
            slider.set_extent(*extents[name], _USUAL_HIGH.get(name, np.inf))

    def _limit(self, name: str, limits: Limits | None, is_last: bool) -> None:
        self._apply(self.sliders[name], {f"ranges.limits.{name}": limits}, is_last)

    def _limit_height(self, limits: Limits | None, is_last: bool) -> None:
        least, most = limits or (0, 100)
        most_percent = None if most == 100 else max(most, float(_PERCENTS[1]))
        changes = {"normalisation.least_percent": least, "normalisation.most_percent": most_percent}
        self._apply(self.height_slider, changes, is_last)

    def _apply(self, slider: RangeSlider, changes: dict, is_last: bool) -> None:
        if is_last:
            self.model.change(f"the limits of {slider.title}", changes)
        else:
            self.model.try_out(changes)
