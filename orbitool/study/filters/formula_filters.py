"""The filters that judge formulas: by their atoms, their isotopes, their rivals and their occurrence."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.chemistry.formula.formula import Formula
from orbitool.notices import Notice
from orbitool.study.assigned import PARAMETERS
from orbitool.study.filters.filter_state import FilterState, Verdict, is_first_of_equals, largest_by_key, samples_with
from orbitool.study.search.matching import nearest

_ROUNDING = 1e-9  # so that a ratio exactly at its limit passes
_SAME_MASS_DA = 1e-9  # two different formulas never agree this well in mass
_MOST_AMBIGUOUS_SHARE = 0.5  # if more of the peaks have several formulas, choosing one for each is mostly a guess
_PPM_PER_HETEROATOM = 1e3  # far more than any mass error, so the error decides only between equally simple formulas


def carbon_ratios(state: FilterState) -> Verdict | None:
    """Keep neutrals whose H/C, O/C, N/C and S/C lie within the limits."""
    settings = state.recipe.carbon_ratios
    if not settings.enabled:
        return None
    return _within_limits(state, {name: limits for name, limits in settings if name != "enabled"})


def ranges(state: FilterState) -> Verdict | None:
    """Keep candidates whose parameters lie within the user's limits."""
    limits = state.recipe.ranges.limits
    if not limits:
        return None
    return _within_limits(state, limits)


def _within_limits(state: FilterState, limits: Mapping[str, tuple[float, float]]) -> Verdict:
    """A parameter that was not measured (NaN) passes, such as one that needs a missing 13C peak."""
    keep = np.ones(len(state.is_kept), bool)
    descriptions = []
    for name, (low, high) in limits.items():
        values = state.table[name]
        is_outside = (values < low - _ROUNDING) | (values > high + _ROUNDING)
        keep &= ~is_outside
        descriptions.append(f"{PARAMETERS.get(name, name)} {low:g} to {high:g}")
        if name == "s_n" and np.isnan(values).any():
            what = "Some files give no signal to noise, so its limits do not apply to them."
            state.notices.append(Notice(what, code="study.no_signal_to_noise"))
    return Verdict(keep, f"outside {', '.join(descriptions)}")


def dbe_nitrogen(state: FilterState) -> Verdict | None:
    """Keep neutrals with a whole DBE of 0 or more, whose nominal mass and number of N are both odd or both even."""
    if not state.recipe.dbe_nitrogen.enabled:
        return None
    formulas = state.table.indices
    obeys_nitrogen_rule = (formulas["nominal_mass"] - formulas["N"]).astype(int) % 2 == 0
    has_whole_dbe = (2 * formulas["dbe"]).astype(int) % 2 == 0
    keep = (formulas["dbe"] >= 0) & has_whole_dbe & obeys_nitrogen_rule
    return Verdict(keep[state.table["formula_id"]], "DBE negative or not whole, or against the nitrogen rule")


def confirmation(state: FilterState) -> Verdict | None:
    """Keep formulas whose 13C peak is found, and formulas with sulfur only if their 34S peak is found."""
    settings = state.recipe.confirmation
    table = state.table
    if not (settings.c13 or settings.s34):
        return None
    keep = np.ones(len(table), bool)
    needed = []
    if settings.c13:
        keep &= table["int13c"] > 0
        needed.append("13C")
    if settings.s34:
        keep &= (table["int34s"] > 0) | (table["S"] == 0)
        needed.append("34S")
    return Verdict(keep, f"no {' or no '.join(needed)} peak")


def lists(state: FilterState) -> Verdict | None:
    """Keep only the known formulas, and remove the unwanted ones."""
    settings = state.recipe.lists
    if not (settings.known or settings.unwanted):
        return None
    mass = state.analysis.formulas.mass
    keep = np.ones(len(mass), bool)
    reasons = []
    if settings.known:
        keep &= _is_listed(mass, settings.known)
        reasons.append("not a known formula")
    if settings.unwanted:
        keep &= ~_is_listed(mass, settings.unwanted)
        reasons.append("unwanted")
    return Verdict(keep[state.table["formula_id"]], ", or ".join(reasons))


def _is_listed(mass: Floats, formulas: tuple[str, ...]) -> Bools:
    """Formulas are compared by their exact mass (Da), so their spelling does not matter."""
    listed = _sorted_masses(formulas)
    return abs(listed[nearest(listed, mass)] - mass) < _SAME_MASS_DA


@lru_cache(maxsize=4)  # both lists, as they are now and as they were before the last change
def _sorted_masses(formulas: tuple[str, ...]) -> Floats:
    return np.sort([Formula.parse(text).light.mass for text in formulas])


def duplicates(state: FilterState) -> Verdict | None:
    """Leave each peak at most one formula: the one with the least |mass error - the spectrum's mass shift|.

    The rule "simplest" first takes those with the fewest N + S + P. With "none", a peak with several loses all.
    """
    rule = state.recipe.duplicates.keep
    if rule == "all":
        return None
    table = state.table
    rows = state.kept_rows
    peak = table["peak"][rows]
    if rule == "none":
        is_alone = np.bincount(peak)[peak] == 1
        return Verdict(state.only(rows[is_alone]), "the peak has several formulas")

    state.notices += _ambiguity_notices(peak, rule)
    score = -abs(table["ppm"][rows] - state.shifts.mean[table["spectrum"][rows]])
    why = "another formula for the peak is closer, after the mass shift"
    if rule == "simplest":
        score -= _PPM_PER_HETEROATOM * table["heteroatoms"][rows]
        why = "another formula for the peak has fewer of N, S and P, or as few and is closer"
    best = rows[score == largest_by_key(peak, score)]
    best = best[is_first_of_equals(table["peak"][best])]  # of formulas with the same score, the first stays
    return Verdict(state.only(best), why)


def _ambiguity_notices(peak: Ints, rule: str) -> list[Notice]:
    if not len(peak):
        return []
    _, formulas_per_peak = np.unique(peak, return_counts=True)
    share = np.mean(formulas_per_peak > 1)
    if share <= _MOST_AMBIGUOUS_SHARE:
        return []
    notice = Notice(
        f"{share:.0%} of the peaks fit several formulas, and the {rule} is often not the true one.",
        "Recalibrate, allow a smaller mass error, or narrow the ranges of the elements.",
        code="study.ambiguous_peaks",
        settings=("calibration.enabled", "search.ppm", "search.elements"),
    )
    return [notice]


def occurrence(state: FilterState) -> Verdict | None:
    """Keep formulas that are left in enough samples."""
    least = state.recipe.occurrence.least_samples
    if least == 1:
        return None
    rows = state.kept_rows
    sample_counts = samples_with(state.table["formula_id"][rows], state.sample[rows])
    return Verdict(state.only(rows[sample_counts >= least]), f"in fewer than {least} samples")
