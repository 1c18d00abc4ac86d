"""The free fit: every peak of a spectrum, with position and height free and the width fixed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from orbitool.arrays import Bools, Floats, Ints
from orbitool.records import Columns, Settings
from orbitool.spectra.fitting.components import GROUP_GAP, Components, fit_components
from orbitool.spectra.fitting.shape import PeakShape
from orbitool.spectra.fitting.solver import fit
from orbitool.spectra.maxima import FWHM_PER_SIGMA, Maxima, find_maxima
from orbitool.spectra.noise.levels import Noise, NoiseSettings, estimate_noise
from orbitool.spectra.noise.side_lobes import find_lobes
from orbitool.spectra.spectrum import Spectrum

MOST_COMPONENTS = 20  # in a refit of one group
SIGNIFICANT_SD = 5.0
_CUT_FOOT = (
    0.1  # the instrument cuts off a peak's foot; this share of its threshold is a misfit that no averaging removes
)


class FitSettings(Settings):
    shoulders: bool = Field(default=True, description="Add a component where the residual shows a shoulder.")
    merge_ppm: float = Field(default=0.5, ge=0, le=100, description="Fitted peaks closer than this become one.")


@dataclass(frozen=True, eq=False)
class Peaks(Columns):
    """Fitted peaks, by m/z."""

    mz: Floats
    height: Floats
    mz_sd_ppm: Floats
    misfit: Floats  # the residual under the peak, beyond noise, as a share of its height
    is_noise: Bools
    is_lobe: Bools
    is_shoulder: Bools

    def groups(self, shape: PeakShape) -> Ints:
        """Number the runs of peaks that overlap."""
        return np.cumsum(np.diff(shape.widths(self.mz), prepend=-np.inf) > GROUP_GAP) - 1


@dataclass(frozen=True, eq=False)
class Denoised:
    """A spectrum with its maxima sorted into signal and noise."""

    spectrum: Spectrum
    noise: Noise
    maxima: Maxima
    is_signal: Bools
    settings: NoiseSettings

    def sd(self, mz: Floats, height: Floats) -> Floats:
        """Return the noise on these peaks' points."""
        return self.noise.sd(self.spectrum.n_scans, self.spectrum.hits_at(mz), height)

    def floor(self, mz: Floats, height: Floats, hits: Ints | None = None) -> Floats:
        """Return the height below which a feature on or beside these peaks is not significant."""
        noise, hits = self.noise, self.spectrum.hits_at(mz) if hits is None else hits
        random = np.maximum(noise.at(mz)[1], SIGNIFICANT_SD * noise.sd(self.spectrum.n_scans, hits, height))
        return np.maximum(random, noise.blip * np.maximum(noise.least_hits, _CUT_FOOT * hits))

    def lobes(self, shape: PeakShape) -> Bools:
        """Return which maxima are side lobes. Noise is looked at too, as a lobe's mirror image may count as such."""
        floor = float(self.maxima.height[self.is_signal].min(initial=np.inf))
        seen = np.flatnonzero(self.maxima.height > floor / 4)
        is_lobe = np.zeros(len(self.maxima), bool)
        widths = shape.widths(self.maxima.mz[seen])
        is_lobe[seen] = find_lobes(widths, self.maxima.height[seen], floor, self.spectrum.threshold)
        return is_lobe

    def corrected(self, mz: Floats, height: Floats) -> Floats:
        """Return heights as the noise strategy reports them."""
        return np.maximum(height - self.noise.at(mz)[0], 0) if self.settings.strategy == "subtract" else height


def denoise(
    spectrum: Spectrum, settings: NoiseSettings, local_mz: Sequence[float] = (), noise: Noise | None = None
) -> Denoised:
    """Sort the maxima. For a part of a spectrum, give the `noise` of the whole."""
    maxima = find_maxima(spectrum)
    noise = noise or estimate_noise(spectrum, maxima, settings, local_mz)
    return Denoised(spectrum, noise, maxima, noise.passes(maxima, settings), settings)


def fit_peaks(denoised: Denoised, shape: PeakShape, settings: FitSettings) -> Peaks:
    """Fit one component to each maximum, and a further one to each shoulder."""
    wanted = denoised.is_signal | (denoised.settings.strategy == "keep")
    seeds, is_noise = denoised.maxima[wanted], ~denoised.is_signal[wanted]
    is_lobe = denoised.lobes(shape)[wanted]
    shoulders = ~is_lobe & ~is_noise & settings.shoulders
    held = np.zeros(len(seeds), bool)
    parts = fit_components(denoised.spectrum, shape, seeds.mz, held, denoised.floor(seeds.mz, seeds.height), shoulders)
    parts = parts[parts.height > 0]
    own = parts.seed >= 0
    peaks = as_peaks(denoised, parts, own & is_noise[parts.seed], own & is_lobe[parts.seed], ~own)
    peaks = peaks[np.argsort(peaks.mz, kind="stable")]
    if peaks.is_shoulder.any():  # a lobe on the flank of an ion has no maximum of its own
        floor, threshold = float(peaks.height[peaks.is_shoulder].min()), denoised.spectrum.threshold
        ringing = find_lobes(shape.widths(peaks.mz), peaks.height, floor, threshold)
        peaks = replace(peaks, is_lobe=peaks.is_lobe | (peaks.is_shoulder & ringing))
    return merge_close(peaks, settings.merge_ppm)


