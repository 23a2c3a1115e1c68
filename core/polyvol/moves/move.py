"""A change of the inputs of a price."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.errors import InvalidInput
from polyvol.models.joint import Joint, as_matrix, is_semidefinite
from polyvol.models.process import Describable, Process

Entries = tuple[tuple[int, int, float], ...]  # two indices and a change


@dataclass(unsafe_hash=True, slots=True)  # never changed; a frozen class takes five times as long to make
class Move:
    """A direction to differentiate along or, times a step, a nearby problem. It is a vector, and serves as a key.

    Whatever it does not name stays: as rates and dates move, the spot is held, though the dividends' worth changes.
    """

    spot: float = 0.0  # as a fraction of `Market.risky_spot`, so that a move means the same after a tick
    rate: float = 0.0  # in parallel, in every market and in the discounting
    dividend_yield: float = 0.0  # in parallel
    delay: float = 0.0  # years by which every date moves later: the contract's, the dividends' and the steps'
    parameters: Entries = ()  # an asset, a row of its process, and the change
    correlations: Entries = ()  # two assets, and the change
    asset: int = 0  # whose spot and yield move

    @classmethod
    def of_rows(cls, rows: Iterable[int], changes: Iterable[float], asset: int = 0) -> "Move":
        pairs = zip(rows, changes, strict=True)
        return cls(parameters=tuple([(asset, int(row), float(change)) for row, change in pairs if change]))

    def __bool__(self) -> bool:
        return self.moves_market or bool(self.parameters or self.correlations)

    def __add__(self, other: "Move") -> "Move":
        return Move(
            self.spot + other.spot,
            self.rate + other.rate,
            self.dividend_yield + other.dividend_yield,
            self.delay + other.delay,
            _added(self.parameters, other.parameters),
            _added(self.correlations, other.correlations),
            self.asset or other.asset,
        )

    def __mul__(self, step: float) -> "Move":
        market = (step * change + 0.0 for change in (self.spot, self.rate, self.dividend_yield, self.delay))
        spot, rate, paid, delay = market
        scaled = (tuple((i, j, step * x) for i, j, x in each if step) for each in (self.parameters, self.correlations))
        parameters, correlations = scaled
        return Move(spot, rate, paid, delay, parameters, correlations, self.asset if spot or paid else 0)

    @property
    def moves_market(self) -> bool:
        return bool(self.spot or self.rate or self.dividend_yield or self.delay)

    @property
    def of_model(self) -> "Move":
        """The part that moves parameters and correlations."""
        return Move(parameters=self.parameters, correlations=self.correlations) if self.moves_market else self

    def rows(self, asset: int = 0) -> tuple[list[int], list[float]]:
        """The rows of one asset's process that move, and by how much."""
        rows, changes = [], []
        for own, row, change in self.parameters:
            if own == asset:
                rows.append(row)
                changes.append(change)
        return rows, changes

    def process(self, process: Process, asset: int = 0) -> Process:
        """`process` with its parameters moved. Raises InvalidInput if they are not valid."""
        if not any(own == asset for own, _, _ in self.parameters):
            return process
        return _moved(process.model, self.parameters, asset).process(process.market)

    def joint(self, joint: Joint) -> Joint:
        """The same for several assets and their correlation."""
        processes = tuple(self.process(process, asset) for asset, process in enumerate(joint.processes))
        if not self.correlations:
            return Joint(processes, joint.correlation)
        matrix = np.array(joint.correlation)
        for i, j, change in self.correlations:
            matrix[i, j] = matrix[j, i] = matrix[i, j] + change
        if np.abs(matrix).max() > 1 or not is_semidefinite(matrix):
            raise InvalidInput("correlation", "is moved to a matrix that is no correlation matrix")
        return Joint(processes, as_matrix(matrix))


class VolShift(NamedTuple):
    """A move in market terms: each implied vol rises by level(expiry) − skew(expiry) · ln(strike / forward).

    Both are linear between `times`, and flat beyond. A basis turns it into a `Move` of the parameters.
    """

    levels: tuple[float, ...] = (1.0,)
    skews: tuple[float, ...] = (0.0,)
    times: tuple[float, ...] = (0.0,)  # years
    asset: int = 0

    def times_size(self, size: float, plus: "VolShift | None" = None) -> "VolShift":
        """This shift scaled, `plus` one that has the same times."""
        levels, skews = size * np.array([self.levels, self.skews]) + ([plus.levels, plus.skews] if plus else 0.0)
        return self._replace(levels=tuple(levels.tolist()), skews=tuple(skews.tolist()))

    def at(self, expiry: float, log_moneyness: Floats | float = 0.0) -> Floats | float:
        if len(self.times) == 1:
            level, skew = self.levels[0], self.skews[0]
        else:
            level, skew = (float(np.interp(expiry, self.times, each)) for each in (self.levels, self.skews))
        return level - skew * log_moneyness if skew else level


# Every contract of a book takes the same bumps, and a model with many steps is slow to check. The key is no process,
# whose tangents may take megabytes that no cache would count.
@lru_cache(maxsize=64)
def _moved(model: Describable, parameters: Entries, asset: int) -> Describable:
    values = list(model.values().items())
    return model.with_values({values[row][0]: values[row][1] + x for own, row, x in parameters if own == asset})


def _added(first: Entries, second: Entries) -> Entries:
    if not (first and second):
        return first or second
    total = {(i, j): change for i, j, change in first}
    for i, j, change in second:
        total[i, j] = total.get((i, j), 0.0) + change
    return tuple((i, j, change) for (i, j), change in sorted(total.items()) if change)
