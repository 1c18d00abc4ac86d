"""A table for export, and CSV that both spreadsheets and scripts can read."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from orbitool.arrays import Floats
from orbitool.errors import InputError
from orbitool.notices import sentences
from orbitool.runtime.atomic import writing

BOM = b"\xef\xbb\xbf"  # the byte-order mark of UTF-8
LINE_END = "\r\n"
MZ_DECIMALS = 7  # far finer than an Orbitrap measures
NUMBER_FORMAT = "%.7g"  # the digits that the stored 32-bit numbers hold
# The format that the ending of a file's name promises.
_FORMAT_OF_SUFFIX = {
    ".csv": "CSV",
    ".xlsx": "an Excel workbook",
    ".h5": "HDF5",
    ".hdf5": "HDF5",
    ".nc": "HDF5",
    ".ict": "ICARTT",
    ".html": "a web page",
    ".htm": "a web page",
    ".toml": "TOML",
}
_SUFFIXES_NEVER_WRITTEN = (".xls", ".pdf", ".raw", ".mzml", ".orbitool")
_STARTS_FORMULA = re.compile(r"\s*[=+\-@]")  # a spreadsheet would run such a cell


@dataclass(frozen=True, eq=False)
class OutputTable:
    """Cells are text, numbers, or None and NaN for "not measured".

    The last cell of a row may be an array of numbers. It fills as many columns, and is much quicker to write.
    """

    header: Sequence[str]
    rows: Iterable[Sequence[Any]]


def table_of(columns: dict[str, Any]) -> OutputTable:
    """Make a table from its columns, by name. Each is a list or an array."""
    values = [column.tolist() if hasattr(column, "tolist") else column for column in columns.values()]
    return OutputTable(list(columns), list(zip(*values, strict=True)))


def table_of_rows(header: Sequence[str], rows: Iterable[dict[str, Any]]) -> OutputTable:
    """Make a table from rows that name their cells. A cell that a row leaves out is empty."""
    return OutputTable(header, [[row.get(name) for name in header] for row in rows])


def rows_with_all_digits(leading: dict[str, list[Any]], values: Floats) -> Iterator[list[Any]]:
    """Put some columns in front of a matrix, whose numbers are to be written without rounding."""
    for cells, row in zip(zip(*leading.values(), strict=True), values, strict=True):
        yield [*cells, *row.tolist()]


def ends_in_array(row: Sequence[Any]) -> bool:
    return len(row) > 0 and hasattr(row[-1], "dtype") and row[-1].ndim > 0


def significant(values: Floats, digits: int = 6) -> list[float]:
    """Round each value to this many significant digits."""
    return [rounded(value, digits) for value in values.tolist()]


def rounded(value: Any, digits: int = 6) -> float:
    """Round one value to this many significant digits."""
    return float(f"{value:.{digits}g}")


def cell_text(value: Any) -> str:
    """Spell one cell. Text that a spreadsheet would run as a formula gets an apostrophe, which our readers take off."""
    if isinstance(value, str):
        return "'" + value if _STARTS_FORMULA.match(value) else value
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value)


def check_suffix(path: Path, suffix: str = ".csv", advice: str = "") -> None:
    """Refuse a name that promises another format than `suffix` does, as no program would open that file.

    An ending that promises nothing, such as .txt, is allowed. `advice` is a further sentence for the remedy.
    """
    written_as = _FORMAT_OF_SUFFIX[suffix]
    given = path.suffix.lower()
    if given in _SUFFIXES_NEVER_WRITTEN or _FORMAT_OF_SUFFIX.get(given, written_as) != written_as:
        remedy = sentences(f"Give a name that ends in {suffix}.", advice)
        raise InputError(path, f"this is written as {written_as}", remedy, code="export.wrong_suffix")


def write_csv(path: Path, table: OutputTable) -> None:
    """Write UTF-8. Excel needs a byte-order mark to read that. Many scripts fail on one, so plain ASCII gets none."""
    with writing(path) as file:
        if not _is_ascii(table):
            file.write(BOM)
        file.write(csv_line(table.header).encode("utf-8", "replace"))
        for row in table.rows:
            file.write(csv_line(row).encode("utf-8", "replace"))


def _is_ascii(table: OutputTable) -> bool:
    """Rows that are not in a list can be read only once, so they are not checked. They hold times and numbers."""
    rows = [table.header, *table.rows] if isinstance(table.rows, list) else [table.header]
    return all(cell.isascii() for row in rows for cell in row if isinstance(cell, str))


def csv_line(row: Sequence[Any]) -> str:
    if not ends_in_array(row):
        return csv_cells(row) + LINE_END
    numbers = row[-1].tolist()
    template = f",{NUMBER_FORMAT}" * len(numbers)
    return csv_cells(row[:-1]) + (template % tuple(numbers)).replace("nan", "") + LINE_END


def csv_cells(cells: Sequence[Any]) -> str:
    """Join cells with commas, and quote those that need it."""
    text = io.StringIO()
    csv.writer(text, lineterminator=LINE_END).writerow(map(cell_text, cells))
    return text.getvalue().removesuffix(LINE_END)
