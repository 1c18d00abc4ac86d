"""What the filters share while a chain of them runs."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.notices import Notice
from orbitool.study.analysis import Analysis, SpectrumFacts
from orbitool.study.assigned import ADDUCTS, Assigned
from orbitool.study.design import FEWEST_REPLICATES, Design
from orbitool.study.recipe import StudyRecipe
from orbitool.study.search.noise import noise_level

# A spectrum without reference ions is given this share of the search's tolerance as its standard deviation.
_UNKNOWN_SD_SHARE = 1 / 3


class Verdict(NamedTuple):
    """A filter's answer. A filter that is turned off returns None instead."""

    keep: Bools  # one entry per candidate, including those that are already removed
    why: str  # why the others are removed; the export `stages` holds these words


@dataclass(frozen=True, eq=False)
class SpectrumShifts:
    """The mass shift of each spectrum, in ppm."""

    mean: Floats
    sd: Floats
    # The errors that the filter for mass errors allows.
    lowest: Floats
    highest: Floats


@dataclass(eq=False)
class FilterState:
    """Arrays have one entry per candidate, unless their description says otherwise."""

    analysis: Analysis
    recipe: StudyRecipe
    design: Design
    is_kept: Bools  # no filter has removed it so far
    is_in_blank: Bools  # the blank filter has removed it
    rel_int: Floats  # in percent; NaN until the normalisation has run
    notices: list[Notice] = field(default_factory=list)

    @property
    def table(self) -> Assigned:
        return self.analysis.table

    @property
    def kept_rows(self) -> Ints:
        return np.flatnonzero(self.is_kept)

    @property
    def sample_count(self) -> int:
        """The number of samples, including blanks."""
        return len(self.design.names)

    @cached_property
    def sample(self) -> Ints:
        return self.design.sample_of[self.table["spectrum"]]

    @cached_property
    def ion(self) -> Ints:
        return ion_numbers(self.table["formula_id"], self.table["adduct_id"])

    @cached_property
    def noise_rules(self) -> list[str]:
        """The noise rule of each spectrum."""
        settings = self.recipe.noise
        # Replicates remove the noise that a lower level lets through. In a blank, the weak peaks matter.
        gets_lower_level = self.design.is_blank | (self.design.replicates >= FEWEST_REPLICATES)
        rules: list[str] = []
        for facts, sample in zip(self.analysis.spectra, self.design.sample_of, strict=True):
            if facts.is_list and not settings.peak_lists:
                rules.append("none")
            elif settings.rule != "auto":
                rules.append(settings.rule)
            elif gets_lower_level[sample]:
                rules.append("mean+3sd")
            else:
                rules.append("3xmean")
        return rules

    @cached_property
    def noise_level(self) -> Floats:
        """The noise level of each spectrum, in the unit of its intensities."""
        with_rules = zip(self.analysis.spectra, self.noise_rules, strict=True)
        return np.array([noise_level(rule, facts.noise_mean, facts.noise_sd) for facts, rule in with_rules])

    @cached_property
    def is_signal(self) -> Bools:
        """For each peak, whether it is above the noise level."""
        return self.analysis.peaks.intensity > self.noise_level[self.analysis.peaks.spectrum]

    @cached_property
    def shifts(self) -> SpectrumShifts:
        """A spectrum whose mass shift was not measured borrows the mean from others, and allows any error."""
        count = len(self.analysis.spectra)
        margin = self.recipe.mass_error.margin_ppm
        shifts = SpectrumShifts(
            mean=np.zeros(count),
            sd=np.full(count, _UNKNOWN_SD_SHARE * self.recipe.search.ppm),
            lowest=np.full(count, -np.inf),
            highest=np.full(count, np.inf),
        )
        for k, facts in enumerate(self.analysis.spectra):
            if facts.shift is None:
                shifts.mean[k] = self._borrowed_shift(facts)
            else:
                shifts.mean[k] = facts.shift.mean
                shifts.sd[k] = facts.shift.sd
                shifts.lowest[k] = facts.shift.low - margin
                shifts.highest[k] = facts.shift.high + margin
        return shifts

    def _borrowed_shift(self, facts: SpectrumFacts) -> float:
        """Return the median shift (ppm) of the file's other scan ranges, or else of the whole study, or else 0."""
        spectra = self.analysis.spectra
        means = [other.shift.mean for other in spectra if other.shift and other.source == facts.source]
        if not means:
            means = [other.shift.mean for other in spectra if other.shift]
        return float(np.median(means)) if means else 0.0

    def in_error_range(self, ppm: Floats, spectrum: Ints) -> Bools:
        """Say for each mass error whether its spectrum allows it. If that filter is off, all are allowed."""
        if not self.recipe.mass_error.enabled:
            return np.ones(len(ppm), bool)
        return (ppm >= self.shifts.lowest[spectrum]) & (ppm <= self.shifts.highest[spectrum])

    def only(self, rows: Ints) -> Bools:
        """Return a `Verdict.keep` that keeps only these rows."""
        keep = np.zeros(len(self.is_kept), bool)
        keep[rows] = True
        return keep


def ion_numbers(formula_id: Ints, adduct_id: Ints) -> Ints:
    """Give each combination of formula and adduct its own number."""
    return formula_id.astype(np.int64) * len(ADDUCTS) + adduct_id


def is_first_of_equals(numbers: Ints) -> Bools:
    """Mark each entry that differs from the one before it. The numbers must not be negative."""
    return np.diff(numbers, prepend=-1) != 0


def samples_with(key: Ints, sample: Ints) -> Ints:
    """Count, for each row, the different samples that hold its key. A key is the number of a formula or of an ion."""
    if not len(key):
        return np.zeros(0, int)
    by_key_and_sample = np.argsort(key.astype(np.int64) * (sample.max() + 1) + sample)
    is_new_key = is_first_of_equals(key[by_key_and_sample])
    is_new_sample = is_new_key | is_first_of_equals(sample[by_key_and_sample])
    key_number = np.cumsum(is_new_key) - 1
    samples_per_key = np.bincount(key_number, weights=is_new_sample)
    counts = np.empty(len(key), int)
    counts[by_key_and_sample] = samples_per_key[key_number]
    return counts


def largest_by_key(key: Ints, values: Floats) -> Floats:
    """Return, for each row, the largest value among all rows with the same key."""
    distinct, key_number = np.unique(key, return_inverse=True)
    largest = np.full(len(distinct), -np.inf)
    np.maximum.at(largest, key_number, values)
    return largest[key_number]
