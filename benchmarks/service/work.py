"""Typical requests: the work that is counted for each, beside the CPU time that it takes with nothing cached."""

import json
import time
from typing import Any

import numpy as np

import polyvol as pv
from benchmarks.service import workloads
from polyvol.checkpoint import never_stop
from polyvol_service.runtime.settings import Settings
from polyvol_service.schemas.multi_asset import MultiAssetRequest
from polyvol_service.schemas.price import PriceRequest
from polyvol_service.schemas.risk import RiskRequest
from polyvol_service.tasks.pricing import Pricing
from polyvol_service.tasks.risk import RiskTask
from polyvol_service.tasks.work import UNITS_PER_SECOND

GREEKS = {"greeks": ["delta", "gamma", "vega", "theta", "rho"]}
STICKY = GREEKS | {"basis": "sticky_strike"}


def typical_requests() -> dict[str, dict[str, Any]]:
    book = workloads.american_book()
    settings = {
        "Heston": {"model": workloads.HESTON, "market": workloads.MARKET},
        "two factors": {"model": book["model"], "market": book["market"]},
    }
    chain, many = workloads.index_chain(0.04), workloads.book()[0]
    requests = {
        "25,200 Europeans, Heston": chain,
        "25,200 Europeans, GARCH": chain | {"model": {"type": "garch", **pv.Garch.example}},
        "25,200 Europeans with Greeks, Heston": chain | GREEKS,
        "300 Americans, two factors": book,
        "300 Americans with Greeks, two factors": book | GREEKS,
        "300 Americans with sticky Greeks, two factors": book | STICKY,
        "A basket of five, Heston": workloads.basket(5, 1e-4),
        "Risk of 20,000 Europeans in 105 scenarios, Heston": workloads.risk(many, *workloads.WIDE_LADDER),
        "Risk of 300 Americans in 21 scenarios, two factors": workloads.risk(book, *workloads.SHORT_LADDER),
    }
    for name, setting in settings.items():
        spot, year = setting["market"]["spot"], {"maturity": 1.0, "side": "put"}
        put = year | {"type": "american", "strikes": [spot]}
        barrier = year | {"type": "barrier", "knock": "out", "lower": 0.7 * spot}
        barrier["strikes"] = np.linspace(0.8 * spot, 1.2 * spot, 50).tolist()
        asian = {"type": "asian", "side": "put", "average": "arithmetic", "strikes": [spot]}
        asian["fixings"] = (np.arange(1, 13) / 12).tolist()
        note = {"type": "autocallable", "call_level": 1.0, "coupon": 0.02, "knock_in": 0.7}
        note["observations"] = (np.arange(1, 9) / 4).tolist()
        for title, contract, options in (
            ("An American", put, {}),
            ("An American with Greeks", put, GREEKS),
            ("50 strikes of a barrier", barrier, {}),
            ("A monthly Asian", asian, {}),
            ("A two-year autocallable", note, {}),
            ("A two-year autocallable with Greeks", note, GREEKS),
        ):
            requests[f"{title}, {name}"] = setting | {"contracts": [contract]} | options
    return requests


def counted_and_taken(body: dict[str, Any]) -> tuple[float, float]:
    """Both in seconds."""
    if "positions" in body:
        task, started = RiskTask(RiskRequest.model_validate_json(json.dumps(body)), Settings()), time.process_time()
        task.finish(pv.Pricer(), never_stop)
        return task.units / UNITS_PER_SECOND, time.process_time() - started
    request = (MultiAssetRequest if "assets" in body else PriceRequest).model_validate_json(json.dumps(body))
    pricing, started = Pricing(request, pv.Pricer()), time.process_time()
    units = pricing.admit(10**12, never_stop).units
    pricing.finish(never_stop)
    return units / UNITS_PER_SECOND, time.process_time() - started


def ratios() -> list[float]:
    """Print each request's figures, and return counted over taken."""
    pv.warm_up()
    found, settings = [], Settings()
    for title, body in typical_requests().items():
        counted, taken = counted_and_taken(body)
        limit = (settings.max_risk_work if "positions" in body else settings.max_work) / UNITS_PER_SECOND
        found.append(counted / taken)
        print(f"  {title:50} {counted / limit:8.3%} of the limit, or {counted:7.3f} s; took {taken:7.3f} s", flush=True)
    return found
