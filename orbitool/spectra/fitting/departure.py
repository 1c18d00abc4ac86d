"""How real peaks depart from the Gaussian, as the tallest single peaks of a spectrum show it.

Real peaks depart by 1% to 3% of their height. That is as much as a weak ion beside them has, so the fits need it.
Distances are in peak widths (FWHM), and are positive towards higher m/z. After a change that gives other results,
raise VERSION in shape.py.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Floats
from orbitool.records import Columns
from orbitool.robust import MAD_TO_SD
from orbitool.spectra.maxima import FWHM_PER_SIGMA, MeasuredPeaks
from orbitool.spectra.spectrum import Spectrum

# A departure is a table, with a value at each of the KNOTS. Projects store such tables, so the knots must not change.
REACH = 2.5  # side lobes begin beyond this
KNOT_STEP = 0.125  # half the distance between the points of a profile
KNOTS = np.arange(-REACH, REACH + KNOT_STEP / 2, KNOT_STEP)

# Which peaks are measured. The instrument cuts off the foot of all but the tallest.
_MOST_PROFILES = 40  # are kept, as some will turn out to be two ions
_MOST_PEAKS = 12  # of those are used
_FEWEST_PEAKS = 5  # with fewer, a neighbour of one or two of them would pass for the shape
_OVER_THRESHOLD = 50  # the cut is at about a third of the threshold, so it is then below 1% of the height
_FOOT = 1.5  # a peak must have signal this far to each side; this also serves where the threshold is unknown
_PROFILE_REACH = REACH + 1  # leaves room for the interpolation

# When a departure is used. Otherwise the plain Gaussian is as good, and faster.
_LEAST_DEPARTURE = 0.002  # as a share of the height; the averaging of exact Gaussians leaves less than this
_SIGNIFICANT_ERRORS = 4  # standard errors; by chance, hardly one of the knots is this far off
_MEDIAN_ERROR = math.sqrt(math.pi / 2)  # the standard error of a median, over that of a mean

_CLOSEST = 0.375  # the first knot at which two peaks are resolved; closer ones are given the error that it has
_MOVES_BEYOND = 0.8  # in a fit, a tall peak may move if its weak neighbour is further away than this
_DECIMALS = 5  # far finer than the measurement, and short to store


@dataclass(frozen=True, eq=False)
class PeakProfiles(Columns):
    """The points around the tallest peaks. `point_mz` and `intensity` have a row for each peak."""

    mz: Floats
    point_mz: Floats
    intensity: Floats

    @staticmethod
    def none() -> "PeakProfiles":
        return PeakProfiles(np.empty(0), np.empty((0, 0)), np.empty((0, 0)))


class MeasuredDeparture(NamedTuple):
    """See the fields of `PeakShape` that have these names."""

    departure: tuple[float, ...]
    neighbour_sd: tuple[float, ...]


def gaussian(distance: Floats) -> Floats:
    """Return exp(-distance² / (2 sigma²)), for a full width at half height of 1."""
    return np.exp(-0.5 * (distance * FWHM_PER_SIGMA) ** 2)


def tallest_profiles(spectrum: Spectrum, tops: MeasuredPeaks) -> PeakProfiles:
    """Cut out the tallest of these peaks, if they are far above the instrument's threshold. The tallest is first."""
    tops = tops[np.argsort(-tops.height, kind="stable")[:_MOST_PROFILES]]
    tops = tops[tops.height > _OVER_THRESHOLD * spectrum.threshold]
    if not len(tops):
        return PeakProfiles.none()
    grid = spectrum.grid
    centre = grid.to_bin(tops.mz)
    fwhm_bins = np.median(grid.to_bin(tops.mz + tops.fwhm) - centre)
    reach = math.ceil(_PROFILE_REACH * fwhm_bins)
    bins = np.rint(centre).astype(spectrum.bins.dtype)[:, None] + np.arange(-reach, reach + 1, dtype=np.int32)
    point = np.minimum(np.searchsorted(spectrum.bins, bins), len(spectrum.bins) - 1)
    intensity = np.where(spectrum.bins[point] == bins, spectrum.intensity[point], 0.0)
    return PeakProfiles(mz=tops.mz, point_mz=grid.to_mz(bins), intensity=intensity.astype(float))


def measure_departure(distance: Floats, intensity: Floats) -> MeasuredDeparture:
    """Measure it on single peaks. Each is a row of evenly spaced points, and the tallest is first.

    A peak's departure is intensity / height - gaussian, where the height is that of the Gaussian that fits best.
    So a lone peak has the same height with the departure as without it. The result is the median over the peaks.
    """
    is_foot_whole = ((intensity > 0) | (abs(distance) > _FOOT)).all(axis=1)
    chosen = np.flatnonzero(is_foot_whole)[:_MOST_PEAKS]
    if len(chosen) < _FEWEST_PEAKS:
        return MeasuredDeparture(departure=(), neighbour_sd=())
    distance = distance[chosen]
    intensity = intensity[chosen]
    base = gaussian(distance)
    height = (intensity * base).sum(axis=1) / (base**2).sum(axis=1)
    of_peaks = _at_knots(distance, intensity / height[:, None] - base)

    departure = np.median(of_peaks, axis=0)
    scatter = MAD_TO_SD * np.median(abs(of_peaks - departure), axis=0)
    standard_error = _MEDIAN_ERROR * scatter / math.sqrt(len(chosen))
    departure[[0, -1]] = 0  # so that the shape ends without a step
    is_notable = (abs(departure) > np.maximum(_LEAST_DEPARTURE, _SIGNIFICANT_ERRORS * standard_error)).any()
    unexplained = of_peaks - departure if is_notable else of_peaks
    false_heights = unexplained @ _neighbour_weights().T
    neighbour_sd = MAD_TO_SD * np.median(abs(false_heights), axis=0)
    return MeasuredDeparture(as_table(departure) if is_notable else (), as_table(neighbour_sd))


def as_table(values: Floats) -> tuple[float, ...]:
    """Return values at the knots as `PeakShape` holds them."""
    return tuple(values.round(_DECIMALS).tolist())


def _at_knots(distance: Floats, values: Floats) -> Floats:
    """Interpolate each row to the knots, by the cubic through the four nearest points (Lagrange's formula)."""
    spacing = distance[:, 1:2] - distance[:, :1]
    position = np.clip((KNOTS - distance[:, :1]) / spacing, 1, distance.shape[1] - 3)
    point = position.astype(int)
    t = position - point
    weight_by_offset = {
        -1: -t * (t - 1) * (t - 2) / 6,
        0: (t + 1) * (t - 1) * (t - 2) / 2,
        1: -(t + 1) * t * (t - 2) / 2,
        2: (t + 1) * t * (t - 1) / 6,
    }
    result = np.zeros(position.shape)
    for offset, weight in weight_by_offset.items():
        result += weight * np.take_along_axis(values, point + offset, axis=1)
    return result


@cache
def _neighbour_weights() -> Floats:
    """Return a row for each knot. Its product with a peak's signal is the height that a fit gives a neighbour there."""
    rows = []
    for knot in KNOTS:
        distance = math.copysign(max(abs(knot), _CLOSEST), knot)
        curves = [gaussian(KNOTS - distance), gaussian(KNOTS)]
        if abs(distance) > _MOVES_BEYOND:
            curves.append(KNOTS * gaussian(KNOTS))  # the slope, which stands for a shift
        rows.append(np.linalg.pinv(np.transpose(curves))[0])
    return np.array(rows)
