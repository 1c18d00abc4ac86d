"""Users' mass lists, calibration ions and periods."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TypeVar

from orbitool.chemistry.formula.formula import Formula
from orbitool.errors import InputError
from orbitool.readers.tables.numerals import is_number
from orbitool.readers.tables.table import (
    MAX_MZ,
    MAX_TITLE_ROWS,
    MZ_NAMES,
    InputTable,
    Roles,
    header_key,
    quoted,
    read_table,
)
from orbitool.readers.tables.times import is_time

Edge = TypeVar("Edge", datetime, int)  # of a period: a time or a scan number

MAX_LIST_ROWS = 200_000  # all peaks of a campaign, noise included, make some tens of thousands

_FORMULA_NAMES = (
    "formulas", "ionformula", "formula", "formulae", "ion", "ions", "molecularformula", "sumformula",
    "chemicalformula", "composition", "assignment", "calibrant", "calibrants", "calibrationions",
)  # fmt: skip
_ION_ROLES = {"mz": (*MZ_NAMES, "x"), "formulas": _FORMULA_NAMES}  # x heads Orbitool 2's mass defect table
PERIOD_ROLES = {
    "start": ("starttime", "start", "begin", "begintime", "from", "startdate"),
    "end": ("endtime", "end", "stop", "stoptime", "to", "enddate"),
    "start scan": ("startnum", "startscan", "startnumber"),
    "end scan": ("endnum", "endscan", "endnumber", "stopnum"),
}
_PERIOD_COLUMNS_WITHOUT_HEADER = {"start": 0, "end": 1, "start scan": 2, "end scan": 3}
_NO_SCAN = -1  # stands for an empty cell
_NO_VALUE = {"", "-", "n/a", "#n/a", "null", "none"}
_NO_VALUE_EXACTLY = {"NA", "NaN", "nan"}  # as R and pandas write it; in other letter cases, this is sodium
_WORD = re.compile(r"[^\W\d_A-Z]{3}|[^\x00-\u036f\u2000-\u22ff]")  # three small letters in a row, or another script
_HEAD_IONS = "Head the columns position and formulas."
_HEAD_PERIODS = "Head the columns start time and end time, or start num and end num."


@dataclass(frozen=True)
class ListedIon:
    """A row of a mass list, as written. It has an m/z, formulas or both."""

    mz: float | None
    formulas: tuple[str, ...]  # alternatives, in the user's own spelling


def list_table(path: str | Path, roles: Roles, min_columns: int) -> InputTable:
    """Read a table that is a list, and so is not huge, and find its header."""
    table = read_table(path, min_columns)
    if len(table.rows) > MAX_LIST_ROWS:
        cause = f"the list has more than {MAX_LIST_ROWS:,} rows"
        raise InputError(path, cause, "Check that it is the right file.", code="table.too_large")
    return table.with_header(roles)


def has_value(cell: str) -> bool:
    """Say whether a cell is neither empty nor a word such as N/A."""
    return cell.lower() not in _NO_VALUE and cell not in _NO_VALUE_EXACTLY


def read_mass_list(path: str | Path) -> list[ListedIon]:
    """Read ions in the file's order, from m/z values, formulas or both."""
    table = list_table(path, _ION_ROLES, min_columns=1)
    columns = _ion_columns(table)
    if len(columns) == 2:
        ions = _ions_of_two_columns(table, columns["mz"], columns["formulas"])
    elif len(columns) == 1:
        (column,) = columns.values()
        ions = [_ion_by_look(table, row, [cell]) for row, cell in enumerate(table.cells(column))]
    else:
        ions = _ions_without_header(table)
    ions = [ion for ion in ions if ion.mz is not None or ion.formulas]
    if not ions:
        remedy = f"Give one ion per row. {_HEAD_IONS}"
        raise InputError(path, "the table lists no m/z and no formula", remedy, code="mass_list.empty")
    return ions


