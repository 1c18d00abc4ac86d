"""The fit behind a time series: the heights of one spectrum at the positions of a mass list."""

from dataclasses import dataclass
from enum import IntFlag

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.records import Columns
from orbitool.spectra.fitting.components import RESOLVED, Components, fit_components
from orbitool.spectra.fitting.free_fit import Denoised, Peaks, as_peaks
from orbitool.spectra.fitting.groups import GROUP_GAP
from orbitool.spectra.fitting.shape import PeakShape
from orbitool.spectra.maxima import Maxima
from orbitool.spectra.noise.side_lobes import envelope
from orbitool.spectra.noise.threshold import NOTABLE_LOSS, Corrected

# Raise this when a change gives other results. The next run then computes this again.
VERSION = 3

_OWN_MAXIMUM = 0.5  # a maximum within this many widths of a listed ion is that ion's
_RESAMPLING = 0.0007  # averaging and merging keep a height to about this share
_FAR_OFF = 0.2  # in widths; a peak this far from its listed position may be another ion
_OVERLAPPING = 1  # in widths; an unlisted peak this near overlaps a listed ion
_CLEAR_OF_LOBES = 5  # times the height of the lobes; below this, they may make a fifth of an ion's height or more
_CLEAR_OF_FLANKS = 20  # times the sd from neighbours' shapes; some real peaks are 4 sd off, a fifth of this
_FAINTEST_LOBE_BLIPS = 10  # lobes lower than this many blips are left out, which saves following each to its end


class Flag(IntFlag):
    """What to know about one height of a time series."""

    BELOW_DISCRIMINATOR = 1
    UNRESOLVED = 2  # another listed ion is too close: only their sum is sure
    UNLISTED_NEIGHBOUR = 4  # an ion that is not in the list overlaps this one
    ON_LOBES = 8  # a strong peak's side lobes, or its flank, may make a fifth of the height or more
    OFF_POSITION = 16  # the peak lies so far from its listed position that it may be another ion
    UNCALIBRATED = 32  # a file of this window has no calibration of its own, or one that does not suit this window
    # The numbers between are in quantities/marks.py.
    READS_LOW = 16384  # the instrument's threshold or its response has taken a notable share of the height
    LOWER_BOUND = 32768  # and it cannot be told how much


@dataclass(frozen=True, eq=False)
class Heights(Columns):
    """One entry for each listed ion. In a time series, each array has a row of those for each window."""

    height: Floats
    uncertainty: Floats  # one standard deviation
    ppm: Floats  # found minus listed position; NaN unless the ion is strong and stands clear
    flags: Ints  # see `Flag`
    correction: Floats  # the best estimate of the true height, over `height`
    corrected_uncertainty: Floats  # one standard deviation of that estimate
    detection_limit: Floats  # the lowest true height that the instrument's threshold lets us measure; NaN if unknown

    @staticmethod
    def uncorrected(height: Floats, uncertainty: Floats, ppm: Floats) -> "Heights":
        """Return heights that have no flags, and of which nothing else is known."""
        return Heights(
            height=height,
            uncertainty=uncertainty,
            ppm=ppm,
            flags=np.zeros(height.shape, np.uint16),
            correction=np.ones(height.shape, height.dtype),
            corrected_uncertainty=uncertainty.copy(),
            detection_limit=np.full(height.shape, np.nan, height.dtype),
        )


def fit_listed(denoised: Denoised, shape: PeakShape, mz: Floats, reach: float = GROUP_GAP) -> tuple[Heights, Peaks]:
    """Fit the ions at ascending `mz`, together with the unlisted peaks within `reach` widths of one.

    Otherwise a listed ion would absorb its neighbours. Return the listed ions' heights, and those unlisted peaks.
    """
    spectrum = denoised.spectrum
    noise = denoised.noise
    signal = denoised.maxima[denoised.is_signal]
    distance = distance_to_nearest(shape.widths(signal.mz), shape.widths(mz))
    neighbour_mz = signal.mz[(distance > _OWN_MAXIMUM) & (distance <= reach)]

    seed_mz = np.concatenate((mz, neighbour_mz))
    order = np.argsort(seed_mz, kind="stable")
    seed_mz = seed_mz[order]
    is_listed = order < len(mz)
    seed_hits = spectrum.hits_at(seed_mz)
    floor = denoised.floor(seed_mz, _rough_heights(denoised.maxima, seed_mz), seed_hits)
    components = fit_components(spectrum, shape, seed_mz, listed=is_listed, floor=floor, shoulders=is_listed)

    is_ion = (components.seed >= 0) & is_listed[components.seed]
    ions = components[is_ion]
    unlisted = components[~is_ion & (components.height > 0)]
    hits = seed_hits[is_listed]
    has_no_position = np.isnan(ions.mz_gain) | (ions.height <= 0)
    corrected = noise.threshold.correct(noise.least_hits, hits, mz, ions.height)
    flank_sd = shape.sd_from_neighbours(components.mz, components.height)[is_ion]
    uncertainty, corrected_uncertainty = _uncertainties(denoised, ions, hits, corrected, flank_sd)
    heights = Heights(
        height=denoised.corrected(mz, ions.height),
        uncertainty=uncertainty,
        ppm=np.where(has_no_position, np.nan, 1e6 * (ions.mz / mz - 1)),
        flags=_flags(denoised, shape, mz, hits, ions, unlisted, signal, flank_sd) | _low_flags(corrected),
        correction=corrected.factor,
        corrected_uncertainty=corrected_uncertainty,
        detection_limit=np.full(len(mz), noise.threshold.detection_limit(noise.least_hits)),
    )
    return heights, as_peaks(denoised, unlisted)


