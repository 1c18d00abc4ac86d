"""Time series outside the mass list: at one m/z with a tolerance, or summed over a range."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from orbitool.arrays import Floats
from orbitool.campaign.merging import Merger
from orbitool.campaign.steps.fit_time_series import not_measured
from orbitool.campaign.window_spectra import WindowBlock, WindowSpectra
from orbitool.errors import InputError
from orbitool.runtime.workers import Workers
from orbitool.spectra.fitting.free_fit import Denoised, Peaks, fit_peaks
from orbitool.spectra.fitting.listed_fit import Flag, Heights, fit_listed
from orbitool.spectra.fitting.shape import PeakShape

_NEIGHBOUR_WIDTHS = 3  # peaks within this distance may overlap the wanted one, so they are fitted with it


@dataclass(frozen=True)
class Trace:
    """A series outside the mass list: the tallest peak between two m/z, or the sum of all peaks there."""

    low_mz: float
    high_mz: float
    is_sum: bool

    @staticmethod
    def around(mz: float, tolerance_ppm: float) -> "Trace":
        """Return the trace of the tallest peak within a tolerance of an m/z."""
        return Trace(mz * (1 - 1e-6 * tolerance_ppm), mz * (1 + 1e-6 * tolerance_ppm), is_sum=False)

    @property
    def mz(self) -> float:
        return (self.low_mz + self.high_mz) / 2

    @property
    def name(self) -> str:
        return f"{self.low_mz:.2f}-{self.high_mz:.2f}" if self.is_sum else f"{self.mz:.5f}"


def trace_series(
    layout: WindowSpectra, shape: PeakShape, traces: list[Trace], workers: Workers
) -> tuple[Heights, Floats]:
    """Return the heights and the areas, with a row for each window and a column for each trace."""
    for trace in traces:
        if not 0 < trace.low_mz < trace.high_mz < np.inf:
            raise InputError(
                f"m/z {trace.name}",
                "this is not a range of m/z",
                "Give two positive m/z, the lower one first.",
                code="series.bad_mz_range",
                settings=("export.range" if trace.is_sum else "export.mz",),
            )
    blocks = layout.blocks(shape, np.arange(len(layout.windows)))
    parts = list(workers.results("series", partial(_trace_block, traces), blocks, layout.is_large))
    heights = Heights.joined([block_heights for block_heights, _ in parts])
    areas = np.concatenate([block_areas for _, block_areas in parts])
    return heights, areas


def _trace_block(traces: list[Trace], block: WindowBlock) -> tuple[Heights, Floats]:
    """Do the work of `trace_series` for a few windows."""
    method = block.method
    merger = Merger(block.folder, method.kind)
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
            measure = _sum_of_peaks if trace.is_sum else _tallest_peak
            cell, area = measure(trace, peaks, denoised, shape)
            for name, values in table.columns().items():
                values[row, column] = getattr(cell, name)
            areas[row, column] = area
        if block.uncalibrated[row]:
            table.flags[row] |= np.uint16(Flag.UNCALIBRATED)
    return table, areas


def _peaks_within(trace: Trace, peaks: Peaks) -> Peaks:
    return peaks[(peaks.mz >= trace.low_mz) & (peaks.mz <= trace.high_mz)]


def _sum_of_peaks(trace: Trace, peaks: Peaks, denoised: Denoised, shape: PeakShape) -> tuple[Heights, Floats]:
    """Return the summed height H of the ions in a range, and their summed area.

    The variance of H is the sum of the peaks' noise variances, plus a H² + b H from the changes between scans.
    """
    inside = _peaks_within(trace, peaks)
    ions = inside[~inside.is_lobe & ~inside.is_noise]
    total = ions.height.sum()
    flicker, counting = denoised.spectrum.scatter  # a and b
    noise_variance = (denoised.sd(ions.mz, ions.height) ** 2).sum()
    uncertainty = np.sqrt(noise_variance + (flicker * total + counting) * total)
    cell = Heights.uncorrected(np.array(total), np.array(uncertainty), ppm=np.array(np.nan))
    return cell, shape.area(ions.mz, ions.height).sum()


def _tallest_peak(trace: Trace, peaks: Peaks, denoised: Denoised, shape: PeakShape) -> tuple[Heights, Floats]:
    """Return the height and the area of the tallest peak in a range. If there is none, fit at the range's centre."""
    inside = _peaks_within(trace, peaks)
    if len(inside):
        mz = inside.mz[inside.height.argmax()]
        ppm = 1e6 * (mz / trace.mz - 1)
    else:
        mz = trace.mz
        ppm = np.nan
    # The neighbours are fitted too, so that their signal is not counted as this peak's.
    distance = abs(shape.widths(peaks.mz) - shape.widths(np.array(mz)))
    neighbours = peaks.mz[(distance < _NEIGHBOUR_WIDTHS) & (peaks.mz != mz)]
    positions = np.sort(np.append(neighbours, mz))
    heights, _ = fit_listed(denoised, shape, positions)
    cell = replace(heights[np.searchsorted(positions, mz)], ppm=np.array(ppm))
    return cell, shape.area(np.array(mz), cell.height)
