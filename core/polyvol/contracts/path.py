"""What contracts on a path share: the prices that they read, and the claim that they reduce to."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from polyvol.arrays import Floats, Integers
from polyvol.contracts.schedule import schedule_times, times_ahead, years_ahead
from polyvol.errors import Notice
from polyvol.expansions.monte_carlo.outlet import Paths
from polyvol.market import Market, When

_TINY = 1e-300
TIE = 1e-12  # a price that only rounding puts below a level is on it


class Forwards(NamedTuple):
    """G and D in S = G·exp(X) + D, by asset and date, and the discount factor of each date."""

    risky: Floats
    pending: Floats
    discounts: Floats


class Prices(NamedTuple):
    """A block of paths in a market. Every log price rises with the paths' factor, which is a standard normal."""

    paths: Paths
    forwards: Forwards

    def values(self) -> Floats:
        """By asset, date and path."""
        risky, pending, _ = self.forwards
        prices = np.exp(self.paths.log_prices)
        prices *= risky[..., None]
        return prices + pending[..., None] if pending.any() else prices

    def threshold(self, dates: Integers, levels: Floats) -> Floats:
        """By date and path, the factor from which on every asset is at or above its row of `levels`."""
        (log_prices, loadings, factor), (risky, pending, _) = self.paths, self.forwards
        needed = np.log(np.maximum((levels - pending[:, dates]) / risky[:, dates], _TINY)) - TIE
        return ((needed[..., None] - log_prices[:, dates]) / (loadings[:, dates] + _TINY)).max(axis=0) + factor

    def last_given(self, factor: Floats) -> Floats:
        """By asset and path, the prices at the last date, had the factor been this and all else the same."""
        (log_prices, loadings, drawn), (risky, pending, _) = self.paths, self.forwards
        return risky[:, -1:] * np.exp(log_prices[:, -1] + loadings[:, -1] * (factor - drawn)) + pending[:, -1:]


class PathClaim(NamedTuple):
    """A contract as rows of values on paths. The first rows are what it pays, discounted, one for each price."""

    times: Floats  # increasing; the first may be now
    rows: Callable[[Prices], Iterable[Floats]]
    size: Callable[[Floats], float]  # from the rows' means; times the tolerance, it is the allowed error
    notional: float
    work: float  # of the rows on one path, in time steps of one factor
    judged: slice = slice(1)  # the rows that set the effort, which no strike may change
    report: Callable[[Floats], Mapping[str, Any]] = lambda means: {}  # further fields of the result
    notices: Sequence[Notice] = ()
    # A payoff that jumps gains little from controls. Today's price stays as the spot moves, or a Greek might jump too.
    jumps: bool = False
    is_bounded: bool = False  # however high the prices go
    horizon: float = 0.0  # years over which the payoff first bends, where that is known
    kinks: Floats | None = None  # of a sum over returns: rows of ratios, each of a price to the one before


class OnPath(ABC):
    """A contract that reads the prices at listed dates."""

    @property
    @abstractmethod
    def end(self) -> When: ...

    @abstractmethod
    def claim(self, markets: Sequence[Market], discounting: Market) -> PathClaim:
        """`discounting` turns dates into years. For a contract that is priced on one asset, it is that one's market."""


def times_left(field: str, dates: Sequence[When], market: Market, past: str, is_given: bool) -> Floats:
    """The years to the dates that have not passed. Some may have, if the field `past` says what came of them."""
    if not is_given:
        return np.array(times_ahead(field, dates, market, f"give `{past}` for a contract that is under way."))
    years_ahead(market, dates[-1])
    times = np.array(schedule_times(field, dates, market))
    return times[times >= 0]


def percent_notices(terms: object, largest: Mapping[str, float]) -> list[Notice]:
    """A warning for each field that is too large for a fraction."""
    sizes = {name: max(np.ravel(value), key=abs) for name in largest if (value := getattr(terms, name)) is not None}
    return [
        Notice("looks_like_percentage", f"`{name}` = {size:g} looks like a percentage: {size / 100:g} means {size:g}%.")
        for name, size in sizes.items()
        if abs(size) >= largest[name]
    ]
