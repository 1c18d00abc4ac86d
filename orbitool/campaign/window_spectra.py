"""Where each window's pieces are stored, and how they are calibrated: all that is needed to get a spectrum."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.calibration.curve import Curve
from orbitool.calibration.drift import Drift
from orbitool.campaign.inputs.windows import Pieces, Windows
from orbitool.campaign.spectrum_method import SpectrumMethod
from orbitool.campaign.steps.average import Merger, StoredAverage, finest_grid
from orbitool.campaign.steps.calibrate import FileFit
from orbitool.runtime.workers import Workers
from orbitool.spectra.fitting.shape import PeakShape
from orbitool.spectra.spectrum import Grid, Spectrum
from orbitool.store.folder import Folder, key_of

_BLOCK_WINDOWS = 12  # windows per task and per stored part of the time series, at least
_MOST_BLOCKS = 256  # beyond this the blocks double, so that one ion's series is never spread over many files
_LARGEST_BLOCK = 384
_PIECES_PER_SUM = 36
_WINDOWS_FOR_PROCESSES = 400


@dataclass(frozen=True, eq=False)
class WindowBlock:
    """Some windows, as a task needs them."""

    folder: Folder
    method: SpectrumMethod
    windows: Ints
    pieces: list[list[StoredAverage]]
    shapes: list[PeakShape]
    uncalibrated: list[bool]

    @cached_property
    def key(self) -> str:
        pieces = [[(p.key, p.slot, p.seconds, p.curve.mz, p.curve.ppm) for p in window] for window in self.pieces]
        return key_of("windows", pieces, self.shapes, self.uncalibrated, self.method.noise, self.method.local_mz)


@dataclass(frozen=True, eq=False)
class WindowSpectra:
    folder: Folder
    method: SpectrumMethod
    windows: Windows
    pieces: Pieces
    batch_keys: Sequence[str]
    fits: Sequence[FileFit]

    @property
    def is_large(self) -> bool:
        """Whether a pass over all windows is worth starting processes for."""
        return len(self.windows) > _WINDOWS_FOR_PROCESSES

    @cached_property
    def _by_window(self) -> list[Ints]:
        order = np.argsort(self.pieces.window, kind="stable")
        return np.split(order, np.searchsorted(self.pieces.window[order], np.arange(1, len(self.windows))))

    @cached_property
    def drift(self) -> Drift:
        """Nothing is noted of a file's only piece, or by a run that did not measure drift."""
        batches = [noted for fit in self.fits for noted in fit.batches]
        places = list(zip(self.pieces.batch.tolist(), self.pieces.slot.tolist(), strict=True))
        ppm, is_unsteady = (
            np.array([batches[batch][name][slot] if name in batches[batch] else 0 for batch, slot in places], kind)
            for name, kind in (("drift_ppm", float), ("is_unsteady", bool))
        )
        return Drift(ppm, is_unsteady)

    @cached_property
    def corrected_ppm(self) -> Floats:
        """What is added to its file's curve, for each piece."""
        return self.drift.ppm * np.array([fit.status != "skipped" for fit in self.fits])[self.pieces.file]

    @cached_property
    def _lacks_calibration(self) -> Bools:
        has_failed = np.array([fit.status in ("borrowed", "failed") for fit in self.fits])
        return has_failed[self.pieces.file] | self.drift.is_unsteady

    def rows(self, windows: Iterable[int]) -> Ints:
        """Return the pieces of these windows, in the order in which they are stored."""
        return np.sort(np.concatenate([np.empty(0, int), *(self._by_window[window] for window in windows)]))

    def stored(self, rows: Ints, calibrated: bool = True) -> list[StoredAverage]:
        chosen = self.pieces[rows]
        fits = [self.fits[file] for file in chosen.file.tolist()]
        columns = (column.tolist() for column in (chosen.batch, chosen.slot, chosen.seconds, self.corrected_ppm[rows]))
        return [
            StoredAverage(
                self.batch_keys[batch], slot, seconds, fit.grid, fit.curve.shifted(ppm) if calibrated else Curve.flat()
            )
            for fit, batch, slot, seconds, ppm in zip(fits, *columns, strict=True)
        ]

    def spectrum(self, rows: Ints, workers: Workers, calibrated: bool = True) -> Spectrum:
        """Return the mean of some pieces; at least one is needed."""
        pieces = self.stored(rows, calibrated)
        merger = Merger(self.folder, self.method.kind)
        if len(pieces) <= _PIECES_PER_SUM:
            return merger.merge(pieces)
        parts = [pieces[k : k + _PIECES_PER_SUM] for k in range(0, len(pieces), _PIECES_PER_SUM)]
        merge = partial(_merge, self.folder, self.method, finest_grid(pieces))
        seconds = [sum(piece.seconds for piece in part) for part in parts]
        return merger.combine(zip(workers.results("spectrum", merge, parts), seconds, strict=True), finest_grid(pieces))

    def shape(self, rows: Ints, fallback: PeakShape) -> PeakShape:
        """Return the mean of the files' own shapes, as resolution can change within a campaign."""
        shapes = [self.fits[file].shape or fallback for file in self.pieces.file[rows].tolist()]
        if len(set(shapes)) <= 1:
            return shapes[0] if shapes else fallback
        weights = self.pieces.seconds[rows]
        resolution, misfit = np.average([(s.resolution_at_200, s.misfit) for s in shapes], axis=0, weights=weights)
        return PeakShape(float(resolution), fallback.exponent, float(misfit))

    def blocks(self, fallback: PeakShape, windows: Ints) -> list[WindowBlock]:
        size = _BLOCK_WINDOWS
        while len(windows) > size * _MOST_BLOCKS and size < _LARGEST_BLOCK:
            size *= 2
        return [self.block(fallback, windows[first : first + size]) for first in range(0, len(windows), size)]

    def block(self, fallback: PeakShape, windows: Ints) -> WindowBlock:
        rows = [self._by_window[window] for window in windows.tolist()]
        uncalibrated = [bool(self._lacks_calibration[r].any()) for r in rows]
        pieces, shapes = [self.stored(r) for r in rows], [self.shape(r, fallback) for r in rows]
        return WindowBlock(self.folder, self.method, windows, pieces, shapes, uncalibrated)


def _merge(folder: Folder, method: SpectrumMethod, grid: Grid, pieces: list[StoredAverage]) -> Spectrum:
    return Merger(folder, method.kind).merge(pieces, grid)
