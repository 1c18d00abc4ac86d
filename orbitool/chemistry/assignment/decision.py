"""Decides between the explanations of each peak, and says whether the best can be trusted.

Peaks are decided from light to heavy. The formula of each predicts isotopologues, which may explain heavier peaks.
"""

from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Floats
from orbitool.chemistry.assignment.agreement import NEIGHBOURHOOD_MZ, error_density, neighbourhood
from orbitool.chemistry.assignment.isotope_evidence import height_odds, history_odds
from orbitool.chemistry.assignment.match_odds import CONFIDENT_SCORE, LEAST_AGREEMENT, WeighedMatches
from orbitool.chemistry.assignment.peak_list import LibraryMatches, PeakList
from orbitool.chemistry.formula.isotopes import Swap, isotope_swaps, swap_mass
from orbitool.chemistry.search.library import KNOWN_ION, Candidate, Library

# Which alternatives are kept. More would make the tables longer.
_MAX_CANDIDATES = 5
_LEAST_ALTERNATIVE = 0.01  # of the best candidate's odds

# Which isotopologues are predicted. Rarer ones would take time, and hardly change a peak.
_LEAST_PREDICTED_HEIGHT = 0.3  # of the weakest peak's height
_LEAST_PREDICTED_SHARE = 1e-6  # of the parent's height
_UNCHECKED_SHARE = 1e-4  # the same, when the rules do not check abundances

# A peak that holds an isotopologue and perhaps another ion
_BLENDED_FWHM = 0.7  # an isotopologue that is nearer to a peak than this many widths is part of it
_LEAST_REST = 0.05  # at least this share of the peak is left for another ion, so that the odds stay finite
_MOST_PULL = 2.0  # the other ion lies at most this many times as far from the peak as the isotopologue does
_PULL_UNCERTAINTY = 0.3  # of the distance from the peak to that other ion, which rests on uncertain heights
_SAME_ION_MZ = 1e-8  # two m/z this close differ only by rounding


@dataclass(frozen=True, slots=True)
class Assignment:
    candidates: tuple[Candidate, ...]  # best first
    confident: bool
    parent: int | None  # the peak that the best candidate is an isotopologue of
    doubt: str  # why it is not confident; "" if it is


def no_formula(tolerance_ppm: float) -> Assignment:
    return Assignment(candidates=(), confident=False, parent=None, doubt=f"no formula within {tolerance_ppm:g} ppm")


class _Explanation(NamedTuple):
    """What a peak may be: the ion of a library entry, or an isotopologue of that ion."""

    odds: float
    mz: float  # in theory
    entry: int
    parent: int | None = None  # for an isotopologue: the peak of the entry's own ion
    swap: Swap = ()


class _PredictedIsotopologue(NamedTuple):
    height: float  # the first field, so that max() finds the tallest
    mz: float  # in theory
    entry: int
    parent: int
    swap: Swap


