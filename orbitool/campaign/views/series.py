"""The mass list as it stands, and the time series of a few ions, ready to draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.campaign.editing.edits import AddIons, Edit, RemoveIons, SetGroup, edited_list, edited_peaks
from orbitool.campaign.editing.group_edits import nearest_row
from orbitool.campaign.inputs.windows import Windows
from orbitool.campaign.mass_list import SAME_PPM, MassList, from_rows, merged, shifted
from orbitool.campaign.results import Results
from orbitool.campaign.steps.fit_time_series import not_measured
from orbitool.campaign.views.preview import Scope
from orbitool.campaign.views.traces import Trace, trace_series
from orbitool.chemistry.presets import Preset
from orbitool.runtime.workers import Monitor, Workers
from orbitool.spectra.fitting.components import RESOLVED
from orbitool.spectra.fitting.listed_fit import Flag, Heights, distance_to_nearest
from orbitool.spectra.fitting.shape import PeakShape

_NEIGHBOURS = 64  # ions that are read together, as a user steps from one to the next
_GAP_WINDOWS = 0.5  # a pause this long, in windows, breaks the line
_FLAG_WORDS = {
    Flag.BELOW_DISCRIMINATOR: "below the discriminator",
    Flag.UNRESOLVED: "not resolved from another listed ion",
    Flag.UNLISTED_NEIGHBOUR: "overlaps an unlisted ion",
    Flag.ON_LOBES: "on the side lobes of a strong peak",
    Flag.OFF_POSITION: "off its listed position",
    Flag.UNCALIBRATED: "no calibration of its own, or none that suits it",
}


def flag_words(flags: int) -> str:
    return "; ".join(words for flag, words in _FLAG_WORDS.items() if flags & flag)


def current_list(scope: Scope) -> MassList:
    """Return the ions that the next run would follow, if it finds the same ones as the last."""
    settings = scope.recipe.mass_list
    if not scope.campaign.has_results:
        return from_rows(settings.ions, scope.recipe.scans.polarity)[0]
    results = scope.results
    ions, polarity = results.record.found_ions, results.method.preset.polarity
    if settings == results.recipe.mass_list:
        if scope.edits == results.edits:
            return results.mass_list
        ions = results.record.unedited_ions
    elif settings.ions:
        own = from_rows(settings.ions, polarity)[0]
        ions = merged(own, ions, 1e6 * RESOLVED * results.shape.fwhm(ions.mz) / ions.mz) if settings.extend else own
    return edited_list(ions, scope.edits, results.shape, polarity)


def list_view(scope: Scope) -> tuple[MassList, Floats]:
    """Return the mass list, and the height of each ion's peak in the campaign spectrum; NaN if it has none."""
    ions = current_list(scope)
    heights = np.full(len(ions), np.nan)
    if scope.campaign.has_results:
        whole = Scope(scope.path, None, scope.results.recipe).preview
        peaks = edited_peaks(whole.unedited, scope.edits, whole.denoised, whole.shape)
        if len(peaks):
            rows = np.searchsorted((peaks.mz[1:] + peaks.mz[:-1]) / 2, ions.mz)
            heights = np.where(
                abs(peaks.mz[rows] - ions.mz) < RESOLVED * whole.shape.fwhm(ions.mz), peaks.height[rows], np.nan
            )
    return ions, heights


def shift_edits(ions: MassList, group: str, times: int, keep: bool) -> list[Edit]:
    """Add a group to these ions or take it off, in place of them or as further ions."""
    new = AddIons(ions=shifted(ions, group, times).rows())
    return [new] if keep else [RemoveIons(mz=tuple(ions.mz.tolist())), new]


@dataclass(frozen=True, eq=False)
class SeriesView:
    names: list[str]
    mz: Floats
    time: Floats  # each window's start, as the instrument's clock read
    heights: Heights  # a row per window, a column per name
    breaks: Ints  # the windows that follow a gap

    def line(self, values: Floats) -> tuple[Floats, Floats]:
        """Return times and values with a NaN in every gap."""
        return np.insert(self.time, self.breaks, self.time[self.breaks - 1]), np.insert(values, self.breaks, np.nan)

    def beside(self, other: "SeriesView") -> "SeriesView":
        columns = other.heights.columns()
        both = Heights(**{name: np.c_[own, columns[name]] for name, own in self.heights.columns().items()})
        return SeriesView(self.names + other.names, np.r_[self.mz, other.mz], self.time, both, self.breaks)


def gap_breaks(windows: Windows) -> Ints:
    lengths = windows.end - windows.start
    return 1 + np.flatnonzero(
        windows.start[1:] - windows.end[:-1] > _GAP_WINDOWS * np.minimum(lengths[1:], lengths[:-1])
    )


def _view(results: Results, names: list[str], mz: Floats, heights: Heights) -> SeriesView:
    return SeriesView(
        names, mz, results.clock.wall_seconds(results.windows.start), heights, gap_breaks(results.windows)
    )


@lru_cache(maxsize=8)
def _neighbours(results: Results, first: int) -> Heights:
    return results.series(range(first, min(first + _NEIGHBOURS, len(results.mass_list))))


def listed_columns(results: Results, at_mz: Sequence[float]) -> list[int]:
    """Return the columns of the time series for those of these ions that the last run followed."""
    listed = results.mass_list.mz
    rows = [nearest_row(listed, mz) for mz in at_mz]
    return [
        row for row, mz in zip(rows, at_mz, strict=True) if row >= 0 and abs(listed[row] / mz - 1) <= 1e-6 * SAME_PPM
    ]


def listed_series(scope: Scope, at_mz: Sequence[float]) -> SeriesView:
    results = scope.results
    rows = listed_columns(results, at_mz)
    if len(rows) == 1:
        heights = _neighbours(results, rows[0] - rows[0] % _NEIGHBOURS)[:, [rows[0] % _NEIGHBOURS]]
    else:
        heights = results.series(rows) if rows else not_measured(len(results.windows), 0)
    return _view(results, results.mass_list.name[rows].tolist(), results.mass_list.mz[rows], heights)


def traced_series(scope: Scope, name: str, trace: Trace, monitor: Monitor) -> SeriesView:
    """Fit every window for a peak or a range outside the mass list."""
    results = scope.results
    with Workers(None, monitor) as workers:
        heights = trace_series(results.layout, results.shape, [trace], workers)[0]
    return _view(results, [name], np.array([trace.mz]), heights)


def notable_ions(ions: MassList, heights: Floats, preset: Preset, count: int = 4) -> list[int]:
    """Return the tallest ions that are neither reagent ions nor isotopologues: a first thing to plot."""
    order = np.argsort(-np.nan_to_num(heights), kind="stable")[:200].tolist()
    formulas = dict(zip(order, ions[np.array(order, int)].ions(), strict=True))
    analytes = [
        row for row, ion in formulas.items() if ion and not ion.is_isotopologue and ion not in preset.reagent_ions
    ]
    return sorted((analytes or order)[:count])


def ions_lost(ions: MassList, peak_mz: Floats, groups: Sequence[SetGroup], shape: PeakShape) -> list[str]:
    """Name the listed ions that these refits drop unseen: the spectrum had no peak for them, and has none now."""
    inside = np.zeros(len(ions), bool)
    for group in groups:
        inside |= (ions.mz >= group.low_mz) & (ions.mz <= group.high_mz)
    seen = np.sort(np.r_[peak_mz, [mz for group in groups for mz, _ in group.components]])
    return list(ions.name[inside & (distance_to_nearest(ions.mz, seen) > RESOLVED * shape.fwhm(ions.mz))])
