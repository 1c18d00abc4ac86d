"""Measure how much an ion's height changes from one scan to the next, beyond the detector's noise.

After a change that gives other results, raise VERSION in mean.py.
"""

from itertools import combinations

import numpy as np

from orbitool.arrays import Floats
from orbitool.spectra.averaging.resampling import FEWEST_POINTS

# More peaks and more scans would give a surer result, and take longer.
_MOST_PEAKS = 40
_MOST_SCANS = 80

_LOW_ONE_IN = 10  # a low maximum is as tall as the tallest of the lowest tenth
_LEAST_HEIGHT = 5.0  # times a low maximum, so that every scan stores the whole of a peak that is followed
_SOUGHT_POINTS = 5  # in each scan, a peak's top is sought among this many points around its first position
_FEWEST_SCANS = 4  # fewer give too few differences for a variance
_LEAST_PRESENCE = 0.7  # a peak is used if it has a height in more than this share of the pairs of successive scans
_LARGEST_STEP = 5  # times the median step, or 3.4 standard deviations; larger steps are cut down to this
_POWERS = np.array([2, 1, 0])  # of the height, in the variance: flicker, ion counting, and the detector's noise
_FEWEST_PEAKS_FOR_ALL_TERMS = 6  # two for each term; with fewer, only the flicker is fitted


class ScatterMeter:
    """Follows some strong peaks through the first scans that it is shown."""

    def __init__(self) -> None:
        self._ranges: Floats | None = None  # a column for each peak: its lowest and its highest m/z
        self._heights: list[Floats] = []  # for each scan, the height of each peak

    def add(self, mz: Floats, intensity: Floats) -> None:
        """Measure the peaks in the profile of one scan. The first scan decides which peaks those are."""
        if len(self._heights) >= _MOST_SCANS or len(mz) < _SOUGHT_POINTS:
            return
        if self._ranges is None:
            self._ranges = _choose_peaks(mz, intensity)
        if self._ranges is not None:
            self._heights.append(_heights_within(self._ranges, mz, intensity))

    def variance(self) -> tuple[float, float]:
        """Return a and b of one scan's variance a h² + b h, where h is the height: flicker, and ion counting.

        A peak's variance is half the mean square of its steps from scan to scan, so real changes in the air hardly
        count. The detector's noise is fitted too, but not returned, because the noise rule knows it better.
        """
        if len(self._heights) < _FEWEST_SCANS:
            return 0.0, 0.0
        heights = np.array(self._heights)
        steps = abs(np.diff(heights, axis=0))
        is_steady = np.isfinite(steps).mean(axis=0) > _LEAST_PRESENCE
        if not is_steady.any():
            return 0.0, 0.0
        height = np.nanmedian(heights[:, is_steady], axis=0)
        steps = steps[:, is_steady]
        limit = _LARGEST_STEP * np.nanmedian(steps, axis=0)
        variance = np.nanmean(np.minimum(steps, limit) ** 2, axis=0) / 2
        if not (variance > 0).all():
            return 0.0, 0.0
        terms = height[:, None] ** _POWERS
        if len(height) < _FEWEST_PEAKS_FOR_ALL_TERMS:
            terms = terms[:, :1]
        flicker, counting, _ = _non_negative_fit(terms / variance[:, None])
        return float(flicker), float(counting)


def _choose_peaks(mz: Floats, intensity: Floats) -> Floats | None:
    """Return the m/z ranges, shape (2, peaks), of strong peaks of many heights; or None if there is no peak."""
    is_top = (intensity[1:-1] > intensity[:-2]) & (intensity[1:-1] >= intensity[2:])
    tops = 1 + np.flatnonzero(is_top)
    if not len(tops):
        return None
    tops = tops[np.argsort(-intensity[tops], kind="stable")]
    low_maximum = intensity[tops[-1 - len(tops) // _LOW_ONE_IN]]
    n_strong = max(int((intensity[tops] > _LEAST_HEIGHT * low_maximum).sum()), 1)
    ranks = np.unique(np.geomspace(1, n_strong, _MOST_PEAKS).astype(int))
    tops = tops[ranks - 1]
    spacing = np.minimum(mz[tops] - mz[tops - 1], mz[tops + 1] - mz[tops])
    reach = _SOUGHT_POINTS / 2 * spacing
    return np.array([mz[tops] - reach, mz[tops] + reach])


def _heights_within(ranges: Floats, mz: Floats, intensity: Floats) -> Floats:
    """Return the height of the peak in each m/z range, or NaN where this scan has none.

    The points fall elsewhere in every scan, so the height is that of a Gaussian through the top three. With l, m and r
    their logarithms, it is exp(m - (l - r)² / (8 (l - 2 m + r))).
    """
    first, stop = np.searchsorted(mz, ranges)
    near = np.clip(first[:, None] + np.arange(_SOUGHT_POINTS), 1, len(mz) - 2)
    top = near[np.arange(len(near)), intensity[near].argmax(axis=1)]
    with np.errstate(all="ignore"):
        left, middle, right = np.log(intensity[np.array([top - 1, top, top + 1])])
        height = np.exp(middle - (left - right) ** 2 / (8 * (left - 2 * middle + right)))
    is_peak = (stop - first >= FEWEST_POINTS) & (middle >= np.maximum(left, right))
    return np.where(is_peak, height, np.nan)


def _non_negative_fit(design: Floats) -> Floats:
    """Return the three terms x >= 0 that bring `design @ x` closest to 1, by trying every choice of columns.

    `design` has a row for each peak and up to three columns. The term of a missing column is 0.
    """
    n_rows, n_columns = design.shape
    scale = np.linalg.norm(design, axis=0)
    best = np.zeros(len(_POWERS))
    least_error = np.inf
    for size in range(1, n_columns + 1):
        for choice in combinations(range(n_columns), size):
            chosen = list(choice)
            scaled_terms = np.linalg.lstsq(design[:, chosen] / scale[chosen], np.ones(n_rows), rcond=None)[0]
            terms = scaled_terms / scale[chosen]
            if not (terms >= 0).all():
                continue
            error = float(((design[:, chosen] @ terms - 1) ** 2).sum())
            if error < least_error:
                least_error = error
                best = np.zeros(len(_POWERS))
                best[chosen] = terms
    return best
