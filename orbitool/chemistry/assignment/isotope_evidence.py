"""What the heights of isotopologues say for and against a formula."""

from math import log, sqrt

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.chemistry.assignment.peak_list import PeakList
from orbitool.chemistry.formula.elements import atom_mass, element_of, isotopes_of
from orbitool.chemistry.search.library import Library

# The isotopes that tell formulas apart, and the most that finding one at its natural height adds to the log odds.
# Every organic ion has a 13C peak and nearly every one an 18O peak; only its height speaks.
_TRACERS = {"C[13]": 1.0, "O[18]": 0.5, "S[34]": 2.5, "Cl[37]": 2.5, "Br[81]": 2.5, "Si[29]": 1.5}
_RATIO_SD = 0.2  # of the logarithm of an Orbitrap's isotope ratio, well above its threshold
_MISSING_COST = 4.0
_EXCESS_COST = 1.0  # no more, since another ion may share the isotopologue's peak
_HALOGEN_COST = 3.0
_SAME_PEAK_FWHM = 0.4
_HEIGHT_SPAN = 5.0  # unrelated peaks spread over about this many e-folds of height
_LEAST_WINDOWS = 6


def _step_and_share(atom: str) -> tuple[float, float]:
    isotopes, element = isotopes_of(element_of(atom)), element_of(atom)
    return atom_mass(atom) - atom_mass(element), isotopes[atom][1] / isotopes[element][1]


def looks_like_isotopologue(peaks: PeakList, charge: int) -> Bools:
    """Peaks that lie one common isotope above a much taller peak; no formula is needed to see that."""
    found = np.zeros(len(peaks.mz), bool)
    for atom in ("C[13]", "O[18]", "N[15]", "S[34]"):
        step, share = _step_and_share(atom)
        parent = peaks.nearest(peaks.mz - step / charge)
        most_atoms = peaks.mz * charge / atom_mass(atom)
        in_place = abs(peaks.mz - step / charge - peaks.mz[parent]) < 0.2 * peaks.fwhm
        found |= (
            in_place
            & (peaks.height < min(1, 30 * share) * peaks.height[parent])
            & (peaks.height < most_atoms * share * peaks.height[parent])
        )
    return found


def _trace(library: Library, peaks: PeakList, peak: Ints, entry: Ints, atom: str) -> tuple[Floats, Floats, Floats]:
    """For each match: the isotopologue's expected height, the height found there, and the most that could hide."""
    step, share = _step_and_share(atom)
    mz = peaks.mz[peak] + step / library.preset.rules.charge
    expected = peaks.height[peak] * share * library.count(element_of(atom), entry)
    expected[mz > peaks.mz[-1] + peaks.fwhm[-1]] = 0  # perhaps beyond the scan range
    nearest = peaks.nearest(mz)
    found = np.where(abs(peaks.mz[nearest] - mz) < _SAME_PEAK_FWHM * peaks.fwhm[nearest], peaks.height[nearest], 0)
    around = np.clip(nearest + np.array([[-1], [0], [1]]), 0, len(peaks.mz) - 1)
    beyond = np.maximum(abs(peaks.mz[around] - mz) / peaks.fwhm[around] - _SAME_PEAK_FWHM, 0)
    return expected, found, (peaks.height[around] * 0.5 ** np.minimum((2 * beyond) ** 2, 100)).max(axis=0)


def estimate_floor(library: Library, peaks: PeakList, peak: Ints, entry: Ints) -> float:
    """The height below which peaks read low or vanish, from the 13C peaks of likely matches."""
    expected, _, found = _trace(library, peaks, peak, entry, "C[13]")
    order = np.argsort(expected)[np.count_nonzero(expected == 0) :]
    least = 2 * float(peaks.height.min())
    if not len(order):
        return least
    # The best dividing line has the most low readings below it and the fewest above.
    is_low = found[order] < 0.6 * expected[order]
    return max(float(expected[order][np.argmax(np.cumsum(np.where(is_low, 1, -1)))]), least)


