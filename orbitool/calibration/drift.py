"""How the mass axis moves within one file, told by the tall peaks that its pieces share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orbitool.arrays import Bools, Floats
from orbitool.spectra.maxima import MeasuredPeaks, find_maxima, measure_tallest
from orbitool.spectra.spectrum import Spectrum

_CANDIDATES = 100
_CLEAR = 10  # times the threshold of one scan; noise moves weaker peaks too much
_ALONE_PPM = 300.0  # a landmark is the tallest peak this far around, so it is no side lobe
_SAME_PPM = 40.0  # the furthest that a landmark is followed from one piece to another
_MOST_LANDMARKS = 48
_FEWEST = 3
_POLISHES = 4
_NEGLIGIBLE_PPM = 0.2  # a file whose pieces all lie this close to its mean is left as it is
_TILT_PPM = 0.6
_OTHER_WIDTH = 0.1


@dataclass(frozen=True, eq=False)
class Drift:
    """One entry per piece."""

    ppm: Floats  # its axis minus the file's mean axis
    is_unsteady: Bools  # a shift does not make it like the others: its axis is tilted, or its peaks differ in width


def landmarks(spectrum: Spectrum) -> MeasuredPeaks:
    """Return tall peaks that are easy to find again in another spectrum."""
    maxima = find_maxima(spectrum)
    maxima = maxima[maxima.height * np.sqrt(spectrum.n_scans) >= _CLEAR * spectrum.threshold]
    if len(maxima) > _CANDIDATES:
        maxima = maxima[np.sort(np.argpartition(maxima.height, -_CANDIDATES)[-_CANDIDATES:])]
    is_near = abs(maxima.mz / maxima.mz[:, None] - 1) < 1e-6 * _ALONE_PPM
    return measure_tallest(spectrum, maxima[~(is_near & (maxima.height > maxima.height[:, None])).any(1)], _CANDIDATES)


def measure_drift(pieces: Sequence[MeasuredPeaks], seconds: Floats) -> Drift:
    """`pieces` holds each piece's landmarks, by time. One with too few, as without ions, follows its neighbours."""
    count = len(pieces)
    position, width = _followed(pieces)
    measured = np.flatnonzero(np.isfinite(position).sum(1) >= _FEWEST)
    is_unsteady = np.zeros(count, bool)
    if len(measured) < 2:
        return Drift(np.zeros(count), is_unsteady)
    position, width = position[measured], width[measured]
    shift: Floats = np.zeros(len(measured))
    for _ in range(_POLISHES):  # Tukey's median polish, as not every piece has every landmark
        position -= _medians((position - shift[:, None]).T)
        shift = _medians(position)
    left = position - shift[:, None]
    tilts = [abs(_medians(third, _FEWEST)) > _TILT_PPM for third in np.array_split(left, 3, axis=1)]
    is_unsteady[measured] = np.any([*tilts, abs(_medians(width / _medians(width.T)) - 1) > _OTHER_WIDTH], axis=0)
    ppm = np.interp(np.arange(count), measured, shift - np.average(shift, weights=seconds[measured]))
    return Drift(ppm if abs(ppm).max() > _NEGLIGIBLE_PPM else np.zeros(count), is_unsteady)


def _followed(pieces: Sequence[MeasuredPeaks]) -> tuple[Floats, Floats]:
    """Return positions in ppm, and widths: a row per piece, and a column, by m/z, for each landmark that recurs."""
    every, piece = MeasuredPeaks.joined(pieces), np.repeat(np.arange(len(pieces)), [len(tops) for tops in pieces])
    order = np.argsort(every.mz)
    ppm, fwhm, piece = 1e6 * np.log(every.mz[order]), every.fwhm[order], piece[order]
    landmark = np.cumsum(np.diff(ppm, prepend=-np.inf) > _SAME_PPM) - 1
    sightings = np.bincount(landmark)
    commonest = np.argsort(-sightings, kind="stable")[:_MOST_LANDMARKS]
    chosen = np.sort(commonest[sightings[commonest] >= max(2, len(pieces) / 10)])
    seen = np.isin(landmark, chosen)
    tables = np.full((2, len(pieces), len(chosen)), np.nan)
    tables[:, piece[seen], np.searchsorted(chosen, landmark[seen])] = ppm[seen], fwhm[seen]
    return tables[0], tables[1]


def _medians(table: Floats, fewest: int = 1) -> Floats:
    """Return the median of each row's numbers, or NaN where it has fewer than `fewest`."""
    counts, rows = np.isfinite(table).sum(1), np.arange(len(table))
    ordered = np.sort(np.c_[table, np.full(len(table), np.nan)], axis=1)
    return np.where(counts < fewest, np.nan, (ordered[rows, (counts - 1) // 2] + ordered[rows, counts // 2]) / 2)
