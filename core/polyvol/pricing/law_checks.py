"""How far the derivatives from a law can be trusted, and which finer law is asked where they cannot.

A series that meets the default tolerance has derivatives well within their precision (benchmarks/sweep.py holds it to
that), and is taken at its word. Any other is replaced by one that does, or is held against a second opinion.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from polyvol.expansions.base import Law
from polyvol.expansions.cosine.atoms import PeakedExpansion
from polyvol.expansions.cosine.expansion import CosineExpansion
from polyvol.expansions.monte_carlo.expansion import SimulatedLaw
from polyvol.expansions.polynomial import PolynomialExpansion, has_sound_tangents
from polyvol.expansions.underlying import ArithmeticMean
from polyvol.moves import Derivatives, Effort, Estimate, Move
from polyvol.pricing.law_changes import LawChanges
from polyvol.pricing.selection import Recipe
from polyvol.pricing.setting import DEFAULT_OPTIONS, Setting

SOUND_TOLERANCE = 1e-4
_TIGHTER = 3.0  # a simulation's tolerance, from one level of effort to the next
_PER_PRICE_ERROR = 5.0  # a derivative's relative error over the price's, where a series falls short of its tolerance

Make = Callable[[Law, LawChanges], Derivatives]  # a contract's derivatives, from a law and its changes


def checked(setting: Setting, recipe: Recipe, law: Law, make: Make) -> Derivatives:
    """The derivatives that `make` gives, with errors that hold."""
    if isinstance(law, SimulatedLaw):
        return _Resimulated(setting, recipe, law, LawChanges(setting, recipe, law), make)
    if recipe.method == "polynomial" and isinstance(law, PolynomialExpansion):  # a named method is never swapped
        own = make(law, LawChanges(setting, recipe, law))
        if has_sound_tangents(law, recipe.process):
            return own
        method = "monte_carlo" if isinstance(recipe.underlying, ArithmeticMean) else "cosine"
        other = recipe._replace(method=method, polynomial=DEFAULT_OPTIONS)
        return Compared(own, checked(setting, other, setting.expansion(other)[0], make))
    if recipe.tolerance > SOUND_TOLERANCE and not recipe.mean_only:
        recipe = recipe._replace(tolerance=SOUND_TOLERANCE)
        law = setting.expansion(recipe)[0]
    own = make(law, LawChanges(setting, recipe, law))
    if not (isinstance(law, CosineExpansion | PeakedExpansion) and law.falls_short(SOUND_TOLERANCE)):
        return own
    rougher = law.rougher()
    (put,), (error,) = law.puts(np.array([law.mean]))
    doubt = _PER_PRICE_ERROR * error / max(put, error, 1e-300)
    return Compared(own, make(rougher, LawChanges(setting, recipe, rougher, "rougher")), doubt)


class Compared(NamedTuple):
    """Derivatives whose errors are their distance from others, and a share of their size."""

    own: Derivatives
    other: Derivatives
    doubt: float = 0.0

    def along(self, moves: Sequence[Move], effort: Effort) -> Estimate:
        values = self.own.along(moves, effort).values
        other, errors, can_refine = self.other.along(moves, effort)
        return Estimate(values, np.abs(values - other) + errors + self.doubt * np.abs(values), can_refine)


class _Resimulated(NamedTuple):
    """The changes refine themselves. Delta and gamma come from the law, and so take a tighter tolerance."""

    setting: Setting
    recipe: Recipe
    law: Law
    changes: LawChanges
    make: Make

    def along(self, moves: Sequence[Move], effort: Effort) -> Estimate:
        law, recipe = self.law, self.recipe
        in_spot = all(move.spot for move in moves)

        def can_tighten() -> bool:
            is_loose = recipe.tolerance > SOUND_TOLERANCE and any(move.moves_market for move in moves)
            return isinstance(law, SimulatedLaw) and law.has_work_left and (in_spot or is_loose)

        for _ in range(effort.level):
            if can_tighten():
                recipe = recipe._replace(tolerance=recipe.tolerance / _TIGHTER)
                law = self.setting.expansion(recipe)[0]
        found = self.make(law, self.changes).along(moves, effort)
        return found._replace(can_refine=found.can_refine or can_tighten())
