"""Seeded models and underlyings, from ordinary to harsh."""

import math

import numpy as np

from polyvol.expansions.underlying import GeometricMean, IntegratedVariance, PriceRatio
from polyvol.models import Custom, Garch, Heston, HullWhite, Jacobi, SteinStein


def between(random, low, high):
    return math.exp(random.uniform(math.log(low), math.log(high)))


def draw_model(random):
    vol = between(random, 0.05, 0.9)
    level = vol * between(random, 0.5, 2.0)
    kappa = random.choice([0.0, between(random, 0.2, 6.0), between(random, 6.0, 200.0)], p=[0.05, 0.8, 0.15])
    rho = random.choice([random.uniform(-0.95, 0.5), 0.0, -1.0, 1.0], p=[0.86, 0.08, 0.04, 0.02])
    noise = between(random, 0.05, 2.5) * max(1.0, math.sqrt(kappa / 6))  # the vol's own volatility, relative to it
    variances = {"v0": vol**2, "kappa": kappa, "theta": level**2}
    vols = {"vol0": vol, "kappa": kappa, "theta": level, "rho": rho}
    match random.integers(6):
        case 0:
            return Heston(**variances, sigma=2 * noise * vol, rho=rho)
        case 1:
            low, high = min(vol, level) ** 2 * random.uniform(0, 0.9), max(vol, level) ** 2 * between(random, 1.1, 12)
            return Jacobi(**variances, sigma=2 * noise * vol, rho=rho, v_min=low, v_max=high)
        case 2:
            return SteinStein(**vols, sigma=noise * vol)
        case 3:
            share = random.choice([0.0, random.random()])
            return HullWhite(**vols, nu=share * noise * vol, gamma=(1 - share) * noise)
        case 4:
            return Garch(**variances, nu=-random.uniform(0, 0.5) * noise * min(vol, level) ** 2, gamma=noise, rho=0.0)
    sigma, floor = 2 * noise * vol, vol**2 * random.random()
    return Custom(
        y0=vol**2,
        kappa=kappa,
        theta=level**2,
        diffusion=[0.0, sigma**2],
        variance=[floor, 1.0],
        covariance=[0.0, rho * sigma],
    )


def draw_underlying(random, kind):
    maturity = between(random, 1 / 1000, 15.0)
    if kind == "european":
        return PriceRatio(maturity)
    if kind == "forward_start":
        return PriceRatio(maturity, maturity * random.uniform(0.05, 0.9))
    if kind == "variance":
        return IntegratedVariance(maturity)
    count = random.integers(2, 9)
    times = maturity * np.sort(random.uniform(0.05, 1, count))
    return GeometricMean(tuple(times.tolist()), 1 / (count + random.choice([0, 3])))
