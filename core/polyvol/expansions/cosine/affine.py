"""The transform in closed form: u = exp(A + By + Cy²), for Heston (C = 0) and Stein-Stein.

Write drift = b − κy, and s and c·y for the terms of the diffusion and covariance. With β = κ − z·c, B (Heston) and C
(Stein-Stein) obey Riccati equations whose solutions relax at the rate d = √(β² − 2sq). Each is written below as its
fixed point plus a part that decays with exp(−dt). That form never overflows, stays on the principal branch of the
logarithm, and does not divide by s, so it holds as the vol of vol goes to zero.
"""

import math

import numpy as np

from polyvol.arrays import Complexes, Floats
from polyvol.compiled import inline, kernel
from polyvol.compiled.dual import Number, dual, exponential, logarithm, reciprocal, root, value_of, zero_like
from polyvol.compiled.lanes import allocate, get_lane, load, set_lane, store
from polyvol.expansions.base import Checkpoint
from polyvol.expansions.cosine.accuracy import MAX_TERMS, Budget, is_negligible
from polyvol.expansions.cosine.problem import LENGTH, Problem, period_terms
from polyvol.expansions.cosine.transform import BEND, SLOPE, STATE_ROWS, VALUE, mean_tangents, tangent_rows
from polyvol.models import Model
from polyvol.models.dynamics import DIFFUSION, DRIFT, Y0, covariance_offset, variance_degree

_SURVEY_RATIO = 1.17
_SURVEY_LENGTH = 128
_SLOWEST_RELAXATION = 1e-3  # κ + σ; with less, d nears 0 and the formulas cancel
_MAX_EVALUATIONS = 2**23  # frequencies × periods in one series: about a second


def has_closed_form(model: Model) -> bool:
    if model.affine_form is None:
        return False
    coefficients = model.dynamics().coefficients
    vol_of_vol = math.sqrt(coefficients[DIFFUSION] + coefficients[DIFFUSION + 1])
    return vol_of_vol - coefficients[DRIFT + 1] >= _SLOWEST_RELAXATION


