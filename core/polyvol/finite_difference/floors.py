"""The least errors beside an exercise boundary, and beside the corner that a date leaves.

At a boundary the second derivatives jump, and the error depends on where in a cell it falls. Grids can agree there by
chance, so the jumps themselves set floors. The constants are from benchmarks.exercise_sweep.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from polyvol.arrays import Floats
from polyvol.compiled import kernel
from polyvol.finite_difference.probe import state_orders
from polyvol.finite_difference.problem import Rules
from polyvol.finite_difference.profile import Profile
from polyvol.finite_difference.solver import Solve
from polyvol.finite_difference.timeline import Timeline
from polyvol.models.dynamics import DIFFUSION, VARIANCE, Y0

FADING_CELLS = 3.0  # of level 0, over which an estimate falls by e at most
_CORNER_LEFT = 0.4  # of the spike in the second difference; a corner is missed by slope × cell / π², at most 0.15
_KINK_LEFT = 0.2  # of the second difference beside an exercise boundary: 1/8 for a parabola that starts mid-cell
_STATE_KINK_LEFT = 0.04  # the same across a factor's nodes, where the differences are of higher order
_STATE_CORNER_LEFT = 0.05  # and the most at a date's corner, as seen in the last hours before an ex-date


class Floors(NamedTuple):
    prices: Floats
    rows: Floats  # the level's, and each factor's

    @classmethod
    def of(cls, timeline: Timeline, rules: Rules, fine: Solve, middle: Solve, level: int) -> "Floors":
        """`fine` is of this `level`, and `middle` one level down."""
        (prices, values, _), factors = middle.profile, middle.cells.size
        rows = np.zeros((1 + factors, prices.size))
        if timeline.events[1:].any():
            rows[0] = _corners(timeline, fine.profile)
        kinks: list[tuple[int, Floats | float]] = []
        if rules.is_american:
            pending = rules.dividends * (timeline.remaining[0] - timeline.netted)
            kinks = [(_cell_of(prices, edge - pending), _STATE_KINK_LEFT) for edge in middle.edges.tolist() if edge > 0]
            for edge in (_cell_of(fine.profile.prices, each - pending) for each in fine.edges.tolist() if each > 0):
                near = slice(max(edge - 2, 0), edge + 4)
                excess = fine.profile.rows[0, near] - rules.sign * fine.profile.prices[near]
                rows[0, edge // 2 : edge // 2 + 2] += _KINK_LEFT * np.abs(np.diff(excess, 2)).max()
        kinks += [(_cell_of(prices, corner), _state_corners(timeline, middle)) for corner in middle.corners]
        bends = values[[state_orders(factors).index((k, k)) for k in range(factors)]] * middle.cells[:, None] ** 2
        for edge, left in kinks:
            floors = left * np.abs(bends[:, max(edge - 2, 0) : edge + 4]).max(axis=1, keepdims=True)
            rows[1:, edge : edge + 2] = np.maximum(rows[1:, edge : edge + 2], floors)
        return cls(prices, _spread(rows, math.exp(-1 / (FADING_CELLS * 2 ** (level - 1)))))

    @property
    def nbytes(self) -> int:
        return self.prices.nbytes + self.rows.nbytes

    def at(self, prices: Floats) -> Floats:
        return np.array([np.interp(prices, self.prices, row) for row in self.rows])


def _cell_of(prices: Floats, price: float) -> int:
    return max(int(prices.searchsorted(price)) - 1, 0)


def _corners(timeline: Timeline, fine: Profile) -> Floats:
    """Exercise or a barrier leaves a corner on its date. Just before, the variance has not spread it over a cell."""
    variance = sum(timeline.problem.process.spot_variances()) * timeline.until_event
    bends, cells = fine.bends[0], np.diff(fine.prices[1:-2])
    spikes = np.zeros(bends.size + 1)
    spikes[2:-3] = np.abs(bends[2:-2] - (bends[:-4] + bends[4:]) / 2) * cells**2
    spikes[2:-3] *= np.exp(-variance * (fine.prices[2:-2] / cells) ** 2)
    return _CORNER_LEFT * np.maximum(spikes[::2], spikes[1::2])


def _state_corners(timeline: Timeline, middle: Solve) -> Floats:
    """The same corner lies across each factor's nodes. Noise of s cells adds s / √2π of its second difference there."""
    rows = [factor.coefficients[0] for factor in timeline.problem.process.factors]
    diffusions = np.array([polyval(row[Y0], row[DIFFUSION:VARIANCE]) for row in rows])
    noise = np.sqrt(np.maximum(diffusions, 0.0) * timeline.until_event) / middle.cells
    return (np.minimum(noise / math.sqrt(2 * math.pi), _STATE_CORNER_LEFT) * np.exp(-2 * noise**2))[:, None]


@kernel
def _spread(rows: Floats, fading: float) -> Floats:
    """The least envelope of each row that falls by no more than `fading` from node to node, in place."""
    for row in rows:
        for i in range(1, row.size):
            row[i] = max(row[i], fading * row[i - 1])
        for i in range(row.size - 2, -1, -1):
            row[i] = max(row[i], fading * row[i + 1])
    return rows
