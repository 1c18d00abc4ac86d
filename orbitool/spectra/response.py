"""The instrument's response: the share R of its true height at which an ion reads, as a function of that height.

Many Orbitraps lose a part of their weak ions. A spectrum shows this by itself, since the true ratio of an isotopologue
to its parent is known. An isotopologue of the natural ratio a, whose parent has the true height h, should read a h.
What it reads, over that, is R(a h). The parent's true height needs R(h) in turn, so the two are worked out in rounds.
The tallest ions are taken as right.

Heights here are in units of the window's threshold. Where that is unknown, they are in the instrument's own units.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.records import Columns
from orbitool.robust import MAD_TO_SD, median

# Raise this when a change gives other results. The next run then computes this again.
VERSION = 2

_ROUNDS = 8  # each round reaches one parent further down, which is a factor of 5 to 50 in height
_STEP = 2.0  # pairs are grouped by their expected height, in steps of this factor
_FEWEST_IONS = 3  # in a step; one wrong formula or hidden ion must not decide its median
_HIGHEST_NATURAL = 1.05  # of the natural ratio; an isotopologue that reads higher has another ion under it
_LOWEST_SHARE = 0.03  # an ion that reads lower than this is mostly not seen at all
_LOWEST_THRESHOLDS = 1.25  # a lower isotopologue shows the threshold, which scan counts correct better

# The response falls if some step reads below the first share, and surely below the second.
# Natural abundances vary by a few percent, so a smaller loss is not told from that.
_FALLEN_SHARE = 0.9
_SURELY_BELOW = 0.95
_SURE_SD = 3.0
_SD_OF_MEDIAN = 1.25  # over the standard deviation of the mean, for normal errors

# Each step rests on the steps above it, so their errors add up. This share of ln(1 / R) covers that, up to a limit.
_CURVE_ERROR = 0.25
_MOST_CURVE_ERROR = 0.12


@dataclass(frozen=True, eq=False)
class IsotopePairs(Columns):
    """An isotopologue and its parent in one window."""

    ion: Ints  # a number for the isotopologue, which is the same in every window
    parent: Floats  # the measured heights
    isotopologue: Floats
    natural_ratio: Floats


class Correction(NamedTuple):
    """One entry for each measured height."""

    factor: Floats  # the true height over the measured one; 1 where it cannot be told
    slope: Floats  # the change of the true height over that of the measured one
    scatter: Floats  # the relative standard deviation that corrected isotopologues of this height show
    curve_error: Floats  # the relative standard deviation of the response itself
    is_lower_bound: Bools


@dataclass(frozen=True, eq=False)
class Response:
    """The arrays have one entry for each step of height. They are empty if there were too few isotopologues."""

    height: Floats  # the true height, ascending
    ratio: Floats  # the isotopologues' ratio to their parents as measured, over the natural one
    share: Floats  # R
    scatter: Floats
    n_ions: Ints
    in_thresholds: bool  # the unit of `height`
    falls: bool  # if not, no height is corrected

    @property
    def is_measured(self) -> bool:
        return len(self.height) > 0

    def correct(self, measured: Floats) -> Correction:
        """Only for a response that falls. `measured` may have any shape."""
        measured = np.where(measured > 0, measured, np.nan)
        true = _true_heights(measured, self.height, self.share)
        slope = (_true_heights(1.01 * measured, self.height, self.share) - true) / (0.01 * measured)
        # Without scan counts, the response holds the threshold too, and nothing is known below its lowest step.
        is_lower_bound = ~(measured >= self.height[0] * self.share[0]) & (not self.in_thresholds)
        is_corrected = ~is_lower_bound & (measured > 0)
        factor = np.where(is_corrected, true / measured, 1.0)
        return Correction(
            factor=factor,
            slope=np.where(is_corrected, slope, 1.0),
            # The scatter of a ratio is no error of an ion that needs no correction, so it counts as far as that goes.
            scatter=np.minimum(np.interp(np.nan_to_num(true), self.height, self.scatter), np.log(factor)),
            curve_error=np.minimum(_CURVE_ERROR * np.log(factor), _MOST_CURVE_ERROR),
            is_lower_bound=is_lower_bound,
        )

    def as_json(self) -> dict[str, Any]:
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}

    @staticmethod
    def from_json(stored: dict[str, Any]) -> "Response":
        values: dict[str, Any] = {
            name: np.array(value) if isinstance(value, list) else value for name, value in stored.items()
        }
        return Response(**values)


def measure_response(pairs: IsotopePairs, *, in_thresholds: bool) -> Response:
    """Every parent must have a height above zero."""
    true_parent = pairs.parent
    height = share = np.empty(0)
    steps: list[Ints] = []
    for _ in range(_ROUNDS):
        expected = pairs.natural_ratio * true_parent
        steps = _usable_steps(pairs, expected, in_thresholds=in_thresholds)
        if not steps:
            break
        # The pairs of one step differ in height. So each is compared with the last round's curve at its own height.
        departure = pairs.isotopologue / (expected * _shares(expected, height, share))
        step_height = np.array([median(expected[rows]) for rows in steps])
        read = _shares(step_height, height, share) * np.array([median(departure[rows]) for rows in steps])
        height = step_height
        share = np.minimum(_rising(read, weights=np.array([_n_ions(pairs, rows) for rows in steps])), 1.0)
        true_parent = _true_heights(pairs.parent, height, share)
    if not steps:
        empty = np.empty(0)
        return Response(empty, empty, empty, empty, np.empty(0, int), in_thresholds, falls=False)

    expected = pairs.natural_ratio * true_parent
    measured_ratio = pairs.isotopologue / (pairs.natural_ratio * pairs.parent)
    corrected_ratio = _true_heights(pairs.isotopologue, height, share) / expected
    ratio = np.array([median(measured_ratio[rows]) for rows in steps])
    n_ions = np.array([_n_ions(pairs, rows) for rows in steps])
    ratio_sd = _SD_OF_MEDIAN * np.array([_robust_sd(measured_ratio[rows]) for rows in steps]) / np.sqrt(n_ions)
    has_fallen = (n_ions >= _FEWEST_IONS) & (ratio < _FALLEN_SHARE) & (ratio + _SURE_SD * ratio_sd < _SURELY_BELOW)
    return Response(
        height=height,
        ratio=ratio,
        share=share,
        scatter=np.array([_robust_sd(corrected_ratio[rows]) for rows in steps]),
        n_ions=n_ions,
        in_thresholds=in_thresholds,
        falls=bool(has_fallen.any()),
    )


def _usable_steps(pairs: IsotopePairs, expected: Floats, *, in_thresholds: bool) -> list[Ints]:
    """Return the rows of the pairs in each step, from low to high."""
    step = np.floor(np.log(expected) / math.log(_STEP))
    from_top: list[Ints] = [np.flatnonzero(step == number) for number in np.unique(step)[::-1]]
    is_full = [_n_ions(pairs, rows) >= _FEWEST_IONS for rows in from_top]
    n_sparse = is_full.index(True) if any(is_full) else 0  # the steps above the highest full one
    steps = _filled_steps(pairs, expected, from_top[n_sparse:], in_thresholds=in_thresholds)
    if not steps:
        return []

    # The tallest isotopologues are few, but only they tell where the loss ends, and all lower steps rest on that.
    # One of them may be misread, mostly too high, as another ion lies under it.
    # So each counts only if it reads between the highest full step and what stands above it.
    reads = pairs.isotopologue / expected
    least = median(reads[steps[-1]])
    most = _HIGHEST_NATURAL
    sparse_steps = []
    for rows in from_top[:n_sparse]:
        if least <= median(reads[rows]) <= most:
            sparse_steps.append(rows)
            most = median(reads[rows])
    return steps + sparse_steps[::-1]


def _filled_steps(pairs: IsotopePairs, expected: Floats, from_top: list[Ints], *, in_thresholds: bool) -> list[Ints]:
    """Return steps with enough ions, from low to high. A step with too few takes in the next lower."""
    steps = []
    rows = np.empty(0, int)
    for more_rows in from_top:
        rows = np.concatenate((rows, more_rows))
        if _n_ions(pairs, rows) < _FEWEST_IONS:
            continue
        is_unseen = median(pairs.isotopologue[rows] / expected[rows]) < _LOWEST_SHARE
        if is_unseen or (in_thresholds and median(pairs.isotopologue[rows]) < _LOWEST_THRESHOLDS):
            break
        steps.append(rows)
        rows = np.empty(0, int)
    return steps[::-1]


def _shares(true: Floats, height: Floats, share: Floats) -> Floats:
    """Return R at these true heights. It is given at some `height`, and is level below the first.

    Above the last, the height that is lost stays what it is there, so R goes to 1.
    """
    if not len(height):
        return np.ones(len(true))
    within = np.exp(np.interp(np.log(true), np.log(height), np.log(share)))
    return np.where(true > height[-1], 1 - (1 - share[-1]) * height[-1] / true, within)


def _true_heights(measured: Floats, height: Floats, share: Floats) -> Floats:
    """Solve measured = true * R(true), for the R of `_shares`."""
    reads = height * share
    with np.errstate(divide="ignore"):
        true = measured / np.exp(np.interp(np.log(measured), np.log(reads), np.log(share)))
    return np.where(measured > reads[-1], measured + (height[-1] - reads[-1]), true)


def _rising(values: Floats, weights: Ints) -> Floats:
    """Return the nearest values that never fall: neighbours in the wrong order get their weighted mean."""
    groups = [[k] for k in range(len(values))]
    k = 0
    while k < len(groups) - 1:
        left, right = (np.average(values[group], weights=weights[group]) for group in groups[k : k + 2])
        if left > right:
            groups[k : k + 2] = [groups[k] + groups[k + 1]]
            k = max(k - 1, 0)
        else:
            k += 1
    return np.array([np.average(values[group], weights=weights[group]) for group in groups for _ in group])


def _n_ions(pairs: IsotopePairs, rows: Ints) -> int:
    return len(np.unique(pairs.ion[rows]))


def _robust_sd(values: Floats) -> float:
    return MAD_TO_SD * median(abs(values - median(values)))
