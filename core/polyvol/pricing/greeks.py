"""Each Greek as a derivative along moves, the scale by which it is judged, and its refinement."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from polyvol.arrays import Floats
from polyvol.black.formula import PEAK_DENSITY
from polyvol.errors import Notice
from polyvol.models import Process
from polyvol.moves import Derivatives, Effort, Estimate, Move, VolShift

Cause = Move | VolShift
PRECISION = 0.02  # of a Greek's scale
BASES = ("model", "sticky_strike", "sticky_moneyness")
UNITS = ("raw", "trader")
NOT_CONVERGED, SMILE_NOT_MATCHED = "greeks_not_converged", "smile_not_matched"
# Of a Greek's scale. Ways of moving a fitted model that match the smile equally well differ by as much, and by more in
# gamma and theta, which ask for a change of the smile's curvature. A skew at one tenor always leaks into the next.
_HARMLESS_MISS, _HARMLESS_BEND, _HARMLESS_SKEW = 0.1, 0.2, 0.75
_MOST_EFFORT = 4  # every method has reached its limit of work by then
# A sensitivity's scale is that of a parameter which, changed by its own size, moves a price at the money by this share.
_SHARE_OF_PRICE = 0.1
_SMALLEST_PARAMETER = 0.01


class Greek(NamedTuple):
    causes: tuple[Cause, ...]
    trader_unit: float  # a vol point, a calendar day or 1% of rate
    # Black's Greek at the money on a spot of 1, from the vol and the maturity. Vanna and volga vanish there, so they
    # have their size one standard deviation away.
    scale: Callable[[float, float], float]
    spots: int = 0  # how many of the causes are the spot, whose moves are fractions of it
    harmless_miss: float = _HARMLESS_MISS
    miss_scale: Callable[[float, float], float] | None = None  # where a miss of the smile is not judged by `scale`

    def of(self, asset: int) -> "Greek":
        causes = (
            each._replace(asset=asset) if isinstance(each, VolShift) else replace(each, asset=asset)
            for each in self.causes
        )
        return self._replace(causes=tuple(causes))


_SPOT, _TIME, _VOL = Move(spot=1.0), Move(delay=-1.0), VolShift()
GREEKS = {
    "delta": Greek((_SPOT,), 1.0, lambda vol, years: 0.5, 1),
    "gamma": Greek((_SPOT, _SPOT), 1.0, lambda vol, years: PEAK_DENSITY / (vol * math.sqrt(years)), 2, _HARMLESS_BEND),
    "vega": Greek((_VOL,), 0.01, lambda vol, years: PEAK_DENSITY * math.sqrt(years)),
    "theta": Greek(
        (_TIME,), 1 / 365, lambda vol, years: PEAK_DENSITY * vol / (2 * math.sqrt(years)), 0, _HARMLESS_BEND
    ),
    "rho": Greek((Move(rate=1.0),), 0.01, lambda vol, years: years / 2),
    "dividend_rho": Greek((Move(dividend_yield=1.0),), 0.01, lambda vol, years: years / 2),
    "vanna": Greek((_SPOT, _VOL), 0.01, lambda vol, years: PEAK_DENSITY * math.exp(-0.5) / vol, 1),
    "volga": Greek((_VOL, _VOL), 1e-4, lambda vol, years: PEAK_DENSITY * math.exp(-0.5) * math.sqrt(years) / vol),
}


class Bucket(NamedTuple):
    """A vega along any shift of the smile. A portfolio's risk lists these among the Greeks that it asks for."""

    name: str
    shift: VolShift

    @property
    def greek(self) -> Greek:
        greek = GREEKS["vega"]._replace(causes=(self.shift,))
        return greek if any(self.shift.levels) else greek._replace(harmless_miss=_HARMLESS_SKEW, miss_scale=_skew_scale)


def _skew_scale(vol: float, years: float) -> float:
    """A skew moves no vol at the money, so this is its size one standard deviation away."""
    return PEAK_DENSITY * math.exp(-0.5) * vol * years


def sensitivity(move: Move, process: Process) -> Greek:
    """Along one parameter of `process`, or along correlations."""

    def scale(vol: float, years: float) -> float:
        size = abs(list(process.model.values().values())[move.parameters[0][1]])
        return _SHARE_OF_PRICE * PEAK_DENSITY * vol * math.sqrt(years) / max(size, _SMALLEST_PARAMETER)

    return Greek((move,), 1.0, scale if move.parameters else _correlation_scale)


def _correlation_scale(vol: float, years: float) -> float:
    """The sensitivity of an option at the money on half each of two assets, at a correlation of 0.5."""
    return PEAK_DENSITY * vol * math.sqrt(years / 12)


class Basis(Protocol):
    """Derivatives in market terms. It says what the parameters do as vols, spots, rates and time move."""

    def along(self, causes: Sequence[Cause], effort: Effort) -> Estimate: ...

    def miss(self, causes: Sequence[Cause]) -> float:
        """By how much the moved model would miss this derivative of a European on a spot of 1."""


class ModelBasis(NamedTuple):
    """The parameters stay, and a shift of the vols is one of today's volatility."""

    derivatives: Derivatives
    processes: Sequence[Process]

    def along(self, causes: Sequence[Cause], effort: Effort) -> Estimate:
        first = causes[0]
        if isinstance(first, Move) and causes[-1] is first:
            return self.derivatives.along([first] * len(causes), effort)
        moves = [each if isinstance(each, Move) else self._today(each, 1) for each in causes]
        found = self.derivatives.along(moves, effort)
        if len(causes) == 2 and isinstance(first, VolShift) and (bend := self._today(first, 2)):
            return found.plus(self.derivatives.along([bend], effort))
        return found

    def miss(self, causes: Sequence[Cause]) -> float:
        return 0.0

    def _today(self, shift: VolShift, order: int) -> Move:
        """The first or second derivative of the factors' states."""
        process, size = self.processes[shift.asset], shift.levels[0] ** order
        states = zip(process.factors, process.states_per_vol, strict=True)
        rows = [(shift.asset, factor.first_row, size * each[order - 1]) for factor, each in states]
        return Move(parameters=tuple([row for row in rows if row[2]]))


def refined(first: Estimate, estimate: Callable[[Effort], Estimate], scale: Callable[[], float]) -> tuple[Floats, bool]:
    """The values, each from the first effort at which it is within `PRECISION`, and whether all of them came to be."""
    values, errors, can_refine = first
    waiting = ~(errors <= PRECISION * np.abs(values))
    if not waiting.any():
        return values, True
    least, errors, level = scale(), np.broadcast_to(errors, values.shape), 0
    while (waiting := ~(errors <= PRECISION * np.maximum(np.abs(values), least))).any():
        if not can_refine or (level := level + 1) > _MOST_EFFORT:
            return values, False
        finer, finer_errors, can_refine = estimate(Effort(level, waiting, PRECISION * least))
        values, errors = np.where(waiting, finer, values), np.where(waiting, finer_errors, errors)
    return values, True


def not_matched(misses: Mapping[str, float]) -> Notice:
    listed = ", ".join(f"{name} by {share:.0%}" for name, share in misses.items())
    return Notice(
        SMILE_NOT_MATCHED,
        f"The model cannot follow the move of the smile. For Europeans it would miss {listed} of its scale, and this "
        "contract's may be off by as much.",
    )


def not_converged(names: Sequence[str]) -> Notice:
    return Notice(
        NOT_CONVERGED,
        f"These may be off by more than {PRECISION:.0%} of their scale: {', '.join(names)}. The method has reached its "
        "limit of work.",
    )
