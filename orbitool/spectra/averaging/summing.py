"""Add up sets of points that lie on one grid.

Many sets are added in an array of cells, one for every bin. A few sets are merged as sorted lists, which saves a pass
over every bin. Both ways add in the same order, so they give exactly the same result.

The kernels count with uint64, because numba then need not test for a negative index.

After a change that gives other results, raise VERSION in mean.py.
"""

import math
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from numpy import float32, uint64

from orbitool.arrays import Floats, Ints
from orbitool.runtime.compiled import kernel

_MOST_LISTS = 4  # more sets of points than this are added faster in cells
_BLOCK = 8  # cells are tested for signal this many at a time, as most are empty
_ANY_HITS = 2**30  # a limit that no count of scans reaches
# The two columns of a cell.
_INTENSITY = 0
_HITS = 1


class GridPoints(NamedTuple):
    """The bins that hold signal. The three arrays have the same length."""

    bins: Ints
    intensity: Floats
    hits: Ints


class Adder:
    """Adds up points within one range of bins, which reaches from `first` to `last`."""

    def __init__(self, low_bin: float, high_bin: float) -> None:
        self.first = math.floor(low_bin)
        self._size = _block_start(math.ceil(high_bin) - self.first) + _BLOCK
        self.last = self.first + self._size - 1
        self._lists: list[GridPoints] = []  # the sets that are not in the cells
        self._forget_cells()

    def _forget_cells(self) -> None:
        self._lowest_cell = self._size
        self._highest_cell = 0
        self._points_in_cells = 0

    @cached_property
    def _cells(self) -> Floats:
        return np.zeros((self._size, 2), float32)

    def hold(self, points: GridPoints) -> None:
        """Add points that are weighted and in range. The adder keeps their arrays, and may change them."""
        if self._points_in_cells or len(self._lists) == _MOST_LISTS or not _ascends(points.bins):
            self.add(points, weight=1.0)
        else:
            self._lists.append(points)

    def add(self, points: GridPoints, weight: float) -> None:
        """Add any points, with their intensity times `weight`. Those out of range are left out."""
        self._move_lists_to_cells()
        self._add_to_cells(points, weight)

    def absorb(self, other: "Adder") -> None:
        """Add all that another adder of the same range has."""
        self._move_lists_to_cells()
        for points in other._lists:
            self._add_to_cells(points, weight=1.0)
        if other._points_in_cells:
            np.add(self._cells, other._cells, out=self._cells)
            self._note_cells(other._lowest_cell, other._highest_cell, other._points_in_cells)

    def shrink(self) -> None:
        """Free the cells if many are empty. Do this before the adder waits in a queue or goes to another process."""
        if 0 < self._points_in_cells < self._size:
            points = self.take(1.0, _ANY_HITS)
            self._lists = [points]
            del self._cells

    def take(self, factor: float, most_hits: int) -> GridPoints:
        """Return the points with signal, with their intensity times `factor`, and start again from nothing."""
        lists = self._lists
        self._lists = []
        if self._points_in_cells:
            start = _block_start(max(self._lowest_cell, 0))
            stop = _block_start(self._highest_cell) + _BLOCK
            points = _drain(self._cells[start:stop], self.first + start, factor, most_hits, self._points_in_cells)
            self._forget_cells()
            return points
        if lists:
            return _scaled(reduce(_merged, lists), factor, most_hits)
        return GridPoints(np.empty(0, np.int32), np.empty(0, float32), np.empty(0, np.int32))

    def _move_lists_to_cells(self) -> None:
        for points in self._lists:
            self._add_to_cells(points, weight=1.0)
        self._lists = []

    def _add_to_cells(self, points: GridPoints, weight: float) -> None:
        lowest, highest = _deposit(points, weight, self.first, self._cells)
        self._note_cells(lowest, highest, len(points.bins))

    def _note_cells(self, lowest: int, highest: int, n_points: int) -> None:
        """Remember which cells are in use, so that `take` need not look at the others."""
        self._lowest_cell = min(self._lowest_cell, lowest)
        self._highest_cell = max(self._highest_cell, highest)
        self._points_in_cells += n_points


def _block_start(cell: int) -> int:
    return cell // _BLOCK * _BLOCK


