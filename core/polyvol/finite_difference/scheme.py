"""Steps backward in time, by the modified Craig-Sneyd scheme (in 't Hout and Welfert, 2009).

With τ the time left, ∂V/∂τ = A₀V + A₁V + ΣAₖV. A₁ holds the terms in the log price, Aₖ those in a factor's state, and
A₀ the mixed derivatives and the jumps. With each scaled by the step and P = (I − θA₁)·Π(I − θAₖ), a step is

    F = (A₀ + A₁ + ΣAₖ)V,    Δ = P⁻¹F,    V ← V + P⁻¹(F + ½A₀Δ + (½ − θ)(A₁ + ΣAₖ)Δ).

Exercise at any time adds a multiplier λ ≥ 0 to F, and a projection (Ikonen and Toivanen, 2004). The first stage
renews λ as well: with λ a whole step old, the error beside the exercise boundary is three times as large. Δ itself is
not projected. It overshoots a short wave by up to 1/θ, which the second stage takes back only if Δ is left whole.
"""

import math
from typing import NamedTuple

from polyvol.arrays import Floats, Integers
from polyvol.compiled import kernel, leaf, routine
from polyvol.compiled.lanes import WIDTH
from polyvol.compiled.vectors import filled, larger, load, store
from polyvol.finite_difference.events import ON_A_DATE, exercise, find_region, knock, resample
from polyvol.finite_difference.jumps import JumpTerm, add_jumps
from polyvol.finite_difference.lines import DRIFT, NODE, PRICE, Line, place_differences, sweep_down, sweep_up
from polyvol.finite_difference.problem import Rules
from polyvol.finite_difference.products import TILE, along_states
from polyvol.finite_difference.state_solves import eliminate, solve

# The columns of a table of steps. A step runs back from a later time to an earlier one, and its events come first.
# PENDING is the cash dividends to come: at the later time, just before it, and at the earlier time.
# LOW and HIGH are the grid's ends in the log price at the same three moments; they move with a barrier.
TIME, YEARS, LENGTH, RATE, CARRY, EVENTS, PENDING, LOW, HIGH = 0, 1, 2, 3, 4, 5, 6, 9, 12
COLUMNS = 15
AT, BEFORE, EARLIER = range(3)
EXPIRY, EXERCISE, MONITORING, EX_DATE = 1, 2, 4, 8  # the bits of EVENTS
# The rows of `fields`.
PADDING, VALUES, MULTIPLIER, SLOPES, CHANGE, OWN, CROSSED, PIVOTS, RATIOS = range(9)
FIELDS = 9
# The rows of `operators`, each with a table for every factor. The first factor's GENERATOR is transposed.
GENERATOR, DIAGONALS, ELIMINATED = range(3)
OPERATORS = 3
_SLAB = 1536  # values that the state's terms take at a time, to stay within the first-level cache
_LEAST_THETA = 0.3


class Grid(NamedTuple):
    """The arrays of one solve."""

    shares: Floats  # where each node lies between the grid's ends
    axis: Floats
    shape: Integers  # of the states, padded
    variances: Floats  # of the log price, at each state
    operators: Floats
    fields: Floats
    size: int  # of a field; its row is a little longer
    line: int  # the states nearest to today's


def stable_theta(correlation: float) -> float:
    """The least θ that is stable at this largest correlation, or `_LEAST_THETA`, below which little is gained.

    A step multiplies the shortest waves of a kink by (θ² − 2θ + ½)/θ², which is −½ at θ = ⅓ and −0.11 at 0.3.
    """
    return max((1 + min(correlation, 1.0)) / 6, _LEAST_THETA)


