"""Trying a set of Thermo's DLLs. Each trial has a new process, as a process can load the DLLs only once."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from orbitool.arrays import Floats
from orbitool.errors import InputError
from orbitool.readers.access import reading
from orbitool.readers.instruments import raw
from orbitool.readers.instruments.indexing import COPY_AGAIN
from orbitool.readers.instruments.thermo.reader import (
    PUBLISHED,
    ThermoSource,
    Unavailable,
    library_folder,
    why_unavailable,
)
from orbitool.runtime.workers import Monitor, ProcessLane, WorkerDied, Workers

_MOST_PPM = 3  # the two readers differ by less, even at the seams of a profile's stored stretches
_MOST_SCANS = 100  # tried for one with a signal, as a file's first scans may be empty
_OTHER_DLLS = f"Try other DLLs, such as those at {PUBLISHED}."


@dataclass(frozen=True)
class Trial:
    """What was shown of the DLLs in `folder`. `proof` says what they have read, if anything."""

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
    with reading(path) as file:
        if file.read(len(raw.SIGNATURE)) != raw.SIGNATURE:
            raise InputError(path, "this is not a Thermo RAW file", "Choose a RAW file to try Thermo's reader on.")
        if raw.is_unfinished(path):
            raise raw.unfinished(path)
        if raw.is_cut_short(path):
            raise InputError(path, raw.CUT_SHORT, COPY_AGAIN)
    with suppress(raw.Undecodable):
        raw.OpenSource(path).close()  # refuses a file without scans


def _try_here(raw_file: Path | None, thermo_dir: Path | None) -> Trial:
    folder = library_folder(thermo_dir)
    problem = why_unavailable(thermo_dir)
    if problem or raw_file is None:
        return Trial(folder, problem)
    try:
        with ThermoSource(raw_file.absolute(), thermo_dir) as source:
            number, mz, intensity = _first_signal(raw_file, source)
    except InputError as error:
        cause = f"the DLLs load, but did not read {raw_file.name}: {error.cause}"
        return Trial(folder, Unavailable(cause, _OTHER_DLLS))
    read = f"It read scan {number} of {raw_file.name}"
    expected = _tallest_by_open_reader(raw_file, number)
    if expected is None:
        return Trial(folder, proof=f"{read}. The open reader has no profile of that scan to compare it with.")
    found = _tallest(mz, intensity)
    if not np.allclose(found, expected, rtol=_MOST_PPM * 1e-6, atol=0):
        cause = (
            f"in scan {number} of {raw_file.name}, its tallest point has m/z {found[0]:.5f} and height {found[1]:g}, "
            f"but the open reader's has m/z {expected[0]:.5f} and height {expected[1]:g}"
        )
        return Trial(folder, Unavailable(cause, f"Check that scan in Xcalibur. {_OTHER_DLLS}"))
    return Trial(folder, proof=f"{read}, and the open reader finds the same tallest point.")


def _first_signal(path: Path, source: ThermoSource) -> tuple[int, Floats, Floats]:
    """Return the number, m/z and intensities of the first scan that is not empty."""
    index = source.index
    for number, kind in zip(index.number[:_MOST_SCANS].tolist(), index.kind[:_MOST_SCANS], strict=True):
        read = source.profile if index.kinds[kind].is_profile else source.centroids
        mz, intensity = read(number)
        if intensity.any():
            return number, mz, intensity
    raise InputError(path, "no signal was found in its first scans", "Choose another RAW file.")


def _tallest(mz: Floats, intensity: Floats) -> tuple[float, float]:
    place = np.argmax(intensity)
    return float(mz[place]), float(intensity[place])


def _tallest_by_open_reader(path: Path, number: int) -> tuple[float, float] | None:
    try:
        with raw.OpenSource(path) as source:
            mz, intensity = source.profile(number)
    except InputError:
        return None
    return _tallest(mz, intensity) if len(mz) else None
