"""What the readers of instrument files share: filter strings, building an index, and checks on a scan's signal."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from orbitool.arrays import Floats, Polarity
from orbitool.errors import InputError
from orbitool.readers.instruments.scans import ScanIndex, ScanKind

T = TypeVar("T")

POLARITIES: dict[str, Polarity] = {"-": "negative", "+": "positive"}
NO_START = datetime(2000, 1, 1)  # fixed, as a file's modification time changes when it is copied
NO_START_NOTE = f"the file gives no start time, so {NO_START:%Y-%m-%d %H:%M} stands in for it"
COPY_AGAIN = "Copy it again from the instrument's computer, or leave it out."

RANGE_MARGIN = 0.1  # stored points overshoot the scan range by about 1%; a misread axis misses it by far more
EVEN_STEP_RATIO = 1.35  # neighbouring steps of a profile are equal, but for the rounding of an exported m/z
MIN_EVEN_SHARE = 0.45  # a stretch of four points has half of its steps even; peak lists reach about 0.15
MAX_PROFILE_STEP = 300e-6  # relative; a profile at a resolution of 7,500 has steps of about 40 ppm

_FILTER = re.compile(
    r"(?P<analyser>[A-Z]{2,4}MS|ASTMS|Sector)\b[^+\-\[]{0,20}(?P<sign>[+-]) (?P<mode>[pc]) .{0,200}?"
    r"\bms(?P<level>\d{0,2})\b[^\[]{0,500}(?:\[(?P<ranges>[^\]]*)\])?"
)
_DECIMAL = re.compile(r"\d+(?:[.,]\d+)?")


class Scan(NamedTuple):
    """One row of an index."""

    number: int
    seconds: float
    kind: ScanKind
    filter: str
    tic: float
    injection_ms: float | None


@dataclass(frozen=True)
class FileHeader:
    """What an index says of the file as a whole."""

    reader: str
    instrument: str
    start: datetime
    utc_offset_s: float | None = None
    notes: tuple[str, ...] = ()


@lru_cache(maxsize=1024)
def scan_kind(
    polarity: Polarity | None, low_mz: float, high_mz: float, ms_level: int, analyser: str, is_profile: bool
) -> ScanKind:
    """Make a kind with its range rounded, so that all readers agree."""
    return ScanKind(polarity, round(low_mz, 2), round(high_mz, 2), ms_level, analyser, is_profile)


@lru_cache(maxsize=1024)
def parse_filter(text: str) -> ScanKind | None:
    """Read a Thermo filter string such as "FTMS - p NSI Full ms [50.00-750.00]". Without a range, that is 0-0."""
    if not (match := _FILTER.search(text)):
        return None
    limits = [float(limit.replace(",", ".")) for limit in _DECIMAL.findall(match["ranges"] or "")] or [0.0]
    polarity, level = POLARITIES[match["sign"]], int(match["level"] or 1)
    return scan_kind(polarity, min(limits), max(limits), level, match["analyser"], match["mode"] == "p")


def find_filter(prose: str) -> str:
    """The filter string within a line of a title, or an empty text."""
    return match[0] if (match := _FILTER.search(" ".join(prose.split()))) else ""


def _four_decimals(text: str) -> str:
    """Print a filter's range in one way, as readers differ in their number of decimals."""
    head, bracket, ranges = text.partition("[")
    return head + bracket + _DECIMAL.sub(lambda limit: f"{float(limit[0].replace(',', '.')):.4f}", ranges)


def _codes(values: Sequence[T]) -> tuple[tuple[T, ...], list[int]]:
    distinct: dict[T, int] = {}
    codes = [distinct.setdefault(value, len(distinct)) for value in values]
    return tuple(distinct), codes


def no_scans(path: Path) -> InputError:
    return InputError(path, "the file holds no scans", "Its acquisition was probably aborted: leave it out.")


def build_index(path: Path, run: FileHeader, scans: Sequence[Scan]) -> ScanIndex:
    """Turn rows into an index, whose arrays are read-only because open files may share it."""
    if not scans:
        raise no_scans(path)
    numbers, seconds, kinds, filters, tic, injection_ms = zip(*scans, strict=True)
    distinct_kinds, kind = _codes(kinds)
    spelled = {text: _four_decimals(text) for text in set(filters)}
    distinct_filters, filter_ = _codes([spelled[text] for text in filters])
    columns: dict[str, Any] = {
        "number": np.array(numbers, np.int64),
        "seconds": np.array(seconds, np.float64),
        "kind": np.array(kind, np.int64),
        "filter": np.array(filter_, np.int64),
        "tic": np.array(tic, np.float64),
        "injection_ms": np.array(injection_ms, np.float64),
    }
    if not (np.abs(columns["seconds"]) < 10 * 365 * 86400).all():  # no run lasts for years; NaN fails too
        raise InputError(path, "the file is damaged: its scans have impossible times", COPY_AGAIN)
    for column in columns.values():
        column.flags.writeable = False
    return ScanIndex(
        run.reader, run.instrument, run.start, run.utc_offset_s, distinct_kinds, distinct_filters,
        notes=run.notes, **columns,
    )  # fmt: skip


def file_state(path: Path) -> tuple[object, ...]:
    """This changes when the file is written to or replaced."""
    status = path.stat()
    return path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


class LastFile(Generic[T]):
    """Remembers what was learnt of the latest file, as a worker opens one long file for many tasks in a row."""

    def __init__(self) -> None:
        self._entry: tuple[object, T] | None = None

    def get(self, path: Path, learn: Callable[[], T]) -> T:
        stamp, entry = file_state(path), self._entry
        if entry is None or entry[0] != stamp:
            entry = self._entry = (stamp, learn())
        return entry[1]


def damaged_scan(path: Path, number: int, why: str) -> InputError:
    return InputError(path, f"scan {number} is damaged ({why})", COPY_AGAIN)


def no_such_scan(path: Path, number: int) -> InputError:
    return InputError(path, f"the file has no scan {number}", "If the file was replaced, add it again.")


def checked_signal(path: Path, number: int, kind: ScanKind, mz: Floats, intensity: Floats) -> tuple[Floats, Floats]:
    """Pass a scan's signal on, unless it holds NaN, frequencies or other values that cannot be this scan's."""
    if len(mz) != len(intensity):
        raise damaged_scan(path, number, "it has unequal numbers of masses and intensities")
    if len(mz):
        low, high = kind.low_mz * (1 - RANGE_MARGIN), kind.high_mz * (1 + RANGE_MARGIN)
        if not (low <= mz.min() and mz.max() <= high and 0 < mz[0] <= mz[-1]):
            raise damaged_scan(path, number, "its m/z values do not rise through its scan range")
        if not (np.isfinite(intensity.max()) and np.isfinite(intensity.min())):
            raise damaged_scan(path, number, "some of its intensities are not numbers")
    return mz, intensity


def looks_like_profile(mz: Floats) -> bool:
    """Tell a profile from a peak list by its rising m/z alone: a profile's points are close and evenly spaced."""
    step = np.diff(mz)
    before, after = step[:-1], step[1:]
    even = (before < after * EVEN_STEP_RATIO) & (after < before * EVEN_STEP_RATIO)
    return len(even) > 0 and bool(np.mean(even & (after < mz[2:] * MAX_PROFILE_STEP)) >= MIN_EVEN_SHARE)
