"""An option whose strike is set at a later date."""

from dataclasses import dataclass
from typing import Annotated, Literal

from numpy.typing import ArrayLike

from polyvol.contracts.ageing import Aged, Passage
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
from polyvol.contracts.schedule import beside_end, check_end, in_the_past
from polyvol.contracts.terminal import European
from polyvol.contracts.terms import Side, Term
from polyvol.errors import Notice, PricingError
from polyvol.expansions.underlying import PriceRatio
from polyvol.market import Market, When
from polyvol.market.dates import ROUNDING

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
            check_end("start", self.start, self.maturity, self.start - self.maturity)

    def years(self, market: Market) -> float:
        return beside_end("start", self.start, self.end, market)[1]

    def claim(self, market: Market) -> Claim:
        start, maturity = self._times(market)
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
        start = self._times(market)[0]
        at_start = forward_motion(market, start) if start else WITH_SPOT
        at_maturity = forward_motion(market, claim.maturity)
        paid = at_maturity if self.payout == "price" else at_maturity - at_start
        return Motion(discount_motion(market, claim.maturity) + paid, at_start - at_maturity)

    def aged(self, passage: Passage) -> Aged:
        start, maturity = self._times(passage.market)
        if not passage.has_passed(start):
            return Aged(self._nearer(passage, start=passage.left(start)))
        started = European(side=self.side, strikes=self.listed_strikes * passage.spot, maturity=passage.left(maturity))
        return Aged(started, units=1.0 if self.payout == "price" else 1 / passage.spot)

    def _times(self, market: Market) -> tuple[float, float]:
        """The years to the start and to the maturity."""
        start, maturity = beside_end("start", self.start, self.end, market)
        if start < -ROUNDING:
            message = f"The start {in_the_past(self.start, market)}, so the strike is known: price a european."
            raise PricingError("already_started", message)
        return start if start > ROUNDING else 0.0, maturity
