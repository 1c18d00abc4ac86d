"""Cut a spectrum into groups of peaks that overlap. Each group is then fitted by itself.

`bins` and `y` are the spectrum's arrays. `x` holds the ascending starting positions, and `fwhm` is the peak width.
Both are in bins. After a change that gives other results, raise VERSION in components.py.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.runtime.compiled import inner, kernel
from orbitool.spectra.spectrum import first_from

GROUP_GAP = 3.2  # in widths; peaks further apart are fitted apart: halfway, a Gaussian is down to 0.08%
_LONG_GROUP = 12  # a run of more peaks, such as lobes or a hump, would be slow to fit, and is cut at a valley
_SHORTEST_CUT = _LONG_GROUP // 3  # such a cut leaves at least this many peaks in the group
_NARROWEST_CUT = 0.8  # in widths; a cut between closer peaks would go through the middle of one


class GroupLimits(NamedTuple):
    """One entry for each group."""

    stop: Ints  # the index in `x` after the group's last peak, which is where the next group begins
    first_bin: Ints
    n_bins: Ints


class GroupSizes(NamedTuple):
    most_peaks: int
    most_bins: int


@kernel
def cut_groups(bins: Ints, y: Floats, fwhm: float, x: Floats) -> GroupLimits:
    """Return the groups. Each reaches half of `GROUP_GAP` beyond its outer peaks, or to the valley where it was cut."""
    stops = np.empty(len(x), np.int64)
    first_bin = np.empty(len(x), np.int64)
    n_bins = np.empty(len(x), np.int64)
    count = 0
    first = 0
    high = -np.inf
    while first < len(x):
        stop = _group_end(bins, y, fwhm, x, first)
        low = max(x[first] - GROUP_GAP / 2 * fwhm, high)
        high = x[stop - 1] + GROUP_GAP / 2 * fwhm
        if stop < len(x) and x[stop] - x[stop - 1] < GROUP_GAP * fwhm:
            high, _ = _valley(bins, y, x[stop - 1], x[stop])
        stops[count] = stop
        first_bin[count] = math.ceil(low)
        n_bins[count] = max(math.ceil(high) - math.ceil(low), 1)
        count += 1
        first = stop
    return GroupLimits(stops[:count], first_bin[:count], n_bins[:count])


@inner
def largest_sizes(groups: GroupLimits) -> GroupSizes:
    """Return the most peaks, and the most bins, that any group has."""
    most_peaks = 0
    most_bins = 0
    first = 0
    for group, stop in enumerate(groups.stop):
        most_peaks = max(most_peaks, stop - first)
        most_bins = max(most_bins, groups.n_bins[group])
        first = stop
    return GroupSizes(most_peaks, most_bins)


@inner
def _group_end(bins: Ints, y: Floats, fwhm: float, x: Floats, first: int) -> int:
    """Return the index after the last peak of the group that begins with peak `first`."""
    for stop in range(first + 1, first + _LONG_GROUP + 1):
        if stop == len(x) or not x[stop] - x[stop - 1] < GROUP_GAP * fwhm:
            return stop

    # The run is too long. Cut it at its lowest valley. If it has none in time, cut at the first one after that.
    best_cut = -1
    lowest = np.inf
    for cut in range(first + _SHORTEST_CUT, len(x)):
        if best_cut >= 0 and cut > first + _LONG_GROUP:
            break
        gap = x[cut] - x[cut - 1]
        if gap >= GROUP_GAP * fwhm:
            return cut if best_cut < 0 else best_cut
        if gap > _NARROWEST_CUT * fwhm:
            _, valley_height = _valley(bins, y, x[cut - 1], x[cut])
            if valley_height < lowest:
                best_cut = cut
                lowest = valley_height
    return best_cut if best_cut >= 0 else len(x)


@inner
def _valley(bins: Ints, y: Floats, left: float, right: float) -> tuple[float, float]:
    """Return the bin and the height of the lowest point between two positions. Of equal ones, take the middle."""
    where = (left + right) / 2
    lowest = np.inf
    i = first_from(bins, math.ceil(left), 0)
    for k in range(math.ceil(left), math.ceil(right)):
        value = 0.0
        if i < len(bins) and bins[i] == k:
            value = y[i]
            i += 1
        if value < lowest or (value == lowest and 2 * k <= left + right):
            where = float(k)
            lowest = value
    return where, lowest
