"""Cut the selected scans into windows, windows into pieces of one file each, and pieces into batches.

A window is a span of time with one point in each time series. A piece is averaged from its file once, and stored.
A batch is the pieces that one task averages.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.campaign.inputs.clock import Clock
from orbitool.campaign.inputs.scans import FileScans, Selection
from orbitool.campaign.settings.recipe import Recipe, window_size
from orbitool.chemistry.search.enumeration import spread
from orbitool.errors import InputError
from orbitool.records import Columns

# Limits, so that a mistyped setting cannot fill the memory.
MAX_WINDOWS = 1_000_000
_MAX_SCANS_IN_PERIODS = 50 * MAX_WINDOWS  # a scan counts once for each period that holds it
# A batch takes about a second and makes one file of a few MB. The limits are fixed, so that the results
# do not depend on the number of workers.
_BATCH_SCANS = 1000
_BATCH_PIECES = 100
# A long file gets larger batches, so that it has about this many. Pieces are stored by batch, so after a change of
# this number, long files are read again.
_BATCHES_PER_FILE = 16
_DAY_S = 86400
_EDGE_DECIMALS = 9  # of a time counted in windows; keeps rounding errors from moving a scan into the window before


@dataclass(frozen=True, eq=False)
class Windows(Columns):
    start: Floats  # in seconds on the project's time axis; a window includes its start and not its end
    end: Floats
    n_scans: Ints
    tic: Floats  # the mean of its scans


@dataclass(frozen=True, eq=False)
class Pieces(Columns):
    """One row for each piece, sorted by file and then by window."""

    window: Ints
    file: Ints
    batch: Ints
    slot: Ints  # its position within the batch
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


class _AllScans(NamedTuple):
    """The selected scans of all files, one file after another. Each array has one value for each scan."""

    file: Ints  # the position in the selection's files
    number: Ints
    time: Floats  # in seconds on the project's time axis
    tic: Floats
    interval_s: Floats  # the time that the scan stands for
    file_start: Floats


class _ScansInWindows(NamedTuple):
    """`scan` and `window` are pairs: that row of `_AllScans` is in that window. It may be in several, or in none."""

    scan: Ints
    window: Ints
    start: Floats  # of each window, in seconds on the project's time axis
    end: Floats


class _UnbatchedPiece(NamedTuple):
    file: int
    window: int
    numbers: Ints  # of its scans


def plan_windows(selection: Selection, recipe: Recipe) -> Plan:
    """Decide which scans are averaged together, and in which tasks."""
    scans = _all_scans(selection.files)
    cut = _cut_into_windows(scans, recipe, is_text=selection.is_text)
    _check_windows(scans, cut, Clock(recipe.windows.timezone))

    n_windows = len(cut.start)
    n_scans = np.bincount(cut.window, minlength=n_windows)
    total_tic = np.bincount(cut.window, weights=scans.tic[cut.scan], minlength=n_windows)
    mean_tic = total_tic / np.where(n_scans > 0, n_scans, np.nan)
    windows = Windows(start=cut.start, end=cut.end, n_scans=n_scans, tic=mean_tic)
    pieces, batches = _group_into_batches(_cut_into_pieces(scans, cut), selection.files)
    return Plan(windows, pieces, batches)


def _all_scans(files: list[FileScans]) -> _AllScans:
    file_of_scan = np.repeat(np.arange(len(files)), [len(file.time) for file in files])
    return _AllScans(
        file=file_of_scan,
        number=np.concatenate([file.number for file in files]),
        time=np.concatenate([file.time for file in files]),
        tic=np.concatenate([file.tic for file in files]),
        interval_s=np.array([file.interval_s for file in files])[file_of_scan],
        file_start=np.array([file.start for file in files])[file_of_scan],
    )


def _check_windows(scans: _AllScans, cut: _ScansInWindows, clock: Clock) -> None:
    if len(cut.scan) == 0:
        first = clock.wall(scans.time.min())
        last = clock.wall(scans.time.max())
        present = f"{len(scans.time)} scans from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}"
        cause = f"none of them holds a scan; there are {present}"
        raise _bad_periods(cause, "Correct the periods.", code="windows.periods_without_scans")
    if len(cut.start) > MAX_WINDOWS:
        cause = f"there would be {len(cut.start):,}, which is more than the limit of {MAX_WINDOWS:,}"
        raise InputError(
            "The windows", cause, "Make them longer.", code="windows.too_many", settings=("windows.length",)
        )


def _bad_periods(cause: str, remedy: str, *, code: str) -> InputError:
    return InputError("The periods", cause, remedy, code=code, settings=("windows.periods",))


def _cut_into_windows(scans: _AllScans, recipe: Recipe, *, is_text: bool) -> _ScansInWindows:
    settings = recipe.windows
    if settings.periods:
        return _by_periods(scans, recipe)
    if settings.scan_periods:
        return _by_scan_periods(scans, recipe)
    unit, size = window_size(settings.length)
    if is_text and settings.length != "all":  # a spectrum as text is an average already
        unit = "file"
    if unit == "seconds":
        return _by_length(scans, recipe, length_s=size)

    every_scan = np.arange(len(scans.time))
    if unit == "scans":
        return _spanning_their_scans(scans, every_scan, window=every_scan // int(size), begins=scans.time)
    window = scans.file if unit == "file" else np.zeros_like(every_scan)
    # A window of whole files begins when its first file does, unless the recipe leaves out the scans before a time.
    begins = scans.time if recipe.scans.start else np.minimum(scans.time, scans.file_start)
    return _spanning_their_scans(scans, every_scan, window, begins)


def _by_periods(scans: _AllScans, recipe: Recipe) -> _ScansInWindows:
    clock = Clock(recipe.windows.timezone)
    edges: Floats = np.array(
        sorted([clock.seconds(start), clock.seconds(end)] for start, end in recipe.windows.periods)
    )
    start, end = edges.T
    by_time = np.argsort(scans.time, kind="stable")
    times = scans.time[by_time]
    position, window = _members_of_ranges(np.searchsorted(times, start), np.searchsorted(times, end))
    return _ScansInWindows(scan=by_time[position], window=window, start=start, end=end)


def _by_scan_periods(scans: _AllScans, recipe: Recipe) -> _ScansInWindows:
    first, stop = np.array(sorted(recipe.windows.scan_periods)).T
    n_scans = len(scans.time)
    if first.max() >= n_scans:
        cause = f"one starts at scan {first.max()}, and the selected scans are 0 to {n_scans - 1}"
        raise _bad_periods(cause, "Correct the periods.", code="windows.period_after_last_scan")
    scan, window = _members_of_ranges(first, np.minimum(stop, n_scans))
    return _spanning_their_scans(scans, scan, window, begins=scans.time)


def _by_length(scans: _AllScans, recipe: Recipe, length_s: float) -> _ScansInWindows:
    """A scan lies in window number floor((time - origin) / length). Only the windows that hold a scan are made."""
    origin = _origin(recipe, length_s, first_time=scans.time.min())
    in_lengths = np.round((scans.time - origin) / length_s, _EDGE_DECIMALS)
    steps, window = np.unique(np.floor(in_lengths), return_inverse=True)
    return _ScansInWindows(
        scan=np.arange(len(scans.time)),
        window=window,
        start=origin + steps * length_s,
        end=origin + (steps + 1) * length_s,
    )


def _origin(recipe: Recipe, length_s: float, first_time: float) -> float:
    """Return the time from which windows count: midnight of the first day.

    If they do not fill a day evenly and the recipe gives a start, they count from that start.
    """
    clock = Clock(recipe.windows.timezone)
    if recipe.scans.start and _DAY_S % length_s != 0:
        return clock.seconds(recipe.scans.start)
    wall = clock.wall(first_time)
    midnight = wall.replace(hour=0, minute=0, second=0, microsecond=0)
    return float(np.round(first_time - (wall - midnight).total_seconds()))


def _spanning_their_scans(scans: _AllScans, scan: Ints, window: Ints, begins: Floats) -> _ScansInWindows:
    """Let each window reach from the beginning of its first scan to the end of its last, and sort them by time.

    `scan` and `window` are pairs, sorted by window. `begins` has a time for each of `scans`.
    """
    ends = scans.time + scans.interval_s
    first_pairs = np.flatnonzero(np.diff(window, prepend=-1))
    start = np.minimum.reduceat(begins[scan], first_pairs)
    end = np.maximum.reduceat(ends[scan], first_pairs)
    by_time = np.argsort(start, kind="stable")
    new_number = np.argsort(by_time)
    return _ScansInWindows(scan=scan, window=new_number[window], start=start[by_time], end=end[by_time])


def _members_of_ranges(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Return all numbers in range(first[k], stop[k]), one range after another, and the k of each."""
    lengths = stop - first
    if lengths.sum() > _MAX_SCANS_IN_PERIODS:
        cause = "they overlap too much to be averaged"
        raise _bad_periods(cause, "Use fewer or shorter periods.", code="windows.periods_overlap_too_much")
    which_range, offset = spread(lengths)
    return first[which_range] + offset, which_range


