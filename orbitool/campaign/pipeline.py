"""Run a campaign's stages in order. Each result is filed under a key of its inputs, so only stale ones run."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import astuple, dataclass, field, replace
from pathlib import Path

import numpy as np

from orbitool.campaign.checks.drift import drift_notices
from orbitool.campaign.checks.mass_list import list_notices
from orbitool.campaign.editing.edits import Edit, edited_list
from orbitool.campaign.inputs.clock import Clock
from orbitool.campaign.inputs.files import InputFile, reader_crashed
from orbitool.campaign.inputs.scans import Selection, select_scans
from orbitool.campaign.inputs.windows import Plan, plan_windows
from orbitool.campaign.mass_list import MassList, as_ion, from_rows, merged
from orbitool.campaign.record import UsedFiles as Files
from orbitool.campaign.results import Results
from orbitool.campaign.settings.recipe import Recipe
from orbitool.campaign.spectrum_method import SpectrumMethod, listed_ions
from orbitool.campaign.steps import calibrate as file_fits
from orbitool.campaign.steps.average import AveragingTask, average_batch, averaging_task
from orbitool.campaign.steps.calibrate import FileFit, FitTask, SurveyTask, survey_file
from orbitool.campaign.steps.fit_peaks import FreeFit, free_fit, load_free_fit
from orbitool.campaign.steps.fit_time_series import SeriesTask, fit_block, series_tasks
from orbitool.campaign.steps.mean_spectrum import campaign_spectrum
from orbitool.campaign.window_spectra import WindowSpectra
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.presets import Preset, load_preset
from orbitool.chemistry.search.library import core_mz
from orbitool.errors import InputError
from orbitool.notices import Notice, Severity, counted, some
from orbitool.readers.instruments.scans import ScanKind
from orbitool.records import texts
from orbitool.runtime.workers import WorkerDied, Workers
from orbitool.spectra.fitting.components import RESOLVED
from orbitool.spectra.fitting.shape import PeakShape
from orbitool.store.folder import Folder, key_of
from orbitool.store.spectra import write_spectra
from orbitool.store.tables import to_arrays

METHOD = 2  # part of the keys from calibration to the campaign spectrum: raise it when those change
_SCANS_FOR_PROCESSES = 2500  # fewer are averaged before a process has started
_REFITS_FOR_PROCESSES = 3000  # windows; refitting a few ions in each is mostly Python, which threads cannot share
_FILES_PER_FIT_TASK = 32
_OTHER_RESOLUTION = 0.15


@dataclass
class Run:
    """One pass through the stages. `previous` is the last finished run, if its results can be read."""

    folder: Folder
    recipe: Recipe
    edits: Sequence[Edit]
    previous: Results | None
    workers: Workers
    rebuild: bool = False
    notices: list[Notice] = field(default_factory=list)

    def execute(self, entries: Sequence[InputFile], catalogue_key: str) -> str:
        """Bring every stage up to date, and return the key of the results."""
        selection, plan, batch_keys, surveys = self._average(entries)
        kind, files = selection.kind, _files_table(selection)
        names = [file.entry.path.name for file in selection.files]
        basis = self._basis(files)
        preset, reason = self._preset(kind, surveys, basis)
        calibrants = [as_ion(Formula.parse(text), preset.polarity) for text in self.recipe.calibration.ions]
        calibrants = sorted(set(calibrants or preset.anchors), key=lambda ion: ion.mz)
        fits, fits_key = self._fit_files(kind, preset, calibrants, surveys)
        self.notices += file_fits.file_notices(fits, names)
        plan = _without_damaged_scans(plan, fits)

        method = SpectrumMethod(kind, preset.with_rules(self.recipe.formulas), self.recipe.noise, self.recipe.fit)
        layout = WindowSpectra(self.folder, method, plan.windows, plan.pieces, batch_keys, fits)
        self.notices += drift_notices(layout, names, Clock(self.recipe.windows.timezone))
        given, given_notices = from_rows(self.recipe.mass_list.ions, preset.polarity)
        spectrum_key = self._campaign_spectrum(layout, given)
        fitted = self._free_fit(layout, spectrum_key, basis)
        shape = fitted.shape
        if odd := [n for n, fit in zip(names, fits, strict=True) if fit.shape and _differs(fit.shape, shape)]:
            text = f"The resolution differs from the campaign's in {some(odd)}. Time series use each file's own."
            self.notices.append(Notice(text))
        self.notices += given_notices
        found, unedited, ions = self._mass_list(method, fitted, given, basis, files)

        tasks = series_tasks(layout, shape, ions, self._earlier_series())
        stale = [task for task in tasks if not self.folder.has(task.key)]
        is_long = layout.is_large and sum(task.earlier is None for task in stale) > 8
        is_long |= sum(len(task.block.windows) for task in stale) > _REFITS_FOR_PROCESSES
        list(self.workers.results("series", fit_block, stale, is_long))

        meta = {
            "recipe": self.recipe.of_run(),
            "edits": [edit.model_dump(mode="json") for edit in self.edits],
            "kind": astuple(kind),
            "preset": preset.name,
            "preset_reason": reason,
            "calibrants": [str(ion) for ion in calibrants],
            "shape": astuple(shape),
            "chance": fitted.chance,
            "notices": [n.as_json() for n in self.notices],
            "basis": {"settings": basis.record.list_origin[0], "files": basis.record.list_origin[1]}
            if basis
            else {"settings": self._basis_key(), "files": files.identity.tolist()},
            "catalogue": catalogue_key,
            "damaged": {
                identity: numbers
                for identity, fit in zip(files.identity.tolist(), fits, strict=True)
                if (numbers := [number for batch in fit.batches for number in batch.get("damaged", ())])
            },
            "batches": batch_keys,
            "surveys": surveys,
            "fits": fits_key,
            "spectrum": spectrum_key,
            "peaks": fitted.key,
            "series": [(task.key, len(task.block.windows), task.block.key) for task in tasks],
        }
        key = key_of("results", meta, plan.windows.start, ions.name.tolist())
        if not self.folder.has(key):
            tables = to_arrays(
                files=files, windows=plan.windows, pieces=plan.pieces, found=found, unedited=unedited, ions=ions
            )
            self.folder.write(key, tables, meta)
        return key

    def _average(self, entries: Sequence[InputFile]) -> tuple[Selection, Plan, list[str], list[str]]:
        """Average and survey the files, and also return the keys of the batches and of the surveys.

        A file that fails here is left out, and the windows are cut again without it.
        """
        previous = self.previous
        same_choice = previous and (previous.recipe.scans, previous.recipe.preset) == (
            self.recipe.scans,
            self.recipe.preset,
        )
        lost = {entry.path for entry in entries if entry.is_missing}
        while True:
            selection = select_scans(entries, self.recipe, previous.kind if previous and same_choice else None)
            plan = plan_windows(selection, self.recipe)
            used = sorted({batch.file for batch in plan.batches})
            tasks = [
                averaging_task(self.folder, selection.files[b.file].entry, b.scans, selection.kind, self.recipe.reading)
                for b in plan.batches
            ]
            stale = list({task.key: task for task in tasks if not self.folder.has(task.key)}.values())
            surveys = self._survey_tasks(selection.kind, plan, [task.key for task in tasks])
            not_stored = {task.path: _not_stored(task.path) for task in stale if task.path in lost}
            failed = not_stored or self._average_batches(stale, surveys)
            if not failed:
                break
            entries = [entry.failed(failed[entry.path]) if entry.path in failed else entry for entry in entries]
        self.notices += selection.notices
        list(self.workers.results("calibration", survey_file, [s for s in surveys if not self.folder.has(s.key)]))
        # Files that no period touches play no further part.
        pieces = replace(plan.pieces, file=np.searchsorted(used, plan.pieces.file))
        selection = replace(selection, files=[selection.files[file] for file in used])
        return selection, replace(plan, pieces=pieces), [task.key for task in tasks], [s.key for s in surveys]

    def _average_batches(self, tasks: list[AveragingTask], surveys: list[SurveyTask]) -> dict[Path, InputError]:
        """Return the files that failed, and why."""
        scans = sum(len(numbers) for task in tasks for numbers in task.scans)
        of_one_batch = {survey.batches[0][0]: survey for survey in surveys if len(survey.batches) == 1}
        pairs = [(task, of_one_batch.get(task.key)) for task in tasks]
        outcomes = self.workers.map("averaging", _average_and_survey, pairs, scans > _SCANS_FOR_PROCESSES)
        return {
            task.path: reader_crashed(task.path) if isinstance(outcome, WorkerDied) else outcome
            for task, outcome in zip(tasks, outcomes, strict=True)
            if outcome
        }

    def _survey_tasks(self, kind: ScanKind, plan: Plan, batch_keys: list[str]) -> list[SurveyTask]:
        by_file = defaultdict(list)
        firsts = np.flatnonzero(plan.pieces.slot == 0)
        for key, first, seconds in zip(batch_keys, firsts, np.split(plan.pieces.seconds, firsts[1:]), strict=True):
            by_file[int(plan.pieces.file[first])].append((key, seconds))
        return [
            SurveyTask(self.folder, key_of("survey", METHOD, batches), kind, batches) for batches in by_file.values()
        ]

    def _earlier_series(self) -> dict[str, str]:
        """Return the last run's parts of the time series, by the key of the windows that each was fitted on."""
        return {windows: key for key, _, windows in self.previous.record.series_parts} if self.previous else {}

    def _basis_key(self) -> str:
        settings = self.recipe.of_run()
        del settings["mass_list"]["ions"], settings["mass_list"]["extend"], settings["reading"]["thermo_dir"]
        return key_of("basis", settings, self._builds_list)

    @property
    def _builds_list(self) -> bool:
        return self.recipe.mass_list.extend or not self.recipe.mass_list.ions

    def _basis(self, files: Files) -> Results | None:
        """Return the run whose preset, peak shape and found ions stand, as nothing but new files has come since."""
        if self.rebuild or not self.previous or self.previous.record.list_origin[0] != self._basis_key():
            return None
        if not set(self.previous.record.list_origin[1]) <= set(files.identity):
            return None
        return self.previous if len(self.previous.record.found_ions) else None

    def _preset(self, kind: ScanKind, surveys: list[str], basis: Results | None) -> tuple[Preset, str]:
        if self.recipe.preset != "auto":
            named, seen = load_preset(self.recipe.preset), file_fits.choose_preset(self.folder, surveys, kind.polarity)
            if seen[0].reagent_ions and named.reagent_ions and seen[0].name != named.name:
                text = f"The preset is {named.name}, but the data look like {seen[0].name}: {seen[1]}."
                self.notices.append(Notice(f"{text} With the wrong preset, the formulas are wrong."))
            return named, ""
        if basis:
            preset, reason = load_preset(basis.record.preset), basis.record.preset_reason
        else:
            preset, reason = file_fits.choose_preset(self.folder, surveys, kind.polarity or self.recipe.scans.polarity)
        self.notices.append(
            Notice(f"Chose the preset {preset.name}: {reason}. --preset names another.", severity=Severity.NOTE)
        )
        return preset, reason

    def _fit_files(
        self, kind: ScanKind, preset: Preset, calibrants: list[Formula], surveys: list[str]
    ) -> tuple[list[FileFit], str]:
        calibration, ion_mz = self.recipe.calibration, np.array([ion.mz for ion in calibrants])
        settings = key_of("fits", METHOD, calibration, self.recipe.shape, preset.name, ion_mz)
        keys = [key_of("fit", settings, survey) for survey in surveys]
        key = key_of("fits", keys)
        if self.folder.has(key):
            fits = file_fits.load_fits(self.folder, key)
        else:
            known = {}
            if self.previous and self.folder.has(self.previous.record.calibration_key):
                known = {fit.key: fit for fit in self.previous.file_fits}
            stale = [pair for pair in zip(keys, surveys, strict=True) if pair[0] not in known]
            refines = calibration.enabled and calibration.refine
            plausible = core_mz(preset, kind.low_mz, kind.high_mz) if refines and stale else np.empty(0)
            tasks = [
                FitTask(
                    self.folder,
                    stale[k : k + _FILES_PER_FIT_TASK],
                    ion_mz,
                    plausible,
                    calibration,
                    self.recipe.shape,
                    preset.polarity,
                )
                for k in range(0, len(stale), _FILES_PER_FIT_TASK)
            ]
            for part in self.workers.results("calibration", file_fits.fit_files, tasks, len(tasks) > 30):
                known |= {fit.key: fit for fit in part}
            fits = [known[name] for name in keys]
            file_fits.save_fits(self.folder, key, fits)
        if len({fit.grid.exponent for fit in fits if fit.shape}) > 1:
            raise InputError("The files", "they mix Orbitrap and ICR scans", "Make a project for each instrument.")
        return file_fits.lend_curves(fits, calibration.enabled), key

    def _campaign_spectrum(self, layout: WindowSpectra, given: MassList) -> str:
        curves = [(fit.curve.mz, fit.curve.ppm) for fit in layout.fits], layout.corrected_ppm
        key = key_of("spectrum", METHOD, layout.batch_keys, layout.pieces.seconds, layout.pieces.window, curves)
        if not self.folder.has(key):
            series = self._foreseen_series(layout, given)
            write_spectra(self.folder, key, [campaign_spectrum(layout, series, self.workers)])
        return key

    def _foreseen_series(self, layout: WindowSpectra, given: MassList) -> list[SeriesTask]:
        """The user's own list is known before the campaign spectrum. A wrong guess costs only time, as keys tell."""
        shape = layout.fits[0].shape
        if self._builds_list or not shape or not all(fit.shape for fit in layout.fits):
            return []
        ions = edited_list(given, self.edits, shape, layout.method.preset.polarity)
        return series_tasks(layout, shape, ions, self._earlier_series())

    def _free_fit(self, layout: WindowSpectra, spectrum_key: str, basis: Results | None) -> FreeFit:
        if basis and basis.record.spectrum_key == spectrum_key and self.folder.has(basis.record.peaks_key):
            fitted = load_free_fit(self.folder, basis.record.peaks_key)
        else:
            kept = basis.shape if basis and basis.record.spectrum_key != spectrum_key else None
            fitted = free_fit(layout, spectrum_key, self.recipe, self._builds_list and not kept, kept, self.workers)
        if not fitted.from_band:
            text = "Too few peaks lie at mass defect 0.5-0.8, so noise is judged on all peaks."
            self.notices.append(Notice(text, severity=Severity.NOTE))
        return fitted

    def _mass_list(
        self, method: SpectrumMethod, fitted: FreeFit, given: MassList, basis: Results | None, files: Files
    ) -> tuple[MassList, MassList, MassList]:
        """Return the ions found in the data, the list that the recipe asks for, and that list as edited."""
        shape = fitted.shape
        found = (
            basis.record.found_ions
            if basis
            else listed_ions(fitted.table, shape)
            if fitted.table
            else MassList.of([], [])
        )
        if basis and self._builds_list and (new := len(files) - len(basis.record.list_origin[1])):
            text = f"The mass list was built before the last {counted(new, 'file')} came. --rebuild builds it from all."
            self.notices.append(Notice(text, severity=Severity.NOTE))
        unedited = given if len(given) else found
        if len(given) and self.recipe.mass_list.extend:
            unedited = merged(given, found, 1e6 * RESOLVED * shape.fwhm(found.mz) / found.mz)
        ions = edited_list(unedited, self.edits, shape, method.preset.polarity)
        self.notices += list_notices(ions, method, shape, fitted.peaks)
        return found, unedited, ions


