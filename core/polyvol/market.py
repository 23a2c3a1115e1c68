"""Spot, curves and the calendar."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime

import numpy as np

from polyvol.errors import InvalidInput, Notice
from polyvol.validation import PRICE, RATE, TIME, Range

When = float | date | datetime | str  # years from now, or a date or date-time, as an object or in ISO 8601
PILLAR = Range(0.0, TIME.high)
_SECONDS_PER_YEAR = 365 * 86400  # ACT/365F
_PERCENT_ABOVE = 0.5  # a larger rate was probably typed as a percentage


@dataclass(frozen=True, kw_only=True)
class Curve:
    """Continuous zero rates. Rate × time is linear between pillars, and the rate is flat outside them."""

    times: Sequence[float]
    rates: Sequence[float]

    def __post_init__(self) -> None:
        times, rates = PILLAR.check_all("times", self.times), RATE.check_all("rates", self.rates)
        if times.size != rates.size:
            raise InvalidInput("rates", f"must have one entry per time: {times.size}, not {rates.size}")
        if (np.diff(times) <= 0).any():
            raise InvalidInput("times", "must increase strictly")
        self.__dict__.update(times=tuple(times.tolist()), rates=tuple(rates.tolist()))


def accrual(curve: float | Curve, time: float) -> tuple[float, float]:
    """Rate × time, and its slope just before `time`: the instantaneous forward rate."""
    if not isinstance(curve, Curve):
        return curve * time, curve
    times, rates = curve.times, curve.rates
    after = bisect_left(times, time)
    if after in (0, len(times)):
        rate = rates[-1] if after else rates[0]
        return rate * time, rate
    start = rates[after - 1] * times[after - 1]
    slope = (rates[after] * times[after] - start) / (times[after] - times[after - 1])
    return start + slope * (time - times[after - 1]), slope


def parse_date(field: str, value: object) -> date | datetime:
    """Return a date or a date-time from itself or its ISO 8601 text, or raise InvalidInput naming `field`."""
    if isinstance(value, np.datetime64):  # a count of days is a bare date
        value = (value if np.datetime_data(value.dtype)[0] == "D" else value.astype("datetime64[us]")).item()
    if isinstance(value, date) and value == value:  # pandas marks a missing date by one that is not equal to itself
        return value
    if isinstance(value, str):
        for parse in (date.fromisoformat, datetime.fromisoformat):
            try:
                return parse(value)
            except ValueError:
                continue
    raise InvalidInput(field, "must be an ISO 8601 date or date-time, such as 2026-03-20 or 2026-03-20T16:00:00-04:00")


@dataclass(frozen=True, kw_only=True)
class Market:
    """Today's market. Rates are continuous decimals. A valuation time with no offset is in UTC."""

    spot: float
    rate: float | Curve = 0.0
    dividend_yield: float | Curve = 0.0
    valuation_time: datetime | date | str | None = None

    def __post_init__(self) -> None:
        values = self.__dict__
        values["spot"] = PRICE.check("spot", self.spot)
        for name in ("rate", "dividend_yield"):
            if not isinstance(values[name], Curve):
                values[name] = RATE.check(name, values[name])
        if self.valuation_time is not None:
            now = parse_date("valuation_time", self.valuation_time)
            if not isinstance(now, datetime):
                now = datetime(now.year, now.month, now.day)
            values["valuation_time"] = now if now.tzinfo else now.replace(tzinfo=UTC)

    def discount(self, time: float) -> float:
        """The value today of 1 paid in `time` years."""
        return math.exp(-accrual(self.rate, time)[0])

    def forward(self, time: float) -> float:
        """The forward price for delivery in `time` years."""
        return self.spot * math.exp(accrual(self.rate, time)[0] - accrual(self.dividend_yield, time)[0])

    def years_to(self, when: When) -> float:
        """Years from the valuation time, ACT/365F.

        A bare date takes the valuation's time of day, and a date-time with no offset takes the valuation's offset.
        """
        if isinstance(when, int | float):
            return when
        now = self.valuation_time
        if not isinstance(now, datetime):
            raise InvalidInput("valuation_time", "is needed to turn a date into a time to maturity")
        then = parse_date("expiry", when)
        if not isinstance(then, datetime):
            then = datetime.combine(then, now.timetz())
        elif not then.tzinfo:
            then = then.replace(tzinfo=now.tzinfo)
        # Subtracting date-times that share a time zone would ignore a change of clocks between them.
        epoch = datetime(2000, 1, 1, tzinfo=UTC)
        return ((then - epoch) - (now - epoch)).total_seconds() / _SECONDS_PER_YEAR

    def notices(self) -> list[Notice]:
        """Warnings that hold for every price in this market."""
        found = []
        for name, curve in (("rate", self.rate), ("dividend_yield", self.dividend_yield)):
            largest = max(curve.rates, key=abs) if isinstance(curve, Curve) else curve
            if abs(largest) > _PERCENT_ABOVE:
                message = f"{name} = {largest:g} looks like a percentage: 0.05 means 5%."
                found.append(Notice("looks_like_percentage", message))
        return found
