"""Fair sharing of a few turns among many running jobs, which give way to each other at their checkpoints.

The job that has run least goes first, so a short job never waits for a long one. Times are compared in coarse classes,
and within a class the older job goes first, so that equal jobs finish one by one and not all late together. The oldest
job gets half the time whatever else arrives.
"""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

_FIRST_CLASS_SECONDS, _CLASS_RATIO = 0.1, 4.0  # most single contracts end within the first class
_SLICE_SECONDS = 0.2  # the oldest job is paused for this long at most, and then runs for as long
_POLL_SECONDS = 0.05  # between a paused job's looks at its deadline and its caller


@dataclass(eq=False)
class _Share:
    since: float  # when it last started or stopped running
    used: float = 0.0  # seconds of running before that
    is_running: bool = True
    is_idle: bool = False  # it waits for what another job is building, and so needs no turn
    favoured_until: float = 0.0

    def set_running(self, is_running: bool, now: float) -> None:
        if is_running != self.is_running:
            self.used, self.since, self.is_running = self.used_by(now), now, is_running

    def used_by(self, now: float) -> float:
        return self.used + self.is_running * (now - self.since)

    def rank(self, now: float) -> int:
        if now < self.favoured_until:
            return -1
        return math.ceil(math.log(max(self.used_by(now) / _FIRST_CLASS_SECONDS, 1.0), _CLASS_RATIO))


class Turns:
    """Lets `count` jobs run at once. One more may run until its next checkpoint, so that a new job starts at once."""

    def __init__(self, count: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._count = count
        self._clock = clock
        self._shares: list[_Share] = []  # oldest first
        self._changed = threading.Condition()

    @contextlib.contextmanager
    def joined(self) -> Iterator[Callable[[bool], bool]]:
        """For a job's life, gives `may_go_on(is_idle)`, which waits a moment before it says no."""
        share = _Share(self._clock())
        with self._changed:
            self._shares.append(share)
        try:
            yield partial(self._may_go_on, share)
        finally:
            with self._changed:
                self._shares.remove(share)
                self._changed.notify_all()

    def _may_go_on(self, share: _Share, is_idle: bool) -> bool:
        with self._changed:
            now, was_running, share.is_idle = self._clock(), share.is_running, is_idle
            share.set_running(share in self._chosen(now), now)
            if was_running and not share.is_running:
                self._changed.notify_all()
            if share.is_running or is_idle:
                return True
            self._changed.wait(_POLL_SECONDS)
            return False

    def _chosen(self, now: float) -> list[_Share]:
        wanting = [each for each in self._shares if not each.is_idle]
        if len(wanting) <= self._count:
            return wanting
        oldest = wanting[0]
        if not oldest.is_running and now - oldest.since >= _SLICE_SECONDS:
            oldest.favoured_until = now + _SLICE_SECONDS
        return sorted(wanting, key=lambda each: each.rank(now))[: self._count]
