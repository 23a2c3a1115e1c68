"""Whether one factor and two agree beyond the quotes: `python -m benchmarks.calibration_hedges [FILE[:SPOT]...]`.

Each contract runs for nine months. Greeks are under sticky strikes, and amounts are in hundredths of the spot.
"""

import sys

import polyvol as pv
from benchmarks.close_fits import load

MOST_VEGA_GAP = 0.15  # of the larger vega, for all but the variance swap
_MATURITY = 0.75


def contracts(spot: float) -> dict[str, object]:
    put = {"side": "put", "maturity": _MATURITY, "strikes": [spot]}
    return {
        "American put": pv.American(**put),
        "Knock-in put": pv.Barrier(**put, knock="in", lower=0.8 * spot),
        "Forward start": pv.ForwardStart(side="call", start=0.25, maturity=_MATURITY, strikes=[1.0]),
        "Variance swap": pv.VarianceSwap(maturity=_MATURITY, strikes=[0.0]),
    }


def run(files: list[str]) -> bool:
    met, pricer = True, pv.Pricer()
    print(f"{'One factor, then two':32} {'price':>15} {'delta':>15} {'vega':>15}")
    for chain in load(files):
        fits, spot = [chain.fit(factors=count) for count in (1, 2)], chain.market.spot
        print(chain.name)
        for name, contract in contracts(spot).items():
            options = {"greeks": ["delta", "vega"], "basis": "sticky_strike", "tolerance": 1e-3}
            results = [pricer.price(fit.model, chain.market, contract, **options) for fit in fits]
            unit = 0.01 if name == "Variance swap" else 0.01 * spot
            prices, vegas = (
                [each.price[0] / unit for each in results],
                [each.greeks["vega"][0] / unit for each in results],
            )
            deltas = [each.greeks["delta"][0] * 0.01 * spot / unit for each in results]
            gap = abs(vegas[0] - vegas[1]) / max(map(abs, vegas))
            met &= gap <= MOST_VEGA_GAP or name == "Variance swap"
            codes = sorted({notice.code for each in results for notice in each.warnings})
            figures = " ".join(f"{value:7.3g}" for value in (*prices, *deltas, *vegas))
            print(f"  {name:30} {figures}  vegas {gap:4.0%} apart  {' '.join(codes)}", flush=True)
    return met


if __name__ == "__main__":
    raise SystemExit(not run(sys.argv[1:]))
