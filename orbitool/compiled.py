"""How numba compiles the kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def inner(function: Function) -> Function:
    """For a part of a kernel that neither makes nor returns an array.

    numba then counts no references, which would take a quarter of the time of a small fit.
    """
    options: Any = {"fastmath": {"contract"}, "error_model": "numpy", "_nrt": False, "forceinline": True}
    return cast(Function, njit(cache=True, nogil=True, **options)(function))
