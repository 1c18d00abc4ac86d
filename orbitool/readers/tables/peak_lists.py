"""Peak lists as users save them: one sample to a file, or many in a table with a sample column."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from orbitool.arrays import Bools, Floats, Ints, Polarity
from orbitool.errors import InputError
from orbitool.readers.instruments.filter_strings import find_filter, parse_filter
from orbitool.readers.tables.numerals import is_number
from orbitool.readers.tables.table import (
    MAX_MZ,
    MAX_TITLE_ROWS,
    MZ_NAMES,
    InputTable,
    filled_columns,
    header_key,
    quoted,
    read_table,
)

MAX_SAMPLES = 5000  # with more, the sample column probably names peaks
Masses = Literal["mz", "neutral", "unknown"]

_SURELY_MZ = (
    "mz", "measuredmz", "expmz", "experimentalmz", "observedmz", "obsmz", "mzexp", "mzobs", "masstocharge", "mq",
    "mzvalue", "peakmz",
)  # fmt: skip
_NEUTRAL = ("neutralmass", "massneutral", "neutralmasses", "mneutral", "neutral", "molecularmass")
_CALIBRATED = ("mzcalibrated", "calibratedmz")
_ROLES = {
    "mz": (*_SURELY_MZ, *_NEUTRAL, *MZ_NAMES, "measuredmass", "observedmass", "expmass", "peaklocation", "m"),
    "calibrated": _CALIBRATED,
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
    """The arrays have one value for each row of `table`. A row that is no peak has NaN."""

    table: InputTable
    mz: Floats
    intensity: Floats
    s_n: Floats
    masses: Masses  # what the header says that they are
    polarity: Polarity | None  # if a title says
    spectra: dict[tuple[str, str], Ints]  # the rows of each sample and scan range, by m/z; both names may be ""
    notes: tuple[str, ...]  # these and the warnings are written to follow the name of the file
    warnings: tuple[str, ...]


def read_peak_table(path: Path, prefer_calibrated: bool = True) -> PeakListTable:
    """Read a peak list. With `prefer_calibrated`, a complete column of calibrated m/z replaces the measured one."""
    table = _with_columns(read_table(path, min_columns=2).with_header(_ROLES, free_text_role="sample"))
    table.refuse_extra_numbers(
        last_column=table.columns["intensity"],
        remedy="Name every column. If the numbers have decimal commas, separate the columns with semicolons.",
    )
    mz = table.numbers(table.columns["mz"], at_most=MAX_MZ)
    intensity = table.numbers(table.columns["intensity"])
    notes = []
    calibrated = _calibrated_mz(table, mz) if prefer_calibrated else None
    if calibrated is not None:
        mz = calibrated
        name = table.header[table.columns["calibrated"]]
        notes.append(f"the masses are taken from the column {quoted(name)}")
    table.refuse_impossible_mz(mz, remedy=_HEAD_COLUMNS)

    rows = np.flatnonzero(~np.isnan(mz) & ~np.isnan(intensity))
    if not (intensity[rows] > 0).any():
        raise InputError(path, "the list holds no peaks", "Export it again, or leave it out.", code="peak_list.empty")
    spectra = _spectra(table, rows[np.argsort(mz[rows], kind="stable")])
    warnings = [
        *_left_out(table, np.isnan(mz) != np.isnan(intensity), "lack the m/z or the intensity"),
        *_left_out(table, intensity < 0, "have a negative intensity"),
        *_misspelled_names(table, [sample for sample, _ in spectra]),
    ]
    return PeakListTable(
        table=table,
        mz=mz,
        intensity=intensity,
        s_n=_signal_to_noise(table),
        masses=_masses(table),
        polarity=_polarity(table),
        spectra=spectra,
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def _with_columns(table: InputTable) -> InputTable:
    """Find m/z and intensity by their names. Without those, the table must have just two columns of numbers."""
    columns = dict(table.columns)
    if "calibrated" in columns:
        columns.setdefault("mz", columns["calibrated"])
    if "mz" in columns and "intensity" in columns:
        return replace(table, columns=columns)
    for first, row in enumerate(table.rows[:MAX_TITLE_ROWS]):
        filled = filled_columns(row)
        is_data = is_number(row[filled[0]]) or sum(map(is_number, row)) > 1
        if not is_data:
            continue
        by_position = {"mz": filled[0], "intensity": filled[-1]}
        header_agrees = all(by_position.get(role) == column for role, column in columns.items())
        if len(filled) != 2 or not header_agrees:
            cause = "it is not clear which columns hold m/z and intensity"
            raise table.error(first, cause, _HEAD_COLUMNS, code="table.unclear_columns")
        body = table.from_row(first)
        return replace(body, columns=by_position, header=table.header or _unknown_header(body))
    raise InputError(table.path, "the table holds no peaks", _HEAD_COLUMNS, code="peak_list.empty")


def _unknown_header(table: InputTable) -> list[str]:
    """Return the last row of the title if it has a name for each column, and otherwise no header."""
    if not table.title:
        return []
    above = table.title[-1]
    return above if len(above) == len(table.rows[0]) and all(above) else []


def _calibrated_mz(table: InputTable, mz: Floats) -> Floats | None:
    """Return the calibrated m/z, if the table has them beside `mz` and in the same rows."""
    column = table.columns.get("calibrated")
    if column is None or column == table.columns["mz"]:
        return None
    calibrated = table.numbers(column, at_most=MAX_MZ)
    return calibrated if np.array_equal(np.isnan(calibrated), np.isnan(mz)) else None


def _left_out(table: InputTable, is_left_out: Bools, why: str) -> list[str]:
    rows = np.flatnonzero(is_left_out)
    if not rows.size:
        return []
    return [f"{len(rows):,} of its rows, the first on line {table.lines[rows[0]]}, {why}, and are left out"]


def _misspelled_names(table: InputTable, samples: list[str]) -> list[str]:
    doubtful = [sample for sample in samples if not sample.isascii()]
    if not doubtful or not table.is_encoding_guessed:
        return []
    return [f"it is not UTF-8, so names such as {quoted(doubtful[0])} may be misspelled; their peaks are right"]


def _signal_to_noise(table: InputTable) -> Floats:
    if "s_n" in table.columns:
        with suppress(InputError):  # such as a column of NA; no result needs it
            return table.numbers(table.columns["s_n"])
    return np.full(len(table.rows), np.nan)


def _polarity(table: InputTable) -> Polarity | None:
    """Return the polarity of a filter string in the title."""
    title = " ".join(cell for row in table.title for cell in row)
    kind = parse_filter(" ".join(title.split()))
    return kind.polarity if kind else None


def _masses(table: InputTable) -> Masses:
    name = table.header[table.columns["mz"]] if table.header else ""
    if "neutral" in name.casefold() or header_key(name) in _NEUTRAL:
        return "neutral"
    is_from_xcalibur = any(find_filter(" ".join(row)) for row in table.title)
    if is_from_xcalibur or "m/z" in name.lower() or header_key(name) in _SURELY_MZ + _CALIBRATED:
        return "mz"
    return "unknown"


def _spectra(table: InputTable, rows: Ints) -> dict[tuple[str, str], Ints]:
    """Group these rows by sample and scan range. The samples keep the table's order, and the rows keep theirs."""
    if "sample" not in table.columns and "range" not in table.columns:
        return {("", ""): rows}
    keys = zip(table.names("sample"), table.names("range"), strict=True)
    number_of: dict[tuple[str, str], int] = {}
    spectrum_of_row = np.array([number_of.setdefault(key, len(number_of)) for key in keys])
    if len(number_of) > MAX_SAMPLES:
        cause = f"the table holds more than the limit of {MAX_SAMPLES:,} samples"
        remedy = "Check that the sample column names samples, not peaks."
        raise InputError(table.path, cause, remedy, code="peak_list.too_many_samples")

    rows = rows[np.argsort(spectrum_of_row[rows], kind="stable")]
    firsts = np.searchsorted(spectrum_of_row[rows], np.arange(1, len(number_of)))
    groups = np.split(rows, firsts)
    spectra = {key: group for key, group in zip(number_of, groups, strict=True) if len(group)}
    unnamed = [group for (sample, _), group in spectra.items() if not sample]
    if unnamed and len(unnamed) < len(spectra):
        remedy = "Fill in the sample on every row."
        raise table.error(int(unnamed[0].min()), "the row names no sample", remedy, code="table.no_sample_name")
    return spectra
