"""Least squares for a few overlapping Gaussians of one width. Positions are in bins from the first point.

A campaign needs millions of these small fits, so they allocate nothing: the caller brings a workspace.
The unknowns are the heights, and then the shift of each free position times its height.
"""

import math

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.runtime.compiled import inner, kernel

REACH_SIGMAS = 4.8  # beyond this a Gaussian is below a hundred-thousandth of its height
_RIDGE = 1e-9  # keeps the equations solvable when two components coincide
_SETTLED_SIGMAS = 0.001
_SETTLED_SHARE = 0.003  # a change of the squared residual by this share is far within the noise
_MOST_STEPS = 30

# The rows of a table of components. The variances are per unit variance of the points.
POSITION, SLACK, HEIGHT, HEIGHT_VARIANCE, SHIFT_VARIANCE = range(5)
ROWS = 5

Workspace = tuple[Floats, Floats, Floats, Ints]


@kernel
def fit(y: Floats, sigma: float, position: Floats, slack: Floats) -> tuple[Floats, Floats, Floats]:
    """Fit heights, and move each position by at most its `slack`, in place.

    Return the heights, the residual, and the variance of height (row 0) and of height times position (row 1).
    """
    table, residual = np.empty((ROWS, len(position))), np.empty(len(y))
    for j in range(len(position)):
        table[POSITION, j], table[SLACK, j] = position[j], slack[j]
    fit_table(y, sigma, table, len(position), residual, workspace(len(position), sigma))
    for j in range(len(position)):
        position[j] = table[POSITION, j]
    return table[HEIGHT], residual, table[HEIGHT_VARIANCE:]


@kernel
def workspace(most_components: int, sigma: float) -> Workspace:
    size, width = 2 * most_components, int(2 * REACH_SIGMAS * sigma) + 2
    return np.empty((size, width)), np.empty((2, size, size)), np.empty((5, size)), np.empty((3, size), np.int64)


@inner
def fit_table(y: Floats, sigma: float, table: Floats, n: int, residual: Floats, work: Workspace) -> None:
    """As `fit`, for the first `n` components of a table."""
    columns, matrices, vectors, indexes = work
    normal, factor, first, owner, active = matrices[0], matrices[1], indexes[0], indexes[1], indexes[2]
    right, forward, solution, start, before = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    position, slack, height, size = table[POSITION], table[SLACK], table[HEIGHT], n
    for j in range(n):
        owner[j], start[j] = j, position[j]
        if slack[j] > 0:
            owner[size] = j
            size += 1
    least = np.inf
    for step in range(_MOST_STEPS):
        for j in range(size):
            has_moved = step == 0 or slack[owner[j]] > 0
            if has_moved:
                first[j] = math.ceil(position[owner[j]] - REACH_SIGMAS * sigma)
                if j < n:
                    _gaussian(columns[j], first[j], position[j], sigma, len(y))
                else:
                    _derivative(columns[j], columns[owner[j]], first[j] - position[owner[j]], sigma)
                right[j] = _product(columns[j], y, first[j])
            for k in range(j + 1):
                if has_moved or slack[owner[k]] > 0:
                    normal[j, k] = normal[k, j] = _product(columns[j], columns[k], first[j] - first[k])
        _non_negative(normal, right, n, active, factor, forward, solution, height)
        error = _residual(y, columns, first, height[:n], residual)
        if size == n or step == _MOST_STEPS - 1 or abs(error - least) < _SETTLED_SHARE * error:
            break
        if error > least:  # the last step overshot
            for j in owner[n:size]:
                position[j] = (position[j] + before[j]) / 2
            continue
        least, largest = error, 0.0
        for k in range(n, size):
            active[k] = active[owner[k]]
        _factorise(normal, right, active, n, size, factor, forward)
        _substitute(factor, forward, n, size, solution)
        for k in range(n, size):
            j = owner[k]
            shift = min(max(solution[k] / height[j], -0.6 * sigma), 0.6 * sigma) if height[j] > 0 else 0.0
            before[j] = position[j]
            position[j] = min(max(position[j] + shift, start[j] - slack[j]), start[j] + slack[j])
            largest = max(largest, abs(position[j] - before[j]))
        if largest < _SETTLED_SIGMAS * sigma:
            break

    stale = n  # a height of zero has a variance too
    for j in range(size):
        stale = stale if j >= n or active[j] else min(stale, j)
        active[j] = j < n or height[owner[j]] > 0
    _factorise(normal, right, active, stale, size, factor, forward)
    for j in range(size):
        table[SHIFT_VARIANCE, owner[j]] = np.nan
        table[HEIGHT_VARIANCE if j < n else SHIFT_VARIANCE, owner[j]] = _inverse_diagonal(factor, j, size, solution)


