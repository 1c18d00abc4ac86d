"""The method: from instrument files to time series, step by step. Each step has its own file in `steps/`."""

from collections.abc import Sequence

from orbitool.campaign.editing.edits import Edit
from orbitool.campaign.inputs.files import InputFile
from orbitool.campaign.record import RunRecord
from orbitool.campaign.runner import Run
from orbitool.campaign.settings.recipe import Recipe
from orbitool.campaign.spectrum_method import SpectrumMethod
from orbitool.campaign.steps.average import AVERAGE, average
from orbitool.campaign.steps.build_mass_list import build_mass_list
from orbitool.campaign.steps.calibrate import CALIBRATE, calibrate, is_first_calibration
from orbitool.campaign.steps.choose_preset import CHOOSE_PRESET, choose_preset
from orbitool.campaign.steps.fit_peaks import FIT_PEAKS, fit_peaks
from orbitool.campaign.steps.fit_time_series import FIT_TIME_SERIES, fit_time_series, series_known_in_advance
from orbitool.campaign.steps.mean_spectrum import MEAN_SPECTRUM, mean_spectrum
from orbitool.campaign.steps.measure_response import MEASURE_RESPONSE, measure_response
from orbitool.campaign.steps.tallest_peaks import TALLEST_PEAKS, find_tallest_peaks

# The steps whose results are kept from run to run. The mass list is quickly made, so it needs no version.
STEPS = (AVERAGE, TALLEST_PEAKS, CHOOSE_PRESET, CALIBRATE, MEAN_SPECTRUM, FIT_PEAKS, FIT_TIME_SERIES, MEASURE_RESPONSE)


def process(run: Run, files: Sequence[InputFile], files_key: str, recipe: Recipe, edits: Sequence[Edit]) -> RunRecord:
    # Average the scans of each window. Only this step reads the instrument files.
    averages = run.step(average, files, recipe)
    reused = run.reused_run(recipe, averages.files)

    # Each file's tallest peaks tell the chemistry, and correct its mass axis.
    tallest = run.step(find_tallest_peaks, averages)
    preset, reason = run.step(choose_preset, tallest, averages.scan_kind.polarity, recipe, reused)
    method = SpectrumMethod.of(averages.scan_kind, preset, recipe)
    calibrated = run.step(calibrate, averages, tallest, method, recipe)
    spectra = calibrated.spectra
    if reused and is_first_calibration(run, reused, spectra.fits):
        reused = None  # its ions were found on an axis that was not calibrated

    # In the mean of all windows: remove noise, measure the peak shape, fit the peaks, and assign formulas.
    early_series = series_known_in_advance(run, spectra, recipe, edits)
    spectrum_key = run.step(mean_spectrum, spectra, early_series)
    peaks = run.step(fit_peaks, spectra, spectrum_key, averages.file_names, recipe, reused)

    # Fit every window at the positions of the mass list.
    ions = run.step(build_mass_list, peaks, method, averages.files, recipe, edits, reused)
    series = run.step(fit_time_series, spectra, peaks.shape, ions.edited)

    # The isotopologues show how much of a weak ion the instrument loses. Results are corrected with that.
    response = run.step(measure_response, spectra, spectrum_key, peaks, ions.unedited, reused)

    return RunRecord(
        recipe=recipe,
        edits=tuple(edits),
        versions=run.versions,
        recompute_mark=run.recompute_mark,
        scan_kind=averages.scan_kind,
        files=averages.files,
        damaged_scans=calibrated.damaged_scans,
        windows=spectra.windows,
        pieces=spectra.pieces,
        preset=preset.name,
        preset_reason=reason,
        calibrants=[str(ion) for ion in calibrated.calibrants],
        shape=peaks.shape,
        chance_rate=peaks.chance_rate,
        list_origin=reused.list_origin if reused else run.list_origin(recipe, preset.name, averages.files),
        found_ions=ions.found,
        unedited_ions=ions.unedited,
        mass_list=ions.edited,
        response=response,
        notices=run.notices,
        files_key=files_key,
        average_keys=averages.keys,
        tallest_peaks_keys=tallest,
        calibration_key=calibrated.key,
        spectrum_key=spectrum_key,
        peaks_key=peaks.key,
        series_parts=series,
    )


def versions() -> dict[str, int]:
    """Return the version of every step and of every algorithm, by name."""
    return {name: number for step in STEPS for name, number in step.numbers().items()}
