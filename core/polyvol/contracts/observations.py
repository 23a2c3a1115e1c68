"""The dates at which a variance swap observes the price."""

from collections.abc import Sequence

from polyvol.contracts.schedule import in_the_past, schedule_times
from polyvol.errors import PricingError
from polyvol.expansions.underlying import SquaredReturns
from polyvol.market import Market, When

Observations = int | Sequence[When]


def squared_returns(observations: Observations, market: Market, maturity: float, is_under_way: bool) -> SquaredReturns:
    """The returns still to come. The first runs from today's spot."""
    if isinstance(observations, int):
        times = [maturity * (count / observations) for count in range(1, observations + 1)]
    else:
        times = schedule_times("observations", observations, market)
        if times[0] < 0 and not is_under_way:
            past = in_the_past(observations[0], market)
            raise PricingError("fixing_has_passed", f"The observation {past}: give the variance so far in accrued.")
        times = [*(time for time in times[:-1] if 0 < time < maturity), maturity]
    return SquaredReturns(tuple(times), *zip(*map(market.carry, times), strict=True))
