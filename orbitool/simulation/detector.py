"""What an Orbitrap stores of a set of ions in one scan."""

import numpy as np
from numpy.typing import ArrayLike

from orbitool.arrays import Floats, Ints

POINTS_PER_WIDTH = 4  # as in real profile data
REACH_POINTS = 3 * POINTS_PER_WIDTH  # three widths from its centre a Gaussian is down to 1e-11

NOISE_SD = 30.0  # of a peak's height, in counts
THRESHOLD = 4 * NOISE_SD  # a peak that stays below this leaves nothing in the scan
FOOT = NOISE_SD  # a stored peak is cut off where it sinks into the noise
SCATTER = 0.02  # relative change of a height from scan to scan, which dominates for strong ions
BLIPS_PER_SCAN = 25  # noise that passes the threshold

RINGING_HEIGHT = 1e6  # only the strongest peaks ring
LOBE_WIDTHS = np.array([3.8, 6.0, 8.2])  # distance to either side; the first is that of a real nitrate cluster
LOBE_SHARES = np.array([0.005, 0.002, 0.001])


def fwhm(mz: Floats, resolution_at_200: float) -> Floats:
    """Full width at half maximum: an Orbitrap's resolution falls as 1/sqrt(m/z)."""
    return mz / resolution_at_200 * np.sqrt(mz / 200)


def profile(
    mz: ArrayLike,
    heights: ArrayLike,
    resolution_at_200: float = 120_000,
    rng: np.random.Generator | None = None,
    *,
    scan_range: tuple[float, float] = (50.0, 750.0),
) -> tuple[Floats, Floats]:
    """Return the m/z and intensity of one scan: stretches of points around the peaks, each between two zeros.

    Without `rng` the points lie on exact Gaussians. With it the scan has an instrument's faults: noisy heights,
    side lobes, blips of noise within `scan_range`, and nothing of a peak below the threshold.
    """
    centres, tops = np.broadcast_arrays(np.atleast_1d(np.asarray(mz, float)), np.asarray(heights, float))
    if rng is not None:
        centres, tops = _detected(centres, tops, resolution_at_200, rng, scan_range)

    # Point k lies at m/z (scale / k)^2, so the points are evenly spaced in frequency.
    scale = 2 * POINTS_PER_WIDTH * resolution_at_200 * np.sqrt(200)
    near = np.rint(scale / np.sqrt(centres)).astype(np.int64)[:, None] + np.arange(-REACH_POINTS, REACH_POINTS + 1)
    widths_away = ((scale / near) ** 2 - centres[:, None]) / fwhm(centres, resolution_at_200)[:, None]
    points, slot = np.unique(near.ravel(), return_inverse=True)
    signal = np.bincount(slot, (tops[:, None] * np.exp2(-4 * widths_away**2)).ravel()).astype(float)

    stored = signal > (0 if rng is None else FOOT)
    points, intensity = _between_zeros(points[stored], signal[stored])
    return (scale / points[::-1]) ** 2, intensity[::-1]


def _detected(
    mz: Floats, heights: Floats, resolution_at_200: float, rng: np.random.Generator, scan_range: tuple[float, float]
) -> tuple[Floats, Floats]:
    """The peaks that pass the threshold in one scan, artefacts included."""
    heights = heights * rng.normal(1, SCATTER, heights.size)
    rings = heights > RINGING_HEIGHT
    offsets = np.outer(fwhm(mz[rings], resolution_at_200), np.r_[-LOBE_WIDTHS, LOBE_WIDTHS])
    mz = np.r_[mz, (mz[rings, None] + offsets).ravel()]
    heights = np.r_[heights, np.outer(heights[rings], np.tile(LOBE_SHARES, 2)).ravel()]

    heights = heights + rng.normal(0, NOISE_SD, heights.size)
    seen = heights > THRESHOLD
    mz, heights = mz[seen], heights[seen]
    # Noise moves a peak by about half its width over its signal-to-noise ratio.
    mz = mz + fwhm(mz, resolution_at_200) * rng.normal(0, 0.5 * NOISE_SD / heights)

    blips = rng.poisson(BLIPS_PER_SCAN)
    blip_mz = rng.uniform(scan_range[1] ** -0.5, scan_range[0] ** -0.5, blips) ** -2
    return np.r_[mz, blip_mz], np.r_[heights, THRESHOLD + rng.exponential(NOISE_SD / 2, blips)]


def _between_zeros(points: Ints, signal: Floats) -> tuple[Ints, Floats]:
    """Add a point of zero intensity before and after each run of consecutive points."""
    padded = np.sort(np.concatenate([points - 1, points, points + 1]), kind="stable")
    padded = padded[np.diff(padded, prepend=-1) > 0]
    intensity = np.zeros(padded.size)
    intensity[np.searchsorted(padded, points)] = signal
    return padded, intensity
