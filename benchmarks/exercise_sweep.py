"""The backward solver against better values: `python -m benchmarks.exercise_sweep [SETS] [FITTED] [SEED]`.

A set is a model, a market and a contract, priced at several spots: among them those just beside the exercise boundary
or a barrier. The `FITTED` sets have two factors as fits to chains leave them, and are priced at four tolerances. Each
price is held against a solve with other nodes and farther ends, at a tenth of the default tolerance, or a fifth with
two factors. Heston with flat curves is also held against QuantLib's grids. A reference's own error is given the benefit
of the doubt.
"""

import math
import sys
import time
from collections import Counter, defaultdict
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import QuantLib as ql

import polyvol as pv
from benchmarks.exercise import quantlib_process
from polyvol.finite_difference import refinement
from polyvol.finite_difference.problem import allowance
from tests.draws import (
    KINDS,
    as_custom,
    draw_fitted,
    draw_jumps,
    draw_model,
    draw_stepped,
    draw_steps,
    draw_wild_factor,
    log_uniform,
)

TOLERANCE, SPOT = 1e-4, 100.0
FINER = {1: 10, 2: 5}  # by the number of factors
REFERENCE_WORK = 2e8  # beside the boundary of a wild model, a reference would take a minute; its doubt is counted
FITTED_TOLERANCES = TOLERANCE, 5e-4, 2e-3, 1e-2
TYPES = ("american", "barrier", "bermudan", "american", "touch", "barrier", "american")
PEER_GRIDS = (100, 120, 40), (200, 240, 80)  # time × spot × variance
_DAYS = 360  # in a year, as in `quantlib_process`


def draw_any_model(rng, kind, maturity):
    """Six in ten are plain. The others have steps, jumps or a speed, and one in twelve of all has a second factor."""
    model, luck = draw_model(rng, kind), rng.random()
    if luck < 0.6:
        return as_custom(model) if luck < 0.05 and kind != "garch" else model
    factors = [draw_stepped(rng, model, maturity) if rng.random() < 0.5 else model]
    if luck > 0.92:
        factors.append(draw_wild_factor(rng) if rng.random() < 0.5 else draw_model(rng, rng.choice(KINDS)))
    speed = draw_steps(rng, 1.0, maturity, 0.8, most=12) if rng.random() < 0.4 else 1.0
    return pv.Composite(factors=factors, jumps=draw_jumps(rng, maturity) if rng.random() < 0.75 else None, speed=speed)


def draw_close_fit(rng):
    """Four in ten are as wild as an unbounded fit: a fast factor whose vol of vol grows sixfold over the steps."""
    model = draw_fitted(rng)
    if rng.random() < 0.6:
        return model
    first, second = model.factors
    sigma = pv.Steps(times=first.sigma.times, values=rng.uniform(0.8, 1.4) * np.array([1, 1.2, 3.5, 6, 6]))
    return replace(model, factors=[replace(first, kappa=log_uniform(rng, 10, 40), sigma=sigma), second])


def draw_market(rng, maturity):
    rate, paid, dividends = rng.uniform(-0.015, 0.08), rng.choice([0.0, rng.uniform(-0.02, 0.07)], p=[0.3, 0.7]), []
    if rng.random() < 0.12:
        rate = pv.Curve(times=maturity * np.array([0.2, 0.55, 1.3]), rates=rate + rng.uniform(-0.01, 0.01, 3))
    if rng.random() < 0.25:
        times = np.arange(rng.uniform(0, min(maturity, 0.25)), maturity + 0.5, 0.25)
        dividends = [pv.Dividend(time=float(each), amount=rng.uniform(0.2, 1.8)) for each in times]
    return pv.Market(spot=SPOT, rate=rate, dividend_yield=float(paid), dividends=dividends)


