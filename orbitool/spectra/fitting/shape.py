"""The peak shape: a Gaussian whose width is measured on the tallest single peaks."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from orbitool.arrays import Bools, Floats
from orbitool.records import Settings
from orbitool.robust import MAD_TO_SD, median, weighted_median
from orbitool.spectra.maxima import FWHM_PER_SIGMA, MeasuredPeaks
from orbitool.spectra.noise.side_lobes import MARGIN, envelope
from orbitool.spectra.spectrum import ORBITRAP, Grid

_EXCLUDED_PPM = 10.0  # an exclusion still finds its peak on an axis that is not calibrated


class ShapeSettings(Settings):
    peaks: int = Field(
        default=100, ge=1, le=999, description="The width is measured on this many of the tallest peaks."
    )
    excluded_mz: tuple[float, ...] = Field(default=(), description="Peaks to leave out of that measurement.")
    resolution_at_200: float = Field(default=0, ge=0, description="Use this resolution instead; 0 measures it.")


@dataclass(frozen=True)
class PeakShape:
    """A Gaussian whose resolution falls as 1/sqrt(m/z) in an Orbitrap, and as 1/(m/z) in an ICR."""

    resolution_at_200: float
    exponent: float = ORBITRAP
    misfit: float = 0.005  # how far single peaks depart from it, as a share of their height

    def fwhm(self, mz: Floats) -> Floats:
        return mz / self.resolution_at_200 * (mz / 200) ** self.exponent

    def area(self, mz: Floats, height: Floats) -> Floats:
        return height * self.fwhm(mz) * (np.sqrt(2 * np.pi) / FWHM_PER_SIGMA)

    def widths(self, mz: Floats) -> Floats:
        """Return positions on an axis along which every peak is one wide."""
        return -self.resolution_at_200 / self.exponent * (200 / mz) ** self.exponent

    def fwhm_bins(self, grid: Grid) -> float:
        return self.exponent * 200**-self.exponent / self.resolution_at_200 / grid.step

    def profile(self, mz: Floats, centre: float, height: float) -> Floats:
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
    """Return the shape of the tallest peaks, or None if there is no peak to measure."""
    if not len(tops):
        return None
    resolution = tops.mz / tops.fwhm * (tops.mz / 200) ** exponent
    rough = PeakShape(median(resolution[np.argsort(-tops.height)[:3]]), exponent)
    # Lobes are narrower than ions, and outnumber them around a lone strong peak.
    ringing = envelope(rough.widths(tops.mz), tops.height, float(tops.height.min()) / 20)[0]
    ions = np.flatnonzero(tops.height > 5 * MARGIN * ringing)
    ions = ions if len(ions) else np.array([tops.height.argmax()])
    chosen = np.sort(ions[np.argsort(-tops.height[ions], kind="stable")[: settings.peaks]])
    tops, resolution = tops[chosen], resolution[chosen]

    unwanted = np.array(settings.excluded_mz)
    excluded = np.zeros(len(tops), bool)
    nearest = abs(tops.mz - unwanted[:, None]).argmin(axis=1)
    excluded[nearest[abs(tops.mz[nearest] / unwanted - 1) < 1e-6 * _EXCLUDED_PPM]] = True
    offered = ~excluded if not excluded.all() else excluded

    # Weak peaks are cut short by the instrument's threshold, so where heights differ much the tall ones decide.
    weight = np.sqrt(np.minimum(tops.height, np.percentile(tops.height, 90))) * offered
    departure = resolution / weighted_median(resolution, weight) - 1
    scatter = MAD_TO_SD * weighted_median(abs(departure), weight)
    used = offered & (abs(departure) <= max(3 * scatter, 0.002))
    measured = float(np.average(resolution[used], weights=weight[used]))
    misfit = float(np.hypot(median(tops.misfit[used]), scatter / 2))
    return ShapeFit(
        PeakShape(settings.resolution_at_200 or measured, exponent, misfit), tops, resolution, used, excluded
    )
