"""An underlying as the simulation sees it: dates, the weight of each, and the time steps between them."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from polyvol.arrays import Floats
from polyvol.expansions.underlying import ArithmeticMean, Combination, GeometricMean, IntegratedVariance, Underlying
from polyvol.models.joint import Joint
from polyvol.models.parts import Part

# What a path measures. An arithmetic mean also measures an exponential, its control, as a second law.
# PATHS measures nothing, and hands out the prices.
INTEGRAL, EXPONENTIAL, FORWARD_RATIO, ARITHMETIC, COMBINATION, PATHS = range(6)
MOST_FINE_STEPS = 8192
MOST_FACTOR_STEPS = 16_384  # over all factors of a path: with the dates and jumps, they fit Sobol's 21,201 dimensions
MOST_PATH_STEPS = 65_536  # the same where no date may be thinned out; some dimensions then serve twice
_FEWEST_DATES = 32
_MOST_DATES = 1024


@dataclass(frozen=True, slots=True)
class Schedule:
    joint: Joint
    kind: int
    times: Floats
    weights: Floats  # of the prices in an arithmetic mean, of the dates in `outlet`'s factor, or of the log prices
    ends: Floats  # of the periods: the dates, and the times at which a coefficient steps
    steps: NDArray[np.int64]  # coarse steps in each period; a fine path takes twice as many
    combination: Combination | None = None  # for PATHS of several assets, the sum that their first normal moves
    rotation: Floats | None = None  # of the normals of the factors, and for PATHS of the prices too
    in_turn: bool = False  # PATHS draws its dates one after another, which suits a sum over returns, not by a bridge
    payoff_work: float = 0.0  # that is done on each path that PATHS hands out, in the units of `block_work`

    @classmethod
    def on(cls, joint: Joint, kind: int, times: Floats, weights: Floats) -> "Schedule":
        """With one step to a period. One asset runs in its model time, so only several are cut where a speed steps."""
        cuts = [part.ends for process in joint.processes for part in process.parts]
        if len(joint.processes) > 1:
            cuts += [process.clock.ends for process in joint.processes]
        ends = np.unique(np.concatenate([times, *cuts]))
        ends = ends[ends <= times[-1]]
        return cls(joint, kind, times, weights, ends, np.ones(ends.size, np.int64))

    @property
    def gaps(self) -> Floats:
        """The first asset's model time from each date to the next."""
        return self.joint.processes[0].clock.lengths(self.times)

    @property
    def fine_steps(self) -> int:
        return 2 * int(self.steps.sum())

    @property
    def most_fine_steps(self) -> int:
        if self.kind == PATHS:
            return MOST_PATH_STEPS // self.factors
        return min(MOST_FINE_STEPS, MOST_FACTOR_STEPS // self.factors)

    @property
    def factors(self) -> int:
        return sum(len(process.factors) for process in self.joint.processes)

    @property
    def legs(self) -> int:
        return self.times.size * len(self.joint.processes)

    @property
    def control(self) -> GeometricMean:
        """The geometric mean that is simulated beside an arithmetic one."""
        return GeometricMean(tuple(self.times.tolist()), 1 / self.times.size)

    def lengths(self) -> Floats:
        """The model time of each asset (rows) in each period."""
        return np.array([process.clock.lengths(self.ends) for process in self.joint.processes])

    def coefficients(self, part: Part) -> Floats:
        """A row for each period."""
        return part.coefficients[part.ends.searchsorted(self.ends)]

    def with_steps(self, counts: Floats) -> "Schedule":
        """The same periods, with about `counts` coarse steps in each, rounded up."""
        return replace(self, steps=np.maximum(np.ceil(counts * (1 - 1e-3)), 1).astype(np.int64))

    def with_room_for(self, delay: float) -> "Schedule":
        """With more steps in the first period, where a delay would make them longer than the average."""
        steps, spare = self.steps.copy(), (self.most_fine_steps - self.fine_steps) // 2
        steps[0] += min(max(int(delay / self.times[-1] * steps.sum()), 0), spare)
        return replace(self, steps=steps)

    def thinned(self, count: int) -> "Schedule":
        """At most `count` of the dates. Each of the others shares its weight between its two neighbours."""
        if count >= self.times.size:
            return self
        kept = np.linspace(0, self.times.size - 1, count).round().astype(np.int64)
        ticks = self.joint.processes[0].clock.elapsed(self.times)
        position = np.interp(ticks, ticks[kept], np.arange(count))
        earlier = np.minimum(position.astype(np.int64), count - 2)
        to_later = self.weights * (position - earlier)
        weights = np.bincount(earlier, self.weights - to_later, count) + np.bincount(earlier + 1, to_later, count)
        return Schedule.on(self.joint, self.kind, self.times[kept], weights.astype(float))

    def brownian_variance(self) -> float:
        """The variance of Σ weight·W(model time) for a standard Brownian motion."""
        return float(remaining(self.weights) ** 2 @ self.gaps)


def remaining(weights: Floats) -> Floats:
    return np.cumsum(weights[::-1])[::-1]


def schedule_of(joint: Joint, underlying: Underlying | Combination) -> Schedule:
    """Every date of the underlying."""
    if isinstance(underlying, Combination):
        return replace(
            Schedule.on(joint, COMBINATION, np.array([underlying.maturity]), np.ones(1)), combination=underlying
        )
    if isinstance(underlying, ArithmeticMean):
        kind, times, weights = ARITHMETIC, underlying.times, underlying.weights
    elif isinstance(underlying, GeometricMean):
        kind, times, weights = EXPONENTIAL, underlying.times, (underlying.power,) * len(underlying.times)
    elif isinstance(underlying, IntegratedVariance):
        kind, times, weights = INTEGRAL, (underlying.maturity,), (1.0,)
    elif underlying.start:
        kind = FORWARD_RATIO if underlying.weighted else EXPONENTIAL
        times, weights = (underlying.start, underlying.maturity), (-1.0, 1.0)
    else:
        kind, times, weights = EXPONENTIAL, (underlying.maturity,), (1.0,)
    return Schedule.on(joint, kind, np.array(times, float), np.array(weights, float))


def thin(schedule: Schedule, variance: float, highest: float, allowed: float) -> tuple[Schedule, float]:
    """The fewest dates that keep the error of thinning within `allowed`, and that error.

    Thinning loses a variance δ·`highest` at most, where δ is the loss for a Brownian motion. A put loses half that
    times the density, at most 0.4 / deviation at the average `variance`, and the drift adds half of it again. Both
    are doubled, for what this Gaussian argument leaves out.
    """
    whole = schedule.brownian_variance()
    per_loss = highest * (0.4 / math.sqrt(variance * whole) + 1)
    count = _FEWEST_DATES
    while True:
        thinned = schedule.thinned(count)
        error = per_loss * abs(whole - thinned.brownian_variance())
        if error <= allowed or count >= _MOST_DATES:
            return thinned, error
        count += count // 4
