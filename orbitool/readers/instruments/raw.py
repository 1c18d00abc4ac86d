"""Thermo RAW files through opentfraw, the built-in open reader."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import opentfraw

from orbitool.arrays import Floats
from orbitool.errors import InputError
from orbitool.readers.instruments import indexing
from orbitool.readers.instruments.indexing import COPY_AGAIN, NO_START, NO_START_NOTE, POLARITIES, FileHeader, Scan
from orbitool.readers.instruments.open_file_cache import OpenFileCache
from orbitool.readers.instruments.scans import ScanIndex, ScanKind, ScanSource

SIGNATURE = b"\x01\xa1" + "Finnigan".encode("utf-16-le")
CUT_SHORT = "the file is cut short or damaged, as after an interrupted copy"
_CHECKSUM = slice(148, 152)  # in the header; zero until the instrument closes the file
_CHECKED_BYTES = 10 << 20  # the checksum is an Adler-32 of the file's beginning, from zero and without itself
_QUARTER_HOUR_S = 900  # every time zone is a multiple of this
_MAX_OFFSET_S = 14 * 3600
_EARLY_END_SIGNS = ("end of file", "bytes remain", "fill whole buffer")  # opentfraw's errors have no codes
_OPEN_READER = "the open reader"
_USE_THERMO = "Use --reader thermo."
LONG_SCANS = 2000  # a file with more is read in several tasks

_shelf: OpenFileCache[Any] = OpenFileCache()


class Undecodable(InputError):
    """The open reader cannot read this file, which Thermo's reader may."""


def is_unfinished(path: Path) -> bool:
    """Whether the instrument has yet to close the file."""
    with path.open("rb") as file:
        return file.read(_CHECKSUM.stop)[_CHECKSUM] == bytes(4)


def fails_checksum(path: Path) -> bool:
    """Thermo's reader makes this check, and opentfraw does not."""
    with path.open("rb") as file:
        head = file.read(_CHECKSUM.stop)
        begun = zlib.adler32(head[: _CHECKSUM.start] + bytes(4), 0)
        checksum = zlib.adler32(file.read(_CHECKED_BYTES - len(head)), begun)
    return head[_CHECKSUM] not in (bytes(4), checksum.to_bytes(4, "little"))


def is_proven_whole(path: Path) -> bool:
    """Whether the checksum holds and covers every byte. A reader that fails on such a file is itself at fault."""
    try:
        return path.stat().st_size < _CHECKED_BYTES and not is_unfinished(path) and not fails_checksum(path)
    except OSError:
        return False


def is_cut_short(path: Path) -> bool:
    """Whether the checksum fails, or a file too long for the checksum ends before its own tables do."""
    if fails_checksum(path):
        return True
    if is_proven_whole(path):
        return False
    try:
        with _panics_as_errors():
            opentfraw.RawFile(str(path))
    except Exception as error:
        return any(sign in str(error) for sign in _EARLY_END_SIGNS)
    return False


def checksum_verdict(path: Path) -> str:
    """What a checksum that holds says of this file."""
    if is_proven_whole(path):
        return "the file's checksum holds"
    return "the file's checksum, which covers its first 10 MB, holds"


def unread_scan(path: Path, number: int, reader: str, why: str, remedy: str) -> InputError:
    """The error for a scan that `reader` cannot decode. It is called damaged only if the checksum leaves that open."""
    if is_proven_whole(path):
        return InputError(path, f"{reader} cannot decode scan {number} ({why}), but the file's checksum holds", remedy)
    return indexing.damaged_scan(path, number, why)


def checked_signal(
    path: Path, number: int, kind: ScanKind, signal: tuple[Floats, Floats], reader: str, remedy: str
) -> tuple[Floats, Floats]:
    """Pass a scan's m/z and intensities on, unless they are impossible."""
    try:
        return indexing.checked_signal(path, number, kind, *signal)
    except InputError as error:
        if is_proven_whole(path):
            raise unread_scan(path, number, reader, "it gives impossible values", remedy) from error
        raise


def unfinished(path: Path) -> InputError:
    cause = "the file is unfinished: it is still being written, or its acquisition was aborted"
    return InputError(path, cause, "Wait until the acquisition has ended and copy it again, or leave it out.")


@contextmanager
def _panics_as_errors() -> Iterator[None]:
    """Make a Rust panic catchable. It is a BaseException of a class that cannot be imported."""
    try:
        yield
    except BaseException as error:
        if type(error).__name__ == "PanicException":
            raise ValueError(str(error)) from error
        raise


def _utc_offset_s(raw: Any) -> float | None:
    """Older instruments store the start twice: by the wall clock, and in UTC."""
    if raw.created is None or raw.acquisition_date is None:
        return None
    offset = raw.created - raw.acquisition_date
    zone = round(offset / _QUARTER_HOUR_S) * _QUARTER_HOUR_S
    return float(zone) if abs(offset - zone) < 60 and abs(zone) <= _MAX_OFFSET_S else None


def read_utc_offset_s(path: Path) -> float | None:
    """The instrument's wall clock minus UTC, which Thermo's own reader does not tell."""
    try:
        with _panics_as_errors():
            return _utc_offset_s(opentfraw.RawFile(str(path)))
    except Exception:
        return None


