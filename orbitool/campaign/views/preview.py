"""One spectrum of a project under settings that may not have been run yet, by the functions of the batch."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from orbitool.campaign.editing.edits import Edit, edited_peaks
from orbitool.campaign.file_fits import FileFit, lend_curves
from orbitool.campaign.project import Campaign
from orbitool.campaign.results import FittedSpectrum, Results, peaks_with_formulas
from orbitool.campaign.settings.recipe import Recipe
from orbitool.campaign.spectrum_method import PeakTable, SpectrumMethod
from orbitool.campaign.steps.calibrate import (
    FileFitter,
    align_files,
    calibration_ions,
    has_no_calibration,
    with_formulas_in_doubt,
)
from orbitool.campaign.steps.choose_preset import preset_by_vote
from orbitool.campaign.steps.measure_peak_shape import measure_peak_shape
from orbitool.campaign.window_spectra import WindowSpectra
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.presets import Preset, load_preset
from orbitool.errors import InputError
from orbitool.runtime.workers import Monitor, Workers
from orbitool.spectra.fitting.free_fit import Denoised
from orbitool.spectra.fitting.shape import PeakShape, ShapeFit
from orbitool.spectra.spectrum import Spectrum

SECTIONS = ("preset", "noise", "shape", "calibration", "fit", "formulas")  # those that a preview follows
_OF_FILE_FITS = ("preset", "calibration", "shape")  # those that change a file's calibration or peak width
_KEPT_PREVIEWS = 4  # a user steps back and forth between a few spectra
_MOST_LENDERS = 60  # files that are tried for one that needs to borrow a curve; more would take too long
_recent: list[tuple[object, "Preview"]] = []  # each with all that it depends on; the latest comes first


@dataclass(frozen=True)
class Scope:
    """What a user looks at. It is small, so it can be sent to another process."""

    path: Path
    windows: tuple[int, ...] | None  # None for the whole campaign
    recipe: Recipe
    edits: tuple[Edit, ...] = ()

    @property
    def campaign(self) -> Campaign:
        return _campaign(self.path)

    @property
    def results(self) -> Results:
        return self.campaign.results()

    @property
    def preview(self) -> "Preview":
        results = self.results
        settings = [getattr(self.recipe, name) for name in SECTIONS]
        inputs = (self.path, spectra_key(results), self.windows, settings)
        preview = next((kept for its_inputs, kept in _recent if its_inputs == inputs), None)
        if preview is None:
            preview = Preview(results, self.windows, self.recipe)
        others = [pair for pair in _recent if pair[1] is not preview]
        _recent[:] = [(inputs, preview), *others][:_KEPT_PREVIEWS]
        return preview

    def analysis(self) -> FittedSpectrum:
        preview = self.preview
        peaks = edited_peaks(preview.unedited, self.edits, preview.denoised, preview.shape)
        return FittedSpectrum(preview.denoised, preview.shape, peaks)


@lru_cache(maxsize=1)
def _campaign(path: Path) -> Campaign:
    return Campaign(path)


def prefetch(path: Path) -> None:
    """Read a campaign's free fit before it is asked for. Whatever is wrong is reported when it is asked for."""
    with suppress(InputError):
        _ = _campaign(Campaign(path).path).results().unedited


def spectra_key(results: Results) -> tuple[str, ...]:
    """Two runs with the same key have the same spectra and free fits, as before and after an edit."""
    return results.record.spectrum_key, results.record.peaks_key, results.record.calibration_key


