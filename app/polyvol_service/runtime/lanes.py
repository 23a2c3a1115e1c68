"""A lane runs one kind of work on its own threads, behind its own bounded queue."""

import asyncio
import contextvars
import math
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

from prometheus_client import Gauge
from starlette.requests import Request

from polyvol_service.runtime.job import Job, OutOfTime, lower_thread_priority
from polyvol_service.runtime.turns import Turns
from polyvol_service.schemas.problems import Problem, unavailable

Answer = TypeVar("Answer")

STARTED = "polyvol.started"  # in a request's scope: when its body had arrived, and its deadline began to run


class CallerLeft(Problem):
    """Nobody receives this answer; it is for the log and the metrics."""

    def __init__(self) -> None:
        super().__init__(408, "caller_left", "The caller closed the connection before the answer was ready.")


class DeadlineExceeded(Problem):
    """Not a 503, because the same request would take as long again."""

    def __init__(self, seconds: float) -> None:
        detail = f"The work did not finish within {seconds:g} s, waiting included (POLYVOL_DEADLINE_SECONDS)."
        super().__init__(504, "deadline_exceeded", detail)


class Lane:
    """Runs `work(job)`. One deadline covers all that a request waits and runs, in this lane and in any other."""

    def __init__(
        self, name: str, *, threads: int, queue: int, deadline: float, jobs: Gauge, nice: int = 0, shared: bool = False
    ) -> None:
        """In a `shared` lane every job has a thread, and `threads` of them run at a time. In others, jobs queue."""
        self._name = name
        self._capacity = threads + queue
        self._deadline = deadline
        self._admitted: set[asyncio.Task[Any]] = set()
        self._gauge = jobs.labels(name)
        self._turns = Turns(threads) if shared else None
        threads = self._capacity if shared else threads
        self._free_threads = asyncio.Semaphore(threads)
        self._threads = ThreadPoolExecutor(threads, name, initializer=lower_thread_priority, initargs=(nice,))

    async def run(self, request: Request, work: Callable[[Job], Answer], seconds: float = math.inf) -> Answer:
        """The work's answer. Raises a 503 at once if the queue is full, and a 504 if the work runs out of time.

        The request's body must have been read. `seconds` is a further limit, on this run alone.
        """
        return await self._admit(request, work, seconds, None)

    def stream(self, request: Request, work: Callable[[Job], Any]) -> AsyncIterator[Any]:
        """Like `run`, but yields whatever the work reports, and last its answer. A full queue raises before that."""
        loop, events = asyncio.get_running_loop(), asyncio.Queue[Any]()
        task = self._admit(request, work, math.inf, lambda event: loop.call_soon_threadsafe(events.put_nowait, event))
        task.add_done_callback(events.put_nowait)

        async def relay() -> AsyncIterator[Any]:
            try:
                while (event := await events.get()) is not task:
                    yield event
                yield task.result()
            finally:
                task.cancel()

        return relay()

    def close(self) -> None:
        for task in self._admitted:
            task.cancel()
        self._threads.shutdown(wait=False, cancel_futures=True)

    def _admit(
        self,
        request: Request,
        work: Callable[[Job], Answer],
        seconds: float,
        on_progress: Callable[[Any], object] | None,
    ) -> asyncio.Task[Answer]:
        if len(self._admitted) >= self._capacity:
            raise unavailable("overloaded", f"The queue for {self._name} work is full. Try again shortly.")
        task = asyncio.create_task(self._attend(request, work, seconds, on_progress))
        self._admitted.add(task)
        self._gauge.inc()
        task.add_done_callback(self._discharge)
        return task

    def _discharge(self, task: asyncio.Task[Any]) -> None:
        self._admitted.discard(task)
        self._gauge.dec()
        _mark_seen(task)

    async def _attend(
        self,
        request: Request,
        work: Callable[[Job], Answer],
        seconds: float,
        on_progress: Callable[[Any], object] | None,
    ) -> Answer:
        """Run the work for as long as its caller stays."""
        ends = request.scope.setdefault(STARTED, time.monotonic()) + self._deadline
        working = asyncio.create_task(self._work_in_turn(work, ends, seconds, on_progress))
        working.add_done_callback(_mark_seen)
        leaving = asyncio.create_task(_until_caller_leaves(request))
        try:
            await asyncio.wait((working, leaving), return_when=asyncio.FIRST_COMPLETED)
            if not working.done():
                raise CallerLeft
            return working.result()
        finally:
            working.cancel()
            leaving.cancel()

    async def _work_in_turn(
        self, work: Callable[[Job], Answer], ends: float, seconds: float, on_progress: Callable[[Any], object] | None
    ) -> Answer:
        try:
            # A job that started with little time left would give a poor answer, where another replica could do better.
            async with asyncio.timeout((ends - time.monotonic()) / 2):
                await self._free_threads.acquire()
        except TimeoutError:
            raise unavailable("overloaded", f"The request waited too long behind other {self._name} work.") from None
        job = Job(min(seconds, ends - time.monotonic()), on_progress)
        call = partial(contextvars.copy_context().run, self._run_on_thread, work, job)
        running = asyncio.get_running_loop().run_in_executor(self._threads, call)
        # The turn ends when the thread is free, which for a stopped job is at its next checkpoint.
        running.add_done_callback(self._end_turn)
        try:
            return await asyncio.shield(running)
        except OutOfTime:
            raise DeadlineExceeded(self._deadline) from None
        finally:
            job.stop()

    def _run_on_thread(self, work: Callable[[Job], Answer], job: Job) -> Answer:
        if self._turns is None:
            return work(job)
        with self._turns.joined() as job.may_go_on:
            return work(job)

    def _end_turn(self, running: asyncio.Future[Any]) -> None:
        self._free_threads.release()
        _mark_seen(running)


def _mark_seen(future: asyncio.Future[Any]) -> None:
    """Keep asyncio from logging the exception of work whose caller has left."""
    if not future.cancelled():
        future.exception()


async def _until_caller_leaves(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
