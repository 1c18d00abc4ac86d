"""Gives each peak of a spectrum its formulas, and says whether the best can be trusted.

A peak is a library ion, an isotopologue of a lighter peak, or something else. The odds of each come from mass
error, plausibility and isotope heights; they are odds against chance, so a mere match is not enough.
"""

from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.chemistry.assignment.agreement import (
    NEIGHBOURHOOD_MZ,
    Agreement,
    chance_density,
    error_density,
    fit_agreement,
    neighbourhood,
)
from orbitool.chemistry.assignment.isotope_evidence import (
    estimate_floor,
    height_odds,
    history_odds,
    isotope_support,
    looks_like_isotopologue,
)
from orbitool.chemistry.assignment.peak_list import PeakList
from orbitool.chemistry.assignment.series_prior import learn_weights
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.formula.isotopes import Swap, isotope_swaps, swap_mass
from orbitool.chemistry.search.library import Candidate, Library

CONFIDENT_SCORE = 0.8
CHANCE_SHIFTS_PPM = (-7.0, 7.0)

_LEAST_AGREEMENT = 0.35  # with fewer library ions than this among like peaks, only known ions are trusted
_MAX_CANDIDATES = 5
_LEAST_ALTERNATIVE = 0.01  # of the best candidate's odds
_BLENDED_FWHM = 0.7  # an isotopologue nearer than this to a peak is part of it
_UNCHECKED_SHARE = 1e-4  # without the abundance check, forms that are naturally this common are looked for


@dataclass(frozen=True, slots=True)
class Assignment:
    candidates: tuple[Candidate, ...]  # best first
    confident: bool
    parent: int | None  # the peak that the best candidate is an isotopologue of
    doubt: str  # why it is not confident; "" if it is


class _Option(NamedTuple):
    """One explanation of a peak: a library entry, or an isotopologue of the entry at the peak `parent`."""

    odds: float
    mz: float
    entry: int
    parent: int | None = None
    swap: Swap = ()


class _Claim(NamedTuple):
    """An isotopologue that a lighter peak's formula predicts."""

    height: float
    mz: float
    entry: int
    parent: int
    swap: Swap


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
    """One assignment per peak. Peaks are in order of calibrated m/z, without noise and side lobes.

    `mz_sd_ppm` is the fit's error alone. `floor` is the height below which peaks read low or vanish; at 0 it is
    estimated. `history` holds heights, a row per window and a column per peak, NaN where not measured.
    """
    tolerance = library.preset.rules.tolerance_ppm
    mz = np.asarray(mz, float)
    peak, entry = library.matches(mz, tolerance)
    if not len(peak):
        return [Assignment((), False, None, f"no formula within {tolerance:g} ppm")] * len(mz)
    peaks = PeakList(
        mz,
        np.fmax(np.asarray(height, float), 1e-30),
        np.fmin(np.broadcast_to(mz_sd_ppm, mz.shape), tolerance),
        np.broadcast_to(fwhm, mz.shape),
    )
    if library.preset.rules.check_isotopes:  # then a rare isotope needs a parent, unless the rules demand it
        optional = [atom for atom, (least, _) in library.preset.rules.elements.items() if "[" in atom and not least]
        for atom in set(optional) & set(library.neutrals.atoms):
            allowed = library.adduct[entry] < 0
            allowed[~allowed] = library.neutrals.columns[atom][library.row[entry[~allowed]]] == 0
            peak, entry = peak[allowed], entry[allowed]
    odds, agreement, floor = _weigh_matches(library, peaks, peak, entry, floor)
    options: list[list[_Option]] = [[] for _ in mz]
    for index, *match in zip(*(column.tolist() for column in (peak, odds, library.mz[entry], entry)), strict=True):
        options[index].append(_Option(*match))
    return _Walk(library, peaks, agreement, floor, history).through(options)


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
    """The share of peaks that get a confident formula when the axis is shifted, so that all are wrong."""
    # The shift must clear the tolerance, or the right formulas would be found again.
    stretch = max(1.0, 2 * library.preset.rules.tolerance_ppm / max(CHANCE_SHIFTS_PPM))
    confident = [
        assignment.confident
        for ppm in CHANCE_SHIFTS_PPM
        for assignment in assign(
            library, np.asarray(mz) * (1 + stretch * ppm * 1e-6), height, mz_sd_ppm, fwhm, floor=floor, history=history
        )
    ]
    return sum(confident) / max(len(confident), 1)


