"""Trying a set of Thermo's DLLs. Each trial has a new process, as a process can load the DLLs only once."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Floats
from orbitool.errors import InputError
from orbitool.readers.access import reading
from orbitool.readers.instruments import raw
from orbitool.readers.instruments.thermo.reader import (
    PUBLISHED,
    ThermoSource,
    Unavailable,
    library_folder,
    why_unavailable,
)
from orbitool.runtime.workers import Monitor, ProcessLane, WorkerDied, Workers

_MOST_PPM = 3  # the two readers differ by less, even where two stored stretches of a profile meet
_MOST_SCANS = 100  # searched for one with a signal, as a file's first scans may be empty
_OTHER_DLLS = f"Try other DLLs, such as those at {PUBLISHED}."


@dataclass(frozen=True)
class Trial:
    """The result of trying the DLLs in `folder`. `proof` says what they have read, if anything."""

    folder: Path | None
    problem: Unavailable | None = None
    proof: str = ""

    @property
    def is_usable(self) -> bool:
        return self.problem is None

    @property
    def has_read(self) -> bool:
        return bool(self.proof)

    @property
    def text(self) -> str:
        """The state in words, to follow "Thermo's reader"."""
        if self.problem:
            return f"is optional, and not available: {self.problem}"
        if self.has_read:
            return f"works, from {self.folder}. {self.proof}"
        return f"loads, from {self.folder}, with every assembly that it needs. It has not been tried on a RAW file."


class _TriedScan(NamedTuple):
    number: int
    mz: Floats
    intensity: Floats


def try_reader(thermo_dir: Path | None, raw_file: Path | None, monitor: Monitor) -> Trial:
    """Try the DLLs in `thermo_dir`, or those in use. Raise InputError if `raw_file` is unfit for a trial."""
    if raw_file:
        _check_file(raw_file)
    with Workers(None, monitor, [ProcessLane()]) as workers:
        (trial,) = workers.map("Trying Thermo's reader", partial(_try_here, raw_file), [thermo_dir])
    if isinstance(trial, WorkerDied):
        return Trial(library_folder(thermo_dir), Unavailable("the process that tried the DLLs died", _OTHER_DLLS))
    return trial


def _check_file(path: Path) -> None:
    """Refuse a file that no reader could read, so that the DLLs are not blamed for it."""
    with reading(path) as file:
        if file.read(len(raw.SIGNATURE)) != raw.SIGNATURE:
            remedy = "Choose a RAW file to try Thermo's reader on."
            raise InputError(path, "this is not a Thermo RAW file", remedy, code="raw.not_a_raw_file")
        if raw.is_unfinished(path):
            raise raw.unfinished(path)
        if raw.is_cut_short(path):
            raise raw.cut_short(path)
    with suppress(raw.Undecodable):
        raw.OpenSource(path).close()  # refuses a file without scans


def _try_here(raw_file: Path | None, thermo_dir: Path | None) -> Trial:
    """Make the trial in this process."""
    folder = library_folder(thermo_dir)
    problem = why_unavailable(thermo_dir)
    if problem or raw_file is None:
        return Trial(folder, problem)
    try:
        with ThermoSource(raw_file.absolute(), thermo_dir) as source:
            scan = _first_scan_with_signal(raw_file, source)
    except InputError as error:
        cause = f"the DLLs load, but did not read {raw_file.name}: {error.cause}"
        return Trial(folder, Unavailable(cause, _OTHER_DLLS))
    return _compare_with_open_reader(folder, raw_file, scan)


def _first_scan_with_signal(path: Path, source: ThermoSource) -> _TriedScan:
    index = source.index
    for number, kind in zip(index.number[:_MOST_SCANS].tolist(), index.kind[:_MOST_SCANS], strict=True):
        read = source.profile if index.kinds[kind].is_profile else source.centroids
        mz, intensity = read(number)
        if intensity.any():
            return _TriedScan(number, mz, intensity)
    raise InputError(path, "no signal was found in its first scans", "Choose another RAW file.", code="raw.no_signal")


def _compare_with_open_reader(folder: Path | None, raw_file: Path, scan: _TriedScan) -> Trial:
    it_read = f"It read scan {scan.number} of {raw_file.name}"
    expected = _tallest_by_open_reader(raw_file, scan.number)
    if expected is None:
        return Trial(folder, proof=f"{it_read}. The open reader has no profile of that scan to compare it with.")
    found = _tallest(scan.mz, scan.intensity)
    if np.allclose(found, expected, rtol=_MOST_PPM * 1e-6, atol=0):
        return Trial(folder, proof=f"{it_read}, and the open reader finds the same tallest point.")
    cause = (
        f"in scan {scan.number} of {raw_file.name}, its tallest point has {_point_in_words(*found)}, "
        f"but the open reader's has {_point_in_words(*expected)}"
    )
    return Trial(folder, Unavailable(cause, f"Check that scan in Xcalibur. {_OTHER_DLLS}"))


def _point_in_words(mz: float, height: float) -> str:
    return f"m/z {mz:.5f} and height {height:g}"


def _tallest(mz: Floats, intensity: Floats) -> tuple[float, float]:
    """Return the m/z and the height of the tallest point."""
    top = np.argmax(intensity)
    return float(mz[top]), float(intensity[top])


def _tallest_by_open_reader(path: Path, number: int) -> tuple[float, float] | None:
    try:
        with raw.OpenSource(path) as source:
            mz, intensity = source.profile(number)
    except InputError:
        return None
    return _tallest(mz, intensity) if len(mz) else None
