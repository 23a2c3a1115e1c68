"""A contract's times or dates. They are turned into years here, and a refusal names them as they were sent."""

from collections.abc import Iterable, Sequence

from polyvol.errors import InvalidInput, PricingError
from polyvol.market import Market, When, as_sent, check_when
from polyvol.market.dates import ROUNDING, SAME_TIME, check_order
from polyvol.validation import TIME

MAX_DATES = 10_000  # every trading day for nearly forty years


def check_schedule(field: str, dates: object) -> tuple[When, ...]:
    """`dates` as a tuple, or InvalidInput naming `field`. The order of dates is checked with their times."""
    if isinstance(dates, str) or not isinstance(dates, Iterable):
        raise InvalidInput(field, "must be a list of times or dates")
    given = list(dates)
    if not 1 <= len(given) <= MAX_DATES:
        raise InvalidInput(field, f"must hold between 1 and {MAX_DATES} dates, not {len(given)}")
    checked = tuple(check_when(field, when) for when in given)
    years = [when for when in checked if isinstance(when, float)]
    check_order(field, years, years)
    return checked


def schedule_times(field: str, dates: Sequence[When], market: Market) -> list[float]:
    """The years to each date, past ones included. One that only rounding parts from now is 0."""
    times = [market.years_to(when) for when in dates]
    check_order(field, dates, times)
    if abs(nearest := min(times, key=abs)) <= ROUNDING:
        times[times.index(nearest)] = 0.0
    return times


def times_ahead(field: str, dates: Sequence[When], market: Market, advice: str) -> list[float]:
    """The same for dates that must all be to come. `advice` says what to do with one that has passed."""
    times = schedule_times(field, dates, market)
    years_ahead(market, dates[-1])
    if times[0] < 0:
        raise PricingError("fixing_has_passed", f"In {field}, {in_the_past(dates[0], market)}: {advice}")
    return times


def years_ahead(market: Market, when: When) -> float:
    """Years to a contract's last date, which must be neither past nor beyond the limit."""
    years = market.years_to(when)
    if years < 0:
        if years < -ROUNDING:
            message = f"The contract expired {-years * 365:.4g} days ago: {in_the_past(when, market)}."
            raise PricingError("expired", message)
        return 0.0
    if years > TIME.high:
        raise PricingError("too_distant", f"The contract ends at {as_sent(when)}; the limit is {TIME.high:g} years.")
    return years


def beside_end(field: str, when: When, end: When, market: Market, *, must_meet: bool = False) -> tuple[float, float]:
    """The years to `when`, and to the contract's `end`, which it may not follow.

    A bare date takes the valuation's time of day. Where that would put the two out of order, and the other is a
    date-time on the same day, it takes the other's instead: an expiry of 25 May is not before that day's close.
    """
    time, maturity = market.years_to(when), market.years_to(end)
    if time > maturity or must_meet:
        if market.is_on(end, when):
            end = when
        elif market.is_on(when, end):
            time = maturity
    maturity = years_ahead(market, end)
    check_end(field, when, end, time - maturity, must_meet=must_meet)
    return min(time, maturity), maturity


def check_end(field: str, when: When, end: When, lateness: float, *, must_meet: bool = False) -> None:
    """Refuse a `when` that follows the contract's `end` by `lateness` years."""
    if (abs(lateness) if must_meet else lateness) > SAME_TIME:
        wanted = "must end at" if must_meet else "must not be after"
        name = "maturity" if isinstance(end, float) else "expiry"
        raise InvalidInput(field, f"{wanted} the {name}, {as_sent(end)}, but has {as_sent(when)}")


def in_the_past(when: When, market: Market) -> str:
    now = market.valuation_time
    if isinstance(when, float | int) or now is None:
        return f"{as_sent(when)} lies in the past"
    return f"{as_sent(when)} is before the valuation time, {as_sent(now)}"
