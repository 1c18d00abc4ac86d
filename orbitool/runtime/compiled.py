"""How numba compiles the loops that must be fast. Mark such a function with `kernel` or with `inner`.

To debug them as ordinary Python, set the environment variable NUMBA_DISABLE_JIT=1.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from orbitool.runtime.cpp_runtime import cpp_runtime

with cpp_runtime():  # numba needs this on Windows, so no other module may import it
    import numba

NUMBA_VERSION: str = numba.__version__

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,  # other threads may run meanwhile
    "error_model": "numpy",  # a division by zero gives infinity or NaN, not an exception
    "fastmath": {"contract"},  # a * b + c may be one operation, with one rounding
}

# Every marked function is noted here when its module is imported.
_source_files = {Path(__file__)}
_kernels: list[Any] = []


def kernel(function: Function) -> Function:
    """Mark a function that Python calls. Its compiled code is kept on disk."""
    _source_files.add(Path(function.__code__.co_filename))
    compiled = numba.njit(cache=True, **_OPTIONS)(function)
    _kernels.append(compiled)
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """Mark a function that only kernels and other inner functions call. Its code is copied into each of them."""
    _source_files.add(Path(function.__code__.co_filename))
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def source_files() -> list[Path]:
    """Return this file, and that of every imported module which holds a kernel or an inner function."""
    return sorted(_source_files)


def cache_folders() -> list[Path]:
    """Return the folders that hold the code of the imported kernels. There are none if numba is switched off."""
    return sorted({Path(each.stats.cache_path) for each in _kernels if hasattr(each, "stats")})
