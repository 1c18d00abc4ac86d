"""Step: decide which ions get a time series. They are the user's own, or those found in the data, with the edits."""

from collections.abc import Sequence
from typing import NamedTuple

from orbitool.campaign.checks.mass_list import list_notices
from orbitool.campaign.editing.edits import Edit, edited_list
from orbitool.campaign.mass_list import MassList, from_rows, merged
from orbitool.campaign.record import RunRecord, UsedFiles
from orbitool.campaign.runner import Run
from orbitool.campaign.settings.recipe import Recipe
from orbitool.campaign.spectrum_method import ELECTRONIC, LOCK_MASS, PeakTable, SpectrumMethod, listed_ions
from orbitool.campaign.steps.fit_peaks import FittedPeaks
from orbitool.notices import Notice, Severity, counted, some
from orbitool.spectra.fitting.components import RESOLVED

# The tags of tall peaks that a user may miss in the mass list, each with its reason.
_LEFT_OUT = {
    LOCK_MASS: "flagged by the instrument as its reference",
    ELECTRONIC: "of fixed frequency, made by the electronics",
}


class MassLists(NamedTuple):
    found: MassList  # in the data
    unedited: MassList  # what the recipe asks for
    edited: MassList


def build_mass_list(
    run: Run,
    fitted: FittedPeaks,
    method: SpectrumMethod,
    files: UsedFiles,
    recipe: Recipe,
    edits: Sequence[Edit],
    reused: RunRecord | None,
) -> tuple[MassLists, list[Notice]]:
    polarity = method.preset.polarity
    own, notices = from_rows(recipe.mass_list.ions, polarity)

    found = MassList.of([], [])
    if reused:
        found = reused.found_ions
        n_new_files = len(files) - len(reused.list_origin.files)
        if recipe.builds_mass_list and n_new_files:
            notices.append(_built_earlier(n_new_files))
    elif fitted.table is not None:
        found = listed_ions(fitted.table, fitted.shape)
    if fitted.table is not None:
        notices += _left_out(fitted.table)

    if not len(own):
        unedited = found
    elif recipe.mass_list.extend:
        same_peak_ppm = 1e6 * RESOLVED * fitted.shape.fwhm(found.mz) / found.mz
        unedited = merged(own, found, same_peak_ppm)
    else:
        unedited = own

    edited = edited_list(unedited, edits, fitted.shape, polarity)
    notices += list_notices(edited, method, fitted.shape, fitted.peaks)
    return MassLists(found, unedited, edited), notices


def _left_out(table: PeakTable) -> list[Notice]:
    notices = []
    for tag, reason in _LEFT_OUT.items():
        names = [f"{mz:.4f}" for mz in table.mz[table.tagged(tag)]]
        if names:
            what = f"The search for ions leaves out {counted(len(names), 'peak')} {reason}: m/z {some(names)}."
            remedy = f"To measure such a peak all the same, take its tag '{tag}' off."
            notices.append(Notice(what, remedy, code="mass_list.artefacts_left_out", severity=Severity.NOTE))
    return notices


def _built_earlier(n_new_files: int) -> Notice:
    return Notice(
        f"The mass list was built before the last {counted(n_new_files, 'file')} came.",
        "Rebuild it to search all files for ions.",
        code="mass_list.built_earlier",
        severity=Severity.NOTE,
        settings=("run.rebuild",),
    )
