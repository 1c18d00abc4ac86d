"""The fit behind a time series: one spectrum at the positions of a mass list."""

from dataclasses import dataclass
from enum import IntFlag
from typing import Any

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.records import Columns
from orbitool.spectra.fitting.components import GROUP_GAP, RESOLVED, fit_components
from orbitool.spectra.fitting.free_fit import Denoised, Peaks, as_peaks
from orbitool.spectra.fitting.shape import PeakShape
from orbitool.spectra.noise.side_lobes import envelope

_OWN_MAXIMUM = 0.5  # a maximum within this many widths of a listed ion is that ion's
_RESAMPLING = 0.0007  # averaging and merging keep a height to about this share
_FAR_OFF = 0.2  # in widths; a peak this far from its listed position may be another ion


class Flag(IntFlag):
    """What to know about one height of a time series."""

    BELOW_DISCRIMINATOR = 1
    UNRESOLVED = 2  # another listed ion is too close: only their sum is sure
    UNLISTED_NEIGHBOUR = 4  # an ion that is not in the list overlaps this one
    ON_LOBES = 8  # a strong peak's side lobes may make a fifth of the height or more
    OFF_POSITION = 16
    UNCALIBRATED = 32  # a file of this window has no calibration of its own, or one that does not suit this window


@dataclass(frozen=True, eq=False)
class Heights(Columns):
    """One entry per listed ion; or, in a time series, one row per window of them."""

    height: Floats
    uncertainty: Floats  # one standard deviation
    ppm: Floats  # found minus listed position; NaN unless the ion is strong and stands clear
    flags: Ints
    correction: Floats  # the factor by which the instrument's threshold makes the height read low; 1 if it does not


def fit_listed(denoised: Denoised, shape: PeakShape, mz: Floats, reach: float = GROUP_GAP) -> tuple[Heights, Peaks]:
    """Fit the ions at ascending `mz`, together with the unlisted peaks within `reach` widths of one.

    Return the listed ions' heights, and those unlisted peaks.
    """
    spectrum, noise, widths = denoised.spectrum, denoised.noise, shape.widths(mz)
    signal = denoised.maxima[denoised.is_signal]
    signal_widths = shape.widths(signal.mz)
    distance = distance_to_nearest(signal_widths, widths)
    others = signal[(distance > _OWN_MAXIMUM) & (distance <= reach)]
    seeds = np.concatenate((mz, others.mz))
    order = np.argsort(seeds, kind="stable")
    seeds, listed = seeds[order], order < len(mz)
    rough: Any = np.interp(seeds, denoised.maxima.mz, denoised.maxima.height) if len(denoised.maxima) else 0 * seeds
    hits = spectrum.hits_at(seeds)
    parts = fit_components(spectrum, shape, seeds, listed, denoised.floor(seeds, rough, hits), listed)
    is_ours = (parts.seed >= 0) & listed[parts.seed]
    ours, unlisted = parts[is_ours], parts[~is_ours & (parts.height > 0)]

    hits, (_, discriminator) = hits[listed], noise.at(mz)
    # Near the threshold it is chance which scans store the ion.
    counting = noise.blip**2 * np.maximum(hits, 1) * (1 - hits / spectrum.n_scans) if spectrum.n_scans else 0
    sd = np.maximum(noise.sd(spectrum.n_scans, hits, ours.height), ours.residual)
    scatter = ((spectrum.scatter[0] + _RESAMPLING**2) * ours.height + spectrum.scatter[1]) * ours.height
    uncertainty = np.sqrt((ours.height_gain * sd) ** 2 + counting + scatter)
    ppm = np.where(np.isnan(ours.mz_gain) | (ours.height <= 0), np.nan, 1e6 * (ours.mz / mz - 1))

    gaps = np.diff(widths, prepend=-np.inf, append=np.inf)
    ringing = _ringing(widths, signal_widths, signal.height, noise.blip)
    rules, too_rare = denoised.settings, hits < noise.least_hits
    conditions = {
        Flag.BELOW_DISCRIMINATOR: (ours.height <= discriminator * rules.use_discriminator)
        | (too_rare & rules.use_recurrence),
        Flag.UNRESOLVED: np.minimum(gaps[:-1], gaps[1:]) < RESOLVED,
        Flag.UNLISTED_NEIGHBOUR: distance_to_nearest(widths, np.sort(shape.widths(unlisted.mz))) < 1,
        Flag.ON_LOBES: (ours.height > 0) & (ours.height < 5 * ringing),
        Flag.OFF_POSITION: abs(shape.widths(ours.mz) - widths) > _FAR_OFF,
    }
    flags = np.zeros(len(mz), np.uint8)
    for flag, holds in conditions.items():
        flags |= holds * np.uint8(flag)
    correction = np.where(too_rare, 1.0, noise.threshold.correction(spectrum.n_scans, hits, mz, ours.height))
    untagged = np.zeros(len(unlisted), bool)
    extra = as_peaks(denoised, unlisted, untagged, untagged, unlisted.seed < 0)
    return Heights(denoised.corrected(mz, ours.height), uncertainty, ppm, flags, correction), extra


def nearest(values: Floats, ascending: Floats) -> Ints:
    """Return the index of the entry of `ascending` that is nearest to each value."""
    return np.searchsorted((ascending[1:] + ascending[:-1]) / 2, values)


def distance_to_nearest(values: Floats, ascending: Floats) -> Floats:
    padded = np.concatenate(([-np.inf], ascending, [np.inf]))
    after = np.searchsorted(padded, values)
    return np.minimum(values - padded[after - 1], padded[after] - values)


def _ringing(widths: Floats, parent_widths: Floats, parent_height: Floats, floor: float) -> Floats:
    everything = np.concatenate((widths, parent_widths))
    order = np.argsort(everything, kind="stable")
    height = np.concatenate((np.zeros(len(widths)), parent_height))[order]
    return envelope(everything[order], height, 10 * floor)[0][order < len(widths)]
