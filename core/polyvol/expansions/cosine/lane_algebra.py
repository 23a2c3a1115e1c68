"""Dense linear algebra on eight systems at once. A matrix is an array of Lanes, row by row with a given stride.

The lanes cannot pivot separately, so none does. The matrices are near enough to diagonal dominance, and a
factorisation that went wrong would show as a disagreement between two grids.
"""

from polyvol.arrays import Floats
from polyvol.compiled import leaf
from polyvol.compiled.lanes import Lanes, inverse, load, multiply_add, repeated, store


@leaf
def row_stride(size: int) -> int:
    """Odd, so that a column does not fall into one set of the processor's cache."""
    return size | 1


@leaf
def _dot(a: Floats, at_a: int, step_a: int, b: Floats, at_b: int, step_b: int, count: int) -> Lanes:
    even = odd = repeated(0.0)
    if count & 1:
        even = multiply_add(load(a, at_a), load(b, at_b), even)
        at_a, at_b = at_a + step_a, at_b + step_b
    for _ in range(count >> 1):
        even = multiply_add(load(a, at_a), load(b, at_b), even)
        odd = multiply_add(load(a, at_a + step_a), load(b, at_b + step_b), odd)
        at_a, at_b = at_a + 2 * step_a, at_b + 2 * step_b
    return even + odd


@leaf
def factorise(matrix: Floats, size: int) -> None:
    """Overwrite the matrix with L and U. L has a unit diagonal, and U's is stored inverted."""
    stride = row_stride(size)
    for k in range(size):
        row = k * stride
        for j in range(k, size):
            store(matrix, row + j, load(matrix, row + j) - _dot(matrix, row, 1, matrix, j, stride, k))
        pivot = inverse(load(matrix, row + k))
        store(matrix, row + k, pivot)
        for below in range(row + stride, size * stride, stride):
            store(matrix, below + k, (load(matrix, below + k) - _dot(matrix, below, 1, matrix, k, stride, k)) * pivot)


@leaf
def solve(factors: Floats, size: int, transposed: bool, right: Floats, out: Floats, at: int) -> None:
    """Write the solution for `right` into `out`, from entry `at` on."""
    down, along = (1, row_stride(size)) if transposed else (row_stride(size), 1)
    last = size - 1
    for i in range(size):
        value = load(right, i) - _dot(factors, i * down, along, out, at, 1, i)
        store(out, at + i, value * load(factors, i * (down + along)) if transposed else value)
    for i in range(last, -1, -1):
        value = load(out, at + i) - _dot(factors, i * down + last * along, -along, out, at + last, -1, last - i)
        store(out, at + i, value if transposed else value * load(factors, i * (down + along)))


@leaf
def differentiate_at(derivatives: Floats, node: int, vector: Floats, at: int) -> tuple[Lanes, Lanes]:
    """The first and second derivatives, at one node, of the values that start at entry `at`."""
    first = second = repeated(0.0)
    for j in range(derivatives.shape[2]):
        value = load(vector, at + j)
        first = multiply_add(value, derivatives[0, node, j], first)
        second = multiply_add(value, derivatives[1, node, j], second)
    return first, second
