"""The backward scheme transposed, which carries weights forward in time.

A knock-out is linear in its payoff. So any one reading of today's values, such as the price at one spot, is a sum of
weights times the payoff at the nodes, and one run finds those weights for every strike. Each operation of `scheme` is
transposed exactly, so the two directions give the same number up to rounding. In its notation, with W the weights,

    Y = P⁻ᵀW,    Z = P⁻ᵀ(W + ½A₀ᵀY + (½ − θ)(A₁ + ΣAₖ)ᵀY),    W ← W + (A₀ + A₁ + ΣAₖ)ᵀZ.

The grid holds the factors' matrices transposed already, and the rules have no cash and no rebate.
"""

import numpy as np

from polyvol.arrays import Floats
from polyvol.compiled import kernel, routine
from polyvol.compiled.lanes import WIDTH
from polyvol.compiled.vectors import broadcast, filled, load, store
from polyvol.finite_difference import scheme
from polyvol.finite_difference.events import exercise, interpolate_at
from polyvol.finite_difference.jumps import JumpTerm, add_jumps_transposed
from polyvol.finite_difference.lines import DRIFT, NODE, Line, clear_dead_rows, weights_at
from polyvol.finite_difference.problem import Rules
from polyvol.finite_difference.products import TINY, add_to
from polyvol.finite_difference.scheme import BEFORE, CHANGE, CROSSED, HIGH, LOW, OWN, SLOPES, VALUES, Grid


@kernel
def march(grid: Grid, rules: Rules, jumps: JumpTerm, theta: float, steps: Floats) -> None:
    """Undo `steps`, the last one first. The weights are in the place of the values."""
    fields, size = grid.fields, grid.size
    weights, first, second = fields[VALUES, :size], fields[CHANGE, :size], fields[SLOPES, :size]
    for index in range(len(steps) - 1, -1, -1):
        step = steps[index]
        line = scheme.begin_step(grid, rules, jumps, theta, step)
        for at in range(0, size, WIDTH):
            store(first, at, TINY + load(weights, at))
            store(second, at, load(first, at))
        for stage in range(1, -1, -1):
            source, target = (first, second) if stage else (second, weights)
            scheme.solve_states(grid, source)
            _solve_lines(grid, line, source, stage)
            _scatter(grid, jumps, line, target, source, stage)
        if step[scheme.EVENTS]:
            _undo_events(grid, rules, step)


@kernel
def payoff_sums(weights: Floats, prices: Floats, sign: float, strikes: Floats) -> Floats:
    """Σ weight · payoff for each strike, with the kink weighed as the backward scheme weighs it."""
    sums, values, gains = np.zeros(strikes.size), np.empty(prices.size * WIDTH), np.empty(prices.size * WIDTH)
    for index in range(strikes.size):
        for at in range(0, values.size, WIDTH):
            store(values, at, filled(0.0))
        exercise(values, gains, prices, values.size // prices.size, sign, strikes[index])
        for i in range(prices.size):
            sums[index] += weights[i] * values[i * WIDTH]
    return sums


@routine
def _solve_lines(grid: Grid, line: Line, values: Floats, stage: int) -> None:
    """In place, with (I − θA₁)ᵀ. Its pivots are those of the matrix itself, and the earlier stage finds them."""
    pivots, ratios, variances = grid.fields[scheme.PIVOTS], grid.fields[scheme.RATIOS], grid.variances
    width, theta, passed = variances.size, line.theta, grid.fields[scheme.MULTIPLIER]
    clear_dead_rows(values, width, line)
    for i in range(line.first, line.stop):
        bend_below, bend_above, drift_below, drift_above, _, _ = weights_at(grid.axis, line, i)
        below, link = (width, 1.0) if i > line.first else (0, 0.0)
        for j in range(0, width, WIDTH):
            at, variance = i * width + j, load(variances, j)
            carried = link * load(ratios, at - below)
            if stage:
                down, up = theta * (bend_below * variance + drift_below), theta * (bend_above * variance + drift_above)
                pivot = 1.0 / ((1 + theta * line.rate) + down + up - down * carried)
                store(pivots, at, pivot)
                store(ratios, at, up * pivot)
                store(passed, at, down)
            add_to(values, at, carried * load(values, at - below))
    for at in range(line.stop * width - WIDTH, line.first * width - 1, -WIDTH):
        above = load(passed, at + width) * load(values, at + width) if at < (line.stop - 1) * width else filled(0.0)
        store(values, at, (load(values, at) + above) * load(pivots, at))


@routine
def _scatter(grid: Grid, jumps: JumpTerm, line: Line, out: Floats, values: Floats, stage: int) -> None:
    """out += the transpose of one stage's terms, applied to `values`."""
    own, crossed, variances, width = grid.fields[OWN], grid.fields[CROSSED], grid.variances, grid.variances.size
    direct, mixed, decay = scheme.stage_weights(line, jumps, stage)
    scheme.apply_states(grid, values)
    if jumps.intensity:
        add_jumps_transposed(out, values, jumps, grid.axis[NODE], width, mixed * line.length)
    for i in range(line.first, line.stop):
        bend_below, bend_above, drift_below, drift_above, slope_below, slope_above = weights_at(grid.axis, line, i)
        below, above = width if i else 0, width if i < line.nodes - 1 else 0
        for j in range(0, width, WIDTH):
            at, variance = i * width + j, load(variances, j)
            value, cross = direct * load(values, at), (mixed * line.length) * load(crossed, at)
            down = (bend_below * variance + drift_below) * value + slope_below * cross
            up = (bend_above * variance + drift_above) * value + slope_above * cross
            add_to(out, at - below, down)
            add_to(out, at, (direct * line.length) * load(own, at) - decay * value - down - up)
            add_to(out, at + above, up)


@routine
def _undo_events(grid: Grid, rules: Rules, step: Floats) -> None:
    """Barriers only scale each node, which is its own transpose. Where the ends move, weights are spread back."""
    weights, spare, cubic = grid.fields[VALUES], grid.fields[SLOPES], grid.fields[CHANGE]
    nodes, earlier, width = grid.axis[NODE], grid.axis[DRIFT], grid.variances.size
    moves = step[LOW] != step[LOW + BEFORE] or step[HIGH] != step[HIGH + BEFORE]
    scheme.place_nodes(grid, rules, step[LOW + BEFORE], step[HIGH + BEFORE])
    scheme.apply_barriers(grid, rules, step, moves)
    if not moves:
        return
    for i in range(nodes.size):
        earlier[i] = nodes[i]
    scheme.place_nodes(grid, rules, step[LOW], step[HIGH])
    for at in range(0, grid.size, WIDTH):
        store(spare, at, load(weights, at))
        store(weights, at, filled(0.0))
    for i in range(nodes.size):
        first = interpolate_at(cubic, nodes, earlier[i])
        for k in range(4):
            for j in range(0, width, WIDTH):
                add_to(weights, (first + k) * width + j, broadcast(cubic, k) * load(spare, i * width + j))