def merge_close(peaks: Peaks, tolerance_ppm: float) -> Peaks:
    """Join neighbours within the tolerance: heights add up, and the position is their centre."""
    starts = np.flatnonzero(np.diff(peaks.mz, prepend=-np.inf) > tolerance_ppm * 1e-6 * peaks.mz)
    if len(starts) == len(peaks):
        return peaks
    run = np.searchsorted(starts, np.arange(len(peaks)), "right")
    tallest = np.lexsort((-peaks.height, run))[starts]
    weight = peaks.height + 1e-30
    centre = np.add.reduceat(peaks.mz * weight, starts) / np.add.reduceat(weight, starts)
    return replace(peaks[tallest], mz=centre, height=np.add.reduceat(peaks.height, starts))


def refit(denoised: Denoised, shape: PeakShape, low_mz: float, high_mz: float, count: int) -> Peaks:
    """Fit the signal between two m/z with `count` components, each added where it helps most."""
    if not 1 <= count <= MOST_COMPONENTS:
        raise ValueError(f"A group takes 1 to {MOST_COMPONENTS} components, not {count}.")
    origin, signal, sigma = _stretch(denoised.spectrum, shape, low_mz, high_mz)
    position: Floats = np.empty(0)
    height: Floats = np.empty(0)
    residual = signal
    for _ in range(count):
        trials: list[Floats] = [np.append(position, float(np.argmax(residual)))]
        for j in np.argsort(-height)[:3]:  # or split one of the tallest in two
            trials.append(np.r_[np.delete(position, j), position[j] - sigma / 2, position[j] + sigma / 2])
        fits = [fit(signal, sigma, trial, np.full(len(trial), 3 * sigma)) for trial in trials]
        best = int(np.argmin([result[1] @ result[1] for result in fits]))
        position, (height, residual, _) = trials[best], fits[best]
    return fit_at(denoised, shape, low_mz, high_mz, denoised.spectrum.grid.to_mz(position + origin), settle=True)


def fit_at(
    denoised: Denoised, shape: PeakShape, low_mz: float, high_mz: float, mz: Floats, settle: bool = False
) -> Peaks:
    """Fit the signal between two m/z with components at `mz`, which may `settle` nearby."""
    grid = denoised.spectrum.grid
    origin, signal, sigma = _stretch(denoised.spectrum, shape, low_mz, high_mz)
    position, n = np.sort(grid.to_bin(mz)) - origin, len(mz)
    height, residual, variance = fit(signal, sigma, position, np.full(n, 2 * sigma * settle))
    near = abs(np.arange(len(signal)) - position[:, None]) <= 0.7 * FWHM_PER_SIGMA * sigma
    rms = np.sqrt((near * residual**2).sum(axis=1) / np.maximum(near.sum(axis=1), 1))
    fitted = grid.to_mz(position + origin)
    # A position that the user holds is as uncertain as that of a lone peak.
    mz_gain = np.sqrt(np.nan_to_num(variance[1], nan=sigma) * 2 * sigma) * shape.fwhm(fitted) / (FWHM_PER_SIGMA * sigma)
    parts = Components(fitted, height, np.arange(n), np.zeros(n, int), rms, np.sqrt(variance[0]), mz_gain)
    return as_peaks(denoised, parts[np.argsort(fitted)], *np.zeros((3, n), bool))


def _stretch(spectrum: Spectrum, shape: PeakShape, low_mz: float, high_mz: float) -> tuple[int, Floats, float]:
    """Return the first bin, every bin's signal, and the peaks' standard deviation in bins."""
    origin, stop = np.ceil(spectrum.grid.to_bin(np.array([low_mz, high_mz]))).astype(int)
    part, signal = spectrum.between(low_mz, high_mz), np.zeros(max(stop - origin, 1))
    signal[part.bins - origin] = part.intensity
    return int(origin), signal, shape.fwhm_bins(spectrum.grid) / FWHM_PER_SIGMA


def as_peaks(denoised: Denoised, parts: Components, is_noise: Bools, is_lobe: Bools, is_shoulder: Bools) -> Peaks:
    sd, height = denoised.sd(parts.mz, parts.height), np.maximum(parts.height, 1e-30)
    # A symmetric misfit moves no position, so only a part of the residual counts.
    mz_sd_ppm = np.minimum(1e6 * parts.mz_gain * np.hypot(sd, parts.residual / 4) / height / parts.mz, 1e3)
    misfit = np.minimum(np.sqrt(np.maximum(parts.residual**2 - sd**2, 0)) / height, 1e3)
    corrected = denoised.corrected(parts.mz, parts.height)
    return Peaks(parts.mz, corrected, mz_sd_ppm, misfit, is_noise, is_lobe, is_shoulder)
