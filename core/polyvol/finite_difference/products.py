"""Products of a grid's values with banded matrices, along one of its axes.

Values are flat, with the log price as the slowest axis and the first factor's state as the fastest. That axis is padded
to whole vectors, and every other to whole tiles of four rows.
"""

from polyvol.arrays import Floats, Integers
from polyvol.compiled import leaf, routine
from polyvol.compiled.lanes import WIDTH
from polyvol.compiled.vectors import Vector, broadcast, filled, load, store

TILE = 4  # rows at once: enough independent sums to hide the latency of a multiply-add
REACH = 2  # a difference in a state spans this many nodes to each side
_BAND = 2 * REACH + 1
DIAGONALS = 2 * _BAND  # of a factor's two matrices
TINY = 1e-100  # added to right-hand sides, whose tails would decay into slow denormal numbers


@leaf
def tile(
    out: Floats,
    at: int,
    width: int,
    left: Floats,
    row: int,
    pitch: int,
    right: Floats,
    top: int,
    step: int,
    count: int,
    add: bool,
) -> None:
    """Four rows by one vector of left × right, over `count` terms. Each array has a start and a row distance."""
    a = b = c = d = filled(0.0)
    if add:
        a, b, c, d = load(out, at), load(out, at + width), load(out, at + 2 * width), load(out, at + 3 * width)
    for k in range(count):
        column = load(right, top + k * step)
        a = a + broadcast(left, row + k) * column
        b = b + broadcast(left, row + pitch + k) * column
        c = c + broadcast(left, row + 2 * pitch + k) * column
        d = d + broadcast(left, row + 3 * pitch + k) * column
    store(out, at, a)
    store(out, at + width, b)
    store(out, at + 2 * width, c)
    store(out, at + 3 * width, d)


@leaf
def add_to(array: Floats, at: int, amount: Vector) -> None:
    store(array, at, load(array, at) + amount)


@leaf
def pitch_of(shape: Integers, factor: int) -> int:
    """The distance between the rows of a factor's matrices."""
    return (shape[factor] + WIDTH - 1) // WIDTH * WIDTH


@leaf
def stride_of(shape: Integers, factor: int) -> int:
    """The distance between the values at two neighbouring states of a factor."""
    stride = 1
    for inner in range(factor):
        stride *= shape[inner]
    return stride


@routine
def along_states(
    own: Floats, crossed: Floats, values: Floats, start: int, stop: int, diagonals: Floats, shape: Integers
) -> None:
    """`own` = the sum of each factor's Aₖ applied along its axis, and `crossed` = that of its mixed term.

    It takes whole rows from `start` to `stop`. The first factor reads `REACH` entries past each end, with no weight.
    """
    size, table, nothing = shape[0], diagonals[0], filled(0.0)
    for j in range(0, size, WIDTH):
        p, q, at = loads(table, j, size), loads(table, j + _BAND * size, size), start + j
        while at < stop:
            near = loads(values, at - REACH, 1)
            store(own, at, weighed(nothing, p, near))
            store(crossed, at, weighed(nothing, q, near))
            at += size
    for factor in range(1, shape.size):
        size, table, pitch, step = shape[factor], diagonals[factor], pitch_of(shape, factor), stride_of(shape, factor)
        for k in range(size):
            p, q = broadcasts(table, k, pitch), broadcasts(table, k + _BAND * pitch, pitch)
            a, b = -step * min(k, 2), -step * min(k, 1)  # past an end there is no weight, so any line will do
            c, d = step * min(size - 1 - k, 1), step * min(size - 1 - k, 2)
            for j in range(0, step, WIDTH):
                at = start + k * step + j
                while at < stop:
                    lowest, highest = load(values, at + a), load(values, at + d)
                    near = lowest, load(values, at + b), load(values, at), load(values, at + c), highest
                    store(own, at, weighed(load(own, at), p, near))
                    store(crossed, at, weighed(load(crossed, at), q, near))
                    at += size * step


@leaf
def loads(array: Floats, at: int, step: int) -> tuple[Vector, ...]:
    a, b, c = load(array, at), load(array, at + step), load(array, at + 2 * step)
    return a, b, c, load(array, at + 3 * step), load(array, at + 4 * step)


@leaf
def broadcasts(array: Floats, at: int, step: int) -> tuple[Vector, ...]:
    a, b, c = broadcast(array, at), broadcast(array, at + step), broadcast(array, at + 2 * step)
    return a, b, c, broadcast(array, at + 3 * step), broadcast(array, at + 4 * step)


@leaf
def weighed(total: Vector, weights: tuple[Vector, ...], near: tuple[Vector, ...]) -> Vector:
    total = total + weights[0] * near[0] + weights[1] * near[1] + weights[2] * near[2]
    return total + weights[3] * near[3] + weights[4] * near[4]
