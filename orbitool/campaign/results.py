"""What a finished run left in a project, read as it is asked for. No instrument file is needed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.campaign.checks.artefacts import KnownArtefacts, lock_masses
from orbitool.campaign.checks.hidden_isotopologues import HiddenIsotopologues, find_hidden_isotopologues
from orbitool.campaign.editing.edits import Edit, edited_peaks
from orbitool.campaign.file_fits import FileFit, lend_curves, load_fits
from orbitool.campaign.inputs.clock import Clock
from orbitool.campaign.record import RunRecord
from orbitool.campaign.spectrum_method import ELECTRONIC, PeakTable, SpectrumMethod
from orbitool.campaign.steps.assign_formulas import assign_formulas
from orbitool.campaign.steps.calibrate import has_no_calibration, with_formulas_in_doubt
from orbitool.campaign.steps.fit_peaks import load_fitted_peaks
from orbitool.campaign.steps.fit_time_series import series_of
from orbitool.campaign.steps.measure_response import with_response
from orbitool.campaign.window_spectra import WindowSpectra
from orbitool.chemistry.presets import load_preset
from orbitool.errors import InputError
from orbitool.notices import Notice
from orbitool.runtime.workers import Monitor, Workers
from orbitool.spectra.fitting.free_fit import Denoised, fit_peaks
from orbitool.spectra.fitting.listed_fit import Heights
from orbitool.spectra.fitting.shape import PeakShape
from orbitool.spectra.spectrum import Spectrum
from orbitool.store.folder import Folder
from orbitool.store.spectra import StoredSpectra

_ROUNDING_S = 1e-3  # of a window's start


@dataclass(frozen=True, eq=False)
class FittedSpectrum:
    """One spectrum of a project, with its noise and its free fit."""

    denoised: Denoised
    shape: PeakShape
    peaks: PeakTable


def peaks_with_formulas(
    method: SpectrumMethod, denoised: Denoised, shape: PeakShape, known: KnownArtefacts
) -> PeakTable:
    """Fit and assign one spectrum by itself."""
    return assign_formulas(method, denoised, shape, fit_peaks(denoised, shape, method.fit), known=known)


class Results:
    def __init__(self, folder: Folder, key: str) -> None:
        record = RunRecord.load(folder, key)
        self.folder = folder
        self.key = key
        self.record = record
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
        return SpectrumMethod.of(self.kind, load_preset(self.record.preset), self.recipe)

    @cached_property
    def file_fits(self) -> list[FileFit]:
        fits = load_fits(self.folder, self.record.calibration_key)
        return lend_curves(fits, enabled=self.recipe.calibration.enabled)

    @cached_property
    def window_spectra(self) -> WindowSpectra:
        batch_keys = self.record.average_keys
        return WindowSpectra(self.folder, self.method, self.windows, self.pieces, batch_keys, self.file_fits)

    @cached_property
    def piece_times(self) -> Floats:
        """About the middle of each piece. A long window has several pieces in one file, which share its time there."""
        pieces = self.pieces
        start = np.maximum(self.windows.start[pieces.window], self.files.start[pieces.file])
        end = np.minimum(self.windows.end[pieces.window], self.files.end[pieces.file])
        is_first = np.r_[True, (np.diff(pieces.window) != 0) | (np.diff(pieces.file) != 0)]
        group = np.cumsum(is_first) - 1
        scans_before = np.cumsum(pieces.n_scans) - pieces.n_scans
        middle_scan = scans_before - scans_before[is_first][group] + pieces.n_scans / 2
        return start + (end - start) * middle_scan / np.bincount(group, pieces.n_scans)[group]

    @cached_property
    def campaign_spectrum(self) -> Spectrum:
        return StoredSpectra(self.folder, self.record.spectrum_key)[0]

    @cached_property
    def artefacts(self) -> KnownArtefacts:
        table = load_fitted_peaks(self.folder, self.record.peaks_key).table
        electronic_mz = np.empty(0) if table is None else table.mz[table.tagged(ELECTRONIC)]
        return KnownArtefacts(lock_masses(self.window_spectra), electronic_mz)

    @cached_property
    def unedited(self) -> FittedSpectrum:
        """The free fit of the campaign's mean spectrum, before the user's edits."""
        fitted = load_fitted_peaks(self.folder, self.record.peaks_key)
        denoised = self.method.denoise(self.campaign_spectrum)
        table = fitted.table
        if table is None:  # the run needed no formulas
            table = assign_formulas(self.method, denoised, self.shape, fitted.peaks, known=self.artefacts)
            table = self._as_calibration_allows(table)
        return FittedSpectrum(denoised, self.shape, table)

    def _as_calibration_allows(self, table: PeakTable) -> PeakTable:
        is_older_run = self.record.versions.get("calibrate", 1) == 1  # it keeps its formulas until it is run again
        return with_formulas_in_doubt(table) if has_no_calibration(self.file_fits) and not is_older_run else table

    def window_at(self, time: datetime) -> int:
        """Return the window that an export shows as starting at this time, or else the one that holds the time."""
        seconds = self.clock.seconds(time)
        windows = self.windows
        starting = np.flatnonzero((seconds <= windows.start + _ROUNDING_S) & (windows.start < seconds + 1))
        holding = np.flatnonzero((windows.start <= seconds) & (seconds < windows.end))
        found = [*starting[:1], *holding[-1:]]
        if found and windows.n_scans[found[0]]:
            return int(found[0])
        first = self.clock.wall(windows.start[0])
        last = self.clock.wall(windows.end.max())
        raise InputError(
            self.folder.path,
            f"no window holds scans at {time:%Y-%m-%d %H:%M:%S}",
            f"Choose a time with data, between {first:%Y-%m-%d %H:%M:%S} and {last:%Y-%m-%d %H:%M:%S}.",
            code="windows.none_at_time",
        )

    def spectrum(
        self, windows: Sequence[int] | None = None, calibrated: bool = True, monitor: Monitor | None = None
    ) -> Spectrum:
        """Return the mean of some windows, or of the whole campaign."""
        if windows is None and calibrated:
            return self.campaign_spectrum
        rows = self.window_spectra.rows(range(len(self.windows)) if windows is None else windows)
        if not len(rows):
            raise InputError(
                self.folder.path, "that time holds no scans", "Choose another window.", code="windows.empty"
            )
        with Workers(None, monitor or Monitor()) as workers:
            return self.window_spectra.spectrum(rows, workers, calibrated=calibrated)

    def shape_of(self, windows: Sequence[int] | None) -> PeakShape:
        return (
            self.shape if windows is None else self.window_spectra.shape(self.window_spectra.rows(windows), self.shape)
        )

    def analyse(self, windows: Sequence[int] | None = None, edits: Sequence[Edit] | None = None) -> FittedSpectrum:
        """Fit and assign some windows, or the whole campaign. The edits default to those of the run."""
        shape = self.shape_of(windows)
        if windows is None:
            denoised = self.unedited.denoised
            peaks = self.unedited.peaks
        else:
            denoised = self.method.denoise(self.spectrum(windows))
            peaks = self._as_calibration_allows(peaks_with_formulas(self.method, denoised, shape, self.artefacts))
        edits = self.edits if edits is None else edits
        return FittedSpectrum(denoised, shape, edited_peaks(peaks, edits, denoised, shape))

    @cached_property
    def _hidden_isotopologues(self) -> HiddenIsotopologues:
        return find_hidden_isotopologues(self.mass_list, self.shape)

    def series_blocks(self, from_window: int = 0, ions: Ints | None = None) -> Iterator[tuple[slice, Heights]]:
        """Yield the time series a few windows at a time, so that memory does not grow with the campaign."""
        columns = np.arange(len(self.mass_list)) if ions is None else ions
        needed = self._hidden_isotopologues.needed_for(columns)
        hidden = self._hidden_isotopologues.among(needed)
        response = self.record.response  # a run of format 1 has none, and its values stay as they were
        first = 0
        for part in self.record.series_parts:
            stop = first + part.n_windows
            if stop > from_window:
                arrays, _ = self.folder.read(part.key)
                heights, threshold = series_of(arrays)
                heights = heights[:, needed]
                if response:
                    heights = with_response(heights, threshold, response.curve)
                heights = hidden.applied(heights, subtract=response is not None)
                yield slice(first, stop), heights[:, np.searchsorted(needed, columns)]
            first = stop

    def series(self, ions: Sequence[int] | None = None) -> Heights:
        """Return a row per window, and a column for each of these entries of the mass list, or for all."""
        columns = None if ions is None else np.array(ions, int)
        return Heights.joined([block for _, block in self.series_blocks(ions=columns)])

    def areas(self, windows: slice, heights: Floats) -> Floats:
        """Return the areas of peaks of these heights, at the mass list's positions in these windows."""
        shapes = [self.shape_of([window]) for window in range(len(self.windows))[windows]]
        return np.array([shape.area(self.mass_list.mz, row) for shape, row in zip(shapes, heights, strict=True)])
