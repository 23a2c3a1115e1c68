"""An option on the average of the prices at given dates."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from polyvol.arrays import Floats
from polyvol.contracts.claim import (
    SIDES,
    VANILLA,
    Claim,
    Contract,
    Motion,
    check_when,
    discount_motion,
    forward_and_discount,
    forward_motion,
    years_ahead,
)
from polyvol.errors import InvalidInput, PricingError
from polyvol.expansions.underlying import ArithmeticMean, GeometricMean, PriceRatio, Underlying
from polyvol.market import Market, When
from polyvol.validation import PRICE, check_choice

MAX_FIXINGS = 10_000


@dataclass(frozen=True, kw_only=True, eq=False)
class Asian(Contract):
    """Pays (A − K)⁺ or its put at the last fixing.

    A averages the prices at `fixings`, the dates still to come, together with `past_fixings`, the prices already
    fixed. A fixing that falls now takes the spot.
    """

    side: Literal["call", "put"]
    average: Literal["arithmetic", "geometric"]
    fixings: Sequence[When]
    strikes: ArrayLike
    past_fixings: ArrayLike = ()

    type = "asian"

    def __post_init__(self) -> None:
        check_choice("side", self.side, SIDES)
        check_choice("average", self.average, ("arithmetic", "geometric"))
        if isinstance(self.fixings, str) or not isinstance(self.fixings, Iterable):
            raise InvalidInput("fixings", "must be a list of times or dates")
        fixings = tuple(check_when("fixings", when) for when in self.fixings)
        if not 1 <= len(fixings) <= MAX_FIXINGS:
            raise InvalidInput("fixings", f"must hold between 1 and {MAX_FIXINGS} dates, not {len(fixings)}")
        _check_increasing([when for when in fixings if isinstance(when, float)])
        past = PRICE.check_all("past_fixings", self.past_fixings, allow_empty=True)
        self.__dict__.update(fixings=fixings, strikes=PRICE.check_all("strikes", self.strikes), past_fixings=past)

    def claim(self, market: Market) -> Claim:
        times, forwards, known = self._schedule(market)
        forward, discount = forward_and_discount(market, times[-1])
        count = len(times) + known.size
        strikes = self.listed_strikes
        underlying: Underlying
        if self.average == "geometric":
            level = math.exp((np.log(forwards).sum() + np.log(known).sum()) / count)
            underlying = GeometricMean(times, 1 / count) if count > 1 and times[-1] else PriceRatio(times[-1])
        else:
            level = float(forwards.sum()) / count
            strikes = strikes - known.sum() / count
            # Weights from a unit spot, so that a tick of the spot leaves the cache key as it was.
            unit = Market(spot=1.0, rate=market.rate, dividend_yield=market.dividend_yield)
            growth = np.array([unit.forward(time) for time in times])
            weights = tuple((growth / growth.sum()).tolist())
            underlying = ArithmeticMean(times, weights) if len(times) > 1 else PriceRatio(times[0])
        return Claim(underlying, VANILLA[self.side], strikes / level, discount * level, times[-1], forward, discount)

    def motion(self, market: Market, claim: Claim) -> Motion:
        times, forwards, known = self._schedule(market)
        motions = np.array([forward_motion(market, time) for time in times])
        discount = discount_motion(market, claim.maturity)
        today = len(self.fixings) - len(times)  # 1 where the spot is among the known fixings
        if self.average == "geometric":
            level = (motions.sum(axis=0) + np.array([today, 0.0, 0.0])) / (len(times) + known.size)
            return Motion(discount + level, -level)
        weights = forwards / forwards.sum()
        level = weights @ motions
        # A delay reweights the fixings where the carry differs between dates; its linear part is a tilt.
        centred = np.array(times) - level[1]
        delay = float(weights * centred @ motions[:, 2] / (weights @ centred**2)) if len(times) > 1 else 0.0
        return Motion(discount + level, -level, (1.0, delay), today * market.spot / forwards.sum())

    def _schedule(self, market: Market) -> tuple[tuple[float, ...], Floats, Floats]:
        """The times of the open fixings, their forwards, and the prices that are known."""
        times = [market.years_to(when) for when in self.fixings]
        _check_increasing(times)
        years_ahead(market, times[-1])
        if times[0] < 0:
            raise PricingError(
                "fixing_has_passed", "A fixing lies in the past: give its price in past_fixings instead."
            )
        known = np.asarray(self.past_fixings)
        if times[0] == 0 and len(times) > 1:
            times, known = times[1:], np.append(known, market.spot)
        return tuple(times), np.array([forward_and_discount(market, time)[0] for time in times]), known


def _check_increasing(times: list[float]) -> None:
    if any(later <= earlier for earlier, later in pairwise(times)):
        raise InvalidInput("fixings", "must increase strictly")
