"""A table on its way out, and CSV as spreadsheets and scripts both read it."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from orbitool.arrays import Floats
from orbitool.errors import InputError
from orbitool.runtime.atomic import writing

BOM = b"\xef\xbb\xbf"
_FORMATS = {
    "CSV": (".csv",),
    "an Excel workbook": (".xlsx",),
    "HDF5": (".h5", ".hdf5", ".nc"),
    "ICARTT": (".ict",),
    "a web page": (".html", ".htm"),
    "TOML": (".toml",),
    "never written": (".xls", ".pdf", ".raw", ".mzml", ".orbitool"),
}
_STARTS_FORMULA = re.compile(r"\s*[=+\-@]")


@dataclass(frozen=True, eq=False)
class OutputTable:
    """Cells are text, numbers, or None and NaN for "not measured". A row may end in an array of numbers."""

    header: Sequence[str]
    rows: Iterable[Sequence[Any]]


def table_of(columns: dict[str, Any]) -> OutputTable:
    values = [column.tolist() if hasattr(column, "tolist") else column for column in columns.values()]
    return OutputTable(list(columns), list(zip(*values, strict=True)))


def significant(values: Floats, digits: int = 6) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in values.tolist()]


def cell_text(value: Any) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe, which our readers take off again."""
    if isinstance(value, str):
        return "'" + value if _STARTS_FORMULA.match(value) else value
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value)


def check_suffix(path: Path, suffix: str = ".csv", advice: str = "") -> None:
    """Refuse a name that promises another format than `suffix` does, as no program would open that file."""
    formats = {each: name for name, suffixes in _FORMATS.items() for each in suffixes}
    if formats.get(path.suffix.lower(), formats[suffix]) != formats[suffix]:
        raise InputError(path, f"this is written as {formats[suffix]}", f"Give a name that ends in {suffix}{advice}.")


def write_csv(path: Path, table: OutputTable) -> None:
    """Write UTF-8. Excel needs a byte-order mark to read that, and scripts trip over one, so plain ASCII has none."""
    known = [table.header, *table.rows] if isinstance(table.rows, list) else [table.header]
    is_ascii = all(cell.isascii() for row in known for cell in row if isinstance(cell, str))
    with writing(path) as file:
        file.write(b"" if is_ascii else BOM)
        for rows in ([table.header], table.rows):
            for row in rows:
                file.write(csv_line(row).encode("utf-8", "replace"))


def csv_line(row: Sequence[Any]) -> str:
    numbers = ""
    if len(row) and hasattr(row[-1], "dtype") and row[-1].ndim:
        row, numbers = row[:-1], (",%.7g" * len(row[-1]) % tuple(row[-1].tolist())).replace("nan", "")
    text = io.StringIO()
    csv.writer(text, lineterminator="\r\n").writerow(map(cell_text, row))
    return f"{text.getvalue()[:-2]}{numbers}\r\n"
