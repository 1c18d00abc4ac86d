"""How well a spectrum as a whole agrees with a library.

A wide library matches almost any mass, so a match says little. What counts is how much closer the peaks lie to
plausible ions than arbitrary masses nearby do. So the peaks are treated as a mixture of library ions and other things.
The share of library ions and their mass errors are fitted. On a wrongly calibrated axis, that share falls to zero.

The "ratio" of a peak is its likelihood as a library ion, divided by its likelihood as something else.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.chemistry.assignment.isotope_evidence import T_DEGREES, T_EXPONENT, enough_carbon_factor
from orbitool.chemistry.assignment.peak_list import LibraryMatches, PeakList
from orbitool.chemistry.search.library import KNOWN_ION, Library

NEIGHBOURHOOD_MZ = 0.03  # wider than any mass error, narrower than the band that ions fill at one nominal mass
_LEAST_WEIGHT_PER_MZ = 0.3  # where the library holds only unusual ions, a peak is more likely none of them

# Mass errors
_T_AT_ZERO = 0.3796  # the density of Student's t at its centre, for T_DEGREES
_LEAST_SD_PPM = 0.08  # no calibration curve is better
_PULLED_SHARE = 0.1  # this share of the peaks is pulled aside by a neighbour that the fit cannot separate
_PULL_FWHM = 0.1  # the typical size of that pull, in peak widths

# Groups of peaks that are fitted together. Smaller groups follow the spectrum more closely, but give noisier fits.
_PEAKS_PER_CLASS = 200  # weak peaks are less exact and less often identified, so there are classes of height
_MAX_CLASSES = 4
_PEAKS_PER_STRETCH = 81  # a calibration can fail in only one stretch of m/z
_PEAKS_PER_FIT = 400  # a larger class is thinned out, to save time
_PEAKS_FOR_OFFSET = _PEAKS_PER_CLASS // 2  # the tallest, because their m/z are the most exact

# The values that the fits try. More values would be more exact, and slower.
_TRIED_SDS = 12  # from _LEAST_SD_PPM to half the tolerance
_SDS_FOR_OFFSET = slice(3, None, 2)  # of those, the ones that are tried with each offset
_TRIED_OFFSETS = 21  # across the tolerance; an odd number, so that zero is one of them
_TRIED_SHARES = np.linspace(0.02, 0.98, 13)
_SHARE_ITERATIONS = 20

# A calibrated axis has no offset, so an offset must gain this much log likelihood before it is believed.
_OFFSET_COST = 3
_ZERO_PPM = 1e-9  # a smaller offset is zero with a rounding error

# A "rival" is a shifted m/z axis that explains the peaks better than the calibrated one does.
_RIVAL_OFFSETS_PPM = np.linspace(-15, 15, 61)  # the shifts that are tried, in steps of 0.5 ppm
_PEAKS_FOR_RIVAL = 3 * _PEAKS_PER_CLASS  # the tallest
_RIVAL_LEAD = 6.0  # the log likelihood by which a shifted axis must win
_STRETCH_RIVAL_FACTOR = 4  # in a single stretch, real but unusual ions can lose narrowly to wrong formulas
# The mixture that is assumed on every axis. With some other peaks in it, one peak cannot rule out an axis.
_RIVAL_ION_SHARE = 0.8
_RIVAL_OTHER_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Agreement:
    """The arrays have one value for each peak."""

    offset_ppm: float  # the mass error that is common to all peaks
    sd_ppm: Floats  # the scatter of mass errors around that offset
    share: Floats  # the share of library ions among the peaks of similar height and m/z
    rival_ppm: Floats  # an error of the axis that would explain the nearby peaks clearly better, or 0


def error_density(ppm: Any, sd_ppm: Any, fwhm_ppm: Any) -> Any:
    """Return the probability per ppm of a mass error. The arguments are numbers or arrays, all in ppm.

    It is the sum of two Student's t distributions: a narrow one for most peaks, and a wide one for pulled peaks.
    """
    pulled_sd_ppm = _PULL_FWHM * fwhm_ppm + sd_ppm
    exact = _T_AT_ZERO / sd_ppm / (1 + (ppm / sd_ppm) ** 2 / T_DEGREES) ** T_EXPONENT
    pulled = _T_AT_ZERO / pulled_sd_ppm / (1 + (ppm / pulled_sd_ppm) ** 2 / T_DEGREES) ** T_EXPONENT
    return (1 - _PULLED_SHARE) * exact + _PULLED_SHARE * pulled


def errors_ppm(library: Library, peaks: PeakList, matches: LibraryMatches) -> Floats:
    """Return the mass error of each match in ppm: (measured / theory - 1) * 1e6."""
    return (peaks.mz[matches.peak] / library.mz[matches.entry] - 1) * 1e6


def neighbourhood(sorted_mz: Floats, mz: Floats) -> tuple[Ints, Ints]:
    """Return, for each m/z, where the values within NEIGHBOURHOOD_MZ of it start and stop in `sorted_mz`."""
    first = np.searchsorted(sorted_mz, mz - NEIGHBOURHOOD_MZ)
    stop = np.searchsorted(sorted_mz, mz + NEIGHBOURHOOD_MZ)
    return first, stop


def chance_density(library: Library, weight: Floats, mz: Floats) -> Floats:
    """Return the weight per ppm that an arbitrary mass near each m/z would find in the library.

    It is the weight in the neighbourhood divided by its width, without known ions. `weight` has a value for each entry.
    """
    weight = np.where(library.adduct == KNOWN_ION, 0, weight)
    weight_below = np.concatenate([[0], np.cumsum(weight)])
    first, stop = neighbourhood(library.mz, mz)
    weight_per_mz = (weight_below[stop] - weight_below[first]) / (2 * NEIGHBOURHOOD_MZ)
    return (weight_per_mz + _LEAST_WEIGHT_PER_MZ) * mz * 1e-6


def fit_agreement(
    library: Library, peaks: PeakList, is_counted: Bools, matches: LibraryMatches, prior: Floats
) -> Agreement:
    """Fit the mixture to the counted peaks, by maximum likelihood on a grid of trial values.

    `is_counted` has a value for each peak. `prior` is the weight of each match divided by the chance density, in ppm.
    """
    mixture = _PeakMixture(library, peaks, matches, prior)
    tallest_first = np.flatnonzero(is_counted)[np.argsort(-peaks.height[is_counted])]
    offset_ppm = mixture.fit_offset(tallest_first[:_PEAKS_FOR_OFFSET])

    sd_ppm = np.empty(len(peaks.mz))
    share = np.empty(len(peaks.mz))
    class_count = np.clip(len(tallest_first) // _PEAKS_PER_CLASS, 1, _MAX_CLASSES)
    top_height = np.inf
    for members in np.array_split(tallest_first, class_count):
        class_sd_ppm, class_share = mixture.fit_scatter(members, offset_ppm)
        members = np.sort(members)
        ratio = mixture.ratios(members, np.array([offset_ppm]), np.array([class_sd_ppm]))[0]
        local_share = _share_along_axis(ratio, class_share)
        # Set this class and all weaker peaks, counted or not. The next class then overwrites the weaker ones.
        is_below = peaks.height <= top_height
        sd_ppm[is_below] = np.hypot(class_sd_ppm, peaks.sd_ppm[is_below])
        share[is_below] = np.interp(peaks.mz[is_below], peaks.mz[members], local_share)
        top_height = peaks.height[members].min()

    tall = np.sort(tallest_first[:_PEAKS_FOR_RIVAL])
    rival_ppm = _rival_offsets(library, peaks, tall, offset_ppm, float(np.median(sd_ppm[tall])))
    next_tall = np.minimum(np.searchsorted(peaks.mz[tall], peaks.mz), len(tall) - 1)
    return Agreement(offset_ppm=offset_ppm, sd_ppm=sd_ppm, share=share, rival_ppm=rival_ppm[next_tall])


class _PeakMixture:
    """Fits the mass errors of a group of peaks. `members` are the indices of those peaks."""

    def __init__(self, library: Library, peaks: PeakList, matches: LibraryMatches, prior: Floats) -> None:
        self.peaks = peaks
        self.matches = matches
        self.prior = prior
        self.error_ppm = errors_ppm(library, peaks, matches)
        self.tolerance_ppm = library.preset.rules.tolerance_ppm
        self.tried_sds = np.geomspace(_LEAST_SD_PPM, max(self.tolerance_ppm / 2, _LEAST_SD_PPM), _TRIED_SDS)

    def ratios(self, members: Ints, offsets_ppm: Floats, sds_ppm: Floats) -> Floats:
        """Return the sum of prior * error density over the matches of each member.

        A trial is one offset with one scatter. The result has a row for each trial, and a column for each member.
        """
        column_of_peak = np.full(len(self.peaks.mz), -1)
        column_of_peak[members] = np.arange(len(members))
        used = np.flatnonzero(column_of_peak[self.matches.peak] >= 0)
        peak = self.matches.peak[used]
        sd_ppm = np.hypot(sds_ppm[:, None], self.peaks.sd_ppm[peak])
        density = error_density(self.error_ppm[used] - offsets_ppm[:, None], sd_ppm, self.peaks.fwhm_ppm[peak])
        terms = self.prior[used] * density
        return np.array([np.bincount(column_of_peak[peak], trial, len(members)) for trial in terms])

    def fit_offset(self, members: Ints) -> float:
        """Return the most likely common mass error, in ppm. Small offsets are preferred, and zero most of all."""
        tried_offsets = np.linspace(-1, 1, _TRIED_OFFSETS) * self.tolerance_ppm
        offsets, sds = (grid.ravel() for grid in np.meshgrid(tried_offsets, self.tried_sds[_SDS_FOR_OFFSET]))
        log_likelihood, _ = _fit_share(self.ratios(members, offsets, sds))
        log_likelihood -= np.where(abs(offsets) > _ZERO_PPM, _OFFSET_COST, 0)
        log_likelihood -= 2 * (offsets / self.tolerance_ppm) ** 2  # the tolerance counts as two standard deviations
        return float(offsets[np.argmax(log_likelihood)])

    def fit_scatter(self, members: Ints, offset_ppm: float) -> tuple[float, float]:
        """Return the most likely scatter of mass errors, in ppm, and the share of library ions that goes with it."""
        thinned = members[:: len(members) // _PEAKS_PER_FIT + 1]
        offsets = np.full(len(self.tried_sds), offset_ppm)
        log_likelihood, shares = _fit_share(self.ratios(thinned, offsets, self.tried_sds))
        best = np.argmax(log_likelihood)
        # A few matches cannot show that the axis is exact, so the scatter is widened when they are few.
        ion_count = shares[best] * len(members)
        return np.hypot(self.tried_sds[best], self.tolerance_ppm / (2 + ion_count)), shares[best]


def _rival_offsets(library: Library, peaks: PeakList, tall: Ints, offset_ppm: float, sd_ppm: float) -> Floats:
    """Return, for each tall peak, the shift of the axis in ppm that fits clearly better around it, or 0.

    One exchange of atoms (C3 for SH4, C5 for N2O2) can turn a whole family of ions into another that matches a wrong
    axis closely. That shows only in the better fit of the right axis. So the sum of ln(likelihood) is compared
    between shifts: first in each stretch of m/z, and then in the whole spectrum.
    """
    ratio = _ratios_on_shifted_axes(library, peaks, tall, sd_ppm)
    log_likelihood = np.log(_RIVAL_OTHER_SHARE + _RIVAL_ION_SHARE * ratio)
    is_own_axis = abs(_RIVAL_OFFSETS_PPM - offset_ppm) <= library.preset.rules.tolerance_ppm
    rival_ppm = np.zeros(len(tall))
    for peak_count, factor in ((_PEAKS_PER_STRETCH // 2, _STRETCH_RIVAL_FACTOR), (len(tall), 1)):
        fit = _sum_over_stretch(log_likelihood, peak_count)
        own_fit = fit[:, is_own_axis].max(axis=1, initial=0)
        rival_wins = fit.max(axis=1) > factor * own_fit + _RIVAL_LEAD
        rival_ppm[rival_wins] = _RIVAL_OFFSETS_PPM[fit.argmax(axis=1)][rival_wins]
    return rival_ppm


def _ratios_on_shifted_axes(library: Library, peaks: PeakList, tall: Ints, sd_ppm: float) -> Floats:
    """Return the ratios, with a row for each tall peak and a column for each of _RIVAL_OFFSETS_PPM."""
    offsets = _RIVAL_OFFSETS_PPM
    step = offsets[1] - offsets[0]
    mz = peaks.mz[tall]
    row, entry = library.matches(mz, offsets[-1])
    matches = LibraryMatches(peak=tall[row], entry=entry)
    weight = library.weight[entry] * enough_carbon_factor(library, peaks, matches)

    # Add each match to the column that is nearest to its mass error. Then blur the columns by the scatter.
    column = np.rint((errors_ppm(library, peaks, matches) - offsets[0]) / step).astype(int)
    binned = np.bincount(row * len(offsets) + column, weight, len(mz) * len(offsets)).reshape(len(mz), -1)
    blur = error_density(offsets - offsets[:, None], max(sd_ppm, step), fwhm_ppm=0.0)
    return (binned @ blur) / chance_density(library, library.weight, mz)[:, None]


def _sum_over_stretch(values: Floats, size: int) -> Floats:
    """Return, for each row, the sum of the `size` rows around it. If there are fewer rows, all are added."""
    size = min(size, len(values))
    first = np.clip(np.arange(len(values)) - size // 2, 0, len(values) - size)
    sum_before = np.cumsum(np.insert(values, 0, 0, axis=0), axis=0)
    return sum_before[first + size] - sum_before[first]


def _fit_share(ratios: Floats) -> tuple[Floats, Floats]:
    """Return, for each row of ratios, the log likelihood at the best share s of library ions, and that share.

    log likelihood = sum of ln(1 - s + s * ratio), plus ln(s (1 - s)), which keeps s away from 0 and 1.
    """
    by_share = []
    for share in _TRIED_SHARES:
        by_share.append(np.log(1 - share + share * ratios).sum(axis=1) + np.log(share * (1 - share)))
    log_likelihood = np.array(by_share)
    return log_likelihood.max(axis=0), _TRIED_SHARES[log_likelihood.argmax(axis=0)]


def _share_along_axis(ratio: Floats, overall_share: float) -> Floats:
    """Return the share of library ions around each peak, by expectation-maximisation. The peaks are in order of m/z.

    Each stretch gets two imagined peaks, one of them a library ion. They keep the share away from 0 and 1.
    """
    peak_count = min(_PEAKS_PER_STRETCH, len(ratio))
    share = np.full(len(ratio), overall_share)
    for _ in range(_SHARE_ITERATIONS):
        ion_probability = share * ratio / (1 - share + share * ratio)
        share = (_sum_over_stretch(ion_probability, peak_count) + 1) / (peak_count + 2)
    return share
