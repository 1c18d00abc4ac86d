"""Scans that were stored as centroids, and their mean."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import opentfraw

from orbitool.arrays import Floats, Ints
from orbitool.readers.instruments import indexing
from orbitool.readers.instruments.mzml import MzmlSource
from orbitool.readers.instruments.raw import _panics_as_errors
from orbitool.readers.instruments.scans import ScanKind, ScanSource
from orbitool.readers.instruments.thermo.reader import ThermoSource
from orbitool.runtime.compiled import kernel


def centroid_reader(path: Path, source: ScanSource, kind: ScanKind) -> Callable[[int], tuple[Floats, Floats]]:
    """Return a function that gives a scan's peaks by its number, or raises InputError if it is damaged."""
    if isinstance(source, MzmlSource | ThermoSource):
        return source.centroids
    raw = opentfraw.RawFile(str(path))

    def read(number: int) -> tuple[Floats, Floats]:
        try:
            with _panics_as_errors():
                mz, intensity = raw.peaks(number)
        except Exception as error:
            raise indexing.damaged_scan(path, number, str(error)) from error
        return indexing.checked_signal(path, number, kind, mz, intensity.astype(float))

    return read


def average_centroids(scans: Sequence[tuple[Floats, Floats]], tolerance_ppm: float) -> tuple[Floats, Floats]:
    """Return the mean peaks by m/z. A scan that lacks a peak counts as zero, as it does in a mean profile."""
    mz, intensity = (np.concatenate([scan[k] for scan in scans]) for k in range(2))
    scan = np.repeat(np.arange(len(scans)), [len(scan[0]) for scan in scans])
    order = np.flatnonzero(intensity > 0)
    order = order[np.argsort(mz[order])]
    mz, intensity = mz[order], intensity[order]
    peak = _gather(mz, scan[order], np.argsort(-intensity), len(scans), 1e-6 * tolerance_ppm)
    total = np.bincount(peak, intensity)
    centre = np.bincount(peak, intensity * mz) / total
    order = np.argsort(centre)
    return centre[order], total[order] / len(scans)


@kernel
def _gather(mz: Floats, scan: Ints, tallest_first: Ints, n_scans: int, tolerance: float) -> Ints:
    """Each centroid still free takes the nearest free one of every other scan, so that resolved pairs stay two."""
    peak, last_taken, count = np.full(len(mz), -1), np.full(n_scans, -1), 0
    for seed in tallest_first:
        if peak[seed] >= 0:
            continue
        left, right, i = seed - 1, seed + 1, seed
        while True:
            if peak[i] < 0 and last_taken[scan[i]] != count:
                peak[i] = last_taken[scan[i]] = count
            below = mz[seed] - mz[left] if left >= 0 else np.inf
            above = mz[right] - mz[seed] if right < len(mz) else np.inf
            if min(below, above) > tolerance * mz[seed]:
                break
            if below < above:
                i, left = left, left - 1
            else:
                i, right = right, right + 1
        count += 1
    return peak
