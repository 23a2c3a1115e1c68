"""A put and its derivatives at fixed strikes, and their values in between and beyond."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from polyvol.arrays import Floats
from polyvol.compiled import kernel
from polyvol.expansions.monte_carlo.errors import beyond_noise, noise, widened

_WIDE, _NARROW = 17, 9  # strikes in each local fit
_NARROW_BLUR = 0.3  # of the gap between the two: far less where the law is smooth, but not at a peak
_DEGREE = 5
_RIDGE = 1e-12  # keeps a fit defined where the spacing of the strikes jumps, as it can beside an atom


@dataclass(frozen=True, slots=True)
class Table:
    strikes: Floats
    values: Floats  # p and its derivatives by order: shape (..., orders, strikes)

    def at(self, strikes: Floats, derivative: int, row: tuple[int, ...] = ()) -> Floats:
        """Cubic Hermite interpolation. Beyond the table p is linear, and through the origin on the left."""
        values, slopes = self.values[(*row, derivative)], self.values[(*row, derivative + 1)]
        found = np.empty(strikes.size)
        _interpolate(self.strikes, values, slopes, derivative, np.array(strikes, float), found)
        return found


@kernel
def _interpolate(knots: Floats, values: Floats, slopes: Floats, derivative: int, strikes: Floats, out: Floats) -> None:
    last = knots.size - 1
    for index in range(strikes.size):
        x = strikes[index]
        if x <= knots[0]:
            out[index] = values[0] * x / knots[0] if derivative < 2 else 0.0
        elif not x < knots[last]:
            beyond = slopes[last] * (x - knots[last]) if derivative == 0 else 0.0
            out[index] = values[last] + beyond if derivative < 2 else 0.0
        else:
            left, right = 0, last
            while right - left > 1:
                middle = (left + right) // 2
                left, right = (middle, right) if knots[middle] <= x else (left, middle)
            width = knots[right] - knots[left]
            t, chord = (x - knots[left]) / width, values[right] - values[left]
            bulge = (1 - t) * (width * slopes[left] - chord) - t * (width * slopes[right] - chord)
            out[index] = values[left] + t * (chord + (1 - t) * bulge)


def interpolation_errors(strikes: Floats, values: Floats, slopes: Floats) -> Floats:
    """The error with every other strike left out, over 4: it is 16 times the true one where the function is smooth."""
    errors = np.zeros(strikes.size)
    found = Table(strikes[::2].copy(), np.array([values[::2], slopes[::2]])).at(strikes[1::2], 0)
    errors[1::2] = np.abs(found - values[1::2]) / 4
    return errors


class Smoother:
    """Three derivatives along the strikes, by local least squares. Plain differences would show mostly noise."""

    def __init__(self, strikes: Floats) -> None:
        self.strikes = strikes
        self._wide, self._narrow = _filters(strikes, _WIDE), _filters(strikes, _NARROW)

    def widely(self, values: Floats) -> Floats:
        """From shape (..., strikes) to (..., 3, strikes)."""
        return _filtered(self._wide, values)

    def derivatives(self, samples: Floats) -> tuple[Floats, Floats]:
        """From independent `samples`, with error bounds. The narrow window counts where the wide one blurs a peak."""
        wide, narrow = self.widely(samples), _filtered(self._narrow, samples)
        blur = widened(beyond_noise(wide - narrow).T, 1).T
        errors, narrow_errors = noise(wide) + blur, noise(narrow) + _NARROW_BLUR * blur
        return np.where(narrow_errors < errors, narrow.mean(axis=0), wide.mean(axis=0)), np.fmin(errors, narrow_errors)


def _filters(strikes: Floats, window: int) -> csr_array:
    """The matrix that takes values to their first derivatives, then their second and their third."""
    first = np.clip(np.arange(strikes.size) - window // 2, 0, strikes.size - window)
    columns = first[:, None] + np.arange(window)
    offsets = strikes[columns] - strikes[:, None]
    spans = np.abs(offsets).max(axis=1, keepdims=True)
    design = np.vander((offsets / spans).ravel(), _DEGREE + 1, increasing=True).reshape(strikes.size, window, -1)
    transposed = design.transpose(0, 2, 1)
    fits = np.linalg.inv(transposed @ design + _RIDGE * np.eye(_DEGREE + 1))[:, 1:4] @ transposed
    filters = (fits * ([1, 2, 6] / spans ** [1, 2, 3])[..., None]).transpose(1, 0, 2)
    filters[:, np.arange(strikes.size), np.arange(strikes.size) - first] -= filters.sum(axis=2)  # a constant has none
    return csr_array((filters.ravel(), np.tile(columns.ravel(), 3), np.arange(3 * strikes.size + 1) * window))


def _filtered(filters: csr_array, values: Floats) -> Floats:
    size = values.shape[-1]
    return (filters @ values.reshape(-1, size).T).T.reshape(*values.shape[:-1], 3, size)
