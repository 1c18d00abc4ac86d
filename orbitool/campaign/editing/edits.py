"""The user's edits. They are kept as a log, and are applied in order to the results of the automatic steps.

An edit finds its peaks by m/z, so it still holds after a new run, and in every window.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, TypeAdapter, ValidationError

from orbitool.arrays import Floats, Ints, Polarity
from orbitool.campaign.mass_list import SAME_PPM, MassList, Row, from_rows, merged
from orbitool.campaign.spectrum_method import ARTEFACTS, PeakTable
from orbitool.chemistry.formula.formula import Formula
from orbitool.errors import InputError
from orbitool.records import Settings, texts
from orbitool.runtime.atomic import write_text
from orbitool.spectra.fitting.components import RESOLVED
from orbitool.spectra.fitting.free_fit import Denoised, fit_at
from orbitool.spectra.fitting.shape import PeakShape
from orbitool.store.folder import read_json

LONGEST_TAG = 40  # characters


class SetGroup(Settings):
    """Replace the ions between two m/z by these components. Each is a position, and a formula or ""."""

    kind: Literal["group"] = "group"
    low_mz: float
    high_mz: float
    components: tuple[Row, ...]


class SetFormula(Settings):
    """Give the peak at this m/z this formula. With "", take its formula away."""

    kind: Literal["formula"] = "formula"
    mz: float
    formula: str


class SetTag(Settings):
    """Put a tag on the peaks at these m/z, or take it off. Peaks with a tag of ARTEFACTS leave the mass list."""

    kind: Literal["tag"] = "tag"
    mz: tuple[float, ...]
    tag: str = Field(pattern=rf"^\S{{1,{LONGEST_TAG}}}$")
    on: bool = True


class AddIons(Settings):
    """Add these ions to the mass list."""

    kind: Literal["add"] = "add"
    ions: tuple[Row, ...]


class RemoveIons(Settings):
    """Take the ions at these m/z out of the mass list."""

    kind: Literal["remove"] = "remove"
    mz: tuple[float, ...]


Edit = Annotated[SetGroup | SetFormula | SetTag | AddIons | RemoveIons, Field(discriminator="kind")]


def edits_from_json(stored: object) -> tuple[Edit, ...]:
    if stored == []:  # most projects have no edits, and setting up the check takes a moment
        return ()
    return TypeAdapter(tuple[Edit, ...]).validate_python(stored)


def read_edits(path: Path) -> tuple[Edit, ...]:
    if not path.exists():
        return ()
    remedy = "Restore it from a backup, or move it away to go on without your edits."
    stored = read_json(path, remedy)
    try:
        return edits_from_json(stored)
    except ValidationError as error:
        cause = f"an edit cannot be read ({error.errors()[0]['msg']})"
        raise InputError(path, cause, remedy, code="edits.unreadable") from None


def write_edits(path: Path, edits: Sequence[Edit]) -> None:
    """Write the log as a JSON list, with one edit on each line."""
    lines = ",\n".join(edit.model_dump_json() for edit in edits)
    write_text(path, f"[\n{lines}\n]\n")


def _rows_at(mz: Floats, wanted: Sequence[float], shape: PeakShape) -> Ints:
    """Return the row of ascending `mz` that is nearest to each wanted m/z, if it is too close to be another peak."""
    if not len(mz):
        return np.empty(0, int)
    targets = np.array(wanted, float)
    after = np.minimum(np.searchsorted(mz, targets), len(mz) - 1)
    before = np.maximum(after - 1, 0)
    rows = np.where(abs(mz[before] - targets) < abs(mz[after] - targets), before, after)
    return rows[abs(mz[rows] - targets) < RESOLVED * shape.fwhm(targets)]


def edited_peaks(table: PeakTable, edits: Sequence[Edit], denoised: Denoised, shape: PeakShape) -> PeakTable:
    """Return a spectrum's peak table with the edits applied."""
    table = table[np.arange(len(table))]  # a copy, which is then changed in place
    # A peak that is tagged as noise or lobe loses its formula. It waits here, by m/z, in case the tag is taken off.
    set_aside: dict[float, str] = {}
    for edit in edits:
        if isinstance(edit, SetGroup):
            table = _with_group(table, edit, denoised, shape)
            set_aside = {mz: formula for mz, formula in set_aside.items() if not edit.low_mz <= mz <= edit.high_mz}
        elif isinstance(edit, SetFormula):
            for row in _rows_at(table.mz, [edit.mz], shape):
                _set_formula(table, row, edit.formula)
                set_aside.pop(table.mz[row], None)
        elif isinstance(edit, SetTag):
            for row in _rows_at(table.mz, edit.mz, shape):
                _set_tag(table, row, edit, set_aside)
    return table


