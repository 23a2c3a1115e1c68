"""Contracts on the price at one date."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike

from polyvol.arrays import Floats
from polyvol.contracts.ageing import Aged, Passage
from polyvol.contracts.claim import (
    STILL,
    VANILLA,
    WITH_SPOT,
    Claim,
    Dated,
    Motion,
    Payoff,
    discount_motion,
    dividend_motion,
    forward_motion,
    forward_parts,
)
from polyvol.contracts.terms import SIGNED, STRIKES, Side, Term
from polyvol.errors import InvalidInput, PricingError
from polyvol.expansions.underlying import PriceRatio
from polyvol.market import Market
from polyvol.validation import PRICE, Range

POINT_PRICE = Range(0.0, PRICE.high)
_DIGITAL = {
    ("cash", "put"): Payoff("cash"),
    ("cash", "call"): Payoff("cash", weight=-1.0, constant=1.0),
    ("asset", "put"): Payoff("asset"),
    ("asset", "call"): Payoff("asset", weight=-1.0, mean=1.0),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class _Strip(Dated):
    """Strikes of one expiry. Its own `forward` moves with the spot, and stays put as rates and time move."""

    side: Side
    strikes: Annotated[ArrayLike, STRIKES]
    forward: Annotated[float | None, Term("price", "Replaces the forward that the market implies")] = None

    def motion(self, market: Market, claim: Claim) -> Motion:
        return _motion(market, claim, has_own_forward=bool(self.forward))

    def aged(self, passage: Passage) -> Aged:
        return Aged(self._nearer(passage, forward=self.forward_after(passage)))

    def forward_after(self, passage: Passage) -> float | None:
        """Its own forward once the spot has moved. What has expired has none."""
        maturity, market = self.years(passage.market), passage.market
        if not self.forward or passage.has_passed(maturity):
            return None
        risky = self.forward - market.pending_dividends(maturity)
        return self.forward + risky * (passage.spot - passage.start) / market.risky_spot

    def _claim(self, market: Market, payoff: Payoff) -> Claim:
        return _claim(market, self.years(market), payoff, self.listed_strikes, self.forward)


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

    payout: Annotated[Literal["cash", "asset"], Term("choice")] = "cash"

    type = "digital"

    def claim(self, market: Market) -> Claim:
        return self._claim(market, _DIGITAL[self.payout, self.side])


@dataclass(frozen=True, kw_only=True, eq=False)
class PiecewiseLinear(Dated):
    """Pays the line through the points, extended at both ends. It has one price."""

    points: Annotated[
        Sequence[Sequence[float]],
        Term(
            "points", "Pairs [S, payoff], with S increasing", example=[[80, 0], [90, 0], [100, 10], [110, 0], [120, 0]]
        ),
    ]

    type = "piecewise_linear"
    is_single = True

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            levels, payoffs = zip(*self.points, strict=True)
        except (TypeError, ValueError):
            raise InvalidInput("points", "must be a list of pairs [price, payoff]") from None
        table = np.column_stack([POINT_PRICE.check_all("points", levels), SIGNED.check_all("points", payoffs)])
        if len(table) < 2:
            raise InvalidInput("points", "must hold at least two points")
        if (np.diff(table[:, 0]) < PRICE.low).any():
            raise InvalidInput("points", "prices must increase strictly; use a digital contract for a jump")
        self.__dict__["points"] = tuple(map(tuple, table.tolist()))

    def claim(self, market: Market) -> Claim:
        levels, payoffs = np.array(self.points).T
        # The last segment's line, plus a put at each kink, weighted by the change of slope there.
        slopes = np.diff(payoffs) / np.diff(levels)
        last = np.zeros(slopes.size)
        last[-1] = 1.0
        intercept = payoffs[-1] - slopes[-1] * levels[-1]
        kinks = np.append(np.diff(slopes), 0.0)
        payoff = Payoff("put", weight=kinks, slope=last * intercept / levels[-1], mean=last * slopes[-1])
        return _claim(market, self.years(market), payoff, levels[1:])

    def motion(self, market: Market, claim: Claim) -> Motion:
        return _motion(market, claim)


def _claim(market: Market, maturity: float, payoff: Payoff, strikes: Floats, own_forward: float | None = None) -> Claim:
    """S = G·(U + d), where G·d is the value at maturity of the cash dividends after it."""
    risky, pending, discount = forward_parts(market, maturity)
    if own_forward:
        risky = own_forward - pending
        if risky < PRICE.low:
            message = f"The cash dividends after expiry are then worth {pending:.6g}, which the forward must exceed."
            raise PricingError("forward_below_dividends", message)
    amount = discount if payoff.base == "cash" else discount * risky
    scaled = (strikes - pending if pending else strikes) / risky
    forward = own_forward or risky + pending
    return Claim(PriceRatio(maturity), payoff, scaled, amount, maturity, forward, discount, (), pending / risky)


def _motion(market: Market, claim: Claim, *, has_own_forward: bool = False) -> Motion:
    risky = WITH_SPOT if has_own_forward else forward_motion(market, claim.maturity)
    shift = STILL
    if claim.shift:
        pending = dividend_motion(market, claim.maturity) * ((1 + claim.shift) / claim.forward)  # over G
        risky = risky - pending if has_own_forward else risky
        shift = pending - claim.shift * risky
    discount = discount_motion(market, claim.maturity)
    return Motion(discount if claim.payoff.base == "cash" else discount + risky, -risky, shift)
