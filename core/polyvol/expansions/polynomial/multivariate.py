"""Least squares put to use: for one variable, a forward start, an arithmetic mean, and any payoff on a few dates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polyvol.arrays import Floats
from polyvol.expansions.base import Checkpoint
from polyvol.expansions.polynomial.check import SAFETY, Envelope, safety_factor, standard_grid, truncation, window
from polyvol.expansions.polynomial.expansion import PolynomialExpansion
from polyvol.expansions.polynomial.least_squares import Factor, Projection, sampling_error
from polyvol.expansions.polynomial.options import PolynomialOptions
from polyvol.expansions.polynomial.returns import Returns
from polyvol.expansions.polynomial.sampled import Outcomes, SampledSeries, by_total_order
from polyvol.expansions.polynomial.series import Series
from polyvol.expansions.underlying import ArithmeticMean, PriceRatio
from polyvol.models import Model

_GRID = standard_grid(64)
_LEAST_ORDER = 4  # below it the partial sums have not yet seen the kurtosis
_LARGEST_LOG = 200.0


def sampled_series(exact: Series, std: float, seed: int, checkpoint: Checkpoint) -> SampledSeries:
    """`exact` with its payoff coefficients from least squares. `std` is the underlying's, roughly."""
    projection = Projection([Factor(exact.mixture, exact.basis())], exact.likelihood.size - 1, seed, checkpoint)
    points = projection.points[0]
    outcomes = Outcomes.of(_growth(points) if exact.variable.is_log else points, std)
    return SampledSeries.fit(
        projection, outcomes, exact.mixture, exact.likelihood, exact.likelihood_tangents, checkpoint
    )


def sampled_forward_start(
    model: Model, ratio: PriceRatio, options: PolynomialOptions, seed: int, checkpoint: Checkpoint
) -> SampledSeries:
    returns = Returns.between(model, (ratio.start, ratio.maturity), options)
    projection = Projection(returns.factors, returns.order, seed, checkpoint)
    to_start, from_start = _growth(projection.points)
    outcomes = Outcomes.of(from_start, returns.frames[1][1], to_start)
    return _fit(returns, returns.likelihood(), projection, outcomes, checkpoint)


def arithmetic_expansion(
    model: Model, average: ArithmeticMean, options: PolynomialOptions, seed: int, checkpoint: Checkpoint
) -> PolynomialExpansion:
    """An arithmetic mean's payoff coefficients have no closed form, so they always come from least squares."""
    returns = Returns.between(model, average.times, options)
    likelihood = returns.likelihood()
    projection = Projection(returns.factors, returns.order, seed, checkpoint)
    prices, weights, times = (
        _growth(projection.points.cumsum(axis=0)),
        np.array(average.weights),
        np.array(average.times),
    )
    # A return counts with the weight of the fixings that follow it.
    std = min(math.hypot(*np.cumsum(weights[::-1])[::-1] * np.array(returns.frames)[:, 1]), _LARGEST_LOG / _GRID[-1])
    outcomes = Outcomes.of(weights @ prices, std)
    series = _fit(returns, likelihood, projection, outcomes, checkpoint, weights * (times - weights @ times) @ prices)

    strikes = np.exp(std * _GRID - std * std / 2)
    puts, masses = (outcomes.puts(series.terms, strikes, derivative) for derivative in (0, 1))
    least, safety = max(returns.order, _LEAST_ORDER), safety_factor(returns.excess_kurtosis) / 2
    _, errors = truncation(puts, masses, series.likelihood, strikes, 1.0, least, safety, 0.0)
    deviations = outcomes.arrange(projection.deviations(likelihood, checkpoint))
    for derivative in (0, 1):
        errors[derivative] += sampling_error(outcomes.puts(deviations, strikes, derivative)).max()
    envelope = Envelope(strikes, np.fmin(errors, 1e300), std / math.sqrt(returns.order + 1))
    return PolynomialExpansion(series, envelope, 1.0, _shortfall(returns, "Use method auto."))


@dataclass(frozen=True, slots=True)
class PathLaw:
    """The joint law of price / forward at a few dates, for any payoff of them."""

    prices: Floats  # [date, point]
    likelihood: Floats  # by total order
    terms: Floats  # [total order, point]: the weights that give each payoff coefficient
    deviations: Floats  # [replicate, point]
    shortfall: str

    @classmethod
    def build(
        cls, model: Model, times: Sequence[float], options: PolynomialOptions, seed: int, checkpoint: Checkpoint
    ) -> "PathLaw":
        returns = Returns.between(model, times, options)
        likelihood = returns.likelihood()
        projection = Projection(returns.factors, returns.order, seed, checkpoint)
        norms, directions = by_total_order(likelihood, projection.indices)
        return cls(
            _growth(projection.points.cumsum(axis=0)),
            norms,
            projection.weights(directions, checkpoint),
            projection.deviations(likelihood, checkpoint),
            _shortfall(returns, "Ask for a looser tolerance."),
        )

    @property
    def nbytes(self) -> int:
        return self.prices.nbytes + self.terms.nbytes + self.deviations.nbytes

    def expectation(self, payoffs: Floats) -> tuple[Floats, float]:
        """The payoff coefficients of `payoffs`, given at `prices`, and a bound on the error of their series."""
        coefficients = self.terms @ payoffs
        sums, order = np.cumsum(coefficients * self.likelihood), self.likelihood.size - 1
        if order < _LEAST_ORDER:
            return coefficients, math.inf
        movement = np.abs(sums[order - window(order) :] - sums[-1]).max()
        return coefficients, float(SAFETY * movement + sampling_error(self.deviations @ payoffs))


def _fit(
    returns: Returns,
    likelihood: Floats,
    projection: Projection,
    outcomes: Outcomes,
    checkpoint: Checkpoint,
    tilt: Floats | None = None,
) -> SampledSeries:
    def tangents() -> tuple[Floats, Floats]:
        rows = returns.likelihood_tangents()
        return rows, np.zeros(len(rows))  # the mean is 1 whatever the parameters

    return SampledSeries.fit(projection, outcomes, returns.factors[-1].mixture, likelihood, tangents, checkpoint, tilt)


def _growth(logs: Floats) -> Floats:
    return np.exp(logs.clip(-_LARGEST_LOG, _LARGEST_LOG))


def _shortfall(returns: Returns, advice: str) -> str:
    return (
        f"The series in {len(returns.times)} returns has not settled by order {returns.order}, "
        f"or its sample is too small; the excess kurtosis is up to {returns.excess_kurtosis:.2g}. {advice}"
    )
