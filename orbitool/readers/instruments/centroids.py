"""Scans that were stored as centroids, and their mean."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import opentfraw

from orbitool.arrays import Floats, Ints
from orbitool.readers.instruments import raw
from orbitool.readers.instruments.mzml import MzmlSource
from orbitool.readers.instruments.scans import ScanKind, ScanSource
from orbitool.readers.instruments.thermo.reader import ThermoSource
from orbitool.runtime.compiled import kernel

_NO_PEAK = -1
_OPEN_READER = raw.OPEN_READER._replace(settings=("input.reader",))  # only studies read centroids


def centroid_reader(path: Path, source: ScanSource, kind: ScanKind) -> Callable[[int], tuple[Floats, Floats]]:
    """Return a function that gives the m/z and intensities of a scan by its number, or raises InputError."""
    if isinstance(source, MzmlSource | ThermoSource):
        return source.centroids
    file = opentfraw.RawFile(str(path))

    def read(number: int) -> tuple[Floats, Floats]:
        try:
            with raw.panics_as_errors():
                mz, intensity = file.peaks(number)
        except Exception as error:
            raise raw.unread_scan(path, number, _OPEN_READER, str(error)) from error
        return raw.checked_signal(path, number, kind, mz, intensity.astype(float), _OPEN_READER)

    return read


def average_centroids(scans: Sequence[tuple[Floats, Floats]], tolerance_ppm: float) -> tuple[Floats, Floats]:
    """Return the m/z and intensity of the mean peaks, by rising m/z. Each scan is its centroids' m/z and intensity.

    Centroids within `tolerance_ppm` are gathered into one peak. With the sums taken over a peak's centroids,

        m/z = sum(intensity * m/z) / sum(intensity)        intensity = sum(intensity) / number of scans

    So a scan that lacks the peak counts as zero, as it does in a mean profile.
    """
    mz = np.concatenate([scan_mz for scan_mz, _ in scans])
    intensity = np.concatenate([scan_intensity for _, scan_intensity in scans])
    scan = np.repeat(np.arange(len(scans)), [len(scan_mz) for scan_mz, _ in scans])

    used = np.flatnonzero(intensity > 0)
    used = used[np.argsort(mz[used])]
    mz = mz[used]
    intensity = intensity[used]
    tallest_first = np.argsort(-intensity)
    peak = _gather(mz, scan[used], tallest_first, len(scans), 1e-6 * tolerance_ppm)

    total = np.bincount(peak, intensity)
    centre = np.bincount(peak, intensity * mz) / total
    order = np.argsort(centre)
    return centre[order], total[order] / len(scans)


@kernel
def _gather(mz: Floats, scan: Ints, tallest_first: Ints, n_scans: int, tolerance: float) -> Ints:
    """Return the number of the peak that each centroid belongs to. All arrays have shape (centroids,); `mz` rises.

    The tallest centroid that has no peak yet starts one. From each other scan, that peak takes the nearest free
    centroid within `tolerance` (relative, not in ppm). It takes only one, so two resolved peaks stay two.
    """
    peak = np.full(len(mz), _NO_PEAK)
    last_peak_of_scan = np.full(n_scans, _NO_PEAK)
    new_peak = 0
    for tallest in tallest_first:
        if peak[tallest] != _NO_PEAK:
            continue
        # Walk outwards from the tallest centroid, always to the nearer side.
        nearest = tallest
        left = tallest - 1
        right = tallest + 1
        while True:
            if peak[nearest] == _NO_PEAK and last_peak_of_scan[scan[nearest]] != new_peak:
                peak[nearest] = new_peak
                last_peak_of_scan[scan[nearest]] = new_peak
            distance_left = mz[tallest] - mz[left] if left >= 0 else np.inf
            distance_right = mz[right] - mz[tallest] if right < len(mz) else np.inf
            if min(distance_left, distance_right) > tolerance * mz[tallest]:
                break
            if distance_left < distance_right:
                nearest = left
                left -= 1
            else:
                nearest = right
                right += 1
        new_peak += 1
    return peak
