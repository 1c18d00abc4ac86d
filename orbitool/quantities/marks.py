"""Periods that the user has marked as zero, calibration or bad, and the windows that they touch."""

from collections.abc import Sequence
from datetime import datetime
from enum import IntFlag

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.campaign.settings.recipe import MarkKind
from orbitool.campaign.views.series import flag_words
from orbitool.quantities.source import Source

Mark = tuple[datetime, datetime, MarkKind]

_SLACK_S, _SLACK_SHARE = 1.0, 0.1  # times are typed in whole seconds, and a window may start between two


class Quality(IntFlag):
    """What to know about a result. The lower bits are those of the fit's `Flag`."""

    BELOW_DETECTION_LIMIT = 64
    ZERO = 128
    CALIBRATION = 256
    BAD = 512
    PARTLY_MARKED = 1024  # the window lies partly in a zero or calibration period, so it is neither that nor air
    EXTRAPOLATED = 2048  # the nearest background, factor or transmission stands in
    THRESHOLD_CORRECTED = 4096
    LOW_REAGENT = 8192


MARKED = Quality.ZERO | Quality.CALIBRATION | Quality.BAD | Quality.PARTLY_MARKED
_WORDS = {
    Quality.BELOW_DETECTION_LIMIT: "below the detection limit",
    Quality.ZERO: "zero",
    Quality.CALIBRATION: "calibration",
    Quality.BAD: "bad",
    Quality.PARTLY_MARKED: "partly in a marked period",
    Quality.EXTRAPOLATED: "the nearest background, factor or transmission stands in",
    Quality.THRESHOLD_CORRECTED: "corrected near the threshold",
    Quality.LOW_REAGENT: "low reagent signal",
}


def quality_words(flags: int) -> str:
    return "; ".join(filter(None, [flag_words(flags), *(words for flag, words in _WORDS.items() if flags & flag)]))


def remarked(marks: Sequence[Mark], start: datetime, end: datetime, kind: MarkKind | None) -> tuple[Mark, ...]:
    """Mark a period in place of what was marked there; with no kind, clear it."""
    before = [(first, min(last, start), own) for first, last, own in marks if first < start]
    after = [(max(first, end), last, own) for first, last, own in marks if last > end]
    return tuple(sorted([*before, *after, *([(start, end, kind)] if kind else [])]))


def periods(source: Source, marks: Sequence[Mark], kind: MarkKind) -> Floats:
    """Return rows of start and end on the project's axis. Periods that touch or overlap are one."""
    edges: list[list[float]] = []
    for start, end in sorted((source.clock.seconds(a), source.clock.seconds(b)) for a, b, own in marks if own == kind):
        if edges and start <= edges[-1][1]:
            edges[-1][1] = max(edges[-1][1], end)
        else:
            edges.append([start, end])
    return np.array(edges).reshape(-1, 2)


def _locate(source: Source, edges: Floats) -> tuple[Bools, Ints]:
    """Return which windows touch a period, and the period that holds each wholly, or -1."""
    windows = source.windows
    slack = np.minimum(_SLACK_S, _SLACK_SHARE * (windows.end - windows.start))
    start, end = windows.start + slack, windows.end - slack
    first = np.searchsorted(edges[:, 1], start, "right")
    low, high = np.r_[edges, [[np.inf, np.inf]]][first].T
    return low < end, np.where((low <= start) & (end <= high), first, -1)


def window_marks(source: Source, marks: Sequence[Mark]) -> tuple[Ints, Ints]:
    """Return each window's flags, and the zero period that it measures, or -1."""
    (near_zero, zero), (near_calibration, calibration), (bad, _) = (
        _locate(source, periods(source, marks, kind)) for kind in ("zero", "calibration", "bad")
    )
    is_zero, is_calibration = (zero >= 0) & ~near_calibration, (calibration >= 0) & ~near_zero
    flags = np.zeros(len(zero), np.uint16)
    flags[near_zero | near_calibration] = Quality.PARTLY_MARKED
    flags[is_zero], flags[is_calibration], flags[bad] = Quality.ZERO, Quality.CALIBRATION, Quality.BAD
    return flags, np.where(is_zero & ~bad & (source.windows.n_scans > 0), zero, -1)