class AffineTransform:
    """A `Transform` that is exact up to rounding."""

    errors = (0.0, 0.0)
    mean_error = 0.0

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._inputs = problem.dynamics.coefficients, problem.periods, 1.0 if problem.unit else 0.0
        self.max_terms = min(MAX_TERMS, _MAX_EVALUATIONS // len(problem.periods))
        self.mean = problem.mean or float(_values(*self._inputs, 1.0, 0.0, 1)[0].real)

    @property
    def nbytes(self) -> int:
        return self._problem.periods.nbytes

    def finest(self, budget: float) -> float:
        return min(budget, 1e-14)

    def survey(self, budget: Budget, checkpoint: Checkpoint) -> tuple[Floats, Floats]:
        problem = self._problem
        highest = 2 * math.pi * self.max_terms / problem.width
        return _survey(*self._inputs, problem.line, min(2 / problem.deviation, highest / 4), highest, *budget)

    def values(self, step: float, count: int) -> Complexes:
        return _values(*self._inputs, self._problem.line, step, count)

    def tangents(self, model: Model, step: float, count: int, checkpoint: Checkpoint) -> tuple[Complexes, Floats]:
        problem, directions = self._problem, model.tangents()

        def rows(line: float, step: float, count: int) -> Complexes:
            derivatives = _derivatives(*self._inputs, directions, line, step, count)
            return tangent_rows(problem, derivatives, line + 1j * step * np.arange(count))

        return rows(problem.line, step, count), mean_tangents(problem, model, lambda: rows(1.0, 0.0, 1))


@inline
def _relaxed(x: Number, decay: Number) -> Number:
    """(1 − exp(−x))/x, given decay = exp(−x); by its series where that would cancel."""
    size = value_of(x)
    if abs(size.real) + abs(size.imag) > 0.1:
        return (1.0 - decay) * reciprocal(x)
    total = zero_like(x) + 1.0
    for n in range(10, 1, -1):
        total = 1.0 - x * total * (1.0 / n)
    return total


@inline
def _log_ratio(x: Number) -> Number:
    """−log(1 − x)/x; by its series where that would cancel."""
    size = value_of(x)
    if abs(size.real) + abs(size.imag) > 0.01:
        return logarithm(1.0 - x) * reciprocal(x) * -1.0
    total = zero_like(x)
    for n in range(8, 0, -1):
        total = x * total + 1.0 / n
    return total


@inline
def _exponents(
    b: Number, kappa: Number, s: Number, c: Number, quadratic: bool, periods: Floats, zeta: complex
) -> tuple[Number, Number, Number]:
    """A, B and C."""
    constant = linear = square = zero_like(b)
    for period in range(periods.shape[0] - 1, -1, -1):
        z, q = period_terms(periods, period, zeta)
        t = periods[period, LENGTH]
        beta = kappa - c * z
        # `fixed` solves 2s·x² − 2β·x + q = 0. With no potential, d = β keeps clear of the root's branch point.
        is_free = abs(q.real) + abs(q.imag) < 1e-14
        d = beta if is_free else root(beta * beta - s * (2 * q))
        if is_free:
            fixed = zero_like(b)
        elif value_of(beta).real >= 0:
            fixed = reciprocal(beta + d) * q
        else:
            fixed = (beta - d) * reciprocal(s) * 0.5
        decay = exponential(d * -t)
        span = _relaxed(d * t, decay) * t
        if quadratic:
            # Past the fixed point the state is Gaussian, with mean y·decay + offset and this variance.
            fixed_linear = fixed if is_free else b * fixed * reciprocal(d) * 2.0
            g, h = square - fixed, linear - fixed_linear
            offset, variance = (b + s * fixed_linear) * span, s * span * (decay + 1.0) * 0.5
            denominator = 1.0 - variance * g * 2.0
            scale = reciprocal(denominator)
            rate = (b + s * fixed_linear * 0.5) * fixed_linear + s * fixed
            gaussian = ((g * offset + h) * offset + variance * h * h * 0.5) * scale - logarithm(denominator) * 0.5
            constant = constant + rate * t + gaussian
            linear = fixed_linear + (g * offset * 2.0 + h) * decay * scale
            square = fixed + g * decay * decay * scale
        else:
            g = linear - fixed * 2.0
            x = s * g * span * 0.5
            constant = constant + b * (fixed * (2 * t) + g * span * _log_ratio(x))
            linear = fixed * 2.0 + g * decay * reciprocal(1.0 - x)
    return constant, linear, square


@inline
def _terms(coefficients: Floats) -> tuple[complex, complex, complex, complex]:
    """b, κ, s and c. They are linear in the coefficients, so a row of tangents gives their derivatives."""
    s = coefficients[DIFFUSION] + coefficients[DIFFUSION + 1]
    c = coefficients[covariance_offset(coefficients) + 1]
    return complex(coefficients[DRIFT]), complex(-coefficients[DRIFT + 1]), complex(s), complex(c)


@inline
def _value(coefficients: Floats, periods: Floats, centre: float, zeta: complex) -> complex:
    b, kappa, s, c = _terms(coefficients)
    constant, linear, square = _exponents(b, kappa, s, c, variance_degree(coefficients) == 2, periods, zeta)
    y = coefficients[Y0]
    return exponential(constant + (linear + square * y) * y - centre * zeta)


@kernel
def _values(coefficients: Floats, periods: Floats, centre: float, line: float, step: float, count: int) -> Complexes:
    values = np.empty(count, np.complex128)
    for n in range(count):
        values[n] = _value(coefficients, periods, centre, complex(line, n * step))
    return values


@kernel
def _survey(
    coefficients: Floats,
    periods: Floats,
    centre: float,
    line: float,
    lowest: float,
    highest: float,
    put: float,
    slope: float,
    density: float,
) -> tuple[Floats, Floats]:
    frequencies, magnitudes = np.empty(_SURVEY_LENGTH), np.empty(_SURVEY_LENGTH)
    frequency, peak, count = lowest, 0.0, 0
    while count < _SURVEY_LENGTH:
        magnitude = abs(_value(coefficients, periods, centre, complex(line, frequency)))
        frequencies[count], magnitudes[count] = frequency, magnitude
        peak, count = max(peak, magnitude * frequency), count + 1
        if count > 3 and (frequency > highest or is_negligible(frequency, magnitude, peak, put, slope, density)):
            break
        frequency *= _SURVEY_RATIO
    return frequencies[:count], magnitudes[:count]


@kernel
def _derivatives(
    coefficients: Floats, periods: Floats, centre: float, directions: Floats, line: float, step: float, count: int
) -> Complexes:
    scratch = allocate(5)
    scratch.fill(0.0)
    for row in range(directions.shape[0]):
        for index, term in enumerate(_terms(directions[row])):
            set_lane(scratch, index, row, term)
    terms = _terms(coefficients)
    b, kappa = dual(terms[0], load(scratch, 0)), dual(terms[1], load(scratch, 1))
    s, c = dual(terms[2], load(scratch, 2)), dual(terms[3], load(scratch, 3))
    y = coefficients[Y0]
    rows = np.empty((STATE_ROWS + directions.shape[0], count), np.complex128)
    for n in range(count):
        zeta = complex(line, n * step)
        constant, linear, square = _exponents(b, kappa, s, c, variance_degree(coefficients) == 2, periods, zeta)
        u = exponential(constant + (linear + square * y) * y - centre * zeta)
        slope = linear.value + 2 * y * square.value
        rows[VALUE, n], rows[SLOPE, n] = u.value, u.value * slope
        rows[BEND, n] = u.value * (slope * slope + 2 * square.value)
        store(scratch, 4, u.slopes)
        for row in range(directions.shape[0]):
            rows[STATE_ROWS + row, n] = get_lane(scratch, 4, row)
    return rows