def _weigh_matches(
    library: Library, peaks: PeakList, peak: Ints, entry: Ints, floor: float
) -> tuple[Floats, Agreement, float]:
    """The odds of each match against "something else", the spectrum's agreement, and the floor."""
    rules = library.preset.rules
    ppm = (peaks.mz[peak] / library.mz[entry] - 1) * 1e6

    def against_chance(weight: Floats) -> Floats:
        return weight[entry] / chance_density(library, weight, peaks.mz)[peak]

    def scores(odds: Floats) -> Floats:
        return odds / (1 + np.bincount(peak, odds)[peak])

    counted = ~looks_like_isotopologue(peaks, rules.charge)
    prior = against_chance(library.weight)
    agreement = fit_agreement(library, peaks, counted, peak, ppm, prior)
    share = agreement.share[peak]
    fwhm_ppm = (peaks.fwhm / peaks.mz * 1e6)[peak]
    evidence = share / (1 - share) * error_density(ppm - agreement.offset_ppm, agreement.sd_ppm[peak], fwhm_ppm)

    # One ion owns one peak: of two that match it, the taller and nearer.
    merit = evidence * peaks.height[peak]
    ions, ion = np.unique(entry, return_inverse=True)
    best = np.zeros(len(ions))
    np.maximum.at(best, ion, merit)
    evidence[merit < best[ion]] = 0

    trusted = counted[peak] & (share >= _LEAST_AGREEMENT) & (agreement.rival_ppm[peak] == 0)
    if not floor > 0:
        likely = trusted & (scores(prior * evidence) > 0.5)
        floor = estimate_floor(library, peaks, peak[likely], entry[likely])
    if rules.check_isotopes:
        evidence *= np.exp(isotope_support(library, peaks, peak, entry, floor))
    sure = trusted & (scores(prior * evidence) >= CONFIDENT_SCORE)
    return against_chance(learn_weights(library, entry[sure])) * evidence, agreement, floor


