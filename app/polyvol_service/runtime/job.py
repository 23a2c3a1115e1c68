"""What running work sees of the request that asked for it."""

import math
import os
import sys
import time
from collections.abc import Callable
from typing import Any

from polyvol.checkpoint import OCCASION


class Stopped(Exception):
    """Raised by a checkpoint once nobody wants the answer."""


class OutOfTime(Stopped):
    """Raised by a checkpoint past the deadline."""


class Job:
    """A deadline, a flag to stop, and a way to report progress."""

    def __init__(self, seconds: float = math.inf, on_progress: Callable[[Any], object] | None = None) -> None:
        self._deadline = time.monotonic() + seconds
        self._on_progress = on_progress
        self._stopped = False
        self.is_trial = False  # if it runs out of time, it is run again among the heavy work
        self._is_cache_only = False
        self.may_go_on: Callable[[bool], bool] = lambda is_idle: True  # see `Turns`

    def seconds_left(self) -> float:
        """Work that can give a best answer so far should finish by itself within this time."""
        return self._deadline - time.monotonic()

    def checkpoint(self) -> None:
        """Call between pieces of long work. It may pause for others, and raises Stopped or OutOfTime."""
        occasion = OCCASION.get()
        while not self._stopped:
            if time.monotonic() >= self._deadline or (self._is_cache_only and occasion == "start"):
                raise OutOfTime
            if self.may_go_on(occasion == "wait"):
                return
        raise Stopped

    def expect_slow(self) -> None:
        """End a trial as soon as it would start anything that the cache does not hold."""
        self._is_cache_only = self.is_trial

    def report(self, progress: Any) -> None:
        """Pass `progress` to the caller, if the caller is streaming."""
        if self._on_progress:
            self._on_progress(progress)

    def stop(self) -> None:
        self._stopped = True


def lower_thread_priority(nice: int) -> None:
    """Let other threads go first. Only Linux gives each thread a priority of its own."""
    if sys.platform == "linux":
        os.nice(nice)