def describe_run(
    path: Path, reader: str, instrument: str, created_s: float | None, offset_s: float | None
) -> FileHeader:
    """`created_s` counts the wall clock from 1970. It is kept to the millisecond, where the readers agree."""
    notes = ("the acquisition had not ended, so the last scans may be missing",) if is_unfinished(path) else ()
    if created_s is None or created_s <= 0:
        return FileHeader(reader, instrument, NO_START, None, (*notes, NO_START_NOTE))
    start = datetime(1970, 1, 1) + timedelta(milliseconds=round(created_s * 1000))
    return FileHeader(reader, instrument, start, offset_s, notes)


def open_ahead(path: Path) -> None:
    """Open a file for the `OpenSource` that is about to be made, which reports whatever is wrong with it."""
    with suppress(Exception), _panics_as_errors():
        _shelf.put(indexing.file_state(path), opentfraw.RawFile(str(path)))


class OpenSource(ScanSource):
    """A RAW file, read by opentfraw."""

    def __init__(self, path: Path, index: ScanIndex | None = None) -> None:
        self._path, self._is_kept = path, False
        try:
            with _panics_as_errors():
                self._state = indexing.file_state(path)
                self._raw: Any = _shelf.take(self._state) or opentfraw.RawFile(str(path))
                self.index = index or self._read_index()
        except InputError:
            self.close()
            raise
        except Exception as error:
            self.close()
            if is_unfinished(path):
                raise unfinished(path) from error
            if is_cut_short(path):
                raise Undecodable(path, CUT_SHORT, COPY_AGAIN) from error
            cause = f"the open reader cannot open this file ({error}), but {checksum_verdict(path)}"
            raise Undecodable(path, cause, _USE_THERMO) from error
        self._first, self._is_kept = int(self.index.number[0]), len(self.index.number) > LONG_SCANS

    def _read_index(self) -> ScanIndex:
        raw = self._raw
        if fails_checksum(self._path):
            raise Undecodable(self._path, CUT_SHORT, COPY_AGAIN)
        if not raw.num_scans:
            raise unfinished(self._path) if is_unfinished(self._path) else indexing.no_scans(self._path)
        table = raw.scan_table()
        names = ("polarity", "low_mz", "high_mz", "ms_level", "analyzer", "scan_mode")
        kinds = []
        for sign, low, high, level, analyser, mode in zip(*(table[name] for name in names), strict=True):
            if sign not in POLARITIES or not analyser or not mode:
                raise self._misread("what kind of scans it holds")
            kinds.append(indexing.scan_kind(POLARITIES[sign], low, high, level, analyser, mode == "profile"))
        numbers = table["scan_number"]
        self._check_axes(numbers, kinds)
        seconds = [minutes * 60 for minutes in table["retention_time"]]
        filters = [text or "" for text in table["filter_string"]]
        scans = map(Scan, numbers, seconds, kinds, filters, table["total_ion_current"], table["ion_injection_time_ms"])
        run = describe_run(self._path, "open", raw.instrument_model or "", raw.created, _utc_offset_s(raw))
        return indexing.build_index(self._path, run, list(scans))

    def _check_axes(self, numbers: list[int], kinds: list[ScanKind]) -> None:
        """Try one scan of each sort. Where opentfraw misreads a scan's description, it does so without an error.

        The sign is an axis of frequencies (it falls) without the coefficients that turn them into m/z, or an axis
        of NaN. The scan's kind is then wrong too.
        """
        tried = set()
        for number, kind in zip(numbers, kinds, strict=True):
            sort = kind if kind.ms_level == 1 else (kind.analyser, kind.ms_level, kind.is_profile)
            if sort in tried:
                continue
            try:
                with _panics_as_errors():
                    chunks = self._raw.profile_chunks(number)
                    first_mz = self._raw.profile(number)[0][:1]
            except Exception:  # one damaged scan does not condemn the file; `profile` reports it
                continue
            if (chunks and chunks["step"] < 0 and not len(chunks["coefficients"])) or (first_mz != first_mz).any():
                raise self._misread("its mass calibration")
            if len(first_mz) or not kind.is_profile:
                tried.add(sort)

    def _misread(self, what: str) -> Undecodable:
        cause = f"only Thermo's reader can read this file, as the open reader cannot decode {what}"
        return Undecodable(self._path, cause, _USE_THERMO)

    def profile(self, number: int) -> tuple[Floats, Floats]:
        row = number - self._first
        if not 0 <= row < len(self.index.number):
            raise indexing.no_such_scan(self._path, number)
        kind = self.index.kinds[self.index.kind[row]]
        if kind.is_profile and kind.analyser == "ITMS":  # opentfraw puts these one point, about 0.1 Da, too low
            raise self._misread("the profiles of ion-trap scans")
        read = self._raw.profile
        try:
            with _panics_as_errors():
                mz, intensity = read(number)
        except Exception as error:
            self._is_kept = False  # the connection to a share may be what broke
            raise unread_scan(self._path, number, _OPEN_READER, str(error), _USE_THERMO) from error
        return checked_signal(self._path, number, kind, (mz, intensity), _OPEN_READER, _USE_THERMO)

    def close(self) -> None:
        if self._is_kept and self._raw is not None:
            _shelf.put(self._state, self._raw)
        self._raw = None  # opentfraw closes the file with its last reference
