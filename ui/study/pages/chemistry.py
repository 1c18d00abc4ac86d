"""Steps 3 and 5: the search with its candidates, and what the filters leave, in linked plots."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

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


class _SliderScale(NamedTuple):
    title: str
    step: float
    usual_high: float = math.inf  # above this, the slider has only its last stop


_SLIDERS = {  # by the parameter that each one limits
    "mz_calibrated": _SliderScale("m/z", step=5),
    "ppm": _SliderScale("Mass error (ppm)", step=0.05),
    "h_c": _SliderScale("H/C", step=0.05, usual_high=3),
    "o_c": _SliderScale("O/C", step=0.05, usual_high=2),
    "dbe": _SliderScale("DBE", step=1),
    "dbe_o": _SliderScale("DBE - O", step=1),
    "N": _SliderScale("N atoms", step=1),
    "S": _SliderScale("S atoms", step=1),
    "P": _SliderScale("P atoms", step=1),
}
# The stops of the slider for relative intensity, in percent. They are round numbers, about evenly spaced in log.
_LEAST_PERCENT = 0.001
_DECADE_STOPS = np.outer([_LEAST_PERCENT, 0.01, 0.1, 1, 10], [1, 1.5, 2, 3, 5, 7]).round(6)
_PERCENT_STOPS = np.array([0, *_DECADE_STOPS.ravel(), 100])


def cut_note(rows: previews.Rows) -> str:
    """Return a note if there are more formulas than are shown."""
    if rows.total > len(rows.table):
        return f"only the tallest {len(rows.table):,} of {rows.total:,}"
    return ""


def _range_changes(parameter: str, limits: Limits | None) -> dict[str, Any]:
    return {f"ranges.limits.{parameter}": limits}


def _intensity_changes(limits: Limits | None) -> dict[str, Any]:
    least, most = limits or (0, 100)
    most_percent = None if most == 100 else max(most, _LEAST_PERCENT)
    return {"normalisation.least_percent": least, "normalisation.most_percent": most_percent}


class _PlotsPage(StudyPage):
    """A table of formulas, with plots that share its selection."""

    stage = ""  # whose formulas are shown, as in `previews.assignments`
    empty = ""  # what is shown when there is no formula

    def __init__(self, model: StudyModel, name: str, first_plots: Sequence[str]) -> None:
        super().__init__(model)
        self._query = model.query(self._show, self.clear)
        self.plots = ChemicalPlots(name, first_plots, model.workers.viewer)
        self.plots.chosen.connect(model.choose)
        self.plots.save_rows = self.save_rows
        self.focus_on(self.plots.table)

    def clear(self, why: str) -> None:
        self._query.forget()
        self.plots.clear(why)

    def update_view(self) -> None:
        scope = self.model.scope
        self._query.ask(scope, previews.assignments, scope, self.stage)

    def showEvent(self, event: object) -> None:
        self.plots.select(self.model.chosen)

    def _show(self, rows: previews.Rows) -> None:
        model = self.model
        self.plots.rows = model.chosen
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
        candidates = counted(int(summary.stages[0].left.sum()), "candidate")
        peaks = counted(int(summary.n_peaks.sum()), "peak")
        library = f"Up to the heaviest peak, the library holds {summary.library_size:,} formulas and isotopologues."
        self.result.setText(f"{candidates} for {peaks}, in blanks too.\n\n{library}")


class StudyChemistryPage(_PlotsPage):
    empty = "No formula is left. The step Filters shows where they went."

    def __init__(self, model: StudyModel) -> None:
        super().__init__(model, "study chemistry", CHEMISTRY)
        self._extents = model.query(self._set_extents, self.clear)
        self.sliders = {name: self._slider(scale, partial(_range_changes, name)) for name, scale in _SLIDERS.items()}
        self.height_slider = self._slider(_SliderScale("Relative intensity (%)", step=1), _intensity_changes)
        self.height_slider.stops = _PERCENT_STOPS
        sliders = (self.height_slider, *self.sliders.values())
        self.settings = self.form("Filters, for exports too", *sliders, CONFIRMED, DUPLICATES, OCCURRENCE)
        self.setLayout(row((self.plots, 1), self.settings))

    def refresh(self) -> None:
        super().refresh()
        recipe = self.model.recipe
        least = recipe.normalisation.least_percent
        most = recipe.normalisation.most_percent
        has_limits = least or most
        self.height_slider.set_limits((least, most or 100) if has_limits else None)
        for name, slider in self.sliders.items():
            slider.set_limits(recipe.ranges.limits.get(name))
        for slider in (self.height_slider, *self.sliders.values()):
            slider.setEnabled(bool(self.model.summary) and not self.model.read_only)

    def update_view(self) -> None:
        super().update_view()
        self._extents.ask(self.model.key, previews.extents, self.model.scope)

    def _set_extents(self, extents: dict[str, Limits]) -> None:
        for parameter, slider in self.sliders.items():
            low, high = extents[parameter]
            slider.set_extent(low, high, _SLIDERS[parameter].usual_high)

    def _slider(self, scale: _SliderScale, changes_for: Callable[[Limits | None], dict[str, Any]]) -> RangeSlider:
        """Return a slider. `changes_for` turns its limits into changes of the recipe."""
        return RangeSlider(
            scale.title,
            scale.step,
            tried=lambda limits: self.model.try_out(changes_for(limits)),
            chosen=lambda limits: self.model.change(f"the limits of {scale.title}", changes_for(limits)),
        )
