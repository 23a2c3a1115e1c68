"""The dates at which a variance swap observes the price."""

from collections.abc import Sequence

from polyvol.contracts.schedule import SAME_TIME, schedule_times
from polyvol.errors import InvalidInput, PricingError
from polyvol.expansions.underlying import SquaredReturns
from polyvol.market import Market, When

Observations = int | Sequence[When]


def squared_returns(observations: Observations, market: Market, maturity: float, is_under_way: bool) -> SquaredReturns:
    """The returns still to come. The first runs from today's spot."""
    if isinstance(observations, int):
        times = [maturity * (count / observations) for count in range(1, observations + 1)]
    else:
        times = schedule_times("observations", observations, market)
        if abs(times[-1] - maturity) > SAME_TIME:
            raise InvalidInput("observations", f"must end at the maturity, {maturity:g} years, not at {times[-1]:g}")
        if times[0] < 0 and not is_under_way:
            message = "An observation lies in the past: give the variance realised so far in accrued."
            raise PricingError("fixing_has_passed", message)
        times = [*(time for time in times[:-1] if 0 < time < maturity), maturity]
    return SquaredReturns(tuple(times), *zip(*map(market.carry, times), strict=True))
