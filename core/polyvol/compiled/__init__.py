"""The decorators for hot loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from polyvol.compiled.disk_cache import KernelCache
from polyvol.compiled.first_call import announce_first_call, jit_enabled

Function = TypeVar("Function", bound=Callable[..., Any])
_ARITHMETIC = {"error_model": "numpy", "fastmath": {"contract"}}
_HELPER = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_ARITHMETIC}


@jit_enabled()
def _jit(function: Callable[..., Any], **options: Any) -> Any:
    return numba.njit(**options)(function)


def kernel(function: Function) -> Function:
    """Compile `function` with Numba: it releases the GIL, divides as NumPy does, and is kept on disk.

    Multiply-adds may fuse, but sums are never reordered, so a value does not depend on its place in an array.
    """
    dispatcher = _jit(function, nogil=True, **_ARITHMETIC)
    dispatcher._cache = KernelCache(dispatcher)
    announce_first_call(dispatcher)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """Compile a helper that only kernels call. It has no Python entry point, which shortens the first start."""
    return cast(Function, _jit(function, **_HELPER))


def leaf(function: Function) -> Function:
    """Compile a helper of an innermost loop. It may not allocate, and so counts no references to its arrays."""
    return cast(Function, _jit(function, _nrt=False, forceinline=True, **_HELPER))


def routine(function: Function) -> Function:
    """The same for a helper that is a loop of its own. It is called, not copied, which shortens the first start."""
    return cast(Function, _jit(function, _nrt=False, **_HELPER))
