"""The mass list as it stands, and the time series of a few ions, ready to draw."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.campaign.editing.edits import AddIons, Edit, RemoveIons, SetGroup, edited_list, edited_peaks
from orbitool.campaign.editing.group_edits import nearest_row
from orbitool.campaign.inputs.windows import Windows
from orbitool.campaign.mass_list import SAME_PPM, MassList, from_rows, merged, shifted
from orbitool.campaign.results import Results
from orbitool.campaign.settings.recipe import MassListSettings
from orbitool.campaign.steps.fit_time_series import not_measured
from orbitool.campaign.views.preview import Scope
from orbitool.campaign.views.traces import Trace, trace_series
from orbitool.chemistry.presets import Preset
from orbitool.runtime.workers import Monitor, Workers
from orbitool.spectra.fitting.components import RESOLVED
from orbitool.spectra.fitting.listed_fit import Flag, Heights, distance_to_nearest
from orbitool.spectra.fitting.shape import PeakShape

_IONS_PER_BLOCK = 64  # so many series are read together, because a user often steps from one ion to the next
_KEPT_BLOCKS = 8  # more would save reading, but take memory
_GAP_WINDOWS = 0.5  # a pause this long, in window lengths, breaks the line
_TALLEST_IONS = 200  # only so many formulas are read to choose a first plot, which keeps that quick
_FLAG_WORDS = {
    Flag.BELOW_DISCRIMINATOR: "below the discriminator",
    Flag.UNRESOLVED: "not resolved from another listed ion, so only their sum is sure",
    Flag.UNLISTED_NEIGHBOUR: "overlaps an unlisted ion",
    Flag.ON_LOBES: "on the flank or the side lobes of a strong peak",
    Flag.OFF_POSITION: "off its listed position",
    Flag.UNCALIBRATED: "no calibration of its own, or none that suits it",
    Flag.READS_LOW: "reads low",
    Flag.LOWER_BOUND: "only a lower bound",
}


def flag_words(flags: int) -> str:
    """Say in words what the flags of one height mean."""
    return "; ".join(words for flag, words in _FLAG_WORDS.items() if flags & flag)


def current_list(scope: Scope) -> MassList:
    """Return the mass list that the next run would use, if it finds the same ions in the data as the last run."""
    settings = scope.recipe.mass_list
    if not scope.campaign.has_results:
        own, _ = from_rows(settings.ions, scope.recipe.scans.polarity)
        return own
    results = scope.results
    if settings == results.recipe.mass_list and scope.edits == results.edits:
        return results.mass_list
    return edited_list(_unedited_list(results, settings), scope.edits, results.shape, results.method.preset.polarity)


def _unedited_list(results: Results, settings: MassListSettings) -> MassList:
    if settings == results.recipe.mass_list:
        return results.record.unedited_ions
    found = results.record.found_ions
    if not settings.ions:
        return found
    own, _ = from_rows(settings.ions, results.method.preset.polarity)
    if not settings.extend:
        return own
    unresolved_ppm = 1e6 * RESOLVED * results.shape.fwhm(found.mz) / found.mz
    return merged(own, found, unresolved_ppm)


def list_view(scope: Scope) -> tuple[MassList, Floats]:
    """Return the mass list, and the height of each ion's peak in the campaign spectrum; NaN if it has none."""
    ions = current_list(scope)
    no_heights = np.full(len(ions), np.nan)
    if not scope.campaign.has_results:
        return ions, no_heights
    preview = Scope(scope.path, windows=None, recipe=scope.results.recipe).preview
    peaks = edited_peaks(preview.unedited, scope.edits, preview.denoised, preview.shape)
    if not len(peaks):
        return ions, no_heights
    midpoints = (peaks.mz[1:] + peaks.mz[:-1]) / 2
    nearest_peak = np.searchsorted(midpoints, ions.mz)
    has_peak = abs(peaks.mz[nearest_peak] - ions.mz) < RESOLVED * preview.shape.fwhm(ions.mz)
    return ions, np.where(has_peak, peaks.height[nearest_peak], np.nan)


def shift_edits(ions: MassList, group: str, times: int, keep: bool) -> list[Edit]:
    """Add a group to these ions, or take it off if `times` is negative. With `keep`, the old ions stay listed too."""
    addition = AddIons(ions=shifted(ions, group, times).rows())
    if keep:
        return [addition]
    return [RemoveIons(mz=tuple(ions.mz.tolist())), addition]