def read_calibrants(path: str | Path) -> list[str]:
    """Read calibration ions, each once. Of a mass list, only the rows with a single formula have a known mass."""
    formulas = [ion.formulas[0] for ion in read_mass_list(path) if len(ion.formulas) == 1]
    if not formulas:
        remedy = "Give each calibration ion's formula, such as NO3-."
        raise InputError(path, "no row has a single formula", remedy, code="mass_list.no_single_formula")
    return list(dict.fromkeys(formulas))


def _ion_columns(table: InputTable) -> dict[str, int]:
    """Return the columns of m/z and of formulas. Beside a column of m/z, the formulas may have any name."""
    if table.columns.keys() != {"mz"}:
        return table.columns
    others = [column for column in range(len(table.header)) if column != table.columns["mz"]]
    with_ions = [column for column in others if _holds_ions(table, column)]
    if len(with_ions) != 1:
        return table.columns
    return table.columns | {"formulas": with_ions[0]}


def _holds_ions(table: InputTable, column: int) -> bool:
    """Say whether a column holds nothing but formulas with their charges."""
    cells = [cell for cell in table.cells(column) if has_value(cell)]
    if not cells or not all(cell.endswith(("-", "+", "\u2212")) for cell in cells):
        return False
    try:
        for cell in cells:
            _formulas(table, 0, cell)
    except InputError:
        return False
    return True


def _ions_of_two_columns(table: InputTable, mz_column: int, formulas_column: int) -> list[ListedIon]:
    ions = []
    cells = zip(table.cells(mz_column), table.cells(formulas_column), strict=True)
    for row, (mz_cell, formulas_cell) in enumerate(cells):
        mz = _mz(table, row, mz_cell) if has_value(mz_cell) else None
        formulas = _formulas(table, row, formulas_cell) if has_value(formulas_cell) else ()
        ions.append(ListedIon(mz, formulas))
    return ions


def _ions_without_header(table: InputTable) -> list[ListedIon]:
    """Read the first two columns, below any title."""
    for first, cells in enumerate(table.rows[:MAX_TITLE_ROWS]):
        if not _is_title(cells):
            body = table.from_row(first)
            left = body.first_filled_column()
            return [_ion_by_look(body, row, cells[left : left + 2]) for row, cells in enumerate(body.rows)]
    return []


def _is_title(cells: list[str]) -> bool:
    """Words are a title. A mistyped formula is not, so that a list never loses its first ion unnoticed."""
    first = next(cell for cell in cells if cell)
    if is_number(first) or not _WORD.search(first):
        return False
    if header_key(first) in _FORMULA_NAMES:
        return True
    if _is_formula(first.split("/")[0]):
        return False
    has_charge = first.endswith(("-", "+"))
    is_word_beside_number = len(cells) > 1 and is_number(cells[1]) and " " not in first
    return not has_charge and not is_word_beside_number


def _is_formula(text: str) -> bool:
    try:
        Formula.parse(text)
    except InputError:
        return False
    return True


def _ion_by_look(table: InputTable, row: int, cells: list[str]) -> ListedIon:
    """Take the first number among the cells as the m/z, and the first other text as the formulas."""
    numbers = [cell for cell in cells if is_number(cell)]
    texts = [cell for cell in cells if has_value(cell) and not is_number(cell)]
    if len(numbers) > 1 and numbers[0].isdigit():  # it may be the number of the row
        cause = f"it is not clear whether {quoted(numbers[0])} is the m/z"
        raise table.error(row, cause, _HEAD_IONS, code="table.unclear_columns")
    mz = _mz(table, row, numbers[0]) if numbers else None
    formulas = _formulas(table, row, texts[0]) if texts else ()
    return ListedIon(mz, formulas)


