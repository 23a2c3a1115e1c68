"""A note that pays coupons, ends early if the price is high, and shares the loss if it has been low.

Each of its conditions holds from some value of the paths' factor on. So, with all else given, the chance of any outcome
is a difference of normal probabilities. That takes every jump out of the payoff, and leaves its Greeks smooth.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from polyvol.arrays import Floats, Integers
from polyvol.contracts.ageing import Aged, Passage
from polyvol.contracts.path import TIE, OnPath, PathClaim, Prices, percent_notices, times_left
from polyvol.contracts.schedule import beside_end, schedule_times
from polyvol.contracts.terms import Term, Terms
from polyvol.errors import InvalidInput, Notice
from polyvol.market import Market, When
from polyvol.market.dates import SAME_TIME
from polyvol.validation import PRICE, Range

_ALLOWANCE = 5.0  # times the tolerance, on a notional of 1
_FROM_ZERO = Range(0.0, PRICE.high)
_COUPON = Range(0.0, 100.0)  # one in percent draws a warning. No simulation could meet its tolerance on a larger one
_PERCENT_FROM = {"call_level": 10.0, "coupon_level": 10.0, "knock_in": 10.0, "strike": 10.0, "coupon": 0.5}
_FAR = 20.0  # an `initial` this many times above or below the spot is probably in other units
_OBSERVATION_WORK, _MEMORY_WORK = 8.0, 0.2  # of each observation, and of each pair of them

_OBSERVATIONS = Term(
    "time", "Increasing times or dates of coupons and calls", shape="list", example=[0.25, 0.5, 0.75, 1.0]
)
_CALL_LEVEL = Term(
    "ratio", "The performance from which the note is called: one, or one for each observation", "one_or_list", example=1
)
_COUPON_LEVEL = Term(
    "ratio", "The performance from which the coupon is paid", "one_or_list", _FROM_ZERO, blank="the call level"
)
_KNOCK_IN = Term("ratio", "The performance below which it knocks in", range=_FROM_ZERO, example=0.7, title="Knock-in")
_MONITORING = Term("time", "Further times or dates at which it can knock in", "list", blank="the last observation only")
_INITIAL = Term("price", "The price from which performance counts, one for each asset", "one_or_list", blank="the spot")


class _Levels(NamedTuple):
    """Where a note's events are among its dates, and the prices at which they happen, with a row for each asset."""

    observed: Integers
    watched: Integers
    initial: Floats
    call: Floats
    coupon: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Autocallable(Terms, OnPath):
    """A note of 1 that pays coupons, ends early at a call level, and shares the loss if it has knocked in.

    Levels are performances P = S / `initial`, the worst one on several assets. At each observation while the note
    lives, P ≥ `coupon_level` pays `coupon`, and P ≥ `call_level` pays 1 and ends it. If it outlives the last, it pays 1
    there, or min(1, P / `strike`) if P < `knock_in` then or at any `monitoring` time.
    """

    observations: Annotated[Sequence[When], _OBSERVATIONS]
    call_level: Annotated[ArrayLike, _CALL_LEVEL]
    coupon: Annotated[float, Term("ratio", "For each observation, not each year", range=_COUPON, example=0.02)]
    knock_in: Annotated[float, _KNOCK_IN]
    coupon_level: Annotated[ArrayLike | None, _COUPON_LEVEL] = None
    memory: Annotated[bool, Term("flag", "A coupon also pays those missed since the last one paid")] = False
    monitoring: Annotated[Sequence[When] | None, _MONITORING] = None
    strike: Annotated[float, Term("ratio", "The performance below which a note that has knocked in loses")] = 1.0
    initial: Annotated[ArrayLike | None, _INITIAL] = None
    missed_coupons: Annotated[int, Term("count", "Missed so far, which memory may still pay")] = 0
    knocked_in: Annotated[bool, Term("flag", "Whether it has knocked in already")] = False

    type = "autocallable"
    relative_cost = 2.5
    assets = "any"
    engine = "paths"

    def __post_init__(self) -> None:
        if isinstance(self.monitoring, list | tuple) and not self.monitoring:
            self.__dict__["monitoring"] = None
        super().__post_init__()
        for name in ("call_level", "coupon_level"):
            if (count := np.size(getattr(self, name))) not in (1, wanted := len(self.observations)):
                raise InvalidInput(name, f"must be one number, or one for each observation: {wanted}, not {count}")

    @property
    def end(self) -> When:
        return self.observations[-1]

    def claim(self, markets: Sequence[Market], discounting: Market) -> PathClaim:
        spots = np.array([market.spot for market in markets])
        initial = self._initial(spots)
        observed, watched, call, coupon = self._ahead(discounting)
        times = np.union1d(observed, watched)
        scales = initial[:, None]
        levels = _Levels(
            times.searchsorted(observed), times.searchsorted(watched), scales, scales * call, scales * coupon
        )
        pairs = observed.size**2 * (self.memory and (call != coupon).any())
        return PathClaim(
            times,
            partial(self._rows, levels),
            lambda means: _ALLOWANCE,
            notional=1.0,
            work=_OBSERVATION_WORK * (observed.size + 2) + _MEMORY_WORK * pairs + times.size * spots.size / 2,
            report=partial(self._report, observed),
            notices=self._notices(spots / initial),
            jumps=True,
            horizon=float(observed[min(int(not observed[0]), observed.size - 1)]),
        )

    def aged(self, passage: Passage) -> Aged:
        initial = self._initial(np.atleast_1d(passage.start))
        observed, watched, call, coupon = self._ahead(passage.market)
        (passed, ahead), (looks, to_watch) = passage.split(observed.tolist()), passage.split(watched.tolist())
        performance, missed, paid = float((passage.spot / initial).min()), self.missed_coupons, 0.0
        reached = performance * (1 + TIE)
        knocked_in = self.knocked_in or (looks > 0 and reached < self.knock_in)
        for date in range(passed):
            missed += 1
            if reached >= coupon[date]:
                paid, missed = paid + self.coupon * (missed if self.memory else 1), 0
            if reached >= call[date]:
                return Aged(None, paid + 1.0)
        if not ahead:
            return Aged(None, paid + (min(1.0, performance / self.strike) if knocked_in else 1.0))
        terms: dict[str, Any] = {"observations": ahead, "call_level": call[passed:], "coupon_level": coupon[passed:]}
        terms |= {"monitoring": to_watch, "initial": initial, "missed_coupons": missed * self.memory}
        return Aged(replace(self, knocked_in=knocked_in, **terms), paid)

    def _initial(self, spots: Floats) -> Floats:
        initial = spots if self.initial is None else np.atleast_1d(np.asarray(self.initial, float))
        if initial.size != spots.size:
            raise InvalidInput("initial", f"must hold one price for each asset: {spots.size}, not {initial.size}")
        return initial

    def _ahead(self, market: Market) -> tuple[Floats, Floats, Floats, Floats]:
        """The times of the observations and of the looks for a knock-in that are left, and the two kinds of level."""
        is_under_way = self.initial is not None
        observed = times_left("observations", self.observations, market, "initial", is_under_way)
        watched = observed[-1:]
        if self.monitoring:
            beside_end("monitoring", self.monitoring[-1], self.end, market)
            looks = np.array(schedule_times("monitoring", self.monitoring, market))
            if looks[0] < 0 and not is_under_way:
                times_left("monitoring", self.monitoring, market, "initial", is_under_way)
            looks = np.minimum(looks[looks >= 0], observed[-1])
            nearest = observed[np.minimum(observed.searchsorted(looks - SAME_TIME), observed.size - 1)]
            looks = np.where(np.abs(looks - nearest) <= SAME_TIME, nearest, looks)
            watched = watched if self.knocked_in else np.union1d(watched, looks)
        levels = self.call_level, self.call_level if self.coupon_level is None else self.coupon_level
        call, coupon = (np.broadcast_to(each, len(self.observations))[-observed.size :] for each in levels)
        return observed, watched, call, coupon

    def _rows(self, levels: _Levels, prices: Prices) -> Iterator[Floats]:
        """The value, the chance of a loss, and that of outliving each observation.

        An event is a range of U = Φ(factor), which is uniform. Most reach down to 0, and are given by their upper end.
        """
        discounts = prices.forwards.discounts[levels.observed]
        uncalled = ndtr(prices.threshold(levels.observed, levels.call))
        is_with_call = np.array_equal(levels.call, levels.coupon)
        unpaid = uncalled if is_with_call else ndtr(prices.threshold(levels.observed, levels.coupon))
        alive, value = np.ones((len(discounts) + 1, uncalled.shape[1])), np.zeros(uncalled.shape[1])
        owed = np.empty_like(uncalled)  # row j: the note lives, and coupon j is still to be paid
        for date, discount in enumerate(discounts):
            alive[date + 1] = np.minimum(alive[date], uncalled[date])
            called = alive[date] - alive[date + 1]
            if is_with_call:
                coupons = called * (1 + date + self.missed_coupons if self.memory else 1)
            else:
                owed[date], due = alive[date], owed[0 if self.memory else date : date + 1]
                paid = np.maximum(due - unpaid[date], 0.0)
                coupons = paid.sum(axis=0) + self.memory * self.missed_coupons * paid[0]
                np.minimum(due, np.minimum(unpaid[date], uncalled[date]), out=due)
            value += discount * (called + self.coupon * coupons)

        bound = prices.threshold(levels.observed[-1:], self.strike * levels.initial)[0]
        if not self.knocked_in:
            bound = np.minimum(bound, prices.threshold(levels.watched, self.knock_in * levels.initial).max(axis=0))
        loses = np.minimum(alive[-1], ndtr(bound))
        # The size of the loss is drawn within its range, from the path's own U.
        factor = ndtri(np.clip(loses * ndtr(prices.paths.factor), 1e-300, 1 - 1e-16))
        worst = (prices.last_given(factor) / levels.initial).min(axis=0)
        yield value + discounts[-1] * (alive[-1] - loses * np.maximum(1 - worst / self.strike, 0.0))
        yield loses
        yield from alive[1:]

    def _report(self, observed: Floats, means: Floats) -> dict[str, Any]:
        alive = np.append(1.0, means[2:])
        calls = np.append(np.zeros(len(self.observations) - observed.size), alive[:-1] - alive[1:])
        life = float(np.diff(observed, prepend=0.0) @ alive[:-1])
        return {"call_probabilities": calls, "loss_probability": float(means[1]), "expected_life": life}

    def _notices(self, performances: Floats) -> list[Notice]:
        found = percent_notices(self, _PERCENT_FROM)
        if not 1 / _FAR < (far := performances[np.abs(np.log(performances)).argmax()]) < _FAR:
            message = f"The spot is {far:.3g} times `initial`, which is a price in the spot's units and not a ratio."
            found.append(Notice("initial_far_from_spot", message))
        if self.missed_coupons and not self.memory:
            found.append(Notice("missed_coupons_unused", "Without `memory`, `missed_coupons` are never paid."))
        return found
