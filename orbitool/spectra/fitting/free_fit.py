"""The free fit: every peak of a spectrum, with position and height free and the width fixed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from pydantic import Field

from orbitool.arrays import Bools, Floats, Ints
from orbitool.records import Columns, Settings
from orbitool.spectra.fitting.components import RESIDUAL_REACH, Components, fit_components
from orbitool.spectra.fitting.groups import GROUP_GAP
from orbitool.spectra.fitting.shape import PeakShape
from orbitool.spectra.fitting.solver import fit
from orbitool.spectra.maxima import FWHM_PER_SIGMA, Maxima, find_maxima
from orbitool.spectra.noise.levels import Noise, NoiseSettings, estimate_noise
from orbitool.spectra.noise.side_lobes import find_lobes
from orbitool.spectra.spectrum import Spectrum

# Raise this when a change gives other results. The next run then computes this again.
VERSION = 1

SIGNIFICANT_SD = 5.0  # standard deviations; noise hardly ever reaches this, even among a million points
_CUT_FOOT = 0.1  # the instrument cuts off a peak's foot; this share of its threshold is a misfit that stays in any mean
_MIRROR_DIVISOR = 4  # a lobe's mirror image may be this many times lower than the lowest signal
_SHIFTING_DIVISOR = 4  # only one part in this many of the residual counts, as a symmetric misfit moves no position
_TINY_HEIGHT = 1e-30  # prevents a division by zero
_LARGEST_ERROR = 1e3  # caps the position's error in ppm, and the misfit, for peaks with hardly any height

# The refit of one group, which the user asks for.
MOST_COMPONENTS = 20  # more would be slow to fit
_SPLIT_TRIALS = 3  # this many of the tallest components are each tried as two
_SEARCH_SLACK = 3  # in sigmas: how far a position may move while components are added
_SETTLE_SLACK = 2  # in sigmas: how far it may move in the last fit


class FitSettings(Settings):
    shoulders: bool = Field(default=True, description="Add a peak to the fit where the residual shows a shoulder.")
    merge_ppm: float = Field(
        default=0.5, ge=0, le=100, description="Fitted peaks that are closer than this, in ppm, become one peak."
    )


@dataclass(frozen=True, eq=False)
class Peaks(Columns):
    """Fitted peaks, in order of m/z."""

    mz: Floats
    height: Floats
    mz_sd_ppm: Floats  # the standard deviation of the position
    misfit: Floats  # the residual under the peak, beyond noise, as a share of its height
    is_noise: Bools
    is_lobe: Bools
    is_shoulder: Bools

    def groups(self, shape: PeakShape) -> Ints:
        """Return the number of each peak's group, from 0. A group is a run of peaks that overlap."""
        starts_group = np.diff(shape.widths(self.mz), prepend=-np.inf) > GROUP_GAP
        return np.cumsum(starts_group) - 1


@dataclass(frozen=True, eq=False)
class Denoised:
    """A spectrum with its maxima sorted into signal and noise."""

    spectrum: Spectrum
    noise: Noise
    maxima: Maxima
    is_signal: Bools
    settings: NoiseSettings

    def sd(self, mz: Floats, height: Floats) -> Floats:
        """Return the standard deviation of the noise on these peaks' points, in units of intensity."""
        return self.noise.sd(self.spectrum.n_scans, self.spectrum.hits_at(mz), height)

    def floor(self, mz: Floats, height: Floats, hits: Ints | None = None) -> Floats:
        """Return the height below which a feature on or beside these peaks is not significant.

        It is the highest of four limits: the discriminator, the noise on the peak, the blips that may coincide
        by chance, and the misfit that the instrument's threshold causes.
        """
        noise = self.noise
        if hits is None:
            hits = self.spectrum.hits_at(mz)
        _, discriminator = noise.at(mz)
        random = np.maximum(discriminator, SIGNIFICANT_SD * noise.sd(self.spectrum.n_scans, hits, height))
        from_threshold = noise.blip * np.maximum(noise.least_hits, _CUT_FOOT * hits)
        return np.maximum(random, from_threshold)

    def lobes(self, shape: PeakShape) -> Bools:
        """Return which maxima are side lobes. Noise is looked at too, as a lobe's mirror image may count as noise."""
        lowest_signal = float(self.maxima.height[self.is_signal].min(initial=np.inf))
        seen = np.flatnonzero(self.maxima.height > lowest_signal / _MIRROR_DIVISOR)
        widths = shape.widths(self.maxima.mz[seen])
        is_lobe = np.zeros(len(self.maxima), bool)
        is_lobe[seen] = find_lobes(widths, self.maxima.height[seen], lowest_signal, self.spectrum.threshold)
        return is_lobe

    def corrected(self, mz: Floats, height: Floats) -> Floats:
        """Return heights as the noise strategy reports them: with "subtract", less the noise level."""
        if self.settings.strategy != "subtract":
            return height
        level, _ = self.noise.at(mz)
        return np.maximum(height - level, 0)


