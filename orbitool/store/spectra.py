"""Sparse spectra as they are stored.

Bins are stored as runs: the first bin and the length of each unbroken stretch. A point takes four bytes: its intensity
as a float32 that is rounded to its top three bytes (within 0.002%), and its hits in the lowest byte.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from orbitool.arrays import Ints
from orbitool.runtime.compiled import kernel
from orbitool.spectra.spectrum import Grid, ScanThresholds, Spectrum
from orbitool.store.folder import Folder

_INTENSITY_BITS = 0xFFFFFF00
_HITS_BITS = 0xFF
_ROUND_UP = 0x80  # half of the lowest byte; adding it makes cutting off that byte round to the nearest
_MANY_HITS = 255  # this byte says that the true count stands in `many_hits`
_LONGEST_RUN = 255  # a run's length takes one byte


class _PackedSpectrum(NamedTuple):
    """The stored arrays, by their stored names."""

    run_first_bin: Ints
    run_length: Ints
    point: Ints
    many_hits: Ints


class _UnpackedSpectrum(NamedTuple):
    bins: Ints
    intensity_bits: Ints  # the bits of a float32
    hits: Ints


class _StoredNumbers(NamedTuple):
    """The single numbers of a `Spectrum`. They are stored as a list in this order."""

    exponent: float
    step: float
    n_scans: int
    threshold: float
    flicker: float
    counting: float


def write_spectra(folder: Folder, key: str, spectra: Sequence[Spectrum], about: Any = None) -> None:
    """Store spectra end to end in one file. `about` is stored with them, and may be anything that JSON can hold."""
    packed = [_pack(each.bins, each.intensity.view(np.uint32), each.hits) for each in spectra]
    arrays = {name: np.concatenate([getattr(each, name) for each in packed]) for name in _PackedSpectrum._fields}
    # A row for each spectrum: where its runs, its points and its large counts end.
    lengths = [[len(each.run_first_bin), len(each.point), len(each.many_hits)] for each in packed]
    arrays["ends"] = np.cumsum(lengths, axis=0)
    facts = {
        "spectra": [list(_numbers_of(each)) for each in spectra],
        "thresholds": [each.scan_thresholds.as_plain() if each.scan_thresholds else None for each in spectra],
        "about": about,
    }
    folder.write(key, arrays, facts)


def _numbers_of(spectrum: Spectrum) -> _StoredNumbers:
    flicker, counting = spectrum.scatter
    return _StoredNumbers(
        exponent=spectrum.grid.exponent,
        step=spectrum.grid.step,
        n_scans=spectrum.n_scans,
        threshold=spectrum.threshold,
        flicker=flicker,
        counting=counting,
    )


class StoredSpectra:
    """The spectra of one file in the store. Each is unpacked when it is asked for by its slot, which counts from 0."""

    def __init__(self, folder: Folder, key: str) -> None:
        self._arrays, meta = folder.read(key)
        self._numbers = [_StoredNumbers(*numbers) for numbers in meta["spectra"]]
        self._thresholds = meta.get("thresholds") or [None] * len(self._numbers)  # format 1 has none
        self.about: Any = meta["about"]

    def grid(self, slot: int) -> Grid:
        numbers = self._numbers[slot]
        return Grid(numbers.exponent, numbers.step)

    def __getitem__(self, slot: int) -> Spectrum:
        numbers = self._numbers[slot]
        thresholds = self._thresholds[slot]
        arrays = self._arrays
        first_run, first_point, first_count = arrays["ends"][slot - 1] if slot else (0, 0, 0)
        stop_run, stop_point, stop_count = arrays["ends"][slot]
        packed = _PackedSpectrum(
            run_first_bin=arrays["run_first_bin"][first_run:stop_run],
            run_length=arrays["run_length"][first_run:stop_run],
            point=arrays["point"][first_point:stop_point],
            many_hits=arrays["many_hits"][first_count:stop_count],
        )
        unpacked = _unpack(packed)
        return Spectrum(
            grid=self.grid(slot),
            bins=unpacked.bins,
            intensity=unpacked.intensity_bits.view(np.float32),
            hits=unpacked.hits,
            n_scans=numbers.n_scans,
            threshold=numbers.threshold,
            scatter=(numbers.flicker, numbers.counting),
            scan_thresholds=ScanThresholds.from_plain(thresholds) if thresholds else None,
        )


@kernel
def _pack(bins: Ints, intensity_bits: Ints, hits: Ints) -> _PackedSpectrum:
    run_first_bin = np.empty(len(bins), np.int32)
    run_length = np.zeros(len(bins), np.uint8)
    point = np.empty(len(bins), np.uint32)
    many_hits = np.empty(len(bins), np.int32)
    n_runs = 0
    n_many = 0
    for i in range(len(bins)):
        if i == 0 or bins[i] != bins[i - 1] + 1 or run_length[n_runs - 1] == _LONGEST_RUN:
            run_first_bin[n_runs] = bins[i]
            n_runs += 1
        run_length[n_runs - 1] += 1
        point[i] = ((intensity_bits[i] + _ROUND_UP) & _INTENSITY_BITS) | min(hits[i], _MANY_HITS)
        if hits[i] >= _MANY_HITS:
            many_hits[n_many] = hits[i]
            n_many += 1
    return _PackedSpectrum(run_first_bin[:n_runs], run_length[:n_runs], point, many_hits[:n_many])


@kernel
def _unpack(packed: _PackedSpectrum) -> _UnpackedSpectrum:
    run_first_bin, run_length, point, many_hits = packed
    # First write the step from each bin to the next, and then add up the steps. That is faster than a loop per run.
    bins = np.ones(len(point), np.int32)
    run_start = 0
    last_bin = 0
    for run in range(len(run_first_bin)):
        bins[run_start] = run_first_bin[run] - last_bin
        run_start += run_length[run]
        last_bin = run_first_bin[run] + run_length[run] - 1
    total = 0
    for i in range(len(point)):
        total += bins[i]
        bins[i] = total

    intensity_bits = np.empty(len(point), np.uint32)
    hits = np.empty(len(point), np.int32)
    for i in range(len(point)):
        intensity_bits[i] = point[i] & _INTENSITY_BITS
        hits[i] = point[i] & _HITS_BITS
    if len(many_hits):
        n_many = 0
        for i in range(len(point)):
            if hits[i] == _MANY_HITS:
                hits[i] = many_hits[n_many]
                n_many += 1
    return _UnpackedSpectrum(bins, intensity_bits, hits)
