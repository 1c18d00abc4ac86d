"""Fit a spectrum group by group, from starting positions, adding a component where a shoulder shows."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ..arrays import Bools, Floats, Ints
from ..records import Columns
from .maxima import FWHM_PER_SIGMA
from .shape import PeakShape
from .solver import fit
from .spectrum import Spectrum

# Distances are in peak widths (FWHM).
GROUP_GAP = 3.2  # peaks further apart are fitted apart: halfway, a Gaussian is down to 0.08%
RESOLVED = 0.3  # peaks any closer cannot be told from one
_LONG_GROUP = 12  # longer runs of maxima, such as lobes or a hump, are cut at a valley
_CLEAR = 1.0  # a listed ion with no rival this near has a position of its own
_LISTED_SLACK = RESOLVED + 0.05  # and may move this far: what is not resolved from its position is that ion
_RIVAL_SHARE = 0.02  # a weaker neighbour is no rival
_SHOULDER_MISFITS = 4.0  # a shoulder leaves this many times the residual that single peaks leave
_SHOULDER_GAIN = 3.0  # and fitting it cuts the squared residual around it by this factor
_MOST_SHOULDERS = 4
_POINTS_AS_ONE = 0.87  # noise is as smooth as a peak, so this many widths of points count as one


@dataclass(frozen=True, eq=False)
class Components(Columns):
    """Fitted Gaussians, in order of their starting positions."""

    mz: Floats
    height: Floats
    seed: Ints  # the starting position that it came from; -1 for a shoulder
    group: Ints
    residual: Floats  # root mean square under this component
    height_gain: Floats  # standard deviation of the height per unit noise on the points
    mz_gain: Floats  # the same for m/z times height; NaN where the position was held


def fit_components(
    spectrum: Spectrum, shape: PeakShape, mz: Floats, listed: Bools, floor: Floats, shoulders: Bools
) -> Components:
    """Fit from ascending `mz`. A `listed` position is held, unless that ion is strong and stands clear.

    `floor` is the height at each position below which nothing is significant. Shoulders are sought
    beside the positions marked in `shoulders`.
    """
    grid, fwhm = spectrum.grid, shape.fwhm_bins(spectrum.grid)
    least_share = _SHOULDER_MISFITS * max(shape.misfit, 0.001)
    rows = _fit_all(spectrum.bins, spectrum.intensity, fwhm, grid.to_bin(mz), listed, floor, shoulders, least_share)
    x, height, seed, group, residual, height_variance, x_variance = rows
    fitted = grid.to_mz(x)
    gain = np.sqrt(_POINTS_AS_ONE * fwhm * np.array([height_variance, x_variance]))
    mz_gain = gain[1] * shape.fwhm(fitted) / fwhm
    return Components(fitted, height, seed.astype(np.int64), group.astype(np.int64), residual, gain[0], mz_gain)


@njit(cache=True, nogil=True, error_model="numpy")
def _fit_all(
    bins: Ints, y: Floats, fwhm: float, x: Floats, listed: Bools, floor: Floats, shoulders: Bools, least_share: float
) -> Floats:
    rows = np.empty((7, (1 + _MOST_SHOULDERS) * len(x)))
    n = first = group = point = 0
    high = -np.inf
    while first < len(x):
        stop = _group_end(bins, y, fwhm, x, first)
        low = max(x[first] - GROUP_GAP / 2 * fwhm, high)
        high = x[stop - 1] + GROUP_GAP / 2 * fwhm
        if stop < len(x) and x[stop] - x[stop - 1] < GROUP_GAP * fwhm:
            high = _valley(bins, y, x[stop - 1], x[stop])[0]
        origin = math.ceil(low)
        signal = np.zeros(max(math.ceil(high) - origin, 1))
        while point < len(bins) and bins[point] < origin:
            point += 1
        while point < len(bins) and bins[point] - origin < len(signal):
            signal[bins[point] - origin] = y[point]
            point += 1
        position, seeds, height, residual, variance = _fit_group(
            signal, fwhm, x[first:stop] - origin, np.arange(first, stop), listed, floor, shoulders, least_share
        )
        for j in range(len(position)):
            rows[0, n], rows[1, n], rows[2, n], rows[3, n] = position[j] + origin, height[j], seeds[j], group
            rows[4, n] = math.sqrt(_mean_square(residual, position[j], 0.7 * fwhm))
            rows[5, n], rows[6, n] = variance[0, j], variance[1, j]
            n += 1
        first, group = stop, group + 1
    return rows[:, :n].copy()


@njit(cache=True, nogil=True)
def _valley(bins: Ints, y: Floats, left: float, right: float) -> tuple[float, float]:
    """Return the bin and height of the lowest point between two positions."""
    where, lowest = (left + right) / 2, np.inf
    i = np.searchsorted(bins, math.ceil(left))
    for k in range(math.ceil(left), math.ceil(right)):
        stored = i < len(bins) and bins[i] == k
        value = y[i] if stored else 0.0
        i += stored
        if value < lowest or (value == lowest and 2 * k <= left + right):
            where, lowest = float(k), value
    return where, lowest


@njit(cache=True, nogil=True)
def _group_end(bins: Ints, y: Floats, fwhm: float, x: Floats, first: int) -> int:
    stop = first + 1
    while stop < len(x) and x[stop] - x[stop - 1] < GROUP_GAP * fwhm and stop - first <= 3 * _LONG_GROUP:
        stop += 1
    if stop - first <= _LONG_GROUP:
        return stop
    best, lowest = -1, np.inf
    for cut in range(first + _LONG_GROUP // 3, len(x)):
        gap = x[cut] - x[cut - 1]
        if best >= 0 and cut > first + _LONG_GROUP:
            break
        if gap >= GROUP_GAP * fwhm:
            return cut if best < 0 else best
        if gap > 0.8 * fwhm:  # never through the middle of a peak
            valley = _valley(bins, y, x[cut - 1], x[cut])[1]
            if valley < lowest:
                best, lowest = cut, valley
    return best if best >= 0 else len(x)


@njit(cache=True, nogil=True, error_model="numpy")
def _mean_square(residual: Floats, centre: float, reach: float) -> float:
    total, count = 0.0, 0
    for i in range(max(math.ceil(centre - reach), 0), min(math.floor(centre + reach) + 1, len(residual))):
        total += residual[i] ** 2
        count += 1
    return total / max(count, 1)


@njit(cache=True, nogil=True, error_model="numpy")
def _fit_group(
    signal: Floats,
    fwhm: float,
    start: Floats,
    seeds: Ints,
    listed: Bools,
    floor: Floats,
    shoulders: Bools,
    least_share: float,
) -> tuple[Floats, Ints, Floats, Floats, Floats]:
    sigma, position = fwhm / FWHM_PER_SIGMA, start.copy()
    slack, least = np.zeros(len(start)), np.inf
    for j, seed in enumerate(seeds):
        slack[j] = _slack(signal, fwhm, start, j, floor[seed]) if listed[seed] else fwhm
        least = min(least, floor[seed])
    height, residual, variance = fit(signal, sigma, position, slack)

    tried = np.zeros(len(signal), np.bool_)
    for _ in range(_MOST_SHOULDERS):
        at, local_floor = _shoulder(
            residual, tried, fwhm, position, height, seeds, floor, shoulders, least_share, least
        )
        if at < 0:
            break
        tried[max(at - int(fwhm), 0) : at + int(fwhm) + 1] = True
        slot = int(np.searchsorted(start, at))
        new_start, new_seeds = _inserted(start, slot, at), _inserted(seeds, slot, -1)
        new_position, new_slack = _inserted(position, slot, at), _inserted(slack, slot, fwhm)
        for j, seed in enumerate(new_seeds):
            if seed >= 0 and listed[seed]:  # beside a shoulder a listed ion is back where the list has it
                new_position[j] = new_start[j]
                new_slack[j] *= abs(new_start[j] - at) > 2 * fwhm
        new_height, new_residual, new_variance = fit(signal, sigma, new_position, new_slack)
        # Close to a neighbour, a component's height is unsure: a peak that is a little wide would pass for two.
        unsureness = max(0.5 * math.sqrt(_POINTS_AS_ONE * fwhm * new_variance[0, slot]), 1.0)
        accepted = new_height[slot] > local_floor * unsureness and _SHOULDER_GAIN * _mean_square(
            new_residual, at, 1.5 * fwhm
        ) < _mean_square(residual, at, 1.5 * fwhm)
        for j in range(len(new_position)):
            accepted &= j == slot or abs(new_position[j] - new_position[slot]) > RESOLVED * fwhm
        if accepted:
            start, seeds, position, slack = new_start, new_seeds, new_position, new_slack
            height, residual, variance = new_height, new_residual, new_variance
            tried[:] = False
    return position, seeds, height, residual, variance


@njit(cache=True, nogil=True)
def _slack(signal: Floats, fwhm: float, start: Floats, j: int, floor: float) -> float:
    """Return how far a listed ion may move: not at all if it is weak or has a rival."""
    own = signal[min(max(round(start[j]), 0), len(signal) - 1)]
    if not own > 3 * floor:
        return 0.0
    for k in range(len(start)):
        distance = abs(start[k] - start[j]) / fwhm
        if k != j and distance < 2 * _CLEAR:
            other = signal[min(max(round(start[k]), 0), len(signal) - 1)]
            if distance < _CLEAR or other * _RIVAL_SHARE > own:
                return 0.0
    return _LISTED_SLACK * fwhm


@njit(cache=True, nogil=True, error_model="numpy")
def _shoulder(
    residual: Floats,
    tried: Bools,
    fwhm: float,
    position: Floats,
    height: Floats,
    seeds: Ints,
    floor: Floats,
    shoulders: Bools,
    least_share: float,
    least_floor: float,
) -> tuple[int, float]:
    """Return the point of the largest residual that neither noise nor a tall peak's misfit explains."""
    best, best_floor = -1, 0.0
    for i in range(len(residual)):
        if tried[i] or residual[i] <= 0.5 * least_floor or (best >= 0 and residual[i] <= residual[best]):
            continue
        misfit, local_floor = 0.0, -1.0
        for j in range(len(position)):
            distance = abs(position[j] - i) / fwhm
            misfit += least_share * height[j] / max(distance / 1.5, 1.0) ** 3
            if distance < 1.8 and seeds[j] >= 0 and shoulders[seeds[j]]:
                local_floor = max(local_floor, floor[seeds[j]])
        if local_floor >= 0 and residual[i] > max(misfit, 0.5 * local_floor):
            best, best_floor = i, max(local_floor, misfit)
    return best, best_floor


@njit(cache=True, nogil=True)
def _inserted(values: NDArray[Any], slot: int, value: float) -> NDArray[Any]:
    longer = np.empty(len(values) + 1, values.dtype)
    for i in range(len(values)):
        longer[i + (i >= slot)] = values[i]
    longer[slot] = value
    return longer
