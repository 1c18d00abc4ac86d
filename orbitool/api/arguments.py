"""The kinds of argument that the functions for campaigns and for studies share."""

import threading
from collections.abc import Callable, Iterable
from os import PathLike

from orbitool.runtime.workers import Monitor

AnyPath = str | PathLike[str]
Progress = Callable[[str, int, int], None]  # called with a step's name, the work done and the total


def as_list(paths: AnyPath | Iterable[AnyPath]) -> list[AnyPath]:
    """Accept one path where several may be given."""
    return [paths] if isinstance(paths, str | PathLike) else list(paths)


def as_monitor(progress: Progress | None, cancel: threading.Event | None) -> Monitor:
    default = Monitor()
    return Monitor(progress=progress or default.progress, cancel=cancel or default.cancel)
