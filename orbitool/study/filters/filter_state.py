"""What the filters share while a chain runs."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.notices import Notice
from orbitool.study.analysis import Analysis
from orbitool.study.assigned import ADDUCTS, Assigned
from orbitool.study.design import FEWEST_REPLICATES, Design
from orbitool.study.recipe import StudyRecipe

_UNKNOWN_SD = 1 / 3  # of the search's tolerance: the scatter taken for a spectrum with no reference ions


class Verdict(NamedTuple):
    """A filter's answer; one that is turned off gives None instead."""

    keep: Bools  # of all candidates
    why: str  # the rest were removed


@dataclass(eq=False)
class FilterState:
    analysis: Analysis
    recipe: StudyRecipe
    design: Design
    alive: Bools
    in_blank: Bools  # what the blank filter has removed
    notices: list[Notice] = field(default_factory=list)
    rel_int: Floats | None = None

    @property
    def table(self) -> Assigned:
        return self.analysis.table

    @cached_property
    def sample(self) -> Ints:
        return self.design.sample_of[self.table["spectrum"]]

    @cached_property
    def ion(self) -> Ints:
        """A number for each formula and adduct."""
        return self.table["formula_id"].astype(np.int64) * len(ADDUCTS) + self.table["adduct_id"]

    @cached_property
    def noise_rules(self) -> list[str]:
        """Per spectrum. A blank gets the lower level, as its weak peaks matter."""
        settings, is_checked = self.recipe.noise, self.design.is_blank | (self.design.replicates >= FEWEST_REPLICATES)
        chosen = np.where(is_checked, "mean+3sd", "3xmean")[self.design.sample_of].tolist()
        return [
            "none" if facts.is_list and not settings.peak_lists else auto if settings.rule == "auto" else settings.rule
            for facts, auto in zip(self.analysis.spectra, chosen, strict=True)
        ]

    @cached_property
    def noise_level(self) -> Floats:
        pairs = zip(self.analysis.spectra, self.noise_rules, strict=True)
        return np.array(
            [
                {"mean+3sd": f.noise_mean + 3 * f.noise_sd, "3xmean": 3 * f.noise_mean, "none": 0}[rule]
                for f, rule in pairs
            ]
        )

    @cached_property
    def is_signal(self) -> Bools:
        """Per peak."""
        return self.analysis.peaks.intensity > self.noise_level[self.analysis.peaks.spectrum]

    @cached_property
    def shifts(self) -> Floats:
        """Per spectrum, in rows: the mass shift's mean, its standard deviation, and the least and most error allowed.

        A spectrum without one borrows the mean of its file's other scan ranges, or else of the study.
        """
        spectra, margin = self.analysis.spectra, self.recipe.mass_error.margin_ppm
        rows = []
        for facts in spectra:
            if shift := facts.shift:
                rows.append((shift.mean, shift.sd, shift.low - margin, shift.high + margin))
            else:
                own = [other.shift.mean for other in spectra if other.shift and other.source == facts.source]
                means = own or [other.shift.mean for other in spectra if other.shift] or [0.0]
                rows.append((float(np.median(means)), _UNKNOWN_SD * self.recipe.search.ppm, -np.inf, np.inf))
        return np.array(rows).T

    def in_error_range(self, ppm: Floats, spectrum: Ints) -> Bools:
        if not self.recipe.mass_error.enabled:
            return np.ones(len(ppm), bool)
        return (ppm >= self.shifts[2][spectrum]) & (ppm <= self.shifts[3][spectrum])

    def only(self, rows: Ints) -> Bools:
        keep = np.zeros(len(self.alive), bool)
        keep[rows] = True
        return keep


def samples_with(key: Ints, sample: Ints) -> Ints:
    """For each row, the number of different samples that hold its key."""
    if not len(key):
        return np.zeros(0, int)
    order = np.argsort(key.astype(np.int64) * (sample.max() + 1) + sample)
    new_key = np.diff(key[order], prepend=-1) != 0
    run, counts = np.cumsum(new_key) - 1, np.empty(len(key), int)
    counts[order] = np.bincount(run, new_key | (np.diff(sample[order], prepend=-1) != 0))[run]
    return counts


def most_of(key: Ints, values: Floats) -> Floats:
    """For each row, the largest value among the rows of its key."""
    distinct, place = np.unique(key, return_inverse=True)
    most = np.full(len(distinct), -np.inf)
    np.maximum.at(most, place, values)
    return most[place]
