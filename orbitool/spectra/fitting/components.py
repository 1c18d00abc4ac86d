"""Fit a spectrum group by group, from starting positions, and add a component where a shoulder shows.

A component is one peak of the fit. A seed is a starting position: a maximum, or a listed ion. A shoulder is a peak
that has no maximum of its own, and shows only in the residual. groups.py cuts the groups, and solver.py fits each.

In the kernels, positions and the peak width `fwhm` are in bins. The constants give distances in peak widths.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.records import Columns
from orbitool.runtime.compiled import inner, kernel
from orbitool.spectra.fitting.groups import cut_groups, largest_sizes
from orbitool.spectra.fitting.shape import PeakShape
from orbitool.spectra.fitting.solver import (
    HEIGHT,
    HEIGHT_VARIANCE,
    POSITION,
    ROWS,
    SHIFT_VARIANCE,
    SLACK,
    SolverArrays,
    fit_table,
    solver_arrays,
)
from orbitool.spectra.maxima import FWHM_PER_SIGMA
from orbitool.spectra.spectrum import Spectrum, first_from

# Raise this when a change here or in groups.py, solver.py or equations.py gives other results.
# The next run then computes this again.
VERSION = 2

RESOLVED = 0.3  # peaks any closer cannot be told from one
RESIDUAL_REACH = 0.7  # a component's residual is measured this far to each side, where it has most of its signal
_POINTS_AS_ONE = 0.87  # noise is as smooth as a peak, so the points within this many widths count as one measurement

# When a listed ion may move. It must be strong, and have no rival: a neighbour that could pull it away.
_STRONG = 3  # times the floor; the position of a weaker peak is less sure than the listed one
_RIVAL_DISTANCE = 1.0  # any neighbour this near is a rival
_RIVAL_SHARE = 0.02  # and so is one within twice that distance, if the ion adds less than this share to its flank
_FAINT_RIVAL = 0.15  # but none is, if the signal there is below this share of the ion's: it is too weak to pull
_LISTED_SLACK = RESOLVED + 0.05  # it may move this far: what is not resolved from its position is that ion

# Where a shoulder is tried. Lower limits find fainter shoulders, and more false ones.
_MOST_SHOULDERS = 4  # tries in one group; each costs a new fit
_SHOULDER_REACH = 1.8  # from a seed; a peak further away has a maximum of its own
_SHOULDER_FLOOR_SHARE = 0.5  # of the floor; the residual shows only part of a shoulder, as its neighbours take the rest
_SHOULDER_MISFITS = 4.0  # a shoulder leaves this many times the residual that single peaks leave
_LEAST_MISFIT = 0.001  # is assumed for single peaks, as a share of their height, however well the shape fits them
_MISFIT_REACH = 1.5  # a peak's misfit is at its full size this far out,
_MISFIT_FALL = 3  # and then falls with this power of the distance

# When a shoulder is kept.
_SHOULDER_GAIN = 3.0  # it must cut the squared residual by this factor
_GAIN_REACH = 1.5  # within this distance
_FREE_NOISE_GAIN = 2  # if its height is more than this many times as noisy as a point, it must be that much taller

# Two more rows of the solver's table of components.
_START = ROWS  # the position at which the component started
_SEED = ROWS + 1  # the index of its seed, or _NO_SEED
_ALL_ROWS = ROWS + 2
_NO_SEED = -1


@dataclass(frozen=True, eq=False)
class Components(Columns):
    """Fitted peaks, in order of their starting positions."""

    mz: Floats
    height: Floats
    seed: Ints  # the index of the starting position that it came from; -1 for a shoulder
    group: Ints
    residual: Floats  # root mean square under this component, in units of intensity
    height_gain: Floats  # the standard deviation of the height, if the noise on the points is 1
    mz_gain: Floats  # the same for m/z times height; NaN where the position was held


class _Seeds(NamedTuple):
    """One entry for each seed. See `fit_components`."""

    position: Floats
    is_listed: Bools
    floor: Floats
    may_have_shoulder: Bools


class _ComponentsInBins(NamedTuple):
    position: Floats
    height: Floats
    seed: Ints
    group: Ints
    residual: Floats
    height_variance: Floats
    shift_variance: Floats


class _GroupArrays(NamedTuple):
    """The working arrays for one group: the fit so far, and a trial with one more shoulder."""

    table: Floats
    trial_table: Floats
    signal: Floats  # this and the others have an entry for each bin of the group
    residual: Floats
    trial_residual: Floats
    was_tried: Bools


def fit_components(
    spectrum: Spectrum, shape: PeakShape, mz: Floats, listed: Bools, floor: Floats, shoulders: Bools
) -> Components:
    """Fit peaks of this shape, starting from ascending `mz`. The other arrays have an entry for each m/z.

    A `listed` position is held, unless that ion is strong and stands clear. `floor` is the height below which nothing
    is significant. Shoulders are sought beside the positions that are marked in `shoulders`.
    """
    grid = spectrum.grid
    fwhm = shape.fwhm_bins(grid)
    seeds = _Seeds(position=grid.to_bin(mz), is_listed=listed, floor=floor, may_have_shoulder=shoulders)
    misfit_share = _SHOULDER_MISFITS * max(shape.misfit, _LEAST_MISFIT)
    found = _fit_groups(spectrum.bins, spectrum.intensity, fwhm, np.array(shape.departure), seeds, misfit_share)
    fitted_mz = grid.to_mz(found.position)
    shift_gain = np.sqrt(_POINTS_AS_ONE * fwhm * found.shift_variance)
    return Components(
        mz=fitted_mz,
        height=found.height,
        seed=found.seed,
        group=found.group,
        residual=found.residual,
        height_gain=np.sqrt(_POINTS_AS_ONE * fwhm * found.height_variance),
        mz_gain=shift_gain * shape.fwhm(fitted_mz) / fwhm,
    )


@kernel
def _fit_groups(
    bins: Ints, y: Floats, fwhm: float, departure: Floats, seeds: _Seeds, misfit_share: float
) -> _ComponentsInBins:
    """Fit one group after another. The working arrays are made once, large enough for any group."""
    groups = cut_groups(bins, y, fwhm, seeds.position)
    most_seeds, most_bins = largest_sizes(groups)
    most_components = most_seeds + _MOST_SHOULDERS
    work = solver_arrays(most_components, fwhm / FWHM_PER_SIGMA, departure)
    arrays = _GroupArrays(
        table=np.empty((_ALL_ROWS, most_components)),
        trial_table=np.empty((_ALL_ROWS, most_components)),
        signal=np.empty(most_bins),
        residual=np.empty(most_bins),
        trial_residual=np.empty(most_bins),
        was_tried=np.empty(most_bins, np.bool_),
    )
    room = len(seeds.position) + _MOST_SHOULDERS * len(groups.stop)
    position = np.empty(room)
    height = np.empty(room)
    seed = np.empty(room, np.int64)
    group_number = np.empty(room, np.int64)
    residual = np.empty(room)
    height_variance = np.empty(room)
    shift_variance = np.empty(room)

    table = arrays.table
    done = 0
    first_seed = 0
    point = 0
    for group, stop in enumerate(groups.stop):
        first_bin = groups.first_bin[group]
        n_bins = groups.n_bins[group]
        point = _copy_signal(bins, y, point, first_bin, arrays.signal[:n_bins])
        for j in range(stop - first_seed):
            table[_START, j] = seeds.position[first_seed + j] - first_bin
            table[_SEED, j] = first_seed + j
        n_components = _fit_group(arrays, n_bins, stop - first_seed, fwhm, seeds, misfit_share, work)
        for j in range(n_components):
            position[done] = table[POSITION, j] + first_bin
            height[done] = table[HEIGHT, j]
            seed[done] = table[_SEED, j]
            group_number[done] = group
            residual[done] = math.sqrt(
                _mean_square(arrays.residual[:n_bins], table[POSITION, j], RESIDUAL_REACH * fwhm)
            )
            height_variance[done] = table[HEIGHT_VARIANCE, j]
            shift_variance[done] = table[SHIFT_VARIANCE, j]
            done += 1
        first_seed = stop
    return _ComponentsInBins(
        position=position[:done],
        height=height[:done],
        seed=seed[:done],
        group=group_number[:done],
        residual=residual[:done],
        height_variance=height_variance[:done],
        shift_variance=shift_variance[:done],
    )


@inner
def _copy_signal(bins: Ints, y: Floats, point: int, first_bin: int, signal: Floats) -> int:
    """Write the intensity of every bin from `first_bin` on. Search from `point`, and return the next unused point."""
    signal[:] = 0.0
    point = first_from(bins, first_bin, point)
    while point < len(bins) and bins[point] - first_bin < len(signal):
        signal[bins[point] - first_bin] = y[point]
        point += 1
    return point


@inner
def _fit_group(
    arrays: _GroupArrays, n_bins: int, n: int, fwhm: float, seeds: _Seeds, misfit_share: float, work: SolverArrays
) -> int:
    """Fit the signal from the `n` seeds in the table, and then try shoulders. Return the number of components."""
    table = arrays.table
    trial = arrays.trial_table
    signal = arrays.signal[:n_bins]
    residual = arrays.residual[:n_bins]
    trial_residual = arrays.trial_residual[:n_bins]
    was_tried = arrays.was_tried[:n_bins]
    sigma = fwhm / FWHM_PER_SIGMA

    lowest_floor = np.inf
    for j in range(n):
        seed = int(table[_SEED, j])
        table[POSITION, j] = table[_START, j]
        if seeds.is_listed[seed]:
            table[SLACK, j] = _slack_of_listed(signal, fwhm, table[_START, :n], j, seeds.floor[seed])
        else:
            table[SLACK, j] = fwhm
        lowest_floor = min(lowest_floor, seeds.floor[seed])
    fit_table(signal, sigma, table, n, residual, work)

    was_tried[:] = False
    for _ in range(_MOST_SHOULDERS):
        at, floor = _find_shoulder(residual, was_tried, fwhm, table, n, seeds, misfit_share, lowest_floor)
        if at < 0:
            break
        was_tried[max(at - int(fwhm), 0) : at + int(fwhm) + 1] = True
        new = _copy_with_shoulder(table, n, at, fwhm, seeds.is_listed, trial)
        fit_table(signal, sigma, trial, n + 1, trial_residual, work)
        before = _mean_square(residual, at, _GAIN_REACH * fwhm)
        after = _mean_square(trial_residual, at, _GAIN_REACH * fwhm)
        if _SHOULDER_GAIN * after < before and _is_distinct(trial, n + 1, new, fwhm, floor):
            n += 1
            for j in range(n):
                _copy_component(trial, j, table, j)
            for i in range(n_bins):
                residual[i] = trial_residual[i]
            was_tried[:] = False
    return n


@inner
def _slack_of_listed(signal: Floats, fwhm: float, start: Floats, j: int, floor: float) -> float:
    """Return how far the listed ion at `start[j]` may move, in bins. That is 0 if it is weak or has a rival."""
    own = _signal_at(signal, start[j])
    if not own > _STRONG * floor:
        return 0.0
    for k in range(len(start)):
        if k == j or _signal_at(signal, start[k]) < _FAINT_RIVAL * own:
            continue
        distance = abs(start[k] - start[j]) / fwhm
        if distance < _RIVAL_DISTANCE:
            return 0.0
        if distance < 2 * _RIVAL_DISTANCE:
            flank = math.exp(-0.5 * (distance * FWHM_PER_SIGMA) ** 2)
            if own < (flank + _RIVAL_SHARE) * _signal_at(signal, start[k]):
                return 0.0
    return _LISTED_SLACK * fwhm


@inner
def _find_shoulder(
    residual: Floats,
    was_tried: Bools,
    fwhm: float,
    table: Floats,
    n: int,
    seeds: _Seeds,
    misfit_share: float,
    lowest_floor: float,
) -> tuple[int, float]:
    """Find the largest residual that neither noise nor a tall peak's misfit explains.

    Return its point, or -1 if there is none, and the height that a shoulder there must exceed.
    """
    best = -1
    best_floor = 0.0
    for i in range(len(residual)):
        if residual[i] <= _SHOULDER_FLOOR_SHARE * lowest_floor or was_tried[i]:
            continue
        if best >= 0 and residual[i] <= residual[best]:
            continue
        misfit = 0.0
        floor = -1.0  # stays negative unless a seed nearby may have a shoulder
        for j in range(n):
            distance = abs(table[POSITION, j] - i) / fwhm
            misfit += misfit_share * table[HEIGHT, j] / max(distance / _MISFIT_REACH, 1.0) ** _MISFIT_FALL
            seed = int(table[_SEED, j])
            if distance < _SHOULDER_REACH and seed != _NO_SEED and seeds.may_have_shoulder[seed]:
                floor = max(floor, seeds.floor[seed])
        if floor >= 0 and residual[i] > max(misfit, _SHOULDER_FLOOR_SHARE * floor):
            best = i
            best_floor = max(floor, misfit)
    return best, best_floor


@inner
def _copy_with_shoulder(table: Floats, n: int, at: int, fwhm: float, is_listed: Bools, trial: Floats) -> int:
    """Copy the `n` components to `trial`, with a new one at the point `at`. Return the new one's column."""
    new = 0
    while new < n and table[_START, new] < at:
        new += 1
    trial[_START, new] = at
    trial[_SEED, new] = _NO_SEED
    trial[POSITION, new] = at
    trial[SLACK, new] = fwhm
    for j in range(n):
        k = j if j < new else j + 1
        _copy_component(table, j, trial, k)
        seed = int(table[_SEED, j])
        if seed != _NO_SEED and is_listed[seed]:
            # The shoulder may have pulled a listed ion away. So that goes back, and is held if the shoulder is near.
            trial[POSITION, k] = trial[_START, k]
            if abs(trial[_START, k] - at) <= 2 * _RIVAL_DISTANCE * fwhm:
                trial[SLACK, k] = 0.0
    return new


