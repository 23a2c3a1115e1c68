"""Functions of the spot, known at the nodes and joined by cubic splines, so that delta and gamma are continuous."""

from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats, Integers
from polyvol.compiled import inline, kernel, leaf
from polyvol.finite_difference.cubics import cell_of

_FELT = 32  # nodes to each side: a spline forgets by 0.27 with each


class Profile(NamedTuple):
    prices: Floats
    rows: Floats  # a function each
    bends: Floats  # their second derivatives

    @property
    def nbytes(self) -> int:
        return self.prices.nbytes + 2 * self.rows.nbytes

    def add_readings(self, out: Floats, columns: Integers, points: Floats, weights: Floats, probe: Floats) -> None:
        """out[:, columns] += weights · Σ probe[n, row] · xⁿ ∂ⁿ(row)/∂xⁿ at the `points` x; linear beyond the ends."""
        _add_readings(out, columns, *self, points, weights, probe)

    @staticmethod
    def weights_at(prices: Floats, point: float) -> Floats:
        """Those of the nodes in a function's reading at `point`, with a row for each n of `add_readings`."""
        cell = int(prices.searchsorted(point))
        near = slice(max(cell - _FELT, 0), min(cell + _FELT, prices.size))
        found = np.zeros((3, prices.size))
        found[:, near] = _readings(prices[near], np.eye(near.stop - near.start), point)
        return found


@inline
def bends_of(prices: Floats, rows: Floats) -> Floats:
    """The first two cells are one cubic, and so are the last two: gamma is then as good at a barrier as elsewhere."""
    bends, ratios, last = np.empty(rows.shape), np.empty(prices.size), prices.size - 1
    first_share = (prices[1] - prices[0]) / (prices[2] - prices[1])
    last_share = (prices[last] - prices[last - 1]) / (prices[last - 1] - prices[last - 2])
    for row in range(len(rows)):
        ratios[0] = bends[row, 0] = 0.0
        for i in range(1, last):
            down, up = prices[i] - prices[i - 1], prices[i + 1] - prices[i]
            turn = (rows[row, i + 1] - rows[row, i]) / up - (rows[row, i] - rows[row, i - 1]) / down
            middle = 2 * (down + up)
            if i == 1:
                down, middle, up = 0.0, middle + down * (1 + first_share), up - down * first_share
            elif i == last - 1:
                down, middle, up = down - up * last_share, middle + up * (1 + last_share), 0.0
            pivot = 1 / (middle - down * ratios[i - 1])
            ratios[i], bends[row, i] = up * pivot, (6 * turn - down * bends[row, i - 1]) * pivot
        for i in range(last - 2, 0, -1):
            bends[row, i] -= ratios[i] * bends[row, i + 1]
        bends[row, 0] = bends[row, 1] + first_share * (bends[row, 1] - bends[row, 2])
        bends[row, last] = bends[row, last - 1] + last_share * (bends[row, last - 1] - bends[row, last - 2])
    return bends


@leaf
def _read(prices: Floats, rows: Floats, bends: Floats, row: int, i: int, x: float) -> tuple[float, float, float]:
    size = prices[i + 1] - prices[i]
    t, rise = (x - prices[i]) / size, rows[row, i + 1] - rows[row, i]
    a, b = (bends[row, i], bends[row, i + 1]) if -1e-9 <= t <= 1 + 1e-9 else (0.0, 0.0)
    value = rows[row, i] + t * (rise - (1 - t) * size * size * ((2 - t) * a + (1 + t) * b) / 6)
    slope = rise / size + size * ((3 * t * t - 1) * b - (3 * (1 - t) ** 2 - 1) * a) / 6
    return value, x * slope, x * x * (a + t * (b - a))


@kernel
def _add_readings(
    out: Floats,
    columns: Integers,
    prices: Floats,
    rows: Floats,
    bends: Floats,
    points: Floats,
    weights: Floats,
    probe: Floats,
) -> None:
    for a in range(len(points)):
        for b in range(columns.size):
            cell, total = cell_of(prices, points[a, b]), 0.0
            for row in range(len(rows)):
                if probe[0, row] or probe[1, row] or probe[2, row]:
                    value, slope, bend = _read(prices, rows, bends, row, cell, points[a, b])
                    total += probe[0, row] * value + probe[1, row] * slope + probe[2, row] * bend
            out[a, columns[b]] += weights[b] * total


@kernel
def _readings(prices: Floats, rows: Floats, point: float) -> Floats:
    bends = bends_of(prices, rows)
    found, cell = np.empty((3, len(rows))), cell_of(prices, point)
    for row in range(len(rows)):
        found[0, row], found[1, row], found[2, row] = _read(prices, rows, bends, row, cell, point)
    return found
