"""The first time series: each peak's history, and the ions that are too brief to show in the average."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Floats
from ..jobs import Workers
from ..spectra.listed import distance_to_nearest, fit_listed
from ..spectra.lobes import MARGIN, envelope
from ..spectra.peaks import Peaks
from ..spectra.shape import PeakShape
from .layout import Layout, WindowBlock
from .pieces import Merger

_HISTORY_WINDOWS = 96  # enough to tell whether two peaks move together
_EVENT_BLIPS = 25.0  # an event holds as much signal as this many scans at the instrument's threshold
_OWN_PEAK = 0.4  # widths from every peak of the campaign spectrum
_SAME_EVENT = 0.35


@dataclass(frozen=True, eq=False)
class _Task:
    block: WindowBlock
    mz: Floats
    in_history: Bools
    search: bool


def first_pass(
    layout: Layout, peaks: Peaks, shape: PeakShape, search: bool, workers: Workers
) -> tuple[Peaks, Floats, Bools]:
    """Return the peaks with brief ones added, their heights in a sample of windows, and which are brief."""
    measured = np.flatnonzero(layout.windows.n_scans)
    sample = measured[np.unique(np.linspace(0, len(measured) - 1, _HISTORY_WINDOWS).astype(int))]
    blocks = layout.blocks(shape, measured if search else sample)
    tasks = [_Task(block, peaks.mz, np.isin(block.windows, sample), search) for block in blocks]
    rows, events = [], peaks[:0]
    for heights, found in workers.results("peaks", _search, tasks, layout.is_large):
        rows += heights
        events = _joined(Peaks.joined([events, found]), shape)
    events = replace(events, height=events.height / layout.pieces.seconds.sum())
    both = Peaks.joined([peaks, events])
    order = np.argsort(both.mz, kind="stable")
    history = np.c_[np.array(rows), np.full((len(rows), len(events)), np.nan)]
    return both[order], history[:, order], order >= len(peaks)


def _search(task: _Task) -> tuple[list[Floats], Peaks]:
    """Return the history's rows, and the events with height times seconds as their height."""
    block, rows, events = task.block, [], []
    merger = Merger(block.folder, block.method.kind)
    for pieces, shape, in_history in zip(block.pieces, block.shapes, task.in_history, strict=True):
        denoised = block.method.denoise(merger.merge(pieces))
        heights, extra = fit_listed(denoised, shape, task.mz, np.inf if task.search else 0)
        rows += [heights.height.astype(np.float32)] if in_history else []
        widths = shape.widths(np.r_[task.mz, extra.mz])
        order = np.argsort(widths, kind="stable")
        ringing = np.empty(len(order))
        ringing[order] = envelope(widths[order], np.r_[heights.height, extra.height][order], denoised.noise.blip)[0]
        least = np.maximum(_EVENT_BLIPS * denoised.noise.blip, denoised.floor(extra.mz, extra.height))
        new = extra[
            (extra.height > np.maximum(least, 2 * MARGIN * ringing[len(task.mz) :]))
            & (distance_to_nearest(widths[len(task.mz) :], widths[: len(task.mz)]) > _OWN_PEAK)
            & task.search
        ]
        events.append(replace(new, height=new.height * sum(piece.seconds for piece in pieces)))
    return rows, Peaks.joined(events)


def _joined(events: Peaks, shape: PeakShape) -> Peaks:
    """Make one of the sightings of an ion: their signal adds up, and the surest gives the position."""
    if not len(events):
        return events
    events = events[np.argsort(events.mz, kind="stable")]
    is_first = np.diff(shape.widths(events.mz), prepend=-np.inf) > _SAME_EVENT
    starts = np.flatnonzero(is_first)
    surest = np.lexsort((events.mz_sd_ppm, np.cumsum(is_first)))[starts]
    return replace(events[surest], height=np.add.reduceat(events.height, starts))
