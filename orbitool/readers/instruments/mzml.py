"""mzML files, scan by scan."""

import binascii
import math
import re
import zlib
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from orbitool.arrays import Floats, Polarity
from orbitool.errors import InputError
from orbitool.readers.access import unreadable
from orbitool.readers.instruments import file_notes, indexing
from orbitool.readers.instruments.filter_strings import parse_filter
from orbitool.readers.instruments.indexing import FileHeader, Scan
from orbitool.readers.instruments.mzml_index import CONVERT_AGAIN, IndexedSpectrum, MzmlParser, StoredArray
from orbitool.readers.instruments.open_file_cache import LastFileCache
from orbitool.readers.instruments.scans import ScanIndex, ScanKind, ScanSource, assumed_kind, scan_kind

MAX_POINTS = 20_000_000  # in one scan; an Orbitrap's profile without a threshold has up to about 4 million
_MAX_ARRAY_BYTES = 32 * MAX_POINTS  # as text, a point of 8 bytes takes 11, so this leaves ample room

# mzML names things by their numbers ("accessions") in the PSI-MS vocabulary and in the Unit Ontology.
_MS_LEVEL = "MS:1000511"
_TIC = "MS:1000285"
_FILTER = "MS:1000512"
_START_TIME = "MS:1000016"
_INJECTION_TIME = "MS:1000927"
_PROFILE = "MS:1000128"
_CENTROID = "MS:1000127"
_POLARITIES: dict[str, Polarity] = {"MS:1000129": "negative", "MS:1000130": "positive"}
_ANALYSERS = {  # in an instrument with several, the first of these makes the spectrum
    "FTMS": {"MS:1000484", "MS:1000079"},
    "TOFMS": {"MS:1000084"},
    "ITMS": {"MS:1000264", "MS:1000078", "MS:1000082", "MS:1000083", "MS:1000291"},
    "SQMS": {"MS:1000081"},
}
_SECONDS_PER_UNIT = {
    "UO:0000028": 1e-3, "millisecond": 1e-3,
    "UO:0000010": 1.0, "second": 1.0,
    "UO:0000031": 60.0, "minute": 60.0,
    "UO:0000032": 3600.0, "hour": 3600.0,
}  # fmt: skip
_SCAN_NUMBER = re.compile(r"\bscan=(\d{1,9})\b")
_NO_NUMBER = 0


class _StoredSignal(NamedTuple):
    """Where a scan's points lie in the file."""

    mz: StoredArray
    intensity: StoredArray


class _MzmlContents(NamedTuple):
    scan_index: ScanIndex
    scans: dict[int, tuple[ScanKind, _StoredSignal | None]]  # by number; None for a scan without points


_last_contents: LastFileCache[_MzmlContents] = LastFileCache()


