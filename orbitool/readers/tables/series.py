"""Users' tables in time: marked periods, calibration factors and time series; and the transmission curve."""

import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from orbitool.arrays import Floats
from orbitool.errors import InputError
from orbitool.readers.tables.lists import PERIOD_ROLES, checked_periods, has_value, list_table
from orbitool.readers.tables.numerals import is_number
from orbitool.readers.tables.table import (
    MAX_MZ,
    MAX_TITLE_ROWS,
    MZ_NAMES,
    InputTable,
    has_number,
    header_key,
    quoted,
    read_table,
)
from orbitool.readers.tables.times import NUMERIC_TIMES, WRITE_ISO, is_time

_EPOCH = datetime(1970, 1, 1)
_YEAR_2100_S = 4_102_444_800  # from 1970; a later time is taken for a mistake
_MARK_WORDS = {
    "zero": ("zero", "zeros", "zeroair", "blank", "background"),
    "calibration": ("calibration", "cal", "calib"),
    "bad": ("bad", "invalid", "exclude", "excluded"),
}
_MARK_ROLES = {
    "start": PERIOD_ROLES["start"],
    "end": PERIOD_ROLES["end"],
    "kind": ("kind", "type", "mark", "label", "flag", "state", "status", "category", "mode"),
}
_TRANSMISSION_ROLES = {
    "mz": MZ_NAMES,
    "transmission": ("transmission", "relativetransmission", "transmissionefficiency", "efficiency", "t"),
}
_TIME_NAMES = (  # the best first
    "isotime", "time", "datetime", "dateandtime", "timestamp", "starttime", "start",
    "igortime", "matlabtime", "exceltime", "date",
)  # fmt: skip
_UTC_NAME = "utctime"
_FACTOR_NAMES = ("factor", "calibrationfactor", "coefficient", "calibrationcoefficient", "c", "cf", "value")
_OFFSET = re.compile(r"(?<=:\d\d)(?P<decimals>\.\d+)?\s*[+-]\d\d:?\d\d$")  # such as +02:00
_TIME_SEARCH_COLUMNS = 6  # the first row of data is known by a time in these; a table may have thousands
_LONGEST_NO_VALUE = len("#N/A")  # longer cells need no test, which saves time in a large table


def read_marks(path: Path) -> list[tuple[datetime, datetime, str]]:
    """Read the start, the end and the kind of each marked period. The kind is zero, calibration or bad."""
    table = list_table(path, _MARK_ROLES, min_columns=len(_MARK_ROLES))
    columns = dict(table.columns)
    _refuse_utc(path, [table.header[column] for column in columns.values()])
    if not columns:
        table = _without_title(table)
        columns = {"start": 0, "end": 1, "kind": 2}
        if table.title:
            _refuse_utc(path, table.title[-1])
    elif columns.keys() == {"start", "end"} and len(table.header) == len(_MARK_ROLES):
        (columns["kind"],) = {0, 1, 2} - set(columns.values())  # the third column, whatever its name
    if columns.keys() != _MARK_ROLES.keys() or not table.rows:
        remedy = "Head the columns start time, end time and kind."
        raise InputError(path, "the table lists no marked periods", remedy, code="marks.empty")
    kinds = [_kind_of_mark(table, row, cell) for row, cell in enumerate(table.cells(columns["kind"]))]
    starts, ends = table.times(columns["start"], columns["end"])
    periods = checked_periods(table, starts, ends)
    return [(start, end, kind) for (start, end), kind in zip(periods, kinds, strict=True)]


def _kind_of_mark(table: InputTable, row: int, cell: str) -> str:
    for kind, words in _MARK_WORDS.items():
        if header_key(cell) in words:
            return kind
    cause = f"{quoted(cell)} is no kind of period"
    raise table.error(row, cause, "Write zero, calibration or bad.", code="marks.unknown_kind")


def read_transmission(path: Path) -> list[tuple[float, float]]:
    """Read pairs of m/z and relative transmission."""
    table = list_table(path, _TRANSMISSION_ROLES, min_columns=2)
    columns = table.columns
    if not columns:
        table = _without_title(table, starts_with_time=False)
        columns = {"mz": 0, "transmission": 1}
    if len(columns) < 2 or not table.rows:
        remedy = "Head the columns mz and transmission."
        raise InputError(path, "the table holds no transmission curve", remedy, code="transmission.empty")
    if table.header and "%" in table.header[columns["transmission"]]:
        remedy = "Give it as a ratio, with 1 for the calibrated ion."
        raise InputError(path, "the transmission is in percent", remedy, code="transmission.in_percent")
    mz = _positive_numbers(table, columns["mz"], "m/z", at_most=MAX_MZ)
    transmission = _positive_numbers(table, columns["transmission"], "transmission")
    return list(zip(mz, transmission, strict=True))