@inner
def _gaussian(column: Floats, first: int, position: float, sigma: float, points: int) -> None:
    """Write a Gaussian's values from point `first` on; zero where there is no point."""
    d, scale = first - position, 1 / (sigma * sigma)
    value, ratio, decay = math.exp(-0.5 * d * d * scale), math.exp(-(d + 0.5) * scale), math.exp(-scale)
    for i in range(len(column)):
        column[i] = value if 0 <= first + i < points else 0.0
        value *= ratio
        ratio *= decay


@inner
def _derivative(column: Floats, gaussian: Floats, first_distance: float, sigma: float) -> None:
    scale = 1 / (sigma * sigma)
    for i in range(len(column)):
        column[i] = gaussian[i] * (first_distance + i) * scale


@inner
def _product(a: Floats, b: Floats, offset: int) -> float:
    """The dot product of two stretches, of which `a` starts `offset` points after `b`."""
    total = 0.0
    for i in range(max(-offset, 0), min(len(a), len(b) - offset)):
        total += a[np.uint64(i)] * b[np.uint64(i + offset)]
    return total


@inner
def _residual(y: Floats, columns: Floats, first: Ints, height: Floats, residual: Floats) -> float:
    """Write the residual, and return the sum of its squares."""
    for i in range(len(y)):
        residual[i] = y[i]
    for j in range(len(height)):
        column, offset, scale = columns[j], first[j], height[j]
        for i in range(max(-offset, 0), min(len(column), len(y) - offset)):
            residual[np.uint64(i + offset)] -= scale * column[np.uint64(i)]
    return _product(residual, residual, 0)


@inner
def _factorise(
    normal: Floats, right: Floats, active: Ints, begin: int, stop: int, factor: Floats, forward: Floats
) -> None:
    """Write these rows of Cholesky's factor, with the diagonal inverted, and of the forward substitution.

    Earlier rows do not depend on them. An inactive unknown gets the row of the identity.
    """
    for j in range(begin, stop):
        row, square, value = factor[j], normal[j, j], right[j]
        for k in range(j):
            total = 0.0
            if active[j] and active[k]:
                total = normal[j, k]
                for i in range(k):
                    total -= row[i] * factor[k, i]
                total *= factor[k, k]
            row[k] = total
            square -= total * total
            value -= total * forward[k]
        row[j] = 1 / math.sqrt(max(square, 0.0) + _RIDGE) if active[j] else 1.0
        forward[j] = value * row[j] if active[j] else 0.0


@inner
def _substitute(factor: Floats, forward: Floats, begin: int, stop: int, solution: Floats) -> None:
    """Solve the first `stop` equations, for the unknowns from `begin` on."""
    for j in range(stop - 1, begin - 1, -1):
        total = forward[j]
        for k in range(j + 1, stop):
            total -= factor[k, j] * solution[k]
        solution[j] = total * factor[j, j]


@inner
def _inverse_diagonal(factor: Floats, j: int, size: int, scratch: Floats) -> float:
    total = 0.0
    for row in range(j, size):
        value = 1.0 if row == j else 0.0
        for k in range(j, row):
            value -= factor[row, k] * scratch[k]
        scratch[row] = value * factor[row, row]
        total += scratch[row] ** 2
    return total


@inner
def _non_negative(
    normal: Floats, right: Floats, n: int, active: Ints, factor: Floats, forward: Floats, trial: Floats, height: Floats
) -> None:
    """Lawson and Hanson's method on the first `n` unknowns, starting with all that see signal active."""
    for j in range(n):
        active[j], height[j] = right[j] > 0, 0.0
    _factorise(normal, right, active, 0, n, factor, forward)
    for _ in range(5 * n + 5):
        _substitute(factor, forward, 0, n, trial)
        share, changed, steepest = 1.0, -1, 0.0
        for j in range(n):
            if active[j] and trial[j] <= 0 and height[j] <= share * (height[j] - trial[j]):
                share, changed = height[j] / max(height[j] - trial[j], 1e-300), j
        for j in range(n):
            height[j] += share * (trial[j] - height[j])
        for j in range(n if changed < 0 else 0):  # none leaves, so one may enter
            if not active[j]:
                slope = right[j] * (1 - 1e-7) - _product(normal[j, :n], height, 0)
                if slope > steepest:
                    steepest, changed = slope, j
        if changed < 0:
            break
        active[changed], height[changed] = not active[changed], 0.0
        _factorise(normal, right, active, changed, n, factor, forward)
