"""A mixture density and its orthonormal polynomials (Proposition 2.2 of the paper).

A mixture is an array with a row of (weight, location, scale, shape) for each component. The component is the law of
location + scale·t, where t is Gamma(shape, 1), or standard normal if the shape is 0. A negative scale puts a Gamma
density on the left half-line. The orthonormal polynomials of t, Hermite's or Laguerre's, satisfy

    t·hₙ = bₙ₊₁·hₙ₊₁ + aₙ·hₙ + bₙ·hₙ₋₁
"""

import math
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.compiled import inline, kernel

WEIGHT, LOCATION, SCALE, SHAPE = range(4)


class Basis(NamedTuple):
    """The mixture's polynomials Hₙ: x·Hₙ = off_diagonal[n + 1]·Hₙ₊₁ + diagonal[n]·Hₙ + off_diagonal[n]·Hₙ₋₁."""

    diagonal: Floats
    off_diagonal: Floats
    in_components: Floats  # [n, k, j]: weightₖ × the coefficient of component k's hⱼ in Hₙ, the paper's cₖ·qᵏₙⱼ
    in_hermite: Floats  # [n, j]: the coefficient of Heⱼ((x − mean)/std)/√j! in Hₙ

    def at(self, points: Floats) -> Floats:
        """Every Hₙ at `points`: shape (orders, points)."""
        a, b = self.diagonal, self.off_diagonal
        values = np.ones((a.size, points.size))
        for n in range(a.size - 1):
            values[n + 1] = ((points - a[n]) * values[n] - b[n] * values[n - 1]) / b[n + 1]
        return values


def orthonormal_basis(mixture: Floats, order: int, mean: float, std: float) -> Basis:
    """The basis up to `order`. `mean` and `std` are those of the Hermite moments that will give its likelihood."""
    return Basis(*_lanczos(mixture, order, mean, std))


@inline
def recurrence(shape: float, n: int) -> tuple[float, float]:
    """aₙ and bₙ of a component."""
    return (2 * n + shape, math.sqrt(n * (n + shape - 1))) if shape else (0.0, math.sqrt(n))


@kernel
def _lanczos(mixture: Floats, order: int, mean: float, std: float) -> tuple[Floats, Floats, Floats, Floats]:
    """Proposition 2.2 with normalised vectors, which are then the qᵏ of Proposition 2.3.

    The Gaussian of the Hermite moments goes along as a last component with no weight.
    """
    count, size = len(mixture), order + 1
    # Each component's Jacobi matrix, about `mean`. A row of zeros before and after spares the loops their edge cases.
    weights, diagonals, sides = np.zeros(count + 1), np.zeros((size + 2, count + 1)), np.zeros((size + 2, count + 1))
    for j in range(size):
        sides[j + 1, count] = std * math.sqrt(j)
        for k in range(count):
            a, b = recurrence(mixture[k, SHAPE], j)
            weights[k] = mixture[k, WEIGHT]
            diagonals[j + 1, k] = mixture[k, LOCATION] - mean + mixture[k, SCALE] * a
            sides[j + 1, k] = mixture[k, SCALE] * b
    width = count + 1
    main, side = diagonals.ravel(), sides.ravel()
    previous, current, product = np.zeros(main.size), np.zeros(main.size), np.zeros(main.size)
    for k in range(width):
        current[width + k] = 1.0
    diagonal, off_diagonal = np.zeros(size), np.zeros(size)
    in_components, in_hermite = np.zeros((size, count, size)), np.zeros((size, size))
    for n in range(size):
        for j in range(n + 1):
            in_hermite[n, j] = current[(j + 1) * width + count]
            for k in range(count):
                in_components[n, k, j] = weights[k] * current[(j + 1) * width + k]
        if n == order:
            break
        stop = (n + 3) * width
        _tridiagonal(main[width:stop], side[width:], side[2 * width :], current, width, product[width:])
        a, b = _inner(weights, product, current, n + 2), off_diagonal[n]
        for i in range(stop):
            previous[i] = product[i] - a * current[i] - b * previous[i]
        norm = math.sqrt(_inner(weights, previous, previous, n + 3))
        for i in range(stop):
            previous[i] *= 1 / norm
        previous, current = current, previous
        diagonal[n], off_diagonal[n + 1] = a + mean, norm
    return diagonal, off_diagonal, in_components, in_hermite


@inline
def _tridiagonal(main: Floats, below: Floats, above: Floats, vector: Floats, width: int, product: Floats) -> None:
    here, after = vector[width:], vector[2 * width :]
    for i in range(main.size):
        product[i] = below[i] * vector[i] + main[i] * here[i] + above[i] * after[i]


@inline
def _inner(weights: Floats, left: Floats, right: Floats, rows: int) -> float:
    total, width = 0.0, weights.size
    for k in range(width):
        part = 0.0
        for i in range(width + k, rows * width, width):
            part += left[i] * right[i]
        total += weights[k] * part
    return total
