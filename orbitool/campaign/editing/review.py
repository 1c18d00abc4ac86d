"""The review queue: the fits that deserve a look, worst first."""

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.campaign.results import FittedSpectrum
from orbitool.campaign.spectrum_method import ARTEFACTS
from orbitool.records import Texts, texts
from orbitool.spectra.fitting.components import RESOLVED

DONE, FAIL = "done", "fail"  # tags that a user gives
_POOR_FIT = 0.08  # a residual of this share of the height shows at a glance
_CLOSE = 2 * RESOLVED  # in widths; nearer than this, two heights trade off against each other
_STRONG = 30  # times the floor: an ion this tall should have a formula


def review_queue(analysis: FittedSpectrum, ppm: Floats, tolerance_ppm: float) -> tuple[Ints, Texts]:
    """Return the doubtful rows of the peak table, worst first, and for every row the reason or "".

    A fault counts for more the taller the peak stands above the noise, as more signal is then at stake.
    """
    peaks, shape = analysis.peaks, analysis.shape
    is_ion = ~peaks.tagged(*ARTEFACTS)
    strength = peaks.height / np.maximum(analysis.denoised.floor(peaks.mz, peaks.height), 1e-30)
    gaps = np.diff(shape.widths(peaks.mz[is_ion]), prepend=-np.inf, append=np.inf)
    nearest = np.full(len(peaks), np.inf)
    nearest[is_ion] = np.minimum(gaps[:-1], gaps[1:])
    unnamed, misfit = peaks.formula == "", peaks.misfit
    faults = [
        (np.minimum(1 + 4 * misfit, 3) * ((misfit > _POOR_FIT) & (misfit < 1)), "the fit misses by {misfit:.0%}"),
        (3.0 * ((misfit >= 1) & (peaks.height > 0)), "the residual is taller than the peak"),
        (3.0 * (peaks.height <= 0), "the fit gives it no signal"),
        (np.where(nearest < _CLOSE, 2 - nearest, 0), "its neighbour is only {nearest:.2f} widths away"),
        (1.5 * (abs(np.nan_to_num(ppm)) > 2 / 3 * tolerance_ppm), "it lies {ppm:+.1f} ppm from its formula"),
        (1.0 * (unnamed & peaks.tagged("doubtful")), "its formula is in doubt"),
        (1.0 * (unnamed & ~peaks.tagged("doubtful") & (strength > _STRONG)), "it is strong, but has no formula"),
        (1e3 * peaks.tagged(FAIL), "you tagged it as failed"),
    ]
    severity = np.sum([weight for weight, _ in faults], axis=0) * is_ion * ~peaks.tagged(DONE)
    severity *= ~peaks.tagged("weak") | peaks.tagged(FAIL)
    rows = np.flatnonzero(severity)
    reasons = texts([""] * len(peaks))
    for row in rows.tolist():
        text = "; ".join(reason for weight, reason in faults if weight[row])
        reasons[row] = text.format(misfit=peaks.misfit[row], nearest=nearest[row], ppm=ppm[row])
    return rows[np.argsort(-(severity * np.log10(2 + strength))[rows], kind="stable")], reasons
