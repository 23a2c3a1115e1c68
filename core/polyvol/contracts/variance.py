"""Contracts on I, the spot variance averaged from now to maturity and annualised."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from polyvol.arrays import Floats, greatest
from polyvol.contracts.ageing import Aged, Passage
from polyvol.contracts.claim import (
    STILL,
    VANILLA,
    Claim,
    Dated,
    Motion,
    Payoff,
    discount_motion,
    forward_and_discount,
)
from polyvol.contracts.observations import squared_returns
from polyvol.contracts.schedule import beside_end
from polyvol.contracts.terms import Declared, Side, Term
from polyvol.errors import InvalidInput, Notice
from polyvol.expansions.underlying import IntegratedVariance
from polyvol.market import Market, When, as_sent
from polyvol.validation import TIME, Range

VARIANCE_STRIKE = Range(0.0, 1e4)
TIME_GONE = Range(0.0, TIME.high)
_VARIANCES = Term("variance", "Variances: 20% of vol is 0.04", "list", VARIANCE_STRIKE, example=[0.02, 0.04, 0.06])
_VOLS = Term("vol", "Vols: 20% is 0.2", "list", VARIANCE_STRIKE, example=[0.15, 0.2, 0.25])
_OBSERVATIONS = Term(
    "time",
    "A number of equal periods, or their end times. I is then Σ (log return)² over the time",
    shape="count_or_list",
    blank="Continuous",
)
_INSTANT = 1e-30  # years; the average over so short a time is the spot variance, which is the limit at maturity 0
_PERCENT_ABOVE = 5.0
_SWAP = Payoff("none", slope=-1.0, mean=1.0)
_CARRY = np.array([0.0, 1.0, 0.0, -1.0])  # how the rate and the yield tilt the forward, whose return is squared too


@dataclass(frozen=True, kw_only=True)
class Accrued(Declared):
    """The `variance` realised so far, annualised, over `time`: the years gone, or the date on which they began."""

    time: Annotated[When, Term("time", "The years gone, or the date on which they began", title="Time gone")]
    variance: Annotated[
        float, Term("variance", "Annualised: 20% of vol is 0.04", range=VARIANCE_STRIKE, title="Variance so far")
    ]

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.time, float):
            TIME_GONE.check("time", self.time)

    def years(self, market: Market) -> float:
        years = self.time if isinstance(self.time, float) else -market.years_to(self.time)
        if years < 0:
            raise InvalidInput("accrued.time", f"must not be after the valuation time, but is {as_sent(self.time)}")
        return years


@dataclass(frozen=True, kw_only=True, eq=False)
class OnVariance(Dated):
    """With `accrued`, I averages over the time gone as well, and `maturity` is the time that remains."""

    strikes: Annotated[ArrayLike, _VARIANCES]
    accrued: Annotated[
        Accrued | None, Term("object", "For a contract that is under way. `maturity` is what remains")
    ] = None

    strike_example: ClassVar[str] = "a variance of 0.04"

    def span(self, market: Market) -> float:
        """The years over which I averages."""
        return max(self.years(market), _INSTANT) + (self.accrued.years(market) if self.accrued else 0.0)

    def motion(self, market: Market, claim: Claim) -> Motion:
        discount = discount_motion(market, claim.maturity)
        if self.accrued:  # its start recedes as its end draws nearer
            return Motion(discount, STILL, accrues=True)
        span = np.array([0.0, 0.0, 1 / claim.underlying.maturity, 0.0])
        return Motion(discount - span, span)

    def aged(self, passage: Passage) -> Aged:
        """The time that passes realises the model's own variance, as it does in theta."""
        return Aged(self._with_realised(passage, 0.0))

    def _with_realised(self, passage: Passage, quiet: float, **changes: Any) -> Any:
        """Itself after the passage, of which the first `quiet` years realise no variance."""
        market, past = passage.market, self.accrued or Accrued(time=0.0, variance=0.0)
        before, spent = past.years(market), min(passage.years, self.years(market))
        realised, gone = past.variance * before + passage.variance * max(spent - quiet, 0.0), before + spent
        return self._nearer(passage, accrued=Accrued(time=gone, variance=realised / gone) if gone else None, **changes)

    def _claim(self, market: Market, payoff: Payoff, variances: Floats) -> Claim:
        """On I at the strikes `variances`."""
        maturity, span, past = self.years(market), self.span(market), self.accrued
        forward, discount = forward_and_discount(market, maturity)
        notices: tuple[Notice, ...] = ()
        if (largest := greatest(self.listed_strikes)) > _PERCENT_ABOVE:
            notices = (_percentage("strikes", largest, self.strike_example),)
        if past and past.variance > _PERCENT_ABOVE:
            notices += (_percentage("accrued.variance", past.variance, OnVariance.strike_example),)
        shift = past.variance * past.years(market) if past else 0.0
        underlying, strikes = IntegratedVariance(max(maturity, _INSTANT)), variances * span
        if shift:
            strikes -= shift
        return Claim(underlying, payoff, strikes, discount / span, maturity, forward, discount, notices, shift)


