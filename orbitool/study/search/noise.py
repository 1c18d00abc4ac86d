"""The first mode of a spectrum's intensities, which DIMaSP takes for its noise (Zielinski et al. 2018, 3.1.1)."""

import numpy as np
from scipy.optimize import least_squares

from orbitool.arrays import Floats

FEWEST_PEAKS = 50
_MOST_BINS = 5000
_MODE_SHARE = 0.1  # of the fullest bin: a smaller bump is no mode
_BINS_ACROSS = 8  # a mode must span this many for a fit; one that does not is binned anew


def first_mode(intensity: Floats) -> tuple[float, float]:
    """Return the mean and standard deviation of a normal curve fitted to it; zeros if there is none to fit."""
    values = np.sort(intensity)
    for _ in range(8):
        quartile_range = float(np.ptp(np.percentile(values, [25, 75]))) if len(values) >= FEWEST_PEAKS else 0
        if not quartile_range:
            return 0.0, 0.0
        width = 2 * quartile_range / len(values) ** (1 / 3)  # Freedman and Diaconis
        counts = np.bincount(((values[values < values[0] + _MOST_BINS * width] - values[0]) / width).astype(int))
        top, end = _first_peak(counts.astype(float))
        inside = values[values < values[0] + (end + 2) * width]
        if end >= _BINS_ACROSS or not FEWEST_PEAKS <= len(inside) < len(values):
            break
        values = inside
    # One empty bin below the weakest peak shows the curve where the list begins.
    x, y = np.arange(-1, end + 1) + 0.5, np.r_[0, counts, 0][: end + 2]
    fit = least_squares(
        lambda p: p[0] * np.exp(-0.5 * ((x - p[1]) / p[2]) ** 2) - y,
        [counts[top], top + 0.5, max((end - top) / 2, 0.5)],
        bounds=([0, 0, 0.2], [np.inf, end + 1, end + 2]),
    )
    return float(values[0] + fit.x[1] * width), float(fit.x[2] * width)


def _first_peak(counts: Floats) -> tuple[int, int]:
    """The first maximum from which the counts fall by more than chance, and the bin at which its flank ends."""
    top = 0
    for k, count in enumerate(counts):
        if count > counts[top]:
            top = k
        elif counts[top] >= _MODE_SHARE * counts.max() and counts[top] - count > 3 * np.sqrt(counts[top] + count):
            break
    end = k
    while end + 1 < len(counts) and counts[end] > 0.2 * counts[top]:
        if counts[end + 1] - counts[k : end + 1].min() > 3 * np.sqrt(counts[end + 1]):  # the second mode begins
            return top, k + int(counts[k : end + 1].argmin())
        end += 1
    return top, end
