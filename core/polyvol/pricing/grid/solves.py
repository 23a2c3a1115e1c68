"""One problem's solves, each of which is an entry in the cache."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats, Integers
from polyvol.finite_difference.floors import Floors
from polyvol.finite_difference.mesh import Mesh, Size
from polyvol.finite_difference.probe import NO_MOVE
from polyvol.finite_difference.problem import GridProblem, Rules
from polyvol.finite_difference.region import History
from polyvol.finite_difference.solver import GridSolver, Solve, Weights
from polyvol.finite_difference.timeline import Timeline
from polyvol.moves import Move
from polyvol.pricing.cache import Value
from polyvol.pricing.setting import Setting


class GridReading(NamedTuple):
    """`weights` times the `probe` of one solve at `points`, for these `columns` of a sum."""

    rules: Rules
    move: Move
    probe: Floats
    columns: Integers
    points: Floats  # with a row for each row of the sum
    weights: Floats


class Solves:
    """It lives for one call, and remembers what it has fetched, so it also serves a pricer with no cache."""

    def __init__(self, setting: Setting, problem: GridProblem) -> None:
        self._setting, self._known = setting, dict[Hashable, object]()
        dates = len(problem.dates) + 3 * len(problem.escrow.times)
        self.mesh, self.cached = setting.cached(problem, partial(Mesh, problem), dates)
        self._solvers = {NO_MOVE: GridSolver(self.mesh, setting.checkpoint, self.mesh.timeline)}

    def timeline(self, move: Move) -> Timeline:
        return self._solver(move).timeline

    def backward(self, size: Size, rules: Rules, move: Move = NO_MOVE) -> Solve:
        """`NO_MOVE` itself is left out of the key, which then hashes several times as fast."""
        return self._get((size, rules, move is NO_MOVE or move), lambda: self._solver(move).solve(size, rules))

    def forward(self, size: Size, rules: Rules, move: Move, point: float, probe: Floats) -> Weights:
        key = size, rules, move, point, probe.tobytes()
        return self._get(key, lambda: self._solver(move).weights(size, rules, point, probe))

    def history(self, size: Size, rules: Rules, doublings: int) -> History:
        return self._get((size, rules, doublings), lambda: self._solver(NO_MOVE).history(size, rules, doublings))

    def floors(self, fine: Size, middle: Size, rules: Rules) -> Floors:
        solves = self.backward(fine, rules), self.backward(middle, rules)
        return self._get((fine, middle, rules), partial(Floors.of, self.mesh.timeline, rules, *solves, fine.level))

    def read(self, readings: Sequence[GridReading], shape: tuple[int, ...], size: Size) -> Floats:
        """Their sum on one grid."""
        total = np.zeros(shape)
        for rules, move, probe, columns, points, weights in readings:
            self.backward(size, rules, move).profile.add_readings(total, columns, points, weights, probe)
        return total

    def _solver(self, move: Move) -> GridSolver:
        if move not in self._solvers:
            self._solvers[move] = self._solvers[NO_MOVE].moved(self.mesh.timeline.moved(move))
        return self._solvers[move]

    def _get(self, key: Hashable, build: Callable[[], Value]) -> Value:
        """The mesh stands for the problem in the key, since it hashes faster."""
        if (found := self._known.get(key)) is None:
            found, cached = self._setting.cache.get((self.mesh, key), build, self._setting.checkpoint)
            self._known[key], self.cached = found, self.cached and cached
        return found  # type: ignore[return-value]