class MzmlSource(ScanSource):
    """An mzML file. Only the descriptions of its scans are held in memory."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file = path.open("rb")
        try:
            self.index, self._scans = _last_contents.get(path, lambda: _MzmlIndexer(path, self._file).read())
        except BaseException:
            self.close()
            raise

    def profile(self, number: int) -> tuple[Floats, Floats]:
        if number not in self._scans:
            raise indexing.no_such_scan(self._path, number)
        kind, stored = self._scans[number]
        if not kind.is_profile:
            return np.empty(0), np.empty(0)
        mz, intensity = _read_signal(self._path, self._file, number, stored)
        return indexing.checked_signal(self._path, number, kind, mz, intensity)

    def centroids(self, number: int) -> tuple[Floats, Floats]:
        """Return the peaks of a scan that was stored as centroids, by rising m/z."""
        kind, stored = self._scans[number]
        mz, intensity = _read_signal(self._path, self._file, number, stored)
        if len(mz) == len(intensity):  # otherwise, the check below refuses the scan
            order = np.argsort(mz, kind="stable")
            mz = mz[order]
            intensity = intensity[order]
        return indexing.checked_signal(self._path, number, kind, mz, intensity)

    def close(self) -> None:
        self._file.close()


class _MzmlIndexer:
    """Goes through a file once, and describes each scan.

    A fact is taken from the spectrum's own description. If it is not there, it is taken from the filter string,
    and if it is not there either, from the signal.
    """

    def __init__(self, path: Path, signal_file: BinaryIO) -> None:
        self._path = path
        self._signal_file = signal_file
        self._parser = MzmlParser(path)
        self._scans: list[Scan] = []
        self._stored: list[_StoredSignal | None] = []
        self._rows_without_range: list[int] = []
        self._lowest_mz: list[float] = []  # of the points in each of those rows
        self._highest_mz: list[float] = []
        self._lacks_analyser = False

    def read(self) -> _MzmlContents:
        with self._path.open("rb") as file:
            self._parser.parse(file, on_spectrum=self._add)
        self._fill_in_ranges()
        scans = _with_times(self._path, _with_distinct_numbers(self._scans))
        index = indexing.build_index(self._path, self._header(), scans)
        by_number = {scan.number: (scan.kind, stored) for scan, stored in zip(scans, self._stored, strict=True)}
        return _MzmlContents(index, by_number)

    def _add(self, spectrum: IndexedSpectrum) -> None:
        stored = None
        if spectrum.mz and spectrum.intensity:
            stored = _StoredSignal(spectrum.mz, spectrum.intensity)
        elif _MS_LEVEL not in spectrum.params:
            return  # the spectrum of another detector, such as UV
        elif spectrum.length:
            raise ValueError("a spectrum lacks its m/z or its intensities")
        scan = self._describe(spectrum, stored)
        if scan.kind.high_mz == 0:
            mz, _ = self._signal(scan.number, stored)
            self._rows_without_range.append(len(self._scans))
            self._lowest_mz.append(mz.min(initial=math.inf))
            self._highest_mz.append(mz.max(initial=0))
        self._scans.append(scan)
        self._stored.append(stored)

    def _signal(self, number: int, stored: _StoredSignal | None) -> tuple[Floats, Floats]:
        return _read_signal(self._path, self._signal_file, number, stored)

    def _describe(self, spectrum: IndexedSpectrum, stored: _StoredSignal | None) -> Scan:
        params = spectrum.params
        match = _SCAN_NUMBER.search(spectrum.id)
        number = int(match[1]) if match else _NO_NUMBER
        filter_string = params[_FILTER].get("value", "") if _FILTER in params else ""

        if _CENTROID in params:
            is_profile = False
        elif _PROFILE in params:
            is_profile = True
        else:
            mz, _ = self._signal(number, stored)
            is_profile = indexing.looks_like_profile(mz)
        kind = self._kind(spectrum, filter_string, is_profile=is_profile)

        seconds = _seconds(params[_START_TIME]) if _START_TIME in params else math.nan
        if _TIC in params:
            tic = float(params[_TIC]["value"])
        else:
            _, intensity = self._signal(number, stored)
            tic = float(intensity.sum())
        injection_ms = None
        if _INJECTION_TIME in params:
            injection_ms = _seconds(params[_INJECTION_TIME], default_unit="millisecond") * 1e3
        return Scan(number, seconds, kind, filter_string, tic, injection_ms)

    def _kind(self, spectrum: IndexedSpectrum, filter_string: str, *, is_profile: bool) -> ScanKind:
        params = spectrum.params
        of_filter = parse_filter(filter_string) or assumed_kind(self._analyser(spectrum), is_profile=is_profile)
        polarity = next((name for term, name in _POLARITIES.items() if term in params), of_filter.polarity)
        limits = spectrum.mz_limits if len(spectrum.mz_limits) > 1 else [of_filter.low_mz, of_filter.high_mz]
        ms_level = int(params[_MS_LEVEL]["value"]) if _MS_LEVEL in params else of_filter.ms_level
        return scan_kind(polarity, min(limits), max(limits), ms_level, of_filter.analyser, is_profile)

    def _analyser(self, spectrum: IndexedSpectrum) -> str:
        terms = self._parser.analysers.get(spectrum.configuration, set())
        for name, known_terms in _ANALYSERS.items():
            if terms & known_terms:
                return name
        self._lacks_analyser = True
        return "FTMS"

    def _fill_in_ranges(self) -> None:
        """Give the scans that declare no m/z range one that holds all their points. Otherwise each would be a kind."""
        if not self._rows_without_range:
            return
        high_mz = float(np.ceil(max(self._highest_mz)))
        low_mz = float(np.floor(min(high_mz, *self._lowest_mz)))
        for row in self._rows_without_range:
            scan = self._scans[row]
            self._scans[row] = scan._replace(kind=replace(scan.kind, low_mz=low_mz, high_mz=high_mz))

    def _header(self) -> FileHeader:
        parser = self._parser
        notes = []
        if parser.is_simulated:
            notes.append(file_notes.SIMULATED)
        elif parser.is_from_raw:
            notes.append(file_notes.CONVERTED)
        if self._lacks_analyser:
            notes.append(file_notes.NO_ANALYSER)
        if not parser.start_stamp:
            notes.append(file_notes.NO_START)
        elif parser.start_stamp.endswith("Z") and not parser.is_simulated:
            notes.append(file_notes.START_MAY_BE_UTC)
        start, utc_offset_s = _start_and_offset(self._path, parser.start_stamp)
        return FileHeader(
            reader="mzml", instrument=parser.instrument, start=start, utc_offset_s=utc_offset_s, notes=tuple(notes)
        )


def _start_and_offset(path: Path, stamp: str) -> tuple[datetime, float | None]:
    """Return the start as it is written, and its offset from UTC in seconds if that is given as a number.

    A "Z" at the end should mean UTC, but proves nothing. ThermoRawFileParser puts it after the instrument's clock,
    and msconvert after a UTC that it derives from the time zone of the converting computer.
    """
    if not stamp:
        return file_notes.DEFAULT_START, None
    try:
        start = datetime.fromisoformat(stamp)
    except ValueError as error:
        cause = f"its start time {stamp[:40]!r} is not a time"
        raise InputError(path, cause, CONVERT_AGAIN, code="mzml.bad_start_time") from error
    offset = start.utcoffset()
    if offset is None or stamp.endswith("Z"):
        return start.replace(tzinfo=None), None
    return start.replace(tzinfo=None), offset.total_seconds()


def _with_distinct_numbers(scans: list[Scan]) -> list[Scan]:
    """Number the scans from 1, unless each has a number of its own."""
    numbers = {scan.number for scan in scans} - {_NO_NUMBER}
    if len(numbers) == len(scans):
        return scans
    return [scan._replace(number=number) for number, scan in enumerate(scans, start=1)]


def _with_times(path: Path, scans: list[Scan]) -> list[Scan]:
    """Refuse scans without a time. Only a file's single scan needs none."""
    if not any(math.isnan(scan.seconds) for scan in scans):
        return scans
    if len(scans) > 1:
        raise InputError(path, "its spectra have no scan start time", CONVERT_AGAIN, code="mzml.no_scan_times")
    return [scans[0]._replace(seconds=0.0)]


