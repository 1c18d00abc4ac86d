"""The noise rule: which maxima of a spectrum are ions, and which are noise.

A maximum is signal if it passes two tests (see `Noise.passes`):

1. It is taller than the discriminator of Cai et al. (2021, section 2.2). See `_paper_levels`.
2. It recurs in more scans than chance explains (see `_least_hits`), or it is far too tall to be made of blips.

The instrument stores only what passes its threshold. So a noise peak in an average is a blip: a peak that only one or
two scans had. The number of scans that had signal at a point is called its hits.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from pydantic import Field

from orbitool.arrays import Bools, Floats, Ints
from orbitool.records import Settings
from orbitool.robust import median
from orbitool.spectra.maxima import Maxima
from orbitool.spectra.noise.humps import LevelRange, crowded_bands, hump_levels
from orbitool.spectra.noise.threshold import USUAL_IN_SD, Threshold, estimate_threshold
from orbitool.spectra.spectrum import Spectrum

# Raise this when a change here or in humps.py gives other results. The next run then computes this again.
VERSION = 2

# The levels.
BAND = (0.5, 0.8)  # the fractional masses where atmospheric samples have hardly any ions
_FEWEST_MAXIMA = 10  # fewer give no mean and standard deviation that can be trusted
_MAXIMA_PER_STEP = 200  # of a level that depends on m/z; fewer would follow it more closely, but less surely
_MOST_STEPS = 50  # of such a level; more would take longer
_TINY_SHARE = 1e-3  # of the tallest maximum; where nothing else shows what is noise, only lower maxima can be

# The test of recurrence.
_FEWEST_HITS = 2  # a peak that is in one scan has not recurred
_STRAY_BLIPS = 1.0  # the number of chance recurrences that may pass in a whole spectrum
_COINCIDING = 0.75  # an ion's hits fall on one spot, and reach this share of their summed heights; blips overlap less
_BINS_PER_BLIP = 5  # a blip covers about this many bins, and makes one maximum
_OVERLAPPING_COVER = 0.3  # once blips cover this share of the bins, so many overlap that their maxima are too few
_EVERY_NTH_POINT = 7  # hits are counted on a sample of the points, which is faster
_ION_HITS_SD = 4  # only ions have hits this many standard deviations above the usual number

# A peak that needs no recurrence. Both numbers are in thresholds of the scan that had the highest.
_TALL_BLIP = 2.0  # eight standard deviations of the noise, which a blip does not reach
_FAR_ABOVE = 25.0  # the margin beyond that; real files hold lone spikes of 10, and of 20 at the foot of a tall peak

_UNKNOWN_SCANS = 500  # is assumed for an average that does not say how many scans it holds


class NoiseSettings(Settings):
    strategy: Literal["remove", "subtract", "keep"] = Field(
        default="remove",
        description="remove: drop noise peaks. subtract: drop them, and subtract the noise level from all other peaks. "
        "keep: keep noise peaks, and tag them.",
    )
    use_discriminator: bool = Field(default=True, description="A peak must be taller than the discriminator level.")
    use_recurrence: bool = Field(
        default=True, description="A peak must be in more scans than chance explains, or far taller than noise."
    )
    percentile: float = Field(
        default=70,
        gt=0,
        le=100,
        description="Of the maxima at mass defect 0.5-0.8, this percentage counts as noise, from the lowest upwards.",
    )
    sigmas: float = Field(
        default=3, ge=0, le=100, description="The discriminator is this many standard deviations above the noise level."
    )
    mz_dependent: bool = Field(default=False, description="Let the noise level and the discriminator vary with m/z.")
    local_levels: bool = Field(
        default=True, description="Raise the levels on humps of noise, such as those under reagent ions."
    )
    local_ions: tuple[str, ...] = Field(
        default=(), description="Humps are sought within 5 m/z of the reagent ions, and of the ions named here."
    )
    fixed_levels: tuple[tuple[float, float, float, float], ...] = Field(
        default=(), description="Levels set by hand, each as [low m/z, high m/z, noise level, discriminator]."
    )


@dataclass(frozen=True, eq=False)
class Noise:
    """The noise of one spectrum. Its levels change in steps: entry i holds from `mz[i]` up to `mz[i + 1]`."""

    mz: Floats
    level: Floats  # in the spectrum's units of intensity, as are `discriminator` and `blip`
    discriminator: Floats
    least_hits: int  # the number of scans in which a peak must recur
    blip: float  # the height that one scan's noise peak has in this average
    from_band: bool  # False if the band was too empty, so that all maxima were used
    threshold: Threshold

    def passes(self, maxima: Maxima, settings: NoiseSettings) -> Bools:
        """Return which maxima are signal."""
        least_hits = self.least_hits if settings.use_recurrence else 0
        is_signal = (maxima.hits >= least_hits) & (maxima.height >= _COINCIDING * least_hits * self.blip)
        is_signal |= self.is_far_above_blips(maxima.height, maxima.hits)
        if settings.use_discriminator:
            recurring = np.flatnonzero(is_signal)
            _, discriminator = self.at(maxima.mz[recurring])
            is_signal[recurring] = maxima.height[recurring] > discriminator
        return is_signal

    def is_far_above_blips(self, height: Floats, hits: Ints) -> Bools:
        """Return which peaks are too tall for noise, however few scans had them.

        With b the height that the highest threshold of any scan has in this average, that is
        height > b * (_TALL_BLIP * hits + _FAR_ABOVE).
        """
        scans = self.threshold.scans
        blip = self.blip * (float(scans.height[-1]) if scans else 1.0)
        return (height > blip * (_TALL_BLIP * hits + _FAR_ABOVE)) & (blip > 0)

    def at(self, mz: Floats) -> tuple[Floats, Floats]:
        """Return the noise level and the discriminator at each m/z."""
        step = np.maximum(np.searchsorted(self.mz, mz, "right") - 1, 0)
        return self.level[step], self.discriminator[step]

    def sd(self, n_scans: int, hits: Ints, height: Floats) -> Floats:
        """Return the standard deviation of the noise on each peak's points, in units of intensity.

        Only the scans that stored a peak add noise to it: sd = one scan's sd / n_scans * sqrt(hits).
        If `n_scans` is 0, the hits are unknown, and the height in blips stands in for them.
        """
        scans = hits if n_scans else np.minimum(height / (self.blip or 1), _UNKNOWN_SCANS)
        return self.blip / USUAL_IN_SD * np.sqrt(np.maximum(scans, 1))

    def as_plain(self) -> list[Any]:
        """Return this as JSON can hold it."""
        own = [self.mz, self.level, self.discriminator, self.least_hits, self.blip, self.from_band]
        return [*(np.asarray(value).tolist() for value in own), self.threshold.as_plain()]

    @staticmethod
    def from_plain(plain: list[Any]) -> "Noise":
        mz, level, discriminator, least_hits, blip, from_band, threshold = plain
        return Noise(
            mz=np.array(mz),
            level=np.array(level),
            discriminator=np.array(discriminator),
            least_hits=least_hits,
            blip=blip,
            from_band=from_band,
            threshold=Threshold.from_plain(threshold),
        )


def estimate_noise(
    spectrum: Spectrum, maxima: Maxima, settings: NoiseSettings, local_mz: Sequence[float] = ()
) -> Noise:
    """Return a spectrum's noise. Humps are sought everywhere, and more readily around `local_mz`."""
    # Choose a sample of maxima that are noise: those in the band, away from humps.
    fraction = maxima.mz - np.floor(maxima.mz)
    in_band = maxima[(fraction >= BAND[0]) & (fraction <= BAND[1])]
    from_band = len(in_band) >= _FEWEST_MAXIMA
    if from_band:
        hump_mz = crowded_bands(spectrum.grid, in_band, BAND)
        sample = in_band[~np.isin(np.floor(in_band.mz), hump_mz)] if len(hump_mz) else in_band
        share_of_axis = BAND[1] - BAND[0]
    else:
        hump_mz = np.empty(0)
        sample = maxima
        share_of_axis = 1.0

    least_hits = _least_hits(spectrum, sample, share_of_axis)
    if spectrum.n_scans > 1:
        # Halogen clusters can fill the band, and without a band most maxima may be ions. Then only the blips are used.
        is_blip = sample.hits < least_hits
        if is_blip.sum() < len(sample) * settings.percentile / 100:
            sample = sample[is_blip]

    parts = _parts_of_axis(sample, settings)
    levels = [_paper_levels(heights, settings) for heights in parts.values()]
    level, discriminator = np.array(levels).T
    if not from_band and not spectrum.n_scans and len(sample) >= _FEWEST_MAXIMA:
        # Nothing shows that these maxima are noise. They count as noise only if they are tiny beside the tallest.
        ceiling = _TINY_SHARE * maxima.height.max()
        level = np.minimum(level, ceiling)
        discriminator = np.minimum(discriminator, ceiling)

    blip = spectrum.threshold / spectrum.n_scans if spectrum.n_scans else 0.0
    noise = Noise(
        mz=np.array(list(parts), float),
        level=level,
        discriminator=discriminator,
        least_hits=least_hits,
        blip=blip or float(level.min()),
        from_band=from_band,
        threshold=estimate_threshold(spectrum, maxima),
    )
    if settings.local_levels and len(maxima):
        noise = _with_ranges(noise, hump_levels(spectrum, maxima, discriminator.max(), hump_mz, local_mz))
    return _with_ranges(noise, [LevelRange(*fixed) for fixed in settings.fixed_levels])


