"""Least squares for a few overlapping peaks of one shape.

The model of the signal at point i is

    y[i] = Σ height[j] (exp(-d² / (2 sigma²)) + departure(d)),  with d = i - position[j] and every height >= 0.

`departure` is a table with a value at each knot (see departure.py). It is empty for a plain Gaussian.

Positions and `sigma` are in bins, and positions count from the first point of `y`. For given positions, the heights
follow from linear least squares. Positions that are free then move by the method of Gauss and Newton, and both steps
are repeated. The unknowns are first all heights, and then the shift of each free position times its height.

A campaign needs millions of these small fits. So they make no arrays: the caller brings them, from `solver_arrays`.

After a change that gives other results, raise VERSION in components.py.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.runtime.compiled import inner, kernel
from orbitool.spectra.fitting.departure import KNOT_STEP, REACH
from orbitool.spectra.fitting.equations import dot, factorise, inverse_diagonal, solve_non_negative, substitute
from orbitool.spectra.maxima import FWHM_PER_SIGMA

REACH_SIGMAS = 4.8  # beyond this a Gaussian is below a hundred-thousandth of its height
_LONGEST_SHIFT_SIGMAS = 0.6  # in one step; further out, the slope of a Gaussian no longer predicts its values

# The fit ends at the first of these three limits.
_SETTLED_SIGMAS = 0.001  # no position moved further than this
_SETTLED_SHARE = 0.003  # the squared residual changed by less than this share, which is far within the noise
_MOST_STEPS = 30  # bounds the time of a fit that does not settle

# A table of components has a column for each Gaussian, and these rows.
POSITION = 0
SLACK = 1  # how far the position may move from its start, in bins; 0 holds it
HEIGHT = 2
HEIGHT_VARIANCE = 3  # if each point has the variance 1
SHIFT_VARIANCE = 4  # the same for the position times the height; NaN if the position is held
ROWS = 5


class GaussianFit(NamedTuple):
    """`residual` has an entry for each point. The others are rows of the table of components."""

    height: Floats
    residual: Floats
    height_variance: Floats
    shift_variance: Floats


class SolverArrays(NamedTuple):
    """The working arrays of a fit. Except for the shape, each has an entry, or a row, for each unknown."""

    departure: Floats
    reach: float  # of the shape to each side, in bins
    curves: Floats  # what one unit of the unknown adds to the points within reach: a Gaussian, or its slope
    first_point: Ints  # the point at which that curve begins
    component: Ints  # the Gaussian that the unknown belongs to
    start: Floats  # the position at which that Gaussian started
    previous: Floats  # its position before the last step
    # See equations.py for these.
    normal: Floats
    right: Floats
    is_active: Ints
    factor: Floats
    forward: Floats
    solution: Floats


@kernel
def fit(y: Floats, sigma: float, departure: Floats, position: Floats, slack: Floats) -> GaussianFit:
    """Fit a height to each position. This also changes `position`: each entry moves by at most its `slack`."""
    n = len(position)
    table = np.empty((ROWS, n))
    residual = np.empty(len(y))
    for j in range(n):
        table[POSITION, j] = position[j]
        table[SLACK, j] = slack[j]
    fit_table(y, sigma, table, n, residual, solver_arrays(n, sigma, departure))
    for j in range(n):
        position[j] = table[POSITION, j]
    return GaussianFit(table[HEIGHT], residual, table[HEIGHT_VARIANCE], table[SHIFT_VARIANCE])


@kernel
def solver_arrays(most_components: int, sigma: float, departure: Floats) -> SolverArrays:
    """Make the working arrays for fits of up to this many Gaussians."""
    size = 2 * most_components
    reach = REACH * FWHM_PER_SIGMA * sigma if len(departure) else REACH_SIGMAS * sigma
    return SolverArrays(
        departure=departure,
        reach=reach,
        curves=np.empty((size, int(2 * reach) + 2)),
        first_point=np.empty(size, np.int64),
        component=np.empty(size, np.int64),
        start=np.empty(size),
        previous=np.empty(size),
        normal=np.empty((size, size)),
        right=np.empty(size),
        is_active=np.empty(size, np.int64),
        factor=np.empty((size, size)),
        forward=np.empty(size),
        solution=np.empty(size),
    )


@inner
def fit_table(y: Floats, sigma: float, table: Floats, n: int, residual: Floats, work: SolverArrays) -> None:
    """Fit the first `n` components of a table, from its rows POSITION and SLACK. Write all rows, and the residual."""
    n_unknowns = n
    for j in range(n):
        work.component[j] = j
        work.start[j] = table[POSITION, j]
        if table[SLACK, j] > 0:
            work.component[n_unknowns] = j
            n_unknowns += 1

    height = table[HEIGHT, :n]
    least_error = np.inf
    for step in range(_MOST_STEPS):
        _write_equations(y, sigma, table, n, n_unknowns, work, is_first_step=step == 0)
        solve_non_negative(work.normal, work.right, work.is_active, work.factor, work.forward, work.solution, height)
        error = _write_residual(y, work.curves, work.first_point, height, residual)
        if n_unknowns == n or step == _MOST_STEPS - 1 or abs(error - least_error) < _SETTLED_SHARE * error:
            break
        if error > least_error:  # the last step went too far, so go back half of the way
            for k in range(n, n_unknowns):
                j = work.component[k]
                table[POSITION, j] = (table[POSITION, j] + work.previous[j]) / 2
            continue
        least_error = error
        longest_move = _move_positions(sigma, table, n, n_unknowns, work)
        if longest_move < _SETTLED_SIGMAS * sigma:
            break
    _write_variances(table, n, n_unknowns, work)


@inner
def _write_equations(
    y: Floats, sigma: float, table: Floats, n: int, n_unknowns: int, work: SolverArrays, is_first_step: bool
) -> None:
    """Write the curves and the normal equations. After the first step, only those of free positions change."""
    curves = work.curves
    first_point = work.first_point
    for j in range(n_unknowns):
        component = work.component[j]
        position = table[POSITION, component]
        has_moved = is_first_step or table[SLACK, component] > 0
        if has_moved:
            first_point[j] = math.ceil(position - work.reach)
            if j < n:
                _write_gaussian(curves[j], first_point[j], position, sigma, len(y))
                _add_departure(curves[j], first_point[j], position, sigma, len(y), work.departure)
            else:
                _write_slope(curves[j], curves[component], first_point[j] - position, sigma)
            work.right[j] = dot(curves[j], y, first_point[j])
        for k in range(j + 1):
            if has_moved or table[SLACK, work.component[k]] > 0:
                product = dot(curves[j], curves[k], first_point[j] - first_point[k])
                work.normal[j, k] = product
                work.normal[k, j] = product


@inner
def _move_positions(sigma: float, table: Floats, n: int, n_unknowns: int, work: SolverArrays) -> float:
    """Solve for the shifts, and move each free position within its slack. Return the longest move, in bins."""
    for k in range(n, n_unknowns):
        work.is_active[k] = work.is_active[work.component[k]]
    factorise(work.normal, work.right, work.is_active, n, n_unknowns, work.factor, work.forward)
    substitute(work.factor, work.forward, n, n_unknowns, work.solution)
    limit = _LONGEST_SHIFT_SIGMAS * sigma
    longest_move = 0.0
    for k in range(n, n_unknowns):
        j = work.component[k]
        shift = 0.0
        if table[HEIGHT, j] > 0:
            shift = min(max(work.solution[k] / table[HEIGHT, j], -limit), limit)
        old = table[POSITION, j]
        new = min(max(old + shift, work.start[j] - table[SLACK, j]), work.start[j] + table[SLACK, j])
        work.previous[j] = old
        table[POSITION, j] = new
        longest_move = max(longest_move, abs(new - old))
    return longest_move


@inner
def _write_variances(table: Floats, n: int, n_unknowns: int, work: SolverArrays) -> None:
    """Write the variance of each unknown, which is its entry on the diagonal of the inverse of the normal matrix."""
    # A height of zero has a variance too. So all heights become active, and the factor is renewed from the first such.
    first_changed = n
    for j in range(n):
        if not work.is_active[j]:
            first_changed = min(first_changed, j)
        work.is_active[j] = True
        table[SHIFT_VARIANCE, j] = np.nan
    for k in range(n, n_unknowns):
        work.is_active[k] = table[HEIGHT, work.component[k]] > 0
    factorise(work.normal, work.right, work.is_active, first_changed, n_unknowns, work.factor, work.forward)
    for k in range(n_unknowns):
        row = HEIGHT_VARIANCE if k < n else SHIFT_VARIANCE
        table[row, work.component[k]] = inverse_diagonal(work.factor, k, n_unknowns, work.solution)


@inner
def _write_gaussian(curve: Floats, first_point: int, position: float, sigma: float, n_points: int) -> None:
    """Write a Gaussian of height 1 from `first_point` on. It is zero outside the `n_points` of the signal.

    Each value is the one before times a ratio, and each ratio is the one before times a constant. That saves calling
    exp for every point.
    """
    distance = first_point - position
    scale = 1 / (sigma * sigma)
    value = math.exp(-0.5 * distance * distance * scale)
    ratio = math.exp(-(distance + 0.5) * scale)
    decay = math.exp(-scale)
    for i in range(len(curve)):
        curve[i] = value if 0 <= first_point + i < n_points else 0.0
        value *= ratio
        ratio *= decay


@inner
def _add_departure(
    curve: Floats, first_point: int, position: float, sigma: float, n_points: int, departure: Floats
) -> None:
    """Add the departure to a Gaussian, within the `n_points` of the signal. It is linear between its knots."""
    knots_per_bin = 1 / (KNOT_STEP * FWHM_PER_SIGMA * sigma)
    first_place = max((first_point - position) * knots_per_bin + REACH / KNOT_STEP, 0.0)
    for i in range(max(-first_point, 0), min(len(curve), n_points - first_point)):
        place = first_place + i * knots_per_bin
        knot = int(place)
        if knot + 1 >= len(departure):
            break
        before = departure[np.uint64(knot)]  # uint64 saves the test for a negative index
        after = departure[np.uint64(knot + 1)]
        curve[np.uint64(i)] += before + (place - knot) * (after - before)


@inner
def _write_slope(curve: Floats, gaussian: Floats, first_distance: float, sigma: float) -> None:
    """Write how a Gaussian changes with its position: gaussian * distance / sigma².

    With a departure this is a few percent off. That changes the steps of a fit, but hardly where they end.
    """
    scale = 1 / (sigma * sigma)
    for i in range(len(curve)):
        curve[i] = gaussian[i] * (first_distance + i) * scale


@inner
def _write_residual(y: Floats, curves: Floats, first_point: Ints, height: Floats, residual: Floats) -> float:
    """Write the signal minus the model, and return the sum of its squares."""
    for i in range(len(y)):
        residual[i] = y[i]
    for j in range(len(height)):
        curve = curves[j]
        offset = first_point[j]
        scale = height[j]
        for i in range(max(-offset, 0), min(len(curve), len(y) - offset)):
            residual[np.uint64(i + offset)] -= scale * curve[np.uint64(i)]  # uint64 saves the test for a negative index
    return dot(residual, residual, 0)
