"""Reference cases as library objects, and prices that owe nothing to the library."""

import json
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import ndtr

import polyvol as pv
from polyvol.contracts import CONTRACTS
from polyvol.models import JUMPS, MODELS

EQUITY = {
    "heston": pv.Heston(v0=0.04, kappa=1.5, theta=0.06, sigma=0.6, rho=-0.7),
    "jacobi": pv.Jacobi(v0=0.04, kappa=1.5, theta=0.06, sigma=0.6, rho=-0.7, v_min=0.002, v_max=0.5),
    "stein_stein": pv.SteinStein(vol0=0.2, kappa=1.5, theta=0.25, sigma=0.3, rho=-0.7),
    "hull_white": pv.HullWhite(vol0=0.2, kappa=1.5, theta=0.25, nu=0.05, gamma=0.6, rho=-0.7),
    "garch": pv.Garch(v0=0.04, kappa=1.5, theta=0.06, nu=-0.01, gamma=1.2, rho=-0.7),
}


def reference(name):
    return json.loads((Path(__file__).parents[1] / "data" / f"{name}.json").read_text(encoding="utf-8"))


def build(spec, kinds=MODELS | JUMPS | CONTRACTS | {"composite": pv.Composite}):
    """The library's object for a model or a contract in the API's words."""
    if isinstance(spec, list):
        return [build(each) for each in spec]
    if not isinstance(spec, dict):
        return spec
    fields = {name: build(value) for name, value in spec.items() if name != "type"}
    if "type" in spec:
        return kinds[spec["type"]](**fields)
    if "variance" in fields:
        return pv.Accrued(**fields)
    return pv.Steps(**fields) if "values" in fields else fields


def build_market(spec):
    curves = {name: pv.Curve(**spec[name]) for name in ("rate", "dividend_yield") if isinstance(spec.get(name), dict)}
    return pv.Market(**spec | curves | {"dividends": [pv.Dividend(**each) for each in spec.get("dividends", ())]})


def black_put(strikes, total_vol):
    """Undiscounted, with the forward at 1."""
    d1 = total_vol / 2 - np.log(strikes) / total_vol
    return strikes * ndtr(total_vol - d1) - ndtr(-d1)


def heston_puts(model, maturity, strikes, highest=400.0):
    """Lewis's integral by Gauss-Legendre, with the Riccati equations integrated numerically. The forward is 1."""
    nodes, weights = np.polynomial.legendre.leggauss(400)
    span = np.arcsinh(2 * highest) / 2
    frequencies, weights = np.sinh(span * (nodes + 1)) / 2, weights * span * np.cosh(span * (nodes + 1)) / 2
    z = 0.5 + 1j * frequencies

    def slopes(_, state):
        b = state[: z.size]
        growth = (z * z - z) / 2 + (model.rho * model.sigma * z - model.kappa) * b + model.sigma**2 * b * b / 2
        return np.concatenate([growth, model.kappa * model.theta * b])

    start = np.zeros(2 * z.size, complex)
    b, a = solve_ivp(slopes, (0, maturity), start, method="DOP853", rtol=1e-12, atol=1e-13).y[:, -1].reshape(2, -1)
    waves = np.exp(a + b * model.v0 - 1j * np.outer(np.log(strikes), frequencies)).real
    return strikes - np.sqrt(strikes) / np.pi * (waves @ (weights / (frequencies**2 + 0.25)))
