"""The instrument's threshold, and the correction of the low reading that it causes.

A scan stores an ion only if its height h plus noise passes that scan's threshold T. The noise has the standard
deviation s = T / k. With z = (h - T) / s, the ion is stored with the chance Φ(z), and adds h Φ(z) + s φ(z) to the sum
on average.

The threshold moves from scan to scan, so both are averaged over the scans of a spectrum. That gives, for each true
height h, the share p of the scans that store the ion, and its mean height A in those scans. A spectrum shows p A. The
share p is counted. So the true height is estimated as (measured height / p) * (h / A), with h / A read off at p.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.robust import median
from orbitool.spectra.maxima import Maxima
from orbitool.spectra.spectrum import ScanThresholds, Spectrum

# Raise this when a change gives other results. The next run then computes this again.
VERSION = 2

USUAL_IN_SD = 4.0  # k: an Orbitrap stores what exceeds about four standard deviations of its noise
_FEWEST_SCANS = 8  # with fewer, the share of scans that stored an ion is too coarse

# The threshold shows only in peaks that come and go. A spectrum of a few tall peaks does not tell it.
_FEWEST_PASSING_PEAKS = 20
_PASSING_SHARE = 0.5  # such a peak is in less than this share of the scans

# The threshold is measured at some nodes along the axis. More nodes would follow it more closely, but less surely.
_BLIPS_PER_NODE = 100  # a blip is a maximum that only one scan stored
_MOST_NODES = 12
_LOWEST_ONE_IN = 10  # the threshold is the height that only one in this many blips stays below

# A weaker ion is stored only when noise is far out in its tail, which says little of the ion. In lowest thresholds.
_LOWEST_CORRECTED = 0.55
NOTABLE_LOSS = 0.05  # a height reads low if it misses more than this share of the truth

# What the correction does not know, as standard deviations.
_MODEL_ERROR = 0.15  # of ln(A / h), which changes by about twice this share if k is 3 or 6
_FOOT_ERROR = 0.01  # in thresholds: an instrument also drops the foot of a peak, below about 0.4 thresholds
_CHANGE_IN_AIR = 0.06  # of an ion that rises or falls by a fifth during the window, while only some scans can see it

# When it is stored, a steady ion has the height A that its share implies. One that differs by this factor is not.
_STEADY = 1.35
_SHARE_SD = 2.0  # the counted share is allowed this many of its standard deviations in that test

# The true heights of the model's tables, in thresholds. Below the first an ion is never stored, above the last always.
_TABLE_FROM = 0.1
_TABLE_TO = 2.2
_TABLE_SIZE = 120

# Tables of the normal distribution, for interpolation.
_Z = np.linspace(-6, 6, 601)
_CHANCE = np.array([0.5 * math.erfc(-z / math.sqrt(2)) for z in _Z])


class _Model(NamedTuple):
    """What the threshold does to ions of some true heights. Heights are in units of the mean threshold."""

    height: Floats  # h, ascending
    share: Floats  # p
    stored_height: Floats  # A
    noise: Floats  # the root mean square of s over the scans that store the ion
    unevenness: Floats  # the standard deviation of Φ(z) / p over the scans; 0 if the threshold is steady


class Corrected(NamedTuple):
    """One entry for each ion."""

    factor: Floats  # the true height over the measured one; 1 where it cannot be told
    variance: Floats  # what the correction adds to the variance of the true height, in intensity²
    is_lower_bound: Bools  # the height reads low, by a factor that cannot be told


@dataclass(frozen=True, eq=False)
class Threshold:
    """The least height that one scan stores."""

    mz: Floats
    height: Floats  # at each of `mz`: the mean over the scans, in units of intensity; 0 if unknown
    scans: ScanThresholds | None  # in units of that mean; None if the spectrum tells too little to correct heights
    n_scans: int

    def at(self, mz: Floats) -> Floats:
        return np.interp(mz, self.mz, self.height)

    @property
    def usual(self) -> float:
        """The threshold in the middle of the axis, as a mean over the scans."""
        return median(self.height)

    @cached_property
    def _table(self) -> _Model:
        return _model(self.scans or ScanThresholds.steady(1.0))

    def _least_share(self, least_hits: int) -> float:
        """Return the share of the scans that must have stored an ion, for its height to be corrected."""
        lowest_threshold = self.scans.height[0] if self.scans else 1.0
        by_noise = np.interp(_LOWEST_CORRECTED * lowest_threshold, self._table.height, self._table.share)
        return max(float(by_noise), least_hits / self.n_scans)

    def detection_limit(self, least_hits: int) -> float:
        """Return the lowest true height that can be corrected, in the middle of the axis; NaN if that is unknown."""
        if not self.scans:
            return math.nan
        return self.usual * float(np.interp(self._least_share(least_hits), self._table.share, self._table.height))

    def noise_sd(self, hits: Ints, mz: Floats) -> Floats:
        """Return the standard deviation of the noise of one scan, over the scans that stored each ion."""
        return self.at(mz) * np.interp(hits / self.n_scans, self._table.share, self._table.noise)

    def correct(self, least_hits: int, hits: Ints, mz: Floats, height: Floats) -> Corrected:
        """Estimate the true heights of some ions. `height` is each one's mean over all scans, as measured.

        An ion in fewer than `least_hits` scans may be noise.
        """
        threshold = self.at(mz)
        is_in_every_scan = hits >= self.n_scans
        # In the scans that did not store it, an ion may have been almost as tall as the threshold.
        most_lost = threshold * (1 - hits / max(self.n_scans, 1))
        may_read_low = ~is_in_every_scan & (most_lost > NOTABLE_LOSS * height)
        if not self.scans:
            return Corrected(factor=np.ones(len(mz)), variance=np.zeros(len(mz)), is_lower_bound=may_read_low)

        table = self._table
        share = np.maximum(hits, 1) / self.n_scans
        share_sd = np.sqrt(share * (1 - share) / self.n_scans)
        stored_height = height / share

        def true_per_stored(at_share: Floats) -> Floats:
            return np.interp(at_share, table.share, table.height / table.stored_height)

        ratio = np.where(is_in_every_scan, 1.0, true_per_stored(share))
        ratio_sd = (true_per_stored(share + share_sd) - true_per_stored(share - share_sd)) / 2
        unevenness = np.interp(share, table.share, table.unevenness)
        relative_variance = (_MODEL_ERROR * np.log(ratio)) ** 2 + (_CHANGE_IN_AIR * unevenness) ** 2
        variance = stored_height**2 * (ratio_sd**2 + ratio**2 * relative_variance)

        # Too tall: the ion was absent part of the time. Too low: it was stored only on the flank of a neighbour.
        tallest = threshold * np.interp(share + _SHARE_SD * share_sd, table.share, table.stored_height) * _STEADY
        lowest = threshold * np.interp(share - _SHARE_SD * share_sd, table.share, table.stored_height) / _STEADY
        is_steady = (stored_height > lowest) & (stored_height < tallest)
        is_corrected = ~is_in_every_scan & is_steady & (hits / self.n_scans >= self._least_share(least_hits))
        is_lower_bound = may_read_low & ~is_corrected
        # A lower bound misses anything from nothing to about the detection limit.
        missed_sd = self.detection_limit(least_hits) * (1 - share) / 2
        variance = np.select([is_corrected, is_lower_bound], [variance, missed_sd**2], 0.0)
        return Corrected(
            factor=np.where(is_corrected, np.maximum(ratio / share, 1), 1.0),
            variance=variance + (_FOOT_ERROR * threshold) ** 2,
            is_lower_bound=is_lower_bound,
        )

    def as_plain(self) -> list[Any]:
        """Return this as JSON can hold it."""
        return [self.mz.tolist(), self.height.tolist(), self.scans.as_plain() if self.scans else None, self.n_scans]

    @staticmethod
    def from_plain(plain: list[Any]) -> "Threshold":
        mz, height, scans, n_scans = plain
        return Threshold(np.array(mz), np.array(height), ScanThresholds.from_plain(scans) if scans else None, n_scans)


def _model(scans: ScanThresholds) -> _Model:
    threshold = scans.height
    height = np.geomspace(_TABLE_FROM * threshold.min(), _TABLE_TO * threshold.max(), _TABLE_SIZE)
    sd = threshold / USUAL_IN_SD
    # These have a row for each true height, and a column for each threshold.
    z = (height[:, None] - threshold) / sd
    chance = np.interp(z, _Z, _CHANCE)
    density = np.exp(-0.5 * z**2) / math.sqrt(2 * math.pi)
    share = chance @ scans.share
    return _Model(
        height=height,
        share=share,
        stored_height=height + (density * sd) @ scans.share / share,
        noise=np.sqrt((chance * sd**2) @ scans.share / share),
        unevenness=np.sqrt((chance / share[:, None] - 1) ** 2 @ scans.share),
    )


def estimate_threshold(spectrum: Spectrum, maxima: Maxima) -> Threshold:
    """The threshold of each scan was measured while averaging. Here, its course along the axis is added."""
    n_passing = np.count_nonzero(maxima.hits < _PASSING_SHARE * spectrum.n_scans)
    if not spectrum.threshold or spectrum.n_scans < _FEWEST_SCANS or n_passing < _FEWEST_PASSING_PEAKS:
        return Threshold(np.zeros(1), np.full(1, spectrum.threshold), scans=None, n_scans=spectrum.n_scans)
    scans = spectrum.scan_thresholds or ScanThresholds.steady(spectrum.threshold)
    mz, course = _course_along_axis(maxima)
    return Threshold(mz, course * scans.mean, scans.scaled(1 / scans.mean), spectrum.n_scans)


def _course_along_axis(maxima: Maxima) -> tuple[Floats, Floats]:
    """Return some m/z, and the threshold there over the usual one. The lowest blips mark it, as they just passed it."""
    blips = np.flatnonzero(maxima.hits == 1)
    n_nodes = min(len(blips) // _BLIPS_PER_NODE, _MOST_NODES)
    if n_nodes == 0:
        return np.zeros(1), np.ones(1)
    per_node = len(blips) // n_nodes
    rows = blips[: per_node * n_nodes].reshape(n_nodes, per_node)
    rank = per_node // _LOWEST_ONE_IN
    low_blip = np.partition(maxima.height[rows], rank, axis=1)[:, rank]
    # The foot of a tall peak has low maxima too. They can spoil one node, so each takes the median with its neighbours.
    padded = np.concatenate((low_blip[:1], low_blip, low_blip[-1:]))
    smoothed = np.sort([padded[:-2], padded[1:-1], padded[2:]], axis=0)[1]
    return maxima.mz[rows[:, per_node // 2]], smoothed / median(smoothed)
