"""Peak lists as users save them: one sample to a file, or many in a table with a sample column."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from orbitool.arrays import Floats, Ints, Polarity
from orbitool.errors import InputError
from orbitool.readers.instruments import indexing
from orbitool.readers.tables.numerals import is_number
from orbitool.readers.tables.table import MAX_MZ, MAX_TITLE_ROWS, MZ_NAMES, InputTable, header_key, quoted, read_table

MAX_SAMPLES = 5000
Masses = Literal["mz", "neutral", "unknown"]

_SURELY_MZ = ("mz", "measuredmz", "expmz", "experimentalmz", "observedmz", "obsmz", "mzexp", "mzobs", "masstocharge",
              "mq", "mzvalue", "peakmz")  # fmt: skip
_NEUTRAL = ("neutralmass", "massneutral", "neutralmasses", "mneutral", "neutral", "molecularmass")
_ROLES = {
    "mz": (*_SURELY_MZ, *_NEUTRAL, *MZ_NAMES, "measuredmass", "observedmass", "expmass", "peaklocation", "m"),
    "calibrated": ("mzcalibrated", "calibratedmz"),
    "intensity": (
        "intensity", "intensities", "imagnitude", "magnitude", "peakheight", "height", "abundance", "peakintensity",
        "absintensity", "absoluteintensity", "intens", "int", "i", "signal", "counts", "relative", "relativeintensity",
        "relintensity", "relativeabundance", "relabundance", "relint", "peakarea", "area",
    ),
    "s_n": ("sn", "snr", "signaltonoise", "signalnoise", "snratio"),
    "sample": ("sample", "samplename", "file", "filename", "sampleid", "fileid", "sampletag", "samples"),
    "range": ("scanrange", "massrange", "mzrange"),
}  # fmt: skip
_HEAD_COLUMNS = "Head the columns mz and intensity, and sample if the table holds several."


@dataclass(frozen=True, eq=False)
class PeakListTable:
    """The arrays have one entry per row of `table`; a row that is no peak has NaN."""

    table: InputTable
    mz: Floats
    intensity: Floats
    s_n: Floats
    masses: Masses  # what the header says that they are
    polarity: Polarity | None  # where a title says
    spectra: dict[tuple[str, str], Ints]  # rows by m/z, for each sample and scan range; both may be ""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def read_peak_table(path: Path, prefer_calibrated: bool = True) -> PeakListTable:
    table = _with_columns(read_table(path, min_columns=2).with_header(_ROLES, names="sample"))
    columns, notes, warnings = table.columns, [], []
    width = max(len(table.header), columns["intensity"] + 1)
    if max(map(len, table.rows), default=0) > width:
        for row, cells in enumerate(table.rows):
            if any(map(is_number, cells[width:])):
                remedy = "Name every column. If the numbers have decimal commas, separate the columns with semicolons."
                raise table.error(row, "the row has more numbers than the table has columns", remedy)
    mz, intensity = table.numbers(columns["mz"], MAX_MZ), table.numbers(columns["intensity"])
    if prefer_calibrated and columns.get("calibrated", columns["mz"]) != columns["mz"]:
        calibrated = table.numbers(columns["calibrated"], MAX_MZ)
        if np.array_equal(np.isnan(calibrated), np.isnan(mz)):
            mz = calibrated
            notes.append(f"the masses are taken from the column {quoted(table.header[columns['calibrated']])}")
    if (wrong := np.flatnonzero((mz <= 0) | (mz > MAX_MZ))).size:
        raise table.error(wrong[0], f"{mz[wrong[0]]:g} is not an m/z between 0 and {MAX_MZ}", _HEAD_COLUMNS)
    if (halves := np.flatnonzero(np.isnan(mz) != np.isnan(intensity))).size:
        lines = f"{len(halves):,} of its rows, the first on line {table.lines[halves[0]]},"
        warnings.append(f"{lines} lack the m/z or the intensity, and are left out")
    if (negative := np.flatnonzero(intensity < 0)).size:
        lines = f"{len(negative):,} of its rows, the first on line {table.lines[negative[0]]},"
        warnings.append(f"{lines} have a negative intensity, and are left out")
    rows = np.flatnonzero(~np.isnan(mz + intensity))
    if not (intensity[rows] > 0).any():
        raise InputError(path, "the list holds no peaks", "Export it again, or leave it out.")
    s_n: Floats = np.full(len(mz), np.nan)
    if "s_n" in columns:
        with suppress(InputError):  # such as a column of NA; nothing rests on it
            s_n = table.numbers(columns["s_n"])
    said = indexing.parse_filter(" ".join(" ".join(cell for row in table.title for cell in row).split()))
    spectra = _spectra(table, rows[np.argsort(mz[rows], kind="stable")])
    if table.is_guessed and (foreign := [name for name, _ in spectra if not name.isascii()]):
        warnings.append(
            f"it is not UTF-8, so names such as {quoted(foreign[0])} may be misspelled; their peaks are right"
        )
    polarity = said.polarity if said else None
    return PeakListTable(table, mz, intensity, s_n, _masses(table), polarity, spectra, tuple(notes), tuple(warnings))


def _with_columns(table: InputTable) -> InputTable:
    """Find m/z and intensity by their names; failing that, in a table of just two columns of numbers."""
    columns = dict(table.columns)
    if "calibrated" in columns:
        columns.setdefault("mz", columns["calibrated"])
    if {"mz", "intensity"} <= columns.keys():
        return replace(table, columns=columns)
    for first, row in enumerate(table.rows[:MAX_TITLE_ROWS]):
        filled = [i for i, cell in enumerate(row) if cell]
        if sum(map(is_number, row)) > 1 or is_number(row[filled[0]]):
            pair = dict(zip(("mz", "intensity"), filled, strict=False))
            if len(filled) != 2 or any(pair.get(role) != column for role, column in columns.items()):
                raise table.error(first, "it is not clear which columns hold m/z and intensity", _HEAD_COLUMNS)
            body = table.from_row(first)
            above = body.title[-1] if body.title and len(body.title[-1]) == len(row) else []
            return replace(body, columns=pair, header=table.header or (above if all(above) else []))
    raise InputError(table.path, "the table holds no peaks", _HEAD_COLUMNS)


def _masses(table: InputTable) -> Masses:
    name = table.header[table.columns["mz"]] if table.header else ""
    if "neutral" in name.casefold() or header_key(name) in _NEUTRAL:
        return "neutral"
    is_xcalibur = any(indexing.find_filter(" ".join(row)) for row in table.title)
    return (
        "mz"
        if is_xcalibur or "m/z" in name.lower() or header_key(name) in _SURELY_MZ + _ROLES["calibrated"]
        else "unknown"
    )


def _spectra(table: InputTable, rows: Ints) -> dict[tuple[str, str], Ints]:
    """Samples keep the table's order."""
    if not {"sample", "range"} & table.columns.keys():
        return {("", ""): rows}
    names, ranges = (
        table.names(table.columns[role]) if role in table.columns else [""] * len(table.rows)
        for role in ("sample", "range")
    )
    codes: dict[tuple[str, str], int] = {}
    code = np.array([codes.setdefault(key, len(codes)) for key in zip(names, ranges, strict=True)])[rows]
    if len(codes) > MAX_SAMPLES:
        remedy = "Check that the sample column names samples, not peaks."
        raise InputError(table.path, f"the table holds more than the limit of {MAX_SAMPLES:,} samples", remedy)
    order = np.argsort(code, kind="stable")
    parts = np.split(rows[order], np.searchsorted(code[order], np.arange(1, len(codes))))
    spectra = {key: part for key, part in zip(codes, parts, strict=True) if len(part)}
    unnamed = [part for (name, _), part in spectra.items() if not name]
    if unnamed and len(unnamed) < len(spectra):
        raise table.error(int(unnamed[0].min()), "the row names no sample", "Fill in the sample on every row.")
    return spectra
