"""A project's files and scans in time, and the windows that a recipe would cut. All this needs no run."""

from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.campaign.inputs.clock import EPOCH, Clock
from orbitool.campaign.inputs.files import InputFile
from orbitool.campaign.inputs.scans import FileScans, Selection, select_scans
from orbitool.campaign.inputs.windows import Windows, plan_windows
from orbitool.campaign.project import Campaign
from orbitool.campaign.views.preview import Scope
from orbitool.errors import InputError
from orbitool.notices import Notice
from orbitool.readers.instruments.scans import ScanIndex, ScanKind
from orbitool.records import Columns, Texts, texts

# A pause between two scans is a gap if it is longer than both of these.
_GAP_SCANS = 5  # times the usual time between scans
_GAP_S = 60.0
_MOST_POINTS = 1_000_000  # of more scans, only every second, third, ... is drawn, so that the plot stays quick
_MOST_KINDS = 6  # so many kinds of scan are named for one file

_last_selection: tuple[object, Selection] | None = None  # what it depended on, and the selection itself


@dataclass(frozen=True, eq=False)
class FileRows(Columns):
    """Every file of the project, usable or not, by time. Times are in seconds, as the instrument's clock showed."""

    path: Texts
    start: Floats
    end: Floats
    n_scans: Ints
    n_used: Ints
    kinds: Texts
    instrument: Texts
    reader: Texts
    problem: Texts


@dataclass(frozen=True, eq=False)
class Timeline:
    """The files, the selected scans and the windows, on the instrument's clock."""

    files: FileRows
    windows: Windows
    time: Floats  # of the selected scans, ascending
    tic: Floats
    gaps: Floats  # a row for each gap, with its start and its end
    kind: str
    notice: Notice | None  # why the recipe gives no scans or no windows


@dataclass(frozen=True, eq=False)
class Scans(Columns):
    """Every scan of one file."""

    number: Ints
    time: Floats
    tic: Floats
    injection_ms: Floats
    filter: Texts
    is_used: Bools


def timeline(scope: Scope) -> Timeline:
    """Select the scans and cut the windows as the next run would."""
    entries = _input_files(scope)
    clock = Clock(scope.recipe.windows.timezone)
    selected: list[FileScans] = []
    kind = ""
    windows = Windows(start=np.empty(0), end=np.empty(0), n_scans=np.empty(0, int), tic=np.empty(0))
    notice = None
    try:
        selection = _selection(scope)
        selected = selection.files
        kind = str(selection.kind)
        planned = plan_windows(selection, scope.recipe).windows
        windows = replace(planned, start=clock.wall_seconds(planned.start), end=clock.wall_seconds(planned.end))
    except InputError as error:
        if entries:  # a project without files has nothing to select, and that is no problem yet
            notice = error.as_notice()

    time, tic = _scans_in_time_order(selected, clock)
    step = len(time) // _MOST_POINTS + 1
    return Timeline(
        files=_file_rows(entries, selected),
        windows=windows,
        time=time[::step],
        tic=tic[::step],
        gaps=_gaps(time, selected),
        kind=kind,
        notice=notice,
    )


def scans_of(scope: Scope, path: str) -> Scans | None:
    """Return every scan of a file, or None if the file could not be read."""
    index = next((entry.index for entry in _input_files(scope) if str(entry.path) == path), None)
    if not index:
        return None
    try:
        selected = _selection(scope).files
    except InputError:
        selected = []
    used_numbers = next((file.number for file in selected if str(file.entry.path) == path), np.empty(0))
    return Scans(
        number=index.number,
        time=_start_seconds(index) + index.seconds,
        tic=index.tic,
        injection_ms=index.injection_ms,
        filter=texts(index.filters)[index.filter],
        is_used=np.isin(index.number, used_numbers),
    )


def _input_files(scope: Scope) -> list[InputFile]:
    return _stored_input_files(scope.path, scope.campaign.folder.manifest().get("catalogue"))


@lru_cache(maxsize=1)
def _stored_input_files(path: Path, key: str | None) -> list[InputFile]:
    """`key` is an argument only so that the files are read again when it changes."""
    return Campaign(path).input_files()


def _selection(scope: Scope) -> Selection:
    """Select the scans. The answer is remembered, because ten thousand files take a second."""
    global _last_selection
    entries = _input_files(scope)
    recipe = scope.recipe
    kept_kind = _kept_kind(scope)
    inputs = (entries, kept_kind, recipe.scans, recipe.windows, recipe.preset, recipe.reading)
    if _last_selection is None or _last_selection[0] != inputs:
        _last_selection = (inputs, select_scans(entries, recipe, kept_kind))
    return _last_selection[1]


def _kept_kind(scope: Scope) -> ScanKind | None:
    """A run keeps the kind of scan of the run before, unless the settings that choose it have changed."""
    if not scope.campaign.has_results:
        return None
    last_run = scope.results
    if scope.recipe.scans == last_run.recipe.scans and scope.recipe.preset == last_run.recipe.preset:
        return last_run.kind
    return None


def _scans_in_time_order(files: list[FileScans], clock: Clock) -> tuple[Floats, Floats]:
    """Return the time on the instrument's clock, and the total ion current, of every selected scan."""
    starts = np.array([file.start for file in files])
    clock_offsets = clock.wall_seconds(starts) - starts
    times: list[Floats] = [np.empty(0)]
    tics: list[Floats] = [np.empty(0)]
    for file, offset in zip(files, clock_offsets, strict=True):
        times.append(file.time + offset)
        tics.append(file.tic)
    time = np.concatenate(times)
    order = np.argsort(time, kind="stable")
    return time[order], np.concatenate(tics)[order]


def _gaps(time: Floats, files: list[FileScans]) -> Floats:
    longest_interval_s = max((file.interval_s for file in files), default=0)
    shortest_gap_s = max(_GAP_S, _GAP_SCANS * longest_interval_s)
    last_before_gap = np.flatnonzero(np.diff(time) > shortest_gap_s)
    return np.column_stack([time[last_before_gap], time[last_before_gap + 1]])


def _start_seconds(index: ScanIndex) -> float:
    return (index.start - EPOCH).total_seconds()


def _file_rows(entries: list[InputFile], selected: list[FileScans]) -> FileRows:
    n_used = {file.entry.path: len(file.number) for file in selected}
    indexes = [entry.index for entry in entries]  # None for a file that cannot be read
    start = np.array([_start_seconds(index) if index else np.nan for index in indexes])
    length = np.array([index.seconds.max() if index else np.nan for index in indexes])
    rows = FileRows(
        path=texts(str(entry.path) for entry in entries),
        start=start,
        end=start + length,
        n_scans=np.array([len(index.number) if index else 0 for index in indexes], int),
        n_used=np.array([n_used.get(entry.path, 0) for entry in entries], int),
        kinds=texts("; ".join(map(str, index.kinds[:_MOST_KINDS])) if index else "" for index in indexes),
        instrument=texts(index.instrument if index else "" for index in indexes),
        reader=texts(index.reader if index else "" for index in indexes),
        problem=texts(_file_problem(entry, is_used=entry.path in n_used) for entry in entries),
    )
    # Files without a start time come first.
    return rows[np.argsort(np.nan_to_num(start, nan=-np.inf), kind="stable")]


def _file_problem(entry: InputFile, *, is_used: bool) -> str:
    if entry.cause:
        return f"Skipped: {entry.cause}. {entry.remedy}"
    if entry.is_missing:
        return "No longer found; its stored averages are used."
    if not is_used:
        return "None of its scans is selected."
    return ""
