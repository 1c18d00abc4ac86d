"""How well a spectrum as a whole agrees with a library.

A wide library matches almost any mass, so a match says little. What counts is how much closer the peaks lie to
plausible ions than arbitrary masses nearby do. Peaks are taken as a mixture of library ions and of others; the
share of the first kind and their mass errors are fitted. On a wrong axis that share falls to nothing.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.chemistry.assignment.isotope_evidence import holds_enough_carbon
from orbitool.chemistry.assignment.peak_list import PeakList
from orbitool.chemistry.search.library import Library

NEIGHBOURHOOD_MZ = 0.03  # wider than any mass error, narrower than the band that ions fill at one nominal mass

_LEAST_WEIGHT_PER_MZ = 0.3  # where the library holds only odd ions, a peak is likelier to be none of them
_LEAST_SD_PPM = 0.08  # no calibration curve is better
_PULLED_SHARE = 0.1  # of peaks, which a neighbour that the fit cannot separate pulls aside...
_PULL_FWHM = 0.1  # ...typically by this much of their width
_PEAKS_PER_CLASS = 200  # weak peaks are less exact and less often identifiable, so heights are fitted in classes
_MAX_CLASSES = 4
_PEAKS_PER_STRETCH = 81  # calibration can fail in one stretch of m/z alone
_PEAKS_PER_FIT = 400
_RIVAL_OFFSETS_PPM = np.linspace(-15, 15, 61)
_RIVAL_LEAD = 6.0  # the log likelihood by which a shifted axis must win
_STRETCH_RIVAL_FACTOR = 4  # in one stretch alone, real but unusual ions can lose narrowly to their look-alikes


@dataclass(frozen=True, eq=False)
class Agreement:
    offset_ppm: float  # the error common to all peaks
    sd_ppm: Floats  # per peak: the scatter about that
    share: Floats  # per peak: the share of library ions among peaks of like height and m/z
    rival_ppm: Floats  # per peak: an error of the axis that would explain its stretch clearly better, or 0


def error_density(ppm: Any, sd_ppm: Any, fwhm_ppm: Any) -> Any:
    """Probability per ppm of a mass error, for numbers or arrays: Student's t (5 degrees) plus a pulled part."""
    pull = _PULL_FWHM * fwhm_ppm + sd_ppm
    exact = 0.3796 / sd_ppm / (1 + (ppm / sd_ppm) ** 2 / 5) ** 3
    pulled = 0.3796 / pull / (1 + (ppm / pull) ** 2 / 5) ** 3
    return (1 - _PULLED_SHARE) * exact + _PULLED_SHARE * pulled


def neighbourhood(sorted_mz: Floats, mz: Floats) -> tuple[Ints, Ints]:
    return np.searchsorted(sorted_mz, mz - NEIGHBOURHOOD_MZ), np.searchsorted(sorted_mz, mz + NEIGHBOURHOOD_MZ)


def chance_density(library: Library, weight: Floats, mz: Floats) -> Floats:
    """The weight per ppm that an arbitrary mass near each m/z would find in the library."""
    total = np.concatenate([[0], np.cumsum(np.where(library.adduct < 0, 0, weight))])
    first, last = neighbourhood(library.mz, mz)
    return ((total[last] - total[first]) / (2 * NEIGHBOURHOOD_MZ) + _LEAST_WEIGHT_PER_MZ) * mz * 1e-6


