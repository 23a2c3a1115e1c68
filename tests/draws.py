"""Seeded random models over the ranges that desks use and beyond, with maturities and strikes to match."""

from dataclasses import replace

import numpy as np

import polyvol as pv
from polyvol.expansions.moments import integrated_variance_statistics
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
    """Strikes over the forward, that many standard deviations out at the larger of today's and the long-run vol.

    A composite's are in standard deviations of its own fair variance.
    """
    if isinstance(model, pv.Composite):
        total = min(integrated_variance_statistics(model.process(), maturity).mean, 9.0)  # beyond, far tails make it
        return np.exp(np.asarray(deviations) * np.sqrt(total))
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


class SolvedHeston(pv.Heston):
    affine_form = None


class SolvedSteinStein(pv.SteinStein):
    affine_form = None


def without_closed_form(model):
    """The same model, steps and all, left to the solver."""
    if isinstance(model, pv.Composite):
        return replace(model, factors=[without_closed_form(each) for each in model.factors])
    twin = {pv.Heston: SolvedHeston, pv.SteinStein: SolvedSteinStein}.get(type(model))
    return twin(**{name: getattr(model, name) for name in model.parameters()}) if twin else model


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


def draw_steps(rng, value, maturity, spread, low=0.0, high=np.inf, most=5):
    """Steps around `value`, most of which fall before `maturity`."""
    count = rng.integers(2, most + 1)
    times = maturity * 1.3 * np.cumsum(rng.dirichlet(np.ones(count)))
    return pv.Steps(times=times, values=np.clip(value * np.exp(spread * rng.normal(size=count)), low, high))


def draw_stepped(rng, model, maturity):
    """`model` with steps on some of the parameters that can have them."""
    limits = {"rho": (-0.97, 0.97)}
    if isinstance(model, pv.Jacobi):
        limits["theta"] = model.v_min, model.v_max
    fixed = ("gamma", "theta") if getattr(model, "nu", 0) else ()
    names = [name for name in model.parameters() if name in model.may_step and name not in fixed and rng.random() < 0.6]
    return replace(model, **{n: draw_steps(rng, getattr(model, n), maturity, 0.4, *limits.get(n, ())) for n in names})


def draw_jumps(rng, maturity):
    intensity = log_uniform(rng, 0.05, 30.0)
    size = min(log_uniform(rng, 0.03, 0.3) / np.sqrt(intensity), 0.4)
    if rng.random() < 0.5:
        intensity = draw_steps(rng, intensity, maturity, 1.0, high=300.0)
    if rng.random() < 0.4:
        std = size * rng.choice([0.0, rng.uniform(0.1, 1.2)], p=[0.1, 0.9])
        return pv.MertonJumps(intensity=intensity, mean=size * rng.uniform(-1.2, 0.4), std=std)
    up_mean = size * rng.uniform(0.2, 1.0)
    return pv.KouJumps(intensity=intensity, up_probability=rng.uniform(0, 0.7), up_mean=up_mean, down_mean=size)


def draw_wild_factor(rng):
    """As the second factor of a fit to a real chain comes out: fast, with a huge vol of vol, and often empty today."""
    v0 = rng.choice([0.0, log_uniform(rng, 1e-4, 0.1)], p=[0.3, 0.7])
    shape = {"kappa": log_uniform(rng, 6, 130), "sigma": log_uniform(rng, 4, 20), "rho": rng.uniform(-0.95, 0.3)}
    return pv.Heston(v0=v0, theta=log_uniform(rng, 0.003, 0.1), **shape)


def draw_composite(rng, kind, maturity):
    """A factor of `kind`, with any of steps, further factors, jumps and a speed."""
    factors = [draw_model(rng, kind)]
    for _ in range(rng.choice(3, p=[0.35, 0.55, 0.1])):
        factors.append(draw_wild_factor(rng) if rng.random() < 0.6 else draw_model(rng, rng.choice(KINDS)))
    factors = [draw_stepped(rng, each, maturity) if rng.random() < 0.6 else each for each in factors]
    jumps = draw_jumps(rng, maturity) if rng.random() < 0.7 else None
    speed = draw_steps(rng, 1.0, maturity, 0.8, most=20) if rng.random() < 0.6 else 1.0
    return pv.Composite(factors=factors, jumps=jumps, speed=speed)


def draw_fitted(rng):
    """Two factors, Kou jumps and a speed, all with steps, over the ranges that fits to real chains come out in."""
    times = [0.03, 0.1, 0.3, 0.8, 2.0]

    def steps(value, spread, low=0.0, high=np.inf, times=times):
        return pv.Steps(times=times, values=np.clip(value * np.exp(spread * rng.normal(size=len(times))), low, high))

    def factor(v0, kappa, theta, sigma):
        shape = {"sigma": steps(sigma, 0.2), "rho": steps(rng.uniform(-0.9, -0.3), 0.1, -0.95)}
        return pv.Heston(v0=v0, kappa=kappa, theta=theta, **shape)

    kappa = log_uniform(rng, 0.6, 15)
    tame = factor(log_uniform(rng, 0.005, 0.04), kappa, log_uniform(rng, 0.04, 0.1), 0.55 * np.sqrt(kappa))
    v0 = rng.choice([0.0, log_uniform(rng, 0.003, 0.03)], p=[0.15, 0.85])
    wild = factor(v0, log_uniform(rng, 0.5, 30), log_uniform(rng, 0.003, 0.1), log_uniform(rng, 1.5, 5))
    sizes = {"up_mean": log_uniform(rng, 0.03, 0.1), "down_mean": log_uniform(rng, 0.04, 0.16)}
    jumps = pv.KouJumps(intensity=steps(log_uniform(rng, 0.2, 2), 0.3), up_probability=rng.uniform(0, 0.8), **sizes)
    speed = steps(1.0, 0.3, times=np.geomspace(1 / 365, 2, 12))
    return pv.Composite(factors=[tame, wild], jumps=jumps, speed=speed)
