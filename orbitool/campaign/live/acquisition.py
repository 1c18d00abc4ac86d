"""Follow a folder. It is listed again and again, because network drives do not report changes reliably."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from orbitool.campaign.inputs.files import stamp_of
from orbitool.errors import InputError
from orbitool.notices import Notice
from orbitool.readers.instruments.files import NoFiles, find_inputs
from orbitool.readers.instruments.raw import is_unfinished

POLL_S = 5.0  # the time between two looks at the folder
SETTLED_S = 4.0  # a file is opened only after its size and date have not changed for this long
_ABANDONED_S = 900.0  # a file that was never closed is taken as it is, once another file is this much newer
_TAIL_BYTES = 64  # enough to hold the closing tag of an mzML file

Stamp = tuple[int, int]  # a file's size in bytes, and the time of its last change in ns


@dataclass
class _SeenFile:
    stamp: Stamp
    unchanged_since: float
    is_complete: bool = False


class Acquisition:
    """Tells which files are complete. It goes by this computer's clock, as the instrument's may differ."""

    def __init__(self, inputs: Sequence[str | Path], clock: Callable[[], float] = time.monotonic) -> None:
        self._inputs = inputs
        self._clock = clock
        self._files: dict[Path, _SeenFile] = {}
        self._changed_at: float | None = None
        self.problem: Notice | None = None  # why the folder cannot be read just now

    @property
    def waiting(self) -> list[Path]:
        """The files that are still being written."""
        return [path for path, file in self._files.items() if not file.is_complete]

    @property
    def quiet_s(self) -> float:
        """The time since any file last changed."""
        return 0.0 if self._changed_at is None else self._clock() - self._changed_at

    def poll(self) -> dict[Path, Stamp]:
        """Return the complete files. While the folder cannot be read, return those that were complete before."""
        now = self._clock()
        try:
            stamps = self._read_stamps()
        except InputError as error:
            self.problem = error.as_notice()
        else:
            self.problem = None
            self._note_changes(stamps, now)
            self._mark_complete_files(now)
        return {path: file.stamp for path, file in self._files.items() if file.is_complete}

    def _read_stamps(self) -> dict[Path, Stamp]:
        paths = []
        for given in self._inputs:
            with suppress(NoFiles):  # an empty folder may get files later
                paths += find_inputs([given])
        stamps = {}
        for path in paths:
            with suppress(InputError):  # the file may have gone since it was listed
                stamps[path] = stamp_of(path)
        return stamps

    def _note_changes(self, stamps: dict[Path, Stamp], now: float) -> None:
        known = self._files
        self._files = {}
        has_changed = False
        for path, stamp in stamps.items():
            if path in known and known[path].stamp == stamp:
                self._files[path] = known[path]
            else:
                self._files[path] = _SeenFile(stamp, unchanged_since=now)
                has_changed = True

        if self._changed_at is None:  # at the first look, only the files' dates tell when data last came
            age_s = max(time.time() - self._newest_ns() / 1e9, 0) if stamps else 0
            self._changed_at = now - age_s
        elif has_changed:
            self._changed_at = now

    def _mark_complete_files(self, now: float) -> None:
        newest_ns = self._newest_ns()
        for path, file in self._files.items():
            if not file.is_complete and now - file.unchanged_since >= SETTLED_S:
                size, modified_ns = file.stamp
                is_abandoned = (newest_ns - modified_ns) / 1e9 > _ABANDONED_S
                file.is_complete = is_abandoned or _is_closed(path, size)

    def _newest_ns(self) -> int:
        return max((file.stamp[1] for file in self._files.values()), default=0)


def _is_closed(path: Path, size: int) -> bool:
    """Tell whether a file's writer has finished it.

    The instrument fills in a RAW file's checksum last, and a converter ends an mzML file with its closing tag.
    """
    suffix = path.suffix.lower()
    try:
        if suffix == ".raw":
            return size > 0 and not is_unfinished(path)
        with path.open("rb") as file:
            if suffix != ".mzml":
                return True  # text has no mark at its end, so it is enough that it can be opened
            file.seek(max(size - _TAIL_BYTES, 0))
            return file.read().rstrip().endswith(b"mzML>")
    except OSError:  # on Windows, a file cannot be opened while its writer holds it
        return False
