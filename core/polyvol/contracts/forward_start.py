"""An option whose strike is set at a later date."""

from dataclasses import dataclass
from typing import Annotated, Literal

from numpy.typing import ArrayLike

from polyvol.contracts.claim import (
    VANILLA,
    WITH_SPOT,
    Claim,
    Dated,
    Motion,
    discount_motion,
    forward_and_discount,
    forward_motion,
    refuse_dividends_after,
)
from polyvol.contracts.terms import Side, Term
from polyvol.errors import InvalidInput, Notice, PricingError
from polyvol.expansions.underlying import PriceRatio
from polyvol.market import Market, When

_PERCENT_ABOVE = 20.0


@dataclass(frozen=True, kw_only=True, eq=False)
class ForwardStart(Dated):
    """Pays (S_T − K·S_start)⁺ or its put; with the `payout` "return", (S_T / S_start − K)⁺. Strikes are ratios."""

    side: Side
    start: Annotated[When, Term("time", example=0.25)]
    strikes: Annotated[
        ArrayLike, Term("ratio", "Ratios to the price at the start", shape="list", example=[0.8, 0.9, 1.0, 1.1, 1.2])
    ]
    payout: Annotated[Literal["price", "return"], Term("choice", title="Pays on")] = "price"

    type = "forward_start"
    has_implied_vol = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.start, float) and self.maturity is not None:
            _check_order(self.start, self.maturity)

    def claim(self, market: Market) -> Claim:
        maturity, start = self.years(market), market.years_to(self.start)
        _check_order(start, maturity)
        if start < 0:
            raise PricingError("already_started", "The start has passed, so the strike is known: price a european.")
        refuse_dividends_after(market, start, "A forward start")
        forward, discount = forward_and_discount(market, maturity)
        notices: tuple[Notice, ...] = ()
        if self.listed_strikes.max() > _PERCENT_ABOVE:
            notices = (Notice("looks_like_percentage", "strikes are ratios to the price at the start: 1 means 100%."),)
        at_start, is_price = forward_and_discount(market, start)[0], self.payout == "price"
        strikes = self.listed_strikes * (at_start / forward)
        amount = discount * (forward if is_price else forward / at_start)
        underlying = PriceRatio(maturity, start, weighted=is_price or not start)
        return Claim(underlying, VANILLA[self.side], strikes, amount, maturity, forward, discount, notices)

    def motion(self, market: Market, claim: Claim) -> Motion:
        start = market.years_to(self.start)
        at_start = forward_motion(market, start) if start else WITH_SPOT
        at_maturity = forward_motion(market, claim.maturity)
        paid = at_maturity if self.payout == "price" else at_maturity - at_start
        return Motion(discount_motion(market, claim.maturity) + paid, at_start - at_maturity)


def _check_order(start: float, maturity: float) -> None:
    if start > maturity:
        raise InvalidInput("start", "must not be after the maturity")
