"""A group of a book is priced as one contract, wherever that gives each member the answer that it would get alone.

Prices, errors and Greeks never depend on the other strikes. A failure, `converged` and the warnings may, since they
speak of a whole contract: one strike can spoil them for all, but none can mend them. So a batch stands only if it
converged with its Greeks, and its lowest and highest strike alone get any warnings that it has. Any other is cut into
parts, in the end into single contracts.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.errors import InvalidInput, PricingError
from polyvol.pricing.book import Group
from polyvol.pricing.greeks import NOT_CONVERGED
from polyvol.pricing.result import Result

Outcome = Result | PricingError | InvalidInput

LARGEST_BATCH = 1024  # the fixed costs are then a few percent, and a caller who stops early loses little
_PARTS = 16  # if every member spoils its batch, the failed tries add little to the pricings


class Batch(NamedTuple):
    """Members of one group. Member n is at `places[n]` in the book, and has the entries edges[n : n + 2]."""

    places: list[int]
    edges: list[int]
    outcome: Outcome  # an error only where there is one member


def price_group(
    group: Group[Any], first: Any, price: Callable[[Any], Result], size: int = LARGEST_BATCH
) -> Iterator[Batch]:
    """Batches of up to `size` that cover `group` in order. `first` is the library's contract for its first member."""
    if len(group.places) == 1:
        return iter([Batch(group.places, group.edges, _outcome(lambda: price(first)))])
    strikes = np.concatenate([first.listed_strikes, np.fromiter(group.later_strikes, float)])
    pricing = _GroupPricing(group, strikes, lambda some: price(replace(first, strikes=some)))
    return pricing.in_parts(0, len(group.places), size)


class _GroupPricing:
    def __init__(self, group: Group[Any], strikes: Floats, price: Callable[[Floats], Result]) -> None:
        self._group = group
        self._strikes = strikes
        self._price = price
        self._has_built = False  # in a try that was thrown away; the next result is then not from the cache

    def in_parts(self, start: int, stop: int, size: int) -> Iterator[Batch]:
        for low in range(start, stop, size):
            yield from self._batches(low, min(low + size, stop))

    def _batches(self, start: int, stop: int) -> Iterator[Batch]:
        count, edges = stop - start, self._group.edges[start : stop + 1]
        strikes = self._strikes[edges[0] : edges[-1]]
        outcome = self._try(strikes)
        if count > 1 and not self._holds_for_each(outcome, strikes):
            yield from self.in_parts(start, stop, -(-count // _PARTS))
            return
        if isinstance(outcome, Result) and self._has_built:
            outcome.cached = self._has_built = False
        yield Batch(self._group.places[start:stop], [edge - edges[0] for edge in edges] if start else edges, outcome)

    def _holds_for_each(self, outcome: Outcome, strikes: Floats) -> bool:
        if not (isinstance(outcome, Result) and outcome.converged):
            return False
        if any(warning.code == NOT_CONVERGED for warning in outcome.warnings):
            return False
        extremes = (self._try(strikes[[pick(strikes)]]) for pick in (np.argmin, np.argmax))
        warnings = outcome.warnings
        return not warnings or all(isinstance(alone, Result) and alone.warnings == warnings for alone in extremes)

    def _try(self, strikes: Floats) -> Outcome:
        outcome = _outcome(lambda: self._price(strikes))
        self._has_built |= isinstance(outcome, Result) and not outcome.cached
        return outcome


def _outcome(price: Callable[[], Result]) -> Outcome:
    try:
        return price()
    except (PricingError, InvalidInput) as error:
        return error
    except OverflowError:
        return PricingError("not_finite", "The calculation is beyond floating point for these inputs.")
