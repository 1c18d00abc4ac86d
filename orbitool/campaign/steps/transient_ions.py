"""Step: follow the peaks of the mean spectrum through the windows, and find the ions that the mean hides.

A plume of ten minutes is only a faint trace in the mean of a week. Here it is measured in the window where it is tall.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Bools, Floats
from orbitool.campaign.checks.electronic_peaks import Sighting, electronic_ranges, is_within, sighting
from orbitool.campaign.merging import Merger, total_seconds
from orbitool.campaign.runner import Run, Workload
from orbitool.campaign.window_spectra import WindowBlock, WindowSpectra
from orbitool.records import Columns
from orbitool.runtime.versions import StepVersion
from orbitool.spectra.fitting import listed_fit
from orbitool.spectra.fitting.components import RESOLVED, fit_components
from orbitool.spectra.fitting.free_fit import Denoised, Peaks
from orbitool.spectra.fitting.listed_fit import distance_to_nearest, fit_listed, nearest
from orbitool.spectra.fitting.shape import PeakShape
from orbitool.spectra.noise import electronic
from orbitool.spectra.noise.side_lobes import MARGIN, envelope

TRANSIENT_IONS = StepVersion("transient_ions", version=2, uses=(listed_fit, electronic))

_HISTORY_WINDOWS = 96  # enough to tell whether two peaks rise and fall together
_LEAST_BLIPS = 25.0  # a transient ion holds as much signal as this many scans at the instrument's threshold
_LEAST_RISE = 5.0  # and it is this many times as tall in its window as in the mean spectrum
_LOBE_MARGIN = 2 * MARGIN  # and this many times as tall as side lobes should be there; one window is noisy
_FLANK_WIDTHS = 2.0  # a peak this close to a steady ion lies on its flank
_FLANK_SHARE = 0.02  # there it must reach this share of the steady ion, or it may be a misfit
_SAME_ION_WIDTHS = 0.35  # peaks this close, in different windows, are one ion
_OVERLAP_WIDTHS = 1.0  # peaks this close share their signal


@dataclass(frozen=True, eq=False)
class PeakHistory:
    """What the windows say of the mean spectrum's peaks."""

    heights: Floats  # a row for each of a sample of windows, a column for each peak; NaN where not measured
    transient_height: Floats  # of a transient ion, in the window where it is tallest; 0 for all other peaks
    is_electronic: Bools


@dataclass(frozen=True, eq=False)
class _Transients(Columns):
    """Ions as measured in the window where they are tallest."""

    mz: Floats
    height: Floats
    mz_sd_ppm: Floats
    misfit: Floats
    signal: Floats  # height times seconds, summed over all windows


_NO_TRANSIENTS = _Transients(*np.empty((5, 0)))


@dataclass(frozen=True, eq=False)
class _SearchTask:
    block: WindowBlock
    peaks: Peaks
    is_in_history: Bools  # for each window of the block
    search: bool


class _Found(NamedTuple):
    history_rows: list[Floats]
    sightings: list[Sighting]
    transients: _Transients


def follow_peaks_in_time(
    run: Run, spectra: WindowSpectra, denoised: Denoised, peaks: Peaks, shape: PeakShape, *, search: bool
) -> tuple[Peaks, PeakHistory]:
    """Return the peaks and their history. With `search`, transient ions are added to the peaks."""
    measured = np.flatnonzero(spectra.windows.n_scans)
    sampled = measured[np.unique(np.linspace(0, len(measured) - 1, _HISTORY_WINDOWS).astype(int))]
    windows = measured if search else sampled
    blocks = spectra.blocks(shape, windows)
    tasks = [_SearchTask(block, peaks, np.isin(block.windows, sampled), search) for block in blocks]
    history_rows = []
    sightings = []
    transients = _NO_TRANSIENTS
    for found in run.map("peaks", _search_block, tasks, Workload(windows=len(windows))):
        history_rows += found.history_rows
        sightings += found.sightings
        transients = _one_row_per_ion(_Transients.joined([transients, found.transients]), shape)

    # A transient ion takes the place of the faint trace that it left in the mean spectrum.
    is_kept = ~_is_trace(peaks, transients, shape)
    steady = peaks[is_kept]
    transients = transients[distance_to_nearest(shape.widths(transients.mz), shape.widths(steady.mz)) > RESOLVED]
    untagged = np.zeros(len(transients), bool)
    added = Peaks(
        mz=transients.mz,
        height=transients.signal / spectra.pieces.seconds.sum(),
        mz_sd_ppm=transients.mz_sd_ppm,
        misfit=transients.misfit,
        is_noise=untagged,
        is_lobe=untagged,
        is_shoulder=untagged,
    )

    both = Peaks.joined([steady, added])
    order = np.argsort(both.mz, kind="stable")
    no_history = np.full((len(history_rows), len(added)), np.nan)
    heights = np.hstack([np.array(history_rows)[:, is_kept], no_history])[:, order]
    tallest = np.concatenate([np.zeros(len(steady)), transients.height])[order]
    both = _refit_overlaps(denoised, shape, both[order], is_transient=tallest > 0)
    is_electronic = is_within(both.mz, electronic_ranges(spectra, sampled, sightings, peaks, shape))
    return both, PeakHistory(heights, np.where(tallest > _LEAST_RISE * both.height, tallest, 0.0), is_electronic)


