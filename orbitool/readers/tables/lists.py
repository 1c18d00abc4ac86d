"""Users' mass lists, calibration ions and periods."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TypeVar

from orbitool.chemistry.formula.formula import Formula
from orbitool.errors import InputError
from orbitool.readers.tables.numerals import is_number
from orbitool.readers.tables.table import MAX_MZ, MAX_TITLE_ROWS, MZ_NAMES, InputTable, header_key, quoted, read_table
from orbitool.readers.tables.times import is_time

Edge = TypeVar("Edge", datetime, int)

MAX_LIST_ROWS = 200_000  # a campaign's every peak, noise included, makes some tens of thousands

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
_NO_VALUE = {"", "-", "n/a", "#n/a", "null", "none"}
_NO_VALUE_EXACTLY = {"NA", "NaN", "nan"}  # R's and pandas's; in other cases these letters are sodium
_WORD = re.compile(r"[^\W\d_A-Z]{3}|[^\x00-\u036f\u2000-\u22ff]")  # three small letters in a row, or another script
_HEAD_IONS = "Head the columns position and formulas."
_HEAD_PERIODS = "Head the columns start time and end time, or start num and end num."


@dataclass(frozen=True)
class ListedIon:
    """A row of a mass list, as written. It has an m/z, formulas or both."""

    mz: float | None
    formulas: tuple[str, ...]  # alternatives, in the user's own spelling


def list_table(path: str | Path, roles: dict[str, tuple[str, ...]], min_columns: int) -> InputTable:
    table = read_table(path, min_columns)
    if len(table.rows) > MAX_LIST_ROWS:
        raise InputError(path, f"the list has more than {MAX_LIST_ROWS:,} rows", "Check that it is the right file.")
    return table.with_header(roles)


def has_value(cell: str) -> bool:
    return cell.lower() not in _NO_VALUE and cell not in _NO_VALUE_EXACTLY


def _formulas(table: InputTable, row: int, cell: str) -> tuple[str, ...]:
    texts = tuple(text for part in cell.split("/") if (text := part.strip()))
    for text in texts:
        try:
            Formula.parse(text)
        except InputError as error:
            raise table.error(row, f"{quoted(text)}: {error.cause}", error.remedy) from None
    return texts


def _mz(table: InputTable, row: int, cell: str) -> float:
    mz = table.number(row, cell, MAX_MZ)
    if not 0 < mz <= MAX_MZ:
        raise table.error(row, f"{quoted(cell)} is not an m/z between 0 and {MAX_MZ}", "Correct or remove that row.")
    return mz


def _is_title(cells: list[str]) -> bool:
    """Words are a title. A mistyped formula is not, so that a list never loses its first ion in silence."""
    first = next(filter(None, cells))
    if is_number(first) or not _WORD.search(first):
        return False
    if header_key(first) in _FORMULA_NAMES:
        return True
    try:
        Formula.parse(first.split("/")[0])
    except InputError:
        return not first.endswith(("-", "+")) and not (len(cells) > 1 and is_number(cells[1]) and " " not in first)
    return False


def _unlabelled_ion(table: InputTable, row: int, cells: list[str]) -> ListedIon:
    """Tell m/z from formulas by their look."""
    numbers = [cell for cell in cells if is_number(cell)]
    texts = [cell for cell in cells if has_value(cell) and not is_number(cell)]
    if len(numbers) > 1 and numbers[0].isdigit():
        raise table.error(row, f"it is not clear whether {quoted(numbers[0])} is the m/z", _HEAD_IONS)
    return ListedIon(_mz(table, row, numbers[0]) if numbers else None, _formulas(table, row, texts[0]) if texts else ())


def _holds_ions(table: InputTable, column: int) -> bool:
    """Whether a column under a name of the user's own holds nothing but formulas with their charges."""
    cells = list(filter(has_value, table.cells(column)))
    try:
        return bool(cells) and all(cell.endswith(("-", "+", "\u2212")) and _formulas(table, 0, cell) for cell in cells)
    except InputError:
        return False


