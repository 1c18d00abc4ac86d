"""Tables of a spectrum, its noise and its peak shape. Each is of the mean of some windows, or of all if None."""

from collections.abc import Sequence

import numpy as np

from orbitool.campaign.results import Results
from orbitool.campaign.steps.measure_peak_shape import measure_peak_shape
from orbitool.export.table import MZ_DECIMALS, OutputTable, significant, table_of

_PROFILE_MZ_DECIMALS = 8  # the table can be fitted again, so its points keep one more digit than a peak does


def spectrum_table(results: Results, windows: Sequence[int] | None) -> OutputTable:
    mz, intensity = results.spectrum(windows).trace()
    return table_of({"mz": mz.round(_PROFILE_MZ_DECIMALS), "intensity": significant(intensity)})


def noise_table(results: Results, windows: Sequence[int] | None) -> OutputTable:
    """List each stretch of the m/z axis that has its own noise levels."""
    denoised = results.method.denoise(results.spectrum(windows))
    noise = denoised.noise
    low_mz = results.kind.low_mz
    high_mz = results.kind.high_mz
    inner_edges = noise.mz[(noise.mz > low_mz) & (noise.mz < high_mz)]
    edges = np.r_[low_mz, inner_edges, high_mz]
    count = len(edges) - 1
    stretch_of_maximum = np.clip(np.searchsorted(edges, denoised.maxima.mz, "right") - 1, 0, count - 1)
    level, discriminator = noise.at(edges[:-1])
    least_scans = noise.least_hits if denoised.settings.use_recurrence else 0
    return table_of(
        {
            "low mz": edges[:-1].round(4),
            "high mz": edges[1:].round(4),
            "noise level": significant(level),
            "discriminator": significant(discriminator),
            "least scans": [least_scans] * count,
            "maxima": np.bincount(stretch_of_maximum, minlength=count),
            "kept": np.bincount(stretch_of_maximum[denoised.is_signal], minlength=count),
        }
    )


def shape_table(results: Results, windows: Sequence[int] | None) -> OutputTable:
    """List each peak whose width was measured. The first column is the resolution that the fits use."""
    fitted = measure_peak_shape(results.method.denoise(results.spectrum(windows)), results.recipe.shape)
    shape = results.shape_of(windows)
    if fitted is None:
        return OutputTable(["resolution at 200", "mz", "intensity", "fwhm", "own resolution at 200", "status"], [])
    peaks = fitted.tops
    return table_of(
        {
            "resolution at 200": [round(shape.resolution_at_200)] * len(peaks),
            "mz": peaks.mz.round(MZ_DECIMALS),
            "intensity": significant(peaks.height),
            "fwhm": significant(peaks.fwhm),
            "own resolution at 200": fitted.resolution_at_200.round(),
            "status": np.select([fitted.used, fitted.excluded], ["used", "excluded"], default="outlier"),
        }
    )
