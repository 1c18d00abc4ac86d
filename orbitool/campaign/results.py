"""What a finished run left in a project, read as it is asked for. No instrument file is needed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.campaign.checks.hidden_isotopologues import HiddenIsotopologues, find_hidden_isotopologues
from orbitool.campaign.editing.edits import Edit, edited_peaks
from orbitool.campaign.inputs.clock import Clock
from orbitool.campaign.record import RunRecord
from orbitool.campaign.spectrum_method import PeakTable, SpectrumMethod
from orbitool.campaign.steps.calibrate import FileFit, lend_curves, load_fits
from orbitool.campaign.steps.fit_peaks import load_free_fit
from orbitool.campaign.window_spectra import WindowSpectra
from orbitool.chemistry.presets import load_preset
from orbitool.errors import InputError
from orbitool.notices import Notice
from orbitool.runtime.workers import Monitor, Workers
from orbitool.spectra.fitting.free_fit import Denoised
from orbitool.spectra.fitting.listed_fit import Heights
from orbitool.spectra.fitting.shape import PeakShape
from orbitool.spectra.spectrum import Spectrum
from orbitool.store.folder import Folder
from orbitool.store.spectra import StoredSpectra
from orbitool.store.tables import from_arrays


@dataclass(frozen=True, eq=False)
class FittedSpectrum:
    """One spectrum of a project, with its noise and its free fit."""

    denoised: Denoised
    shape: PeakShape
    peaks: PeakTable


class Results:
    def __init__(self, folder: Folder, key: str) -> None:
        self.folder = folder
        self.key = key
        self.record = record = RunRecord.load(folder, key)
        self.incidents: list[Notice] = []  # what went wrong during the run and was mended; not stored
        self.clock = Clock(record.recipe.windows.timezone)

        # The parts of the record that are used most
        self.recipe = record.recipe
        self.edits = record.edits
        self.kind = record.scan_kind
        self.files = record.files
        self.windows = record.windows
        self.pieces = record.pieces
        self.shape = record.shape
        self.mass_list = record.mass_list

    @property
    def notices(self) -> list[Notice]:
        return [*self.record.notices, *self.incidents]

    @property
    def keys(self) -> set[str]:
        """Every stored file that belongs to these results."""
        return {self.key, *self.record.keys}

    @cached_property
    def method(self) -> SpectrumMethod:
        preset = load_preset(self.record.preset).with_rules(self.recipe.formulas)
        return SpectrumMethod(self.kind, preset, self.recipe.noise, self.recipe.fit)

    @cached_property
    def file_fits(self) -> list[FileFit]:
        return lend_curves(load_fits(self.folder, self.record.calibration_key), self.recipe.calibration.enabled)

    @cached_property
    def layout(self) -> WindowSpectra:
        return WindowSpectra(
            self.folder, self.method, self.windows, self.pieces, self.record.average_keys, self.file_fits
        )

    @cached_property
    def piece_times(self) -> Floats:
        """About the middle of each piece: those of one window and one file share the time that both cover."""
        window, file, scans = self.pieces.window, self.pieces.file, self.pieces.n_scans
        start = np.maximum(self.windows.start[window], self.files.start[file])
        end = np.minimum(self.windows.end[window], self.files.end[file])
        is_first = np.r_[True, (np.diff(window) != 0) | (np.diff(file) != 0)]
        group, before = np.cumsum(is_first) - 1, np.cumsum(scans) - scans
        return start + (end - start) * (before - before[is_first][group] + scans / 2) / np.bincount(group, scans)[group]

    @cached_property
    def campaign_spectrum(self) -> Spectrum:
        return StoredSpectra(self.folder, self.record.spectrum_key)[0]

    @cached_property
    def unedited(self) -> FittedSpectrum:
        """The campaign spectrum's free fit, before the user's edits."""
        fitted, denoised = (
            load_free_fit(self.folder, self.record.peaks_key),
            self.method.denoise(self.campaign_spectrum),
        )
        return FittedSpectrum(
            denoised, self.shape, fitted.table or self.method.identify(denoised, self.shape, fitted.peaks)
        )

    def window_at(self, time: datetime) -> int:
        """Return the window that holds a time, or that an export shows as starting then."""
        seconds, windows = self.clock.seconds(time), self.windows
        labelled = np.flatnonzero((seconds <= windows.start + 1e-3) & (windows.start < seconds + 1))
        holding = np.flatnonzero((windows.start <= seconds) & (seconds < windows.end))
        found = [*labelled[:1], *holding[::-1]]
        if not found or not windows.n_scans[found[0]]:
            first, last = (
                f"{self.clock.wall(edge):%Y-%m-%d %H:%M:%S}" for edge in (windows.start[0], windows.end.max())
            )
            cause = f"no window holds scans at {time:%Y-%m-%d %H:%M:%S}"
            raise InputError(self.folder.path, cause, f"Choose a time with data, between {first} and {last}.")
        return int(found[0])

    def spectrum(
        self, windows: Sequence[int] | None = None, calibrated: bool = True, monitor: Monitor | None = None
    ) -> Spectrum:
        """Return the mean of some windows, or of the whole campaign."""
        if windows is None and calibrated:
            return self.campaign_spectrum
        rows = self.layout.rows(range(len(self.windows)) if windows is None else windows)
        if not len(rows):
            raise InputError(self.folder.path, "that time holds no scans", "Choose another window.")
        with Workers(None, monitor or Monitor()) as workers:
            return self.layout.spectrum(rows, workers, calibrated)

    def shape_of(self, windows: Sequence[int] | None) -> PeakShape:
        return self.shape if windows is None else self.layout.shape(self.layout.rows(windows), self.shape)

    def analyse(self, windows: Sequence[int] | None = None, edits: Sequence[Edit] | None = None) -> FittedSpectrum:
        """Fit and assign some windows, or the campaign. The edits default to those of the run."""
        if windows is None:
            denoised, shape, peaks = self.unedited.denoised, self.shape, self.unedited.peaks
        else:
            denoised, shape = self.method.denoise(self.spectrum(windows)), self.shape_of(windows)
            peaks = self.method.analyse(denoised, shape)
        return FittedSpectrum(
            denoised, shape, edited_peaks(peaks, self.edits if edits is None else edits, denoised, shape)
        )

    @cached_property
    def _hidden(self) -> HiddenIsotopologues:
        return find_hidden_isotopologues(self.mass_list, self.shape)

    def series_blocks(self, from_window: int = 0, ions: Ints | None = None) -> Iterator[tuple[slice, Heights]]:
        """Yield the time series a few windows at a time, so that memory does not grow with the campaign."""
        first = 0
        for key, count, _ in self.record.series_parts:
            windows = slice(first, first := first + count)
            if first > from_window:
                yield windows, self._hidden.marked(from_arrays(Heights, "series", self.folder.read(key)[0]), ions)

    def series(self, ions: Sequence[int] | None = None) -> Heights:
        """Return a row per window, and a column for each of these entries of the mass list, or for all."""
        columns = None if ions is None else np.array(ions, int)
        return Heights.joined([block for _, block in self.series_blocks(ions=columns)])

    def areas(self, windows: slice, heights: Floats) -> Floats:
        """Return the areas of peaks of these heights, at the mass list's positions in these windows."""
        shapes = (self.shape_of([window]) for window in range(len(self.windows))[windows])
        return np.array([shape.area(self.mass_list.mz, row) for shape, row in zip(shapes, heights, strict=True)])
