"""Follow an acquisition folder. It is polled, as network shares send no reliable notice of changes."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from orbitool.campaign.inputs.files import stamp_of
from orbitool.errors import InputError
from orbitool.readers.instruments.files import NoFiles, find_inputs
from orbitool.readers.instruments.raw import is_unfinished

POLL_S = 5.0
SETTLED_S = 4.0  # a file is opened only once its size and date have stood still for this long
_ABANDONED_S = 900.0  # a RAW file that was never closed is given up on after this, if a later one has begun


@dataclass
class _Seen:
    stamp: tuple[int, int]
    since: float
    is_complete: bool = False


class Acquisition:
    """Tells which files are complete. It goes by this computer's clock, as the instrument's may differ."""

    def __init__(self, inputs: Sequence[str | Path], clock: Callable[[], float] = time.monotonic) -> None:
        self._inputs, self._clock = inputs, clock
        self._seen: dict[Path, _Seen] = {}
        self._changed_at: float | None = None
        self.problem = ""  # why the folder cannot be read just now

    @property
    def waiting(self) -> list[Path]:
        """The files that are still being written."""
        return [path for path, seen in self._seen.items() if not seen.is_complete]

    @property
    def quiet_s(self) -> float:
        """The time since any file last changed."""
        return 0.0 if self._changed_at is None else self._clock() - self._changed_at

    def poll(self) -> dict[Path, tuple[int, int]]:
        """Return the complete files, each with its size and date. While the folder is away, the last ones stand."""
        now, self.problem = self._clock(), ""
        try:
            stamps = {path: stamp for path in self._listed() if (stamp := _stamp(path))}
        except InputError as error:
            self.problem = str(error)
        else:
            self._update(stamps, now)
        return {path: seen.stamp for path, seen in self._seen.items() if seen.is_complete}

    def _listed(self) -> list[Path]:
        paths = []
        for given in self._inputs:
            try:
                paths += find_inputs([given])
            except NoFiles:
                continue
        return paths

    def _update(self, stamps: dict[Path, tuple[int, int]], now: float) -> None:
        newest = max((stamp[1] for stamp in stamps.values()), default=None)
        changed = {path for path, stamp in stamps.items() if path not in self._seen or self._seen[path].stamp != stamp}
        if self._changed_at is None:
            self._changed_at = now - (0 if newest is None else max(time.time() - newest / 1e9, 0))
        elif changed:
            self._changed_at = now
        self._seen = {
            path: _Seen(stamp, now) if path in changed else self._seen[path] for path, stamp in stamps.items()
        }
        for path, seen in self._seen.items():
            if not seen.is_complete and now - seen.since >= SETTLED_S:
                is_abandoned = ((newest or 0) - seen.stamp[1]) / 1e9 > _ABANDONED_S
                seen.is_complete = is_abandoned or _is_closed(path, seen.stamp[0])


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        return stamp_of(path)
    except InputError:
        return None


def _is_closed(path: Path, size: int) -> bool:
    """The instrument fills in a RAW file's checksum last, and a converter ends an mzML file with its closing tag."""
    try:
        if path.suffix.lower() == ".raw":
            return size > 0 and not is_unfinished(path)
        with path.open("rb") as file:
            file.seek(max(size - 64, 0))
            return path.suffix.lower() != ".mzml" or file.read().rstrip().endswith(b"mzML>")
    except OSError:  # on Windows, a file that its writer holds
        return False
