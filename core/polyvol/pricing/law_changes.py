"""How the law of an underlying changes along moves, by whichever method found it."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.expansions.base import CURVATURE, TILT, TIME, Law, Tangents
from polyvol.expansions.monte_carlo.expansion import SimulatedLaw
from polyvol.expansions.monte_carlo.reruns import Reruns
from polyvol.lazy import cached_property
from polyvol.models import Process
from polyvol.models.joint import Joint
from polyvol.moves import Move
from polyvol.moves.differences import Bumps, Spans, Stencil, Stencils, halved
from polyvol.pricing.selection import Recipe
from polyvol.pricing.setting import Setting
from polyvol.validation import TOLERANCE

# A second difference divides the prices' errors by the square of its step, so the step is wide and they are small.
_BUMPS, _REBUILT_TOLERANCE = Bumps(slope=1e-4, curvature=0.1, is_rough=False), 1e-6
_NARROWER, _MOST_LEVELS = 3.0, 2  # a step, from one level of effort to the next
_NO_SPANS = Spans(1.0, 1.0, 1.0)  # only parameters are bumped


class Change(NamedTuple):
    """A derivative of the law, as a weighted sum of rows."""

    tangents: Tangents
    rows: Sequence[int]
    weights: Sequence[float]
    errors: Callable[[Floats, int], Floats] | None = None  # of a derivative of p at some strikes, if not a series' own
    can_refine: bool = False

    @property
    def mean(self) -> float:
        return float(self.summed(self.tangents.mean[list(self.rows)]))

    def summed(self, by_row: Floats) -> Floats:
        return summed(self.weights, by_row)


def summed(weights: Sequence[float], by_row: Floats) -> Floats:
    if len(weights) == 1:
        return weights[0] * by_row[0]
    # Row by row: the last bits of a matrix product, or of a sum, would vary with the other strikes.
    return (by_row.T * weights).T.cumsum(axis=0)[-1]


def rows_of(move: Move, delay: float) -> tuple[list[int], list[float]]:
    """The rows of a series' `Tangents` that make up a delay and a move's parameters, and their weights."""
    rows, weights = move.rows()
    return ([*rows, TIME], [*weights, delay]) if delay else (rows, weights)


class LawChanges:
    """`key` names the law in the cache, where it is not the one that `recipe` builds."""

    def __init__(self, setting: Setting, recipe: Recipe, law: Law, key: Hashable = None) -> None:
        self._setting, self._recipe, self._law, self._key = setting, recipe, law, key

    def along(self, moves: tuple[Move, ...], level: int, enough: float, order: int = 0) -> Change:
        """One move of parameters, a delay and a `rate` that stands for TILT; or two of parameters. None is nothing.

        `enough` is an error that suffices in this `order` of derivative in the strike.
        """
        if isinstance(self._law, SimulatedLaw):
            found, can_refine = self._reruns.tangents((moves,), level, enough, order)
            return Change(found, (0,), (1.0,), found.errors, can_refine)
        if len(moves) == 2:
            return self._twice(*moves, level)
        rows, weights = rows_of(move := moves[0], move.delay)
        return Change(self.tangents, [*rows, TILT], [*weights, move.rate])

    def _twice(self, first: Move, second: Move, level: int) -> Change:
        """The tangents have this along the process's heading. Any other pair of moves takes new expansions."""
        setting, process = self._setting, self._recipe.process
        if (one := along_heading(first, process)) and (other := along_heading(second, process)):
            return Change(self.tangents, (CURVATURE,), (one * other,))
        wide = small_stencil(process, (first, second), 2 / _NARROWER**level)
        narrow, _ = halved(wide, 2)
        tolerance = max(min(self._recipe.tolerance, _REBUILT_TOLERANCE) / 10**level, TOLERANCE.low)
        recipes = [self._recipe._replace(process=at.process(process), tolerance=tolerance) for _, at in narrow + wide]
        laws = _Laws([setting.expansion(recipe)[0] for recipe in recipes])
        weights = [weight for weight, _ in narrow]
        gap = np.array([*weights, *(-weight for weight, _ in wide)])

        def errors(strikes: Floats, derivative: int) -> Floats:
            """The gap between the two widths shows the series' own errors too."""
            return np.abs(summed(gap.tolist(), laws.puts(strikes, derivative, range(gap.size))))

        return Change(laws, range(len(weights)), weights, errors, level < _MOST_LEVELS)

    @cached_property
    def tangents(self) -> Tangents:
        return self._setting.tangents(self._recipe, self._law, self._key)

    @cached_property
    def _reruns(self) -> Reruns:
        assert isinstance(self._law, SimulatedLaw)
        setting, recipe = self._setting, self._recipe
        return Reruns(self._law.setup, lambda key, build: setting.derived(recipe, key, build), setting.checkpoint)


def small_stencil(process: Process, moves: Sequence[Move], width: float = 1.0) -> Stencil:
    """For what is smooth and precise in the parameters."""
    return Stencils(Joint((process,)), _NO_SPANS, _BUMPS).stencil(moves, width * _BUMPS.curvature)


class _Laws(NamedTuple):
    """`Tangents` whose rows are whole laws, for weights that add up to 0."""

    each: Sequence[Law]

    @property
    def nbytes(self) -> int:
        return 0  # they have entries of their own

    @property
    def mean(self) -> Floats:
        return np.array([law.mean for law in self.each])

    def puts(self, strikes: Floats, derivative: int, rows: Sequence[int]) -> Floats:
        return np.array([self.each[row].puts(strikes, derivative)[0] for row in rows])


def along_heading(move: Move, process: Process) -> float:
    """The multiple of `Process.heading` that `move` is, or 0 if it is none."""
    heading = {factor.first_row: share for factor, share in zip(process.factors, process.heading, strict=True) if share}
    rows, changes = move.rows(move.parameters[0][0])
    if rows != list(heading):
        return 0.0
    first, *others = (change / heading[row] for row, change in zip(rows, changes, strict=True))
    return first if all(math.isclose(first, other) for other in others) else 0.0
