"""Match peaks against a library of formulas, and find the peaks of each match's isotopologues."""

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
HEAVY_ATOMS = {"c13": "C[13]", "s34": "S[34]", "n15": "N[15]"}  # by their column in `Candidates`
NO_PEAK = -1


@dataclass(frozen=True, eq=False)
class Candidates(Columns):
    """One row for each peak and formula, in order of peak."""

    peak: Ints
    formula: Ints  # a row of the table of formulas
    adduct: Ints  # a place in `ADDUCTS`
    # The peak of each isotopologue, or NO_PEAK.
    c13: Ints
    s34: Ints
    n15: Ints


def element_of(heavy_atom: str) -> str:
    """Return "C" for "C[13]"."""
    return heavy_atom.partition("[")[0]


def heavy_shift(column: str) -> float:
    """Return the mass (Da) that one heavy atom adds to a formula. `column` is "c13", "s34" or "n15"."""
    atom = HEAVY_ATOMS[column]
    return atom_mass(atom) - atom_mass(element_of(atom))


def adducts_of(search: SearchSettings, polarity: Polarity | None) -> list[int]:
    """Return the adducts to search for, as places in `ADDUCTS`. Neutral masses have no polarity."""
    if polarity is None:
        return [NEUTRAL]
    adducts = [BY_PROTON[polarity]]
    if search.sodium and polarity == "positive":
        adducts.append(SODIUM)
    if search.source == "appi":
        adducts.append(BY_ELECTRON[polarity])
    return adducts


def find_candidates(
    library: FormulaTable, spectra: Sequence[tuple[Floats, Sequence[int]]], ppm: float, isotopes: Sequence[str]
) -> tuple[FormulaTable, Candidates]:
    """Find every formula and adduct with |measured m/z / exact m/z - 1| <= ppm / 1e6.

    Each spectrum is given as its ascending m/z and its adducts. Peaks are numbered through all spectra.
    Returns the formulas that were matched, and the candidates, whose column `formula` points into these.
    """
    of_spectra = []
    first_peak = 0
    match_count = 0
    for mz, adducts in spectra:
        of_adducts = []
        for adduct in adducts:
            lowest_mass = mz / (1 + 1e-6 * ppm) - ADDUCTS[adduct].shift
            highest_mass = mz / (1 - 1e-6 * ppm) - ADDUCTS[adduct].shift
            match_count += _count_between(library.mass, lowest_mass, highest_mass)
            _refuse_too_many(match_count, ppm)
            peak, formula = _matches(library, lowest_mass, highest_mass, adduct)
            heavy_peaks = _isotopologue_peaks(library, mz, peak, formula, adduct, ppm, isotopes, first_peak)
            of_adducts.append(
                Candidates(
                    peak=peak + first_peak,
                    formula=formula.astype(np.int32),
                    adduct=np.full(len(peak), adduct, np.int8),
                    **heavy_peaks,
                )
            )
        of_spectra.append(_in_order_of_peak(of_adducts))
        first_peak += len(mz)
    return _with_matched_formulas_only(library, Candidates.joined(of_spectra))


def nearest(values: Floats, wanted: Floats) -> Ints:
    """Return the place of the nearest of the ascending `values`, for each entry of `wanted`."""
    midpoints = (values[1:] + values[:-1]) / 2
    return np.searchsorted(midpoints, wanted)


def _count_between(masses: Floats, lowest: Floats, highest: Floats) -> int:
    """Count the matches without listing them, as too many would fill the memory."""
    return int(np.sum(np.searchsorted(masses, highest) - np.searchsorted(masses, lowest)))


def _refuse_too_many(match_count: int, ppm: float) -> None:
    if match_count > MAX_CANDIDATES:
        raise InputError(
            "The search",
            f"at {ppm:g} ppm the peaks have more than the limit of {MAX_CANDIDATES:,} candidates",
            "Allow a smaller mass error, narrow the ranges of the elements, or split the study.",
            code="study.too_many_candidates",
            settings=("search.ppm", "search.elements"),
        )


def _matches(library: FormulaTable, lowest_mass: Floats, highest_mass: Floats, adduct: int) -> tuple[Ints, Ints]:
    """Return the peak and the formula of each match. The limits (Da) have one entry per peak."""
    peak, formula = within(library.mass, lowest_mass, highest_mass)
    if adduct != BY_PROTON["negative"]:
        return peak, formula
    # [M-H]- needs a proton to lose.
    if "H" not in library.atoms:
        return peak[:0], formula[:0]
    has_hydrogen = library.columns["H"][formula] > 0
    return peak[has_hydrogen], formula[has_hydrogen]


def _isotopologue_peaks(
    library: FormulaTable,
    mz: Floats,
    peak: Ints,
    formula: Ints,
    adduct: int,
    ppm: float,
    isotopes: Sequence[str],
    first_peak: int,
) -> dict[str, Ints]:
    """For each match in one spectrum, find the peak of the same ion with one heavy atom. Returns them by column."""
    exact_mz = library.mass[formula] + ADDUCTS[adduct].shift
    columns: dict[str, Ints] = {}
    for column, atom in HEAVY_ATOMS.items():
        columns[column] = np.full(len(peak), NO_PEAK, np.int32)
        element = element_of(atom)
        if atom in isotopes and element in library.atoms:
            heavy_peak = nearest(mz, mz + heavy_shift(column))[peak]
            is_near = abs(mz[heavy_peak] / (exact_mz + heavy_shift(column)) - 1) <= 1e-6 * ppm
            is_found = is_near & (library.columns[element][formula] > 0)
            columns[column][is_found] = heavy_peak[is_found] + first_peak
    return columns


def _in_order_of_peak(of_adducts: Sequence[Candidates]) -> Candidates:
    if len(of_adducts) == 1:
        return of_adducts[0]
    joined = Candidates.joined(of_adducts)
    return joined[np.argsort(joined.peak, kind="stable")]


def _with_matched_formulas_only(library: FormulaTable, candidates: Candidates) -> tuple[FormulaTable, Candidates]:
    """Take the matched formulas out of the library, and make the candidates point into that smaller table."""
    is_matched = np.zeros(len(library.mass), bool)
    is_matched[candidates.formula] = True
    matched = FormulaTable(library.atoms, library.mass[is_matched], library.counts[is_matched])
    new_row = np.cumsum(is_matched, dtype=np.int32) - 1
    return matched, replace(candidates, formula=new_row[candidates.formula])
