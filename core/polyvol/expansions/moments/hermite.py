"""Moments of log returns and of the integrated variance, with their derivatives.

Raw moments of high order cancel badly in any orthogonal basis, so we carry Hermite moments instead:

    hₙ = E[Heₙ((X − mean)/std)] / √n!

Their generating function is E[exp(ζX)]·exp(−ζ·mean − ζ²·std²/2), so it is enough to take `mean` and `std²` out of the
drift and the variance of X as time passes. The state is centred and scaled too: z = (y − centre)/scale.

Every function takes `directions`. Its first row is `Dynamics.coefficients`. If it has more, they are the rows of
`Model.tangents()`, and then those of TIME and CURVATURE, as `with_tangents` lays them out.
"""

import math
from collections.abc import Sequence

import numpy as np

from polyvol.arrays import Floats
from polyvol.compiled import inline, kernel
from polyvol.expansions.moments import exponential
from polyvol.expansions.moments.exponential import advance, eigenvalue
from polyvol.models import Model
from polyvol.models.dynamics import (
    DIFFUSION,
    DRIFT,
    VARIANCE,
    Y0,
    covariance_offset,
    diffusion_at,
    drift_at,
    variance_at,
    variance_degree,
)

MAX_GROWTH = 600.0  # moments that grow like exp(this) are about to leave floating point
_WEIGHT_ORDER = 10  # terms of exp(X_start), less one


def with_tangents(model: Model, maturity: float) -> Floats:
    """The directions that give a moment, and then every row of `Tangents` but TILT."""
    coefficients, _, _, root_covariance = model.dynamics()
    directions = np.vstack([coefficients, model.tangents(), coefficients, np.zeros_like(coefficients)])
    directions[-2, Y0] = 0.0
    if root_covariance and maturity:
        # GARCH is polynomial at ρ = 0, but its derivative in ρ is not. We take the parabola that agrees with that
        # derivative's covariance at three points around the typical state.
        centre, moves = typical_state(coefficients, maturity)
        if centre > 1e-100:
            states = np.exp(min(max(moves / centre, 1e-3), 1.0) * np.array([-1.7, 0.0, 1.7]))  # in units of the centre
            powers, covariances = np.vander(states, increasing=True), directions[:, -3:]
            units = centre ** np.arange(3.0)
            values = np.sqrt(centre * states)[:, None] * (powers @ (covariances * units).T)
            covariances[:] = np.linalg.solve(powers, values).T / units
    return directions


@kernel
def typical_state(coefficients: Floats, maturity: float) -> tuple[float, float]:
    """The average of E[Yₜ] up to maturity, and the rough size of Y's random moves."""
    decay = -coefficients[DRIFT + 1] * maturity
    share = 0.5 - decay / 6 if decay < 1e-4 else (1 + math.expm1(-decay) / decay) / decay
    centre = coefficients[Y0] + drift_at(coefficients, coefficients[Y0]) * maturity * share
    return centre, math.sqrt(abs(diffusion_at(coefficients, centre)) * maturity / (2 + 2 * decay))


@kernel
def hermite_moments(
    directions: Floats,
    periods: Floats,
    start: float,
    of_variance: bool,
    order: int,
    mean: float,
    std: float,
    max_growth: float,
) -> tuple[Floats, float]:
    """hₙ of X = Σ load × (log return over the period), for `periods` of (length, load), in each direction.

    With `of_variance`, X sums the integrated variances instead. With `std` = 0 the result is E[(X − mean)ⁿ]/√n!.
    Orders whose moments grow faster than exp(max_growth) are left off.

    The periods follow `start`, and the law is weighted by exp(X_start). That is the paper's expansion in two returns,
    summed over the first with the Hermite coefficients of the exponential. The size of that sum's last terms comes
    second in the result.
    """
    coefficients = directions[0]
    degree = variance_degree(coefficients)
    maturity, linear, square = start, 0.0, 0.0
    for period in range(len(periods)):
        length, load = periods[period, 0], periods[period, 1]
        maturity, linear, square = maturity + length, linear + length * load, square + length * load * load
    weight_order = _WEIGHT_ORDER if start else 0
    order = finite_order(coefficients, maturity, order + weight_order, max_growth) - weight_order
    if order < 0:  # not even the weight has its moments
        return np.ones((len(directions), 1)), math.inf
    centre, scale = _frame(coefficients, maturity)
    moments = _start(directions, centre, scale, order + 1, degree * order + 1)
    remainder = 0.0
    if start:
        before = _start(directions, centre, scale, weight_order + 1, degree * (order + weight_order) + 1)
        level = variance_at(coefficients, centre)
        is_first = start > 0  # not the constant True, for which Numba would compile both callees again
        generators = _generators(directions, centre, scale, start, is_first, of_variance, 1.0, -level / 2, level)
        advance(generators, before, of_variance, not is_first)
        remainder = _sum_levels(before, moments)
    unit = std if std else 1.0
    for period in range(len(periods)):
        length, load = periods[period, 0], periods[period, 1]
        rate, spread = mean / unit * load / linear, load * load / square if std else 0.0
        is_first = period == 0 and not start
        generators = _generators(directions, centre, scale, length, is_first, of_variance, load / unit, rate, spread)
        advance(generators, moments, of_variance, period == len(periods) - 1)
    result = np.empty((len(directions), order + 1))
    root_factorial = 1.0
    for n in range(order + 1):
        root_factorial *= math.sqrt(max(n, 1))
        for row in range(len(directions)):
            result[row, n] = moments[row, n, 0] * root_factorial
    return result, remainder


