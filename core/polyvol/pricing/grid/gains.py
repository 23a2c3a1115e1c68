"""A bound on the premium for early exercise, which needs no grid.

An option is worth at least the forward contract to its expiry. Over that, exercise at a time t gains a·M + c today,
where M is the risky spot over its forward, a martingale. So the premium is at most the worth of (a·M + c)⁺ at the best
time. If c is never positive, that is below max a · E(M − L)⁺ at the expiry, for L = min(−c / a): a European call.
For example, a call's c is negative while the dividends to come are less than the interest on its strike.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyvol.arrays import Floats
from polyvol.contracts import European
from polyvol.finite_difference.problem import pillars
from polyvol.finite_difference.region import EVE
from polyvol.market import Market
from polyvol.market.curve import accruals
from polyvol.pricing.claim_valuation import ClaimValuation
from polyvol.pricing.setting import Setting
from polyvol.validation import PRICE

_ALMOST = 1 - 1e-6  # of the maturity, where a and c vanish but their ratio does not
_FARTHEST = 1e3  # of L: a lower one only loosens the bound


class Gains(NamedTuple):
    """With a row for each time at which a or c can turn, the first of them first."""

    per_spot: Floats  # a
    fixed: Floats  # c, with a column for each strike

    @classmethod
    def of(cls, market: Market, sign: float, strikes: Floats, maturity: float, chances: list[float] | None) -> "Gains":
        if chances is None and sign < 0 and not market.escrow.times and (interest := 1 - market.discount(maturity)) > 0:
            return cls(np.zeros((1, 1)), interest * strikes[None])  # today's c is positive, so the rest is not needed
        if chances is None:
            escrow, paid = market.escrow, market.escrow.paid_by(maturity)
            eves = [max(time - EVE, 0.0) for time in escrow.earliest[:paid]]
            turns = [*pillars(market.rate, market.dividend_yield, maturity), *escrow.times[:paid], *eves]
            chances = [0.0, _ALMOST * maturity, *(time for time in turns if time < maturity), maturity]
        times = np.array(chances)
        _, pending, discounts = market.forward_table(times)
        shares, owed = (
            np.exp(-accruals(market.dividend_yield, times)),
            discounts[:, None] * (pending[:, None] - strikes),
        )
        return cls(sign * market.risky_spot * (shares[:-1, None] - shares[-1]), sign * (owed[:-1] - owed[-1]))

    def may_pay(self, *, now: bool = False) -> NDArray[np.bool_]:
        """Whether exercise gains at some spot: at the first time, or at any."""
        return np.logical_or.reduce(((self.per_spot > 0) | (self.fixed > 0))[: 1 if now else None])

    def premium_bounds(self, setting: Setting, maturity: float) -> Floats:
        """Infinite where there is none."""
        bounds, rising = np.where((self.fixed > 0).any(axis=0), np.inf, 0.0), self.per_spot[:, 0] > 0
        if rising.any() and (is_open := bounds == 0).any():
            market = setting.market
            levels = (
                (-self.fixed[rising][:, is_open] / self.per_spot[rising]).min(axis=0).clip(1 / _FARTHEST, _FARTHEST)
            )
            forward = market.risky_spot * market.growth(maturity)
            strikes = (forward * levels + market.pending_dividends(maturity)).clip(PRICE.low, PRICE.high)
            calls = ClaimValuation(
                setting.for_reference(), European(side="call", maturity=maturity, strikes=strikes)
            ).result()
            bounds[is_open] = self.per_spot.max() * (calls.price + calls.error_estimate) / (forward * calls.discount)
        return bounds
