"""Summing the series at many strikes.

With ζₙ = line + inδ and the period L = 2π/δ, the put on a price at the strike x = exp(k) is

    p(x) = x + (x + mean)·r + Re Σ cₙ x^(1 − ζₙ),          cₙ = (2/L)·u(ζₙ) / (ζₙ(ζₙ − 1)),

and the put on a variance, in units of its mean and at the strike 1 + k, is

    p = −(k − E[Z])·r − L·r(1 + r) + Re Σ cₙ exp(−ζₙk),    cₙ = (2/L)·u(ζₙ) / ζₙ²,

with c₀ halved and r = 1/(exp(growth·L) − 1). Each term is a cosine in k with a phase of its own. The sum is periodic,
so it also holds the puts at k ± L, k ± 2L, …; the terms in r take off their intrinsic values exactly, and what remains
of them is the error of the range.
"""

import math
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Complexes, Floats
from polyvol.compiled import inline, kernel
from polyvol.compiled.lanes import ENTRY, WIDTH, allocate, load, multiply_add, repeated, store

_PACKS = 4  # of Lanes summed side by side, which hides the latency of each
_BATCH = _PACKS * WIDTH
_CHUNK = 8 * _BATCH  # strikes whose scratch stays in the first-level cache
_TAYLOR = np.array([(-1) ** (n // 2) / math.factorial(n) for n in range(30)])


class Layout(NamedTuple):
    """What turns coefficients into puts. Kernels take its fields one by one, since that calls faster."""

    line: float
    period: float
    unit: float  # as in `Problem`


@kernel
def to_coefficients(values: Complexes, line: float, period: float, unit: float) -> Complexes:
    """cₙ from u(ζₙ), for each row."""
    coefficients = np.empty_like(values)
    for n in range(values.shape[1]):
        zeta = complex(line, 2 * math.pi * n / period)
        denominator = zeta * zeta if unit else zeta * (zeta - 1)
        scale = (2.0 if n else 1.0) / (period * (denominator.real**2 + denominator.imag**2))
        for row in range(values.shape[0]):
            coefficients[row, n] = values[row, n] * denominator.conjugate() * scale
    return coefficients


@inline
def _rotations(levels: Floats, first: int, count: int, period: float, scratch: Floats, rotations: Floats) -> None:
    """exp(−iδk) for a chunk of levels, as Lanes. A Taylor series vectorises, where the library's sine does not."""
    cosines, sines = scratch[:_CHUNK], scratch[_CHUNK:]
    chunk = levels[first : first + count]
    for index in range(count):
        turns = chunk[index] / period
        angle = 2 * math.pi * (np.rint(turns) - turns)
        square, cosine, sine = angle * angle, 0.0, 0.0
        for n in range(_TAYLOR.size - 2, -1, -2):
            cosine, sine = cosine * square + _TAYLOR[n], sine * square + _TAYLOR[n + 1]
        cosines[index], sines[index] = cosine, sine * angle
    for pack in range((count + _BATCH - 1) // _BATCH * _PACKS):
        for lane in range(WIDTH):
            rotations[pack * ENTRY + lane] = cosines[pack * WIDTH + lane]
            rotations[pack * ENTRY + WIDTH + lane] = sines[pack * WIDTH + lane]


@kernel
def periodic_sums(coefficients: Complexes, period: float, levels: Floats) -> Floats:
    """Re Σ cₙ exp(−inδk) for each row of coefficients and each level k, by Horner's rule."""
    sums = np.empty((coefficients.shape[0], levels.size))
    scratch, rotations, totals = np.zeros(2 * _CHUNK), allocate(_CHUNK // WIDTH), allocate(_CHUNK // WIDTH)
    for first in range(0, levels.size, _CHUNK):
        count = min(_CHUNK, levels.size - first)
        _rotations(levels, first, count, period, scratch, rotations)
        for row in range(coefficients.shape[0]):
            for pack in range(0, (count + WIDTH - 1) // WIDTH, _PACKS):
                w0, w1 = load(rotations, pack), load(rotations, pack + 1)
                w2, w3 = load(rotations, pack + 2), load(rotations, pack + 3)
                s0 = s1 = s2 = s3 = repeated(0.0)
                for n in range(coefficients.shape[1] - 1, -1, -1):
                    c = repeated(coefficients[row, np.uintp(n)])
                    s0, s1 = multiply_add(s0, w0, c), multiply_add(s1, w1, c)
                    s2, s3 = multiply_add(s2, w2, c), multiply_add(s3, w3, c)
                store(totals, pack, s0)
                store(totals, pack + 1, s1)
                store(totals, pack + 2, s2)
                store(totals, pack + 3, s3)
            out = sums[row, first : first + count]
            for index in range(count):
                out[index] = totals[np.uintp(index + index // WIDTH * WIDTH)]
    return sums


@inline
def differentiated(coefficients: Complexes, derivative: int, line: float, period: float, unit: float) -> Complexes:
    """The coefficients of a derivative in the strike, but for a power of the strike that `sum_puts` applies."""
    if derivative == 0:
        return coefficients
    result = np.empty_like(coefficients)
    for n in range(coefficients.shape[1]):
        zeta, factor = complex(line, 2 * math.pi * n / period), 1.0 + 0j
        for done in range(derivative):
            factor *= -zeta if unit else 1 - done - zeta
        for row in range(coefficients.shape[0]):
            result[row, n] = coefficients[row, n] * factor
    return result


@inline
def image_weight(line: float, period: float, unit: float) -> float:
    """r."""
    return 1 / math.expm1((-line if unit else 1 - line) * period)


@kernel
def sum_puts(
    coefficients: Complexes,
    mass: float,
    means: Floats,
    line: float,
    period: float,
    unit: float,
    lowest: float,
    highest: float,
    strikes: Floats,
    levels: Floats,
    derivative: int,
) -> tuple[Floats, Floats]:
    """A derivative of p for each row, and the factor by which each strike magnifies an error of the damped series.

    `mass` and `means` are E[1] and E[U], or their tangents. A put is intrinsic at levels outside [lowest, highest].
    """
    puts = periodic_sums(differentiated(coefficients, derivative, line, period, unit), period, levels)
    factors = np.empty(strikes.size)
    if unit:
        for index in range(strikes.size):
            factors[index] = math.exp(-line * min(levels[index], highest)) * unit ** (1 - derivative)
    else:
        for index in range(strikes.size):
            factors[index] = math.sqrt(strikes[index])
        for _ in range(derivative):
            for index in range(strikes.size):
                factors[index] /= strikes[index]
    r = image_weight(line, period, unit)
    # The terms outside the sum, and a put's intrinsic value, are both lines in the strike.
    along = mass if derivative == 0 else 0.0
    for row in range(puts.shape[0]):
        offset = (mass if derivative == 1 else 0.0) - (means[row] if derivative == 0 else 0.0)
        if unit:
            slope, constant = -r * along, -r * (offset + along * unit * period * (1 + r))
        else:
            slope, constant = (1 + r) * along, ((1 + r) if derivative else -r) * offset
        values = puts[row]
        for index in range(strikes.size):
            x, level = strikes[index], levels[index]
            inside = values[index] * factors[index] + (slope * x + constant)
            values[index] = 0.0 if level < lowest else along * x + offset if level > highest else inside
    return puts, factors
