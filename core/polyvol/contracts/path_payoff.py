"""Any function of the prices at listed dates. It is for the library alone: the service never evaluates code."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from polyvol.arrays import Floats, Integers
from polyvol.contracts.ageing import Aged, Passage
from polyvol.contracts.path import OnPath, PathClaim, Prices
from polyvol.contracts.schedule import check_schedule, times_ahead
from polyvol.errors import InvalidInput
from polyvol.market import Market, When

_ALLOWANCE = 5.0  # of the tolerance times the payoff's standard deviation: near what a call at the money is allowed
_ROUNDING = 1e-6  # of the price, for a payoff that hardly varies
_DATE_WORK, _CALL_WORK = 1.0, 400.0  # guesses: of each price in a vectorised payoff, and of each call to any other


@dataclass(frozen=True, kw_only=True, eq=False)
class PathPayoff(OnPath):
    """Pays `payoff(prices)` at the last of `dates`, where `prices` is an array with the price at each date.

    On several assets, `prices` has a row for each. With `vectorized`, it has one more axis, the last, for the paths,
    and the result has an entry for each path. That is about a hundred times faster.
    """

    dates: Sequence[When]
    payoff: Callable[[Floats], Any]
    vectorized: bool = False

    assets = "any"  # these two as for `Terms`, which it is not: a function has no JSON form
    engine = "paths"

    def __post_init__(self) -> None:
        self.__dict__["dates"] = check_schedule("dates", self.dates)
        if not callable(self.payoff):
            raise InvalidInput("payoff", f"must be a function, not {type(self.payoff).__name__}")

    @property
    def end(self) -> When:
        return self.dates[-1]

    def claim(self, markets: Sequence[Market], discounting: Market) -> PathClaim:
        times = np.array(self.times(discounting))
        rows = partial(self._rows, 0 if discounting is markets[0] else slice(None))
        work = _DATE_WORK * times.size * len(markets) + _CALL_WORK * (not self.vectorized)
        return PathClaim(times, rows, _size, markets[0].spot, work)

    def aged(self, passage: Passage) -> Aged:
        times = self.times(passage.market)
        dates = passage.gather(times)
        places = np.maximum(np.arange(len(dates) - len(times), len(dates)), 0)
        return Aged(replace(self, dates=dates, payoff=partial(_spread, self.payoff, places, -1 - self.vectorized)))

    def times(self, market: Market) -> tuple[float, ...]:
        return tuple(times_ahead("dates", self.dates, market, "write its price into the payoff instead."))

    def _rows(self, assets: int | slice, prices: Prices) -> Iterator[Floats]:
        payoffs = prices.forwards.discounts[-1] * self.evaluate(prices.values()[assets])
        yield payoffs
        yield payoffs * payoffs

    def evaluate(self, prices: Floats) -> Floats:
        """The payoff of each path. Paths run along the last axis of `prices`."""
        found = self.payoff(prices) if self.vectorized else [self.payoff(path) for path in np.moveaxis(prices, -1, 0)]
        try:
            payoffs = np.array(found, dtype=np.float64)
        except (TypeError, ValueError):
            raise InvalidInput("payoff", "must return one number for each path") from None
        if payoffs.shape != prices.shape[-1:]:
            raise InvalidInput("payoff", "must return one number for each path")
        if not np.isfinite(payoffs).all():
            path = np.array2string(prices[..., np.isfinite(payoffs).argmin()], threshold=12, separator=", ")
            raise InvalidInput("payoff", f"must be finite at all positive prices, but is not at {path}")
        return payoffs


def _size(means: Floats) -> float:
    mean, square = means.tolist()
    return _ALLOWANCE * math.sqrt(max(square - mean * mean, 0.0)) + _ROUNDING * abs(mean)


def _spread(payoff: Callable[[Floats], Any], places: Integers, axis: int, prices: Floats) -> Any:
    """The payoff of an aged contract, whose dates that have passed all read today's price."""
    return payoff(np.take(prices, places, axis))
