"""Any function of the prices at a few dates. It is for the library alone: the service never evaluates code."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from polyvol.arrays import Floats
from polyvol.contracts.schedule import times_ahead
from polyvol.errors import InvalidInput
from polyvol.market import Market, When, check_when


@dataclass(frozen=True, kw_only=True, eq=False)
class PathPayoff:
    """Pays `payoff(prices)` at the last of `dates`, where `prices` is an array with the price at each date.

    With `vectorized`, `prices` has a row for each date and a column for each path, and the result an entry for each
    path. That is about a hundred times faster.
    """

    dates: Sequence[When]
    payoff: Callable[[Floats], Any]
    vectorized: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.dates, str) or not isinstance(self.dates, Iterable):
            raise InvalidInput("dates", "must be a list of times or dates")
        self.__dict__["dates"] = tuple(check_when("dates", when) for when in self.dates)
        if not self.dates:
            raise InvalidInput("dates", "must hold at least one date")
        if not callable(self.payoff):
            raise InvalidInput("payoff", f"must be a function, not {type(self.payoff).__name__}")

    @property
    def end(self) -> When:
        return self.dates[-1]

    def times(self, market: Market) -> tuple[float, ...]:
        return tuple(times_ahead("dates", self.dates, market, "write its price into the payoff instead."))

    def evaluate(self, prices: Floats) -> Floats:
        """The payoff of each column of `prices`."""
        found = self.payoff(prices) if self.vectorized else [self.payoff(path) for path in prices.T]
        try:
            payoffs = np.array(found, dtype=np.float64)
        except (TypeError, ValueError):
            raise InvalidInput("payoff", "must return one number for each path") from None
        if payoffs.shape != prices.shape[1:]:
            raise InvalidInput("payoff", "must return one number for each path")
        if not np.isfinite(payoffs).all():
            path = prices[:, np.isfinite(payoffs).argmin()].tolist()
            raise InvalidInput("payoff", f"must be finite at all positive prices, but is not at {path}")
        return payoffs
