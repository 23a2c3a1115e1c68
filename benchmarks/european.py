"""European prices, sensitivities and implied vols beside other libraries: `python -m benchmarks.european`."""

from collections.abc import Callable

import numpy as np
import pyfeng

import polyvol as pv
from benchmarks import peers
from benchmarks.cases import MATURITY, PAPER_HESTON, PARAMETERS, SPOT, calls, pricing, strikes
from benchmarks.timing import costs, faster, seconds

MONTH = 1 / 12


def same_prices(ours: Callable, theirs: Callable) -> None:
    """The two sides draw different parameters within 1%, so they agree only that far; a wrong set-up would not."""
    np.testing.assert_allclose(ours().price, theirs(), rtol=0, atol=0.01)


def against(work: str, ours: Callable, peer: str, theirs: Callable, target: float) -> bool:
    same_prices(ours, theirs)
    return faster(work, ours, peer, theirs, target)


def paper_series() -> list[bool]:
    def pair(count: int, cached: bool = False) -> tuple[Callable, Callable]:
        levels = strikes(count, 90, 110)
        ours = pricing("heston", calls(levels, MONTH), PAPER_HESTON, cached, method="polynomial")
        return ours, peers.quantlib(PAPER_HESTON, MONTH, levels)

    ours, theirs = pair(100)
    met = [against("Polynomial series, Heston, 100 strikes", ours, "QuantLib", theirs, 10)]
    ours, theirs = pair(10_000, cached=True)
    met.append(against("Polynomial series, cached, 10,000 strikes", ours, "QuantLib", theirs, 20))
    even = next((count for count in range(1, 200) if np.less(*seconds(*pair(count)))), None)
    print(f"The polynomial series overtakes QuantLib at {even} strikes.")
    return met


def default_settings() -> list[bool]:
    few, many = strikes(100), strikes(10_000)
    heston, hull_white = pricing("heston", calls(few)), pricing("hull_white", calls(few))
    met = [
        against("Heston, 100 strikes", heston, "FRFT", peers.frft(few), 2),
        against("Heston, 10,000 strikes", pricing("heston", calls(many)), "FRFT", peers.frft(many), 1),
        against("Heston, 100 strikes", heston, "QuantLib", peers.quantlib(PARAMETERS["heston"], MATURITY, few), 1),
        against("Hull-White, 100 strikes", hull_white, "stochvolmodels", peers.log_normal_sv(few), 200),
    ]
    for kind in ("jacobi", "garch"):
        met.append(costs(f"{kind}, 100 strikes", pricing(kind, calls(few)), "hull_white", hull_white, 2))
    return met


def sensitivities() -> list[bool]:
    cases = [(kind, kind, {}, calls(strikes(100))) for kind in PARAMETERS]
    series = {"parameters": PAPER_HESTON, "method": "polynomial"}
    cases.append(("polynomial series", "heston", series, calls(strikes(100, 90, 110), MONTH)))
    met = []
    for name, kind, options, contract in cases:
        with_all, without = pricing(kind, contract, sensitivities="all", **options), pricing(kind, contract, **options)
        met.append(costs(f"Prices and all sensitivities, {name}", with_all, "prices", without, 4))
    return met


def implied_vols() -> list[bool]:
    levels = strikes(10_000)
    prices, peer = pricing("heston", calls(levels))().price, pyfeng.Bsm(0.2)

    def ours() -> np.ndarray:
        return pv.implied_vol(prices, forward=SPOT, strike=levels, maturity=MATURITY).vol

    def theirs() -> np.ndarray:
        return peer.impvol(prices, levels, SPOT, MATURITY)

    np.testing.assert_allclose(ours(), theirs(), atol=1e-7)
    return [faster("Implied vols, 10,000 options", ours, "pyfeng", theirs, 1)]


def scaling() -> list[bool]:
    large, small = (pricing("heston", calls(strikes(count)), cached=True) for count in (100_000, 10_000))
    met = [costs("Heston, cached, 100,000 strikes", large, "10,000", small, 12)]
    for kind, parameters in PARAMETERS.items():
        pricer = pv.Pricer()
        pricer.price(pv.models.MODELS[kind](**parameters), pv.Market(spot=SPOT), calls(SPOT)(), sensitivities="all")
        print(f"A cached {kind} maturity with its sensitivities takes {pricer.cache_info().bytes / 1e3:.0f} kB.")
        met.append(pricer.cache_info().bytes < 100e3)
    return met


def run() -> bool:
    return all([*paper_series(), *default_settings(), *sensitivities(), *implied_vols(), *scaling()])


if __name__ == "__main__":
    raise SystemExit(not run())
