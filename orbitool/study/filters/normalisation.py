"""Relative intensities, and the filter on them (Leefmann et al. 2019)."""

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.notices import Notice, some
from orbitool.study.filters.filter_state import FilterState, Verdict, is_first_of_equals, samples_with


def normalise(state: FilterState) -> Verdict | None:
    """Set `state.rel_int` = 100 intensity / the sample's reference, in percent. Then apply the limits on it."""
    settings = state.recipe.normalisation
    reference = _reference_intensities(state)
    reference = np.where(reference > 0, reference, np.nan)
    state.rel_int = 100 * state.table["intensity"] / reference[state.sample]
    if not settings.least_percent and settings.most_percent is None:
        return None
    is_outside = state.rel_int < settings.least_percent
    why = f"relative intensity below {settings.least_percent:g}%"
    if settings.most_percent is not None:
        is_outside |= state.rel_int > settings.most_percent
        why += f" or above {settings.most_percent:g}%"
    return Verdict(~is_outside, why)


def _reference_intensities(state: FilterState) -> Floats:
    """Return the intensity that is 100% in each sample: the sum over some of its assigned peaks."""
    settings = state.recipe.normalisation
    rows: Ints = np.flatnonzero(state.is_kept & state.design.is_sample[state.sample])
    if settings.by == "common" and len(rows):
        rows = _common_to_all_samples(state, rows)
    rows = rows[is_first_of_equals(state.table["peak"][rows])]  # a peak counts once, however many formulas it has
    if settings.by == "base_peak":
        rows = _tallest_of_each_sample(state, rows, count=1)
    elif settings.by == "tallest":
        rows = _tallest_of_each_sample(state, rows, count=settings.tallest)
    sums = np.bincount(state.sample[rows], weights=state.table["intensity"][rows], minlength=state.sample_count)
    return sums.astype(float)


def _common_to_all_samples(state: FilterState, rows: Ints) -> Ints:
    occurrence = samples_with(state.table["formula_id"][rows], state.sample[rows])
    common = rows[occurrence == state.design.is_sample.sum()]
    if not len(common):
        state.notices.append(_no_common_formula(state))
    return common


def _no_common_formula(state: FilterState) -> Notice:
    is_empty = np.bincount(state.sample[state.is_kept], minlength=state.sample_count) == 0
    empty = [state.design.names[k] for k in np.flatnonzero(is_empty & state.design.is_sample)]
    reason = f" (none is left in {some(empty)})" if empty else ""
    return Notice(
        f"No formula is in all samples{reason}, so there are no relative intensities.",
        "Choose another normalisation.",
        code="study.no_common_formula",
        settings=("normalisation.by",),
    )


def _tallest_of_each_sample(state: FilterState, rows: Ints, count: int) -> Ints:
    # By sample, and the tallest first within each.
    rows = rows[np.lexsort((-state.table["intensity"][rows], state.sample[rows]))]
    sample = state.sample[rows]
    first_of_sample = np.searchsorted(sample, sample)
    rank = np.arange(len(rows)) - first_of_sample
    return rows[rank < count]
