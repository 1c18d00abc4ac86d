"""Calibration without known ions (Rodgers et al. 2025). It has four stages:

1. pairs.py corrects the axis roughly, so that pairs of peaks are exact building blocks apart, such as CH2 or O.
2. series.py joins such pairs into a series, whose members' formulas all follow from that of one member.
3. anchor.py finds the formula of that one member, the anchor.
4. This module walks along the series, and fits the error of the axis to the members near each m/z.
After a change that gives other results, raise VERSION in __init__.py.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Bools, Floats, Ints, Polarity
from orbitool.calibration.curve import Curve
from orbitool.calibration.differences.anchor import (
    DECISIVE,
    HEAVIEST_BASE,
    WORST_COST,
    Anchor,
    impossible_members,
    is_radical,
    rank_anchors,
)
from orbitool.calibration.differences.pairs import (
    LATTICE,
    LATTICE_MASS,
    LEAST_SCATTER_PPM,
    GlobalFit,
    fit_globally,
    robust_fit,
)
from orbitool.calibration.differences.series import FEWEST_MEMBERS, LINKINGS, Series, find_series
from orbitool.chemistry.formula.formula import Formula
from orbitool.robust import MAD_TO_SD, weighted_median

# The numbers of tallest peaks that are tried in turn. Where weak peaks scatter much, they join classes by chance.
_TALLEST = (4000, 1000, 300)

# The m/z range that a series should cover. Noise fills the whole scan range, so only strong peaks mark it.
_WEAK_PERCENTILE = 25  # of the heights
_STRONG = 2.0  # times that height
_STRONG_ONE_IN = 10  # at least one in this many peaks counts as strong
_RANGE_PERCENTILES = (2, 98)  # of the strong peaks' m/z, so that a few stray peaks do not widen the range

# What a series must be like. Stricter limits refuse more spectra, and calibrate fewer wrongly.
FULL_COVERAGE = 0.9  # with less, the user is warned
_LEAST_COVERAGE = 0.5  # with less, the series is not used
_AMPLE_MEMBERS = 100  # with this many and full coverage, no other series is tried
_WORST_SCATTER_PPM = 1.5  # members that scatter more may be linked by chance

# The walk. More members at each node give a smoother curve, which follows bends less well.
_NODES = 40
_FEWEST_AT_NODE = 40  # members
_AT_NODE_ONE_IN = 8  # or one in this many of all members, if that is more
_FULL_WEIGHT_PERCENTILE = 90  # taller members get no more weight, so that one peak does not decide alone
_WINDOW_MARGIN = 1.1  # times the distance of a node's furthest member, so that this one keeps some weight
_TRICUBE = 3  # a member at the distance x from the node, from -1 to 1, has the weight (1 - |x|³)³
_OUTLIER_SD = 4.0  # a member further from the curve is another ion
_REACH = 0.25  # of the series' span: so far beyond its ends the curve keeps its overall slope
_NODE_GAP_MZ = 1e-6  # keeps the outermost nodes apart from their neighbours
_WORTHWHILE = 0.97  # a curve that leaves more than this share of the error is only following noise


@dataclass(frozen=True, eq=False)
class DifferenceCalibration:
    """A calibration and its quality. Errors are those of the series' members."""

    curve: Curve
    anchor: Formula  # the lowest member
    isotopes: tuple[str, ...]  # whose peaks confirm the anchor
    members: Ints  # indices into the peaks that were given
    exact_mz: Floats  # of the members
    coverage: float  # the share of the strong peaks' m/z range that the series spans
    median_before_ppm: float
    median_after_ppm: float
    rms_after_ppm: float
    warnings: tuple[str, ...]

    @property
    def is_needed(self) -> bool:
        return bool(self.curve.ppm.any())

    def __str__(self) -> str:
        checked = f"borne out by {' and '.join(self.isotopes)} peaks" if self.isotopes else "with no isotope to check"
        series = f"a series of {len(self.members):,} ions from {self.anchor}, {checked}"
        if self.is_needed:
            result = f"goes from {self.median_before_ppm:.2f} to {self.median_after_ppm:.2f} ppm"
        else:
            result = f"is {self.median_before_ppm:.2f} ppm already, so the axis stays as it is"
        return f"{series}, covers {self.coverage:.0%} of the range; its median error {result}"


class _NotWalked(NamedTuple):
    """Why one attempt failed."""

    reason: str
    had_series: bool = True  # whether it got as far as a series that was long enough


