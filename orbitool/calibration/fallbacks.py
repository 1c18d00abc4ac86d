"""Calibrate a file whose calibration ions are not where they are sought: by mass differences, or by a wider search.

A wrong calibration is worse than none, as it gives wrong formulas. So each result must pass a test of its own.
"""

from typing import Literal, NamedTuple

import numpy as np

from orbitool.arrays import Bools, Floats, Polarity
from orbitool.calibration.curve import Curve
from orbitool.calibration.known_ions import calibrants
from orbitool.calibration.known_ions.calibrants import Calibration
from orbitool.calibration.known_ions.polynomial import CalibrationSettings
from orbitool.spectra.maxima import MeasuredPeaks

# Raise this when a change gives other results. The next run then computes this again.
VERSION = 1

Fallback = Literal["differences", "wide search"]

WIDE_PPM = 50.0  # an instrument that is further off needs service, and the search would find other ions

# A curve is confirmed if it puts far more tall peaks on plausible ions than a wrong curve does.
_TESTED_PEAKS = 200  # the tallest; weaker ones are more often isotopologues
_FEWEST_TESTED = 40  # fewer peaks can match by chance
_MATCH_PPM = 0.6  # calibrated tall peaks scatter by 0.1 to 0.3 ppm
_WRONG_SHIFTS_PPM = (-7.0, -5.0, -3.0, 3.0, 5.0, 7.0)  # these show how many peaks match by chance
_LEAST_GAIN = 0.3  # of the peaks that chance leaves unmatched, this share must match

# Without that, the wider search is believed if several of its ions are among the tallest peaks.
_PROMINENT_PEAKS = 20
_FEWEST_PROMINENT = 2
_SAME_CURVE_PPM = 3.0  # a curve this close to the first one has found the same ions
_LOBE_ONE_IN = 20  # side lobes are lower than this part of their peak; the tallest are about one in 200


class FileToCalibrate(NamedTuple):
    peaks: MeasuredPeaks
    is_single: Bools  # for each peak: it holds only one ion
    ion_mz: Floats  # of the calibration ions
    plausible_mz: Floats  # a small, ascending library
    polarity: Polarity | None  # None if it is only a guess


def calibrate_with_fallbacks(
    file: FileToCalibrate, settings: CalibrationSettings
) -> tuple[Calibration | None, Fallback | None]:
    """Return the calibration, and the fallback that gave it, if one did.

    On an axis that is far off, the first search can find other peaks than the ions. So a first curve that the
    spectrum does not confirm gives way to a fallback that is sure.
    """
    first = calibrants.calibrate(file.peaks, file.is_single, file.ion_mz, file.plausible_mz, settings)
    if first and _is_confirmed(file, first.curve):
        return first, None
    if first and _rests_on_side_lobes(file, first):
        first = None

    follows_user = bool(settings.ions) or not settings.refine  # then other ions must not replace those that were found
    if not (first and follows_user) and (walked := _by_differences(file, settings)):
        return walked, "differences"

    wide = _by_wide_search(file, settings)
    if wide and not (first and _are_alike(first.curve, wide.curve, file.peaks.mz)):
        return wide, "wide search"
    return first, None


def _by_differences(file: FileToCalibrate, settings: CalibrationSettings) -> Calibration | None:
    single = file.peaks[file.is_single]
    if len(single) < _FEWEST_TESTED or file.polarity is None:  # a wrong polarity shifts all by two electrons or more
        return None
    from orbitool.calibration.differences import walking  # it loads scipy, which takes time and is rarely needed

    walked = walking.calibrate_by_differences(single.mz, single.height, file.polarity)
    if isinstance(walked, str) or not walked.isotopes or abs(walked.curve.ppm).max() > WIDE_PPM:
        return None
    refined = calibrants.calibrate_from(
        walked.curve, file.peaks, file.is_single, file.ion_mz, file.plausible_mz, settings
    )
    return refined if refined and _is_confirmed(file, refined.curve) else None


def _by_wide_search(file: FileToCalibrate, settings: CalibrationSettings) -> Calibration | None:
    if settings.search_ppm >= WIDE_PPM:
        return None
    wider = settings.model_copy(update={"search_ppm": WIDE_PPM})
    found = calibrants.calibrate(file.peaks, file.is_single, file.ion_mz, file.plausible_mz, wider)
    if found is None:
        return None
    prominent = _tallest(file.peaks, _PROMINENT_PEAKS)
    n_prominent = np.isfinite(calibrants.errors_near(prominent, file.ion_mz[found.used], found.curve)).sum()
    return found if n_prominent >= _FEWEST_PROMINENT or _is_confirmed(file, found.curve) else None


def _is_confirmed(file: FileToCalibrate, curve: Curve) -> bool:
    mz = _tallest(file.peaks[file.is_single], _TESTED_PEAKS).mz
    if len(mz) < _FEWEST_TESTED:
        return False

    def share_matched(shift_ppm: float) -> float:
        true_mz = curve.shifted(shift_ppm).apply(mz)
        first = file.plausible_mz.searchsorted(true_mz * (1 - 1e-6 * _MATCH_PPM))
        stop = file.plausible_mz.searchsorted(true_mz * (1 + 1e-6 * _MATCH_PPM))
        return float(np.mean(stop > first))

    by_chance = float(np.mean([share_matched(shift) for shift in _WRONG_SHIFTS_PPM]))
    return share_matched(0.0) - by_chance > _LEAST_GAIN * (1 - by_chance)


def _rests_on_side_lobes(file: FileToCalibrate, calibration: Calibration) -> bool:
    """Whether every ion that was used has a far taller peak beside it. That one may be the ion, on a shifted axis."""
    used_mz = (file.ion_mz * (1 + 1e-6 * calibration.ppm_before))[calibration.used]
    for mz in used_mz:
        distance_ppm = 1e6 * abs(file.peaks.mz / mz - 1)
        own_height = file.peaks.height[distance_ppm.argmin()]
        if file.peaks.height[distance_ppm < WIDE_PPM].max() < _LOBE_ONE_IN * own_height:
            return False
    return len(used_mz) > 0


def _are_alike(one: Curve, other: Curve, mz: Floats) -> bool:
    return bool(np.median(abs(one(mz) - other(mz))) < _SAME_CURVE_PPM)


def _tallest(peaks: MeasuredPeaks, count: int) -> MeasuredPeaks:
    return peaks[np.sort(np.argsort(-peaks.height, kind="stable")[:count])]
