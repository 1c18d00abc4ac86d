"""One steady time axis for files whose clock may be set back or forward.

Times in the engine are seconds from 1970 on this axis: UTC if the project has a time zone, and the
instrument's clock otherwise. The zone of the analysing computer plays no part.
"""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from orbitool.arrays import Floats

EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True)
class Clock:
    """Converts between the time axis and what the instrument's clock read (the "wall" time, without a zone)."""

    timezone: str = ""

    def seconds(self, wall: datetime) -> float:
        """Return the time on the axis. In the hour that comes twice, `wall.fold` says which of the two is meant."""
        since_1970 = wall - EPOCH
        if self.timezone:
            since_1970 -= ZoneInfo(self.timezone).utcoffset(wall) or timedelta()
        return since_1970.total_seconds()

    def wall(self, seconds: float) -> datetime:
        """Return what the instrument's clock read at this time on the axis."""
        time = EPOCH + timedelta(seconds=float(seconds))
        if not self.timezone:
            return time
        return time.replace(tzinfo=UTC).astimezone(ZoneInfo(self.timezone)).replace(tzinfo=None)

    def wall_seconds(self, seconds: Floats) -> Floats:
        """Return what the instrument's clock read, as seconds from 1970."""
        if not self.timezone:
            return seconds
        return np.array([(self.wall(time) - EPOCH).total_seconds() for time in seconds])
