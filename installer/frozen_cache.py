"""Gives numba one cache folder per build of the frozen program.

Left to itself, numba would name the folder after the working directory, as frozen code has relative file names. It
would also stamp the cache with the executable, so that the window and the command line undid each other's work.
"""

import atexit
import os
import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import mkdtemp
from typing import Any, Self

from orbitool.runtime.folders import cache_folder

BUILD_FILE = "build.txt"
_VARIABLE = "ORBITOOL_COMPILED_DIR"  # how workers learn of the folder


def use() -> None:
    """Call this before numba is imported. Without a cache folder to write to, the code is compiled at each start."""
    build = Path(sys.prefix, BUILD_FILE).read_text(encoding="utf-8")
    folder = cache_folder().absolute() / "compiled" / build
    probe = folder / f"{os.getpid()}.tmp"  # on Windows, tempfile takes very long to give up on a forbidden folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except OSError:
        folder = Path(mkdtemp(prefix="orbitool-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.environ[_VARIABLE] = str(folder)
    os.environ["NUMBA_CACHE_LOCATOR_CLASSES"] = f"{__name__}.Locator"


class Locator:
    """What numba asks of a cache locator."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._function, self._py_file = function, file  # numba's warnings read _py_file
        self._folder = Path(os.environ[_VARIABLE])

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> Self:
        return cls(function, file)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return f"{self._function.__module__}-{self._function.__code__.co_firstlineno}"
