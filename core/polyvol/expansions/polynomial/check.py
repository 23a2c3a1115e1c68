"""Where to truncate a series, and how far it may then be from the true price.

The series diverges when the tails are heavy, but not before it has settled for a while. The error is therefore read
from how much the last partial sums move, on a grid of strikes that depends on the law alone. The constants were set
on seeded sweeps against the cosine series; tests/core/polynomial/test_honesty.py repeats a small one.
"""

import math
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.compiled import inline, kernel

SAFETY = 2.5  # an error is taken as this many times the terms that show it
_REACH, _CORE = 14.0, 2.5  # standard deviations to the ends of a grid, and to where its spacing starts to widen
_WING = 1e-4  # the wings begin where the auxiliary density has less mass than this beyond
_DIGITAL_DOUBT = 1.5  # a digital feels more of the detail that the polynomials miss
_SYMMETRIC = 0.08  # skewness² over excess kurtosis
_CREEPING = 1e-3  # a movement of the distribution function
_FAR = 1e3  # times the mean
_ROUNDING = 1e-12  # of a probability, or of a price over its strike


def safety_factor(excess_kurtosis: float) -> float:
    """The error over the movement of the partial sums. A peaked law has more detail that the polynomials miss."""
    return SAFETY * min(1 + abs(excess_kurtosis) / 2, 4.0)


def pause_factor(skewness: float, excess_kurtosis: float) -> float:
    """A further factor for a symmetric peak. Its odd terms vanish, and the even ones can pause short of the price."""
    excess = abs(excess_kurtosis)
    asymmetry = min(skewness * skewness / (_SYMMETRIC * excess + 1e-100), 1e6)
    return 1 + 9 * min(max(excess - 0.3, 0.0), 3.0) / (1 + asymmetry**2)


def standard_grid(size: int) -> Floats:
    """Distances from the mean, in standard deviations."""
    return _CORE * np.sinh(np.linspace(-1, 1, size) * math.asinh(_REACH / _CORE))


class Envelope(NamedTuple):
    """Bounds on the errors of p and p′ at a grid of strikes. They are linear between, and do not grow beyond."""

    strikes: Floats
    errors: Floats  # a row for p, and one for p′
    wavelength: float  # of the error as the strike moves, over 2π and relative to the strike

    @property
    def nbytes(self) -> int:
        return self.strikes.nbytes + self.errors.nbytes

    def apply(self, strikes: Floats, derivative: int, values: Floats, mean: float) -> tuple[Floats, Floats]:
        errors = _look_up(self.strikes, self.errors, strikes, derivative, values, mean)
        if derivative >= 2:
            with np.errstate(all="ignore"):
                errors /= (self.wavelength * strikes) ** (derivative - 1)
        return values, errors


@kernel
def _look_up(grid: Floats, bounds: Floats, strikes: Floats, derivative: int, values: Floats, mean: float) -> Floats:
    """The bound at each strike. Far above the grid, `values` take their limits: rounding grows with the strike."""
    errors, row, last = np.empty(strikes.size), min(derivative, 1), grid.size - 1
    cell = 0
    for index in range(strikes.size):
        x = min(max(strikes[index], grid[0]), grid[last])
        while x < grid[cell]:  # strikes usually come in order, so the last cell is a good place to start
            cell -= 1
        while x > grid[cell + 1]:
            cell += 1
        share = (x - grid[cell]) / (grid[cell + 1] - grid[cell])
        errors[index] = (1 - share) * bounds[row, cell] + share * bounds[row, cell + 1]
        if strikes[index] > x:
            errors[index] *= x / strikes[index] if derivative else 1.0
            if derivative < 2 and strikes[index] > _FAR * mean:
                values[index] = 1.0 if derivative else strikes[index] - mean
    return errors


