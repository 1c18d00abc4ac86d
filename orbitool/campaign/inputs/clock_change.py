"""Put files on the project's time axis, also those from the hour that comes twice when the clock is set back.

A start in that hour has two possible times: the early one, before the clock was set back, and the late one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.campaign.inputs.clock import EPOCH, Clock

_TOLERANCE_S = 5.0  # files that follow each other may seem to overlap this much
_LONGEST_PAUSE_S = 120.0  # and may pause this long without making a gap
# The files that count as neighbours: from an hour before the first ambiguous start, through the hour that comes
# twice, to an hour after it.
_NEIGHBOURS_BEFORE_S = 3600.0
_NEIGHBOURS_AFTER_S = 3 * 3600.0


def place_in_time(
    clock: Clock,
    starts: Sequence[datetime],
    lengths_s: Sequence[float],
    offsets_s: Sequence[float | None],
    written: Sequence[int],
) -> tuple[Floats, Bools]:
    """Return when each file starts, in seconds on the time axis, and whether that is a guess between two hours.

    Each argument has one value for each file: its start on the instrument's clock, its length, the offset from UTC
    that it states, and its modification time. A stated offset settles the hour. The other files are placed so that
    they overlap least, then so that they leave the fewest gaps, then in the order in which they were `written`.
    """
    early = np.array([clock.seconds(start.replace(fold=0)) for start in starts])
    late = np.array([clock.seconds(start.replace(fold=1)) for start in starts])
    placed = early.copy()
    is_ambiguous = late > early
    for file in np.flatnonzero(is_ambiguous).tolist():
        offset_s = offsets_s[file]
        if offset_s is None:
            continue
        stated = (starts[file] - EPOCH).total_seconds() - offset_s
        if min(abs(early[file] - stated), abs(late[file] - stated)) < _TOLERANCE_S:
            placed[file] = stated
            is_ambiguous[file] = False

    length = np.array(lengths_s)
    is_guess = np.zeros(len(starts), bool)
    while is_ambiguous.any():  # once for each autumn
        first = early[is_ambiguous].min()
        ends = np.fmax(placed + length, placed)
        near = np.flatnonzero((ends > first - _NEIGHBOURS_BEFORE_S) & (placed < first + _NEIGHBOURS_AFTER_S))
        near = near[np.lexsort((early[near], np.array(written)[near]))]  # by `written`, then by start
        change = _ClockChange(
            early=placed[near], late=late[near], length=length[near], ambiguous=np.flatnonzero(is_ambiguous[near])
        )
        placed[near], is_certain = change.best_starts()
        is_guess[near] = False if is_certain else is_ambiguous[near]
        is_ambiguous[near] = False
    return placed, is_guess


class _TimingFaults(NamedTuple):
    """How badly files follow each other. In a comparison, the overlaps count first."""

    overlaps: int
    gaps: int


@dataclass(frozen=True, eq=False)
class _ClockChange:
    """The files around one change of the clock, in the order in which they were written. Times are in seconds."""

    early: Floats  # for a file that is not ambiguous, its only start
    late: Floats
    length: Floats
    ambiguous: Ints  # which of the files

    def best_starts(self) -> tuple[Floats, bool]:
        """Return the start of each file, and whether these are certain."""
        in_written_order = self._starts_in_written_order()
        best = min([*in_written_order, self._starts_one_after_another()], key=self._faults)
        faults = self._faults(best)
        if faults.overlaps:
            return best, False
        first_and_last_are_sure = best.argmin() not in self.ambiguous and best.argmax() not in self.ambiguous
        is_unbroken_chain = first_and_last_are_sure and not faults.gaps
        # Only one way fits the files' dates if they show where the clock went back.
        dates_agree = len(in_written_order) == 1 and best is in_written_order[0]
        return best, is_unbroken_chain or dates_agree

    def _starts_in_written_order(self) -> list[Floats]:
        """Return each way to take the last files as late that keeps them in the order in which they were written."""
        ways = []
        for first_late in range(len(self.ambiguous), -1, -1):
            late_files = self.ambiguous[first_late:]
            starts = self.early.copy()
            starts[late_files] = self.late[late_files]
            if (np.diff(starts[self.ambiguous]) >= 0).all():
                ways.append(starts)
        return ways

    def _starts_one_after_another(self) -> Floats:
        """Let each next file be the one that can start soonest. This needs no dates, which copying may have changed."""
        starts = self.early.copy()
        waiting = self.ambiguous.tolist()
        is_before = starts < starts[waiting].min()
        free_from = (starts + self.length)[is_before].max(initial=-np.inf)
        while waiting:
            possible = {file: self._first_possible_start(file, free_from) for file in waiting}
            soonest = min(possible.values())
            # Of the files that can start at about that time, take the one that was written first.
            chosen = next(file for file in waiting if possible[file] < soonest + self._leeway_s(file))
            starts[chosen] = possible[chosen]
            free_from = max(free_from, starts[chosen] + self.length[chosen])
            waiting.remove(chosen)
        return starts

    def _first_possible_start(self, file: int, free_from: float) -> float:
        return self.early[file] if self.early[file] >= free_from - _TOLERANCE_S else self.late[file]

    def _leeway_s(self, file: int) -> float:
        return min(_LONGEST_PAUSE_S, self.length[file] / 2 + _TOLERANCE_S)

    def _faults(self, starts: Floats) -> _TimingFaults:
        order = np.argsort(starts)
        latest_end = np.maximum.accumulate((starts + self.length)[order])
        pauses = starts[order][1:] - latest_end[:-1]
        return _TimingFaults(overlaps=int((pauses < -_TOLERANCE_S).sum()), gaps=int((pauses > _LONGEST_PAUSE_S).sum()))
