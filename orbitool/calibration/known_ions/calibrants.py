"""Calibrate one file: first on named ions, then on the ions that the first curve identifies."""

import math
from dataclasses import dataclass

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.calibration.curve import Curve
from orbitool.calibration.known_ions.polynomial import CalibrationSettings, fit_curve
from orbitool.chemistry.search.enumeration import spread
from orbitool.robust import median_in_place
from orbitool.runtime.compiled import inner, kernel
from orbitool.spectra.maxima import MeasuredPeaks
from orbitool.spectra.spectrum import first_from

_AGREE_PPM = 3.0  # true calibrants lie this close to each other; peaks found by chance do not
_PROMINENT = 20  # fewer than three of a preset's ions are believed only if one is among this many tallest peaks
_OUTLIER_PPM = 1.5
_NAMED_WEIGHT = 3.0  # a named ion is surer than an identified one
_REFINING_PEAKS = 800
_STRETCH = 30  # peaks per step of the walk up the axis
_STEP_PPM, _MATCH_PPM = 1.5, 0.4  # how far the error may move in one step; how well an ion must match
_CHANCE_PPM = 4.0  # the matches this far to each side tell how many come by chance
_FEWEST_REFINING = 20


@dataclass(frozen=True, eq=False)
class Calibration:
    curve: Curve
    ppm_before: Floats  # of each calibration ion; NaN if it was not found
    used: Bools
    refining_ions: int
    scatter_ppm: float  # root mean square error, after calibration, of the ions that were used


def calibrate(
    tops: MeasuredPeaks, single: Bools, ion_mz: Floats, plausible_mz: Floats, settings: CalibrationSettings
) -> Calibration | None:
    """Return a file's calibration, or None if its calibration ions are not there.

    `single` marks the peaks that hold one ion; `plausible_mz` is a sparse, ascending library to refine on.
    """
    peak = _dominant(tops, ion_mz, np.zeros(len(ion_mz)), settings.search_ppm)
    if not (peak >= 0).any():
        return None
    found = peak >= 0
    errors, vote = 1e6 * (tops.mz[peak] / ion_mz - 1)[found], np.sqrt(tops.height[peak[found]])
    offset = errors[np.argmax((abs(errors - errors[:, None]) < _AGREE_PPM) @ vote + 1e-3 * vote)]
    curve = Curve.flat(offset)
    for is_second in (False, True):  # the second round reaches the ions that a slope had put out of reach
        earlier, peak = peak, _dominant(tops, ion_mz, curve(ion_mz), _AGREE_PPM)
        if is_second and (peak == earlier).all():
            break
        found = peak >= 0
        if not found.any():
            return None
        ppm = np.where(found, 1e6 * (tops.mz[peak] / ion_mz - 1), np.nan)
        weight = np.where(single[peak], _NAMED_WEIGHT, 0.3)[found]
        curve = fit_curve(ion_mz[found], ppm[found], weight, settings)
    taller = int((tops.height > tops.height[peak[found]].max()).sum())
    if not settings.ions and found.sum() < 3 and taller >= _PROMINENT:
        return None

    mz, errors, refining = ion_mz[found], ppm[found], 0
    if settings.refine:
        strong = tops[single]
        measured = strong.mz[np.sort(np.argsort(-strong.height, kind="stable")[:_REFINING_PEAKS])]
        true = _walk(measured, plausible_mz, curve)
        if len(true[0]) >= _FEWEST_REFINING:
            for rematch in (True, False):
                refining = len(true[0])
                mz, errors = np.r_[ion_mz[found], true[0]], np.r_[ppm[found], true[1]]
                curve = fit_curve(mz, errors, np.r_[weight, np.ones(refining)], settings)
                true = _matches_along(measured, plausible_mz, curve) if rematch else true
    after = errors - curve(mz)
    kept = abs(after) < _OUTLIER_PPM
    used = found & (abs(np.nan_to_num(ppm) - curve(ion_mz)) < _OUTLIER_PPM)
    return Calibration(curve, ppm, used, refining, float(np.sqrt(np.mean(after[kept if kept.any() else ...] ** 2))))


def errors_near(tops: MeasuredPeaks, ion_mz: Floats, curve: Curve) -> Floats:
    """Return each ion's error as acquired, in ppm; NaN where no peak lies near the curve."""
    peak = _dominant(tops, ion_mz, curve(ion_mz), _AGREE_PPM)
    return np.where(peak >= 0, 1e6 * (tops.mz[peak] / ion_mz - 1), np.nan)


