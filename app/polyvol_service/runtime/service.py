"""The state of one worker: its settings, pricer, metrics and lanes."""

import asyncio
import contextlib
import gc
import threading
import time
from collections.abc import AsyncIterator, Callable
from functools import partial
from typing import Any, TypeVar

from starlette.requests import Request

import polyvol as pv
from polyvol.compiled.first_call import ColdKernel, watching
from polyvol.warm_up import calibration_stages
from polyvol_service.runtime.compilers import Compilers, spare_cores
from polyvol_service.runtime.job import Job, Stopped
from polyvol_service.runtime.lanes import STARTED, DeadlineExceeded, Lane
from polyvol_service.runtime.metrics import Metrics
from polyvol_service.runtime.processes import Processes
from polyvol_service.runtime.settings import Settings
from polyvol_service.runtime.warm_up import NeedsKernel, WarmUp, refuse_to_wait
from polyvol_service.schemas.problems import Problem, unavailable

Answer = TypeVar("Answer")


class Service:
    """Work takes a lane: quick threads, low-priority heavy threads, or low-priority processes for fits or files."""

    def __init__(self, settings: Settings, preload: str) -> None:
        """`preload` is the module that each worker process imports as it starts."""
        self.settings = settings
        self.pricer = pv.Pricer(cache_bytes=settings.cache_bytes)
        self.metrics = Metrics()
        self.parsing = asyncio.Lock()
        self.is_ready = False
        lane, nice = partial(Lane, deadline=settings.deadline_seconds, jobs=self.metrics.jobs), settings.background_nice
        self._quick = lane("quick", threads=settings.quick_threads, queue=settings.quick_queue)
        self._heavy = lane("heavy", threads=settings.heavy_threads, queue=settings.heavy_queue, nice=nice, shared=True)
        self._isolated = lane("calibration", threads=settings.calibration_processes, queue=settings.calibration_queue)
        self._reading = lane("files", threads=1, queue=settings.calibration_queue)
        spare = spare_cores(settings.workers) if settings.compile_processes is None else settings.compile_processes
        self._compilers = Compilers(spare, nice)
        self.warm_up = WarmUp(self._compilers)
        wanted = calibration_stages(american=True)
        self._processes = Processes(nice, preload, lambda: min(self.warm_up.stages_done, wanted))
        self._progressed = asyncio.Event()
        self._waiting = 0

    async def run(
        self, request: Request, work: Callable[[Job], Answer], *, slow: bool = False, first: bool = False
    ) -> Answer:
        """Run `work(job)` on a quick thread; if it runs out of time there, run it again on a heavy one.

        Work that is known to be `slow` stays on the quick thread only for as long as the cache can answer it.
        During the warm-up it is also run again after each kernel that it lacked. `first` has those compiled first.
        """
        arrived = time.monotonic()
        while not self.is_ready:
            self.check_alive()
            try:
                return await self._run(request, watching(refuse_to_wait)(work), slow)
            except NeedsKernel as need:
                await self._until_warm(need.kernel, (not first, arrived), arrived)
                request.scope[STARTED] = time.monotonic()  # the wait for kernels has a limit of its own
        return await self._run(request, work, slow)

    async def run_isolated(self, request: Request, work: Callable[[Job], Answer], *, is_short: bool = False) -> Answer:
        """Run `work(job)` in a worker process. It must pickle, as a partial of a module's function does.

        The process compiles any kernel that is not yet on disk, within the job's time; see `until_stages`.
        Work that `is_short`, as reading a file is, has a lane of its own, and so never waits for a fit.
        """
        self.check_alive()
        return await (self._reading if is_short else self._isolated).run(request, partial(self._processes.call, work))

    async def stream_isolated(self, request: Request, work: Callable[[Job], Any]) -> AsyncIterator[Any]:
        """Like `run_isolated`, but returns an iterator over what the work reports, and last its answer."""
        self.check_alive()
        return self._isolated.stream(request, partial(self._processes.call, work))

    async def until_stages(self, request: Request, count: int) -> None:
        """Wait for the first `count` stages of the warm-up."""
        if self.warm_up.stages_done < count:
            await self._wait(lambda: self.warm_up.stages_done >= count, time.monotonic())
            request.scope[STARTED] = time.monotonic()

    def check_ready(self) -> None:
        """Raise a 503 unless the kernels are warm."""
        self.check_alive()
        if not self.is_ready:
            raise _still_warming()

    def check_alive(self) -> None:
        """Raise a 503 if this worker will never be ready."""
        if self.warm_up.has_failed:
            raise unavailable("warm_up_failed", "The kernels could not be compiled. The log has the cause.", 60)

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """The worker's life. Health checks are answered from the start, while the kernels warm on another thread."""
        threading.Thread(target=self._warm_up, args=(asyncio.get_running_loop(),), daemon=True).start()
        try:
            yield
        finally:
            for lane in (self._quick, self._heavy, self._isolated, self._reading):
                lane.close()
            self._processes.close()
            self._compilers.close()

    async def _run(self, request: Request, work: Callable[[Job], Answer], slow: bool) -> Answer:
        try:
            with contextlib.suppress(DeadlineExceeded):
                return await self._quick.run(request, partial(_try, work, slow), self.settings.quick_seconds)
            return await self._heavy.run(request, work)
        finally:
            self.metrics.cache_bytes.set(self.pricer.cache_info().bytes)

    async def _until_warm(self, kernel: ColdKernel, rank: tuple[float, ...], arrived: float) -> None:
        met = asyncio.wrap_future(self.warm_up.demand(kernel, rank))
        met.add_done_callback(lambda _: self._wake_waiters())
        try:
            await self._wait(lambda: met.done() or self.is_ready, arrived)
            if met.done():
                met.result()
        finally:
            met.cancel()

    async def _wait(self, is_over: Callable[[], bool], arrived: float) -> None:
        """Wait on the warm-up, so that a request sent straight after a first start gets prices and not an error."""
        self._waiting += 1
        try:
            async with asyncio.timeout(arrived + self.settings.warm_up_wait_seconds - time.monotonic()):
                while not is_over():
                    self.check_alive()
                    if self._waiting > self.settings.quick_queue:
                        raise _still_warming()
                    await self._progressed.wait()
        except TimeoutError:
            raise _still_warming() from None
        finally:
            self._waiting -= 1

    def _wake_waiters(self) -> None:
        self._progressed.set()
        self._progressed.clear()

    def _warm_up(self, loop: asyncio.AbstractEventLoop) -> None:
        def on_loop(callback: Callable[[], None]) -> None:
            with contextlib.suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(callback)

        self.warm_up.run(after_stage=partial(on_loop, self._wake_waiters))
        on_loop(self._end_warm_up)

    def _end_warm_up(self) -> None:
        self.is_ready = not self.warm_up.has_failed
        self._wake_waiters()
        self.metrics.ready.set(self.is_ready)
        gc.freeze()  # Numba's many objects live for good; without them a full collection is too short to notice
        if self.is_ready and self.settings.preload_calibration:
            with contextlib.suppress(Stopped):  # the worker is shutting down
                self._processes.start_one()


def _try(work: Callable[[Job], Answer], slow: bool, job: Job) -> Answer:
    job.is_trial = True
    if slow:
        job.expect_slow()
    return work(job)


def _still_warming() -> Problem:
    return unavailable("warming_up", "The kernels are being compiled or loaded. Try again shortly.", 2)


def service_of(request: Request) -> Service:
    return request.scope["app"].state["service"]
