"""Find the grid that a scan's points lie on, and choose the grid that scans are averaged on.

After a change that gives other results, raise VERSION in mean.py.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from orbitool.arrays import Floats
from orbitool.spectra.averaging.resampling import FEWEST_POINTS
from orbitool.spectra.spectrum import ICR, ORBITRAP, Grid

MAX_BINS = 60_000_000  # resolution 1,000,000 over m/z 40-6,000 needs a third of this
_STEPS_PER_DOUBLING = 8  # a grid's step is 2 ** (k / 8) with a whole k, so that the files of one method share a grid

# When a scan counts as evenly spaced.
_EVEN_WITHIN = 0.02  # a step between two points may differ from the usual one by this fraction
_LEAST_EVEN_SHARE = 0.6  # of the steps; some readers leave out the zeros, so up to a third span a gap and are wider
_MOST_NARROW_SHARE = 0.05  # of the steps; gaps cannot explain one that is too narrow

# When a scan has another resolution than the one before. The instrument's settings differ by a third or more.
OTHER_STEP = 0.15  # its step differs by more than this share
_QUICK_LOOK_POINTS = 200  # the first points of a scan mostly show that it has not, which saves looking at all

# How an uneven scan is made even.
_NEIGHBOUR_STEPS = 3  # the local step is the median of a step and this many on each side
_FINE_PERCENTILE = 20  # of the local steps, taken as the new step: a lower one keeps more detail, and makes more points
_MOST_EVEN_POINTS = MAX_BINS / 4  # leaves room for the common grid, which is finer and covers the whole scan range
_GAP_STEPS = 2.5  # points that are more than this many local steps apart have a gap between them


class EvenScan(NamedTuple):
    mz: Floats
    intensity: Floats
    grid: Grid


def native_grid(mz: Floats, intensity: Floats) -> Grid | None:
    """Return the grid on which a scan's points lie, or None if they are not evenly spaced in frequency."""
    pairs = np.flatnonzero((intensity[1:] > 0) & (intensity[:-1] > 0) & (np.diff(mz) > 0))
    if len(pairs) < 2:
        return None
    for exponent in (ORBITRAP, ICR):
        steps = mz[pairs] ** -exponent - mz[pairs + 1] ** -exponent
        step = float(np.median(steps))
        even_share = np.mean(abs(steps / step - 1) < _EVEN_WITHIN)
        narrow_share = np.mean(steps < (1 - _EVEN_WITHIN) * step)
        if even_share > _LEAST_EVEN_SHARE and narrow_share < _MOST_NARROW_SHARE:
            return Grid(exponent, step)
    return None


def own_grid(mz: Floats, intensity: Floats, earlier: Grid) -> Grid:
    """Return the grid of an earlier scan, unless this scan's points are spaced otherwise: by another resolution."""
    has_signal = intensity[:_QUICK_LOOK_POINTS] > 0
    steps = np.diff(earlier.to_bin(mz[:_QUICK_LOOK_POINTS]))[has_signal[1:] & has_signal[:-1]]
    if np.count_nonzero(abs(steps - 1) < OTHER_STEP) > len(steps) / 2:
        return earlier
    own = native_grid(mz, intensity)
    is_other = own and own.exponent == earlier.exponent and abs(own.step / earlier.step - 1) > OTHER_STEP
    return own if own and is_other else earlier


def common_grid(native: Grid) -> Grid:
    """Return the coarsest of the standard grids that is at least as fine as `native`."""
    k = math.floor(math.log2(native.step) * _STEPS_PER_DOUBLING)
    return Grid(native.exponent, 2.0 ** (k / _STEPS_PER_DOUBLING))


def made_even(mz: Floats, intensity: Floats) -> EvenScan:
    """Resample a profile whose points are not even in frequency, such as one with rounded m/z.

    A cubic spline goes through each stretch of points, along the axis u = -1 / sqrt(m/z). Gaps stay empty.
    """
    from scipy.interpolate import CubicSpline  # it is slow to import, and few files need it

    mz, first = np.unique(mz, return_index=True)
    intensity = intensity[first]
    u = -(mz**-ORBITRAP)
    steps = np.diff(u)
    padded = np.pad(steps, _NEIGHBOUR_STEPS, "reflect")
    local_step = np.median(sliding_window_view(padded, 2 * _NEIGHBOUR_STEPS + 1), axis=1)
    step = max(float(np.percentile(local_step, _FINE_PERCENTILE)), (u[-1] - u[0]) / _MOST_EVEN_POINTS)

    after_gaps = np.flatnonzero(steps > _GAP_STEPS * local_step) + 1
    new_u = [np.empty(0)]
    new_intensity = [np.empty(0)]
    for stretch in np.split(np.arange(len(u)), after_gaps):
        if len(stretch) < FEWEST_POINTS or not intensity[stretch].any():
            continue
        even = np.arange(math.ceil(u[stretch[0]] / step), math.floor(u[stretch[-1]] / step) + 1) * step
        spline = CubicSpline(u[stretch], intensity[stretch])(even)
        has_signal = np.interp(even, u[stretch], intensity[stretch]) > 0  # a spline also swings between two zeros
        new_u.append(even)
        new_intensity.append(np.where(has_signal, spline, 0.0))
    return EvenScan(np.concatenate(new_u) ** -2.0, np.concatenate(new_intensity), Grid(ORBITRAP, step))