def read_factors(path: Path) -> list[tuple[datetime, float]]:
    """Read calibration factors, each with its time."""
    series = read_series(path)
    names = [name for name in series.columns if header_key(name) in _FACTOR_NAMES]
    if not names:
        names = list(series.columns)
    if len(names) > 1:
        cause = "it is not clear which column is the factor"
        raise InputError(path, cause, "Head the columns time and factor.", code="table.unclear_columns")
    factors = _positive_numbers(series.table, series.columns[names[0]], "calibration factor")
    times = [_EPOCH + timedelta(seconds=seconds) for seconds in series.seconds.tolist()]
    return list(zip(times, factors, strict=True))


@dataclass(frozen=True, eq=False)
class SeriesTable:
    """A table with a row for each time. Its other columns are read when they are asked for."""

    table: InputTable
    seconds: Floats  # from 1970 on the instrument's clock
    time_name: str  # the column that was used, as `header_key` spells it
    utc: Floats | None  # seconds from 1970, if the table has a column of UTC
    columns: dict[str, int]  # those that are not times, by name

    def is_text(self, name: str) -> bool:
        cells = self.table.cells(self.columns[name])
        return any(cells) and not has_number(cells)

    def values(self, name: str) -> Floats:
        return self.table.numbers(self.columns[name])


def read_series(path: Path) -> SeriesTable:
    """Read times as text, or as Igor, MATLAB or Excel count them. The other columns may be named by numbers."""
    table = read_table(path, min_columns=2)
    header_row = _series_header_row(table)
    if header_row is None:
        table, header = _series_without_header(table)
        time_column = 0
    else:
        header = table.rows[header_row]
        time_column = _time_column(header)
        _refuse_utc(path, [header[time_column]])
        table = _without_units(table.from_row(header_row + 1))
    table = _only_data(table, header)
    columns = _value_columns(table, header)
    for row, cells in enumerate(table.rows):
        if any(cells[len(header) :]):
            cause = "the row has more cells than the header"
            raise table.error(row, cause, "Check its separators and decimal marks.", code="table.extra_cells")

    keys = [header_key(cell) for cell in header]
    utc = None
    if _UTC_NAME in keys:
        utc = _text_times(table, [cell.removesuffix("Z") for cell in table.cells(keys.index(_UTC_NAME))])
    seconds = _seconds(table, keys, time_column)
    return SeriesTable(table=table, seconds=seconds, time_name=keys[time_column], utc=utc, columns=columns)


def _series_header_row(table: InputTable) -> int | None:
    """Return the last row above the data that names a column of times."""
    header_row = None
    for position, row in enumerate(table.rows[:MAX_TITLE_ROWS]):
        # A title may hold a date too, but not with a number beside it.
        is_data = any(map(is_time, row[:_TIME_SEARCH_COLUMNS])) and has_number(row)
        if is_data:
            break
        if any(header_key(cell) in _TIME_NAMES for cell in row):
            header_row = position
    return header_row


def _time_column(header: list[str]) -> int:
    keys = [header_key(cell) for cell in header]
    return next(keys.index(name) for name in _TIME_NAMES if name in keys)


def _without_units(table: InputTable) -> InputTable:
    """Drop the first row if it holds neither a time nor a number."""
    if table.rows and not any(is_time(cell) or is_number(cell) for cell in table.rows[0]):
        return table.from_row(1)
    return table


def _series_without_header(table: InputTable) -> tuple[InputTable, list[str]]:
    """Return the data and a header, for a table in which no known name heads the times. They must come first."""
    table = _without_title(table)
    width = max(map(len, table.rows), default=0)
    names = []
    if table.title and len(table.title[-1]) >= width:
        names = table.title[-1][-width:]
    _refuse_utc(table.path, names[:1])
    value_names = names[1:] or [_default_name(column) for column in range(1, width)]
    return table, ["time", *value_names]


def _default_name(column: int) -> str:
    return f"column {column + 1}"


def _only_data(table: InputTable, header: list[str]) -> InputTable:
    """Drop comments and repeats of the header, and empty the cells that say N/A or the like."""

    def is_comment(row: list[str]) -> bool:
        return row[0].startswith("#") and not has_number(row)

    def emptied(row: list[str]) -> list[str]:
        return [cell if len(cell) > _LONGEST_NO_VALUE or has_value(cell) else "" for cell in row]

    table = table.only_rows([row != header and not is_comment(row) for row in table.rows])
    return replace(table, rows=[emptied(row) for row in table.rows])


