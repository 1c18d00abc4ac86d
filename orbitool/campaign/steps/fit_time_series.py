"""Step: fit every window at the positions of the mass list. The fit itself is in spectra/fitting/listed_fit.py."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.campaign.editing.edits import Edit, edited_list
from orbitool.campaign.mass_list import MassList, from_rows
from orbitool.campaign.merging import Merger, StoredAverage, total_seconds
from orbitool.campaign.record import SeriesPart
from orbitool.campaign.runner import Run, Workload
from orbitool.campaign.settings.recipe import Recipe
from orbitool.campaign.spectrum_method import SpectrumMethod
from orbitool.campaign.steps.remove_noise import REMOVE_NOISE
from orbitool.campaign.window_spectra import WindowBlock, WindowSpectra
from orbitool.notices import Notice
from orbitool.runtime.versions import StepVersion
from orbitool.spectra.averaging.mean import Sum
from orbitool.spectra.fitting import components, free_fit, listed_fit
from orbitool.spectra.fitting.free_fit import Denoised
from orbitool.spectra.fitting.groups import GROUP_GAP
from orbitool.spectra.fitting.listed_fit import Flag, Heights
from orbitool.spectra.fitting.shape import PeakShape
from orbitool.spectra.noise.levels import Noise
from orbitool.spectra.noise.side_lobes import LOBE_REACH
from orbitool.store.folder import key_of
from orbitool.store.tables import to_arrays

FIT_TIME_SERIES = StepVersion("fit_time_series", version=2, uses=(REMOVE_NOISE, listed_fit, free_fit, components))

_APART_WIDTHS = 3.1 * GROUP_GAP  # ions further apart share no fit, not even through the unlisted neighbours of each
_AROUND_WIDTHS = 1.1 * LOBE_REACH  # a refit needs the spectrum this far around its ions, to see whose lobes reach them


@dataclass(frozen=True, eq=False)
class SeriesTask:
    block: WindowBlock
    spectra_key: str  # of the windows' spectra, and of how they are fitted
    mz: Floats
    is_measurable: Bools
    earlier_key: str | None  # of a stored fit of the same spectra with another mass list

    @property
    def key(self) -> str:
        return key_of("series", self.spectra_key, self.mz, self.is_measurable)


def fit_time_series(
    run: Run, spectra: WindowSpectra, shape: PeakShape, ions: MassList
) -> tuple[list[SeriesPart], list[Notice]]:
    tasks = _series_tasks(run, spectra, shape, ions)
    missing = [task for task in tasks if not run.is_stored(task.key)]
    workload = Workload(
        windows=sum(len(task.block.windows) for task in missing if task.earlier_key is None),
        refits=sum(len(task.block.windows) for task in missing),
    )
    list(run.map("series", fit_block, missing, workload))
    return [SeriesPart(task.key, len(task.block.windows), task.spectra_key) for task in tasks], []


def series_known_in_advance(
    run: Run, spectra: WindowSpectra, recipe: Recipe, edits: Sequence[Edit]
) -> list[SeriesTask]:
    """Return the tasks that `fit_time_series` will probably have, if the user's own mass list tells that already.

    Doing them together with the mean spectrum saves one pass over all windows. A wrong guess costs only time.
    """
    shape = spectra.fits[0].shape
    if recipe.builds_mass_list or shape is None or not all(fit.shape for fit in spectra.fits):
        return []
    polarity = spectra.method.preset.polarity
    own, _ = from_rows(recipe.mass_list.ions, polarity)
    return _series_tasks(run, spectra, shape, edited_list(own, edits, shape, polarity))


def _series_tasks(run: Run, spectra: WindowSpectra, shape: PeakShape, ions: MassList) -> list[SeriesTask]:
    is_measurable = measurable(ions, spectra.method)
    earlier = {part.spectra_key: part.key for part in run.previous.series_parts} if run.previous else {}
    tasks = []
    for block in spectra.blocks(shape, np.arange(len(spectra.windows))):
        spectra_key = run.key("windows", FIT_TIME_SERIES, block.key)
        tasks.append(SeriesTask(block, spectra_key, ions.mz, is_measurable, earlier.get(spectra_key)))
    return tasks


def measurable(ions: MassList, method: SpectrumMethod) -> Bools:
    """Return which ions the scans can hold: those in the scan range, and of the right polarity."""
    charge = np.array([formula.charge if formula else 0 for formula in ions.ions()])
    has_right_polarity = charge * method.preset.ion_charge >= 0
    return (ions.mz >= method.kind.low_mz) & (ions.mz <= method.kind.high_mz) & has_right_polarity


def not_measured(n_windows: int, n_ions: int) -> Heights:
    height, uncertainty, ppm = np.full((3, n_windows, n_ions), np.nan, np.float32)
    return Heights.uncorrected(height, uncertainty, ppm)


def fit_block(task: SeriesTask, add_windows_to: Sum | None = None) -> None:
    """Store the heights of some windows. After a change of the mass list, only the ions near it are fitted again."""
    block = task.block
    series = not_measured(len(block.windows), len(task.mz))
    columns: Ints = np.flatnonzero(task.is_measurable)
    noises: list[Noise | None] = [None] * len(block.windows)
    if task.earlier_key and block.folder.has(task.earlier_key):
        columns, noises = _copy_untouched(task, task.earlier_key, series)

    mz = task.mz[columns]
    merger = Merger(block.folder, block.method.kind)
    for row, (pieces, shape) in enumerate(zip(block.pieces, block.shapes, strict=True)):
        known_noise = noises[row]
        if not pieces or (known_noise and not len(mz)):
            continue
        if known_noise:
            denoised = _spectrum_around(mz, merger, pieces, shape, block.method, known_noise)
        else:
            denoised = block.method.denoise(merger.merge(pieces))
            noises[row] = denoised.noise
            if add_windows_to:
                add_windows_to.add_spectrum(denoised.spectrum, total_seconds(pieces))
        heights, _ = listed_fit.fit_listed(denoised, shape, mz)
        for name, values in series.columns().items():
            values[row, columns] = getattr(heights, name)

    series.flags[np.array(block.uncalibrated, bool)] |= np.uint16(Flag.UNCALIBRATED)
    _save(task, series, noises)


def _save(task: SeriesTask, series: Heights, noises: Sequence[Noise | None]) -> None:
    arrays = to_arrays(series=series)
    del arrays["series/detection_limit"]  # it is the same for all ions of a window, so it is stored once
    arrays["detection_limit"] = [
        noise.threshold.detection_limit(noise.least_hits) if noise else np.nan for noise in noises
    ]
    arrays["threshold"] = [noise.threshold.usual if noise else 0.0 for noise in noises]
    arrays["mz"] = task.mz
    arrays["measurable"] = task.is_measurable
    task.block.folder.write(task.key, arrays, {"noise": [noise.as_plain() if noise else None for noise in noises]})


def series_of(arrays: Mapping[str, Any]) -> tuple[Heights, Floats]:
    """Return the heights in a stored part of the time series, and the threshold of each window, or 0 if unknown."""
    height = arrays["series/height"]
    if "threshold" in arrays:
        threshold = arrays["threshold"]
        detection_limit = arrays["detection_limit"]
        corrected_uncertainty = arrays["series/corrected_uncertainty"]
    else:  # format 1
        threshold = np.zeros(len(height))
        detection_limit = np.full(len(height), np.nan)
        corrected_uncertainty = arrays["series/uncertainty"].astype(float) * arrays["series/correction"]
    heights = Heights(
        height=height,
        uncertainty=arrays["series/uncertainty"],
        ppm=arrays["series/ppm"],
        flags=arrays["series/flags"].astype(np.uint16, copy=False),
        correction=arrays["series/correction"],
        corrected_uncertainty=corrected_uncertainty,
        detection_limit=np.broadcast_to(detection_limit.astype(np.float32)[:, None], height.shape),
    )
    return heights, threshold


def _spectrum_around(
    mz: Floats, merger: Merger, pieces: Sequence[StoredAverage], shape: PeakShape, method: SpectrumMethod, noise: Noise
) -> Denoised:
    """Return only the part of a window that a fit of these ions needs. `noise` is that of the whole window."""
    below, above = _AROUND_WIDTHS * shape.fwhm(mz[[0, -1]])
    part = merger.merge(pieces, between=(mz[0] - below, mz[-1] + above))
    return free_fit.denoise(part, method.noise, noise=noise)


def _copy_untouched(task: SeriesTask, earlier_key: str, series: Heights) -> tuple[Ints, list[Noise | None]]:
    """Copy into `series` the earlier heights that the change of the mass list cannot have touched.

    Return the columns that are left to fit, and the noise of each window.
    """
    arrays, facts = task.block.folder.read(earlier_key)
    columns = np.flatnonzero(task.is_measurable)
    earlier_columns = np.flatnonzero(arrays["measurable"])
    new_mz = task.mz[columns]
    old_mz = arrays["mz"][earlier_columns]

    # Ions that may share a fit form a cluster. A cluster is touched if an ion has come into it or left it.
    all_mz = np.union1d(new_mz, old_mz)
    widest = min(task.block.shapes, key=lambda shape: shape.resolution_at_200)
    cluster = np.cumsum(np.diff(widest.widths(all_mz), prepend=-np.inf) > _APART_WIDTHS)
    touched_clusters = cluster[np.searchsorted(all_mz, np.setxor1d(new_mz, old_mz))]
    is_touched = np.isin(cluster[np.searchsorted(all_mz, new_mz)], touched_clusters)

    earlier, _ = series_of(arrays)
    source = earlier_columns[np.searchsorted(old_mz, new_mz[~is_touched])]
    for name, values in series.columns().items():
        values[:, columns[~is_touched]] = getattr(earlier, name)[:, source]
    return columns[is_touched], [Noise.from_plain(plain) if plain else None for plain in facts["noise"]]
