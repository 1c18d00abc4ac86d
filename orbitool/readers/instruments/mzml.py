"""mzML files, scan by scan."""

import binascii
import math
import re
import zlib
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

import numpy as np

from orbitool.arrays import Floats, Polarity
from orbitool.errors import InputError
from orbitool.readers.access import unreadable
from orbitool.readers.instruments import indexing
from orbitool.readers.instruments.indexing import NO_START, NO_START_NOTE, FileHeader, LastFile, Scan
from orbitool.readers.instruments.mzml_index import CONVERT_AGAIN, IndexedSpectrum, StoredArray, Walker
from orbitool.readers.instruments.scans import ScanIndex, ScanKind, ScanSource

MAX_POINTS = 20_000_000  # in one scan; an Orbitrap's unthresholded profile has up to about 4 million
SIMULATED_NOTE = "simulated data"
UTC_NOTE = (
    "the start time is taken as written, as the instrument's clock; "
    "some converters shift it to UTC, so check it against your log"
)
CONVERTED_NOTE = "converters may leave out the lock-mass peak, often the reagent ion; the RAW file has it"
ANALYSER_NOTE = "the file does not name its mass analyser, so it is taken to be an Orbitrap"

_MS_LEVEL, _TIC, _FILTER = "MS:1000511", "MS:1000285", "MS:1000512"
_START_TIME, _INJECTION_TIME = "MS:1000016", "MS:1000927"
_PROFILE, _CENTROID = "MS:1000128", "MS:1000127"
_POLARITIES: dict[str, Polarity] = {"MS:1000129": "negative", "MS:1000130": "positive"}
_ANALYSERS = {  # in a hybrid, the first of these makes the spectrum
    "FTMS": {"MS:1000484", "MS:1000079"},
    "TOFMS": {"MS:1000084"},
    "ITMS": {"MS:1000264", "MS:1000078", "MS:1000082", "MS:1000083", "MS:1000291"},
    "SQMS": {"MS:1000081"},
}
_SECONDS = {
    "UO:0000028": 1e-3, "UO:0000010": 1.0, "UO:0000031": 60.0, "UO:0000032": 3600.0,
    "millisecond": 1e-3, "second": 1.0, "minute": 60.0, "hour": 3600.0,
}  # fmt: skip
_SCAN_NUMBER = re.compile(r"\bscan=(\d{1,9})\b")

Arrays = tuple[StoredArray, StoredArray] | None  # m/z and intensity; None for a spectrum without points
_last_contents: LastFile[tuple[ScanIndex, dict[int, tuple[ScanKind, Arrays]]]] = LastFile()


def _decode(file: BinaryIO, array: StoredArray) -> Floats:
    size = array.length * np.dtype(array.dtype).itemsize
    if not 0 <= array.length <= MAX_POINTS or array.stop - array.start > 32 * MAX_POINTS:
        raise ValueError(f"it has more than the limit of {MAX_POINTS:,} points")
    file.seek(array.start)
    element = file.read(array.stop - array.start)
    data = binascii.a2b_base64(memoryview(element)[element.find(b">") + 1 :])
    if array.is_zlib and data:
        stream = zlib.decompressobj()
        data = stream.decompress(data, size + 1)
        if not stream.eof:
            raise ValueError("its compressed data do not end where they should")
    if len(data) != size:
        raise ValueError(f"it does not hold the {array.length} points that it declares")
    return np.frombuffer(data, array.dtype).astype(np.float64)


def _seconds(param: dict[str, str], default_unit: str = "") -> float:
    unit = param.get("unitAccession", ""), param.get("unitName", default_unit)
    factor = _SECONDS.get(unit[0]) or _SECONDS.get(unit[1])
    if factor is None:
        raise ValueError(f"its {param.get('name', 'time')} has no known unit")
    return float(param["value"]) * factor


