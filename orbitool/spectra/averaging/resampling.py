"""The kernels that interpolate points onto the whole-numbered bins of a grid."""

import math

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.runtime.compiled import inner, kernel
from orbitool.spectra.averaging.summing import Points
from orbitool.spectra.spectrum import first_from

_CHUNK = 1024  # points at a time, so that the scratch arrays stay in the processor's cache
_HALO = 3  # neighbours on each side that the interpolation uses
_OWN = 0.51  # in spacings; further out lies the foot of a stretch, where the scan stored nothing
f4 = np.float32


@kernel
def resampled(x: Floats, y: Floats, hits: Ints, spacing: float, weight: float, lowest: int, last: int) -> Points:
    """Turn points at fractional bins `x`, `spacing` apart, into points on the bins from `lowest` to `last`.

    Each point fills the bins that are nearer to it than to its neighbours. A stretch ends at a zero, at a gap,
    or where the axis steps back, and falls to zero within one spacing. With no `hits`, each point is one.
    """
    room, size = len(x) * math.ceil(2 * spacing + 1e-6) + 2, _CHUNK + 2 * _HALO
    bins, values, counted, done = np.empty(room, np.int32), np.empty(room, f4), np.empty(room, np.int32), np.uint64(0)
    at, signal, linked = np.empty(size + 1), np.empty(size + 1, f4), np.empty(size, f4)
    first_bin, count, scans = np.empty(_CHUNK, np.int32), np.empty(_CHUNK, np.uint32), np.ones(_CHUNK, np.int32)
    offset, value, next_value = np.empty(_CHUNK, f4), np.empty(_CHUNK, f4), np.empty(_CHUNK, f4)
    own, next_own, step = np.empty(_CHUNK, np.int32), np.empty(_CHUNK, np.int32), f4(1 / spacing)
    for begin in range(0, len(x), _CHUNK):
        n, before = min(_CHUNK, len(x) - begin), min(begin, _HALO)
        chunk_x, chunk_y = x[begin - before : begin + n + _HALO], y[begin - before : begin + n + _HALO]
        if len(chunk_x) < size:
            at[:], signal[:] = 0, 0
        own_at, own_signal = at[_HALO - before :], signal[_HALO - before :]
        for i in range(len(chunk_x)):
            own_at[i], own_signal[i] = chunk_x[i], weight * chunk_y[i]
        chunk_hits, most = hits[begin : begin + n] if len(hits) else scans, np.uint32(0)
        # These loops have no branches, so the compiler runs them on many points at once.
        for i in range(size - 1):
            linked[i] = (signal[i] > 0) & (signal[i + 1] > 0) & (abs(at[i + 1] - at[i] - spacing) < 0.5 * spacing)
        for i in range(n):
            here = at[i + 3]
            low = 0.5 * (here + (at[i + 2] if linked[i + 2] else here - 2 * spacing))
            high = 0.5 * (here + (at[i + 4] if linked[i + 3] else here + 2 * spacing))
            inside = (signal[i + 3] > 0) & (low >= lowest) & (high < last)
            low, high = np.ceil(low) if inside else 0.0, np.ceil(high) if inside else 0.0
            first_bin[i], count[i], offset[i] = np.int32(low), np.int32(high - low), f4(low - here) * step
        for i in range(n):
            t = offset[i]
            value[i], next_value[i] = _interpolated(signal, linked, i, t), _interpolated(signal, linked, i, t + step)
        for i in range(n):
            t, most = offset[i], max(most, count[i])
            own[i], next_own[i] = chunk_hits[i] * (abs(t) < _OWN), chunk_hits[i] * (abs(t + step) < _OWN)
        start = done
        for i in range(n):  # two bins are always written, as a branch on their number would be mispredicted
            k, after, filled = first_bin[i], done + np.uint64(1), count[i]
            bins[done], values[done], counted[done] = k, value[i], own[i]
            bins[after], values[after], counted[after] = k + 1, next_value[i], next_own[i]
            done += filled
        for i in range(n if most > 2 else 0):
            for more in range(2, count[i]):
                t, place = offset[i] + f4(more) * step, start + np.uint64(more)
                bins[place], values[place] = first_bin[i] + more, _interpolated(signal, linked, i, t)
                counted[place] = chunk_hits[i] * (abs(t) < _OWN)
            start += count[i]
    return bins[:done], values[:done], counted[:done]


@kernel
def scan_bins(mz: Floats, scale: float, is_orbitrap: bool) -> Floats:
    """`Grid.to_bin` in one pass, for the many points of scans."""
    x = np.empty(len(mz))
    for i in range(len(mz)):
        x[i] = scale / (math.sqrt(mz[i]) if is_orbitrap else mz[i])
    return x


@inner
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


@kernel
def rescaled(bins: Ints, nodes: Floats, scale: Floats) -> Floats:
    """Multiply ascending bins by `scale`, which is linear between nodes and flat beyond them."""
    x, first = np.empty(len(bins)), 0
    for node in range(len(nodes) + 1):
        end = min(node, len(nodes) - 1)
        stop = first_from(bins, nodes[node], first) if node == end else len(bins)
        slope = (scale[end] - scale[end - 1]) / (nodes[end] - nodes[end - 1]) if 0 < node == end else 0.0
        part, out, base, anchor = bins[first:stop], x[first:stop], scale[end], nodes[end]
        for i in range(len(part)):
            out[i] = part[i] * (base + slope * (part[i] - anchor))
        first = stop
    return x


@kernel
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
