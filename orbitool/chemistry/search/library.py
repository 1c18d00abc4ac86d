"""Every ion that a preset allows, in order of m/z, and searches in it.

An "entry" is the index of an ion in the library. A "reading" of an ion is a neutral and an adduct that together make
it. One ion can have several: C6H4NO4- is C6H5NO4 without a proton, or C6H4O with nitrate.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from math import exp, inf, isfinite
from operator import itemgetter
from typing import NamedTuple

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
from orbitool.records import Columns

# Raise this when a change in this folder gives other results. The next run then computes them again.
VERSION = 1  # it also covers chemistry/formula/

MAX_IONS = 12_000_000  # limits the memory that a library takes
SAME_ION_MZ = 1e-9  # two sums of the same atoms differ only by rounding; other compositions differ by far more
KNOWN_ION = -1  # stands in `Library.adduct` for an ion that the preset or the user has named

_CORE_COST = 2.0  # admits an ordinary compound with two nitrogens, or with one nitrogen and the second adduct
_CORE_ATOMS = ("C", "H", "O", "N")
_PARENT_REACH_MZ = 6.1  # the library starts this far below its range, to hold the parents of isotopologues
_SEARCHED_SHARE = 1e-3  # a search for one m/z leaves out isotopologues that are rarer than this
_MAX_SEARCH_PPM = 1000  # a wider search would only list a great many wrong ions


@dataclass(frozen=True, slots=True)
class Candidate:
    """One formula that may explain an m/z."""

    formula: Formula  # the ion
    ppm: float  # measured minus theory
    score: float  # 0 to 1: its share of the evidence among the explanations of this mass
    neutral: Formula | None  # for a natural isotopologue, the neutral of its parent
    adduct: str  # as in the rules: "+NO3", "-H"; "" without a neutral


class IonReading(NamedTuple):
    ion: Formula
    neutral: Formula | None
    adduct: str


@dataclass(frozen=True, eq=False)
class Library:
    """`mz`, `weight`, `row` and `adduct` have one value for each ion, and describe its most likely reading."""

    preset: Preset
    mz: Floats
    weight: Floats  # how plausible the ion is: about 1 for the most ordinary, more for a known ion
    row: Ints  # the index into `neutrals`, or into `known_ions`
    adduct: Ints  # the index into the adducts of the rules, or KNOWN_ION
    neutrals: FormulaTable
    known_ions: tuple[Formula, ...]
    core_mz: Floats  # a small part to calibrate on: known ions, and ordinary closed-shell CHO and CHON
    _readings: dict[int, IonReading] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.mz)

    def near(self, mz: float, tolerance_ppm: float) -> range:
        """Return the entries within the tolerance of one m/z."""
        reach = mz * tolerance_ppm * 1e-6
        return range(self.mz.searchsorted(mz - reach), self.mz.searchsorted(mz + reach, "right"))

    def matches(self, mz: Floats, tolerance_ppm: float) -> tuple[Ints, Ints]:
        """Search for many m/z at once. Return, for each match, its index in `mz` and its entry."""
        first = np.searchsorted(self.mz, mz * (1 - tolerance_ppm * 1e-6))
        stop = np.searchsorted(self.mz, mz * (1 + tolerance_ppm * 1e-6), "right")
        query, position = spread(stop - first)
        return query, first[query] + position

    def reading(self, entry: int) -> IonReading:
        """Return the ion of an entry, with its neutral and its adduct."""
        if entry not in self._readings:
            self._readings[entry] = self._make_reading(entry)
        return self._readings[entry]

    def _make_reading(self, entry: int) -> IonReading:
        row = self.row.item(entry)
        adduct_index = self.adduct.item(entry)
        if adduct_index == KNOWN_ION:
            ion = self.known_ions[row]
            neutral, adduct = read_ion(self.preset, ion)
            return IonReading(ion, neutral, adduct)
        adduct = self.preset.rules.adducts[adduct_index]
        counts = dict(zip(self.neutrals.atoms, self.neutrals.counts[row].tolist(), strict=True))
        neutral = Formula.of(counts)
        for atom, count in adduct_change(adduct).items():
            counts[atom] = counts.get(atom, 0) + count * self.preset.rules.charge
        return IonReading(Formula.of(counts, self.preset.ion_charge), neutral, adduct)

    def count(self, atom: str, entries: Ints) -> Ints:
        """Count one kind of atom in the ion of each entry. "C" does not include C[13]."""
        rules = self.preset.rules
        row = self.row[entries]
        adduct = self.adduct[entries]
        is_known = adduct == KNOWN_ION
        count_by_adduct = np.array([adduct_change(name).get(atom, 0) * rules.charge for name in rules.adducts])
        counts = count_by_adduct[adduct]
        if atom in self.neutrals.atoms:
            counts[~is_known] += self.neutrals.columns[atom][row[~is_known]]
        counts[is_known] = [dict(self.known_ions[index].atoms).get(atom, 0) for index in row[is_known]]
        return counts

    @cached_property
    def atoms(self) -> frozenset[str]:
        """Every atom that some ion may hold."""
        atoms = set(self.neutrals.atoms)
        for adduct in self.preset.rules.adducts:
            atoms.update(adduct_change(adduct))
        for ion in self.known_ions:
            atoms.update(atom for atom, _ in ion.atoms)
        return frozenset(atoms)


# Building a library


@dataclass(frozen=True, eq=False)
class _ReadingTable(Columns):
    """One row for each reading of each ion. `row` and `adduct` mean what they do in a `Library`."""

    mz: Floats
    cost: Floats
    row: Ints
    adduct: Ints
    is_core: Bools


@lru_cache(maxsize=4)
def build_library(preset: Preset, low_mz: float, high_mz: float) -> Library:
    """Return the ions of a preset between two m/z. Raise InputError if the rules allow too many."""
    if not (isfinite(low_mz) and isfinite(high_mz) and low_mz <= high_mz):
        raise InputError(
            f"m/z {low_mz:g} to {high_mz:g}",
            "is not a range of masses",
            "Give two numbers, the lower first.",
            code="formula_search.bad_range",
        )
    rules = preset.rules
    margin = high_mz * rules.tolerance_ppm * 1e-6
    low_mz = low_mz - margin - _PARENT_REACH_MZ
    high_mz = high_mz + margin

    shifts = [_mz_shift(preset, adduct) for adduct in rules.adducts]
    neutrals = enumerate_formulas(
        {atom: (least, most) for atom, (least, most) in rules.elements.items() if most > 0},
        low_mass=(low_mz - max(shifts)) * rules.charge,
        high_mass=(high_mz - min(shifts)) * rules.charge,
        dbe=rules.dbe,
        radicals=not rules.nitrogen_rule,
        keep=lambda counts: np.asarray(can_hold_oxygen(counts)),
        limit=MAX_IONS // len(rules.adducts),
    )
    named = [*preset.reagent_ions, *preset.anchors]
    named += [Formula.parse(ion) for ion in rules.known_ions]
    known_ions = tuple(ion for ion in dict.fromkeys(named) if low_mz <= ion.mz <= high_mz)

    parts = [_known_ion_readings(known_ions), *_adduct_readings(preset, neutrals, low_mz, high_mz)]
    return _merge_readings(preset, _ReadingTable.joined(parts), neutrals, known_ions)


def core_mz(preset: Preset, low_mz: float, high_mz: float) -> Floats:
    """Return the `core_mz` of a library. This is faster, because it builds no ions that cannot be in the core."""
    elements = {
        atom: (least, most) for atom, (least, most) in preset.rules.elements.items() if atom in _CORE_ATOMS or least > 0
    }
    rules = preset.rules.model_copy(update={"elements": elements, "nitrogen_rule": True})
    return build_library(replace(preset, rules=rules), low_mz, high_mz).core_mz


def _mz_shift(preset: Preset, adduct: str) -> float:
    """Return the shift in: m/z = neutral mass / charges + shift. Each charge brings one adduct and one electron."""
    electron = -ELECTRON_MASS * preset.ion_charge / preset.rules.charge
    return electron + sum(atom_mass(atom) * count for atom, count in adduct_change(adduct).items())


def _known_ion_readings(ions: tuple[Formula, ...]) -> _ReadingTable:
    return _ReadingTable(
        mz=np.array([ion.mz for ion in ions]),
        cost=np.full(len(ions), KNOWN_ION_COST),
        row=np.arange(len(ions)),
        adduct=np.full(len(ions), KNOWN_ION, np.int8),
        is_core=np.ones(len(ions), bool),
    )


def _adduct_readings(preset: Preset, neutrals: FormulaTable, low_mz: float, high_mz: float) -> list[_ReadingTable]:
    """Return, for each adduct, the ions that it makes of the neutrals between two m/z."""
    rules = preset.rules
    columns = neutrals.columns
    neutral_cost = np.broadcast_to(composition_cost(by_element(columns), rules), neutrals.mass.shape)
    may_be_core = _is_closed_shell_chon(neutrals)
    tables = []
    for index, adduct in enumerate(rules.adducts):
        mz = neutrals.mass / rules.charge + _mz_shift(preset, adduct)
        is_possible = (mz >= max(low_mz, 1)) & (mz <= high_mz)
        for atom, count in adduct_change(adduct).items():
            if count < 0:  # the neutral must have the atoms that it loses
                is_possible &= columns.get(atom, 0) >= -count * rules.charge
        row = np.flatnonzero(is_possible)
        cost = neutral_cost[row] + NEXT_ADDUCT_COST * index
        is_core = may_be_core[row] & (cost <= _CORE_COST)
        tables.append(
            _ReadingTable(mz=mz[row], cost=cost, row=row, adduct=np.full(len(row), index, np.int8), is_core=is_core)
        )
    return tables


def _is_closed_shell_chon(neutrals: FormulaTable) -> Bools:
    """Say which neutrals are not radicals, and have no atoms other than C, H, O and N."""
    other_columns = [index for index, atom in enumerate(neutrals.atoms) if atom not in _CORE_ATOMS]
    has_other_atoms = neutrals.counts[:, other_columns].any(axis=1)
    radical = np.asarray(is_radical(by_element(neutrals.columns)))
    return ~has_other_atoms & ~radical


def _merge_readings(
    preset: Preset, readings: _ReadingTable, neutrals: FormulaTable, known_ions: tuple[Formula, ...]
) -> Library:
    """Make one entry of all readings of an ion. Its weight is the sum of exp(-cost) over them."""
    order = np.argsort(readings.mz, kind="stable")  # fast, because the ions of each adduct are already sorted
    mz = readings.mz[order]
    weight = np.exp(-readings.cost[order])

    is_new_ion = np.diff(mz, prepend=-inf) > SAME_ION_MZ
    first_reading = np.flatnonzero(is_new_ion)  # of each ion
    entry = np.cumsum(is_new_ion) - 1  # of each reading

    likeliest = np.flatnonzero(weight == np.maximum.reduceat(weight, first_reading)[entry])
    chosen = np.empty(len(first_reading), np.intp)  # for each ion, a row of `readings`
    chosen[entry[likeliest]] = order[likeliest]

    ion_mz = mz[first_reading]
    core_entries = np.unique(entry[readings.is_core[order]])
    return Library(
        preset=preset,
        mz=ion_mz,
        weight=np.add.reduceat(weight, first_reading),
        row=readings.row[chosen].astype(np.int32),
        adduct=readings.adduct[chosen],
        neutrals=neutrals,
        known_ions=known_ions,
        core_mz=ion_mz[core_entries],
    )


# Searching in a library


class _IonNearby(NamedTuple):
    weight: float
    mz: float
    reading: IonReading


def find_formulas(
    library: Library, mz: float, tolerance_ppm: float | None = None, isotopologues: bool = False
) -> list[Candidate]:
    """Return the ions that match one m/z, the best first. Other peaks of the spectrum are not used.

    evidence = weight * exp(-2 (error / tolerance)^2), so the tolerance counts as two standard deviations.
    """
    tolerance = library.preset.rules.tolerance_ppm if tolerance_ppm is None else tolerance_ppm
    if not (0 < mz < inf and 0 < tolerance <= _MAX_SEARCH_PPM):
        cause = f"the m/z must be above 0, and the tolerance above 0 and at most {_MAX_SEARCH_PPM} ppm"
        raise InputError(
            f"m/z {mz:g} within {tolerance:g} ppm", cause, "Correct the numbers.", code="formula_search.bad_numbers"
        )
    found = [
        _IonNearby(library.weight.item(entry), library.mz.item(entry), library.reading(entry))
        for entry in library.near(mz, tolerance)
    ]
    if isotopologues:
        listed = {match.reading.ion for match in found}
        found += [match for match in _isotopologues_near(library, mz, tolerance) if match.reading.ion not in listed]

    weighed = []
    total = 0.0
    for weight, ion_mz, reading in found:
        ppm = (mz / ion_mz - 1) * 1e6
        evidence = weight * exp(-2 * (ppm / tolerance) ** 2)
        weighed.append((evidence, ppm, reading))
        total += evidence
    weighed.sort(key=itemgetter(0, 1), reverse=True)  # by evidence; if that is equal, the lighter ion comes first
    return [
        Candidate(ion, ppm, evidence / (total or 1), neutral, adduct)
        for evidence, ppm, (ion, neutral, adduct) in weighed
    ]


def _isotopologues_near(library: Library, mz: float, tolerance_ppm: float) -> list[_IonNearby]:
    """Find ions with one or two rare isotopes. Each has the weight of its parent, times its natural share."""
    found = {}
    for entry in _possible_parents(library, mz, tolerance_ppm):
        parent, neutral, adduct = library.reading(entry)
        charges = abs(parent.charge) or 1
        missing_mass = mz * charges - parent.mass
        reach = 2e-6 * tolerance_ppm * mz * charges  # twice the tolerance: a quick test before the exact one
        for swap, share in isotope_swaps(parent, _SEARCHED_SHARE)[1:]:
            if abs(swap_mass(swap) - missing_mass) > reach:
                continue
            ion = parent.changed(dict(swap))
            if ion is not None and abs(mz / ion.mz - 1) <= tolerance_ppm * 1e-6:
                weight = library.weight.item(entry) * min(share, 1)
                found[ion] = _IonNearby(weight, ion.mz, IonReading(ion, neutral, adduct))
    return list(found.values())


def _possible_parents(library: Library, mz: float, tolerance_ppm: float) -> list[int]:
    """Return the entries that one or two rare isotopes would move to this m/z."""
    single_steps = []  # includes 0, from the most abundant isotope
    for element in {element_of(atom) for atom in library.atoms}:
        single_steps += [isotope.mass - atom_mass(element) for isotope in isotopes_of(element).values()]
    steps = np.unique(np.add.outer(single_steps, single_steps)) / library.preset.rules.charge
    entries: set[int] = set()
    for parent_mz in mz - steps[(steps != 0) & (steps < mz - 1)]:
        entries.update(library.near(parent_mz, tolerance_ppm * mz / parent_mz))
    return sorted(entries)


def read_ion(preset: Preset, ion: Formula) -> tuple[Formula | None, str]:
    """Return the most plausible neutral and adduct of any ion, or (None, "") if no adduct of the preset fits.

    An isotopologue gets the neutral of its parent, which has only light atoms.
    """
    if not ion.charge:
        return ion.light, ""
    best: tuple[Formula | None, str] = (None, "")
    least_cost = inf
    least_dbe = min(preset.rules.dbe[0], 0)
    for index, adduct in enumerate(preset.rules.adducts):
        change = adduct_change(adduct)
        if any(ion.count(atom) < count for atom, count in change.items()):  # a labelled adduct needs its label
            continue
        loss = {atom: -count * abs(ion.charge) for atom, count in by_element(change).items()}
        neutral = ion.light.changed(loss, -ion.charge)
        if neutral is None or not neutral.atoms or neutral.dbe < least_dbe:
            continue
        cost = composition_cost(by_element(dict(neutral.atoms)), preset.rules) + NEXT_ADDUCT_COST * index
        if cost < least_cost:
            best = (neutral, adduct)
            least_cost = cost
    return best
