"""Pieces of work, done here or by an executor."""

from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Executor, wait
from functools import cache
from typing import Any

from polyvol.checkpoint import never_stop
from polyvol.portfolio.desk import Desk, RiskOptions
from polyvol.portfolio.plan import Piece
from polyvol.pricing.pricer import Pricer

_WAIT_SECONDS = 0.05  # between the checkpoints of a caller who waits for an executor


def as_done(
    desk: Desk, executor: Executor | None, pieces: list[Piece], work_of: Callable[[Piece], tuple[Any, ...]]
) -> Iterable[tuple[Piece, Any]]:
    """Each piece with what it found, as they finish."""
    if executor is None:
        for piece in pieces:
            work, *arguments = work_of(piece)
            yield piece, work(desk, *arguments)
        return
    running = {executor.submit(_on_worker, desk.options, *work_of(piece)): piece for piece in pieces}
    try:
        while running:
            desk.checkpoint()
            for future in wait(running, _WAIT_SECONDS, FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()


def _on_worker(options: RiskOptions, work: Callable[..., Any], *arguments: Any) -> Any:
    return work(Desk(_workers_pricer(), never_stop, options), *arguments)


@cache
def _workers_pricer() -> Pricer:
    """One for each process, so that its cache outlives a piece."""
    return Pricer()
