"""A sum of returns, each within limits."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

import numpy as np

from polyvol.arrays import Floats
from polyvol.contracts.ageing import Aged, Passage
from polyvol.contracts.path import OnPath, PathClaim, Prices, percent_notices, times_left
from polyvol.contracts.terms import SIGNED, Term, Terms
from polyvol.errors import InvalidInput
from polyvol.market import Market, When

_ALLOWANCE = 2.0  # times the tolerance, on a notional of 1
_PERCENT_FROM = {"local_floor": 1.001, "local_cap": 1.0, "global_floor": 2.0, "global_cap": 3.0, "accrued": 3.0}
_RESET_WORK = 1.0

_RESETS = Term("time", "The times or dates at which each return ends, increasing", "list", example=[0.25, 0.5, 0.75, 1])
_limit = partial(Term, "ratio", range=SIGNED, blank="none")


@dataclass(frozen=True, kw_only=True, eq=False)
class Cliquet(Terms, OnPath):
    """Pays at the end the sum of the returns between resets, each within local limits and all within global ones.

    A return is Sᵢ / Sᵢ₋₁ − 1, and the first runs from `initial`. The sum starts at `accrued`. The notional is 1.
    """

    resets: Annotated[Sequence[When], _RESETS]
    local_floor: Annotated[float | None, _limit("Of each return", example=-0.04)] = None
    local_cap: Annotated[float | None, _limit("Of each return", example=0.06)] = None
    global_floor: Annotated[float | None, _limit("Of the sum", example=0.0)] = None
    global_cap: Annotated[float | None, _limit("Of the sum")] = None
    initial: Annotated[float | None, Term("price", "The price at the latest reset", blank="the spot")] = None
    accrued: Annotated[float, Term("ratio", "The sum of the past returns, each within its limits", range=SIGNED)] = 0.0

    type = "cliquet"
    relative_cost = 13.0
    engine = "paths"

    def __post_init__(self) -> None:
        super().__post_init__()
        for scope in ("local", "global"):
            floor, cap = self._limits(scope)
            if floor > cap:
                raise InvalidInput(f"{scope}_floor", f"must not be above {scope}_cap, {cap:g}, but is {floor:g}")

    @property
    def end(self) -> When:
        return self.resets[-1]

    def claim(self, markets: Sequence[Market], discounting: Market) -> PathClaim:
        times, spot = self._times(discounting), markets[0].spot
        initial, limits = self.initial or spot, [each for each in self._limits("local") if -1 < each < math.inf]
        # A put at the money also follows the vol, on which the global limits bite.
        kinks = np.outer(1 + np.unique([0.0, *limits]), np.append(initial / spot, np.ones(times.size - 1)))
        rows, notices = partial(self._rows, initial), percent_notices(self, _PERCENT_FROM)
        work, first = _RESET_WORK * times.size, float(times[min(int(not times[0]), times.size - 1)])
        claim = PathClaim(times, rows, lambda means: _ALLOWANCE, 1.0, work, notices=notices, horizon=first, kinks=kinks)
        return claim._replace(is_bounded=self.local_cap is not None or self.global_cap is not None)

    def aged(self, passage: Passage) -> Aged:
        passed, ahead = passage.split(self._times(passage.market).tolist())
        levels = np.append(self.initial or passage.start, np.full(passed, passage.spot))
        accrued = self.accrued + float(np.clip(levels[1:] / levels[:-1] - 1, *self._limits("local")).sum())
        if not ahead:
            return Aged(None, float(np.clip(accrued, *self._limits("global"))))
        return Aged(replace(self, resets=ahead, initial=float(levels[-1]), accrued=accrued))

    def _times(self, market: Market) -> Floats:
        return times_left("resets", self.resets, market, "initial", self.initial is not None)

    def _limits(self, scope: str) -> tuple[float, float]:
        floor, cap = getattr(self, f"{scope}_floor"), getattr(self, f"{scope}_cap")
        return -math.inf if floor is None else floor, math.inf if cap is None else cap

    def _rows(self, initial: float, prices: Prices) -> Iterator[Floats]:
        (levels,) = prices.values()
        levels += 1e-300  # a price that has underflowed
        returns = np.vstack([levels[:1] / initial, levels[1:] / levels[:-1]]) - 1
        total = self.accrued + np.clip(returns, *self._limits("local"), out=returns).sum(axis=0)
        yield prices.forwards.discounts[-1] * np.clip(total, *self._limits("global"))
