"""Where the program keeps files of its own, outside any project."""

import os
import sys
from pathlib import Path

from platformdirs import user_cache_path, user_data_path, user_log_path

CACHE_VARIABLE = "ORBITOOL_CACHE_DIR"


def is_frozen() -> bool:
    """Whether this is the installed program, which brings its own Python and has no pip."""
    return bool(getattr(sys, "frozen", False))


def program_folder() -> Path:
    return Path(sys.executable).parent if is_frozen() else Path(__file__).parents[1]


def thermo_folder() -> Path:
    """Where a user may put Thermo's DLLs. It lies outside the program's folder, so upgrades leave it alone."""
    return user_data_path("orbitool", appauthor=False) / "thermo"


def cache_folder() -> Path:
    """What is in here can be deleted at any time."""
    return Path(os.environ.get(CACHE_VARIABLE) or user_cache_path("orbitool", appauthor=False))


def log_folder() -> Path:
    return user_log_path("orbitool", appauthor=False)
