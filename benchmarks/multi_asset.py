"""Simulated baskets beside an arithmetic Asian, and their memory: `python -m benchmarks.multi_asset`.

Everything is uncached and at the default tolerance. The paths needed come in steps, so times are averaged over seeds.
"""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np

import polyvol as pv
from benchmarks.asian import HESTON

MARKET = pv.Market(spot=100.0, rate=0.03, dividend_yield=0.01)
CORRELATION = 0.6
SIGMAS = {"meets Feller's condition": 0.3, "breaks it, as in the Asian benchmark": HESTON["sigma"]}
TWO_LIMIT, TEN_LIMIT, MEMORY_LIMIT = 5.0, 8.0, 1.1
SEEDS = 8


def heston(sigma: float, asset: int = 0) -> pv.Heston:
    return pv.Heston(**HESTON | {"sigma": sigma, "v0": HESTON["v0"] + 0.003 * asset})


def asian(sigma: float, seed: int) -> pv.Result:
    contract = pv.Asian(side="put", average="arithmetic", fixings=np.arange(1, 13) / 12, strikes=[100.0])
    return pv.Pricer().price(heston(sigma), MARKET, contract, seed=seed)


def basket(sigma: float, count: int, seed: int, tolerance: float = 1e-4) -> pv.Result:
    assets = [pv.Asset(heston(sigma, asset), MARKET) for asset in range(count)]
    correlation = CORRELATION + (1 - CORRELATION) * np.eye(count)
    contract = pv.Basket(side="put", maturity=1.0, weights=[1 / count] * count, strikes=[100.0])
    return pv.Pricer().price_multi_asset(assets, correlation, contract, seed=seed, tolerance=tolerance)


def measure(call: Callable[[int], pv.Result], seed: int) -> tuple[float, int, bool]:
    started = time.process_time()
    result = call(seed)
    return time.process_time() - started, result.order, result.converged


def peak_memory(tolerance: float) -> tuple[int, int]:
    tracemalloc.start()
    paths, (_, peak) = basket(0.3, 2, 0, tolerance).order, tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return paths, peak


def run() -> bool:
    """Print the costs. Returns whether every price converged and every target is met."""
    asian(0.3, 0), basket(0.3, 2, 0, 1e-2)  # loads the kernels
    met = []
    for title, sigma in SIGMAS.items():
        calls = partial(asian, sigma), partial(basket, sigma, 2), partial(basket, sigma, 10)
        seconds, paths, converged = np.mean([[measure(call, seed) for call in calls] for seed in range(SEEDS)], 0).T
        print(f"Heston that {title} (sigma {sigma:g}):")
        print(f"  {'12-fixing Asian':20} {1e3 * seconds[0]:8.1f} ms {paths[0]:9,.0f} paths")
        for row, name, base, limit in ((1, "two assets", "the Asian", TWO_LIMIT), (2, "ten assets", "two", TEN_LIMIT)):
            ratio = seconds[row] / seconds[row - 1]
            has_limit = row == 2 or sigma != HESTON["sigma"]  # past Feller's condition, one is only reported
            met.append((ratio <= limit or not has_limit) and converged[row] == 1)
            verdict = f"{ratio:.1f}x {base}" + has_limit * f", limit {limit:g}x" + ("" if met[-1] else "  MISSED")
            print(f"  {'basket of ' + name:20} {1e3 * seconds[row]:8.1f} ms {paths[row]:9,.0f} paths | {verdict}")
    (few, small), (many, large) = peak_memory(1e-4), peak_memory(2e-5)
    print(f"Peak memory: {small / 2**20:.1f} MiB for {few:,} paths, and {large / 2**20:.1f} MiB for {many:,}.")
    return all(met) and large <= MEMORY_LIMIT * small


if __name__ == "__main__":
    raise SystemExit(not run())
