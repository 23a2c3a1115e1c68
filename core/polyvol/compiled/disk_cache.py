"""Compiled kernels on disk, where no mishap can cost more than a compilation.

Numba's own cache refuses a folder that it cannot write, misses changes to a callee in another file, and can leave a
new index on old code when a write fails. Here each kernel is one file, named by a digest of all that decides its
machine code. The file opens with a checksum of its name and contents, and appears whole or not at all.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import tempfile
import time
import uuid
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, serialize, sigutils
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher
from numba.misc.appdirs import AppDirs

from polyvol.compiled.notice import NOTICE
from polyvol.compiled.stamp import remember_sources, stamp

_PACKAGE = Path(__file__).parent.parent
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_UNUSED_SECONDS = 30 * 86_400  # other versions may share the folder, so only files that none has loaded for long go
_SETTINGS = "BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT"  # Numba's, that change code


class KernelCache(caching.NullCache):
    """Keeps a kernel on disk where it can, and compiles it in memory where it cannot."""

    def __init__(self, kernel: Dispatcher) -> None:
        self._kernel = kernel
        NOTICE.declared += 1
        remember_sources()

    def load_overload(self, signature: Any, context: Any) -> CompileResult | None:
        context.refresh()
        path = self._path(signature, context.codegen())
        contents = _read(path)
        if contents is None:
            NOTICE.starting(is_kept=can_save())
            return None
        return CompileResult._rebuild(context, *pickle.loads(contents))

    def save_overload(self, signature: Any, compiled: CompileResult) -> None:
        NOTICE.finished()
        if not compiled.library.has_dynamic_globals:  # addresses mean nothing to another process
            _write(self._path(signature, compiled.codegen), serialize.dumps(compiled._reduce()))
            _prune(_folder())

    def _path(self, signature: Any, codegen: Any) -> Path:
        remember_sources()
        compiler = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, codegen.magic_tuple()
        settings = [str(getattr(numba.config, name, None)) for name in _SETTINGS]
        key = stamp(self._kernel, sigutils.normalize_signature(signature)[0]), compiler, settings
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:32]
        return _folder() / f"{self._kernel.py_func.__name__}-{digest}.kernel"


def can_save() -> bool:
    """Whether a kernel that is compiled now will be there for other processes."""
    try:
        _folder().mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=_folder(), buffering=0) as trial:
            return trial.write(b"\0") > 0
    except OSError:
        return False


@cache
def _folder() -> Path:
    """NUMBA_CACHE_DIR if set; else beside the source, if writable or warmed; else the user's cache folder."""
    if numba.config.CACHE_DIR:
        return Path(numba.config.CACHE_DIR, "polyvol")
    beside = _PACKAGE / "__pycache__"
    if os.access(beside if beside.exists() else _PACKAGE, os.W_OK) or any(beside.glob("*.kernel")):
        return beside
    return Path(AppDirs(appname="numba", appauthor=False).user_cache_dir, "polyvol")


def _checksum(path: Path, contents: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + contents).digest()


def _read(path: Path) -> bytes | None:
    """The contents of a sound file, which is then marked as in use."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    contents = stored[_CHECKSUM_BYTES:]
    if stored[:_CHECKSUM_BYTES] != _checksum(path, contents):
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    return contents


def _write(path: Path, contents: bytes) -> None:
    draft = path.with_name(f"{uuid.uuid4().hex}.draft.kernel")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(_checksum(path, contents) + contents)
        draft.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()


@cache  # once in a process
def _prune(folder: Path) -> None:
    with contextlib.suppress(OSError):
        for path in folder.glob("*.kernel"):
            with contextlib.suppress(OSError):
                if path.stat().st_mtime < time.time() - _UNUSED_SECONDS:
                    path.unlink()
