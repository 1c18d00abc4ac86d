"""The kernels that interpolate points onto the whole-numbered bins of a grid.

Every point of every scan passes through here, so the loops are written for speed. Most do one small job and have no
`if` statement, because the processor can then work on many points at once.

After a change that gives other results, raise VERSION in mean.py.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32

from orbitool.arrays import Floats, Ints
from orbitool.runtime.compiled import inner, kernel
from orbitool.spectra.averaging.summing import GridPoints
from orbitool.spectra.spectrum import first_from

FEWEST_POINTS = 3  # a peak needs a top and a point on each side
_CHUNK = 1024  # points at a time, so that the working arrays stay in the processor's cache
_SIDE = 3  # neighbours on each side that the interpolation uses
_WITH_SIDES = _CHUNK + 2 * _SIDE
_HIT_REACH = 0.51  # in spacings from a point; further out lies the foot of a stretch, where the scan stored nothing
_ROUNDING = 1e-6  # in bins; room for rounding errors


class _ChunkArrays(NamedTuple):
    """The working arrays for one chunk of points."""

    # Point i of the chunk is entry i + _SIDE of these three. Before and after the chunk stand its neighbours.
    position: Floats  # in bins
    signal: Floats
    is_linked: Floats  # 1 if this point and the next belong to one stretch, else 0

    # The bins that point i fills are described by entry i of these.
    first_bin: Ints
    n_bins: Ints
    offset: Floats  # from the point to its first bin, in spacings
    first_value: Floats
    second_value: Floats
    first_hits: Ints
    second_hits: Ints


@kernel
def resampled(x: Floats, y: Floats, hits: Ints, spacing: float, weight: float, lowest: int, last: int) -> GridPoints:
    """Interpolate intensities `y`, times `weight`, onto the bins from `lowest` to `last`.

    `x` holds the points' positions in bins, which are `spacing` apart. If `hits` is empty, each point is one hit.
    Each point fills the bins that are nearer to it than to its neighbours. A stretch ends at a zero, at a gap,
    or where the axis steps back, and falls to zero within one spacing.
    """
    room = len(x) * math.ceil(2 * spacing + _ROUNDING) + 2
    out = GridPoints(np.empty(room, np.int32), np.empty(room, float32), np.empty(room, np.int32))
    chunk = _ChunkArrays(
        position=np.empty(_WITH_SIDES + 1),
        signal=np.empty(_WITH_SIDES + 1, float32),
        is_linked=np.empty(_WITH_SIDES, float32),
        first_bin=np.empty(_CHUNK, np.int32),
        n_bins=np.empty(_CHUNK, np.uint32),
        offset=np.empty(_CHUNK, float32),
        first_value=np.empty(_CHUNK, float32),
        second_value=np.empty(_CHUNK, float32),
        first_hits=np.empty(_CHUNK, np.int32),
        second_hits=np.empty(_CHUNK, np.int32),
    )
    single_hits = np.ones(_CHUNK, np.int32)
    step = float32(1 / spacing)  # one bin, in spacings
    done = np.uint64(0)
    for begin in range(0, len(x), _CHUNK):
        n = min(_CHUNK, len(x) - begin)
        chunk_hits = hits[begin : begin + n] if len(hits) else single_hits
        _load_chunk(x, y, weight, spacing, begin, n, chunk)
        _choose_bins(chunk, n, spacing, step, lowest, last)
        most_bins = _interpolate_two_bins(chunk, n, chunk_hits, step)
        start = done
        done = _write_two_bins(chunk, n, out, start)
        if most_bins > 2:
            _write_further_bins(chunk, n, chunk_hits, step, out, start)
    return GridPoints(out.bins[:done], out.intensity[:done], out.hits[:done])


@inner
def _load_chunk(x: Floats, y: Floats, weight: float, spacing: float, begin: int, n: int, chunk: _ChunkArrays) -> None:
    """Copy `n` points from `begin` on, with their neighbours, and find which of them are linked."""
    position = chunk.position
    signal = chunk.signal
    before = min(begin, _SIDE)
    source_x = x[begin - before : begin + n + _SIDE]
    source_y = y[begin - before : begin + n + _SIDE]
    if len(source_x) < _WITH_SIDES:  # at the ends of the scan, zeros stand for the missing neighbours
        position[:] = 0
        signal[:] = 0
    target_x = position[_SIDE - before :]
    target_y = signal[_SIDE - before :]
    for i in range(len(source_x)):
        target_x[i] = source_x[i]
        target_y[i] = weight * source_y[i]
    for i in range(_WITH_SIDES - 1):
        is_next = abs(position[i + 1] - position[i] - spacing) < 0.5 * spacing
        chunk.is_linked[i] = (signal[i] > 0) & (signal[i + 1] > 0) & is_next


@inner
def _choose_bins(chunk: _ChunkArrays, n: int, spacing: float, step: float32, lowest: int, last: int) -> None:
    """Give each point the bins up to halfway to its neighbours, or up to one spacing away where it has none."""
    for i in range(n):
        middle = i + _SIDE
        here = chunk.position[middle]
        left = chunk.position[middle - 1] if chunk.is_linked[middle - 1] else here - 2 * spacing
        right = chunk.position[middle + 1] if chunk.is_linked[middle] else here + 2 * spacing
        low = 0.5 * (here + left)
        high = 0.5 * (here + right)
        is_used = (chunk.signal[middle] > 0) & (low >= lowest) & (high < last)
        first = np.ceil(low) if is_used else 0.0
        stop = np.ceil(high) if is_used else 0.0
        chunk.first_bin[i] = np.int32(first)
        chunk.n_bins[i] = np.int32(stop - first)
        chunk.offset[i] = float32(first - here) * step


@inner
def _interpolate_two_bins(chunk: _ChunkArrays, n: int, hits: Ints, step: float32) -> np.uint32:
    """Work out the first two bins of each point, as few have more. Return the most bins that any point has."""
    for i in range(n):
        t = chunk.offset[i]
        first_value = _interpolated(chunk.signal, chunk.is_linked, i, t)
        second_value = _interpolated(chunk.signal, chunk.is_linked, i, t + step)
        chunk.first_value[i] = first_value
        chunk.second_value[i] = second_value
    most_bins = np.uint32(0)
    for i in range(n):
        t = chunk.offset[i]
        point_hits = hits[i]
        most_bins = max(most_bins, chunk.n_bins[i])
        chunk.first_hits[i] = point_hits if abs(t) < _HIT_REACH else 0
        chunk.second_hits[i] = point_hits if abs(t + step) < _HIT_REACH else 0
    return most_bins


@inner
def _write_two_bins(chunk: _ChunkArrays, n: int, out: GridPoints, at: np.uint64) -> np.uint64:
    """Write each point's first two bins to `out`, from index `at` on. Return the index after the last point's bins.

    Two bins are written even if the point has fewer, and the next point overwrites the extra ones. That is faster
    than an `if`, as the processor cannot guess the number.
    """
    for i in range(n):
        first_bin = chunk.first_bin[i]
        n_bins = chunk.n_bins[i]
        after = at + np.uint64(1)
        out.bins[at] = first_bin
        out.intensity[at] = chunk.first_value[i]
        out.hits[at] = chunk.first_hits[i]
        out.bins[after] = first_bin + 1
        out.intensity[after] = chunk.second_value[i]
        out.hits[after] = chunk.second_hits[i]
        at += n_bins
    return at


@inner
def _write_further_bins(chunk: _ChunkArrays, n: int, hits: Ints, step: float32, out: GridPoints, at: np.uint64) -> None:
    """Fill in the third and later bins of each point, for which `_write_two_bins` has left room."""
    for i in range(n):
        for k in range(2, chunk.n_bins[i]):
            t = chunk.offset[i] + float32(k) * step
            index = at + np.uint64(k)
            out.intensity[index] = _interpolated(chunk.signal, chunk.is_linked, i, t)
            out.bins[index] = chunk.first_bin[i] + k
            out.hits[index] = hits[i] * (abs(t) < _HIT_REACH)  # a product in place of `if`, for speed
        at += chunk.n_bins[i]


@inner
def _interpolated(y: Floats, is_linked: Floats, i: int, t: float32) -> float32:
    """Return Stirling's polynomial through the seven points from `i` on, at `t` spacings from the middle one.

        y(t) = y0 + t (d1 + t d2 / 2) + t (t² - 1) (d3 / 3! + t d4 / 4! + (t² - 4) (d5 / 5! + t d6 / 6!))

    d1 to d6 are the central differences. Linear interpolation would lower heights by 3%, and four points by 0.3%,
    each time that it is applied. Every number is written as a float32, which is faster than a float64.
    """
    # A neighbour counts only if every link up to it is 1. Beyond the end of a stretch, the product is zero.
    linked_left1 = is_linked[i + 2]
    linked_right1 = is_linked[i + 3]
    linked_left2 = linked_left1 * is_linked[i + 1]
    linked_right2 = linked_right1 * is_linked[i + 4]
    left1 = linked_left1 * y[i + 2]
    left2 = linked_left2 * y[i + 1]
    left3 = linked_left2 * is_linked[i] * y[i]
    right1 = linked_right1 * y[i + 4]
    right2 = linked_right2 * y[i + 5]
    right3 = linked_right2 * is_linked[i + 5] * y[i + 6]
    middle = y[i + 3]

    square = t * t
    odd1 = right1 - left1
    odd2 = right2 - left2
    odd3 = right3 - left3
    even1 = right1 + left1
    even2 = right2 + left2
    even3 = right3 + left3

    d2 = even1 - float32(2) * middle
    orders_1_2 = t * (odd1 + t * d2) * float32(1 / 2)
    order_3 = float32(1 / 12) * (odd2 - float32(2) * odd1)
    order_4 = float32(1 / 24) * t * (even2 - float32(4) * even1 + float32(6) * middle)
    orders_3_4 = order_3 + order_4
    order_5 = float32(1 / 240) * (odd3 - float32(4) * odd2 + float32(5) * odd1)
    order_6 = float32(1 / 720) * t * (even3 - float32(6) * even2 + float32(15) * even1 - float32(20) * middle)
    orders_5_6 = order_5 + order_6
    value = middle + orders_1_2 + t * (square - float32(1)) * (orders_3_4 + (square - float32(4)) * orders_5_6)
    return value if value > 0 else float32(0)


@kernel
def scan_bins(mz: Floats, scale: float, is_orbitrap: bool) -> Floats:
    """Do what `Grid.to_bin` does, but faster, for the many points of scans. `scale` is -1 / the grid's step."""
    x = np.empty(len(mz))
    for i in range(len(mz)):
        x[i] = scale / (math.sqrt(mz[i]) if is_orbitrap else mz[i])
    return x


