"""Whether prices of contracts on a path keep their tolerance: `python -m benchmarks.structured_sweep [--quick]`.

Each random contract is priced at the default tolerance. That price is the finer run for one at four times the
tolerance, whose steps are at their longest. It is itself held against a run with twice the first steps and about twice
the paths. Each has its own seed, so a gap also holds the finer run's error. The sweep fails if a converged price has a
gap beyond its tolerance, or if fewer than 98% converge.
"""

import argparse
import math
import time
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np

import polyvol as pv
from polyvol.expansions.monte_carlo.problem import path_schedule
from polyvol.pricing.paths import simulated
from tests.draws import KINDS, draw_fitted, draw_jumps, draw_model, draw_stepped, draw_steps

TOLERANCE, FINER, LOOSER = 1e-4, 0.7, 4.0
QUICK_PATHS = 1 << 17
LEAST_CONVERGED = 0.98


def draw_asset(rng: np.random.Generator, maturity: float) -> pv.Asset:
    """A tenth have two factors like a chain's fit, and a quarter have jumps, steps and a speed."""
    model, kind = draw_model(rng, str(rng.choice(KINDS))), rng.random()
    if kind < 0.1:
        model = draw_fitted(rng)
    elif kind < 0.35:
        speed = draw_steps(rng, 1.0, maturity, 0.3)
        model = pv.Composite(factors=[draw_stepped(rng, model, maturity)], jumps=draw_jumps(rng, maturity), speed=speed)
    dividends = [pv.Dividend(time=time, amount=1.0) for time in np.arange(0.2, 4, 0.5)] if rng.random() < 0.3 else []
    rate = pv.Curve(times=[0.5, 3], rates=rng.uniform(0, 0.05, 2))
    return pv.Asset(model, pv.Market(spot=100, rate=rate, dividend_yield=rng.uniform(0, 0.02), dividends=dividends))


def draw(rng: np.random.Generator, case: int) -> tuple[list[pv.Asset], object, float]:
    """The assets, the contract and its allowed error. Half are notes, and a third of all are under way."""
    maturity, per_year = float(rng.choice([0.5, 1, 1, 2, 3])), int(rng.choice([4, 4, 12]))
    is_under_way, count = rng.random() < 1 / 3, int(rng.choice([2, 3])) if case % 20 == 10 else 1
    times = (np.arange(1, maturity * per_year + 1) - is_under_way * rng.uniform(0, 0.95)) / per_year
    assets, initial = [draw_asset(rng, maturity) for _ in range(count)], 100 * np.exp(rng.normal(0, 0.1, count))

    def perhaps(**terms: object) -> dict[str, object]:
        return {name: value for name, value in terms.items() if rng.random() < 0.5}

    if case % 2 == 0:
        calls = rng.uniform(0.95, 1.1) - rng.choice([0, 0.15]) * np.linspace(0, 1, times.size)
        terms = {"call_level": calls, "coupon": rng.uniform(0.04, 0.15) / per_year, "knock_in": rng.uniform(0.5, 0.8)}
        weekly = np.arange(times[-1], 0, -1 / 48)[::-1]
        terms |= perhaps(coupon_level=rng.uniform(0.6, 0.9), memory=True, strike=rng.uniform(0.8, 1), monitoring=weekly)
        if is_under_way:
            terms |= {"initial": initial, "missed_coupons": 2 * ("memory" in terms), "knocked_in": rng.random() < 0.3}
        return assets, pv.Autocallable(observations=times, **terms), 5 * TOLERANCE
    if case % 4 == 1:
        cap = rng.uniform(0.06, 0.16) / math.sqrt(per_year)
        terms = perhaps(local_floor=-cap * rng.random(), global_floor=rng.uniform(-0.1, 0.02), global_cap=0.25)
        terms |= {"initial": initial[0], "accrued": rng.uniform(-0.05, 0.1)} if is_under_way else {}
        return assets, pv.Cliquet(resets=times, local_cap=cap, **terms), 2 * TOLERANCE
    terms = perhaps(strikes=rng.uniform(80, 130, 3)) | {"past_fixings": initial if is_under_way else []}
    lookback = pv.Lookback(side=str(rng.choice(["call", "put"])), fixings=times, **terms)
    return assets, lookback, 100 * math.sqrt(times[-1]) * TOLERANCE


def price(assets: list[pv.Asset], contract, correlation: float, **options) -> pv.Result:
    if len(assets) == 1:
        return pv.Pricer().price(assets[0].model, assets[0].market, contract, **options)
    matrix = np.where(np.eye(len(assets)), 1.0, correlation)
    return pv.Pricer().price_multi_asset(assets, matrix, contract, **options)


def with_twice_the_steps(*arguments, **options):
    schedule, slowness = path_schedule(*arguments, **options)
    return replace(schedule, steps=2 * schedule.steps), slowness


def run(cases: range, most_paths: float) -> bool:
    rows = []
    for case in cases:
        rng = np.random.default_rng(case)
        assets, contract, allowed = draw(rng, case)
        priced = partial(price, assets, contract, rng.uniform(0.2, 0.9))
        loose, started, found = priced(tolerance=LOOSER * TOLERANCE, seed=2), time.process_time(), priced()
        seconds, gap = time.process_time() - started, math.nan
        if found.converged and found.order <= most_paths:
            with patch.object(simulated, "path_schedule", with_twice_the_steps):
                gap = np.abs(found.price - priced(tolerance=FINER * TOLERANCE, seed=1).price).max() / allowed
        loose_gap = np.abs(loose.price - found.price).max() / (LOOSER * allowed) if loose.converged else math.nan
        rows.append((found.converged, gap, loose_gap, seconds))
        print(
            f"{case:4} {contract.type:12} on {len(assets)} {assets[0].model.type:11} {found.maturity:4.1f} years "
            f"{found.order:10,} paths {seconds:5.2f} s  estimate {found.error_estimate.max() / allowed:.2f}  "
            f"gap {gap:.2f}  loose gap {loose_gap:.2f}",
            flush=True,
        )
    converged, gaps, loose_gaps, times = np.array(rows).T
    print(f"{converged.sum():.0f} of {len(cases)} converged. The median took {np.median(times):.2f} s.")
    for name, each in (("default", gaps), ("loose", loose_gaps)):
        print(f"At the {name} tolerance, the largest of {np.isfinite(each).sum()} gaps is {np.nanmax(each):.2f} of it.")
    return np.nanmax([gaps, loose_gaps]) <= 1 and converged.mean() >= LEAST_CONVERGED


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, nargs=2, default=(0, 200), metavar=("START", "STOP"))
    parser.add_argument("--quick", action="store_true", help=f"no finest run beyond {QUICK_PATHS:,} paths")
    arguments = parser.parse_args()
    raise SystemExit(not run(range(*arguments.cases), QUICK_PATHS if arguments.quick else math.inf))
