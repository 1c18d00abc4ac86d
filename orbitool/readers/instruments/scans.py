"""What every reader of instrument files offers, whatever the format."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, Self

from orbitool.arrays import Floats, Ints, Polarity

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


@dataclass(frozen=True, eq=False)
class ScanIndex:
    """A file's scans without their signal. The arrays have one entry per scan."""

    reader: str  # "open", "thermo", "mzml" or "text"
    instrument: str
    start: datetime  # the instrument's wall clock at second zero; no time zone
    utc_offset_s: float | None  # wall clock minus UTC, where the file says
    kinds: tuple[ScanKind, ...]
    filters: tuple[str, ...]
    number: Ints  # what `ScanSource.profile` takes
    seconds: Floats  # since `start`; not always increasing
    kind: Ints  # into `kinds`
    filter: Ints  # into `filters`
    tic: Floats
    injection_ms: Floats  # NaN where unknown
    notes: tuple[str, ...] = ()  # what the user should be told about this file


class ScanSource(ABC):
    """An open instrument file. It serves one thread; close it promptly, as Windows locks open files."""

    index: ScanIndex

    @abstractmethod
    def profile(self, number: int) -> tuple[Floats, Floats]:
        """Return one scan's m/z and intensity as float64, or raise InputError if the scan is damaged.

        Zeros between stored stretches may be present or not, and m/z may step back a little at their seams.
        """

    @abstractmethod
    def close(self) -> None:
        """Release the file."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
