"""The kernels of averaging: add points to the cells of a grid, and take the filled cells out."""

import math

import numpy as np
from numba import njit

from ..arrays import Floats, Ints

_CHUNK = 1024  # points at a time, so that the scratch arrays stay in the processor's cache
_HALO = 3  # neighbours on each side that the interpolation uses
_OWN = 0.51  # in spacings; further out lies the foot of a stretch, where the scan stored nothing
_FAST = {"contract", "arcp", "nsz"}
f4 = np.float32


@njit(cache=True, nogil=True, fastmath=_FAST, error_model="numpy")
def deposit(x: Floats, y: Floats, hits: Ints, spacing: float, weight: float, origin: int, cells: Floats) -> None:
    """Add points at fractional bins `x`, `spacing` apart, to `cells`: a row of intensity and hits per bin.

    Each point fills the bins that are nearer to it than to its neighbours. A stretch ends at a zero, at a gap,
    or where the axis steps back, and falls to zero within one spacing. With no `hits`, each point is one.
    """
    size = _CHUNK + 2 * _HALO
    at, signal, linked = np.empty(size + 1), np.empty(size + 1, f4), np.empty(size, f4)
    first_bin, count = np.empty(_CHUNK, np.int32), np.empty(_CHUNK, np.int32)
    offset, value, step, last = np.empty(_CHUNK, f4), np.empty(_CHUNK, f4), f4(1 / spacing), len(cells) - 1.0
    for begin in range(0, len(x), _CHUNK):
        n, before = min(_CHUNK, len(x) - begin), min(begin, _HALO)
        chunk_x, chunk_y = x[begin - before : begin + n + _HALO], y[begin - before : begin + n + _HALO]
        at[:], signal[:] = 0, 0
        own_at, own_signal = at[_HALO - before :], signal[_HALO - before :]
        for i in range(len(chunk_x)):
            own_at[i], own_signal[i] = chunk_x[i] - origin, weight * chunk_y[i]
        # These three loops have no branches, so the compiler runs them on many points at once.
        for i in range(size):
            linked[i] = (signal[i] > 0) & (signal[i + 1] > 0) & (abs(at[i + 1] - at[i] - spacing) < 0.5 * spacing)
        for i in range(n):
            here = at[i + 3]
            low = 0.5 * (here + (at[i + 2] if linked[i + 2] else here - 2 * spacing))
            high = 0.5 * (here + (at[i + 4] if linked[i + 3] else here + 2 * spacing))
            inside = (signal[i + 3] > 0) & (low >= 0) & (high < last)
            low, high = np.ceil(low) if inside else 0.0, np.ceil(high) if inside else 0.0
            first_bin[i], count[i], offset[i] = np.int32(low), np.int32(high - low), f4(low - here) * step
        for i in range(n):
            value[i] = _interpolated(signal, linked, i, offset[i])
        for i in range(n):
            if count[i]:
                k, scans = np.uint64(first_bin[i]), f4(hits[begin + i] if len(hits) else 1)
                cells[k, 0] += value[i]
                cells[k, 1] += scans * f4(abs(offset[i]) < _OWN)
                for more in range(1, count[i]):
                    t = offset[i] + f4(more) * step
                    cells[first_bin[i] + more, 0] += _interpolated(signal, linked, i, t)
                    cells[first_bin[i] + more, 1] += scans * f4(abs(t) < _OWN)


@njit(cache=True, nogil=True)
def deposit_aligned(bins: Ints, y: Floats, hits: Ints, weight: float, origin: int, cells: Floats) -> None:
    """Add points that lie on the cells' own bins."""
    for i in range(len(bins)):
        k = bins[i] - origin
        if 0 <= k < len(cells):
            cells[k, 0] += f4(weight * y[i])
            cells[k, 1] += f4(hits[i])


@njit(cache=True, nogil=True, error_model="numpy")
def scan_bins(mz: Floats, scale: float, is_orbitrap: bool) -> Floats:
    """`Grid.to_bin` in one pass, for the many points of scans."""
    x = np.empty(len(mz))
    for i in range(len(mz)):
        x[i] = scale / (math.sqrt(mz[i]) if is_orbitrap else mz[i])
    return x


