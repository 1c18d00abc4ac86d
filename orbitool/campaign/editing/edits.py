"""The user's edits. They are kept as a log, and laid over whatever the automatic steps give.

An edit finds its peaks by m/z, so it survives every rerun and holds in every window.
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


class SetGroup(Settings):
    """The ions between two m/z are these, each a position and a formula or ""."""

    kind: Literal["group"] = "group"
    low_mz: float
    high_mz: float
    components: tuple[Row, ...]


class SetFormula(Settings):
    """The peak at this m/z has this formula; "" for none."""

    kind: Literal["formula"] = "formula"
    mz: float
    formula: str


class SetTag(Settings):
    """Put a tag on the peaks at these m/z, or take it off. Noise and lobes leave the mass list."""

    kind: Literal["tag"] = "tag"
    mz: tuple[float, ...]
    tag: str = Field(pattern=r"^\S{1,40}$")
    on: bool = True


class AddIons(Settings):
    kind: Literal["add"] = "add"
    ions: tuple[Row, ...]


class RemoveIons(Settings):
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
        raise InputError(path, f"an edit cannot be read ({error.errors()[0]['msg']})", remedy) from None


def write_edits(path: Path, edits: Sequence[Edit]) -> None:
    write_text(path, "[\n" + ",\n".join(edit.model_dump_json() for edit in edits) + "\n]\n")


def _nearest(mz: Floats, wanted: Sequence[float], shape: PeakShape) -> Ints:
    """Return the rows that these m/z mean; an m/z with no row close enough means none."""
    if not len(mz):
        return np.empty(0, int)
    targets = np.array(wanted, float)
    after = np.minimum(np.searchsorted(mz, targets), len(mz) - 1)
    before = np.maximum(after - 1, 0)
    rows = np.where(abs(mz[before] - targets) < abs(mz[after] - targets), before, after)
    return rows[abs(mz[rows] - targets) < RESOLVED * shape.fwhm(targets)]


def _retagged(tags: str, add: Sequence[str] = (), drop: Sequence[str] = ()) -> str:
    return " ".join(dict.fromkeys(word for word in (*tags.split(), *add) if word not in drop))


def edited_peaks(table: PeakTable, edits: Sequence[Edit], denoised: Denoised, shape: PeakShape) -> PeakTable:
    table = table[np.arange(len(table))]  # a copy, which is then changed in place
    hidden: dict[float, str] = {}  # by m/z, the formulas of peaks that are tagged as no ions
    for edit in edits:
        if isinstance(edit, SetGroup):
            parts = [table[table.mz < edit.low_mz], table[table.mz > edit.high_mz]]
            if components := sorted(edit.components):
                peaks = fit_at(denoised, shape, edit.low_mz, edit.high_mz, np.array([mz for mz, _ in components]))
                formulas, blank = texts(formula for _, formula in components), texts([""] * len(peaks))
                tags = texts(["edited"] * len(peaks))
                parts.insert(
                    1, PeakTable(peaks.mz, peaks.height, peaks.mz_sd_ppm, peaks.misfit, formulas, formulas, blank, tags)
                )
            table = PeakTable.joined(parts)
            hidden = {mz: formula for mz, formula in hidden.items() if not edit.low_mz <= mz <= edit.high_mz}
        elif isinstance(edit, SetFormula):
            for row in _nearest(table.mz, [edit.mz], shape):
                table.formula[row], table.doubt[row] = edit.formula, ""
                hidden.pop(table.mz[row], None)
                dropped = ("doubtful", "weak", *(ARTEFACTS if edit.formula else ()))
                table.tags[row] = _retagged(table.tags[row], ["edited"], dropped)
        elif isinstance(edit, SetTag):
            for row in _nearest(table.mz, edit.mz, shape):
                table.tags[row] = _retagged(table.tags[row], [edit.tag], [] if edit.on else [edit.tag])
                if edit.on and edit.tag in ARTEFACTS and table.formula[row]:
                    hidden[table.mz[row]], table.formula[row] = table.formula[row], ""
                elif set(ARTEFACTS).isdisjoint(table.tags[row].split()):
                    table.formula[row] = hidden.pop(table.mz[row], table.formula[row])
    return table


def edited_list(ions: MassList, edits: Sequence[Edit], shape: PeakShape, polarity: Polarity) -> MassList:
    def plus(kept: MassList, rows: Sequence[Row], tolerance_ppm: float | Floats = SAME_PPM) -> MassList:
        new = from_rows(rows, polarity)[0]
        # An ion that stays keeps the name that the user's own list gave it.
        for row, old in enumerate(np.searchsorted(ions.mz, new.mz * (1 - SAME_PPM * 1e-6))):
            if old < len(ions) and ions.mz[old] < new.mz[row] * (1 + SAME_PPM * 1e-6) and ions.formulas[old]:
                new.name[row] = ions.name[old] if new.formulas[row] else new.name[row]
        return merged(kept, new, tolerance_ppm)

    def parted(some: MassList, mz: Sequence[float]) -> tuple[MassList, MassList]:
        """Return the ions that these m/z do not mean, and those that they do."""
        is_meant = np.isin(np.arange(len(some)), _nearest(some.mz, mz, shape))
        return some[~is_meant], some[is_meant]

    hidden = ions[:0]  # taken out by a tag, and back as they were when it is taken off
    for edit in edits:
        if isinstance(edit, SetGroup):
            outside, hidden = (each[(each.mz < edit.low_mz) | (each.mz > edit.high_mz)] for each in (ions, hidden))
            ions = plus(outside, edit.components)
        elif isinstance(edit, SetFormula):
            mz = Formula.parse(edit.formula).mz if edit.formula else edit.mz
            ions, hidden = plus(parted(ions, [edit.mz])[0], [(mz, edit.formula)]), parted(hidden, [edit.mz])[0]
        elif isinstance(edit, AddIons):
            positions = from_rows(edit.ions, polarity)[0].mz
            ions = plus(ions, edit.ions, 1e6 * RESOLVED * shape.fwhm(positions) / positions)
        elif isinstance(edit, RemoveIons):
            ions = parted(ions, edit.mz)[0]
        elif edit.tag in ARTEFACTS and edit.on:
            ions, gone = parted(ions, edit.mz)
            hidden = merged(gone, hidden, SAME_PPM)
        elif edit.tag in ARTEFACTS:
            hidden, back = parted(hidden, edit.mz)
            ions = merged(ions, back, SAME_PPM)
    return ions