def _percentage(field: str, value: float, example: str) -> Notice:
    message = f"{field} holds {value:g}, which looks like a percentage: 20% of vol is {example}."
    return Notice("looks_like_percentage", message)


@dataclass(frozen=True, kw_only=True, eq=False)
class VarianceOption(OnVariance):
    """Pays (I − K)⁺ or (K − I)⁺, where I is the average variance, annualised."""

    side: Side

    type = "variance_option"

    def claim(self, market: Market) -> Claim:
        return self._claim(market, VANILLA[self.side], self.listed_strikes)


@dataclass(frozen=True, kw_only=True, eq=False)
class VarianceSwap(OnVariance):
    """Pays I − K, where I is the average variance, annualised.

    With `observations`, a number of equal periods or a list of their ends, I is the sum of the squared log returns over
    the time. The returns leave out the drop at a cash dividend. A list needs no `maturity` beside it.
    """

    observations: Annotated[int | Sequence[When] | None, _OBSERVATIONS] = None

    type = "variance_swap"

    def __post_init__(self) -> None:
        if self.observations is not None and self.maturity is None and self.expiry is None:
            observations = _OBSERVATIONS.checker("observations")(self.observations)
            self.__dict__["observations"] = observations
            if not isinstance(observations, int):
                self.__dict__["maturity" if isinstance(observations[-1], float) else "expiry"] = observations[-1]
        super().__post_init__()

    def years(self, market: Market) -> float:
        if self.observations is None or isinstance(self.observations, int):
            return super().years(market)
        return beside_end("observations", self.observations[-1], self.end, market, must_meet=True)[1]

    def claim(self, market: Market) -> Claim:
        claim = self._claim(market, _SWAP, self.listed_strikes)
        if self.observations is None or claim.maturity < _INSTANT:
            return claim
        returns = squared_returns(self.observations, market, claim.maturity, self.accrued is not None)
        return claim._replace(underlying=returns)

    def motion(self, market: Market, claim: Claim) -> Motion:
        return super().motion(market, claim)._replace(tilt=_CARRY)

    def aged(self, passage: Passage) -> Aged:
        """Between observations the move of the spot is one more return, and the returns that fix after it are 0."""
        market, maturity = passage.market, self.years(passage.market)
        if self.observations is None or not maturity:
            return super().aged(passage)
        times = squared_returns(self.observations, market, maturity, is_under_way=True).times
        passed, ahead = passage.split(times)
        rest = self._with_realised(passage, times[passed - 1] if passed else 0.0, observations=ahead or None)
        return Aged(rest, passage.discount(maturity) * math.log(passage.spot / passage.start) ** 2 / self.span(market))


@dataclass(frozen=True, kw_only=True, eq=False)
class VolatilitySwap(OnVariance):
    """Pays √I − K, where I is the average variance, annualised."""

    strikes: Annotated[ArrayLike, _VOLS]

    type = "volatility_swap"
    strike_example = "0.2"

    def claim(self, market: Market) -> Claim:
        """That of the variance swap with the same terms, from which a valuation of its own goes on."""
        return self._claim(market, _SWAP, self.listed_strikes**2)
