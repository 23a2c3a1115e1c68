"""The family of grids for one problem."""

import math
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.compiled.lanes import WIDTH
from polyvol.finite_difference.prices import price_stretching
from polyvol.finite_difference.problem import GridProblem
from polyvol.finite_difference.products import TILE
from polyvol.finite_difference.timeline import Timeline

# Level 0 at the default tolerance: a cell in the stretched log price, and the steps of a life with no events. With
# these, most of benchmarks.exercise_sweep converges at level 2. An American's boundary needs the finer pair.
_CELL, _STEPS = 0.22, 6.0
_AMERICAN_CELL, _AMERICAN_STEPS = 0.135, 11.0
# An American of several factors, which the exact European corrects. The second cell is for a fineness below `_LOOSE`.
_CONTROLLED_CELLS, _CONTROLLED_STEPS, _LOOSE = (0.2, 0.27), 7.0, 0.75
_LEAST_CELLS = 24  # between two barriers, where a variance near 0 leaves thin layers
_FEW_DATES = 8
_BYTES_PER_PIECE = 256  # of the timeline


class Size(NamedTuple):
    level: int  # each one halves the cells in the log price, and the time steps
    states: tuple[int, ...]  # the nodes of each factor

    @property
    def shape(self) -> list[int]:
        """`states`, padded as `products` needs."""
        return [round_up(count, TILE if k else WIDTH) for k, count in enumerate(self.states)]

    def down(self, levels: int) -> "Size":
        return Size(self.level - levels, self.states)


class Run(NamedTuple):
    """Steps of level 0 that share their matrices."""

    stages: tuple[int, ...]  # the step of each part of the model
    start: int
    stop: int


class Mesh:
    """All that is chosen once for a problem. Solves of nearby problems share it, so their differences are smooth."""

    def __init__(self, problem: GridProblem) -> None:
        self.problem, self.timeline = problem, Timeline.of(problem)
        self.stretching = price_stretching(self.timeline)
        cell, steps = (_AMERICAN_CELL, _AMERICAN_STEPS) if problem.rules.is_american else (_CELL, _STEPS)
        fineness, factors = problem.fineness, problem.process.factors
        # For one factor with constant coefficients, the European as a control gains less than it costs.
        self.is_controlled = problem.rules.is_early and (len(factors) > 1 or len(factors[0].stages) > 1)
        if len(factors) > 1:  # a loose tolerance takes a lower level instead
            if problem.rules.is_american:
                cell, steps = _CONTROLLED_CELLS[fineness < _LOOSE], _CONTROLLED_STEPS
            fineness = max(fineness, 1.0)
        self.cells = math.ceil(fineness * max(self.stretching.length / cell, _LEAST_CELLS))
        self.counts = self.timeline.counts(fineness * steps)
        # With one step from one chance of exercise to the next, a long run of them turns rounding into noise. That is
        # far below a price's allowance, but it drowns the difference between nearby problems.
        is_noisy = problem.rules.is_early and np.count_nonzero(self.timeline.events[self.counts == 1]) > _FEW_DATES
        self.lowest_smooth_level = int(is_noisy)
        self._coarsest = self.stretching.nodes(self.cells)
        self.runs = self._runs()

    @property
    def nbytes(self) -> int:
        return _BYTES_PER_PIECE * self.timeline.lengths.size + self._coarsest.nbytes

    def cell_at(self, prices: Floats) -> Floats:
        """The width in the log price of a cell of level 0."""
        nodes = self._coarsest
        return np.interp(np.log(prices), nodes[1:-1], (nodes[2:] - nodes[:-2]) / 2)

    def nodes(self, size: Size) -> int:
        return ((self.cells << size.level) + 1) * math.prod(size.shape)

    def work(self, size: Size) -> int:
        """Nodes × steps."""
        return self.nodes(size) * (self.runs[-1].stop << size.level)

    def _runs(self) -> list[Run]:
        timeline, rules = self.timeline, self.problem.rules
        # The jumps' matrix is made for one width of the grid, which a barrier changes at an ex-date.
        is_remade = bool(self.problem.process.jumps) and (rules.absorbs_below or rules.absorbs_above)
        runs: list[Run] = []
        start, by_leg = 0, zip(*(each[timeline.legs[:-1]].tolist() for each in timeline.stages), strict=True)
        for count, event, stages in zip(self.counts.tolist(), timeline.events.tolist(), by_leg, strict=True):
            joins = runs and runs[-1].stages == stages and not (is_remade and event)
            runs.append(Run(stages, runs.pop().start if joins else start, start + count))
            start += count
        return runs


def round_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple
