"""A three-year quarterly note in two-factor fits of chains: `python -m benchmarks.structured_fits [FILE[:SPOT]...]`.

It is priced in each fit alone, and as the worst of the first three, with correlations of 0.5 to 0.7.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from itertools import cycle, islice

import numpy as np

import polyvol as pv
from benchmarks.close_fits import load

NOTE = pv.Autocallable(observations=np.arange(1, 13) / 4, call_level=1.0, coupon=0.02, memory=True, knock_in=0.65)
CORRELATION = [[1, 0.7, 0.5], [0.7, 1, 0.6], [0.5, 0.6, 1]]


def report(name: str, price: Callable[[], pv.Result]) -> None:
    started, result = time.process_time(), price()
    print(
        f"{name:32} {result.price[0]:.5f} ± {result.error_estimate[0]:.5f}  converged: {result.converged!s:5} "
        f"{result.order:10,} paths {time.process_time() - started:5.1f} s",
        flush=True,
    )


def run(fits: dict[str, pv.Asset]) -> None:
    pricer, three = pv.Pricer(), list(islice(cycle(fits.values()), 3))
    pricer.price(three[0].model, three[0].market, NOTE, tolerance=0.1)  # loads the kernel
    for name, asset in fits.items():
        report(name, partial(pricer.price, asset.model, asset.market, NOTE))
    for tolerance in (1e-4, 5e-4):
        worst = partial(pricer.price_multi_asset, three, CORRELATION, NOTE, tolerance=tolerance)
        report(f"worst of three, at {tolerance:g}", worst)


if __name__ == "__main__":
    run({chain.name: pv.Asset(chain.fit().model, chain.market) for chain in load(sys.argv[1:])})