class Preview:
    """The campaign's mean spectrum keeps the calibration and the transient ions of its run. Those need every window."""

    def __init__(self, results: Results, windows: Sequence[int] | None, recipe: Recipe) -> None:
        self.results = results
        self.windows = windows
        self.recipe = recipe
        self._refitted: dict[int, FileFit] = {}

    def differs(self, *sections: str) -> bool:
        """Whether any of these sections of the recipe differs from that of the run."""
        return any(getattr(self.recipe, name) != getattr(self.results.recipe, name) for name in sections)

    @cached_property
    def preset(self) -> Preset:
        results = self.results
        if not self.differs("preset"):
            return load_preset(results.record.preset)
        if self.recipe.preset != "auto":
            return load_preset(self.recipe.preset)
        polarity = results.kind.polarity or self.recipe.scans.polarity
        return preset_by_vote(results.folder, results.record.tallest_peaks_keys, polarity).preset

    @cached_property
    def method(self) -> SpectrumMethod:
        return SpectrumMethod.of(self.results.kind, self.preset, self.recipe)

    @cached_property
    def calibrants(self) -> list[Formula]:
        return calibration_ions(self.preset, self.recipe.calibration)

    def file_fits(self, files: Sequence[int]) -> list[FileFit]:
        """Return the fit of every file. Those of `files` follow the new settings."""
        if not self.differs(*_OF_FILE_FITS):
            return self.results.file_fits
        is_enabled = self.recipe.calibration.enabled
        for file in files:
            if not self._refit(file).own and is_enabled:
                self._refit_until_lender(file)
        fits = self.results.file_fits
        if not is_enabled:
            fits = [replace(fit, own=None) for fit in fits]
        fits = [self._refitted.get(file, fit) for file, fit in enumerate(fits)]
        if is_enabled:
            keys = self.results.record.tallest_peaks_keys
            fits = align_files(self.results.folder, keys, fits, sorted(self._refitted))
        return lend_curves(fits, enabled=is_enabled)

    @cached_property
    def _fitter(self) -> FileFitter:
        return FileFitter.of(self.results.folder, self.results.kind, self.preset, self.recipe)

    def _refit(self, file: int) -> FileFit:
        if file not in self._refitted:
            self._refitted[file] = self._fitter.fit(self.results.record.tallest_peaks_keys[file])
        return self._refitted[file]

    def _refit_until_lender(self, file: int) -> None:
        """A file that fails borrows from the last file that does not, or else from the next."""
        earlier = range(file, -1, -1)
        later = range(file + 1, len(self.results.files))
        for lender in [*earlier, *later][:_MOST_LENDERS]:
            if self._refit(lender).own:
                return

    @cached_property
    def _spectra(self) -> WindowSpectra:
        spectra = self.results.window_spectra
        if not self.differs(*_OF_FILE_FITS):
            return spectra
        files = np.unique(spectra.pieces.file[spectra.rows(self.windows or ())])
        return replace(spectra, fits=self.file_fits(files.tolist()))

    @cached_property
    def spectrum(self) -> Spectrum:
        if self.windows is None:
            return self.results.campaign_spectrum
        rows = self.results.window_spectra.rows(self.windows)
        if not len(rows):
            raise InputError("This window", "it holds no scans", "Choose another.", code="windows.empty")
        with Workers(None, Monitor()) as workers:
            return self._spectra.spectrum(rows, workers)

    @cached_property
    def denoised(self) -> Denoised:
        return self.method.denoise(self.spectrum)

    @cached_property
    def shape_fit(self) -> ShapeFit | None:
        return measure_peak_shape(self.denoised, self.recipe.shape)

    @cached_property
    def shape(self) -> PeakShape:
        common = self.results.shape
        if self.differs("noise", "shape") and self.shape_fit:
            common = self.shape_fit.shape
        if self.windows is None:
            return common
        return self._spectra.shape(self.results.window_spectra.rows(self.windows), common)

    @cached_property
    def unedited(self) -> PeakTable:
        if self.windows is None and not self.differs("preset", "noise", "shape", "fit", "formulas"):
            return self.results.unedited.peaks
        table = peaks_with_formulas(self.method, self.denoised, self.shape, self.results.artefacts)
        fits = self.results.file_fits if self.windows is None else self._spectra.fits
        return with_formulas_in_doubt(table) if has_no_calibration(fits) else table
