"""The local maxima of a spectrum, and the Gaussians that their tops describe."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.records import Columns
from orbitool.runtime.compiled import inner, kernel
from orbitool.spectra.spectrum import Spectrum

# Raise this when a change gives other results. The next run then computes this again.
VERSION = 1

FWHM_PER_SIGMA = 2 * math.sqrt(2 * math.log(2))  # a Gaussian's full width at half its height, in standard deviations
_TOP_SHARE = 0.2  # a top is measured down to this share of its height, where real peaks are still Gaussian
_FLATTEST = -1e-30  # a curvature that stands in for zero, so that a flat top causes no division by zero


@dataclass(frozen=True, eq=False)
class Maxima(Columns):
    """Every local maximum, in order of m/z."""

    point: Ints  # the index of its highest point in the spectrum's arrays
    mz: Floats
    height: Floats
    hits: Ints  # the number of scans that stored signal at that point


@dataclass(frozen=True, eq=False)
class MeasuredPeaks(Columns):
    """Maxima that were each fitted alone by a Gaussian of free width, in order of m/z."""

    mz: Floats
    height: Floats
    fwhm: Floats  # in m/z
    misfit: Floats  # the largest departure from that Gaussian, as a share of the height


class _MaximaInBins(NamedTuple):
    point: Ints
    position: Floats  # in bins
    height: Floats


class _TopsInBins(NamedTuple):
    position: Floats  # in bins
    height: Floats
    sigma: Floats  # in bins; 0 where the top could not be fitted
    misfit: Floats


class _Parabola(NamedTuple):
    """constant + slope d + curvature d²"""

    constant: float
    slope: float
    curvature: float


def find_maxima(spectrum: Spectrum) -> Maxima:
    """Return every point that is higher than its left neighbour, and no lower than its right one."""
    found = _maxima(spectrum.bins, spectrum.intensity)
    mz = spectrum.grid.to_mz(found.position)
    return Maxima(point=found.point, mz=mz, height=found.height, hits=spectrum.hits[found.point])


def measure_tallest(spectrum: Spectrum, maxima: Maxima, limit: int) -> MeasuredPeaks:
    """Measure the `limit` tallest of these maxima. Those that are too narrow to have a width are left out."""
    tallest = np.sort(np.argsort(-maxima.height, kind="stable")[:limit])
    tops = _fit_tops(spectrum.bins, spectrum.intensity, maxima.point[tallest])
    to_mz = spectrum.grid.to_mz
    half_width = tops.sigma * FWHM_PER_SIGMA / 2
    fwhm = to_mz(tops.position + half_width) - to_mz(tops.position - half_width)
    peaks = MeasuredPeaks(mz=to_mz(tops.position), height=tops.height, fwhm=fwhm, misfit=tops.misfit)
    return peaks[tops.sigma > 0]


@kernel
def _maxima(bins: Ints, y: Floats) -> _MaximaInBins:
    """Find the maxima of the intensities `y`, and place each between the bins.

    The square root of a Gaussian's top is nearly a parabola. With l, t and r the square roots of three points,
    its top lies at shift = (l - r) / (2 (l - 2 t + r)), and has the height (t - (l - r) shift / 4)².
    """
    size = len(y)
    is_top = np.empty(size, np.uint8)
    _mark_tops(bins, y, is_top)

    # For speed, this loop has no `if`: it writes every index, and moves on only after that of a top.
    point = np.empty(size + 1, np.uint32)
    count = np.uint64(0)
    for i in range(size):
        point[count] = i
        count += is_top[i]

    position = np.empty(count)
    height = np.empty(count)
    for j in range(count):
        i = point[j]
        position[j] = bins[i]
        height[j] = y[i]
        if 0 < i < size - 1 and bins[i + 1] - bins[i - 1] == 2:  # it has both neighbours
            left = math.sqrt(y[i - 1])
            top = math.sqrt(y[i])
            right = math.sqrt(y[i + 1])
            shift = 0.5 * (left - right) / min(left - 2 * top + right, _FLATTEST)
            position[j] += shift
            height[j] = (top - 0.25 * (left - right) * shift) ** 2
    return _MaximaInBins(point[:count].astype(np.int64), position, height)


@inner
def _mark_tops(bins: Ints, y: Floats, is_top: Ints) -> None:
    """Write for each point whether it is a maximum. A bin that the spectrum does not hold counts as zero."""
    size = len(y)
    # With | and & in place of `or` and `and`, the processor can test many points at once.
    for i in range(size - 2):
        is_above_left = (y[i + 1] > y[i]) | (bins[i + 1] - bins[i] != 1)
        is_above_right = (y[i + 1] >= y[i + 2]) | (bins[i + 2] - bins[i + 1] != 1)
        is_top[i + 1] = is_above_left & is_above_right & (y[i + 1] > 0)
    if size > 0:
        for i in (0, size - 1):  # the first point and the last
            left = y[i - 1] if i > 0 and bins[i - 1] == bins[i] - 1 else 0.0
            right = y[i + 1] if i + 1 < size and bins[i + 1] == bins[i] + 1 else 0.0
            is_top[i] = y[i] > left and y[i] >= right


@kernel
def _fit_tops(bins: Ints, y: Floats, points: Ints) -> _TopsInBins:
    """Fit a Gaussian to the top around each of `points`, which are indices into `bins` and the intensities `y`.

    The logarithm of a Gaussian is a parabola. Its top lies at -slope / (2 curvature), and sigma² = -1 / (2 curvature).
    """
    position = np.zeros(len(points))
    height = np.zeros(len(points))
    sigma = np.zeros(len(points))
    misfit = np.zeros(len(points))
    for j, top in enumerate(points):
        position[j] = bins[top]
        first, last = _extent_of_top(bins, y, top)
        if first == top or last == top:
            continue
        constant, slope, curvature = _fit_parabola_to_logarithm(y, first, top, last)
        shift = -slope / (2 * curvature)
        if not (curvature < 0 and first - top < shift < last - top):
            continue
        position[j] = bins[top] + shift
        sigma[j] = math.sqrt(-0.5 / curvature)
        height[j] = y[top] * math.exp(constant + slope * shift / 2)
        for i in range(first, last + 1):
            gaussian = math.exp(curvature * (i - top - shift) ** 2)
            misfit[j] = max(misfit[j], abs(y[i] / height[j] - gaussian))
    return _TopsInBins(position, height, sigma, misfit)


@inner
def _extent_of_top(bins: Ints, y: Floats, top: int) -> tuple[int, int]:
    """Return the first and last point of a top. It ends at a gap, at a valley, or at `_TOP_SHARE` of its height."""
    lowest = _TOP_SHARE * y[top]
    first = top
    while first > 0 and bins[first - 1] == bins[first] - 1 and lowest < y[first - 1] <= y[first]:
        first -= 1
    last = top
    while last + 1 < len(y) and bins[last + 1] == bins[last] + 1 and lowest < y[last + 1] <= y[last]:
        last += 1
    return first, last


@inner
def _fit_parabola_to_logarithm(y: Floats, first: int, top: int, last: int) -> _Parabola:
    """Fit ln(y / y[top]) against d, the distance from `top` in bins, by least squares.

    Each point has the weight w = (y / y[top])². The result is then close to that of a fit to `y` itself.
    """
    s0 = s1 = s2 = s3 = s4 = 0.0  # the sums of w, w d, w d², w d³ and w d⁴
    t0 = t1 = t2 = 0.0  # the sums of w, w d and w d², each times the logarithm
    for i in range(first, last + 1):
        d = float(i - top)
        share = float(y[i]) / y[top]
        w = share * share
        logarithm = math.log(share)
        s0 += w
        s1 += w * d
        s2 += w * d**2
        s3 += w * d**3
        s4 += w * d**4
        t0 += w * logarithm
        t1 += w * d * logarithm
        t2 += w * d**2 * logarithm
    # Without the constant, two equations are left: p slope + q curvature = u, and q slope + r curvature = v.
    p = s2 - s1 * s1 / s0
    q = s3 - s1 * s2 / s0
    r = s4 - s2 * s2 / s0
    u = t1 - s1 * t0 / s0
    v = t2 - s2 * t0 / s0
    determinant = p * r - q * q
    slope = (u * r - v * q) / determinant
    curvature = (v * p - u * q) / determinant
    constant = (t0 - slope * s1 - curvature * s2) / s0
    return _Parabola(constant, slope, curvature)
