"""The range of the series, read from the series itself.

Less its intrinsic value, the damped periodic sum is D(k) = Σₘ otm(k + mL)·exp(−growth·(k + mL)), where otm is the
out-of-the-money price. Every term is positive and falls away from the money. So the least value of D bounds what the
other periods add at any strike within the period that ends there, with no assumption about the tails.
"""

import math

import numpy as np

from polyvol.arrays import Complexes
from polyvol.compiled import kernel
from polyvol.expansions.cosine.summation import image_weight, periodic_sums

_POINTS = 64
_ROUNDING = 1e-15


@kernel
def find_window(
    coefficients: Complexes, mean: float, line: float, period: float, unit: float, error: float, slope_error: float
) -> tuple[float, float, float, float, float, float, float, float, float]:
    """From the errors that truncation and the transform leave in the damped put and its slope, return

    - the least value of D, which a longer period lowers, and the whole errors of the damped put and of its slope;
    - the lowest and highest levels at which the series is used;
    - bounds on the out-of-the-money put and on its slope at the lowest, then the same two at the highest.

    For a variance all are in units of its mean.
    """
    growth, r = (-line if unit else 1 - line), image_weight(line, period, unit)
    money, spacing = (0.0 if unit else math.log(mean)), period / _POINTS
    levels = np.empty(_POINTS)
    for index in range(_POINTS):
        levels[index] = money + index * spacing
    damped = periodic_sums(coefficients, period, levels)[0]
    for index in range(_POINTS):
        k = levels[index]
        lift = math.exp(growth * k)
        intrinsic = k * (1 + r) + period * r * (1 + r) if unit else -mean * (1 + r) - lift * lift * r
        damped[index] = abs(damped[index] - intrinsic / lift)
    gap, least = 2, math.inf
    for index in range(2, _POINTS - 1):  # a variance's law begins so abruptly that the gap must keep clear of it
        depth = damped[index] + (damped[index + 1] if unit else 0.0)
        if depth <= least:
            gap, least = index, depth
    rounding = _ROUNDING * (abs(coefficients[0, 0]) + coefficients.shape[1] ** 0.5)
    overlap = max(damped[gap] - rounding, 0.0)
    error += rounding
    # A put is convex, so its slope at one point is at most its value at the next over the distance between them.
    steepness = 1 / spacing + 1
    whole_error = damped[gap] + 2 * error
    whole_slope_error = slope_error + (max(damped[gap - 1], damped[gap + 1]) + error) * steepness

    top, top_put = gap, math.inf
    for index in range(1, gap + 1):  # stop where the call is least, before exp(growth·k) magnifies the error
        bound = (damped[index] + whole_error) * math.exp(growth * levels[index])
        if bound < top_put:
            top, top_put = index, bound
    while top < gap and 2 * whole_error * math.exp(growth * levels[top + 1]) < top_put:  # the series is still better
        top += 1
    bottom, bottom_slope = gap, math.inf
    for index in range(gap, _POINTS - 1):  # likewise for the digital put, whose error grows toward small prices
        lift = math.exp((growth if unit else -growth) * (levels[index] - period))
        bound = ((damped[index + 1] + error) * steepness + whole_slope_error) * lift
        if bound < bottom_slope and damped[index] <= whole_error:
            bottom, bottom_slope = index, bound
    lowest, highest = levels[bottom] - period, levels[top]
    bottom_put = (damped[bottom] + error) * math.exp(growth * lowest)
    top_slope = (damped[top - 1] + error) * steepness * math.exp((growth if unit else -growth) * highest)
    return overlap, whole_error, whole_slope_error, lowest, highest, bottom_put, bottom_slope, top_put, top_slope
