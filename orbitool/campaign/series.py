"""Time series: every window fitted at the mass list's positions, or searched at one m/z or over a range."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import InputError
from ..jobs import Workers
from ..spectra.components import GROUP_GAP
from ..spectra.listed import Flag, Heights, fit_listed
from ..spectra.lobes import LOBE_REACH
from ..spectra.noise import Noise
from ..spectra.peaks import denoise, fit_peaks
from ..spectra.shape import PeakShape
from ..store.folder import key_of
from ..store.tables import to_arrays
from .identify import Method
from .layout import Layout, WindowBlock
from .masslist import MassList
from .pieces import Merger

METHOD = 2  # part of every key: raise it when the fit changes, and stored series are made anew
_APART = 3.1 * GROUP_GAP  # ions further apart share no fit, even through the unlisted neighbours of each


@dataclass(frozen=True, eq=False)
class SeriesTask:
    block: WindowBlock
    key: str
    mz: Floats
    measurable: Bools
    earlier: str | None  # the key of a fit of the same windows with another list


def measurable(ions: MassList, method: Method) -> Bools:
    """Return which ions the scans can hold: those in the scan range, and of the right polarity."""
    sign = np.array([formula.charge if formula else 0 for formula in ions.ions()]) * method.preset.ion_charge
    return (ions.mz >= method.kind.low_mz) & (ions.mz <= method.kind.high_mz) & (sign >= 0)


def series_tasks(layout: Layout, shape: PeakShape, ions: MassList, earlier: Mapping[str, str]) -> list[SeriesTask]:
    wanted = measurable(ions, layout.method)
    return [
        SeriesTask(block, key_of("series", METHOD, block.key, ions.mz, wanted), ions.mz, wanted, earlier.get(block.key))
        for block in layout.blocks(shape, np.arange(len(layout.windows)))
    ]


def not_measured(*size: int) -> Heights:
    height, uncertainty, ppm = np.full((3, *size), np.nan, np.float32)
    return Heights(height, uncertainty, ppm, np.zeros(size, np.uint8), np.ones(size, np.float32))


def fit_block(task: SeriesTask) -> None:
    """Store some windows' heights. Given an earlier fit of them, only the ions around a change are fitted anew."""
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


@dataclass(frozen=True)
class Trace:
    """A series outside the mass list: the tallest peak between two m/z, or the sum of all peaks there."""

    low_mz: float
    high_mz: float
    is_sum: bool

    @staticmethod
    def around(mz: float, tolerance_ppm: float) -> "Trace":
        return Trace(mz * (1 - 1e-6 * tolerance_ppm), mz * (1 + 1e-6 * tolerance_ppm), False)

    @property
    def mz(self) -> float:
        return (self.low_mz + self.high_mz) / 2

    @property
    def name(self) -> str:
        return f"{self.low_mz:.2f}-{self.high_mz:.2f}" if self.is_sum else f"{self.mz:.5f}"


def trace_series(layout: Layout, shape: PeakShape, traces: list[Trace], workers: Workers) -> tuple[Heights, Floats]:
    """Return the heights and the areas, with a row per window and a column per trace."""
    for trace in traces:
        if not 0 < trace.low_mz < trace.high_mz < np.inf:
            raise InputError(
                f"m/z {trace.name}", "this is no stretch of the axis", "Give positive m/z, the lower first."
            )
    blocks = layout.blocks(shape, np.arange(len(layout.windows)))
    parts = list(workers.results("series", partial(_trace_block, traces), blocks, layout.is_large))
    return Heights.joined([heights for heights, _ in parts]), np.concatenate([areas for _, areas in parts])


def _trace_block(traces: list[Trace], block: WindowBlock) -> tuple[Heights, Floats]:
    method, merger = block.method, Merger(block.folder, block.method.kind)
    table = not_measured(len(block.windows), len(traces))
    areas = table.height.copy()
    for row, (pieces, shape) in enumerate(zip(block.pieces, block.shapes, strict=True)):
        if not pieces:
            continue
        denoised = method.denoise(merger.merge(pieces))
        peaks = fit_peaks(denoised, shape, method.fit)
        for column, trace in enumerate(traces):
            if trace.high_mz < method.kind.low_mz or trace.low_mz > method.kind.high_mz:
                continue
            inside = peaks[(peaks.mz >= trace.low_mz) & (peaks.mz <= trace.high_mz)]
            if trace.is_sum:
                inside = inside[~inside.is_lobe & ~inside.is_noise]
                sd = denoised.noise.sd(denoised.spectrum, inside.mz, inside.height)
                total, (flicker, counting) = inside.height.sum(), denoised.spectrum.scatter
                values = (total, np.sqrt((sd**2).sum() + (flicker * total + counting) * total), np.nan, 0, 1)
                areas[row, column] = shape.area(inside.mz, inside.height).sum()
            else:
                # With no peak within the tolerance, the peaks nearby are fitted too, so that none is taken for it.
                mz = inside.mz[inside.height.argmax()] if len(inside) else trace.mz
                near = peaks.mz[(abs(shape.widths(peaks.mz) - shape.widths(np.array(mz))) < 3) & (peaks.mz != mz)]
                positions = np.sort(np.r_[near, mz])
                found = fit_listed(denoised, shape, positions)[0][np.searchsorted(positions, mz)]
                found = replace(found, ppm=np.array(1e6 * (mz / trace.mz - 1) if len(inside) else np.nan))
                values, areas[row, column] = tuple(found.columns().values()), shape.area(np.array(mz), found.height)
            for array, value in zip(table.columns().values(), values, strict=True):
                array[row, column] = value
        table.flags[row] |= np.uint8(Flag.UNCALIBRATED * block.uncalibrated[row])
    return table, areas
