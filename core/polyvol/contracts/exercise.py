"""Options that may be exercised early."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated

from numpy.typing import ArrayLike

from polyvol.contracts.ageing import Aged, Passage
from polyvol.contracts.claim import Expiring
from polyvol.contracts.schedule import schedule_times, years_ahead
from polyvol.contracts.terms import STRIKES, Side, Term, Terms
from polyvol.market import Market, When

_EXERCISE = Term(
    "time",
    "Times or dates, increasing. The last is the expiry",
    shape="list",
    example=[month / 12 for month in range(1, 13)],
    title="Exercise dates",
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Exercisable(Terms):
    """Pays (S − K)⁺ or (K − S)⁺ when the holder chooses. `exercise_curve` asks for the critical spots over time."""

    side: Side
    strikes: Annotated[ArrayLike, STRIKES]
    exercise_curve: Annotated[bool, Term("flag", "Adds the critical spots over time to the result")] = False

    engine = "grid"

    @property
    @abstractmethod
    def end(self) -> When:
        """The last date, as it was given."""

    @abstractmethod
    def chances(self, market: Market) -> tuple[float, list[float] | None]:
        """The years to the last chance to exercise, and to each from now on; None where that is any time."""


@dataclass(frozen=True, kw_only=True, eq=False)
class American(Expiring, Exercisable):
    """Pays (S − K)⁺ or (K − S)⁺ at any time that the holder chooses, up to its expiry.

    That includes the moment before a dividend leaves the price.
    """

    type = "american"

    def chances(self, market: Market) -> tuple[float, None]:
        return self.years(market), None


@dataclass(frozen=True, kw_only=True, eq=False)
class Bermudan(Exercisable):
    """Pays (S − K)⁺ or (K − S)⁺ at the exercise date that the holder chooses. Past dates are ignored."""

    exercise: Annotated[Sequence[When], _EXERCISE]

    type = "bermudan"
    relative_cost = 0.4

    @property
    def end(self) -> When:
        return self.exercise[-1]

    def chances(self, market: Market) -> tuple[float, list[float]]:
        times = schedule_times("exercise", self.exercise, market)
        years_ahead(market, self.end)
        return times[-1], [time for time in times if time >= 0]

    def aged(self, passage: Passage) -> Aged:
        """The chances that pass become one chance now, which the holder takes if it pays more than waiting."""
        return Aged(replace(self, exercise=passage.gather(self.chances(passage.market)[1])))
