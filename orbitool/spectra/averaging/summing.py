"""Add up points of one grid: many sets in a cell for every bin, a few by interleaving them.

Both ways add in the same order, so they give the same bits.
"""

import math
from functools import cached_property, reduce

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.runtime.compiled import kernel, prefetch

Points = tuple[Ints, Floats, Ints]  # bins, intensity and hits
f4, u8 = np.float32, np.uint64  # an unsigned index spares the test for a negative one
_MOST_INTERLEAVED = 4  # sets of points; more are added sooner in cells
_AHEAD = 256  # points; the cells outgrow the processor's cache, and waiting for each would take four times as long


class Adder:
    """Adds up points within one range of bins. A few sets stay sparse, as a pass over every bin costs more."""

    def __init__(self, low_bin: float, high_bin: float) -> None:
        self.first = math.floor(low_bin)
        self._size = (math.ceil(high_bin) - self.first) // 8 * 8 + 8
        self.last = self.first + self._size - 1
        self._sparse: list[Points] = []
        self._in_cells, self._low, self._high = 0, self._size, 0

    @cached_property
    def _cells(self) -> Floats:
        return np.zeros((self._size, 2), np.float32)

    def hold(self, points: Points) -> None:
        """Add points that are weighted and in range. Their arrays are the adder's from now on."""
        if self._in_cells or len(self._sparse) == _MOST_INTERLEAVED or not _ascends(points[0]):
            self.add(points, 1.0)
        else:
            self._sparse.append(points)

    def add(self, points: Points, weight: float) -> None:
        """Add any points. Those out of range are left out."""
        self._to_cells((points, weight))

    def absorb(self, other: "Adder") -> None:
        """Add all that another adder of the same range has."""
        self._to_cells(*((part, 1.0) for part in other._sparse))
        if other._in_cells:
            np.add(self._cells, other._cells, out=self._cells)
            self._count(other._low, other._high, other._in_cells)

    def shrink(self) -> None:
        """Give up the cells if most are empty, as before this adder waits in a queue or goes to another process."""
        if 0 < self._in_cells < self._size:
            self._sparse = [self.take(1.0, 2**30)]
            del self._cells

    def _to_cells(self, *more: tuple[Points, float]) -> None:
        held, self._sparse = self._sparse, []
        for part, factor in (*((part, 1.0) for part in held), *more):
            self._count(*_deposit(part, factor, self.first, self._cells), len(part[0]))

    def _count(self, low: int, high: int, points: int) -> None:
        self._low, self._high, self._in_cells = min(self._low, low), max(self._high, high), self._in_cells + points

    def take(self, factor: float, most_hits: int) -> Points:
        """Return the points with signal, times `factor`, and start again from nothing."""
        held, filled, self._sparse, self._in_cells = self._sparse, self._in_cells, [], 0
        if filled:
            low, stop = max(self._low, 0) // 8 * 8, self._high // 8 * 8 + 8
            self._low, self._high = self._size, 0
            return _drain(self._cells[low:stop], self.first + low, factor, most_hits, filled)
        if held:
            return _scaled(reduce(_interleaved, held), factor, most_hits)
        return np.empty(0, np.int32), np.empty(0, f4), np.empty(0, np.int32)


@kernel
def _deposit(points: Points, weight: float, origin: int, cells: Floats) -> tuple[int, int]:
    """Add points to `cells`, a row of intensity and hits per bin. Return the lowest and highest row that they name."""
    (bins, y, hits), low, high = points, len(cells), 0
    for i in range(len(bins)):
        low, high = min(low, bins[i] - origin), max(high, bins[i] - origin)
    address = np.int64(cells.ctypes.data) - origin * cells.strides[0]
    for i in range(len(bins)):
        prefetch(address + bins[u8(min(i + _AHEAD, len(bins) - 1))] * cells.strides[0])
        k = u8(bins[i] - origin)
        if k < u8(len(cells)):
            cells[k, 0] += f4(weight * y[i])
            cells[k, 1] += f4(hits[i])
    return low, high


@kernel
def _drain(cells: Floats, origin: int, factor: float, most_hits: int, most_filled: int) -> Points:
    """Return the bins with signal, their intensity times `factor` and their hits, and leave all cells empty.

    The number of cells is a multiple of eight.
    """
    size = min(most_filled, len(cells)) + 1
    bins, intensity, hits = np.empty(size, np.int32), np.empty(size, f4), np.empty(size, np.int32)
    words, n = cells.reshape(-1).view(np.uint64).reshape(-1, 8), u8(0)
    for block in range(len(words)):
        filled = u8(0)
        for j in range(8):
            filled |= words[block, j]
        if filled:
            for j in range(8):  # without a branch, as signal and gaps alternate unpredictably
                k = u8(8 * block + j)
                bins[n], intensity[n], hits[n] = (
                    8 * block + j + origin,
                    cells[k, 0] * factor,
                    min(cells[k, 1], most_hits),
                )
                n += u8(intensity[n] > 0)
                words[block, j] = 0
    return bins[:n], intensity[:n], hits[:n]


@kernel
def _ascends(bins: Ints) -> bool:
    steps_back = 0
    for i in range(len(bins) - 1):
        steps_back += bins[i + 1] <= bins[i]
    return not steps_back


@kernel
def _interleaved(a: Points, b: Points) -> Points:
    """Return the sum of two sets of ascending points."""
    (bins_a, y_a, hits_a), (bins_b, y_b, hits_b), size = a, b, len(a[0]) + len(b[0])
    bins, y, hits = np.empty(size, np.int32), np.empty(size, f4), np.empty(size, np.int32)
    i = j = n = u8(0)
    while i < u8(len(bins_a)) and j < u8(len(bins_b)):
        if bins_a[i] < bins_b[j]:
            bins[n], y[n], hits[n] = bins_a[i], y_a[i], hits_a[i]
            i += u8(1)
        elif bins_b[j] < bins_a[i]:
            bins[n], y[n], hits[n] = bins_b[j], y_b[j], hits_b[j]
            j += u8(1)
        else:
            bins[n], y[n], hits[n] = bins_a[i], y_a[i] + y_b[j], hits_a[i] + hits_b[j]
            i, j = i + u8(1), j + u8(1)
        n += u8(1)
    for rest, first in ((a, i), (b, j)):
        for k in range(first, u8(len(rest[0]))):
            bins[n], y[n], hits[n] = rest[0][k], rest[1][k], rest[2][k]
            n += u8(1)
    return bins[:n], y[:n], hits[:n]


@kernel
def _scaled(points: Points, factor: float, most_hits: int) -> Points:
    """As `_drain`, for points that are not in cells. It works in place."""
    (bins, y, hits), n = points, u8(0)
    for i in range(len(bins)):
        y[i], hits[i] = y[i] * factor, min(hits[i], most_hits)
    for i in range(len(bins)):
        bins[n], y[n], hits[n], n = bins[i], y[i], hits[i], n + u8(y[i] > 0)
    return bins[:n], y[:n], hits[:n]