@kernel
def window(order: int) -> int:
    """How many partial sums before the last must agree with it."""
    return min(max(3, (2 * order + 4) // 5), order)


@kernel
def truncation(
    puts: Floats,
    masses: Floats,
    likelihood: Floats,
    strikes: Floats,
    mean: float,
    least: int,
    safety: float,
    relative: float,
) -> tuple[int, Floats]:
    """The order, from `least` up, at which the series has settled best, and the `Envelope.errors` there.

    `puts` and `masses` hold the payoff coefficients of p and p′, [order, strike], and become their partial sums.
    `relative` is a further error, as a share of the out-of-the-money price.
    """
    orders, size = puts.shape
    for n in range(1, orders):
        for i in range(size):
            puts[n, i] = puts[n - 1, i] + likelihood[n] * puts[n, i]
            masses[n, i] = masses[n - 1, i] + likelihood[n] * masses[n, i]
    errors = np.empty((2, size))
    order, calmest = min(least, orders - 1), math.inf
    for n in range(order, orders):
        movement = _movement(puts, n, errors[0]) * doubt(n)
        if movement <= 1.5 * calmest + 1e-13 * mean:  # where little is lost, a higher order serves the Greeks better
            order, calmest = n, min(calmest, movement)
    _movement(puts, order, errors[0])
    # A series that still moves this much may be creeping towards a spike, as when the variance can stick at zero.
    safety *= doubt(order) * (1 + min(_movement(masses, order, errors[1]) / _CREEPING, 2.0))
    for i in range(size):
        time_value, tail = abs(puts[order, i] - max(strikes[i] - mean, 0.0)), abs(masses[order, i] - (i > size // 2))
        rounding = _ROUNDING * (min(strikes[i], mean) + min(strikes[i], _FAR * mean) / 50)
        # At the ends the true values are no larger than they are here, but are not known to be any smaller.
        share = 1.0 if i == 0 or i == size - 1 else relative
        errors[0, i] = safety * errors[0, i] + share * time_value + rounding
        errors[1, i] = _DIGITAL_DOUBT * safety * errors[1, i] + share * tail + _ROUNDING * min(mean / strikes[i], 1.0)
    for row in range(2):
        _fill_gaps(errors[row], masses[0], strikes, row, order >= least)
    return order, errors


@kernel
def doubt(order: int) -> float:
    """A short series has had less room to show its error."""
    return max(24 / max(order, 8), 1.0)


@inline
def _movement(sums: Floats, order: int, movements: Floats) -> float:
    """Fill in how far the partial sums of the window lie from the last, and return the greatest distance."""
    for i in range(movements.size):
        movements[i] = 0.0 * sums[order, i]  # a NaN stays one
    for n in range(order - window(order), min(order + 3, len(sums))):  # the first terms left out count too
        for i in range(movements.size):
            distance = abs(sums[order, i] - sums[n, i])
            movements[i] = distance if distance > movements[i] else movements[i]
    greatest = 0.0
    for movement in movements:
        greatest = max(greatest, movement) if movement < math.inf else math.inf
    return greatest


@inline
def _fill_gaps(errors: Floats, below: Floats, strikes: Floats, derivative: int, is_known: bool) -> None:
    """Make the errors fall away from their peak, and hold them level in the wings.

    A polynomial times the auxiliary density vanishes in the wings whatever the true law does there, so calm partial
    sums say nothing. But the true price falls outwards, so it can be no further off than where the wing begins.
    On the right E[U; U > x] falls too, so the error of P(U > x) falls like 1/x.
    """
    size, peak = errors.size, 0
    for i in range(size):
        if not (is_known and errors[i] < 1e300):
            errors[i] = 1e300
        peak = i if errors[i] > errors[peak] else peak
    for i in range(1, peak):
        errors[i] = max(errors[i], errors[i - 1])
    for i in range(size - 2, peak, -1):
        errors[i] = max(errors[i], errors[i + 1])
    for i in range(size // 2, 0, -1):
        if below[i] < _WING:
            errors[i - 1] = max(errors[i - 1], errors[i])
    for i in range(size // 2, size - 1):
        if below[i] > 1 - _WING:
            errors[i + 1] = max(errors[i + 1], errors[i] * (strikes[i] / strikes[i + 1] if derivative else 1.0))