@kernel
def rescaled(bins: Ints, nodes: Floats, scale: Floats) -> Floats:
    """Return bins * np.interp(bins, nodes, scale), but faster. `bins` and `nodes` are ascending, and both in bins."""
    x = np.empty(len(bins))
    first = 0
    for section in range(len(nodes) + 1):  # the bins below each node, and then those above the last
        is_above_all = section == len(nodes)
        node = min(section, len(nodes) - 1)
        stop = len(bins) if is_above_all else first_from(bins, nodes[node], first)
        slope = 0.0
        if section > 0 and not is_above_all:
            slope = (scale[node] - scale[node - 1]) / (nodes[node] - nodes[node - 1])
        node_scale = scale[node]
        node_bin = nodes[node]
        source = bins[first:stop]
        target = x[first:stop]
        for i in range(len(source)):
            target[i] = source[i] * (node_scale + slope * (source[i] - node_bin))
        first = stop
    return x


@kernel
def stretch_tops(x: Floats, y: Floats, spacing: float) -> Floats:
    """Return the highest intensity of each stretch that is long enough to be a peak. `x` and `spacing` are in bins."""
    tops = np.empty(len(x))
    count = 0
    length = 0
    top = 0.0
    for i in range(len(x)):
        if y[i] > 0:
            length += 1
            top = max(top, y[i])
        goes_on = y[i] > 0 and i + 1 < len(x) and abs(x[i + 1] - x[i] - spacing) < 0.5 * spacing
        if not goes_on:
            if length >= FEWEST_POINTS:
                tops[count] = top
                count += 1
            length = 0
            top = 0.0
    return tops[:count]
