"""What to read from a solve: a sum of derivatives of today's value, in the spot and in the factors' states."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import combinations_with_replacement, product

import numpy as np

from polyvol.arrays import Floats
from polyvol.finite_difference.timeline import Timeline
from polyvol.models.joint import Joint
from polyvol.moves import Move
from polyvol.moves.differences import Bumps, Spans, Stencil, Stencils

# A probe has a row for each order in the spot, and a column for each of `state_orders`. A query adds up probes of
# nearby problems.
Query = dict[Move, Floats]
NO_MOVE = Move()
# Nearby problems share their nodes and steps, so a tiny step serves for a slope. A second difference needs a wide one,
# since the exercise boundary moves from node to node.
_SLOPE_STEP, _CURVATURE_STEP = 1e-4, 0.05
_SPOT = -1  # beside the factors' indices
_DEVIATION = 0.2  # of the log price in a year, by which a rate's step is measured


@cache
def state_orders(factors: int) -> list[tuple[int, ...]]:
    """The factors in whose states each row of a solve is differentiated: none, one or two."""
    return [each for order in range(3) for each in combinations_with_replacement(range(factors), order)]


def query_of(timeline: Timeline, moves: Sequence[Move]) -> Query:
    """The price, or its derivative along one or two moves. The spot and the states are read, and the rest is bumped."""
    process, maturity = timeline.problem.process, timeline.problem.maturity
    states = {factor.first_row: index for index, factor in enumerate(process.factors)}
    orders, query = state_orders(len(states)), Query()
    if not moves:
        query[NO_MOVE] = np.zeros((3, len(orders)))
        query[NO_MOVE][0, 0] = 1.0
        return query
    spans = Spans(_DEVIATION * math.sqrt(maturity), float(timeline.knots[-2]), maturity)
    # Central differences, so that the terms of a second derivative share their points.
    stencils = Stencils(Joint((process,)), spans, Bumps(_SLOPE_STEP, _CURVATURE_STEP, is_rough=len(moves) == 2))
    for parts in product(*(_parts(move, states) for move in moves)):
        bumped = [part for part, _ in parts if isinstance(part, Move)]
        read = sorted(part for part, _ in parts if isinstance(part, int))
        place = read.count(_SPOT), orders.index(tuple(read[read.count(_SPOT) :]))
        stencil: Stencil = ((1.0, NO_MOVE),)
        if bumped and len(moves) == 2:
            stencil = stencils.stencil(bumped, _CURVATURE_STEP)
        elif bumped:  # so small a step may leave a parameter's range
            step = _SLOPE_STEP * stencils.unit(bumped[0])
            stencil = (-1 / step, NO_MOVE), (1 / step, bumped[0] * step)
        for weight, point in stencil:
            probe = query.setdefault(point or NO_MOVE, np.zeros((3, len(orders))))
            probe[place] += weight * math.prod(size for _, size in parts)
    return query


def _parts(move: Move, states: dict[int, int]) -> list[tuple[int | Move, float]]:
    """`move` as a sum of sizes times the spot, a factor's state, or a move of the rest."""
    others = tuple(entry for entry in move.parameters if entry[1] not in states)
    rest = Move(0.0, move.rate, move.dividend_yield, move.delay, others)
    parts: list[tuple[int | Move, float]] = [(_SPOT, move.spot), (rest, float(bool(rest)))]
    parts += [(states[row], change) for _, row, change in move.parameters if row in states]
    return [(part, size) for part, size in parts if size]
