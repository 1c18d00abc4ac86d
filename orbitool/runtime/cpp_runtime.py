"""Microsoft's C++ runtime, which numba needs on Windows. Neither Windows nor Python brings it."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from orbitool.errors import InputError

_DLL = "msvcp140.dll"


@contextmanager
def cpp_runtime() -> Iterator[None]:
    """Import numba inside this. If that fails because the runtime is missing, the error says what to install."""
    if sys.platform != "win32":
        yield
        return

    # Windows does not look where pip puts the DLL. But once it is loaded, every library that needs it gets this copy.
    is_loaded = any(_load(str(path)) for path in _copies_from_pip())
    try:
        yield
    except (ImportError, OSError) as error:
        if is_loaded or _load(_DLL):
            raise
        raise InputError(
            "Microsoft's Visual C++ runtime",
            "it is not installed, and orbitool cannot compute without it",
            "Run `python -m pip install --force-reinstall msvc-runtime`, "
            "or install it from https://aka.ms/vs/17/release/vc_redist.x64.exe. Then start orbitool again.",
            code="install.no_cpp_runtime",
        ) from error


def _copies_from_pip() -> list[Path]:
    from importlib import metadata  # it is slow to import, and only Windows needs it

    try:
        files = metadata.files("msvc-runtime") or []
    except metadata.PackageNotFoundError:
        return []
    return [Path(file.locate()).resolve() for file in files if file.name == _DLL]


def _load(dll: str) -> bool:
    try:
        ctypes.CDLL(dll)
    except OSError:
        return False
    return True
