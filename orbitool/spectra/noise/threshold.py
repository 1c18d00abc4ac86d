"""The instrument's threshold, and the correction of the low reading that it causes.

A scan stores an ion only if its height plus noise passes the threshold T. With noise of standard deviation s, an ion
of true height T + z s is stored in the share p = Φ(z) of the scans, and has the mean height T + g s in those, where
g = z + φ(z)/p. An average shows p times that. So p and the ratio T/s give the factor that undoes the loss.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.robust import median
from orbitool.spectra.maxima import Maxima
from orbitool.spectra.spectrum import Spectrum

# Raise this when a change gives other results. The next run then computes this again.
VERSION = 1

USUAL_IN_SD = 4.0  # an Orbitrap stores what exceeds about four standard deviations of its noise
_LOWEST_IN_SD = 3  # a measured T/s is kept within these two limits around the usual value
_HIGHEST_IN_SD = 6
_FEWEST_SCANS = 8  # with fewer, the share of scans that stored an ion is too coarse

# The threshold is measured at some nodes along the axis. More nodes would follow it more closely, but less surely.
_BLIPS_PER_NODE = 100  # a blip is a maximum that only one scan stored
_MOST_NODES = 12
_LOWEST_ONE_IN = 10  # the threshold is the height that only one in this many blips stays below

# The noise is measured on ions that are well above the threshold, and still cut by it in some scans.
_LOWEST_SHARE = 0.8  # of the scans that stored such an ion
_HIGHEST_SHARE = 0.99
_FEWEST_IONS = 10  # with fewer, USUAL_IN_SD is the better guess

_HALF_A_HIT = 0.5  # stands in for no hit at all, whose factor would be infinite
_STEADY = 1.35  # an ion that is this much taller, when stored, than its share implies was absent part of the time

# Tables of z, p and g, for interpolation. They cover shares from 0.02% to 99.98%, in steps of 0.05 in z.
_Z = np.linspace(-3.5, 3.5, 141)
_SHARE = np.array([NormalDist().cdf(z) for z in _Z])
_G = _Z + np.array([NormalDist().pdf(z) for z in _Z]) / _SHARE


@dataclass(frozen=True, eq=False)
class Threshold:
    """The least height that one scan stores, at some m/z, and its ratio to the noise of one scan."""

    mz: Floats
    height: Floats  # T, in units of intensity
    in_sd: float  # T/s

    def correction(self, n_scans: int, hits: Ints, mz: Floats, height: Floats) -> Floats:
        """Return the factor by which each ion's height reads low, or 1 where the threshold is not the cause.

        factor = (T/s + z) / (T/s + g) / p, where p = hits / n_scans. The arrays have one entry for each ion.
        """
        if n_scans < _FEWEST_SCANS:
            return np.ones(len(mz))
        # These arrays have one entry for each possible number of hits, as that is faster than one for each ion.
        share = np.maximum(np.arange(hits.max(initial=0) + 1), _HALF_A_HIT) / n_scans
        z = np.interp(share, _SHARE, _Z)
        g = np.interp(share, _SHARE, _G)
        factor = np.maximum((self.in_sd + z) / (self.in_sd + g) / share, 1)
        factor = np.where(share < 1, factor, 1.0)
        stored_per_threshold = 1 + g / self.in_sd

        height_when_stored = height / share[hits]
        threshold = np.interp(mz, self.mz, self.height)
        is_steady = height_when_stored < _STEADY * threshold * stored_per_threshold[hits]
        return np.where(is_steady, factor[hits], 1.0)


def estimate_threshold(spectrum: Spectrum, maxima: Maxima) -> Threshold:
    """Measure the threshold T along the axis, and its ratio to the noise s of one scan."""
    mz, height = _threshold_along_axis(spectrum, maxima)
    if spectrum.n_scans < _FEWEST_SCANS:
        return Threshold(mz, height, USUAL_IN_SD)
    share = maxima.hits / spectrum.n_scans
    ions = np.flatnonzero((share > _LOWEST_SHARE) & (share < _HIGHEST_SHARE))
    if len(ions) < _FEWEST_IONS or not height.all():
        return Threshold(mz, height, USUAL_IN_SD)
    # When it is stored, an ion has the height T + g s. So s/T = (that height / T - 1) / g.
    height_when_stored = maxima.height[ions] / share[ions]
    excess = height_when_stored / np.interp(maxima.mz[ions], mz, height) - 1
    sd_per_threshold = median(excess / np.interp(share[ions], _SHARE, _G))
    sd_per_threshold = min(max(sd_per_threshold, 1 / _HIGHEST_IN_SD), 1 / _LOWEST_IN_SD)
    return Threshold(mz, height, 1 / sd_per_threshold)


def _threshold_along_axis(spectrum: Spectrum, maxima: Maxima) -> tuple[Floats, Floats]:
    """Return some m/z, and the threshold there. The lowest blips mark it, as they only just passed it.

    With too few blips or scans, the one threshold that was measured while averaging holds everywhere.
    """
    blips = np.flatnonzero(maxima.hits == 1)
    n_nodes = min(len(blips) // _BLIPS_PER_NODE, _MOST_NODES)
    if n_nodes == 0 or spectrum.n_scans < _FEWEST_SCANS:
        return np.zeros(1), np.array([spectrum.threshold])
    per_node = len(blips) // n_nodes
    rows = blips[: per_node * n_nodes].reshape(n_nodes, per_node)
    rank = per_node // _LOWEST_ONE_IN
    low_blip = np.partition(maxima.height[rows], rank, axis=1)[:, rank]
    return maxima.mz[rows[:, per_node // 2]], low_blip * spectrum.n_scans