@njit(cache=True, nogil=True, fastmath=_FAST, inline="always")
def _interpolated(y: Floats, linked: Floats, i: int, t: np.float32) -> np.float32:
    """Stirling's polynomial through the seven points from `i`, at `t` spacings from the middle one.

    Linear interpolation would lower heights by 3%, and four points by 0.3%, each time that it is applied.
    """
    l1, r1 = linked[i + 2], linked[i + 3]
    l2, r2 = l1 * linked[i + 1], r1 * linked[i + 4]
    a1, a2, a3 = l1 * y[i + 2], l2 * y[i + 1], l2 * linked[i] * y[i]
    b1, b2, b3 = r1 * y[i + 4], r2 * y[i + 5], r2 * linked[i + 5] * y[i + 6]
    middle, square = y[i + 3], t * t
    odd1, odd2, odd3, even1, even2, even3 = b1 - a1, b2 - a2, b3 - a3, b1 + a1, b2 + a2, b3 + a3
    first = t * (odd1 + t * (even1 - f4(2) * middle)) * f4(1 / 2)
    second = f4(1 / 12) * (odd2 - f4(2) * odd1) + f4(1 / 24) * t * (even2 - f4(4) * even1 + f4(6) * middle)
    third = f4(1 / 240) * (odd3 - f4(4) * odd2 + f4(5) * odd1)
    third += f4(1 / 720) * t * (even3 - f4(6) * even2 + f4(15) * even1 - f4(20) * middle)
    value = middle + first + t * (square - f4(1)) * (second + (square - f4(4)) * third)
    return value if value > 0 else f4(0)


@njit(cache=True, nogil=True, error_model="numpy")
def rescaled(bins: Ints, nodes: Floats, scale: Floats) -> Floats:
    """Multiply ascending bins by `scale`, which is linear between nodes and flat beyond them."""
    x, first = np.empty(len(bins)), 0
    for node in range(len(nodes) + 1):
        end = min(node, len(nodes) - 1)
        stop = max(np.searchsorted(bins, math.ceil(nodes[node])), first) if node == end else len(bins)
        slope = (scale[end] - scale[end - 1]) / (nodes[end] - nodes[end - 1]) if 0 < node == end else 0.0
        part, out, base, anchor = bins[first:stop], x[first:stop], scale[end], nodes[end]
        for i in range(len(part)):
            out[i] = part[i] * (base + slope * (part[i] - anchor))
        first = stop
    return x


@njit(cache=True, nogil=True)
def drain(cells: Floats, origin: int, factor: float, most_hits: int, most_filled: int) -> tuple[Ints, Floats, Ints]:
    """Return the bins with signal, their intensity times `factor` and their hits, and leave all cells empty.

    The number of cells is a multiple of eight.
    """
    size = min(most_filled, len(cells)) + 1
    bins, intensity, hits = np.empty(size, np.int32), np.empty(size, f4), np.empty(size, np.int32)
    words, n = cells.reshape(-1).view(np.uint64).reshape(-1, 8), np.uint64(0)
    for block in range(len(words)):
        filled = np.uint64(0)
        for j in range(8):
            filled |= words[block, j]
        if filled:
            for j in range(8):  # without a branch, as signal and gaps alternate unpredictably
                k = np.uint64(8 * block + j)
                bins[n], intensity[n], hits[n] = (
                    8 * block + j + origin,
                    cells[k, 0] * factor,
                    min(cells[k, 1], most_hits),
                )
                n += np.uint64(intensity[n] > 0)
                words[block, j] = 0
    return bins[:n], intensity[:n], hits[:n]


@njit(cache=True, nogil=True)
def stretch_tops(x: Floats, y: Floats, spacing: float) -> Floats:
    """Return the highest point of each stretch of three points or more."""
    tops, n, length, top = np.empty(len(x)), 0, 0, 0.0
    for i in range(len(x)):
        if y[i] > 0:
            length, top = length + 1, max(top, y[i])
        if not (y[i] > 0 and i + 1 < len(x) and abs(x[i + 1] - x[i] - spacing) < 0.5 * spacing):
            tops[n] = top
            n += length >= 3
            length, top = 0, 0.0
    return tops[:n]
