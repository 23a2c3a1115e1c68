"""A kernel is compiled or loaded at its first call. A caller who cannot wait for that may step in."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

from numba import config
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher


class ColdKernel:
    """A kernel that was called before it had machine code."""

    def __init__(self, kernel: Dispatcher, prepare: Callable[[], object]) -> None:
        self._kernel = kernel
        self._prepare = prepare

    def warm(self) -> bool:
        """Load or compile it, on any thread. Returns whether it had to be compiled."""
        compilations = self._kernel.stats.cache_misses.total()
        self._prepare()
        return self._kernel.stats.cache_misses.total() > compilations


_IS_JIT_DISABLED = config.DISABLE_JIT
_WATCHER: ContextVar[Callable[[ColdKernel], object] | None] = ContextVar("watcher", default=None)


@contextmanager
def watching(on_cold: Callable[[ColdKernel], object]) -> Iterator[None]:
    """Within this, `on_cold` is called before any wait for a kernel. It may raise to stop the work."""
    token = _WATCHER.set(on_cold)
    try:
        yield
    finally:
        _WATCHER.reset(token)


@contextmanager
def jit_enabled() -> Iterator[None]:
    """Kernels use vector types that Python cannot run, so NUMBA_DISABLE_JIT applies only to a program's own code."""
    if not _IS_JIT_DISABLED:
        yield
        return
    with global_compiler_lock:
        was_disabled, config.DISABLE_JIT = config.DISABLE_JIT, 0
        try:
            yield
        finally:
            config.DISABLE_JIT = was_disabled


def announce_first_call(kernel: Any) -> None:
    """Numba calls `_compile_for_args` only where it has no code for the arguments, so a warm call costs no more."""
    prepare = jit_enabled()(kernel._compile_for_args)

    def first_call(*arguments: Any, **keywords: Any) -> Any:
        if on_cold := _WATCHER.get():
            on_cold(ColdKernel(kernel, partial(prepare, *arguments, **keywords)))
        return prepare(*arguments, **keywords)

    kernel._compile_for_args = first_call
