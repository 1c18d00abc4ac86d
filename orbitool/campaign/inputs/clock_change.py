"""Put files on the project's time axis, also those from the hour that comes twice."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from orbitool.arrays import Bools, Floats, Ints
from orbitool.campaign.inputs.clock import EPOCH, Clock

_SLACK_S = 5.0  # files that follow each other may seem to overlap this much
_PAUSE_S = 120.0  # and may pause this long
_HOUR_S = 3600.0


def place_in_time(
    clock: Clock,
    starts: Sequence[datetime],
    lengths_s: Sequence[float],
    offsets_s: Sequence[float | None],
    written: Sequence[int],
) -> tuple[Floats, Bools]:
    """Return when each file starts, and whether that is a guess between two hours.

    The UTC offset in a file's header settles it. The others are placed so that they overlap least, then so that they
    leave the fewest gaps, then in the order in which they were `written`.
    """
    early, late = (np.array([clock.seconds(start.replace(fold=fold)) for start in starts]) for fold in (0, 1))
    placed, is_unsure, is_guess = early.copy(), late > early, np.zeros(len(starts), bool)
    for k in np.flatnonzero(is_unsure).tolist():
        stated = offsets_s[k] is not None and (starts[k] - EPOCH).total_seconds() - (offsets_s[k] or 0)
        if min(abs(early[k] - stated), abs(late[k] - stated)) < _SLACK_S:
            placed[k], is_unsure[k] = stated, False
    while is_unsure.any():
        first = early[is_unsure].min()
        ends = np.fmax(placed + lengths_s, placed)
        near = np.flatnonzero((ends > first - _HOUR_S) & (placed < first + 3 * _HOUR_S))
        near = near[np.lexsort((early[near], np.array(written)[near]))]
        night = _Night(placed[near], late[near], np.array(lengths_s)[near], np.flatnonzero(is_unsure[near]))
        placed[near], is_certain = night.best()
        is_guess[near], is_unsure[near] = is_unsure[near] & (not is_certain), False
    return placed, is_guess


@dataclass(frozen=True, eq=False)
class _Night:
    """The files around one change of the clock, in the order in which they were written."""

    early: Floats  # the start of a file that is sure, or else the first of its two
    late: Floats
    length: Floats
    unsure: Ints

    def best(self) -> tuple[Floats, bool]:
        """Return the starts, and whether they are certain."""
        splits = [self._with_late(self.unsure[k:]) for k in range(len(self.unsure), -1, -1)]
        in_order = [starts for starts in splits if (np.diff(starts[self.unsure]) >= 0).all()]
        best = min([*in_order, self._following_on()], key=self._faults)
        overlaps, gaps = self._faults(best)
        is_unbroken = not gaps and not {best.argmin(), best.argmax()} & set(self.unsure)
        dates_agree = len(in_order) == 1 and best is in_order[0]  # they show where the clock went back
        return best, not overlaps and (is_unbroken or dates_agree)

    def _with_late(self, files: Ints) -> Floats:
        starts = self.early.copy()
        starts[files] = self.late[files]
        return starts

    def _faults(self, starts: Floats) -> tuple[int, int]:
        order = np.argsort(starts)
        pauses = starts[order][1:] - np.maximum.accumulate((starts + self.length)[order])[:-1]
        return int((pauses < -_SLACK_S).sum()), int((pauses > _PAUSE_S).sum())

    def _following_on(self) -> Floats:
        """Each next file is the one that can start soonest. This needs no dates, which copying may have changed."""
        starts, left = self.early.copy(), self.unsure.tolist()
        free_from = (starts + self.length)[starts < starts[left].min()].max(initial=-np.inf)
        while left:
            options = {k: self.early[k] if self.early[k] >= free_from - _SLACK_S else self.late[k] for k in left}
            soonest = min(options.values())
            chosen = next(k for k in left if options[k] < soonest + min(_PAUSE_S, self.length[k] / 2 + _SLACK_S))
            starts[chosen] = options[chosen]
            free_from = max(free_from, starts[chosen] + self.length[chosen])
            left.remove(chosen)
        return starts
