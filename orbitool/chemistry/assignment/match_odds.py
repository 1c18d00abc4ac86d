"""The odds that a match between a peak and a library ion is right, against "the peak is something else"."""

from typing import NamedTuple

import numpy as np

from orbitool.arrays import Floats
from orbitool.chemistry.assignment.agreement import Agreement, chance_density, error_density, errors_ppm, fit_agreement
from orbitool.chemistry.assignment.isotope_evidence import estimate_floor, isotope_support, looks_like_isotopologue
from orbitool.chemistry.assignment.peak_list import LibraryMatches, PeakList
from orbitool.chemistry.assignment.series_prior import learn_weights
from orbitool.chemistry.search.library import Library

CONFIDENT_SCORE = 0.8  # a higher limit gives fewer confident formulas, and fewer wrong ones among them
LEAST_AGREEMENT = 0.35  # where a smaller share of the similar peaks are library ions, only known ions are trusted
_LIKELY_SCORE = 0.5  # more likely right than wrong


class WeighedMatches(NamedTuple):
    odds: Floats  # of each match
    agreement: Agreement
    floor: float  # the height below which peaks read too low, or vanish


def weigh_matches(library: Library, peaks: PeakList, matches: LibraryMatches, floor: float) -> WeighedMatches:
    """Compute the odds of each match. If `floor` is 0, estimate it too.

    odds = (weight / chance density) * share / (1 - share) * density of the mass error * odds from isotopologues
    """
    rules = library.preset.rules
    peak = matches.peak
    is_counted = ~looks_like_isotopologue(peaks, rules.charge)
    prior = _against_chance(library, library.weight, peaks, matches)
    agreement = fit_agreement(library, peaks, is_counted, matches, prior)

    share = agreement.share[peak]
    error_ppm = errors_ppm(library, peaks, matches) - agreement.offset_ppm
    evidence = share / (1 - share) * error_density(error_ppm, agreement.sd_ppm[peak], peaks.fwhm_ppm[peak])
    evidence = _one_peak_per_ion(evidence, peaks, matches)

    is_trusted = is_counted[peak] & (share >= LEAST_AGREEMENT) & (agreement.rival_ppm[peak] == 0)
    if floor <= 0 or np.isnan(floor):
        is_likely = is_trusted & (_scores(prior * evidence, matches) > _LIKELY_SCORE)
        floor = estimate_floor(library, peaks, matches[is_likely])
    if rules.check_isotopes:
        evidence *= np.exp(isotope_support(library, peaks, matches, floor))

    # The sure matches show which kinds of ion this spectrum has. That gives better weights for all matches.
    is_sure = is_trusted & (_scores(prior * evidence, matches) >= CONFIDENT_SCORE)
    learned_prior = _against_chance(library, learn_weights(library, matches.entry[is_sure]), peaks, matches)
    return WeighedMatches(odds=learned_prior * evidence, agreement=agreement, floor=floor)


def _against_chance(library: Library, weight: Floats, peaks: PeakList, matches: LibraryMatches) -> Floats:
    """Return the weight of each match, divided by the weight per ppm that any mass nearby would find."""
    return weight[matches.entry] / chance_density(library, weight, peaks.mz)[matches.peak]


def _scores(odds: Floats, matches: LibraryMatches) -> Floats:
    """Return the probability of each match: odds / (1 + the sum of the odds of all matches of its peak)."""
    return odds / (1 + np.bincount(matches.peak, odds)[matches.peak])


def _one_peak_per_ion(evidence: Floats, peaks: PeakList, matches: LibraryMatches) -> Floats:
    """If several peaks match one ion, keep the one with the largest evidence * height. The others get no evidence."""
    merit = evidence * peaks.height[matches.peak]
    ions, ion_of_match = np.unique(matches.entry, return_inverse=True)
    best_merit = np.zeros(len(ions))
    np.maximum.at(best_merit, ion_of_match, merit)
    return np.where(merit < best_merit[ion_of_match], 0, evidence)
