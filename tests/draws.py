"""Seeded random models over the ranges that desks use, and strikes to match."""

import numpy as np

import polyvol as pv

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
