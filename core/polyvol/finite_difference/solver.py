"""Solves on the grids of one mesh: backward for every spot, or forward for every strike."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.checkpoint import Checkpoint
from polyvol.compiled import kernel
from polyvol.compiled.lanes import WIDTH
from polyvol.compiled.vectors import zeros
from polyvol.finite_difference import forward, lines, scheme
from polyvol.finite_difference.events import ON_A_DATE, find_region
from polyvol.finite_difference.jumps import NO_JUMPS, JumpTerm, jump_term
from polyvol.finite_difference.mesh import Mesh, Size, round_up
from polyvol.finite_difference.prices import risky
from polyvol.finite_difference.probe import state_orders
from polyvol.finite_difference.problem import Rules
from polyvol.finite_difference.products import DIAGONALS, REACH, TILE
from polyvol.finite_difference.profile import Profile, bends_of
from polyvol.finite_difference.region import History, history_of
from polyvol.finite_difference.states import StateAxis
from polyvol.finite_difference.timeline import Timeline

_PAGE, _SKEW = 512, 56  # floats: fields start at different places in a page, or they would evict each other
_WORK_PER_CHECKPOINT = 2e6  # nodes × steps: about 10 ms
_HUGE = 1e150  # a grid that has blown up gets a huge error estimate, and so gives way to another
_ROUNDING = 1e-13
_NONE = np.zeros(0)


class Solve(NamedTuple):
    """Today's values at today's state, on one grid."""

    profile: Profile  # in the spot less its dividends, with a row for each of `state_orders`
    cells: Floats  # the distance between each factor's nodes, at today's state
    corners: Floats  # the prices at which exercise begins to pay on the first date or ex-date before the expiry
    edges: Floats  # today's critical spots

    @property
    def nbytes(self) -> int:
        return self.profile.nbytes


class Weights(NamedTuple):
    """Those of the payoff at each node, in one reading of today's values."""

    prices: Floats
    weights: Floats
    pending: float  # the dividends to come at the expiry

    @property
    def nbytes(self) -> int:
        return 2 * self.weights.nbytes

    def sums(self, sign: float, strikes: Floats) -> Floats:
        return forward.payoff_sums(self.weights, self.prices, sign, strikes - self.pending)


class _States(NamedTuple):
    axes: list[StateAxis]
    readings: Floats  # weights on the states, for each of `state_orders`
    line: int
    cells: Floats


class _Operators(NamedTuple):
    tables: Floats
    variances: Floats
    theta: float


