"""The risk of portfolios: `python -m benchmarks.risk [europeans] [americans] [growth] [cluster]`.

Ours is timed from the bytes of a request to those of its answer, with nothing cached. QuantLib's options, vols and
quotes are built beforehand, and only its revaluations are timed.
"""

import sys
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
import QuantLib as ql

import polyvol as pv
from benchmarks.service import workloads
from benchmarks.timing import costs, seconds
from polyvol.checkpoint import never_stop
from polyvol_service.runtime.settings import Settings
from polyvol_service.schemas.price import PriceRequest
from polyvol_service.schemas.risk import RiskRequest
from polyvol_service.tasks.pricing import Pricing
from polyvol_service.tasks.risk import RiskTask, risk_json
from polyvol_service.web.encoding import encode
from polyvol_service.web.parsing import parse

SETTINGS = Settings(max_positions=200_000)
_DAYS = 365


def pricing(request: dict[str, Any]) -> Callable[[], bytes]:
    body = encode(request)
    return lambda: Pricing(parse(PriceRequest, body, SETTINGS), pv.Pricer()).finish(never_stop)


def risking(request: dict[str, Any], executor: Any = None) -> Callable[[], pv.Risk]:
    body = encode(request)

    def call() -> pv.Risk:
        risk = RiskTask(parse(RiskRequest, body, SETTINGS), None).finish(pv.Pricer(), never_stop, executor=executor)
        risk_json(risk)
        assert all(each.converged for each in (risk, *risk.scenarios))
        return risk

    return call


def european_book(size: int = 20_000) -> dict[str, Any]:
    """Its maturities are whole days, as QuantLib's must be."""
    book = workloads.book(size)[0]
    contracts = [each | {"maturity": round(_DAYS * each["maturity"]) / _DAYS} for each in book["contracts"]]
    return book | {"contracts": contracts, "greeks": workloads.DESK_GREEKS}


def american_book(copies: int = 1) -> dict[str, Any]:
    """No two copies share a strike."""
    book = workloads.american_book()
    factors = (1 + np.arange(copies) / 500).tolist()
    return book | {"contracts": [x | {"strikes": [x["strikes"][0] * f]} for f in factors for x in book["contracts"]]}


def quantlib_ladder(request: dict[str, Any]) -> Callable[[], list[float]]:
    """AnalyticEuropeanEngine, each option at its own vol. The spot is one quote, and so is the move of all vols."""
    built = RiskRequest.model_validate_json(encode(request))
    asset, today = built.underlyings["A"].build(), ql.Date(2, 1, 2026)
    contracts = [each.contract.build() for each in built.positions]
    vols = [
        each.implied_vol[0] for each in pv.Pricer().price_many(asset.model, asset.market, contracts, tolerance=1e-7)
    ]
    ql.Settings.instance().evaluationDate, counter = today, ql.Actual365Fixed()
    spot, quotes, options = ql.SimpleQuote(asset.market.spot), [*map(ql.SimpleQuote, vols)], []
    curves = [ql.YieldTermStructureHandle(ql.FlatForward(today, rate, counter)) for rate in (0.0, asset.market.rate)]
    for contract, quote in zip(contracts, quotes, strict=True):
        vol = ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(today, ql.NullCalendar(), ql.QuoteHandle(quote), counter)
        )
        payoff = ql.PlainVanillaPayoff(
            ql.Option.Call if contract.side == "call" else ql.Option.Put, contract.strikes[0]
        )
        options.append(ql.VanillaOption(payoff, ql.EuropeanExercise(today + round(_DAYS * contract.maturity))))
        options[-1].setPricingEngine(
            ql.AnalyticEuropeanEngine(ql.BlackScholesMertonProcess(ql.QuoteHandle(spot), *curves, vol))
        )
    quantities = np.array([each.quantity for each in built.positions])

    def ladder() -> list[float]:
        value, profits, moved_by = quantities @ [each.NPV() for each in options], {}, 0.0
        for index, scenario in sorted(enumerate(request["scenarios"]), key=lambda pair: pair[1]["vol"]):
            if scenario["vol"] != moved_by:  # in this order the vols are set once for each column of the ladder
                moved_by = scenario["vol"]
                for quote, vol in zip(quotes, vols, strict=True):
                    quote.setValue(vol + moved_by)
            spot.setValue(asset.market.spot * (1 + scenario["spot"]))
            profits[index] = quantities @ [each.NPV() for each in options] - value
        return [profits[index] for index in sorted(profits)]

    return ladder


