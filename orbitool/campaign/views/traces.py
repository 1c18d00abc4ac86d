"""Time series outside the mass list: at one m/z with a tolerance, or summed over a range."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from orbitool.arrays import Floats
from orbitool.campaign.steps.average import Merger
from orbitool.campaign.steps.fit_time_series import not_measured
from orbitool.campaign.window_spectra import WindowBlock, WindowSpectra
from orbitool.errors import InputError
from orbitool.runtime.workers import Workers
from orbitool.spectra.fitting.free_fit import fit_peaks
from orbitool.spectra.fitting.listed_fit import Flag, Heights, fit_listed
from orbitool.spectra.fitting.shape import PeakShape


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


def trace_series(
    layout: WindowSpectra, shape: PeakShape, traces: list[Trace], workers: Workers
) -> tuple[Heights, Floats]:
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
                sd = denoised.sd(inside.mz, inside.height)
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
