"""Average scans, and merge averages, by interpolating them onto one grid."""

import math
from typing import Self

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.spectra.averaging.resampling import resampled, rescaled, scan_bins, stretch_tops
from orbitool.spectra.averaging.summing import Adder
from orbitool.spectra.spectrum import ICR, ORBITRAP, Grid, Spectrum

MAX_BINS = 60_000_000  # resolution 1,000,000 over m/z 40-6,000 needs a third of this
EDGE_MARGIN = 1.001  # a grid reaches beyond the scan range, so that a peak at the very edge stays whole
_STEPS_PER_OCTAVE = 8  # grid steps come from a ladder, so that files of one method share a grid
_EVEN = 0.02  # neighbouring points count as evenly spaced within this fraction
_THRESHOLD_SCANS = 5  # the threshold is steady, so a few scans tell it
_NO_HITS = np.empty(0, np.int32)


def native_grid(mz: Floats, intensity: Floats) -> Grid | None:
    """Return the grid on which a scan's points lie, or None if they are not even in frequency."""
    inside = np.flatnonzero((intensity[1:] > 0) & (intensity[:-1] > 0) & (np.diff(mz) > 0))
    if len(inside) < 2:
        return None
    for exponent in (ORBITRAP, ICR):
        steps = mz[inside] ** -exponent - mz[inside + 1] ** -exponent
        step = float(np.median(steps))
        # Some readers leave out the zeros, so up to a third of the pairs span a gap and are wider.
        if np.mean(abs(steps / step - 1) < _EVEN) > 0.6 and np.mean(steps < (1 - _EVEN) * step) < 0.05:
            return Grid(exponent, step)
    return None


def common_grid(native: Grid) -> Grid:
    """Return the next finer grid of the ladder."""
    rung = math.floor(math.log2(native.step) * _STEPS_PER_OCTAVE)
    return Grid(native.exponent, 2.0 ** (rung / _STEPS_PER_OCTAVE))


def made_even(mz: Floats, intensity: Floats) -> tuple[Floats, Floats, Grid]:
    """Resample a profile whose points follow no frequency law, such as one with rounded m/z."""
    from scipy.interpolate import CubicSpline

    mz, first = np.unique(mz, return_index=True)
    u, intensity = -(mz**-ORBITRAP), intensity[first]
    steps = np.diff(u)
    near = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(steps, 3, "reflect"), 7), axis=1)
    step = max(float(np.percentile(near, 20)), (u[-1] - u[0]) / (MAX_BINS / 4))
    even, values = [np.empty(0)], [np.empty(0)]
    for part in np.split(np.arange(len(u)), np.flatnonzero(steps > 2.5 * near) + 1):
        if len(part) >= 3 and intensity[part].any():
            even.append(np.arange(math.ceil(u[part[0]] / step), math.floor(u[part[-1]] / step) + 1) * step)
            stored = np.interp(even[-1], u[part], intensity[part]) > 0
            values.append(CubicSpline(u[part], intensity[part])(even[-1]) * stored)
    return np.concatenate(even) ** -2.0, np.concatenate(values), Grid(ORBITRAP, step)