def _is_trace(peaks: Peaks, transients: _Transients, shape: PeakShape) -> Bools:
    """Return which peaks of the mean spectrum are only what a transient ion has left there."""
    if not len(transients):
        return np.zeros(len(peaks), bool)
    widths = shape.widths(peaks.mz)
    transient_widths = shape.widths(transients.mz)
    is_near = distance_to_nearest(widths, transient_widths) < _SAME_ION_WIDTHS
    return is_near & (_LEAST_RISE * peaks.height < transients.height[nearest(widths, transient_widths)])


def _refit_overlaps(denoised: Denoised, shape: PeakShape, peaks: Peaks, is_transient: Bools) -> Peaks:
    """Fit the mean spectrum again where a transient ion overlaps other peaks, which had held its signal.

    Some of those ions turn out to be steady. Only a window's fit could tell them from their neighbour.
    """
    widths = shape.widths(peaks.mz)
    is_steady_ion = ~is_transient & ~peaks.is_lobe & ~peaks.is_noise
    to_steady = distance_to_nearest(widths, widths[is_steady_ion])
    to_transient = distance_to_nearest(widths, widths[is_transient])
    overlaps = np.where(is_transient, to_steady, to_transient) < _OVERLAP_WIDTHS

    is_held = is_transient | ~overlaps
    floor = denoised.floor(peaks.mz, peaks.height)
    no_shoulders = np.zeros(len(peaks), bool)
    refitted = fit_components(denoised.spectrum, shape, peaks.mz, is_held, floor, no_shoulders)

    is_taken = overlaps & (refitted.height > 0)
    mz = np.where(is_taken & ~is_transient, refitted.mz, peaks.mz)
    if (np.diff(mz) <= 0).any():  # two peaks have changed places
        mz = peaks.mz
    return replace(peaks, mz=mz, height=np.where(is_taken, denoised.corrected(mz, refitted.height), peaks.height))


def _search_block(task: _SearchTask) -> _Found:
    block = task.block
    merger = Merger(block.folder, block.method.kind)
    history_rows = []
    sightings = []
    transients = [_NO_TRANSIENTS]
    for pieces, shape, is_in_history in zip(block.pieces, block.shapes, task.is_in_history, strict=True):
        denoised = block.method.denoise(merger.merge(pieces))
        heights, others = fit_listed(denoised, shape, task.peaks.mz, np.inf if task.search else 0)
        if is_in_history:
            history_rows.append(heights.height.astype(np.float32))
            sightings.append(sighting(denoised, shape, task.peaks.mz))
        if not task.search:
            continue
        is_steady = heights.height < np.maximum(_LEAST_RISE * task.peaks.height, _LEAST_BLIPS * denoised.noise.blip)
        steady_mz = task.peaks.mz[is_steady]
        if not is_steady.all():  # a peak that has risen gets a better position here than in the mean spectrum
            heights, others = fit_listed(denoised, shape, steady_mz, np.inf)
        new = _standing_out(denoised, shape, steady_mz, heights.height, others)
        transients.append(
            _Transients(new.mz, new.height, new.mz_sd_ppm, new.misfit, new.height * total_seconds(pieces))
        )
    return _Found(history_rows, sightings, _Transients.joined(transients))


def _standing_out(
    denoised: Denoised, shape: PeakShape, steady_mz: Floats, steady_height: Floats, others: Peaks
) -> Peaks:
    """Return those of the other peaks that are neither noise, nor side lobes, nor part of a steady ion."""
    steady_widths = shape.widths(steady_mz)
    other_widths = shape.widths(others.mz)

    widths = np.concatenate([steady_widths, other_widths])
    heights = np.concatenate([steady_height, others.height])
    order = np.argsort(widths, kind="stable")
    lobe_height = np.empty(len(order))
    lobe_height[order] = envelope(widths[order], heights[order], denoised.noise.blip)[0]

    noise_height = np.maximum(_LEAST_BLIPS * denoised.noise.blip, denoised.floor(others.mz, others.height))
    is_tall = others.height > np.maximum(noise_height, _LOBE_MARGIN * lobe_height[len(steady_mz) :])
    distance = distance_to_nearest(other_widths, steady_widths)
    if len(steady_mz):
        neighbour_height = steady_height[nearest(other_widths, steady_widths)]
        is_tall &= (distance > _FLANK_WIDTHS) | (others.height > _FLANK_SHARE * neighbour_height)
    return others[is_tall & (distance > RESOLVED)]


def _one_row_per_ion(transients: _Transients, shape: PeakShape) -> _Transients:
    """Of the rows that are one ion in several windows, keep the tallest, with the signal of all."""
    if not len(transients):
        return transients
    transients = transients[np.argsort(transients.mz, kind="stable")]
    is_first = np.diff(shape.widths(transients.mz), prepend=-np.inf) > _SAME_ION_WIDTHS
    starts = np.flatnonzero(is_first)
    tallest = np.lexsort((-transients.height, np.cumsum(is_first)))[starts]
    return replace(transients[tallest], signal=np.add.reduceat(transients.signal, starts))
