"""The first time series: each peak's history, and the ions that are too brief to be judged in the average."""

from dataclasses import dataclass, replace

import numpy as np

from orbitool.arrays import Bools, Floats
from orbitool.campaign.spectrum_method import PeakHistory
from orbitool.campaign.steps.average import Merger
from orbitool.campaign.window_spectra import WindowBlock, WindowSpectra
from orbitool.records import Columns
from orbitool.runtime.workers import Workers
from orbitool.spectra.fitting.components import RESOLVED, fit_components
from orbitool.spectra.fitting.free_fit import Denoised, Peaks
from orbitool.spectra.fitting.listed_fit import distance_to_nearest, fit_listed, nearest
from orbitool.spectra.fitting.shape import PeakShape
from orbitool.spectra.noise.side_lobes import MARGIN, envelope

_HISTORY_WINDOWS = 96  # enough to tell whether two peaks move together
_EVENT_BLIPS = 25.0  # an event holds as much signal as this many scans at the instrument's threshold
_RISE = 5.0  # and stands this many times as tall as in the campaign spectrum
_FLANK = 0.02  # and on the flank of a steady ion, it reaches this share of that one
_SAME_EVENT = 0.35  # in widths


@dataclass(frozen=True, eq=False)
class _Events(Columns):
    """Ions as measured in the window where they are tallest."""

    mz: Floats
    height: Floats
    mz_sd_ppm: Floats
    misfit: Floats
    signal: Floats  # height times seconds, summed over all windows


_NO_EVENTS = _Events(*np.empty((5, 0)))


@dataclass(frozen=True, eq=False)
class _SearchTask:
    block: WindowBlock
    peaks: Peaks
    in_history: Bools
    search: bool


def first_pass(
    layout: WindowSpectra, denoised: Denoised, peaks: Peaks, shape: PeakShape, search: bool, workers: Workers
) -> tuple[Peaks, PeakHistory]:
    """Return the peaks with the brief ones added or placed better, and what the windows say of each."""
    measured = np.flatnonzero(layout.windows.n_scans)
    sample = measured[np.unique(np.linspace(0, len(measured) - 1, _HISTORY_WINDOWS).astype(int))]
    blocks = layout.blocks(shape, measured if search else sample)
    tasks = [_SearchTask(block, peaks, np.isin(block.windows, sample), search) for block in blocks]
    rows, events = [], _NO_EVENTS
    for heights, found in workers.results("peaks", _search, tasks, layout.is_large):
        rows += heights
        events = _joined(_Events.joined([events, found]), shape)

    # An event takes the place of the faint trace that it left in the campaign spectrum.
    widths, event_widths = shape.widths(peaks.mz), shape.widths(events.mz)
    is_trace = distance_to_nearest(widths, event_widths) < _SAME_EVENT
    if len(events):
        is_trace &= _RISE * peaks.height < events.height[nearest(widths, event_widths)]
    events = events[distance_to_nearest(event_widths, widths[~is_trace]) > RESOLVED]
    untagged = np.zeros((3, len(events)), bool)
    brief = Peaks(events.mz, events.signal / layout.pieces.seconds.sum(), events.mz_sd_ppm, events.misfit, *untagged)
    both = Peaks.joined([peaks[~is_trace], brief])
    order = np.argsort(both.mz, kind="stable")
    heights = np.c_[np.array(rows)[:, ~is_trace], np.full((len(rows), len(events)), np.nan)]
    event_height = np.r_[np.zeros((~is_trace).sum()), events.height][order]
    both = _shared_out(denoised, shape, both[order], event_height > 0)
    return both, PeakHistory(heights[:, order], event_height * (event_height > _RISE * both.height))


def _shared_out(denoised: Denoised, shape: PeakShape, peaks: Peaks, is_event: Bools) -> Peaks:
    """Fit the campaign spectrum again where an event overlaps other peaks, which had held its signal.

    Some of those events turn out to be steady ions that only a window's fit could tell from their neighbour.
    """
    widths, floor = shape.widths(peaks.mz), denoised.floor(peaks.mz, peaks.height)
    ions = ~is_event & ~peaks.is_lobe & ~peaks.is_noise
    overlaps = (
        np.where(is_event, distance_to_nearest(widths, widths[ions]), distance_to_nearest(widths, widths[is_event])) < 1
    )
    parts = fit_components(denoised.spectrum, shape, peaks.mz, is_event | ~overlaps, floor, np.zeros(len(peaks), bool))
    taken = overlaps & (parts.height > 0)
    mz = np.where(taken & ~is_event, parts.mz, peaks.mz)
    if (np.diff(mz) <= 0).any():
        mz = peaks.mz
    return replace(peaks, mz=mz, height=np.where(taken, denoised.corrected(mz, parts.height), peaks.height))


def _search(task: _SearchTask) -> tuple[list[Floats], _Events]:
    block, rows, events = task.block, [], [_NO_EVENTS]
    merger = Merger(block.folder, block.method.kind)
    for pieces, shape, in_history in zip(block.pieces, block.shapes, task.in_history, strict=True):
        denoised = block.method.denoise(merger.merge(pieces))
        heights, extra = fit_listed(denoised, shape, task.peaks.mz, np.inf if task.search else 0)
        rows += [heights.height.astype(np.float32)] if in_history else []
        if task.search:
            steady = heights.height < np.maximum(_RISE * task.peaks.height, _EVENT_BLIPS * denoised.noise.blip)
            if not steady.all():  # what has risen is placed better here than in the campaign spectrum
                heights, extra = fit_listed(denoised, shape, task.peaks.mz[steady], np.inf)
            new = _standing_out(denoised, shape, task.peaks.mz[steady], heights.height, extra)
            seconds = sum(piece.seconds for piece in pieces)
            events.append(_Events(new.mz, new.height, new.mz_sd_ppm, new.misfit, new.height * seconds))
    return rows, _Events.joined(events)


def _standing_out(denoised: Denoised, shape: PeakShape, mz: Floats, height: Floats, extra: Peaks) -> Peaks:
    """Return the extra peaks that are neither noise, nor lobes, nor part of one of the ions at `mz`."""
    widths = shape.widths(np.r_[mz, extra.mz])
    order = np.argsort(widths, kind="stable")
    ringing = np.empty(len(order))
    ringing[order] = envelope(widths[order], np.r_[height, extra.height][order], denoised.noise.blip)[0]
    least = np.maximum(_EVENT_BLIPS * denoised.noise.blip, denoised.floor(extra.mz, extra.height))
    is_tall = extra.height > np.maximum(least, 2 * MARGIN * ringing[len(mz) :])
    distance = distance_to_nearest(widths[len(mz) :], widths[: len(mz)])
    if len(mz):
        is_tall &= (distance > 2) | (extra.height > _FLANK * height[nearest(widths[len(mz) :], widths[: len(mz)])])
    return extra[is_tall & (distance > RESOLVED)]


def _joined(events: _Events, shape: PeakShape) -> _Events:
    """Make one of the sightings of an ion."""
    if not len(events):
        return events
    events = events[np.argsort(events.mz, kind="stable")]
    is_first = np.diff(shape.widths(events.mz), prepend=-np.inf) > _SAME_EVENT
    starts = np.flatnonzero(is_first)
    tallest = np.lexsort((-events.height, np.cumsum(is_first)))[starts]
    return replace(events[tallest], signal=np.add.reduceat(events.signal, starts))
