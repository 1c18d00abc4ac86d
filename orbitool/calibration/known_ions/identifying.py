"""Identify peaks in a library of plausible ions, so that a calibration can be refined on them.

`measured` holds the peaks' m/z, and `library` the ions' true m/z. Both are ascending. Errors are in ppm.
After a change that gives other results, raise VERSION in calibrants.py.
"""

import math
from dataclasses import dataclass

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.calibration.curve import Curve
from orbitool.chemistry.search.enumeration import spread
from orbitool.records import Columns
from orbitool.robust import median_in_place
from orbitool.runtime.compiled import inner, kernel
from orbitool.spectra.spectrum import first_from

_MATCH_PPM = 0.4  # how well an ion must match; a wider limit finds more ions, and more of them by chance

# The first pass goes up the axis, one stretch of peaks at a time.
_STRETCH_PEAKS = 30  # fewer would follow the error more closely, but less surely
_STEP_PPM = 1.5  # how far the error may move from one stretch to the next
_TRIALS_PER_PPM = 10  # errors are tried in steps that are well below _MATCH_PPM
_SUPPORT_REACH = 3  # times _MATCH_PPM; a match further out would add under 2e-8 to the support of an error
_CHANCE_PPM = 4.0  # the matches this far to each side tell how many come by chance
_OVER_CHANCE_SD = 3  # an error is accepted if this many standard deviations more matches agree on it than by chance
_LEAST_AGREEING_SHARE = 0.25  # and if they number at least this share of the stretch's peaks

# The second pass follows the fitted curve.
_CURVE_MATCH_PPM = 1.5 * _MATCH_PPM  # wider, as a polynomial does not follow every bend
_BEYOND_CURVE = 4 / 3  # the curve is continued straight, up to this multiple of its highest m/z


@dataclass(frozen=True, eq=False)
class IdentifiedIons(Columns):
    """One entry for each match between a peak and an ion of the library."""

    peak: Ints
    true_mz: Floats
    ppm: Floats


def identify_by_agreement(measured: Floats, library: Floats, first_curve: Curve) -> IdentifiedIons:
    """Go up the axis from a rough curve, and follow the error on which many more peaks agree than chance explains."""
    expected = _agreed_errors(measured, first_curve(measured), library)
    is_agreed = ~np.isnan(expected)
    return _matches(measured[is_agreed], library, expected[is_agreed], _MATCH_PPM)


def identify_on_curve(measured: Floats, library: Floats, curve: Curve) -> IdentifiedIons:
    """Return the peaks that match exactly one ion, if their error is what the curve says."""
    expected = curve(measured)
    if len(curve.mz) > 2:
        slope = (curve.ppm[-1] - curve.ppm[-2]) / (curve.mz[-1] - curve.mz[-2])
        expected += slope * np.maximum(measured - curve.mz[-1], 0)
    matches = _matches(measured, library, expected, _CURVE_MATCH_PPM)
    is_only_match = np.bincount(matches.peak, minlength=1)[matches.peak] == 1
    return matches[is_only_match & (matches.true_mz < _BEYOND_CURVE * curve.mz[-1])]


def _matches(measured: Floats, library: Floats, expected_ppm: Floats, reach_ppm: float) -> IdentifiedIons:
    """Return every match whose error is within `reach_ppm` of the one that is expected for its peak."""
    first = library.searchsorted(measured * (1 - 1e-6 * (expected_ppm + reach_ppm)))
    stop = library.searchsorted(measured * (1 - 1e-6 * (expected_ppm - reach_ppm)))
    peak, offset = spread(stop - first)
    true_mz = library[first[peak] + offset]
    return IdentifiedIons(peak=peak, true_mz=true_mz, ppm=1e6 * (measured[peak] / true_mz - 1))


@kernel
def _agreed_errors(measured: Floats, first_ppm: Floats, library: Floats) -> Floats:
    """Return, for each peak, the error that its stretch agrees on, or NaN. `first_ppm` is the rough curve's error."""
    agreed = np.full(len(measured), np.nan)
    misses = np.empty(len(measured))
    n_stretches = max(len(measured) // _STRETCH_PEAKS, 1)
    offset = 0.0  # from the rough curve to the error that the last stretch agreed on
    stop = 0
    for stretch in range(n_stretches):
        start = stop
        stop = start + len(measured) // n_stretches
        if stretch < len(measured) % n_stretches:  # the first stretches share the peaks that are left over
            stop += 1
        while True:
            count = _write_misses(measured[start:stop], first_ppm[start:stop], offset, library, misses)
            if count <= len(misses):
                break
            misses = np.empty(count)  # there was too little room, so try again

        best = _most_supported(misses[:count])
        n_agreeing = 0
        for miss in misses[:count]:  # move those that agree to the front
            if abs(miss - best) < _MATCH_PPM:
                misses[n_agreeing] = miss
                n_agreeing += 1
        by_chance = (count - n_agreeing) * _MATCH_PPM / _CHANCE_PPM
        beyond_chance = by_chance + _OVER_CHANCE_SD * math.sqrt(by_chance + 1)
        if n_agreeing >= max(_LEAST_AGREEING_SHARE * (stop - start), beyond_chance):
            for peak in range(start, stop):
                agreed[peak] = first_ppm[peak] + offset + best
            offset += median_in_place(misses[:n_agreeing])
    return agreed


@inner
def _write_misses(measured: Floats, first_ppm: Floats, offset: float, library: Floats, misses: Floats) -> int:
    """Write by how many ppm each nearby ion misses the expected error, as far as there is room. Return their number."""
    reach = _CHANCE_PPM + _MATCH_PPM
    count = 0
    for peak, mz in enumerate(measured):
        expected = first_ppm[peak] + offset
        ion = first_from(library, mz * (1 - 1e-6 * (expected + reach)), 0)
        while ion < len(library) and library[ion] < mz * (1 - 1e-6 * (expected - reach)):
            if count < len(misses):
                misses[count] = 1e6 * (mz / library[ion] - 1) - expected
            count += 1
            ion += 1
    return count


@inner
def _most_supported(misses: Floats) -> float:
    """Return the value in ppm, within `_STEP_PPM` of 0, with the highest Σ exp(-2 ((miss - value) / _MATCH_PPM)²)."""
    n_trials = round(_TRIALS_PER_PPM * _STEP_PPM)
    best = 0.0
    most_support = -1.0
    for trial in range(-n_trials, n_trials):
        value = trial / _TRIALS_PER_PPM
        support = 0.0
        for miss in misses:
            distance = abs(miss - value) / _MATCH_PPM
            if distance < _SUPPORT_REACH:
                support += math.exp(-2 * distance**2)
        if support > most_support:
            best = value
            most_support = support
    return best
