"""Fetches a spectrum and its fit, and finds the selected peaks in it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from orbitool.arrays import Floats
from orbitool.campaign.editing.group_edits import nearest_row
from orbitool.campaign.views.fit import FitView, fit_view
from orbitool.campaign.views.preview import SECTIONS
from orbitool.campaign.views.steps import spectrum_trace

from ..model import CampaignModel

_SAME_PEAK_WIDTHS = 0.5  # a peak this near to a selected m/z is taken as selected; it moves a little between spectra


@dataclass(frozen=True, eq=False)
class ShownPeak:
    """One peak, with the fit and the spectrum that it belongs to."""

    view: FitView
    trace: tuple[Floats, Floats]  # m/z and intensity
    row: int

    @property
    def mz(self) -> float:
        return float(self.view.peaks.mz[self.row])

    @property
    def formula(self) -> str:
        return str(self.view.peaks.formula[self.row])


class FitSource:
    """The spectrum and its fit are fetched one by one, as an edit changes only the fit.

    `show` is called when both are there. `clear` is called with the reason if one cannot be had.
    """

    def __init__(self, model: CampaignModel, show: Callable[[FitView], object], clear: Callable[[str], object]) -> None:
        self._model = model
        self._show = show
        self._clear = clear
        self.trace: tuple[Floats, Floats] = (np.empty(0), np.empty(0))  # m/z and intensity
        self.view: FitView | None = None
        self._trace_query = model.query(self._take_trace, self._fail)
        self._fit_query = model.query(self._take_view, self._fail)

    @property
    def is_pending(self) -> bool:
        return self._trace_query.is_pending or self._fit_query.is_pending

    def refresh(self) -> None:
        model = self._model
        # A window is calibrated with the present settings. The whole campaign's spectrum is that of the last run.
        trace_token = model.token("preset", "calibration") if model.windows else model.token()
        self._trace_query.ask(trace_token, spectrum_trace, model.scope)
        self._fit_query.ask((model.token(*SECTIONS, "mass_list"), model.edits), fit_view, model.scope)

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
    """Return the rows of the peaks at these m/z, each once. An m/z with no peak in this spectrum is left out."""
    reaches = _SAME_PEAK_WIDTHS * view.shape.fwhm(np.array(at_mz))
    rows = []
    for mz, reach in zip(at_mz, reaches, strict=True):
        row = nearest_row(view.peaks.mz, mz)
        if row >= 0 and abs(view.peaks.mz[row] - mz) < reach:
            rows.append(row)
    return list(dict.fromkeys(rows))


def selection_mz(view: FitView, rows: list[int], current: int) -> tuple[float, ...]:
    """Return the m/z of these peaks as the model keeps a selection: with the current one first."""
    current_first = sorted(rows, key=lambda row: row != current)
    return tuple(view.peaks.mz[current_first].tolist())
