"""What an Orbitrap stores of a set of ions in one scan."""

import numpy as np
from numpy.typing import ArrayLike

from orbitool.arrays import Floats, Ints

RESOLUTION_AT_200 = 120_000.0
SCAN_RANGE = (50.0, 750.0)
_REFERENCE_MZ = 200  # an Orbitrap's resolution is stated at this m/z

POINTS_PER_WIDTH = 4  # as in real profile data
REACH_POINTS = 3 * POINTS_PER_WIDTH  # three widths from its centre a Gaussian is down to 1e-11

NOISE_SD = 30.0  # of a peak's height, in counts
THRESHOLD = 4 * NOISE_SD  # a peak that stays below this leaves nothing in the scan
FOOT = NOISE_SD  # a stored peak is cut off where it sinks into the noise
SCATTER = 0.02  # relative change of a height from scan to scan, which dominates for strong ions
BLIPS_PER_SCAN = 25  # a blip is noise that passes the threshold

RINGING_HEIGHT = 1e6  # only peaks above this have side lobes
LOBE_WIDTHS = np.array([3.8, 6.0, 8.2])  # peak widths to each side; the first is that of a real nitrate cluster
LOBE_SHARES = np.array([0.005, 0.002, 0.001])  # of the height of the peak


def fwhm(mz: Floats, resolution_at_200: float) -> Floats:
    """Return the full width at half maximum, in m/z. An Orbitrap's resolution falls as 1 / sqrt(m/z)."""
    return mz / resolution_at_200 * np.sqrt(mz / _REFERENCE_MZ)


def profile(
    mz: ArrayLike,
    heights: ArrayLike,
    resolution_at_200: float = RESOLUTION_AT_200,
    rng: np.random.Generator | None = None,
    *,
    scan_range: tuple[float, float] = SCAN_RANGE,
) -> tuple[Floats, Floats]:
    """Return the m/z and intensity of one scan: stretches of points around the peaks, each between two zeros.

    Without `rng` the points lie on exact Gaussians. With it the scan has an instrument's faults: noisy heights,
    side lobes, blips of noise within `scan_range`, and nothing of a peak below the threshold.
    """
    mz = np.atleast_1d(np.asarray(mz, float))
    centres, tops = np.broadcast_arrays(mz, np.asarray(heights, float))
    if rng is not None:
        centres, tops = _detected(centres, tops, resolution_at_200, rng, scan_range)

    # Point k lies at m/z (scale / k)^2, so the points are evenly spaced in frequency.
    scale = 2 * POINTS_PER_WIDTH * resolution_at_200 * np.sqrt(_REFERENCE_MZ)
    centre_points = np.rint(scale / np.sqrt(centres)).astype(np.int64)
    peak_points = centre_points[:, None] + np.arange(-REACH_POINTS, REACH_POINTS + 1)  # a row for each peak
    widths_away = ((scale / peak_points) ** 2 - centres[:, None]) / fwhm(centres, resolution_at_200)[:, None]
    gaussians = tops[:, None] * np.exp2(-((2 * widths_away) ** 2))  # half the height at half a width

    # Where peaks overlap, their signals add.
    points, point_index = np.unique(peak_points.ravel(), return_inverse=True)
    signal = np.bincount(point_index, gaussians.ravel()).astype(float)
    is_stored = signal > (0 if rng is None else FOOT)
    points, intensity = _between_zeros(points[is_stored], signal[is_stored])
    return (scale / points[::-1]) ** 2, intensity[::-1]  # m/z rises as frequency falls


def _detected(
    mz: Floats, heights: Floats, resolution_at_200: float, rng: np.random.Generator, scan_range: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Return the m/z and the heights of the peaks that pass the threshold in one scan, with side lobes and blips."""
    heights = heights * rng.normal(1, SCATTER, heights.size)
    has_lobes = heights > RINGING_HEIGHT
    lobe_offsets = np.outer(fwhm(mz[has_lobes], resolution_at_200), np.concatenate([-LOBE_WIDTHS, LOBE_WIDTHS]))
    lobe_mz = mz[has_lobes, None] + lobe_offsets
    lobe_heights = np.outer(heights[has_lobes], np.tile(LOBE_SHARES, 2))
    mz = np.append(mz, lobe_mz)
    heights = np.append(heights, lobe_heights)

    heights = heights + rng.normal(0, NOISE_SD, heights.size)
    is_seen = heights > THRESHOLD
    mz = mz[is_seen]
    heights = heights[is_seen]
    # Noise moves a peak by about half its width, divided by its signal-to-noise ratio.
    mz = mz + fwhm(mz, resolution_at_200) * rng.normal(0, NOISE_SD / 2 / heights)

    # Blips are spread evenly in frequency, which is proportional to (m/z)^(-1/2).
    low_mz, high_mz = scan_range
    blip_count = rng.poisson(BLIPS_PER_SCAN)
    blip_mz = rng.uniform(high_mz ** (-1 / 2), low_mz ** (-1 / 2), blip_count) ** -2
    blip_heights = THRESHOLD + rng.exponential(NOISE_SD / 2, blip_count)
    return np.append(mz, blip_mz), np.append(heights, blip_heights)


def _between_zeros(points: Ints, signal: Floats) -> tuple[Ints, Floats]:
    """Add a point of zero intensity before and after each run of consecutive points."""
    padded = np.sort(np.concatenate([points - 1, points, points + 1]), kind="stable")
    padded = padded[np.diff(padded, prepend=-1) > 0]
    intensity = np.zeros(padded.size)
    intensity[np.searchsorted(padded, points)] = signal
    return padded, intensity