def read_mass_list(path: str | Path) -> list[ListedIon]:
    """Read ions in the file's order, from m/z values, formulas or both."""
    table = list_table(path, _ION_ROLES, min_columns=1)
    ions: list[ListedIon] = []
    columns = dict(table.columns)
    if columns.keys() == {"mz"}:
        others = [i for i in range(len(table.header)) if i != columns["mz"] and _holds_ions(table, i)]
        if len(others) == 1:
            columns["formulas"] = others[0]
    if len(columns) == 2:
        cells = zip(table.cells(columns["mz"]), table.cells(columns["formulas"]), strict=True)
        for row, (mz, formulas) in enumerate(cells):
            position = _mz(table, row, mz) if has_value(mz) else None
            ions.append(ListedIon(position, _formulas(table, row, formulas) if has_value(formulas) else ()))
    elif table.columns:
        (column,) = table.columns.values()
        ions = [_unlabelled_ion(table, row, [cell]) for row, cell in enumerate(table.cells(column))]
    else:
        title = next((i for i, cells in enumerate(table.rows[:MAX_TITLE_ROWS]) if not _is_title(cells)), None)
        if title is not None:
            table = table.from_row(title)
            left = min(next(i for i, cell in enumerate(cells) if cell) for cells in table.rows)
            ions = [_unlabelled_ion(table, row, cells[left : left + 2]) for row, cells in enumerate(table.rows)]
    ions = [ion for ion in ions if ion.mz is not None or ion.formulas]
    if not ions:
        raise InputError(path, "the table lists no m/z and no formula", f"Give one ion per row. {_HEAD_IONS}")
    return ions


def read_calibrants(path: str | Path) -> list[str]:
    """Read calibration ions, each once. Of a mass list, only the rows with a single formula have a known mass."""
    ions = read_mass_list(path)
    formulas = list(dict.fromkeys(ion.formulas[0] for ion in ions if len(ion.formulas) == 1))
    if not formulas:
        raise InputError(path, "no row has a single formula", "Give each calibration ion's formula, such as NO3-.")
    return formulas


def checked_periods(table: InputTable, starts: list[Edge | None], ends: list[Edge | None]) -> list[tuple[Edge, Edge]]:
    periods = []
    for row, (start, end) in enumerate(zip(starts, ends, strict=True)):
        if start is None or end is None:
            remedy = "Give every period a start and an end: all as times, or all as scan numbers."
            raise table.error(row, f"the period has no {'start' if start is None else 'end'}", remedy)
        if end <= start:
            cause = f"the period ends ({end}) before it starts ({start})" if end < start else "the period is empty"
            raise table.error(row, cause, "A period includes its start and not its end, so the end must be later.")
        periods.append((start, end))
    return periods


def _scan_numbers(table: InputTable, column: int) -> list[int | None]:
    numbers: list[int | None] = []
    for row, cell in enumerate(table.cells(column)):
        value = table.number(row, cell) if cell else -1.0
        if value < -1 or not value.is_integer():
            remedy = "Count scans from 0, or write times such as 2024-02-01 13:30."
            raise table.error(row, f"{quoted(cell)} is neither a scan number nor a time", remedy)
        numbers.append(None if value == -1 else int(value))
    return numbers


def read_periods(path: str | Path) -> list[tuple[datetime, datetime]] | list[tuple[int, int]]:
    """Read half-open periods in the file's order: times, or scan numbers counted from 0 across all files."""
    table = list_table(path, PERIOD_ROLES, min_columns=2)
    columns = table.columns
    if not columns:
        data = (
            i
            for i, cells in enumerate(table.rows)
            if sum(is_time(c) or is_number(c) for c in cells[:4]) > 1 or is_time(cells[0]) or is_number(cells[0])
        )
        table = table.from_row(next(data, len(table.rows)))
        columns = dict(zip(PERIOD_ROLES, range(4), strict=True))
    if not table.rows:
        raise InputError(path, "the table lists no periods", _HEAD_PERIODS)
    for start, end in (("start", "end"), ("start scan", "end scan")):
        if start not in columns or end not in columns:
            continue
        pair = columns[start], columns[end]
        filled = [cell for column in pair for cell in table.cells(column) if cell]
        if not filled:
            continue
        says_time = table.header and start == "start" and header_key(table.header[pair[0]]).endswith(("time", "date"))
        if says_time or (start == "start" and not is_number(filled[0])):
            return checked_periods(table, *table.times(*pair))
        return checked_periods(table, _scan_numbers(table, pair[0]), _scan_numbers(table, pair[1]))
    raise InputError(path, "the table has no start and end of a period", _HEAD_PERIODS)