class _DenseSignal(NamedTuple):
    """A stretch of a spectrum, with an entry for every bin."""

    first_bin: int
    signal: Floats
    sigma: float  # the standard deviation of a peak, in bins


def denoise(
    spectrum: Spectrum, settings: NoiseSettings, local_mz: Sequence[float] = (), noise: Noise | None = None
) -> Denoised:
    """Sort the maxima into signal and noise. For a part of a spectrum, give the `noise` of the whole spectrum."""
    maxima = find_maxima(spectrum)
    if noise is None:
        noise = estimate_noise(spectrum, maxima, settings, local_mz)
    is_signal = noise.passes(maxima, settings)
    return Denoised(spectrum=spectrum, noise=noise, maxima=maxima, is_signal=is_signal, settings=settings)


def fit_peaks(denoised: Denoised, shape: PeakShape, settings: FitSettings) -> Peaks:
    """Fit one peak to each maximum, and a further one to each shoulder. solver.py gives the equation."""
    is_wanted = denoised.is_signal
    if denoised.settings.strategy == "keep":
        is_wanted = np.ones(len(denoised.maxima), bool)
    seeds = denoised.maxima[is_wanted]
    is_noise = ~denoised.is_signal[is_wanted]
    is_lobe = denoised.lobes(shape)[is_wanted]
    nowhere = np.zeros(len(seeds), bool)
    components = fit_components(
        denoised.spectrum,
        shape,
        seeds.mz,
        listed=nowhere,
        floor=denoised.floor(seeds.mz, seeds.height),
        shoulders=~is_lobe & ~is_noise if settings.shoulders else nowhere,
    )
    components = components[components.height > 0]
    has_seed = components.seed >= 0
    peaks = replace(
        as_peaks(denoised, components),
        is_noise=has_seed & is_noise[components.seed],
        is_lobe=has_seed & is_lobe[components.seed],
    )
    peaks = peaks[np.argsort(peaks.mz, kind="stable")]
    if peaks.is_shoulder.any():  # a lobe on the flank of an ion has no maximum of its own, so it is found as a shoulder
        lowest_shoulder = float(peaks.height[peaks.is_shoulder].min())
        is_ringing = find_lobes(shape.widths(peaks.mz), peaks.height, lowest_shoulder, denoised.spectrum.threshold)
        peaks = replace(peaks, is_lobe=peaks.is_lobe | (peaks.is_shoulder & is_ringing))
    return merge_close(peaks, settings.merge_ppm)


def merge_close(peaks: Peaks, tolerance_ppm: float) -> Peaks:
    """Join neighbours within the tolerance. Heights add up, m/z is their weighted mean, and tags are the tallest's."""
    starts = np.flatnonzero(np.diff(peaks.mz, prepend=-np.inf) > tolerance_ppm * 1e-6 * peaks.mz)
    if len(starts) == len(peaks):
        return peaks
    run = np.searchsorted(starts, np.arange(len(peaks)), "right")
    tallest = np.lexsort((-peaks.height, run))[starts]
    weight = peaks.height + _TINY_HEIGHT
    centre = np.add.reduceat(peaks.mz * weight, starts) / np.add.reduceat(weight, starts)
    return replace(peaks[tallest], mz=centre, height=np.add.reduceat(peaks.height, starts))


