"""Solve the normal equations of a small least-squares fit, `normal @ solution = right`, by Cholesky's method.

With a row in C for each unknown's curve, `normal` is C Cᵀ and `right` is C y. `factor` is the lower triangle L of
`normal` = L Lᵀ, but holds 1 / L[j, j] on its diagonal. `forward` solves L forward = right. An unknown that is not
active is held at zero. The caller brings all arrays, and they may be larger than needed.

After a change that gives other results, raise VERSION in components.py.
"""

import math

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.runtime.compiled import inner

_RIDGE = 1e-9  # added to the diagonal; it keeps the equations solvable when two components coincide
_ROUNDING = 1e-7  # a gain below this share may be a rounding error, and does not make an unknown active
_TINY = 1e-300  # prevents a division by zero
_MOST_CHANGES = 5  # per unknown; this ends the search if rounding makes it go round in a circle


@inner
def dot(a: Floats, b: Floats, offset: int) -> float:
    """Return Σ a[i] b[i + offset], over the points that both stretches have."""
    total = 0.0
    for i in range(max(-offset, 0), min(len(a), len(b) - offset)):
        total += a[np.uint64(i)] * b[np.uint64(i + offset)]  # uint64 saves the test for a negative index
    return total


@inner
def factorise(
    normal: Floats, right: Floats, is_active: Ints, begin: int, stop: int, factor: Floats, forward: Floats
) -> None:
    """Write the rows of `factor` and `forward` from `begin` up to `stop`. Earlier rows do not depend on these."""
    for j in range(begin, stop):
        square = normal[j, j]
        value = right[j]
        for k in range(j):
            entry = 0.0
            if is_active[j] and is_active[k]:
                entry = normal[j, k]
                for i in range(k):
                    entry -= factor[j, i] * factor[k, i]
                entry *= factor[k, k]
            factor[j, k] = entry
            square -= entry * entry
            value -= entry * forward[k]
        if is_active[j]:
            factor[j, j] = 1 / math.sqrt(max(square, 0.0) + _RIDGE)
            forward[j] = value * factor[j, j]
        else:
            factor[j, j] = 1.0
            forward[j] = 0.0


@inner
def substitute(factor: Floats, forward: Floats, begin: int, stop: int, solution: Floats) -> None:
    """Solve Lᵀ solution = forward for the first `stop` unknowns, but write only those from `begin` on."""
    for j in range(stop - 1, begin - 1, -1):
        total = forward[j]
        for k in range(j + 1, stop):
            total -= factor[k, j] * solution[k]
        solution[j] = total * factor[j, j]


@inner
def inverse_diagonal(factor: Floats, j: int, size: int, scratch: Floats) -> float:
    """Return entry [j, j] of the inverse of `normal`. It is the sum of the squares of column j of the inverse of L."""
    total = 0.0
    for row in range(j, size):
        value = 1.0 if row == j else 0.0
        for k in range(j, row):
            value -= factor[row, k] * scratch[k]
        scratch[row] = value * factor[row, row]
        total += scratch[row] ** 2
    return total


@inner
def solve_non_negative(
    normal: Floats, right: Floats, is_active: Ints, factor: Floats, forward: Floats, trial: Floats, height: Floats
) -> None:
    """Write the best `height` >= 0 for the first len(height) unknowns, by the method of Lawson and Hanson.

    At first, every unknown that sees any signal is active. Then one at a time is made inactive, if it would become
    negative, or active, if that lowers the residual.
    """
    n = len(height)
    for j in range(n):
        is_active[j] = right[j] > 0
        height[j] = 0.0
    factorise(normal, right, is_active, 0, n, factor, forward)
    for _ in range(_MOST_CHANGES * (n + 1)):
        substitute(factor, forward, 0, n, trial)
        changed = _step_towards(trial, is_active, height)
        if changed < 0:
            changed = _most_helpful(normal, right, is_active, height)
        if changed < 0:
            break
        is_active[changed] = not is_active[changed]
        height[changed] = 0.0
        factorise(normal, right, is_active, changed, n, factor, forward)


@inner
def _step_towards(trial: Floats, is_active: Ints, height: Floats) -> int:
    """Move the heights towards `trial` until one reaches zero. Return that one, or -1 if they went all the way."""
    share = 1.0
    at_zero = -1
    for j in range(len(height)):
        if is_active[j] and trial[j] <= 0 and height[j] <= share * (height[j] - trial[j]):
            share = height[j] / max(height[j] - trial[j], _TINY)
            at_zero = j
    for j in range(len(height)):
        height[j] += share * (trial[j] - height[j])
    return at_zero


@inner
def _most_helpful(normal: Floats, right: Floats, is_active: Ints, height: Floats) -> int:
    """Return the inactive unknown that would lower the residual most steeply, or -1 if none would."""
    best = -1
    steepest = 0.0
    for j in range(len(height)):
        if not is_active[j]:
            slope = right[j] * (1 - _ROUNDING) - dot(normal[j], height, 0)
            if slope > steepest:
                steepest = slope
                best = j
    return best
