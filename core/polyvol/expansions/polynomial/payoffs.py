"""Payoff coefficients of puts and digitals under Gaussian and Gamma components, and their sums (Proposition 2.3).

For a component with density v and polynomials hₙ, at the point k, let Dₙ = hₙ·v and Bₙ = ∫ Dₙ below k. With rₙ = bₙ/n,
and τ = 0 for a Gaussian or 1 for a Gamma, Rodrigues' formula gives Bₙ = −scale·(rₙ·Dₙ₋₁ + τ·Dₙ). One more
integration by parts gives the coefficients fₙ of a put, for n ≥ 1:

    (k − x)⁺:      fₙ = −scale·(rₙ·Bₙ₋₁ + τ·Bₙ)
    (eᵏ − eˣ)⁺:    fₙ = −scale·(rₙ·Pₙ₋₁ + τ·eᵏ·Bₙ) / (1 − τ·scale),    Pₙ = ∫ eˣ·Dₙ below k = eᵏ·Bₙ − fₙ

These take N steps, where the recursions of the paper's Proposition 2.4 take N².
"""

import math

import numpy as np
from scipy import special

from polyvol.arrays import Floats
from polyvol.black.inversion import _mills_ratio as upper_mills_ratio
from polyvol.compiled import inline, kernel
from polyvol.expansions.polynomial.basis import LOCATION, SCALE, SHAPE, recurrence

LANES = 32  # strikes are taken this many at a time
_FARTHEST = 36.0  # standard deviations; a Gaussian is below 1e-280 beyond
_TAYLOR = 1 / special.factorial(np.arange(14.0, -1.0, -1.0))
_NO_GAMMAS = np.empty((0, 3, 0))
# The rows of a table: the point, its strike, t, and B₀ and P₀, then one row for each order.
_POINT, _STRIKE, _T, _MASS, _PARTIAL, _ORDERS = range(6)


def put_sums(mixture: Floats, weights: Floats, strikes: Floats, derivative: int, is_log: bool) -> Floats:
    """Σ weights[row, k, j] × (coefficient j under component k) of the put or one of its derivatives in the strike.

    The mixture is a law of the underlying itself, or with `is_log` of its logarithm. The shape is (rows, strikes).
    """
    strikes = np.array(strikes, dtype=np.float64)
    points = np.log(strikes) if is_log else strikes
    gammas = _gamma_integrals(mixture, points, is_log) if _has_gamma(mixture) else _NO_GAMMAS
    sums = _sums(mixture, weights, points, strikes, gammas, derivative, is_log)
    if is_log and derivative == 3:
        sums = (sums - _sums(mixture, weights, points, strikes, gammas, 2, is_log)) / strikes
    return sums / strikes if is_log and derivative >= 2 else sums


@kernel
def _has_gamma(mixture: Floats) -> bool:
    found = False
    for k in range(len(mixture)):
        found |= mixture[k, SHAPE] > 0
    return found


def _gamma_integrals(mixture: Floats, points: Floats, is_log: bool) -> Floats:
    """[k, :, point]: the density of t, B₀ and P₀ of each Gamma component."""
    found = np.zeros((len(mixture), 3, points.size))
    for k, (_, location, scale, shape) in enumerate(mixture.tolist()):
        if shape:
            t = np.maximum((points - location) / scale, 0.0)
            below = special.gammainc if scale > 0 else special.gammaincc
            np.exp(special.xlogy(shape - 1, t) - t - math.lgamma(shape), out=found[k, 0], where=t > 0)
            found[k, 1] = below(shape, t)
            if is_log:
                found[k, 2] = math.exp(min(location - shape * math.log1p(-scale), 700)) * below(shape, t * (1 - scale))
    return found


