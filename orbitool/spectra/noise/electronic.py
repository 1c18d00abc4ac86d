"""Electronic peaks: signals that the detector picks up from the instrument's own circuits.

Such a signal has a fixed frequency. The frequency of an ion drifts with temperature, voltage and space charge, and the
instrument and the calibration take that drift out of the mass axis. So on the calibrated axis ions stand still, and an
electronic peak moves by just the correction that was applied. Nor does its height follow the ion source.

A steady height alone proves nothing, as reagent ions and contaminants are steady too. So where the mass axis has not
moved, no peak is called electronic.
"""

from dataclasses import dataclass

import numpy as np

from orbitool.arrays import Bools, Floats
from orbitool.records import Columns

# Raise this when a change gives other results. The next run then computes this again.
VERSION = 1

FEWEST_WINDOWS = 4  # in fewer, a peak moves as predicted by chance
_LEAST_PRESENCE = 0.75  # the share of the windows that must show a peak
_NEIGHBOURS = 30  # the median of so many ions shows the drift in their part of the axis
_POSITION_FLOOR_PPM = 0.05  # no position is surer than this, however tall the peak
_LEAST_MOVEMENT_SD = 3.0  # a peak must move this many times as far as noise moves it
_MOST_UNEXPLAINED = 1 / 3  # and a fixed frequency must explain its movement but for this share
_STEADY_HEIGHT = 0.15  # the largest standard deviation of ln(height); a peak at the threshold scatters nearly as much


@dataclass(frozen=True, eq=False)
class Tracks(Columns):
    """Peaks as some windows show them. Each array has a row for each window, and a column for each peak, by m/z."""

    ppm: Floats  # the calibrated position, from that in the mean spectrum; NaN where the window lacks the peak
    ppm_sd: Floats  # what noise adds to that
    fixed_frequency_ppm: Floats  # the position that a fixed frequency would have, from any origin
    height: Floats
    height_in_thresholds: Floats  # the instrument scales a fixed voltage as its noise, by the injection time


def is_electronic(tracks: Tracks) -> Bools:
    """Return which peaks have a steady height, and keep their frequency while that of the ions around them drifts.

    With x a peak's position and p that of a fixed frequency, x - p shows the peak's own frequency, whatever the
    calibration did. Let d be the median of x - p among the ions nearby, and sd a standard deviation over the windows.
    Then the peak must have moved, by m = min(sd(x), sd(d)), and in the right way:

        m > _LEAST_MOVEMENT_SD * noise   and   sd(x - p) < _MOST_UNEXPLAINED * m
    """
    n_windows, n_peaks = tracks.ppm.shape
    found = np.zeros(n_peaks, bool)
    n_seen = np.isfinite(tracks.ppm).sum(axis=0)
    followed = np.flatnonzero(n_seen >= max(FEWEST_WINDOWS, _LEAST_PRESENCE * n_windows))
    if not len(followed):
        return found

    is_steady = np.zeros(len(followed), bool)
    for height in (tracks.height, tracks.height_in_thresholds):
        is_steady |= np.nanstd(np.log(height[:, followed]), axis=0) < _STEADY_HEIGHT

    ppm = tracks.ppm[:, followed]
    own_drift = ppm - tracks.fixed_frequency_ppm[:, followed]
    movement = np.minimum(np.nanstd(ppm, axis=0), _drift_of_ions(own_drift, is_steady))
    noise = np.sqrt(np.nanmean(tracks.ppm_sd[:, followed] ** 2, axis=0) + _POSITION_FLOOR_PPM**2)
    keeps_frequency = np.nanstd(own_drift, axis=0) < _MOST_UNEXPLAINED * movement
    found[followed] = is_steady & keeps_frequency & (movement > _LEAST_MOVEMENT_SD * noise)
    return found


def _drift_of_ions(own_drift: Floats, is_steady: Bools) -> Floats:
    """Return, for each peak, the standard deviation of the median drift of the ions near it, in ppm.

    Peaks that rise and fall are ions. If there are too few, all peaks stand in, as most are ions.
    """
    columns = np.arange(len(is_steady))
    ions = columns[~is_steady] if np.count_nonzero(~is_steady) >= _NEIGHBOURS else columns
    parts = np.array_split(ions, max(len(ions) // _NEIGHBOURS, 1))
    centred = np.nan_to_num(own_drift - np.nanmean(own_drift, axis=0))
    spread = [np.median(centred[:, part], axis=1).std() for part in parts]
    return np.interp(columns, [part.mean() for part in parts], spread)
