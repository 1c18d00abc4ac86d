"""Average scans, and merge averages, by interpolating them onto one grid (Cai et al. 2021, section 2.1)."""

from typing import Self

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.spectra.averaging.grids import MAX_BINS, common_grid, made_even, native_grid, own_grid
from orbitool.spectra.averaging.resampling import FEWEST_POINTS, resampled, rescaled, scan_bins, stretch_tops
from orbitool.spectra.averaging.summing import Adder, GridPoints
from orbitool.spectra.spectrum import ORBITRAP, Grid, ScanThresholds, Spectrum

# Raise this when a change in any module of this folder gives other results. The next run then computes this again.
# Take care: all users must then read their RAW files again, which is slow, and some have deleted those files.
VERSION = 2

EDGE_MARGIN = 1.001  # a grid reaches this factor beyond the scan range, so that a peak at the very edge stays whole
_LOWEST_ONE_IN = 50  # the threshold is the height that only one in this many of a scan's peaks stays below
THRESHOLD_SCANS = 5  # if most scans have fewer peaks than that, one threshold is taken from this many first scans
_QUICK_LOOK_POINTS = 1000  # the first points of a scan mostly show that it is not empty, which saves counting all
_GRID_WITHOUT_SIGNAL = Grid(ORBITRAP, 1e-4)  # an empty spectrum needs a grid too; a coarse one takes no memory
_NO_HITS = np.empty(0, np.int32)


class Sum:
    """A running sum over one m/z range. `take` gives the mean, Σ weight y / Σ weight, and empties the sum."""

    def __init__(self, grid: Grid, low_mz: float, high_mz: float) -> None:
        low, high = grid.to_bin(np.array([low_mz, high_mz]))
        if high - low > MAX_BINS:
            raise ValueError(f"m/z {low_mz:g}-{high_mz:g} at this resolution needs more than {MAX_BINS:,} points")
        self.grid = grid
        self._adder = Adder(low, high)
        self._reset()

    def _reset(self) -> None:
        self._weight = 0.0
        self._n_scans = 0
        self._has_uncounted_scans = False  # an average was added that does not say how many scans it holds
        self._scatter = np.zeros(2)
        self._thresholds: list[float] = []
        self._threshold_weights: list[float] = []
        self._n_sparse_scans = 0  # those with too few peaks to tell their threshold

    def add_scan(self, mz: Floats, intensity: Floats, native: Grid) -> None:
        """Add one scan, whose points are as far apart as the bins of `native`."""
        is_orbitrap = self.grid.exponent == ORBITRAP
        position = scan_bins(np.ascontiguousarray(mz), -1 / self.grid.step, is_orbitrap)
        spacing = native.step / self.grid.step
        self._resample(position, np.ascontiguousarray(intensity), _NO_HITS, spacing, weight=1.0)
        self._measure_threshold(position, intensity, spacing)
        self._weight += 1
        self._n_scans += 1

    def _measure_threshold(self, position: Floats, intensity: Floats, spacing: float) -> None:
        """The lowest peaks of a scan show the least height that the instrument stores."""
        tops = stretch_tops(position, intensity, spacing)
        if len(tops):
            rank = len(tops) // _LOWEST_ONE_IN
            self._thresholds.append(float(np.partition(tops, rank)[rank]))
            self._threshold_weights.append(1.0)
            if len(tops) < _LOWEST_ONE_IN:
                self._n_sparse_scans += 1

    def add_spectrum(self, spectrum: Spectrum, weight: float, curve: tuple[Floats, Floats] | None = None) -> None:
        """Add an average. `curve` holds some ascending m/z, and the error of the spectrum's axis there in ppm.

        The axis is corrected on the way: true m/z = measured m/z / (1 + error).
        """
        spacing = spectrum.grid.step / self.grid.step
        mz, ppm = curve or (np.ones(1), np.zeros(1))
        if spacing == 1 and not ppm.any():
            self._adder.add(GridPoints(spectrum.bins, spectrum.intensity, spectrum.hits), float(weight))
        else:
            measured_per_true = 1 + 1e-6 * ppm
            nodes = spectrum.grid.to_bin(mz * measured_per_true)
            position = rescaled(spectrum.bins, nodes, spacing * measured_per_true**self.grid.exponent)
            self._resample(position, spectrum.intensity, spectrum.hits, spacing, float(weight))
        self._weight += weight
        self._n_scans += spectrum.n_scans
        self._scatter += weight**2 * np.array(spectrum.scatter)
        if spectrum.n_scans == 0 and len(spectrum.bins) > 0:
            self._has_uncounted_scans = True
        if spectrum.threshold:
            thresholds = spectrum.scan_thresholds or ScanThresholds.steady(spectrum.threshold)
            self._thresholds += thresholds.height.tolist()
            self._threshold_weights += (weight * thresholds.share).tolist()

    def absorb(self, other: "Sum") -> Self:
        """Add all that went into another sum of the same grid and range."""
        self._adder.absorb(other._adder)
        self._weight += other._weight
        self._n_scans += other._n_scans
        self._scatter += other._scatter
        self._has_uncounted_scans |= other._has_uncounted_scans
        self._thresholds += other._thresholds
        self._threshold_weights += other._threshold_weights
        return self

    def shrunk(self) -> Self:
        """Return this sum in as little memory as it needs."""
        self._adder.shrink()
        return self

    def _resample(self, position: Floats, intensity: Floats, hits: Ints, spacing: float, weight: float) -> None:
        adder = self._adder
        adder.hold(resampled(position, intensity, hits, spacing, weight, adder.first, adder.last))

    def take(self) -> Spectrum:
        """Return the mean of all that was added, and start again from nothing."""
        factor = 1 / (self._weight or 1)
        points = self._adder.take(factor, most_hits=max(self._n_scans, 1))
        threshold, scan_thresholds = self._mean_and_all_thresholds()
        spectrum = Spectrum(
            grid=self.grid,
            bins=points.bins,
            intensity=points.intensity,
            hits=points.hits,
            n_scans=0 if self._has_uncounted_scans else self._n_scans,
            threshold=threshold,
            scatter=tuple((self._scatter * factor**2).tolist()),
            scan_thresholds=scan_thresholds,
        )
        self._reset()
        return spectrum

    def _mean_and_all_thresholds(self) -> tuple[float, ScanThresholds | None]:
        if not self._thresholds:
            return 0.0, None
        if self._n_sparse_scans > len(self._thresholds) / 2:
            return float(np.mean(self._thresholds[:THRESHOLD_SCANS])), None
        thresholds = ScanThresholds.of(np.array(self._thresholds), np.array(self._threshold_weights))
        return thresholds.mean, thresholds


