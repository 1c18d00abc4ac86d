"""Every ion that a preset allows, in order of m/z, and searches in it."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from math import exp, inf, isfinite

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.chemistry.formula.elements import ELECTRON_MASS, atom_mass, element_of, isotopes_of
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.formula.isotopes import isotope_swaps, swap_mass
from orbitool.chemistry.presets import Preset
from orbitool.chemistry.search.enumeration import FormulaTable, enumerate_formulas, spread
from orbitool.chemistry.search.plausibility import (
    KNOWN_ION_COST,
    NEXT_ADDUCT_COST,
    by_element,
    can_hold_oxygen,
    composition_cost,
    is_radical,
)
from orbitool.chemistry.search.rules import adduct_change
from orbitool.errors import InputError

MAX_IONS = 12_000_000
SAME_ION_MZ = 1e-9  # sums of the same atoms differ by rounding alone; other compositions by far more

_CORE_COST = 2.0  # admits an ordinary compound with two nitrogens, or with one as the second adduct
_PLAIN = ("C", "H", "O", "N")
_PARENT_REACH_MZ = 6.1  # the library starts this far below its range, for the parents of isotopologues
_SEARCHED_SHARE = 1e-3  # a search by mass alone leaves out rarer isotopologues


@dataclass(frozen=True, slots=True)
class Candidate:
    formula: Formula  # the ion
    ppm: float  # measured minus theory
    score: float  # 0 to 1: its share of the evidence among the explanations of this mass
    neutral: Formula | None  # for a natural isotopologue, the neutral of its parent
    adduct: str  # as in the rules: "+NO3", "-H"; "" without a neutral


@dataclass(frozen=True, eq=False)
class Library:
    """The arrays have one entry per ion. An ion with several readings is there once, under the likeliest."""

    preset: Preset
    mz: Floats
    weight: Floats  # how plausible the ion is: about 1 for the most ordinary, more for a known ion
    row: Ints  # into `neutrals`, or into `known_ions`
    adduct: Ints  # into the rules' adducts; -1 for a known ion
    neutrals: FormulaTable
    known_ions: tuple[Formula, ...]
    core_mz: Floats  # a sparse part to calibrate on: known ions, and ordinary closed-shell CHO and CHON
    _readings: dict[int, tuple[Formula, Formula | None, str]] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.mz)

    def near(self, mz: float, tolerance_ppm: float) -> range:
        """The entries within the tolerance of one m/z."""
        reach = mz * tolerance_ppm * 1e-6
        return range(self.mz.searchsorted(mz - reach), self.mz.searchsorted(mz + reach, "right"))

    def matches(self, mz: Floats, tolerance_ppm: float) -> tuple[Ints, Ints]:
        """Every pair of an index into `mz` and an entry within the tolerance of it."""
        first = np.searchsorted(self.mz, mz * (1 - tolerance_ppm * 1e-6))
        query, place = spread(np.searchsorted(self.mz, mz * (1 + tolerance_ppm * 1e-6), "right") - first)
        return query, first[query] + place

    def reading(self, entry: int) -> tuple[Formula, Formula | None, str]:
        """An entry's ion, neutral and adduct."""
        if entry not in self._readings:
            row, index = self.row.item(entry), self.adduct.item(entry)
            if index < 0:
                self._readings[entry] = (self.known_ions[row], *read_ion(self.preset, self.known_ions[row]))
            else:
                adduct = self.preset.rules.adducts[index]
                counts = dict(zip(self.neutrals.atoms, self.neutrals.counts[row].tolist(), strict=True))
                neutral = Formula.of(counts)
                for atom, count in adduct_change(adduct).items():
                    counts[atom] = counts.get(atom, 0) + count * self.preset.rules.charge
                self._readings[entry] = (Formula.of(counts, self.preset.ion_charge), neutral, adduct)
        return self._readings[entry]

    def count(self, atom: str, entries: Ints) -> Ints:
        """How many of an atom each of these ions holds; "C" counts no C[13]."""
        rules, row, adduct = self.preset.rules, self.row[entries], self.adduct[entries]
        known = adduct < 0
        counts = np.array([adduct_change(name).get(atom, 0) * rules.charge for name in rules.adducts])[adduct]
        if atom in self.neutrals.atoms:
            counts[~known] += self.neutrals.columns[atom][row[~known]]
        counts[known] = [dict(self.known_ions[index].atoms).get(atom, 0) for index in row[known]]
        return counts

    @cached_property
    def atoms(self) -> frozenset[str]:
        """Every atom that some ion may hold."""
        adducts = (atom for name in self.preset.rules.adducts for atom in adduct_change(name))
        return frozenset([*self.neutrals.atoms, *adducts, *(atom for ion in self.known_ions for atom, _ in ion.atoms)])


