"""The law of the log price or of the average variance at one maturity."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial as poly

from polyvol.arrays import Floats
from polyvol.errors import Notice, PricingError
from polyvol.expansions.base import Law
from polyvol.expansions.cosine.atoms import PeakedExpansion
from polyvol.expansions.cosine.expansion import CosineExpansion
from polyvol.expansions.moments import integrated_variance_statistics, log_price_statistics
from polyvol.expansions.moments.statistics import Statistics
from polyvol.expansions.point_mass import PointMass
from polyvol.expansions.polynomial import PolynomialExpansion
from polyvol.expansions.underlying import DIGITAL_ALLOWANCE
from polyvol.models import Process
from polyvol.models.dynamics import DIFFUSION, VARIANCE, Y0, covariance_offset
from polyvol.validation import Range

VARIABLES = ("log_price", "average_variance")
POINT = Range(-600.0, 1e6)
_POINTS = 201
_TAIL = 5e-4  # of the mass, left beyond each end of the default points
_MOMENT_REACH = 5.5  # its sinh is 122 standard deviations
_HIGHEST_LOG = 25.0  # of a price over its forward, which passes it with a chance below exp(−25)
_VARIANCE_ALLOWANCE = 100.0  # of the tolerance, for the distribution function of a variance


@dataclass(frozen=True, slots=True, eq=False)
class Distribution:
    """The density of log(price) or of the annualised average variance, under the pricing measure.

    A moment is infinite where it is too large to compute; a Gaussian has kurtosis 3. `leverage` and `vol_of_vol` are
    today's (section 3.1 of the paper). `error_estimate` bounds the error of `cumulative`, and decides `converged`.
    """

    points: Floats
    density: Floats
    cumulative: Floats
    error_estimate: Floats
    auxiliary_density: Floats | None  # uniform for the cosine series; a simulation has none
    mean: float
    variance: float
    skewness: float
    kurtosis: float
    leverage: float
    vol_of_vol: float
    converged: bool
    method: str
    order: int
    maturity: float
    forward: float
    cached: bool
    warnings: list[Notice]


@dataclass(frozen=True)
class Variable:
    """The variable shown, and how it maps to an expansion's underlying U. A price is risky·U + pending."""

    process: Process
    expansion: Law
    maturity: float
    risky: float
    pending: float  # the cash dividends after the maturity
    is_price: bool

    def describe(self, points: Floats | None, tolerance: float, cached: bool, warnings: list[Notice]) -> Distribution:
        expansion = self.expansion
        if isinstance(expansion, PointMass):
            raise PricingError("no_density", "The outcome is certain, to within the tolerance, so it has no density.")
        statistics = self._statistics()
        allowed = tolerance * (DIGITAL_ALLOWANCE if self.is_price else _VARIANCE_ALLOWANCE)
        with np.errstate(all="ignore"):
            points = self._default_points(statistics, allowed) if points is None else points
            cumulative, errors = self._cumulative(points)
            strikes, slopes = self._strikes(points)
            density = expansion.puts(strikes, 2)[0] * slopes
            auxiliary = self._auxiliary_density(strikes, slopes)
            if self.is_price and self.pending:
                statistics = self._with_dividends(statistics)
        converged = bool(errors.max() <= allowed)
        if not converged:
            message = f"The distribution function may be off by {errors.max():.2g}, where {allowed:.2g} is allowed."
            warnings.append(Notice("not_converged", f"{message} {expansion.shortfall}"))
        if not np.isfinite(statistics).all():
            warnings.append(Notice("moment_too_large", "The tails are so heavy that some moments cannot be computed."))
        return Distribution(
            points,
            np.nan_to_num(density, posinf=0.0).clip(min=0.0),
            cumulative,
            errors,
            auxiliary,
            *statistics,
            *_leverage_and_vol_of_vol(self.process),
            converged,
            expansion.method,
            expansion.order,
            self.maturity,
            self.risky + self.pending,
            cached,
            warnings,
        )

    def _strikes(self, points: Floats) -> tuple[Floats, Floats]:
        """U at each point, and its slope there, which is 0 where the variable cannot be."""
        if self.is_price:
            slopes = np.exp((points - math.log(self.risky)).clip(-200.0, 200.0))
            strikes = slopes - self.pending / self.risky
        else:
            strikes, slopes = points * self.maturity, np.full(points.size, self.maturity)
        return np.maximum(strikes, 1e-100), slopes * (strikes > 0)

    def _cumulative(self, points: Floats) -> tuple[Floats, Floats]:
        strikes, slopes = self._strikes(points)
        (values, errors), possible = self.expansion.puts(strikes, 1), slopes > 0
        return np.nan_to_num(values).clip(0.0, 1.0) * possible, np.fmin(errors, 1.0) * possible

    def _statistics(self) -> Statistics:
        """Exact, and for a price those of its risky part."""
        process, maturity = self.process, self.maturity
        if not self.is_price:
            mean, variance, *shape = integrated_variance_statistics(process, maturity)
            return Statistics(mean / maturity, variance / maturity / maturity, *shape)
        found = log_price_statistics(process, maturity)
        return found._replace(mean=found.mean + math.log(self.risky))

    def _with_dividends(self, risky: Statistics) -> Statistics:
        """The logarithm of a sum has no closed moments, so these are integrals of the distribution function."""
        centre, scale = self._size(risky)
        logs = centre - math.log(self.risky) + scale * np.sinh(np.linspace(-_MOMENT_REACH, _MOMENT_REACH, 4001))
        logs = logs.clip(-200.0, _HIGHEST_LOG)
        below = np.nan_to_num(self.expansion.puts(np.exp(logs[1::2]), 1)[0]).clip(0.0, 1.0)
        masses, middle = np.diff(below, prepend=0.0, append=1.0), math.log(math.exp(centre) + self.pending)
        offsets = np.log(self.risky * np.exp(logs[::2]) + self.pending) - middle
        a, b, c, d = (float(masses @ offsets**power) for power in range(1, 5))
        return Statistics.from_moments(a, b, c, d, middle)

    def _size(self, statistics: Statistics) -> tuple[float, float]:
        """A centre and a scale. Heavy tails inflate the moments, so these lie inside them."""
        if not self.is_price:
            return statistics.mean, min(math.sqrt(statistics.variance), statistics.mean)
        total = min(2 * (math.log(self.risky) - statistics.mean), 100.0)
        return math.log(self.risky) - total / 2, math.sqrt(total)

    def _default_points(self, statistics: Statistics, allowed: float) -> Floats:
        """Even points between two far quantiles."""
        centre, scale = self._size(statistics)

        def at(deviations: Floats) -> Floats:
            if not self.is_price:
                return np.maximum(centre + scale * deviations, 0.0)
            return np.logaddexp(centre + scale * deviations, np.log(self.pending))

        trial = at(np.sinh(np.linspace(-3.5, 3.5, 141)))
        cumulative, errors = self._cumulative(trial)
        inside = np.flatnonzero((cumulative > _TAIL) & (cumulative < 1 - _TAIL))
        if not inside.size or np.median(errors[inside]) > allowed:
            low, high = at(np.array([-5.0, 5.0]))
            return np.linspace(low, high, _POINTS)
        return np.linspace(trial[max(inside[0] - 1, 0)], trial[min(inside[-1] + 1, trial.size - 1)], _POINTS)

    def _auxiliary_density(self, strikes: Floats, slopes: Floats) -> Floats | None:
        expansion = self.expansion
        if isinstance(expansion, PolynomialExpansion):
            density = expansion.auxiliary_density(np.log(strikes) if self.is_price else strikes)
        elif isinstance(expansion, CosineExpansion | PeakedExpansion):
            density = expansion.auxiliary_density(strikes)
        else:
            return None
        return np.nan_to_num(density * (slopes / strikes if self.is_price else slopes), posinf=0.0)


