"""A sparse profile spectrum on a grid that is even in frequency."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.runtime.compiled import inner, kernel

ORBITRAP, ICR = 0.5, 1.0  # frequency goes as m/z to minus this power


@dataclass(frozen=True)
class Grid:
    """Whole-numbered bins that rise with m/z. Every peak has the same width in bins."""

    exponent: float
    step: float  # of (m/z) ** -exponent

    def to_bin(self, mz: Floats) -> Floats:
        return (-1 / self.step) / (np.sqrt(mz) if self.exponent == ORBITRAP else mz)

    def to_mz(self, bins: Floats | Ints) -> Floats:
        root = (-1 / self.step) / bins
        return root * root if self.exponent == ORBITRAP else root


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The mean of `n_scans` scans. Only bins with signal are held; all others are zero."""

    grid: Grid
    bins: Ints
    intensity: Floats
    hits: Ints  # per bin, the number of scans that stored signal there
    n_scans: int  # 0 where another program did the averaging, so that `hits` say nothing
    threshold: float  # the least height that the instrument stores in one scan; 0 if unknown
    scatter: tuple[float, float] = (0.0, 0.0)  # a mean height h has the variance a h² + b h from scan-to-scan changes

    @cached_property
    def mz(self) -> Floats:
        return self.grid.to_mz(self.bins)

    def between(self, low_mz: float, high_mz: float) -> Self:
        first, stop = np.searchsorted(self.bins, np.ceil(self.grid.to_bin(np.array([low_mz, high_mz]))).astype("i4"))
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
        after, before = np.flatnonzero(np.r_[gap > 1, True]), np.flatnonzero(np.r_[True, gap > 2])
        at = np.r_[after + 1, before]
        bins = np.insert(self.bins, at, np.r_[self.bins[after] + 1, self.bins[before] - 1])
        return self.grid.to_mz(bins), np.insert(self.intensity, at, 0)


@inner
def first_from(ascending: Floats | Ints, wanted: float, start: int) -> int:
    """Return the first place, from `start` on, that holds `wanted` or more. It is quickest if that is near."""
    stride = 16
    while start + stride <= len(ascending) and ascending[start + stride - 1] < wanted:
        start += stride
        stride *= 2
    while stride > 1:
        stride //= 2
        start += stride * (start + stride <= len(ascending) and ascending[np.uint64(start + stride - 1)] < wanted)
    return start


@kernel
def _hits_at(bins: Ints, hits: Ints, wanted: Floats) -> Ints:
    found, i = np.zeros(len(wanted), np.int32), 0
    for j in range(len(wanted)):
        i = first_from(bins, wanted[j], i if j and wanted[j] >= wanted[j - 1] else 0)
        if i < len(bins) and bins[i] == wanted[j]:
            found[j] = hits[i]
    return found
