"""The chemical plots of a campaign's ions."""

import numpy as np

from orbitool.arrays import Ints
from orbitool.campaign.views.fit import FitView
from orbitool.study.assigned import Assigned

from ...plots.chemical import CHEMISTRY, ChemicalPlots
from ...widgets.basics import row
from ..fit.source import FitSource, rows_of
from ..model import CampaignModel
from ..page import NOT_RUN, CampaignPage
from ..parts.spectra import spectrum_name


class ChemistryPage(CampaignPage):
    def __init__(self, model: CampaignModel) -> None:
        super().__init__(model)
        self.view: FitView | None = None
        self._chosen_mz: tuple[float, ...] = ()  # the model's selection, as the plots last showed it
        self.source = FitSource(model, self._show, self.clear)
        self.plots = ChemicalPlots("campaign chemistry", CHEMISTRY, model.workers.viewer, is_study=False)
        self.plots.chosen.connect(self._choose)
        self.setLayout(row(self.plots))
        self.focus_on(self.plots.table)

    def refresh(self) -> None:
        if not self.model.results:
            self.clear(NOT_RUN)
            return
        self.source.refresh()
        if self._chosen_mz != self.model.chosen_mz:
            self._follow_selection()

    def clear(self, why: str) -> None:
        self.view = None
        self.plots.clear(why)

    def _show(self, view: FitView) -> None:
        self.view = view
        peaks = view.peaks
        composition = view.composition
        is_organic = composition.count("C") > 0  # the reagent ions would be far taller than all the rest
        is_drawn = view.is_ion & is_organic & ~composition.is_isotopologue
        table = Assigned.of_ions(peaks.mz, peaks.height, np.where(is_drawn, composition.neutral, "").tolist())
        table = table.extended({"ion": peaks.formula[table["row"]]}, table.samples)
        subject = ""
        if self.model.results:
            subject = f"{self.model.path.name}, {spectrum_name(self.model.results, self.model.windows)}"
        self.plots.show_table(table, subject, empty="No ion of this spectrum has an organic formula.")
        self._follow_selection()

    def _follow_selection(self) -> None:
        if self.view:
            self._chosen_mz = self.model.chosen_mz
            self.plots.select(np.array(rows_of(self.view, self._chosen_mz), int))

    def _choose(self, rows: Ints) -> None:
        if self.view:
            self._chosen_mz = tuple(self.view.peaks.mz[rows].tolist())
            self.model.chosen_mz = self._chosen_mz
