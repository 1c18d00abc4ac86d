"""How numba compiles the kernels, and loads them again."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

from orbitool.runtime.cpp_runtime import cpp_runtime

with cpp_runtime():  # so no other module imports numba
    import numba
    from llvmlite import ir
    from numba import njit, types
    from numba.core.runtime import rtsys
    from numba.extending import intrinsic, overload

NUMBA_VERSION: str = numba.__version__

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Function) -> Function:
    """For a function that Python calls. It is compiled once per installation, and lets other threads run."""
    dispatcher = njit(cache=True, **_OPTIONS)(function)
    cache: Any = getattr(dispatcher, "_cache", None)
    if hasattr(cache, "_load_overload"):  # a numba that is built otherwise loads in its own way
        cache.load_overload = partial(_load, cache)
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """For a part of kernels that neither makes nor returns an array.

    numba then counts no references, which would take a quarter of the time of a small fit.
    """
    options: dict[str, Any] = {**_OPTIONS, "forceinline": True, "_nrt": False}
    return cast(Function, njit(**options)(function))


def _instruction(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        to_write, to_keep, is_data = flag(1), flag(3), flag(1)
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        builder.call(function, [builder.inttoptr(arguments[0], pointer), to_write, to_keep, is_data])

    return types.void(types.intp), generate


def prefetch(address: int) -> None:
    """In a kernel, have the processor fetch memory that will be written soon. Any address is harmless."""


_prefetch: Any = intrinsic(_instruction)
overload(prefetch)(lambda address: lambda address: _prefetch(address))


def _load(cache: Any, signature: Any, context: Any) -> Any:
    """numba would first start its whole compiler, and scipy.linalg. Machine code needs only the memory manager."""
    rtsys.initialize(context)
    try:
        return cache._load_overload(signature, context)
    except OSError:  # as when another process is writing the cache: numba then compiles
        return None
