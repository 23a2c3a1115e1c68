"""The expected square root of X = c + U + J: variance accrued, the factors' to come, and the squared jumps.

The three are independent, so their Laplace transforms multiply, and with A = E[X],

    E[√X] = √A − ∫ (E[exp(−uX)] − exp(−uA)) · u^(−3/2) du / (2√π).

That of J is closed. That of U is a strip of the options that any expansion gives: with m = E[U],

    E[exp(−uU)] = exp(−um) + u² ∫ exp(−ux) · o(x) dx,

where o(x) is the put E[(x − U)⁺] below m and the call above it. Jumps are kept out of the strip because over a few days
they put most of their weight at thousands of times the mean, beyond any expansion's reach.
"""

import math
from collections.abc import Sequence

import numpy as np

from polyvol.arrays import Floats
from polyvol.expansions.base import Law
from polyvol.expansions.cosine.derivatives import Directions
from polyvol.expansions.cosine.equation import LOAD, Equation
from polyvol.expansions.cosine.variance_parts import SquaredJumps
from polyvol.expansions.moments import integrated_variance_statistics
from polyvol.lazy import cached_property
from polyvol.models import Process
from polyvol.pricing.law_changes import Change

# Strikes are m·exp(±FINE·sinh v), even in v: close together at the mean, and out to where the strip holds under 1e-7.
_FINE, _REACH, _INTERVALS = 0.02, 32.0, 128
_V, _STEP = np.linspace(0.0, math.asinh(_REACH / _FINE), _INTERVALS + 1, retstep=True)
_RATIOS = np.exp(np.outer([-_FINE, _FINE], np.sinh(_V)))  # [puts or calls, node]
_IS_CALL = np.array([[0.0], [1.0]])
# The trapezoid rule in log(uA) errs by exp(−π²/step). Its ends and rounding bring that to this share of √A.
_LOG_STEP, _TRAPEZOID_ERROR = 0.4, 2e-9
_SCALED = np.exp(np.arange(-28.0, 42.0, _LOG_STEP))
_LEAST_MEAN = 1e-60


def _simpson(stride: int) -> Floats:
    """The weight of each strike in ∫dx, with m = 1."""
    weights = np.zeros(_V.size)
    weights[:: 2 * stride], weights[stride :: 2 * stride], weights[[0, -1]] = 2.0, 4.0, 1.0
    return (weights * (stride * _STEP / 3) * _FINE * np.cosh(_V) * _RATIOS).ravel()


_WIDTHS, _COARSE_WIDTHS = _simpson(1), _simpson(2)


