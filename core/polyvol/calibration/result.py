"""What a calibration returns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyvol.arrays import Floats
from polyvol.errors import Notice
from polyvol.models import Model


class CalibrationProgress(NamedTuple):
    fraction: float  # a rough share of the work, which never falls
    rmse_vol: float  # the best of the current stage, weighted, on the expiries that the stage uses
    evaluations: int
    seconds: float


@dataclass(frozen=True, eq=False)
class FittedQuotes:
    """The quotes that were fitted, in the order given. `index` is each one's place among all the quotes.

    `residual` is the model's vol minus the market's. Where the model's price is too small to determine a vol,
    `model_vol` is NaN and the residual is that of the smallest price that does. `bid_vol` and `ask_vol` are NaN for
    quotes with no bid and ask.
    """

    index: NDArray[np.intp]
    maturity: Floats
    strike: Floats
    forward: Floats
    market_vol: Floats
    model_vol: Floats
    residual: Floats
    bid_vol: Floats
    ask_vol: Floats


class ExpiryFit(NamedTuple):
    maturity: float
    quotes: int
    rmse_vol: float
    inside_bid_ask: float | None


class DroppedQuote(NamedTuple):
    position: int  # among the quotes given
    reason: str
    message: str


@dataclass(frozen=True, eq=False)
class Calibration:
    """A fitted model. `rmse_vol` gives every quote the same weight, whatever weights the fit used.

    `converged` says that the search reached a minimum and that the model's prices there meet the tolerance; where it
    is false, `warnings` says why. `inside_bid_ask` is the share of two-sided quotes that the model prices within
    their spread. `standard_errors` has each free parameter, with NaN where the quotes do not determine it.
    """

    model: Model
    rmse_vol: float
    converged: bool
    method: str
    inside_bid_ask: float | None
    standard_errors: dict[str, float]
    quotes: FittedQuotes
    expiries: list[ExpiryFit]
    dropped: list[DroppedQuote]
    warnings: list[Notice]
    starts: int
    evaluations: int
    seconds: float
