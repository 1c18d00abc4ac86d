"""What the heights of isotopologues say for and against a formula.

All heights are in the unit of the peaks. The `floor` is the height below which peaks read too low, or vanish.
"""

from math import log, sqrt
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Bools, Floats
from orbitool.chemistry.assignment.peak_list import TINY_HEIGHT, LibraryMatches, PeakList
from orbitool.chemistry.formula.elements import atom_mass, element_of, isotopes_of
from orbitool.chemistry.search.library import Library

_RATIO_SD = 0.2  # the scatter of the logarithm of an Orbitrap's isotope ratio, well above the floor

# How far a peak may lie from the expected m/z, in peak widths. Wider finds more shifted peaks, and more wrong ones.
_SAME_PEAK_FWHM = 0.4  # when a formula predicts the isotopologue
_WITHOUT_FORMULA_FWHM = 0.2  # when only the distance between two peaks suggests it
_HALOGEN_PARTNER_FWHM = 0.1  # when it would count against a formula

_MOST_ATOMS = 30  # without a formula, an ion is assumed to have no more atoms of one element
_MOST_HALVINGS = 100  # the tail of a peak is followed only this far down, to avoid an underflow

# Estimating the floor
_LOW_READING = 0.6  # of the expected height; this is well beyond the usual scatter of _RATIO_SD

# The isotopes that tell formulas apart, and the most that finding one at its natural height adds to the log odds.
# Nearly every organic ion has peaks of 13C and 18O, so those say less.
_REWARDS = {"C[13]": 1.0, "O[18]": 0.5, "S[34]": 2.5, "Cl[37]": 2.5, "Br[81]": 2.5, "Si[29]": 1.5}
# The most that each kind of disagreement takes from the log odds.
_MISSING_COST = 4.0  # an isotopologue is too low or absent; the limit keeps one bad peak from excluding a formula
_EXCESS_COST = 1.0  # the 13C peak is too tall; this is small, because another ion may share that peak
_HALOGEN_COST = 3.0  # the peaks show chlorine or bromine, and the formula has neither
_FREE_SDS = 1.5  # a ratio within this many _RATIO_SD of the natural one costs nothing

_CARBON_EXPONENT = -8.0  # a 13C peak that is a tenth too tall halves the weight
_MOST_CARBON_RATIO = 1.5  # a still taller peak belongs to another ion, and costs no more

# The height of one isotopologue
_HEIGHT_SPAN = 5.0  # the natural logarithms of the heights of unrelated peaks spread over about this range
_SD_BELOW_FLOOR = 1.5  # added to _RATIO_SD on the low side at the floor, because weak peaks can read far too low
T_DEGREES = 5  # Student's t with this many degrees of freedom has wide tails, so it forgives outliers
T_EXPONENT = 3  # (T_DEGREES + 1) / 2
_TWICE_T_AT_ZERO = 0.76  # twice the density of that distribution at its centre

# The time series of an isotopologue and its parent. Between the two correlations, they count as no evidence.
_LEAST_WINDOWS = 6  # a correlation of fewer points is mostly chance
_HIGH_CORRELATION = 0.9
_LOW_CORRELATION = 0.4
_FOLLOWS_ODDS = 3.0  # modest, because different compounds also rise and fall together
_DOES_NOT_FOLLOW_ODDS = 0.03  # strong, because a real isotopologue must follow its parent


class _IsotopologueHeights(NamedTuple):
    """The heights of one kind of isotopologue, with one value for each match."""

    expected: Floats  # from the formula and the natural abundance
    found: Floats  # of the peak at that m/z, or 0 if there is none
    could_hide: Floats  # the most that the peaks at or beside that m/z could hold


def _step_and_share(atom: str) -> tuple[float, float]:
    """Return the mass that a rare isotope adds, in daltons, and its abundance relative to the main isotope."""
    isotopes = isotopes_of(element_of(atom))
    rare = isotopes[atom]
    main = isotopes[element_of(atom)]
    return rare.mass - main.mass, rare.abundance / main.abundance


