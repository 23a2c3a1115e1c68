"""A 12-fixing arithmetic Heston Asian beside QuantLib's control-variate engine: `python -m benchmarks.asian`.

Both are timed uncached, and both standard errors are the scatter that the engine really has: QuantLib reports its own,
and ours is measured over seeds. QuantLib's time is then scaled to our standard error, as its 1/√paths law allows.
"""

import math
import time
from typing import NamedTuple

import numpy as np
import QuantLib as ql

import polyvol as pv

HESTON = {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.55, "rho": -0.7}
SPOT, STRIKE, RATE, DIVIDEND_YIELD = 100.0, 100.0, 0.03, 0.01
FIXING_DAYS = range(30, 361, 30)  # of a 360-day year
PEER_PATHS = 100_000
PEER_STEPS = 12  # its cheapest choice; its time-step bias is not held against it
SEEDS = 64
TARGET = 10.0


class Measurement(NamedTuple):
    price: float
    standard_error: float
    seconds: float


def measure_polyvol() -> Measurement:
    """At the default tolerance. The time includes the control's exact price and the error bound."""
    model, market = pv.Heston(**HESTON), pv.Market(spot=SPOT, rate=RATE, dividend_yield=DIVIDEND_YIELD)
    fixings = [days / 360 for days in FIXING_DAYS]
    contract = pv.Asian(side="put", average="arithmetic", fixings=fixings, strikes=[STRIKE])
    pv.Pricer().price(model, market, contract)  # loads the kernels
    prices, started = [], time.perf_counter()
    for seed in range(SEEDS):
        prices.append(pv.Pricer().price(model, market, contract, seed=seed).price[0])
    return Measurement(float(np.mean(prices)), float(np.std(prices, ddof=1)), (time.perf_counter() - started) / SEEDS)


def measure_quantlib() -> Measurement:
    today = ql.Date(2, 1, 2025)
    ql.Settings.instance().evaluationDate = today
    rates = [
        ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual360())) for rate in (RATE, DIVIDEND_YIELD)
    ]
    process = ql.HestonProcess(*rates, ql.QuoteHandle(ql.SimpleQuote(SPOT)), *HESTON.values())
    dates = [today + days for days in FIXING_DAYS]
    payoff, exercise = ql.PlainVanillaPayoff(ql.Option.Put, STRIKE), ql.EuropeanExercise(dates[-1])
    option = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, dates, payoff, exercise)
    option.setPricingEngine(
        ql.MCDiscreteArithmeticAPHestonEngine(
            process, "pseudorandom", requiredSamples=PEER_PATHS, seed=1, timeSteps=PEER_STEPS, controlVariate=True
        )
    )
    started = time.perf_counter()
    price = option.NPV()
    return Measurement(price, option.errorEstimate(), time.perf_counter() - started)


def run() -> bool:
    """Print both engines' figures. Returns whether the prices agree and the target is met."""
    ours, peer = measure_polyvol(), measure_quantlib()
    speedup = peer.seconds * (peer.standard_error / ours.standard_error) ** 2 / ours.seconds
    print(f"{'engine':10} {'price':>9} {'standard error':>15} {'ms':>9}")
    for name, (price, standard_error, seconds) in (("polyvol", ours), ("QuantLib", peer)):
        print(f"{name:10} {price:9.5f} {standard_error:15.2e} {1e3 * seconds:9.1f}")
    print(f"At equal standard error polyvol is {speedup:.0f}x as fast (target {TARGET:.0f}x).")
    return speedup >= TARGET and math.isclose(ours.price, peer.price, abs_tol=6 * peer.standard_error)


if __name__ == "__main__":
    raise SystemExit(not run())