def europeans() -> bool:
    prices = european_book()
    request = workloads.risk(prices, *workloads.WIDE_LADDER)
    is_cheap = costs("20,000 Europeans, Greeks and 105 scenarios", risking(request), "their prices", pricing(prices), 5)
    (ours,), (theirs, profits) = seconds(risking(request)), _timed(quantlib_ladder(request))
    gap = (
        np.abs(np.subtract(profits, [each.pnl for each in risking(request)().scenarios])).max() / np.abs(profits).max()
    )
    figures = f"{1e3 * ours:.0f} ms against {theirs:.1f} s in QuantLib: {theirs / ours:.0f}x faster"
    return _verdict(f"{figures}, and equal to {gap:.0e}", "10x", theirs >= 10 * ours and gap < 1e-4) and is_cheap


def americans() -> bool:
    prices = american_book()
    priced = min(_timed(pricing(prices))[0] for _ in range(3))
    risked = _timed(risking(workloads.risk(prices, *workloads.SHORT_LADDER)))[0]
    figures = f"300 Americans, Greeks and 21 scenarios: {risked:.1f} s against {priced:.2f} s, {risked / priced:.1f}x"
    return _verdict(figures, "10x their prices, and under 60 s", risked <= min(10 * priced, 60))


def growth() -> bool:
    """Time is the processor's. Memory is the peak of what Python and NumPy allocate, in a run of its own."""
    verdicts = []
    for name, books, ladder, rounds in (
        ("Europeans", [european_book(), european_book(200_000)], workloads.WIDE_LADDER, 3),
        ("Americans", [american_book(), american_book(10)], ((-0.1, 0.1), (0.05,)), 1),
    ):
        calls = [risking(workloads.risk(book, *ladder)) for book in books]
        small, large = np.median(
            [[_timed(call, time.process_time)[0] for call in calls] for _ in range(rounds)], axis=0
        )
        few, many = map(_peak_bytes, calls)
        figures = (
            f"{large / small:.1f}x the time ({large:.1f} s) and {many / few:.1f}x the memory ({many / 2**20:.0f} MiB)"
        )
        verdicts.append(_verdict(f"Ten times the {name}: {figures}", "10x", max(large / small, many / few) <= 10))
    return all(verdicts)


def cluster() -> bool:
    from distributed import Client, LocalCluster

    book = american_book()
    warming, request = (workloads.risk(workloads.anew(book), *workloads.SHORT_LADDER) for _ in range(2))
    with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as local, Client(local) as client:
        client.run(pv.warm_up)
        risking(warming | {"scenarios": []}, client.get_executor())()
        there, found = _timed(risking(request, client.get_executor()))
    here, expected = _timed(risking(request))
    figures = f"The Americans on two Dask workers: {there:.1f} s against {here:.1f} s, {here / there:.2f}x faster"
    return _verdict(figures, "the same numbers", risk_json(found) == risk_json(expected))


def _timed(call: Callable[[], Any], clock: Callable[[], float] = time.perf_counter) -> tuple[float, Any]:
    started, found = clock(), call()
    return clock() - started, found


def _peak_bytes(call: Callable[[], object]) -> int:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _verdict(figures: str, target: str, is_met: bool) -> bool:
    print(f"{figures} (target: {target}){'' if is_met else '  MISSED'}")
    return is_met


def run(*names: str) -> bool:
    parts = {each.__name__: each for each in (europeans, americans, growth, cluster)}
    return all([parts[name]() for name in names or parts])  # noqa: C419


if __name__ == "__main__":
    sys.exit(not run(*sys.argv[1:]))
