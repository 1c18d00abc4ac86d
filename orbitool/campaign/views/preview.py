"""One spectrum of a project under settings that may not have been run yet, by the functions of the batch."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from orbitool.campaign.editing.edits import Edit, edited_peaks
from orbitool.campaign.mass_list import as_ion
from orbitool.campaign.project import Campaign
from orbitool.campaign.results import FittedSpectrum, Results
from orbitool.campaign.settings.recipe import Recipe
from orbitool.campaign.spectrum_method import PeakTable, SpectrumMethod
from orbitool.campaign.steps.calibrate import FileFit, FitTask, choose_preset, fit_files, lend_curves
from orbitool.campaign.steps.fit_peaks import measure_shape
from orbitool.campaign.window_spectra import WindowSpectra
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.presets import Preset, load_preset
from orbitool.chemistry.search.library import core_mz
from orbitool.errors import InputError
from orbitool.runtime.workers import Monitor, Workers
from orbitool.spectra.fitting.free_fit import Denoised
from orbitool.spectra.fitting.shape import PeakShape, ShapeFit
from orbitool.spectra.spectrum import Spectrum

SECTIONS = ("preset", "noise", "shape", "calibration", "fit", "formulas")  # those that a preview follows
_KEPT_PREVIEWS = 4
_MOST_LENDERS = 60
_recent: list[tuple[object, "Preview"]] = []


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
        identity = (self.path, spectra_key(results), self.windows, [getattr(self.recipe, name) for name in SECTIONS])
        found = next((preview for key, preview in _recent if key == identity), None)
        preview = found or Preview(results, self.windows, self.recipe)
        _recent[:] = [(identity, preview), *(pair for pair in _recent if pair[1] is not preview)][:_KEPT_PREVIEWS]
        return preview

    def analysis(self) -> FittedSpectrum:
        preview = self.preview
        denoised, shape = preview.denoised, preview.shape
        return FittedSpectrum(denoised, shape, edited_peaks(preview.unedited, self.edits, denoised, shape))


@lru_cache(maxsize=1)
def _campaign(path: Path) -> Campaign:
    return Campaign(path)


def prefetch(path: Path) -> None:
    """Have a campaign's free fit ready before it is asked for. Whatever is wrong is reported when it is."""
    with suppress(InputError):
        _ = _campaign(Campaign(path).path).results().unedited


def spectra_key(results: Results) -> tuple[str, ...]:
    """Two runs with the same key have the same spectra and free fits, as after an edit."""
    return results.record.spectrum_key, results.record.peaks_key, results.record.calibration_key


class Preview:
    """The campaign spectrum keeps the calibration and the brief ions of its run: those need every window."""

    def __init__(self, results: Results, windows: Sequence[int] | None, recipe: Recipe) -> None:
        self.results, self.windows, self.recipe = results, windows, recipe
        self._refitted: dict[int, FileFit] = {}

    def differs(self, *sections: str) -> bool:
        return any(getattr(self.recipe, name) != getattr(self.results.recipe, name) for name in sections)

    @cached_property
    def preset(self) -> Preset:
        results = self.results
        if not self.differs("preset"):
            return load_preset(results.record.preset)
        if self.recipe.preset != "auto":
            return load_preset(self.recipe.preset)
        polarity = results.kind.polarity or self.recipe.scans.polarity
        return choose_preset(results.folder, results.record.tallest_peaks_keys, polarity)[0]

    @cached_property
    def method(self) -> SpectrumMethod:
        recipe = self.recipe
        return SpectrumMethod(self.results.kind, self.preset.with_rules(recipe.formulas), recipe.noise, recipe.fit)

    @cached_property
    def calibrants(self) -> list[Formula]:
        named = [as_ion(Formula.parse(text), self.preset.polarity) for text in self.recipe.calibration.ions]
        return sorted(set(named or self.preset.anchors), key=lambda ion: ion.mz)

    def file_fits(self, files: Sequence[int]) -> list[FileFit]:
        """Return every file's fit, of which these follow the new settings."""
        results, settings = self.results, self.recipe.calibration
        if not self.differs("preset", "calibration", "shape"):
            return results.file_fits
        self._refit(files)
        for file in files if settings.enabled else ():
            # One that fails borrows from the last file that does not, or else the next, under the new settings too.
            lenders = [*range(file, -1, -1), *range(file + 1, len(results.files))][:_MOST_LENDERS]
            for lender in lenders:
                self._refit([lender])
                if self._refitted[lender].own:
                    break
        fits = [
            self._refitted.get(file, fit if settings.enabled else replace(fit, own=None))
            for file, fit in enumerate(results.file_fits)
        ]
        return lend_curves(fits, settings.enabled)

    def _refit(self, files: Sequence[int]) -> None:
        results, settings = self.results, self.recipe.calibration
        if new := [file for file in files if file not in self._refitted]:
            kind, refines = results.kind, settings.enabled and settings.refine
            plausible = core_mz(self.preset, kind.low_mz, kind.high_mz) if refines else np.empty(0)
            surveys = [("", results.record.tallest_peaks_keys[file]) for file in new]
            ion_mz = np.array([ion.mz for ion in self.calibrants])
            task = FitTask(
                results.folder, surveys, ion_mz, plausible, settings, self.recipe.shape, self.preset.polarity
            )
            self._refitted |= dict(zip(new, fit_files(task), strict=True))

    @cached_property
    def _layout(self) -> WindowSpectra:
        layout = self.results.layout
        if not self.differs("preset", "calibration", "shape"):
            return layout
        files = np.unique(layout.pieces.file[layout.rows(self.windows or ())])
        return replace(layout, fits=self.file_fits(files.tolist()))

    @cached_property
    def spectrum(self) -> Spectrum:
        if self.windows is None:
            return self.results.campaign_spectrum
        if not len(rows := self.results.layout.rows(self.windows)):
            raise InputError("This window", "it holds no scans", "Choose another.")
        with Workers(None, Monitor()) as workers:
            return self._layout.spectrum(rows, workers)

    @cached_property
    def denoised(self) -> Denoised:
        return self.method.denoise(self.spectrum)

    @cached_property
    def shape_fit(self) -> ShapeFit | None:
        return measure_shape(self.denoised, self.recipe.shape)

    @cached_property
    def shape(self) -> PeakShape:
        common = self.results.shape
        if self.differs("noise", "shape") and self.shape_fit:
            common = self.shape_fit.shape
        return common if self.windows is None else self._layout.shape(self.results.layout.rows(self.windows), common)

    @cached_property
    def unedited(self) -> PeakTable:
        if self.windows is None and not self.differs("preset", "noise", "shape", "fit", "formulas"):
            return self.results.unedited.peaks
        return self.method.analyse(self.denoised, self.shape)
