"""Least squares for a few overlapping Gaussians of one width. Positions are in bins from the first point."""

import math
from typing import Any

import numpy as np
from numba import njit

from ..arrays import Bools, Floats, Ints

REACH_SIGMAS = 4.8  # beyond this a Gaussian is below a hundred-thousandth of its height
_RIDGE = 1e-9  # keeps the equations solvable when two components coincide
_SETTLED_SIGMAS = 0.001
_SETTLED_SHARE = 0.003  # a change of the squared residual by this share is far within the noise
_MOST_STEPS = 30


@njit(cache=True, nogil=True, error_model="numpy")
def fit(y: Floats, sigma: float, position: Floats, slack: Floats) -> tuple[Floats, Floats, Floats]:
    """Fit heights, and move each position by at most its `slack`, in place.

    Return the heights, the residual, and the variance of height (row 0) and of height times position
    (row 1) per unit variance of the points.
    """
    n, width = len(position), int(2 * REACH_SIGMAS * sigma) + 2
    free: Any = np.flatnonzero(slack > 0)
    size = n + len(free)
    columns, first = np.empty((size, width)), np.empty(size, np.int64)
    normal, factor = np.empty((size, size)), np.empty((size, size))
    right, solution, height, start, before = np.zeros((5, size))
    active, residual = np.empty(size, np.bool_), np.empty(len(y))
    start[:n] = position
    least = np.inf
    for step in range(_MOST_STEPS):
        _fill(position, free, sigma, len(y), columns, first)
        _normal_equations(y, columns, first, normal, right)
        _non_negative(normal, right, n, active, factor, solution, height)
        residual[:] = y
        for j in range(n):
            for i in range(max(-first[j], 0), min(width, len(y) - first[j])):
                residual[first[j] + i] -= height[j] * columns[j, i]
        error = 0.0
        for value in residual:
            error += value * value
        if not len(free) or step == _MOST_STEPS - 1 or abs(error - least) < _SETTLED_SHARE * error:
            break
        if error > least:  # the last step overshot
            for j in free:
                position[j] = (position[j] + before[j]) / 2
            continue
        least = error
        for k, j in enumerate(free):
            active[n + k] = active[j]
        _solve(normal, right, active, factor, solution)
        largest = 0.0
        for k, j in enumerate(free):
            shift = min(max(solution[n + k] / height[j], -0.6 * sigma), 0.6 * sigma) if height[j] > 0 else 0.0
            before[j] = position[j]
            position[j] = min(max(position[j] + shift, start[j] - slack[j]), start[j] + slack[j])
            largest = max(largest, abs(position[j] - before[j]))
        if largest < _SETTLED_SIGMAS * sigma:
            break

    active[:n] = True
    for k, j in enumerate(free):
        active[n + k] = height[j] > 0
    _factorise(normal, active, factor)
    variance = np.full((2, n), np.nan)
    for j in range(n):
        variance[0, j] = _inverse_diagonal(factor, j, solution)
    for k, j in enumerate(free):
        variance[1, j] = _inverse_diagonal(factor, n + k, solution)
    return height[:n], residual, variance


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def _fill(position: Floats, free: Ints, sigma: float, points: int, columns: Floats, first: Ints) -> None:
    """Write each Gaussian, then the derivative by position of each free one, starting at point `first`."""
    n, scale = len(position), 1 / (sigma * sigma)
    decay = math.exp(-scale)
    for j in range(n):
        first[j] = math.ceil(position[j] - REACH_SIGMAS * sigma)
        d = first[j] - position[j]
        value, ratio = math.exp(-0.5 * d * d * scale), math.exp(-(d + 0.5) * scale)
        for i in range(columns.shape[1]):
            columns[j, i] = value if 0 <= first[j] + i < points else 0.0
            value *= ratio
            ratio *= decay
    for k, j in enumerate(free):
        first[n + k] = first[j]
        for i in range(columns.shape[1]):
            columns[n + k, i] = columns[j, i] * (first[j] + i - position[j]) * scale


@njit(cache=True, nogil=True, fastmath={"contract", "reassoc"}, inline="always")
def _normal_equations(y: Floats, columns: Floats, first: Ints, normal: Floats, right: Floats) -> None:
    size, width = columns.shape
    for j in range(size):
        total = 0.0
        for i in range(max(-first[j], 0), min(width, len(y) - first[j])):
            total += columns[j, i] * y[first[j] + i]
        right[j] = total
        for k in range(j + 1):
            offset, total = first[j] - first[k], 0.0
            for i in range(max(-offset, 0), min(width, width - offset)):
                total += columns[j, i] * columns[k, i + offset]
            normal[j, k] = normal[k, j] = total


@njit(cache=True, nogil=True, error_model="numpy")
def _factorise(normal: Floats, active: Bools, factor: Floats) -> None:
    """Cholesky; an inactive unknown gets the row of the identity."""
    for j in range(len(active)):
        for k in range(j + 1):
            if not (active[j] and active[k]):
                factor[j, k] = j == k
                continue
            total = normal[j, k]
            for i in range(k):
                total -= factor[j, i] * factor[k, i]
            factor[j, k] = math.sqrt(max(total, 0.0) + _RIDGE) if j == k else total / factor[k, k]


@njit(cache=True, nogil=True, error_model="numpy")
def _solve(normal: Floats, right: Floats, active: Bools, factor: Floats, solution: Floats) -> None:
    _factorise(normal, active, factor)
    for j in range(len(active)):
        total = right[j] if active[j] else 0.0
        for k in range(j):
            total -= factor[j, k] * solution[k]
        solution[j] = total / factor[j, j]
    for j in range(len(active) - 1, -1, -1):
        for k in range(j + 1, len(active)):
            solution[j] -= factor[k, j] * solution[k]
        solution[j] /= factor[j, j]


@njit(cache=True, nogil=True, error_model="numpy")
def _inverse_diagonal(factor: Floats, j: int, scratch: Floats) -> float:
    total = 0.0
    for row in range(j, len(factor)):
        value = 1.0 if row == j else 0.0
        for k in range(j, row):
            value -= factor[row, k] * scratch[k]
        scratch[row] = value / factor[row, row]
        total += scratch[row] ** 2
    return total


@njit(cache=True, nogil=True, error_model="numpy")
def _non_negative(
    normal: Floats, right: Floats, n: int, active: Bools, factor: Floats, trial: Floats, height: Floats
) -> None:
    """Lawson and Hanson's method on the first `n` unknowns, starting with all that see signal active."""
    active[:] = False
    height[:] = 0.0
    for j in range(n):
        active[j] = right[j] > 0
    for _ in range(5 * n + 5):
        _solve(normal, right, active[:n], factor, trial)
        share, leaving = 1.0, -1
        for j in range(n):
            if active[j] and trial[j] <= 0 and height[j] <= share * (height[j] - trial[j]):
                share, leaving = height[j] / max(height[j] - trial[j], 1e-300), j
        for j in range(n):
            height[j] += share * (trial[j] - height[j])
        if leaving >= 0:
            active[leaving], height[leaving] = False, 0.0
            continue
        steepest, entering = 0.0, -1
        for j in range(n):
            if not active[j]:
                slope = right[j] * (1 - 1e-7)
                for k in range(n):
                    slope -= normal[j, k] * height[k]
                if slope > steepest:
                    steepest, entering = slope, j
        if entering < 0:
            break
        active[entering] = True
