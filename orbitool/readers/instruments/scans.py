"""What every reader of instrument files offers, whatever the format."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import Literal, NamedTuple, Self

from orbitool.arrays import Floats, Ints, Polarity
from orbitool.notices import Notice

ReaderChoice = Literal["auto", "open", "thermo"]


@dataclass(frozen=True)
class ScanKind:
    """Scans of one kind may be averaged together."""

    polarity: Polarity | None  # None where a text spectrum does not say
    low_mz: float  # to two decimals, so that all readers agree
    high_mz: float
    ms_level: int
    analyser: str  # "FTMS", "ITMS", ...
    is_profile: bool

    def __str__(self) -> str:
        mode = "profile" if self.is_profile else "centroid"
        polarity = self.polarity or "unknown polarity"
        return f"{polarity} {self.analyser} {mode} MS{self.ms_level} m/z {self.low_mz:g}-{self.high_mz:g}"


@lru_cache(maxsize=1024)  # the scans of a file repeat a few kinds
def scan_kind(
    polarity: Polarity | None, low_mz: float, high_mz: float, ms_level: int, analyser: str, is_profile: bool
) -> ScanKind:
    """Make a kind with its range rounded, so that all readers agree."""
    return ScanKind(polarity, round(low_mz, 2), round(high_mz, 2), ms_level, analyser, is_profile)


def assumed_kind(analyser: str, *, is_profile: bool) -> ScanKind:
    """Return what is assumed of a scan without a filter string: MS1, with no known polarity or range."""
    return ScanKind(polarity=None, low_mz=0, high_mz=0, ms_level=1, analyser=analyser, is_profile=is_profile)


@dataclass(frozen=True, eq=False)
class ScanIndex:
    """A file's scans without their signal. The arrays have one value for each scan."""

    reader: str  # "open", "thermo", "mzml" or "text"
    instrument: str
    start: datetime  # what the instrument's clock read at second zero; without a time zone
    utc_offset_s: float | None  # the instrument's clock minus UTC, if the file says
    kinds: tuple[ScanKind, ...]
    filters: tuple[str, ...]
    number: Ints  # what `ScanSource.profile` takes
    seconds: Floats  # since `start`; not always increasing
    kind: Ints  # the position in `kinds`
    filter: Ints  # the position in `filters`
    tic: Floats  # total ion current
    injection_ms: Floats  # NaN where unknown
    notes: tuple[Notice, ...] = ()  # from `file_notes.py`


class AxisFacts(NamedTuple):
    """What the instrument says of the mass axis of some scans. Only RAW files tell this."""

    lock_mass_mz: tuple[float, ...] = ()  # of the peaks that it has flagged as its reference, to four decimals
    frequency_factor: float | None = None  # the mean B of m/z = B / frequency², which the instrument keeps adjusting


class ScanSource(ABC):
    """An open instrument file, for use by one thread. Close it soon, as Windows locks open files."""

    index: ScanIndex

    @abstractmethod
    def profile(self, number: int) -> tuple[Floats, Floats]:
        """Return one scan's m/z and intensity as float64, or raise InputError if the scan is damaged.

        An instrument stores only the stretches of a profile that hold a signal. The zeros between them may be
        present or not, and m/z may step back a little where two stretches meet.
        """

    def axis_facts(self, numbers: Sequence[int]) -> AxisFacts:
        """Return what is known of these scans, which are of one kind. What cannot be read is left out."""
        return AxisFacts()

    @abstractmethod
    def close(self) -> None:
        """Release the file."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
