"""Compiling every kernel ahead of the first request, in stages."""

from collections.abc import Callable
from typing import NamedTuple

from polyvol.black import implied_vol
from polyvol.contracts import American, Barrier, Digital, European
from polyvol.expansions import monte_carlo, polynomial
from polyvol.market import Dividend, Market
from polyvol.models import AnyModel, Composite, Heston, HullWhite, KouJumps, MertonJumps
from polyvol.pricing.greeks import GREEKS
from polyvol.pricing.pricer import Pricer


class Stage(NamedTuple):
    name: str
    title: str  # for the log and the workbench
    run: Callable[[], object]  # a small job that calls the stage's kernels; it may run alone, in another process


def warm_up() -> None:
    """Compile every kernel, or load it from disk, so that no later call waits for the compiler."""
    for stage in STAGES:
        stage.run()


def _europeans() -> None:
    """A week is short enough for the polynomial series, and a year needs the cosine series."""
    model, market = Heston(v0=0.04, kappa=0.5, theta=0.04, sigma=0.5, rho=-0.5), Market(spot=1.0)
    for maturity in (0.02, 1.0):
        contract = European(side="call", maturity=maturity, strikes=[1.0])
        _ = Pricer().price(model, market, contract, greeks=["delta", "gamma"]).implied_vol


def _every_greek(model: AnyModel) -> None:
    pricer, market = Pricer(), Market(spot=1.0)
    for kind in (European, Digital):
        contract = kind(side="put", maturity=0.1, strikes=[1.0])
        _ = pricer.price(model, market, contract, method="cosine", greeks=list(GREEKS)).implied_vol


def _composites() -> None:
    _every_greek(Composite(factors=[Heston(**Heston.example)], jumps=KouJumps(**KouJumps.example)))


def _american_vols() -> None:
    """Constant rates have a boundary's equation, and a dividend needs a mesh."""
    for dividends in ((), (Dividend(time=0.5, amount=0.01),)):
        market = Market(spot=1.0, rate=0.05, dividends=dividends)
        implied_vol(0.1, strike=1.0, maturity=1.0, side="put", exercise="american", market=market)


def _backward_solver() -> None:
    contract = American(side="put", maturity=0.1, strikes=[1.0])
    for jumps in (KouJumps(**KouJumps.example), MertonJumps(**MertonJumps.example)):
        model = Composite(factors=[Heston(**Heston.example)], jumps=jumps)
        Pricer().price(model, Market(spot=1.0, rate=0.05), contract, tolerance=1e-2)
    many = Barrier(side="put", maturity=0.1, strikes=[0.9, 1.0, 1.1, 1.2], lower=0.8, knock="out")  # solved forward
    Pricer().price(model, Market(spot=1.0), many, tolerance=1e-2)


STAGES = (
    Stage("european", "European prices", _europeans),
    Stage("implied_vol", "Implied vols", lambda: implied_vol(0.1, forward=1.0, strike=1.0, maturity=1.0)),
    Stage("greeks", "Greeks", lambda: _every_greek(Heston(**Heston.example))),
    Stage("jumps", "Jumps", _composites),
    Stage("collocation", "Models with no closed transform", lambda: _every_greek(HullWhite(**HullWhite.example))),
    Stage("polynomial", "The polynomial series", polynomial.warm_up),
    # A fit to European quotes uses nothing below this line.
    Stage("american_vol", "American implied vols", _american_vols),
    Stage("finite_difference", "Early exercise and barriers", _backward_solver),
    # Nor does any fit below this one. The longest stage is last, since a spare core starts from the end.
    Stage("pair", "The series on two assets", polynomial.warm_up_pair),
    Stage("simulation", "Simulation", monte_carlo.warm_up),
)


def calibration_stages(*, american: bool) -> int:
    """How many of the stages a fit may use."""
    return [stage.name for stage in STAGES].index("pair" if american else "american_vol")
