"""Several assets: a `Process` for each, and the correlation of the motions that drive their prices.

    dSᵢ/Sᵢ = volᵢ dZᵢ + jumps,    d⟨Zᵢ, Zⱼ⟩ = correlation[i][j] dt

Each state is driven by its own asset's Z, at the model's local correlation, and by noise of its own. So every asset
alone keeps its law. With several factors, Z is the motion of their sum. Jumps are independent.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polyvol.arrays import Floats
from polyvol.errors import InvalidInput
from polyvol.models.dynamics import DIFFUSION, VARIANCE, Y0, covariance_offset, variance_degree
from polyvol.models.process import Process

MAX_ASSETS = 20
Matrix = tuple[tuple[float, ...], ...]
_PROBES = np.array([0.137, 0.421, 0.683, 0.947])  # arbitrary places in a state space
_ROUNDING = 1e-8  # by which a matrix that was computed, or printed to ten digits, may miss each condition


class Joint(NamedTuple):
    processes: tuple[Process, ...]
    correlation: Matrix = ((1.0,),)


def vol_sign(process: Process) -> int:
    """±1 where there is one factor, its variance is (a + b·y)² with b > 0, and vol = ±(a + b·y) starts at 0 or above.

    That vol may cross zero, as in Stein-Stein. It is 0 for any other model, whose vol is √variance.
    """
    coefficients = process.factors[0].coefficients[0]
    if len(process.factors) > 1 or variance_degree(coefficients) != 2:
        return 0
    constant, linear, square = coefficients[VARIANCE : VARIANCE + 3]
    if square <= 0 or abs(linear * linear - 4 * constant * square) > 1e-12 * linear * linear:
        return 0
    return 1 if linear + 2 * square * coefficients[Y0] >= 0 else -1


def polynomials_at(coefficients: Floats, root_covariance: bool, states: Floats) -> Floats:
    """The diffusion, the variance and the covariance at `states`: shape (3, rows of coefficients, states)."""
    split, powers = covariance_offset(coefficients[0]), states ** np.arange(coefficients.shape[1])[:, None]
    parts = coefficients[:, DIFFUSION:VARIANCE], coefficients[:, VARIANCE:split], coefficients[:, split:]
    found = np.array([each @ powers[: each.shape[1]] for each in parts])
    found[2] *= np.sqrt(np.abs(states)) if root_covariance else 1.0
    return found


@lru_cache(maxsize=4 * MAX_ASSETS)
def steady_correlations(process: Process) -> Floats:
    """The correlation of Z with the state, in each step of the first factor. NaN where it depends on any state."""
    factor, sign = process.factors[0], vol_sign(process)
    if len(process.factors) > 1:
        return np.full(len(factor.coefficients), np.nan)
    low = factor.lower if np.isfinite(factor.lower) else min(factor.upper, 1.0) - 1
    states = low + min(factor.upper - low, 1.0) * _PROBES
    diffusion, variance, covariance = polynomials_at(factor.coefficients, factor.root_covariance, states)
    sides = (
        np.sign(sign * (factor.coefficients[0, VARIANCE + 1 : VARIANCE + 3] @ [states**0, 2 * states])) if sign else 1
    )
    found = np.clip(sides * covariance / np.sqrt(np.maximum(diffusion * variance, 1e-300)), -1.0, 1.0)
    return np.where(np.ptp(found, axis=1) < 1e-7, found[:, 0], np.nan)


def check_correlation(correlation: ArrayLike, assets: int) -> Matrix:
    """The matrix, made exactly symmetric, or InvalidInput that says why it is no correlation matrix."""
    shape = f"must be a square matrix of numbers, with a row and a column for each asset: {assets} × {assets}"
    try:
        matrix = np.array(correlation, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InvalidInput("correlation", shape) from None
    if matrix.shape != (assets, assets):
        raise InvalidInput("correlation", shape)
    for row, column in np.argwhere(~(np.abs(matrix) <= 1 + _ROUNDING)):
        raise InvalidInput(f"correlation[{row}][{column}]", f"must be between -1 and 1, not {matrix[row, column]:.10g}")
    for row in np.flatnonzero(np.abs(matrix.diagonal() - 1) > _ROUNDING):
        reason = f"is an asset's correlation with itself, so it must be 1, not {matrix[row, row]:.10g}"
        raise InvalidInput(f"correlation[{row}][{row}]", reason)
    for row, column in np.argwhere(np.abs(matrix - matrix.T) > _ROUNDING):
        mirror = f"correlation[{column}][{row}] = {matrix[column, row]:.10g}"
        reason = f"must equal {mirror}, since the matrix is symmetric, but is {matrix[row, column]:.10g}"
        raise InvalidInput(f"correlation[{row}][{column}]", reason)
    matrix = np.clip((matrix + matrix.T) / 2, -1.0, 1.0)
    np.fill_diagonal(matrix, 1.0)
    if not is_semidefinite(matrix):
        first = next(size for size in range(1, assets + 1) if not is_semidefinite(matrix[:size, :size])) - 1
        raise InvalidInput(
            "correlation",
            f"must be positive semidefinite, but has the eigenvalue {np.linalg.eigvalsh(matrix)[0]:.3g}, so some "
            f"portfolio would have a negative variance. Row {first} is the first that contradicts those above it",
        )
    return as_matrix(matrix)


def is_semidefinite(matrix: Floats) -> bool:
    return bool(np.linalg.eigvalsh(matrix)[0] >= -_ROUNDING)


def as_matrix(array: Floats) -> Matrix:
    return tuple(map(tuple, array.tolist()))
