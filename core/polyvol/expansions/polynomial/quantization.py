"""Gaussian laws of the log price given quantized paths of the volatility's Brownian motion (section 3.3)."""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial import polynomial as poly
from scipy import linalg, special

from polyvol.arrays import Floats
from polyvol.models.dynamics import DIFFUSION, DRIFT, VARIANCE, Y0, Dynamics, covariance_offset

_LLOYD_STEPS = 40


def conditional_gaussians(dynamics: Dynamics, maturity: float, count: int, steps: int) -> tuple[Floats, Floats, Floats]:
    """The weight of each path, and the mean and variance of the log price given it, by the IJK scheme."""
    weights, points = quantizer(count, steps)
    coefficients, step = dynamics.coefficients, maturity / steps
    drift, diffusion, variance, covariance = np.split(
        coefficients[DRIFT:], np.array([DIFFUSION, VARIANCE, covariance_offset(coefficients)]) - DRIFT
    )

    def ratio(top: np.ndarray, y: Floats) -> Floats:
        """`top` over the diffusion, or 0 where that vanishes."""
        bottom = poly.polyval(y, diffusion)
        return np.divide(top, bottom, out=np.zeros_like(y), where=bottom > 1e-12 * poly.polyval(abs(y), abs(diffusion)))

    def unspanned(y: Floats) -> Floats:
        """Σ₂², the variance that W₁ leaves."""
        return np.maximum(poly.polyval(y, variance) - ratio(poly.polyval(y, covariance) ** 2, y), 0.0)

    y, means, variances = np.full(weights.size, coefficients[Y0]), np.zeros(weights.size), np.zeros(weights.size)
    for increment in math.sqrt(step) * points.T:
        sigma = np.sqrt(np.maximum(poly.polyval(y, diffusion), 0.0))
        bend = poly.polyval(y, poly.polyder(diffusion)) / 2  # σσ′
        loading = ratio(poly.polyval(y, covariance), y)  # Σ₁/σ
        milstein = (increment**2 - step) / 2
        pull = poly.polyval(y, drift) * step * special.exprel(drift[1] * step)  # exact, so any step is stable
        after = np.clip(y + pull + sigma * increment + bend * milstein, dynamics.lower, dynamics.upper)
        means += loading * sigma * increment + (poly.polyval(y, poly.polyder(covariance)) - loading * bend) * milstein
        means -= (poly.polyval(y, variance) + poly.polyval(after, variance)) * step / 4
        variances += (unspanned(y) + unspanned(after)) * step / 2
        y = after
    return weights, means, variances


@lru_cache(maxsize=32)
def quantizer(count: int, dimension: int) -> tuple[Floats, Floats]:
    """The weights and the points (count, dimension) that are nearest in mean square to a standard normal vector."""
    weights, points = _on_the_line(count) if dimension == 1 else _by_clustering(count, dimension)
    weights.setflags(write=False)
    points.setflags(write=False)
    return weights, points


def _on_the_line(count: int) -> tuple[Floats, Floats]:
    """Newton's method on the condition that each point is its cell's mean. The Jacobian is tridiagonal."""
    points = math.sqrt(3) * special.ndtri((np.arange(count) + 0.5) / count)  # the limit for many points
    for iteration in range(30):
        edges = np.concatenate([[-np.inf], (points[1:] + points[:-1]) / 2, [np.inf]])
        density, weights = np.exp(-(edges**2) / 2) / math.sqrt(2 * math.pi), np.diff(special.ndtr(edges))
        gradient = weights * points + np.diff(density)
        side = np.concatenate([[0.0], -np.diff(points) * density[1:-1] / 4, [0.0]])
        jacobian = np.array([side[:-1], weights + side[:-1] + side[1:], side[1:]])
        # Lloyd's steps come first: they are slow, but converge from anywhere.
        points = points - (gradient / weights if iteration < 20 else linalg.solve_banded((1, 1), jacobian, gradient))
    return weights, points[:, None]


def _by_clustering(count: int, dimension: int) -> tuple[Floats, Floats]:
    """Lloyd's algorithm on a fixed Sobol sample."""
    from scipy.cluster.vq import vq  # slow to import, and seldom needed
    from scipy.stats import qmc

    sample = special.ndtri(qmc.Sobol(dimension, rng=0).random_base2(14).clip(1e-12))
    points = sample[:count].copy()
    for _ in range(_LLOYD_STEPS):  # SciPy's own loop warns of an empty cell, which is simply dropped below
        cells = vq(sample, points, check_finite=False)[0]
        sizes = np.bincount(cells, minlength=count)[:, None]
        sums = np.column_stack([np.bincount(cells, column, count) for column in sample.T])
        np.divide(sums, sizes, out=points, where=sizes > 0)
    weights = np.bincount(cells, minlength=count) / len(sample)
    return weights[weights > 0], points[weights > 0]
