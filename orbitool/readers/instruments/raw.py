"""Thermo RAW files through opentfraw, the built-in open reader. Thermo's reader shares the checks of a file."""

import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import opentfraw

from orbitool.arrays import Floats
from orbitool.errors import InputError
from orbitool.readers.instruments import file_notes, indexing
from orbitool.readers.instruments.filter_strings import POLARITIES
from orbitool.readers.instruments.indexing import COPY_AGAIN, FileHeader, Scan
from orbitool.readers.instruments.open_file_cache import OpenFileCache, file_state
from orbitool.readers.instruments.scans import AxisFacts, ScanIndex, ScanKind, ScanSource, scan_kind

SIGNATURE = b"\x01\xa1" + "Finnigan".encode("utf-16-le")  # every RAW file begins with this
CUT_SHORT_CODE = "raw.cut_short"
LONG_SCANS = 2000  # a file with more scans is read in several tasks

_CHECKSUM = slice(148, 152)  # where the header holds it
_NO_CHECKSUM = bytes(4)  # zeros stand there until the instrument closes the file
_CHECKED_BYTES = 10 << 20  # the checksum covers the first 10 MB
_EARLY_END_SIGNS = ("end of file", "bytes remain", "fill whole buffer")  # in opentfraw's errors, which have no codes

_QUARTER_HOUR_S = 900  # every time zone is a multiple of this
_MAX_OFFSET_S = 14 * 3600  # no time zone is further from UTC
_OFFSET_TOLERANCE_S = 60  # the two start times of a file may differ this much, apart from the time zone

_LOCK_MASS_BIT = 1 << 21  # in the word that a RAW file stores for each centroid
_LOCK_MASS_DECIMALS = 4  # as many as the instrument's method has
_FREQUENCY_FACTOR = "Conversion Parameter B:"  # among a scan's parameters
_SCANS_PER_SAMPLE = 8  # the facts of the axis are read from one scan in this many, which keeps that quick,
_SAMPLED_SCANS = (2, 16)  # but from at least and at most so many

_open_file_cache: OpenFileCache[Any] = OpenFileCache()


class ReaderAdvice(NamedTuple):
    """What messages call a reader of RAW files, and what they advise when it fails on a sound file."""

    name: str
    remedy: str
    settings: tuple[str, ...] = ("reading.reader",)


OPEN_READER = ReaderAdvice("the open reader", remedy="Choose Thermo's reader.")


class Undecodable(InputError):
    """The open reader cannot read this file, but Thermo's reader may be able to."""


def is_unfinished(path: Path) -> bool:
    """Say whether the instrument has not closed the file yet."""
    with path.open("rb") as file:
        head = file.read(_CHECKSUM.stop)
    return head[_CHECKSUM] == _NO_CHECKSUM


def fails_checksum(path: Path) -> bool:
    """Say whether the file has a checksum that is wrong. Thermo's reader checks this, and opentfraw does not.

    The checksum is an Adler-32 that starts from 0. Its own four bytes count as zeros.
    """
    with path.open("rb") as file:
        head = file.read(_CHECKSUM.stop)
        checksum = zlib.adler32(head[: _CHECKSUM.start] + _NO_CHECKSUM, 0)
        checksum = zlib.adler32(file.read(_CHECKED_BYTES - len(head)), checksum)
    return head[_CHECKSUM] not in (_NO_CHECKSUM, checksum.to_bytes(len(_NO_CHECKSUM), "little"))


def is_proven_sound(path: Path) -> bool:
    """Say whether the checksum holds and covers every byte. A reader that fails on such a file is itself at fault."""
    try:
        return path.stat().st_size < _CHECKED_BYTES and not is_unfinished(path) and not fails_checksum(path)
    except OSError:
        return False


def is_cut_short(path: Path) -> bool:
    """Say whether the checksum fails, or a file that is too long for the checksum ends before its own tables do."""
    if fails_checksum(path):
        return True
    if is_proven_sound(path):
        return False
    try:
        with panics_as_errors():
            opentfraw.RawFile(str(path))
    except Exception as error:
        return any(sign in str(error) for sign in _EARLY_END_SIGNS)
    return False


def checksum_verdict(path: Path) -> str:
    """Return the words for a checksum that holds. Of a long file, it proves only the beginning."""
    if is_proven_sound(path):
        return "the file's checksum holds"
    return "the file's checksum, which covers its first 10 MB, holds"


def cut_short(path: Path, kind: type[InputError] = InputError) -> InputError:
    return kind(path, "the file is cut short or damaged, as after an interrupted copy", COPY_AGAIN, code=CUT_SHORT_CODE)


def unfinished(path: Path) -> InputError:
    cause = "the file is unfinished: it is still being written, or its acquisition was aborted"
    remedy = "Wait until the acquisition has ended and copy it again, or leave it out."
    return InputError(path, cause, remedy, code="raw.unfinished")


