"""Fit a spectrum group by group, from starting positions, adding a component where a shoulder shows."""

import math
from dataclasses import dataclass

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.records import Columns
from orbitool.runtime.compiled import inner, kernel
from orbitool.spectra.fitting.shape import PeakShape
from orbitool.spectra.fitting.solver import (
    HEIGHT,
    HEIGHT_VARIANCE,
    POSITION,
    ROWS,
    SHIFT_VARIANCE,
    SLACK,
    Workspace,
    fit_table,
    workspace,
)
from orbitool.spectra.maxima import FWHM_PER_SIGMA
from orbitool.spectra.spectrum import Spectrum, first_from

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

_START, _SEED, _ROWS = ROWS, ROWS + 1, ROWS + 2  # further rows of the solver's table
_Seeds = tuple[Floats, Bools, Floats, Bools]  # position in bins, and `listed`, `floor` and `shoulders`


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


@kernel
def _fit_all(
    bins: Ints, y: Floats, fwhm: float, x: Floats, listed: Bools, floor: Floats, shoulders: Bools, least_share: float
) -> Floats:
    """All arrays are made here, once, as large as the largest group needs them."""
    stops, edges = np.empty(len(x), np.int64), np.empty((len(x), 2), np.int64)
    groups, most, longest = _cut_groups(bins, y, fwhm, x, stops, edges)
    most += _MOST_SHOULDERS
    tables, work = np.empty((2, _ROWS, most)), workspace(most, fwhm / FWHM_PER_SIGMA)
    points, rows = np.empty((4, longest)), np.empty((7, (1 + _MOST_SHOULDERS) * len(x)))
    seeds, stretches = (x, listed, floor, shoulders), (stops[:groups], edges)
    return rows[:, : _fit_groups(bins, y, fwhm, seeds, least_share, stretches, tables, points, work, rows)].copy()


@inner
def _cut_groups(bins: Ints, y: Floats, fwhm: float, x: Floats, stops: Ints, edges: Ints) -> tuple[int, int, int]:
    """Write where each group's seeds stop, and its first bin and number of points.

    Return the number of groups, and the most seeds and points that one has.
    """
    first = groups = most = longest = 0
    high = -np.inf
    while first < len(x):
        stop = _group_end(bins, y, fwhm, x, first)
        low = max(x[first] - GROUP_GAP / 2 * fwhm, high)
        high = x[stop - 1] + GROUP_GAP / 2 * fwhm
        if stop < len(x) and x[stop] - x[stop - 1] < GROUP_GAP * fwhm:
            high = _valley(bins, y, x[stop - 1], x[stop])[0]
        length = max(math.ceil(high) - math.ceil(low), 1)
        stops[groups], edges[groups, 0], edges[groups, 1] = stop, math.ceil(low), length
        most, longest = max(most, stop - first), max(longest, length)
        first, groups = stop, groups + 1
    return groups, most, longest


@inner
def _fit_groups(
    bins: Ints,
    y: Floats,
    fwhm: float,
    seeds: _Seeds,
    least_share: float,
    stretches: tuple[Ints, Ints],
    tables: Floats,
    points: Floats,
    work: Workspace,
    rows: Floats,
) -> int:
    """Write a column of `rows` for each component, and return their number."""
    (stops, edges), table = stretches, tables[0]
    done = first = point = 0
    for group, stop in enumerate(stops):
        origin, length = edges[group, 0], edges[group, 1]
        signal, residual = points[0, :length], points[1, :length]
        signal[:] = 0.0
        point = first_from(bins, origin, point)
        while point < len(bins) and bins[point] - origin < length:
            signal[bins[point] - origin] = y[point]
            point += 1
        for j in range(stop - first):
            table[_START, j], table[_SEED, j] = seeds[0][first + j] - origin, first + j
        for j in range(_fit_group(points, length, fwhm, stop - first, seeds, least_share, tables, work)):
            rows[0, done], rows[1, done] = table[POSITION, j] + origin, table[HEIGHT, j]
            rows[2, done], rows[3, done] = table[_SEED, j], group
            rows[4, done] = math.sqrt(_mean_square(residual, table[POSITION, j], 0.7 * fwhm))
            rows[5, done], rows[6, done] = table[HEIGHT_VARIANCE, j], table[SHIFT_VARIANCE, j]
            done += 1
        first = stop
    return done


@inner
def _valley(bins: Ints, y: Floats, left: float, right: float) -> tuple[float, float]:
    """Return the bin and height of the lowest point between two positions."""
    where, lowest = (left + right) / 2, np.inf
    i = first_from(bins, math.ceil(left), 0)
    for k in range(math.ceil(left), math.ceil(right)):
        stored = i < len(bins) and bins[i] == k
        value = y[i] if stored else 0.0
        i += stored
        if value < lowest or (value == lowest and 2 * k <= left + right):
            where, lowest = float(k), value
    return where, lowest