class SquareRoot:
    """E[√X] as `value`, with a bound on its `error`. `expansion` is of U, and `process` has the jumps."""

    def __init__(self, expansion: Law, accrued: float, process: Process, maturity: float) -> None:
        self._process, self._jumps, mean, total = process, None, expansion.mean, accrued + expansion.mean
        self._maturity = maturity
        self._is_at_zero = not total > 0  # certainly, or whenever no jump comes
        if process.jumps:
            total += integrated_variance_statistics(process.only(process.jumps), maturity).mean
            self._jumps = _squared_jumps(process, maturity)
        u = self._u = _SCALED / max(total, _LEAST_MEAN)
        self._strikes, options, low, high = _strip(expansion)
        self._is_known = low > 0  # elsewhere o is lost in its error, and so are its derivatives
        decays, widths = np.exp(np.maximum(np.outer(-u, self._strikes), -300.0)), mean * _WIDTHS
        self._at_mean, self._decays, self._widths = np.exp(-u * mean), decays, widths
        factors = self._at_mean + u * u * (decays @ (widths * options))
        jumps = self._jumps.values(-u + 0j).real if self._jumps else 1.0
        plain = _LOG_STEP / (2 * np.sqrt(math.pi * u))
        plain[0] /= -math.expm1(-_LOG_STEP / 2)  # for the nodes below it, where a derivative's terms go on as √u
        # The value falls by these times a change in the transform of U, or in that of J.
        self._per_both = plain * np.exp(-u * accrued)
        self._per_factors, self._per_jumps = self._per_both * jumps, self._per_both * factors
        curvature = (self._per_factors * u * u) @ decays
        self._weights = curvature * widths
        convexity = self._per_factors @ factors - plain @ np.exp(-_SCALED)
        self.value = max(math.sqrt(total) - float(convexity), math.sqrt(accrued))
        quadrature = abs(curvature * (widths - mean * _COARSE_WIDTHS) @ options) + _TRAPEZOID_ERROR * math.sqrt(total)
        self.error = float(self._weights @ np.maximum(high - options, options - low) + quadrature)
        self.per_accrued = float(self._per_factors @ (u * factors))

    def along_factors(self, change: Change) -> tuple[float, float]:
        """The derivative through U, and its error."""
        if self._is_at_zero:  # where the root is infinitely steep
            return math.inf if change.mean else 0.0, 0.0
        known = self._is_known
        error = self._weights[known] @ change.errors(self._strikes[known], 0) if change.errors and known.any() else 0.0
        return -float(self._per_factors @ self._of_factors(change)), float(error)

    def along_jumps(self, rows: Sequence[int], weights: Sequence[float]) -> float:
        """The derivative through J, along some rows of the process."""
        return -float(self._per_jumps @ (weights @ self._of_jumps[list(rows)]))

    def along_both(self, change: Change, rows: Sequence[int], weights: Sequence[float]) -> float:
        """The second derivative, once through each."""
        return -float(self._per_both @ (self._of_factors(change) * (weights @ self._of_jumps[list(rows)])))

    def in_jumps_of(self, process: Process) -> float:
        """The part of the value that the jumps change, with those of another process."""
        jumps = _squared_jumps(process, self._maturity)
        return -float(self._per_jumps @ (jumps.values(-self._u + 0j).real - 1))

    def _of_factors(self, change: Change) -> Floats:
        """The change in the transform of U. The strip is right about any m, so m is held fixed in it."""
        u, known, options = self._u, self._is_known, np.zeros(self._strikes.size)
        if known.any():
            options[known] = change.summed(change.tangents.puts(self._strikes[known], 0, change.rows))
        options[_V.size :] += change.mean * known[_V.size :]
        return u * u * (self._decays @ (self._widths * options)) - u * self._at_mean * change.mean

    @cached_property
    def _of_jumps(self) -> Floats:
        """The change in the transform of J, for every row of the process."""
        changes = np.zeros((self._process.row_count, self._u.size))
        if self._jumps:
            directions = Directions(self._process, self._jumps.equations)
            changes[directions.rows] = self._jumps.derivatives(-self._u + 0j, directions).table.real
        return changes

    def curvature_at_mean(self) -> float:
        """The second derivative in U, where U is certain."""
        return -float(self._per_factors @ (self._u * self._u * self._at_mean))


def _squared_jumps(process: Process, maturity: float) -> SquaredJumps:
    assert process.jumps
    return SquaredJumps(Equation(process.jumps, process.periods(process.jumps, [maturity]), np.eye(1, 4, LOAD)))


def _strip(expansion: Law) -> tuple[Floats, ...]:
    """The strikes, o at each, and bounds on it from below and above."""
    mean = expansion.mean
    if not mean > 0:
        return tuple(np.zeros((4, _RATIOS.size)))
    strikes = mean * _RATIOS
    with np.errstate(all="ignore"):
        puts, errors = (each.reshape(strikes.shape) for each in expansion.puts(strikes.ravel()))
        options = puts - _IS_CALL * (strikes - mean)
        errors = np.nan_to_num(errors + 4 * math.ulp(1.0) * strikes, nan=math.inf)
        # Away from the mean, a call falls, and a put falls faster than its strike. That bounds the far wings.
        pace = np.minimum(strikes, mean)
        high = pace * np.minimum.accumulate(np.fmin((options + errors) / pace, 1.0).clip(min=0.0), axis=1)
        low = np.minimum(np.fmax(options - errors, 0.0), high)
    return tuple(each.ravel() for each in (strikes, np.minimum(np.fmax(options, 0.0), high), low, high))
