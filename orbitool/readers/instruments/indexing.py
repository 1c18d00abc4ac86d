"""What the readers of instrument files share: building the index of a file's scans, and checking a scan's signal."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from orbitool.arrays import Floats
from orbitool.errors import InputError
from orbitool.notices import Notice
from orbitool.readers.instruments.filter_strings import with_four_decimals
from orbitool.readers.instruments.scans import ScanIndex, ScanKind

Value = TypeVar("Value")

COPY_AGAIN = "Copy it again from the instrument's computer, or leave it out."

LONGEST_RUN_S = 10 * 365 * 86400  # no acquisition lasts for years, so a later scan has a damaged time
RANGE_MARGIN = 0.1  # stored points overshoot the scan range by about 1%; a misread axis misses it by far more
EVEN_STEP_RATIO = 1.35  # neighbouring steps of a profile are equal, except for the rounding of an exported m/z
MIN_EVEN_SHARE = 0.45  # a stretch of four points has half of its steps even; peak lists reach about 0.15
MAX_PROFILE_STEP = 300e-6  # relative; a profile at a resolution of 7,500 has steps of about 40 ppm


class Scan(NamedTuple):
    """One row of an index."""

    number: int
    seconds: float
    kind: ScanKind
    filter: str
    tic: float
    injection_ms: float | None


@dataclass(frozen=True, kw_only=True)
class FileHeader:
    """What an index says of the file as a whole."""

    reader: str
    instrument: str
    start: datetime
    utc_offset_s: float | None = None
    notes: tuple[Notice, ...] = ()


def build_index(path: Path, header: FileHeader, scans: Sequence[Scan]) -> ScanIndex:
    """Turn rows into an index. Its arrays are read-only, because several open files may share it."""
    if not scans:
        raise no_scans(path)
    kinds, kind_positions = _distinct([scan.kind for scan in scans])
    spelling = {text: with_four_decimals(text) for text in {scan.filter for scan in scans}}
    filters, filter_positions = _distinct([spelling[scan.filter] for scan in scans])
    columns: dict[str, Any] = {
        "number": np.array([scan.number for scan in scans], np.int64),
        "seconds": np.array([scan.seconds for scan in scans], np.float64),
        "kind": np.array(kind_positions, np.int64),
        "filter": np.array(filter_positions, np.int64),
        "tic": np.array([scan.tic for scan in scans], np.float64),
        "injection_ms": np.array([scan.injection_ms for scan in scans], np.float64),
    }
    is_possible = np.abs(columns["seconds"]) < LONGEST_RUN_S  # False for NaN too
    if not is_possible.all():
        cause = "the file is damaged: its scans have impossible times"
        raise InputError(path, cause, COPY_AGAIN, code="file.impossible_times")
    for column in columns.values():
        column.flags.writeable = False
    return ScanIndex(
        reader=header.reader,
        instrument=header.instrument,
        start=header.start,
        utc_offset_s=header.utc_offset_s,
        kinds=kinds,
        filters=filters,
        notes=header.notes,
        **columns,
    )


def _distinct(values: Sequence[Value]) -> tuple[tuple[Value, ...], list[int]]:
    """Return the different values in the order in which they first occur, and each value's position among them."""
    position_of: dict[Value, int] = {}
    positions = [position_of.setdefault(value, len(position_of)) for value in values]
    return tuple(position_of), positions


def no_scans(path: Path) -> InputError:
    remedy = "Its acquisition was probably aborted. Leave it out."
    return InputError(path, "the file holds no scans", remedy, code="file.no_scans")


def damaged_scan(path: Path, number: int, why: str) -> InputError:
    return InputError(path, f"scan {number} is damaged ({why})", COPY_AGAIN, code="file.damaged_scan")


def no_such_scan(path: Path, number: int) -> InputError:
    remedy = "If the file was replaced, add it again."
    return InputError(path, f"the file has no scan {number}", remedy, code="file.no_such_scan")


def checked_signal(path: Path, number: int, kind: ScanKind, mz: Floats, intensity: Floats) -> tuple[Floats, Floats]:
    """Return a scan's signal as it is. Raise InputError if it holds NaN, frequencies or other impossible values."""
    if len(mz) != len(intensity):
        raise damaged_scan(path, number, "it has unequal numbers of masses and intensities")
    if len(mz) == 0:
        return mz, intensity
    lowest = kind.low_mz * (1 - RANGE_MARGIN)
    highest = kind.high_mz * (1 + RANGE_MARGIN)
    is_in_range = lowest <= mz.min() and mz.max() <= highest
    is_rising = 0 < mz[0] <= mz[-1]
    if not (is_in_range and is_rising):
        raise damaged_scan(path, number, "its m/z values do not rise through its scan range")
    if not (np.isfinite(intensity.max()) and np.isfinite(intensity.min())):
        raise damaged_scan(path, number, "some of its intensities are not numbers")
    return mz, intensity


def looks_like_profile(mz: Floats) -> bool:
    """Tell a profile from a peak list by its m/z alone, which has shape (points,) and rises.

    A profile's points are close together and evenly spaced. A point counts as such if the steps before and after it
    differ by less than the factor EVEN_STEP_RATIO, and the step after it is below MAX_PROFILE_STEP of its m/z.
    """
    step = np.diff(mz)
    before = step[:-1]
    after = step[1:]
    if len(after) == 0:
        return False
    is_even = (before < after * EVEN_STEP_RATIO) & (after < before * EVEN_STEP_RATIO)
    is_close = after < mz[2:] * MAX_PROFILE_STEP
    return bool(np.mean(is_even & is_close) >= MIN_EVEN_SHARE)