class GridSolver:
    """Solves the mesh's problem, or one on a moved `timeline`. It is short-lived, and keeps what its solves share."""

    def __init__(self, mesh: Mesh, checkpoint: Checkpoint, timeline: Timeline) -> None:
        self._mesh, self._checkpoint, self.timeline = mesh, checkpoint, timeline
        self._axes: dict[tuple[int, int], StateAxis] = {}
        self._states: dict[tuple[int, ...], _States] = {}
        self._levels: dict[int, tuple[Floats, Floats]] = {}
        self._operators: dict[tuple[object, ...], _Operators] = {}

    def moved(self, timeline: Timeline) -> "GridSolver":
        solver = GridSolver(self._mesh, self._checkpoint, timeline)
        solver._axes, solver._states = self._axes, self._states
        return solver

    def solve(self, size: Size, rules: Rules) -> Solve:
        return self._backward(size, rules, False)[0]

    def history(self, size: Size, rules: Rules, doublings: int) -> History:
        solved, steps, regions = self._backward(size, rules, True)
        return history_of(rules, solved.edges, steps, regions, doublings)

    def weights(self, size: Size, rules: Rules, point: float, probe: Floats) -> Weights:
        """For the `probe` of today's values at `point`."""
        (shares, steps), states = self._level(size.level), self._states_of(size)
        grid, today = _empty_grid(shares, size.shape, states.line), _prices(shares, steps[-1], scheme.EARLIER)
        weights = _values_of(grid)
        weights[:] = Profile.weights_at(today, point).T @ probe @ states.readings
        for placed, jumps, theta, span in self._stretches(grid, size, is_forward=True):
            forward.march(placed, rules, jumps, theta, steps[span])
        total = np.nan_to_num(weights.sum(axis=1), nan=_HUGE).clip(-_HUGE, _HUGE)
        return Weights(_prices(shares, steps[0], scheme.AT), total, steps[0, scheme.PENDING])

    def _backward(self, size: Size, rules: Rules, traces: bool) -> tuple[Solve, Floats, Floats]:
        (shares, steps), states = self._level(size.level), self._states_of(size)
        if rules.dividends != 1:
            steps = steps.copy()
            steps[:, scheme.PENDING : scheme.LOW] *= rules.dividends
        grid, regions = _empty_grid(shares, size.shape, states.line), np.full((len(steps), 3, 2), np.nan)
        for placed, jumps, theta, span in self._stretches(grid, size, is_forward=False):
            scheme.march(placed, rules, jumps, theta, steps[span], regions[span], traces)
        prices, rows, bends, edges = _today(_values_of(grid), states.readings, shares, steps[-1], rules)
        corners = _NONE
        if rules.is_early and self.timeline.events.size > 1:
            corners = regions[steps[:, scheme.EVENTS].nonzero()[0][1:][-1:], : scheme.EARLIER]
            corners = corners[np.isfinite(corners)]
        return Solve(Profile(prices, rows, bends), states.cells, corners, edges), steps, regions

    def _stretches(
        self, grid: scheme.Grid, size: Size, *, is_forward: bool
    ) -> Iterator[tuple[scheme.Grid, JumpTerm, float, slice]]:
        """The steps between two checkpoints, in the order of the march, each with the terms that hold in it."""
        (shares, steps), rules, level = self._level(size.level), self._mesh.problem.rules, size.level
        way, factors, width = -1 if is_forward else 1, len(size.states), grid.variances.size
        chunk, jumps, built = max(int(_WORK_PER_CHECKPOINT / grid.size), 1), NO_JUMPS, None
        for stages, start, stop in self._mesh.runs[::way]:
            start, stop = start << level, stop << level
            if (key := (size.states, stages[:factors], is_forward)) not in self._operators:
                rows = [self.timeline.coefficients[k][stage] for k, stage in enumerate(stages[:factors])]
                self._operators[key] = _operators(self._states_of(size).axes, rows, is_forward)
            tables, variances, theta = self._operators[key]
            if len(stages) > factors:
                middle = steps[(start + stop) // 2]
                low, high = middle[scheme.LOW + scheme.BEFORE], middle[scheme.HIGH + scheme.BEFORE]
                if built != (built := (stages[-1], low, high)):
                    row, absorbs = (
                        self.timeline.coefficients[-1][stages[-1]],
                        (rules.absorbs_below, rules.absorbs_above),
                    )
                    jumps = jump_term(row, low + (high - low) * shares, absorbs, level, width)
            placed = grid._replace(operators=tables, variances=variances)
            for first in range(start, stop, chunk)[::way]:
                self._checkpoint()
                yield placed, jumps, theta, slice(first, min(first + chunk, stop))

    def _states_of(self, size: Size) -> _States:
        if size.states not in self._states:
            shape = size.shape
            for k, count in enumerate(size.states):
                if (k, count) not in self._axes:
                    self._axes[k, count] = StateAxis(self._mesh.timeline, k, count, shape[k])
            axes = [self._axes[key] for key in enumerate(size.states)]
            line = sum(axis.nearest * math.prod(shape[:k]) for k, axis in enumerate(axes))
            self._states[size.states] = _States(axes, _readings(axes), line, np.array([axis.cell for axis in axes]))
        return self._states[size.states]

    def _level(self, level: int) -> tuple[Floats, Floats]:
        """Where the nodes lie between the grid's ends, and the table of steps."""
        if level not in self._levels:
            mesh, rules, stretching = self._mesh, self._mesh.problem.rules, self._mesh.stretching
            shares = (stretching.nodes(mesh.cells, level) - stretching.low) / (stretching.high - stretching.low)
            steps = self.timeline.steps(mesh.counts << level)
            pending = steps[:, scheme.PENDING : scheme.LOW]
            steps[:, scheme.LOW : scheme.HIGH] = risky(rules.lower, pending) if rules.absorbs_below else stretching.low
            steps[:, scheme.HIGH :] = risky(rules.upper, pending) if rules.absorbs_above else stretching.high
            self._levels[level] = shares, steps
        return self._levels[level]


def _empty_grid(shares: Floats, shape: list[int], line: int) -> scheme.Grid:
    """It has no operators yet."""
    width = math.prod(shape)
    size = round_up(shares.size, TILE) * width
    fields, axis = zeros(scheme.FIELDS, round_up(size, _PAGE) + _SKEW), np.zeros((lines.AXIS_ROWS, shares.size))
    return scheme.Grid(shares, axis, np.array(shape), fields[scheme.PADDING, :width], _NONE, fields, size, line)


def _values_of(grid: scheme.Grid) -> Floats:
    return grid.fields[scheme.VALUES, : grid.shares.size * grid.variances.size].reshape(grid.shares.size, -1)


def _prices(shares: Floats, step: Floats, moment: int) -> Floats:
    low, high = step[scheme.LOW + moment], step[scheme.HIGH + moment]
    return np.exp(low + (high - low) * shares)


@kernel
def _today(values: Floats, readings: Floats, shares: Floats, step: Floats, rules: Rules) -> tuple[Floats, ...]:
    """After the last `step`: the prices, the rows of `readings` and their bends, and the pair of critical spots."""
    low, high = step[scheme.LOW + scheme.EARLIER], step[scheme.HIGH + scheme.EARLIER]
    prices, rows, edges = np.empty(shares.size), np.zeros((len(readings), shares.size)), np.empty(2)
    for row in range(len(rows)):
        for state in range(readings.shape[1]):
            for i in range(shares.size if readings[row, state] else 0):
                rows[row, i] += readings[row, state] * values[i, state]
        for i in range(shares.size):
            rows[row, i] = rows[row, i] if abs(rows[row, i]) < _HUGE else _HUGE
    lowered = np.empty(shares.size)
    for i in range(shares.size):
        prices[i], lowered[i] = math.exp(low + (high - low) * shares[i]), rows[0, i] * (1 - _ROUNDING)
    rate, pending = step[scheme.RATE], step[scheme.PENDING + scheme.EARLIER]
    forwards = (rate, rate - step[scheme.CARRY]) if rules.is_american else ON_A_DATE
    width, line = int(np.intp(1)), int(np.intp(0))  # literals would compile `find_region` a second time
    find_region(edges, lowered, prices, width, line, rules.sign, 1 - pending, forwards)
    edges[0], edges[1] = edges[0] + pending, edges[1] + pending
    return prices, rows, bends_of(prices, rows), edges


def _operators(axes: list[StateAxis], coefficients: list[Floats], is_transposed: bool) -> _Operators:
    """The factors' matrices, the variance at each state, and the scheme's θ for them."""
    pitches = [round_up(axis.readings.shape[1], WIDTH) for axis in axes]
    table = max(pitches) * max(*pitches, 2 * WIDTH)
    tables = zeros(scheme.OPERATORS * len(axes), table).reshape(scheme.OPERATORS, len(axes), table)
    total, correlation = np.zeros(1), 0.0
    for k, (axis, row, pitch) in enumerate(zip(axes, coefficients, pitches, strict=True)):
        matrix, variances = np.zeros((pitch, pitch)), np.zeros(axis.readings.shape[1])
        diagonals = tables[scheme.DIAGONALS, k, : DIAGONALS * pitch].reshape(2, -1, pitch)
        correlation = max(correlation, axis.place(row, diagonals, matrix, variances))
        if is_transposed:
            offsets = np.arange(-REACH, REACH + 1)[:, None]
            matrix, diagonals[:] = matrix.T, diagonals[:, REACH - offsets, (np.arange(pitch) + offsets) % pitch]
        tables[scheme.GENERATOR, k, : matrix.size] = (matrix if k else matrix.T).ravel()
        total = (variances[:, None] + total).ravel()
    return _Operators(tables, total, scheme.stable_theta(correlation))


def _readings(axes: list[StateAxis]) -> Floats:
    orders = state_orders(len(axes))
    if len(axes) == 1:
        return axes[0].readings
    rows = np.ones((len(orders), 1))
    for k, axis in enumerate(axes):
        rows = (axis.readings[[each.count(k) for each in orders], :, None] * rows[:, None]).reshape(len(orders), -1)
    return rows
