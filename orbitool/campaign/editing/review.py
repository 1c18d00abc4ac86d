"""The review queue: the fits that the user should look at, worst first."""

from typing import NamedTuple

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.campaign.results import FittedSpectrum
from orbitool.campaign.spectrum_method import ARTEFACTS, PeakTable
from orbitool.records import Texts, texts
from orbitool.spectra.fitting.components import RESOLVED
from orbitool.spectra.fitting.shape import PeakShape

# The tags with which a user judges a fit
DONE = "done"
FAIL = "fail"

_POOR_FIT = 0.08  # a residual of this share of the height is seen at a glance
_CLOSE_WIDTHS = 2 * RESOLVED  # nearer than this, the fit can move height from one peak to the other
_STRONG = 30  # an ion this many times above the least significant height should have a formula
_FAR_SHARE = 2 / 3  # a mass error above this share of the tolerance is near its edge
_TINY = 1e-30  # prevents a division by zero

# The weights of the faults. They only set the order of the queue; an ordinary fault has the weight 1.
_WEIGHT_PER_MISFIT = 4
_WEIGHT_OF_USELESS_FIT = 3.0
_WEIGHT_OF_MASS_ERROR = 1.5
_WEIGHT_OF_FAILED = 1e3  # what the user has tagged as failed comes before all else


class _Fault(NamedTuple):
    applies: Bools  # to each peak
    weight: float | Floats
    reason: str  # `review_queue` fills in {misfit}, {gap} and {ppm}


def review_queue(analysis: FittedSpectrum, ppm: Floats, tolerance_ppm: float) -> tuple[Ints, Texts]:
    """Return the doubtful rows of the peak table, worst first, and for every row its reasons or "".

    `ppm` is each peak's mass error, or NaN. The order is by (sum of the faults' weights) * log10(2 + strength), where
    strength is the height divided by the least significant height. So a fault counts for more in a tall peak.
    """
    peaks = analysis.peaks
    is_ion = ~peaks.tagged(*ARTEFACTS)
    strength = peaks.height / np.maximum(analysis.denoised.floor(peaks.mz, peaks.height), _TINY)
    gap = _gap_to_neighbour(peaks, analysis.shape, is_ion)
    is_far = abs(np.nan_to_num(ppm)) > _FAR_SHARE * tolerance_ppm
    faults = _faults(peaks, strength, gap, is_far)

    weight = np.sum([np.where(fault.applies, fault.weight, 0.0) for fault in faults], axis=0)
    is_too_weak = peaks.tagged("weak") & ~peaks.tagged(FAIL)
    rows = np.flatnonzero((weight > 0) & is_ion & ~peaks.tagged(DONE) & ~is_too_weak)

    reasons = texts([""] * len(peaks))
    for row in rows.tolist():
        text = "; ".join(fault.reason for fault in faults if fault.applies[row])
        reasons[row] = text.format(misfit=peaks.misfit[row], gap=gap[row], ppm=ppm[row])
    urgency = weight[rows] * np.log10(2 + strength[rows])
    return rows[np.argsort(-urgency, kind="stable")], reasons


def _gap_to_neighbour(peaks: PeakTable, shape: PeakShape, is_ion: Bools) -> Floats:
    """Return each ion's distance to the nearest other ion, in peak widths. It is infinite for a peak that is no ion."""
    gaps = np.diff(shape.widths(peaks.mz[is_ion]), prepend=-np.inf, append=np.inf)
    smallest = np.full(len(peaks), np.inf)
    smallest[is_ion] = np.minimum(gaps[:-1], gaps[1:])
    return smallest


def _faults(peaks: PeakTable, strength: Floats, gap: Floats, is_far: Bools) -> list[_Fault]:
    misfit = peaks.misfit
    misfit_weight = np.minimum(1 + _WEIGHT_PER_MISFIT * misfit, _WEIGHT_OF_USELESS_FIT)
    has_no_formula = peaks.formula == ""
    is_doubtful = peaks.tagged("doubtful")
    return [
        _Fault((misfit > _POOR_FIT) & (misfit < 1), misfit_weight, "the fit misses by {misfit:.0%}"),
        _Fault((misfit >= 1) & (peaks.height > 0), _WEIGHT_OF_USELESS_FIT, "the residual is taller than the peak"),
        _Fault(peaks.height <= 0, _WEIGHT_OF_USELESS_FIT, "the fit gives it no signal"),
        _Fault(gap < _CLOSE_WIDTHS, 2 - gap, "its neighbour is only {gap:.2f} widths away"),
        _Fault(is_far, _WEIGHT_OF_MASS_ERROR, "it lies {ppm:+.1f} ppm from its formula"),
        _Fault(has_no_formula & is_doubtful, 1.0, "its formula is in doubt"),
        _Fault(has_no_formula & ~is_doubtful & (strength > _STRONG), 1.0, "it is strong, but has no formula"),
        _Fault(peaks.tagged(FAIL), _WEIGHT_OF_FAILED, "you tagged it as failed"),
    ]
