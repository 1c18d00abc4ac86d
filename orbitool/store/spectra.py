"""Sparse spectra as stored: runs of bins, heights in three bytes, and scan counts in one where they fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from orbitool.arrays import Ints
from orbitool.runtime.compiled import kernel
from orbitool.spectra.spectrum import Grid, Spectrum
from orbitool.store.folder import Folder

_MANY_HITS = 255  # this byte says that the count stands in `many_hits`


def write_spectra(folder: Folder, key: str, spectra: Sequence[Spectrum], about: Any = None) -> None:
    packed = [_pack(s.bins, s.intensity.view(np.uint32), s.hits) for s in spectra]
    names = ("run_first_bin", "run_length", "point", "many_hits")
    arrays = {name: np.concatenate([parts[k] for parts in packed]) for k, name in enumerate(names)}
    # Per spectrum: where its runs, points and large counts end.
    arrays["ends"] = np.cumsum([[len(parts[0]), len(parts[2]), len(parts[3])] for parts in packed], axis=0)
    facts = [[s.grid.exponent, s.grid.step, s.n_scans, s.threshold, *s.scatter] for s in spectra]
    folder.write(key, arrays, {"spectra": facts, "about": about})


class StoredSpectra:
    """The spectra of one file in the store, each unpacked when asked for."""

    def __init__(self, folder: Folder, key: str) -> None:
        self._arrays, meta = folder.read(key)
        self._facts: list[list[Any]] = meta["spectra"]
        self.about: Any = meta["about"]

    def grid(self, slot: int) -> Grid:
        return Grid(*self._facts[slot][:2])

    def __getitem__(self, slot: int) -> Spectrum:
        exponent, step, n_scans, threshold, flicker, counting = self._facts[slot]
        ends, stored = self._arrays["ends"], self._arrays
        runs, points, many = (slice(ends[slot - 1, k] if slot else 0, ends[slot, k]) for k in range(3))
        bins, bits, hits = _unpack(
            stored["run_first_bin"][runs],
            stored["run_length"][runs],
            stored["point"][points],
            stored["many_hits"][many],
        )
        return Spectrum(
            Grid(exponent, step), bins, bits.view(np.float32), hits, n_scans, threshold, (flicker, counting)
        )


@kernel
def _pack(bins: Ints, bits: Ints, hits: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """A point is a float32 rounded to its top 24 bits (0.002%), with its count in the low byte."""
    first, length = np.empty(len(bins), np.int32), np.zeros(len(bins), np.uint8)
    point, many = np.empty(len(bins), np.uint32), np.empty(len(bins), np.int32)
    runs = large = 0
    for i in range(len(bins)):
        if i == 0 or bins[i] != bins[i - 1] + 1 or length[runs - 1] == 255:
            first[runs] = bins[i]
            runs += 1
        length[runs - 1] += 1
        point[i] = ((bits[i] + 0x80) & 0xFFFFFF00) | min(hits[i], _MANY_HITS)
        if hits[i] >= _MANY_HITS:
            many[large] = hits[i]
            large += 1
    return first[:runs], length[:runs], point, many[:large]


@kernel
def _unpack(first: Ints, length: Ints, point: Ints, many: Ints) -> tuple[Ints, Ints, Ints]:
    bins, bits, hits = np.empty(len(point), np.int32), np.empty(len(point), np.uint32), np.empty(len(point), np.int32)
    bins[:] = 1  # first the step from each bin to the next, as a loop per run would be mispredicted
    i = last = large = 0
    for run in range(len(first)):
        bins[i] = first[run] - last
        i, last = i + length[run], first[run] + length[run] - 1
    total = 0
    for i in range(len(point)):
        total += bins[i]
        bins[i] = total
    for i in range(len(point)):
        bits[i], hits[i] = point[i] & 0xFFFFFF00, point[i] & 0xFF
    for i in range(len(point) if len(many) else 0):
        if hits[i] == _MANY_HITS:
            hits[i] = many[large]
            large += 1
    return bins, bits, hits
