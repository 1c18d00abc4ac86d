"""A spectrum and its fit, fetched apart, as an edit changes only the fit, but always shown together."""

from collections.abc import Callable, Sequence

import numpy as np

from orbitool.arrays import Floats
from orbitool.campaign.editing.group_edits import nearest_row
from orbitool.campaign.views.fit import FitView, fit_view
from orbitool.campaign.views.preview import SECTIONS
from orbitool.campaign.views.steps import spectrum_trace

from ..model import CampaignModel

_SAME_PEAK = 0.5  # in widths


class FitSource:
    def __init__(self, model: CampaignModel, show: Callable[[FitView], object], clear: Callable[[str], object]) -> None:
        self._model, self._show, self._clear = model, show, clear
        self.trace: tuple[Floats, Floats] = (np.empty(0), np.empty(0))
        self.view: FitView | None = None
        self._spectrum, self._fit = model.query(self._take_trace, self._fail), model.query(self._take_view, self._fail)

    @property
    def is_pending(self) -> bool:
        return self._spectrum.is_pending or self._fit.is_pending

    def refresh(self) -> None:
        model = self._model
        self._spectrum.ask(model.token(*("preset", "calibration") * bool(model.windows)), spectrum_trace, model.scope)
        self._fit.ask((model.token(*SECTIONS, "mass_list"), model.edits), fit_view, model.scope)

    def _fail(self, why: str) -> None:
        self.view = None
        self._clear(why)

    def _take_trace(self, trace: tuple[Floats, Floats]) -> None:
        self.trace = trace
        if self.view and not self.is_pending:
            self._show(self.view)

    def _take_view(self, view: FitView) -> None:
        self.view = view
        if not self.is_pending:
            self._show(view)


def rows_of(view: FitView, at_mz: Sequence[float]) -> list[int]:
    """Return the peaks at these m/z, for those that have one in this spectrum."""
    rows = [nearest_row(view.peaks.mz, mz) for mz in at_mz]
    reach = _SAME_PEAK * view.shape.fwhm(np.array(at_mz))
    pairs = zip(rows, at_mz, reach, strict=True)
    return list(dict.fromkeys(row for row, mz, most in pairs if row >= 0 and abs(view.peaks.mz[row] - mz) < most))
