"""A parameter that changes at given times."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from operator import lt
from typing import Any, NamedTuple

from polyvol.errors import InvalidInput
from polyvol.market import Market, When, check_when
from polyvol.market.dates import ROUNDING, check_order
from polyvol.validation import Range

MAX_STEPS = 500  # in one model, over all its parameters: weekends and weekdays apart for four years
_ANY_NUMBER = Range(-1e300, 1e300)  # the parameter's own range is checked by its model


@dataclass(frozen=True, kw_only=True)
class Steps:
    """Each of `values` holds up to its entry in `times`, and the last also after it.

    Times are years from now, or dates. A step that has passed plays no part.
    """

    times: Sequence[When]
    values: Sequence[float]

    def __post_init__(self) -> None:
        if isinstance(self.times, str) or not isinstance(self.times, Iterable):
            raise InvalidInput("times", "must be a list of times or dates")
        given, values = list(self.times), _ANY_NUMBER.check_all("values", self.values)
        if not 1 <= len(given) <= MAX_STEPS:
            raise InvalidInput("times", f"must hold between 1 and {MAX_STEPS} steps, not {len(given)}")
        if values.size != len(given):
            raise InvalidInput("values", f"must have one entry per time: {len(given)}, not {values.size}")
        times = tuple([check_when("times", when) for when in given])
        is_dated = {*map(type, times)} != {float}
        if is_dated or not all(map(lt, times, times[1:])):
            _check_order("times", times)
        self.__dict__.update(times=times, values=tuple(values.tolist()), _is_dated=is_dated)

    @property
    def is_dated(self) -> bool:
        return self.__dict__["_is_dated"]

    def ahead(self, field: str, market: Market | None) -> "StepsAhead":
        """The steps that have not passed. Dates need a market; `field` names these steps in an error."""
        years: Sequence[Any] = self.times
        if self.is_dated:
            if market is None:
                raise InvalidInput("valuation_time", "is needed to turn a date into a time to maturity")
            years = [market.years_to(when) for when in self.times]
            check_order(f"{field}.times", self.times, years)
        first = min(bisect_right(years, ROUNDING), len(years) - 1)
        return StepsAhead(first, (*years[first:-1], math.inf))


class StepsAhead(NamedTuple):
    first: int  # the index of today's value
    ends: tuple[float, ...]  # in years, of today's step and the later ones; the last is infinite


def _check_order(field: str, times: Sequence[Any]) -> None:
    """Times of different kinds can be compared only once a market has turned them into years."""
    for pair in pairwise(times):
        if _kind(pair[0]) == _kind(pair[1]):
            check_order(field, pair, pair)


def _kind(when: When) -> object:
    return when.tzinfo is None if isinstance(when, datetime) else type(when)