@dataclass(frozen=True, eq=False)
class SeriesView:
    """The time series of a few ions."""

    names: list[str]
    mz: Floats
    time: Floats  # each window's start in seconds, as the instrument's clock showed it
    heights: Heights  # a row for each window, and a column for each name
    breaks: Ints  # the windows that follow a gap

    def line(self, values: Floats) -> tuple[Floats, Floats]:
        """Return times and values with a NaN in every gap, so that no line is drawn across it."""
        time = np.insert(self.time, self.breaks, self.time[self.breaks - 1])
        return time, np.insert(values, self.breaks, np.nan)

    def reading_low(self) -> list[str]:
        """Return the names of the ions whose raw height reads low in some window."""
        reads_low = (self.heights.flags & Flag.READS_LOW).any(axis=0)
        return [self.names[ion] for ion in np.flatnonzero(reads_low)]

    def joined_with(self, other: "SeriesView") -> "SeriesView":
        """Return these series followed by the other's. Both must have the same windows."""
        others = other.heights.columns()
        both = {name: np.column_stack([own, others[name]]) for name, own in self.heights.columns().items()}
        return replace(self, names=self.names + other.names, mz=np.append(self.mz, other.mz), heights=Heights(**both))


def gap_breaks(windows: Windows) -> Ints:
    """Return the windows that follow a gap in the data."""
    lengths = windows.end - windows.start
    pauses = windows.start[1:] - windows.end[:-1]
    is_gap = pauses > _GAP_WINDOWS * np.minimum(lengths[1:], lengths[:-1])
    return 1 + np.flatnonzero(is_gap)


def _series_view(results: Results, names: list[str], mz: Floats, heights: Heights) -> SeriesView:
    time = results.clock.wall_seconds(results.windows.start)
    return SeriesView(names=names, mz=mz, time=time, heights=heights, breaks=gap_breaks(results.windows))


@lru_cache(maxsize=_KEPT_BLOCKS)
def _block_of_series(results: Results, block: int) -> Heights:
    first = block * _IONS_PER_BLOCK
    return results.series(range(first, min(first + _IONS_PER_BLOCK, len(results.mass_list))))


def listed_columns(results: Results, at_mz: Sequence[float]) -> list[int]:
    """Return the columns of the time series for those of these ions that were in the last run's mass list."""
    listed_mz = results.mass_list.mz
    columns = []
    for mz in at_mz:
        column = nearest_row(listed_mz, mz)
        if column >= 0 and abs(listed_mz[column] / mz - 1) <= 1e-6 * SAME_PPM:
            columns.append(column)
    return columns


def listed_series(scope: Scope, at_mz: Sequence[float]) -> SeriesView:
    """Read the stored time series of the listed ions at these m/z."""
    results = scope.results
    columns = listed_columns(results, at_mz)
    if not columns:
        heights = not_measured(len(results.windows), 0)
    elif len(columns) == 1:
        block, column_in_block = divmod(columns[0], _IONS_PER_BLOCK)
        heights = _block_of_series(results, block)[:, [column_in_block]]
    else:
        heights = results.series(columns)
    return _series_view(results, results.mass_list.name[columns].tolist(), results.mass_list.mz[columns], heights)


def traced_series(scope: Scope, name: str, trace: Trace, monitor: Monitor) -> SeriesView:
    """Fit every window for a peak or a range that is not in the mass list."""
    results = scope.results
    with Workers(None, monitor) as workers:
        heights, _ = trace_series(results.window_spectra, results.shape, [trace], workers)
    return _series_view(results, [name], np.array([trace.mz]), heights)


def notable_ions(ions: MassList, heights: Floats, preset: Preset, count: int = 4) -> list[int]:
    """Return the tallest ions that are neither reagent ions nor isotopologues, as a first thing to plot."""
    tallest = np.argsort(-np.nan_to_num(heights), kind="stable")[:_TALLEST_IONS]
    analytes = []
    for row, ion in zip(tallest.tolist(), ions[tallest].ions(), strict=True):
        if ion and not ion.is_isotopologue and ion not in preset.reagent_ions:
            analytes.append(row)
    rows = analytes or tallest.tolist()
    return sorted(rows[:count])


def ions_lost(ions: MassList, peak_mz: Floats, groups: Sequence[SetGroup], shape: PeakShape) -> list[str]:
    """Name the listed ions that these refits would drop without the user seeing it.

    Those are the ions in a refitted range that had no peak in this spectrum, and get no component now.
    """
    is_refitted = np.zeros(len(ions), bool)
    component_mz = []
    for group in groups:
        is_refitted |= (ions.mz >= group.low_mz) & (ions.mz <= group.high_mz)
        component_mz += [mz for mz, _ in group.components]
    visible_mz = np.sort(np.append(peak_mz, component_mz))
    is_unseen = distance_to_nearest(ions.mz, visible_mz) > RESOLVED * shape.fwhm(ions.mz)
    return list(ions.name[is_refitted & is_unseen])
