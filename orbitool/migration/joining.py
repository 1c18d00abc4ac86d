"""Joins time series that were exported separately, by this program or by Orbitool 1 or 2."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.chemistry.formula.formula import Formula
from orbitool.errors import InputError
from orbitool.migration.column_matching import SeriesColumn, merge_columns, read_column_name
from orbitool.migration.spelling import orbitool2_spelling
from orbitool.notices import Notice, Severity, counted, some
from orbitool.readers.tables.series import SeriesTable, read_series
from orbitool.readers.tables.table import header_key

EXCEL_DATES = ("auto", "correct", "orbitool2")
MAX_CELLS = 100_000_000  # limits the memory that the joined table takes
_SAME_VALUE = 1e-5  # two values with a smaller relative difference were only rounded differently
_DAY_S = 86400.0


@dataclass
class Joined:
    seconds: Floats  # on the instrument's clock
    utc: Floats | None  # if every file has it
    names: list[str]
    values: Floats  # a row for each time, a column for each name; NaN where no file has a value
    notices: list[Notice] = field(default_factory=list)


class _FileToJoin(NamedTuple):
    series: SeriesTable
    values: dict[str, Floats]  # by the name of the ion
    notices: list[Notice]


def join_series(
    paths: Sequence[Path], ppm: float = 2.0, excel_dates: str = "auto", units: Mapping[Path, str] | None = None
) -> Joined:
    """Join the files into one table. Ions match by composition, or else by m/z. Where files disagree, the first wins.

    `units` says what the values are, for those files that this program exported.
    """
    units = units or {}
    _check_arguments(paths, excel_dates, units)
    files = []
    for path in paths:
        is_ours = path in units  # then its Excel times are right
        files.append(_read_file(path, "correct" if excel_dates == "auto" and is_ours else excel_dates))
    notices = [notice for file in files for notice in file.notices]

    columns: list[SeriesColumn] = []
    columns_by_file = []  # for each file: the index in `columns` of each of its own
    for file in files:
        columns_by_file.append(merge_columns(columns, [read_column_name(name) for name in file.values], ppm))

    utc_by_file = [file.series.utc for file in files if file.series.utc is not None]
    all_have_utc = len(utc_by_file) == len(files)
    times_by_file = utc_by_file if all_have_utc else [file.series.seconds for file in files]
    time = np.unique(np.concatenate(times_by_file))
    if len(time) * len(columns) > MAX_CELLS:
        raise InputError(
            "The time series",
            f"together they need a table of over {MAX_CELLS:,} values",
            "Join fewer files.",
            code="join.too_large",
        )

    joined = Joined(
        seconds=time.copy(),
        utc=time if all_have_utc else None,
        names=[column.name for column in columns],
        values=np.full((len(time), len(columns)), np.nan),
        notices=notices,
    )
    for file, its_times, its_columns in zip(files, times_by_file, columns_by_file, strict=True):
        _add_file(joined, file, np.searchsorted(time, its_times), its_columns)

    in_every_file = set.intersection(*map(set, columns_by_file))
    incomplete = [name for column, name in enumerate(joined.names) if column not in in_every_file]
    if incomplete:
        what = f"These columns are not in every file, so they are partly empty: {some(incomplete)}."
        joined.notices.append(Notice(what, code="join.incomplete_columns", severity=Severity.NOTE))
    return joined


def _check_arguments(paths: Sequence[Path], excel_dates: str, units: Mapping[Path, str]) -> None:
    if excel_dates not in EXCEL_DATES:
        raise InputError(
            f'Excel dates "{excel_dates}"',
            "there is no such choice",
            f"Choose from: {', '.join(EXCEL_DATES)}.",
            code="join.unknown_excel_dates",
            settings=("join.excel_dates",),
        )
    if not paths:
        raise InputError("Joining", "no file is named", "Name the time series to join.", code="join.no_files")
    if len(set(units.values())) > 1:
        cause = "they hold different things: " + some([f"{path.name}: {unit}" for path, unit in units.items()])
        raise InputError(
            "The time series", cause, "Export the same value from each project.", code="join.different_units"
        )


def _read_file(path: Path, excel_dates: str) -> _FileToJoin:
    """Read the columns of numbers in one file, and correct its times if it has only those of Excel."""
    series = read_series(path)
    notices = []
    text_columns = [name for name in series.columns if series.is_text(name)]
    if text_columns:
        if len(text_columns) == len(series.columns) or "ion" in text_columns:
            remedy = "Join time series that have one column for each ion."
            raise InputError(path, "it has no column of numbers for each ion", remedy, code="join.no_ion_columns")
        what = f"These columns of {path.name} are left out, because they hold no numbers: {some(text_columns)}."
        notices.append(Notice(what, code="join.text_columns"))
        kept = {name: index for name, index in series.columns.items() if name not in text_columns}
        series = replace(series, columns=kept)
    values = _values_by_ion(series)
    if series.time_name == "exceltime":
        if excel_dates == "auto":
            excel_dates, notice = _guess_excel_dates(path, list(values))
            notices.append(notice)
        if excel_dates == "orbitool2":  # which writes its Excel times a day early
            series = replace(series, seconds=series.seconds + _DAY_S)
    return _FileToJoin(series, values, notices)


def _values_by_ion(series: SeriesTable) -> dict[str, Floats]:
    """Return the columns by name. Orbitool 2's table of a single ion does not name it, so it is named by its m/z."""
    headers = {header_key(name): name for name in series.columns}
    if headers.keys() != {"intensity", "position", "deviation"}:
        return {name: series.values(name) for name in series.columns}
    measured_mz = series.values(headers["position"])
    deviation_ppm = np.nan_to_num(series.values(headers["deviation"]))
    mz = measured_mz / (1 + 1e-6 * deviation_ppm)
    if not np.isfinite(mz).any():
        raise InputError(
            series.table.path, "no row gives the ion's position", "Leave this file out.", code="join.no_position"
        )
    return {f"{np.nanmedian(mz):.5f}": series.values(headers["intensity"])}


