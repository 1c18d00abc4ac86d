"""Gives each peak of a spectrum its formulas, and says whether the best can be trusted.

A peak is a library ion, an isotopologue of a lighter peak, or something else. The odds of each come from mass
error, plausibility and isotope heights. They are odds against chance, so a match alone is not enough.
"""

import numpy as np

from orbitool.arrays import Floats
from orbitool.chemistry.assignment.decision import Assignment, PeakDecider, no_formula
from orbitool.chemistry.assignment.match_odds import weigh_matches
from orbitool.chemistry.assignment.peak_list import TINY_HEIGHT, LibraryMatches, PeakList
from orbitool.chemistry.formula.elements import is_rare_isotope
from orbitool.chemistry.search.library import KNOWN_ION, Library

# Raise this when a change in this folder gives other results. The next run then computes them again.
VERSION = 1

CHANCE_SHIFTS_PPM = (-7.0, 7.0)  # more than twice the usual tolerance, so that no right formula matches any more


def assign(
    library: Library,
    mz: Floats,
    height: Floats,
    mz_sd_ppm: Floats,
    fwhm: Floats,
    *,
    floor: float = 0.0,
    history: Floats | None = None,
) -> list[Assignment]:
    """Return one assignment for each peak. Give the peaks in order of calibrated m/z, without noise and side lobes.

    `mz_sd_ppm` is the uncertainty of each position from the fit alone, and `fwhm` is each width in m/z.
    `floor` is the height below which peaks read too low, or vanish. If it is 0, it is estimated.
    `history` holds heights, with a row for each window and a column for each peak. It is NaN where not measured.
    """
    rules = library.preset.rules
    mz = np.asarray(mz, float)
    peak, entry = library.matches(mz, rules.tolerance_ppm)
    matches = LibraryMatches(peak, entry)
    if not len(matches):
        return [no_formula(rules.tolerance_ppm)] * len(mz)
    peaks = PeakList(
        mz=mz,
        height=np.fmax(np.asarray(height, float), TINY_HEIGHT),
        sd_ppm=np.fmin(np.broadcast_to(mz_sd_ppm, mz.shape), rules.tolerance_ppm),
        fwhm=np.broadcast_to(fwhm, mz.shape),
    )
    if rules.check_isotopes:
        matches = _without_optional_isotopes(library, matches)
    weighed = weigh_matches(library, peaks, matches, floor)
    return PeakDecider(library, peaks, matches, weighed, history).decide_all()


def _without_optional_isotopes(library: Library, matches: LibraryMatches) -> LibraryMatches:
    """Drop the matches that have a rare isotope which the rules allow but do not demand. Known ions stay.

    At natural abundance, such an ion is believed only as the isotopologue of a lighter peak.
    """
    for atom, (least, _) in library.preset.rules.elements.items():
        if is_rare_isotope(atom) and least == 0 and atom in library.neutrals.atoms:
            is_known = library.adduct[matches.entry] == KNOWN_ION
            neutral_rows = library.row[matches.entry[~is_known]]
            is_kept = is_known.copy()
            is_kept[~is_known] = library.neutrals.columns[atom][neutral_rows] == 0
            matches = matches[is_kept]
    return matches


def chance_rate(
    library: Library,
    mz: Floats,
    height: Floats,
    mz_sd_ppm: Floats,
    fwhm: Floats,
    *,
    floor: float = 0.0,
    history: Floats | None = None,
) -> float:
    """Shift the m/z axis so that every formula is wrong, and return the share of peaks that are still confident.

    The arguments are those of `assign`.
    """
    # The shift must be at least twice the tolerance, or the right formulas would be found again.
    widening = max(1.0, 2 * library.preset.rules.tolerance_ppm / max(CHANCE_SHIFTS_PPM))
    assignments = []
    for shift_ppm in CHANCE_SHIFTS_PPM:
        shifted_mz = np.asarray(mz) * (1 + widening * shift_ppm * 1e-6)
        assignments += assign(library, shifted_mz, height, mz_sd_ppm, fwhm, floor=floor, history=history)
    confident = [assignment for assignment in assignments if assignment.confident]
    return len(confident) / max(len(assignments), 1)
