"""How a caller stops long work."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Literal

Checkpoint = Callable[[], None]  # called between pieces of long work; it stops the work by raising
# What follows the checkpoint that is being called: more of the work in hand; work that the cache cannot spare, and that
# may be long; or a wait for another thread.
Occasion = Literal["work", "start", "wait"]
OCCASION: ContextVar[Occasion] = ContextVar("occasion", default="work")


def call_before(occasion: Occasion, checkpoint: Checkpoint) -> None:
    """Call a checkpoint so that it can tell what follows, as a caller who shares out threads must."""
    token = OCCASION.set(occasion)
    try:
        checkpoint()
    finally:
        OCCASION.reset(token)


def never_stop() -> None:
    """The checkpoint of a caller who will wait."""
