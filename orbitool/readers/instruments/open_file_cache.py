"""A worker reads one long file in many tasks. These caches save it from opening and indexing the file for each.

Opening takes a quarter of a task's time.
"""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Generic, TypeVar

Handle = TypeVar("Handle")
Contents = TypeVar("Contents")

KEPT_S = 1.0  # long enough for the next task to begin, and short because Windows locks an open file


def file_state(path: Path) -> tuple[object, ...]:
    """Return a value that changes when the file is written to or replaced."""
    status = path.stat()
    return path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


class OpenFileCache(Generic[Handle]):
    """Keeps one file open for a moment. Its handle must close the file when the last reference to it is gone."""

    def __init__(self) -> None:
        self._kept: dict[object, Handle] = {}

    def take(self, state: object) -> Handle | None:
        """Give the handle to the caller alone, if it was opened on a file in this state. Any other is closed."""
        kept = self._kept
        self._kept = {}
        handle = kept.pop(state, None)
        kept.clear()
        return handle

    def put(self, state: object, handle: Handle) -> None:
        """Keep this handle for KEPT_S seconds."""
        kept = {state: handle}
        self._kept = kept
        timer = threading.Timer(KEPT_S, kept.clear)
        timer.daemon = True
        timer.start()


class LastFileCache(Generic[Contents]):
    """Remembers what was read from the latest file."""

    def __init__(self) -> None:
        self._last: tuple[object, Contents] | None = None

    def get(self, path: Path, read: Callable[[], Contents]) -> Contents:
        """Return what `read` returns. It is called only if the file is another one, or has changed."""
        state = file_state(path)
        last = self._last  # another thread may replace it meanwhile
        if last is not None:
            last_state, contents = last
            if last_state == state:
                return contents
        contents = read()
        self._last = (state, contents)
        return contents
