"""Step: merge all calibrated windows into the campaign's mean spectrum, in which the ions are sought."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from orbitool.campaign.merging import Merger, total_seconds
from orbitool.campaign.runner import Run, Workload
from orbitool.campaign.steps.fit_time_series import SeriesTask, fit_block
from orbitool.campaign.window_spectra import WindowBlock, WindowSpectra
from orbitool.notices import Notice
from orbitool.runtime.versions import StepVersion
from orbitool.spectra.averaging.mean import Sum
from orbitool.spectra.fitting.shape import PeakShape
from orbitool.spectra.spectrum import Grid, Spectrum
from orbitool.store.spectra import write_spectra

# This version also covers campaign/merging.py.
MEAN_SPECTRUM = StepVersion("mean_spectrum", version=1)


@dataclass(frozen=True, eq=False)
class _SumTask:
    block: WindowBlock
    grid: Grid
    series: SeriesTask | None  # to fit on the way


def mean_spectrum(run: Run, spectra: WindowSpectra, early_series: Sequence[SeriesTask]) -> tuple[str, list[Notice]]:
    """Return where the spectrum is stored.

    `early_series` is empty, or has a task for each block of windows. Those are fitted while their windows are at hand.
    """
    curves = [(fit.curve.mz, fit.curve.ppm) for fit in spectra.fits]
    pieces = spectra.pieces
    inputs = (spectra.batch_keys, pieces.seconds, pieces.window, curves, spectra.corrected_ppm)
    key = run.key("spectrum", MEAN_SPECTRUM, *inputs)
    if not run.is_stored(key):
        write_spectra(run.folder, key, [_mean_of_all_windows(run, spectra, early_series)])
    return key, []


def _mean_of_all_windows(run: Run, spectra: WindowSpectra, early_series: Sequence[SeriesTask]) -> Spectrum:
    grids = [spectra.fits[file].grid for file in np.unique(spectra.pieces.file)]
    finest = min(grids, key=lambda grid: grid.step)
    tasks = []
    for series in early_series:
        needs_whole_fit = series.earlier_key is None and not run.is_stored(series.key)
        tasks.append(_SumTask(series.block, finest, series if needs_whole_fit else None))
    if not early_series:
        any_shape = PeakShape(1.0)  # a mean needs none
        tasks = [_SumTask(block, finest, None) for block in spectra.blocks(any_shape, np.arange(len(spectra.windows)))]

    tasks = [task for task in tasks if any(task.block.pieces)]
    n_fitted = sum(len(task.block.windows) for task in tasks if task.series)
    sums = run.map("series" if n_fitted else "spectrum", _sum_of_block, tasks, Workload(windows=n_fitted))
    return reduce(Sum.absorb, sums).take()


def _sum_of_block(task: _SumTask) -> Sum:
    merger = Merger(task.block.folder, task.block.method.kind)
    total = merger.new_sum(task.grid)
    if task.series:
        fit_block(task.series, add_windows_to=total)
    else:
        for pieces in task.block.pieces:
            if pieces:
                total.add_spectrum(merger.merge(pieces), total_seconds(pieces))
    return total.shrunk()