def unread_scan(path: Path, number: int, reader: ReaderAdvice, why: str) -> InputError:
    """Return the error for a scan that `reader` cannot decode. A file that is proven sound is not called damaged."""
    if not is_proven_sound(path):
        return indexing.damaged_scan(path, number, why)
    cause = f"{reader.name} cannot decode scan {number} ({why}), but the file's checksum holds"
    return InputError(path, cause, reader.remedy, code="raw.scan_not_decoded", settings=reader.settings)


def checked_signal(
    path: Path, number: int, kind: ScanKind, mz: Floats, intensity: Floats, reader: ReaderAdvice
) -> tuple[Floats, Floats]:
    """Return a scan's signal as it is. If it is impossible, raise an error that blames the reader or the file."""
    try:
        return indexing.checked_signal(path, number, kind, mz, intensity)
    except InputError as error:
        if is_proven_sound(path):
            raise unread_scan(path, number, reader, "it gives impossible values") from error
        raise


@contextmanager
def panics_as_errors() -> Iterator[None]:
    """Turn a crash of opentfraw into ValueError. It is written in Rust, whose "panic" `except Exception` misses."""
    try:
        yield
    except BaseException as error:
        if type(error).__name__ == "PanicException":  # the class cannot be imported
            raise ValueError(str(error)) from error
        raise


def _utc_offset_s(file: Any) -> float | None:
    """Return the instrument's clock minus UTC, or None. Older instruments store the start by both of these."""
    if file.created is None or file.acquisition_date is None:
        return None
    offset_s = file.created - file.acquisition_date
    zone_s = round(offset_s / _QUARTER_HOUR_S) * _QUARTER_HOUR_S
    if abs(offset_s - zone_s) < _OFFSET_TOLERANCE_S and abs(zone_s) <= _MAX_OFFSET_S:
        return float(zone_s)
    return None


def read_utc_offset_s(path: Path) -> float | None:
    """Return the instrument's clock minus UTC, which Thermo's own reader does not tell."""
    try:
        with panics_as_errors():
            return _utc_offset_s(opentfraw.RawFile(str(path)))
    except Exception:
        return None


def open_for_facts(path: Path) -> Any:
    """Return the file as `read_axis_facts` needs it, or None if opentfraw cannot open it."""
    with suppress(Exception), panics_as_errors():
        return opentfraw.RawFile(str(path))
    return None


