"""Seeded random models over the ranges that desks use and beyond, with maturities and strikes to match."""

import numpy as np

import polyvol as pv
from polyvol.expansions.underlying import GeometricMean, IntegratedVariance, PriceRatio

KINDS = ("heston", "jacobi", "stein_stein", "hull_white", "garch")


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def draw_model(rng, kind):
    vol0 = log_uniform(rng, 0.1, 0.65)
    vol = vol0 * log_uniform(rng, 0.65, 1.55)
    shared = {"kappa": log_uniform(rng, 0.3, 8.0), "rho": rng.uniform(-0.9, 0.3)}
    if kind == "heston":
        return pv.Heston(v0=vol0**2, theta=vol**2, sigma=log_uniform(rng, 0.12, 2.0), **shared)
    if kind == "jacobi":
        v_min = min(vol0, vol) ** 2 * log_uniform(rng, 0.003, 0.3)
        v_max = max(vol0, vol) ** 2 * log_uniform(rng, 1.5, 15.0)
        sigma = log_uniform(rng, 0.12, 2.0)
        return pv.Jacobi(v0=vol0**2, theta=vol**2, sigma=sigma, v_min=v_min, v_max=v_max, **shared)
    if kind == "stein_stein":
        return pv.SteinStein(vol0=vol0, theta=vol, sigma=log_uniform(rng, 0.06, 1.0), **shared)
    shared["rho"] = rng.uniform(-0.9, 0.0)
    if kind == "hull_white":
        gamma = log_uniform(rng, 0.3, 1.8)
        nu = rng.choice([0.0, rng.uniform(0.0, 0.25), -gamma * min(vol0, vol) * rng.uniform(0.0, 0.5)])
        return pv.HullWhite(vol0=vol0, theta=vol, nu=nu, gamma=gamma, **shared)
    gamma = log_uniform(rng, 0.5, 2.6)
    nu = rng.choice([0.0, -gamma * min(vol0, vol) ** 2 * rng.uniform(0.0, 0.5)])
    shared["rho"] = rng.choice([0.0, shared["rho"], shared["rho"]])
    return pv.Garch(v0=vol0**2, theta=vol**2, nu=nu, gamma=gamma, **shared)


def draw_maturity(rng):
    return log_uniform(rng, 1 / 365, 10.0)


def strike_ratios(model, maturity, deviations):
    """Strikes over the forward, that many standard deviations out at the larger of today's and the long-run vol."""
    today, _, long_run, *_ = model.values().values()
    level = max(today, long_run)
    vol = np.sqrt(level) if hasattr(model, "v0") else level
    return np.exp(np.asarray(deviations) * vol * np.sqrt(maturity))


def as_custom(model):
    """The same dynamics as a Custom model, which never takes a closed form."""
    y0, _, _, *rest = model.dynamics().coefficients
    terms = (len(rest) - 4) // 2
    polynomials = {"diffusion": rest[:3], "variance": rest[3 : 3 + terms], "covariance": rest[3 + terms :]}
    return pv.Custom(y0=y0, kappa=model.kappa, theta=model.theta, **polynomials)


def draw_harsh_model(rng):
    """Any model, with limits and stiff mean reversion mixed in."""
    vol = log_uniform(rng, 0.05, 0.9)
    level = vol * log_uniform(rng, 0.5, 2.0)
    kappa = rng.choice([0.0, log_uniform(rng, 0.2, 6.0), log_uniform(rng, 6.0, 200.0)], p=[0.05, 0.8, 0.15])
    rho = rng.choice([rng.uniform(-0.95, 0.5), 0.0, -1.0, 1.0], p=[0.86, 0.08, 0.04, 0.02])
    noise = log_uniform(rng, 0.05, 2.5) * max(1.0, np.sqrt(kappa / 6))  # the vol's own volatility, relative to it
    variances = {"v0": vol**2, "kappa": kappa, "theta": level**2}
    vols = {"vol0": vol, "kappa": kappa, "theta": level, "rho": rho}
    match rng.integers(6):
        case 0:
            return pv.Heston(**variances, sigma=2 * noise * vol, rho=rho)
        case 1:
            low, high = min(vol, level) ** 2 * rng.uniform(0, 0.9), max(vol, level) ** 2 * log_uniform(rng, 1.1, 12)
            return pv.Jacobi(**variances, sigma=2 * noise * vol, rho=rho, v_min=low, v_max=high)
        case 2:
            return pv.SteinStein(**vols, sigma=noise * vol)
        case 3:
            share = rng.choice([0.0, rng.random()])
            return pv.HullWhite(**vols, nu=share * noise * vol, gamma=(1 - share) * noise)
        case 4:
            return pv.Garch(**variances, nu=-rng.uniform(0, 0.5) * noise * min(vol, level) ** 2, gamma=noise, rho=0.0)
    sigma, floor = 2 * noise * vol, vol**2 * rng.random()
    return pv.Custom(
        y0=vol**2,
        kappa=kappa,
        theta=level**2,
        diffusion=[0.0, sigma**2],
        variance=[floor, 1.0],
        covariance=[0.0, rho * sigma],
    )


def draw_underlying(rng, kind):
    maturity = log_uniform(rng, 1 / 1000, 15.0)
    if kind == "european":
        return PriceRatio(maturity)
    if kind == "forward_start":
        return PriceRatio(maturity, maturity * rng.uniform(0.05, 0.9))
    if kind == "variance":
        return IntegratedVariance(maturity)
    count = rng.integers(2, 9)
    times = maturity * np.sort(rng.uniform(0.05, 1, count))
    return GeometricMean(tuple(times.tolist()), 1 / (count + rng.choice([0, 3])))
