"""What a scenario does to a contract: the spot jumps, and then time passes with the spot standing still.

Each contract's `aged(passage)` says what it has paid meanwhile and what is left of it. What is left has its times in
years from the end of the passage, and one price for each that the contract had.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from polyvol.arrays import Floats
from polyvol.market import Market
from polyvol.market.dates import SAME_TIME


class Passage(NamedTuple):
    """For a contract on several assets, `start` and `spot` are arrays, and `market` is the first asset's."""

    market: Market  # today's, unmoved: it turns dates into years
    start: Any  # the spot before the move
    spot: Any  # and after it, at which everything in the passage fixes
    years: float = 0.0
    variance: float = 0.0  # the yearly rate at which the moved model realises variance
    later: Market | None = None  # the market at its end; by default the rates are today's

    def has_passed(self, time: float) -> bool:
        """Whether something `time` years from today is over. With no time passing, what falls today is not."""
        return self.years > 0 and time <= self.years + SAME_TIME

    def left(self, time: float) -> float:
        """The years that remain until `time`, and 0 if it has passed."""
        return 0.0 if self.has_passed(time) else time - self.years

    def discount(self, time: float) -> float:
        """What 1 that is paid `time` years from today is worth at the end of the passage."""
        return (self.later or self.market).discount(self.left(time))

    def split(self, times: Sequence[float]) -> tuple[int, list[float]]:
        """How many of the increasing `times` have passed, and the years that remain until the others."""
        ahead = [time - self.years for time in times if not self.has_passed(time)]
        return len(times) - len(ahead), ahead

    def gather(self, times: Sequence[float]) -> list[float]:
        """The years until each of `times`, with a single 0 for all that have passed: the spot was the same at each."""
        passed, ahead = self.split(times)
        return [0.0, *ahead] if passed else ahead


class Aged(NamedTuple):
    """One unit of a contract has become `paid` in cash and `units` of `contract`, which is None if it has ended."""

    contract: Any
    paid: float | Floats = 0.0
    units: float = 1.0
