"""Join time series that were exported apart, by us or by Orbitool 1 or 2."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from orbitool.arrays import Floats
from orbitool.chemistry.formula.formula import Formula
from orbitool.errors import InputError
from orbitool.migration.spelling import spelled
from orbitool.notices import Notice, Severity, counted, some
from orbitool.readers.tables.series import SeriesTable, read_series
from orbitool.readers.tables.table import header_key

EXCEL_DATES = ("auto", "correct", "orbitool2")
MAX_CELLS = 100_000_000
_SAME = 1e-5  # values this close differ only in how they were rounded
_RANGE = re.compile(r"(\d+(?:[.,]\d+)?) ?- ?(\d+(?:[.,]\d+)?)")
_MZ = re.compile(r"\d{1,5}(?:[.,]\d+)?(?:[eE][+-]?\d\d?)?")


@dataclass
class _Column:
    name: str
    mz: float  # NaN if the name does not tell
    keys: frozenset[object]  # its formulas; or its range, or its name; none if it has only an m/z


@dataclass
class Joined:
    seconds: Floats  # on the instrument's clock
    utc: Floats | None  # if every file has it
    names: list[str]
    values: Floats  # a row per time; NaN where no file has one
    notices: list[Notice] = field(default_factory=list)


def join_series(
    paths: Sequence[Path], ppm: float = 2.0, excel_dates: str = "auto", units: Mapping[Path, str] | None = None
) -> Joined:
    """Ions match by composition, or else by m/z. Where files disagree, the first wins.

    `units` says what the values are, for the files of ours that tell.
    """
    if excel_dates not in EXCEL_DATES:
        raise InputError(f'Excel dates "{excel_dates}"', "there are none such", f"Choose: {', '.join(EXCEL_DATES)}.")
    if not paths:
        raise InputError("Joining", "no file is named", "Name the time series to join.")
    units, notices = units or {}, list[Notice]()
    if len(set(units.values())) > 1:
        cause = "they hold different things: " + some([f"{path.name}: {unit}" for path, unit in units.items()])
        raise InputError("The time series", cause, "Export the same value from each project.")
    parts = []
    for path in paths:
        series = read_series(path)
        if words := [name for name in series.columns if series.is_text(name)]:
            if len(words) == len(series.columns) or "ion" in words:
                raise InputError(path, "it has no column of numbers for each ion", "Join exports of timeseries.")
            notices.append(Notice(f"Left out of {path.name}, as they hold no numbers: {some(words)}."))
            series = replace(series, columns={name: k for name, k in series.columns.items() if name not in words})
        own = _columns(series)
        if series.time_name == "exceltime":
            shift = _excel_shift(path, list(own), "correct" if excel_dates == "auto" and path in units else excel_dates)
            series = replace(series, seconds=series.seconds + shift[0])
            notices += shift[1]
        parts.append((series, own))
    by_utc = all(series.utc is not None for series, _ in parts)
    stamps = [series.utc if by_utc and series.utc is not None else series.seconds for series, _ in parts]
    columns: list[_Column] = []
    places = [_match(columns, [_column(name) for name in own], ppm) for _, own in parts]
    time = np.unique(np.concatenate(stamps))
    if len(time) * len(columns) > MAX_CELLS:
        raise InputError("The time series", f"together they span over {MAX_CELLS:,} values", "Join fewer.")
    wall, values = time.copy(), np.full((len(time), len(columns)), np.nan)
    for (series, own), stamp, place in zip(parts, stamps, places, strict=True):
        rows, differing = np.searchsorted(time, stamp), np.zeros(len(stamp), bool)
        if len(twice := np.setdiff1d(np.arange(len(rows)), np.unique(rows, return_index=True)[1])):
            remedy = "Remove one of the rows. If the clock was set back, export every file with --time utc."
            raise series.table.error(int(twice[0]), "this row's time comes twice", remedy)
        wall[rows] = series.seconds
        for column, new in zip(place, own.values(), strict=True):
            old = values[rows, column]
            differing |= abs(old - new) > _SAME * abs(old)
            values[rows, column] = np.where(np.isnan(old), new, old)
        if differing.any():
            text = f"{series.table.path.name} differs from an earlier file at {counted(int(differing.sum()), 'time')}."
            notices.append(Notice(f"{text} The earlier file's values are kept."))
    in_all = set(places[0]).intersection(*places[1:])
    if partial := [column.name for k, column in enumerate(columns) if k not in in_all]:
        notices.append(Notice(f"Not in every file, and so empty in part: {some(partial)}.", severity=Severity.NOTE))
    return Joined(wall, time if by_utc else None, [column.name for column in columns], values, notices)


def _columns(series: SeriesTable) -> dict[str, Floats]:
    """Orbitool 2's table of a single ion names it only by where it was found, and how far off that is."""
    named = {header_key(name): name for name in series.columns}
    if named.keys() != {"intensity", "position", "deviation"}:
        return {name: series.values(name) for name in series.columns}
    mz = series.values(named["position"]) / (1 + 1e-6 * np.nan_to_num(series.values(named["deviation"])))
    if not np.isfinite(mz).any():
        raise InputError(series.table.path, "no row gives the ion's position", "Leave this file out.")
    return {f"{np.nanmedian(mz):.5f}": series.values(named["intensity"])}


