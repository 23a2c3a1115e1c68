"""The fields of each request, for type checkers. An object of the library can stand for its JSON."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, Literal, Required, TypedDict

from numpy.typing import ArrayLike

import polyvol as pv
from polyvol.chains.options import ReadOptions
from polyvol.contracts import AnyContract
from polyvol_service.schemas.base import Buildable
from polyvol_service.schemas.contracts import Side
from polyvol_service.schemas.distribution import Variable
from polyvol_service.schemas.implied_vol import Exercise
from polyvol_service.schemas.market import Market
from polyvol_service.schemas.price import Basis, Greek, Method, Units
from polyvol_service.schemas.quotes import Quote
from polyvol_service.schemas.risk import Position

Json = Mapping[str, Any]
# A model or a market in an answer can go into the next request as it is.
AnyModel = pv.Model | pv.Composite | Buildable | Json
AnyMarket = pv.Market | Market | Json


class _MethodFields(TypedDict, total=False):
    method: Method
    tolerance: float
    polynomial: pv.PolynomialOptions | Json
    seed: int


class _ExpansionFields(_MethodFields):
    model: AnyModel
    market: AnyMarket


class _DerivativeFields(TypedDict, total=False):
    greeks: Sequence[Greek]
    sensitivities: Sequence[str] | Literal["all"]
    units: Units
    basis: Basis


class PriceFields(_ExpansionFields, _DerivativeFields):
    contracts: Sequence[AnyContract | Json]


class MultiAssetFields(_MethodFields, _DerivativeFields, total=False):
    assets: Required[Sequence[pv.Asset | Json]]
    correlation: Required[ArrayLike]
    contracts: Required[Sequence[pv.Basket | pv.Rainbow | Json]]
    rate: float | pv.Curve | Json


class DistributionFields(_ExpansionFields, total=False):
    maturity: float
    expiry: date | str
    variable: Variable
    points: ArrayLike


class ImpliedVolFields(TypedDict, total=False):
    price: Required[ArrayLike]
    strike: Required[ArrayLike]
    side: Required[Side | Sequence[Side]]
    exercise: Exercise | Sequence[Exercise]
    maturity: ArrayLike
    expiry: date | str | Sequence[date | str]
    market: AnyMarket
    forward: ArrayLike
    discount: ArrayLike


class QuotesFields(ReadOptions, total=False):
    """The options of `read_chain`."""


class CalibrateFields(TypedDict, total=False):
    model: Required[AnyModel]
    market: Required[AnyMarket]
    quotes: Required[Sequence[Quote | Json]]
    term_structure: Literal["none", "speed", "full"]
    smoothing: float
    start: Mapping[str, float]
    fixed: Mapping[str, float] | Sequence[str]
    bounds: Mapping[str, Sequence[float | None]]
    feller: bool
    prior: AnyModel
    prior_strength: float
    weighting: Literal["equal", "spread", "vega"]
    method: Literal["auto", "cosine", "polynomial"]
    tolerance: float
    starts: int
    time_limit: float


class RiskFields(TypedDict, total=False):
    underlyings: Required[Mapping[str, pv.Asset | Json]]
    positions: Required[Sequence[pv.Position | Position | Json]]
    greeks: Sequence[Greek]
    tenors: Sequence[float | date | str]
    scenarios: Sequence[pv.Scenario | Json]
    by_position: bool
    basis: Basis
    tolerance: float
    units: Units
    seed: int


class PositionsFields(TypedDict, total=False):
    underlying: str
    multiplier: float
    date_order: Literal["day_first", "month_first"]
    decimal: Literal["point", "comma"]
