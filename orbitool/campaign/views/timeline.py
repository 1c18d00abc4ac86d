"""A project's files and scans in time, and the windows that a recipe would cut: known before any run."""

from dataclasses import dataclass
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
from orbitool.readers.instruments.scans import ScanKind
from orbitool.records import Columns, Texts, texts

_GAP_SCANS = 5  # a pause of this many scans, and of a minute at least, is a gap
_GAP_S = 60.0
_MOST_POINTS = 1_000_000
_selected: list[tuple[object, Selection]] = []


@dataclass(frozen=True, eq=False)
class FileRows(Columns):
    """Every file of the project, usable or not, by time. Times are as the instrument's clock read."""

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
    files: FileRows
    windows: Windows
    time: Floats  # of the selected scans, ascending
    tic: Floats
    gaps: Floats  # a row each: start, end
    kind: str
    problem: str  # why the recipe selects nothing


@dataclass(frozen=True, eq=False)
class Scans(Columns):
    number: Ints
    time: Floats
    tic: Floats
    injection_ms: Floats
    filter: Texts
    is_used: Bools


def _entries(scope: Scope) -> list[InputFile]:
    return _catalogue(scope.path, scope.campaign.folder.manifest().get("catalogue"))


@lru_cache(maxsize=1)
def _catalogue(path: Path, key: str | None) -> list[InputFile]:
    return Campaign(path).catalogue()


def _selection(scope: Scope) -> Selection:
    """Ten thousand files take a second, and a user steps through them."""
    entries, recipe = _entries(scope), scope.recipe
    identity = (entries, _kept_kind(scope), recipe.scans, recipe.windows, recipe.preset, recipe.reading)
    if not _selected or _selected[0][0] != identity:
        _selected[:] = [(identity, select_scans(entries, recipe, identity[1]))]
    return _selected[0][1]


def timeline(scope: Scope) -> Timeline:
    entries, clock, none = _entries(scope), Clock(scope.recipe.windows.timezone), np.empty(0)
    chosen: list[FileScans] = []
    windows, kind, problem = Windows(none, none, np.empty(0, int), none), "", ""
    try:
        selection = _selection(scope)
        chosen, kind = selection.files, str(selection.kind)
        cut = plan_windows(selection, scope.recipe).windows
        windows = Windows(clock.wall_seconds(cut.start), clock.wall_seconds(cut.end), cut.n_scans, cut.tic)
    except InputError as error:
        problem = str(error) if entries else ""
    shifts = clock.wall_seconds(np.array([file.start for file in chosen])) - [file.start for file in chosen]
    time = np.concatenate([none, *(file.time + shift for file, shift in zip(chosen, shifts, strict=True))])
    order = np.argsort(time, kind="stable")
    time, tic = time[order], np.concatenate([none, *(file.tic for file in chosen)])[order]
    pause = max(_GAP_S, _GAP_SCANS * max((file.interval_s for file in chosen), default=0))
    before = np.flatnonzero(np.diff(time) > pause)
    every = len(time) // _MOST_POINTS + 1
    files = _file_rows(entries, {file.entry.path: len(file.number) for file in chosen})
    return Timeline(files, windows, time[::every], tic[::every], np.c_[time[before], time[before + 1]], kind, problem)


def _kept_kind(scope: Scope) -> ScanKind | None:
    """A run keeps the kind of scan of the run before, unless it is asked for another."""
    if not scope.campaign.has_results:
        return None
    now, then = scope.recipe, scope.results.recipe
    return scope.results.kind if (now.scans, now.preset) == (then.scans, then.preset) else None


def _file_rows(entries: list[InputFile], used: dict[Path, int]) -> FileRows:
    def problem(entry: InputFile) -> str:
        if entry.cause:
            return f"Skipped: {entry.cause}. {entry.remedy}"
        if entry.is_missing:
            return "No longer found; its stored averages are used."
        return "" if entry.path in used else "No scan of it is selected."

    indexes = [entry.index for entry in entries]
    start = np.array([(index.start - EPOCH).total_seconds() if index else np.nan for index in indexes])
    rows = FileRows(
        texts(str(entry.path) for entry in entries),
        start,
        start + [index.seconds.max() if index else np.nan for index in indexes],
        np.array([len(index.number) if index else 0 for index in indexes], int),
        np.array([used.get(entry.path, 0) for entry in entries], int),
        texts("; ".join(map(str, index.kinds[:6])) if index else "" for index in indexes),
        texts(index.instrument if index else "" for index in indexes),
        texts(index.reader if index else "" for index in indexes),
        texts(map(problem, entries)),
    )
    return rows[np.argsort(np.nan_to_num(start, nan=-np.inf), kind="stable")]


def scans_of(scope: Scope, path: str) -> Scans | None:
    entries = _entries(scope)
    if not (index := next((entry.index for entry in entries if str(entry.path) == path), None)):
        return None
    try:
        files = _selection(scope).files
    except InputError:
        files = []
    used = next((file.number for file in files if str(file.entry.path) == path), np.empty(0))
    time = (index.start - EPOCH).total_seconds() + index.seconds
    filters = texts(index.filters)[index.filter]
    return Scans(index.number, time, index.tic, index.injection_ms, filters, np.isin(index.number, used))
