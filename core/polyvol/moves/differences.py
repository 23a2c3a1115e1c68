"""Derivatives by bumping, for a method that can price nearby problems on the same grid or the same random numbers."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from polyvol.errors import InvalidInput, PricingError
from polyvol.lazy import cached_property
from polyvol.models.dynamics import DRIFT
from polyvol.models.joint import Joint
from polyvol.models.process import Describable
from polyvol.moves.derivatives import Effort, Estimate
from polyvol.moves.move import Entries, Move

Stencil = tuple[tuple[float, Move], ...]  # a weight for the price after each move
# Σ weight · price, and the error of that sum, in which the prices' own errors mostly cancel.
Combine = Callable[[Stencil, Effort], Estimate]

_SMALLEST_SIZE = 0.01  # a parameter nearer to 0, or a correlation nearer to ±1, moves as if it were this far
_SMALLEST_RHO = 0.5  # the same for a model's own correlation, to which 0 is nothing special
# The two ends of a difference, in steps. The first that is valid counts. A one-sided one keeps off the bound itself:
# with no vol of vol, say, a simulation uses other random numbers.
_CENTRAL = (-1.0, 1.0), (0.02, 1.0), (-1.0, -0.02)
_FORWARD = (0.0, 1.0), (-1.0, 0.0)
_SHRINKS = 1.0, 1 / 2, 1 / 4, 1 / 8, 1 / 64, 1 / 512  # of the step, where a range is too narrow for any of them
_SHORTEST_DELAY = 0.05  # of the maturity. A rough method would see only noise in less, so it may delay to one side
_REMEMBERED = 32  # moves. Every contract of a book takes the same few, and each may name a hundred parameters
_MOST_LEVELS = 2  # of effort at which a rough method tries a smaller step


class Bumps(NamedTuple):
    """How a method likes its steps, as shares of a move's `Stencils.unit`."""

    slope: float
    curvature: float
    # Noise or kinks ask for wide steps. Their own error then counts, and is measured against a step half as wide.
    is_rough: bool


class Spans(NamedTuple):
    """The changes over which a price bends."""

    deviation: float  # of the log price
    first_date: float  # years; no delay may bring a date to now
    maturity: float


class Stencils:
    """The bumps that make up a derivative. Every bumped problem is valid."""

    def __init__(self, joint: Joint, spans: Spans, bumps: Bumps) -> None:
        self._joint, self._spans, self._bumps = joint, spans, bumps

    def unit(self, move: Move) -> float:
        """The step along `move` at which some input has changed by its own size."""
        (deviation, first_date, maturity), joint = self._spans, self._joint
        carry = (abs(move.rate) + abs(move.dividend_yield)) * maturity
        if self._bumps.is_rough:
            first_date = max(first_date, min(_SHORTEST_DELAY * maturity, self.memory))
        sizes = [max(abs(move.spot), carry) / deviation, abs(move.delay) / first_date]
        sizes.append(_in_own_sizes(tuple(each.model for each in joint.processes), move.parameters))
        sizes += [abs(x) / max(1 - abs(joint.correlation[i][j]), _SMALLEST_SIZE) for i, j, x in move.correlations]
        return 1 / max(sizes)

    @cached_property
    def memory(self) -> float:
        """The years in which the fastest factor forgets today's state, and with it what a delay would show of that."""
        rates = [
            -factor.coefficients[0, DRIFT + 1] * process.clock.speeds[0]
            for process in self._joint.processes
            for factor in process.factors
        ]
        return float(1 / max(*rates, 1e-100))

    def stencil(self, moves: Sequence[Move], share: float) -> Stencil:
        """The product of a difference along each move. It is empty if some move is nothing."""
        if not all(moves):
            return ()
        is_forward = len(moves) == 1 and not self._bumps.is_rough
        is_pure = len(moves) == 2 and moves[0] == moves[1]
        choices = [ends[:1] * 2 if is_pure else ends for ends in product(_CENTRAL, repeat=len(moves))]
        for shrink in _SHRINKS:
            sizes = [shrink * share * self.unit(move) / (1 + is_pure) for move in moves]
            for ends in [(each,) for each in _FORWARD] if is_forward else dict.fromkeys(choices):
                stencil = _product(tuple(moves), tuple(sizes), ends)
                if all(self._is_valid(point) for _, point in stencil):
                    return stencil
        message = "The model is not valid on either side of its parameters in this direction"
        if any(move.correlations for move in moves):
            message = "The matrix is singular, and no correlation matrix lies on either side of it in this direction"
        raise PricingError("greek_undefined", f"{message}. Ask for the price without that derivative.")

    def _is_valid(self, point: Move) -> bool:
        try:
            point.joint(self._joint)
        except InvalidInput:
            return False
        return point.delay > -self._spans.first_date


