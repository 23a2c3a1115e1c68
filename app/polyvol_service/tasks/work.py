"""The work of pricing a book, held against its limit. A refusal says what would fit."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from polyvol.arrays import Floats
from polyvol.checkpoint import Checkpoint
from polyvol.pricing.book import Book
from polyvol.pricing.cost import Cost, CostEstimator
from polyvol_service.schemas.problems import check_limit

UNITS_PER_SECOND = 75_000  # so that the default limit is about 40 s, or two thirds of the default deadline
_HEAVY_UNITS = UNITS_PER_SECOND / 10
_LOOSER = (1e-6, 1e-5, 1e-4, 2e-4, 5e-4, 1e-3, 2e-3, 5e-3, 1e-2)  # the tolerances that a refusal may suggest


class Work:
    """`contracts` holds the library's contract for each group of `book`. Counting stops past `enough` units."""

    def __init__(
        self, book: Book[Any], contracts: Sequence[Any], estimator: CostEstimator, checkpoint: Checkpoint, enough: float
    ) -> None:
        self._arguments = book, contracts, estimator, checkpoint
        self.costs: list[Cost] = []  # of each group, less what an earlier one builds
        built: set[Hashable] = set()
        self.units = 0.0
        for group, contract in zip(book.groups, contracts, strict=True):
            if self.units > enough:
                break
            checkpoint()
            shared, per_strike = estimator.cost(contract, group.edges[-1] or 1)
            self.costs.append(Cost({key: shared[key] for key in shared.keys() - built}, per_strike))
            built.update(shared)
            self.units += UNITS_PER_SECOND * self.costs[-1].total(group.edges[-1] or 1)
        self.is_heavy = self.units > _HEAVY_UNITS

    def check(self, limit: int) -> None:
        """Raise a 422 where it is past `limit`."""
        if self.units > limit:
            what = "units of work" if len(self.costs) == len(self._arguments[1]) else "or more units of work"
            check_limit("contracts", math.ceil(self.units), limit, what, "max_work", self._advice(limit))

    def _advice(self, limit: int) -> str:
        book, contracts, estimator, checkpoint = self._arguments

        def fits(**changes: Any) -> bool:
            return Work(book, contracts, estimator._replace(**changes), checkpoint, limit).units <= limit

        ways = []
        if count := int(self._running_totals().searchsorted(limit, "right")):
            ways.append(f"with only the first {count:,} of its contracts")
        elif (first := self.costs[0]).per_strike and (room := limit / UNITS_PER_SECOND - first.total(0)) > 0:
            ways.append(f"with one contract of at most {int(room / first.per_strike):,} strikes")
        if fits(tolerance=_LOOSER[-1]):
            looser = next(each for each in _LOOSER if each > estimator.tolerance and fits(tolerance=each))
            ways.append(f"at a `tolerance` of {looser:g}")
        if (estimator.greeks or estimator.sensitivities) and fits(greeks=(), sensitivities=0):
            ways.append("without `greeks` and `sensitivities`")
        return f"It would fit {', or '.join(ways)}" if ways else ""

    def _running_totals(self) -> Floats:
        """The units of the book up to each of its contracts."""
        book = self._arguments[0]
        seconds = np.zeros(len(book))
        for group, cost in zip(book.groups, self.costs, strict=False):
            seconds[group.places] = cost.per_strike * np.diff(group.edges).clip(1)
            seconds[group.places[0]] += cost.total(0)
        if len(self.costs) < len(book.groups):
            seconds[book.groups[len(self.costs)].places[0] :] = np.inf  # not counted
        return UNITS_PER_SECOND * seconds.cumsum()
