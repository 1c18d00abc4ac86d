"""Windows' limit on the length of a path. Beyond it, Windows says that a file does not exist."""

import ctypes
import os
import sys
from functools import cache
from pathlib import Path

_WINDOWS_MOST_CHARACTERS = 259  # MAX_PATH is 260, and counts a closing zero
_UNLIMITED_PREFIX = "\\\\?\\"  # Windows takes a path of any length if it begins with this
REMEDY = "Use a folder with a shorter path, or ask your administrator to turn on long paths in Windows."


@cache
def most_characters() -> int | None:
    """Return the longest path that this computer takes, or None if it has no such limit."""
    if sys.platform != "win32":
        return None
    are_long_paths_on = getattr(ctypes.windll.ntdll, "RtlAreLongPathsEnabled", None)
    if are_long_paths_on is not None:
        are_long_paths_on.restype = ctypes.c_ubyte
        if are_long_paths_on():
            return None
    return _WINDOWS_MOST_CHARACTERS


def why_too_long(path: str | Path, room: int = 0) -> str:
    """Say why a path is too long, or return "". `room` is the number of characters that we need to add to it."""
    limit = most_characters()
    full = os.path.abspath(path)  # noqa: PTH100 (`resolve` would turn a drive into a server's name)
    if limit is None or full.startswith(_UNLIMITED_PREFIX):
        return ""
    length = len(full.encode("utf-16-le", "surrogatepass")) // 2  # Windows counts some rare characters twice
    if length + room <= limit:
        return ""
    return f"the path has {length} characters, and on this computer it may have {limit - room} at most"
