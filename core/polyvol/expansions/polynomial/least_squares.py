"""Payoff coefficients by optimal weighted least squares (section 4.2; Cohen and Migliorati, 2017).

With a sample xᵢ, weights qᵢ and the Gram matrix G = mean of q·H·Hᵀ, a payoff f has coefficients G⁻¹·mean of q·H·f.
The price ℓ·G⁻¹·mean of q·H·f is then Σ ωᵢ·f(xᵢ), with signed weights ω that do not depend on the payoff. So the system
is solved once for a maturity, and each payoff costs one sum.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from polyvol.arrays import Floats
from polyvol.errors import PricingError
from polyvol.expansions.base import Checkpoint
from polyvol.expansions.polynomial.auxiliary import density
from polyvol.expansions.polynomial.basis import LOCATION, SCALE, SHAPE, Basis

REPLICATES = 8  # independent scrambles of Sobol's points; their spread gives the sampling error
_STANDARD_ERRORS = 4.5  # Student's t with 7 degrees of freedom exceeds this 0.3% of the time
_LOG2_POINTS = 12  # in each replicate
_CELLS = 8192  # of the grid on which a sampling density is inverted


class Factor(NamedTuple):
    """One coordinate's auxiliary density and its orthonormal polynomials."""

    mixture: Floats
    basis: Basis


def total_order_indices(dimension: int, order: int) -> np.ndarray:
    """The orders of the tensor products whose total is at most `order`, lowest total first: (dimension, products)."""
    found = [each for each in itertools.product(range(order + 1), repeat=dimension) if sum(each) <= order]
    return np.array(sorted(found, key=sum)).T


def sampling_error(deviations: Floats) -> Floats:
    """A bound from each replicate's deviation from the pooled value, along the first axis."""
    return _STANDARD_ERRORS * np.sqrt((deviations**2).sum(axis=0) / (REPLICATES * (REPLICATES - 1)))


class Projection:
    """A seeded sample, and the least-squares fit on it of the tensor-product basis up to a total order."""

    def __init__(self, factors: Sequence[Factor], order: int, seed: int, checkpoint: Checkpoint) -> None:
        # The fit needs the recurrences alone, and the rest of a basis is large.
        self._bases = [each.basis._replace(in_components=np.empty(0), in_hermite=np.empty(0)) for each in factors]
        self.indices = total_order_indices(len(factors), order)
        self.points = _draw(factors, self.indices, seed)  # [coordinate, point]
        gram = sum(basis * weights @ basis.T for basis, weights in self._replicates(checkpoint))
        try:
            self._cholesky = linalg.cho_factor(gram)
        except (linalg.LinAlgError, ValueError):
            message = "The least-squares fit is singular with this auxiliary density and order. Lower the order."
            raise PricingError("least_squares_singular", message) from None

    @property
    def nbytes(self) -> int:
        return self.points.nbytes + self.indices.nbytes + self._cholesky[0].nbytes

    def weights(self, likelihoods: Floats, checkpoint: Checkpoint) -> Floats:
        """ω for each row of likelihood coefficients: shape (rows, points)."""
        solved = self._solve(likelihoods)
        return np.hstack([solved @ basis * weights for basis, weights in self._replicates(checkpoint)])

    def deviations(self, likelihood: Floats, checkpoint: Checkpoint) -> Floats:
        """For each replicate, weights that give its own price less the pooled one, to first order.

        That is the replicate's sum of ω × the payoff's residual from the pooled fit.
        """
        solved = self._solve(likelihood)
        own, reproduced = [], []
        for basis, weights in self._replicates(checkpoint):
            own.append(solved @ basis * weights)
            reproduced.append(basis @ own[-1])
        return REPLICATES * (linalg.block_diag(*own) - self.weights(np.array(reproduced), checkpoint))

    def _solve(self, likelihoods: Floats) -> Floats:
        return linalg.cho_solve(self._cholesky, likelihoods.T, check_finite=False).T

    def _replicates(self, checkpoint: Checkpoint) -> Iterator[tuple[Floats, Floats]]:
        """Each replicate's H, [product, point], and q over the size of the whole sample."""
        for points in np.split(self.points, REPLICATES, axis=1):
            checkpoint()
            products = self._bases[0].at(points[0])[self.indices[0]]
            for basis, coordinate, orders in zip(self._bases[1:], points[1:], self.indices[1:], strict=True):
                products *= basis.at(coordinate)[orders]
            mean_square = np.einsum("ij,ij->j", products, products) / len(products)
            yield products, 2 / (1 + mean_square) / self.points.shape[1]


def _draw(factors: Sequence[Factor], indices: np.ndarray, seed: int) -> Floats:
    """Half the points come from w, where prices are made, and half from the optimal density, w × the mean of H².

    That is a mixture of the product densities w·H², so a point picks a product and then inverts each coordinate's law.
    """
    from scipy.stats import qmc  # slow to import, and seldom needed

    random = np.random.default_rng(seed)
    sobol = (qmc.Sobol(len(factors) + 1, rng=random).random_base2(_LOG2_POINTS) for _ in range(REPLICATES))
    *uniforms, pick = np.vstack(list(sobol)).T
    orders = indices[:, (np.maximum(2 * pick - 1, 0) * indices.shape[1]).astype(int)]
    points = np.empty(orders.shape)
    for factor, coordinate, order, uniform in zip(factors, points, orders, uniforms, strict=True):
        edges = _cell_edges(factor)
        middles = (edges[1:] + edges[:-1]) / 2
        masses = (factor.basis.at(middles) * np.sqrt(density(factor.mixture, middles) * np.diff(edges))) ** 2
        for n, below in enumerate(np.cumsum(masses, axis=1)):
            coordinate[order == n] = np.interp(uniform[order == n] * below[-1], np.append(0.0, below), edges)
    return points


def _cell_edges(factor: Factor) -> Floats:
    """A grid that is fine near the mean and reaches as far as any w·Hₙ² does."""
    mixture, order = factor.mixture, factor.basis.diagonal.size - 1
    location, scale, shape = mixture[:, LOCATION], mixture[:, SCALE], mixture[:, SHAPE]
    reach = 2 * math.sqrt(order) + 7
    highest = np.where(shape > 0, shape + reach * np.sqrt(shape) + 4 * order + 30, reach)
    lowest = np.where(shape > 0, np.maximum(shape - reach * np.sqrt(shape), 0.0), -reach)
    ends = location + scale * np.array([lowest, highest])
    centre, width = (
        mixture[:, 0] @ (location + scale * shape),
        mixture[:, 0] @ (abs(scale) * np.sqrt(shape + (shape == 0))),
    )
    return centre + width * np.sinh(
        np.linspace(*np.arcsinh((np.array([ends.min(), ends.max()]) - centre) / width), _CELLS)
    )