def read_axis_facts(file: Any, numbers: Sequence[int]) -> AxisFacts:
    """Read a sample of these scans, spread evenly. `file` is one of opentfraw."""
    count = min(int(np.clip(len(numbers) // _SCANS_PER_SAMPLE, *_SAMPLED_SCANS)), len(numbers))
    lock_mass_mz: set[float] = set()
    factors = []
    for k in range(count):
        number = numbers[(2 * k + 1) * len(numbers) // (2 * count)]
        with suppress(Exception), panics_as_errors():  # a damaged scan is reported when its signal is read
            labels = file.centroid_labels(number)
            flagged = labels["mz"][(labels["descriptor"] & _LOCK_MASS_BIT) > 0]
            lock_mass_mz.update(flagged[np.isfinite(flagged) & (flagged > 0)].round(_LOCK_MASS_DECIMALS).tolist())
            factors.append(float(file.scan_parameters(number)[_FREQUENCY_FACTOR]))
    factors = [factor for factor in factors if 0 < factor < np.inf]
    return AxisFacts(tuple(sorted(lock_mass_mz)), float(np.mean(factors)) if factors else None)


def file_header(
    path: Path, *, reader: str, instrument: str, created_s: float | None, utc_offset_s: float | None
) -> FileHeader:
    """Describe a RAW file. `created_s` is its start, in seconds from 1970 on the instrument's clock."""
    notes = []
    if is_unfinished(path):
        notes.append(file_notes.NOT_ENDED)
    if created_s is None or created_s <= 0:
        notes.append(file_notes.NO_START)
        return FileHeader(reader=reader, instrument=instrument, start=file_notes.DEFAULT_START, notes=tuple(notes))
    start = datetime(1970, 1, 1) + timedelta(milliseconds=round(created_s * 1000))  # the readers agree to 1 ms
    return FileHeader(reader=reader, instrument=instrument, start=start, utc_offset_s=utc_offset_s, notes=tuple(notes))


def open_ahead(path: Path) -> None:
    """Open a file for the `OpenSource` that is about to be made. That one reports whatever is wrong with the file."""
    with suppress(Exception), panics_as_errors():
        _open_file_cache.put(file_state(path), opentfraw.RawFile(str(path)))


class OpenSource(ScanSource):
    """A RAW file, read by opentfraw."""

    def __init__(self, path: Path, index: ScanIndex | None = None) -> None:
        self._path = path
        self._keep_open = False  # after `close`, for the next task
        try:
            with panics_as_errors():
                self._state = file_state(path)
                self._file: Any = _open_file_cache.take(self._state) or opentfraw.RawFile(str(path))
                self.index = index or self._read_index()
        except InputError:
            self.close()
            raise
        except Exception as error:
            self.close()
            raise self._why_not_opened(error) from error
        self._first_number = int(self.index.number[0])
        self._keep_open = len(self.index.number) > LONG_SCANS

    def _why_not_opened(self, error: Exception) -> InputError:
        path = self._path
        if is_unfinished(path):
            return unfinished(path)
        if is_cut_short(path):
            return cut_short(path, Undecodable)
        cause = f"the open reader cannot open this file ({error}), but {checksum_verdict(path)}"
        return Undecodable(path, cause, OPEN_READER.remedy, code="raw.not_opened", settings=OPEN_READER.settings)

    def _cannot_decode(self, what: str) -> Undecodable:
        cause = f"only Thermo's reader can read this file, as the open reader cannot decode {what}"
        return Undecodable(self._path, cause, OPEN_READER.remedy, code="raw.not_decoded", settings=OPEN_READER.settings)

    def _read_index(self) -> ScanIndex:
        file = self._file
        if fails_checksum(self._path):
            raise cut_short(self._path, Undecodable)
        if not file.num_scans:
            if is_unfinished(self._path):
                raise unfinished(self._path)
            raise indexing.no_scans(self._path)
        table = file.scan_table()
        kinds = self._kinds(table)
        self._check_axes(table["scan_number"], kinds)
        scans = [
            Scan(
                number=table["scan_number"][row],
                seconds=table["retention_time"][row] * 60,
                kind=kind,
                filter=table["filter_string"][row] or "",
                tic=table["total_ion_current"][row],
                injection_ms=table["ion_injection_time_ms"][row],
            )
            for row, kind in enumerate(kinds)
        ]
        header = file_header(
            self._path,
            reader="open",
            instrument=file.instrument_model or "",
            created_s=file.created,
            utc_offset_s=_utc_offset_s(file),
        )
        return indexing.build_index(self._path, header, scans)

    def _kinds(self, table: dict[str, list[Any]]) -> list[ScanKind]:
        """Return the kind of each scan in opentfraw's table of scans."""
        columns = [table[name] for name in ("polarity", "low_mz", "high_mz", "ms_level", "analyzer", "scan_mode")]
        kinds = []
        for sign, low_mz, high_mz, ms_level, analyser, mode in zip(*columns, strict=True):
            if sign not in POLARITIES or not analyser or not mode:
                raise self._cannot_decode("what kind of scans it holds")
            kinds.append(scan_kind(POLARITIES[sign], low_mz, high_mz, ms_level, analyser, is_profile=mode == "profile"))
        return kinds

    def _check_axes(self, numbers: list[int], kinds: list[ScanKind]) -> None:
        """Try the m/z axis of one scan of each kind, as opentfraw may misread a scan's description without an error.

        It then gives an axis of NaN, or an axis of frequencies (which falls) without the coefficients that turn them
        into m/z. The scan's kind is wrong too.
        """
        checked = set()
        for number, kind in zip(numbers, kinds, strict=True):
            # Fragment spectra have a range for each ion. One of them stands for all.
            group = kind if kind.ms_level == 1 else (kind.analyser, kind.ms_level, kind.is_profile)
            if group in checked:
                continue
            try:
                with panics_as_errors():
                    chunks = self._file.profile_chunks(number)
                    mz, _ = self._file.profile(number)
            except Exception:  # the other scans may be sound; `profile` reports this one
                continue
            is_frequency = chunks and chunks["step"] < 0 and len(chunks["coefficients"]) == 0
            if is_frequency or np.isnan(mz[:1]).any():
                raise self._cannot_decode("its mass calibration")
            if len(mz) or not kind.is_profile:  # an empty profile shows nothing
                checked.add(group)

    def profile(self, number: int) -> tuple[Floats, Floats]:
        row = number - self._first_number
        if not 0 <= row < len(self.index.number):
            raise indexing.no_such_scan(self._path, number)
        kind = self.index.kinds[self.index.kind[row]]
        if kind.is_profile and kind.analyser == "ITMS":  # opentfraw puts these one point, about 0.1 Da, too low
            raise self._cannot_decode("the profiles of ion-trap scans")
        read = self._file.profile  # outside `try`: reading after `close` is our fault, and not the file's
        try:
            with panics_as_errors():
                mz, intensity = read(number)
        except Exception as error:
            self._keep_open = False  # the connection to a network drive may have broken
            raise unread_scan(self._path, number, OPEN_READER, str(error)) from error
        return checked_signal(self._path, number, kind, mz, intensity, OPEN_READER)

    def axis_facts(self, numbers: Sequence[int]) -> AxisFacts:
        return read_axis_facts(self._file, numbers)

    def close(self) -> None:
        if self._keep_open and self._file is not None:
            _open_file_cache.put(self._state, self._file)
        self._file = None  # opentfraw closes the file when the last reference to it is gone