def _average_and_survey(tasks: tuple[AveragingTask, SurveyTask | None]) -> InputError | None:
    """A file that is one batch is surveyed at once, as that is too little work to hand out by itself."""
    batch, survey = tasks
    if not (error := average_batch(batch)) and survey:
        survey_file(survey)
    return error


def _not_stored(path: Path) -> InputError:
    cause = "it is no longer found or readable, and no averages of it are stored for these windows"
    remedy = "Those for earlier windows are kept. Go back to them, or run the project on the file's new folder."
    return InputError(path, cause, remedy)


def _differs(own: PeakShape, common: PeakShape) -> bool:
    return abs(own.resolution_at_200 / common.resolution_at_200 - 1) > _OTHER_RESOLUTION


def _files_table(selection: Selection) -> Files:
    files = selection.files
    return Files(
        texts(str(file.entry.path) for file in files),
        texts(file.entry.identity for file in files),
        np.array([min(file.start, file.time.min()) for file in files]),
        np.array([file.time.max() for file in files]),
        np.array([len(file.time) for file in files]),
    )


def _without_damaged_scans(plan: Plan, fits: Sequence[FileFit]) -> Plan:
    """Count and weigh only the scans that were really averaged."""
    pieces, used = plan.pieces, plan.pieces.n_scans.copy()
    for first, about in zip(np.flatnonzero(pieces.slot == 0), (b for fit in fits for b in fit.batches), strict=True):
        used[first : first + len(about["scans_used"])] = about["scans_used"]
    pieces = replace(pieces, n_scans=used, seconds=pieces.seconds * (used / pieces.n_scans))[used > 0]
    if not len(pieces):
        raise InputError("The selected scans", "every one of them is damaged", "Copy the files again.")
    counts = np.bincount(pieces.window, pieces.n_scans, len(plan.windows)).astype(int)
    return replace(plan, pieces=pieces, windows=replace(plan.windows, n_scans=counts))
