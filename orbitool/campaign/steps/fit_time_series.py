"""Time series: every window fitted at the mass list's positions."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.campaign.mass_list import MassList
from orbitool.campaign.spectrum_method import SpectrumMethod
from orbitool.campaign.steps.average import Merger
from orbitool.campaign.window_spectra import WindowBlock, WindowSpectra
from orbitool.spectra.averaging.mean import Sum
from orbitool.spectra.fitting.components import GROUP_GAP
from orbitool.spectra.fitting.free_fit import denoise
from orbitool.spectra.fitting.listed_fit import Flag, Heights, fit_listed
from orbitool.spectra.fitting.shape import PeakShape
from orbitool.spectra.noise.levels import Noise
from orbitool.spectra.noise.side_lobes import LOBE_REACH
from orbitool.store.folder import key_of
from orbitool.store.tables import to_arrays

METHOD = 2  # part of every key: raise it when the fit changes, and stored series are made anew
_APART = 3.1 * GROUP_GAP  # ions further apart share no fit, even through the unlisted neighbours of each


@dataclass(frozen=True, eq=False)
class SeriesTask:
    block: WindowBlock
    key: str
    mz: Floats
    measurable: Bools
    earlier: str | None  # the key of a fit of the same windows with another list


def measurable(ions: MassList, method: SpectrumMethod) -> Bools:
    """Return which ions the scans can hold: those in the scan range, and of the right polarity."""
    sign = np.array([formula.charge if formula else 0 for formula in ions.ions()]) * method.preset.ion_charge
    return (ions.mz >= method.kind.low_mz) & (ions.mz <= method.kind.high_mz) & (sign >= 0)


def series_tasks(
    layout: WindowSpectra, shape: PeakShape, ions: MassList, earlier: Mapping[str, str]
) -> list[SeriesTask]:
    wanted = measurable(ions, layout.method)
    return [
        SeriesTask(block, key_of("series", METHOD, block.key, ions.mz, wanted), ions.mz, wanted, earlier.get(block.key))
        for block in layout.blocks(shape, np.arange(len(layout.windows)))
    ]


def not_measured(*size: int) -> Heights:
    height, uncertainty, ppm = np.full((3, *size), np.nan, np.float32)
    return Heights(height, uncertainty, ppm, np.zeros(size, np.uint8), np.ones(size, np.float32))


def fit_block(task: SeriesTask, total: Sum | None = None) -> None:
    """Store some windows' heights. Given an earlier fit of them, only the ions around a change are fitted anew.

    Otherwise each window's spectrum is also added to `total`.
    """
    block, table = task.block, not_measured(len(task.block.windows), len(task.mz))
    columns: Ints = np.flatnonzero(task.measurable)
    noises = None
    if task.earlier and block.folder.has(task.earlier):
        columns, noises = _carry_over(task, table, *block.folder.read(task.earlier))
    mz, merger, levels = task.mz[columns], Merger(block.folder, block.method.kind), []
    for row, (pieces, shape) in enumerate(zip(block.pieces, block.shapes, strict=True)):
        noise = noises[row] if noises else None
        if pieces and (len(mz) or not noise):
            if noise:
                reach = 1.1 * LOBE_REACH * shape.fwhm(mz[[0, -1]])
                part = merger.merge(pieces, between=(mz[0] - reach[0], mz[-1] + reach[1]))
                denoised = denoise(part, block.method.noise, noise=noise)
            else:
                denoised = block.method.denoise(merger.merge(pieces))
                if total:
                    total.add_spectrum(denoised.spectrum, sum(piece.seconds for piece in pieces))
            heights, noise = fit_listed(denoised, shape, mz)[0], denoised.noise
            for name, column in table.columns().items():
                column[row, columns] = getattr(heights, name)
        table.flags[row] |= np.uint8(Flag.UNCALIBRATED * block.uncalibrated[row])
        levels.append(noise and noise.as_plain())
    arrays = to_arrays(series=table) | {"mz": task.mz, "measurable": task.measurable}
    block.folder.write(task.key, arrays, {"method": METHOD, "noise": levels})


def _carry_over(
    task: SeriesTask, table: Heights, arrays: Mapping[str, Any], meta: Any
) -> tuple[Ints, list[Noise | None] | None]:
    """Copy what a change of the list cannot have touched. Return the columns left to fit, and each window's noise."""
    columns, earlier = np.flatnonzero(task.measurable), np.flatnonzero(arrays["measurable"])
    if meta["method"] != METHOD:
        return columns, None
    new, old = task.mz[columns], arrays["mz"][earlier]
    both, widest = np.union1d(new, old), min(task.block.shapes, key=lambda shape: shape.resolution_at_200)
    island = np.cumsum(np.diff(widest.widths(both), prepend=-np.inf) > _APART)
    touched = np.isin(island[np.searchsorted(both, new)], island[np.searchsorted(both, np.setxor1d(new, old))])
    source = earlier[np.searchsorted(old, new[~touched])]
    for name, column in table.columns().items():
        column[:, columns[~touched]] = arrays[f"series/{name}"][:, source]
    return columns[touched], [n and Noise.from_plain(n) for n in meta["noise"]]