def joint_hermite_moments(
    directions: Floats, lengths: Sequence[float], means: Sequence[float], stds: Sequence[float], order: int
) -> Floats:
    """E[Π Heₙ((Rᵢ − meanᵢ)/stdᵢ)/√n!] for successive log returns Rᵢ: an axis for the directions, then one for each.

    Entries of total order above `order` are zero.
    """
    degree = variance_degree(directions[0])
    centre, scale = _frame(directions[0], float(sum(lengths)))
    generators = [
        _generators(directions, centre, scale, length, index == 0, False, 1 / std, mean / std / length, 1 / length)
        for index, (length, mean, std) in enumerate(zip(lengths, means, stds, strict=True))
    ]
    joint = np.zeros((len(directions),) + (order + 1,) * len(lengths))

    def descend(state: Floats, orders: tuple[int, ...]) -> None:
        if len(orders) == len(lengths):
            joint.T[orders[::-1]] = state[:, 0]
            return
        left = order - sum(orders)
        moments = np.zeros((len(directions), left + 1, degree * left + 1))
        moments[:, 0] = state[:, : degree * left + 1]
        advance(generators[len(orders)], moments, False, len(orders) == len(lengths) - 1)
        for n in range(left + 1):
            descend(moments[:, n] * math.sqrt(math.factorial(n)), (*orders, n))

    descend(_start(directions, centre, scale, 1, degree * order + 1)[:, 0], ())
    return joint


@kernel
def finite_order(coefficients: Floats, maturity: float, order: int, max_growth: float) -> int:
    """The highest order, up to `order`, whose moments grow no faster than exp(max_growth)."""
    degree = variance_degree(coefficients)
    while maturity * eigenvalue(coefficients[DRIFT + 1], coefficients[DIFFUSION + 2], degree * order) > max_growth:
        order -= 1
    return order


@kernel
def _frame(coefficients: Floats, maturity: float) -> tuple[float, float]:
    """The centre and the scale of the state. The scale only keeps its powers within floating point."""
    centre, moves = typical_state(coefficients, maturity)
    scale = max(abs(centre), abs(coefficients[Y0]), moves)
    return centre, scale if scale > 1e-100 else 1.0


@kernel
def _start(directions: Floats, centre: float, scale: float, levels: int, powers: int) -> Floats:
    """The moments today: the powers of z₀, and their derivatives."""
    rows = len(directions)
    moments = np.zeros((rows, levels, powers))
    z = (directions[0, Y0] - centre) / scale
    power, slope, bend = 1.0, 0.0, 0.0
    for j in range(powers):
        moments[0, 0, j] = power
        for row in range(1, rows):
            moments[row, 0, j] = bend if row == rows - 1 else slope * directions[row, Y0]
        power, slope, bend = power * z, (j + 1) * power / scale, (j + 1) * slope / scale
    return moments


@kernel
def _generators(
    directions: Floats,
    centre: float,
    scale: float,
    length: float,
    is_first: bool,
    of_variance: bool,
    load: float,
    rate: float,
    spread: float,
) -> Floats:
    """One period's generator of z and of u = load × X, less a drift `rate` and a variance `spread` per year."""
    rows, size = directions.shape
    degree, covariance = variance_degree(directions[0]), covariance_offset(directions[0])
    noise = 0.0 if of_variance else load
    # For each row of a generator: where its polynomial in y starts and stops, and its factor.
    firsts = (DRIFT, DIFFUSION, VARIANCE, covariance, VARIANCE)
    stops = (DIFFUSION, VARIANCE, covariance, size, covariance)
    factors = (1 / scale, 1 / (scale * scale), load if of_variance else -load / 2, noise / scale, noise * noise)
    generators = np.zeros((rows, 5, degree + 2))
    for row in range(rows):
        # When every date moves later, only the first period grows.
        time = (1.0 if is_first else 0.0) if rows > 1 and row == rows - 2 else length
        for part in range(5):
            for index in range(stops[part] - 1, firsts[part] - 1, -1):  # Horner's rule in y = centre + scale·z
                for i in range(degree + 1, 0, -1):
                    generators[row, part, i] = centre * generators[row, part, i] + scale * generators[row, part, i - 1]
                term = time * factors[part] * directions[row, index]
                generators[row, part, 0] = centre * generators[row, part, 0] + term
    generators[0, exponential.RATE, 0] -= rate * length
    generators[0, exponential.VARIANCE, 0] -= spread * length
    return generators


@inline
def _sum_levels(before: Floats, moments: Floats) -> float:
    """Start `moments` from Σₙ before[n] = E[exp(u)·zʲ]. Return the size of the last two terms, for j = 0 and 1."""
    rows, levels, _ = before.shape
    remainder = 0.0
    for row in range(rows):
        for j in range(moments.shape[2]):
            total = 0.0
            for n in range(levels):
                total += before[row, n, j]
                if row == 0 and j < 2 and n >= levels - 2:
                    remainder += abs(before[row, n, j])
            moments[row, 0, j] = total
    return remainder
