"""Match peaks against a library, and fold each formula's isotopologues into it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orbitool.arrays import Floats, Ints, Polarity
from orbitool.calibration.differences.pairs import within
from orbitool.chemistry.formula.elements import atom_mass
from orbitool.chemistry.search.enumeration import FormulaTable
from orbitool.errors import InputError
from orbitool.records import Columns
from orbitool.study.assigned import ADDUCTS, BY_ELECTRON, BY_PROTON, NEUTRAL, SODIUM
from orbitool.study.settings import SearchSettings

MAX_CANDIDATES = 15_000_000  # about 3 GB with all their columns; fifty samples of natural organic matter give 2 million
HEAVY = {"c13": "C[13]", "s34": "S[34]", "n15": "N[15]"}


@dataclass(frozen=True, eq=False)
class Candidates(Columns):
    """One row per peak and formula, by peak. The last three columns give the isotopologue's peak, or -1."""

    peak: Ints
    formula: Ints
    adduct: Ints
    c13: Ints
    s34: Ints
    n15: Ints


def heavy_shift(column: str) -> float:
    return atom_mass(HEAVY[column]) - atom_mass(HEAVY[column][0])


def adducts_of(search: SearchSettings, polarity: Polarity | None) -> list[int]:
    """Neutral masses have no polarity."""
    if polarity is None:
        return [NEUTRAL]
    sodium = search.sodium and polarity == "positive"
    return [BY_PROTON[polarity], *[SODIUM] * sodium, *[BY_ELECTRON[polarity]] * (search.source == "appi")]


def find_candidates(
    library: FormulaTable, spectra: Sequence[tuple[Floats, Sequence[int]]], ppm: float, isotopes: Sequence[str]
) -> tuple[FormulaTable, Candidates]:
    """Search spectra, each given as ascending m/z and its adducts. Peaks are numbered through all of them.

    Returns the formulas that were matched, and the candidates, which point into these.
    """
    parts, first, total = [], 0, 0
    for mz, adducts in spectra:
        found = []
        for adduct in adducts:
            low, high = (mz / (1 + sign * 1e-6 * ppm) - ADDUCTS[adduct].shift for sign in (1, -1))
            total += int(np.sum(np.searchsorted(library.mass, high) - np.searchsorted(library.mass, low)))
            if total > MAX_CANDIDATES:
                cause = f"at {ppm:g} ppm the peaks have more than the limit of {MAX_CANDIDATES:,} candidates"
                raise InputError("The search", cause, "Lower --ppm, narrow search.elements, or split the study.")
            peak, formula = within(library.mass, low, high)
            if "H" in ADDUCTS[adduct].change and ADDUCTS[adduct].charge < 0:  # there must be a proton to lose
                has_one = library.columns["H"][formula] > 0 if "H" in library.atoms else formula < 0
                peak, formula = peak[has_one], formula[has_one]
            exact = library.mass[formula] + ADDUCTS[adduct].shift
            heavy = {column: np.full(len(peak), -1, np.int32) for column in HEAVY}
            for column, atom in HEAVY.items():
                if atom in isotopes and atom[0] in library.atoms:
                    other = nearest(mz, mz + heavy_shift(column))[peak]
                    fits = abs(mz[other] / (exact + heavy_shift(column)) - 1) <= 1e-6 * ppm
                    fits &= library.columns[atom[0]][formula] > 0
                    heavy[column][fits] = other[fits] + first
            found.append(
                Candidates(peak + first, formula.astype(np.int32), np.full(len(peak), adduct, np.int8), **heavy)
            )
        joined = Candidates.joined(found)
        parts.append(joined[np.argsort(joined.peak, kind="stable")] if len(found) > 1 else joined)
        first += len(mz)
    candidates = Candidates.joined(parts)
    used = np.zeros(len(library.mass), bool)
    used[candidates.formula] = True
    matched = FormulaTable(library.atoms, library.mass[used], library.counts[used])
    return matched, replace(candidates, formula=(np.cumsum(used, dtype=np.int32) - 1)[candidates.formula])


def nearest(values: Floats, wanted: Floats) -> Ints:
    """The place of the nearest of some ascending values."""
    return np.searchsorted((values[1:] + values[:-1]) / 2, wanted)
