"""Side lobes: the ringing that the Fourier transform leaves on both sides of a strong peak."""

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.runtime.compiled import inner, kernel
from orbitool.spectra.spectrum import first_from

# In averaged nitrate spectra the first lobe is 0.5% of its parent and lies 3.3 widths out; later ones fall
# off a little slower than the square of the distance.
_FIRST_SHARE, _FIRST_WIDTHS, _FALL = 0.005, 3.3, 1.8
_NEAREST_WIDTHS = 1.3  # anything closer is part of the peak, or its shoulder
LOBE_REACH = 2000.0  # in widths; there the envelope is down to a twenty-millionth of its parent
MARGIN = 2.5  # lobes of other instruments, and of few scans, reach this multiple of the envelope
_MIRROR_PARENTS = 10  # the tallest peaks, which may have satellites
_MIRROR_WIDTHS = 300  # single pairs of satellites occur this far out
_MIRROR_SHARE = 0.002  # and are at most this share of their parent
_FAINT_SHARE = 1e-4  # below this share only one of the pair may reach the instrument's threshold


@kernel
def envelope(widths: Floats, height: Floats, floor: float) -> tuple[Floats, Ints]:
    """Return, at each peak, the height that other peaks' lobes have there, and the index of the main source.

    `widths` is the ascending position in units of the peak width. Lobes below `floor` are passed over.
    """
    total, largest, source = np.zeros(len(widths)), np.zeros(len(widths)), np.full(len(widths), -1)
    for parent in range(len(widths)):
        first = _FIRST_SHARE * height[parent]
        if not first > floor > 0:
            continue
        reach = min(_FIRST_WIDTHS * (first / floor) ** (1 / _FALL), LOBE_REACH)
        for i in range(first_from(widths, widths[parent] - reach, 0), len(widths)):
            distance = abs(widths[i] - widths[parent])
            if distance > reach and i > parent:
                break
            if distance > _NEAREST_WIDTHS:
                lobe = first * (_FIRST_WIDTHS / max(distance, _FIRST_WIDTHS)) ** _FALL
                total[i] += lobe
                if lobe > largest[i]:
                    largest[i], source[i] = lobe, parent
    return total, source


def find_lobes(widths: Floats, height: Floats, floor: float, threshold: float) -> Bools:
    """Return which peaks are lobes. Those below `floor` do not matter; `threshold` is the instrument's, or 0.

    Under a parent's envelope, a peak is a lobe unless it towers over what lies opposite. Further out,
    it is one if it has a twin at the mirrored position.
    """
    if not len(height):
        return np.zeros(0, bool)
    expected, source = envelope(widths, height, max(floor, float(height.min()), 1e-9 * float(height.max())) / 12)
    tallest = np.argpartition(-height, min(_MIRROR_PARENTS, len(height)) - 1)[:_MIRROR_PARENTS]
    return _lobes(widths, height, expected, source, threshold, tallest)


@inner
def _tallest_near(widths: Floats, height: Floats, centre: float, reach: float) -> float:
    i, tallest = first_from(widths, centre - reach, 0), 0.0
    while i < len(widths) and widths[i] < centre + reach:
        i, tallest = i + 1, max(tallest, height[i])
    return tallest


@kernel
def _lobes(widths: Floats, height: Floats, expected: Floats, source: Ints, threshold: float, tallest: Ints) -> Bools:
    is_lobe = np.zeros(len(widths), np.bool_)
    for i in range(len(widths)):
        is_lobe[i] = height[i] < expected[i]
        if is_lobe[i] or source[i] < 0 or height[i] > 12 * expected[i]:
            continue
        opposite = _tallest_near(widths, height, 2 * widths[source[i]] - widths[i], 1.6)
        is_lobe[i] = (height[i] < MARGIN * expected[i] and height[i] < 4 * max(opposite, threshold)) or (
            # Far out the ringing flattens into an unbroken ripple, still as tall on both sides.
            abs(widths[i] - widths[source[i]]) > 10
            and height[i] < 3 * opposite
            and height[i] < 3 * _tallest_near(widths, height, widths[i] - 2, 1.5)
            and height[i] < 3 * _tallest_near(widths, height, widths[i] + 2, 1.5)
        )
    for parent in tallest:
        first = first_from(widths, widths[parent] - _MIRROR_WIDTHS, 0)
        for i in range(first, first_from(widths, widths[parent] + _MIRROR_WIDTHS, first)):
            own = _tallest_near(widths, height, widths[i], 1.2)  # a satellite can be broad, with several maxima
            if own < _MIRROR_SHARE * height[parent]:
                twin = _tallest_near(widths, height, 2 * widths[parent] - widths[i], 1.4)
                is_lobe[i] |= own / 2 < twin < 2 * own or own < min(_FAINT_SHARE * height[parent], threshold / 2)
    return is_lobe
