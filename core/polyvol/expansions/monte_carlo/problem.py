"""What is known of an underlying before any path is drawn, and the schedule on which to start."""

import math
from dataclasses import dataclass

import numpy as np

from polyvol.arrays import Floats
from polyvol.black import allowed_errors
from polyvol.errors import PricingError
from polyvol.expansions.moments import integrated_variance_statistics
from polyvol.expansions.monte_carlo.paths import ARITHMETIC, FORWARD_RATIO, INTEGRAL
from polyvol.expansions.monte_carlo.schedule import Schedule, schedule_of, thin
from polyvol.expansions.monte_carlo.strike_grid import StrikeGrid
from polyvol.expansions.underlying import GeometricMean, Underlying
from polyvol.models import Model
from polyvol.models.dynamics import DIFFUSION, DRIFT, Y0, variance_at

MOST_FINE_STEPS = 8192
_THINNING_SHARE = 0.15  # of the allowed error
_FEWEST_STEPS = 4
_STEPS_A_YEAR = 4


@dataclass(frozen=True, slots=True)
class Problem:
    model: Model
    underlying: Underlying
    tolerance: float
    schedule: Schedule
    thinning_error: float  # of p, from the dates that the schedule leaves out
    mean: float | None  # for put-call parity, unless the simulation must find it
    is_martingale: bool
    deviation: float  # a rough standard deviation of log U

    @classmethod
    def of(cls, model: Model, underlying: Underlying, tolerance: float) -> "Problem":
        dynamics, maturity, schedule = model.dynamics(), underlying.maturity, schedule_of(underlying)
        total = integrated_variance_statistics(dynamics, maturity).mean
        if not total < math.inf:
            raise PricingError("variance_explodes", "The expected variance is too large for floating point.")
        total = max(total, 1e-30)
        now = variance_at(dynamics.coefficients, dynamics.coefficients[Y0])
        schedule, error = thin(schedule, now, total / maturity, _THINNING_SHARE * underlying.floor(tolerance, 1.0))
        # Steps start short enough for the gap between fine and coarse paths to measure their bias.
        rate = max(_STEPS_A_YEAR - dynamics.coefficients[DRIFT + 1], abs(dynamics.coefficients[DIFFUSION + 2]))
        count = min(max(rate * maturity, _FEWEST_STEPS), MOST_FINE_STEPS // 2 - schedule.times.size)
        is_martingale = all(notice.code != "not_a_martingale" for notice in model.notices())
        if schedule.kind == INTEGRAL:
            mean, deviation = total, 0.1
        else:
            mean = None if isinstance(underlying, GeometricMean) else 1.0
            deviation = math.sqrt(total / maturity * schedule.brownian_variance())
        return cls(
            model, underlying, tolerance, schedule.with_steps(maturity / count), error, mean, is_martingale, deviation
        )

    @property
    def mean_is_exact(self) -> bool:
        return self.mean is not None and (self.is_martingale or self.schedule.kind == INTEGRAL)

    @property
    def keeps_mass(self) -> bool:
        """Whether the paths' weights have mean 1. Those from a strict local martingale need not."""
        return self.is_martingale or self.schedule.kind != FORWARD_RATIO

    def first_grids(self) -> list[StrikeGrid]:
        """Grids that span any law with this rough size, for a pilot run to improve on."""
        scale = min(max(self.deviation / 16, 1e-8), 1.0)
        return [StrikeGrid(self.mean or 1.0, scale, scale)] * (2 if self.schedule.kind == ARITHMETIC else 1)

    def allowed_errors(self, strikes: Floats, puts: Floats, mean: float) -> Floats:
        puts = np.clip(puts, np.maximum(strikes - mean, 0.0), strikes)
        return allowed_errors(self.underlying, self.tolerance, strikes, puts, mean)

    def resolves(self, schedule: Schedule) -> bool:
        """Whether the steps are short enough, beside the state's own time scales, for the error bound to be trusted."""
        coefficients, longest = self.model.dynamics().coefficients, (schedule.gaps / schedule.steps).max()
        return bool(longest * max(-coefficients[DRIFT + 1] / 16, abs(coefficients[DIFFUSION + 2]) / 4) <= 1)
