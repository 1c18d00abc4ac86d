"""Calibration without calibrants (Rodgers et al. 2025): differences, then a series, then a walk along it."""

from dataclasses import dataclass

import numpy as np

from orbitool.arrays import Bools, Floats, Ints, Polarity
from orbitool.calibration.curve import Curve
from orbitool.calibration.differences.anchor import (
    DECISIVE,
    HEAVIEST_BASE,
    WORST_COST,
    is_radical,
    judge_members,
    rank_anchors,
)
from orbitool.calibration.differences.pairs import (
    LATTICE,
    LATTICE_MASS,
    LEAST_SCATTER_PPM,
    MAD_TO_SD,
    GlobalFit,
    fit_globally,
    robust_fit,
    weighted_median,
)
from orbitool.calibration.differences.series import FEWEST_MEMBERS, LINKINGS, Series, find_series
from orbitool.chemistry.formula.formula import Formula

_TALLEST = (4000, 1000, 300)  # peaks tried in turn; where weak ones scatter much, they join classes by chance
_FEW = "too few series: "
FULL_COVERAGE = 0.9
_LEAST_COVERAGE = 0.5
_CLEAR = 2.0  # times the lower quartile of the heights
_AMPLE_MEMBERS = 100
_WORST_SCATTER_PPM = 1.5
_SEGMENT_MEMBERS, _SEGMENTS = 40, 8  # a step of the walk sees at least this many members, or this part of all
_NODES = 40
_OUTLIER_SD = 4.0
_REACH = 0.25  # of the series' span: so far beyond its ends the curve keeps its overall slope
_WORTHWHILE = 0.97  # a curve that leaves more of the error than this is only following noise


@dataclass(frozen=True, eq=False)
class Walked:
    """A calibration and its quality. Errors are those of the series' members."""

    curve: Curve
    anchor: Formula  # the lowest member
    isotopes: tuple[str, ...]  # that bear the anchor out
    members: Ints  # into the peaks that were given
    exact_mz: Floats  # of the members
    coverage: float  # of the range of the strong peaks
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
        result = f"goes from {self.median_before_ppm:.2f} to {self.median_after_ppm:.2f} ppm"
        if not self.is_needed:
            result = f"is {self.median_before_ppm:.2f} ppm already, so the axis stays as it is"
        return f"{series}, covers {self.coverage:.0%} of the range; its median error {result}"