def fit_agreement(
    library: Library, peaks: PeakList, counted: Bools, peak: Ints, ppm: Floats, weight: Floats
) -> Agreement:
    """Fit the mixture to the `counted` peaks. Each match has a `peak`, an error, and a weight relative to chance."""
    tolerance_ppm, fwhm_ppm = library.preset.rules.tolerance_ppm, peaks.fwhm / peaks.mz * 1e6
    sd_grid = np.geomspace(_LEAST_SD_PPM, max(tolerance_ppm / 2, _LEAST_SD_PPM), 12)

    def ratios(members: Ints, offsets: Floats, sds: Floats) -> Floats:
        """Likelihood of "library ion" over "something else": a row per trial, a column per member."""
        column = np.full(len(peaks.mz), -1)
        column[members] = np.arange(len(members))
        match = np.flatnonzero(column[peak] >= 0)
        own = peak[match]
        sd = np.hypot(sds[:, None], peaks.sd_ppm[own])
        terms = weight[match] * error_density(ppm[match] - offsets[:, None], sd, fwhm_ppm[own])
        return np.array([np.bincount(column[own], row, len(members)) for row in terms])

    by_height = np.flatnonzero(counted)[np.argsort(-peaks.height[counted])]
    classes = np.array_split(by_height, np.clip(len(by_height) // _PEAKS_PER_CLASS, 1, _MAX_CLASSES))

    offsets, sds = (grid.ravel() for grid in np.meshgrid(np.linspace(-1, 1, 21) * tolerance_ppm, sd_grid[3::2]))
    fit, _ = _fit_share(ratios(by_height[: _PEAKS_PER_CLASS // 2], offsets, sds))
    # A calibrated axis has no offset; it takes clear evidence to assume one.
    offset = float(offsets[np.argmax(fit - 3 * (abs(offsets) > 1e-9) - 2 * (offsets / tolerance_ppm) ** 2)])

    sd_ppm, share = np.empty(len(peaks.mz)), np.empty(len(peaks.mz))
    ceiling = np.inf
    for members in classes:
        sample = members[:: len(members) // _PEAKS_PER_FIT + 1]
        fit, shares = _fit_share(ratios(sample, np.full(len(sd_grid), offset), sd_grid))
        best = np.argmax(fit)
        # A handful of matches cannot show that the axis is exact.
        sd = np.hypot(sd_grid[best], tolerance_ppm / (2 + shares[best] * len(members)))
        members = np.sort(members)
        local = _share_along_axis(ratios(members, np.array([offset]), np.array([sd]))[0], shares[best])
        alike = peaks.height <= ceiling
        sd_ppm[alike] = np.hypot(sd, peaks.sd_ppm[alike])
        share[alike] = np.interp(peaks.mz[alike], peaks.mz[members], local)
        ceiling = peaks.height[members].min()
    tall = np.sort(by_height[: 3 * _PEAKS_PER_CLASS])
    rival = _rival_offsets(library, peaks, tall, offset, float(np.median(sd_ppm[tall])))
    return Agreement(offset, sd_ppm, share, rival[np.minimum(np.searchsorted(peaks.mz[tall], peaks.mz), len(tall) - 1)])


def _rival_offsets(library: Library, peaks: PeakList, tall: Ints, offset_ppm: float, sd_ppm: float) -> Floats:
    """Try other axes, stretch by stretch and on the whole.

    One exchange of atoms (C3 for SH4, C5 for N2O2) can turn a whole family of ions into another that matches a wrong
    axis closely. Only the better fit of the right axis gives that away.
    """
    offsets, step = _RIVAL_OFFSETS_PPM, _RIVAL_OFFSETS_PPM[1] - _RIVAL_OFFSETS_PPM[0]
    mz = peaks.mz[tall]
    peak, entry = library.matches(mz, offsets[-1])
    weight = library.weight[entry] * holds_enough_carbon(library, peaks, tall[peak], entry)
    column = np.rint(((mz[peak] / library.mz[entry] - 1) * 1e6 - offsets[0]) / step).astype(int)
    binned = np.bincount(peak * len(offsets) + column, weight, len(mz) * len(offsets))
    ratio = binned.reshape(len(mz), -1) @ error_density(offsets - offsets[:, None], max(sd_ppm, step), 0.0)
    ratio /= chance_density(library, library.weight, mz)[:, None]
    is_own = abs(offsets - offset_ppm) <= library.preset.rules.tolerance_ppm
    rival = np.zeros(len(mz))
    for size, factor in ((_PEAKS_PER_STRETCH // 2, _STRETCH_RIVAL_FACTOR), (len(mz), 1)):
        fit, _ = _sum_over_stretch(np.log(0.2 + 0.8 * ratio), size)
        wins = fit.max(axis=1) > factor * fit[:, is_own].max(axis=1, initial=0) + _RIVAL_LEAD
        rival[wins] = offsets[fit.argmax(axis=1)][wins]
    return rival


def _sum_over_stretch(values: Floats, size: int) -> tuple[Floats, int]:
    """For each row, the sum of the `size` rows around it; and how many rows that really is."""
    size = min(size, len(values))
    first = np.clip(np.arange(len(values)) - size // 2, 0, len(values) - size)
    total = np.cumsum(np.insert(values, 0, 0, axis=0), axis=0)
    return total[first + size] - total[first], size


def _fit_share(ratios: Floats) -> tuple[Floats, Floats]:
    """For each row of likelihood ratios: the log likelihood at the best share of library ions, and that share."""
    shares = np.linspace(0.02, 0.98, 13)
    fit = np.array([np.log(1 - share + share * ratios).sum(axis=1) + np.log(share * (1 - share)) for share in shares])
    return fit.max(axis=0), shares[fit.argmax(axis=0)]


def _share_along_axis(ratio: Floats, overall: float) -> Floats:
    """Expectation-maximisation in a sliding stretch of peaks, with two imagined peaks to keep it off 0 and 1."""
    share = np.full(len(ratio), overall)
    for _ in range(20):
        ions, size = _sum_over_stretch(share * ratio / (1 - share + share * ratio), _PEAKS_PER_STRETCH)
        share = (ions + 1) / (size + 2)
    return share
