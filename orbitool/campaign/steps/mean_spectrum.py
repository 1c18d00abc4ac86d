"""The campaign spectrum: the mean of all windows. Time series that are due can be fitted in the same pass."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from orbitool.campaign.steps.average import Merger
from orbitool.campaign.steps.fit_time_series import SeriesTask, fit_block
from orbitool.campaign.window_spectra import WindowBlock, WindowSpectra
from orbitool.runtime.workers import Workers
from orbitool.spectra.averaging.mean import Sum
from orbitool.spectra.fitting.shape import PeakShape
from orbitool.spectra.spectrum import Grid, Spectrum


@dataclass(frozen=True, eq=False)
class _SumTask:
    block: WindowBlock
    grid: Grid
    series: SeriesTask | None


def campaign_spectrum(layout: WindowSpectra, series: Sequence[SeriesTask], workers: Workers) -> Spectrum:
    """`series` is empty, or holds a task for every block of windows."""
    grid = min((layout.fits[file].grid for file in np.unique(layout.pieces.file)), key=lambda grid: grid.step)
    any_shape = PeakShape(1.0)  # a mean needs none
    blocks = [task.block for task in series] or layout.blocks(any_shape, np.arange(len(layout.windows)))
    due = [None if task.earlier or layout.folder.has(task.key) else task for task in series] or [None] * len(blocks)
    tasks = [_SumTask(block, grid, task) for block, task in zip(blocks, due, strict=True) if any(block.pieces)]
    parts = workers.results("series" if any(due) else "spectrum", _summed, tasks, layout.is_large and any(due))
    return reduce(Sum.absorb, parts).take()


def _summed(task: _SumTask) -> Sum:
    merger = Merger(task.block.folder, task.block.method.kind)
    total = merger.new_sum(task.grid)
    if task.series:
        fit_block(task.series, total)
    else:
        for pieces in filter(None, task.block.pieces):
            total.add_spectrum(merger.merge(pieces), sum(piece.seconds for piece in pieces))
    return total.shrunk()
