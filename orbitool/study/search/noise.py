"""The first mode of a spectrum's intensities, which DIMaSP takes as its noise (Zielinski et al. 2018, 3.1.1)."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from orbitool.arrays import Floats, Ints

_NOISE_SDS = 3  # the paper's rule "mean+3sd"
_NOISE_MEANS = 3  # the paper's rule "3xmean"

_FEWEST_PEAKS = 50  # a histogram of fewer has no clear mode
_MOST_BINS = 5000  # the tallest peaks lie far beyond the noise, and bins up to them would only cost memory
_FEWEST_MODE_BINS = 8  # a mode must span this many bins for a fit; a narrower one gets a finer histogram
_MOST_HISTOGRAMS = 8  # so that making the histogram finer always ends
_MODE_SHARE = 0.1  # of the fullest bin: a smaller bump is not a mode
_FLANK_END_SHARE = 0.2  # of the mode's top; a longer flank would hold more real peaks
_CHANCE_SDS = 3  # two counts differ by more than chance if they are this many Poisson standard deviations apart
_LEAST_SD_BINS = 0.2  # the histogram cannot show a narrower curve
_LEAST_FIRST_SD_BINS = 0.5  # the fit must start above that bound


class _Histogram(NamedTuple):
    """A histogram of intensities, and its first mode."""

    start: float  # the lowest intensity
    bin_width: float
    counts: Ints
    top: int  # the fullest bin of the first mode
    end: int  # the bin where that mode ends


def noise_level(rule: str, mean: float, sd: float) -> float:
    """Return the intensity up to which peaks are noise, from the mean and standard deviation of the first mode."""
    if rule == "mean+3sd":
        return mean + _NOISE_SDS * sd
    if rule == "3xmean":
        return _NOISE_MEANS * mean
    return 0.0


def first_mode(intensity: Floats) -> tuple[float, float]:
    """Fit a normal curve to the first mode in the histogram of the intensities, which have one entry per peak.

    Returns its mean and standard deviation, in the unit of the intensities. Both are 0 if there is no mode to fit.
    """
    histogram = _histogram_of_first_mode(np.sort(intensity))
    if histogram is None:
        return 0.0, 0.0
    mean_bins, sd_bins = _fit_normal_curve(histogram)
    return float(histogram.start + mean_bins * histogram.bin_width), float(sd_bins * histogram.bin_width)


def _histogram_of_first_mode(values: Floats) -> _Histogram | None:
    """Bin ascending values. While the first mode spans too few bins, bin only the values inside it again."""
    histogram = None
    for _ in range(_MOST_HISTOGRAMS):
        histogram = _histogram(values)
        if histogram is None or histogram.end >= _FEWEST_MODE_BINS:
            break
        # The mode's bins, and one more.
        inside = values[values < histogram.start + (histogram.end + 2) * histogram.bin_width]
        if len(inside) < _FEWEST_PEAKS or len(inside) == len(values):
            break
        values = inside
    return histogram


def _histogram(values: Floats) -> _Histogram | None:
    """Bin ascending values by the rule of Freedman and Diaconis: width = 2 IQR / n^(1/3)."""
    if len(values) < _FEWEST_PEAKS:
        return None
    interquartile_range = float(np.ptp(np.percentile(values, [25, 75])))
    if interquartile_range == 0:
        return None
    width = 2 * interquartile_range / len(values) ** (1 / 3)
    start = values[0]
    binned = values[values < start + _MOST_BINS * width]
    counts = np.bincount(((binned - start) / width).astype(int))
    top, end = _first_maximum(counts.astype(float))
    return _Histogram(start=start, bin_width=width, counts=counts, top=top, end=end)


def _first_maximum(counts: Floats) -> tuple[int, int]:
    """Return the first maximum from which the counts fall by more than chance, and the bin where its flank ends."""
    least_top = _MODE_SHARE * counts.max()
    top = 0
    for k, count in enumerate(counts):
        if count > counts[top]:
            top = k
        elif counts[top] >= least_top and counts[top] - count > _CHANCE_SDS * np.sqrt(counts[top] + count):
            break
    return top, _end_of_flank(counts, top, start=k)


def _end_of_flank(counts: Floats, top: int, start: int) -> int:
    """Follow a falling flank from the bin `start`, until it is low or a second mode begins."""
    end = start
    while end + 1 < len(counts) and counts[end] > _FLANK_END_SHARE * counts[top]:
        flank = counts[start : end + 1]
        next_count = counts[end + 1]
        if next_count - flank.min() > _CHANCE_SDS * np.sqrt(next_count):
            return start + int(flank.argmin())
        end += 1
    return end


def _fit_normal_curve(histogram: _Histogram) -> tuple[float, float]:
    """Fit counts = height exp(-((x - mean) / sd)^2 / 2) by least squares. Returns the mean and sd, in bins."""
    top = histogram.top
    end = histogram.end
    # One empty bin below the weakest peak shows the curve where the list begins.
    bin_centres = np.arange(-1, end + 1) + 0.5
    counts = np.append(0, histogram.counts[: end + 1])

    def residuals(parameters: Floats) -> Floats:
        height, mean, sd = parameters
        return height * np.exp(-0.5 * ((bin_centres - mean) / sd) ** 2) - counts

    first_sd = max((end - top) / 2, _LEAST_FIRST_SD_BINS)
    # Each list is of the height, the mean and the standard deviation.
    first_guess = [histogram.counts[top], top + 0.5, first_sd]
    lowest = [0, 0, _LEAST_SD_BINS]
    highest = [np.inf, end + 1, end + 2]
    _, mean, sd = least_squares(residuals, first_guess, bounds=(lowest, highest)).x
    return mean, sd
