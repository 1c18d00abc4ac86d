"""Step: find the tallest peaks of each file, and how its mass axis drifts from piece to piece.

The preset, the calibration and the peak shape are all worked out from these peaks.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Floats
from orbitool.calibration import drift
from orbitool.calibration.curve import Curve
from orbitool.campaign.file_fits import BatchFacts
from orbitool.campaign.merging import Merger, StoredAverage
from orbitool.campaign.runner import Run, Workload
from orbitool.campaign.steps.average import Averages
from orbitool.notices import Notice
from orbitool.readers.instruments.scans import ScanKind
from orbitool.runtime.versions import StepVersion
from orbitool.spectra import maxima
from orbitool.spectra.averaging.mean import thresholds_by_injection
from orbitool.spectra.fitting import free_fit
from orbitool.spectra.fitting.departure import PeakProfiles, tallest_profiles
from orbitool.spectra.maxima import MeasuredPeaks
from orbitool.spectra.noise import levels
from orbitool.spectra.spectrum import Grid
from orbitool.store.folder import Folder
from orbitool.store.tables import from_arrays, to_arrays

TALLEST_PEAKS = StepVersion("tallest_peaks", version=3, uses=(drift, maxima, levels))

MOST_PEAKS = 2000  # enough to refine a calibration on; weaker peaks have poor positions


class TallestPeaks(NamedTuple):
    """Of one whole file, on its mean mass axis as acquired."""

    peaks: MeasuredPeaks
    grid: Grid
    batches: list[BatchFacts]


class _Batch(NamedTuple):
    key: str
    seconds: Floats  # of each piece
    injection_ms: list[Floats]  # of each piece's scans


@dataclass(frozen=True, eq=False)
class _FileTask:
    folder: Folder
    key: str
    kind: ScanKind
    batches: list[_Batch]


def find_tallest_peaks(run: Run, averages: Averages) -> tuple[list[str], list[Notice]]:
    """Return where the peaks of each file are stored."""
    tasks = []
    for batches in _batches_by_file(averages):
        key = run.key("survey", TALLEST_PEAKS, [(batch.key, batch.seconds) for batch in batches])
        tasks.append(_FileTask(run.folder, key, averages.scan_kind, batches))
    missing = [task for task in tasks if not run.is_stored(task.key)]
    list(run.map("calibration", _measure_file, missing, Workload(files=len(missing))))
    return [task.key for task in tasks], []


def load_tallest_peaks(folder: Folder, key: str) -> TallestPeaks:
    arrays, facts = folder.read(key)
    return TallestPeaks(from_arrays(MeasuredPeaks, "tops", arrays), Grid(*facts["grid"]), facts["batches"])


def load_profiles(folder: Folder, key: str) -> PeakProfiles:
    """Return the points around a file's tallest peaks. A run of an older version has stored none."""
    arrays, _ = folder.read(key)
    if "profiles/mz" not in arrays:
        return PeakProfiles.none()
    return from_arrays(PeakProfiles, "profiles", arrays)


def _batches_by_file(averages: Averages) -> list[list[_Batch]]:
    pieces = averages.pieces
    first_pieces = np.flatnonzero(pieces.slot == 0)
    seconds_by_batch = np.split(pieces.seconds, first_pieces[1:])
    by_file = defaultdict(list)
    for batch, first in enumerate(first_pieces):
        file = int(pieces.file[first])
        by_file[file].append(_Batch(averages.keys[batch], seconds_by_batch[batch], averages.injection_ms[batch]))
    return list(by_file.values())


def _measure_file(task: _FileTask) -> None:
    merger = Merger(task.folder, task.kind)
    batch_sizes = [len(batch.seconds) for batch in task.batches]
    can_drift = sum(batch_sizes) > 1
    pieces = []
    landmarks = []
    batches: list[BatchFacts] = []
    for batch in task.batches:
        stored = merger.stored(batch.key)
        facts: BatchFacts = {**stored.about, "thresholds": {}}
        batches.append(facts)
        for slot, seconds in enumerate(batch.seconds):
            spectrum = stored[slot]
            thresholds = None
            if spectrum.scan_thresholds is None:
                thresholds = thresholds_by_injection(spectrum.threshold, batch.injection_ms[slot])
            if thresholds:
                facts["thresholds"][str(slot)] = thresholds.as_plain()
            pieces.append(StoredAverage(batch.key, slot, seconds, spectrum.grid, Curve.flat(), thresholds))
            if can_drift:
                landmarks.append(drift.landmarks(spectrum))

    if can_drift:
        measured = drift.measure_drift(landmarks, np.array([piece.seconds for piece in pieces]))
        pieces = [replace(piece, curve=Curve.flat(ppm)) for piece, ppm in zip(pieces, measured.ppm, strict=True)]
        first = 0
        for facts, size in zip(batches, batch_sizes, strict=True):
            facts["drift_ppm"] = measured.ppm[first : first + size].tolist()
            facts["is_unsteady"] = measured.is_unsteady[first : first + size].tolist()
            first += size

    # The default noise rule serves here, so that trying another one needs no new calibration.
    denoised = free_fit.denoise(merger.merge(pieces), levels.NoiseSettings())
    peaks = maxima.measure_tallest(denoised.spectrum, denoised.maxima[denoised.is_signal], MOST_PEAKS)
    grid = denoised.spectrum.grid
    arrays = to_arrays(tops=peaks, profiles=tallest_profiles(denoised.spectrum, peaks))
    task.folder.write(task.key, arrays, {"grid": [grid.exponent, grid.step], "batches": batches})