class _WalkedCurve(NamedTuple):
    curve: Curve
    agrees: Bools  # for each member
    scatter_ppm: float


def calibrate_by_differences(mz: Floats, height: Floats, polarity: Polarity) -> DifferenceCalibration | str:
    """Calibrate singly charged peaks, of ascending `mz`, on their own differences. Or say why that cannot be done."""
    mz = np.asarray(mz, float)
    height = np.asarray(height, float)
    n_peaks = min(int(np.count_nonzero(height > 0)), _TALLEST[0])
    if n_peaks < FEWEST_MEMBERS:
        return _too_few_series(f"a series needs {FEWEST_MEMBERS} peaks, and the spectrum has {n_peaks}").reason
    by_height = np.argsort(-height, kind="stable")[:n_peaks]
    mz_range = _range_of_strong_peaks(mz[by_height], height[by_height])

    failures: list[_NotWalked] = []
    successes: list[DifferenceCalibration] = []
    for count in sorted({min(count, n_peaks) for count in _TALLEST}, reverse=True):
        chosen = np.sort(by_height[:count])
        fit = fit_globally(mz[chosen], height[chosen])
        if fit is None:
            continue
        for blocks, link_sd in LINKINGS:
            # Only the strongest series is tried: the next is likely its isotopologues, which have no anchor.
            found = next(find_series(mz[chosen], height[chosen], fit, blocks, link_sd), None)
            if found is None:
                failures.append(_too_few_series(f"none has {FEWEST_MEMBERS} members"))
                continue
            result = _calibrate_on(Series(chosen[found.peak], found.steps), mz, height, fit, polarity, mz_range)
            if isinstance(result, _NotWalked):
                failures.append(result)
            elif result.coverage >= FULL_COVERAGE and len(result.members) >= _AMPLE_MEMBERS:
                return result
            else:
                successes.append(result)
    if successes:
        return max(successes, key=lambda result: (min(result.coverage, FULL_COVERAGE), len(result.members)))
    if failures:  # the attempt that got furthest tells the user most
        return max(failures, key=lambda failure: failure.had_series).reason
    return _too_few_series("building blocks such as CH2 and O hardly recur among the peaks more than by chance").reason


def _too_few_series(detail: str) -> _NotWalked:
    return _NotWalked(f"too few series: {detail}", had_series=False)