def _seconds(param: dict[str, str], default_unit: str = "") -> float:
    """Return a time of the file in seconds, whatever its unit."""
    for unit in (param.get("unitAccession", ""), param.get("unitName", default_unit)):
        if unit in _SECONDS_PER_UNIT:
            return float(param["value"]) * _SECONDS_PER_UNIT[unit]
    raise ValueError(f"its {param.get('name', 'time')} has no known unit")


def _read_signal(path: Path, file: BinaryIO, number: int, stored: _StoredSignal | None) -> tuple[Floats, Floats]:
    """Return a scan's m/z and intensities, unchecked."""
    if stored is None:
        return np.empty(0), np.empty(0)
    try:
        return _decode(file, stored.mz), _decode(file, stored.intensity)
    except (ValueError, zlib.error) as error:
        raise indexing.damaged_scan(path, number, str(error)) from error
    except OSError as error:
        raise unreadable(path, error) from error


def _decode(file: BinaryIO, array: StoredArray) -> Floats:
    """Read the numbers of a <binary> element. They are written as base64 text, and may be compressed."""
    if not 0 <= array.length <= MAX_POINTS or array.stop - array.start > _MAX_ARRAY_BYTES:
        raise ValueError(f"it has more than the limit of {MAX_POINTS:,} points")
    expected_bytes = array.length * np.dtype(array.dtype).itemsize
    file.seek(array.start)
    element = file.read(array.stop - array.start)
    after_tag = element.find(b">") + 1
    data = binascii.a2b_base64(memoryview(element)[after_tag:])
    if array.is_zlib and data:
        stream = zlib.decompressobj()
        data = stream.decompress(data, expected_bytes + 1)  # one more, to notice data that are too long
        if not stream.eof:
            raise ValueError("its compressed data do not end where they should")
    if len(data) != expected_bytes:
        raise ValueError(f"it does not hold the {array.length} points that it declares")
    return np.frombuffer(data, array.dtype).astype(np.float64)
