"""Run a recipe's chain of filters over the candidates. Nothing here reads or writes a file."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.notices import Notice, some
from orbitool.study.analysis import Analysis
from orbitool.study.assigned import Assigned
from orbitool.study.design import Design, lay_out
from orbitool.study.filters import formula_filters, peak_filters
from orbitool.study.filters.filter_state import FilterState, Verdict, samples_with
from orbitool.study.recipe import StudyRecipe

FILTERS: dict[str, tuple[str, Callable[[FilterState], Verdict | None]]] = {
    "noise": ("Noise removal", peak_filters.noise),
    "blank": ("Blank subtraction", peak_filters.blank),
    "mass_error": ("Mass error range", peak_filters.mass_error),
    "carbon_ratios": ("Carbon ratios", formula_filters.carbon_ratios),
    "dbe_nitrogen": ("DBE and nitrogen rule", formula_filters.dbe_nitrogen),
    "ranges": ("Parameter ranges", formula_filters.ranges),
    "isotopes": ("Isotopic filtering", peak_filters.isotopes),
    "confirmation": ("Confirmation by isotopes", formula_filters.confirmation),
    "lists": ("Formula lists", formula_filters.lists),
    "duplicates": ("Duplicate removal", formula_filters.duplicates),
    "scan_ranges": ("Recombined scan ranges", peak_filters.scan_ranges),
    "common_ions": ("Common ions", peak_filters.common_ions),
    "shoulders": ("Shoulder removal", peak_filters.shoulders),
    "occurrence": ("Occurrence", formula_filters.occurrence),
    "normalisation": ("Relative intensity", formula_filters.normalisation),
}


@dataclass(frozen=True, eq=False)
class Stage:
    name: str
    title: str
    why: str  # what it removed
    left: Ints  # assignments, per sample


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a recipe leaves of an analysis."""

    analysis: Analysis
    recipe: StudyRecipe
    design: Design
    stages: tuple[Stage, ...]  # the first is "candidates"; filters that are off have none
    removed_by: Ints  # per candidate, into `stages`; 0 if it is kept
    noise_level: Floats  # per spectrum
    rel_int: Floats
    notices: tuple[Notice, ...]

    @cached_property
    def kept(self) -> Bools:
        return self.removed_by == 0

    @cached_property
    def candidates(self) -> Assigned:
        """Every candidate, the blanks' too, with every parameter. Counts after filters are 0 for a removed one."""
        table, design, rows = self.analysis.table, self.design, np.flatnonzero(self.kept)
        sample, formula, peak = design.sample_of[table["spectrum"]], table["formula_id"], table["peak"]
        occurrence, group_intensity = np.zeros(len(table), int), np.full(len(table), np.nan)
        occurrence[rows] = samples_with(formula[rows], sample[rows])
        ion = (formula[rows].astype(np.int64) << 8 | table["adduct_id"][rows]) * len(design.names) + design.group_of[
            sample[rows]
        ]
        place = np.unique(ion, return_inverse=True)[1]
        group_intensity[rows] = np.bincount(place, table["intensity"][rows])[place] / samples_with(ion, sample[rows])
        columns = {
            "sample_id": sample,
            "rel_int": self.rel_int,
            "group_intensity": group_intensity,
            "n_occurrence": occurrence,
            "n_assignments": np.bincount(peak[rows], minlength=len(self.analysis.peaks))[peak] * self.kept,
            "n_occurrence_orig": samples_with(formula, sample),
            "n_assignments_orig": np.bincount(peak)[peak],
            "removed_by": self.removed_by,
        }
        return table.extended(columns, design.names)

    @cached_property
    def formulas(self) -> Assigned:
        """What the filters leave."""
        return self.candidates.rows(self.kept)


def refilter(analysis: Analysis, recipe: StudyRecipe) -> Outcome:
    """Apply a recipe's sample table and filters. Its `for_search` settings must be those of the analysis."""
    design, count = lay_out([facts.source for facts in analysis.spectra], recipe.samples), len(analysis.candidates)
    sieve = FilterState(analysis, recipe, design, np.ones(count, bool), np.zeros(count, bool), [*design.notices])
    removed_by = np.zeros(count, np.int8)
    stages = [Stage("candidates", "Candidates", "", np.bincount(sieve.sample, minlength=len(design.names)))]

    def apply(name: str, title: str, verdict: Verdict | None) -> None:
        if verdict is not None:
            removed = sieve.alive & ~verdict.keep
            removed_by[removed] = len(stages)
            sieve.alive = sieve.alive & verdict.keep
            sieve.in_blank = removed if name == "blank" else sieve.in_blank
            lost = np.bincount(sieve.sample[removed], minlength=len(design.names))
            stages.append(Stage(name, title, verdict.why, stages[-1].left - lost))

    if design.is_left_out.any():
        apply("samples", "Chosen samples", Verdict(~design.is_left_out[sieve.sample], "the sample is left out"))
    for name in recipe.chain:
        apply(name, FILTERS[name][0], FILTERS[name][1](sieve))
    if empty := [design.names[k] for k in np.flatnonzero(design.is_sample & (stages[-1].left == 0))]:
        sieve.notices.append(Notice(f"{some(empty)}: no formula is left. The export `stages` shows where they went."))
    if not design.is_sample.any():
        sieve.notices.append(Notice("Every sample is a blank or is left out, so no formula is left."))
    rel_int = sieve.rel_int if sieve.rel_int is not None else np.full(count, np.nan)
    return Outcome(
        analysis, recipe, design, tuple(stages), removed_by, sieve.noise_level, rel_int, tuple(sieve.notices)
    )
