"""Spare cores shorten a first start: other processes compile the later stages, and leave the kernels on disk."""

import contextlib
import gc
import os
import threading
from collections.abc import Iterator
from functools import partial

from polyvol.compiled.disk_cache import can_save
from polyvol.warm_up import STAGES
from polyvol_service.runtime.job import Job
from polyvol_service.runtime.processes import Processes

_MOST_COMPILERS = 3  # each takes about 400 MB, and the longest stage bounds the gain
_OBJECTS_PER_COLLECTION = 100_000  # at Python's default, a tenth of the compiler's time goes to collecting garbage


def spare_cores(workers: int) -> int:
    """How many compilers each of `workers` can start without taking a core from another."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(min(cores // workers - 1, _MOST_COMPILERS), 0)


@contextlib.contextmanager
def seldom_collecting() -> Iterator[None]:
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


class Compilers:
    """They take stages from the end of the list, until they meet the worker, which goes through it from the start."""

    def __init__(self, count: int, nice: int) -> None:
        self._idle_threads = [threading.Thread(target=self._compile, daemon=True) for _ in range(count)]
        self._processes = Processes(nice, preload="polyvol")
        self._untaken = list(range(len(STAGES)))
        self._lock = threading.Lock()

    def start(self) -> None:
        if self._idle_threads and not can_save():  # the disk is their only way to hand kernels over
            self._idle_threads = []
        while self._idle_threads:
            self._idle_threads.pop().start()

    def leave_to_worker(self, index: int) -> None:
        with self._lock:
            self._untaken = [each for each in self._untaken if each != index]

    def close(self) -> None:
        with self._lock:
            self._untaken = []
        self._processes.close()

    def _compile(self) -> None:
        # Whatever goes wrong here, the worker still runs every stage itself, and reports its own failures.
        with contextlib.suppress(Exception):
            while (index := self._take()) is not None:
                self._processes.call(partial(_run_stage, index), Job())

    def _take(self) -> int | None:
        with self._lock:
            return self._untaken.pop() if self._untaken else None


@seldom_collecting()
def _run_stage(index: int, _: Job) -> None:
    STAGES[index].run()
