"""Step: fit every peak of the mean spectrum, with its position and its height free.

Noise is removed and the peak shape is measured first. If a mass list is to be built, the peaks then get formulas.
"""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from orbitool.campaign.checks.artefacts import KnownArtefacts, lock_masses
from orbitool.campaign.record import RunRecord
from orbitool.campaign.runner import Run
from orbitool.campaign.settings.recipe import Recipe
from orbitool.campaign.spectrum_method import PeakTable
from orbitool.campaign.steps.assign_formulas import ASSIGN_FORMULAS, assign_formulas, formulas_by_chance
from orbitool.campaign.steps.calibrate import has_no_calibration, with_formulas_in_doubt
from orbitool.campaign.steps.measure_peak_shape import MEASURE_PEAK_SHAPE, measure_peak_shape
from orbitool.campaign.steps.remove_noise import REMOVE_NOISE, remove_noise
from orbitool.campaign.steps.transient_ions import TRANSIENT_IONS, follow_peaks_in_time
from orbitool.campaign.window_spectra import WindowSpectra
from orbitool.errors import InputError
from orbitool.notices import Notice, Severity, some
from orbitool.runtime.versions import StepVersion
from orbitool.spectra.fitting import components, free_fit
from orbitool.spectra.fitting.free_fit import Peaks
from orbitool.spectra.fitting.shape import PeakShape
from orbitool.store.folder import Folder
from orbitool.store.spectra import StoredSpectra
from orbitool.store.tables import from_arrays, to_arrays

FIT_PEAKS = StepVersion(
    "fit_peaks",
    version=1,
    uses=(REMOVE_NOISE, MEASURE_PEAK_SHAPE, free_fit, components, TRANSIENT_IONS, ASSIGN_FORMULAS),
)

_OTHER_RESOLUTION = 0.15  # a file that differs by more than this share was measured with another setting


@dataclass(frozen=True, eq=False)
class FittedPeaks:
    key: str
    shape: PeakShape
    peaks: Peaks
    table: PeakTable | None  # the peaks with formulas; None if no mass list was built from them
    chance_rate: float | None
    noise_is_from_band: bool


def fit_peaks(
    run: Run,
    spectra: WindowSpectra,
    spectrum_key: str,
    file_names: Sequence[str],
    recipe: Recipe,
    reused: RunRecord | None,
) -> tuple[FittedPeaks, list[Notice]]:
    if reused and reused.spectrum_key == spectrum_key and run.is_stored(reused.peaks_key):
        key = reused.peaks_key
    else:
        # If only new files have come, the earlier shape and the earlier mass list stand.
        kept_shape = reused.shape if reused and reused.spectrum_key != spectrum_key else None
        builds_list = recipe.builds_mass_list and kept_shape is None
        for_list = (recipe.mass_list.brief_events, spectra.windows.start) if builds_list else None
        preset = spectra.method.preset if builds_list else spectra.method.preset.reagent_ions
        inputs = (spectrum_key, recipe.noise, recipe.fit, recipe.shape, preset, kept_shape, for_list)
        key = run.key("peaks", FIT_PEAKS, *inputs, lock_masses(spectra), has_no_calibration(spectra.fits))
        if not run.is_stored(key):
            fitted = _fit(run, key, spectra, spectrum_key, recipe, kept_shape, builds_list=builds_list)
            _save(run.folder, fitted)
    fitted = load_fitted_peaks(run.folder, key)
    return fitted, _notices(fitted, spectra, file_names)


def _fit(
    run: Run,
    key: str,
    spectra: WindowSpectra,
    spectrum_key: str,
    recipe: Recipe,
    shape: PeakShape | None,
    *,
    builds_list: bool,
) -> FittedPeaks:
    method = spectra.method
    run.workers.monitor.report("peaks", 0, 1)
    spectrum = StoredSpectra(run.folder, spectrum_key)[0]

    denoised = remove_noise(spectrum, method.preset, recipe.noise)
    if shape is None:
        measured = measure_peak_shape(denoised, recipe.shape)
        if measured is None:
            remedy = "Check the files, and which scans are selected."
            raise InputError("The selected scans", "they hold no peak", remedy, code="peaks.none", settings=("scans",))
        shape = measured.shape
    peaks = free_fit.fit_peaks(denoised, shape, recipe.fit)

    table = None
    chance_rate = None
    if builds_list:
        history = None
        if np.count_nonzero(spectra.windows.n_scans) > 1:
            search = recipe.mass_list.brief_events
            peaks, history = follow_peaks_in_time(run, spectra, denoised, peaks, shape, search=search)
        table = assign_formulas(method, denoised, shape, peaks, history, known=KnownArtefacts(lock_masses(spectra)))
        if has_no_calibration(spectra.fits):
            table = with_formulas_in_doubt(table)
        run.workers.monitor.report("peaks", 1, 1)
        chance_rate = formulas_by_chance(method, table, shape, spectrum.threshold)
    return FittedPeaks(key, shape, peaks, table, chance_rate, denoised.noise.from_band)


def _save(folder: Folder, fitted: FittedPeaks) -> None:
    arrays = to_arrays(fit=fitted.peaks)
    if fitted.table is not None:
        arrays |= to_arrays(peaks=fitted.table)
    facts = {"shape": astuple(fitted.shape), "from_band": fitted.noise_is_from_band, "chance": fitted.chance_rate}
    folder.write(fitted.key, arrays, facts)


def load_fitted_peaks(folder: Folder, key: str) -> FittedPeaks:
    arrays, facts = folder.read(key)
    return FittedPeaks(
        key=key,
        shape=PeakShape(*facts["shape"]),
        peaks=from_arrays(Peaks, "fit", arrays),
        table=from_arrays(PeakTable, "peaks", arrays) if "peaks/mz" in arrays else None,
        chance_rate=facts["chance"],
        noise_is_from_band=facts["from_band"],
    )


def _notices(fitted: FittedPeaks, spectra: WindowSpectra, file_names: Sequence[str]) -> list[Notice]:
    notices = []
    if not fitted.noise_is_from_band:
        text = "Too few peaks lie at mass defect 0.5-0.8, so noise is judged on all peaks."
        notices.append(Notice(text, code="noise.band_empty", severity=Severity.NOTE))
    differing = [
        name
        for name, fit in zip(file_names, spectra.fits, strict=True)
        if fit.shape and abs(fit.shape.resolution_at_200 / fitted.shape.resolution_at_200 - 1) > _OTHER_RESOLUTION
    ]
    if differing:
        text = f"The resolution differs from the campaign's in {some(differing)}. Time series use each file's own."
        notices.append(Notice(text, code="shape.resolution_differs"))
    return notices