def _guess_excel_dates(path: Path, names: list[str]) -> tuple[str, Notice]:
    """Choose "orbitool2" or "correct" for a file, and say so. Only the spelling of its formulas shows who wrote it."""
    spelled_like_orbitool2 = []  # for each formula that the two programs spell differently
    for name in names:
        for key in read_column_name(name).keys:
            if isinstance(key, Formula) and orbitool2_spelling(key) != str(key):
                spelled_like_orbitool2.append(orbitool2_spelling(key) in name)
    if spelled_like_orbitool2 and all(spelled_like_orbitool2):
        return "orbitool2", Notice(
            f"{path.name} spells formulas as Orbitool 2 does, whose Excel times are a day early, so a day is added.",
            'If its times were already right, choose "correct" for the Excel dates.',
            code="join.day_added",
            settings=("join.excel_dates",),
        )
    return "correct", Notice(
        f"{path.name} has only Excel times, which are taken as they are. Orbitool 2 writes them a day early.",
        "If Orbitool 2 wrote this file, choose its kind of Excel dates.",
        code="join.excel_times_unchanged",
        settings=("join.excel_dates",),
    )


def _add_file(joined: Joined, file: _FileToJoin, rows: Ints, columns: list[int]) -> None:
    """Write the values of one file into these rows and columns of the joined table, where it is still empty."""
    _, first_with_each_time = np.unique(rows, return_index=True)
    repeated = np.setdiff1d(np.arange(len(rows)), first_with_each_time)
    if len(repeated):
        remedy = "Remove one of the rows. If the clock was set back, export every file with its times in UTC."
        at_line = file.series.table.error(int(repeated[0]), "this row's time comes twice", remedy)
        raise InputError(at_line.source, at_line.cause, remedy, code="join.time_twice", settings=("export.time",))
    joined.seconds[rows] = file.series.seconds
    differs = np.zeros(len(rows), bool)
    for column, new in zip(columns, file.values.values(), strict=True):
        old = joined.values[rows, column]
        differs |= abs(old - new) > _SAME_VALUE * abs(old)
        joined.values[rows, column] = np.where(np.isnan(old), new, old)
    if differs.any():
        what = (
            f"{file.series.table.path.name} differs from an earlier file at {counted(int(differs.sum()), 'time')}. "
            "The earlier file's values are kept."
        )
        joined.notices.append(Notice(what, code="join.files_disagree"))
