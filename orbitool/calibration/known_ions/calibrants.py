"""Calibrate one file: first on named ions, and then on the further ions that this first curve identifies.

The method extends section 2.4 of Cai et al. (2021). An ion's error is 1e6 * (measured m/z / true m/z - 1), in ppm.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.calibration.curve import Curve
from orbitool.calibration.known_ions.identifying import identify_by_agreement, identify_on_curve
from orbitool.calibration.known_ions.polynomial import CalibrationSettings, fit_curve
from orbitool.spectra.maxima import MeasuredPeaks

# Raise this when a change here, in identifying.py or in polynomial.py gives other results.
# The next run then computes this again.
VERSION = 1

_NOT_FOUND = -1  # in place of the index of a peak
_AGREE_PPM = 3.0  # the errors of true calibrants lie this close to each other; those of peaks found by chance do not
_TIE_BREAK = 1e-3  # of an ion's own vote, so that among ions that agree, the tallest gives the offset
_OUTLIER_PPM = 1.5  # an ion further from the final curve is reported as not used

# If few of a preset's ions are found, they may be there by chance.
_CONVINCING_IONS = 3  # this many are believed
_PROMINENT = 20  # fewer are believed only if one of them is among this many tallest peaks

# Weights in the fit. An identified ion has the weight 1.
_NAMED_WEIGHT = 3.0  # a named ion is surer than an identified one
_OVERLAPPED_WEIGHT = 0.3  # unless its peak holds another ion too, which shifts it

_REFINING_PEAKS = 800  # only this many of the tallest peaks are identified; weaker ones scatter more
_FEWEST_IDENTIFIED = 20  # fewer could have matched by chance, and are not used


@dataclass(frozen=True, eq=False)
class Calibration:
    curve: Curve
    ppm_before: Floats  # of each calibration ion; NaN if it was not found
    used: Bools  # for each calibration ion, whether it lies on the curve
    refining_ions: int  # the number of identified ions that went into the curve
    scatter_ppm: float  # root mean square error, after calibration, of the ions that were used


class _CurveFit(NamedTuple):
    """A curve, and the ions that it was fitted to."""

    curve: Curve
    mz: Floats
    ppm: Floats
    weight: Floats


def calibrate(
    tops: MeasuredPeaks, single: Bools, ion_mz: Floats, plausible_mz: Floats, settings: CalibrationSettings
) -> Calibration | None:
    """Return a file's calibration, or None if its calibration ions, at `ion_mz`, are not there.

    `single` marks the peaks that hold only one ion. `plausible_mz` is a small, ascending library of ions to refine on.
    """
    peak = _tallest_near(tops, ion_mz, np.zeros(len(ion_mz)), settings.search_ppm)
    if (peak == _NOT_FOUND).all():
        return None
    curve = Curve.flat(_common_offset(tops, peak, ion_mz))
    for _ in range(2):  # the second round finds the ions that are too far from a flat curve
        peak = _tallest_near(tops, ion_mz, curve(ion_mz), _AGREE_PPM)
        if (peak == _NOT_FOUND).all():
            return None
        named = _fit_named_ions(tops, single, peak, ion_mz, settings)
        curve = named.curve
    if not settings.ions and not _is_convincing(tops, peak[peak != _NOT_FOUND]):
        return None

    final = _refined(named, tops[single], plausible_mz, settings) if settings.refine else named
    return _calibration(named, final, _errors(tops, peak, ion_mz), ion_mz)


def calibrate_from(
    start: Curve,
    tops: MeasuredPeaks,
    single: Bools,
    ion_mz: Floats,
    plausible_mz: Floats,
    settings: CalibrationSettings,
) -> Calibration | None:
    """Refine a curve that was found in another way. Return None if it identifies too few ions."""
    ppm_before = errors_near(tops, ion_mz, start)
    is_found = np.isfinite(ppm_before)
    named = _CurveFit(start, ion_mz[is_found], ppm_before[is_found], weight=np.ones(is_found.sum()))
    final = _refined(named, tops[single], plausible_mz, settings)
    return None if final is named else _calibration(named, final, ppm_before, ion_mz)


def _calibration(named: _CurveFit, final: _CurveFit, ppm_before: Floats, ion_mz: Floats) -> Calibration:
    return Calibration(
        curve=final.curve,
        ppm_before=ppm_before,
        used=abs(ppm_before - final.curve(ion_mz)) < _OUTLIER_PPM,
        refining_ions=len(final.mz) - len(named.mz),
        scatter_ppm=_scatter(final),
    )


def errors_near(tops: MeasuredPeaks, ion_mz: Floats, curve: Curve) -> Floats:
    """Return each ion's error before calibration, in ppm; NaN where no peak lies near the curve."""
    return _errors(tops, _tallest_near(tops, ion_mz, curve(ion_mz), _AGREE_PPM), ion_mz)


