import mpmath
import numpy as np
import pytest
from numpy.polynomial import hermite_e
from scipy import integrate, special

from polyvol.expansions.polynomial.auxiliary import density
from polyvol.expansions.polynomial.basis import orthonormal_basis
from polyvol.expansions.polynomial.payoffs import put_sums

# Rows of (weight, location, scale, shape).
MIXTURES = {
    "gaussian": [[1.0, 0.05, 0.2, 0.0]],
    "gaussians": [[0.7, 0.02, 0.1, 0.0], [0.25, -0.1, 0.2, 0.0], [0.05, 0.0, 0.35, 0.0]],
    "right_gamma": [[1.0, -0.4, 0.1, 3.5]],
    "left_gamma": [[1.0, 0.6, -0.08, 6.0]],
    "two_sided": [[0.4, 0.0, 0.1, 1.0], [0.6, 0.0, -0.12, 1.0]],
    "mixed": [[0.5, 0.0, 0.15, 0.0], [0.3, -0.3, 0.05, 4.0], [0.2, 0.5, -0.03, 20.0]],
}
each_mixture = pytest.mark.parametrize("mixture", [np.array(rows) for rows in MIXTURES.values()], ids=MIXTURES)
ORDER = 10


def mixture_moment(mixture, power):
    def standard(shape, n):
        return mpmath.rf(shape, n) if shape else (n % 2 == 0) * mpmath.fac2(n - 1)

    return mpmath.fsum(
        weight * mpmath.binomial(power, n) * location ** (power - n) * scale**n * standard(shape, n)
        for weight, location, scale, shape in ([mpmath.mpf(value) for value in row] for row in mixture)
        for n in range(power + 1)
    )


@each_mixture
def test_the_basis_is_that_of_the_moment_construction(mixture):
    """The paper's appendix: the inverse of the Cholesky factor of the Gram matrix holds the polynomials."""
    points, size = np.linspace(-0.8, 0.8, 9), 15
    with mpmath.workdps(60):
        moments = [mixture_moment(mixture, power) for power in range(2 * size)]
        gram = mpmath.matrix([[moments[i + j] for j in range(size)] for i in range(size)])
        powers = mpmath.matrix([[mpmath.mpf(x) ** j for x in points] for j in range(size)])
        expected = np.array((mpmath.cholesky(gram) ** -1 * powers).tolist(), dtype=float)
    assert orthonormal_basis(mixture, size - 1, 0.0, 0.2).at(points) == pytest.approx(expected, rel=1e-9, abs=1e-11)


@each_mixture
def test_the_basis_in_hermite_polynomials(mixture):
    basis, points = orthonormal_basis(mixture, ORDER, 0.03, 0.25), np.linspace(-0.8, 0.8, 9)
    hermite = hermite_e.hermevander((points - 0.03) / 0.25, ORDER) / np.sqrt(special.factorial(np.arange(ORDER + 1)))
    assert basis.in_hermite @ hermite.T == pytest.approx(basis.at(points), rel=1e-9, abs=1e-10)


def test_many_components_stay_orthonormal_to_order_100():
    random = np.random.default_rng(0)
    mixture = np.column_stack(
        [np.full(40, 1 / 40), random.normal(0, 0.1, 40), random.uniform(0.05, 0.3, 40), np.zeros(40)]
    )
    nodes, weights = special.roots_hermitenorm(101)
    values = orthonormal_basis(mixture, 100, 0.0, 0.2).at((mixture[:, [1]] + mixture[:, [2]] * nodes).ravel())
    gram = values * np.outer(mixture[:, 0], weights / weights.sum()).ravel() @ values.T
    assert gram == pytest.approx(np.eye(101), abs=1e-10)


@each_mixture
@pytest.mark.parametrize("is_log", [True, False])
def test_payoff_coefficients_match_quadrature(mixture, is_log):
    basis, points = orthonormal_basis(mixture, ORDER, 0.0, 0.2), np.array([-0.55, -0.07, 0.21, 0.9])
    to_strike = np.exp if is_log else np.positive
    strikes = to_strike(points)

    def coefficients(derivative, shift=0.0):
        return put_sums(mixture, basis.in_components, strikes + shift, derivative, is_log, True)

    for column, (point, strike) in enumerate(zip(points, strikes, strict=True)):
        ends = np.unique([-12, -6, -3, -1.5, -0.8, *mixture[:, 1], point])

        def integrand(x, strike=strike):
            terms = basis.at(x) * density(mixture, x)
            return np.array([terms * (strike - to_strike(x)), terms])

        pieces = zip(ends[ends < point], ends[1:], strict=False)
        expected = sum(integrate.fixed_quad(integrand, low, high, n=150)[0] for low, high in pieces)
        assert coefficients(0)[:, column] == pytest.approx(expected[0], abs=1e-10)
        assert coefficients(1)[:, column] == pytest.approx(expected[1], abs=1e-10)
    for derivative in (2, 3):
        difference = (coefficients(derivative - 1, 1e-6) - coefficients(derivative - 1, -1e-6)) / 2e-6
        assert coefficients(derivative) == pytest.approx(difference, rel=1e-5, abs=1e-5)


@each_mixture
def test_a_strike_does_not_depend_on_its_neighbours(mixture):
    weights, strikes = np.random.default_rng(1).normal(size=(2, len(mixture), 9)), np.linspace(0.4, 2.0, 301)
    together = put_sums(mixture, weights, strikes, 0, True)
    for index in (0, 17, 128, 300):
        assert (put_sums(mixture, weights, strikes[[index]], 0, True)[:, 0] == together[:, index]).all()
