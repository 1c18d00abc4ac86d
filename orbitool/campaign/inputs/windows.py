"""Cut the selected scans into windows, windows into pieces of one file each, and pieces into tasks."""

from dataclasses import dataclass

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.campaign.inputs.clock import Clock
from orbitool.campaign.inputs.scans import Selection
from orbitool.campaign.settings.recipe import Recipe, window_size
from orbitool.chemistry.search.enumeration import spread
from orbitool.errors import InputError
from orbitool.records import Columns

MAX_WINDOWS = 1_000_000
# A task takes about a second and makes one file of a few MB. The limits are fixed, so that the results
# do not depend on the number of workers.
_TASK_SCANS, _TASK_PIECES = 1000, 100
_TASKS_PER_FILE = 16  # about; stored pieces are filed by task, so a change would have long files read again
_DAY_S = 86400


@dataclass(frozen=True, eq=False)
class Windows(Columns):
    start: Floats  # on the project's clock; a window holds its start and not its end
    end: Floats
    n_scans: Ints
    tic: Floats  # mean per scan


@dataclass(frozen=True, eq=False)
class Pieces(Columns):
    """By file, then by window."""

    window: Ints
    file: Ints
    batch: Ints
    slot: Ints  # within the batch
    n_scans: Ints
    seconds: Floats  # the time that it covers, which is its weight


@dataclass(frozen=True, eq=False)
class Batch:
    """Pieces of one file that are averaged by one task and stored together."""

    file: int
    scans: list[Ints]  # the scan numbers of each piece


@dataclass(frozen=True, eq=False)
class Plan:
    windows: Windows
    pieces: Pieces
    batches: list[Batch]


def plan_windows(selection: Selection, recipe: Recipe) -> Plan:
    files = selection.files
    time, number, tic = (np.concatenate([getattr(f, name) for f in files]) for name in ("time", "number", "tic"))
    file = np.repeat(np.arange(len(files)), [len(f.time) for f in files])
    interval = np.array([f.interval_s for f in files])
    scan, window, start, end = _members(selection, recipe, time, file, interval[file])
    if not len(scan):
        clock = Clock(recipe.windows.timezone)
        span = (
            f"{len(time)} scans from {clock.wall(time.min()):%Y-%m-%d %H:%M} to {clock.wall(time.max()):%Y-%m-%d %H:%M}"
        )
        raise InputError("The periods", f"none holds a scan; there are {span}", "Correct the periods.")
    if len(start) > MAX_WINDOWS:
        raise InputError("The windows", f"there would be {len(start):,}, over {MAX_WINDOWS:,}", "Make them longer.")
    counts = np.bincount(window, minlength=len(start))
    mean_tic = np.bincount(window, tic[scan], len(start)) / np.where(counts, counts, np.nan)

    order = np.lexsort((scan, window, file[scan]))
    scan, window = scan[order], window[order]
    edges = np.flatnonzero(np.r_[True, (np.diff(window) != 0) | (np.diff(file[scan]) != 0), True])
    rows: list[tuple[int, ...]] = []
    batches: list[Batch] = []
    load = 0
    for first, stop in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
        source = int(file[scan[first]])
        most = max(_TASK_SCANS, len(files[source].time) // _TASKS_PER_FILE)
        for at in range(first, stop, _TASK_SCANS):
            numbers = number[scan[at : min(at + _TASK_SCANS, stop)]].astype(np.int64)
            load += len(numbers)
            if not batches or batches[-1].file != source or load > most or len(batches[-1].scans) == _TASK_PIECES:
                batches.append(Batch(source, []))
                load = len(numbers)
            rows.append((window[first], source, len(batches) - 1, len(batches[-1].scans), len(numbers)))
            batches[-1].scans.append(numbers)
    columns = np.array(rows).T
    pieces = Pieces(columns[0], columns[1], columns[2], columns[3], columns[4], columns[4] * interval[columns[1]])
    return Plan(Windows(start, end, counts, mean_tic), pieces, batches)


def _members(
    selection: Selection, recipe: Recipe, time: Floats, file: Ints, interval: Floats
) -> tuple[Ints, Ints, Floats, Floats]:
    """Return pairs of scan and window, and each window's start and end."""
    settings, clock = recipe.windows, Clock(recipe.windows.timezone)
    every = np.arange(len(time))
    if settings.periods:
        edges: Floats = np.array(sorted([clock.seconds(a), clock.seconds(b)] for a, b in settings.periods))
        start, end = edges[:, 0], edges[:, 1]
        order = np.argsort(time, kind="stable")
        place, window = _ranges(np.searchsorted(time[order], start), np.searchsorted(time[order], end))
        return order[place], window, start, end

    unit, size = ("file", 1) if selection.is_text and settings.length != "all" else window_size(settings.length)
    if settings.scan_periods:
        first, stop = np.array(sorted(settings.scan_periods)).T
        if first.max() >= len(time):
            cause = f"one starts at scan {first.max()}, and the selected scans are 0 to {len(time) - 1}"
            raise InputError("The periods", cause, "Correct the periods.")
        scan, window = _ranges(first, np.minimum(stop, len(time)))
    elif unit == "seconds":
        origin = _origin(recipe, size, time.min())
        steps, window = np.unique(np.floor(np.round((time - origin) / size, 9)), return_inverse=True)
        return every, window, origin + steps * size, origin + (steps + 1) * size
    else:
        scan, window = every, {"scans": every // int(size), "file": file, "all": 0 * every}[unit]
    firsts = np.flatnonzero(np.diff(window, prepend=-1))
    begins = time
    if unit != "scans" and not settings.scan_periods and not recipe.scans.start:
        begins = np.minimum(time, np.array([f.start for f in selection.files])[file])
    start, end = np.minimum.reduceat(begins[scan], firsts), np.maximum.reduceat((time + interval)[scan], firsts)
    order = np.argsort(start, kind="stable")
    return scan, np.argsort(order)[window], start[order], end[order]


def _origin(recipe: Recipe, size_s: float, first: float) -> float:
    """Windows count from the first day's midnight; those that do not fill a day evenly, from a given start."""
    clock = Clock(recipe.windows.timezone)
    if recipe.scans.start and _DAY_S % size_s:
        return clock.seconds(recipe.scans.start)
    wall = clock.wall(first)
    return float(np.round(first - (wall - wall.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()))


def _ranges(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    counts = stop - first
    if counts.sum() > 50 * MAX_WINDOWS:
        raise InputError("The periods", "they overlap too much to be averaged", "Use fewer or shorter periods.")
    window, place = spread(counts)
    return first[window] + place, window
