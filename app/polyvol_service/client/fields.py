"""The fields of each request, for type checkers. An object of the library can stand for its JSON."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, Literal, Required, TypedDict

from numpy.typing import ArrayLike

import polyvol as pv
from polyvol.contracts import Contract
from polyvol_service.schemas.contracts import Side
from polyvol_service.schemas.price import Greek, Method, Units

Json = Mapping[str, Any]


class _ExpansionFields(TypedDict, total=False):
    model: Required[pv.Model | Json]
    market: Required[pv.Market | Json]
    tolerance: float
    polynomial: pv.PolynomialOptions | Json


class PriceFields(_ExpansionFields, total=False):
    contracts: Required[Sequence[Contract | Json]]
    method: Method
    greeks: Sequence[Greek]
    sensitivities: Sequence[str] | Literal["all"]
    units: Units
    seed: int


class ImpliedVolFields(TypedDict, total=False):
    price: Required[ArrayLike]
    strike: Required[ArrayLike]
    side: Required[Side | Sequence[Side]]
    maturity: ArrayLike
    expiry: date | str | Sequence[date | str]
    market: pv.Market | Json
    forward: ArrayLike
    discount: ArrayLike
