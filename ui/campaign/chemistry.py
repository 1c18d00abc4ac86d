"""The chemical plots of a campaign's ions."""

import numpy as np

from orbitool.campaign.fit_view import FitView
from orbitool.samples import views
from orbitool.samples.assigned import Assigned

from ..plots.layers import Dots
from ..plots.plot import Plot
from ..widgets.basics import row
from .fit.source import FitSource
from .model import CampaignModel
from .page import NOT_RUN, Page


class ChemistryPage(Page):
    def __init__(self, model: CampaignModel) -> None:
        super().__init__(model)
        self.source = FitSource(model, self._show, self.clear)
        self.plot = Plot("Van Krevelen", "O/C", "H/C", free=True)
        self.setLayout(row(self.plot))

    def refresh(self) -> None:
        if self.model.results:
            self.source.refresh()
        else:
            self.clear(NOT_RUN)

    def _show(self, view: FitView) -> None:
        neutrals = np.where(view.is_ion & ~view.composition.is_isotopologue, view.composition.neutral, "")
        points = views.van_krevelen(Assigned.of_ions(view.peaks.mz, view.peaks.height, neutrals.tolist()))
        self.plot.draw([Dots(points.x, points.y, "blue")])
        self.plot.show_all()
