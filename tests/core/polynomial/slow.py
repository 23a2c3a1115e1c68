"""Slow, plain versions of what the kernels do."""

import mpmath
import numpy as np


def polynomials(model):
    """Drift, diffusion, variance and covariance, constant first."""
    coefficients = model.dynamics().coefficients
    degree = (coefficients.size - 9) // 2
    return np.split(coefficients[1:], [2, 5, 6 + degree])


def raw_moments(model, maturity, order, of_variance=False, digits=60):
    """E[Xⁿ] from the Taylor series of the generator's exponential on plain monomials, in high precision."""
    with mpmath.workdps(digits):
        drift, diffusion, variance, covariance = ([mpmath.mpf(c) for c in part] for part in polynomials(model))
        degree = len(variance) - 1
        keys = [(n, j) for n in range(order + 1) for j in range(degree * (order - n) + 1)]

        def terms(n, j):
            noise = 0 if of_variance else 1
            parts = [
                (n, j - 1, j, drift),
                (n, j - 2, j * (j - 1) / 2, diffusion),
                (n - 1, j, n if of_variance else -n / 2, variance),
                (n - 1, j - 1, noise * n * j, covariance),
                (n - 2, j, noise * n * (n - 1) / 2, variance),
            ]
            return [((a, b + i), k * c) for a, b, k, part in parts for i, c in enumerate(part) if k and c]

        generator = {key: terms(*key) for key in keys}
        term = {(n, j): mpmath.mpf(model.dynamics().coefficients[0]) ** j * (n == 0) for n, j in keys}
        totals, count = [term[n, 0] for n in range(order + 1)], 0
        while count < 3 * order or any(abs(term[n, 0]) > 1e-30 * abs(totals[n]) for n in range(order + 1)):
            count += 1
            step = mpmath.mpf(maturity) / count
            term = {key: step * mpmath.fdot((c, term[source]) for source, c in generator[key]) for key in keys}
            totals = [total + term[n, 0] for n, total in enumerate(totals)]
        return totals


def hermite_from_raw(raw, mean, std):
    """E[Heₙ((X − mean)/std)]/√n! from E[Xⁿ]."""
    with mpmath.workdps(80):
        current, previous, found = list(raw), [0] * len(raw), []
        for n in range(len(raw)):  # current[i] = E[Xⁱ·Heₙ]
            found.append(float(current[0] / mpmath.sqrt(mpmath.factorial(n))))
            following = [(b - mean * a) / std - n * c for a, b, c in zip(current, current[1:], previous, strict=False)]
            current, previous = following, current
        return np.array(found)


def statistics_from_raw(raw):
    with mpmath.workdps(80):
        _, a, b, c, d = raw[:5]
        variance = b - a * a
        skewness = (c - 3 * a * b + 2 * a**3) / variance**1.5
        kurtosis = (d - 4 * a * c + 6 * a * a * b - 3 * a**4) / variance**2
        return [float(value) for value in (a, variance, skewness, kurtosis)]