def _dominant(tops: MeasuredPeaks, ion_mz: Floats, expected_ppm: Floats, reach_ppm: float) -> Ints:
    """Return the tallest peak near each ion, or -1. The nearest one could be a side lobe."""
    first = np.searchsorted(tops.mz, ion_mz * (1 + 1e-6 * (expected_ppm - reach_ppm)))
    stop = np.searchsorted(tops.mz, ion_mz * (1 + 1e-6 * (expected_ppm + reach_ppm)))
    return np.array([a + tops.height[a:b].argmax() if b > a else -1 for a, b in zip(first, stop, strict=True)], int)


def _pairs(measured: Floats, library: Floats, expected_ppm: Floats, reach_ppm: float) -> tuple[Ints, Floats, Floats]:
    """Return every match as its peak, its true m/z and its error."""
    first = library.searchsorted(measured * (1 - 1e-6 * (expected_ppm + reach_ppm)))
    counts = library.searchsorted(measured * (1 - 1e-6 * (expected_ppm - reach_ppm))) - first
    peak, place = spread(counts)
    true = library[first[peak] + place]
    return peak, true, 1e6 * (measured[peak] / true - 1)


def _walk(measured: Floats, library: Floats, first: Curve) -> tuple[Floats, Floats]:
    """Go up the axis, following the error on which many more peaks agree than chance would have."""
    expected = _agreed_errors(measured, first(measured), library)
    agreed = ~np.isnan(expected)
    return _pairs(measured[agreed], library, expected[agreed], _MATCH_PPM)[1:]


@kernel
def _agreed_errors(measured: Floats, first_ppm: Floats, library: Floats) -> Floats:
    """Return the error that each peak's stretch agrees on, or NaN."""
    agreed, matches = np.full(len(measured), np.nan), np.empty(len(measured))
    stretches, stop, offset = max(len(measured) // _STRETCH, 1), 0, 0.0
    for stretch in range(stretches):
        start, stop = stop, stop + len(measured) // stretches + (stretch < len(measured) % stretches)
        while True:
            count = _near(measured[start:stop], first_ppm[start:stop], offset, library, matches)
            if count <= len(matches):
                break
            matches = np.empty(count)
        best, agreeing = _most_supported(matches[:count]), 0
        for left in matches[:count]:
            matches[agreeing] = left
            agreeing += abs(left - best) < _MATCH_PPM
        by_chance = (count - agreeing) * _MATCH_PPM / _CHANCE_PPM
        if agreeing >= max((stop - start) / 4, by_chance + 3 * math.sqrt(by_chance + 1)):
            for peak in range(start, stop):
                agreed[peak] = first_ppm[peak] + offset + best
            offset += median_in_place(matches[:agreeing])
    return agreed


@inner
def _near(measured: Floats, first_ppm: Floats, offset: float, library: Floats, matches: Floats) -> int:
    """Write each match's error beyond the expected one, as far as there is room. Return their number."""
    count, reach = 0, _CHANCE_PPM + _MATCH_PPM
    for peak, mz in enumerate(measured):
        expected = first_ppm[peak] + offset
        ion = first_from(library, mz * (1 - 1e-6 * (expected + reach)), 0)
        while ion < len(library) and library[ion] < mz * (1 - 1e-6 * (expected - reach)):
            if count < len(matches):
                matches[count] = 1e6 * (mz / library[ion] - 1) - expected
            count, ion = count + 1, ion + 1
    return count


@inner
def _most_supported(errors: Floats) -> float:
    best, most = 0.0, -1.0
    for tenths in range(-round(10 * _STEP_PPM), round(10 * _STEP_PPM)):
        support = 0.0
        for error in errors:
            distance = abs(error - tenths / 10) / _MATCH_PPM
            if distance < 3:  # further out it would add under 2e-8
                support += math.exp(-2 * distance**2)
        if support > most:
            best, most = tenths / 10, support
    return best


def _matches_along(measured: Floats, library: Floats, curve: Curve) -> tuple[Floats, Floats]:
    """Return the peaks with a single match on the curve, continued straight for a third beyond its end."""
    expected = curve(measured)
    if len(curve.mz) > 2:
        slope = (curve.ppm[-1] - curve.ppm[-2]) / (curve.mz[-1] - curve.mz[-2])
        expected += slope * np.maximum(measured - curve.mz[-1], 0)
    peak, true, error = _pairs(measured, library, expected, 1.5 * _MATCH_PPM)
    sure = (np.bincount(peak, minlength=1)[peak] == 1) & (true < 4 / 3 * curve.mz[-1])
    return true[sure], error[sure]
