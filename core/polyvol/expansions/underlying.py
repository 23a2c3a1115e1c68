"""The random variables whose laws are expanded.

Each is a non-negative variable U in which spot and rates have been divided out: Xₜ = log(Sₜ / forward to t).
Every contract is a scaled payoff on one of them, and `floor` is the error in E[(x − U)⁺] that the tolerance allows
at every strike x. docs/reference/accuracy.md says what that means for each contract.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from polyvol.arrays import Floats

EUROPEAN_FLOOR = 1e-3  # of the tolerance, where Black's vega is smaller
PATH_ALLOWANCE = 0.1  # of the tolerance, for a forward start or a geometric mean
DIGITAL_ALLOWANCE = 5.0  # of the tolerance, for P(U < x)
AVERAGE_ALLOWANCE = 0.6  # of the tolerance × √T, for an arithmetic mean of dates or a combination of assets
FOLDS: dict[str, Callable[..., Any]] = {"sum": np.sum, "worst": np.min, "best": np.max}


class PriceRatio(NamedTuple):
    """U = exp(X_maturity − X_start), under the measure weighted by exp(X_start) if `weighted`. Its mean is 1.

    With start = 0 this is the price at maturity over its forward, and `allowance.allowed_errors` widens the floor
    by each strike's vega.
    """

    maturity: float
    start: float = 0.0
    weighted: bool = True

    def floor(self, tolerance: float, mean: float) -> float:
        return tolerance * (PATH_ALLOWANCE if self.start else EUROPEAN_FLOOR)


@dataclass(frozen=True, slots=True)
class IntegratedVariance:
    """U = ∫ variance(Yₜ) dt from now to maturity."""

    maturity: float

    def floor(self, tolerance: float, mean: float) -> float:
        return tolerance * mean


@dataclass(frozen=True, slots=True)
class GeometricMean:
    """U = exp(power · Σ X_t) over increasing times, all after now. The power is 1 / (all fixings, past included)."""

    times: tuple[float, ...]
    power: float

    @property
    def maturity(self) -> float:
        return self.times[-1]

    def floor(self, tolerance: float, mean: float) -> float:
        return tolerance * PATH_ALLOWANCE

    def periods(self) -> Floats:
        """A row (length, load) for each log return in log U. A return counts once for every fixing that follows it."""
        return np.column_stack([np.diff(self.times, prepend=0.0), self.power * np.arange(len(self.times), 0, -1)])


@dataclass(frozen=True, slots=True)
class ArithmeticMean:
    """U = Σ weight · exp(X_t) over increasing times, all after now. The weights, and so the mean, come to 1."""

    times: tuple[float, ...]
    weights: tuple[float, ...]

    @property
    def maturity(self) -> float:
        return self.times[-1]

    def floor(self, tolerance: float, mean: float) -> float:
        return tolerance * AVERAGE_ALLOWANCE * math.sqrt(self.maturity)


@dataclass(frozen=True, slots=True)
class SquaredReturns:
    """U = Σ (log return from each of `times` to the next)², starting now. No method expands it: only its mean is known.

    The forward's own return is squared too, so the rates cannot be divided out. Under TILT each carry grows by ε·t.
    """

    times: tuple[float, ...]
    carries: tuple[float, ...]  # ∫(rate − dividend_yield) up to each time
    slopes: tuple[float, ...]  # of the carry, by which it grows under TIME

    @property
    def maturity(self) -> float:
        return self.times[-1]

    def floor(self, tolerance: float, mean: float) -> float:
        return tolerance * mean


Underlying = PriceRatio | IntegratedVariance | GeometricMean | ArithmeticMean


@dataclass(frozen=True, slots=True)
class Combination:
    """U = the sum, the least or the greatest of the legs scaleᵢ·exp(Xᵢ) + offsetᵢ of several assets, at one date.

    Scales may be negative. The offsets then lift U above zero on all but a far tail, where only the mean counts.
    """

    maturity: float
    fold: Literal["sum", "worst", "best"]
    scales: tuple[float, ...]
    offsets: tuple[float, ...]

    def floor(self, tolerance: float, mean: float) -> float:
        return tolerance * AVERAGE_ALLOWANCE * math.sqrt(self.maturity)

    def at_forwards(self) -> float:
        """U where every X is 0. For a sum that is the mean."""
        return float(FOLDS[self.fold](np.add(self.scales, self.offsets)))
