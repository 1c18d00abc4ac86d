"""From the bytes of an Excel workbook (.xlsx) to rows of cells."""

import io
import warnings
import zipfile
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from orbitool.errors import InputError
from orbitool.readers.tables import table_text
from orbitool.readers.tables.numerals import doubtful_mark

SIGNATURE = b"PK\x03\x04"  # an .xlsx file is a ZIP file
OLD_SIGNATURE = b"\xd0\xcf\x11\xe0"  # of an .xls file, and of a workbook with a password
_HALF_MILLISECOND = timedelta(microseconds=500)


def read_rows(path: Path, data: bytes) -> list[list[str]]:
    """Return the rows of the first sheet, with the results of its formulas."""
    try:
        _check_unpacked_size(path, data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they are about styles and extensions, which do not matter here
            title, as_written = _sheet_rows(path, data, computed=False)
            has_formulas = any(cell.startswith("=") for row in as_written for cell in row)
            if not has_formulas:
                return as_written
            _, as_computed = _sheet_rows(path, data, computed=True, title=title)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        cause = "this is not an Excel workbook, or it is damaged"
        raise InputError(path, cause, table_text.SAVE_AS_CSV, code="table.damaged_workbook") from error
    _refuse_missing_results(path, as_written, as_computed)
    return as_computed


def _check_unpacked_size(path: Path, data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > table_text.MAX_BYTES:
        raise table_text.too_large(path, f"{table_text.MAX_BYTES >> 20} MB when unpacked")


def _refuse_missing_results(path: Path, as_written: list[list[str]], as_computed: list[list[str]]) -> None:
    for line, (formulas, results) in enumerate(zip(as_written, as_computed, strict=True), start=1):
        if any(formula and not result for formula, result in zip(formulas, results, strict=True)):
            cause = "a cell's formula has never been calculated"
            remedy = "Open the workbook in Excel and save it."
            raise InputError(f"{path}, line {line}", cause, remedy, code="table.formula_not_calculated")


def _sheet_rows(path: Path, data: bytes, *, computed: bool, title: str | None = None) -> tuple[str, list[list[str]]]:
    """Return the title and the rows of the sheet with this title, or of the first visible one that holds anything."""
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
    for sheet in book.worksheets:
        if sheet.sheet_state != "visible" or title not in (None, sheet.title):
            continue
        sheet.reset_dimensions()  # some programs write them wrongly
        rows: list[list[str]] = []
        n_cells = 0
        for row in sheet.iter_rows():
            n_cells += len(row) + 1
            if n_cells > table_text.MAX_CELLS or len(rows) > table_text.MAX_ROWS:
                raise table_text.too_large(path, f"{table_text.MAX_ROWS:,} rows or {table_text.MAX_CELLS:,} cells")
            rows.append([_cell_text(cell) for cell in row])
        if title or any(map(any, rows)):
            return sheet.title, rows
    return "", []


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime):
        # A workbook's times are fractions of a day, a little off the millisecond. So they are rounded.
        return (value + _HALF_MILLISECOND).isoformat(" ", "milliseconds")
    text = "" if value is None else str(value)
    if isinstance(value, float) and doubtful_mark(text):
        return text + "0"  # 1.234 could be read as 1234, and 1.2340 cannot
    if not text and cell.data_type == "str":
        return " "  # a formula whose result is an empty text, as distinct from one that was never calculated
    return text
