"""The one variable whose law a univariate series expands: the underlying's logarithm, or the integrated variance."""

import math
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.errors import PricingError
from polyvol.expansions.moments.exponential import GROWTH_PER_STEP, ORDERS_PER_STEP
from polyvol.expansions.moments.hermite import MAX_GROWTH, finite_order, hermite_moments
from polyvol.expansions.moments.statistics import Statistics, integrated_variance_statistics, sum_statistics
from polyvol.expansions.underlying import GeometricMean, IntegratedVariance, PriceRatio
from polyvol.models import Model
from polyvol.models.dynamics import Dynamics, variance_degree

MAX_GEOMETRIC_FIXINGS = 400
LARGEST_LOG = 200.0  # of a price over its forward; products of a few such stay within floating point
# Moments that grow faster than exp(this) cost several steps each, and belong to a series that is already diverging.
_USEFUL_GROWTH = 24.0
_MAX_WORK = 3e7  # entries of the generator, times steps
LEAST_ORDER = 8  # the fewest terms from which a series can judge its error


class Variable(NamedTuple):
    """Σ load × (log return or integrated variance) over `periods` of (length, load), which begin at `start`."""

    model: Model
    periods: Floats
    start: float = 0.0
    is_log: bool = True

    @classmethod
    def of(cls, model: Model, underlying: PriceRatio | IntegratedVariance | GeometricMean) -> "Variable":
        if isinstance(underlying, PriceRatio):
            return cls(model, np.array([[underlying.maturity - underlying.start, 1.0]]), underlying.start)
        if isinstance(underlying, IntegratedVariance):
            return cls(model, np.array([[underlying.maturity, 1.0]]), is_log=False)
        count = len(underlying.times)
        if count > MAX_GEOMETRIC_FIXINGS:
            raise too_many_fixings("a geometric average", MAX_GEOMETRIC_FIXINGS, count)
        return cls(model, underlying.periods())

    @property
    def dynamics(self) -> Dynamics:
        return self.model.dynamics()

    @property
    def length(self) -> float:
        return sum(self.periods[:, 0].tolist())

    @property
    def is_martingale(self) -> bool:
        """Whether the underlying is a price ratio, whose mean is 1."""
        return self.is_log and self.periods[:, 1].tolist() == [1.0]

    def statistics(self) -> Statistics:
        """Raises PricingError unless they are finite and the variable is random."""
        if self.is_log:
            found = sum_statistics(self.dynamics.coefficients, self.periods, self.start)
        else:
            found = integrated_variance_statistics(self.dynamics, self.length)
        if not (math.isfinite(sum(found)) and found.variance > 0):
            raise moments_out_of_range(4)
        return found

    def quick_statistics(self) -> Statistics:
        """The statistics, with an infinite kurtosis where the moments grow too fast for a series to converge."""
        if not self.is_log:
            return integrated_variance_statistics(self.dynamics, self.length)
        return sum_statistics(self.dynamics.coefficients, self.periods, self.start, False, 0.0, _USEFUL_GROWTH / 4)

    def highest_order(self, order: int, max_growth: float) -> int:
        """The highest order, up to `order`, whose moments grow no faster than exp(max_growth)."""
        return finite_order(self.dynamics.coefficients, self.start + self.length, order, max_growth)

    def useful_order(self, order: int) -> int:
        """`order`, or less where the moments explode."""
        useful = self.highest_order(order, _USEFUL_GROWTH)
        return useful if useful >= LEAST_ORDER else self.highest_order(min(order, LEAST_ORDER), MAX_GROWTH)

    def limit_work(self, order: int) -> None:
        """Refuse an order whose moments, with all their derivatives, would take more than a few seconds."""
        degree = variance_degree(self.dynamics.coefficients)
        growth = self.highest_order(order, _USEFUL_GROWTH) < order
        steps = len(self.periods) * math.ceil((order + 1) / ORDERS_PER_STEP) + growth * MAX_GROWTH / GROWTH_PER_STEP
        if steps * degree * order**2 / 2 * (2 * degree + 5) > _MAX_WORK:
            raise PricingError("order_too_high", f"Order {order} is too much work for this model and these dates.")

    def moments(self, order: int, mean: float, std: float, directions: Floats | None = None) -> tuple[Floats, float]:
        """`hermite_moments` up to `order`, or as far as they are finite."""
        if directions is None:
            directions = self.dynamics.coefficients[None]
        return hermite_moments(directions, self.periods, self.start, not self.is_log, order, mean, std, MAX_GROWTH)


def require_polynomial(model: Model) -> None:
    if not model.dynamics().is_polynomial:
        message = "With rho ≠ 0 the GARCH log price is not polynomial, so it has no polynomial series. Use method auto."
        raise PricingError("not_polynomial", message)


def too_many_fixings(what: str, limit: int, count: int) -> PricingError:
    message = f"The polynomial series prices {what} on at most {limit} dates, not {count}."
    return PricingError("too_many_fixings", message)


def moments_out_of_range(order: int) -> PricingError:
    message = (
        f"The moments up to order {order} leave the range of floating point for these parameters, so the polynomial "
        "series cannot be summed. Lower the order, or use method auto."
    )
    return PricingError("moments_out_of_range", message)
