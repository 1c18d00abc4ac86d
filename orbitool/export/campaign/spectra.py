"""Tables of a spectrum, its noise and its peak shape."""

import numpy as np

from orbitool.export.table import OutputTable, significant, table_of
from orbitool.readers.instruments.scans import ScanKind
from orbitool.spectra.fitting.free_fit import Denoised
from orbitool.spectra.fitting.shape import PeakShape, ShapeFit
from orbitool.spectra.spectrum import Spectrum


def spectrum_table(spectrum: Spectrum) -> OutputTable:
    mz, intensity = spectrum.trace()
    return table_of({"mz": mz.round(8), "intensity": significant(intensity)})


def noise_table(denoised: Denoised, kind: ScanKind) -> OutputTable:
    """A row per stretch of the axis that has levels of its own."""
    noise = denoised.noise
    edges = np.r_[kind.low_mz, noise.mz[(noise.mz > kind.low_mz) & (noise.mz < kind.high_mz)], kind.high_mz]
    stretch = np.clip(np.searchsorted(edges, denoised.maxima.mz, "right") - 1, 0, len(edges) - 2)
    level, discriminator = noise.at(edges[:-1])
    return table_of(
        {
            "low mz": edges[:-1].round(4),
            "high mz": edges[1:].round(4),
            "noise level": significant(level),
            "discriminator": significant(discriminator),
            "least scans": [noise.least_hits if denoised.settings.use_recurrence else 0] * len(level),
            "maxima": np.bincount(stretch, minlength=len(level)),
            "kept": np.bincount(stretch[denoised.is_signal], minlength=len(level)),
        }
    )


def shape_table(fitted: ShapeFit | None, shape: PeakShape) -> OutputTable:
    """A row per measured peak. The first column is the resolution that the fits use."""
    header = ["resolution at 200", "mz", "intensity", "fwhm", "own resolution at 200", "status"]
    if fitted is None:
        return OutputTable(header, [])
    tops = fitted.tops
    status = np.where(fitted.used, "used", np.where(fitted.excluded, "excluded", "outlier"))
    common, own = [round(shape.resolution_at_200)] * len(tops), fitted.resolution_at_200.round()
    columns = (common, tops.mz.round(7), significant(tops.height), significant(tops.fwhm), own, status)
    return table_of(dict(zip(header, columns, strict=True)))
