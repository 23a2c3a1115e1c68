"""American puts, barriers and a listed book beside QuantLib's Heston grids: `python -m benchmarks.exercise`.

QuantLib's grids are the cheapest found that reach the errors printed here. Ours are at the default tolerance, and
include the error estimate and the European price. The book is priced in a made-up model like a fit to a share's chain,
with cash dividends, and QuantLib prices it in plain Heston with none.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import QuantLib as ql

import polyvol as pv
from benchmarks.cases import HESTON, MATURITY, PARAMETERS, SPOT, fresh, strikes
from benchmarks.timing import costs, faster, nudge, report_cost, report_faster, seconds
from polyvol.models import MODELS
from polyvol.pricing.greeks import GREEKS

RATE, DIVIDEND_YIELD, STRIKE, LOWER = 0.04, 0.01, 100.0, 80.0
AMERICAN_GRID, BARRIER_GRID = (100, 140, 70), (400, 100, 70)  # time × spot × variance
JUMPS = {"Merton": pv.MertonJumps(**pv.MertonJumps.example), "Kou": pv.KouJumps(**pv.KouJumps.example)}
SECOND_FACTOR = pv.Heston(v0=0.01, kappa=10.0, theta=0.01, sigma=1.5, rho=-0.5)
UP_AND_OUT = pv.Barrier(side="call", maturity=MATURITY, strikes=[STRIKE], upper=125.0, knock="out")
FIVE_GREEKS = "delta", "gamma", "vega", "theta", "rho"
LISTED_DAYS, LISTED_STRIKES = (11, 25, 46, 74, 102, 137, 165, 193, 255, 347, 438, 466), np.arange(76.0, 125.0, 2.0)
_DAYS = 360  # in a year, so that the maturity is a whole number of them


def puts() -> pv.American:
    return pv.American(side="put", maturity=MATURITY, strikes=strikes(21, 80.0, 120.0))


def barrier() -> pv.Barrier:
    return pv.Barrier(side="put", maturity=MATURITY, strikes=[STRIKE], lower=LOWER, knock="out")


def market(spot: float = SPOT) -> pv.Market:
    return pv.Market(spot=spot, rate=RATE, dividend_yield=DIVIDEND_YIELD)


def fitted() -> tuple[pv.Composite, pv.Market]:
    """Two wild factors with steps, Kou jumps, a speed and curves with a pillar at each expiry, and dividends."""
    steps, expiries = [0.09, 0.28, 0.6, 1.2, 2.3], np.array(LISTED_DAYS) / 365
    waves = np.sin(2.4 * np.arange(expiries.size))

    def factor(v0: float, kappa: float, theta: float, sigma: list[float], rho: list[float]) -> pv.Heston:
        shape = {name: pv.Steps(times=steps, values=each) for name, each in (("sigma", sigma), ("rho", rho))}
        return pv.Heston(v0=v0 * nudge(), kappa=kappa, theta=theta, **shape)

    fast = factor(0.04, 20.0, 0.05, [1.2, 1.4, 4.0, 7.5, 8.0], [-0.25, -0.35, -0.35, -0.3, -0.3])
    slow = factor(0.005, 1.0, 0.035, [6.0, 4.5, 3.0, 2.0, 2.5], [-0.7, -0.75, -0.85, -0.95, -0.95])
    intensity = pv.Steps(times=steps, values=[1.5, 1.3, 1.1, 1.1, 0.8])
    jumps = pv.KouJumps(intensity=intensity, up_probability=0.7, up_mean=0.04, down_mean=0.16)
    model = pv.Composite(factors=[fast, slow], jumps=jumps, speed=pv.Steps(times=expiries, values=np.exp(0.4 * waves)))
    rate, paid = (pv.Curve(times=expiries, rates=level + 0.0015 * waves) for level in (0.042, -0.003))
    dividends = [pv.Dividend(time=0.095 + quarter / 4, amount=0.1) for quarter in range(9)]
    return model, pv.Market(spot=SPOT, rate=rate, dividend_yield=paid, dividends=dividends)


def book() -> list[pv.American]:
    """Twelve expiries by 25 strikes, each on the side that is out of the money."""
    return [
        pv.American(side="put" if strike < SPOT else "call", maturity=days / 365, strikes=[strike])
        for days in LISTED_DAYS
        for strike in LISTED_STRIKES
    ]


def ours(contract: Callable, kind: str = "heston", more: tuple = (), jumps: object = None, **options) -> Callable:
    pricer = pv.Pricer()

    def call() -> pv.Result:
        model = MODELS[kind](**fresh(PARAMETERS[kind]))
        model = pv.Composite(factors=[model, *more], jumps=jumps) if more or jumps else model
        return pricer.price(model, market(), contract(), **options)

    return call


def quantlib_process(parameters: dict[str, float], spot: float, rate: float, dividend_yield: float) -> ql.HestonProcess:
    today = ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2026)
    curves = [ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual360())) for r in (rate, dividend_yield)]
    return ql.HestonProcess(*curves, ql.makeQuoteHandle(spot), *parameters.values())


def quantlib(is_barrier: bool, parameters: dict[str, float], terms: pv.American | None = None) -> float:
    """The put at `STRIKE`, or an American with these `terms`."""
    model = ql.HestonModel(quantlib_process(parameters, SPOT, RATE, DIVIDEND_YIELD))
    side, strike, maturity = (terms.side, terms.strikes[0], terms.maturity) if terms else ("put", STRIKE, MATURITY)
    today, payoff = (
        ql.Settings.instance().evaluationDate,
        ql.PlainVanillaPayoff(getattr(ql.Option, side.title()), strike),
    )
    expiry = today + round(_DAYS * maturity)
    if is_barrier:
        option = ql.BarrierOption(ql.Barrier.DownOut, LOWER, 0.0, payoff, ql.EuropeanExercise(expiry))
        option.setPricingEngine(ql.FdHestonBarrierEngine(model, *BARRIER_GRID))
    else:
        option = ql.VanillaOption(payoff, ql.AmericanExercise(today, expiry))
        option.setPricingEngine(ql.FdHestonVanillaEngine(model, *AMERICAN_GRID))
    return option.NPV()


def print_errors() -> bool:
    """Both libraries against our solve at a thirtieth of the tolerance. Returns whether ours is within its estimate."""
    held = True
    for name, contract in (("American puts", puts()), ("Barrier", barrier())):
        result, tight = (pv.Pricer().price(pv.Heston(**HESTON), market(), contract, tolerance=t) for t in (1e-4, 3e-6))
        errors = np.abs(result.price - tight.price)
        theirs = abs(quantlib(name == "Barrier", HESTON) - tight.price[result.strikes == STRIKE][0])
        print(f"{name}: our largest error {errors.max():.1e}; QuantLib's, at the strike {STRIKE:g}, {theirs:.1e}")
        held &= result.converged and bool((errors <= result.error_estimate + tight.error_estimate).all())
    return held


def run_book() -> list[bool]:
    """QuantLib takes the same time for every option, so one in 30 is timed, and counted 30 times."""

    def price(**options) -> list:
        return pv.Pricer().price_many(*fitted(), book(), **options)

    is_sound = all(result.converged and not result.warnings for result in price(greeks=FIVE_GREEKS))
    print(f"The book of 300 has {'no warning' if is_sound else 'WARNINGS'}")
    calls = price, lambda: price(greeks=FIVE_GREEKS), lambda: [quantlib(False, fresh(HESTON), c) for c in book()[::30]]
    prices, greeks, peer = seconds(*calls, rounds=3)
    return [
        is_sound,
        report_faster("300 Americans, two fitted factors", prices, "QuantLib", 30 * peer, 10),
        report_cost("300 Americans, five Greeks", greeks, "Prices", prices, 3),
    ]


def run_strikes() -> list[bool]:
    """Fifty strikes of one barrier, beside the dearest alone. Five across the range are timed alone."""
    met, (_, paying) = [], fitted()
    for name, contract in (("Down-and-out puts", barrier()), ("Up-and-out calls", UP_AND_OUT)):
        fifty = replace(contract, strikes=np.linspace(81.0, 119.0, 50))

        def price(contract: pv.Barrier) -> Callable:
            return lambda: pv.Pricer().price(fitted()[0], paying, contract)

        singles = [price(replace(contract, strikes=[strike])) for strike in fifty.strikes[[0, 12, 24, 36, 49]]]
        together, *alone = seconds(price(fifty), *singles, rounds=3)
        met.append(report_cost(f"{name}, 50 strikes, fitted", together, "Dearest of 5", max(alone), 4))
    return met


def run() -> bool:
    met = [
        print_errors(),
        faster("21 American puts", ours(puts), "QuantLib, one", lambda: quantlib(False, fresh(HESTON)), 40),
        faster("Down-and-out put", ours(barrier), "QuantLib", lambda: quantlib(True, fresh(HESTON)), 30),
        *run_book(),
        *run_strikes(),
    ]
    for name, contract in (("21 American puts", puts), ("Down-and-out put", barrier)):
        others = [kind for kind in PARAMETERS if kind != "heston"]
        met += [costs(f"{name}, {kind}", ours(contract, kind), "Heston", ours(contract), 2) for kind in others]
        for law, jumps in JUMPS.items():
            met.append(costs(f"{name}, {law} jumps", ours(contract, jumps=jumps), "Heston", ours(contract), 3))
    pricer, model = pv.Pricer(), pv.Heston(**HESTON)
    untargeted = {
        "21 American puts, two factors": ours(puts, more=(SECOND_FACTOR,)),
        "21 American puts, every Greek": ours(puts, greeks=list(GREEKS)),
        "21 American puts, and every sensitivity": ours(puts, greeks=list(GREEKS), sensitivities="all"),
        "21 American puts, cached, at a new spot": lambda: pricer.price(model, market(SPOT * nudge()), puts()),
    }
    for work, time in zip(untargeted, seconds(*untargeted.values()), strict=True):
        print(f"{work:46} {1e3 * time:8.3f} ms")
    return all(met)


if __name__ == "__main__":
    raise SystemExit(not run())
