"""Work that is mostly Python runs in other processes, where it cannot hold the GIL against the event loop."""

import contextlib
import logging
import multiprocessing
import os
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from polyvol.compiled import notice
from polyvol.warm_up import STAGES
from polyvol_service.runtime.job import Job, Stopped
from polyvol_service.schemas.problems import unavailable

Answer = TypeVar("Answer")

_POLL_SECONDS = 0.05
_GRACE_SECONDS = 2.0  # for stopped work to reach a checkpoint, before its process is killed
_TRIES = 2  # work that kills its process twice would do so again
_logger = logging.getLogger(__name__)


class _ProcessDied(Exception):
    """Perhaps for want of memory."""


class Processes:
    """Low-priority worker processes, started when needed and then kept. A lane's threads each drive one at a time."""

    def __init__(self, nice: int, preload: str, stages: Callable[[], int] = lambda: 0) -> None:
        """As it starts, a process imports the module `preload`, and runs the first `stages()` of the warm-up."""
        self._start_arguments = (nice, preload)
        self._stages = stages
        self._is_closed = False
        self._idle: list[_Worker] = []
        self._all: set[_Worker] = set()
        self._lock = threading.Lock()

    def call(self, work: Callable[[Job], Answer], job: Job) -> Answer:
        """Run `work(job)` in a process, and block until it ends. The work, its progress and its answer must pickle."""
        for _ in range(_TRIES):
            worker = self._take()
            try:
                return worker.call(work, job)
            except _ProcessDied:
                if not self._is_closed:
                    _logger.warning("a worker process died during a job")
            finally:
                self._give_back(worker)
        raise unavailable("process_died", "The process for this work died twice, perhaps for want of memory.", 5)

    def start_one(self) -> None:
        """Spare the first caller the wait for a process to start."""
        self._give_back(self._take())

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for worker in self._all:
                worker.kill()

    def _take(self) -> "_Worker":
        with self._lock:
            if self._is_closed:
                raise Stopped
            while self._idle:
                worker = self._idle.pop()
                if worker.is_usable():
                    return worker
                self._all.discard(worker)
            worker = _Worker(*self._start_arguments, self._stages())
            self._all.add(worker)
            return worker

    def _give_back(self, worker: "_Worker") -> None:
        with self._lock:
            if worker.is_usable():
                self._idle.append(worker)
            else:
                worker.kill()
                self._all.discard(worker)


class _Worker:
    """The service's end of one process. It sends (work, seconds), or None to stop; it receives (kind, value)."""

    def __init__(self, nice: int, preload: str, stages: int) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would copy locks that other threads hold
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, nice, preload, stages), daemon=True)
        self._process.start()
        theirs.close()
        self._started = self._busy = False

    def is_usable(self) -> bool:
        return not self._busy and self._process.is_alive()

    def call(self, work: Callable[[Job], Answer], job: Job) -> Answer:
        if not self._started:
            self._started = self._receive(job)[0] == "started"
        self._busy = True
        with self._talking():
            self._pipe.send((work, job.seconds_left()))
        try:
            while (message := self._receive(job))[0] == "progress":
                job.report(message[1])
        except Stopped:
            self._stop()
            raise
        self._busy = False
        kind, value = message
        if kind == "error":
            raise value
        return value

    def kill(self) -> None:
        self._process.kill()
        self._process.join()

    def _receive(self, job: Job) -> tuple[str, Any]:
        job.checkpoint()
        with self._talking():
            while not self._pipe.poll(_POLL_SECONDS):
                job.checkpoint()
            return self._pipe.recv()

    @contextlib.contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except (EOFError, OSError):
            self._busy = True  # it may still seem alive, and must not be used again
            raise _ProcessDied from None

    def _stop(self) -> None:
        with contextlib.suppress(EOFError, OSError):
            self._pipe.send(None)
            give_up = time.monotonic() + _GRACE_SECONDS
            while self._busy and (left := give_up - time.monotonic()) > 0 and self._pipe.poll(left):
                self._busy = self._pipe.recv()[0] == "progress"


class _RemoteJob(Job):
    """The job as its process sees it. Anything in the pipe means stop: the service said so, or has died."""

    def __init__(self, seconds: float, pipe: Connection) -> None:
        super().__init__(seconds, lambda progress: pipe.send(("progress", progress)))
        self._pipe = pipe
        self._next_poll = 0.0

    def checkpoint(self) -> None:
        if time.monotonic() >= self._next_poll:
            self._next_poll = time.monotonic() + _POLL_SECONDS
            if self._pipe.poll():
                self.stop()
        super().checkpoint()


def _serve(pipe: Connection, nice: int, preload: str, stages: int) -> None:
    """The whole life of a worker process."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        os.setpgid(0, 0)  # a signal to the service's group must leave it time to finish what is in flight
        os.nice(nice)
    logging.getLogger(notice.LOGGER).disabled = True  # the service logs its own progress
    import_module(preload)
    for stage in STAGES[:stages]:
        stage.run()
    with contextlib.suppress(EOFError, OSError):
        pipe.send(("started", None))
        while True:
            if order := pipe.recv():
                work, seconds = order
                pipe.send(_outcome(work, _RemoteJob(seconds, pipe)))


def _outcome(work: Callable[[Job], Any], job: Job) -> tuple[str, Any]:
    try:
        return "answer", work(job)
    except Exception as error:
        error.add_note(traceback.format_exc())  # a traceback does not pickle
        return "error", error