def halved(stencil: Stencil, order: int) -> tuple[Stencil, float]:
    """The same with half the steps, and the λ for which D + λ·(halved D − D) cancels the steps' leading error."""
    return tuple((weight * 2**order, point * 0.5) for weight, point in stencil), 4 / 3 if _is_central(stencil) else 2.0


class Differences(Stencils):
    """The `Derivatives` of any method that can `combine` prices."""

    def __init__(self, joint: Joint, spans: Spans, bumps: Bumps, combine: Combine) -> None:
        super().__init__(joint, spans, bumps)
        self._combine = combine

    def along(self, moves: Sequence[Move], effort: Effort) -> Estimate:
        """A rough method tries one more step at each level, and each entry takes the step with its least error."""
        share = self._bumps.slope if len(moves) == 1 else self._bumps.curvature
        if not self._bumps.is_rough or not all(moves):
            return self._combine(self.stencil(moves, share), effort)
        shares = share / 2.0 ** np.arange(min(effort.level, _MOST_LEVELS) + 2)
        stencils = [self.stencil(moves, each) for each in shares.tolist()]
        found = [self._combine(stencil, effort) for stencil in stencils]
        values = np.array([each.values for each in found])
        noises = np.array([np.broadcast_to(each.errors, values.shape[1:]) for each in found])
        # A step's own error falls by 4 as it halves, or by 2 if it is one-sided.
        ratio = 4.0 if _is_central(stencils[0]) else 2.0
        gaps = np.abs(np.diff(values, axis=0)) / (ratio - 1)
        errors = noises + np.concatenate([ratio * gaps[:1], gaps])
        best = errors.argmin(axis=0)[None]
        can_refine = effort.level < _MOST_LEVELS or found[0].can_refine
        return Estimate(np.take_along_axis(values, best, 0)[0], errors.min(axis=0), can_refine)


@lru_cache(maxsize=_REMEMBERED)
def _in_own_sizes(models: tuple[Describable, ...], parameters: Entries) -> float:
    values = [list(model.values().items()) for model in models]

    def size(name: str, value: float) -> float:
        return max(abs(value), _SMALLEST_RHO if "rho" in name else _SMALLEST_SIZE)

    return max((abs(x) / size(*values[asset][row]) for asset, row, x in parameters), default=0.0)


@lru_cache(maxsize=_REMEMBERED)
def _product(moves: tuple[Move, ...], sizes: tuple[float, ...], ends: tuple[tuple[float, float], ...]) -> Stencil:
    """Points that coincide, as the middle of a second difference does, become one."""
    weights: dict[Move, float] = {}
    steps = [move * size for move, size in zip(moves, sizes, strict=True)]
    scale = math.prod(sizes) * math.prod(high - low for low, high in ends)
    for sides in product((0, 1), repeat=len(steps)):
        point = sum((step * end[side] for step, end, side in zip(steps, ends, sides, strict=True)), Move())
        point = point or Move()
        weights[point] = weights.get(point, 0.0) + (-1) ** sides.count(0) / scale
    return tuple((weight, point) for point, weight in weights.items())


def _is_central(stencil: Stencil) -> bool:
    points = {point for _, point in stencil}
    return all((point * -1.0 or Move()) in points for point in points)