def _range_of_strong_peaks(mz: Floats, height: Floats) -> tuple[float, float]:
    """Return the m/z range that a series should cover. The peaks come in order of falling height."""
    n_strong = int(np.count_nonzero(height > _STRONG * np.percentile(height, _WEAK_PERCENTILE)))
    n_strong = max(n_strong, len(mz) // _STRONG_ONE_IN, FEWEST_MEMBERS)
    low, high = np.percentile(mz[:n_strong], _RANGE_PERCENTILES)
    return low, high


def _coverage(member_mz: Floats, mz_range: tuple[float, float]) -> float:
    low, high = mz_range
    return float(np.ptp(np.clip(member_mz, low, high)) / (high - low or 1))


def _calibrate_on(
    series: Series, mz: Floats, height: Floats, fit: GlobalFit, polarity: Polarity, mz_range: tuple[float, float]
) -> DifferenceCalibration | _NotWalked:
    """Find the formulas of one series, and walk along it."""
    coverage = _coverage(mz[series.peak], mz_range)
    if coverage < _LEAST_COVERAGE:
        return _too_few_series(f"the strongest covers only {coverage:.0%} of the m/z range")
    if mz[series.base] > HEAVIEST_BASE:
        return _NotWalked(f"the series begins above m/z {HEAVIEST_BASE:g}, where no formula is certain")
    name = f"the series at m/z {mz[series.base]:.4f}"
    anchor = _sure_anchor(rank_anchors(mz, height, series, polarity, fit.scatter_ppm), name, polarity)
    if isinstance(anchor, _NotWalked):
        return anchor

    series = series[~impossible_members(anchor.ion, series.steps)]
    exact = anchor.ion.mz + series.steps @ LATTICE_MASS
    ppm = 1e6 * (mz[series.peak] / exact - 1)
    member_height = height[series.peak]
    weight = np.sqrt(np.minimum(member_height, np.percentile(member_height, _FULL_WEIGHT_PERCENTILE)))
    curve, agrees, scatter = _walk(mz[series.peak], ppm, weight, low_mz=mz[0], high_mz=mz[-1])
    series = series[agrees]
    if scatter > _WORST_SCATTER_PPM or len(series) < FEWEST_MEMBERS:
        return _NotWalked(
            f"the members of {name} are too few, or scatter too much ({scatter:.1f} ppm), to be sure of them"
        )

    measured = mz[series.peak]
    before = ppm[agrees]
    weight = weight[agrees]
    if abs(before - curve(measured)) @ weight > _WORTHWHILE * (abs(before) @ weight):
        curve = Curve.flat()
    after = before - curve(measured)
    coverage = _coverage(measured, mz_range)
    to_lowest = dict(zip(LATTICE, series.steps[0].tolist(), strict=True))
    lowest = anchor.ion.changed(to_lowest) or anchor.ion
    return DifferenceCalibration(
        curve=curve,
        anchor=lowest,
        isotopes=anchor.isotopes,
        members=series.peak,
        exact_mz=exact[agrees],
        coverage=coverage,
        median_before_ppm=float(np.median(abs(before))),
        median_after_ppm=float(np.median(abs(after))),
        rms_after_ppm=float(np.sqrt(np.mean(after**2))),
        warnings=_warnings(lowest, anchor.isotopes, coverage, measured),
    )


def _sure_anchor(ranked: list[Anchor], series_name: str, polarity: Polarity) -> Anchor | _NotWalked:
    """Return the likeliest formula, if it is likely enough and has no close rival."""
    if not ranked or ranked[0].cost > WORST_COST:
        return _NotWalked(f"no {polarity} ion's formula explains {series_name}")
    best = ranked[0]
    rival = min(ranked[1:], key=best.lead_over, default=None)
    if rival and best.lead_over(rival) < DECISIVE:
        return _NotWalked(f"{series_name} may be of {best.ion} or of {rival.ion}, and its isotopes do not tell")
    return best


def _warnings(anchor: Formula, isotopes: tuple[str, ...], coverage: float, mz: Floats) -> tuple[str, ...]:
    warnings = []
    if coverage < FULL_COVERAGE:
        warnings.append(f"the series covers only m/z {mz[0]:.0f}-{mz[-1]:.0f}; beyond that the correction is a guess")
    if not isotopes:
        warnings.append(f"no isotope peak confirms {anchor}, on which the calibration depends; check a known ion")
    if is_radical(anchor):
        warnings.append(f"{anchor} is a radical ion, as from APPI; if these are neutral masses, the result is wrong")
    return tuple(warnings)


def _walk(mz: Floats, ppm: Floats, weight: Floats, low_mz: float, high_mz: float) -> _WalkedCurve:
    """Fit a curve to the errors `ppm` of the members at ascending `mz`, and continue it towards the spectrum's ends."""
    nodes = np.unique(np.quantile(mz, np.linspace(0, 1, _NODES)))
    values = [_local_error(node, mz, ppm, weight) for node in nodes]

    (_, slope), _ = robust_fit(np.column_stack((np.ones(len(mz)), mz - mz.mean())), ppm, weight)
    reach = _REACH * (mz[-1] - mz[0])
    below = min(mz[0] - low_mz, reach) + _NODE_GAP_MZ
    above = min(high_mz - mz[-1], reach) + _NODE_GAP_MZ
    curve = Curve(
        mz=np.array([mz[0] - below, *nodes, mz[-1] + above]),
        ppm=np.array([values[0] - slope * below, *values, values[-1] + slope * above]),
    )
    residual = abs(ppm - curve(mz))
    agrees = residual < _OUTLIER_SD * max(MAD_TO_SD * float(np.median(residual)), LEAST_SCATTER_PPM)
    return _WalkedCurve(curve, agrees, scatter_ppm=MAD_TO_SD * weighted_median(residual, weight))


def _local_error(node: float, mz: Floats, ppm: Floats, weight: Floats) -> float:
    """Return the error in ppm at the m/z `node`, from a robust straight line through the nearest members (LOESS)."""
    count = min(max(_FEWEST_AT_NODE, len(mz) // _AT_NODE_ONE_IN), len(mz))
    near = np.argsort(abs(mz - node))[:count]
    x = (mz[near] - node) / (_WINDOW_MARGIN * abs(mz[near[-1]] - node))
    closeness = (1 - abs(x) ** _TRICUBE) ** _TRICUBE
    (at_node, _), _ = robust_fit(np.column_stack((np.ones(count), x)), ppm[near], weight[near] * closeness)
    return float(at_node)
