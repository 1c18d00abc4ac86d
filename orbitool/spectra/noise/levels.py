"""Tell noise from ions: the levels of Cai et al. (2021), local levels on humps, and recurrence."""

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
from orbitool.spectra.noise.threshold import USUAL_IN_SD, Threshold, estimate_threshold
from orbitool.spectra.spectrum import Spectrum

BAND = (0.5, 0.8)  # the fractional masses where atmospheric samples have hardly any ions
_FEWEST = 10  # maxima needed for a level
_NODE_MAXIMA = 200  # per node of a level that depends on m/z
_LOCAL_REACH = 5.0  # m/z to each side of an ion named for a local level
_HUMP_BINS = 800  # a hump is followed in steps of about 200 peak widths
_CROWDED = 1 / 60  # maxima per bin on the foot of a hump: one in every fifteen peak widths
_HUMP_MARGIN = 3.0  # the ripple of a hump stays below this multiple of its median
_STRAY_BLIPS = 1.0  # the number of chance recurrences let through in a whole spectrum
_COINCIDING = 0.75  # an ion's hits fall on one spot and add up to this at least; blips overlap only in part
_UNKNOWN_SCANS = 500  # taken for an average that does not say how many scans it holds


class NoiseSettings(Settings):
    strategy: Literal["remove", "subtract", "keep"] = Field(
        default="remove",
        description="remove: drop noise peaks. subtract: also take the noise level off others. keep: only tag them.",
    )
    use_discriminator: bool = Field(default=True, description="A peak must be taller than the discriminator level.")
    use_recurrence: bool = Field(default=True, description="A peak must be in more scans than chance explains.")
    percentile: float = Field(
        default=70, gt=0, le=100, description="The lowest percent of maxima at mass defect 0.5-0.8 that count as noise."
    )
    sigmas: float = Field(
        default=3, ge=0, le=100, description="The discriminator is this many standard deviations above the noise level."
    )
    mz_dependent: bool = Field(default=False, description="Let the levels vary with m/z.")
    local_levels: bool = Field(default=True, description="Raise the levels on humps of noise, as under reagent ions.")
    local_ions: tuple[str, ...] = Field(
        default=(), description="Further ions, besides the reagent ions, within 5 m/z of which humps are sought."
    )
    fixed_levels: tuple[tuple[float, float, float, float], ...] = Field(
        default=(), description="Levels set by hand, each as [low m/z, high m/z, noise level, discriminator]."
    )


@dataclass(frozen=True, eq=False)
class Noise:
    """Levels in steps: entry i holds from `mz[i]` up to the next one."""

    mz: Floats
    level: Floats
    discriminator: Floats
    least_hits: int  # scans in which a peak must recur
    blip: float  # the height that one scan's noise peak has in this average
    from_band: bool  # False if the band was too empty, so that all maxima were used
    threshold: Threshold

    def as_plain(self) -> list[Any]:
        """Return this as JSON can hold it."""
        values = (*vars(self).values(), *vars(self.threshold).values())
        return [np.asarray(value).tolist() for value in values if value is not self.threshold]

    @staticmethod
    def from_plain(plain: list[Any]) -> "Noise":
        values: list[Any] = [np.array(value) if isinstance(value, list) else value for value in plain]
        values[-3:] = [Threshold(*values[-3:])]
        return Noise(*values)

    def at(self, mz: Floats) -> tuple[Floats, Floats]:
        """Return the noise level and the discriminator."""
        step = np.maximum(np.searchsorted(self.mz, mz, "right") - 1, 0)
        return self.level[step], self.discriminator[step]

    def passes(self, maxima: Maxima, settings: NoiseSettings) -> Bools:
        """Return which maxima are signal."""
        least_hits = self.least_hits if settings.use_recurrence else 0
        is_signal = (maxima.hits >= least_hits) & (maxima.height >= _COINCIDING * least_hits * self.blip)
        if settings.use_discriminator:
            rest = np.flatnonzero(is_signal)
            is_signal[rest] = maxima.height[rest] > self.at(maxima.mz[rest])[1]
        return is_signal

    def sd(self, n_scans: int, hits: Ints, height: Floats) -> Floats:
        """Return the noise on a peak's points: only the scans that stored the peak add any."""
        scans = hits if n_scans else np.minimum(height / (self.blip or 1), _UNKNOWN_SCANS)
        return self.blip / USUAL_IN_SD * np.sqrt(np.maximum(scans, 1))


