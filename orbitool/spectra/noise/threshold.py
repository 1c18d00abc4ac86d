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

USUAL_IN_SD = 4.0  # an Orbitrap stores what exceeds about four standard deviations of its noise
_BLIPS_PER_NODE, _MOST_NODES = 100, 12
_TELLING_SHARES = (0.8, 0.99)  # ions stored this often tell the noise: well above the threshold, and still cut by it
_FEWEST_TELLING = 10
_FEWEST_SCANS = 8  # fewer tell no share
_STEADY = 1.35  # an ion that is this much taller, when stored, than its share implies was absent part of the time

_Z = np.linspace(-3.5, 3.5, 141)
_SHARE = np.array([NormalDist().cdf(z) for z in _Z])
_G = _Z + np.array([NormalDist().pdf(z) for z in _Z]) / _SHARE


@dataclass(frozen=True, eq=False)
class Threshold:
    """The least height that one scan stores, at some m/z; and its ratio to the noise of one scan."""

    mz: Floats
    height: Floats
    in_sd: float

    def correction(self, n_scans: int, hits: Ints, mz: Floats, height: Floats) -> Floats:
        """Return the factor by which each of these heights reads low; 1 where the threshold is not the cause."""
        if n_scans < _FEWEST_SCANS:
            return np.ones(len(mz))
        # All that follows from the share is worked out once for each count of scans.
        share = np.maximum(np.arange(hits.max(initial=0) + 1), 0.5) / n_scans
        z, g = np.interp(share, _SHARE, _Z), np.interp(share, _SHARE, _G)
        factor = np.where(share < 1, np.maximum((self.in_sd + z) / (self.in_sd + g) / share, 1), 1.0)
        is_steady = height / share[hits] < _STEADY * np.interp(mz, self.mz, self.height) * (1 + g / self.in_sd)[hits]
        return np.where(is_steady, factor[hits], 1.0)


def estimate_threshold(spectrum: Spectrum, maxima: Maxima) -> Threshold:
    """The lowest blips of single scans mark the threshold along the axis; ions just above it give the noise."""
    mz: Floats = np.zeros(1)
    height: Floats = np.array([spectrum.threshold])
    if spectrum.n_scans < _FEWEST_SCANS:
        return Threshold(mz, height, USUAL_IN_SD)
    blips = np.flatnonzero(maxima.hits == 1)
    if nodes := min(len(blips) // _BLIPS_PER_NODE, _MOST_NODES):
        parts = blips[: len(blips) // nodes * nodes].reshape(nodes, -1)
        low = parts.shape[1] // 10
        mz = maxima.mz[parts[:, parts.shape[1] // 2]]
        height = np.partition(maxima.height[parts], low, axis=1)[:, low] * spectrum.n_scans
    share = maxima.hits / spectrum.n_scans
    telling = np.flatnonzero((share > _TELLING_SHARES[0]) & (share < _TELLING_SHARES[1]))
    if len(telling) < _FEWEST_TELLING or not height.all():
        return Threshold(mz, height, USUAL_IN_SD)
    excess = maxima.height[telling] / share[telling] / np.interp(maxima.mz[telling], mz, height) - 1
    sd_share = median(excess / np.interp(share[telling], _SHARE, _G))
    return Threshold(mz, height, 1 / min(max(sd_share, 1 / 6), 1 / 3))
