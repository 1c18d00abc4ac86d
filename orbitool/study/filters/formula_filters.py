"""The filters that judge formulas: by their atoms, their isotopes, their rivals and their occurrence."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.chemistry.formula.formula import Formula
from orbitool.notices import Notice, some
from orbitool.study.assigned import PARAMETERS
from orbitool.study.filters.filter_state import FilterState, Verdict, most_of, samples_with
from orbitool.study.search.matching import nearest

_ROUNDING = 1e-9  # a ratio at its very limit passes; two formulas never agree this well in mass
_MOST_CONTESTED = 0.5  # of the peaks; beyond this, choosing one formula for each is mostly guesswork


def _limited(sieve: FilterState, limits: Mapping[str, tuple[float, float]]) -> Verdict:
    """A parameter that was not measured, such as that of a missing 13C peak, passes."""
    keep = np.ones(len(sieve.alive), bool)
    for name, (low, high) in limits.items():
        values = sieve.table[name]
        keep &= ~((values < low - _ROUNDING) | (values > high + _ROUNDING))
        if name == "s_n" and np.isnan(values).any():
            sieve.notices.append(Notice("Some files give no signal to noise, so its limits do not apply to them."))
    spans = (f"{PARAMETERS.get(name, name)} {low:g} to {high:g}" for name, (low, high) in limits.items())
    return Verdict(keep, f"outside {', '.join(spans)}")


def carbon_ratios(sieve: FilterState) -> Verdict | None:
    limits = dict(sieve.recipe.carbon_ratios)
    return _limited(sieve, limits) if limits.pop("enabled") else None


def ranges(sieve: FilterState) -> Verdict | None:
    return _limited(sieve, sieve.recipe.ranges.limits) if sieve.recipe.ranges.limits else None


def dbe_nitrogen(sieve: FilterState) -> Verdict | None:
    if not sieve.recipe.dbe_nitrogen.enabled:
        return None
    each = sieve.table.indices
    is_odd = (each["nominal_mass"] - each["N"]).astype(int) & 1 | (2 * each["dbe"]).astype(int) & 1
    keep = (each["dbe"] >= 0) & (is_odd == 0)
    return Verdict(keep[sieve.table["formula_id"]], "DBE negative or not whole, or against the nitrogen rule")


def confirmation(sieve: FilterState) -> Verdict | None:
    settings, table = sieve.recipe.confirmation, sieve.table
    if not (settings.c13 or settings.s34):
        return None
    keep = ((table["int13c"] > 0) | (not settings.c13)) & (
        (table["int34s"] > 0) | (table["S"] == 0) | (not settings.s34)
    )
    return Verdict(keep, f"no {' or no '.join(['13C'] * settings.c13 + ['34S'] * settings.s34)} peak")


@lru_cache(maxsize=4)
def _masses(formulas: tuple[str, ...]) -> Floats:
    return np.sort([Formula.parse(text).light.mass for text in formulas])


def lists(sieve: FilterState) -> Verdict | None:
    settings, mass = sieve.recipe.lists, sieve.analysis.formulas.mass
    keep, reasons = np.ones(len(mass), bool), []
    for formulas, wanted, why in (
        (settings.known, True, "not a known formula"),
        (settings.unwanted, False, "unwanted"),
    ):
        if formulas:
            listed = _masses(formulas)
            keep &= (abs(listed[nearest(listed, mass)] - mass) < _ROUNDING) == wanted
            reasons.append(why)
    return Verdict(keep[sieve.table["formula_id"]], ", or ".join(reasons)) if reasons else None


def duplicates(sieve: FilterState) -> Verdict | None:
    rule, table, rows = sieve.recipe.duplicates.keep, sieve.table, np.flatnonzero(sieve.alive)
    if rule == "all":
        return None
    peak = table["peak"][rows]
    if rule == "none":
        return Verdict(sieve.only(rows[np.bincount(peak)[peak] == 1]), "the peak has several formulas")
    if len(peak) and (share := np.mean(np.unique(peak, return_counts=True)[1] > 1)) > _MOST_CONTESTED:
        text = f"{share:.0%} of the peaks fit several formulas, and the {rule} is often not the true one."
        sieve.notices.append(Notice(f"{text} Recalibrate, allow a smaller error, or narrow the elements."))
    cost = abs(table["ppm"][rows] - sieve.shifts[0][table["spectrum"][rows]])
    if rule == "simplest":
        cost += 1e3 * table["heteroatoms"][rows]
    best = rows[-cost == most_of(peak, -cost)]
    why = "is closer, after the mass shift" if rule == "closest" else "has fewer of N, S and P, or as few and is closer"
    return Verdict(
        sieve.only(best[np.diff(table["peak"][best], prepend=-1) != 0]), f"another formula for the peak {why}"
    )


def occurrence(sieve: FilterState) -> Verdict | None:
    least, rows = sieve.recipe.occurrence.least_samples, np.flatnonzero(sieve.alive)
    if least == 1:
        return None
    keep = sieve.only(rows[samples_with(sieve.table["formula_id"][rows], sieve.sample[rows]) >= least])
    return Verdict(keep, f"in fewer than {least} samples")


def normalisation(sieve: FilterState) -> Verdict | None:
    """Normalise what is left, then apply the limits of relative intensity."""
    settings = sieve.recipe.normalisation
    reference = _reference(sieve, np.flatnonzero(sieve.alive & sieve.design.is_sample[sieve.sample]))
    relative = sieve.rel_int = 100 * sieve.table["intensity"] / np.where(reference > 0, reference, np.nan)[sieve.sample]
    if not settings.least_percent and settings.most_percent is None:
        return None
    keep: Bools = ~((relative < settings.least_percent) | (relative > (settings.most_percent or np.inf)))
    above = f" or above {settings.most_percent:g}%" if settings.most_percent else ""
    return Verdict(keep, f"relative intensity below {settings.least_percent:g}%{above}")


def _reference(sieve: FilterState, rows: Ints) -> Floats:
    """Each sample's 100%. A peak counts once, however many formulas it has."""
    settings, table, names = sieve.recipe.normalisation, sieve.table, sieve.design.names
    if settings.by == "common" and len(rows):
        rows = rows[samples_with(table["formula_id"][rows], sieve.sample[rows]) == sieve.design.is_sample.sum()]
        if not len(rows):
            empty = np.bincount(sieve.sample[sieve.alive], minlength=len(names)) == 0
            lacking = some([names[k] for k in np.flatnonzero(empty & sieve.design.is_sample)])
            why = f" (none is left in {lacking})" * bool(lacking)
            sieve.notices.append(Notice(f"No formula is in all samples{why}, so there are no relative intensities."))
    rows = rows[np.diff(table["peak"][rows], prepend=-1) != 0]
    sample, height = sieve.sample[rows], table["intensity"][rows]
    if settings.by in ("base_peak", "tallest"):
        order = np.lexsort((-height, sample))
        rank = np.arange(len(order)) - np.searchsorted(sample[order], sample[order])
        top = order[rank < (1 if settings.by == "base_peak" else settings.tallest)]
        sample, height = sample[top], height[top]
    return np.bincount(sample, height, len(names)).astype(float)
