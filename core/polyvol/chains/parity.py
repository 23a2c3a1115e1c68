"""Forwards and discount factors from put-call parity:  call − put = D·(F − K)."""

import math
from statistics import median
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats

_WIDEST_RATE = 1.0
_OUTLIER = 4.685  # Tukey's biweight ignores residuals beyond this many robust standard deviations
_SPREAD_NOISE = 0.05  # the least noise, as a share of the spread: mids on a tick grid can line up by chance
_TIGHTEST = 0.05  # of the median spread: a locked market must not take all the weight
_SHARED_NOISE = 0.1  # of the spread: mids lean one way across an expiry's strikes, which no residual shows
_FARTHEST = 1.7  # a strike over the forward, or its inverse
_START_PAIRS, _FEWEST_NEAR = 60, 5


class Pairs(NamedTuple):
    """The strikes of one expiry that have both a call and a put."""

    strike: Floats
    difference: Floats  # call − put, at the mids
    spread: Floats  # of the difference, from bid to ask; zero where there are single prices
    put: Floats

    def where(self, chosen: np.ndarray) -> "Pairs":
        return Pairs(*(column[chosen] for column in self))


class ParityEstimate(NamedTuple):
    value: float
    error: float


def _median(values: Floats) -> float:
    return median(values.tolist())  # for so few values, several times faster than NumPy's


def rough_forward(pairs: Pairs) -> float:
    """From the three strikes nearest the money, where discounting hardly matters."""
    nearest = np.argsort(np.abs(pairs.difference))[:3]
    return _median(pairs.strike[nearest] + pairs.difference[nearest])


def fit_discount(pairs: Pairs) -> ParityEstimate | None:
    """Minus the slope of the parity line, by a Theil-Sen start and reweighted least squares."""
    if (count := pairs.strike.size) < 3:
        return None
    x, y = pairs.strike - pairs.strike.mean(), pairs.difference
    some = slice(None, None, count // _START_PAIRS + 1)
    left, right = np.triu_indices(x[some].size, 1)
    slope = float(np.median((y[some][right] - y[some][left]) / (x[some][right] - x[some][left])))
    level = _median(y - slope * x)
    for _ in range(5):
        weights, noise = _biweights(y - level - slope * x, pairs)
        centre = weights @ x / weights.sum()
        leverage = weights @ (x - centre) ** 2
        if not leverage > 0:
            return None
        slope = float(weights @ ((x - centre) * y) / leverage)
        level = float(weights @ (y - slope * x) / weights.sum())
    lean = _SHARED_NOISE * _median(pairs.spread) / float(np.ptp(x))
    return ParityEstimate(-slope, math.hypot(noise / math.sqrt(leverage) * math.sqrt(count / (count - 2)), lean))


def fit_forward(pairs: Pairs, discount: float) -> ParityEstimate:
    """The robust mean of the forwards that the strikes imply, and how far the quotes leave it open.

    Only the half nearest the money counts: deep options go stale, at times all on one side together.
    """
    pairs = pairs.where(np.argsort(np.abs(pairs.difference))[: max(_FEWEST_NEAR, pairs.strike.size // 2)])
    implied = pairs.strike + pairs.difference / discount
    order = np.argsort(implied)
    trust = np.cumsum(_widths(pairs)[order] ** -2)
    forward = float(implied[order][np.searchsorted(trust, trust[-1] / 2)])
    for _ in range(3):
        weights, noise = _biweights(implied - forward, pairs)
        forward = float(weights @ implied / weights.sum())
    return ParityEstimate(forward, max(2 * noise / math.sqrt(weights.sum()), _median(pairs.spread) / 4))


def _biweights(residuals: Floats, pairs: Pairs) -> tuple[Floats, float]:
    """Weights that trust tight markets and ignore stale ones, and the noise of a residual of weight 1."""
    width = _widths(pairs)
    scaled = residuals / width
    noise = max(1.4826 * _median(np.abs(scaled)), _SPREAD_NOISE * _median(pairs.spread), 1e-12 * pairs.strike.max())
    return np.maximum(1 - (scaled / (_OUTLIER * noise)) ** 2, 0) ** 2 / width**2, noise


def _widths(pairs: Pairs) -> Floats:
    typical = _median(pairs.spread)
    return np.maximum(pairs.spread / typical, _TIGHTEST) if typical else np.ones(pairs.strike.size)


def rate_of(maturity: float, discount: ParityEstimate | None) -> ParityEstimate | None:
    if discount and discount.value > 0 and abs(rate := -math.log(discount.value) / maturity) < _WIDEST_RATE:
        return ParityEstimate(rate, discount.error / discount.value / maturity)
    return None


def without_wings(pairs: Pairs) -> Pairs:
    """Quotes so far from the money are mostly stale. They stay if too few others are left to draw a line through."""
    forward = rough_forward(pairs)
    inside = pairs.where((pairs.strike > forward / _FARTHEST) & (pairs.strike < forward * _FARTHEST))
    return inside if inside.strike.size >= 3 else pairs
