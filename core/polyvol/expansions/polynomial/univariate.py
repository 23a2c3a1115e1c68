"""The series in one variable: with default settings and its own check, or with the user's."""

import math

import numpy as np

from polyvol.arrays import Floats
from polyvol.compiled import kernel
from polyvol.expansions.moments import Statistics
from polyvol.expansions.moments.exponential import GROWTH_PER_STEP
from polyvol.expansions.polynomial.auxiliary import auxiliary_density
from polyvol.expansions.polynomial.check import SAFETY, Envelope, pause_factor, safety_factor, standard_grid, truncation
from polyvol.expansions.polynomial.expansion import PolynomialExpansion
from polyvol.expansions.polynomial.jump_detail import hidden_errors
from polyvol.expansions.polynomial.options import GaussianComponent, Mixture, PolynomialOptions
from polyvol.expansions.polynomial.series import Series, SeriesTerms, mean_terms
from polyvol.expansions.polynomial.variable import LARGEST_LOG, LEAST_ORDER, Variable, moments_out_of_range

HIGHEST_DEFAULT_ORDER = 24
NAMED_AUXILIARY_ORDER = 20  # the paper's choice
_LEAST_TANGENT_ORDER = 14
GRID_SIZE = 32
_SLIGHT_DEPARTURE = 0.2  # skewness plus excess kurtosis
_FAINTEST_NOISE, _LARGEST_VARIANCE = 1e-7, 1e3  # of the mean, and annualised: beyond them no series is needed or fits
_ROUNDED_MOMENTS = 1e-4
_GRID = standard_grid(GRID_SIZE)
_WEIGHT_SAFETY = 10.0  # far strikes depend on higher powers of the state than a forward start's remainder measures


def default_expansion(variable: Variable, statistics: Statistics, highest: int) -> PolynomialExpansion:
    """The series on the default auxiliary density, truncated where it has settled best, at `highest` at most."""
    terms = SeriesTerms(
        variable, statistics, auxiliary_density(None, variable, statistics), variable.useful_order(highest)
    )
    strikes, spread = strike_grid(variable, statistics, _GRID)
    mean, mean_error = _mean(terms, statistics)
    puts, masses = terms.payoff_coefficients(strikes)
    excess, relative = statistics.kurtosis - 3, _WEIGHT_SAFETY * terms.remainder
    safety = safety_factor(excess) * pause_factor(statistics.skewness, excess)
    if variable.start:  # the variance at the start may be near zero, which gives the law a sharp peak
        safety *= 2
    order, errors = truncation(puts, masses, terms.likelihood, strikes, mean, LEAST_ORDER, safety, relative)
    hidden_put, hidden_mass = hidden_errors(variable, order)
    if mean_error or hidden_mass:
        errors += [[mean_error + hidden_put * (mean if variable.is_log else 1.0)], [hidden_mass]]
    shortfall = (
        f"The polynomial series has not settled this far. The excess kurtosis is {excess:.2g}: "
        f"{'jumps and ' if variable.process.jumps else ''}heavy tails make the series diverge, and then a higher order "
        "does not help. Use method auto."
    )
    envelope = Envelope(strikes, errors, spread / math.sqrt(order + 1))
    # Exploding moments take several steps. Sensitivities need fewer digits than prices, and do without the last terms.
    tangent_order = min(max(variable.highest_order(order, GROWTH_PER_STEP), _LEAST_TANGENT_ORDER), order)
    return PolynomialExpansion(terms.truncated(order, tangent_order), envelope, mean, shortfall)


def nearly_gaussian(variable: Variable, statistics: Statistics) -> PolynomialExpansion | None:
    """For an integrated variance with little noise, the series to order 2 around its own Gaussian.

    Where such a variance also drifts, its high moments are lost in rounding and the default series cannot settle. But
    its cumulants fall off fast, so the Edgeworth terms in the skewness and the kurtosis bound what is left out.
    """
    mean, variance, skewness, kurtosis = statistics
    departure = abs(skewness) + abs(kurtosis - 3)
    if variable.is_log or not departure < _SLIGHT_DEPARTURE:
        return None
    std, length = math.sqrt(variance), variable.length
    if std < _FAINTEST_NOISE * mean or not mean / length < _LARGEST_VARIANCE:
        return None
    gaussian = Mixture(components=[GaussianComponent(weight=1.0, mean=mean / length, std=std / length)])
    series = named_series(variable, statistics, PolynomialOptions(auxiliary=gaussian), 2)
    # The skewness moves a put by at most 0.04 deviations for each unit, and a probability by 0.07.
    errors = np.outer([0.04 * std, 0.07], [SAFETY * departure + _ROUNDED_MOMENTS] * 2)
    errors += np.array(hidden_errors(variable, 2))[:, None]
    envelope = Envelope(np.array([mean / 2, 2 * mean]), errors, std / mean)
    return PolynomialExpansion(series, envelope, mean, "The variance is almost certain; a looser tolerance would do.")


def named_series(variable: Variable, statistics: Statistics, options: PolynomialOptions, order: int) -> Series:
    terms = SeriesTerms(variable, statistics, auxiliary_density(options.auxiliary, variable, statistics), order)
    if terms.likelihood.size <= order or not np.isfinite(terms.likelihood).all():
        raise moments_out_of_range(order)
    return terms.truncated(order, order)


def strike_grid(variable: Variable, statistics: Statistics, distances: Floats) -> tuple[Floats, float]:
    """Strikes at `distances` standard deviations of log U from its mean, and that standard deviation."""
    mean, variance, _, _ = statistics
    if not variable.is_log:  # as if it were lognormal
        variance = math.log1p(variance / mean / mean)
        mean = math.log(mean) - variance / 2
    std = min(math.sqrt(variance), LARGEST_LOG / distances.item(-1))
    return _exponentials(min(max(mean, -LARGEST_LOG), LARGEST_LOG), std, distances), std


@kernel
def _exponentials(centre: float, std: float, distances: Floats) -> Floats:
    strikes = np.empty(distances.size)
    for index in range(distances.size):
        strikes[index] = math.exp(centre + std * distances[index])
    return strikes


def _mean(terms: SeriesTerms, statistics: Statistics) -> tuple[float, float]:
    """E[U] and its error."""
    if terms.variable.is_martingale:
        return 1.0, 0.0
    if not terms.variable.is_log:
        return statistics.mean, 0.0
    # A geometric mean's series may diverge too. It lies between exp(E[log U]) and 1, by Jensen's inequality.
    series, least = mean_terms(terms.variable, terms.moments, terms.centre, terms.std), math.exp(statistics.mean)
    last_two = np.abs(series[3:]) + np.abs(series[2:-1])
    if not last_two.size or not last_two.min() < 1 - least:
        return (1 + least) / 2, (1 - least) / 2
    mean = float(series[: last_two.argmin() + 4].sum())
    return min(max(mean, least), 1.0), SAFETY * float(last_two.min())