def estimate_noise(
    spectrum: Spectrum, maxima: Maxima, settings: NoiseSettings, local_mz: Sequence[float] = ()
) -> Noise:
    """Return a spectrum's noise. Humps are sought everywhere, and more readily around `local_mz`."""
    fraction = maxima.mz - np.floor(maxima.mz)
    in_band = (fraction >= BAND[0]) & (fraction <= BAND[1])
    band = maxima[in_band]
    from_band = len(band) >= _FEWEST
    hump_mz = _crowded_bands(spectrum, band) if from_band else np.empty(0)
    sample = band if from_band else maxima
    if len(hump_mz):
        sample = band[~np.isin(np.floor(band.mz), hump_mz)]
    least_hits = _least_hits(spectrum, sample, BAND[1] - BAND[0] if from_band else 1.0)
    if spectrum.n_scans > 1:
        # Halogen clusters can fill the band, and without a band most maxima may be ions. Blips do not recur.
        blips = sample.hits < least_hits
        if blips.sum() < len(blips) * settings.percentile / 100:
            sample = sample[blips]
    blip = spectrum.threshold / spectrum.n_scans if spectrum.n_scans else 0.0

    nodes = max(len(sample) // _NODE_MAXIMA, 1) if settings.mz_dependent else 1
    if len(sample) < _FEWEST:  # too few to be noise: anything that one scan can store passes
        mz, level, discriminator = np.zeros(1), np.zeros(1), np.zeros(1)
    else:
        places, heights = (np.array_split(column, min(nodes, 50)) for column in (sample.mz, sample.height))
        mz = np.array([0, *(part[0] for part in places[1:])], float)
        level, discriminator = np.array([_paper_levels(part, settings) for part in heights]).T
        if not from_band and not spectrum.n_scans:
            # Nothing shows that these maxima are noise; they are only if they are tiny beside the tallest.
            ceiling = 1e-3 * maxima.height.max()
            level, discriminator = np.minimum(level, ceiling), np.minimum(discriminator, ceiling)
    noise = Noise(
        mz,
        level,
        discriminator,
        least_hits,
        blip or float(level.min()),
        from_band,
        estimate_threshold(spectrum, maxima),
    )
    if settings.local_levels and len(maxima):
        noise = _overlaid(noise, _humps(spectrum, maxima, noise, hump_mz, local_mz))
    return _overlaid(noise, np.array(settings.fixed_levels))


def _crowded_bands(spectrum: Spectrum, band: Maxima) -> Floats:
    """Return the nominal masses whose band holds far more, or far taller, maxima than the others'."""
    nominal, first, counts = _runs(np.floor(band.mz))
    density = counts / (spectrum.grid.to_bin(nominal + BAND[1]) - spectrum.grid.to_bin(nominal + BAND[0]))
    tall = np.add.reduceat(band.height > _HUMP_MARGIN * median(band.height), first, dtype=int) > counts / 2
    return nominal[(counts >= _FEWEST) & (density > _CROWDED) & (tall | (density > 3 * median(density)))]


def _runs(ascending: Floats | Ints) -> tuple[Any, Ints, Ints]:
    """Return each value once, with the place of its first occurrence and its count."""
    edges = np.flatnonzero(np.concatenate(([True], ascending[1:] != ascending[:-1], [True])))
    return ascending[edges[:-1]], edges[:-1], edges[1:] - edges[:-1]


def _paper_levels(heights: Floats, settings: NoiseSettings) -> tuple[float, float]:
    count = max(round(len(heights) * settings.percentile / 100), 1)
    lowest = np.partition(heights, count - 1)[:count]
    return float(mean := lowest.mean()), float(mean + settings.sigmas * lowest.std())


def _least_hits(spectrum: Spectrum, sample: Maxima, share_of_axis: float) -> int:
    """Return the count of scans that blips, falling at random, reach only about once in the spectrum."""
    if spectrum.n_scans < 2:
        return 0
    if len(sample) < _FEWEST:
        return 2
    span = int(spectrum.bins[-1] - spectrum.bins[0]) + 1
    cover = 5 * len(sample) / share_of_axis / span  # a blip covers about five bins, and makes one maximum
    rate = cover * (1 + cover)
    if cover > 0.3:  # they have begun to overlap, so count the hits themselves, short of those that only ions reach
        typical = median(sample.hits)
        ordinary = spectrum.hits[::7] <= typical + 4 * math.sqrt(typical)
        rate = max(rate, 7 * float(spectrum.hits[::7][ordinary].sum()) / (span - 7 * int((~ordinary).sum())))
    count, allowed = math.floor(rate) + 1, _STRAY_BLIPS / (span / 2)
    while count * math.log(rate) - rate - math.lgamma(count + 1) - math.log1p(-rate / (count + 1)) > math.log(allowed):
        count += 1
    return max(min(count, spectrum.n_scans // 2), 2)


def _humps(spectrum: Spectrum, maxima: Maxima, noise: Noise, hump_mz: Floats, local_mz: Sequence[float]) -> Floats:
    """Return levels for crowded stretches. Ions crowd too, so only those near a crowded band or a named ion count."""
    grid = spectrum.grid
    reaches = [(mz - 0.7, mz + 2) for mz in hump_mz] + [(mz - _LOCAL_REACH, mz + _LOCAL_REACH) for mz in local_mz]
    cells, first, counts = _runs(spectrum.bins.take(maxima.point) // _HUMP_BINS)
    near = np.zeros(len(cells), bool)
    for low, high in np.searchsorted(maxima.mz[first], reaches).tolist():
        near[low:high] = True
    crowded = near & (counts > max(_CROWDED * _HUMP_BINS, 2.5 * median(counts) * (len(hump_mz) == 0)))
    crowded |= near & (counts > 4 * _CROWDED * _HUMP_BINS)
    if not crowded.any():
        return np.empty((0, 4))
    # Each step takes the highest median of itself and its neighbours, as a hump can end abruptly within a step.
    medians = np.zeros(cells[-1] - cells[0] + 5)
    medians[cells[crowded] - cells[0] + 2] = _middles(maxima.height, first[crowded], counts[crowded])
    level = np.maximum(np.maximum(medians[:-2], medians[1:-1]), medians[2:])
    steps = np.flatnonzero(_HUMP_MARGIN * level > noise.discriminator.max())
    low, high = (grid.to_mz((steps + cells[0] + side) * _HUMP_BINS) for side in (-1, 0))
    return np.array([low, high, level[steps], _HUMP_MARGIN * level[steps]]).T


def _middles(values: Floats, first: Ints, counts: Ints) -> Floats:
    """Return the middle value, by size, of each stretch."""
    places = np.arange(counts.max())
    rows = np.where(places < counts[:, None], values.take(first[:, None] + places, mode="clip"), np.inf)
    return np.sort(rows)[np.arange(len(rows)), counts // 2]


def _overlaid(noise: Noise, stretches: Floats) -> Noise:
    """A row of `stretches` holds a low and a high m/z, a noise level and a discriminator. Later rows win."""
    if not len(stretches):
        return noise
    mz = np.unique(np.concatenate((noise.mz, stretches[:, :2].ravel())))
    row = np.full(len(mz), -1)
    for k, (first, stop) in enumerate(np.searchsorted(mz, stretches[:, :2]).tolist()):
        row[first:stop] = k
    level, discriminator = np.where(row >= 0, stretches[row, 2:].T, noise.at(mz))
    return replace(noise, mz=mz, level=level, discriminator=discriminator)
