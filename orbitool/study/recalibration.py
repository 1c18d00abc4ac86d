"""Recalibrate a user's peak list, and keep its rows and columns."""

from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from orbitool.arrays import Floats, Ints, Polarity
from orbitool.errors import InputError
from orbitool.notices import Notice, Severity
from orbitool.readers.instruments.files import INSTRUMENT_SUFFIXES
from orbitool.readers.tables.numerals import is_number
from orbitool.readers.tables.peak_lists import PeakListTable, read_peak_table
from orbitool.readers.tables.table import InputTable, header_key
from orbitool.study.assigned import BY_PROTON, NEUTRAL
from orbitool.study.reading import is_profile, said_of, table_warnings
from orbitool.study.search.axis import calibrate, series_warnings
from orbitool.study.search.neutral_masses import fits_far_better
from orbitool.study.search.polarity import polarity_needed, wrong_polarity

COLUMN = "mz_calibrated"
_DECIMALS = 8  # of a calibrated m/z: far finer than any instrument measures


@dataclass(frozen=True, eq=False)
class Recalibrated:
    """The user's table, with the calibrated masses as its last column."""

    header: list[str]
    rows: list[list[Any]]
    notices: list[Notice]


def recalibrate_list(path: Path, polarity: Polarity | None) -> Recalibrated:
    """Calibrate each sample and scan range by itself. One that cannot be calibrated keeps its masses."""
    if path.suffix.lower() in INSTRUMENT_SUFFIXES:
        raise _not_a_peak_list(path, "an instrument file")
    peak_list = read_peak_table(path, prefer_calibrated=False)
    polarity = _checked_polarity(path, peak_list, polarity)

    calibrated = peak_list.mz.copy()
    notices = [said_of(path.name, notice) for notice in table_warnings(peak_list)]
    for (sample, scan_range), rows in peak_list.spectra.items():
        if is_profile(peak_list.mz[rows]):
            raise _not_a_peak_list(path, "a profile")
        calibrated[rows], of_spectrum = _calibrate_spectrum(peak_list, rows, polarity)
        name = f"{sample} {scan_range}".strip() or path.name
        notices += [said_of(name, notice) for notice in of_spectrum]

    kept_columns = _kept_columns(peak_list.table)
    new_masses = np.where(calibrated == peak_list.mz, peak_list.mz, calibrated.round(_DECIMALS))
    new_rows = []
    for row, mass in enumerate(new_masses.tolist()):
        cells = [_cell(peak_list, row, column) for column in kept_columns]
        new_rows.append([*cells, mass])
    return Recalibrated(header=[*kept_columns.values(), COLUMN], rows=new_rows, notices=notices)


def _not_a_peak_list(path: Path, what_it_is: str) -> InputError:
    return InputError(
        path,
        f"this is {what_it_is}, not a peak list",
        "Export its centroids as a table. Or make a study of it, and turn on recalibration there.",
        code="recalibrate.not_a_peak_list",
        settings=("new.study", "calibration.enabled"),
    )


def _checked_polarity(path: Path, peak_list: PeakListTable, given: Polarity | None) -> Polarity | None:
    in_title = peak_list.polarity
    if given and in_title and given != in_title:
        raise wrong_polarity(str(path), f"its title says that it is {in_title}", in_title)
    polarity = given or in_title
    if polarity is None and peak_list.masses != "neutral":
        raise polarity_needed(str(path))
    return polarity


def _calibrate_spectrum(peak_list: PeakListTable, rows: Ints, polarity: Polarity | None) -> tuple[Floats, list[Notice]]:
    mz = peak_list.mz[rows]
    intensity = peak_list.intensity[rows]
    notices = []
    is_neutral = peak_list.masses == "neutral"
    ions = [BY_PROTON[polarity or "negative"]]
    if peak_list.masses == "unknown" and fits_far_better(mz, intensity, [NEUTRAL], than=ions):
        is_neutral = True
        what = "the masses are read as neutral masses, because these fit far better than m/z."
        notices.append(Notice(what, "If they are m/z, name their column mz.", code="recalibrate.guessed_neutral"))

    calibrated, series = calibrate(mz, intensity, None if is_neutral else polarity)
    if isinstance(series, str):
        what = f"not recalibrated, so {COLUMN} repeats the masses as they were read. The reason: {series}."
        notices.append(Notice(what, code="recalibrate.not_recalibrated"))
    else:
        notices.append(Notice(f"{series}.", code="recalibrate.series", severity=Severity.NOTE))
        notices += series_warnings(series)
    return calibrated, notices


def _kept_columns(table: InputTable) -> dict[int, str]:
    """Return the names of the columns to copy, by their number. An earlier column of calibrated masses is dropped."""
    width = max(len(table.header), *map(len, table.rows))
    # In a table without a header, the columns that were recognised are named after what they hold.
    name_of = dict(enumerate(table.header)) or {column: role for role, column in table.columns.items()}
    kept = {}
    for column in range(width):
        name = name_of.get(column, "")
        if header_key(name) != header_key(COLUMN):
            kept[column] = name
        elif column == table.columns["mz"]:  # it is the only column of masses, so it stays under another name
            kept[column] = "mz"
    return kept


def _cell(peak_list: PeakListTable, row: int, column: int) -> Any:
    """Return a cell as it was. Only a number in another spelling, such as 1,5, is written with a decimal point."""
    table = peak_list.table
    cells = table.rows[row]
    cell = cells[column] if column < len(cells) else ""
    if column == table.columns.get("sample") or not is_number(cell):
        return cell
    try:
        value = _number(peak_list, row, column)
    except InputError:
        return cell
    if not _reads_as(cell, value):
        return value
    # As text, a cell that starts with a sign would get an apostrophe in front. A Decimal keeps its digits.
    return Decimal(cell) if cell.startswith(("+", "-")) else cell


def _number(peak_list: PeakListTable, row: int, column: int) -> float:
    table = peak_list.table
    if column == table.columns["intensity"]:
        return float(peak_list.intensity[row])
    if column == table.columns["mz"]:
        return float(peak_list.mz[row])
    return table.number(row, table.rows[row][column])


def _reads_as(cell: str, value: float) -> bool:
    try:
        return float(cell) == value
    except ValueError:
        return False
