"""Run a recipe's chain of filters over the candidates. Nothing here reads or writes a file."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.notices import Notice, Severity, some
from orbitool.study.analysis import Analysis
from orbitool.study.assigned import Assigned
from orbitool.study.design import Design, make_design
from orbitool.study.filters import blank_subtraction, formula_filters, normalisation, peak_filters
from orbitool.study.filters.filter_state import FilterState, Verdict, ion_numbers, samples_with
from orbitool.study.recipe import StudyRecipe

KEPT = 0  # in `Outcome.removed_by`. Stage 0 is the candidates, and it removes nothing.


class StudyFilter(NamedTuple):
    title: str
    judge: Callable[[FilterState], Verdict | None]


# By the name of their section in the recipe.
FILTERS = {
    "noise": StudyFilter("Noise removal", peak_filters.noise),
    "blank": StudyFilter("Blank subtraction", blank_subtraction.subtract_blanks),
    "mass_error": StudyFilter("Mass error range", peak_filters.mass_error),
    "carbon_ratios": StudyFilter("Carbon ratios", formula_filters.carbon_ratios),
    "dbe_nitrogen": StudyFilter("DBE and nitrogen rule", formula_filters.dbe_nitrogen),
    "ranges": StudyFilter("Parameter ranges", formula_filters.ranges),
    "isotopes": StudyFilter("Isotopic filtering", peak_filters.isotopes),
    "confirmation": StudyFilter("Confirmation by isotopes", formula_filters.confirmation),
    "lists": StudyFilter("Formula lists", formula_filters.lists),
    "duplicates": StudyFilter("Duplicate removal", formula_filters.duplicates),
    "scan_ranges": StudyFilter("Recombined scan ranges", peak_filters.scan_ranges),
    "common_ions": StudyFilter("Common ions", peak_filters.common_ions),
    "shoulders": StudyFilter("Shoulder removal", peak_filters.shoulders),
    "occurrence": StudyFilter("Occurrence", formula_filters.occurrence),
    "normalisation": StudyFilter("Relative intensity", normalisation.normalise),
}
# These always come first. They follow the sample table and the files, so they have no sections of their own.
_CHOSEN_SAMPLES = StudyFilter("Chosen samples", peak_filters.chosen_samples)
_LOCK_MASSES = StudyFilter("Lock masses", peak_filters.lock_masses)


@dataclass(frozen=True, eq=False)
class Stage:
    """What one filter did."""

    name: str
    title: str
    why: str  # why it removed assignments
    left: Ints  # for each sample, the number of assignments after it


@dataclass(frozen=True, eq=False)
class Outcome:
    """What the filters of a recipe leave of an analysis."""

    analysis: Analysis
    recipe: StudyRecipe
    design: Design
    stages: tuple[Stage, ...]  # the first is "candidates"; a filter that is off has no stage
    removed_by: Ints  # for each candidate, the number of the stage that removed it, or KEPT
    noise_level: Floats  # for each spectrum
    rel_int: Floats  # for each candidate, in percent
    notices: tuple[Notice, ...]

    @cached_property
    def kept(self) -> Bools:
        return self.removed_by == KEPT

    @cached_property
    def candidates(self) -> Assigned:
        """Every candidate, also in the blanks, with every parameter. For a removed one, counts after filters are 0."""
        table = self.analysis.table
        sample = self.design.sample_of[table["spectrum"]]
        formula = table["formula_id"]
        peak = table["peak"]
        rows = np.flatnonzero(self.kept)

        occurrence = np.zeros(len(table), int)
        occurrence[rows] = samples_with(formula[rows], sample[rows])
        group_intensity = np.full(len(table), np.nan)
        group_intensity[rows] = self._mean_of_replicates(rows, sample[rows])
        kept_per_peak = np.bincount(peak[rows], minlength=len(self.analysis.peaks))
        columns = {
            "sample_id": sample,
            "rel_int": self.rel_int,
            "group_intensity": group_intensity,
            "n_occurrence": occurrence,
            "n_assignments": np.where(self.kept, kept_per_peak[peak], 0),
            "n_occurrence_orig": samples_with(formula, sample),
            "n_assignments_orig": np.bincount(peak)[peak],
            "removed_by": self.removed_by,
        }
        return table.extended(columns, self.design.names)

    @cached_property
    def formulas(self) -> Assigned:
        """The candidates that the filters leave."""
        return self.candidates.rows(self.kept)

    def _mean_of_replicates(self, rows: Ints, sample: Ints) -> Floats:
        """For each row: the summed intensity of its ion in its group / the number of replicates that hold the ion."""
        table = self.analysis.table
        ion = ion_numbers(table["formula_id"][rows], table["adduct_id"][rows])
        ion_in_group = ion * len(self.design.names) + self.design.group_of[sample]
        _, number = np.unique(ion_in_group, return_inverse=True)
        sums = np.bincount(number, weights=table["intensity"][rows])
        return sums[number] / samples_with(ion_in_group, sample)


def refilter(analysis: Analysis, recipe: StudyRecipe) -> Outcome:
    """Apply a recipe's sample table and filters. Its `for_search` settings must be those of the analysis."""
    design = make_design([facts.source for facts in analysis.spectra], recipe.samples)
    count = len(analysis.candidates)
    state = FilterState(
        analysis,
        recipe,
        design,
        is_kept=np.ones(count, bool),
        is_in_blank=np.zeros(count, bool),
        rel_int=np.full(count, np.nan),
        notices=list(design.notices),
    )
    removed_by = np.full(count, KEPT, np.int8)
    left = np.bincount(state.sample, minlength=state.sample_count)
    stages = [Stage(name="candidates", title="Candidates", why="", left=left)]

    chain = {"samples": _CHOSEN_SAMPLES, "lock_masses": _LOCK_MASSES} | {name: FILTERS[name] for name in recipe.chain}
    for name, study_filter in chain.items():
        verdict = study_filter.judge(state)
        if verdict is None:
            continue
        is_removed = state.is_kept & ~verdict.keep
        removed_by[is_removed] = len(stages)
        state.is_kept = state.is_kept & verdict.keep
        if name == "blank":
            state.is_in_blank = is_removed
        left = left - np.bincount(state.sample[is_removed], minlength=state.sample_count)
        stages.append(Stage(name=name, title=study_filter.title, why=verdict.why, left=left))

    return Outcome(
        analysis=analysis,
        recipe=recipe,
        design=design,
        stages=tuple(stages),
        removed_by=removed_by,
        noise_level=state.noise_level,
        rel_int=state.rel_int,
        notices=tuple(state.notices + _notices_of_empty_samples(design, left)),
    )


def _notices_of_empty_samples(design: Design, left: Ints) -> list[Notice]:
    if not design.is_sample.any():
        what = "Every sample is a blank or is left out, so no formula is left."
        return [
            Notice(
                what,
                code="study.no_samples",
                severity=Severity.SERIOUS,
                settings=("samples.blanks", "samples.left_out"),
            )
        ]
    empty = [design.names[k] for k in np.flatnonzero(design.is_sample & (left == 0))]
    if not empty:
        return []
    what = f"{some(empty)}: no formula is left."
    remedy = "Look at how many formulas each filter removes."
    return [Notice(what, remedy, code="study.no_formula_left", severity=Severity.SERIOUS, settings=("export.stages",))]
