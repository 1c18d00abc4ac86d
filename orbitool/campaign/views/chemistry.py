"""The chemistry of a spectrum's peaks: Kendrick defects, series, candidate formulas and isotope patterns."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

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

_MOST_CANDIDATES = 50  # for one peak; nobody reads a longer list
_MOST_MISSING = 1  # a series is followed across this many absent members in a row
_LIGHTEST_GROUP_DA = 0.5  # less than one hydrogen atom
_SHOWN_SHARE = 1e-3  # rarer isotopologues are left out of an isotope pattern
_RAREST_SHARE = 1e-8  # the pattern goes down to this if the ion itself is rarer than that
_SEARCHED_SHARE = 0.002  # formulas are listed this far to each side of an m/z: 2,000 ppm, more than any tolerance
_KEPT_PRESETS = 4  # the formulas that were read are remembered for so many presets


@dataclass(frozen=True, eq=False)
class Composition(Columns):
    """The neutral molecule of each peak, with the adduct taken off. Where there is none, it has "" and NaN."""

    neutral: Texts
    dbe: Floats  # double bond equivalents
    family: Texts
    is_isotopologue: Bools

    def count(self, element: str) -> Floats:
        """Return the number of atoms of an element in each neutral."""
        return np.array([Formula.parse(text).count(element) if text else np.nan for text in self.neutral], float)

    def elements(self) -> list[str]:
        """Return the elements that occur: first C, H, O and N, then the others by the alphabet."""
        found: set[str] = set()
        for text in set(self.neutral) - {""}:
            found.update(atom for atom, _ in Formula.parse(text).atoms)
        common = [atom for atom in "CHON" if atom in found]
        return common + sorted(found - set(common))


class _CompositionRow(NamedTuple):
    neutral: str = ""
    dbe: float = np.nan
    family: str = ""
    is_isotopologue: bool = False


@lru_cache(maxsize=_KEPT_PRESETS)
def _remembered_rows(preset: Preset) -> dict[str, _CompositionRow]:
    """Return the rows that were worked out under a preset so far, by formula. `composition` adds to them."""
    return {"": _CompositionRow()}


def _composition_row(ion: Formula, preset: Preset) -> _CompositionRow:
    neutral, _ = read_ion(preset, ion)
    if not neutral:
        return _CompositionRow(family=ion.family, is_isotopologue=ion.is_isotopologue)
    return _CompositionRow(
        neutral=str(neutral), dbe=float(neutral.dbe), family=neutral.family, is_isotopologue=ion.is_isotopologue
    )


def composition(formulas: Texts, preset: Preset) -> Composition:
    """Read each ion as a neutral molecule with one of the preset's adducts."""
    remembered = _remembered_rows(preset)
    for text in set(formulas) - remembered.keys():
        remembered[text] = _composition_row(Formula.parse(text), preset)
    rows = [remembered[text] for text in formulas]
    return Composition(
        neutral=texts(row.neutral for row in rows),
        dbe=np.array([row.dbe for row in rows], float),
        family=texts(row.family for row in rows),
        is_isotopologue=np.array([row.is_isotopologue for row in rows], bool),
    )


def mass_defect(mz: Floats, base: str = "") -> Floats:
    """Return each m/z minus the nearest whole number, so between -0.5 and 0.5.

    With a base such as CH2, the Kendrick mass is used: m/z * (the base's nominal mass / its exact mass).
    """
    if base.strip():
        base_mass = Formula.parse(base).with_charge(0).mass
        if base_mass:
            mz = mz * round(base_mass) / base_mass
    return mz - np.rint(mz)


def holds_group(formulas: Texts, group: str) -> Bools:
    """Return which formulas have at least the atoms of a group such as NO3."""
    needed = Formula.parse(group).atoms

    def holds(formula: Formula) -> bool:
        return all(formula.count(atom) >= count for atom, count in needed)

    return np.array([bool(text) and holds(Formula.parse(text)) for text in formulas], bool)


def follow_series(mz: Floats, row: int, group: str, tolerance_ppm: float) -> list[int]:
    """Return the peak `row`, and the peaks that differ from it by whole multiples of a group. `mz` is ascending."""
    group_mass = Formula.parse(group).with_charge(0).mass
    if group_mass < _LIGHTEST_GROUP_DA:
        remedy = "Write a group such as CH2, O or HO2."
        raise InputError(group, "this group has no atoms", remedy, code="series.empty_group")
    members = [row]
    for direction in (-1, 1):
        n_groups = 0
        n_missing = 0
        while n_missing <= _MOST_MISSING:
            n_groups += 1
            wanted_mz = mz[row] + direction * n_groups * group_mass
            nearest = nearest_row(mz, wanted_mz)
            if abs(mz[nearest] - wanted_mz) <= 1e-6 * tolerance_ppm * wanted_mz:
                members.append(nearest)
                n_missing = 0
            else:
                n_missing += 1
    return sorted(members)


def candidates(scope: Scope, mz: float, ranked: str) -> list[Candidate]:
    """Return the possible formulas of a peak.

    Those in `ranked` (joined by "/") come first, as the whole spectrum speaks for them. The others only fit its mass.
    """
    method = scope.preview.method
    by_mass = {option.formula: option for option in find_formulas(method.library, mz, isotopologues=True)}
    ranked_ions = [Formula.parse(text) for text in ranked.split("/") if text]
    options = []
    for ion in dict.fromkeys([*ranked_ions, *by_mass]):
        if ion in by_mass:
            options.append(by_mass[ion])
        else:
            neutral, adduct = read_ion(method.preset, ion)
            ppm = 1e6 * (mz / ion.mz - 1)
            options.append(Candidate(formula=ion, ppm=ppm, score=0.0, neutral=neutral, adduct=adduct))
    return options[:_MOST_CANDIDATES]


def expected_pattern(ion: Formula, height: float) -> list[tuple[Formula, float]]:
    """Return the height that each isotopologue should have: the ion's height * the ratio of their natural abundances.

    The light form comes first, then the ion itself, then the others from the tallest down.
    """
    shares = dict(isotope_pattern(ion.light, _SHOWN_SHARE))
    if ion not in shares:
        shares = dict(isotope_pattern(ion.light, _RAREST_SHARE))
    if ion not in shares:  # it is too rare to be natural, so it is a labelled compound with a pattern of its own
        shares = dict(isotope_pattern(ion, _SHOWN_SHARE))
    ordered = sorted(shares, key=lambda other: (other != ion.light, other != ion, -shares[other]))
    return [(other, height * shares[other] / shares[ion]) for other in ordered]


def preset_of(scope: Scope) -> Preset:
    """Return the project's preset, with its own rules. Until a run has detected the preset, the polarity decides."""
    if scope.campaign.has_results:
        return scope.preview.method.preset
    recipe = scope.recipe
    name = recipe.preset
    if name == "auto":
        name = "esi-positive" if recipe.scans.polarity == "positive" else "nitrate"
    return load_preset(name).with_rules(recipe.formulas)


def formulas_near(scope: Scope, mz: float, tolerance_ppm: float | None) -> tuple[list[Candidate], str]:
    """Return the formulas for any m/z, and the title of the preset that was searched."""
    preset = preset_of(scope)
    library = build_library(preset, mz * (1 - _SEARCHED_SHARE), mz * (1 + _SEARCHED_SHARE))
    return find_formulas(library, mz, tolerance_ppm, isotopologues=True), preset.title
