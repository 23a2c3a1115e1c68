"""What the backward solver is asked. It holds neither the spot nor the strike, so that many share its solves."""

import math
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.market import Curve, accrual
from polyvol.market.dividends import Escrow
from polyvol.models import Process

VEGA_AT_THE_MONEY = 0.4  # over spot × √maturity; a price may be off by the tolerance times that vega
TOUCH_ALLOWANCE = 5.0  # and a touch by this times the tolerance
USUAL_TOLERANCE = 1e-4  # for which the first grids are tuned
_FINENESS = 0.5, 4.0


class Rules(NamedTuple):
    """A contract, in the problem's unit. One mesh serves all that differ in the last three fields."""

    sign: float  # 1 for a call, −1 for a put, 0 for neither
    cash: float = 0.0  # paid at expiry besides
    lower: float = 0.0  # barriers on the spot; 0 and ∞ for none
    upper: float = math.inf
    rebate: float = 0.0  # paid at a hit
    absorbs_below: bool = False  # the barrier is watched all the time, and is the grid's end
    absorbs_above: bool = False
    is_american: bool = False
    is_early: bool = False  # it may be exercised before its expiry
    strike: float = 1.0  # another only for a barrier
    dividends: float = 1.0  # the share of the problem's cash dividends that is paid

    @property
    def european(self) -> "Rules":
        return Rules(self.sign)


class GridProblem(NamedTuple):
    """The value of a contract as a function of the spot less its dividends. It is hashable, and is the cache's key."""

    process: Process
    rules: Rules
    maturity: float  # positive
    dates: tuple[float, ...]  # of exercise or monitoring: positive and increasing, up to the maturity
    rate: float | Curve
    dividend_yield: float | Curve
    escrow: Escrow
    tolerance: float
    unit: float = 1.0  # the currency in one of the rules' units, to convert `escrow`
    is_netted: bool = False  # what the dividends are worth at the expiry is taken off both them and the strike
    zone: float = 0.0  # for a barrier option: it serves the spots whose log is this near to that of the unit

    @property
    def has_barrier(self) -> bool:
        return self.rules.lower > 0 or self.rules.upper < math.inf

    @property
    def fineness(self) -> float:
        """How much finer than usual the first grids are. The extrapolated error falls about as the cube of the cell."""
        return min(max((USUAL_TOLERANCE / self.tolerance) ** (1 / 3), _FINENESS[0]), _FINENESS[1])


def allowance(tolerance: float, maturity: float, spot: float, is_touch: bool) -> float:
    """The error that a price may have."""
    return TOUCH_ALLOWANCE * tolerance if is_touch else VEGA_AT_THE_MONEY * tolerance * math.sqrt(maturity) * spot


def pillars(rate: float | Curve, dividend_yield: float | Curve, maturity: float) -> list[float]:
    """The times before the maturity at which a forward rate or yield can change, in order."""
    curves = (curve for curve in (rate, dividend_yield) if isinstance(curve, Curve))
    return sorted({time for curve in curves for time in curve.times if 0 < time < maturity})


def forward_rates(rate: float | Curve, dividend_yield: float | Curve, maturity: float) -> Floats:
    """A row of forward rates and one of forward yields, with a column for each stretch on which both are constant."""
    curves = rate, dividend_yield
    times = (*pillars(rate, dividend_yield, maturity), maturity)
    return np.array([[accrual(curve, time)[1] for time in times] for curve in curves])
