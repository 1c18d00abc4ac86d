"""One spectrum as a table of m/z and intensity, such as Xcalibur exports."""

import math
from pathlib import Path

import numpy as np

from orbitool.arrays import Floats
from orbitool.errors import InputError
from orbitool.readers.instruments import indexing
from orbitool.readers.instruments.indexing import NO_START, NO_START_NOTE, FileHeader, Scan
from orbitool.readers.instruments.scans import ScanKind, ScanSource
from orbitool.readers.tables.numerals import is_number
from orbitool.readers.tables.table import MAX_MZ, MAX_TITLE_ROWS, MZ_NAMES, InputTable, read_table
from orbitool.readers.tables.times import find_time

_ROLES = {
    "mz": MZ_NAMES,
    "intensity": ("intensity", "intensities", "int", "abundance", "height", "signal", "counts", "i", "relative"),
}
_TWO_COLUMNS = "A spectrum needs two columns of numbers, headed mz and intensity."
MAX_SEAM = 1e-3  # m/z steps back by a few ppm between stored stretches; by far more where another spectrum begins


def _points(table: InputTable) -> tuple[InputTable, int, int]:
    """Return the rows of points, and the columns of m/z and of intensity."""
    if len(table.columns) == 2:
        return table, table.columns["mz"], table.columns["intensity"]
    for first, row in enumerate(table.rows[:MAX_TITLE_ROWS]):
        filled = [i for i, cell in enumerate(row) if cell]
        if len(filled) > 1 and is_number(row[filled[0]]):
            if (
                len(filled) > 2
                or table.columns.get("mz", filled[0]) != filled[0]
                or (table.columns.get("intensity", filled[1]) != filled[1])
            ):
                raise table.error(first, "it is not clear which columns hold m/z and intensity", _TWO_COLUMNS)
            return table.from_row(first), filled[0], filled[1]
        if is_number(row[filled[0]]):
            break
    raise InputError(table.path, "this is not a spectrum, a RAW file or an mzML file", _TWO_COLUMNS)


def _signal(table: InputTable, mz_column: int, intensity_column: int) -> tuple[Floats, Floats]:
    if not table.rows:
        raise InputError(table.path, "the spectrum has no points", _TWO_COLUMNS)
    width = max(len(table.header), intensity_column + 1)
    if max(map(len, table.rows)) > width:
        for row, cells in enumerate(table.rows):
            if any(map(is_number, cells[width:])):
                remedy = "If the numbers have decimal commas, separate the columns with semicolons."
                raise table.error(row, "the row has more numbers than the table has columns", remedy)
    mz, intensity = table.numbers(mz_column, MAX_MZ), table.numbers(intensity_column)
    if (gaps := np.flatnonzero(np.isnan(mz) | np.isnan(intensity))).size:
        raise table.error(gaps[0], "the row lacks its m/z or its intensity", "Complete or remove that row.")
    if (wrong := np.flatnonzero((mz <= 0) | (mz > MAX_MZ))).size:
        raise table.error(wrong[0], f"{mz[wrong[0]]:g} is not an m/z between 0 and {MAX_MZ}", _TWO_COLUMNS)
    if indexing.looks_like_profile(mz) and (back := np.flatnonzero(mz[1:] < mz[:-1] * (1 - MAX_SEAM))).size:
        raise table.error(back[0] + 1, "m/z starts again, as if a second spectrum began", "Give each its own file.")
    order = np.argsort(mz, kind="stable")
    return mz[order], intensity[order]


class TextSource(ScanSource):
    """A spectrum as a file with one scan, numbered 1."""

    def __init__(self, path: Path) -> None:
        table, *columns = _points(read_table(path, min_columns=2).with_header(_ROLES))
        self._path = path
        self._mz, self._intensity = _signal(table, *columns)
        title = [(table.separator or " ").join(row).strip(" \t,;")[:1000] for row in table.title]
        filter_text = next(filter(None, map(indexing.find_filter, title)), "")
        said = indexing.parse_filter(filter_text) or ScanKind(None, 0, 0, 1, "FTMS", True)
        low, high = math.floor(self._mz[0] * 100) / 100, math.ceil(self._mz[-1] * 100) / 100
        is_profile = indexing.looks_like_profile(self._mz)  # Xcalibur's peak lists keep the scan's "p"
        kind = indexing.scan_kind(said.polarity, low, high, said.ms_level, said.analyser, is_profile)
        start = find_time("\n".join(title))
        note = f"the date in the title, {start}, is taken as the start time" if start else NO_START_NOTE
        run = FileHeader("text", "", start or NO_START, None, (note,))
        self.index = indexing.build_index(path, run, [Scan(1, 0.0, kind, filter_text, self._intensity.sum(), None)])

    def profile(self, number: int) -> tuple[Floats, Floats]:
        if number != 1:
            raise indexing.no_such_scan(self._path, number)
        return self._mz.copy(), self._intensity.copy()

    def close(self) -> None:
        """The file was closed once it had been read."""
