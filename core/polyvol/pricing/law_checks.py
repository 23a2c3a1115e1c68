"""How far the derivatives from a law can be trusted, and which finer law is asked where they cannot.

A series that meets the default tolerance has derivatives well within their precision (benchmarks/sweep.py holds it to
that), and is taken at its word. Any other is replaced by one that does, or is held against a second opinion.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import numpy as np

from polyvol.expansions.base import Law
from polyvol.expansions.cosine.atoms import PeakedExpansion
from polyvol.expansions.cosine.expansion import CosineExpansion
from polyvol.expansions.monte_carlo.expansion import SimulatedLaw
from polyvol.expansions.polynomial import PolynomialExpansion, has_sound_tangents
from polyvol.expansions.underlying import ArithmeticMean, IntegratedVariance
from polyvol.moves import Derivatives, Effort, Estimate, Move
from polyvol.pricing.law_changes import LawChanges
from polyvol.pricing.selection import Recipe
from polyvol.pricing.setting import DEFAULT_OPTIONS, Setting

SOUND_TOLERANCE = 1e-4
_TIGHTER = 3.0  # a simulation's tolerance, from one level of effort to the next
_LAWS_SHARE = 0.4  # of a derivative's error, that a simulated law's own may take
_SERIES_TIGHTER, _TIGHTEST = 30.0, 1e-8  # the same step for a series, and where it ends
_LEFT_BY_TIGHTENING = 0.3  # of the change in a derivative
_PER_PRICE_ERROR = 5.0  # a derivative's relative error over the price's, where a series falls short of its tolerance


class LawReading(NamedTuple):
    """How a contract reads its law."""

    make: Callable[[Law, LawChanges], Derivatives]  # its derivatives, from a law and its changes
    amount: float  # by which it multiplies the puts
    is_digital: bool = False


def checked(setting: Setting, recipe: Recipe, law: Law, reading: LawReading) -> Derivatives:
    """The contract's derivatives, with errors that hold."""
    if isinstance(law, SimulatedLaw):
        return _Resimulated(setting, recipe, law, LawChanges(setting, recipe, law), reading)
    if recipe.method == "polynomial" and isinstance(law, PolynomialExpansion):  # a named method is never swapped
        own = reading.make(law, LawChanges(setting, recipe, law))
        if has_sound_tangents(law, recipe.process):
            return own
        method = "monte_carlo" if isinstance(recipe.underlying, ArithmeticMean) else "cosine"
        other = recipe._replace(method=method, polynomial=DEFAULT_OPTIONS)
        return Compared(own, checked(setting, other, setting.expansion(other)[0], reading))
    if recipe.tolerance > SOUND_TOLERANCE and not recipe.mean_only:
        recipe = recipe._replace(tolerance=SOUND_TOLERANCE)
        law = setting.expansion(recipe)[0]
    own = _of_series(setting, recipe, law, reading)
    is_delicate = reading.is_digital or isinstance(recipe.underlying, IntegratedVariance)
    if is_delicate and isinstance(law, CosineExpansion) and not isinstance(own, Compared):
        return _Tightened(setting, recipe, own, reading)
    return own


def _of_series(setting: Setting, recipe: Recipe, law: Law, reading: LawReading) -> Derivatives:
    own = reading.make(law, LawChanges(setting, recipe, law))
    if not (isinstance(law, CosineExpansion | PeakedExpansion) and law.falls_short(SOUND_TOLERANCE)):
        return own
    rougher = law.rougher()
    (put,), (error,) = law.puts(np.array([law.mean]))
    doubt = _PER_PRICE_ERROR * error / max(put, error, 1e-300)
    return Compared(own, reading.make(rougher, LawChanges(setting, recipe, rougher, "rougher")), doubt)


class Compared(NamedTuple):
    """Derivatives whose errors are their distance from others, and a share of their size."""

    own: Derivatives
    other: Derivatives
    doubt: float = 0.0

    def along(self, moves: Sequence[Move], effort: Effort) -> Estimate:
        values = self.own.along(moves, effort).values
        other, errors, can_refine = self.other.along(moves, effort)
        return Estimate(values, np.abs(values - other) + errors + self.doubt * np.abs(values), can_refine)


class _Tightened(NamedTuple):
    """The vanna and volga of a digital, or of a contract on variance, turn on terms that the price can spare."""

    setting: Setting
    recipe: Recipe
    own: Derivatives
    reading: LawReading

    def along(self, moves: Sequence[Move], effort: Effort) -> Estimate:
        found, recipe = self.own.along(moves, effort), self.recipe
        if len(moves) == 1 or not any(move.parameters for move in moves):
            return found
        for _ in range(effort.level + 1):
            if recipe.tolerance > _TIGHTEST:
                recipe, last = recipe._replace(tolerance=recipe.tolerance / _SERIES_TIGHTER), found.values
                tighter = _of_series(self.setting, recipe, self.setting.expansion(recipe)[0], self.reading)
                found = tighter.along(moves, effort)
                found = found._replace(errors=found.errors + _LEFT_BY_TIGHTENING * np.abs(found.values - last))
        return found._replace(can_refine=found.can_refine or recipe.tolerance > _TIGHTEST)


class _Resimulated(NamedTuple):
    """The changes refine themselves. What the market does comes from the law, which takes a tighter tolerance."""

    setting: Setting
    recipe: Recipe
    law: SimulatedLaw
    changes: LawChanges
    reading: LawReading

    def along(self, moves: Sequence[Move], effort: Effort) -> Estimate:
        law, recipe, (make, amount, is_digital) = self.law, self.recipe, self.reading
        years = recipe.underlying.maturity
        size = amount * math.prod(abs(move.spot) + years * abs(move.rate - move.dividend_yield) for move in moves)

        def can_tighten() -> bool:
            return size * law.errors[len(moves) + is_digital].max() > _LAWS_SHARE * effort.enough and law.has_work_left

        for _ in range(effort.level):
            if can_tighten():
                recipe = recipe._replace(tolerance=recipe.tolerance / _TIGHTER)
                law = cast(SimulatedLaw, self.setting.expansion(recipe)[0])
        found = make(law, self.changes).along(moves, effort)
        return found._replace(can_refine=found.can_refine or can_tighten())