@inner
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


@inner
def _mean_square(residual: Floats, centre: float, reach: float) -> float:
    total, count = 0.0, 0
    for i in range(max(math.ceil(centre - reach), 0), min(math.floor(centre + reach) + 1, len(residual))):
        total += residual[i] ** 2
        count += 1
    return total / max(count, 1)


@inner
def _fit_group(
    points: Floats, length: int, fwhm: float, n: int, seeds: _Seeds, least_share: float, tables: Floats, work: Workspace
) -> int:
    """Fit the first row of `points` from the `n` seeds in the first table, and return the number of components.

    The second row gets the residual. The other rows and the second table serve to try shoulders.
    """
    signal, residual, tried = points[0, :length], points[1, :length], points[3, :length]
    (_, listed, floor, _), table, trial = seeds, tables[0], tables[1]
    sigma, least, trial_residual = fwhm / FWHM_PER_SIGMA, np.inf, points[2, :length]
    for j in range(n):
        seed = int(table[_SEED, j])
        table[POSITION, j] = table[_START, j]
        table[SLACK, j] = _slack(signal, fwhm, table[_START, :n], j, floor[seed]) if listed[seed] else fwhm
        least = min(least, floor[seed])
    fit_table(signal, sigma, table, n, residual, work)

    tried[:] = 0.0
    for _ in range(_MOST_SHOULDERS):
        at, local_floor = _shoulder(residual, tried, fwhm, table, n, seeds, least_share, least)
        if at < 0:
            break
        tried[max(at - int(fwhm), 0) : at + int(fwhm) + 1] = 1.0
        slot = _with_shoulder(table, n, at, fwhm, listed, trial)
        fit_table(signal, sigma, trial, n + 1, trial_residual, work)
        # Close to a neighbour, a component's height is unsure: a peak that is a little wide would pass for two.
        unsureness = max(0.5 * math.sqrt(_POINTS_AS_ONE * fwhm * trial[HEIGHT_VARIANCE, slot]), 1.0)
        before, after = _mean_square(residual, at, 1.5 * fwhm), _mean_square(trial_residual, at, 1.5 * fwhm)
        accepted = trial[HEIGHT, slot] > local_floor * unsureness and _SHOULDER_GAIN * after < before
        for j in range(n + 1):
            accepted &= j == slot or abs(trial[POSITION, j] - trial[POSITION, slot]) > RESOLVED * fwhm
        if accepted:
            n += 1
            for row in range(_ROWS):
                for j in range(n):
                    table[row, j] = trial[row, j]
            for i in range(length):
                residual[i], tried[i] = trial_residual[i], 0.0
    return n


@inner
def _with_shoulder(table: Floats, n: int, at: int, fwhm: float, listed: Bools, trial: Floats) -> int:
    """Copy the components to `trial` with a new one `at` a point, and return its place."""
    slot = 0
    while slot < n and table[_START, slot] < at:
        slot += 1
    trial[_START, slot], trial[_SEED, slot], trial[POSITION, slot], trial[SLACK, slot] = at, -1, at, fwhm
    for j in range(n):
        k, seed = j + (j >= slot), int(table[_SEED, j])
        for row in range(_ROWS):
            trial[row, k] = table[row, j]
        if seed >= 0 and listed[seed]:  # beside a shoulder a listed ion is back where the list has it
            trial[POSITION, k] = trial[_START, k]
            trial[SLACK, k] *= abs(trial[_START, k] - at) > 2 * fwhm
    return slot


@inner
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


@inner
def _shoulder(
    residual: Floats, tried: Floats, fwhm: float, table: Floats, n: int, seeds: _Seeds, least_share: float, least: float
) -> tuple[int, float]:
    """Return the point of the largest residual that neither noise nor a tall peak's misfit explains.

    `least` is the lowest floor in the group.
    """
    (_, _, floor, shoulders), best, best_floor = seeds, -1, 0.0
    for i in range(len(residual)):
        if residual[i] <= 0.5 * least or tried[i] or (best >= 0 and residual[i] <= residual[best]):
            continue
        misfit, local_floor = 0.0, -1.0
        for j in range(n):
            distance, seed = abs(table[POSITION, j] - i) / fwhm, int(table[_SEED, j])
            misfit += least_share * table[HEIGHT, j] / max(distance / 1.5, 1.0) ** 3
            if distance < 1.8 and seed >= 0 and shoulders[seed]:
                local_floor = max(local_floor, floor[seed])
        if local_floor >= 0 and residual[i] > max(misfit, 0.5 * local_floor):
            best, best_floor = i, max(local_floor, misfit)
    return best, best_floor
