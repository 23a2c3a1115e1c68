"""What every method offers for Greeks: the derivatives of its prices along moves, each with its error."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from polyvol.arrays import Floats
from polyvol.moves.move import Move


class Effort(NamedTuple):
    """The caller raises the level, from 0, for as long as some estimates are too rough and can be refined."""

    level: int = 0
    entries: NDArray[np.bool_] | None = None  # those still wanted, or all. The others' estimates may hold anything
    enough: float = 0.0  # an error that every entry may have. A term of a sum that is well within it needs no more work


class Estimate(NamedTuple):
    """An entry for each price. Like a price, it never depends on the other entries."""

    values: Floats
    errors: Floats | float = 0.0  # bounds on the values' errors; 0.0 where they are exact
    can_refine: bool = False  # whether a higher level of effort would lower them

    def plus(self, other: "Estimate", weight: Floats | float = 1.0) -> "Estimate":
        values, errors, can_refine = other.times(weight)
        return Estimate(self.values + values, self.errors + errors, self.can_refine or can_refine)

    def times(self, weight: Floats | float) -> "Estimate":
        if isinstance(weight, float) and weight == 1:
            return self
        size = abs(weight) if isinstance(weight, float) else np.abs(weight)
        return Estimate(weight * self.values, size * self.errors, self.can_refine)


class Derivatives(Protocol):
    def along(self, moves: Sequence[Move], effort: Effort) -> Estimate:
        """∂V/∂ε as the inputs move by ε·a, for one move a; or ∂²V/∂ε∂η as they move by ε·a + η·b, for two.

        One move may hold anything. Two hold only spots and parameters, of one asset.
        """


Weighted = tuple[Floats | float, Derivatives]


class Sum(NamedTuple):
    """The derivatives of a weighted sum of prices, with at least one term. The weights do not move."""

    terms: Sequence[Weighted]

    def along(self, moves: Sequence[Move], effort: Effort) -> Estimate:
        (weight, first), *others = self.terms
        total = first.along(moves, effort).times(weight)
        for weight, term in others:
            total = total.plus(term.along(moves, effort), weight)
        return total