def _leverage_and_vol_of_vol(process: Process) -> tuple[float, float]:
    """Today's correlation of the price's diffusion with the spot variance V, and the volatility of √V.

    For one factor these are Σ₁·sign(σV′)/√V and |σV′|/(2√V) at y₀.
    """
    variance = noise = comovement = 0.0  # V, and the rates d⟨V⟩/dt and d⟨X, V⟩/dt
    for factor in process.factors:
        coefficients, _, upper, root_covariance = factor.dynamics()
        offset = covariance_offset(coefficients)
        y = coefficients[Y0] + (1e-12 if coefficients[Y0] < upper else -1e-12)  # the limit, where y₀ makes both 0/0
        slope = poly.polyval(y, poly.polyder(coefficients[VARIANCE:offset]))
        variance += max(poly.polyval(y, coefficients[VARIANCE:offset]), 0.0)
        noise += slope * slope * max(poly.polyval(y, coefficients[DIFFUSION:VARIANCE]), 0.0)
        comovement += slope * poly.polyval(y, coefficients[offset:]) * (math.sqrt(y) if root_covariance else 1.0)
    if not variance * noise:
        return 0.0, 0.0
    leverage = np.clip(comovement / math.sqrt(variance * noise), -1.0, 1.0)
    return float(leverage), float(process.clock.speeds[0] * math.sqrt(noise / variance) / 2)