@lru_cache(maxsize=4)
def build_library(preset: Preset, low_mz: float, high_mz: float) -> Library:
    """The ions of a preset between two m/z. Raises InputError if the rules allow too many."""
    if not (isfinite(low_mz) and isfinite(high_mz) and low_mz <= high_mz):
        raise InputError(
            f"m/z {low_mz:g} to {high_mz:g}", "is no range of masses", "Give two numbers, the lower first."
        )
    rules, size = preset.rules, preset.rules.charge
    margin = high_mz * rules.tolerance_ppm * 1e-6
    low_mz, high_mz = low_mz - margin - _PARENT_REACH_MZ, high_mz + margin
    changes = [adduct_change(adduct) for adduct in rules.adducts]
    electron = -ELECTRON_MASS * preset.ion_charge / size
    shifts = [electron + sum(atom_mass(atom) * count for atom, count in change.items()) for change in changes]
    neutrals = enumerate_formulas(
        {atom: limits for atom, limits in rules.elements.items() if limits[1]},
        (low_mz - max(shifts)) * size,
        (high_mz - min(shifts)) * size,
        dbe=rules.dbe,
        radicals=not rules.nitrogen_rule,
        keep=lambda counts: np.asarray(can_hold_oxygen(counts)),
        limit=MAX_IONS // len(changes),
    )
    columns = neutrals.columns
    cost = np.broadcast_to(composition_cost(by_element(columns), rules), neutrals.mass.shape)
    ordinary = _is_plain(neutrals)

    named = (*preset.reagent_ions, *preset.anchors, *map(Formula.parse, rules.known_ions))
    known = tuple(ion for ion in dict.fromkeys(named) if low_mz <= ion.mz <= high_mz)
    known_mz = np.array([ion.mz for ion in known])
    # Per source of ions: m/z, cost, row, adduct, and whether it belongs to the core.
    each = np.ones(len(known), np.int8)
    parts = [(known_mz, KNOWN_ION_COST * each, np.arange(len(known)), -each, each > 0)]
    for index, (change, shift) in enumerate(zip(changes, shifts, strict=True)):
        mz = neutrals.mass / size + shift
        possible = (mz >= max(low_mz, 1)) & (mz <= high_mz)
        for atom, count in change.items():
            if count < 0:
                possible &= columns.get(atom, 0) >= -count * size
        row = np.flatnonzero(possible)
        ion_cost = cost[row] + NEXT_ADDUCT_COST * index
        core = ordinary[row] & (ion_cost <= _CORE_COST)
        parts.append((mz[row], ion_cost, row, np.full(len(row), index, np.int8), core))
    mz, cost, row, adduct, core = (np.concatenate(column) for column in zip(*parts, strict=True))

    order = np.argsort(mz, kind="stable")  # merges the sorted runs
    mz, weight = mz[order], np.exp(-cost[order])
    is_new = np.diff(mz, prepend=-inf) > SAME_ION_MZ
    starts, ion = np.flatnonzero(is_new), np.cumsum(is_new) - 1
    likeliest = np.flatnonzero(weight == np.maximum.reduceat(weight, starts)[ion])
    chosen = np.empty(len(starts), np.intp)
    chosen[ion[likeliest]] = order[likeliest]
    mz, weight = mz[starts], np.add.reduceat(weight, starts)
    core_mz = mz[np.unique(ion[core[order]])]
    return Library(preset, mz, weight, row[chosen].astype(np.int32), adduct[chosen], neutrals, known, core_mz)


def core_mz(preset: Preset, low_mz: float, high_mz: float) -> Floats:
    """A library's `core_mz`, without building the ions that could not belong to it."""
    elements = {atom: limits for atom, limits in preset.rules.elements.items() if atom in _PLAIN or limits[0]}
    rules = preset.rules.model_copy(update={"elements": elements, "nitrogen_rule": True})
    return build_library(replace(preset, rules=rules), low_mz, high_mz).core_mz


