"""A put and its derivatives at fixed strikes, and their values in between and beyond."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from polyvol.arrays import Floats
from polyvol.compiled import kernel

_WINDOW = 17  # strikes in each local fit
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


def smoothed_derivatives(strikes: Floats, values: Floats) -> Floats:
    """Three derivatives along the last axis, by local least squares: shape (..., 3, strikes).

    Differences of neighbouring values would show mostly the sampling noise.
    """
    first = np.clip(np.arange(strikes.size) - _WINDOW // 2, 0, strikes.size - _WINDOW)
    offsets = sliding_window_view(strikes, _WINDOW)[first] - strikes[:, None]
    spans = np.abs(offsets).max(axis=1, keepdims=True)
    design = np.vander((offsets / spans).ravel(), _DEGREE + 1, increasing=True).reshape(strikes.size, _WINDOW, -1)
    transposed = design.transpose(0, 2, 1)
    fits = np.linalg.inv(transposed @ design + _RIDGE * np.eye(_DEGREE + 1)) @ transposed
    filters = fits[:, 1:4] * ([1, 2, 6] / spans ** [1, 2, 3])[..., None]
    changes = sliding_window_view(values, _WINDOW, axis=-1)[..., first, :] - values[..., None]
    return np.einsum("sdw,...sw->...ds", filters, changes, order="C")
