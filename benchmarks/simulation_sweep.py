"""Whether simulated prices and Greeks keep their promises: `python -m benchmarks.simulation_sweep [CASES] [FIRST]`.

Arithmetic Asians, some with daily fixings, take turns with baskets and rainbows. Every third case is in a two-factor
model like those fitted to real chains. Each is computed again on other paths, at a quarter of the tolerance and with
derivatives that are refined to a quarter of their precision, with more work allowed.

A price fails if the gap is beyond the sum of the two estimates, and a Greek or a sensitivity if it is beyond 2% of its
scale with no warning. Half the cases have a loose tolerance, which is the harder test: its time steps are the longest.
"""

import sys
from collections.abc import Callable
from functools import partial
from unittest.mock import patch

import numpy as np

import polyvol as pv
from polyvol.expansions.monte_carlo import reruns
from polyvol.pricing import greeks
from tests.core.greek_scales import doubted, shares_of_scale
from tests.draws import KINDS, draw_fitted, draw_model

SENSITIVITIES = 4  # drawn from each case's parameters
FINER, MORE_WORK = 4, 2
MOST_WARNED = 0.02

Case = tuple[str, Callable[..., pv.Result], list[tuple[pv.Model | pv.Composite, pv.Market]], list[str]]


def draw_asset(rng: np.random.Generator, is_fitted: bool) -> tuple[pv.Composite, pv.Market]:
    dividends = [pv.Dividend(time=1 / 365 + n / 4, amount=0.01) for n in range(4 * (rng.random() < 0.3))]
    market = pv.Market(spot=1.0, rate=0.03, dividends=dividends)
    if is_fitted:
        return draw_fitted(rng), market
    jumps = pv.KouJumps(**pv.KouJumps.example) if rng.random() < 0.25 else None
    return pv.Composite(factors=[draw_model(rng, str(rng.choice(KINDS)))], jumps=jumps), market


def draw(case: int) -> Case:
    """A title, the pricing, its assets and the names of its sensitivities."""
    rng, is_fitted = np.random.default_rng(case), case % 3 == 2
    maturity, side = float(rng.choice([0.1, 0.5, 1.0] + [2.0] * (not is_fitted))), str(rng.choice(["call", "put"]))
    moves, count = 0.25 * np.sqrt(maturity) * np.linspace(-2, 2, 9), int(rng.choice([2, 2, 3, 4])) if case % 2 else 1
    assets = [draw_asset(rng, is_fitted and asset < 2) for asset in range(count)]
    names, title = list(assets[0][0].values()), f"{maturity:g}y {'fitted ' * is_fitted}"
    names = rng.choice(names, SENSITIVITIES, replace=False).tolist()
    if count == 1:
        dates = int(rng.choice([4, 12, round(252 * maturity)]))
        fixings = maturity * np.arange(1, dates + 1) / dates
        asian = pv.Asian(side=side, average="arithmetic", fixings=fixings, strikes=1 + 0.6 * moves)
        return f"{title}Asian of {dates}", partial(pv.Pricer().price, *assets[0], asian), assets, names
    loadings = rng.uniform(0.97, 0.999, count) if rng.random() < 0.2 else rng.uniform(-0.4, 0.98, count)
    correlation = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    kind, terms = str(rng.choice(["sum", "spread", "worst", "best"])), {"side": side, "maturity": maturity}
    weights = np.full(count, 1 / count) * np.where((np.arange(count) == 0) & (kind == "spread"), -1, 1)
    contract = pv.Basket(weights=weights, strikes=weights.sum() + moves, **terms)
    if kind in ("worst", "best"):
        contract = pv.Rainbow(of=kind, weights=np.ones(count), strikes=1 + moves, **terms)
    price = partial(pv.Pricer().price_multi_asset, [pv.Asset(*each) for each in assets], correlation, contract)
    names = ["correlation", *(f"assets[0].model.{name}" for name in names[1:])]
    return f"{title}{kind} of {count}", partial(price, method="monte_carlo"), assets, names


def run(cases: int = 60, first: int = 0) -> bool:
    beyond, wrong, warned, largest = 0, 0, 0, []
    for case in range(first, first + cases):
        title, price, assets, names = draw(case)
        tolerance, wanted = (1e-3, 1e-4)[case // 6 % 2], {"greeks": list(greeks.GREEKS), "sensitivities": names}
        found = price(tolerance=tolerance, **wanted)
        with (
            patch.object(greeks, "PRECISION", greeks.PRECISION / FINER),
            patch.object(reruns, "WORK", MORE_WORK * reruns.WORK),
        ):
            finer = price(tolerance=tolerance / FINER, seed=1, **wanted)
        gap = (np.abs(found.price - finer.price) / (found.error_estimate + finer.error_estimate)).max()
        shares, named = shares_of_scale(found, finer, assets, found.discount), doubted(found)
        share, name = max((share, name) for name, share in shares.items() if name not in named)
        beyond, wrong, warned = beyond + (gap > 1), wrong + (share > greeks.PRECISION), warned + bool(named)
        largest.append(share)
        warning = f"  warned of {', '.join(sorted(named))}" if named else ""
        print(f"{case:4} {title:26} price: {gap:.2f} of the estimates  {name}: {share:.2%}{warning}", flush=True)
    print(f"Of {cases} cases, {beyond} had a price beyond the estimates, and {warned} warned of some derivative.")
    print(f"{wrong} had a derivative beyond its precision with no warning.")
    print(f"A case's worst is {np.median(largest):.2%} of its scale at the median, and {max(largest):.2%} at most.")
    return not (beyond or wrong) and warned <= MOST_WARNED * cases


if __name__ == "__main__":
    raise SystemExit(not run(*map(int, sys.argv[1:])))
