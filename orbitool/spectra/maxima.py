"""The local maxima of a spectrum, and the Gaussians that their tops describe."""

import math
from dataclasses import dataclass

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.records import Columns
from orbitool.runtime.compiled import kernel
from orbitool.spectra.spectrum import Spectrum

FWHM_PER_SIGMA = 2 * math.sqrt(2 * math.log(2))
_TOP = 0.2  # a top is measured down to this share of its height, where real peaks are still Gaussian


@dataclass(frozen=True, eq=False)
class Maxima(Columns):
    """Every local maximum, by m/z."""

    point: Ints  # into the spectrum's arrays
    mz: Floats
    height: Floats
    hits: Ints


@dataclass(frozen=True, eq=False)
class MeasuredPeaks(Columns):
    """Maxima measured each by itself, with a free width; by m/z."""

    mz: Floats
    height: Floats
    fwhm: Floats
    misfit: Floats  # the largest departure from that Gaussian, as a share of the height


def find_maxima(spectrum: Spectrum) -> Maxima:
    point, x, height = _maxima(spectrum.bins, spectrum.intensity)
    return Maxima(point, spectrum.grid.to_mz(x), height, spectrum.hits[point])


def measure_tallest(spectrum: Spectrum, maxima: Maxima, limit: int) -> MeasuredPeaks:
    """Measure the `limit` tallest of these maxima; those too narrow to have a width are left out."""
    points = maxima.point[np.sort(np.argsort(-maxima.height, kind="stable")[:limit])]
    x, height, sigma, misfit = _tops(spectrum.bins, spectrum.intensity, points)
    mz, half = spectrum.grid.to_mz, sigma * FWHM_PER_SIGMA / 2
    return MeasuredPeaks(mz(x), height, mz(x + half) - mz(x - half), misfit)[sigma > 0]


@kernel
def _maxima(bins: Ints, y: Floats) -> tuple[Ints, Floats, Floats]:
    """The loops are kept apart and free of branches, so that most run on many points at once."""
    size = len(y)
    is_top, point, n = np.empty(size, np.uint8), np.empty(size + 1, np.uint32), np.uint64(0)
    for i in range(size - 2):
        above_left = (y[i + 1] > y[i]) | (bins[i + 1] - bins[i] != 1)
        is_top[i + 1] = above_left & ((y[i + 1] >= y[i + 2]) | (bins[i + 2] - bins[i + 1] != 1)) & (y[i + 1] > 0)
    for i in (0, size - 1):
        if size:
            before = y[i - 1] if i and bins[i - 1] == bins[i] - 1 else 0.0
            is_top[i] = y[i] > before and y[i] >= (y[i + 1] if i + 1 < size and bins[i + 1] == bins[i] + 1 else 0.0)
    for i in range(size):
        point[n] = i
        n += is_top[i]
    x, height = np.empty(n), np.empty(n)
    for j in range(n):
        i = point[j]
        x[j], height[j] = bins[i], y[i]
        if 0 < i < size - 1 and bins[i + 1] - bins[i - 1] == 2:
            # The parabola through the roots of three points is close to a Gaussian's top, and cheap.
            left, top, right = math.sqrt(y[i - 1]), math.sqrt(y[i]), math.sqrt(y[i + 1])
            shift = 0.5 * (left - right) / min(left - 2 * top + right, -1e-30)
            x[j] += shift
            height[j] = (top - 0.25 * (left - right) * shift) ** 2
    return point[:n].astype(np.int64), x, height


@kernel
def _tops(bins: Ints, y: Floats, points: Ints) -> tuple[Floats, Floats, Floats, Floats]:
    """Fit a parabola to the logarithm of each top, weighted so as to match least squares on the peak."""
    x, height, sigma, misfit = np.zeros((4, len(points)))
    for j, top in enumerate(points):
        first = last = top
        while first > 0 and bins[first - 1] == bins[first] - 1 and _TOP * y[top] < y[first - 1] <= y[first]:
            first -= 1
        while last + 1 < len(y) and bins[last + 1] == bins[last] + 1 and _TOP * y[top] < y[last + 1] <= y[last]:
            last += 1
        x[j] = bins[top]
        if first == top or last == top:
            continue
        s0 = s1 = s2 = s3 = s4 = t0 = t1 = t2 = 0.0
        for i in range(first, last + 1):
            d, share = float(i - top), float(y[i]) / y[top]
            w, log = share * share, math.log(share)
            s0, s1, s2, s3, s4 = s0 + w, s1 + w * d, s2 + w * d**2, s3 + w * d**3, s4 + w * d**4
            t0, t1, t2 = t0 + w * log, t1 + w * d * log, t2 + w * d**2 * log
        p, q, r = s2 - s1 * s1 / s0, s3 - s1 * s2 / s0, s4 - s2 * s2 / s0
        u, v = t1 - s1 * t0 / s0, t2 - s2 * t0 / s0
        slope, curve = (u * r - v * q) / (p * r - q * q), (v * p - u * q) / (p * r - q * q)
        shift = -slope / (2 * curve)
        if not (curve < 0 and first - top < shift < last - top):
            continue
        x[j], sigma[j] = bins[top] + shift, math.sqrt(-0.5 / curve)
        height[j] = y[top] * math.exp((t0 - slope * s1 - curve * s2) / s0 + slope * shift / 2)
        for i in range(first, last + 1):
            misfit[j] = max(misfit[j], abs(y[i] / height[j] - math.exp(curve * (i - top - shift) ** 2)))
    return x, height, sigma, misfit
