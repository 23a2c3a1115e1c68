"""Contracts that depend on whether the price reaches a level."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from numpy.typing import ArrayLike

from polyvol.contracts.ageing import Aged, Passage
from polyvol.contracts.claim import Expiring
from polyvol.contracts.schedule import beside_end, check_end, schedule_times
from polyvol.contracts.terminal import European, PiecewiseLinear
from polyvol.contracts.terms import STRIKES, Side, Term
from polyvol.errors import InvalidInput
from polyvol.market import Market, When
from polyvol.market.dates import SAME_TIME
from polyvol.validation import PRICE, Range

REBATE = Range(0.0, PRICE.high)
_NO_MORE_LOOKS = (-1.0,)  # a schedule may not be empty, and a past date is ignored
_TOUCHES = {"on_hit": "At the hit", "at_expiry": "At expiry, if hit", "no_touch": "If never hit"}


@dataclass(frozen=True, kw_only=True, eq=False)
class Barred(Expiring):
    """A barrier is hit when the price is at or beyond it: at any time, or only at the times or dates in `monitoring`.

    Past dates are ignored, and taken as not hit. The expiry is a monitoring date only if it is listed.
    """

    lower: Annotated[
        float | None, Term("price", "A barrier that is hit at or below this price", example=85, title="Lower barrier")
    ] = None
    upper: Annotated[float | None, Term("price", "And one at or above. Give either or both", title="Upper barrier")] = (
        None
    )
    monitoring: Annotated[
        Sequence[When] | None,
        Term("time", "Times or dates, increasing. By default, all the time", shape="list", blank="Continuous"),
    ] = None

    engine = "grid"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lower is None and self.upper is None:
            raise InvalidInput("lower", "give a lower barrier, an upper barrier or both")
        if self.levels[0] >= self.levels[1]:
            raise InvalidInput("upper", f"must be above lower = {self.lower:g}, not {self.upper:g}")
        if self.monitoring is not None and self.maturity is not None and isinstance(self.monitoring[-1], float):
            check_end("monitoring", self.monitoring[-1], self.maturity, self.monitoring[-1] - self.maturity)

    @property
    def levels(self) -> tuple[float, float]:
        """Both barriers, with 0 and ∞ for none."""
        return self.lower or 0.0, self.upper or math.inf

    def years(self, market: Market) -> float:
        if self.monitoring is None:
            return super().years(market)
        return beside_end("monitoring", self.monitoring[-1], self.end, market)[1]

    def looks(self, market: Market, maturity: float) -> list[float] | None:
        """The years to each monitoring date from now on; None where the barriers are watched all the time."""
        if self.monitoring is None:
            return None
        times = schedule_times("monitoring", self.monitoring, market)
        return sorted({maturity if time > maturity - SAME_TIME else time for time in times if time >= 0})

    def aged(self, passage: Passage) -> Aged:
        """A barrier that is hit today stays hit, wherever the spot then goes."""
        maturity, (lower, upper) = self.years(passage.market), self.levels
        looks = self.looks(passage.market, maturity)
        ahead = None if looks is None else passage.gather(looks)
        for times, spot in ((looks, passage.start), (ahead, passage.spot)):
            if (times is None or times[:1] == [0.0]) and not lower < spot < upper:
                return self._once_hit(passage.left(maturity))
        return Aged(self._nearer(passage, monitoring=_NO_MORE_LOOKS if ahead == [] else ahead))

    @abstractmethod
    def _once_hit(self, maturity: float) -> Aged:
        """What a hit makes of it, with this time left."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Barrier(Barred):
    """A European option that dies ("out") or is born ("in") when a barrier is hit.

    A knock-out pays its `rebate` at the hit, and a knock-in at expiry if it was never hit.
    """

    side: Side
    strikes: Annotated[ArrayLike, STRIKES]
    knock: Annotated[Literal["out", "in"], Term("choice", example="out")]
    rebate: Annotated[
        float, Term("price", "A knock-out pays it at the hit, and a knock-in at expiry if there was none", range=REBATE)
    ] = 0.0

    type = "barrier"
    relative_cost = 0.5

    def _once_hit(self, maturity: float) -> Aged:
        if self.knock == "out":
            return Aged(None, self.rebate)
        return Aged(European(side=self.side, strikes=self.strikes, maturity=maturity))


@dataclass(frozen=True, kw_only=True, eq=False)
class Touch(Barred):
    """Pays 1 when a barrier is hit, at expiry if one was, or at expiry if none was. It has one price."""

    pays: Annotated[Literal["on_hit", "at_expiry", "no_touch"], Term("choice", example="on_hit", labels=_TOUCHES)]

    type = "touch"
    relative_cost = 0.2

    def _once_hit(self, maturity: float) -> Aged:
        if self.pays == "at_expiry":
            return Aged(PiecewiseLinear(points=[(0, 1), (1, 1)], maturity=maturity))  # a bond
        return Aged(None, float(self.pays == "on_hit"))
