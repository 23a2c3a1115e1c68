"""The first four moments of the log price and of the integrated variance."""

import math
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.expansions.moments.hermite import MAX_GROWTH, hermite_moments, typical_state, with_tangents
from polyvol.models import Model
from polyvol.models.dynamics import DIFFUSION, DRIFT, VARIANCE, Y0, Dynamics, variance_at

_ROOT_2, _ROOT_6, _ROOT_24 = math.sqrt(2), math.sqrt(6), math.sqrt(24)
_FAINT = 0.01  # a deviation below this share of the drift's own effect is lost in the fourth moment's rounding


class Statistics(NamedTuple):
    """A Gaussian has kurtosis 3, and so does a constant. An entry is infinite where its moment overflows."""

    mean: float
    variance: float
    skewness: float
    kurtosis: float

    @classmethod
    def from_moments(cls, a: float, b: float, c: float, d: float, centre: float = 0.0) -> "Statistics":
        """From the first four moments about `centre`."""
        variance = b - a * a
        if not variance < math.inf:
            return cls(centre + a, math.inf, math.inf, math.inf)
        if variance < 1e-150:  # its square would underflow
            return cls(centre + a, max(variance, 0.0), 0.0, 3.0)
        skewness = (c - a * (3 * b - 2 * a * a)) / variance / math.sqrt(variance)
        kurtosis = (d - a * (4 * c - a * (6 * b - 3 * a * a))) / variance / variance
        return cls(centre + a, variance, *(each if abs(each) < math.inf else math.inf for each in (skewness, kurtosis)))


def sum_statistics(
    coefficients: Floats,
    periods: Floats,
    start: float = 0.0,
    of_variance: bool = False,
    centre: float = 0.0,
    max_growth: float = MAX_GROWTH,
) -> Statistics:
    """The statistics of a sum over periods, as `hermite_moments` defines it, from its moments about `centre`."""
    moments = hermite_moments(coefficients[None], periods, start, of_variance, 4, centre, 0.0, max_growth)[0].tolist()
    mass, a, b, c, d = (moments[0] + [math.inf] * 4)[:5]
    if not (0 < mass < math.inf and abs(a) < math.inf):
        return Statistics(math.inf if of_variance else -math.inf, math.inf, math.inf, math.inf)
    a, b, c, d = a / mass, b * _ROOT_2 / mass, c * _ROOT_6 / mass, d * _ROOT_24 / mass
    return Statistics.from_moments(a, b, c, d, centre)


def log_price_statistics(dynamics: Dynamics, maturity: float) -> Statistics:
    """The statistics of log(price / forward) at maturity. The dynamics must be polynomial."""
    if not maturity:
        return Statistics(0.0, 0.0, 0.0, 3.0)
    return sum_statistics(dynamics.coefficients, np.array([[maturity, 1.0]]))


def integrated_variance_statistics(dynamics: Dynamics, maturity: float) -> Statistics:
    """The statistics of ∫ variance(Yₜ) dt from now to maturity, in any model."""
    if not maturity:
        return Statistics(0.0, 0.0, 0.0, 3.0)
    coefficients, periods = dynamics.coefficients, np.array([[maturity, 1.0]])
    level = variance_at(coefficients, typical_state(coefficients, maturity)[0])
    found = sum_statistics(coefficients, periods, 0.0, True, level * maturity)
    # How far the drift alone takes the integral from a straight line: rounding errors are relative to this.
    sweep = (
        abs(variance_at(coefficients, coefficients[Y0]) - level) * maturity / (4 - coefficients[DRIFT + 1] * maturity)
    )
    target = min(_FAINT * max(sweep, 1e-12 * found.mean), 1e150) ** 2  # a larger square would overflow
    return found if found.variance >= target else _faint_statistics(coefficients, periods, found.mean, target)


def _faint_statistics(coefficients: Floats, periods: Floats, mean: float, target: float) -> Statistics:
    """Amplify a faint diffusion until the variance reaches `target`: cumulant n goes as its power n − 1."""
    louder, gain = coefficients.copy(), 1.0
    while coefficients[DIFFUSION:VARIANCE].any() and gain < 1e60:
        louder[DIFFUSION:VARIANCE] = gain * coefficients[DIFFUSION:VARIANCE]
        _, variance, skewness, kurtosis = sum_statistics(louder, periods, 0.0, True, mean)
        if variance >= target / 2:
            if not math.isfinite(kurtosis):
                break
            return Statistics(mean, variance / gain, skewness / math.sqrt(gain), 3 + (kurtosis - 3) / gain)
        gain *= target / max(variance, 1e-5 * target)
    return Statistics(mean, 0.0, 0.0, 3.0)


def integrated_variance_mean_tangents(model: Model, maturity: float) -> Floats:
    """The derivative of E[∫ variance(Yₜ) dt] in every row of `Tangents`."""
    directions = with_tangents(model, maturity)
    tangents = np.zeros(len(directions))
    if not maturity:
        tangents[-3] = variance_at(directions[0], directions[0, Y0])
        return tangents
    moments = hermite_moments(directions, np.array([[maturity, 1.0]]), 0.0, True, 1, 0.0, 0.0, MAX_GROWTH)[0]
    tangents[:-1] = moments[1:, 1] if moments.shape[1] > 1 else math.inf
    return tangents
