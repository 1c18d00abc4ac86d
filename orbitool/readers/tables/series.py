"""Users' tables in time: marked periods, calibration factors and time series; and the transmission curve."""

import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import compress
from pathlib import Path

import numpy as np

from orbitool.arrays import Floats
from orbitool.errors import InputError
from orbitool.readers.tables.lists import PERIOD_ROLES, checked_periods, has_value, list_table
from orbitool.readers.tables.numerals import is_number
from orbitool.readers.tables.table import MAX_MZ, MAX_TITLE_ROWS, MZ_NAMES, InputTable, header_key, quoted, read_table
from orbitool.readers.tables.times import NUMERIC_TIMES, WRITE_ISO, is_time

_EPOCH = datetime(1970, 1, 1)
_PLAUSIBLE_S = (0, 4_102_444_800)  # 1970 to 2100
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
_TEXT_TIMES = ("isotime", "time", "datetime", "dateandtime", "timestamp", "starttime", "start", "date")
_TIME_COLUMNS = (*_TEXT_TIMES[:-1], *(f"{name}time" for name in NUMERIC_TIMES), "date")  # the best first
_FACTOR_NAMES = ("factor", "calibrationfactor", "coefficient", "calibrationcoefficient", "c", "cf", "value")
_OFFSET = re.compile(r"(?<=:\d\d)(\.\d+)?\s*[+-]\d\d:?\d\d$")  # Orbitool 1 adds one to the instrument's clock


def _body(table: InputTable, first_is_time: bool = True) -> InputTable:
    """Of a table without a header, drop the title."""
    starts = is_time if first_is_time else is_number
    left = min((next(i for i, cell in enumerate(row) if cell) for row in table.rows), default=0)
    table = replace(table, rows=[row[left:] for row in table.rows])
    first = next((k for k, row in enumerate(table.rows[:MAX_TITLE_ROWS]) if starts(row[0])), len(table.rows))
    return table.from_row(first)


def _refuse_utc(path: Path, *names: str) -> None:
    for name in names:
        if re.search("utc|gmt", name, re.IGNORECASE):
            cause = f"{quoted(name)} names a time zone, but times here are read on the instrument's clock"
            raise InputError(path, cause, "Give that clock's times, and take the zone out of the column's name.")


def _positive(table: InputTable, column: int, what: str, at_most: float = np.inf) -> list[float]:
    values = table.numbers(column, at_most)
    for row in np.flatnonzero(~((values > 0) & (values <= at_most)))[:1].tolist():
        cause = f"{quoted(table.cells(column)[row])} is no {what}"
        raise table.error(row, cause, "Give a positive number, or remove that row.")
    return values.tolist()


def read_marks(path: Path) -> list[tuple[datetime, datetime, str]]:
    """Read periods with their kind: zero, calibration or bad."""
    table = list_table(path, _MARK_ROLES, min_columns=3)
    columns = dict(table.columns)
    _refuse_utc(path, *(table.header[column] for column in columns.values()))
    if not columns:
        table, columns = _body(table), {"start": 0, "end": 1, "kind": 2}
        _refuse_utc(path, *(cell for row in table.title[-1:] for cell in row))
    elif columns.keys() == {"start", "end"} and len(table.header) == 3:
        columns["kind"] = 3 - columns["start"] - columns["end"]
    if len(columns) < 3 or not table.rows:
        raise InputError(path, "the table lists no marked periods", "Head the columns start time, end time and kind.")
    kinds = []
    for row, cell in enumerate(table.cells(columns["kind"])):
        kinds.append(next((kind for kind, words in _MARK_WORDS.items() if header_key(cell) in words), ""))
        if not kinds[-1]:
            raise table.error(row, f"{quoted(cell)} is no kind of period", "Write zero, calibration or bad.")
    periods = checked_periods(table, *table.times(columns["start"], columns["end"]))
    return [(*period, kind) for period, kind in zip(periods, kinds, strict=True)]


def read_transmission(path: Path) -> list[tuple[float, float]]:
    names = ("transmission", "relativetransmission", "transmissionefficiency", "efficiency", "t")
    table = list_table(path, {"mz": MZ_NAMES, "transmission": names}, min_columns=2)
    columns = table.columns
    if not columns:
        table, columns = _body(table, first_is_time=False), {"mz": 0, "transmission": 1}
    if len(columns) < 2 or not table.rows:
        raise InputError(path, "the table holds no transmission curve", "Head the columns mz and transmission.")
    if table.header and "%" in table.header[columns["transmission"]]:
        raise InputError(path, "the transmission is in percent", "Give it as a ratio, with 1 for the calibrated ion.")
    mz = _positive(table, columns["mz"], "m/z", MAX_MZ)
    return list(zip(mz, _positive(table, columns["transmission"], "transmission"), strict=True))


@dataclass(frozen=True, eq=False)
class SeriesTable:
    """A table with a row per time. Its other columns are read as they are asked for."""

    table: InputTable
    seconds: Floats  # from 1970 on the instrument's clock
    time_name: str  # the column that was used, as `header_key` spells it
    utc: Floats | None
    columns: dict[str, int]

    def is_text(self, name: str) -> bool:
        cells = self.table.cells(self.columns[name])
        return any(cells) and not any(map(is_number, cells))

    def values(self, name: str) -> Floats:
        return self.table.numbers(self.columns[name])