def _value_columns(table: InputTable, header: list[str]) -> dict[str, int]:
    """Return the columns that are not times, by name. One without a name gets one, unless it is empty."""
    named = []
    for column, name in enumerate(header):
        if header_key(name) in (*_TIME_NAMES, _UTC_NAME):
            continue
        if name or any(table.cells(column)):
            named.append((name or _default_name(column), column))
    if not table.rows or not named:
        remedy = 'Give a column "time", and a column of values beside it.'
        raise InputError(table.path, "the table holds no time series", remedy, code="series.empty")
    columns = dict(named)
    if len(columns) < len(named):
        cause = "two columns have the same name"
        raise InputError(table.path, cause, "Rename or remove one.", code="table.repeated_column")
    return columns


def _seconds(table: InputTable, keys: list[str], time_column: int) -> Floats:
    """Return the time of each row in seconds from 1970. `keys` is the header as `header_key` spells it."""
    name = keys[time_column]
    program = name.removesuffix("time")
    if program in NUMERIC_TIMES:
        return _numeric_times(table, time_column, program)
    cells = table.cells(time_column)
    if name == "time" and "date" in keys and not is_time(cells[0]):  # the date and the time of day are two columns
        dates = table.cells(keys.index("date"))
        cells = [f"{date} {time_of_day}".strip() for date, time_of_day in zip(dates, cells, strict=True)]
    elif name == "isotime":  # Orbitool 1 writes an offset after what is really the instrument's clock
        cells = [_OFFSET.sub(r"\g<decimals>", cell) for cell in cells]
    return _text_times(table, cells)


def _text_times(table: InputTable, cells: list[str]) -> Floats:
    """Return seconds from 1970. `cells` has one text for each row of the table."""
    (times,) = replace(table, rows=[[cell] for cell in cells]).times(0)
    seconds = []
    for row, time in enumerate(times):
        if time is None:
            raise table.error(row, "the row has no time", WRITE_ISO, code="series.no_time")
        seconds.append((time - _EPOCH).total_seconds())
    return np.array(seconds)


def _numeric_times(table: InputTable, column: int, program: str) -> Floats:
    """Return seconds from 1970, of times as Igor, MATLAB or Excel count them."""
    number_at_1970, unit_s = NUMERIC_TIMES[program]
    seconds = (table.numbers(column) - number_at_1970) * unit_s
    is_plausible = (seconds > 0) & (seconds < _YEAR_2100_S)
    if not is_plausible.all():
        row = int(np.flatnonzero(~is_plausible)[0])
        cause = f"{quoted(table.cells(column)[row])} is no {program.capitalize()} time between 1970 and 2100"
        raise table.error(row, cause, "Correct that row, or the column's name.", code="table.bad_time")
    # Days with five decimals, as a spreadsheet may save them, miss the second by up to 0.43 s. So they are rounded
    # to whole seconds, unless two times would become one.
    counts_days = unit_s > 1
    if counts_days and len(np.unique(seconds.round())) == len(np.unique(seconds)):
        return seconds.round()
    return seconds.round(3)  # to the millisecond


def _without_title(table: InputTable, *, starts_with_time: bool = True) -> InputTable:
    """Drop the title and any empty columns at the left, of a table whose rows start with a time or a number."""
    is_data = is_time if starts_with_time else is_number
    left = table.first_filled_column()
    table = replace(table, rows=[row[left:] for row in table.rows])
    first = next((k for k, row in enumerate(table.rows[:MAX_TITLE_ROWS]) if is_data(row[0])), len(table.rows))
    return table.from_row(first)


def _refuse_utc(path: Path, column_names: list[str]) -> None:
    for name in column_names:
        if re.search("utc|gmt", name, re.IGNORECASE):
            cause = f"{quoted(name)} names a time zone, but times here are read on the instrument's clock"
            remedy = "Give that clock's times, and take the zone out of the column's name."
            raise InputError(path, cause, remedy, code="table.time_zone")


def _positive_numbers(table: InputTable, column: int, what: str, at_most: float = np.inf) -> list[float]:
    values = table.numbers(column, at_most)
    is_possible = (values > 0) & (values <= at_most)
    if not is_possible.all():
        row = int(np.flatnonzero(~is_possible)[0])
        cause = f"{quoted(table.cells(column)[row])} is no {what}"
        raise table.error(row, cause, "Give a positive number, or remove that row.", code="table.not_positive")
    return values.tolist()