@kernel
def march(
    grid: Grid, rules: Rules, jumps: JumpTerm, theta: float, steps: Floats, regions: Floats, traces: bool
) -> None:
    """Take `steps` under one set of coefficients.

    `regions` gets where exercise pays at each step's events and, if it `traces` an American, at its earlier time.
    """
    axis, width, values, change = grid.axis, grid.variances.size, grid.fields[VALUES], grid.fields[CHANGE]
    for index in range(len(steps)):
        step = steps[index]
        if step[EVENTS]:
            _apply_events(grid, rules, step, regions[index])
        _find_change(grid, rules, jumps, begin_step(grid, rules, jumps, theta, step), step)
        if not rules.is_american:
            for at in range(0, grid.size, WIDTH):
                store(values, at, load(values, at) + load(change, at))
        elif traces:
            region, strike = regions[index, EARLIER], 1 - step[PENDING + EARLIER]
            forwards = step[RATE], step[RATE] - step[CARRY]
            find_region(region, values, axis[PRICE], width, grid.line, rules.sign, strike, forwards)


@routine
def begin_step(grid: Grid, rules: Rules, jumps: JumpTerm, theta: float, step: Floats) -> Line:
    """Place the nodes at the step's middle, and prepare its terms."""
    low, high, count = step[LOW + BEFORE], step[HIGH + BEFORE], grid.shares.size
    low_shift, high_shift = low - step[LOW + EARLIER], high - step[HIGH + EARLIER]
    place_nodes(grid, rules, low - low_shift / 2, high - high_shift / 2)
    drift, drifts = step[CARRY] - jumps.compensator * step[LENGTH] - low_shift, grid.axis[DRIFT]
    for i in range(count):
        drifts[i] = drift - (high_shift - low_shift) * grid.shares[i]  # as a moving node sees it
    eliminate(grid.operators[ELIMINATED], grid.operators[GENERATOR], grid.shape, theta * step[LENGTH])
    first, stop = int(rules.absorbs_below), count - int(rules.absorbs_above)
    return Line(count, first, stop, step[LENGTH], step[RATE], theta)


@leaf
def stage_weights(line: Line, jumps: JumpTerm, stage: int) -> tuple[float, float, float]:
    """Those of A₁ + ΣAₖ and of A₀, and the rate at which values decay in the first, with the jumps' share."""
    direct, mixed = (0.5 - line.theta, 0.5) if stage else (1.0, 1.0)
    return direct, mixed, line.rate + mixed / direct * line.length * jumps.intensity


@routine
def apply_states(grid: Grid, values: Floats) -> None:
    slab, start, fields = _slab(grid), 0, grid.fields
    while start < grid.size:
        stop = min(start + slab, grid.size)
        along_states(fields[OWN], fields[CROSSED], values, start, stop, grid.operators[DIAGONALS], grid.shape)
        start = stop


@routine
def solve_states(grid: Grid, values: Floats) -> None:
    slab, start = _slab(grid), 0
    while start < grid.size:
        solve(values, start, min(start + slab, grid.size), grid.operators[ELIMINATED], grid.shape)
        start += slab


