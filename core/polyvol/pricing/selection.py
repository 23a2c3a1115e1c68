"""Which method answers. The choice depends on the model, the underlying and the settings, never on a strike."""

import math
from typing import NamedTuple

import numpy as np

from polyvol.checkpoint import Checkpoint
from polyvol.errors import PricingError
from polyvol.expansions import cosine, monte_carlo, polynomial
from polyvol.expansions.base import Law
from polyvol.expansions.mean_only import MeanOnly
from polyvol.expansions.moments import integrated_variance_statistics
from polyvol.expansions.point_mass import PointMass
from polyvol.expansions.polynomial.options import PolynomialOptions
from polyvol.expansions.underlying import ArithmeticMean, IntegratedVariance, PriceRatio, SquaredReturns, Underlying
from polyvol.models import Process
from polyvol.models.dynamics import Y0, variance_at

METHODS = ("auto", "polynomial", "cosine", "monte_carlo", "finite_difference")
# A log price with less variance than this has a time value below rounding in either series.
NEGLIGIBLE_VARIANCE = 1e-14
_WORTH_CHECKING = 1e-9  # today's variance × time, below which the expected variance may be negligible


class Recipe(NamedTuple):
    """Everything on which an expansion depends, and so its key in the cache."""

    process: Process
    underlying: Underlying | SquaredReturns
    method: str
    tolerance: float
    polynomial: PolynomialOptions
    seed: int
    mean_only: bool = False  # the payoff is linear, and the first moment prices it exactly

    def build(self, checkpoint: Checkpoint) -> Law:
        process, underlying, method, tolerance, options, seed, _ = self
        if method == "finite_difference":
            message = "The backward solver prices only american, bermudan, barrier and touch: use method auto."
            raise PricingError("method_not_applicable", message)
        if method == "cosine" and isinstance(underlying, ArithmeticMean):
            message = "The cosine series cannot price an arithmetic average: use method auto or monte_carlo."
            raise PricingError("method_not_applicable", message)
        named = "polynomial" if method == "auto" else method  # for an answer that needs no method
        if isinstance(underlying, SquaredReturns):
            return MeanOnly.of(named, process, underlying, checkpoint)
        if certain := self._point_mass(named, underlying):
            return certain
        if method == "polynomial":
            return polynomial.build(process, underlying, tolerance, options, seed, checkpoint)
        if method == "monte_carlo" or isinstance(underlying, ArithmeticMean):
            return monte_carlo.build(process, underlying, tolerance, seed, checkpoint)
        problem = cosine.describe(process, underlying)
        may_settle = method == "auto" and not problem.has_long_tails
        series = may_settle and polynomial.attempt(process, underlying, tolerance, options, seed, checkpoint)
        return series or cosine.expand(problem, tolerance, checkpoint)

    def _point_mass(self, method: str, underlying: Underlying) -> PointMass | None:
        """The law at expiry, with no variance, or of a variance that is not random: no series can expand these."""
        process = self.process
        if isinstance(underlying, IntegratedVariance):
            mean, variance, _, _ = integrated_variance_statistics(process, underlying.maturity)
            if not math.isfinite(mean):
                raise PricingError("variance_explodes", "The expected variance is too large for floating point.")
            deviation = math.sqrt(max(variance, 0.0))
            is_certain = self.mean_only or deviation <= underlying.floor(self.tolerance, mean)
            return PointMass(method, process, underlying, mean, deviation) if is_certain else None
        start = underlying.start if isinstance(underlying, PriceRatio) else 0.0
        span = underlying.maturity - start
        if not span:
            return PointMass(method, process, underlying, 1.0, 0.0)
        if not process.clock.is_calendar:
            span = float(process.clock.lengths(np.array([start, underlying.maturity]))[1])
        today = process.factors[0].coefficients[0]
        if variance_at(today, today[Y0]) * span > _WORTH_CHECKING:
            return None
        variance = integrated_variance_statistics(process, underlying.maturity).mean
        variance -= integrated_variance_statistics(process, start).mean
        if not variance <= NEGLIGIBLE_VARIANCE:
            return None
        return PointMass(method, process, underlying, 1.0, math.sqrt(max(variance, 0.0)))
