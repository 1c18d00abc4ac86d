"""Step: calibrate each file's mass axis on its tallest peaks, and measure its peak width.

A file's calibration depends on no other file, and a file without one is aligned with an earlier file where it can be.
So past windows keep their values when files are added.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from orbitool.arrays import Bools, Floats, Polarity
from orbitool.calibration import aligning, differences, fallbacks
from orbitool.calibration.known_ions import calibrants
from orbitool.calibration.known_ions.calibrants import Calibration
from orbitool.calibration.known_ions.polynomial import CalibrationSettings
from orbitool.campaign.checks.calibration import calibration_notices
from orbitool.campaign.checks.drift import drift_notices
from orbitool.campaign.file_fits import Alignment, FileFit, lend_curves, load_fits, save_fits
from orbitool.campaign.inputs.clock import Clock
from orbitool.campaign.inputs.windows import Pieces, Windows
from orbitool.campaign.mass_list import as_ion
from orbitool.campaign.record import RunRecord
from orbitool.campaign.runner import Run, Workload
from orbitool.campaign.settings.recipe import Recipe
from orbitool.campaign.spectrum_method import PeakTable, SpectrumMethod
from orbitool.campaign.steps.average import Averages
from orbitool.campaign.steps.tallest_peaks import load_profiles, load_tallest_peaks
from orbitool.campaign.window_spectra import WindowSpectra
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.presets import Preset, load_preset
from orbitool.chemistry.search import library
from orbitool.errors import InputError
from orbitool.notices import Notice
from orbitool.readers.instruments.scans import ScanKind
from orbitool.records import texts
from orbitool.runtime.versions import StepVersion
from orbitool.spectra.fitting import shape
from orbitool.spectra.fitting.shape import ShapeSettings, fit_shape
from orbitool.spectra.maxima import MeasuredPeaks
from orbitool.spectra.noise import side_lobes
from orbitool.store.folder import Folder, key_of

CALIBRATE = StepVersion(
    "calibrate", version=2, uses=(calibrants, fallbacks, aligning, differences, library, shape, side_lobes)
)

_FEWEST_FOR_WIDTH = 5  # peaks; a file with fewer takes the width of the whole campaign
_SINGLE_ION_WIDTH = 0.06  # a peak that holds one ion has the common width to within this share
_FILES_PER_TASK = 32  # one file takes only milliseconds
_MOST_REFERENCES = 8  # files that are tried for one that is to be aligned; more would take longer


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
    plausible_mz: Floats  # of common ions, to refine a first curve on and to test it
    calibration: CalibrationSettings
    shape: ShapeSettings
    polarity: Polarity
    is_polarity_known: bool

    @staticmethod
    def of(folder: Folder, kind: ScanKind, preset: Preset, recipe: Recipe) -> "FileFitter":
        settings = recipe.calibration
        return FileFitter(
            folder=folder,
            calibrant_mz=np.array([ion.mz for ion in calibration_ions(preset, settings)]),
            plausible_mz=library.core_mz(preset, kind.low_mz, kind.high_mz) if settings.enabled else np.empty(0),
            calibration=settings,
            shape=recipe.shape,
            polarity=preset.polarity,
            is_polarity_known=_is_polarity_known(kind, recipe),
        )

    def fit(self, tallest_key: str, key: str = "") -> FileFit:
        peaks, grid, batches = load_tallest_peaks(self.folder, tallest_key)

        # The default settings serve here, so that trying others for the shape changes no calibration.
        common = fit_shape(peaks, grid.exponent, ShapeSettings())
        own = None
        fallback = None
        notes: list[str] = []
        if self.calibration.enabled and common:
            is_single = abs(peaks.fwhm / common.shape.fwhm(peaks.mz) - 1) < _SINGLE_ION_WIDTH
            if self.calibration.method == "ions":
                polarity = self.polarity if self.is_polarity_known else None
                file = fallbacks.FileToCalibrate(peaks, is_single, self.calibrant_mz, self.plausible_mz, polarity)
                own, fallback = fallbacks.calibrate_with_fallbacks(file, self.calibration)
            else:
                own, notes = self._by_differences(peaks, is_single)

        measured = common if self.shape == ShapeSettings() else fit_shape(peaks, grid.exponent, self.shape)
        if measured:
            measured = measured.with_departure(load_profiles(self.folder, tallest_key))
        own_shape = measured.shape if measured and measured.used.sum() >= _FEWEST_FOR_WIDTH else None
        return FileFit(key, grid, own_shape, own, batches, notes, fallback=fallback)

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
    is_polarity_known = _is_polarity_known(averages.scan_kind, recipe)
    settings_key = run.key("fits", CALIBRATE, recipe.calibration, recipe.shape, preset, is_polarity_known)
    file_keys = [key_of("fit", settings_key, tallest_key) for tallest_key in tallest_keys]
    key = key_of("fits", file_keys)
    if not run.is_stored(key):
        fits = _fit_files(run, tallest_keys, file_keys, averages.scan_kind, preset, recipe)
        if recipe.calibration.enabled:
            fits = align_files(run.folder, tallest_keys, fits, range(len(fits)))
        save_fits(run.folder, key, fits)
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


def align_files(
    folder: Folder, tallest_keys: Sequence[str], fits: Sequence[FileFit], files: Iterable[int]
) -> list[FileFit]:
    """Return all fits, with a new alignment for each of `files` that has no calibration of its own.

    Such a file is aligned with the file whose curve it borrows. If no file has a curve, it is aligned with the first
    file with which it shares peaks. If there is none, it keeps its axis, and later files can be aligned with it.
    """

    @lru_cache(maxsize=2 * _MOST_REFERENCES)
    def peaks_of(file: int) -> MeasuredPeaks:
        return load_tallest_peaks(folder, tallest_keys[file]).peaks

    def alignment_of(file: int, references: Sequence[int]) -> Alignment | None:
        for reference in references:
            if curve := aligning.align(peaks_of(file), peaks_of(reference)):
                return Alignment(reference, curve)
        return None

    lenders = [fit.lender for fit in lend_curves(fits, enabled=True)]
    aligned = list(fits)
    references: list[int] = []  # in order of time
    unused: list[int] = []  # those of them with which no file is aligned yet
    for file in files:
        if fits[file].own:
            continue
        alignment = alignment_of(file, [lenders[file]] if lenders[file] >= 0 else references)
        aligned[file] = replace(fits[file], alignment=alignment)
        if alignment is None:
            references.append(file)
            unused.append(file)
        elif alignment.reference in unused:
            unused.remove(alignment.reference)
        if len(references) > _MOST_REFERENCES:  # as after many files with the ion source off
            references.remove(unused.pop(0))
    return aligned


def has_no_calibration(fits: Sequence[FileFit]) -> bool:
    """Whether calibration was tried, and failed in every file."""
    return all(fit.status == "failed" for fit in fits)


def is_first_calibration(run: Run, earlier: RunRecord, fits: Sequence[FileFit]) -> bool:
    """Whether a new file lends its curve to files of which none had one in the earlier run."""
    if not any(fit.status == "borrowed" for fit in fits) or not run.is_stored(earlier.calibration_key):
        return False
    return not any(fit.own for fit in load_fits(run.folder, earlier.calibration_key))


def with_formulas_in_doubt(table: PeakTable) -> PeakTable:
    """On an axis that is not calibrated, a formula may match only because of the error. It stays as a candidate."""
    doubt = table.doubt.copy()
    tags = table.tags.copy()
    for row in np.flatnonzero(table.formula != ""):
        doubt[row] = "the mass axis is not calibrated"
        tags[row] = f"{tags[row]} doubtful".strip()
    return replace(table, formula=texts([""] * len(table)), doubt=doubt, tags=tags)


def _is_polarity_known(kind: ScanKind, recipe: Recipe) -> bool:
    """A spectrum in a text file has none, unless the user gives it or names a preset."""
    return bool(kind.polarity or recipe.scans.polarity) or recipe.preset != "auto"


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
