"""Solving (I − weight · Aₖ)z = v along each factor's axis, where Aₖ has five diagonals and is the same on every line.

A later factor is plain elimination, vectorised across the first factor's states. Along the first factor's own axis the
lines lie within the vectors, so there the matrix is eliminated in blocks of one vector. A block meets only two entries
of each neighbour, which makes twelve multiply-adds a vector, however long the axis.
"""

from polyvol.arrays import Floats, Integers
from polyvol.compiled import leaf, routine
from polyvol.compiled.lanes import WIDTH
from polyvol.compiled.vectors import broadcast, filled, load, store
from polyvol.finite_difference.products import REACH, broadcasts, loads, pitch_of, stride_of, weighed

_OWN, _NEXT, _BLOCK = REACH * WIDTH, (REACH + WIDTH) * WIDTH, (2 * REACH + WIDTH) * WIDTH  # in a block's table


@routine
def eliminate(tables: Floats, generators: Floats, shape: Integers, weight: float) -> None:
    """Fill in each factor's table for `solve`."""
    _eliminate_blocks(tables[0], generators[0], shape[0], weight)
    for factor in range(1, shape.size):
        _eliminate_rows(tables[factor], generators[factor], shape[factor], pitch_of(shape, factor), weight)


@routine
def solve(values: Floats, start: int, stop: int, tables: Floats, shape: Integers) -> None:
    """In place, on whole rows from `start` to `stop`. The loops count by hand: a range of unknown step divides."""
    size, table = shape[0], tables[0]
    for j in range(0, size, WIDTH):
        top, at = j // WIDTH * _BLOCK, start + j
        first, second = loads(table, top, WIDTH), loads(table, top + 5 * WIDTH, WIDTH)
        back = REACH if j else 0  # the first block gives those two entries no weight
        while at < stop:
            a, b = broadcast(values, at - back), broadcast(values, at - back + 1)
            near = a, b, broadcast(values, at), broadcast(values, at + 1), broadcast(values, at + 2)
            store(values, at, weighed(weighed(filled(0.0), second, broadcasts(values, at + 3, 1)), first, near))
            at += size
    for j in range(size - 2 * WIDTH, -1, -WIDTH):
        top, at = j // WIDTH * _BLOCK + _NEXT, start + j
        a, b = load(table, top), load(table, top + WIDTH)
        while at < stop:
            passed = a * broadcast(values, at + WIDTH) + b * broadcast(values, at + WIDTH + 1)
            store(values, at, load(values, at) + passed)
            at += size
    for factor in range(1, shape.size):
        size, pitch, width = shape[factor], pitch_of(shape, factor), stride_of(shape, factor)
        _substitute_rows(values, start, stop, tables[factor], size, pitch, width)


@leaf
def _eliminate_blocks(table: Floats, transposed: Floats, size: int, weight: float) -> None:
    """With B the transposed matrix and D a block of it less what the one before passed on, a block's table has the rows

    −B[two before, block]·D⁻¹,    D⁻¹,    −B[two after, block]·D⁻¹.
    """
    for j in range(0, size, WIDTH):
        block = j // WIDTH * _BLOCK
        own = block + _OWN
        for row in range(WIDTH):
            entries = -weight * load(transposed, (j + row) * size + j)
            if j and row < REACH:
                for k in range(1, REACH + 1):
                    passed = broadcast(table, block - _BLOCK + _NEXT + (row + 1) * WIDTH - k)
                    entries = entries - weight * passed * load(transposed, (j - k) * size + j)
            store(table, own + row * WIDTH, entries)
            table[own + row * WIDTH + row] += 1.0
        _invert(table, own)
        for row in range(2 * REACH):
            source, at = (j - REACH + row, block) if row < REACH else (j + WIDTH - REACH + row, block + WIDTH * WIDTH)
            total = filled(0.0)
            if 0 <= source < size:
                for k in range(WIDTH):
                    total = total + broadcast(transposed, source * size + j + k) * load(table, own + k * WIDTH)
            store(table, at + row * WIDTH, weight * total)


@leaf
def _invert(table: Floats, at: int) -> None:
    """Gauss-Jordan on one banded block, in place."""
    for k in range(WIDTH):
        pivot = 1 / table[at + k * WIDTH + k]
        scaled = pivot * load(table, at + k * WIDTH)
        for row in range(min(k + REACH + 1, WIDTH)):
            ratio = table[at + row * WIDTH + k]
            store(table, at + row * WIDTH, scaled if row == k else load(table, at + row * WIDTH) - ratio * scaled)
            table[at + row * WIDTH + k] = pivot if row == k else -ratio * pivot


@leaf
def _eliminate_rows(table: Floats, generator: Floats, size: int, pitch: int, weight: float) -> None:
    """The multipliers below the diagonal, the inverse pivots on it, and the upper factor above."""
    for at in range(0, size * pitch, WIDTH):
        store(table, at, -weight * load(generator, at))
    for k in range(size):
        pivot = table[k * pitch + k] = 1 / (1 + table[k * pitch + k])
        stop = min(k + REACH + 1, size)
        for row in range(k + 1, stop):
            ratio = table[row * pitch + k] = table[row * pitch + k] * pivot
            for column in range(k + 1, stop):
                table[row * pitch + column] -= ratio * table[k * pitch + column]


@leaf
def _substitute_rows(values: Floats, start: int, stop: int, table: Floats, size: int, pitch: int, width: int) -> None:
    for step in range(1, 2 * size):
        k, way = (step, -1) if step < size else (2 * size - 1 - step, 1)
        near, far = way if 0 <= k + way < size else 0, 2 * way if 0 <= k + 2 * way < size else 0
        a, b = table[k * pitch + k + near] if near else 0.0, table[k * pitch + k + far] if far else 0.0
        pivot = table[k * pitch + k] if way > 0 else 1.0
        for j in range(0, width, WIDTH):
            at = start + k * width + j
            while at < stop:
                total = load(values, at) - b * load(values, at + far * width) - a * load(values, at + near * width)
                store(values, at, pivot * total)
                at += size * width
