"""Merge stored averages into one calibrated spectrum."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from orbitool.calibration.curve import Curve
from orbitool.readers.instruments.scans import ScanKind
from orbitool.runtime.workers import checkpoint
from orbitool.spectra.averaging.mean import EDGE_MARGIN, Sum
from orbitool.spectra.spectrum import Grid, ScanThresholds, Spectrum
from orbitool.store.folder import Folder
from orbitool.store.spectra import StoredSpectra


@dataclass(frozen=True, eq=False)
class StoredAverage:
    """Where the average of one piece is stored, and how it enters a merged spectrum."""

    key: str  # of its batch
    slot: int  # its place in that batch
    seconds: float  # its weight
    grid: Grid
    curve: Curve  # the error of its mass axis
    scan_thresholds: ScanThresholds | None = None  # if its own scans did not tell them


class Merger:
    """Calibrates each average, weights it by its time, and takes the mean. One merger serves one thread."""

    def __init__(self, folder: Folder, kind: ScanKind) -> None:
        self._folder = folder
        self._low_mz = kind.low_mz / EDGE_MARGIN
        self._high_mz = kind.high_mz * EDGE_MARGIN
        self._spare_sum: Sum | None = None  # kept for the next merge, as its memory takes time to get
        self._last_batch: tuple[str, StoredSpectra] | None = None

    def stored(self, key: str) -> StoredSpectra:
        if self._last_batch is None or self._last_batch[0] != key:
            self._last_batch = key, StoredSpectra(self._folder, key)
        return self._last_batch[1]

    def new_sum(self, grid: Grid) -> Sum:
        return Sum(grid, self._low_mz, self._high_mz)

    def merge(
        self, pieces: Sequence[StoredAverage], grid: Grid | None = None, between: tuple[float, float] | None = None
    ) -> Spectrum:
        """Return the mean. With `between`, it holds only the stretch between those two m/z."""
        grid = grid or finest_grid(pieces)
        total = self._spare_sum
        self._spare_sum = None  # a sum that an error interrupts must not be used again
        if total is None or total.grid != grid:
            total = self.new_sum(grid)
        for piece in pieces:
            checkpoint()
            spectrum = self.stored(piece.key)[piece.slot]
            if piece.scan_thresholds:
                spectrum = replace(spectrum, scan_thresholds=piece.scan_thresholds)
            if between:
                low_mz, high_mz = between
                spectrum = spectrum.between(max(low_mz, 1) / EDGE_MARGIN, high_mz * EDGE_MARGIN)
            total.add_spectrum(spectrum, piece.seconds, (piece.curve.mz, piece.curve.ppm))
        self._spare_sum = total
        return total.take()

    def combine(self, parts: Iterable[tuple[Spectrum, float]], grid: Grid) -> Spectrum:
        """Return the mean of spectra that are calibrated already. Each comes with its seconds."""
        total = self.new_sum(grid)
        for spectrum, seconds in parts:
            total.add_spectrum(spectrum, seconds)
        return total.take()


def finest_grid(pieces: Sequence[StoredAverage]) -> Grid:
    return min((piece.grid for piece in pieces), key=lambda grid: grid.step)


def total_seconds(pieces: Sequence[StoredAverage]) -> float:
    return sum(piece.seconds for piece in pieces)
