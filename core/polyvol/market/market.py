"""Today's market: forwards, discount factors and times to dates."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime

import numpy as np

from polyvol.arrays import Floats
from polyvol.errors import InvalidInput, Notice
from polyvol.market.curve import Curve, accrual, accruals
from polyvol.market.dates import ROUNDING, SAME_TIME, When, is_bare_date, parse_date
from polyvol.market.dividends import Dividend, Escrow, check_dividends
from polyvol.validation import PRICE, RATE

LARGEST_ACCRUAL = 100.0  # rate × time; beyond it, products of forwards and discount factors leave floating point
TOO_LARGE = f"rate × time or dividend_yield × time is beyond ±{LARGEST_ACCRUAL:g}. Rates are decimals: 0.05 is 5%."
_SECONDS_PER_YEAR = 365 * 86400  # ACT/365F
_PERCENT_ABOVE = 0.5  # a larger rate was probably typed as a percentage
_LARGEST_EXPONENT = 600.0  # exp stays finite, also times an amount


@dataclass(frozen=True, kw_only=True)
class Market:
    """Today's market. Rates are continuous decimals. A valuation time with no offset is in UTC."""

    spot: float
    rate: float | Curve = 0.0
    dividend_yield: float | Curve = 0.0
    dividends: Sequence[Dividend] = ()
    valuation_time: datetime | date | str | None = None

    escrow = Escrow()  # the `dividends` still to come; a market with none shares this empty one

    def __post_init__(self) -> None:
        values = self.__dict__
        values["spot"] = PRICE.check("spot", self.spot)
        if not isinstance(self.rate, Curve):
            values["rate"] = RATE.check("rate", self.rate)
        if not isinstance(self.dividend_yield, Curve):
            values["dividend_yield"] = RATE.check("dividend_yield", self.dividend_yield)
        if self.valuation_time is not None:
            now = parse_date("valuation_time", self.valuation_time)
            if not isinstance(now, datetime):
                now = datetime(now.year, now.month, now.day)
            values["valuation_time"] = now if now.tzinfo else now.replace(tzinfo=UTC)
        if type(self.dividends) is not tuple or self.dividends:
            values["dividends"] = check_dividends(self.dividends)
            values["escrow"] = self._escrow()

    @property
    def risky_spot(self) -> float:
        """S₀ − D₀: the spot less the cash dividends to come, which is the part that a model drives."""
        return self.spot - self.escrow.remaining[0]

    def discount(self, time: float) -> float:
        """The value today of 1 paid in `time` years."""
        return math.exp(-accrual(self.rate, time)[0])

    def forward(self, time: float) -> float:
        """The forward price for delivery in `time` years, net of the dividends paid by then."""
        return self.risky_spot * self.growth(time) + self.pending_dividends(time)

    def growth(self, time: float) -> float:
        """exp ∫(rate − dividend_yield) up to `time` years."""
        return math.exp(self.carry(time)[0])

    def carry(self, time: float) -> tuple[float, float]:
        """∫(rate − dividend_yield) up to `time` years, and its slope just before."""
        rate, paid = accrual(self.rate, time), accrual(self.dividend_yield, time)
        return rate[0] - paid[0], rate[1] - paid[1]

    def pending_dividends(self, time: float, *, before: bool = False) -> float:
        """Dₜ: the value in `time` years of the cash dividends after it. `before` counts one of that very time too."""
        escrow = self.escrow
        remaining = escrow.remaining[bisect_left(escrow.times, time - ROUNDING) if before else escrow.paid_by(time)]
        return remaining and remaining * self.growth(time)

    def forward_table(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """At each time: the forward less Dₜ, Dₜ itself, and the discount factor. A time that has passed counts as 0."""
        times = np.maximum(times, 0.0)
        rates, yields = accruals(self.rate, times), accruals(self.dividend_yield, times)
        if np.maximum(np.abs(rates), np.abs(yields)).max(initial=0.0) > LARGEST_ACCRUAL:
            raise InvalidInput("market", TOO_LARGE)
        growth, paid = np.exp(rates - yields), self.escrow.paid_by_each(times)
        return self.risky_spot * growth, np.array(self.escrow.remaining)[paid] * growth, np.exp(-rates)

    def years_to(self, when: When) -> float:
        """Years from the valuation time, ACT/365F.

        A bare date takes the valuation's time of day, and a date-time with no offset takes the valuation's offset.
        """
        if isinstance(when, (float, int)):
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

    def is_on(self, day: When, moment: When) -> bool:
        """Whether `day` is a bare date and `moment` a date-time on it, as written or in the valuation's time zone."""
        if not (is_bare_date(day) and isinstance(moment, datetime)):
            return False
        zone = getattr(self.valuation_time, "tzinfo", None)
        if moment.date() == day or not (moment.tzinfo and zone):
            return moment.date() == day
        return 0 <= self.years_to(moment) - self.years_to(datetime.combine(day, datetime.min.time())) < 1 / 365

    def notices(self) -> list[Notice]:
        """Warnings that hold for every price in this market."""
        found = []
        for name, curve in (("rate", self.rate), ("dividend_yield", self.dividend_yield)):
            largest = max(curve.rates, key=abs) if isinstance(curve, Curve) else curve
            if abs(largest) > _PERCENT_ABOVE:
                message = f"{name} = {largest:g} looks like a percentage: 0.05 means 5%."
                found.append(Notice("looks_like_percentage", message))
        return found

    def expiry_notices(self, expiry: When | None) -> list[Notice]:
        """The warning for a parsed last date that is today and has no time of day."""
        if not is_bare_date(expiry) or self.years_to(expiry):
            return []
        message = (
            f"{expiry} is today, and a bare date takes the valuation's time of day, so no time is left to expiry. "
            f"If hours remain, give the time too, as in {expiry}T16:00."
        )
        return [Notice("expires_today", message)]

    def _escrow(self) -> Escrow:
        rows = []
        for dividend in self.dividends:
            years = leaves = self.years_to(dividend.time)
            if is_bare_date(dividend.time):  # a share opens without it, so it precedes an expiry at any hour that day
                leaves = self.years_to(datetime.combine(dividend.time, datetime.min.time()))
            if leaves > ROUNDING and dividend.amount:
                carry, slope = self.carry(years)
                value = dividend.amount * math.exp(min(-carry, _LARGEST_EXPONENT))
                # A date is exact: an expiry at 23:59:59 precedes the next day's ex-date.
                slack = min(SAME_TIME, leaves / 2) if isinstance(dividend.time, float) else ROUNDING
                rows.append((leaves, leaves - slack, value, -years * value, -slope * value))
        escrow = Escrow.of(rows)
        if self.spot - escrow.remaining[0] < PRICE.low:
            worth = f"those to come are worth {escrow.remaining[0]:.6g} today"
            raise InvalidInput("dividends", f"must be worth less than the spot, {self.spot:.6g}, but {worth}")
        return escrow
