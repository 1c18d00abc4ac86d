"""Step: choose the scans, cut them into windows, and average them. This is the only step that reads the files.

A window can reach over several files, and each file has its own mass error. So the scans of one window in one file are
averaged by themselves. That is a *piece*. The pieces that one task averages and stores are a *batch*.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.campaign.file_fits import BatchFacts
from orbitool.campaign.inputs.files import InputFile, open_source, reader_crashed, stamp_of
from orbitool.campaign.inputs.scans import FileScans, select_scans
from orbitool.campaign.inputs.windows import Pieces, Windows, plan_windows
from orbitool.campaign.record import RunRecord, UsedFiles
from orbitool.campaign.runner import Run, Workload
from orbitool.campaign.settings.recipe import ReadingSettings, Recipe
from orbitool.errors import InputError
from orbitool.notices import Notice
from orbitool.readers.instruments.raw import is_proven_sound
from orbitool.readers.instruments.scans import ScanKind, ScanSource
from orbitool.readers.instruments.thermo.reader import ReaderFailed, ThermoSource
from orbitool.records import texts
from orbitool.runtime.atomic import WriteError
from orbitool.runtime.versions import StepVersion
from orbitool.runtime.workers import WorkerDied, checkpoint
from orbitool.spectra.averaging import mean
from orbitool.spectra.averaging.mean import ScanAverager
from orbitool.spectra.averaging.scatter import ScatterMeter
from orbitool.spectra.spectrum import Spectrum
from orbitool.store.folder import Folder, key_of
from orbitool.store.spectra import write_spectra

# Stored averages are made again only if `VERSION` in spectra/averaging/mean.py is raised, which needs the instrument
# files. Raise only the version here if the stored averages are still good.
AVERAGE = StepVersion("average", version=3, uses=(mean,))

_MOST_OVER_TIC = 1e4  # the total ion current may leave out a lock mass that holds nearly all the signal
_STEP_DIGITS = 3  # enough to tell the instrument's resolutions apart


@dataclass(frozen=True, eq=False)
class Averages:
    scan_kind: ScanKind
    files: UsedFiles
    windows: Windows
    pieces: Pieces
    keys: list[str]  # where each batch is stored
    injection_ms: list[list[Floats]]  # of each scan, by batch and by piece; NaN where unknown

    @property
    def file_names(self) -> list[str]:
        return [Path(path).name for path in self.files.path]


@dataclass(frozen=True, eq=False)
class _BatchTask:
    folder: Folder
    key: str
    file: InputFile
    reading: ReadingSettings
    kind: ScanKind
    scans: list[Ints]  # the scan numbers of each piece


def average(run: Run, files: Sequence[InputFile], recipe: Recipe) -> tuple[Averages, list[Notice]]:
    """A file that fails here is left out, and the windows are cut again without it."""
    while True:
        selection = select_scans(files, recipe, kind_to_keep(run.previous, recipe))
        plan = plan_windows(selection, recipe)
        tasks = [
            _batch_task(run.folder, selection.files[batch.file].entry, batch.scans, selection.kind, recipe.reading)
            for batch in plan.batches
        ]
        failed = _average_missing(run, tasks)
        if not failed:
            break
        files = [file.failed(failed[file.path]) if file.path in failed else file for file in files]

    # Files that no window touches play no further part.
    used = sorted({batch.file for batch in plan.batches})
    averages = Averages(
        scan_kind=selection.kind,
        files=_files_table([selection.files[file] for file in used]),
        windows=plan.windows,
        pieces=replace(plan.pieces, file=np.searchsorted(used, plan.pieces.file)),
        keys=[task.key for task in tasks],
        injection_ms=[_injection_times(task) for task in tasks],
    )
    return averages, selection.notices


def kind_to_keep(previous: RunRecord | None, recipe: Recipe) -> ScanKind | None:
    """New files never switch a project to another kind of scan. Only new settings do."""
    if previous and previous.recipe.scans == recipe.scans and previous.recipe.preset == recipe.preset:
        return previous.scan_kind
    return None


def _batch_task(
    folder: Folder, file: InputFile, scans: list[Ints], kind: ScanKind, reading: ReadingSettings
) -> _BatchTask:
    reader = file.index.reader if file.index else ""
    # Stored projects find their averages by this key. If it changes, they need their instrument files again.
    key = key_of("pieces", mean.VERSION, file.identity, reader, reading.averaging, kind.low_mz, kind.high_mz, scans)
    return _BatchTask(folder, key, file, reading, kind, scans)


def _average_missing(run: Run, tasks: Sequence[_BatchTask]) -> dict[Path, InputError]:
    """Average the batches that are not stored yet. Return the files that failed, each with the reason."""
    by_key = {task.key: task for task in tasks}  # equal periods give equal batches
    missing = [task for task in by_key.values() if not run.is_stored(task.key)]
    failed = {task.file.path: _not_stored(task.file.path) for task in missing if task.file.is_missing}
    if failed:
        return failed

    workload = Workload(scans=sum(len(numbers) for task in missing for numbers in task.scans))
    outcomes = run.workers.map("averaging", _average_batch, missing, processes=workload.needs_processes)
    for task, outcome in zip(missing, outcomes, strict=True):
        if isinstance(outcome, WorkerDied):
            failed[task.file.path] = reader_crashed(task.file.path)
        elif outcome is not None:
            failed[task.file.path] = outcome
    return failed


def _injection_times(task: _BatchTask) -> list[Floats]:
    index = task.file.index
    if index is None:
        return []
    return [index.injection_ms[np.searchsorted(index.number, numbers)] for numbers in task.scans]


def _not_stored(path: Path) -> InputError:
    return InputError(
        path,
        "it is no longer found or readable, and no averages of it are stored for these windows",
        "Its averages for the earlier windows are kept. Go back to those windows, or add the file's new folder.",
        code="average.file_lost",
        settings=("run.files",),
    )


def _files_table(files: Sequence[FileScans]) -> UsedFiles:
    return UsedFiles(
        path=texts(str(file.entry.path) for file in files),
        identity=texts(file.entry.identity for file in files),
        start=np.array([min(file.start, file.time.min()) for file in files]),
        end=np.array([file.time.max() for file in files]),
        n_scans=np.array([len(file.time) for file in files]),
    )


def _average_batch(task: _BatchTask) -> InputError | None:
    """Store the averages of one batch, or return why its file cannot be used."""
    try:
        _refuse_changed(task.file)
        spectra, damaged, facts = _read_and_average(task)
        _refuse_changed(task.file)
        write_spectra(task.folder, task.key, spectra, facts | _damage_facts(task, damaged))
    except WriteError:  # the project's disk is at fault, so no other file would fare better
        raise
    except InputError as error:
        return error
    except (ValueError, MemoryError) as error:
        cause = f"its scans cannot be averaged: {error}"
        return InputError(task.file.path, cause, "Check the file in Xcalibur.", code="average.failed")
    return None


def _refuse_changed(file: InputFile) -> None:
    if stamp_of(file.path) != file.stamp:
        remedy = "Run again when it is complete."
        raise InputError(file.path, "the file changed while it was read", remedy, code="average.file_changed")


def _read_and_average(task: _BatchTask) -> tuple[list[Spectrum], list[int], BatchFacts]:
    """Return the mean spectrum of each piece, the numbers of the damaged scans, and what else the scans tell."""
    averager = ScanAverager(task.kind.low_mz, task.kind.high_mz)
    meter = ScatterMeter()
    spectra = []
    damaged = []
    point_steps: list[list[tuple[float, int]]] = []
    with open_source(task.file.path, task.reading, task.file.index) as source:
        for numbers in task.scans:
            if task.reading.averaging == "thermo" and isinstance(source, ThermoSource):
                averager.add(*source.average_scans(numbers.tolist()))
                point_steps.append(_counted_steps(averager))
                spectra.append(_without_scan_counts(averager.take()))
                continue
            for number, profile in _profiles(source, numbers):
                if profile is None:
                    damaged.append(number)
                else:
                    averager.add(*profile)
                    meter.add(*profile)
            point_steps.append(_counted_steps(averager))
            spectrum = averager.take()
            spectra.append(_without_scan_counts(spectrum) if source.index.reader == "text" else spectrum)
        axes = [source.axis_facts(numbers.tolist()) for numbers in task.scans]
    flicker, counting = meter.variance()
    facts: BatchFacts = {
        "lock_mass_mz": sorted({mz for axis in axes for mz in axis.lock_mass_mz}),
        "frequency_factors": [axis.frequency_factor for axis in axes],
        "point_steps": point_steps,
    }
    return [_with_scatter(spectrum, flicker, counting) for spectrum in spectra], damaged, facts


def _counted_steps(averager: ScanAverager) -> list[tuple[float, int]]:
    steps = Counter(float(f"{step:.{_STEP_DIGITS}g}") for step in averager.point_steps)
    return list(steps.items())


def _without_scan_counts(spectrum: Spectrum) -> Spectrum:
    """For a spectrum that another program has averaged."""
    return replace(spectrum, hits=np.zeros_like(spectrum.hits), n_scans=0, threshold=0.0, scan_thresholds=None)


def _with_scatter(spectrum: Spectrum, flicker: float, counting: float) -> Spectrum:
    """The variance of a mean of n scans is that of one scan, divided by n."""
    if not spectrum.n_scans:
        return spectrum
    return replace(spectrum, scatter=(flicker / spectrum.n_scans, counting / spectrum.n_scans))


def _damage_facts(task: _BatchTask, damaged: list[int]) -> BatchFacts:
    if not damaged:
        return {}
    is_raw_file = task.file.index is not None and task.file.index.reader in ("open", "thermo")
    return {
        "damaged": damaged,
        "file_is_whole": is_raw_file and is_proven_sound(task.file.path),
        "scans_used": [int(np.isin(numbers, damaged, invert=True).sum()) for numbers in task.scans],
    }


def any_readable(file: InputFile, reading: ReadingSettings, numbers: Sequence[int]) -> bool:
    """Whether at least one of these scans can be read now."""
    with suppress(InputError, ValueError, MemoryError), open_source(file.path, reading, file.index) as source:
        return any(profile is not None for _, profile in _profiles(source, np.array(numbers)))
    return False


def _profiles(source: ScanSource, numbers: Ints) -> Iterator[tuple[int, tuple[Floats, Floats] | None]]:
    """Yield each scan's number with its m/z and intensities, or with None if the scan is damaged."""
    tics = source.index.tic[np.searchsorted(source.index.number, numbers)]
    for number, tic in zip(numbers.tolist(), tics.tolist(), strict=True):
        checkpoint()
        try:
            mz, intensity = source.profile(number)
        except ReaderFailed:  # the reader is broken, and not this scan
            raise
        except InputError:
            yield number, None
            continue
        # Overwritten bytes can decode as an empty scan, or as absurd heights. The file's own table shows that.
        is_damaged = tic > 0 and not 0 < intensity.max(initial=0) < _MOST_OVER_TIC * tic
        yield number, None if is_damaged else (mz, intensity)