def refit(denoised: Denoised, shape: PeakShape, low_mz: float, high_mz: float, count: int) -> Peaks:
    """Fit the signal between two m/z with `count` components. One at a time is added, where it helps most."""
    if not 1 <= count <= MOST_COMPONENTS:
        raise ValueError(f"A group takes 1 to {MOST_COMPONENTS} components, not {count}.")
    first_bin, signal, sigma = _dense_signal(denoised.spectrum, shape, low_mz, high_mz)
    departure = np.array(shape.departure)
    position: Floats = np.empty(0)
    height: Floats = np.empty(0)
    residual = signal
    for _ in range(count):
        # Try a new component at the largest residual, and try to split each of the tallest in two.
        trials: list[Floats] = [np.append(position, float(np.argmax(residual)))]
        for j in np.argsort(-height)[:_SPLIT_TRIALS]:
            halves = [position[j] - sigma / 2, position[j] + sigma / 2]
            trials.append(np.append(np.delete(position, j), halves))
        fits = [fit(signal, sigma, departure, trial, np.full(len(trial), _SEARCH_SLACK * sigma)) for trial in trials]
        best = int(np.argmin([each.residual @ each.residual for each in fits]))
        position = trials[best]  # the fit has moved these
        height = fits[best].height
        residual = fits[best].residual
    mz = denoised.spectrum.grid.to_mz(position + first_bin)
    return fit_at(denoised, shape, low_mz, high_mz, mz, settle=True)


def fit_at(
    denoised: Denoised, shape: PeakShape, low_mz: float, high_mz: float, mz: Floats, *, settle: bool = False
) -> Peaks:
    """Fit the signal between two m/z with components at `mz`. With `settle`, they may move a little."""
    grid = denoised.spectrum.grid
    first_bin, signal, sigma = _dense_signal(denoised.spectrum, shape, low_mz, high_mz)
    position = np.sort(grid.to_bin(mz)) - first_bin
    slack = _SETTLE_SLACK * sigma if settle else 0.0
    fitted = fit(signal, sigma, np.array(shape.departure), position, np.full(len(mz), slack))
    fitted_mz = grid.to_mz(position + first_bin)

    is_near = abs(np.arange(len(signal)) - position[:, None]) <= RESIDUAL_REACH * FWHM_PER_SIGMA * sigma
    squares = np.where(is_near, fitted.residual**2, 0.0)
    # A position that the user holds is as uncertain as that of a lone peak, whose variance is about sigma.
    shift_variance = np.nan_to_num(fitted.shift_variance, nan=sigma)
    shift_gain = np.sqrt(shift_variance * 2 * sigma)  # the points within about two sigmas count as one measurement
    components = Components(
        mz=fitted_mz,
        height=fitted.height,
        seed=np.arange(len(mz)),
        group=np.zeros(len(mz), int),
        residual=np.sqrt(squares.sum(axis=1) / np.maximum(is_near.sum(axis=1), 1)),
        height_gain=np.sqrt(fitted.height_variance),
        mz_gain=shift_gain * shape.fwhm(fitted_mz) / (FWHM_PER_SIGMA * sigma),
    )
    return as_peaks(denoised, components[np.argsort(fitted_mz)])


def _dense_signal(spectrum: Spectrum, shape: PeakShape, low_mz: float, high_mz: float) -> _DenseSignal:
    first_bin, stop = np.ceil(spectrum.grid.to_bin(np.array([low_mz, high_mz]))).astype(int)
    part = spectrum.between(low_mz, high_mz)
    signal = np.zeros(max(stop - first_bin, 1))
    signal[part.bins - first_bin] = part.intensity
    return _DenseSignal(int(first_bin), signal, sigma=shape.fwhm_bins(spectrum.grid) / FWHM_PER_SIGMA)


def as_peaks(denoised: Denoised, components: Components) -> Peaks:
    """Give fitted components their errors. None is tagged as noise or as a lobe.

    With sd the noise on the points, and r the root mean square of the residual:
    the sd of m/z is mz_gain * sqrt(sd² + (r / _SHIFTING_DIVISOR)²) / height, and the misfit is sqrt(r² - sd²) / height.
    """
    sd = denoised.sd(components.mz, components.height)
    height = np.maximum(components.height, _TINY_HEIGHT)
    shifting = np.hypot(sd, components.residual / _SHIFTING_DIVISOR)
    mz_sd_ppm = 1e6 * components.mz_gain * shifting / height / components.mz
    misfit = np.sqrt(np.maximum(components.residual**2 - sd**2, 0)) / height
    return Peaks(
        mz=components.mz,
        height=denoised.corrected(components.mz, components.height),
        mz_sd_ppm=np.minimum(mz_sd_ppm, _LARGEST_ERROR),
        misfit=np.minimum(misfit, _LARGEST_ERROR),
        is_noise=np.zeros(len(components), bool),
        is_lobe=np.zeros(len(components), bool),
        is_shoulder=components.seed < 0,
    )
