"""Where the program keeps files of its own, outside any project."""

import os
from pathlib import Path

from platformdirs import user_cache_path, user_log_path

CACHE_VARIABLE = "ORBITOOL_CACHE_DIR"


def cache_folder() -> Path:
    """What is in here can be deleted at any time."""
    return Path(os.environ.get(CACHE_VARIABLE) or user_cache_path("orbitool", appauthor=False))


def log_folder() -> Path:
    return user_log_path("orbitool", appauthor=False)
