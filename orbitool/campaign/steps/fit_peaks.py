"""The stage that fits the campaign spectrum freely, and gives its peaks formulas when a mass list is built from it."""

from dataclasses import astuple, dataclass

import numpy as np

from orbitool.campaign.settings.recipe import Recipe
from orbitool.campaign.spectrum_method import PeakTable
from orbitool.campaign.steps.calibrate import MOST_TOPS
from orbitool.campaign.steps.transient_ions import first_pass
from orbitool.campaign.window_spectra import WindowSpectra
from orbitool.errors import InputError
from orbitool.runtime.workers import Workers
from orbitool.spectra.fitting.free_fit import Denoised, Peaks, fit_peaks
from orbitool.spectra.fitting.shape import PeakShape, ShapeFit, ShapeSettings, fit_shape
from orbitool.spectra.maxima import measure_tallest
from orbitool.store.folder import Folder, key_of
from orbitool.store.spectra import StoredSpectra
from orbitool.store.tables import from_arrays, to_arrays

METHOD = 1  # part of the key: raise it when the fit or the assignment changes


@dataclass(frozen=True, eq=False)
class FreeFit:
    key: str
    shape: PeakShape
    peaks: Peaks
    table: PeakTable | None  # None if nothing needed formulas; `Results` then assigns them when asked
    chance: float | None
    from_band: bool


def measure_shape(denoised: Denoised, settings: ShapeSettings) -> ShapeFit | None:
    """Measure the width on the signal; in a spectrum that is all noise, on that."""
    spectrum = denoised.spectrum
    for maxima in (denoised.maxima[denoised.is_signal], denoised.maxima):
        if fitted := fit_shape(measure_tallest(spectrum, maxima, MOST_TOPS), spectrum.grid.exponent, settings):
            return fitted
    return None


def free_fit(
    layout: WindowSpectra,
    spectrum_key: str,
    recipe: Recipe,
    builds_list: bool,
    shape: PeakShape | None,
    workers: Workers,
) -> FreeFit:
    """Fit with the given shape, or else measure one. Windows are searched only when a mass list is built."""
    folder, method = layout.folder, layout.method
    building = builds_list and (recipe.formulas, recipe.mass_list.brief_events, layout.windows.start)
    key = key_of(
        "peaks", METHOD, spectrum_key, recipe.noise, recipe.fit, recipe.shape, method.preset.name, shape, building
    )
    if not folder.has(key):
        workers.monitor.report("peaks", 0, 1)
        denoised = method.denoise(StoredSpectra(folder, spectrum_key)[0])
        if shape is None:
            if not (measured := measure_shape(denoised, recipe.shape)):
                raise InputError("The selected scans", "they hold no peak", "Check the files, and the scan selection.")
            shape = measured.shape
        peaks, history, arrays, chance = fit_peaks(denoised, shape, recipe.fit), None, {}, None
        if builds_list:
            if np.count_nonzero(layout.windows.n_scans) > 1:
                peaks, history = first_pass(layout, denoised, peaks, shape, recipe.mass_list.brief_events, workers)
            table = method.identify(denoised, shape, peaks, history)
            workers.monitor.report("peaks", 1, 1)
            arrays, chance = to_arrays(peaks=table), method.chance_rate(table, shape, denoised.spectrum.threshold)
        meta = {"shape": astuple(shape), "from_band": denoised.noise.from_band, "chance": chance}
        folder.write(key, arrays | to_arrays(fit=peaks), meta)
    return load_free_fit(folder, key)


def load_free_fit(folder: Folder, key: str) -> FreeFit:
    arrays, meta = folder.read(key)
    table = from_arrays(PeakTable, "peaks", arrays) if "peaks/mz" in arrays else None
    peaks = from_arrays(Peaks, "fit", arrays)
    return FreeFit(key, PeakShape(*meta["shape"]), peaks, table, meta["chance"], meta["from_band"])
