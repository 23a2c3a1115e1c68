"""Cash dividends, held in escrow.

With C(t) = ∫(rate − dividend_yield), the dividends still to come are worth Dₜ = Σ amountᵢ · exp(C(t) − C(tᵢ)) over
tᵢ > t, and a model drives only the rest of the price:

    Sₜ = (S₀ − D₀) · exp(C(t)) · exp(Xₜ) + Dₜ.

At its ex-date a dividend has left the price. So one of today is ignored, and an option that expires on that date is on
the price without it. That holds too where rounding has put the ex-date a little later: 0.1 · 3 is not quite 0.3.
"""

import json
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats, Integers
from polyvol.errors import InvalidInput
from polyvol.market.dates import When, check_when
from polyvol.validation import PRICE, Range, check_type

AMOUNT = Range(0.0, PRICE.high)
MAX_DIVIDENDS = 10_000  # an index pays on most days


@dataclass(frozen=True, kw_only=True)
class Dividend:
    """A cash `amount`, in the spot's units, that leaves the price at `time`: its ex-date, in years or as a date."""

    time: When
    amount: float

    def __post_init__(self) -> None:
        self.__dict__.update(time=check_when("time", self.time), amount=AMOUNT.check("amount", self.amount))


def check_dividends(dividends: Sequence[Dividend]) -> tuple[Dividend, ...]:
    if isinstance(dividends, str) or not isinstance(dividends, Iterable):
        raise InvalidInput("dividends", "must be a list of Dividend(time=..., amount=...)")
    listed = tuple(dividends)
    if len(listed) > MAX_DIVIDENDS:
        raise InvalidInput("dividends", f"must hold at most {MAX_DIVIDENDS} dividends, not {len(listed)}")
    for index, dividend in enumerate(listed):
        check_type(f"dividends[{index}]", dividend, Dividend, "a Dividend(time=..., amount=...)")
    return listed


def parse_dividends(text: str) -> list[Dividend]:
    """From pairs of a date or a time and an amount, as in 2026-02-09:0.26,2026-05-11:0.27, or from JSON."""
    try:
        if text.lstrip().startswith("["):
            return [Dividend(**entry) for entry in json.loads(text)]
        pairs = (re.split(r"[:=](?=[^:=]*$)", part.strip()) for part in text.split(","))
        return [
            Dividend(time=float(time) if re.fullmatch(r"\d{0,3}(\.\d*)?", time) else time, amount=float(amount))
            for time, amount in pairs
        ]
    except InvalidInput as error:
        raise InvalidInput("dividends", f"has an entry whose {error.field} {error.reason}") from None
    except (ValueError, TypeError, RecursionError):
        reason = 'must be like 2026-02-09:0.26,2026-05-11:0.27 or [{"time": "2026-02-09", "amount": 0.26}]'
        raise InvalidInput("dividends", reason) from None


class Escrow(NamedTuple):
    """The dividends still to come, in order. Dₜ is exp(C(t)) times the sum of `values` whose `times` are after t."""

    times: tuple[float, ...] = ()  # years to each ex-date: positive, and increasing strictly
    earliest: tuple[float, ...] = ()  # the first time that counts as each ex-date
    values: tuple[float, ...] = ()  # amount · exp(−C(time))
    # Sums from each dividend on, and a last 0: of the values, and of their derivatives in the rate and in a delay.
    remaining: tuple[float, ...] = (0.0,)
    remaining_per_rate: tuple[float, ...] = (0.0,)
    remaining_per_delay: tuple[float, ...] = (0.0,)

    @classmethod
    def of(cls, rows: Iterable[tuple[float, float, float, float, float]]) -> "Escrow":
        """From rows (time, earliest, value, ∂value/∂rate, ∂value/∂delay) in any order. Those of one time are merged."""
        times: list[float] = []
        earliest: list[float] = []
        merged: list[list[float]] = []
        for time, first, *terms in sorted(rows):
            if times and first <= times[-1]:
                merged[-1] = [a + b for a, b in zip(merged[-1], terms, strict=True)]
            else:
                times.append(time)
                earliest.append(first)
                merged.append(terms)
        if not merged:
            return cls()
        columns = list(zip(*merged, strict=True))
        sums = (tuple(accumulate(reversed(column), initial=0.0))[::-1] for column in columns)
        return cls(tuple(times), tuple(earliest), columns[0], *sums)

    def paid_by(self, time: float) -> int:
        """How many have left the price at `time`."""
        return bisect_right(self.earliest, time)

    def paid_by_each(self, times: Floats) -> Integers:
        return np.searchsorted(self.earliest, times, "right")

    def times_meeting(self, dates: Sequence[float]) -> tuple[float, ...]:
        """`times`, where one that counts as one of the increasing `dates` is replaced by it."""
        found = []
        for time, first in zip(self.times, self.earliest, strict=True):
            place = bisect_left(dates, first)
            found.append(dates[place] if place < len(dates) and dates[place] - time <= time - first else time)
        return tuple(found)
