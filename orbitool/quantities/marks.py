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

# Times are typed in whole seconds, but a window may start between two. So its edges may miss a period by a little.
_SLACK_S = 1.0
_SLACK_SHARE = 0.1  # of its length at most, which matters for very short windows


class Quality(IntFlag):
    """What the user should know about a result. The other bits are those of the fit's `Flag`."""

    BELOW_DETECTION_LIMIT = 64
    ZERO = 128
    CALIBRATION = 256
    BAD = 512
    PARTLY_MARKED = 1024  # the window lies partly in a zero or calibration period, so it is neither that nor air
    EXTRAPOLATED = 2048  # the nearest background, factor or transmission is used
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
    Quality.THRESHOLD_CORRECTED: "corrected",
    Quality.LOW_REAGENT: "low reagent signal",
}


def quality_words(flags: int) -> str:
    """Describe all flags of a result in words."""
    parts = [flag_words(flags)]
    parts += [words for flag, words in _WORDS.items() if flags & flag]
    return "; ".join(part for part in parts if part)


def with_mark(marks: Sequence[Mark], start: datetime, end: datetime, kind: MarkKind | None) -> tuple[Mark, ...]:
    """Return the marks with this period marked as `kind`, in place of what was there. With no kind, clear it."""
    changed = []
    for old_start, old_end, old_kind in marks:
        if old_start < start:
            changed.append((old_start, min(old_end, start), old_kind))
        if old_end > end:
            changed.append((max(old_start, end), old_end, old_kind))
    if kind:
        changed.append((start, end, kind))
    return tuple(sorted(changed))


def periods(source: Source, marks: Sequence[Mark], kind: MarkKind) -> Floats:
    """Return a row of start and end, in seconds, for each period of this kind. Those that touch are joined."""
    seconds = source.clock.seconds
    marked = sorted((seconds(start), seconds(end)) for start, end, its_kind in marks if its_kind == kind)
    starts: list[float] = []
    ends: list[float] = []
    for start, end in marked:
        if ends and start <= ends[-1]:
            ends[-1] = max(ends[-1], end)
        else:
            starts.append(start)
            ends.append(end)
    return np.column_stack([starts, ends])


def _windows_in(source: Source, marks: Sequence[Mark], kind: MarkKind) -> tuple[Bools, Ints]:
    """Return, for each window, whether it touches a period of this kind, and the period that holds all of it, or -1."""
    windows = source.windows
    slack = np.minimum(_SLACK_S, _SLACK_SHARE * (windows.end - windows.start))
    start = windows.start + slack
    end = windows.end - slack
    # Find the first period that ends after each window starts. One more at infinity makes sure that there is one.
    period_starts, period_ends = np.vstack([periods(source, marks, kind), [np.inf, np.inf]]).T
    period = np.searchsorted(period_ends, start, "right")
    touches = period_starts[period] < end
    is_inside = (period_starts[period] <= start) & (end <= period_ends[period])
    return touches, np.where(is_inside, period, -1)


def window_marks(source: Source, marks: Sequence[Mark]) -> tuple[Ints, Ints]:
    """Return, for each window, its flags, and the number of the zero period that it measures, or -1."""
    touches_zero, zero_period = _windows_in(source, marks, "zero")
    touches_calibration, calibration_period = _windows_in(source, marks, "calibration")
    is_bad, _ = _windows_in(source, marks, "bad")
    is_zero = (zero_period >= 0) & ~touches_calibration
    is_calibration = (calibration_period >= 0) & ~touches_zero

    flags = np.zeros(len(source.windows), np.uint16)  # each line below overrules those before it
    flags[touches_zero | touches_calibration] = Quality.PARTLY_MARKED
    flags[is_zero] = Quality.ZERO
    flags[is_calibration] = Quality.CALIBRATION
    flags[is_bad] = Quality.BAD
    measures_zero = is_zero & ~is_bad & (source.windows.n_scans > 0)
    return flags, np.where(measures_zero, zero_period, -1)