@kernel
def _sums(
    mixture: Floats, weights: Floats, points: Floats, strikes: Floats, gammas: Floats, derivative: int, is_log: bool
) -> Floats:
    """Sums of fₙ, Bₙ, Dₙ or Dₙ′ for a derivative of 0, 1, 2 or 3."""
    rows, _, orders = weights.shape
    blocks = -(-points.size // LANES)
    totals = np.zeros((blocks, rows, LANES))
    table = np.zeros((_ORDERS + 2 * orders + 2, LANES))
    factors = np.zeros((4, orders + 1))  # aₙ, bₙ, 1/bₙ and rₙ
    for k in range(len(mixture)):
        location, scale, shape = mixture[k, LOCATION], mixture[k, SCALE], mixture[k, SHAPE]
        if not k or shape != mixture[k - 1, SHAPE]:
            for n in range(orders + 1):
                a, b = recurrence(shape, n)
                factors[0, n], factors[1, n], factors[2, n], factors[3, n] = a, b, 1 / b, b / n
        for block in range(blocks):
            for lane in range(LANES):
                index = min(block * LANES + lane, points.size - 1)
                table[_POINT, lane], table[_STRIKE, lane] = points[index], strikes[index]
                if shape:
                    _start_gamma(table, lane, (points[index] - location) / scale, scale, gammas[k, :, index])
            if not shape:
                _start_gaussian(table, location, scale)
            first = _fill(table, factors, location, scale, shape, derivative, is_log)
            for row in range(rows):
                for n in range(orders):
                    weight = weights[row, k, n]
                    if weight != 0:
                        for lane in range(LANES):
                            totals[block, row, lane] += weight * table[first + n, lane]
    sums = np.empty((rows, points.size))
    for row in range(rows):
        for index in range(points.size):
            sums[row, index] = totals[index // LANES, row, index % LANES]
    return sums


@inline
def _start_gamma(table: Floats, lane: int, t: float, scale: float, integrals: Floats) -> None:
    table[_T, lane] = max(t, 1e-300)
    table[_ORDERS, lane], table[_MASS, lane], table[_PARTIAL, lane] = (
        integrals[0] / abs(scale),
        integrals[1],
        integrals[2],
    )


@inline
def _start_gaussian(table: Floats, location: float, scale: float) -> None:
    """D₀, B₀ = Φ(t) and P₀ = E[eˣ]·Φ(t − scale). Mills' ratio gives both from one exponential."""
    growth = math.exp(location + scale * scale / 2)
    for lane in range(LANES):
        t = (table[_POINT, lane] - location) * (1 / scale)
        density = _gaussian_density(t) if abs(t) < _FARTHEST else 0.0
        tail = density * upper_mills_ratio(abs(t))
        shifted_tail = table[_STRIKE, lane] * density * upper_mills_ratio(abs(t - scale))
        table[_T, lane], table[_ORDERS, lane] = t, density * (1 / scale)
        table[_MASS, lane] = tail if t < 0 else 1 - tail
        table[_PARTIAL, lane] = shifted_tail if t < scale else growth - shifted_tail


@inline
def _gaussian_density(t: float) -> float:
    """exp(x) as exp(x/1024)¹⁰²⁴, good to 2e-13: unlike the library's exp, it lets a loop be vectorised."""
    x, value = t * t * (-0.5 / 1024), 0.0
    for n in range(15):
        value = value * x + _TAYLOR[n]
    for _ in range(10):
        value *= value
    return value * (1 / math.sqrt(2 * math.pi))


@inline
def _fill(
    table: Floats, factors: Floats, location: float, scale: float, shape: float, derivative: int, is_log: bool
) -> int:
    """Run the recursions from order 0, in the table's two halves by turns. Return the row where the result starts."""
    orders = factors.shape[1] - 1
    one, other = _ORDERS, _ORDERS + orders + 1
    _polynomials(table, factors, one, 0.0, one)
    if derivative == 2:
        return one
    tau = 1.0 if shape else 0.0
    if derivative == 3:
        for lane in range(LANES):
            t = table[_T, lane]
            table[other, lane] = table[one, lane] * ((shape - 1) / t - 1 if shape else -t) / scale
        _polynomials(table, factors, other, 1 / scale, one)
        return other
    for lane in range(LANES):
        table[other, lane] = table[_MASS, lane]
    _integrate(table, factors, other, one, scale, tau, orders + 1)
    if derivative == 1:
        return other
    if is_log:
        _exponential_puts(table, factors, one, other, scale, tau)
        return one
    distance, spread = location + scale * shape, scale * factors[1, 1]
    for lane in range(LANES):
        table[one, lane] = (table[_POINT, lane] - distance) * table[other, lane] - spread * table[other + 1, lane]
    _integrate(table, factors, one, other, scale, tau, orders)
    return one


@inline
def _polynomials(table: Floats, factors: Floats, first: int, push: float, source: int) -> None:
    """The three-term recurrence. For its derivative, `push` times the rows from `source` is added."""
    for n in range(factors.shape[1] - 1):
        a, b, inverse = factors[0, n], factors[1, n], factors[2, n + 1]
        here, before, pushed = first + n, first + max(n - 1, 0), source + n
        for lane in range(LANES):
            value = (table[_T, lane] - a) * table[here, lane] - b * table[before, lane] + push * table[pushed, lane]
            table[here + 1, lane] = value * inverse


@inline
def _integrate(table: Floats, factors: Floats, target: int, source: int, scale: float, tau: float, stop: int) -> None:
    for n in range(1, stop):
        lower, same = -scale * factors[3, n], -scale * tau
        for lane in range(LANES):
            table[target + n, lane] = lower * table[source + n - 1, lane] + same * table[source + n, lane]


@inline
def _exponential_puts(table: Floats, factors: Floats, target: int, masses: int, scale: float, tau: float) -> None:
    gain = -scale / (1 - tau * scale)
    for lane in range(LANES):
        table[target, lane] = table[_STRIKE, lane] * table[masses, lane] - table[_PARTIAL, lane]
    for n in range(1, factors.shape[1] - 1):
        lower, same = gain * factors[3, n], gain * tau
        for lane in range(LANES):
            mass = table[_STRIKE, lane] * table[masses + n, lane]
            put = lower * table[_PARTIAL, lane] + same * mass
            table[target + n, lane], table[_PARTIAL, lane] = put, mass - put