def read_series(path: Path) -> SeriesTable:
    """Read times as text, or as Igor, MATLAB or Excel count them. The other columns may be named by numbers."""
    table = read_table(path, 2)
    heads = [[header_key(cell) for cell in row] for row in table.rows[:MAX_TITLE_ROWS]]
    at = max((k for k, keys in enumerate(heads[: _first_data(table)]) if set(keys) & set(_TIME_COLUMNS)), default=-1)
    if at >= 0:
        header, keys = table.rows[at], heads[at]
        column = next(keys.index(name) for name in _TIME_COLUMNS if name in keys)
        _refuse_utc(path, header[column])
        table = table.from_row(at + 1)
        has_units = bool(table.rows) and not any(is_time(cell) or is_number(cell) for cell in table.rows[0])
        table = table.from_row(has_units)
    else:
        table, column = _body(table), 0
        width = max(map(len, table.rows), default=0)
        header = table.title[-1][-width:] if table.title and len(table.title[-1]) >= width else []
        _refuse_utc(path, *header[:1])
        header = ["time", *(header[1:] or (f"column {k + 1}" for k in range(1, width)))]
        keys = [header_key(cell) for cell in header]
    keep = [row != header and not (row[0][:1] == "#" and not any(map(is_number, row))) for row in table.rows]
    rows = [[cell if len(cell) > 4 or has_value(cell) else "" for cell in row] for row in compress(table.rows, keep)]
    table = replace(table, rows=rows, lines=list(compress(table.lines, keep)))
    names = [name or f"column {k + 1}" * any(table.cells(k)) for k, name in enumerate(header)]
    named = [(name, k) for k, name in enumerate(names) if name and keys[k] not in (*_TIME_COLUMNS, "utctime")]
    if not table.rows or not named:
        raise InputError(path, "the table holds no time series", 'Give a column "time", and one of values beside it.')
    if len(dict(named)) < len(named):
        raise InputError(path, "two columns have the same name", "Rename or remove one.")
    for row, cells in enumerate(table.rows):
        if any(cells[len(header) :]):
            raise table.error(row, "the row has more cells than the header", "Check its separators and decimal marks.")
    utc = _text_times(table, keys.index("utctime"), re.compile("()Z$")) if "utctime" in keys else None
    if keys[column] == "time" and "date" in keys and not is_time(table.cells(column)[0]):
        both = zip(table.cells(keys.index("date")), table.cells(column), strict=True)
        seconds = _text_times(replace(table, rows=[[f"{day} {clock}".strip()] for day, clock in both]), 0, None)
    elif (name := keys[column].removesuffix("time")) in NUMERIC_TIMES:
        seconds = _counted_times(table, column, name)
    else:
        seconds = _text_times(table, column, _OFFSET if keys[column] == "isotime" else None)
    return SeriesTable(table, seconds, keys[column], utc, dict(named))


def _first_data(table: InputTable) -> int:
    """A title may hold a date too, but not with a number beside it."""
    rows = table.rows[:MAX_TITLE_ROWS]
    timed = (k for k, row in enumerate(rows) if any(map(is_time, row[:6])) and any(map(is_number, row)))
    return next(timed, len(rows))


def _text_times(table: InputTable, column: int, ending: re.Pattern[str] | None) -> Floats:
    cells = [[ending.sub(r"\1", cell) if ending else cell] for cell in table.cells(column)]
    seconds = []
    for row, time in enumerate(replace(table, rows=cells).times(0)[0]):
        if time is None:
            raise table.error(row, "the row has no time", WRITE_ISO)
        seconds.append((time - _EPOCH).total_seconds())
    return np.array(seconds)


def _counted_times(table: InputTable, column: int, name: str) -> Floats:
    origin, unit_s = NUMERIC_TIMES[name]
    seconds = (table.numbers(column) - origin) * unit_s
    for row in np.flatnonzero(~((seconds > _PLAUSIBLE_S[0]) & (seconds < _PLAUSIBLE_S[1])))[:1].tolist():
        cause = f"{quoted(table.cells(column)[row])} is no {name.capitalize()} time between 1970 and 2100"
        raise table.error(row, cause, "Correct that row, or the column's name.")
    # Days with five decimals, as a spreadsheet may save them, miss the second by up to 0.43 s.
    is_whole = unit_s > 1 and len(np.unique(seconds.round())) == len(np.unique(seconds))
    return seconds.round(0 if is_whole else 3)


def read_factors(path: Path) -> list[tuple[datetime, float]]:
    """Read calibration factors, each with its time."""
    series = read_series(path)
    names = [name for name in series.columns if header_key(name) in _FACTOR_NAMES] or list(series.columns)
    if len(names) > 1:
        raise InputError(path, "it is not clear which column is the factor", "Head the columns time and factor.")
    factors = _positive(series.table, series.columns[names[0]], "calibration factor")
    return [(_EPOCH + timedelta(seconds=s), f) for s, f in zip(series.seconds.tolist(), factors, strict=True)]
