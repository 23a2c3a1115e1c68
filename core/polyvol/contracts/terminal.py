"""Contracts on the price at one date."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from polyvol.contracts.claim import (
    SIDES,
    VANILLA,
    Claim,
    Dated,
    Motion,
    Payoff,
    discount_motion,
    forward_and_discount,
    forward_motion,
)
from polyvol.errors import InvalidInput
from polyvol.expansions.underlying import PriceRatio
from polyvol.market import Market
from polyvol.validation import PRICE, Range, check_choice

POINT_PRICE = Range(0.0, PRICE.high)
POINT_PAYOFF = Range(-PRICE.high, PRICE.high)
_DIGITAL = {
    ("cash", "put"): Payoff("cash"),
    ("cash", "call"): Payoff("cash", weight=-1.0, constant=1.0),
    ("asset", "put"): Payoff("asset"),
    ("asset", "call"): Payoff("asset", weight=-1.0, mean=1.0),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class _Strip(Dated):
    """Strikes of one expiry. Its own `forward` scales with the spot, and stays put as rates and time move."""

    side: Literal["call", "put"]
    strikes: ArrayLike
    forward: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("side", self.side, SIDES)
        self.__dict__["strikes"] = PRICE.check_all("strikes", self.strikes)
        if self.forward is not None:
            self.__dict__["forward"] = PRICE.check("forward", self.forward)

    def motion(self, market: Market, claim: Claim) -> Motion:
        forward = np.array([1.0, 0.0, 0.0]) if self.forward else forward_motion(market, claim.maturity)
        discount = discount_motion(market, claim.maturity)
        return Motion(discount if claim.payoff.base == "cash" else discount + forward, -forward)

    def _claim(self, market: Market, payoff: Payoff) -> Claim:
        maturity = self.years(market)
        forward, discount = forward_and_discount(market, maturity)
        forward = self.forward or forward
        amount = discount if payoff.base == "cash" else discount * forward
        return Claim(PriceRatio(maturity), payoff, self.listed_strikes / forward, amount, maturity, forward, discount)


@dataclass(frozen=True, kw_only=True, eq=False)
class European(_Strip):
    """Pays (S − K)⁺ or (K − S)⁺."""

    type = "european"
    has_implied_vol = True

    def claim(self, market: Market) -> Claim:
        return self._claim(market, VANILLA[self.side])


@dataclass(frozen=True, kw_only=True, eq=False)
class Digital(_Strip):
    """Pays 1, or the price S itself, in the money."""

    payout: Literal["cash", "asset"] = "cash"

    type = "digital"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("payout", self.payout, ("cash", "asset"))

    def claim(self, market: Market) -> Claim:
        return self._claim(market, _DIGITAL[self.payout, self.side])


@dataclass(frozen=True, kw_only=True, eq=False)
class PiecewiseLinear(Dated):
    """Pays the line through `points`, pairs (S, payoff) with S increasing, extended at both ends."""

    points: Sequence[Sequence[float]]

    type = "piecewise_linear"
    is_single = True

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            levels, payoffs = zip(*self.points, strict=True)
        except (TypeError, ValueError):
            raise InvalidInput("points", "must be a list of pairs [price, payoff]") from None
        table = np.column_stack([POINT_PRICE.check_all("points", levels), POINT_PAYOFF.check_all("points", payoffs)])
        if len(table) < 2:
            raise InvalidInput("points", "must hold at least two points")
        if (np.diff(table[:, 0]) < PRICE.low).any():
            raise InvalidInput("points", "prices must increase strictly; use a digital contract for a jump")
        self.__dict__["points"] = tuple(map(tuple, table.tolist()))

    def claim(self, market: Market) -> Claim:
        maturity = self.years(market)
        forward, discount = forward_and_discount(market, maturity)
        levels, payoffs = np.array(self.points).T
        # The last segment's line, plus a put at each kink, weighted by the change of slope there.
        slopes = np.diff(payoffs) / np.diff(levels)
        last = np.zeros(slopes.size)
        last[-1] = 1.0
        intercept = payoffs[-1] - slopes[-1] * levels[-1]
        kinks = np.append(np.diff(slopes), 0.0)
        payoff = Payoff("put", weight=kinks, slope=last * intercept / levels[-1], mean=last * slopes[-1])
        strikes = levels[1:] / forward
        return Claim(PriceRatio(maturity), payoff, strikes, discount * forward, maturity, forward, discount)

    def motion(self, market: Market, claim: Claim) -> Motion:
        forward = forward_motion(market, claim.maturity)
        return Motion(discount_motion(market, claim.maturity) + forward, -forward)