def _formulas(table: InputTable, row: int, cell: str) -> tuple[str, ...]:
    """Split a cell at "/" into alternative formulas, and check each."""
    texts = tuple(part.strip() for part in cell.split("/") if part.strip())
    for text in texts:
        try:
            Formula.parse(text)
        except InputError as error:
            raise table.error(row, f"{quoted(text)}: {error.cause}", error.remedy, code=error.code) from None
    return texts


def _mz(table: InputTable, row: int, cell: str) -> float:
    mz = table.number(row, cell, at_most=MAX_MZ)
    if not 0 < mz <= MAX_MZ:
        cause = f"{quoted(cell)} is not an m/z between 0 and {MAX_MZ}"
        raise table.error(row, cause, "Correct or remove that row.", code="table.impossible_mz")
    return mz


def read_periods(path: str | Path) -> list[tuple[datetime, datetime]] | list[tuple[int, int]]:
    """Read periods in the file's order: times, or scan numbers counted from 0 across all files.

    A period includes its start, and not its end.
    """
    table = list_table(path, PERIOD_ROLES, min_columns=2)
    columns = table.columns
    if not columns:
        first = next((row for row, cells in enumerate(table.rows) if _looks_like_period(cells)), len(table.rows))
        table = table.from_row(first)
        columns = _PERIOD_COLUMNS_WITHOUT_HEADER
    if not table.rows:
        raise InputError(path, "the table lists no periods", _HEAD_PERIODS, code="periods.empty")
    for start_role, end_role in (("start", "end"), ("start scan", "end scan")):
        if start_role not in columns or end_role not in columns:
            continue
        start_column = columns[start_role]
        end_column = columns[end_role]
        filled = [cell for cell in table.cells(start_column) + table.cells(end_column) if cell]
        if not filled:
            continue
        if start_role == "start" and (_is_headed_as_time(table, start_column) or not is_number(filled[0])):
            starts, ends = table.times(start_column, end_column)
            return checked_periods(table, starts, ends)
        return checked_periods(table, _scan_numbers(table, start_column), _scan_numbers(table, end_column))
    raise InputError(path, "the table has no start and end of a period", _HEAD_PERIODS, code="periods.no_columns")


def _looks_like_period(cells: list[str]) -> bool:
    is_edge = [is_time(cell) or is_number(cell) for cell in cells[: len(_PERIOD_COLUMNS_WITHOUT_HEADER)]]
    return is_edge[0] or sum(is_edge) > 1


def _is_headed_as_time(table: InputTable, column: int) -> bool:
    return bool(table.header) and header_key(table.header[column]).endswith(("time", "date"))


def checked_periods(table: InputTable, starts: list[Edge | None], ends: list[Edge | None]) -> list[tuple[Edge, Edge]]:
    """Pair the start and the end of each row. Raise InputError if one is missing, or they are not in order."""
    periods = []
    for row, (start, end) in enumerate(zip(starts, ends, strict=True)):
        if start is None or end is None:
            missing = "start" if start is None else "end"
            remedy = "Give every period a start and an end: all as times, or all as scan numbers."
            raise table.error(row, f"the period has no {missing}", remedy, code="periods.incomplete")
        if end <= start:
            cause = f"the period ends ({end}) before it starts ({start})" if end < start else "the period is empty"
            remedy = "A period includes its start and not its end, so the end must be later."
            raise table.error(row, cause, remedy, code="periods.end_not_after_start")
        periods.append((start, end))
    return periods


def _scan_numbers(table: InputTable, column: int) -> list[int | None]:
    numbers: list[int | None] = []
    for row, cell in enumerate(table.cells(column)):
        value = table.number(row, cell) if cell else _NO_SCAN
        if value == _NO_SCAN:
            numbers.append(None)
        elif value >= 0 and value == int(value):
            numbers.append(int(value))
        else:
            cause = f"{quoted(cell)} is neither a scan number nor a time"
            remedy = "Count scans from 0, or write times such as 2024-02-01 13:30."
            raise table.error(row, cause, remedy, code="periods.bad_scan_number")
    return numbers