def looks_like_isotopologue(peaks: PeakList, charge: int) -> Bools:
    """Say which peaks lie one common isotope above a much taller peak. This needs no formula."""
    found = np.zeros(len(peaks.mz), bool)
    for atom in ("C[13]", "O[18]", "N[15]", "S[34]"):
        step, share = _step_and_share(atom)
        parent_mz = peaks.mz - step / charge
        parent = peaks.nearest(parent_mz)
        has_parent = abs(parent_mz - peaks.mz[parent]) < _WITHOUT_FORMULA_FWHM * peaks.fwhm
        atoms_that_fit = peaks.mz * charge / atom_mass(atom)
        largest_ratio = np.minimum(min(1, _MOST_ATOMS * share), atoms_that_fit * share)
        found |= has_parent & (peaks.height < largest_ratio * peaks.height[parent])
    return found


def _isotopologue_heights(
    library: Library, peaks: PeakList, matches: LibraryMatches, atom: str
) -> _IsotopologueHeights:
    """Look for the isotopologue with one such atom. Expected height = parent's height * share * number of atoms."""
    step, share = _step_and_share(atom)
    mz = peaks.mz[matches.peak] + step / library.preset.rules.charge
    expected = peaks.height[matches.peak] * share * library.count(element_of(atom), matches.entry)
    expected[mz > peaks.mz[-1] + peaks.fwhm[-1]] = 0  # it may lie beyond the scan range

    nearest = peaks.nearest(mz)
    is_there = abs(peaks.mz[nearest] - mz) < _SAME_PEAK_FWHM * peaks.fwhm[nearest]
    found = np.where(is_there, peaks.height[nearest], 0)

    # At a distance of d widths, a Gaussian peak has fallen to half its height (2 d)^2 times.
    neighbours = np.clip(np.array([nearest - 1, nearest, nearest + 1]), 0, len(peaks.mz) - 1)
    distance = np.maximum(abs(peaks.mz[neighbours] - mz) / peaks.fwhm[neighbours] - _SAME_PEAK_FWHM, 0)
    tails = peaks.height[neighbours] * (1 / 2) ** np.minimum((2 * distance) ** 2, _MOST_HALVINGS)
    return _IsotopologueHeights(expected=expected, found=found, could_hide=tails.max(axis=0))


def estimate_floor(library: Library, peaks: PeakList, likely: LibraryMatches) -> float:
    """Estimate the floor from the 13C peaks of likely matches. It is at least twice the height of the weakest peak.

    It is the expected height that has the most low readings below it, and the fewest above it.
    """
    heights = _isotopologue_heights(library, peaks, likely, "C[13]")
    order = np.argsort(heights.expected)[np.count_nonzero(heights.expected == 0) :]
    least_floor = 2 * float(peaks.height.min())
    if not len(order):
        return least_floor
    expected = heights.expected[order]
    is_low = heights.could_hide[order] < _LOW_READING * expected
    low_minus_normal = np.cumsum(np.where(is_low, 1, -1))
    return max(float(expected[np.argmax(low_minus_normal)]), least_floor)


def isotope_support(library: Library, peaks: PeakList, matches: LibraryMatches, floor: float) -> Floats:
    """Return the natural logarithm of the odds that the isotopologues give to each match.

    With z = ln(height / expected) / _RATIO_SD, each isotopologue adds reward * exp(-z^2 / 2). One that is too low,
    or a 13C peak that is too tall, takes away (|z| - _FREE_SDS)^2 / 2, up to the costs above.
    """
    support = np.zeros(len(matches))
    for atom, reward in _REWARDS.items():
        if element_of(atom) not in library.atoms:
            continue
        heights = _isotopologue_heights(library, peaks, matches, atom)
        is_expected = heights.expected > 0
        z_found = _deviation_in_sds(heights.found, heights.expected)
        support += np.where(is_expected, reward * np.exp(-(z_found**2) / 2), 0)

        # A weak isotopologue may be missing. The cost grows from none at the floor to all at three times the floor.
        visibility = np.clip((heights.expected / floor - 1) / 2, 0, 1)
        shortfall = np.minimum(_deviation_in_sds(heights.could_hide, heights.expected) + _FREE_SDS, 0)
        support -= visibility * np.minimum(shortfall**2 / 2, _MISSING_COST)

        if atom == "C[13]":
            excess = np.maximum(z_found - _FREE_SDS, 0)
            support -= np.where(is_expected, np.minimum(excess**2 / 2, _EXCESS_COST), 0)
    return support - np.where(_lacks_halogen(library, peaks, matches), _HALOGEN_COST, 0)


