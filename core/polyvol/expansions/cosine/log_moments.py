"""Moments of the log price where they have no closed form: GARCH with ρ ≠ 0.

Expanding the transform's equation in z gives, for mₙ(t, y) = E[Xₜⁿ],

    ∂mₙ/∂t = drift·mₙ′ + ½ diffusion·mₙ″ + n(covariance·mₙ₋₁′ − ½ y·mₙ₋₁) + ½ n(n − 1)·y·mₙ₋₂.

mₙ grows as yⁿ, so collocation is applied to wₙ = mₙ/(y + size)ⁿ, which levels off.
"""

import math

import numpy as np
from numpy.polynomial import polynomial as poly
from scipy.interpolate import barycentric_interpolate
from scipy.linalg import expm

from polyvol.arrays import Floats
from polyvol.expansions.cosine.ladder import chebyshev
from polyvol.models.dynamics import DIFFUSION, DRIFT, VARIANCE, Y0, Dynamics, covariance_offset

_ORDER = 4
_AGREEMENT = 1e-3  # between two grids, for a moment to count as known


def raw_moments(dynamics: Dynamics, maturity: float) -> Floats:
    """E[Xⁿ] for n = 1 … 4, to about 0.1%; infinite from the first that cannot be resolved."""
    with np.errstate(all="ignore"):
        coarse, fine = _solve(dynamics, maturity, 36, 7.0), _solve(dynamics, maturity, 48, 9.0)
        scale = np.maximum(np.abs(fine), 0.01 * np.abs(fine[1]) ** (np.arange(1, _ORDER + 1) / 2))
        is_known = np.logical_and.accumulate(np.abs(fine - coarse) <= _AGREEMENT * scale)
    return np.where(is_known, fine, np.inf)


def _solve(dynamics: Dynamics, maturity: float, nodes: int, deviations: float) -> Floats:
    coefficients, lower = dynamics.coefficients, dynamics.lower
    y0, kappa = coefficients[Y0], -coefficients[DRIFT + 1]
    size = max(y0, coefficients[DRIFT] / kappa if kappa else 0.0)
    half = (2 + min(deviations * math.sqrt(coefficients[DIFFUSION + 2] * maturity), 2 * deviations)) / 2
    points, (first, _) = chebyshev(nodes)
    y = lower + size / 2 * np.sinh(half * (points + 1))
    slope = first / (size / 2 * half * np.cosh(half * (points + 1)))[:, None]
    bend = slope @ slope
    slope[-1] = bend[-1] = 0.0  # w is level at the far end
    drift = poly.polyval(y, coefficients[DRIFT:DIFFUSION])[:, None]
    diffusion = poly.polyval(y, coefficients[DIFFUSION:VARIANCE])[:, None]
    covariance = (poly.polyval(y, coefficients[covariance_offset(coefficients) :]) * np.sqrt(y))[:, None]
    shrink = 1 / (y + size)[:, None]
    inverse, share = np.diagflat(shrink), np.diagflat(y[:, None] * shrink)

    system = np.zeros((_ORDER + 1, nodes, _ORDER + 1, nodes))
    for n in range(1, _ORDER + 1):
        second = bend + 2 * n * shrink * slope + n * (n - 1) * inverse**2
        system[n, :, n] = drift * (slope + n * inverse) + diffusion / 2 * second
        system[n, :, n - 1] = n * (covariance * shrink * (slope + (n - 1) * inverse) - share / 2)
        if n > 1:
            system[n, :, n - 2] = n * (n - 1) / 2 * share * shrink
    flow = expm(maturity * system.reshape(-1, (_ORDER + 1) * nodes))
    scaled = flow[nodes:, :nodes].sum(axis=1).reshape(_ORDER, nodes)
    place = math.asinh((y0 - lower) / (size / 2)) / half - 1
    return barycentric_interpolate(points, scaled.T, place, rng=0) * (y0 + size) ** np.arange(1, _ORDER + 1)