@leaf
def _slab(grid: Grid) -> int:
    rows = TILE * grid.variances.size
    return rows * max(_SLAB // rows, 1)


@routine
def _find_change(grid: Grid, rules: Rules, jumps: JumpTerm, line: Line, step: Floats) -> None:
    """Both stages. For an American the second also takes the step."""
    fields, variances, size = grid.fields, grid.variances, grid.size
    change, own, saved = fields[CHANGE, :size], fields[OWN, :size], (fields[SLOPES], fields[PIVOTS], fields[RATIOS])
    for stage in range(2):
        source = change if stage else fields[VALUES, :size]
        direct, mixed, decay = stage_weights(line, jumps, stage)
        apply_states(grid, source)
        if jumps.intensity:
            add_jumps(own, source, jumps, grid.axis[NODE], variances.size, mixed / direct)
        base, kept = (fields[SLOPES], 1.0) if stage else (fields[MULTIPLIER], step[YEARS])
        weights = kept, direct, mixed
        sweep_up(own, fields[CROSSED], source, base, saved, variances, grid.axis, line, decay, weights, stage)
        sweep_down(change, own, fields[RATIOS], variances.size, line)
        solve_states(grid, change)
        if rules.is_american:
            _project(grid, rules.sign, 1 - step[PENDING + EARLIER], step[YEARS], stage)


@routine
def _project(grid: Grid, sign: float, strike: float, years: float, stage: int) -> None:
    """Undo the multiplier's push, and let the new one be what holds V + Δ above the payoff.

    The first stage moves it twice as far, which is the most that is stable and was found to leave the least error.
    """
    values, change = grid.fields[VALUES], grid.fields[CHANGE]
    multiplier, slopes = grid.fields[MULTIPLIER], grid.fields[SLOPES]
    width, push = grid.variances.size, years if stage else years / 2
    per_push = 1 / push if push > 0 else 0.0
    for i in range(grid.shares.size):
        payoff = filled(sign * (grid.axis[PRICE, i] - strike))
        for at in range(i * width, (i + 1) * width, WIDTH):
            moved = load(values, at) + load(change, at)
            free = moved - push * load(multiplier, at)
            held = larger(free, payoff)
            store(multiplier, at, (held - free) * per_push)
            if stage:
                store(values, at, held)
            else:
                store(slopes, at, load(slopes, at) + 2.0 * (held - moved))


@routine
def place_nodes(grid: Grid, rules: Rules, low: float, high: float) -> None:
    nodes = grid.axis[NODE]
    if nodes[0] != low or nodes[-1] != low + (high - low):
        for i in range(nodes.size):
            nodes[i] = low + (high - low) * grid.shares[i]
            grid.axis[PRICE, i] = math.exp(nodes[i])
        place_differences(grid.axis, rules.absorbs_below, rules.absorbs_above)


@routine
def _apply_events(grid: Grid, rules: Rules, step: Floats, regions: Floats) -> None:
    """In reverse order of time: on its ex-date a dividend has left the price before anything else happens."""
    events, width, axis = int(step[EVENTS]), grid.variances.size, grid.axis
    values, spare, nodes = grid.fields[VALUES, : grid.size], grid.fields[SLOPES], axis[NODE]
    place_nodes(grid, rules, step[LOW], step[HIGH])
    for moment in range(BEFORE + 1):
        is_due = events & EX_DATE and rules.is_american if moment else events & (EXPIRY | EXERCISE * rules.is_early)
        if is_due and rules.sign:
            strike = rules.strike - step[PENDING + moment]
            find_region(regions[moment], values, axis[PRICE], width, grid.line, rules.sign, strike, ON_A_DATE)
            exercise(values, spare, axis[PRICE], width, rules.sign, strike)
    if events & EXPIRY:
        for at in range(0, nodes.size * width, WIDTH):
            store(values, at, load(values, at) + rules.cash)
    moves = step[LOW] != step[LOW + BEFORE] or step[HIGH] != step[HIGH + BEFORE]
    if moves:
        old = axis[DRIFT]
        for i in range(nodes.size):
            old[i] = nodes[i]
        place_nodes(grid, rules, step[LOW + BEFORE], step[HIGH + BEFORE])
        resample(values, spare, grid.fields[CHANGE], old, nodes, width)
    apply_barriers(grid, rules, step, moves)


@routine
def apply_barriers(grid: Grid, rules: Rules, step: Floats, moves: bool) -> None:
    """The values become the rebate at an end that absorbs, and beyond a barrier that is looked at or that `moves`."""
    values, nodes, width = grid.fields[VALUES], grid.axis[NODE], grid.variances.size
    if moves or int(step[EVENTS]) & MONITORING:
        lower, upper = math.log(max(rules.lower - step[PENDING], 0.0)), math.log(max(rules.upper - step[PENDING], 0.0))
        knock(values, nodes, width, lower, -math.inf if upper < lower else upper, rules.rebate)
    for j in range(0, width, WIDTH):
        if rules.absorbs_below:
            store(values, j, filled(rules.rebate))
        if rules.absorbs_above:
            store(values, (nodes.size - 1) * width + j, filled(rules.rebate))
