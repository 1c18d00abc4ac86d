"""The kernels that add up points of one grid: many sets in a cell for every bin, a few by interleaving them.

Both ways add in the same order, so they give the same bits.
"""

import numpy as np

from ..arrays import Floats, Ints
from ..compiled import kernel, prefetch

Points = tuple[Ints, Floats, Ints]  # bins, intensity and hits
f4, u8 = np.float32, np.uint64  # an unsigned index spares the test for a negative one
_AHEAD = 256  # points; the cells outgrow the processor's cache, and waiting for each would take four times as long


@kernel
def deposit(points: Points, weight: float, origin: int, cells: Floats) -> tuple[int, int]:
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
def drain(cells: Floats, origin: int, factor: float, most_hits: int, most_filled: int) -> Points:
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
def ascends(bins: Ints) -> bool:
    steps_back = 0
    for i in range(len(bins) - 1):
        steps_back += bins[i + 1] <= bins[i]
    return not steps_back


@kernel
def interleaved(a: Points, b: Points) -> Points:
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
def scaled(points: Points, factor: float, most_hits: int) -> Points:
    """As `drain`, for points that are not in cells."""
    size, n = len(points[0]), u8(0)
    bins, y, hits = np.empty(size, np.int32), np.empty(size, f4), np.empty(size, np.int32)
    for i in range(size):
        value = f4(points[1][i] * factor)
        bins[n], y[n], hits[n] = points[0][i], value, min(points[2][i], most_hits)
        n += u8(value > 0)
    return bins[:n], y[:n], hits[:n]
