"""Follow the positions of peaks through the windows, to find the electronic ones.

The test itself is in spectra/noise/electronic.py.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.campaign.window_spectra import WindowSpectra
from orbitool.spectra.fitting.components import RESOLVED
from orbitool.spectra.fitting.free_fit import Denoised, Peaks
from orbitool.spectra.fitting.listed_fit import nearest
from orbitool.spectra.fitting.shape import PeakShape
from orbitool.spectra.noise.electronic import FEWEST_WINDOWS, Tracks, is_electronic

_REACH_WIDTHS = 1.0  # a maximum is followed this far from its position in the mean spectrum
_POSITION_GAIN = 0.5  # noise moves a peak by about this share of its width, over its signal-to-noise ratio


class Sighting(NamedTuple):
    """What one window shows of each peak; NaN where it has no maximum. `Tracks` describes the fields."""

    ppm: Floats
    ppm_sd: Floats
    height: Floats
    height_in_thresholds: Floats


def sighting(denoised: Denoised, shape: PeakShape, mz: Floats) -> Sighting:
    """Measure the maximum that is nearest to each m/z. A fit at `mz` would not follow a peak that moves far."""
    signal = denoised.maxima[denoised.is_signal]
    if not len(signal):
        return Sighting(*np.full((len(Sighting._fields), len(mz)), np.nan))
    found = signal[nearest(mz, signal.mz)]
    is_near = abs(found.mz - mz) < _REACH_WIDTHS * shape.fwhm(mz)
    height = np.where(is_near, found.height, np.nan)
    return Sighting(
        ppm=np.where(is_near, 1e6 * (found.mz / mz - 1), np.nan),
        ppm_sd=1e6 * _POSITION_GAIN * shape.fwhm(mz) / mz * denoised.sd(found.mz, found.height) / height,
        height=height,
        height_in_thresholds=height / (denoised.spectrum.threshold or 1),
    )


def electronic_ranges(
    spectra: WindowSpectra, windows: Ints, sightings: Sequence[Sighting], peaks: Peaks, shape: PeakShape
) -> Floats:
    """Return a row for each electronic peak: the lowest and the highest m/z of the stretch that it moves over.

    The fit of the mean spectrum may have split such a peak, so all that lies in the stretch belongs to it.
    """
    if len(windows) < FEWEST_WINDOWS:
        return np.empty((0, 2))
    ppm, ppm_sd, height, height_in_thresholds = np.stack(sightings, axis=1)
    tracks = Tracks(ppm, ppm_sd, spectra.fixed_frequency_ppm(windows, peaks.mz), height, height_in_thresholds)
    found = is_electronic(tracks) & ~peaks.is_lobe & ~peaks.is_noise
    positions = peaks.mz[found] * (1 + 1e-6 * ppm[:, found])
    margin = RESOLVED * shape.fwhm(peaks.mz[found])
    return np.column_stack((np.nanmin(positions, axis=0) - margin, np.nanmax(positions, axis=0) + margin))


def is_within(mz: Floats, ranges: Floats) -> Bools:
    """Return which of the ascending `mz` lie in one of the ranges."""
    inside = np.zeros(len(mz), bool)
    for first, stop in np.searchsorted(mz, ranges).tolist():
        inside[first:stop] = True
    return inside
