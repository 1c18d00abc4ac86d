"""The peak shape: a Gaussian whose width is measured on the tallest single peaks."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from orbitool.arrays import Bools, Floats, Ints
from orbitool.records import Settings
from orbitool.robust import MAD_TO_SD, median, weighted_median
from orbitool.spectra.maxima import FWHM_PER_SIGMA, MeasuredPeaks
from orbitool.spectra.noise.side_lobes import MARGIN, envelope
from orbitool.spectra.spectrum import ORBITRAP, Grid

# Raise this when a change gives other results. The next run then computes this again.
VERSION = 1

REFERENCE_MZ = 200  # an Orbitrap's resolution is stated at this m/z
_EXCLUDED_PPM = 10.0  # so wide that an exclusion still finds its peak on an axis that is not calibrated

# Side lobes are narrower than ions, and outnumber them around a lone strong peak. So they are left out.
_ROUGH_PEAKS = 3  # the tallest peaks, which are no lobes, give a first width
_LOBE_FLOOR_DIVISOR = 20  # lobes this many times lower than the lowest peak do not matter
_OVER_LOBES = 5 * MARGIN  # a peak must be this many times taller than the envelope of the lobes

_FULL_WEIGHT_PERCENTILE = 90  # taller peaks get no more weight, so that a reagent ion does not decide alone
_OUTLIER_SD = 3  # a peak whose resolution is further off is probably two ions
_NEVER_OUTLIER = 0.002  # a resolution within this fraction of the median is used, however small the scatter is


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
    """

    resolution_at_200: float
    exponent: float = ORBITRAP
    misfit: float = 0.005  # how far single peaks depart from it, as a share of their height

    def fwhm(self, mz: Floats) -> Floats:
        """Return the full width at half height, in m/z."""
        return mz / self.resolution_at_200 * (mz / REFERENCE_MZ) ** self.exponent

    def area(self, mz: Floats, height: Floats) -> Floats:
        """Return height * sigma * sqrt(2 pi), in units of intensity times m/z."""
        return height * self.fwhm(mz) * (np.sqrt(2 * np.pi) / FWHM_PER_SIGMA)

    def widths(self, mz: Floats) -> Floats:
        """Return positions on an axis whose unit is the peak width. This is the integral of 1 / FWHM over m/z."""
        return -self.resolution_at_200 / self.exponent * (REFERENCE_MZ / mz) ** self.exponent

    def fwhm_bins(self, grid: Grid) -> float:
        """Return the full width at half height in bins, which is the same at every m/z."""
        return self.exponent * REFERENCE_MZ**-self.exponent / self.resolution_at_200 / grid.step

    def profile(self, mz: Floats, centre: float, height: float) -> Floats:
        """Return the intensity at each m/z of one peak at the m/z `centre`."""
        distance = self.widths(mz) - self.widths(np.array(centre))
        return height * np.exp(-0.5 * (distance * FWHM_PER_SIGMA) ** 2)


@dataclass(frozen=True, eq=False)
class ShapeFit:
    """A peak shape and the peaks that were measured for it."""

    shape: PeakShape
    tops: MeasuredPeaks
    resolution_at_200: Floats  # of each peak
    used: Bools
    excluded: Bools  # by the user; the others that are not used are outliers


def fit_shape(tops: MeasuredPeaks, exponent: float, settings: ShapeSettings) -> ShapeFit | None:
    """Return the shape of the tallest peaks, or None if there is no peak to measure (Cai et al. 2021, section 2.3).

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
    return ShapeFit(shape=shape, tops=tops, resolution_at_200=resolution, used=is_used, excluded=is_excluded)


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
