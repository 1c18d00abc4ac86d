"""One steady time axis for files whose clock may be set back or forward.

Times in the engine are seconds from 1970 on this axis: UTC if the project has a time zone, and the
instrument's clock otherwise. The zone of the analysing computer plays no part.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from ..arrays import Floats

EPOCH = datetime(1970, 1, 1)
_SLACK_S = 5.0  # files that follow each other may seem to overlap this much
_TIE_S = 120.0


@dataclass(frozen=True)
class Clock:
    timezone: str = ""

    def seconds(self, wall: datetime) -> float:
        """In the hour that comes twice, `wall.fold` says which is meant."""
        offset = wall.replace(tzinfo=ZoneInfo(self.timezone)).utcoffset() if self.timezone else None
        return (wall - EPOCH - (offset or timedelta())).total_seconds()

    def wall(self, seconds: float) -> datetime:
        time = EPOCH + timedelta(seconds=float(seconds))
        if not self.timezone:
            return time
        return time.replace(tzinfo=UTC).astimezone(ZoneInfo(self.timezone)).replace(tzinfo=None)

    def wall_seconds(self, seconds: Floats) -> Floats:
        """Return what the instrument's clock read, as seconds from 1970."""
        return np.array([(self.wall(s) - EPOCH).total_seconds() for s in seconds]) if self.timezone else seconds

    def place(
        self,
        starts: Sequence[datetime],
        lengths_s: Sequence[float],
        offsets_s: Sequence[float | None],
        written: Sequence[int],
    ) -> Floats:
        """Return when each file starts.

        A file from the hour that comes twice is placed by the UTC offset in its header; failing that, where it
        follows on from the file before, and of two that both would, the one `written` first goes first.
        """
        early, late = (np.array([self.seconds(start.replace(fold=fold)) for start in starts]) for fold in (0, 1))
        placed, unsure = early.copy(), []
        for k in np.flatnonzero(late > early).tolist():
            stated = offsets_s[k] is not None and (starts[k] - EPOCH).total_seconds() - (offsets_s[k] or 0)
            if min(abs(early[k] - stated), abs(late[k] - stated)) < _SLACK_S:
                placed[k] = stated
            else:
                unsure.append(k)
        while unsure:
            sure = np.setdiff1d(np.flatnonzero(placed <= late[unsure].min()), unsure)
            before = sure[(placed[sure] < early[unsure].min()) | (late[sure] > early[sure])]
            free_from = (placed + lengths_s)[before].max(initial=-np.inf) - _SLACK_S
            options = {k: early[k] if early[k] >= free_from else late[k] for k in unsure}
            soonest = min(options.values())
            chosen = min((k for k in unsure if options[k] < soonest + _TIE_S), key=lambda k: (written[k], options[k]))
            placed[chosen] = options[chosen]
            unsure.remove(chosen)
        return placed
