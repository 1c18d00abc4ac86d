"""Step: calibrate each file's mass axis on its tallest peaks, and measure its peak width.

A file's result depends on no other file. So past windows keep their values when files are added.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orbitool.arrays import Bools, Floats, Polarity
from orbitool.calibration import differences
from orbitool.calibration.known_ions import calibrants
from orbitool.calibration.known_ions.calibrants import Calibration
from orbitool.calibration.known_ions.polynomial import CalibrationSettings
from orbitool.campaign.checks.calibration import calibration_notices
from orbitool.campaign.checks.drift import drift_notices
from orbitool.campaign.file_fits import FileFit, lend_curves, load_fits, save_fits
from orbitool.campaign.inputs.clock import Clock
from orbitool.campaign.inputs.windows import Pieces, Windows
from orbitool.campaign.mass_list import as_ion
from orbitool.campaign.runner import Run, Workload
from orbitool.campaign.settings.recipe import Recipe
from orbitool.campaign.spectrum_method import SpectrumMethod
from orbitool.campaign.steps.average import Averages
from orbitool.campaign.steps.tallest_peaks import load_profiles, load_tallest_peaks
from orbitool.campaign.window_spectra import WindowSpectra
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.presets import Preset, load_preset
from orbitool.chemistry.search import library
from orbitool.errors import InputError
from orbitool.notices import Notice
from orbitool.readers.instruments.scans import ScanKind
from orbitool.runtime.versions import StepVersion
from orbitool.spectra.fitting import shape
from orbitool.spectra.fitting.shape import ShapeSettings, fit_shape
from orbitool.spectra.maxima import MeasuredPeaks
from orbitool.spectra.noise import side_lobes
from orbitool.store.folder import Folder, key_of

CALIBRATE = StepVersion("calibrate", version=1, uses=(calibrants, differences, library, shape, side_lobes))

_FEWEST_FOR_WIDTH = 5  # peaks; a file with fewer takes the width of the whole campaign
_SINGLE_ION_WIDTH = 0.06  # a peak that holds one ion has the common width to within this share
_FILES_PER_TASK = 32  # one file takes only milliseconds


@dataclass(frozen=True, eq=False)
class Calibrated:
    key: str  # where the files' fits are stored
    calibrants: list[Formula]
    spectra: WindowSpectra
    damaged_scans: dict[str, list[int]]  # by the identity of their file


@dataclass(frozen=True, eq=False)
class FileFitter:
    """All that is needed to fit one file after another."""

    folder: Folder
    calibrant_mz: Floats
    plausible_mz: Floats  # of common ions, to refine a first curve on
    calibration: CalibrationSettings
    shape: ShapeSettings
    polarity: Polarity

    @staticmethod
    def of(folder: Folder, kind: ScanKind, preset: Preset, recipe: Recipe) -> "FileFitter":
        settings = recipe.calibration
        refines = settings.enabled and settings.refine
        return FileFitter(
            folder=folder,
            calibrant_mz=np.array([ion.mz for ion in calibration_ions(preset, settings)]),
            plausible_mz=library.core_mz(preset, kind.low_mz, kind.high_mz) if refines else np.empty(0),
            calibration=settings,
            shape=recipe.shape,
            polarity=preset.polarity,
        )

    def fit(self, tallest_key: str, key: str = "") -> FileFit:
        peaks, grid, batches = load_tallest_peaks(self.folder, tallest_key)

        # The default settings serve here, so that trying others for the shape changes no calibration.
        common = fit_shape(peaks, grid.exponent, ShapeSettings())
        own = None
        notes: list[str] = []
        if self.calibration.enabled and common:
            is_single = abs(peaks.fwhm / common.shape.fwhm(peaks.mz) - 1) < _SINGLE_ION_WIDTH
            if self.calibration.method == "ions":
                own = calibrants.calibrate(peaks, is_single, self.calibrant_mz, self.plausible_mz, self.calibration)
            else:
                own, notes = self._by_differences(peaks, is_single)

        measured = common if self.shape == ShapeSettings() else fit_shape(peaks, grid.exponent, self.shape)
        if measured:
            measured = measured.with_departure(load_profiles(self.folder, tallest_key))
        own_shape = measured.shape if measured and measured.used.sum() >= _FEWEST_FOR_WIDTH else None
        return FileFit(key, grid, own_shape, own, batches, notes)

    def fit_all(self, files: Sequence[tuple[str, str]]) -> list[FileFit]:
        return [self.fit(tallest_key, key) for tallest_key, key in files]

    def _by_differences(self, peaks: MeasuredPeaks, is_single: Bools) -> tuple[Calibration | None, list[str]]:
        """The calibration ions play no part here, so their errors are an independent check."""
        from orbitool.calibration.differences import walking  # it loads scipy, which takes time and is rarely needed

        walked = walking.calibrate_by_differences(peaks.mz[is_single], peaks.height[is_single], self.polarity)
        if isinstance(walked, str):
            return None, [f"not calibrated by mass differences: {walked}"]
        calibration = Calibration(
            curve=walked.curve,
            ppm_before=calibrants.errors_near(peaks, self.calibrant_mz, walked.curve),
            used=np.zeros(len(self.calibrant_mz), bool),
            refining_ions=len(walked.members),
            scatter_ppm=walked.rms_after_ppm,
        )
        return calibration, list(walked.warnings)


def calibrate(
    run: Run, averages: Averages, tallest_keys: Sequence[str], method: SpectrumMethod, recipe: Recipe
) -> tuple[Calibrated, list[Notice]]:
    preset = load_preset(method.preset.name)  # without the user's formula rules, which change no calibration
    settings_key = run.key("fits", CALIBRATE, recipe.calibration, recipe.shape, preset)
    file_keys = [key_of("fit", settings_key, tallest_key) for tallest_key in tallest_keys]
    key = key_of("fits", file_keys)
    if not run.is_stored(key):
        save_fits(run.folder, key, _fit_files(run, tallest_keys, file_keys, averages.scan_kind, preset, recipe))
    fits = lend_curves(load_fits(run.folder, key), enabled=recipe.calibration.enabled)
    if len({fit.grid.exponent for fit in fits if fit.shape}) > 1:
        remedy = "Make a project for each instrument."
        raise InputError("The files", "they mix Orbitrap and ICR scans", remedy, code="files.mixed_analysers")

    windows, pieces = _without_damaged_scans(averages, fits)
    spectra = WindowSpectra(run.folder, method, windows, pieces, averages.keys, fits)
    fit_by_identity = zip(averages.files.identity.tolist(), fits, strict=True)
    damaged_scans = {identity: fit.damaged_scans for identity, fit in fit_by_identity if fit.damaged_scans}
    names = averages.file_names
    notices = calibration_notices(fits, names) + drift_notices(spectra, names, Clock(recipe.windows.timezone))
    return Calibrated(key, calibration_ions(preset, recipe.calibration), spectra, damaged_scans), notices


def calibration_ions(preset: Preset, settings: CalibrationSettings) -> list[Formula]:
    """Return the user's ions, or else the preset's, by m/z."""
    named = [as_ion(Formula.parse(text), preset.polarity) for text in settings.ions]
    return sorted(set(named or preset.anchors), key=lambda ion: ion.mz)


def _fit_files(
    run: Run, tallest_keys: Sequence[str], file_keys: Sequence[str], kind: ScanKind, preset: Preset, recipe: Recipe
) -> list[FileFit]:
    """Fit the files that the previous run has not fitted in this way."""
    fits = {}
    if run.previous and run.is_stored(run.previous.calibration_key):
        fits = {fit.key: fit for fit in load_fits(run.folder, run.previous.calibration_key)}
    new = [(tallest_key, key) for tallest_key, key in zip(tallest_keys, file_keys, strict=True) if key not in fits]
    if new:
        fitter = FileFitter.of(run.folder, kind, preset, recipe)
        tasks = [new[first : first + _FILES_PER_TASK] for first in range(0, len(new), _FILES_PER_TASK)]
        for some_fits in run.map("calibration", fitter.fit_all, tasks, Workload(files=len(new))):
            fits |= {fit.key: fit for fit in some_fits}
    return [fits[key] for key in file_keys]


def _without_damaged_scans(averages: Averages, fits: Sequence[FileFit]) -> tuple[Windows, Pieces]:
    """Count and weigh only the scans that were really averaged."""
    pieces = averages.pieces
    n_used = pieces.n_scans.copy()
    batches = [batch for fit in fits for batch in fit.batches]
    for first, batch in zip(np.flatnonzero(pieces.slot == 0), batches, strict=True):
        scans_used = batch.get("scans_used", [])
        n_used[first : first + len(scans_used)] = scans_used
    pieces = replace(pieces, n_scans=n_used, seconds=pieces.seconds * (n_used / pieces.n_scans))[n_used > 0]
    if not len(pieces):
        cause = "every one of them is damaged"
        raise InputError("The selected scans", cause, "Copy the files again.", code="scans.all_damaged")
    n_scans = np.bincount(pieces.window, pieces.n_scans, len(averages.windows)).astype(int)
    return replace(averages.windows, n_scans=n_scans), pieces
