"""Keep a long file open for a moment, as a worker reads it in many tasks and opening it is a quarter of each."""

import threading
from typing import Generic, TypeVar

Handle = TypeVar("Handle")

KEPT_S = 1.0


class OpenFileCache(Generic[Handle]):
    """Holds one handle that closes with its last reference. Whoever takes it has it alone."""

    def __init__(self) -> None:
        self._kept: dict[object, Handle] = {}

    def take(self, state: object) -> Handle | None:
        """Return the handle if it was opened on a file in this state. Any other is closed."""
        kept, self._kept = self._kept, {}
        handle = kept.pop(state, None)
        kept.clear()
        return handle

    def put(self, state: object, handle: Handle) -> None:
        kept = self._kept = {state: handle}
        timer = threading.Timer(KEPT_S, kept.clear)
        timer.daemon = True
        timer.start()
