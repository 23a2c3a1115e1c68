"""The forwards at a claim's dates, as they are and after a small move."""

from collections.abc import Sequence

import numpy as np

from polyvol.arrays import Floats
from polyvol.contracts.claim import DELAY, RATE, YIELD, discount_motion, dividend_motion, forward_motion, forward_parts
from polyvol.contracts.path import Forwards, PathClaim
from polyvol.lazy import cached_property
from polyvol.market import Market
from polyvol.moves import Move


class PathMarkets:
    def __init__(self, markets: Sequence[Market], discounting: Market, claim: PathClaim) -> None:
        self._markets, self._discounting, self._claim = markets, discounting, claim
        for market in (*markets, discounting):
            forward_parts(market, claim.times[-1])  # it refuses a rate that is out of range
        risky, pending, _ = np.stack([market.forward_table(claim.times) for market in markets], axis=1)
        self.forwards = Forwards(risky, pending, discounting.forward_table(claim.times)[2])

    def moved(self, move: Move) -> Forwards:
        """Exact in the spot, and to first order in all else, of which no second derivative is taken."""
        if not move.moves_market:
            return self.forwards
        (risky, pending, discounts), is_ahead = self.forwards, self._claim.times > 0
        own = np.arange(len(risky)) == move.asset
        risky = risky * (1 + move.spot * own[:, None] * (is_ahead | (not self._claim.jumps)))
        if not (move.rate or move.dividend_yield or move.delay):
            return Forwards(risky, pending, discounts)
        causes = np.zeros((len(risky), 4, 1))
        causes[:, RATE], causes[:, DELAY], causes[own, YIELD] = move.rate, move.delay, move.dividend_yield
        growths, cash, discounting = (is_ahead * (each @ causes)[..., 0] for each in self._motions)
        return Forwards(risky * np.exp(growths), pending + cash, discounts * np.exp(discounting[0]))

    @cached_property
    def _motions(self) -> list[Floats]:
        """Each has the shape (assets, dates, causes)."""
        times, discounting = self._claim.times.tolist(), [self._discounting]
        kinds = (forward_motion, self._markets), (dividend_motion, self._markets), (discount_motion, discounting)
        return [np.array([[motion(market, time) for time in times] for market in markets]) for motion, markets in kinds]