def _paper_levels(heights: Floats, settings: NoiseSettings) -> tuple[float, float]:
    """Return the noise level and the discriminator for these heights of maxima (Cai et al. 2021, section 2.2).

    The lowest `percentile` percent are noise. The level is their mean, and the discriminator is mean + sigmas * sd.
    """
    if len(heights) < _FEWEST_MAXIMA:  # so few are not noise: anything that one scan can store passes
        return 0.0, 0.0
    count = max(round(len(heights) * settings.percentile / 100), 1)
    lowest = np.partition(heights, count - 1)[:count]
    level = lowest.mean()
    discriminator = level + settings.sigmas * lowest.std()
    return float(level), float(discriminator)


def _parts_of_axis(sample: Maxima, settings: NoiseSettings) -> dict[float, Floats]:
    """Return the m/z at which each step of the levels begins, with the heights of the maxima in that step."""
    n_steps = 1
    if settings.mz_dependent:
        n_steps = min(max(len(sample) // _MAXIMA_PER_STEP, 1), _MOST_STEPS)
    later_starts = [float(mz[0]) for mz in np.array_split(sample.mz, n_steps)[1:]]
    return dict(zip([0.0, *later_starts], np.array_split(sample.height, n_steps), strict=True))


def _least_hits(spectrum: Spectrum, sample: Maxima, share_of_axis: float) -> int:
    """Return the number of hits that blips, falling at random, reach only about once in the whole spectrum.

    `sample` holds the maxima of noise on this share of the axis. An ion need never be in more than half of the scans.
    """
    if spectrum.n_scans < _FEWEST_HITS:
        return 0
    if len(sample) < _FEWEST_MAXIMA:
        return _FEWEST_HITS
    n_bins = int(spectrum.bins[-1] - spectrum.bins[0]) + 1
    rate = _blips_per_bin(spectrum, sample, share_of_axis, n_bins)
    allowed_chance = _STRAY_BLIPS / (n_bins / 2)  # at most every second bin can be a maximum
    count = math.floor(rate) + 1
    while _log_poisson_tail(count, rate) > math.log(allowed_chance):
        count += 1
    return max(min(count, spectrum.n_scans // 2), _FEWEST_HITS)


def _blips_per_bin(spectrum: Spectrum, sample: Maxima, share_of_axis: float, n_bins: int) -> float:
    """Return the mean number of hits that noise alone gives to one bin."""
    cover = _BINS_PER_BLIP * len(sample) / share_of_axis / n_bins
    rate = cover * (1 + cover)  # blips that overlap make only one maximum
    if cover <= _OVERLAPPING_COVER:
        return rate
    # Count the hits themselves, and leave out the bins of ions.
    typical = median(sample.hits)
    hits = spectrum.hits[::_EVERY_NTH_POINT]
    is_noise = hits <= typical + _ION_HITS_SD * math.sqrt(typical)
    noise_hits = _EVERY_NTH_POINT * float(hits[is_noise].sum())
    noise_bins = n_bins - _EVERY_NTH_POINT * int((~is_noise).sum())
    return max(rate, noise_hits / noise_bins)


def _log_poisson_tail(count: int, rate: float) -> float:
    """Return ln of the chance of `count` or more events where `rate` are expected, for a count above the rate.

    This is the upper bound rate ** count * exp(-rate) / count! / (1 - rate / (count + 1)).
    """
    return count * math.log(rate) - rate - math.lgamma(count + 1) - math.log1p(-rate / (count + 1))


def _with_ranges(noise: Noise, ranges: Sequence[LevelRange]) -> Noise:
    """Return the noise with other levels in these m/z ranges. Where ranges overlap, the later one holds."""
    if not ranges:
        return noise
    limits = np.array([(each.low_mz, each.high_mz) for each in ranges])
    mz = np.unique(np.concatenate((noise.mz, limits.ravel())))
    level, discriminator = noise.at(mz)
    for each, (first, stop) in zip(ranges, np.searchsorted(mz, limits).tolist(), strict=True):
        level[first:stop] = each.level
        discriminator[first:stop] = each.discriminator
    return replace(noise, mz=mz, level=level, discriminator=discriminator)