@kernel
def _deposit(points: GridPoints, weight: float, first_bin: int, cells: Floats) -> tuple[int, int]:
    """Add points to `cells`, of shape (bins, 2), whose row 0 is `first_bin`. Return the lowest and highest row."""
    bins, intensity, hits = points
    lowest = len(cells)
    highest = 0
    for i in range(len(bins)):
        lowest = min(lowest, bins[i] - first_bin)
        highest = max(highest, bins[i] - first_bin)
    for i in range(len(bins)):
        row = uint64(bins[i] - first_bin)  # a negative row becomes a huge one, so one test covers both ends
        if row < uint64(len(cells)):
            cells[row, _INTENSITY] += float32(weight * intensity[i])
            cells[row, _HITS] += float32(hits[i])
    return lowest, highest


@kernel
def _drain(cells: Floats, first_bin: int, factor: float, most_hits: int, most_filled: int) -> GridPoints:
    """Return the bins with signal, with their intensity times `factor`, and leave all cells empty.

    `cells` holds a whole number of blocks, and at most `most_filled` cells with signal.
    """
    room = min(most_filled, len(cells)) + 1
    bins = np.empty(room, np.int32)
    intensity = np.empty(room, float32)
    hits = np.empty(room, np.int32)
    # The same memory, with each cell as one integer. That integer is 0 if the cell is empty.
    blocks = cells.reshape(-1).view(uint64).reshape(-1, _BLOCK)
    count = uint64(0)
    for block in range(len(blocks)):
        any_bits = uint64(0)
        for j in range(_BLOCK):
            any_bits |= blocks[block, j]
        if not any_bits:
            continue
        # For speed, this loop has no `if`: it writes every cell, and moves on only after one with signal.
        for j in range(_BLOCK):
            row = _BLOCK * block + j
            cell_intensity = cells[uint64(row), _INTENSITY]
            cell_hits = cells[uint64(row), _HITS]
            bins[count] = row + first_bin
            intensity[count] = cell_intensity * factor
            hits[count] = min(cell_hits, most_hits)
            count += uint64(intensity[count] > 0)
            blocks[block, j] = 0
    return GridPoints(bins[:count], intensity[:count], hits[:count])


@kernel
def _ascends(bins: Ints) -> bool:
    """Whether every bin is above the one before. Counting all steps is faster here than stopping at the first."""
    steps_back = 0
    for i in range(len(bins) - 1):
        steps_back += bins[i + 1] <= bins[i]
    return steps_back == 0


@kernel
def _merged(a: GridPoints, b: GridPoints) -> GridPoints:
    """Return the sum of two sets of ascending points."""
    room = len(a.bins) + len(b.bins)
    bins = np.empty(room, np.int32)
    intensity = np.empty(room, float32)
    hits = np.empty(room, np.int32)
    i = j = count = uint64(0)  # the next point of a, of b, and of the sum
    while i < uint64(len(a.bins)) and j < uint64(len(b.bins)):
        if a.bins[i] < b.bins[j]:
            bins[count] = a.bins[i]
            intensity[count] = a.intensity[i]
            hits[count] = a.hits[i]
            i += uint64(1)
        elif b.bins[j] < a.bins[i]:
            bins[count] = b.bins[j]
            intensity[count] = b.intensity[j]
            hits[count] = b.hits[j]
            j += uint64(1)
        else:
            bins[count] = a.bins[i]
            intensity[count] = a.intensity[i] + b.intensity[j]
            hits[count] = a.hits[i] + b.hits[j]
            i += uint64(1)
            j += uint64(1)
        count += uint64(1)
    for rest, first in ((a, i), (b, j)):  # one of the two may have points left
        for k in range(first, uint64(len(rest.bins))):
            bins[count] = rest.bins[k]
            intensity[count] = rest.intensity[k]
            hits[count] = rest.hits[k]
            count += uint64(1)
    return GridPoints(bins[:count], intensity[:count], hits[:count])


@kernel
def _scaled(points: GridPoints, factor: float, most_hits: int) -> GridPoints:
    """Do what `_drain` does, for points that are not in cells. This overwrites their arrays."""
    bins, intensity, hits = points
    for i in range(len(bins)):
        intensity[i] *= factor
        hits[i] = min(hits[i], most_hits)
    # For speed, this loop has no `if`: it writes every point, and moves on only after one with signal.
    count = uint64(0)
    for i in range(len(bins)):
        has_signal = intensity[i] > 0
        bins[count] = bins[i]
        intensity[count] = intensity[i]
        hits[count] = hits[i]
        count += uint64(has_signal)
    return GridPoints(bins[:count], intensity[:count], hits[:count])
