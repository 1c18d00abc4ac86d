"""Average each piece from its file, once; and merge stored pieces into calibrated spectra."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.calibration.curve import Curve
from orbitool.campaign.inputs.files import InputFile, open_source, stamp_of
from orbitool.campaign.settings.recipe import ReadingSettings
from orbitool.errors import InputError
from orbitool.notices import counted, some
from orbitool.readers.instruments.scans import ScanIndex, ScanKind, ScanSource
from orbitool.readers.instruments.thermo.reader import ThermoSource
from orbitool.runtime.atomic import WriteError
from orbitool.runtime.workers import checkpoint
from orbitool.spectra.averaging.mean import EDGE_MARGIN, ScanAverager, Sum
from orbitool.spectra.averaging.scatter import ScatterMeter
from orbitool.spectra.spectrum import Grid, Spectrum
from orbitool.store.folder import Folder, key_of
from orbitool.store.spectra import StoredSpectra, write_spectra

METHOD = 2  # part of every piece's key: raise it when averaging changes, and stored pieces are made anew
_MOST_OVER_TIC = 1e4  # the total ion current may leave out a lock mass that holds nearly all the signal


@dataclass(frozen=True, eq=False)
class AveragingTask:
    folder: Folder
    key: str
    path: Path
    stamp: tuple[int, int]
    index: ScanIndex | None
    reading: ReadingSettings
    kind: ScanKind
    scans: list[Ints]


def averaging_task(
    folder: Folder, entry: InputFile, scans: list[Ints], kind: ScanKind, reading: ReadingSettings
) -> AveragingTask:
    reader = entry.index.reader if entry.index else ""
    key = key_of("pieces", METHOD, entry.identity, reader, reading.averaging, kind.low_mz, kind.high_mz, scans)
    return AveragingTask(folder, key, entry.path, entry.stamp, entry.index, reading, kind, scans)


def average_batch(task: AveragingTask) -> InputError | None:
    """Store a batch's averages, or return why its file cannot be used."""
    try:
        if stamp_of(task.path) != task.stamp:
            raise InputError(task.path, "the file has changed since it was indexed", "Run again once it is complete.")
        damaged: list[int] = []
        averager, meter = ScanAverager(task.kind.low_mz, task.kind.high_mz), ScatterMeter()
        with open_source(task.path, task.reading, task.index) as source:
            spectra = [_average(source, numbers, averager, meter, task.reading, damaged) for numbers in task.scans]
        flicker, counting = meter.variance()
        spectra = [replace(s, scatter=(flicker / s.n_scans, counting / s.n_scans)) if s.n_scans else s for s in spectra]
        if stamp_of(task.path) != task.stamp:
            raise InputError(task.path, "the file changed while it was read", "Run again once it is complete.")
        write_spectra(task.folder, task.key, spectra, _about_damage(task.scans, damaged))
    except WriteError:
        raise
    except InputError as error:
        return error
    except (ValueError, MemoryError) as error:
        return InputError(task.path, f"its scans cannot be averaged: {error}", "Check the file in Xcalibur.")
    return None


def _about_damage(scans: list[Ints], damaged: list[int]) -> dict[str, Any]:
    if not damaged:
        return {"notes": [], "scans_used": []}
    note = f"{counted(len(damaged), 'damaged scan')} left out (number {some([str(number) for number in damaged])})"
    return {
        "notes": [f"{note}. If you have a good copy, put it in this file's place"],
        "scans_used": [int(np.isin(numbers, damaged, invert=True).sum()) for numbers in scans],
        "damaged": damaged,
    }


def any_readable(entry: InputFile, reading: ReadingSettings, numbers: Sequence[int]) -> bool:
    with suppress(InputError, ValueError, MemoryError), open_source(entry.path, reading, entry.index) as source:
        return any(scan is not None for _, scan in _profiles(source, np.array(numbers)))
    return False


def _profiles(source: ScanSource, numbers: Ints) -> Iterator[tuple[int, tuple[Floats, Floats] | None]]:
    """Yield each scan's number and its profile, or None if it is damaged."""
    tics = source.index.tic[np.searchsorted(source.index.number, numbers)]
    for number, tic in zip(numbers.tolist(), tics.tolist(), strict=True):
        checkpoint()
        try:
            scan = source.profile(number)
        except InputError:
            scan = None
        # Overwritten bytes can decode as an empty scan, or as absurd heights. The file's table knows better.
        is_damaged = scan is None or (tic > 0 and not 0 < scan[1].max(initial=0) < _MOST_OVER_TIC * tic)
        yield number, None if is_damaged else scan


def _average(
    source: ScanSource,
    numbers: Ints,
    averager: ScanAverager,
    meter: ScatterMeter,
    reading: ReadingSettings,
    damaged: list[int],
) -> Spectrum:
    by_thermo = reading.averaging == "thermo" and isinstance(source, ThermoSource)
    if by_thermo and isinstance(source, ThermoSource):
        averager.add(*source.average_scans(numbers.tolist()))
    else:
        for number, scan in _profiles(source, numbers):
            if scan is None:
                damaged.append(number)
            else:
                averager.add(*scan)
                meter.add(*scan)
    spectrum = averager.take()
    is_averaged = by_thermo or source.index.reader == "text"
    return replace(spectrum, hits=0 * spectrum.hits, n_scans=0, threshold=0.0) if is_averaged else spectrum


@dataclass(frozen=True, eq=False)
class StoredAverage:
    """Where a piece is stored, and how it enters a merged spectrum."""

    key: str
    slot: int
    seconds: float
    grid: Grid
    curve: Curve


class Merger:
    """Merges pieces, each calibrated and weighted by its time. It serves one thread."""

    def __init__(self, folder: Folder, kind: ScanKind) -> None:
        self._folder, self._range = folder, (kind.low_mz / EDGE_MARGIN, kind.high_mz * EDGE_MARGIN)
        self._sum: Sum | None = None
        self._last: tuple[str, StoredSpectra] | None = None

    def stored(self, key: str) -> StoredSpectra:
        if self._last is None or self._last[0] != key:
            self._last = key, StoredSpectra(self._folder, key)
        return self._last[1]

    def new_sum(self, grid: Grid) -> Sum:
        return Sum(grid, *self._range)

    def merge(
        self, pieces: Sequence[StoredAverage], grid: Grid | None = None, between: tuple[float, float] | None = None
    ) -> Spectrum:
        """Return the mean; of the stretch `between` two m/z only, if that is given."""
        grid = grid or finest_grid(pieces)
        total, self._sum = self._sum, None  # a sum that an error interrupts is not used again
        if total is None or total.grid != grid:
            total = self.new_sum(grid)
        for piece in pieces:
            checkpoint()
            spectrum = self.stored(piece.key)[piece.slot]
            if between:
                spectrum = spectrum.between(max(between[0], 1) / EDGE_MARGIN, between[1] * EDGE_MARGIN)
            total.add_spectrum(spectrum, piece.seconds, (piece.curve.mz, piece.curve.ppm))
        self._sum = total
        return total.take()

    def combine(self, parts: Iterable[tuple[Spectrum, float]], grid: Grid) -> Spectrum:
        """Merge calibrated spectra, each with its seconds."""
        total = self.new_sum(grid)
        for spectrum, seconds in parts:
            total.add_spectrum(spectrum, seconds)
        return total.take()


def finest_grid(pieces: Sequence[StoredAverage]) -> Grid:
    return min((piece.grid for piece in pieces), key=lambda grid: grid.step)
