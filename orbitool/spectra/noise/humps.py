"""Humps of noise: stretches a few m/z wide, as under reagent ions, where the noise is far above its usual level.

A hump shows as a crowd of maxima. After a change that gives other results, raise VERSION in levels.py.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.robust import median
from orbitool.spectra.maxima import Maxima
from orbitool.spectra.spectrum import Grid, Spectrum

_STEP_BINS = 800  # a hump is followed in steps of about 200 peak widths
_RIPPLE = 3.0  # the ripple of a hump stays below this multiple of its median height

# Where humps are sought, in m/z.
_NAMED_ION_REACH = 5.0  # to each side of an ion that is named for a local level
_BELOW_CROWDED = 0.7  # below the nominal mass of a crowded band, which reaches into the band before it
_ABOVE_CROWDED = 2  # above that nominal mass, which reaches past the next band

# What counts as a crowd. Lower values find fainter humps, and take more ions for one.
_CROWDED = 1 / 60  # maxima per bin on the foot of a hump: one in every fifteen peak widths
_VERY_CROWDED = 4 * _CROWDED  # so many are a hump, however crowded the rest of the spectrum is
_FEWEST_IN_BAND = 10  # maxima
_BAND_OVER_USUAL = 3  # times the maxima per bin of the median band
_STEP_OVER_USUAL = 2.5  # times the maxima of the median step; this is asked only where no band is crowded


class LevelRange(NamedTuple):
    """The noise level and the discriminator, in units of intensity, between two m/z."""

    low_mz: float
    high_mz: float
    level: float
    discriminator: float


class _EqualRuns(NamedTuple):
    """The runs of equal values in an ascending array."""

    value: Floats | Ints
    first: Ints  # the index at which each run begins
    length: Ints


def crowded_bands(grid: Grid, in_band: Maxima, band: tuple[float, float]) -> Floats:
    """Return the nominal masses whose band holds far more, or far taller, maxima than the other bands do.

    `band` is the range of fractional masses that hardly holds ions, and `in_band` are the maxima there.
    """
    nominal, first, count = _equal_runs(np.floor(in_band.mz))
    per_bin = count / (grid.to_bin(nominal + band[1]) - grid.to_bin(nominal + band[0]))
    is_tall = in_band.height > _RIPPLE * median(in_band.height)
    are_most_tall = np.add.reduceat(is_tall, first, dtype=int) > count / 2
    is_crowded = (count >= _FEWEST_IN_BAND) & (per_bin > _CROWDED)
    stands_out = are_most_tall | (per_bin > _BAND_OVER_USUAL * median(per_bin))
    return np.asarray(nominal[is_crowded & stands_out], float)


def hump_levels(
    spectrum: Spectrum, maxima: Maxima, discriminator: float, hump_mz: Floats, local_mz: Sequence[float]
) -> list[LevelRange]:
    """Return the levels of the humps that rise above the spectrum's own `discriminator`.

    On a hump, the noise level is the median height of the maxima, and the discriminator is `_RIPPLE` times that.
    Ions crowd too. So a crowd counts only near a crowded band (`hump_mz`) or a named ion (`local_mz`).
    """
    step, first, count = _equal_runs(spectrum.bins.take(maxima.point) // _STEP_BINS)
    searched = [(mz - _BELOW_CROWDED, mz + _ABOVE_CROWDED) for mz in hump_mz]
    searched += [(mz - _NAMED_ION_REACH, mz + _NAMED_ION_REACH) for mz in local_mz]
    is_searched = np.zeros(len(step), bool)
    for start, stop in np.searchsorted(maxima.mz[first], searched).tolist():
        is_searched[start:stop] = True

    crowd = _CROWDED * _STEP_BINS
    if not len(hump_mz):
        crowd = max(crowd, _STEP_OVER_USUAL * median(count))
    is_hump = is_searched & (count > min(crowd, _VERY_CROWDED * _STEP_BINS))
    if not is_hump.any():
        return []

    # A hump can end abruptly within a step. So each step takes the highest median of itself and its two neighbours.
    every_step = np.arange(step[0] - 2, step[-1] + 3)
    medians = np.zeros(len(every_step))
    medians[np.searchsorted(every_step, step[is_hump])] = _middle_values(maxima.height, first[is_hump], count[is_hump])
    level = np.maximum(np.maximum(medians[:-2], medians[1:-1]), medians[2:])
    is_raised = _RIPPLE * level > discriminator
    raised_steps = every_step[1:-1][is_raised]
    low_mz = spectrum.grid.to_mz(raised_steps * _STEP_BINS)
    high_mz = spectrum.grid.to_mz((raised_steps + 1) * _STEP_BINS)
    return [
        LevelRange(low, high, level=height, discriminator=_RIPPLE * height)
        for low, high, height in zip(low_mz.tolist(), high_mz.tolist(), level[is_raised].tolist(), strict=True)
    ]


def _equal_runs(ascending: Floats | Ints) -> _EqualRuns:
    is_edge = np.concatenate(([True], ascending[1:] != ascending[:-1], [True]))
    edges = np.flatnonzero(is_edge)
    return _EqualRuns(value=ascending[edges[:-1]], first=edges[:-1], length=np.diff(edges))


def _middle_values(values: Floats, first: Ints, count: Ints) -> Floats:
    """Return the middle value, by size, of each stretch of `count` values that begins at `first`."""
    column = np.arange(count.max())
    rows = values.take(first[:, None] + column, mode="clip")
    rows = np.where(column < count[:, None], rows, np.inf)  # short rows are filled up with values that sort last
    return np.sort(rows)[np.arange(len(rows)), count // 2]
