"""The benchmark's models, and a whole library call on each: new parameters, validation, an empty cache entry."""

from collections.abc import Callable

import numpy as np

import polyvol as pv
from benchmarks.timing import nudge
from polyvol.models import MODELS

SPOT, MATURITY = 100.0, 0.5
PAPER_HESTON = {"v0": 0.04, "kappa": 0.5, "theta": 0.04, "sigma": 0.5, "rho": -0.5}
HESTON = {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.7, "rho": -0.7}
PARAMETERS = {
    "heston": HESTON,
    "jacobi": {**HESTON, "v_min": 0.0001, "v_max": 1.0},
    "stein_stein": {"vol0": 0.2, "kappa": 1.5, "theta": 0.2, "sigma": 0.35, "rho": -0.7},
    "hull_white": {"vol0": 0.2, "kappa": 0.5, "theta": 0.2, "nu": 0.0, "gamma": 0.5, "rho": -0.5},
    "garch": {"v0": 0.04, "kappa": 0.5, "theta": 0.04, "nu": 0.0, "gamma": 1.0, "rho": -0.5},
}


def strikes(count: int, low: float = 70.0, high: float = 130.0) -> np.ndarray:
    return np.linspace(low, high, count)


def fresh(parameters: dict[str, float]) -> dict[str, float]:
    return {**parameters, "kappa": parameters["kappa"] * nudge()}


def calls(levels: np.ndarray, maturity: float = MATURITY) -> Callable[[], pv.European]:
    return lambda: pv.European(side="call", maturity=maturity, strikes=levels)


def pricing(kind: str, contract: Callable, parameters: dict | None = None, cached: bool = False, **options) -> Callable:
    """A call that prices `contract()`, with parameters that it has never seen unless `cached`."""
    pricer, model, base = pv.Pricer(), MODELS[kind], parameters or PARAMETERS[kind]
    return lambda: pricer.price(model(**(base if cached else fresh(base))), pv.Market(spot=SPOT), contract(), **options)