def _rough_heights(maxima: Maxima, mz: Floats) -> Floats:
    """Guess the height at each m/z, before the fit, from the maxima on both sides."""
    if not len(maxima):
        return np.zeros(len(mz))
    return np.interp(mz, maxima.mz, maxima.height)


def _uncertainties(
    denoised: Denoised, ions: Components, hits: Ints, corrected: Corrected, flank_sd: Floats
) -> tuple[Floats, Floats]:
    """Return the standard deviation of each height h, and of its corrected height, in units of intensity.

    For h, three variances add up:

    - from the noise on the points, or the residual if that is larger, and from the neighbours' shapes:
      (height_gain * sd)² + flank_sd²
    - from changes between scans, and from resampling: (a + _RESAMPLING²) h² + b h, with `Spectrum.scatter` = (a, b)
    - from the chance of which scans stored the ion: blip² * hits * (1 - hits / n_scans)

    The correction multiplies the first two. It undoes the third, and adds a variance of its own.
    """
    noise = denoised.noise
    n_scans = denoised.spectrum.n_scans
    if noise.threshold.scans:
        point_sd: Floats = noise.threshold.noise_sd(hits, ions.mz) * np.sqrt(np.maximum(hits, 1)) / n_scans
    else:
        point_sd = noise.sd(n_scans, hits, ions.height)
    of_fit = (ions.height_gain * np.maximum(point_sd, ions.residual)) ** 2 + flank_sd**2
    flicker, counting = denoised.spectrum.scatter
    of_scatter = ((flicker + _RESAMPLING**2) * ions.height + counting) * ions.height
    of_chance = np.zeros(len(hits))
    if n_scans:
        of_chance = noise.blip**2 * np.maximum(hits, 1) * (1 - hits / n_scans)
    left_of_chance = np.where(corrected.factor > 1, 0.0, of_chance)
    of_corrected = corrected.factor**2 * (of_fit + of_scatter) + corrected.variance + left_of_chance
    return np.sqrt(of_fit + of_scatter + of_chance), np.sqrt(of_corrected)


def _flags(
    denoised: Denoised,
    shape: PeakShape,
    mz: Floats,
    hits: Ints,
    ions: Components,
    unlisted: Components,
    signal: Maxima,
    flank_sd: Floats,
) -> Ints:
    """Return the flags of the ions that are listed at `mz`."""
    widths = shape.widths(mz)
    gaps = np.diff(widths, prepend=-np.inf, append=np.inf)
    to_listed = np.minimum(gaps[:-1], gaps[1:])
    to_unlisted = distance_to_nearest(widths, np.sort(shape.widths(unlisted.mz)))
    lobes = _lobe_heights(widths, shape.widths(signal.mz), signal.height, _FAINTEST_LOBE_BLIPS * denoised.noise.blip)
    clear_height = np.maximum(_CLEAR_OF_LOBES * lobes, _CLEAR_OF_FLANKS * flank_sd)
    conditions = {
        Flag.BELOW_DISCRIMINATOR: _is_below_noise(denoised, mz, ions.height, hits),
        Flag.UNRESOLVED: to_listed < RESOLVED,
        Flag.UNLISTED_NEIGHBOUR: to_unlisted < _OVERLAPPING,
        Flag.ON_LOBES: (ions.height > 0) & (ions.height < clear_height),
        Flag.OFF_POSITION: abs(shape.widths(ions.mz) - widths) > _FAR_OFF,
    }
    flags = np.zeros(len(mz), np.uint16)
    for flag, holds in conditions.items():
        flags[holds] |= np.uint16(flag)
    return flags


def _low_flags(corrected: Corrected) -> Ints:
    flags = np.zeros(len(corrected.factor), np.uint16)
    flags[corrected.factor * (1 - NOTABLE_LOSS) > 1] = Flag.READS_LOW
    flags[corrected.is_lower_bound] = Flag.READS_LOW | Flag.LOWER_BOUND
    return flags


def _is_below_noise(denoised: Denoised, mz: Floats, height: Floats, hits: Ints) -> Bools:
    """Return which ions have no height, or fail a test of the noise rule that is switched on."""
    is_below = height <= 0
    if denoised.settings.use_discriminator:
        _, discriminator = denoised.noise.at(mz)
        is_below = height <= discriminator
    if denoised.settings.use_recurrence:
        is_below |= (hits < denoised.noise.least_hits) & ~denoised.noise.is_far_above_blips(height, hits)
    return is_below


def _lobe_heights(widths: Floats, parent_widths: Floats, parent_height: Floats, floor: float) -> Floats:
    """Return the height that the parents' side lobes have at each of `widths`. Positions are in peak widths."""
    positions = np.concatenate((widths, parent_widths))
    heights = np.concatenate((np.zeros(len(widths)), parent_height))
    order = np.argsort(positions, kind="stable")
    lobes, _ = envelope(positions[order], heights[order], floor)
    return lobes[order < len(widths)]


def nearest(values: Floats, ascending: Floats) -> Ints:
    """Return the index of the entry of `ascending` that is nearest to each value."""
    return np.searchsorted((ascending[1:] + ascending[:-1]) / 2, values)


def distance_to_nearest(values: Floats, ascending: Floats) -> Floats:
    """Return each value's distance to the nearest entry of `ascending`, or infinity if that is empty."""
    padded = np.concatenate(([-np.inf], ascending, [np.inf]))
    after = np.searchsorted(padded, values)
    return np.minimum(values - padded[after - 1], padded[after] - values)