class ScanAverager:
    """Averages one run of scans after another. The first scan with signal in each run decides the grid."""

    def __init__(self, low_mz: float, high_mz: float) -> None:
        self._low_mz = low_mz / EDGE_MARGIN
        self._high_mz = high_mz * EDGE_MARGIN
        self._sum: Sum | None = None
        self._native: Grid | None = None  # of the first scan with signal
        self._is_even = True  # whether that scan's points are evenly spaced in frequency
        self._empty_scans = 0
        self.point_steps: list[float] = []  # of this run's evenly spaced scans; the resolution decides the step

    def add(self, mz: Floats, intensity: Floats) -> None:
        """Add the profile of one scan."""
        if _is_empty(intensity):
            self._empty_scans += 1
            return
        if self._native is None:
            self._native = native_grid(mz, intensity)
            self._is_even = self._native is not None
        native = self._native
        if native is None or not self._is_even:
            mz, intensity, native = made_even(mz, intensity)
        else:
            native = own_grid(mz, intensity, native)
            self.point_steps.append(native.step)
        if self._native is None:
            self._native = native
        grid = common_grid(self._native)
        if self._sum is None or self._sum.grid != grid:
            self._sum = Sum(grid, self._low_mz, self._high_mz)
        self._sum.add_scan(mz, intensity, native)

    def take(self) -> Spectrum:
        """Return the mean of this run of scans, the empty ones included, and begin the next run."""
        total = self._sum or Sum(_GRID_WITHOUT_SIGNAL, self._low_mz, self._high_mz)
        for _ in range(self._empty_scans):
            total.add_scan(np.empty(0), np.empty(0), total.grid)
        self._native = None
        self._empty_scans = 0
        self.point_steps = []
        return total.take()


def thresholds_by_injection(threshold: float, injection_ms: Floats) -> ScanThresholds | None:
    """Return each scan's threshold for an average that knows only that of its first scans. None if it cannot be told.

    The instrument divides every intensity by the injection time, and with it the noise and the threshold.
    """
    if not threshold or not (injection_ms > 0).all():
        return None
    relative = 1 / injection_ms
    return ScanThresholds.of(threshold * relative / relative[:THRESHOLD_SCANS].mean(), np.ones(len(relative)))


def _is_empty(intensity: Floats) -> bool:
    """Whether a scan has too few points with signal to hold a peak."""
    if np.count_nonzero(intensity[:_QUICK_LOOK_POINTS]) >= FEWEST_POINTS:
        return False
    return bool(np.count_nonzero(intensity) < FEWEST_POINTS)
