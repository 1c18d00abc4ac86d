"""Side lobes: the ringing that the Fourier transform leaves on both sides of a strong peak, their parent.

Positions and distances are in peak widths (FWHM), as `PeakShape.widths` gives them. Heights are in units of intensity.
"""

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.runtime.compiled import inner, kernel
from orbitool.spectra.spectrum import first_from

# Raise this when a change gives other results. The next run then computes this again.
VERSION = 1

# The envelope of the lobes, as measured in averaged nitrate spectra.
_FIRST_SHARE = 0.005  # the height of the first lobe, as a share of its parent
_FIRST_DISTANCE = 3.3  # of the first lobe from its parent
_FALL = 1.8  # later lobes fall off with this power of the distance
_NEAREST = 1.3  # anything closer is part of the parent, or its shoulder
LOBE_REACH = 2000.0  # there the envelope is down to a twenty-millionth of its parent
_FAINTEST_SHARE = 1e-9  # of the tallest peak; this keeps the floor of the envelope above zero

# When a peak above the envelope is still a lobe. Larger values tag more lobes, and more real ions with them.
MARGIN = 2.5  # lobes of other instruments, and of few scans, reach this multiple of the envelope
_MOST_OVER_ENVELOPE = 12  # a peak above this multiple of the envelope is never taken for ringing
_MOST_OVER_OPPOSITE = 4  # a lobe is at most this many times as tall as what lies opposite
_OPPOSITE_REACH = 1.6  # what lies opposite is sought this far around the mirrored position
_RIPPLE_DISTANCE = 10  # beyond this the ringing flattens into an unbroken ripple, still as tall on both sides
_MOST_OVER_RIPPLE = 3  # a part of that ripple is at most this many times as tall as its neighbours and its opposite
_NEIGHBOUR_DISTANCE = 2  # those neighbours are sought this far to each side,
_NEIGHBOUR_REACH = 1.5  # give or take this much

# Satellites: single pairs of small peaks, at the same distance on both sides of a very tall one.
_SATELLITE_PARENTS = 10  # only this many of the tallest peaks are searched for them
_SATELLITE_DISTANCE = 300  # they occur this far out
_SATELLITE_SHARE = 0.002  # and are at most this share of their parent
_FAINT_SHARE = 1e-4  # below this share, only one of the pair may reach the instrument's threshold
_SATELLITE_REACH = 1.2  # a satellite can be broad, with several maxima this close together
_TWIN_REACH = 1.4  # its twin is sought this far around the mirrored position


def find_lobes(widths: Floats, height: Floats, floor: float, threshold: float) -> Bools:
    """Return which peaks are lobes. `widths` holds their ascending positions.

    Peaks below `floor` do not matter. `threshold` is the least height that the instrument stores, or 0 if unknown.
    """
    if not len(height):
        return np.zeros(0, bool)
    lowest_peak = max(floor, float(height.min()), _FAINTEST_SHARE * float(height.max()))
    expected, parent = envelope(widths, height, lowest_peak / _MOST_OVER_ENVELOPE)
    tallest = np.argpartition(-height, min(_SATELLITE_PARENTS, len(height)) - 1)[:_SATELLITE_PARENTS]
    return _lobes(widths, height, expected, parent, threshold, tallest)


@kernel
def envelope(widths: Floats, height: Floats, floor: float) -> tuple[Floats, Ints]:
    """Return, at each peak, the summed height of other peaks' lobes, and the index of the main parent (or -1).

    A parent of height h adds _FIRST_SHARE * h * (_FIRST_DISTANCE / distance) ** _FALL, and no more than its first lobe.
    `widths` holds the peaks' ascending positions. Lobes below `floor` are left out.
    """
    total = np.zeros(len(widths))
    largest = np.zeros(len(widths))
    main_parent = np.full(len(widths), -1)
    for parent in range(len(widths)):
        first_lobe = _FIRST_SHARE * height[parent]
        if not first_lobe > floor > 0:
            continue
        reach = min(_FIRST_DISTANCE * (first_lobe / floor) ** (1 / _FALL), LOBE_REACH)
        for i in range(first_from(widths, widths[parent] - reach, 0), len(widths)):
            distance = abs(widths[i] - widths[parent])
            if distance > reach and i > parent:
                break
            if distance > _NEAREST:
                lobe = first_lobe * (_FIRST_DISTANCE / max(distance, _FIRST_DISTANCE)) ** _FALL
                total[i] += lobe
                if lobe > largest[i]:
                    largest[i] = lobe
                    main_parent[i] = parent
    return total, main_parent


@kernel
def _lobes(widths: Floats, height: Floats, expected: Floats, parent: Ints, threshold: float, tallest: Ints) -> Bools:
    """A peak is a lobe if it stays under the envelope, if it is mirrored ringing, or if it is a satellite."""
    is_lobe = np.zeros(len(widths), np.bool_)
    for i in range(len(widths)):
        if height[i] < expected[i]:
            is_lobe[i] = True
        elif parent[i] >= 0 and height[i] <= _MOST_OVER_ENVELOPE * expected[i]:
            is_lobe[i] = _is_mirrored_ringing(widths, height, i, parent[i], expected[i], threshold)
    for tall in tallest:
        first = first_from(widths, widths[tall] - _SATELLITE_DISTANCE, 0)
        stop = first_from(widths, widths[tall] + _SATELLITE_DISTANCE, first)
        for i in range(first, stop):
            if _is_satellite(widths, height, i, tall, threshold):
                is_lobe[i] = True
    return is_lobe


@inner
def _is_mirrored_ringing(
    widths: Floats, height: Floats, i: int, parent: int, expected: float, threshold: float
) -> bool:
    """Whether peak `i`, which is above the envelope, has its like on the other side of its parent."""
    opposite = _tallest_near(widths, height, 2 * widths[parent] - widths[i], _OPPOSITE_REACH)
    if height[i] < MARGIN * expected and height[i] < _MOST_OVER_OPPOSITE * max(opposite, threshold):
        return True
    if abs(widths[i] - widths[parent]) <= _RIPPLE_DISTANCE:
        return False
    left = _tallest_near(widths, height, widths[i] - _NEIGHBOUR_DISTANCE, _NEIGHBOUR_REACH)
    right = _tallest_near(widths, height, widths[i] + _NEIGHBOUR_DISTANCE, _NEIGHBOUR_REACH)
    return height[i] < _MOST_OVER_RIPPLE * min(opposite, left, right)


@inner
def _is_satellite(widths: Floats, height: Floats, i: int, parent: int, threshold: float) -> bool:
    """Whether peak `i` is small, and has a twin within a factor of two, or is too faint for its twin to be stored."""
    own = _tallest_near(widths, height, widths[i], _SATELLITE_REACH)
    if own >= _SATELLITE_SHARE * height[parent]:
        return False
    twin = _tallest_near(widths, height, 2 * widths[parent] - widths[i], _TWIN_REACH)
    has_twin = own / 2 < twin < 2 * own
    is_faint = own < min(_FAINT_SHARE * height[parent], threshold / 2)
    return has_twin or is_faint


@inner
def _tallest_near(widths: Floats, height: Floats, centre: float, reach: float) -> float:
    """Return the height of the tallest peak within `reach` of `centre`, or 0 if there is none."""
    tallest = 0.0
    i = first_from(widths, centre - reach, 0)
    while i < len(widths) and widths[i] < centre + reach:
        tallest = max(tallest, height[i])
        i += 1
    return tallest
