"""Measure how the mass axis moves within one file.

A piece is the average of one window's scans in that file. A landmark is a tall peak that is easy to find again in
other pieces. The drift is the shift that a piece's landmarks have in common.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orbitool.arrays import Bools, Floats
from orbitool.spectra.maxima import MeasuredPeaks, find_maxima, measure_tallest
from orbitool.spectra.spectrum import Spectrum

# Raise this when a change gives other results. The next run then computes this again.
VERSION = 1

# Landmarks. More of them would give a surer shift, and take more time and storage.
_MOST_IN_PIECE = 100
_MOST_IN_FILE = 48
_FEWEST_LANDMARKS = 3  # for a shift; the median of three ignores one that is wrong
_STRONG = 10  # times the threshold of one scan, over sqrt(scans); noise moves weaker peaks too much
_ALONE_PPM = 300.0  # a landmark is the tallest peak this far around, so it is no side lobe
_SAME_PPM = 40.0  # the furthest that a landmark is followed from one piece to another
_SEEN_ONE_IN = 10  # a landmark must be in at least one in this many pieces, and in two

_POLISH_ROUNDS = 4  # more would come closer to the limit, and take longer
_NEGLIGIBLE_PPM = 0.2  # a file whose pieces all lie this close to its mean is left as it is

# When a piece is unsteady. Lower limits flag more pieces, some of them only for their noise.
_AXIS_PARTS = 3  # the low, the middle and the high landmarks are looked at apart
_TILT_PPM = 0.6  # one of those parts is still this far off after the shift
_OTHER_WIDTH = 0.1  # or the peaks' width differs from the usual by this fraction


@dataclass(frozen=True, eq=False)
class Drift:
    """One entry for each piece."""

    ppm: Floats  # its axis minus the file's mean axis
    is_unsteady: Bools  # a shift does not make it like the others: its axis is tilted, or its peaks differ in width


def landmarks(spectrum: Spectrum) -> MeasuredPeaks:
    """Return tall peaks that are easy to find again in another spectrum."""
    maxima = find_maxima(spectrum)
    maxima = maxima[maxima.height * np.sqrt(spectrum.n_scans) >= _STRONG * spectrum.threshold]
    if len(maxima) > _MOST_IN_PIECE:
        tallest = np.argpartition(maxima.height, -_MOST_IN_PIECE)[-_MOST_IN_PIECE:]
        maxima = maxima[np.sort(tallest)]
    # Row i of these two tables compares every maximum with maximum i.
    is_near = abs(maxima.mz / maxima.mz[:, None] - 1) < 1e-6 * _ALONE_PPM
    is_taller = maxima.height > maxima.height[:, None]
    has_taller_neighbour = (is_near & is_taller).any(axis=1)
    return measure_tallest(spectrum, maxima[~has_taller_neighbour], _MOST_IN_PIECE)


def measure_drift(pieces: Sequence[MeasuredPeaks], seconds: Floats) -> Drift:
    """Return the drift of a file. `pieces` holds each piece's landmarks, in order of time, and `seconds` its duration.

    The model is position[piece, landmark] = usual[landmark] + shift[piece], in ppm. It is fitted by Tukey's median
    polish, as not every piece has every landmark. A piece with too few landmarks follows its neighbours.
    """
    no_shift = np.zeros(len(pieces))
    is_unsteady = np.zeros(len(pieces), bool)
    position, width = _landmark_tables(pieces)
    measured = np.flatnonzero(np.isfinite(position).sum(axis=1) >= _FEWEST_LANDMARKS)
    if len(measured) < 2:
        return Drift(no_shift, is_unsteady)

    position = position[measured]
    shift: Floats = np.zeros(len(measured))
    for _ in range(_POLISH_ROUNDS):
        usual = _row_medians((position - shift[:, None]).T)
        position -= usual
        shift = _row_medians(position)
    is_unsteady[measured] = _is_tilted(position - shift[:, None]) | _has_other_width(width[measured])

    mean_shift = np.average(shift, weights=seconds[measured])
    ppm = np.interp(np.arange(len(pieces)), measured, shift - mean_shift)
    return Drift(ppm if abs(ppm).max() > _NEGLIGIBLE_PPM else no_shift, is_unsteady)


def _landmark_tables(pieces: Sequence[MeasuredPeaks]) -> tuple[Floats, Floats]:
    """Return the positions, as 1e6 ln(m/z), and the widths, in m/z, of the landmarks that recur.

    Both tables have a row for each piece, and a column for each landmark in order of m/z. NaN marks a missing one.
    """
    peaks = MeasuredPeaks.joined(pieces)
    piece = np.repeat(np.arange(len(pieces)), [len(each) for each in pieces])
    order = np.argsort(peaks.mz)
    peaks = peaks[order]
    piece = piece[order]
    ppm = 1e6 * np.log(peaks.mz)

    landmark = np.cumsum(np.diff(ppm, prepend=-np.inf) > _SAME_PPM) - 1
    times_seen = np.bincount(landmark)
    commonest = np.argsort(-times_seen, kind="stable")[:_MOST_IN_FILE]
    chosen = np.sort(commonest[times_seen[commonest] >= max(2, len(pieces) / _SEEN_ONE_IN)])

    is_chosen = np.isin(landmark, chosen)
    row = piece[is_chosen]
    column = np.searchsorted(chosen, landmark[is_chosen])
    position = np.full((len(pieces), len(chosen)), np.nan)
    width = position.copy()
    position[row, column] = ppm[is_chosen]
    width[row, column] = peaks.fwhm[is_chosen]
    return position, width


def _is_tilted(residual_ppm: Floats) -> Bools:
    """Return the pieces (rows) in which one part of the axis is still off after the shift."""
    is_tilted = np.zeros(len(residual_ppm), bool)
    for part in np.array_split(residual_ppm, _AXIS_PARTS, axis=1):
        is_tilted |= abs(_row_medians(part, _FEWEST_LANDMARKS)) > _TILT_PPM
    return is_tilted


def _has_other_width(width: Floats) -> Bools:
    """Return the pieces (rows) whose peaks are wider or narrower than in the others."""
    usual = _row_medians(width.T)
    return abs(_row_medians(width / usual) - 1) > _OTHER_WIDTH


def _row_medians(table: Floats, fewest: int = 1) -> Floats:
    """Return the median of each row without its NaNs, or NaN where it has fewer than `fewest` numbers."""
    count = np.isfinite(table).sum(axis=1)
    padded = np.column_stack((table, np.full(len(table), np.nan)))  # so that a table without columns works too
    ordered = np.sort(padded, axis=1)  # NaN sorts last
    rows = np.arange(len(table))
    middle = (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2
    return np.where(count < fewest, np.nan, middle)
