"""A contract in the terms of an expansion: price = amount · f(x), for a payoff f on an underlying at strikes x."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from datetime import date
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.contracts.ageing import Aged, Passage
from polyvol.contracts.schedule import years_ahead
from polyvol.contracts.terms import Engine, Term, Terms
from polyvol.errors import InvalidInput, Notice, PricingError
from polyvol.expansions.underlying import SquaredReturns, Underlying
from polyvol.market import Market, When, accrual, as_sent
from polyvol.market.market import LARGEST_ACCRUAL, TOO_LARGE

SPOT, RATE, DELAY, YIELD = range(4)  # the entries of a Motion's arrays
STILL = np.zeros(4)
WITH_SPOT = np.array([1.0, 0.0, 0.0, 0.0])


class Payoff(NamedTuple):
    """f(x) = weight · base(x) + constant + slope · x + mean · E[U], with p(x) = E[(x − U)⁺] and a base of

    put: p(x);    cash: P(U < x) = p′(x);    asset: E[U; U < x] = x·p′(x) − p(x);    none: 0.

    Where a claim has a `shift` d, this is a payoff on U + d at the strikes x + d. That adds d·r(x) to f, with
    r = slope + mean, plus weight · p′(x) for the base "asset".
    """

    base: Literal["put", "cash", "asset", "none"]
    weight: float | Floats = 1.0
    constant: float = 0.0
    slope: float | Floats = 0.0
    mean: float | Floats = 0.0


# A put's payoff is bounded, so its series converges best; calls follow by parity.
VANILLA = {"put": Payoff("put"), "call": Payoff("put", slope=-1.0, mean=1.0)}


class Claim(NamedTuple):
    underlying: Underlying | SquaredReturns
    payoff: Payoff
    strikes: Floats  # x, in the underlying's units; a seasoned contract's may be negative
    amount: float  # discounted
    maturity: float
    forward: float
    discount: float
    notices: tuple[Notice, ...] = ()
    shift: float = 0.0  # the known part of what is paid on, in the same units: dividends to come, or the past


class Motion(NamedTuple):
    """How a claim moves with the market. Each array holds derivatives in

    [log `Market.risky_spot`, a parallel shift of the rate, a delay of every date, a parallel shift of the yield].
    """

    amount: Floats  # of its logarithm
    strikes: Floats  # of log(x + shift)
    shift: Floats = STILL
    tilt: Floats = STILL  # of an arithmetic mean's weights, or of the carries in squared returns
    accrues: bool = False  # as time passes, the shift also gains the variance that is realised


def discount_motion(market: Market, time: float) -> Floats:
    """Of the logarithm of the discount factor."""
    return np.array([0.0, -time, -accrual(market.rate, time)[1], 0.0])


def forward_motion(market: Market, time: float) -> Floats:
    """Of the logarithm of the forward's risky part, (S₀ − D₀)·exp(C(t)). With no cash dividends that is all of it."""
    escrow, spot = market.escrow, market.risky_spot
    per_rate = time - escrow.remaining_per_rate[0] / spot
    return np.array([1.0, per_rate, market.carry(time)[1] - escrow.remaining_per_delay[0] / spot, -per_rate])


def dividend_motion(market: Market, time: float) -> Floats:
    """Of Dₜ itself. Now is not delayed, so at time 0 this is minus the motion of S₀ − D₀, apart from the spot's."""
    escrow = market.escrow
    paid = escrow.paid_by(time)
    if paid == len(escrow.times):
        return STILL
    carry, slope = market.carry(time)
    per_rate = time * escrow.remaining[paid] + escrow.remaining_per_rate[paid]
    per_delay = (slope * escrow.remaining[paid] if time else 0.0) + escrow.remaining_per_delay[paid]
    return math.exp(carry) * np.array([0.0, per_rate, per_delay, -per_rate])


def forward_parts(market: Market, time: float) -> tuple[float, float, float]:
    """G and D in Sₜ = G·exp(Xₜ) + D, whose sum is the forward, and the discount factor."""
    rate, dividends = accrual(market.rate, time)[0], accrual(market.dividend_yield, time)[0]
    if max(abs(rate), abs(dividends)) > LARGEST_ACCRUAL:
        raise PricingError("rate_out_of_range", TOO_LARGE)
    growth, discount = math.exp(rate - dividends), math.exp(-rate)
    if not market.dividends:
        return market.spot * growth, 0.0, discount
    return market.risky_spot * growth, market.pending_dividends(time), discount


def forward_and_discount(market: Market, time: float) -> tuple[float, float]:
    risky, pending, discount = forward_parts(market, time)
    return risky + pending, discount


def refuse_dividends_after(market: Market, time: float, what: str) -> None:
    """For a contract on a product or a ratio of prices from `time` on: a cash part would not factor out of it."""
    if market.escrow.paid_by(time) < len(market.escrow.times):
        last = max((each.time for each in market.dividends if each.amount), key=market.years_to)
        message = (
            f"{what} cannot be priced with cash dividends after its first date, such as that at {as_sent(last)}. "
            "Give them as a dividend_yield."
        )
        raise PricingError("dividends_not_supported", message)


@dataclass(frozen=True, kw_only=True, eq=False)
class Contract(Terms):
    """Terms only: a contract knows no model. It is immutable and validated on construction."""

    has_implied_vol: ClassVar[bool] = False
    is_single: ClassVar[bool] = False  # the claim's strikes are the legs of one price

    @property
    def engine(self) -> Engine:
        return "series"

    @property
    def end(self) -> When | None:
        """The last date or time, as given."""
        return None

    @abstractmethod
    def claim(self, market: Market) -> Claim: ...

    @abstractmethod
    def motion(self, market: Market, claim: Claim) -> Motion: ...


@dataclass(frozen=True, kw_only=True, eq=False)
class Expiring(Terms):
    """Terms that end after `maturity` years, or at the date or date-time `expiry`."""

    maturity: Annotated[float | None, Term("years", "Years from now. Give this or `expiry`", example=1.0)] = None
    expiry: Annotated[date | str | None, Term("date")] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.expiry is None and self.maturity is None:
            raise InvalidInput("maturity", "give either maturity, in years, or expiry, a date")
        if self.expiry is not None and self.maturity is not None:
            raise InvalidInput("expiry", "give either maturity or expiry, not both")

    @property
    def end(self) -> When:
        return self.expiry or self.maturity or 0.0

    def years(self, market: Market) -> float:
        return years_ahead(market, self.end)

    def aged(self, passage: Passage) -> Aged:
        """One that has expired is left with a maturity of 0, at which its price is what it pays."""
        return Aged(self._nearer(passage))

    def _nearer(self, passage: Passage, **changes: Any) -> Any:
        return replace(self, maturity=passage.left(self.years(passage.market)), expiry=None, **changes)


@dataclass(frozen=True, kw_only=True, eq=False)
class Dated(Expiring, Contract):
    """A contract on one asset with such an end."""
