"""A sparse profile spectrum on a grid that is even in frequency."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.runtime.compiled import inner, kernel

# An ion's frequency is proportional to (m/z) ** -exponent. These are the exponents of the two kinds of instrument.
ORBITRAP = 0.5
ICR = 1.0

_FIRST_STRIDE = 16  # entries that a search skips at first; this changes only its speed
_THRESHOLD_STEP = 0.1  # thresholds within this share count as one; a scan's noise is 0.25 of its threshold


@dataclass(frozen=True)
class Grid:
    """An axis of bins that are evenly spaced in frequency, so that every peak has the same width in bins.

    bin = -(m/z) ** -exponent / step. The minus sign makes the bins rise with m/z.
    """

    exponent: float
    step: float  # the width of one bin, in units of (m/z) ** -exponent

    def to_bin(self, mz: Floats) -> Floats:
        """Return positions in bins. They are not rounded."""
        return (-1 / self.step) / (np.sqrt(mz) if self.exponent == ORBITRAP else mz)

    def to_mz(self, bins: Floats | Ints) -> Floats:
        root = (-1 / self.step) / bins
        return root * root if self.exponent == ORBITRAP else root


@dataclass(frozen=True, eq=False)
class ScanThresholds:
    """The instrument's threshold in the scans of an average: some heights, and the share of the scans that had each."""

    height: Floats  # ascending, in units of intensity
    share: Floats  # these add up to 1

    @staticmethod
    def of(heights: Floats, weights: Floats) -> "ScanThresholds":
        """Heights that are nearly equal become one, at their mean. All must be above zero."""
        _, group = np.unique(np.floor(np.log(heights) / _THRESHOLD_STEP), return_inverse=True)
        weight = np.bincount(group, weights)
        return ScanThresholds(np.bincount(group, weights * heights) / weight, weight / weight.sum())

    @staticmethod
    def steady(height: float) -> "ScanThresholds":
        return ScanThresholds(np.array([height]), np.ones(1))

    @property
    def mean(self) -> float:
        return float(self.height @ self.share)

    def scaled(self, factor: float) -> "ScanThresholds":
        return ScanThresholds(self.height * factor, self.share)

    def as_plain(self) -> list[list[float]]:
        """Return this as JSON can hold it."""
        return [self.height.tolist(), self.share.tolist()]

    @staticmethod
    def from_plain(plain: list[list[float]]) -> "ScanThresholds":
        return ScanThresholds(np.array(plain[0]), np.array(plain[1]))


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The mean of `n_scans` scans. Only bins with signal are held; all others are zero."""

    grid: Grid
    bins: Ints  # ascending
    intensity: Floats  # per bin, in the instrument's units
    hits: Ints  # per bin, the number of scans that stored signal there
    n_scans: int  # 0 where another program did the averaging, so that `hits` say nothing
    threshold: float  # the least height that the instrument stores in one scan, as a mean over the scans; 0 if unknown
    # (a, b): changes from scan to scan give a mean height h the variance a h² + b h.
    scatter: tuple[float, float] = (0.0, 0.0)
    scan_thresholds: ScanThresholds | None = None  # None if they were not measured scan by scan

    @cached_property
    def mz(self) -> Floats:
        return self.grid.to_mz(self.bins)

    def between(self, low_mz: float, high_mz: float) -> Self:
        """Return the part from `low_mz` up to, but without, `high_mz`."""
        limits = np.ceil(self.grid.to_bin(np.array([low_mz, high_mz]))).astype(np.int32)
        first, stop = np.searchsorted(self.bins, limits)
        part = slice(first, stop)
        return replace(self, bins=self.bins[part], intensity=self.intensity[part], hits=self.hits[part])

    def hits_at(self, mz: Floats) -> Ints:
        """Return the number of scans that stored signal at each m/z."""
        return _hits_at(self.bins, self.hits, np.rint(self.grid.to_bin(mz)))

    def trace(self) -> tuple[Floats, Floats]:
        """Return m/z and intensity with a zero on each side of every stretch, as plots and exports need."""
        if not len(self.bins):
            return np.empty(0), np.empty(0)
        gap = np.diff(self.bins)
        ends = np.flatnonzero(np.append(gap > 1, True))
        starts = np.flatnonzero(np.append(True, gap > 2))  # where only one bin is empty, the zero after an end fills it
        where = np.concatenate((ends + 1, starts))
        empty_bins = np.concatenate((self.bins[ends] + 1, self.bins[starts] - 1))
        return self.grid.to_mz(np.insert(self.bins, where, empty_bins)), np.insert(self.intensity, where, 0)


@inner
def first_from(ascending: Floats | Ints, wanted: float, start: int) -> int:
    """Return the first index, from `start` on, that holds `wanted` or more. This is `np.searchsorted` for kernels.

    It takes ever longer strides until it passes the value, and then ever shorter ones. A near value is found soonest.
    """
    stride = _FIRST_STRIDE
    while start + stride <= len(ascending) and ascending[start + stride - 1] < wanted:
        start += stride
        stride *= 2
    while stride > 1:
        stride //= 2
        is_further = start + stride <= len(ascending) and ascending[np.uint64(start + stride - 1)] < wanted
        start += stride * is_further  # faster than `if`, as the processor cannot guess the answer
    return start


@kernel
def _hits_at(bins: Ints, hits: Ints, wanted: Floats) -> Ints:
    """Return the hits of each `wanted` bin, or 0 where the spectrum does not hold that bin."""
    found = np.zeros(len(wanted), np.int32)
    i = 0
    for j in range(len(wanted)):
        is_rising = j > 0 and wanted[j] >= wanted[j - 1]
        i = first_from(bins, wanted[j], i if is_rising else 0)
        if i < len(bins) and bins[i] == wanted[j]:
            found[j] = hits[i]
    return found
