"""A two-year quarterly autocallable in Heston beside finmc: `python -m benchmarks.structured`.

Both are timed uncached. Our standard error is the scatter over seeds, and our time includes the error bound. finmc
takes a step for each trading day, on antithetic paths, and its standard error is that of their pairs. Its time is then
scaled to our standard error, as its 1/√paths law allows. Its time-step bias is not held against it.
"""

import math
import time
import tracemalloc

import numpy as np
from finmc.models.heston import HestonMC

import polyvol as pv

MODEL = pv.Heston(v0=0.04, kappa=2.0, theta=0.05, sigma=0.4, rho=-0.7)
MARKET = pv.Market(spot=100.0, rate=0.03, dividend_yield=0.01)
NOTE = pv.Autocallable(observations=np.arange(1, 9) / 4, call_level=1.0, coupon=0.02, memory=True, knock_in=0.65)
PEER_PATHS, PEER_RUNS = 20_000, 10  # its arrays then stay in the cache, where it is fastest
SEEDS = 100
TARGET, MOST_MEGABYTES = 20.0, 5.0  # the prices of a million paths would take 64 MB


def measure_polyvol() -> tuple[float, float, float]:
    """The price, its standard error and the seconds for one, at the default tolerance."""
    pv.Pricer().price(MODEL, MARKET, NOTE)  # loads the kernel
    started = time.process_time()
    prices = [pv.Pricer().price(MODEL, MARKET, NOTE, seed=seed).price[0] for seed in range(SEEDS)]
    return float(np.mean(prices)), float(np.std(prices, ddof=1)), (time.process_time() - started) / SEEDS


def finmc_payoffs(seed: int) -> np.ndarray:
    ends = np.array([0.0, 2.5])
    heston = {"INITIAL_VAR": MODEL.v0, "MEANREV": MODEL.kappa, "LONG_VAR": MODEL.theta, "VOL_OF_VOL": MODEL.sigma}
    assets = {
        "USD": ("ZERO_RATES", np.column_stack([ends, [MARKET.rate] * 2])),
        "S": ("FORWARD", np.column_stack([ends, [MARKET.forward(end) for end in ends]])),
    }
    settings = {"PATHS": PEER_PATHS, "TIMESTEP": 1 / 252, "SEED": seed}
    heston |= {"CORRELATION": MODEL.rho, "ASSET": "S"}
    engine = HestonMC({"MC": settings, "BASE": "USD", "ASSETS": assets, "HESTON": heston})
    alive, paid = np.ones(PEER_PATHS, bool), np.zeros(PEER_PATHS)
    for count, observation in enumerate(NOTE.observations, 1):
        engine.advance(observation)
        performance = engine.get_value("S") / MARKET.spot
        paid += engine.get_df() * (1 + count * NOTE.coupon) * (alive & (performance >= NOTE.call_level))
        alive &= performance < NOTE.call_level
    return paid + engine.get_df() * alive * np.where(performance < NOTE.knock_in, performance, 1.0)


def measure_finmc() -> tuple[float, float, float]:
    started = time.process_time()
    pairs = np.concatenate([finmc_payoffs(seed).reshape(2, -1).mean(axis=0) for seed in range(PEER_RUNS)])
    return float(pairs.mean()), float(pairs.std(ddof=1)) / math.sqrt(pairs.size), time.process_time() - started


def peak_memory(tolerance: float) -> tuple[int, float]:
    """The paths of one pricing, and the most megabytes that it held."""
    tracemalloc.start()
    paths = pv.Pricer().price(MODEL, MARKET, NOTE, tolerance=tolerance).order
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return paths, peak


def run() -> bool:
    """Print both engines' figures. Returns whether the prices agree and the targets are met."""
    (price, error, seconds), (peer_price, peer_error, peer_seconds) = found = measure_polyvol(), measure_finmc()
    print(f"{'engine':10} {'price':>9} {'standard error':>15} {'ms':>9}")
    for name, figures in zip(("polyvol", "finmc"), found, strict=True):
        print(f"{name:10} {figures[0]:9.5f} {figures[1]:15.2e} {1e3 * figures[2]:9.1f}")
    speedup = peer_seconds * (peer_error / error) ** 2 / seconds
    print(f"At equal standard error polyvol is {speedup:.0f}x as fast (target {TARGET:.0f}x).")
    (few, before), (many, after) = peak_memory(3e-5), peak_memory(1e-5)
    print(f"Peak memory is {before:.1f} MB on {few:,} paths, and {after:.1f} MB on {many:,}.")
    return speedup >= TARGET and after < MOST_MEGABYTES and math.isclose(price, peer_price, abs_tol=6 * peer_error)


if __name__ == "__main__":
    raise SystemExit(not run())