class MzmlSource(ScanSource):
    """An mzML file. Only the scans' descriptions are held in memory."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file = path.open("rb")
        try:
            self.index, self._stored = _last_contents.get(path, self._read_contents)
        except BaseException:
            self.close()
            raise

    def _read_contents(self) -> tuple[ScanIndex, dict[int, tuple[ScanKind, Arrays]]]:
        scans: list[Scan] = []
        arrays: list[Arrays] = []
        notes: set[str] = set()
        unranged: dict[int, tuple[float, float]] = {}  # the observed range of scans that declare none

        def add(spectrum: IndexedSpectrum) -> None:
            stored = (spectrum.mz, spectrum.intensity) if spectrum.mz and spectrum.intensity else None
            if stored is None and _MS_LEVEL not in spectrum.params:
                return  # another detector's spectrum, such as UV
            if stored is None and spectrum.length:
                raise ValueError("a spectrum lacks its m/z or its intensities")
            scan = self._describe(spectrum, stored, walker, notes)
            if not scan.kind.high_mz:
                mz = self._signal(scan.number, stored)[0]
                unranged[len(scans)] = (mz.min(initial=math.inf), mz.max(initial=0))
            scans.append(scan)
            arrays.append(stored)

        walker = Walker(self._path, add)
        with self._path.open("rb") as file:
            walker.walk(file)
        if unranged:  # one range for all, or each scan would be a kind of its own
            high = float(np.ceil(max(high for _, high in unranged.values())))
            low = float(np.floor(min(high, *(low for low, _ in unranged.values()))))
            for row in unranged:
                scans[row] = scans[row]._replace(kind=replace(scans[row].kind, low_mz=low, high_mz=high))
        if len({scan.number for scan in scans} - {0}) < len(scans):
            scans = [scan._replace(number=row + 1) for row, scan in enumerate(scans)]
        if len(scans) == 1 and math.isnan(scans[0].seconds):
            scans = [scans[0]._replace(seconds=0.0)]
        if any(math.isnan(scan.seconds) for scan in scans):
            raise InputError(self._path, "its spectra have no scan start time", CONVERT_AGAIN)
        index = indexing.build_index(self._path, self._describe_run(walker, sorted(notes)), scans)
        return index, {scan.number: (scan.kind, stored) for scan, stored in zip(scans, arrays, strict=True)}

    def _describe(self, spectrum: IndexedSpectrum, stored: Arrays, walker: Walker, notes: set[str]) -> Scan:
        """Take what the spectrum says; failing that, what its filter string says; failing that, its signal."""
        params = spectrum.params
        number = int(match[1]) if (match := _SCAN_NUMBER.search(spectrum.id)) else 0
        text = params.get(_FILTER, {}).get("value", "")
        said = indexing.parse_filter(text)
        if _PROFILE in params or _CENTROID in params:
            is_profile = _CENTROID not in params
        else:
            is_profile = indexing.looks_like_profile(self._signal(number, stored)[0])
        if said is None:
            terms = walker.analysers.get(spectrum.configuration, set())
            analyser = next((name for name, known in _ANALYSERS.items() if terms & known), None)
            if analyser is None:
                notes.add(ANALYSER_NOTE)
            said = ScanKind(None, 0, 0, 1, analyser or "FTMS", is_profile)
        polarity = next((name for term, name in _POLARITIES.items() if term in params), said.polarity)
        window = spectrum.window if len(spectrum.window) > 1 else (said.low_mz, said.high_mz)
        level = int(params[_MS_LEVEL]["value"]) if _MS_LEVEL in params else said.ms_level
        return Scan(
            number,
            _seconds(params[_START_TIME]) if _START_TIME in params else math.nan,
            indexing.scan_kind(polarity, min(window), max(window), level, said.analyser, is_profile),
            text,
            float(params[_TIC]["value"] if _TIC in params else self._signal(number, stored)[1].sum()),
            _seconds(params[_INJECTION_TIME], "millisecond") * 1e3 if _INJECTION_TIME in params else None,
        )

    def _describe_run(self, walker: Walker, notes: list[str]) -> FileHeader:
        """A "Z" proves nothing: ThermoRawFileParser puts it after the wall clock, and msconvert after a UTC that it
        derives from the converting computer's zone. So the digits are kept, and only a numeric offset is believed.
        """
        if walker.is_simulated:
            notes = [SIMULATED_NOTE, *notes]
        elif walker.is_from_raw:
            notes = [CONVERTED_NOTE, *notes]
        stamp = walker.start_stamp
        if not stamp:
            return FileHeader("mzml", walker.instrument, NO_START, None, (*notes, NO_START_NOTE))
        try:
            start = datetime.fromisoformat(stamp)
        except ValueError as error:
            raise InputError(self._path, f"its start time {stamp[:40]!r} is not a time", CONVERT_AGAIN) from error
        offset = None if stamp.endswith("Z") else start.utcoffset()
        if stamp.endswith("Z") and not walker.is_simulated:
            notes = [*notes, UTC_NOTE]
        offset_s = None if offset is None else offset.total_seconds()
        return FileHeader("mzml", walker.instrument, start.replace(tzinfo=None), offset_s, tuple(notes))

    def _signal(self, number: int, stored: Arrays) -> tuple[Floats, Floats]:
        if stored is None:
            return np.empty(0), np.empty(0)
        try:
            return _decode(self._file, stored[0]), _decode(self._file, stored[1])
        except (ValueError, zlib.error) as error:
            raise indexing.damaged_scan(self._path, number, str(error)) from error
        except OSError as error:
            raise unreadable(self._path, error) from error

    def profile(self, number: int) -> tuple[Floats, Floats]:
        if number not in self._stored:
            raise indexing.no_such_scan(self._path, number)
        kind, stored = self._stored[number]
        return indexing.checked_signal(
            self._path, number, kind, *self._signal(number, stored if kind.is_profile else None)
        )

    def centroids(self, number: int) -> tuple[Floats, Floats]:
        """Return the peaks of a scan that was stored as centroids."""
        kind, stored = self._stored[number]
        mz, intensity = self._signal(number, stored)
        order = np.argsort(mz, kind="stable") if len(mz) == len(intensity) else slice(None)
        return indexing.checked_signal(self._path, number, kind, mz[order], intensity[order])

    def close(self) -> None:
        self._file.close()
