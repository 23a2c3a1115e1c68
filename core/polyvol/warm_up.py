"""Compiling every kernel ahead of the first request."""

from polyvol.black import implied_vol
from polyvol.contracts import Digital, European
from polyvol.expansions import monte_carlo, polynomial
from polyvol.market import Market
from polyvol.models import Heston, HullWhite
from polyvol.pricing.greeks import GREEKS
from polyvol.pricing.pricer import Pricer


def warm_up() -> None:
    """Compile every kernel, or load it from disk, so that no later call waits for the compiler."""
    polynomial.warm_up()
    monte_carlo.warm_up()
    pricer, market = Pricer(), Market(spot=1.0)
    for model in (Heston(**Heston.example), HullWhite(**HullWhite.example)):
        for kind in (European, Digital):
            contract = kind(side="put", maturity=0.1, strikes=[1.0])
            _ = pricer.price(model, market, contract, method="cosine", greeks=list(GREEKS)).implied_vol
    implied_vol(0.1, forward=1.0, strike=1.0, maturity=1.0)