def _with_group(table: PeakTable, edit: SetGroup, denoised: Denoised, shape: PeakShape) -> PeakTable:
    """Replace the peaks in the edit's m/z range by a fit of its components."""
    below = table[table.mz < edit.low_mz]
    above = table[table.mz > edit.high_mz]
    if not edit.components:
        return PeakTable.joined([below, above])
    components = sorted(edit.components)
    positions = np.array([mz for mz, _ in components])
    formulas = texts(formula for _, formula in components)
    peaks = fit_at(denoised, shape, edit.low_mz, edit.high_mz, positions)
    group = PeakTable(
        mz=peaks.mz,
        height=peaks.height,
        mz_sd_ppm=peaks.mz_sd_ppm,
        misfit=peaks.misfit,
        formula=formulas,
        candidates=formulas,
        doubt=texts([""] * len(peaks)),
        tags=texts(["edited"] * len(peaks)),
    )
    return PeakTable.joined([below, group, above])


def _set_formula(table: PeakTable, row: int, formula: str) -> None:
    table.formula[row] = formula
    table.doubt[row] = ""
    outdated_tags = ["doubtful", "weak"]
    if formula:
        outdated_tags += ARTEFACTS
    table.tags[row] = _changed_tags(table.tags[row], add=["edited"], remove=outdated_tags)


def _set_tag(table: PeakTable, row: int, edit: SetTag, set_aside: dict[float, str]) -> None:
    if edit.on:
        table.tags[row] = _changed_tags(table.tags[row], add=[edit.tag])
    else:
        table.tags[row] = _changed_tags(table.tags[row], remove=[edit.tag])
    mz = table.mz[row]
    is_ion = set(ARTEFACTS).isdisjoint(table.tags[row].split())
    if edit.on and edit.tag in ARTEFACTS and table.formula[row]:
        set_aside[mz] = table.formula[row]
        table.formula[row] = ""
    elif is_ion and mz in set_aside:
        table.formula[row] = set_aside.pop(mz)


def _changed_tags(tags: str, *, add: Sequence[str] = (), remove: Sequence[str] = ()) -> str:
    words = dict.fromkeys([*tags.split(), *add])  # each word once, in order
    return " ".join(word for word in words if word not in remove)


def edited_list(ions: MassList, edits: Sequence[Edit], shape: PeakShape, polarity: Polarity) -> MassList:
    """Return a mass list with the edits applied."""
    # An ion that is tagged as noise or lobe leaves the list. It waits here, in case the tag is taken off.
    set_aside = ions[:0]
    for edit in edits:
        if isinstance(edit, SetGroup):
            new = _new_ions(edit.components, ions, polarity)
            ions = merged(_outside(ions, edit), new, SAME_PPM)
            set_aside = _outside(set_aside, edit)
        elif isinstance(edit, SetFormula):
            mz = Formula.parse(edit.formula).mz if edit.formula else edit.mz
            new = _new_ions([(mz, edit.formula)], ions, polarity)
            others, _ = _take_out(ions, [edit.mz], shape)
            ions = merged(others, new, SAME_PPM)
            set_aside, _ = _take_out(set_aside, [edit.mz], shape)
        elif isinstance(edit, AddIons):
            new = _new_ions(edit.ions, ions, polarity)
            unresolved_ppm = 1e6 * RESOLVED * shape.fwhm(new.mz) / new.mz
            ions = merged(ions, new, unresolved_ppm)
        elif isinstance(edit, RemoveIons):
            ions, _ = _take_out(ions, edit.mz, shape)
        elif edit.tag in ARTEFACTS and edit.on:
            ions, tagged = _take_out(ions, edit.mz, shape)
            set_aside = merged(tagged, set_aside, SAME_PPM)
        elif edit.tag in ARTEFACTS:
            set_aside, untagged = _take_out(set_aside, edit.mz, shape)
            ions = merged(ions, untagged, SAME_PPM)
    return ions


def _new_ions(rows: Sequence[Row], listed: MassList, polarity: Polarity) -> MassList:
    """Make a mass list of these rows. An ion that is listed already keeps its name, which may be the user's own."""
    new, _ = from_rows(rows, polarity)
    first_possible = np.searchsorted(listed.mz, new.mz * (1 - SAME_PPM * 1e-6))
    for row, old_row in enumerate(first_possible):
        is_listed = old_row < len(listed) and listed.mz[old_row] < new.mz[row] * (1 + SAME_PPM * 1e-6)
        if is_listed and listed.formulas[old_row] and new.formulas[row]:
            new.name[row] = listed.name[old_row]
    return new


def _outside(ions: MassList, group: SetGroup) -> MassList:
    return ions[(ions.mz < group.low_mz) | (ions.mz > group.high_mz)]


def _take_out(ions: MassList, mz: Sequence[float], shape: PeakShape) -> tuple[MassList, MassList]:
    """Return the list without the ions at these m/z, and the ions that were taken out."""
    is_taken = np.isin(np.arange(len(ions)), _rows_at(ions.mz, mz, shape))
    return ions[~is_taken], ions[is_taken]
