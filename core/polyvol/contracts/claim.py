"""A contract in the terms of an expansion: price = amount · f(x), for a payoff f on an underlying at strikes x."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import date
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.errors import InvalidInput, Notice, PricingError
from polyvol.expansions.underlying import Underlying
from polyvol.market import Market, When, accrual, parse_date
from polyvol.validation import TIME

SIDES = ("call", "put")
SPOT, RATE, DELAY = range(3)  # the entries of a Motion's arrays
_LARGEST_ACCRUAL = 100.0  # rate × time; beyond it, products of forwards and discount factors leave floating point


class Payoff(NamedTuple):
    """f(x) = weight · base(x) + constant + slope · x + mean · E[U], with p(x) = E[(x − U)⁺] and a base of

    put: p(x);    cash: P(U < x) = p′(x);    asset: E[U; U < x] = x·p′(x) − p(x);    none: 0.
    """

    base: Literal["put", "cash", "asset", "none"]
    weight: float | Floats = 1.0
    constant: float = 0.0
    slope: float | Floats = 0.0
    mean: float | Floats = 0.0


# A put's payoff is bounded, so its series converges best; calls follow by parity.
VANILLA = {"put": Payoff("put"), "call": Payoff("put", slope=-1.0, mean=1.0)}


class Claim(NamedTuple):
    underlying: Underlying
    payoff: Payoff
    strikes: Floats  # x, in the underlying's units; a seasoned contract's may be negative
    amount: float  # discounted
    maturity: float
    forward: float
    discount: float
    notices: tuple[Notice, ...] = ()


class Motion(NamedTuple):
    """How a claim moves with the market. Each array holds derivatives of a logarithm, in

    [log spot, a parallel shift of the rate, a delay of every date].
    """

    amount: Floats
    strikes: Floats
    tilt: tuple[float, float] = (0.0, 0.0)  # of an arithmetic mean's weights, by the rate and by the delay
    spot_offset: float = 0.0  # it is x + offset that scales with the spot, where today's spot is a fixing


def discount_motion(market: Market, time: float) -> Floats:
    return np.array([0.0, -time, -accrual(market.rate, time)[1]])


def forward_motion(market: Market, time: float) -> Floats:
    return np.array([1.0, time, accrual(market.rate, time)[1] - accrual(market.dividend_yield, time)[1]])


def forward_and_discount(market: Market, time: float) -> tuple[float, float]:
    rate, dividends = accrual(market.rate, time)[0], accrual(market.dividend_yield, time)[0]
    if max(abs(rate), abs(dividends)) > _LARGEST_ACCRUAL:
        message = (
            f"rate × time or dividend_yield × time is beyond ±{_LARGEST_ACCRUAL:g}. Rates are decimals: 0.05 is 5%."
        )
        raise PricingError("rate_out_of_range", message)
    return market.spot * math.exp(rate - dividends), math.exp(-rate)


def check_when(field: str, value: object) -> When:
    """A time in years or a date, or InvalidInput naming `field`."""
    return parse_date(field, value) if isinstance(value, str | date | np.datetime64) else TIME.check(field, value)


def years_ahead(market: Market, when: When) -> float:
    """Years to a contract's last date, which must be neither past nor beyond the limit."""
    years = market.years_to(when)
    if years < 0:
        raise PricingError("expired", f"The contract expired {-years * 365:.4g} days ago.")
    if years > TIME.high:
        raise PricingError("too_distant", f"The contract runs for {years:.4g} years; the limit is {TIME.high:g}.")
    return years


@dataclass(frozen=True, kw_only=True, eq=False)
class Contract(ABC):
    """Terms only: a contract knows no model. It is immutable and validated on construction."""

    type: ClassVar[str]
    has_implied_vol: ClassVar[bool] = False
    is_single: ClassVar[bool] = False  # the claim's strikes are the legs of one price

    @property
    def listed_strikes(self) -> Floats:
        """The strikes as given, one for each price; none for a contract with a single price."""
        return self.__dict__["strikes"] if not self.is_single else np.empty(0)

    @abstractmethod
    def claim(self, market: Market) -> Claim: ...

    @abstractmethod
    def motion(self, market: Market, claim: Claim) -> Motion: ...


@dataclass(frozen=True, kw_only=True, eq=False)
class Dated(Contract):
    """A contract that ends after `maturity` years, or at the date or date-time `expiry`."""

    maturity: float | None = None
    expiry: date | str | None = None

    def __post_init__(self) -> None:
        if self.expiry is None:
            if self.maturity is None:
                raise InvalidInput("maturity", "give either maturity, in years, or expiry, a date")
            self.__dict__["maturity"] = TIME.check("maturity", self.maturity)
        elif self.maturity is None:
            self.__dict__["expiry"] = parse_date("expiry", self.expiry)
        else:
            raise InvalidInput("expiry", "give either maturity or expiry, not both")

    def years(self, market: Market) -> float:
        return years_ahead(market, self.expiry or self.maturity or 0.0)
