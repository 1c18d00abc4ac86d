"""Step: measure the peak shape on a spectrum's tallest peaks. The fit itself is in spectra/fitting/shape.py."""

from orbitool.campaign.steps.tallest_peaks import MOST_PEAKS
from orbitool.runtime.versions import StepVersion
from orbitool.spectra.fitting import shape
from orbitool.spectra.fitting.departure import tallest_profiles
from orbitool.spectra.fitting.free_fit import Denoised
from orbitool.spectra.fitting.shape import ShapeFit, ShapeSettings
from orbitool.spectra.maxima import measure_tallest

MEASURE_PEAK_SHAPE = StepVersion("measure_peak_shape", version=2, uses=(shape,))


def measure_peak_shape(denoised: Denoised, settings: ShapeSettings) -> ShapeFit | None:
    """Measure it on the signal. In a spectrum that is all noise, measure it on that. None if there is no peak."""
    spectrum = denoised.spectrum
    for maxima in (denoised.maxima[denoised.is_signal], denoised.maxima):
        tallest = measure_tallest(spectrum, maxima, MOST_PEAKS)
        fitted = shape.fit_shape(tallest, spectrum.grid.exponent, settings)
        if fitted:
            return fitted.with_departure(tallest_profiles(spectrum, tallest))
    return None
