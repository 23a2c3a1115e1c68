"""The series Σ fₙ·ℓₙ in one variable, with exact payoff coefficients."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polyvol.arrays import Floats
from polyvol.checkpoint import Checkpoint
from polyvol.expansions.moments import Statistics
from polyvol.expansions.polynomial.auxiliary import density, hermite_std
from polyvol.expansions.polynomial.basis import Basis, orthonormal_basis
from polyvol.expansions.polynomial.payoffs import put_sums
from polyvol.expansions.polynomial.variable import Variable

_MEAN_ORDER = 8  # enough terms for the derivative of a geometric mean's expectation


@dataclass(frozen=True, slots=True)
class SeriesTangents:
    """The derivatives of a series in the model's parameters. Each is a series on the same components."""

    mixture: Floats
    weights: Floats
    is_log: bool
    mean: Floats

    @property
    def nbytes(self) -> int:
        return self.weights.nbytes + self.mean.nbytes

    def puts(self, strikes: Floats, derivative: int, rows: Sequence[int]) -> Floats:
        return put_sums(self.mixture, self.weights.take(rows, 0), strikes, derivative, self.is_log)


@dataclass(frozen=True, slots=True)
class Series:
    """A truncated series, collapsed to `weights`[0, k, j] = Σₙ ℓₙ·cₖ·qᵏₙⱼ: a strike then costs K·N operations."""

    variable: Variable
    mixture: Floats
    centre: float  # the mean and the std of the Hermite moments
    std: float
    likelihood: Floats
    weights: Floats
    tangent_order: int

    @property
    def nbytes(self) -> int:
        return self.variable.nbytes + self.mixture.nbytes + self.likelihood.nbytes + self.weights.nbytes

    def puts(self, strikes: Floats, derivative: int) -> Floats:
        return put_sums(self.mixture, self.weights, strikes, derivative, self.variable.is_log)[0]

    def payoff_coefficients(self, strikes: Floats, derivative: int) -> Floats:
        return put_sums(self.mixture, self.basis().in_components, strikes, derivative, self.variable.is_log, True).T

    def auxiliary_density(self, points: Floats) -> Floats:
        return density(self.mixture, points)

    def tangents(self, checkpoint: Checkpoint) -> SeriesTangents:
        checkpoint()
        basis = orthonormal_basis(self.mixture, self.tangent_order, self.centre, self.std)
        with np.errstate(all="ignore"):
            likelihood, mean = self.likelihood_tangents(basis)
            weights = likelihood.dot(basis.in_components.reshape(self.tangent_order + 1, -1))
        return SeriesTangents(
            self.mixture, weights.reshape(mean.size, len(self.mixture), -1), self.variable.is_log, mean
        )

    def likelihood_tangents(self, basis: Basis | None = None) -> tuple[Floats, Floats]:
        """The derivatives of the ℓₙ and of E[U], in every row of `Tangents`."""
        variable, in_hermite = self.variable, (basis or self.basis()).in_hermite
        size = len(in_hermite)
        moments = variable.moments(max(size - 1, _MEAN_ORDER), self.centre, self.std, with_tangents=True)[0][1:]
        moments[:, 0] = 0.0
        mean = mean_terms(variable, moments[:, : _MEAN_ORDER + 1], self.centre, self.std).sum(axis=1)
        return moments[:, :size].dot(in_hermite.T), mean

    def basis(self) -> Basis:
        """Built again rather than kept: it is N times the size of the rest."""
        return orthonormal_basis(self.mixture, self.likelihood.size - 1, self.centre, self.std)


class SeriesTerms:
    """A series before it is truncated."""

    __slots__ = ("basis", "centre", "likelihood", "mixture", "moments", "remainder", "std", "variable")

    def __init__(self, variable: Variable, statistics: Statistics, mixture: Floats, order: int) -> None:
        """The orders stop short of `order` where the moments overflow."""
        self.variable, self.mixture = variable, mixture
        self.centre, self.std = statistics.mean, hermite_std(mixture, statistics)
        moments, self.remainder = variable.moments(order, self.centre, self.std)
        self.moments = moments[0] / moments[0, 0]  # a truncated weight leaves the mass a little off 1
        if not math.isfinite(self.moments[-1]):
            self.moments = self.moments[: max(np.isfinite(self.moments).argmin(), 1)]
        self.basis = orthonormal_basis(mixture, self.moments.size - 1, self.centre, self.std)
        self.likelihood = self.basis.in_hermite.dot(self.moments)

    def payoff_coefficients(self, strikes: Floats) -> tuple[Floats, Floats]:
        """Those of the put and of its slope, each of shape (orders, strikes)."""
        both = put_sums(self.mixture, self.basis.in_components, strikes, 0, self.variable.is_log, True, True)
        return both[: self.likelihood.size], both[self.likelihood.size :]

    def truncated(self, order: int, tangent_order: int) -> Series:
        size = order + 1
        likelihood, coefficients = self.likelihood[:size], self.basis.in_components[:size]
        weights = likelihood.dot(coefficients.reshape(size, -1)).reshape(1, len(self.mixture), -1)[:, :, :size].copy()
        return Series(self.variable, self.mixture, self.centre, self.std, likelihood, weights, tangent_order)


def mean_terms(variable: Variable, moments: Floats, centre: float, std: float) -> Floats:
    """Terms, along the last axis, whose sum is E[U]. They are linear in the Hermite moments, so serve tangents too."""
    if variable.is_martingale:
        return moments[..., :1]
    if not variable.is_log:
        return moments[..., :2] * [centre, std]
    # The generating function of Hermite's polynomials, at 1.
    factors = np.cumprod([np.exp(centre + std * std / 2), *std / np.sqrt(np.arange(1, moments.shape[-1]))])
    return moments * factors