@inner
def _is_distinct(table: Floats, n: int, new: int, fwhm: float, floor: float) -> bool:
    """Whether the fitted component `new` is resolved from all others, and significantly tall."""
    for j in range(n):
        if j != new and not abs(table[POSITION, j] - table[POSITION, new]) > RESOLVED * fwhm:
            return False
    # Close to a neighbour, a component's height is unsure: a peak that is a little too wide would pass for two.
    noise_gain = math.sqrt(_POINTS_AS_ONE * fwhm * table[HEIGHT_VARIANCE, new])
    return table[HEIGHT, new] > floor * max(noise_gain / _FREE_NOISE_GAIN, 1.0)


@inner
def _copy_component(source: Floats, source_column: int, target: Floats, target_column: int) -> None:
    for row in range(_ALL_ROWS):
        target[row, target_column] = source[row, source_column]


@inner
def _signal_at(signal: Floats, position: float) -> float:
    """Return the signal at the point that is nearest to a position."""
    return signal[min(max(round(position), 0), len(signal) - 1)]


@inner
def _mean_square(residual: Floats, centre: float, reach: float) -> float:
    """Return the mean of the squared residual within `reach` bins of `centre`."""
    total = 0.0
    count = 0
    for i in range(max(math.ceil(centre - reach), 0), min(math.floor(centre + reach) + 1, len(residual))):
        total += residual[i] ** 2
        count += 1
    return total / max(count, 1)
