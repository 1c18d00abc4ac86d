"""The peak shape: a Gaussian, and how real peaks depart from it. Both are measured on the tallest single peaks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from orbitool.arrays import Bools, Floats, Ints
from orbitool.records import Settings
from orbitool.robust import MAD_TO_SD, median, weighted_median
from orbitool.spectra.fitting.departure import (
    KNOT_STEP,
    KNOTS,
    REACH,
    PeakProfiles,
    as_table,
    gaussian,
    measure_departure,
)
from orbitool.spectra.maxima import FWHM_PER_SIGMA, MeasuredPeaks
from orbitool.spectra.noise.side_lobes import MARGIN, envelope
from orbitool.spectra.spectrum import ORBITRAP, Grid

# Raise this when a change gives other results. The next run then computes this again.
VERSION = 2

REFERENCE_MZ = 200  # an Orbitrap's resolution is stated at this m/z
_EXCLUDED_PPM = 10.0  # so wide that an exclusion still finds its peak on an axis that is not calibrated

# Side lobes are narrower than ions, and outnumber them around a lone strong peak. So they are left out.
_ROUGH_PEAKS = 3  # the tallest peaks, which are no lobes, give a first width
_LOBE_FLOOR_DIVISOR = 20  # lobes this many times lower than the lowest peak do not matter
_OVER_LOBES = 5 * MARGIN  # a peak must be this many times taller than the envelope of the lobes

_FULL_WEIGHT_PERCENTILE = 90  # taller peaks get no more weight, so that a reagent ion does not decide alone
_OUTLIER_SD = 3  # a peak whose resolution is further off is probably two ions
_NEVER_OUTLIER = 0.002  # a resolution within this fraction of the median is used, however small the scatter is

_USUAL_DEPARTURE = 0.01  # of the flanks of real peaks, as a share of the height; a larger misfit is mostly noise


class ShapeSettings(Settings):
    peaks: int = Field(
        default=100, ge=1, le=999, description="The width is measured on this many of the tallest peaks."
    )
    excluded_mz: tuple[float, ...] = Field(
        default=(), description="The m/z of peaks to leave out when the width is measured."
    )
    resolution_at_200: float = Field(
        default=0, ge=0, description="The resolution at m/z 200, if you want to set it by hand. With 0, it is measured."
    )


@dataclass(frozen=True)
class PeakShape:
    """A Gaussian whose resolution, m/z / FWHM, is resolution_at_200 * (200 / (m/z)) ** exponent.

    So the resolution falls as 1/sqrt(m/z) in an Orbitrap, and as 1/(m/z) in an ICR.
    The departure is added to that Gaussian. The two tables have a value at each of the `KNOTS`.
    """

    resolution_at_200: float
    exponent: float = ORBITRAP
    misfit: float = 0.005  # how far single peaks depart from the Gaussian, as a share of their height
    # Single peaks minus the Gaussian, as a share of their height. Empty if that is too small, or was not measured.
    departure: tuple[float, ...] = ()
    # Peaks differ a little from this shape. That gives the height of a neighbour this standard deviation, as a share
    # of the peak's height. Empty if it was not measured.
    neighbour_sd: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        # JSON gives lists, which cannot be hashed.
        object.__setattr__(self, "departure", tuple(self.departure))
        object.__setattr__(self, "neighbour_sd", tuple(self.neighbour_sd))

    def fwhm(self, mz: Floats) -> Floats:
        """Return the full width at half height, in m/z."""
        return mz / self.resolution_at_200 * (mz / REFERENCE_MZ) ** self.exponent

    def area(self, mz: Floats, height: Floats) -> Floats:
        """Return height * (sigma * sqrt(2 pi) + the integral of the departure), in units of intensity times m/z."""
        return height * self.fwhm(mz) * (np.sqrt(2 * np.pi) / FWHM_PER_SIGMA + KNOT_STEP * sum(self.departure))

    def widths(self, mz: Floats) -> Floats:
        """Return positions on an axis whose unit is the peak width. This is the integral of 1 / FWHM over m/z."""
        return -self.resolution_at_200 / self.exponent * (REFERENCE_MZ / mz) ** self.exponent

    def fwhm_bins(self, grid: Grid) -> float:
        """Return the full width at half height in bins, which is the same at every m/z."""
        return self.exponent * REFERENCE_MZ**-self.exponent / self.resolution_at_200 / grid.step

    def profile(self, mz: Floats, centre: float, height: float) -> Floats:
        """Return the intensity at each m/z of one peak at the m/z `centre`."""
        return height * self.at(self.widths(mz) - self.widths(np.array(centre)))

    def at(self, distance: Floats) -> Floats:
        """Return the intensity of a peak of height 1, at distances from its centre in peak widths."""
        if not self.departure:
            return gaussian(distance)
        return gaussian(distance) + np.interp(distance, KNOTS, self.departure)

    def sd_from_neighbours(self, mz: Floats, height: Floats) -> Floats:
        """Return the standard deviation that each fitted height has because its neighbours differ from this shape.

        It is sqrt(Σ (neighbour's height * neighbour_sd(distance))²), in units of intensity.
        """
        table = self._neighbour_sd_or_guess()
        order = np.argsort(mz, kind="stable")
        widths = self.widths(mz[order])
        variance = np.zeros(len(mz))
        for apart in range(1, len(mz)):
            distance = widths[apart:] - widths[:-apart]
            near = np.flatnonzero(distance < REACH)
            if not len(near):
                break
            left = order[near]
            right = order[near + apart]
            variance[right] += (height[left] * np.interp(distance[near], KNOTS, table)) ** 2
            variance[left] += (height[right] * np.interp(-distance[near], KNOTS, table)) ** 2
        return np.sqrt(variance)

    def _neighbour_sd_or_guess(self) -> Floats:
        """Where the flanks were not measured, they are taken to be as far from the Gaussian as the tops are."""
        if self.neighbour_sd:
            return np.array(self.neighbour_sd)
        return np.full(len(KNOTS), min(self.misfit, _USUAL_DEPARTURE))

    @staticmethod
    def mean(shapes: Sequence["PeakShape"], weights: Floats) -> "PeakShape":
        """Return the shape of a weighted mean of spectra, which have these shapes."""
        numbers = [(shape.resolution_at_200, shape.misfit) for shape in shapes]
        resolution, misfit = np.average(numbers, axis=0, weights=weights)
        mean = PeakShape(float(resolution), shapes[0].exponent, float(misfit))
        if any(shape.departure for shape in shapes):
            departures = [shape.departure or np.zeros(len(KNOTS)) for shape in shapes]
            mean = replace(mean, departure=as_table(np.average(np.array(departures), axis=0, weights=weights)))
        if any(shape.neighbour_sd for shape in shapes):
            tables = [shape._neighbour_sd_or_guess() for shape in shapes]
            mean = replace(mean, neighbour_sd=as_table(np.average(tables, axis=0, weights=weights)))
        return mean


@dataclass(frozen=True, eq=False)
class ShapeFit:
    """A peak shape and the peaks that were measured for it."""

    shape: PeakShape
    tops: MeasuredPeaks
    resolution_at_200: Floats  # of each peak
    measured_resolution: float  # their mean; the shape has another if the user has set one
    used: Bools
    excluded: Bools  # by the user; the others that are not used are outliers

    def with_departure(self, profiles: PeakProfiles) -> "ShapeFit":
        """Add the departure to the shape. It is measured on those of the profiles whose peaks are used."""
        profiles = profiles[np.isin(profiles.mz, self.tops.mz[self.used])]
        # A resolution that the user has set is no departure. So distances are in the widths that were measured.
        own = PeakShape(self.measured_resolution, self.shape.exponent)
        distance = own.widths(profiles.point_mz) - own.widths(profiles.mz)[:, None]
        measured = measure_departure(distance, profiles.intensity)
        shape = replace(self.shape, departure=measured.departure, neighbour_sd=measured.neighbour_sd)
        return replace(self, shape=shape)


def fit_shape(tops: MeasuredPeaks, exponent: float, settings: ShapeSettings) -> ShapeFit | None:
    """Return the Gaussian of the tallest peaks, or None if there is no peak (Cai et al. 2021, section 2.3).

    Each peak gives a resolution at m/z 200. The result is their weighted mean, without outliers.
    """
    if not len(tops):
        return None
    resolution = tops.mz / tops.fwhm * (tops.mz / REFERENCE_MZ) ** exponent
    chosen = _tallest_ions(tops, resolution, exponent, settings.peaks)
    tops = tops[chosen]
    resolution = resolution[chosen]
    is_excluded = _excluded_by_user(tops, settings)
    is_allowed = np.ones(len(tops), bool) if is_excluded.all() else ~is_excluded

    # The instrument's threshold cuts weak peaks short. So where heights differ much, the tall ones decide.
    full_weight_height = np.percentile(tops.height, _FULL_WEIGHT_PERCENTILE)
    weight = np.where(is_allowed, np.sqrt(np.minimum(tops.height, full_weight_height)), 0.0)
    departure = resolution / weighted_median(resolution, weight) - 1
    scatter = MAD_TO_SD * weighted_median(abs(departure), weight)
    is_used = is_allowed & (abs(departure) <= max(_OUTLIER_SD * scatter, _NEVER_OUTLIER))
    measured = float(np.average(resolution[is_used], weights=weight[is_used]))
    # The misfit has two parts: peaks are not quite Gaussian, and their widths scatter.
    misfit = float(np.hypot(median(tops.misfit[is_used]), scatter / 2))
    shape = PeakShape(settings.resolution_at_200 or measured, exponent, misfit)
    return ShapeFit(
        shape=shape,
        tops=tops,
        resolution_at_200=resolution,
        measured_resolution=measured,
        used=is_used,
        excluded=is_excluded,
    )


def _tallest_ions(tops: MeasuredPeaks, resolution: Floats, exponent: float, count: int) -> Ints:
    """Return the ascending indices of the `count` tallest peaks that are not side lobes."""
    rough = PeakShape(median(resolution[np.argsort(-tops.height)[:_ROUGH_PEAKS]]), exponent)
    ringing, _ = envelope(rough.widths(tops.mz), tops.height, float(tops.height.min()) / _LOBE_FLOOR_DIVISOR)
    ions = np.flatnonzero(tops.height > _OVER_LOBES * ringing)
    if not len(ions):
        return np.array([tops.height.argmax()])
    by_height = ions[np.argsort(-tops.height[ions], kind="stable")]
    return np.sort(by_height[:count])


def _excluded_by_user(tops: MeasuredPeaks, settings: ShapeSettings) -> Bools:
    """Mark the peak that is nearest to each excluded m/z, if it is near enough."""
    unwanted_mz = np.array(settings.excluded_mz)
    nearest = abs(tops.mz - unwanted_mz[:, None]).argmin(axis=1)
    is_near = abs(tops.mz[nearest] / unwanted_mz - 1) < 1e-6 * _EXCLUDED_PPM
    is_excluded = np.zeros(len(tops), bool)
    is_excluded[nearest[is_near]] = True
    return is_excluded