def calibrate_by_differences(mz: Floats, height: Floats, polarity: Polarity) -> Walked | str:
    """Calibrate singly charged peaks in ascending m/z on their own differences, or say why that cannot be done."""
    mz, height = np.asarray(mz, float), np.asarray(height, float)
    by_height = np.argsort(-height, kind="stable")[: min(np.count_nonzero(height > 0), _TALLEST[0])]
    if len(by_height) < FEWEST_MEMBERS:
        return f"{_FEW}a series needs {FEWEST_MEMBERS} peaks, and the spectrum has {len(by_height)}"
    # The range to cover is that of the peaks which stand clear of the weakest, as noise fills a whole scan range.
    clear = np.count_nonzero(height[by_height] > _CLEAR * np.percentile(height[by_height], 25))
    low, high = np.percentile(mz[by_height[: max(clear, len(by_height) // 10, FEWEST_MEMBERS)]], [2, 98])
    reasons: list[str] = []
    partial: list[Walked] = []
    for count in sorted({min(count, len(by_height)) for count in _TALLEST}, reverse=True):
        chosen = np.sort(by_height[:count])
        if (fit := fit_globally(mz[chosen], height[chosen])) is None:
            continue
        for linking in LINKINGS:
            # Only the strongest series is tried: the next is likely its isotopologues, which have no anchor.
            if (found := next(find_series(mz[chosen], height[chosen], fit, *linking), None)) is None:
                reasons.append(f"{_FEW}none has {FEWEST_MEMBERS} members")
                continue
            result = _follow(mz, height, Series(chosen[found.peak], found.steps), fit, polarity, (low, high))
            if isinstance(result, str):
                reasons.append(result)
            elif result.coverage >= FULL_COVERAGE and len(result.members) >= _AMPLE_MEMBERS:
                return result
            else:
                partial.append(result)
    if partial:
        return max(partial, key=lambda result: (min(result.coverage, FULL_COVERAGE), len(result.members)))
    chance = f"{_FEW}building blocks such as CH2 and O hardly recur among the peaks more than by chance"
    return min(reasons, key=lambda reason: reason.startswith(_FEW), default=chance)


def _follow(
    mz: Floats, height: Floats, series: Series, fit: GlobalFit, polarity: Polarity, span: tuple[float, float]
) -> Walked | str:
    """Name a series and walk along it."""

    def coverage(members: Floats) -> float:
        return float(np.ptp(np.clip(members, *span)) / (span[1] - span[0] or 1))

    if (covered := coverage(mz[series.peak])) < _LEAST_COVERAGE:
        return f"{_FEW}the strongest covers only {covered:.0%} of the m/z range"
    if mz[series.base] > HEAVIEST_BASE:
        return f"the series begins above m/z {HEAVIEST_BASE:g}, where no formula is certain"
    anchors, name = (
        rank_anchors(mz, height, series, polarity, fit.scatter_ppm),
        f"the series at m/z {mz[series.base]:.4f}",
    )
    if not anchors or anchors[0].cost > WORST_COST:
        return f"no {polarity} ion's formula explains {name}"
    best = anchors[0]
    rival = min(anchors[1:], key=best.lead_over, default=None)
    if rival and best.lead_over(rival) < DECISIVE:
        return f"{name} may be of {best.ion} or of {rival.ion}, and its isotopes do not tell"
    series = series[judge_members(best.ion, series.steps)[0] == 0]
    measured, exact = mz[series.peak], best.ion.mz + series.steps @ LATTICE_MASS
    ppm = 1e6 * (measured / exact - 1)
    weight = np.sqrt(np.minimum(height[series.peak], np.percentile(height[series.peak], 90)))
    curve, kept, scatter = _walk(measured, ppm, weight, mz[0], mz[-1])
    series, measured, exact, ppm, weight = series[kept], measured[kept], exact[kept], ppm[kept], weight[kept]
    lowest = best.ion.changed(dict(zip(LATTICE, series.steps[0].tolist(), strict=True))) or best.ion
    if scatter > _WORST_SCATTER_PPM or len(series) < FEWEST_MEMBERS:
        return f"the members of {name} are too few, or scatter too much ({scatter:.1f} ppm), to be sure of them"
    if abs(ppm - curve(measured)) @ weight > _WORTHWHILE * (abs(ppm) @ weight):
        curve = Curve.flat()
    after = ppm - curve(measured)
    return Walked(
        curve=curve,
        anchor=lowest,
        isotopes=best.isotopes,
        members=series.peak,
        exact_mz=exact,
        coverage=coverage(measured),
        median_before_ppm=float(np.median(abs(ppm))),
        median_after_ppm=float(np.median(abs(after))),
        rms_after_ppm=float(np.sqrt(np.mean(after**2))),
        warnings=_warnings(lowest, best.isotopes, coverage(measured), measured),
    )


def _warnings(anchor: Formula, isotopes: tuple[str, ...], coverage: float, mz: Floats) -> tuple[str, ...]:
    warnings = []
    if coverage < FULL_COVERAGE:
        warnings.append(f"the series covers only m/z {mz[0]:.0f}-{mz[-1]:.0f}; beyond that the correction is a guess")
    if not isotopes:
        warnings.append(f"no isotope peak bears out {anchor}, on which the calibration rests; check a known ion")
    if is_radical(anchor):
        warnings.append(f"{anchor} is a radical ion, as from APPI; if these are neutral masses, the result is wrong")
    return tuple(warnings)


def _walk(mz: Floats, ppm: Floats, weight: Floats, low: float, high: float) -> tuple[Curve, Bools, float]:
    """Fit a robust line around each node. Returns the curve, the members that agree with it, and their scatter."""
    nodes = np.unique(np.quantile(mz, np.linspace(0, 1, _NODES)))
    seen = min(max(_SEGMENT_MEMBERS, len(mz) // _SEGMENTS), len(mz))
    values = []
    for node in nodes:
        near = np.argsort(abs(mz - node))[:seen]
        x = (mz[near] - node) / (1.1 * abs(mz[near[-1]] - node))
        values.append(robust_fit(np.c_[np.ones(seen), x], ppm[near], weight[near] * (1 - abs(x) ** 3) ** 3)[0][0])
    slope = robust_fit(np.c_[np.ones(len(mz)), mz - mz.mean()], ppm, weight)[0][1]
    reach = _REACH * (mz[-1] - mz[0])
    below, above = min(mz[0] - low, reach) + 1e-6, min(high - mz[-1], reach) + 1e-6
    curve = Curve(
        np.r_[mz[0] - below, nodes, mz[-1] + above],
        np.r_[values[0] - slope * below, values, values[-1] + slope * above],
    )
    residual = abs(ppm - curve(mz))
    kept = residual < _OUTLIER_SD * max(MAD_TO_SD * float(np.median(residual)), LEAST_SCATTER_PPM)
    return curve, kept, MAD_TO_SD * weighted_median(residual, weight)
