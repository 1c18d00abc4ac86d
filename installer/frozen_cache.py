"""Gives numba one cache folder per build of the frozen program, and fills it with the code that the build compiled.

Left to itself, numba would name the folder after the working directory, as frozen code has relative file names. It
would also stamp the cache with the executable, so that the window and the command line undid each other's work.

The compiled code is copied to the user's cache, because numba may add to it, and the program's folder is read-only.
"""

import atexit
import os
import shutil
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import mkdtemp
from typing import Any, Self

from orbitool.runtime.folders import cache_folder

BUILD_FILE = "build.txt"
SHIPPED_FOLDER = "compiled"  # beside BUILD_FILE, with a folder for each kind of processor
PROCESSOR_VARIABLE = "ORBITOOL_PROCESSOR"  # names the kind of processor, in place of the best one
_VARIABLE = "ORBITOOL_COMPILED_DIR"  # how workers learn of the folder

# The kinds of x86-64 processor, by LLVM's names. Every one runs the first. Most since 2013 also run the second.
BASELINE = "x86-64"
AVX2 = "x86-64-v3"
# All that code of the second kind may use, from the x86-64 psABI.
_AVX2_FEATURES = "avx avx2 bmi bmi2 cx16 f16c fma lzcnt movbe popcnt sahf sse3 sse4.1 sse4.2 ssse3 xsave"


def usable_processors() -> list[str]:
    """The kinds of processor whose code runs on this computer, the fastest first."""
    from llvmlite.binding import get_host_cpu_features

    try:
        features = get_host_cpu_features()
    except RuntimeError:  # LLVM cannot tell
        return [BASELINE]
    if all(features.get(name) for name in _AVX2_FEATURES.split()):
        return [AVX2, BASELINE]
    return [BASELINE]


def use() -> None:
    """Call this before numba is imported."""
    build = Path(sys.prefix, BUILD_FILE).read_text(encoding="utf-8")
    shipped = Path(sys.prefix, SHIPPED_FOLDER)
    processor = _choose_processor(shipped)
    folder = cache_folder().absolute() / "compiled" / f"{build}-{processor}"
    if not _is_writable(folder):
        temporary = Path(mkdtemp(prefix="orbitool-"))
        atexit.register(shutil.rmtree, temporary, ignore_errors=True)
        folder = temporary / folder.name  # the name is also the stamp of the code
        folder.mkdir()
    _copy_missing(shipped / processor, folder)
    os.environ[_VARIABLE] = str(folder)
    os.environ["NUMBA_CACHE_LOCATOR_CLASSES"] = f"{__name__}.Locator"
    os.environ["NUMBA_CPU_NAME"] = processor
    # Without this, numba adds all features of this very processor. On Windows, an empty value would not reach workers.
    os.environ["NUMBA_CPU_FEATURES"] = "+sse2"


def _choose_processor(shipped: Path) -> str:
    usable = usable_processors()
    if (named := os.environ.get(PROCESSOR_VARIABLE, "")) in usable:
        return named
    return next((processor for processor in usable if (shipped / processor).is_dir()), BASELINE)


def _is_writable(folder: Path) -> bool:
    probe = folder / f"{os.getpid()}.tmp"  # on Windows, tempfile takes very long to give up on a forbidden folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except OSError:
        return False
    return True


def _copy_missing(source: Path, target: Path) -> None:
    """Two programs may start at once, so a file gets its name only when it is whole."""
    unfinished = target / f"{os.getpid()}.tmp"
    for file in source.glob("*"):
        if not (target / file.name).exists():
            with suppress(OSError):  # numba compiles what is missing
                shutil.copyfile(file, unfinished)
                unfinished.replace(target / file.name)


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
