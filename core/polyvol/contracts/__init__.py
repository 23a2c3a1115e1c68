"""Contracts: terms and a market in, a claim on an underlying out."""

from polyvol.contracts.asian import Asian
from polyvol.contracts.autocallable import Autocallable
from polyvol.contracts.barrier import Barred, Barrier, Touch
from polyvol.contracts.claim import Contract
from polyvol.contracts.cliquet import Cliquet
from polyvol.contracts.exercise import American, Bermudan, Exercisable
from polyvol.contracts.forward_start import ForwardStart
from polyvol.contracts.lookback import Lookback
from polyvol.contracts.multi_asset import Basket, MultiAssetOption, Rainbow
from polyvol.contracts.path import OnPath
from polyvol.contracts.path_payoff import PathPayoff
from polyvol.contracts.terminal import Digital, European, PiecewiseLinear
from polyvol.contracts.terms import Terms
from polyvol.contracts.variance import Accrued, VarianceOption, VarianceSwap, VolatilitySwap

AnyContract = Contract | Exercisable | Barred | OnPath  # on one asset

# Every contract that has a JSON form, by its type, in the order of the workbench's menu.
_KINDS: list[type[Terms]] = [
    European,
    American,
    Bermudan,
    Barrier,
    Touch,
    Digital,
    PiecewiseLinear,
    VarianceOption,
    VarianceSwap,
    VolatilitySwap,
    ForwardStart,
    Asian,
    Lookback,
    Cliquet,
    Autocallable,
    Basket,
    Rainbow,
]
CONTRACTS = {kind.type: kind for kind in _KINDS}

__all__ = [
    "CONTRACTS",
    "Accrued",
    "American",
    "AnyContract",
    "Asian",
    "Autocallable",
    "Barred",
    "Barrier",
    "Basket",
    "Bermudan",
    "Cliquet",
    "Contract",
    "Digital",
    "European",
    "Exercisable",
    "ForwardStart",
    "Lookback",
    "MultiAssetOption",
    "OnPath",
    "PathPayoff",
    "PiecewiseLinear",
    "Rainbow",
    "Terms",
    "Touch",
    "VarianceOption",
    "VarianceSwap",
    "VolatilitySwap",
]
