"""All that is needed to get the spectrum of any window: where its pieces are stored, and how they are calibrated."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.calibration.curve import Curve
from orbitool.calibration.drift import Drift
from orbitool.campaign.checks.resolution import has_mixed_resolution
from orbitool.campaign.file_fits import BatchFacts, FileFit
from orbitool.campaign.inputs.windows import Pieces, Windows
from orbitool.campaign.merging import Merger, StoredAverage, finest_grid, total_seconds
from orbitool.campaign.runner import Workload
from orbitool.campaign.spectrum_method import SpectrumMethod
from orbitool.campaign.steps.remove_noise import hump_positions
from orbitool.readers.instruments.scans import ScanKind
from orbitool.runtime.workers import Workers
from orbitool.spectra.fitting.shape import PeakShape
from orbitool.spectra.spectrum import Grid, ScanThresholds, Spectrum
from orbitool.store.folder import Folder, key_of

# A block of windows is one task, and one stored part of the time series.
_SMALLEST_BLOCK = 12  # windows; live mode fits the last block again with each new file
_LARGEST_BLOCK = 384  # windows; a block must fit in memory
_MOST_BLOCKS = 256  # beyond this the blocks double, so that one ion's series is not spread over too many files
_PIECES_PER_TASK = 36  # a mean of more pieces is shared among the workers


@dataclass(frozen=True, eq=False)
class WindowBlock:
    """Some windows, as a task needs them. The lists have an entry for each window."""

    folder: Folder
    method: SpectrumMethod
    windows: Ints
    pieces: list[list[StoredAverage]]
    shapes: list[PeakShape]
    uncalibrated: list[bool]

    @cached_property
    def key(self) -> str:
        pieces = [[(p.key, p.slot, p.seconds, p.curve.mz, p.curve.ppm) for p in window] for window in self.pieces]
        humps = hump_positions(self.method.preset, self.method.noise)
        return key_of("windows", pieces, self.shapes, self.uncalibrated, self.method.noise, humps)


@dataclass(frozen=True, eq=False)
class WindowSpectra:
    """`rows` always means rows of the table `pieces`."""

    folder: Folder
    method: SpectrumMethod
    windows: Windows
    pieces: Pieces
    batch_keys: Sequence[str]
    fits: Sequence[FileFit]  # one for each file

    @property
    def is_large(self) -> bool:
        """Whether a pass over all windows is worth starting processes for."""
        return Workload(windows=len(self.windows)).needs_processes

    @cached_property
    def _rows_by_window(self) -> list[Ints]:
        order = np.argsort(self.pieces.window, kind="stable")
        return np.split(order, np.searchsorted(self.pieces.window[order], np.arange(1, len(self.windows))))

    @cached_property
    def _batches(self) -> list[BatchFacts]:
        return [batch for fit in self.fits for batch in fit.batches]

    @cached_property
    def drift(self) -> Drift:
        """The drift of each piece within its file. A file with only one piece has none."""
        ppm = np.zeros(len(self.pieces))
        is_unsteady = np.zeros(len(self.pieces), bool)
        for row, (batch, slot) in enumerate(zip(self.pieces.batch.tolist(), self.pieces.slot.tolist(), strict=True)):
            facts = self._batches[batch]
            if "drift_ppm" in facts:
                ppm[row] = facts["drift_ppm"][slot]
                is_unsteady[row] = facts["is_unsteady"][slot]
        return Drift(ppm, is_unsteady)

    @cached_property
    def corrected_ppm(self) -> Floats:
        """For each piece, the drift that is added to its file's curve. With calibration off, none is."""
        is_corrected = np.array([fit.status != "skipped" for fit in self.fits])
        return np.where(is_corrected[self.pieces.file], self.drift.ppm, 0.0)

    @cached_property
    def has_mixed_resolution(self) -> Bools:
        """For each piece, whether it is fitted with a peak width that does not suit its scans."""
        return has_mixed_resolution(self.pieces, self.fits)

    @cached_property
    def _lacks_calibration(self) -> Bools:
        has_failed = np.array([fit.status in ("borrowed", "failed") for fit in self.fits])
        return has_failed[self.pieces.file] | self.drift.is_unsteady | self.has_mixed_resolution

    def fixed_frequency_ppm(self, windows: Ints, mz: Floats) -> Floats:
        """Return how signals of fixed frequency at `mz` move on the calibrated axis, with a row for each window.

        That is 1e6 ln(B) - the calibration's error, in ppm from any origin. B counts only if every piece tells it.
        """
        rows = self.rows(windows)
        factors = []
        for batch, slot in zip(self.pieces.batch[rows].tolist(), self.pieces.slot[rows].tolist(), strict=True):
            of_batch = self._batches[batch].get("frequency_factors")
            factors.append((of_batch[slot] if of_batch else None) or np.nan)
        by_instrument = 1e6 * np.log(np.array(factors) / factors[0])
        if np.isnan(by_instrument).any():
            by_instrument[:] = 0
        ppm = np.array([shift - piece.curve(mz) for shift, piece in zip(by_instrument, self.stored(rows), strict=True)])
        is_in_window = self.pieces.window[rows] == windows[:, None]
        weights = is_in_window * self.pieces.seconds[rows]
        return weights @ ppm / weights.sum(axis=1, keepdims=True)

    def rows(self, windows: Iterable[int]) -> Ints:
        """Return the pieces of these windows, in the order in which they are stored."""
        rows = [self._rows_by_window[window] for window in windows]
        return np.sort(np.concatenate(rows)) if rows else np.empty(0, int)

    def stored(self, rows: Ints, *, calibrated: bool = True) -> list[StoredAverage]:
        pieces = self.pieces
        averages = []
        for row in rows.tolist():
            fit = self.fits[pieces.file[row]]
            thresholds = self._batches[pieces.batch[row]].get("thresholds", {}).get(str(pieces.slot[row]))
            averages.append(
                StoredAverage(
                    key=self.batch_keys[pieces.batch[row]],
                    slot=int(pieces.slot[row]),
                    seconds=float(pieces.seconds[row]),
                    grid=fit.grid,
                    curve=fit.curve.shifted(float(self.corrected_ppm[row])) if calibrated else Curve.flat(),
                    scan_thresholds=ScanThresholds.from_plain(thresholds) if thresholds else None,
                )
            )
        return averages

    def spectrum(self, rows: Ints, workers: Workers, *, calibrated: bool = True) -> Spectrum:
        """Return the mean of some pieces. At least one is needed."""
        pieces = self.stored(rows, calibrated=calibrated)
        merger = Merger(self.folder, self.method.kind)
        if len(pieces) <= _PIECES_PER_TASK:
            return merger.merge(pieces)
        grid = finest_grid(pieces)
        tasks = [pieces[first : first + _PIECES_PER_TASK] for first in range(0, len(pieces), _PIECES_PER_TASK)]
        means = workers.results("spectrum", partial(_merge, self.folder, self.method.kind, grid), tasks)
        return merger.combine(zip(means, map(total_seconds, tasks), strict=True), grid)

    def shape(self, rows: Ints, fallback: PeakShape) -> PeakShape:
        """Return the mean of the files' own peak shapes, as the resolution can change within a campaign."""
        shapes = [self.fits[file].shape or fallback for file in self.pieces.file[rows].tolist()]
        if not shapes:
            return fallback
        if len(set(shapes)) == 1:
            return shapes[0]
        return PeakShape.mean(shapes, self.pieces.seconds[rows])

    def blocks(self, fallback: PeakShape, windows: Ints) -> list[WindowBlock]:
        """Cut these windows into blocks. A file without a peak shape of its own takes `fallback`."""
        size = _SMALLEST_BLOCK
        while len(windows) > size * _MOST_BLOCKS and size < _LARGEST_BLOCK:
            size *= 2
        return [self.block(fallback, windows[first : first + size]) for first in range(0, len(windows), size)]

    def block(self, fallback: PeakShape, windows: Ints) -> WindowBlock:
        rows_by_window = [self._rows_by_window[window] for window in windows.tolist()]
        return WindowBlock(
            folder=self.folder,
            method=self.method,
            windows=windows,
            pieces=[self.stored(rows) for rows in rows_by_window],
            shapes=[self.shape(rows, fallback) for rows in rows_by_window],
            uncalibrated=[bool(self._lacks_calibration[rows].any()) for rows in rows_by_window],
        )


def _merge(folder: Folder, kind: ScanKind, grid: Grid, pieces: list[StoredAverage]) -> Spectrum:
    return Merger(folder, kind).merge(pieces, grid)