def _cut_into_pieces(scans: _AllScans, cut: _ScansInWindows) -> list[_UnbatchedPiece]:
    """Make a piece of the scans that one file has in one window, or several if they are too many for a batch."""
    order = np.lexsort((cut.scan, cut.window, scans.file[cut.scan]))  # by file, then by window, then by scan
    scan = cut.scan[order]
    window = cut.window[order]
    file = scans.file[scan]
    changes = np.flatnonzero((np.diff(window) != 0) | (np.diff(file) != 0)) + 1
    pieces = []
    for first, stop in pairwise([0, *changes.tolist(), len(scan)]):
        for piece_first in range(first, stop, _BATCH_SCANS):
            piece_stop = min(piece_first + _BATCH_SCANS, stop)
            numbers = scans.number[scan[piece_first:piece_stop]].astype(np.int64)
            pieces.append(_UnbatchedPiece(file=int(file[first]), window=int(window[first]), numbers=numbers))
    return pieces


def _group_into_batches(pieces: list[_UnbatchedPiece], files: list[FileScans]) -> tuple[Pieces, list[Batch]]:
    """Fill one batch after another. A new one begins with each file, and when the last is full."""
    batches: list[Batch] = []
    batch_of_piece = []
    slot_of_piece = []
    scans_in_batch = 0
    for piece in pieces:
        most_scans = max(_BATCH_SCANS, len(files[piece.file].time) // _BATCHES_PER_FILE)
        if (
            not batches
            or batches[-1].file != piece.file
            or scans_in_batch + len(piece.numbers) > most_scans
            or len(batches[-1].scans) == _BATCH_PIECES
        ):
            batches.append(Batch(piece.file, scans=[]))
            scans_in_batch = 0
        batch_of_piece.append(len(batches) - 1)
        slot_of_piece.append(len(batches[-1].scans))
        batches[-1].scans.append(piece.numbers)
        scans_in_batch += len(piece.numbers)

    n_scans = np.array([len(piece.numbers) for piece in pieces])
    interval_s = np.array([files[piece.file].interval_s for piece in pieces])
    table = Pieces(
        window=np.array([piece.window for piece in pieces]),
        file=np.array([piece.file for piece in pieces]),
        batch=np.array(batch_of_piece),
        slot=np.array(slot_of_piece),
        n_scans=n_scans,
        seconds=n_scans * interval_s,
    )
    return table, batches
