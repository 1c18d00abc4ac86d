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