def draw_contract(rng, kind, model, market, maturity):
    """Its levels lie within about two deviations of the spot. Returns that deviation too."""
    at_the_money = pv.European(side="call", maturity=maturity, strikes=[market.forward(maturity)])
    deviation = pv.Pricer().price(model, market, at_the_money, tolerance=1e-3).implied_vol[0] * math.sqrt(maturity)
    dates = np.linspace(0, maturity, 1 + rng.choice([2, 4, 12, 26, 52], p=[0.2, 0.3, 0.3, 0.15, 0.05]))[1:].tolist()
    strikes, side = (
        [market.spot * math.exp(deviation * rng.uniform(-0.7, 0.7))],
        str(rng.choice(["put", "put", "call"])),
    )
    if kind == "american":
        return pv.American(side=side, maturity=maturity, strikes=strikes), deviation
    if kind == "bermudan":
        return pv.Bermudan(side=side, exercise=dates, strikes=strikes), deviation
    levels = {"lower": -rng.uniform(0.3, 2), "upper": rng.uniform(0.3, 2)}
    chosen = [["lower"], ["upper"], ["lower", "upper"]][rng.integers(3)]
    terms = {name: market.spot * math.exp(deviation * levels[name]) for name in chosen}
    terms |= {"maturity": maturity, "monitoring": dates if rng.random() < 0.3 else None}
    if kind == "touch":
        return pv.Touch(pays=str(rng.choice(["on_hit", "at_expiry", "no_touch"])), **terms), deviation
    knock, rebate = str(rng.choice(["out", "out", "in"])), rng.choice([0.0, 0.0, 0.02 * market.spot])
    return pv.Barrier(
        side=str(rng.choice(["put", "call"])), strikes=strikes, knock=knock, rebate=rebate, **terms
    ), deviation


def spots(market, contract, result, deviation):
    """Today's, two more around it, and two on the live side of each barrier or of the exercise boundary."""
    logs = [(market.spot, 0.0), (market.spot, -0.25), (market.spot, 0.25)]
    edges = [(getattr(contract, "lower", None), 1), (getattr(contract, "upper", None), -1)]
    if result.exercise_boundary is not None and np.isfinite(result.exercise_boundary[0]):
        edges.append((result.exercise_boundary[0], 1 if contract.side == "put" else -1))
    logs += [(level, way * step) for level, way in edges if level for step in (0.02, 0.15)]
    found = [level * math.exp(step * deviation) for level, step in logs]
    return [spot for spot in found if spot > 1.5 * (market.spot - market.risky_spot)]


def quantlib_price(model, market, contract):
    """Its price on two grids, extrapolated at first order, and the gap between them; None where it has no engine."""
    is_plain = type(model) is pv.Heston and not market.dividends and not isinstance(market.rate, pv.Curve)
    if not is_plain or contract.type not in ("american", "barrier") or getattr(contract, "monitoring", None):
        return None
    heston = ql.HestonModel(quantlib_process(model.values(), market.spot, market.rate, market.dividend_yield))
    today = ql.Settings.instance().evaluationDate
    expiry = today + round(contract.maturity * _DAYS)
    payoff = ql.PlainVanillaPayoff(getattr(ql.Option, contract.side.title()), float(contract.strikes[0]))
    if contract.type == "american":
        option, engine = ql.VanillaOption(payoff, ql.AmericanExercise(today, expiry)), ql.FdHestonVanillaEngine
    elif contract.knock == "in":  # it pays a knock-in's rebate at the hit
        return None
    elif contract.lower and contract.upper:
        terms = ql.DoubleBarrier.KnockOut, contract.lower, contract.upper, contract.rebate
        option, engine = (
            ql.DoubleBarrierOption(*terms, payoff, ql.EuropeanExercise(expiry)),
            ql.FdHestonDoubleBarrierEngine,
        )
    else:
        terms = (
            ql.Barrier.DownOut if contract.lower else ql.Barrier.UpOut,
            contract.lower or contract.upper,
            contract.rebate,
        )
        option, engine = ql.BarrierOption(*terms, payoff, ql.EuropeanExercise(expiry)), ql.FdHestonBarrierEngine
    prices = []
    for grid in PEER_GRIDS:
        option.setPricingEngine(engine(heston, *grid))
        prices.append(option.NPV())
    return 2 * prices[1] - prices[0], abs(prices[1] - prices[0])


def references(model, market, contract, deviation) -> list[tuple[pv.Market, float, float]]:
    """The markets at which a set is priced, each with a better price and the doubt about it."""
    pricer, tolerance = pv.Pricer(), TOLERANCE / FINER[len(model.process(market).factors)]
    places = spots(market, contract, pricer.price(model, market, contract), deviation)
    markets = [replace(market, spot=spot) for spot in places]
    with patch.object(refinement, "MOST_WORK", REFERENCE_WORK):
        results = [pricer.price(model, each, contract, tolerance=tolerance) for each in markets]
    return [(each, result.price[0], result.error_estimate[0]) for each, result in zip(markets, results, strict=True)]


