"""The requests that /docs offers to try. A test sends each one."""

from typing import Any

from fastapi.openapi.models import Example

import polyvol as pv

_HESTON = {"type": "heston", **pv.Heston.example}
_JACOBI = {"type": "jacobi", **pv.Jacobi.example}
_MARKET = {"spot": 100, "rate": 0.02, "dividend_yield": 0.0}
_CALLS = {"type": "european", "side": "call", "maturity": 0.02, "strikes": [98, 100, 102]}


def _example(summary: str, **request: Any) -> Example:
    return Example(summary=summary, value=request)


PRICE_EXAMPLES = {
    "calls": _example(
        "European calls with Greeks",
        model=_HESTON,
        market=_MARKET,
        contracts=[_CALLS],
        greeks=["delta", "gamma"],
        sensitivities=["kappa", "rho"],
    ),
    "dates": _example(
        "Dates, a rate curve and trader's units",
        model=_JACOBI,
        market={
            "spot": 100,
            "rate": {"times": [0.25, 1, 5], "rates": [0.04, 0.037, 0.035]},
            "valuation_time": "2026-03-13T16:00:00-04:00",
        },
        contracts=[
            {"type": "european", "side": "put", "expiry": "2026-06-19", "strikes": [90, 100]},
            {"type": "digital", "side": "call", "expiry": "2026-03-16T09:30:00-04:00", "strikes": [100]},
        ],
        greeks=["delta", "vega", "theta"],
        units="trader",
    ),
    "exotics": _example(
        "A spread, and variance and path-dependent contracts",
        model=_HESTON,
        market=_MARKET,
        contracts=[
            {"type": "piecewise_linear", "maturity": 0.5, "points": [[0, 0], [95, 0], [105, 10], [200, 10]]},
            {"type": "variance_swap", "maturity": 1, "strikes": [0.04]},
            {"type": "variance_option", "side": "call", "maturity": 0.5, "strikes": [0.03, 0.05]},
            {"type": "forward_start", "side": "call", "start": 0.25, "maturity": 0.75, "strikes": [1.0, 1.05]},
            {"type": "asian", "side": "put", "average": "arithmetic", "fixings": [0.25, 0.5, 0.75], "strikes": [100]},
        ],
    ),
    "series": _example(
        "The polynomial series, term by term",
        model=_HESTON,
        market=_MARKET,
        contracts=[_CALLS],
        method="polynomial",
        polynomial={"order": 20, "auxiliary": {"type": "quantized", "components": 20}, "series": True},
    ),
}

DISTRIBUTION_EXAMPLES = {
    "log_price": _example("The log price in three months", model=_HESTON, market=_MARKET, maturity=0.25),
    "average_variance": _example(
        "The average variance, at chosen points",
        model=_HESTON,
        market=_MARKET,
        maturity=0.25,
        variable="average_variance",
        points=[0.02, 0.04, 0.08],
    ),
}

IMPLIED_VOL_EXAMPLES = {
    "market": _example(
        "From a spot and a rate",
        price=[7.1, 4.2, 2.3],
        strike=[95, 100, 105],
        side="call",
        maturity=0.25,
        market=_MARKET,
    ),
    "forward": _example(
        "From a forward, with a row below its intrinsic value",
        price=[3.9, 5.0],
        strike=[100, 110],
        side=["call", "put"],
        maturity=0.25,
        forward=100.5,
        discount=0.995,
    ),
    "american": _example(
        "American puts, with a cash dividend",
        price=[3.4, 5.6, 12.2],
        strike=[95, 100, 110],
        side="put",
        exercise="american",
        maturity=0.5,
        market={"spot": 100, "rate": 0.05, "dividends": [{"time": 0.2, "amount": 0.8}]},
    ),
}

MULTI_ASSET_EXAMPLES = {
    "spread": _example(
        "A spread and a worst-of, with a delta for each asset",
        assets=[{"model": _HESTON, "market": _MARKET}, {"model": _JACOBI, "market": _MARKET | {"spot": 95}}],
        correlation=[[1, 0.6], [0.6, 1]],
        contracts=[
            {"type": "basket", "side": "call", "maturity": 0.1, "weights": [1, -1], "strikes": [0, 5]},
            {"type": "rainbow", "of": "worst", "side": "put", "maturity": 0.1, "weights": [1, 1], "strikes": [95]},
        ],
        greeks=["delta"],
        sensitivities=["correlation"],
        tolerance=1e-3,
    ),
}

RISK_EXAMPLES = {
    "hedged": _example(
        "Puts and the shares that hedge them, in a crash",
        underlyings={"ACME": {"model": _HESTON, "market": _MARKET}},
        positions=[
            {"id": "hedge", "underlying": "ACME", "quantity": 200},
            {
                "underlying": "ACME",
                "quantity": 500,
                "contract": {"type": "european", "side": "put", "maturity": 0.5, "strikes": [100]},
            },
        ],
        greeks=["delta", "gamma", "vega", "theta"],
        tenors=[0.25, 0.5, 1],
        scenarios=[{"name": "crash", "spot": -0.1, "vol": 0.08, "days": 1}],
    )
}
