"""What happens to the values on a date: exercise, a look at the barriers, and a barrier's move at an ex-date.

A kink or a jump that falls between nodes is weighed by where it falls. The error then stays a smooth function of the
cell's size, which extrapolation needs.
"""

import math

from polyvol.arrays import Floats
from polyvol.compiled import routine
from polyvol.compiled.lanes import WIDTH
from polyvol.compiled.vectors import broadcast, filled, larger, load, store
from polyvol.finite_difference.cubics import add_point, cell_of, first_node

ON_A_DATE = math.nan, math.nan  # in place of the rate and the yield, for exercise that is allowed at that moment only
_END_NODES = 2  # at each end of the grid, where no boundary is sought
_FARTHEST_CELLS = 1.5  # over which a boundary is extrapolated


@routine
def exercise(values: Floats, gains: Floats, prices: Floats, width: int, sign: float, strike: float) -> None:
    """V becomes max(V, sign · (price − strike)). `gains` is scratch.

    Summed over nodes, a kink that lies a·h before the next node falls short of its integral by h²·B₂(a)/2 times its
    change of slope, and in its first moment by h³·B₃(a)/3 (Euler-Maclaurin). The two nodes around it make that up.
    """
    last = prices.size - 1
    for i in range(prices.size):
        payoff = filled(sign * (prices[i] - strike))
        for at in range(i * width, (i + 1) * width, WIDTH):
            store(gains, at, payoff - load(values, at))
            store(values, at, larger(load(values, at), payoff))
    for at in range(width, (last - 1) * width):
        here, there = gains[at], gains[at + width]
        if (here > 0) != (there > 0):
            a = there / (there - here)
            slope = abs(a * (there - gains[at - width]) + (1 - a) * (gains[at + 2 * width] - here)) / 2
            total, moment = (a * a - a + 1 / 6) / 2, a * (a - 0.5) * (a - 1) / 3
            values[at] += slope * (a * total - moment)
            values[at + width] += slope * ((1 - a) * total + moment)


@routine
def knock(values: Floats, nodes: Floats, width: int, lower: float, upper: float, rebate: float) -> None:
    """V becomes the rebate outside the log prices (lower, upper). A node keeps the share of its hat inside them."""
    last = nodes.size - 1
    for i in range(nodes.size):
        x, alive = nodes[i], 0.0
        down, up = x - nodes[i - 1] if i else nodes[1] - x, nodes[i + 1] - x if i < last else x - nodes[i - 1]
        if lower <= x - down and x + up <= upper:
            continue
        for side in range(2):
            distance = (upper if side else lower) - x
            if distance < 0:
                below = down * max(1 + distance / down, 0.0) ** 2 / (down + up)
            else:
                below = 1 - up * max(1 - distance / up, 0.0) ** 2 / (down + up)
            alive += below if side else -below
        for at in range(i * width, (i + 1) * width, WIDTH):
            store(values, at, rebate + alive * (load(values, at) - rebate))


@routine
def resample(values: Floats, work: Floats, weights: Floats, old: Floats, new: Floats, width: int) -> None:
    """Carry the values from the nodes `old` to the nodes `new`. Beyond an end they are the end's."""
    for at in range(0, values.size, WIDTH):
        store(work, at, load(values, at))
    for i in range(new.size):
        first = interpolate_at(weights, old, new[i])
        for j in range(0, width, WIDTH):
            total = filled(0.0)
            for k in range(4):
                total = total + broadcast(weights, k) * load(work, (first + k) * width + j)
            store(values, i * width + j, total)


@routine
def interpolate_at(weights: Floats, nodes: Floats, x: float) -> int:
    """Write the weights of four nodes, and return the first of them."""
    x = min(max(x, nodes[0]), nodes[-1])
    cell = cell_of(nodes, x)
    first = first_node(nodes, cell)
    store(weights, 0, filled(0.0))
    add_point(weights, -first, nodes, cell, x, 1.0)
    return first


@routine
def find_region(
    edges: Floats,
    values: Floats,
    prices: Floats,
    width: int,
    line: int,
    sign: float,
    strike: float,
    forwards: tuple[float, float],
) -> None:
    """The ends of the interval of prices in which exercise pays, on one line of states: that nearer the strike first.

    Both are NaN if there is none, and the second is if it reaches the grid's end. On a date, V's excess over the
    payoff crosses zero. Otherwise it grows as the square of the distance, and exercise must gain income at the
    `forwards`, a rate and a yield: where it does not, V can meet the payoff only through the grid's error.
    """
    rate, paid = forwards
    is_pasted = not math.isnan(rate)
    for side in range(2):  # each is sought from outside, so that a stray node within does not split the interval
        edges[side] = math.nan
        inward = 1 if (sign > 0) != (side > 0) else -1
        for step in range(_END_NODES, prices.size - _END_NODES):
            i = step if inward > 0 else prices.size - 1 - step
            payoff = sign * (prices[i] - strike)
            loses_income = is_pasted and sign * (paid * (prices[i] + 1 - strike) - rate) <= 0
            if payoff <= 0 or loses_income or values[i * width + line] > payoff:
                continue
            if not side or step > _END_NODES:
                near, far = (i - inward, i - 2 * inward) if is_pasted else (i, i - inward)
                a = values[near * width + line] - sign * (prices[near] - strike)
                b = values[far * width + line] - sign * (prices[far] - strike)
                if is_pasted:
                    a, b = math.sqrt(max(a, 0.0)), math.sqrt(max(b, 0.0))
                share = max(a / (a - b), -_FARTHEST_CELLS) if b > a else 0.0
                edge = prices[near] + share * (prices[far] - prices[near])
                edges[side] = strike + sign * max(sign * (edge - strike), 0.0)
            break
