"""Join time series that were exported apart, by us or by Orbitool 1 or 2."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..chemistry.formula import Formula
from ..errors import InputError
from ..readers.numerals import is_number, parse_number
from ..readers.table import MAX_TITLE_ROWS, header_key, quoted, read_table
from ..readers.times import day_order, read_time
from .clock import EPOCH

_OTHER_TIMES = {f"{name}time" for name in ("iso", "igor", "matlab", "excel", "utc", "")}
_OFFSET = re.compile(r"(?<=:\d\d)(\.\d+)?\s*[+-]\d\d:?\d\d$")  # version 1 adds one to the instrument's clock


def join_series(paths: Sequence[Path]) -> tuple[Floats, list[str], Floats]:
    """Return the times, the ions' names, and a row of values per time; NaN where a file lacks the ion.

    Ions match by composition. Files that give different values for one ion and time are refused.
    """
    parts = [_read(path) for path in paths]
    names: dict[object, str] = {}
    for _, columns in parts:
        for name in columns:
            names.setdefault(_identity(name), name)
    place = {identity: column for column, identity in enumerate(names)}
    time = np.unique(np.concatenate([times for times, _ in parts]))
    joined = np.full((len(time), len(names)), np.nan)
    for path, (times, columns) in zip(paths, parts, strict=True):
        rows = np.searchsorted(time, times)
        for name, values in columns.items():
            column = joined[:, place[_identity(name)]]
            if (abs(column[rows] - values) > 1e-5 * abs(values)).any():
                cause = f"it gives other values for {quoted(name)} than were already read for the same times"
                raise InputError(path, cause, "Remove the overlapping rows from one of the files.")
            column[rows] = np.where(np.isnan(values), column[rows], values)
    return time, list(names.values()), joined


def _identity(name: str) -> object:
    if is_number(name):
        return parse_number(name, "," if "," in name else ".")
    with suppress(InputError):
        return Formula.parse(name)
    return name


def _read(path: Path) -> tuple[Floats, dict[str, Floats]]:
    table = read_table(path, 2)
    # Columns may be named by their m/z, so the header is known by its column of times alone.
    heads = (
        (k, place)
        for k, row in enumerate(table.rows[:MAX_TITLE_ROWS])
        for place, cell in enumerate(row[:10])
        if header_key(cell) in ("isotime", "time")
    )
    at, place = next(heads, (-1, 0))
    header, table = table.rows[at], table.from_row(at + 1)
    if at < 0 or not table.rows:
        raise InputError(path, 'it has no rows under a column "iso time"', "Choose exported time series.")
    cells = [_OFFSET.sub(r"\1", cell) for cell in table.cells(place)]
    order = day_order(cells)
    times: dict[datetime, None] = {}
    for row, cell in enumerate(cells):
        try:
            time = read_time(cell, order)
        except ValueError as error:
            raise table.error(row, f"{quoted(cell)} {error}", "Write times as 2026-03-28T22:00:00.") from None
        if time in times:
            raise table.error(row, f"the time {quoted(cell)} comes twice", "Remove one of the rows.")
        times[time] = None
    named = [(k, name) for k, name in enumerate(header) if name and header_key(name) not in _OTHER_TIMES]
    columns = {name: table.numbers(k) for k, name in named}
    if len(columns) < len(named):
        raise InputError(path, "two columns have the same name", "Rename or remove one.")
    return np.array([(time - EPOCH).total_seconds() for time in times]), columns
