"""Numba's disk cache, with two faults mended.

Numba's own cache refuses a folder that it cannot write, even a warmed one, and it serves stale code when a callee in
another file changes. This one reads from read-only folders, compiles in memory when it cannot save, and stamps each
kernel with the contents of every module that it can reach.
"""

import contextlib
import hashlib
import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.misc.appdirs import AppDirs

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^from (polyvol[\w.]*) import", re.MULTILINE)


@cache
def _source(module: str) -> bytes:
    path = _PACKAGE.parent.joinpath(*module.split("."))
    return (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_bytes()


@cache
def _source_digest(module: str) -> str:
    """Hash a module's source with that of all it imports from the package, whose functions and constants it may use."""
    reached, waiting = {module}, [module]
    while waiting:
        found = {name.decode() for name in _IMPORT.findall(_source(waiting.pop()))} - reached
        reached |= found
        waiting += found
    return hashlib.sha256(b"".join(map(_source, sorted(reached)))).hexdigest()


@cache
def _folder_for(source_folder: Path) -> Path:
    """NUMBA_CACHE_DIR if set; else beside the source, if writable or warmed; else the user's cache folder."""
    beside = source_folder / "__pycache__"
    if numba.config.CACHE_DIR:
        root = numba.config.CACHE_DIR
    elif os.access(beside if beside.exists() else source_folder, os.W_OK) or any(beside.glob("*.nbi")):
        return beside
    else:
        root = AppDirs(appname="numba", appauthor=False).user_cache_dir
    return Path(root, source_folder.relative_to(_PACKAGE.parent))


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any], source: str) -> None:
        self._function = function
        self._py_file = source

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_Locator":
        return cls(function, source)

    def get_cache_path(self) -> str:
        return str(_folder_for(Path(self._py_file).parent))

    def get_source_stamp(self) -> str:
        return _source_digest(self._function.__module__)

    def get_disambiguator(self) -> str:
        return str(self._function.__code__.co_firstlineno)


class _Implementation(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class KernelCache(caching.FunctionCache):
    """Keeps a kernel on disk where it can. A folder that cannot be read or written costs a compilation, no more."""

    _impl_class = _Implementation

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(OSError):
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)