class Sum:
    """A running sum over one m/z range. `take` gives the mean and leaves it empty for the next one."""

    def __init__(self, grid: Grid, low_mz: float, high_mz: float) -> None:
        low, high = grid.to_bin(np.array([low_mz, high_mz]))
        if high - low > MAX_BINS:
            raise ValueError(f"m/z {low_mz:g}-{high_mz:g} at this resolution needs more than {MAX_BINS:,} points")
        self.grid, self._adder = grid, Adder(low, high)
        self._weight, self._n_scans, self._uncounted = 0.0, 0, False
        self._scatter = np.zeros(2)
        self._thresholds: list[tuple[float, float]] = []

    def add_scan(self, mz: Floats, intensity: Floats, native: Grid) -> None:
        """Add one scan, whose points are as far apart as the bins of `native`."""
        x = scan_bins(np.ascontiguousarray(mz), -1 / self.grid.step, self.grid.exponent == ORBITRAP)
        spacing = native.step / self.grid.step
        self._resample(x, np.ascontiguousarray(intensity), _NO_HITS, spacing, 1.0)
        if len(self._thresholds) < _THRESHOLD_SCANS and len(tops := stretch_tops(x, intensity, spacing)):
            self._thresholds.append((float(np.partition(tops, len(tops) // 50)[len(tops) // 50]), 1.0))
        self._weight += 1
        self._n_scans += 1

    def add_spectrum(self, spectrum: Spectrum, weight: float, curve: tuple[Floats, Floats] | None = None) -> None:
        """Add an average. `curve` gives the ppm error that its axis has at some ascending m/z."""
        spacing = spectrum.grid.step / self.grid.step
        mz, ppm = curve or (np.ones(1), np.zeros(1))
        if spacing == 1 and not ppm.any():
            self._adder.add((spectrum.bins, spectrum.intensity, spectrum.hits), float(weight))
        else:
            scale = spacing * (1 + 1e-6 * ppm) ** self.grid.exponent
            x = rescaled(spectrum.bins, spectrum.grid.to_bin(mz * (1 + 1e-6 * ppm)), scale)
            self._resample(x, spectrum.intensity, spectrum.hits, spacing, float(weight))
        self._weight += weight
        self._n_scans += spectrum.n_scans
        self._scatter += weight**2 * np.array(spectrum.scatter)
        self._uncounted |= not spectrum.n_scans and len(spectrum.bins) > 0
        self._thresholds.append((spectrum.threshold, weight))

    def absorb(self, other: "Sum") -> Self:
        """Add all that went into another sum of the same grid and range."""
        self._adder.absorb(other._adder)
        self._weight += other._weight
        self._n_scans += other._n_scans
        self._scatter += other._scatter
        self._uncounted |= other._uncounted
        self._thresholds += other._thresholds
        return self

    def shrunk(self) -> Self:
        """Return this sum in as little memory as it needs."""
        self._adder.shrink()
        return self

    def _resample(self, x: Floats, y: Floats, hits: Ints, spacing: float, weight: float) -> None:
        self._adder.hold(resampled(x, y, hits, spacing, weight, self._adder.first, self._adder.last))

    def take(self) -> Spectrum:
        factor = 1 / (self._weight or 1)
        points = self._adder.take(factor, max(self._n_scans, 1))
        threshold = sum(t * w for t, w in self._thresholds) / (sum(w for _, w in self._thresholds) or 1)
        scatter = tuple((self._scatter * factor**2).tolist())
        spectrum = Spectrum(self.grid, *points, 0 if self._uncounted else self._n_scans, threshold, scatter)
        self._scatter = np.zeros(2)
        self._weight, self._n_scans, self._uncounted, self._thresholds = 0.0, 0, False, []
        return spectrum


class ScanAverager:
    """Averages one run of scans after another, each on the grid that its first scan with signal calls for."""

    def __init__(self, low_mz: float, high_mz: float) -> None:
        self._range = (low_mz / EDGE_MARGIN, high_mz * EDGE_MARGIN)
        self._sum: Sum | None = None
        self._native: Grid | None = None
        self._is_even, self._empty = True, 0

    def add(self, mz: Floats, intensity: Floats) -> None:
        if np.count_nonzero(intensity[:1000]) < 3 and np.count_nonzero(intensity) < 3:
            self._empty += 1
            return
        if self._native is None:
            self._native = native_grid(mz, intensity)
            self._is_even = self._native is not None
        native = self._native
        if native is None or not self._is_even:
            mz, intensity, native = made_even(mz, intensity)
        self._native = self._native or native
        grid = common_grid(self._native)
        if self._sum is None or self._sum.grid != grid:
            self._sum = Sum(grid, *self._range)
        self._sum.add_scan(mz, intensity, native)

    def take(self) -> Spectrum:
        total = self._sum or Sum(Grid(ORBITRAP, 1e-4), *self._range)
        for _ in range(self._empty):
            total.add_scan(np.empty(0), np.empty(0), total.grid)
        self._native, self._empty = None, 0
        return total.take()
