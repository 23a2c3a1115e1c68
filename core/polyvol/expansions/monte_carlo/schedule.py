"""An underlying as the simulation sees it: dates, the weight of each, and the time steps between them."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from polyvol.arrays import Floats
from polyvol.expansions.monte_carlo.paths import ARITHMETIC, DATE, EXPONENTIAL, FORWARD_RATIO, INTEGRAL, Process
from polyvol.expansions.monte_carlo.scheme import shape_table, step_constants
from polyvol.expansions.underlying import ArithmeticMean, GeometricMean, IntegratedVariance, Underlying
from polyvol.models.dynamics import Dynamics

_FEWEST_DATES = 32
_MOST_DATES = 1024


@dataclass(frozen=True, slots=True)
class Schedule:
    kind: int
    times: Floats
    weights: Floats  # of the prices in an arithmetic mean; otherwise of the log prices
    steps: NDArray[np.int64]  # coarse steps up to each date; a fine path takes twice as many

    @property
    def gaps(self) -> Floats:
        return np.diff(self.times, prepend=0.0)

    @property
    def fine_steps(self) -> int:
        return 2 * int(self.steps.sum())

    @property
    def control(self) -> GeometricMean:
        """The geometric mean that is simulated beside an arithmetic one."""
        return GeometricMean(tuple(self.times.tolist()), 1 / self.times.size)

    def with_steps(self, longest: float) -> "Schedule":
        """The same dates, with coarse steps of about `longest` at most."""
        return replace(self, steps=np.ceil(self.gaps / longest * (1 - 1e-3)).astype(np.int64))

    def process(self, dynamics: Dynamics) -> Process:
        dates = np.zeros(self.times.size, DATE)
        dates["steps"] = self.steps
        dates["direction"] = dates["exposure"] = _remaining(self.weights)
        if self.kind == ARITHMETIC:
            dates["weight"] = self.weights
            dates["exposure"] = np.arange(self.times.size, 0, -1) / self.times.size
        lengths = self.gaps / self.steps
        steps = step_constants(dynamics.coefficients, np.append(lengths / 2, lengths)).reshape(2, -1)
        return Process(self.kind, dynamics.coefficients, dynamics.root_covariance, dates, steps, shape_table())

    def thinned(self, count: int) -> "Schedule":
        """At most `count` of the dates. Each of the others shares its weight between its two neighbours."""
        if count >= self.times.size:
            return self
        kept = np.linspace(0, self.times.size - 1, count).round().astype(np.int64)
        position = np.interp(self.times, self.times[kept], np.arange(count))
        earlier = np.minimum(position.astype(np.int64), count - 2)
        to_later = self.weights * (position - earlier)
        weights = np.bincount(earlier, self.weights - to_later, count) + np.bincount(earlier + 1, to_later, count)
        return Schedule(self.kind, self.times[kept], weights.astype(float), self.steps[kept])

    def brownian_variance(self) -> float:
        """The variance of Σ weight·W(time) for a standard Brownian motion."""
        return float(_remaining(self.weights) ** 2 @ self.gaps)


def _remaining(weights: Floats) -> Floats:
    return np.cumsum(weights[::-1])[::-1]


def schedule_of(underlying: Underlying) -> Schedule:
    """Every date of the underlying, one step apart."""
    if isinstance(underlying, ArithmeticMean):
        kind, times, weights = ARITHMETIC, underlying.times, underlying.weights
    elif isinstance(underlying, GeometricMean):
        kind, times, weights = EXPONENTIAL, underlying.times, (underlying.power,) * len(underlying.times)
    elif isinstance(underlying, IntegratedVariance):
        kind, times, weights = INTEGRAL, (underlying.maturity,), (1.0,)
    elif underlying.start:
        kind, times, weights = FORWARD_RATIO, (underlying.start, underlying.maturity), (-1.0, 1.0)
    else:
        kind, times, weights = EXPONENTIAL, (underlying.maturity,), (1.0,)
    return Schedule(kind, np.array(times, float), np.array(weights, float), np.ones(len(times), np.int64))


def thin(schedule: Schedule, variance_now: float, variance: float, allowed: float) -> tuple[Schedule, float]:
    """The fewest dates that keep the error of thinning within `allowed`, and that error.

    Thinning loses a variance δ·(v + 2|v₀ − v|) at most, where δ is the loss for a Brownian motion, and v and v₀ are the
    average and today's variance. A put loses half that times the density, at most 0.4 / deviation, and the drift adds
    half of it again. Both are doubled, for what this Gaussian argument leaves out.
    """
    whole = schedule.brownian_variance()
    per_loss = (variance + 2 * abs(variance_now - variance)) * (0.4 / math.sqrt(variance * whole) + 1)
    count = _FEWEST_DATES
    while True:
        thinned = schedule.thinned(count)
        error = per_loss * abs(whole - thinned.brownian_variance())
        if error <= allowed or count >= _MOST_DATES:
            return thinned, error
        count += count // 4