class PeakDecider:
    """Makes the assignments of one spectrum. In its methods, `peak` is an index into the peaks."""

    def __init__(
        self,
        library: Library,
        peaks: PeakList,
        matches: LibraryMatches,
        weighed: WeighedMatches,
        history: Floats | None,
    ) -> None:
        self.library = library
        self.rules = library.preset.rules
        self.agreement = weighed.agreement
        self.floor = weighed.floor
        self.history = history

        # Lists are faster than arrays when one value is read at a time.
        self.mz = peaks.mz.tolist()
        self.height = peaks.height.tolist()
        self.fwhm = peaks.fwhm.tolist()
        first, stop = neighbourhood(peaks.mz, peaks.mz)
        self.peaks_per_ppm = ((stop - first) / (2 * NEIGHBOURHOOD_MZ) * peaks.mz * 1e-6).tolist()
        self.least_predicted_height = _LEAST_PREDICTED_HEIGHT * min(self.height)

        self.library_ions: list[list[_Explanation]] = [[] for _ in self.mz]  # by peak
        for peak, entry, odds in zip(matches.peak.tolist(), matches.entry.tolist(), weighed.odds.tolist(), strict=True):
            self.library_ions[peak].append(_Explanation(odds, library.mz.item(entry), entry))
        self.predictions: defaultdict[int, list[_PredictedIsotopologue]] = defaultdict(list)  # by peak
        self.assignments: list[Assignment] = []

    def decide_all(self) -> list[Assignment]:
        for peak, explanations in enumerate(self.library_ions):
            if peak in self.predictions:
                explanations = self._with_isotopologue(peak, explanations, self.predictions.pop(peak))
            ranked = sorted(explanations, key=lambda explanation: -explanation.odds)
            ranked = [explanation for explanation in ranked if explanation.odds > _LEAST_ALTERNATIVE * ranked[0].odds]
            self.assignments.append(self._assignment(peak, ranked))
            if ranked and ranked[0].parent is None:
                self._predict_isotopologues(peak, ranked[0])
        return self.assignments

    def _error_density(self, peak: int, mz: float, theory_mz: float, extra_sd_ppm: float = 0.0) -> float:
        """Return the probability per ppm of measuring `mz` for an ion at `theory_mz`, with the scatter of this peak."""
        ppm = (mz / theory_mz - 1) * 1e6 - self.agreement.offset_ppm
        sd_ppm = (self.agreement.sd_ppm.item(peak) ** 2 + extra_sd_ppm**2) ** (1 / 2)
        return error_density(ppm, sd_ppm, self.fwhm[peak] / mz * 1e6)

    def _with_isotopologue(
        self, peak: int, library_ions: list[_Explanation], predictions: list[_PredictedIsotopologue]
    ) -> list[_Explanation]:
        """Add the explanation that the peak is an isotopologue, and judge the library ions by the rest of the peak.

        odds = parent's score * odds from heights * density of the mass error / (density of unknown peaks * rest)
        """
        mz = self.mz[peak]
        main = max(predictions)
        parent_score = self.assignments[main.parent].candidates[0].score
        if self.rules.check_isotopes:
            expected = sum(prediction.height for prediction in predictions)
            centre = sum(prediction.height * prediction.mz for prediction in predictions) / expected
            odds_from_heights = height_odds(self.height[peak], expected, self.floor)
            if self.history is not None:
                odds_from_heights *= history_odds(self.history, main.parent, peak, self.floor)
            # The share of the peak that the isotopologues surely make up. Below the floor they may be absent.
            taken = parent_score * min(expected / self.height[peak], 1.0) * min(expected / self.floor, 1.0)
        else:
            main = min(predictions, key=lambda prediction: abs(prediction.mz - mz))
            centre = main.mz
            odds_from_heights = 1.0
            taken = 0.0
        rest = max(1 - taken, _LEAST_REST)

        # The instrument may or may not have stored the weaker isotopologues, so try the positions with and without.
        positions = (main.mz, centre, (main.mz + centre) / 2)
        density = max(self._error_density(peak, mz, position) for position in positions)
        unknown_share = 1 - self.agreement.share.item(peak)
        odds = parent_score * odds_from_heights * density / self.peaks_per_ppm[peak] / unknown_share / rest

        # The isotopologues pull the peak towards them. Another ion in it lies this far from the measured m/z.
        pull_mz = (mz - centre * (1 + self.agreement.offset_ppm * 1e-6)) * min(taken / rest, _MOST_PULL)
        explanations = []
        for ion in library_ions:
            if abs(ion.mz - main.mz) < _SAME_ION_MZ:  # the library holds the same isotopologue as a labelled ion
                odds += ion.odds
            else:
                explanations.append(self._corrected_for_pull(peak, ion, pull_mz))
        explanations.append(_Explanation(odds, main.mz, main.entry, main.parent, main.swap))
        return explanations

    def _corrected_for_pull(self, peak: int, ion: _Explanation, pull_mz: float) -> _Explanation:
        """Raise the odds of a library ion if it fits better at the measured m/z plus `pull_mz`."""
        mz = self.mz[peak]
        corrected = self._error_density(peak, mz + pull_mz, ion.mz, _PULL_UNCERTAINTY * pull_mz / mz * 1e6)
        as_measured = self._error_density(peak, mz, ion.mz)
        return ion._replace(odds=ion.odds * max(corrected / as_measured, 1))

    def _predict_isotopologues(self, peak: int, best: _Explanation) -> None:
        """Note the isotopologues of this peak's ion at the heavier peaks on which they fall."""
        ion = self.library.reading(best.entry).ion
        height = self.height[peak]
        if self.rules.check_isotopes:
            least_share = max(self.least_predicted_height / height, _LEAST_PREDICTED_SHARE)
        else:
            least_share = _UNCHECKED_SHARE
        # Round down to a power of two. Many ions then ask for the same share, and a cache can answer them.
        least_share = 2.0 ** int(np.log2(least_share) - 1)
        parent_error_mz = self.mz[peak] - best.mz  # its isotopologues have the same error
        for swap, share in isotope_swaps(ion, least_share)[1:]:
            mz = best.mz + swap_mass(swap) / abs(ion.charge)
            target = self._nearest(mz + parent_error_mz)
            if target > peak and abs(self.mz[target] - mz - parent_error_mz) < _BLENDED_FWHM * self.fwhm[target]:
                self.predictions[target].append(
                    _PredictedIsotopologue(height=share * height, mz=mz, entry=best.entry, parent=peak, swap=swap)
                )

    def _nearest(self, mz: float) -> int:
        """Do what `PeakList.nearest` does, but faster for a single m/z."""
        right = min(bisect_left(self.mz, mz), len(self.mz) - 1)
        if right > 0 and mz - self.mz[right - 1] < self.mz[right] - mz:
            return right - 1
        return right

    def _assignment(self, peak: int, ranked: list[_Explanation]) -> Assignment:
        """Turn the best explanations into candidates. Score = odds / (1 + the sum of all odds)."""
        total_odds = 1 + sum(explanation.odds for explanation in ranked)  # the 1 stands for "something else"
        candidates = []
        kept = []
        for explanation in ranked[:_MAX_CANDIDATES]:
            ppm = (self.mz[peak] / explanation.mz - 1) * 1e6
            if abs(ppm) <= self.rules.tolerance_ppm:
                ion, neutral, adduct = self.library.reading(explanation.entry)
                if explanation.swap:
                    ion = ion.changed(dict(explanation.swap)) or ion
                candidates.append(Candidate(ion, ppm, explanation.odds / total_odds, neutral, adduct))
                kept.append(explanation)
        if not candidates:
            return no_formula(self.rules.tolerance_ppm)
        doubt = self._doubt(peak, kept, candidates)
        return Assignment(candidates=tuple(candidates), confident=not doubt, parent=kept[0].parent, doubt=doubt)

    def _doubt(self, peak: int, explanations: list[_Explanation], candidates: list[Candidate]) -> str:
        """Say why the best candidate cannot be trusted, or return "" if it can. These words are exported."""
        best = explanations[0]
        if best.parent is not None and not self.assignments[best.parent].confident:
            return "the formula of its parent is in doubt"
        rival_ppm = self.agreement.rival_ppm[peak]
        if rival_ppm != 0:
            return f"the peaks around it fit better if the axis is {rival_ppm:+.0f} ppm off; check the calibration"
        has_other_support = best.parent is not None or self.library.adduct[best.entry] == KNOWN_ION
        if self.agreement.share[peak] < LEAST_AGREEMENT and not has_other_support:
            return "few peaks like it match any formula; the calibration or the preset may be wrong here"
        if candidates[0].score >= CONFIDENT_SCORE:
            return ""
        if len(candidates) > 1 and explanations[1].odds > 1:
            return f"{candidates[1].formula} fits too"
        return "by mass error, composition and isotopes, the match could be chance"
