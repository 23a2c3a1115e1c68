"""The equation's terms in the log price x, on every line of constant state at once.

    A₁V = ½ variance · (Vₓₓ − Vₓ) + drift · Vₓ − rate · V

Its three-point differences are exact for 1, x and eˣ. So a forward has no error, and a call no more than its put.
"""

import math
from typing import NamedTuple

from polyvol.arrays import Floats
from polyvol.compiled import leaf, routine
from polyvol.compiled.lanes import WIDTH
from polyvol.compiled.vectors import Vector, broadcast, filled, load, store
from polyvol.finite_difference.products import TINY

# The rows of `axis`, which has a column for each node. BEND and SLOPE weigh the differences to the node below, and
# the row after each the difference to the node above, to give Vₓₓ − Vₓ and Vₓ. DRIFT is the step's own.
NODE, BEND, SLOPE, DRIFT, PRICE = 0, 1, 3, 5, 6
AXIS_ROWS = 7


@routine
def place_differences(axis: Floats, absorbs_below: bool, absorbs_above: bool) -> None:
    """Fill in the weights for the nodes. An end is a barrier, or so far out that V is linear in eˣ beyond it."""
    nodes, last = axis[NODE], axis.shape[1] - 1
    for i in range(1, last):
        down, up = nodes[i] - nodes[i - 1], nodes[i + 1] - nodes[i]
        fall, rise = math.expm1(-down), math.expm1(up)
        scale = 1 / (down * rise + up * fall)
        axis[BEND, i], axis[BEND + 1, i] = rise * scale, -fall * scale
        axis[SLOPE, i], axis[SLOPE + 1, i] = (up - rise) * scale, (down + fall) * scale
    # A far end and its neighbour take the slope between them. The drift then cannot feed that slope, whatever its sign.
    if not absorbs_below:
        axis[SLOPE + 1, 0] = 1 / math.expm1(nodes[1] - nodes[0])
        axis[SLOPE, 1], axis[SLOPE + 1, 1] = 1 / math.expm1(nodes[0] - nodes[1]), 0.0
    if not absorbs_above:
        axis[SLOPE, last] = 1 / math.expm1(nodes[last - 1] - nodes[last])
        axis[SLOPE, last - 1], axis[SLOPE + 1, last - 1] = 0.0, 1 / math.expm1(nodes[last] - nodes[last - 1])


class Line(NamedTuple):
    """What one step's A₁ needs beside the axis. It holds no array, since a routine counts no references."""

    nodes: int
    first: int  # the live rows: all but a barrier's
    stop: int
    length: float
    rate: float
    theta: float


@leaf
def weights_at(axis: Floats, line: Line, i: int) -> tuple[Vector, ...]:
    """On the differences to the nodes below and above: per unit of variance, for the drift, and for the mixed term."""
    count, spread, inside = line.nodes, 0.5 * line.length, 1.0 if 0 < i < line.nodes - 1 else 0.0
    drift = broadcast(axis, DRIFT * count + i)
    below, above = broadcast(axis, SLOPE * count + i), broadcast(axis, (SLOPE + 1) * count + i)
    bends = spread * broadcast(axis, BEND * count + i), spread * broadcast(axis, (BEND + 1) * count + i)
    return bends[0], bends[1], drift * below, drift * above, inside * below, inside * above


@routine
def sweep_up(
    own: Floats,
    crossed: Floats,
    values: Floats,
    base: Floats,
    saved: tuple[Floats, Floats, Floats],
    variances: Floats,
    axis: Floats,
    line: Line,
    decay: float,
    weights: tuple[float, float, float],
    stage: int,
) -> None:
    """Form a stage's right-hand side, and eliminate I − θA₁ from it upward, into `own`.

    For `weights` (a, b, c) it is a·base + b·(A₁ values + length·own) + c·length·∂ₓ crossed, with `decay` for the rate.
    The first stage writes `saved`: that side, the inverse pivots, and the ratios to the node above.
    """
    width, (known, pivots, ratios), theta, length = variances.size, saved, line.theta, line.length
    kept, direct, mixed = weights[0], weights[1], weights[2] * length
    for i in range(line.first, line.stop):
        bend_below, bend_above, drift_below, drift_above, slope_below, slope_above = weights_at(axis, line, i)
        below, above = width if i else 0, width if i < line.nodes - 1 else 0
        link = theta if i > line.first else 0.0
        for j in range(0, width, WIDTH):
            at, variance = i * width + j, load(variances, j)
            down, up = bend_below * variance + drift_below, bend_above * variance + drift_above
            value, cross = load(values, at), load(crossed, at)
            terms = length * load(own, at) - decay * value + down * (load(values, at - below) - value)
            terms = terms + up * (load(values, at + above) - value)
            turn = slope_below * (load(crossed, at - below) - cross) + slope_above * (load(crossed, at + above) - cross)
            total, pull = TINY + kept * load(base, at) + direct * terms + mixed * turn, link * down
            if stage:
                pivot = load(pivots, at)
            else:
                pivot = 1.0 / ((1 + theta * line.rate) + theta * (down + up) - pull * load(ratios, at - below))
                store(known, at, total)
                store(pivots, at, pivot)
                store(ratios, at, theta * up * pivot)
            store(own, at, (total + pull * load(own, at - below)) * pivot)


@routine
def sweep_down(out: Floats, eliminated: Floats, ratios: Floats, width: int, line: Line) -> None:
    """Finish the solve with I − θA₁. The result is 0 on a barrier."""
    clear_dead_rows(out, width, line)
    for at in range((line.stop - 1) * width, line.stop * width, WIDTH):
        store(out, at, load(eliminated, at))
    for at in range((line.stop - 1) * width - WIDTH, line.first * width - 1, -WIDTH):
        store(out, at, load(eliminated, at) + load(ratios, at) * load(out, at + width))


@leaf
def clear_dead_rows(values: Floats, width: int, line: Line) -> None:
    for at in range(0, line.first * width, WIDTH):
        store(values, at, filled(0.0))
    for at in range(line.stop * width, values.size, WIDTH):
        store(values, at, filled(0.0))