def _tallest_near(tops: MeasuredPeaks, ion_mz: Floats, expected_ppm: Floats, reach_ppm: float) -> Ints:
    """Return the index of the tallest peak near each ion. The nearest one could be a side lobe."""
    firsts = np.searchsorted(tops.mz, ion_mz * (1 + 1e-6 * (expected_ppm - reach_ppm)))
    stops = np.searchsorted(tops.mz, ion_mz * (1 + 1e-6 * (expected_ppm + reach_ppm)))
    peak = np.full(len(ion_mz), _NOT_FOUND)
    for ion in np.flatnonzero(stops > firsts):
        peak[ion] = firsts[ion] + tops.height[firsts[ion] : stops[ion]].argmax()
    return peak


def _errors(tops: MeasuredPeaks, peak: Ints, ion_mz: Floats) -> Floats:
    """Return the error of each ion's peak in ppm, or NaN if it has none."""
    return np.where(peak != _NOT_FOUND, 1e6 * (tops.mz[peak] / ion_mz - 1), np.nan)


def _common_offset(tops: MeasuredPeaks, peak: Ints, ion_mz: Floats) -> float:
    """Return the error, in ppm, that most ions agree with. Each ion votes with the square root of its height."""
    is_found = peak != _NOT_FOUND
    ppm = _errors(tops, peak, ion_mz)[is_found]
    vote = np.sqrt(tops.height[peak[is_found]])
    agrees = abs(ppm - ppm[:, None]) < _AGREE_PPM
    return float(ppm[np.argmax(agrees @ vote + _TIE_BREAK * vote)])


def _fit_named_ions(
    tops: MeasuredPeaks, single: Bools, peak: Ints, ion_mz: Floats, settings: CalibrationSettings
) -> _CurveFit:
    is_found = peak != _NOT_FOUND
    mz = ion_mz[is_found]
    ppm = _errors(tops, peak, ion_mz)[is_found]
    weight = np.where(single[peak[is_found]], _NAMED_WEIGHT, _OVERLAPPED_WEIGHT)
    return _CurveFit(fit_curve(mz, ppm, weight, settings), mz, ppm, weight)


def _is_convincing(tops: MeasuredPeaks, found_peaks: Ints) -> bool:
    taller_peaks = int((tops.height > tops.height[found_peaks].max()).sum())
    return len(found_peaks) >= _CONVINCING_IONS or taller_peaks < _PROMINENT


def _refined(named: _CurveFit, peaks: MeasuredPeaks, library_mz: Floats, settings: CalibrationSettings) -> _CurveFit:
    """Identify tall peaks in the library, and fit again. Then do both once more, with the better curve."""

    def fit_with(identified_mz: Floats, identified_ppm: Floats) -> _CurveFit:
        mz = np.concatenate((named.mz, identified_mz))
        ppm = np.concatenate((named.ppm, identified_ppm))
        weight = np.concatenate((named.weight, np.ones(len(identified_mz))))
        return _CurveFit(fit_curve(mz, ppm, weight, settings), mz, ppm, weight)

    tallest = np.sort(np.argsort(-peaks.height, kind="stable")[:_REFINING_PEAKS])
    first = identify_by_agreement(peaks.mz[tallest], library_mz, named.curve)
    if len(first.true_mz) < _FEWEST_IDENTIFIED:
        return named
    better = fit_with(first.true_mz, first.ppm)
    second = identify_on_curve(peaks.mz[tallest], library_mz, better.curve)
    if not len(named.mz) + len(second.true_mz):
        return better
    return fit_with(second.true_mz, second.ppm)


def _scatter(fit: _CurveFit) -> float:
    """Return the root mean square of the errors that are left, in ppm. Outliers count only if all ions are such."""
    left = fit.ppm - fit.curve(fit.mz)
    is_near = abs(left) < _OUTLIER_PPM
    if is_near.any():
        left = left[is_near]
    return float(np.sqrt(np.mean(left**2)))