def _excel_shift(path: Path, names: list[str], excel_dates: str) -> tuple[float, list[Notice]]:
    """Orbitool 2's Excel times are a day early. With no other time beside them, only its spelling gives it away."""
    if excel_dates != "auto":
        return 86400.0 * (excel_dates == "orbitool2"), []
    keys = [(name, key) for name in names for key in _column(name).keys if isinstance(key, Formula)]
    telling = [spelled(key) in name for name, key in keys if spelled(key) != str(key)]
    if telling and all(telling):
        text = f"{path.name} spells formulas as Orbitool 2 does, whose Excel times are a day early, so a day is added."
        return 86400.0, [Notice(f"{text} --excel-dates correct takes them as they are.")]
    text = f"{path.name} has only Excel times, which are taken as they are. Orbitool 2 writes them a day early"
    return 0.0, [Notice(f"{text}: for a file of its, give --excel-dates orbitool2.")]


def _column(name: str) -> _Column:
    if _MZ.fullmatch(name):
        return _Column(name, float(name.replace(",", ".")), frozenset())
    if edges := _RANGE.fullmatch(name):
        return _Column(name, np.nan, frozenset([tuple(float(edge.replace(",", ".")) for edge in edges.groups())]))
    try:
        formulas = [Formula.parse(part) for part in re.split("[,/]", name)]
    except InputError:
        return _Column(name, np.nan, frozenset([name.casefold()]))
    return _Column(name, formulas[0].mz if formulas[0].charge else np.nan, frozenset(formulas))


def _match(known: list[_Column], new: list[_Column], ppm: float) -> list[int]:
    """Return each new column's place, adding those that are not known. Two of one file never share a place."""
    by_keys = {column.keys: k for k, column in enumerate(known) if column.keys}
    by_key = {key: k for k, column in enumerate(known) for key in column.keys}
    mz, has_keys = np.array([c.mz for c in known]), np.array([bool(c.keys) for c in known], bool)
    options = []  # the best matches are settled first
    for own, column in enumerate(new):
        options += [(-2.0, own, by_keys[column.keys])] if column.keys in by_keys else []
        options += [(-1.0, own, by_key[key]) for key in column.keys if key in by_key]
        off = abs(mz - column.mz)
        near = (off <= 1e-6 * ppm * column.mz) & ~(has_keys & bool(column.keys))
        options += [(off[k], own, k) for k in np.flatnonzero(near).tolist()]
    places: dict[int, int] = {}
    taken = set()
    for _, own, k in sorted(options):
        if own not in places and k not in taken:
            places[own] = k
            taken.add(k)
            known[k] = known[k] if known[k].keys or not new[own].keys else new[own]
    for own, column in enumerate(new):
        if own not in places:
            places[own] = len(known)
            known.append(column)
    return [places[own] for own in range(len(new))]
