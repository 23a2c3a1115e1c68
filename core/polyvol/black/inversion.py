"""Black's formula inverted for the total volatility s = vol·√T, with the forward at 1.

With k = |log strike|, h = k/s and t = s/2, the out-of-the-money price over √strike is

    b(s) = b′(s)·[M(h − t) − M(h + t)],    b′(s) = exp(−(h² + t²)/2) / √(2π),

where M(x) = Φ(−x)/φ(x) is Mills' ratio. In this form log b needs no exponential, so it neither underflows nor cancels
in the far wings. Near the upper bound exp(−k/2) the same holds for the gap, with M(t − h) + M(t + h).
"""

import math

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import erfcx

from polyvol.arrays import Floats
from polyvol.compiled import inline, kernel, leaf

_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_LOG_ROOT_TWO_PI = math.log(_ROOT_TWO_PI)
_CENTRE = 5.0  # q = (x − 5)/(x + 5) maps x ≥ 0 onto [−1, 1), where (1 + x)·M(x) is smooth
_GUESS_STEP = 0.04


def _mills_polynomial() -> Floats:
    def scaled(q: Floats) -> Floats:
        x = _CENTRE * (1 + q) / (1 - q)
        return (1 + x) * erfcx(x / math.sqrt(2)) * _ROOT_TWO_PI / 2

    points = chebyshev.chebpts1(24)
    return chebyshev.cheb2poly(chebyshev.chebfit(points, scaled(points), points.size - 1)).astype(np.float64)


def _guess_table() -> Floats:
    """(b + k/2)/s in Bachelier's model, which is Black's for small s, on a grid of √log(1 + k/b)."""
    h = np.concatenate([[0.0], np.geomspace(1e-5, 40.0, 2000)])
    log_value = np.log(1 / _ROOT_TWO_PI - h * erfcx(h / math.sqrt(2)) / 2) - h * h / 2  # log(b/s)
    position = np.sqrt(np.logaddexp(0, np.log(h + 1e-300) - log_value))
    return np.interp(np.arange(0.0, 28.0, _GUESS_STEP), position, np.exp(log_value) + h / 2)


_MILLS = _mills_polynomial()
_GUESS = _guess_table()


@leaf
def upper_mills_ratio(a: float) -> float:
    """M(a) for a ≥ 0. It has no branch, so a loop over it can be vectorised."""
    q = (a - _CENTRE) / (a + _CENTRE)
    fourth = (q * q) * (q * q)
    c0 = c1 = c2 = c3 = 0.0  # four short chains of multiply-adds overlap; one long chain would wait on itself
    for n in range(20, -1, -4):
        c0, c1 = c0 * fourth + _MILLS[n], c1 * fourth + _MILLS[n + 1]
        c2, c3 = c2 * fourth + _MILLS[n + 2], c3 * fourth + _MILLS[n + 3]
    return (c0 + q * c1 + q * q * (c2 + q * c3)) / (1 + a)


@inline
def _mills_ratio(x: float) -> float:
    ratio = upper_mills_ratio(abs(x))
    return ratio if x >= 0 else _ROOT_TWO_PI * math.exp(x * x / 2) - ratio


@inline
def _bachelier_guess(k: float, price: float) -> float:
    position = min(math.sqrt(math.log(1 + k / price)) / _GUESS_STEP, _GUESS.size - 2.0)
    index = int(position)
    s = (price + k / 2) / (_GUESS[index] + (position - index) * (_GUESS[index + 1] - _GUESS[index]))
    return s * (1 + s**4 / (8 * (k * k + 3 * s * s)))


@kernel
def total_vol(strike: float, time_value: float) -> float:
    """s for an out-of-the-money price strictly between 0 and min(strike, 1); otherwise NaN."""
    bound = min(strike, 1.0)
    if not 0 < time_value < bound:
        return math.nan
    k = abs(math.log(strike))
    side = 1.0 if time_value < bound / 2 else -1.0  # solve for the price, or for its gap to the bound
    target = (time_value if side > 0 else bound - time_value) / math.sqrt(strike)
    if target < 1e-305:
        return math.nan
    if side > 0:
        s = _bachelier_guess(k, target)
        if k == 0 and target < 1e-8:
            return target * _ROOT_TWO_PI
    else:
        level = max(-math.log(target) - 0.45, k / 2 + 0.1)
        s = 2 * math.sqrt(level + math.sqrt(level * level - k * k / 4))
    for _ in range(60):
        h, t = k / s, s / 2
        ratio = side * _mills_ratio(side * (h - t)) - _mills_ratio(h + t)  # the value over its slope in s
        if not side * ratio > 0:  # s is so small that the difference is rounding, and the guess is exact
            break
        newton = -ratio * (math.log(side * ratio / target) - (h * h + t * t) / 2 - _LOG_ROOT_TWO_PI)
        # Householder's third-order step on log(value/target), from its second and third derivatives over its first.
        bend, slope = (h * h - t * t) / s, 1 / ratio
        second = bend - slope
        third = bend * bend - (3 * h * h + t * t) / (s * s) + slope * (2 * slope - 3 * bend)
        factor = (1 + second * newton / 2) / (1 + newton * (second + third * newton / 6))
        step = newton * factor if 0.25 < factor < 4 else newton
        s = min(max(s + step, s / 2), 2 * s)
        if abs(newton) < 1e-3 * s:  # the step left an error of about the fourth power of this
            break
    return s


@kernel
def total_vols(strikes: Floats, time_values: Floats) -> Floats:
    vols = np.empty(strikes.size)
    for index in range(strikes.size):
        vols[index] = total_vol(strikes[index], time_values[index])
    return vols


@kernel
def total_vega(strike: float, s: float) -> float:
    """The slope of the price in s."""
    d1 = s / 2 - math.log(strike) / s
    return math.exp(-d1 * d1 / 2) / _ROOT_TWO_PI