def _is_plain(neutrals: FormulaTable) -> Bools:
    """Closed-shell, and of nothing but C, H, O and N."""
    others = [index for index, atom in enumerate(neutrals.atoms) if atom not in _PLAIN]
    return ~neutrals.counts[:, others].any(axis=1) & ~np.asarray(is_radical(by_element(neutrals.columns)))


def find_formulas(
    library: Library, mz: float, tolerance_ppm: float | None = None, isotopologues: bool = False
) -> list[Candidate]:
    """The ions that match one m/z, ranked by plausibility and mass error; no other peak is consulted."""
    tolerance = library.preset.rules.tolerance_ppm if tolerance_ppm is None else tolerance_ppm
    if not (0 < mz < inf and 0 < tolerance <= 1000):
        cause = "the m/z must be above 0, and the tolerance above 0 and at most 1000 ppm"
        raise InputError(f"m/z {mz:g} within {tolerance:g} ppm", cause, "Correct the numbers.")
    found = [
        (library.weight.item(entry), library.mz.item(entry), library.reading(entry))
        for entry in library.near(mz, tolerance)
    ]
    if isotopologues:
        listed = {reading[0] for _, _, reading in found}
        found += [match for match in _isotopologues_near(library, mz, tolerance) if match[2][0] not in listed]
    ranked, total = [], 0.0
    for weight, theory, reading in found:
        ppm = (mz / theory - 1) * 1e6
        evidence = weight * exp(-2 * (ppm / tolerance) ** 2)  # the tolerance counts as two standard deviations
        ranked.append((-evidence, theory, ppm, reading))
        total += evidence
    ranked.sort()
    return [Candidate(ion, ppm, -key / (total or 1), neutral, adduct) for key, _, ppm, (ion, neutral, adduct) in ranked]


def _isotopologues_near(
    library: Library, mz: float, tolerance_ppm: float
) -> list[tuple[float, float, tuple[Formula, Formula | None, str]]]:
    """Ions with one or two rare isotopes, each weighted as its parent times its natural share."""
    singles = [
        mass - atom_mass(element)
        for element in {element_of(atom) for atom in library.atoms}
        for mass, _ in isotopes_of(element).values()
    ]
    steps = np.unique([first + second for first in singles for second in singles]) / library.preset.rules.charge
    parents = mz - steps[(steps != 0) & (steps < mz - 1)]
    entries = {entry for parent in parents for entry in library.near(parent, tolerance_ppm * mz / parent)}
    found = {}
    for entry in sorted(entries):
        parent, neutral, adduct = library.reading(entry)
        charge = abs(parent.charge) or 1
        gained, reach = mz * charge - parent.mass, 2e-6 * tolerance_ppm * mz * charge
        for swap, share in isotope_swaps(parent, _SEARCHED_SHARE)[1:]:
            ion = parent.changed(dict(swap)) if abs(swap_mass(swap) - gained) <= reach else None
            if ion and abs(mz / ion.mz - 1) <= tolerance_ppm * 1e-6:
                found[ion] = (library.weight.item(entry) * min(share, 1), ion.mz, (ion, neutral, adduct))
    return list(found.values())


def read_ion(preset: Preset, ion: Formula) -> tuple[Formula | None, str]:
    """The most plausible neutral and adduct of any ion, or (None, "") if no adduct of the preset leaves a molecule.

    An isotopologue reads as its all-light parent does.
    """
    if not ion.charge:
        return ion.light, ""
    best: tuple[Formula | None, str] = (None, "")
    least = inf
    for index, adduct in enumerate(preset.rules.adducts):
        change = adduct_change(adduct)
        if any(ion.count(atom) < count for atom, count in change.items()):  # a labelled adduct needs its label
            continue
        loss = {atom: -count * abs(ion.charge) for atom, count in by_element(change).items()}
        neutral = ion.light.changed(loss, -ion.charge)
        if neutral is None or not neutral.atoms or neutral.dbe < min(preset.rules.dbe[0], 0):
            continue
        cost = composition_cost(by_element(dict(neutral.atoms)), preset.rules) + NEXT_ADDUCT_COST * index
        if cost < least:
            best, least = (neutral, adduct), cost
    return best
