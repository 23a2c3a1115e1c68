"""The requests of the load benchmarks."""

import copy
import itertools
import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.service.traffic import post
from benchmarks.timing import nudge
from tests.service.support import ROOT

HESTON = {"type": "heston", "v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.7, "rho": -0.7}
MARKET = {"spot": 100.0, "rate": 0.02}
MOST_REQUESTS = 1_000_000
DESK_GREEKS = ["delta", "gamma", "vega", "theta"]
WIDE_LADDER = np.arange(-10, 11) / 50, (-0.05, -0.02, 0.0, 0.05, 0.1)  # 105 scenarios
SHORT_LADDER = np.arange(-3, 4) / 20, (-0.05, 0.0, 0.05)


def european(maturity: float, strikes: Any, side: str = "call") -> dict[str, Any]:
    return {"type": "european", "side": side, "maturity": float(maturity), "strikes": np.round(strikes, 4).tolist()}


QUOTE = {"model": HESTON, "market": MARKET, "contracts": [european(0.5, np.linspace(70, 130, 100))]}


def cached_quotes() -> Iterator[bytes]:
    """One maturity of 100 strikes, with the spot ticking."""
    ticks = [post("/v1/price", QUOTE | {"market": MARKET | {"spot": 100 + tick / 100}}) for tick in range(100)]
    return itertools.islice(itertools.cycle(ticks), MOST_REQUESTS)


def distinct_quotes(count: int = MOST_REQUESTS) -> Iterator[bytes]:
    """The same maturity, with new parameters every time."""
    for index in range(1, count + 1):
        yield post("/v1/price", QUOTE | {"model": HESTON | {"v0": 0.04 + 1e-8 * index}})


def index_chain(v0: float) -> dict[str, Any]:
    """60 expiries from a day to five years, with 25,200 calls and puts."""
    contracts = [
        european(maturity, 100 * np.exp(np.linspace(-1.0, 0.6, 210) * np.sqrt(maturity)), side)
        for maturity in np.geomspace(1 / 365, 5, 60)
        for side in ("call", "put")
    ]
    return {"model": HESTON | {"v0": v0}, "market": MARKET, "contracts": contracts}


def book(positions: int = 20_000, expiries: int = 20) -> tuple[dict[str, Any], dict[str, Any]]:
    """Calls and puts in no order, one strike to a contract; and the same options, grouped by expiry and side."""
    draws = np.random.default_rng(0)
    maturities = draws.choice(np.geomspace(1 / 52, 3, expiries).round(4), positions)
    sides = draws.choice(["call", "put"], positions)
    strikes = 100 * np.exp(draws.uniform(-0.6, 0.4, positions) * np.sqrt(maturities))
    single = [european(*terms) for terms in zip(maturities, strikes[:, None], sides.tolist(), strict=True)]
    grouped = [
        european(maturity, strikes[(maturities == maturity) & (sides == side)], side)
        for maturity in np.unique(maturities)
        for side in ("call", "put")
    ]
    return QUOTE | {"contracts": single}, QUOTE | {"contracts": grouped}


def calibration(model: str) -> dict[str, Any]:
    """A fit to a made-up skew of 8 expiries and 15 strikes."""
    quotes = [
        {
            "maturity": maturity,
            "strike": 100 * float(np.exp(0.2 * z * maturity**0.5)),
            "implied_vol": 0.2 + 0.01 * maturity - 0.025 * z + 0.004 * z * z,
        }
        for maturity in (0.05, 0.1, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0)
        for z in np.linspace(-2, 1.5, 15).tolist()
    ]
    return {"model": {"type": model}, "market": MARKET, "quotes": quotes}


def american_book() -> dict[str, Any]:
    """300 listed options in a fitted model of two factors, with cash dividends."""
    return json.loads((ROOT / "tests" / "data" / "american_book.json").read_bytes())


def basket(count: int, tolerance: float, seed: int = 0) -> dict[str, Any]:
    put = {"type": "basket", "side": "put", "maturity": 1.0, "weights": [1 / count] * count, "strikes": [100]}
    assets, correlation = [{"model": HESTON, "market": MARKET}] * count, (0.6 + 0.4 * np.eye(count)).tolist()
    return {"assets": assets, "correlation": correlation, "contracts": [put], "tolerance": tolerance, "seed": seed}


def simulations() -> Iterator[bytes]:
    """Arithmetic Asians with weekly fixings, each with a new seed."""
    fixings = (np.arange(1, 53) / 52).tolist()
    asian = {"type": "asian", "side": "call", "average": "arithmetic", "fixings": fixings, "strikes": [100]}
    for seed in range(MOST_REQUESTS):
        yield post("/v1/price", QUOTE | {"contracts": [asian], "seed": seed})


def anew(request: dict[str, Any]) -> dict[str, Any]:
    """The same request in a model that no cache has seen."""
    model = copy.deepcopy(request["model"])
    model.get("factors", [model])[0]["v0"] *= nudge()
    return request | {"model": model}


def risk(prices: dict[str, Any], spots: Any, vols: Any) -> dict[str, Any]:
    """A position in each contract of a request for `prices`, with its Greeks and a ladder of spots by vols."""
    positions = [
        {"id": f"trade {index}", "underlying": "A", "quantity": 100 * (index % 17 - 8), "contract": contract}
        for index, contract in enumerate(prices["contracts"])
    ]
    return {
        "underlyings": {"A": {"model": prices["model"], "market": prices["market"]}},
        "positions": positions,
        "greeks": DESK_GREEKS,
        "scenarios": [{"spot": float(spot), "vol": float(vol)} for spot in spots for vol in vols],
    }