def tally(model, contract, better, tolerance) -> Counter:
    pricer, count = pv.Pricer(), Counter(sets=1)
    for market, price, doubt in better:
        started, result = time.process_time(), pricer.price(model, market, contract, tolerance=tolerance)
        count.update(seconds=0 if count["prices"] else time.process_time() - started)
        allowed = allowance(tolerance, result.maturity, market.spot, contract.type == "touch")
        gap, estimate = abs(result.price[0] - price), result.error_estimate[0] + 1e-12
        count.update(prices=1, converged=int(result.converged), undecided=int(doubt > allowed / 4))
        count.update(held=int(gap - doubt <= estimate), held_strictly=int(gap <= estimate))
        if result.converged and gap - doubt > allowed:
            count.update(wrong=1)
            print(f"Off by {gap / allowed:.2f} allowances at {tolerance:g}: {model} {market} {contract}")
    return count


def against_quantlib(model, market, contract) -> Counter:
    if not (peer := quantlib_price(model, market, contract)):
        return Counter()
    price = pv.Pricer().price(model, market, contract).price[0]
    gap, allowed = abs(price - peer[0]), allowance(TOLERANCE, contract.maturity, market.spot, False)
    if gap > allowed:
        print(f"{price:.5f} against QuantLib's {peer[0]:.5f} ± {peer[1]:.5f}: {model} {contract}")
    return Counter(peers=1, peer_agrees=int(gap <= allowed + peer[1]), peer_within=int(gap <= allowed))


def drawn_set(seed: int, index: int, is_fitted: bool) -> tuple:
    rng = np.random.default_rng([seed, index, is_fitted])
    maturity = round(_DAYS * log_uniform(rng, *((7 / _DAYS, 2.0) if is_fitted else (2 / _DAYS, 5.0)))) / _DAYS
    model = draw_close_fit(rng) if is_fitted else draw_any_model(rng, KINDS[index % len(KINDS)], maturity)
    market = draw_market(rng, maturity)
    return model, market, *draw_contract(rng, TYPES[index % len(TYPES)], model, market, maturity)


def report(counts: dict[str, Counter]) -> bool:
    print("                  sets  prices  converged  estimate holds  with no doubt", end="")
    print("  converged but wrong  reference too loose  mean ms")
    for group in sorted(counts, key=lambda name: (name == "all", name not in TYPES, name)):
        count = counts[group]
        converged, held, strictly = (count[name] / count["prices"] for name in ("converged", "held", "held_strictly"))
        print(
            f"{group:16} {count['sets']:5} {count['prices']:7} {converged:10.2%} {held:15.2%} {strictly:14.2%} "
            f"{count['wrong']:20} {count['undecided']:20} {1e3 * count['seconds'] / count['sets']:8.1f}"
        )
    total = counts["all"]
    return not total["wrong"] and min(total["held"], total["converged"]) >= 0.99 * total["prices"]


def run(sets: int = 500, fitted: int = 200, seed: int = 0) -> bool:
    plain, close, peers = defaultdict(Counter), defaultdict(Counter), Counter()
    for index, is_fitted in [*((n, False) for n in range(sets)), *((n, True) for n in range(fitted))]:
        model, market, contract, deviation = drawn_set(seed, index, is_fitted)
        better = references(model, market, contract, deviation)
        peers.update(against_quantlib(model, market, contract))
        for tolerance in FITTED_TOLERANCES if is_fitted else [TOLERANCE]:
            count, has_two = tally(model, contract, better, tolerance), len(model.process(market).factors) > 1
            kind = f"tolerance {tolerance:.0e}" if is_fitted else "two factors" if has_two else model.type
            for group in (contract.type, kind, "all"):
                (close if is_fitted else plain)[group].update(count)
    results = [report(counts) for counts in (plain, close) if counts]
    print(f"QuantLib: of {peers['peers']} prices, {peers['peer_within']} are within the tolerance of its value,")
    print(f"and {peers['peer_agrees']} are once the gap between its two grids is allowed for.")
    return all(results)


if __name__ == "__main__":
    raise SystemExit(not run(*map(int, sys.argv[1:])))
