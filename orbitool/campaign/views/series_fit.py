"""The fit behind the time series, in the spectrum that the user looks at.

The free fit finds its own positions. The time series hold those of the mass list, where an ion with a formula lies at
that formula's m/z. So the two fits can share out a peak differently, most of all between ions that lie very close.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.campaign.checks.hidden_isotopologues import find_hidden_isotopologues
from orbitool.campaign.editing.group_edits import nearest_row
from orbitool.campaign.mass_list import MassList
from orbitool.campaign.results import Results
from orbitool.campaign.steps.fit_time_series import measurable, not_measured
from orbitool.campaign.steps.measure_response import with_response
from orbitool.campaign.views.fit import before_subtraction
from orbitool.campaign.views.preview import SECTIONS, Preview, Scope
from orbitool.campaign.views.series import current_list
from orbitool.spectra.fitting.components import RESOLVED
from orbitool.spectra.fitting.free_fit import Peaks
from orbitool.spectra.fitting.listed_fit import Flag, Heights, fit_listed
from orbitool.spectra.fitting.shape import PeakShape

# "exported": the heights are those that the last run stored for this window.
# "next run": the settings or the mass list have changed since, and the heights follow the change.
# "mean": the spectrum is a mean of several windows, for which no export has a height.
Standing = Literal["exported", "next run", "mean"]

_OWN_PEAK_WIDTHS = 0.5  # a listed ion takes the signal of a peak that is this near, even if that is another ion's
_SAME_HEIGHT_SHARE = 0.03  # two fits that agree this well look alike on the screen


@dataclass(frozen=True, eq=False)
class SeriesFit:
    """One spectrum, fitted at the positions of the mass list. The arrays have an entry for each listed ion."""

    standing: Standing
    shape: PeakShape
    ions: MassList
    heights: Heights  # raw, as in the time series; NaN for an ion that the scans cannot hold
    signal_height: Floats  # before any noise level is subtracted
    neighbour_mz: Floats  # the unlisted peaks that were fitted too, so that no ion takes their signal
    neighbour_height: Floats

    @property
    def fitted_mz(self) -> Floats:
        """Where the fit has put each ion. Only a strong ion that stands clear can leave its listed position."""
        return self.ions.mz * (1 + 1e-6 * np.nan_to_num(self.heights.ppm).astype(float))

    def ion_at(self, mz: float) -> int:
        """Return the listed ion whose series holds the signal at an m/z, or -1."""
        ion = nearest_row(self.ions.mz, mz)
        is_near = ion >= 0 and abs(self.ions.mz[ion] - mz) < _OWN_PEAK_WIDTHS * self.shape.fwhm(np.array(mz))
        return ion if is_near else -1

    def ions_between(self, low_mz: float, high_mz: float) -> Ints:
        """Return the measured ions in an m/z range."""
        is_inside = (self.ions.mz >= low_mz) & (self.ions.mz <= high_mz)
        return np.flatnonzero(is_inside & np.isfinite(self.heights.height))

    def splits_between(self, low_mz: float, high_mz: float) -> list[Ints]:
        """Return the split peaks that reach into an m/z range. Each is its ions, of which only the sum is sure."""
        unresolved = np.flatnonzero(self.heights.flags & Flag.UNRESOLVED)
        gaps = np.diff(self.shape.widths(self.ions.mz[unresolved]), prepend=-np.inf)
        peak = np.cumsum(gaps >= RESOLVED)
        is_inside = np.isin(unresolved, self.ions_between(low_mz, high_mz))
        return [unresolved[peak == number] for number in np.unique(peak[is_inside])]

    def differs_from(self, ion: int, free_height: float) -> bool:
        """Whether the free fit gives this ion a height that is visibly different."""
        height = float(self.heights.height[ion])
        return abs(height - free_height) > _SAME_HEIGHT_SHARE * max(height, free_height)


def series_fit(scope: Scope) -> SeriesFit:
    """Fit the spectrum that the user looks at as a run fits a window."""
    results = scope.results
    with_scans = np.flatnonzero(results.windows.n_scans).tolist()
    if scope.windows is None and len(with_scans) == 1:  # the whole campaign is this one window
        scope = replace(scope, windows=tuple(with_scans))
    preview = scope.preview
    ions = current_list(scope)
    heights, neighbours = _fit(preview, ions)

    standing: Standing
    if scope.windows is None or len(scope.windows) > 1:
        standing = "mean"
    elif preview.differs(*SECTIONS) or ions.rows() != results.mass_list.rows():
        standing = "next run"
    else:
        standing = "exported"
        # These are equal to the fit's, unless an earlier version of the program made the run.
        heights = _stored_heights(results, scope.windows[0])
    return SeriesFit(
        standing=standing,
        shape=preview.shape,
        ions=ions,
        heights=heights,
        signal_height=before_subtraction(preview.denoised, ions.mz, heights.height),
        neighbour_mz=neighbours.mz,
        neighbour_height=before_subtraction(preview.denoised, neighbours.mz, neighbours.height),
    )


def _fit(preview: Preview, ions: MassList) -> tuple[Heights, Peaks]:
    """Return the ions' heights, with the flags that they get in a time series, and their unlisted neighbours."""
    results = preview.results
    columns = np.flatnonzero(measurable(ions, preview.method))
    fitted, neighbours = fit_listed(preview.denoised, preview.shape, ions.mz[columns])
    series = not_measured(1, len(ions))
    for name, values in series.columns().items():
        values[0, columns] = getattr(fitted, name)

    if preview.windows and any(results.window_spectra.block(results.shape, np.array(preview.windows)).uncalibrated):
        series.flags[0] |= np.uint16(Flag.UNCALIBRATED)
    response = results.record.response
    if response:
        series = with_response(series, np.array([preview.denoised.noise.threshold.usual]), response.curve)
    series = find_hidden_isotopologues(ions, results.shape).applied(series, subtract=response is not None)
    return series[0], neighbours


def _stored_heights(results: Results, window: int) -> Heights:
    windows, heights = next(results.series_blocks(from_window=window))
    return heights[window - windows.start]
