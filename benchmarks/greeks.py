"""What sticky Greeks cost beside the model's own."""

from collections.abc import Callable
from pathlib import Path

import polyvol as pv
from benchmarks.cases import HESTON, SPOT, calls, pricing, strikes
from benchmarks.timing import costs, nudge

FIVE = ["delta", "gamma", "vega", "theta", "rho"]
BOOK = Path(__file__).parents[1] / "tests" / "data" / "american_book.json"  # a two-factor fit, with cash dividends


def contracts(spot: float, years: float) -> dict:
    months = [years * month / 9 for month in range(1, 10)]
    return {
        "American": pv.American(side="put", maturity=years, strikes=[spot]),
        "Knock-in put": pv.Barrier(side="put", knock="in", lower=0.8 * spot, maturity=years, strikes=[spot]),
        "Forward start": pv.ForwardStart(side="call", start=years / 3, maturity=years, strikes=[1.0]),
        "Variance swap": pv.VarianceSwap(maturity=years, strikes=[0.04]),
        "Asian": pv.Asian(side="call", average="arithmetic", fixings=months, strikes=[spot]),
    }


def new_contract(model, market: pv.Market, name: str, basis: str) -> Callable:
    """The model's moves are cached by the first call. No later call finds its contract there."""
    pricer = pv.Pricer()
    return lambda: pricer.price(model, market, contracts(market.spot, 0.7 * nudge())[name], greeks=FIVE, basis=basis)


def run() -> bool:
    met, book = [], pv.load(BOOK)
    for cached in (False, True):
        sticky, own = (
            pricing("heston", calls(strikes(100)), cached=cached, greeks=FIVE, basis=basis)
            for basis in ("sticky_strike", "model")
        )
        met.append(costs(f"100 Europeans, five Greeks{', cached' * cached}", sticky, "model's", own, 1.5))
    no_dividends = pv.Market(spot=book["market"].spot, rate=0.04, valuation_time=book["market"].valuation_time)
    for title, model in (("Heston", pv.Heston(**HESTON)), ("a fit", book["model"])):
        for name in contracts(SPOT, 1.0):
            market = book["market"] if title == "a fit" and name != "Forward start" else no_dividends
            sticky, own = (new_contract(model, market, name, basis) for basis in ("sticky_strike", "model"))
            met.append(costs(f"{name} in {title}, five Greeks", sticky, "model's", own, 4.0))
    return all(met)


if __name__ == "__main__":
    run()