def _deviation_in_sds(height: Floats, expected: Floats) -> Floats:
    return np.log((height + TINY_HEIGHT) / (expected + TINY_HEIGHT)) / _RATIO_SD


def enough_carbon_factor(library: Library, peaks: PeakList, matches: LibraryMatches) -> Floats:
    """Return a factor for the weight of each match: (found / expected height of its 13C peak)^_CARBON_EXPONENT.

    It is 1 at most, and falls for a formula that has fewer carbons than its 13C peak shows.
    """
    if not library.preset.rules.check_isotopes:
        return np.ones(len(matches))
    heights = _isotopologue_heights(library, peaks, matches, "C[13]")
    ratio = np.divide(heights.found, heights.expected, out=np.ones(len(matches)), where=heights.expected > 0)
    return np.clip(ratio, 1, _MOST_CARBON_RATIO) ** _CARBON_EXPONENT


def _lacks_halogen(library: Library, peaks: PeakList, matches: LibraryMatches) -> Bools:
    """Say which matches have no chlorine or bromine, though the isotopologue of their peak shows one or two."""
    shows_halogen = np.zeros(len(peaks.mz), bool)
    for atom in ("Cl[37]", "Br[81]"):
        step, share = _step_and_share(atom)
        partner_mz = peaks.mz + step / library.preset.rules.charge
        partner = peaks.nearest(partner_mz)
        has_partner = abs(peaks.mz[partner] - partner_mz) < _HALOGEN_PARTNER_FWHM * peaks.fwhm
        atom_count = peaks.height[partner] / peaks.height / share
        is_one_or_two = (abs(atom_count - 1) < _RATIO_SD) | (abs(atom_count - 2) < 2 * _RATIO_SD)
        shows_halogen |= has_partner & is_one_or_two
    halogens = library.count("Cl", matches.entry) + library.count("Br", matches.entry)
    return shows_halogen[matches.peak] & (halogens == 0)


def height_odds(height: float, expected: float, floor: float) -> float:
    """Return how much more likely this height is for the expected isotopologue than for an unrelated peak.

    For the isotopologue, ln(height / expected) follows Student's t, with another width on each side. For an unrelated
    peak, it is spread evenly over _HEIGHT_SPAN.
    """
    weakness = min(floor / expected, 1.0)
    sd_above = _RATIO_SD * (1 + weakness / 2)
    sd_below = _RATIO_SD + _SD_BELOW_FLOOR * weakness
    log_ratio = log(height / expected)
    t = log_ratio / (sd_above if log_ratio > 0 else sd_below)
    return _HEIGHT_SPAN * _TWICE_T_AT_ZERO / (sd_above + sd_below) / (1 + t**2 / T_DEGREES) ** T_EXPONENT


def history_odds(history: Floats, parent: int, peak: int, floor: float) -> float:
    """Return the odds that a peak is an isotopologue, from Pearson's correlation in time with its parent.

    `history` holds heights, with a row for each window and a column for each peak.
    """
    pair = history[:, [parent, peak]]
    pair = pair[np.isfinite(pair).all(axis=1)]
    if len(pair) < _LEAST_WINDOWS:
        return 1.0
    mean = pair.mean(axis=0)
    parent_mean, peak_mean = mean
    (parent_variance, covariance), (_, peak_variance) = (pair - mean).T @ (pair - mean) / len(pair)
    if parent_variance <= (_RATIO_SD * parent_mean) ** 2:  # the parent changes too little to tell
        return 1.0
    correlation = covariance / sqrt(parent_variance * peak_variance) if peak_variance > 0 else 0.0
    if correlation > _HIGH_CORRELATION:
        return _FOLLOWS_ODDS
    if correlation < _LOW_CORRELATION and peak_mean > floor:
        return _DOES_NOT_FOLLOW_ODDS
    return 1.0