class _Walk:
    """Settles the peaks from light to heavy, so that each knows the isotopologues which fall on it."""

    def __init__(
        self, library: Library, peaks: PeakList, agreement: Agreement, floor: float, history: Floats | None
    ) -> None:
        self.library, self.rules, self.floor, self.history = library, library.preset.rules, floor, history
        self.peaks, self.agreement = peaks, agreement
        self.mz, self.height, self.fwhm = peaks.mz.tolist(), peaks.height.tolist(), peaks.fwhm.tolist()
        self.least_height = 0.3 * min(self.height)
        first, last = neighbourhood(peaks.mz, peaks.mz)
        self.peaks_per_ppm = ((last - first) / (2 * NEIGHBOURHOOD_MZ) * peaks.mz * 1e-6).tolist()
        self.claims: defaultdict[int, list[_Claim]] = defaultdict(list)
        self.settled: list[Assignment] = []

    def through(self, options: list[list[_Option]]) -> list[Assignment]:
        for index, own in enumerate(options):
            ranked = sorted(self._with_claims(index, own), key=lambda option: -option.odds)
            ranked = [option for option in ranked if option.odds > _LEAST_ALTERNATIVE * ranked[0].odds]
            self.settled.append(self._grade(index, ranked))
            if ranked and ranked[0].parent is None:
                self._claim_isotopologues(index, ranked[0])
        return self.settled

    def _density(self, index: int, mz: float, theory: float, extra_ppm: float = 0.0) -> float:
        ppm = (mz / theory - 1) * 1e6 - self.agreement.offset_ppm
        sd_ppm = (self.agreement.sd_ppm.item(index) ** 2 + extra_ppm**2) ** 0.5
        return error_density(ppm, sd_ppm, self.fwhm[index] / mz * 1e6)

    def _with_claims(self, index: int, options: list[_Option]) -> list[_Option]:
        """Add the option that the peak is an isotopologue, and judge the others by what that leaves of it."""
        if not (claims := self.claims.pop(index, None)):
            return options
        mz, height, main = self.mz[index], self.height[index], max(claims)
        expected = sum(claim.height for claim in claims)
        centre = sum(claim.height * claim.mz for claim in claims) / expected
        trust = self.settled[main.parent].candidates[0].score
        if self.rules.check_isotopes:
            fit = height_odds(height, expected, self.floor)
            if self.history is not None:
                fit *= history_odds(self.history, main.parent, index, self.floor)
            # Where the isotopologue must be there, it takes its part of the peak and pulls the rest aside.
            taken = trust * min(expected / height, 1.0) * min(expected / self.floor, 1.0)
        else:
            main = min(claims, key=lambda claim: abs(claim.mz - mz))
            centre, fit, taken = main.mz, 1.0, 0.0
        # The weaker isotopologues of a blend may or may not have been stored.
        between = max(self._density(index, mz, place) for place in (main.mz, centre, (main.mz + centre) / 2))
        unknown = 1 - self.agreement.share.item(index)
        room = max(1 - taken, 0.05)
        odds = trust * fit * between / self.peaks_per_ppm[index] / unknown / room
        pull = (mz - centre * (1 + self.agreement.offset_ppm * 1e-6)) * min(taken / room, 2.0)
        others = []
        for option in options:
            if abs(option.mz - main.mz) < 1e-8:  # the same ion, also in the library as a labelled one
                odds += option.odds
            else:
                freed = self._density(index, mz + pull, option.mz, 0.3 * pull / mz * 1e6)
                others.append(option._replace(odds=option.odds * max(freed / self._density(index, mz, option.mz), 1)))
        return [*others, _Option(odds, *main[1:])]

    def _claim_isotopologues(self, index: int, option: _Option) -> None:
        ion, height = self.library.reading(option.entry)[0], self.height[index]
        least = max(self.least_height / height, 1e-6) if self.rules.check_isotopes else _UNCHECKED_SHARE
        # A power of two, so that the terms of each element are computed once and then remembered.
        swaps = isotope_swaps(ion, 2.0 ** int(np.log2(least) - 1))[1:]
        if not swaps:
            return
        places = [option.mz + swap_mass(swap) / abs(ion.charge) for swap, _ in swaps]
        drift = self.mz[index] - option.mz
        for (swap, share), place in zip(swaps, places, strict=True):
            target = self._nearest(place + drift)
            if target > index and abs(self.mz[target] - place - drift) < _BLENDED_FWHM * self.fwhm[target]:
                self.claims[target].append(_Claim(share * height, place, option.entry, index, swap))

    def _nearest(self, mz: float) -> int:
        right = min(bisect_left(self.mz, mz), len(self.mz) - 1)
        return right - 1 if right and mz - self.mz[right - 1] < self.mz[right] - mz else right

    def _grade(self, index: int, ranked: list[_Option]) -> Assignment:
        total = 1 + sum(option.odds for option in ranked)
        candidates, options = [], []
        for option in ranked[:_MAX_CANDIDATES]:
            ppm = (self.mz[index] / option.mz - 1) * 1e6
            if abs(ppm) <= self.rules.tolerance_ppm:
                ion, neutral, adduct = self.library.reading(option.entry)
                formula: Formula = (ion.changed(dict(option.swap)) or ion) if option.swap else ion
                candidates.append(Candidate(formula, ppm, option.odds / total, neutral, adduct))
                options.append(option)
        if not candidates:
            return Assignment((), False, None, f"no formula within {self.rules.tolerance_ppm:g} ppm")
        best = options[0]
        if best.parent is not None and not self.settled[best.parent].confident:
            doubt = "the formula of its parent is in doubt"
        elif rival := self.agreement.rival_ppm[index]:
            doubt = f"the peaks around it fit better if the axis is {rival:+.0f} ppm off; check the calibration"
        elif (
            best.parent is None
            and self.agreement.share[index] < _LEAST_AGREEMENT
            and self.library.adduct[best.entry] >= 0
        ):
            doubt = "few peaks like it match any formula; the calibration or the preset may be wrong here"
        elif candidates[0].score >= CONFIDENT_SCORE:
            doubt = ""
        elif len(candidates) > 1 and options[1].odds > 1:
            doubt = f"{candidates[1].formula} fits too"
        else:
            doubt = "by mass error, composition and isotopes, the match could be chance"
        return Assignment(tuple(candidates), not doubt, best.parent, doubt)
