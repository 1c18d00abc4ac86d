"""One spectrum as a table of m/z and intensity, such as Xcalibur exports."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from orbitool.arrays import Floats
from orbitool.errors import InputError
from orbitool.readers.instruments import file_notes, indexing
from orbitool.readers.instruments.filter_strings import find_filter, parse_filter
from orbitool.readers.instruments.indexing import FileHeader, Scan
from orbitool.readers.instruments.scans import ScanKind, ScanSource, assumed_kind, scan_kind
from orbitool.readers.tables.numerals import is_number
from orbitool.readers.tables.table import MAX_MZ, MAX_TITLE_ROWS, MZ_NAMES, InputTable, filled_columns, read_table
from orbitool.readers.tables.times import find_time

_ROLES = {
    "mz": MZ_NAMES,
    "intensity": ("intensity", "intensities", "int", "abundance", "height", "signal", "counts", "i", "relative"),
}
_TWO_COLUMNS = "A spectrum needs two columns of numbers, headed mz and intensity."
# Relative. m/z steps back by a few ppm between stored stretches, and by far more where another spectrum begins.
_MAX_STEP_BACK = 1e-3
_MAX_TITLE_LENGTH = 1000  # of each line; more would only slow the search for a filter string and a date


class TextSource(ScanSource):
    """A spectrum as a file with one scan, numbered 1."""

    def __init__(self, path: Path) -> None:
        self._path = path
        table = _with_columns(read_table(path, min_columns=2).with_header(_ROLES))
        self._mz, self._intensity = _read_signal(table)
        title = _title_lines(table)
        filter_string = _first_filter_string(title)
        scan = Scan(
            number=1,
            seconds=0.0,
            kind=_kind(filter_string, self._mz),
            filter=filter_string,
            tic=self._intensity.sum(),
            injection_ms=None,
        )
        self.index = indexing.build_index(path, _header(title), [scan])

    def profile(self, number: int) -> tuple[Floats, Floats]:
        if number != 1:
            raise indexing.no_such_scan(self._path, number)
        return self._mz.copy(), self._intensity.copy()

    def close(self) -> None:
        """Do nothing: the file was closed once it had been read."""


def _with_columns(table: InputTable) -> InputTable:
    """Return the rows of points. If the header does not name both columns, the table must have just two."""
    if len(table.columns) == 2:
        return table
    for first, row in enumerate(table.rows[:MAX_TITLE_ROWS]):
        filled = filled_columns(row)
        if not is_number(row[filled[0]]):
            continue
        if len(filled) == 1:
            break
        columns = {"mz": filled[0], "intensity": filled[1]}
        header_agrees = all(columns[role] == column for role, column in table.columns.items())
        if len(filled) > 2 or not header_agrees:
            cause = "it is not clear which columns hold m/z and intensity"
            raise table.error(first, cause, _TWO_COLUMNS, code="table.unclear_columns")
        return replace(table.from_row(first), columns=columns)
    cause = "this is not a spectrum, a RAW file or an mzML file"
    raise InputError(table.path, cause, _TWO_COLUMNS, code="file.unknown_format")


def _read_signal(table: InputTable) -> tuple[Floats, Floats]:
    """Return the m/z and intensity of the points, by rising m/z."""
    if not table.rows:
        raise InputError(table.path, "the spectrum has no points", _TWO_COLUMNS, code="text_spectrum.no_points")
    table.refuse_extra_numbers(
        last_column=table.columns["intensity"],
        remedy="If the numbers have decimal commas, separate the columns with semicolons.",
    )
    mz = table.numbers(table.columns["mz"], at_most=MAX_MZ)
    intensity = table.numbers(table.columns["intensity"])
    incomplete = np.flatnonzero(np.isnan(mz) | np.isnan(intensity))
    if incomplete.size:
        cause = "the row lacks its m/z or its intensity"
        raise table.error(incomplete[0], cause, "Complete or remove that row.", code="text_spectrum.incomplete_row")
    table.refuse_impossible_mz(mz, remedy=_TWO_COLUMNS)
    if indexing.looks_like_profile(mz):
        restarts = np.flatnonzero(mz[1:] < mz[:-1] * (1 - _MAX_STEP_BACK)) + 1
        if restarts.size:
            cause = "m/z starts again, as if a second spectrum began"
            raise table.error(restarts[0], cause, "Give each spectrum its own file.", code="text_spectrum.several")
    order = np.argsort(mz, kind="stable")
    return mz[order], intensity[order]


def _title_lines(table: InputTable) -> list[str]:
    separator = table.separator or " "
    return [separator.join(row).strip(" \t,;")[:_MAX_TITLE_LENGTH] for row in table.title]


def _first_filter_string(title: list[str]) -> str:
    for line in title:
        if filter_string := find_filter(line):
            return filter_string
    return ""


def _kind(filter_string: str, mz: Floats) -> ScanKind:
    of_filter = parse_filter(filter_string) or assumed_kind("FTMS", is_profile=True)
    return scan_kind(
        polarity=of_filter.polarity,
        low_mz=math.floor(mz[0] * 100) / 100,  # rounded outwards to the two decimals of a kind
        high_mz=math.ceil(mz[-1] * 100) / 100,
        ms_level=of_filter.ms_level,
        analyser=of_filter.analyser,
        is_profile=indexing.looks_like_profile(mz),  # the filter string says "p" even in Xcalibur's peak lists
    )


def _header(title: list[str]) -> FileHeader:
    start = find_time("\n".join(title))
    if start is None:
        return FileHeader(reader="text", instrument="", start=file_notes.DEFAULT_START, notes=(file_notes.NO_START,))
    return FileHeader(reader="text", instrument="", start=start, notes=(file_notes.start_from_title(start),))
