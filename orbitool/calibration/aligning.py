"""Put one file on the mass axis of another, by the peaks that they share. No formula is needed for that."""

import numpy as np

from orbitool.arrays import Bools, Floats
from orbitool.calibration.curve import Curve
from orbitool.calibration.known_ions.polynomial import CalibrationSettings, fit_curve
from orbitool.spectra.maxima import MeasuredPeaks

# Raise this when a change gives other results. The next run then computes this again.
VERSION = 1

_COMPARED_PEAKS = 200  # the tallest of each file; weaker ones have poorer positions
_REACH_PPM = 50.0  # the furthest that a peak is followed from one file to another
_AGREE_PPM = 2.5  # shared peaks lie this close to the curve; neighbours and side lobes lie further off
_ROUNDS = 2  # the second finds the peaks that are too far from a flat curve

# Files are aligned if they share many of their peaks, or else most of their signal.
_MANY_PEAKS = 10
_LEAST_SHARE_OF_PEAKS = 0.25
_LEAST_SHARE_OF_SIGNAL = 0.5


def align(peaks: MeasuredPeaks, reference: MeasuredPeaks) -> Curve | None:
    """Return 1e6 * (m/z in `peaks` / m/z in `reference` - 1) as a curve, or None if they share too few peaks."""
    peaks = _tallest(peaks)
    reference = _tallest(reference)
    all_ppm = 1e6 * (peaks.mz[:, None] / reference.mz - 1)
    own, other = np.nonzero(abs(all_ppm) < _REACH_PPM)  # one entry for each pair that may be the same ion
    if not len(own):
        return None
    mz = peaks.mz[own]
    ppm = all_ppm[own, other]
    weight = np.sqrt(np.minimum(peaks.height[own], reference.height[other]))

    support = (abs(ppm - ppm[:, None]) < _AGREE_PPM) @ weight
    curve = Curve.flat(float(ppm[support.argmax()]))
    for _ in range(_ROUNDS):
        is_shared = abs(ppm - curve(mz)) < _AGREE_PPM
        curve = fit_curve(mz[is_shared], ppm[is_shared], weight[is_shared], CalibrationSettings())

    in_own = np.isin(np.arange(len(peaks)), own[is_shared])
    in_reference = np.isin(np.arange(len(reference)), other[is_shared])
    shares_many = in_own.sum() >= max(_MANY_PEAKS, _LEAST_SHARE_OF_PEAKS * min(len(peaks), len(reference)))
    shares_signal = _is_most_signal(peaks.height, in_own) and _is_most_signal(reference.height, in_reference)
    return curve if shares_many or shares_signal else None


def _tallest(peaks: MeasuredPeaks) -> MeasuredPeaks:
    return peaks[np.sort(np.argsort(-peaks.height, kind="stable")[:_COMPARED_PEAKS])]


def _is_most_signal(height: Floats, is_shared: Bools) -> bool:
    """Heights count by their squares, so that many peaks of noise do not outweigh one tall ion."""
    return bool(np.sum(height[is_shared] ** 2) >= _LEAST_SHARE_OF_SIGNAL * np.sum(height**2))
