"""The chemistry that a user asks of peaks: Kendrick defects, series, candidates, isotope patterns."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from orbitool.arrays import Bools, Floats
from orbitool.campaign.editing.group_edits import nearest_row
from orbitool.campaign.views.preview import Scope
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.formula.isotopes import isotope_pattern
from orbitool.chemistry.presets import Preset, load_preset
from orbitool.chemistry.search.library import Candidate, build_library, find_formulas, read_ion
from orbitool.errors import InputError
from orbitool.records import Columns, Texts, texts

_MOST_CANDIDATES = 50
_MOST_MISSING = 1  # a series is followed across this many absent members


@dataclass(frozen=True, eq=False)
class Composition(Columns):
    """Of each peak's neutral, with the adduct taken off; "" and NaN where there is none."""

    neutral: Texts
    dbe: Floats
    family: Texts
    is_isotopologue: Bools

    def count(self, element: str) -> Floats:
        return np.array([Formula.parse(text).count(element) if text else np.nan for text in self.neutral], float)

    def elements(self) -> list[str]:
        found = {atom for text in set(self.neutral) if text for atom, _ in Formula.parse(text).atoms}
        return [*(atom for atom in "CHON" if atom in found), *sorted(found - set("CHON"))]


@lru_cache(maxsize=4)
def _known(preset: Preset) -> dict[str, tuple[str, float, str, bool]]:
    return {"": ("", np.nan, "", False)}


def composition(formulas: Texts, preset: Preset) -> Composition:
    known = _known(preset)
    for text in set(formulas) - known.keys():
        ion = Formula.parse(text)
        neutral = read_ion(preset, ion)[0]
        dbe = float(neutral.dbe) if neutral else np.nan
        known[text] = (str(neutral or ""), dbe, (neutral or ion).family, ion.is_isotopologue)
    rows = [known[text] for text in formulas]
    neutrals, dbes, families, heavy = ([row[k] for row in rows] for k in range(4))
    return Composition(
        texts(map(str, neutrals)), np.array(dbes, float), texts(map(str, families)), np.array(heavy, bool)
    )


def mass_defect(mz: Floats, base: str = "") -> Floats:
    """Return mass minus nominal mass, within ±0.5; with a base such as CH2, on its Kendrick scale."""
    if base.strip():
        unit = Formula.parse(base).with_charge(0).mass
        mz = mz * round(unit) / unit if unit else mz
    return mz - np.rint(mz)


def holds_group(formulas: Texts, group: str) -> Bools:
    """Return which formulas have at least the atoms of a group such as NO3."""
    needed = Formula.parse(group).atoms
    return np.array(
        [bool(text) and all(Formula.parse(text).count(a) >= n for a, n in needed) for text in formulas], bool
    )


def follow_series(mz: Floats, row: int, group: str, tolerance_ppm: float) -> list[int]:
    """Return the peaks that differ from one by whole multiples of a group, itself among them."""
    step, members = Formula.parse(group).with_charge(0).mass, [row]
    if step < 0.5:
        raise InputError(group, "this group has no atoms", "Write one such as CH2, O or HO2.")
    for sign in (-1, 1):
        times = last = 0
        while (times := times + 1) <= last + 1 + _MOST_MISSING:
            wanted = mz[row] + sign * times * step
            if abs(mz[found := nearest_row(mz, wanted)] - wanted) <= 1e-6 * tolerance_ppm * wanted:
                members.append(found)
                last = times
    return sorted(members)


def candidates(scope: Scope, mz: float, ranked: str) -> list[Candidate]:
    """Return the formulas for a peak: first those `ranked` on the whole spectrum, then what its mass allows."""
    method = scope.preview.method
    by_mass = {option.formula: option for option in find_formulas(method.library, mz, isotopologues=True)}
    first = [Formula.parse(text) for text in ranked.split("/") if text]
    options = [
        by_mass.get(ion) or Candidate(ion, 1e6 * (mz / ion.mz - 1), 0.0, *read_ion(method.preset, ion))
        for ion in dict.fromkeys([*first, *by_mass])
    ]
    return options[:_MOST_CANDIDATES]


def expected_pattern(ion: Formula, height: float) -> list[tuple[Formula, float]]:
    """Return the heights that an ion's isotopologues should have, given its own; the light one comes first."""
    shares = dict(isotope_pattern(ion.light, 1e-3))
    if ion not in shares:
        shares = dict(isotope_pattern(ion.light, 1e-8))
    if ion not in shares:  # a label, not a natural isotopologue
        shares = dict(isotope_pattern(ion, 1e-3))
    ranked = sorted(shares, key=lambda other: (other != ion.light, other != ion, -shares[other]))
    return [(other, height * shares[other] / shares[ion]) for other in ranked]


def preset_of(scope: Scope) -> Preset:
    """Return the project's rules. Until a run has detected the preset, the polarity decides."""
    recipe = scope.recipe
    if scope.campaign.has_results:
        return scope.preview.method.preset
    fallback = "esi-positive" if recipe.scans.polarity == "positive" else "nitrate"
    return load_preset(fallback if recipe.preset == "auto" else recipe.preset).with_rules(recipe.formulas)


def formulas_near(scope: Scope, mz: float, tolerance_ppm: float | None) -> tuple[list[Candidate], str]:
    """Return the calculator's answer for any m/z, and the title of the preset that it searched."""
    preset = preset_of(scope)
    library = build_library(preset, mz * 0.998, mz * 1.002)
    return find_formulas(library, mz, tolerance_ppm, isotopologues=True), preset.title
