"""An option on the average of the prices at given dates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike

from polyvol.arrays import Floats
from polyvol.contracts.ageing import Aged, Passage
from polyvol.contracts.claim import (
    DELAY,
    VANILLA,
    WITH_SPOT,
    Claim,
    Contract,
    Motion,
    discount_motion,
    dividend_motion,
    forward_and_discount,
    forward_motion,
    forward_parts,
    refuse_dividends_after,
)
from polyvol.contracts.schedule import schedule_times, times_ahead
from polyvol.contracts.terms import STRIKES, Engine, Side, Term
from polyvol.expansions.underlying import ArithmeticMean, GeometricMean, PriceRatio, Underlying
from polyvol.market import Market, When

_FIXINGS = Term(
    "time",
    "The times or dates still to come, increasing",
    shape="list",
    example=[month / 12 for month in range(1, 13)],
    title="Fixings to come",
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Asian(Contract):
    """Pays (A − K)⁺ or its put at the last fixing, on an average A of prices.

    A averages the prices at `fixings`, the dates still to come, together with `past_fixings`, the prices already
    fixed. A fixing that falls now takes the spot.
    """

    side: Side
    average: Annotated[Literal["arithmetic", "geometric"], Term("choice", example="arithmetic")]
    fixings: Annotated[Sequence[When], _FIXINGS]
    strikes: Annotated[ArrayLike, STRIKES]
    past_fixings: Annotated[ArrayLike, Term("price", "The prices already fixed", shape="list")] = ()

    type = "asian"

    @property
    def engine(self) -> Engine:
        return "paths" if self.average == "arithmetic" else "series"

    @property
    def end(self) -> When:
        return self.fixings[-1]

    def claim(self, market: Market) -> Claim:
        times, risky, pending, known = self._schedule(market)
        forward, discount = forward_and_discount(market, times[-1])
        count = len(times) + known.size
        underlying: Underlying
        if self.average == "geometric":
            refuse_dividends_after(market, market.years_to(self.fixings[0]), "A geometric average")
            level, certain = math.exp((np.log(risky).sum() + np.log(known).sum()) / count), 0.0
            underlying = GeometricMean(times, 1 / count) if count > 1 and times[-1] else PriceRatio(times[-1])
        else:
            level, certain = float(risky.sum()) / count, float(known.sum() + pending.sum()) / count
            # Weights from the growth alone, so that a tick of the spot leaves the cache key as it was.
            growth = np.array([market.growth(time) for time in times])
            weights = tuple((growth / growth.sum()).tolist())
            underlying = ArithmeticMean(times, weights) if len(times) > 1 else PriceRatio(times[0])
        strikes, amount = (self.listed_strikes - certain) / level, discount * level
        return Claim(underlying, VANILLA[self.side], strikes, amount, times[-1], forward, discount, (), certain / level)

    def motion(self, market: Market, claim: Claim) -> Motion:
        times, risky, _, known = self._schedule(market)
        motions = np.array([forward_motion(market, time) for time in times])
        discount = discount_motion(market, claim.maturity)
        today = (len(self.fixings) - len(times)) * WITH_SPOT  # where the spot is among the known fixings
        if self.average == "geometric":
            level = (motions.sum(axis=0) + today) / (len(times) + known.size)
            return Motion(discount + level, -level)
        weights = risky / risky.sum()
        level = weights @ motions
        certain = today * market.risky_spot + sum(dividend_motion(market, time) for time in times)
        shift = certain / risky.sum() - claim.shift * level
        if len(times) == 1:
            return Motion(discount + level, -level, shift)
        # A delay reweights the fixings where the carry differs between dates; its linear part is a tilt.
        centred = times - weights @ times
        delay = weights * centred @ motions[:, DELAY] / (weights @ centred**2)
        return Motion(discount + level, -level, shift, np.array([0.0, 1.0, delay, -1.0]))

    def aged(self, passage: Passage) -> Aged:
        """If every fixing has passed, the last is left to fall now, so that the price is what it pays."""
        passed, ahead = passage.split(schedule_times("fixings", self.fixings, passage.market))
        fixed = np.append(self.past_fixings, np.full(passed - (not ahead), passage.spot))
        return Aged(replace(self, fixings=ahead or [0.0], past_fixings=fixed))

    def _schedule(self, market: Market) -> tuple[tuple[float, ...], Floats, Floats, Floats]:
        """The times of the open fixings, the two parts of their forwards, and the prices that are known."""
        times = times_ahead("fixings", self.fixings, market, "give its price in past_fixings instead.")
        known = np.asarray(self.past_fixings)
        if times[0] == 0 and len(times) > 1:
            times, known = times[1:], np.append(known, market.spot)
        risky, pending, _ = np.array([forward_parts(market, time) for time in times]).T
        return tuple(times), risky, pending, known
