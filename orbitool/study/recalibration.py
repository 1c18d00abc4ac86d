"""Recalibrate a user's peak list, keeping its rows and columns."""

from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from orbitool.arrays import Polarity
from orbitool.errors import InputError
from orbitool.notices import Notice, Severity
from orbitool.readers.instruments.files import INSTRUMENT_SUFFIXES
from orbitool.readers.tables.numerals import is_number
from orbitool.readers.tables.peak_lists import PeakListTable, read_peak_table
from orbitool.readers.tables.table import header_key
from orbitool.study.assigned import BY_PROTON, NEUTRAL
from orbitool.study.reading import is_profile
from orbitool.study.search.axis import calibrate, fits_far_better

COLUMN = "mz_calibrated"


@dataclass(frozen=True, eq=False)
class Recalibrated:
    header: list[str]
    rows: list[list[Any]]
    notices: list[Notice]


def recalibrate_list(path: Path, polarity: Polarity | None) -> Recalibrated:
    """Each sample and scan range is calibrated by itself. One that cannot be keeps its masses, with a warning."""
    in_a_study = "Use `orbitool samples` with --set calibration.enabled=true."
    if path.suffix.lower() in INSTRUMENT_SUFFIXES:
        raise InputError(path, "this is an instrument file, not a peak list", in_a_study)
    read = read_peak_table(path, prefer_calibrated=False)
    if polarity and read.polarity not in (None, polarity):
        raise InputError(path, f"its title says that it is {read.polarity}", f"Give --polarity {read.polarity}.")
    polarity = polarity or read.polarity
    if polarity is None and read.masses != "neutral":
        raise InputError(path, "a peak list does not say its polarity", "Give --polarity negative or positive.")
    calibrated, notices = read.mz.copy(), [Notice(f"{path.name}: {text}.") for text in read.warnings]
    for key, rows in read.spectra.items():
        name, mz, height = " ".join(filter(None, key)) or path.name, read.mz[rows], read.intensity[rows]
        if is_profile(mz):
            raise InputError(path, "this is a profile, not a peak list", f"Export centroids. Or: {in_a_study}")
        ions = [BY_PROTON[polarity or "negative"]]
        is_neutral = read.masses == "neutral"
        if read.masses == "unknown" and fits_far_better(mz, height, [NEUTRAL], than=ions):
            is_neutral = True
            notices.append(
                Notice(f"{name}: read as neutral masses, which fit far better; for m/z, head the column mz.")
            )
        calibrated[rows], walked = calibrate(mz, height, None if is_neutral else polarity)
        if isinstance(walked, str):
            notices.append(
                Notice(f"{name}: not recalibrated, {COLUMN} repeats the masses as read. The reason: {walked}.")
            )
        else:
            notices += [
                Notice(f"{name}: {walked}.", severity=Severity.NOTE),
                *(Notice(f"{name}: {text}.") for text in walked.warnings),
            ]
    table = read.table
    width = max(len(table.header), *map(len, table.rows))
    header = table.header or [{k: role for role, k in table.columns.items()}.get(k, "") for k in range(width)]
    header = header + [""] * (width - len(header))
    kept = [k for k in range(width) if header_key(header[k]) != header_key(COLUMN) or k == table.columns["mz"]]
    if any(header_key(header[k]) == header_key(COLUMN) for k in kept):
        header[table.columns["mz"]] = "mz"
    values = np.where(calibrated == read.mz, read.mz, calibrated.round(8)).tolist()
    rows_out = [[*(_cell(read, row, k) for k in kept), value] for row, value in enumerate(values)]
    return Recalibrated([*(header[k] for k in kept), COLUMN], rows_out, notices)


def _cell(read: PeakListTable, row: int, column: int) -> Any:
    """A cell as it was, but for numbers in another spelling, which get the decimal point of the new column."""
    table = read.table
    cell = table.rows[row][column] if column < len(table.rows[row]) else ""
    if column == table.columns.get("sample") or not is_number(cell):
        return cell
    known = {table.columns["mz"]: read.mz, table.columns["intensity"]: read.intensity}.get(column)
    with suppress(InputError):
        value = table.number(row, cell) if known is None else float(known[row])
        with suppress(ValueError):
            if float(cell) == value:
                return Decimal(cell) if cell[0] in "+-" else cell  # as text, a sign would earn an apostrophe
        return value
    return cell
