"""A cache that is bounded in bytes, safe under threads, and builds each entry once."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, Protocol, TypeVar

from polyvol.checkpoint import Checkpoint, call_before

_ENTRY_OVERHEAD = 3072  # bytes of Python objects around an entry's arrays: the key, its model, the array headers
_WAIT_SECONDS = 0.02  # between a waiting thread's checkpoints


class _Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


Value = TypeVar("Value", bound=_Sized)


class CacheInfo(NamedTuple):
    hits: int
    misses: int
    entries: int
    bytes: int
    max_bytes: int


class _Entry:
    """A value, or the promise of one: its builder holds `building` until it is done."""

    __slots__ = ("building", "nbytes", "value")

    def __init__(self) -> None:
        self.value: Any = None
        self.nbytes = 0
        self.building = threading.Lock()
        self.building.acquire()


class Cache:
    """Drops the least recently used entries to stay within `max_bytes`."""

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._entries: dict[Hashable, _Entry] = {}  # those being built too
        self._built: OrderedDict[_Entry, Hashable] = OrderedDict()  # by last use; an entry hashes faster than its key
        self._lock = threading.Lock()
        self._bytes = self._hits = self._misses = 0

    def info(self) -> CacheInfo:
        with self._lock:
            return CacheInfo(self._hits, self._misses, len(self._built), self._bytes, self._max_bytes)

    def get(
        self, key: Hashable, build: Callable[[], Value], checkpoint: Checkpoint, key_bytes: int = 0
    ) -> tuple[Value, bool]:
        """The value for `key`, and whether it was there already. If its builder fails, a waiting thread takes over."""
        with self._lock:
            entry = self._entries.get(key)
            if entry and entry in self._built:
                self._built.move_to_end(entry)
                self._hits += 1
                return entry.value, True
        while True:
            call_before("start", checkpoint)
            mine = _Entry()
            with self._lock:
                entry = self._entries.setdefault(key, mine)
            if entry is mine:
                return self._build(key, mine, build, key_bytes), False
            while not entry.building.acquire(timeout=_WAIT_SECONDS):
                call_before("wait", checkpoint)
            entry.building.release()
            if entry.value is not None:
                with self._lock:
                    self._hits += 1
                return entry.value, True

    def _build(self, key: Hashable, entry: _Entry, build: Callable[[], Value], key_bytes: int) -> Value:
        try:
            entry.value = value = build()
            entry.nbytes = value.nbytes + key_bytes + _ENTRY_OVERHEAD
            return value
        finally:
            with self._lock:
                self._misses += 1
                if 0 < entry.nbytes <= self._max_bytes:
                    self._built[entry] = key
                    self._bytes += entry.nbytes
                else:
                    del self._entries[key]
                while self._bytes > self._max_bytes:
                    self._bytes -= self._entries.pop(self._built.popitem(last=False)[1]).nbytes
            entry.building.release()
