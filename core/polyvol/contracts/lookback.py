"""An option on the highest or the lowest of the prices at given dates."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from polyvol.arrays import Floats
from polyvol.contracts.ageing import Aged, Passage
from polyvol.contracts.path import OnPath, PathClaim, Prices, times_left
from polyvol.contracts.terms import STRIKES, Side, Term, Terms
from polyvol.market import Market, When

MAX_STRIKES = 2000  # each takes a pass over the paths
# The effort is chosen on these strikes, as logarithms of a call's over the spot and in units of √T, so that no price
# depends on another's strike. They reach from deep in the money to one standard deviation at a vol of 50%.
_GUIDES = np.array([-2.0, -0.25, 0.0, 0.1, 0.2, 0.35, 0.5])
_GUIDE_MARGIN = 1.1  # for the strikes between them
_FIXING_WORK = 0.6

_FIXINGS = Term("time", "Increasing times or dates", shape="list", example=[month / 12 for month in range(1, 13)])
_STRIKES = replace(STRIKES, longest=MAX_STRIKES, blank="a floating strike")


@dataclass(frozen=True, kw_only=True, eq=False)
class Lookback(Terms, OnPath):
    """Pays (max − K)⁺ or (K − min)⁺ at the last fixing; with no strikes, last − min or max − last.

    The extremes are over the prices at `fixings` and the `past_fixings`. Today's spot counts only if a fixing is now.
    """

    side: Side
    fixings: Annotated[Sequence[When], _FIXINGS]
    strikes: Annotated[ArrayLike | None, _STRIKES] = None
    past_fixings: Annotated[ArrayLike, Term("price", "The prices already fixed, or just their extreme", "list")] = ()

    type = "lookback"
    relative_cost = 13.0
    engine = "paths"

    @property
    def end(self) -> When:
        return self.fixings[-1]

    def claim(self, markets: Sequence[Market], discounting: Market) -> PathClaim:
        times, spot, count = self._times(discounting), markets[0].spot, self.listed_strikes.size
        root = math.sqrt(times[-1])
        guides = spot * np.exp((1 if self.side == "call" else -1) * root * _GUIDES)
        judged = slice(count, None) if count else slice(1)
        work = _FIXING_WORK * times.size + guides.size / 2
        rows, is_bounded = partial(self._rows, guides), self.side == "put" and count > 0
        return PathClaim(times, rows, lambda means: root * spot, spot, work, judged, is_bounded=is_bounded)

    def aged(self, passage: Passage) -> Aged:
        """If every fixing has passed, the last is left to fall now, so that the price is what it pays."""
        passed, ahead = passage.split(self._times(passage.market).tolist())
        fixed = np.append(self.past_fixings, [passage.spot] if passed else [])
        return Aged(replace(self, fixings=ahead or [0.0], past_fixings=fixed))

    def _times(self, market: Market) -> Floats:
        return times_left("fixings", self.fixings, market, "past_fixings", np.size(self.past_fixings) > 0)

    def _rows(self, guides: Floats, prices: Prices) -> Iterator[Floats]:
        (levels,), discount = prices.values(), prices.forwards.discounts[-1]
        takes_highest = (self.side == "call") == (self.strikes is not None)
        pick, sign = (np.maximum, discount) if takes_highest else (np.minimum, -discount)
        extreme = sign * pick.reduce(levels, initial=pick.reduce(self.past_fixings, initial=-sign * math.inf))
        if self.strikes is None:
            yield extreme - sign * levels[-1]
            return
        yield from (np.maximum(extreme - sign * strike, 0.0) for strike in self.listed_strikes)
        yield from (_GUIDE_MARGIN * np.maximum(extreme - sign * strike, 0.0) for strike in guides)