def isotope_support(library: Library, peaks: PeakList, peak: Ints, entry: Ints, floor: float) -> Floats:
    """The log odds that isotopologues add to each match. One that is expected near the floor may be missing."""
    support = np.zeros(len(peak))
    for atom, reward in _TRACERS.items():
        if element_of(atom) not in library.atoms:
            continue
        expected, found, hidden = _trace(library, peaks, peak, entry, atom)
        measured, room = (np.log((height + 1e-30) / (expected + 1e-30)) / _RATIO_SD for height in (found, hidden))
        visible = np.clip((expected / floor - 1) / 2, 0, 1)
        support += reward * np.exp(-(measured**2) / 2) * (expected > 0)
        support -= visible * np.minimum(np.minimum(room + 1.5, 0) ** 2 / 2, _MISSING_COST)
        if atom == "C[13]":
            support -= np.minimum(np.maximum(measured - 1.5, 0) ** 2 / 2, _EXCESS_COST) * (expected > 0)
    return support - _HALOGEN_COST * _has_stray_halogen(library, peaks, peak, entry)


def holds_enough_carbon(library: Library, peaks: PeakList, peak: Ints, entry: Ints) -> Floats:
    """From 1, down towards 0 for matches with fewer carbons than their 13C peak shows."""
    if not library.preset.rules.check_isotopes:
        return np.ones(len(peak))
    expected, found, _ = _trace(library, peaks, peak, entry, "C[13]")
    ratio = np.divide(found, expected, out=np.ones(len(peak)), where=expected > 0)
    return np.clip(ratio, 1, 1.5) ** -8.0  # a tenth too much halves it; beyond a half, it is another ion's peak


def _has_stray_halogen(library: Library, peaks: PeakList, peak: Ints, entry: Ints) -> Bools:
    """Matches with no chlorine or bromine, though their peak has the partner that one or two such atoms give."""
    stray = np.zeros(len(peak), bool)
    for atom in ("Cl[37]", "Br[81]"):
        step, share = _step_and_share(atom)
        mz = peaks.mz + step / library.preset.rules.charge
        partner = peaks.nearest(mz)
        atoms = peaks.height[partner] / peaks.height / share
        in_place = abs(peaks.mz[partner] - mz) < 0.1 * peaks.fwhm
        stray |= (in_place & ((abs(atoms - 1) < _RATIO_SD) | (abs(atoms - 2) < 2 * _RATIO_SD)))[peak]
    return stray & (library.count("Cl", entry) + library.count("Br", entry) == 0)


def height_odds(height: float, expected: float, floor: float) -> float:
    """How much likelier this height is for the expected isotopologue than for an unrelated peak."""
    weakness = min(floor / expected, 1.0)
    above, below = _RATIO_SD * (1 + weakness / 2), _RATIO_SD + 1.5 * weakness
    miss = log(height / expected)
    miss /= above if miss > 0 else below
    return _HEIGHT_SPAN * 0.76 / (above + below) / (1 + miss**2 / 5) ** 3


def history_odds(history: Floats, parent: int, peak: int, floor: float) -> float:
    """How much likelier a peak is an isotopologue for rising and falling with its parent, or failing to."""
    pair = history[:, [parent, peak]]
    pair = pair[np.isfinite(pair).all(axis=1)]
    if len(pair) < _LEAST_WINDOWS:
        return 1.0
    mean = pair.mean(axis=0)
    (parent_variance, covariance), (_, variance) = (pair - mean).T @ (pair - mean) / len(pair)
    if parent_variance <= (_RATIO_SD * mean[0]) ** 2:  # too steady to tell
        return 1.0
    correlation = covariance / sqrt(parent_variance * variance) if variance > 0 else 0.0
    if correlation > 0.9:
        return 3.0
    return 0.03 if correlation < 0.4 and mean[1] > floor else 1.0
