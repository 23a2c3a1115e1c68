"""Runs the kernel in batches, over independent scrambles, and counts its work."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from polyvol.arrays import Floats
from polyvol.checkpoint import Checkpoint
from polyvol.expansions.monte_carlo.blocks import LANES
from polyvol.expansions.monte_carlo.bridge import bridge_over
from polyvol.expansions.monte_carlo.combination import lattice_rule
from polyvol.expansions.monte_carlo.jumps import KINDS, STREAM_RANKS, STREAM_ROWS
from polyvol.expansions.monte_carlo.outlet import Outlet
from polyvol.expansions.monte_carlo.paths import Draws, simulate
from polyvol.expansions.monte_carlo.plan import Plan
from polyvol.expansions.monte_carlo.schedule import ARITHMETIC, COMBINATION, INTEGRAL, PATHS, Schedule
from polyvol.expansions.monte_carlo.sobol import DIMENSIONS, INDEX_BITS, direction_numbers, quantile_table
from polyvol.expansions.monte_carlo.strike_grid import BINS, StrikeGrid
from polyvol.models.joint import steady_correlations

REPLICATES = 16
SCRAMBLE_BLOCKS = (1 << INDEX_BITS) // LANES
_TURNED = 8  # draws of each bridge that the rotation turns: more gained nothing on ten assets
_TURNED_DATES = 64
_LEAN = 0.13  # equal steps tie for a bridge's middle, and the least move of the model would then draw other paths
_BATCH_WORK = 2e6  # between checkpoints
_BATCH_PRICES = 1 << 16  # handed out at a time: NumPy's passes over them then stay in the processor's cache
_NO_OUTLET, _NO_GRIDS = Outlet.of(0, 0, 0, 0), np.empty((0, 3))
# Rough costs, in time steps of one factor on one path: of each leg and of the whole path, at one level.
_LEG_AND_PATH_WORK = {INTEGRAL: (0.0, 1), ARITHMETIC: (0.7, 12), COMBINATION: (14, 0), PATHS: (1.5, 5)}
_ELIMINATION_WORK = 0.02  # times the cube of the assets, at each step where a local correlation moves
_JUMP_WORK = 2.0
_COUPLING_WORK = 0.7, 0.04  # of each asset's step, and of each pair's


class Sampler:
    """The random numbers for one schedule and one seed."""

    def __init__(self, schedule: Schedule, seed: int, checkpoint: Checkpoint) -> None:
        steps, ranks = schedule.fine_steps, _ranks(schedule)
        directions = direction_numbers(ranks.size)[np.argsort(np.argsort(ranks, kind="stable")) % DIMENSIONS]
        keys = np.random.default_rng([seed % 2**64, steps]).integers(2**63, size=(REPLICATES + 1, ranks.size))
        lengths = np.repeat(schedule.lengths().sum(axis=0) / schedule.steps, 2 * schedule.steps)
        bridges, turned = (bridge_over(lengths), bridge_over(schedule.gaps)), min(_TURNED, steps)
        if schedule.kind == PATHS:  # the bridges of the states and of the prices begin alike, and so can be turned
            dates = 2 * schedule.steps.cumsum()[schedule.ends.searchsorted(schedule.times)]
            spans, turned = np.diff(lengths.cumsum()[dates - 1], prepend=0.0), min(_TURNED_DATES, dates.size)
            over = partial(bridge_over, in_turn=schedule.in_turn, lean=_LEAN)
            bridges = over(lengths, dates), over(spans, np.arange(dates.size) + 1)
        sizes = [1, *[steps] * schedule.factors, *[schedule.times.size] * len(schedule.joint.processes)]
        rule = lattice_rule(len(schedule.joint.processes) + 1)
        rotation, turned = (np.eye(1), 0) if schedule.rotation is None else (schedule.rotation, turned)
        self._draws = Draws(directions, quantile_table(), keys, *bridges, rotation, turned, np.cumsum(sizes), rule)
        self._schedule, self._checkpoint = schedule, checkpoint
        self._block_work = block_work(schedule, 2)

    def histograms(self, plan: Plan, grids: list[StrikeGrid], replicates: int, blocks: range, levels: int) -> Floats:
        """Sums over the paths of `blocks`: shape (replicates, levels, laws, BINS, 2)."""
        out, grid_rows = np.zeros((replicates, levels, len(grids), BINS, 2)), np.array(grids)
        batch = max(int(_BATCH_WORK / self._block_work), 1)
        for replicate in range(replicates):
            for first in blocks[::batch]:
                self._checkpoint()
                stop = min(first + batch, blocks.stop)
                simulate(plan, self._draws, grid_rows, replicate, first, stop, out[replicate], _NO_OUTLET)
        return out

    def batches(self, blocks: range) -> Iterator[range]:
        """`blocks` in parts of bounded memory and work, each a power of two, so that none spans two scrambles."""
        most = min(_BATCH_PRICES / (LANES * self._schedule.legs), _BATCH_WORK / self._block_work, 64)
        size = 1 << int(np.log2(max(most, 1)))
        for first in range(blocks.start - blocks.start % size, blocks.stop, size):
            yield range(max(first, blocks.start), min(first + size, blocks.stop))

    def paths(self, plan: Plan, replicate: int, batch: range, levels: int, *, with_states: bool = False) -> Outlet:
        """The paths of one of `batches`. A replicate that has used up its points goes on under a new scramble."""
        self._checkpoint()
        schedule, (scramble, first) = self._schedule, divmod(batch.start, SCRAMBLE_BLOCKS)
        shape = levels, len(schedule.joint.processes), schedule.times.size, LANES * len(batch)
        outlet, draws = Outlet.of(*shape, schedule.factors * with_states), self._draws
        if scramble:
            random = np.random.default_rng([draws.keys[replicate, 0], scramble])
            draws, replicate = draws._replace(keys=random.integers(2**63, size=(1, len(draws.directions)))), 0
        simulate(plan, draws, _NO_GRIDS, replicate, first, first + len(batch), np.empty((levels, 0, BINS, 2)), outlet)
        return outlet

    def prices(self, plan: Plan, blocks: range) -> Floats:
        """A sample of exp(X), with a row for each of several assets, from a scramble that no estimate uses."""
        no_laws, found = np.empty((1, 0, BINS, 2)), []
        for block in blocks:
            self._checkpoint()
            found.append(simulate(plan, self._draws, _NO_GRIDS, REPLICATES, block, block + 1, no_laws, _NO_OUTLET))
        return np.concatenate(found, axis=1).reshape(len(found[0]), -1)


def _ranks(schedule: Schedule) -> Floats:
    """The order in which the coordinates take Sobol's dimensions: the first draw of every bridge, and so on in turn."""
    shifts = np.append(0.9, np.arange(schedule.legs) + 0.5)
    if schedule.kind == PATHS:  # no shift, and a bridge over the dates for each column of the returns' root
        assets = len(schedule.joint.processes)
        columns = [0.5] if assets == 1 else [0.5] * assets + [np.inf]
        shifts = np.append(np.inf, np.add.outer(columns, np.arange(schedule.times.size)))
    elif schedule.combination:  # a sum is smooth in the shifts of its rule, and a least or greatest leg is not
        shifts[:] = 1.5 if schedule.combination.fold == "sum" else 0.5
    ranks = [shifts[:1], np.tile(np.arange(schedule.fine_steps), schedule.factors), shifts[1:]]
    for process in schedule.joint.processes:
        if process.jumps:  # a kind that never happens comes last
            ranks += [STREAM_RANKS + (0 if each.any() else np.inf) for each in process.jumps.coefficients.T[:KINDS]]
    return np.concatenate(ranks)


def expected_jumps(schedule: Schedule) -> float:
    """On one path, over all assets."""
    return sum(
        float(process.clock.lengths(schedule.ends) @ schedule.coefficients(process.jumps)[:, :KINDS].sum(axis=1))
        for process in schedule.joint.processes
        if process.jumps
    )


def block_work(schedule: Schedule, levels: int) -> float:
    """The cost of one block of fine paths, or of fine and coarse paths, in time steps of one factor on one path."""
    per_leg, per_path = _LEG_AND_PATH_WORK.get(schedule.kind, (0.3, 7))
    per_step = float(schedule.factors)
    if schedule.combination:
        assets = len(schedule.joint.processes)
        per_step += assets * (_COUPLING_WORK[0] + _COUPLING_WORK[1] * assets)
        per_leg += assets / (4 if schedule.kind == PATHS else 1)
        if varying := [each for each in schedule.joint.processes if np.isnan(steady_correlations(each)).any()]:
            per_step += sum(len(each.factors) + 1 for each in varying) + _ELIMINATION_WORK * assets**3
    jumps = expected_jumps(schedule) + STREAM_ROWS / 4 * sum(bool(each.jumps) for each in schedule.joint.processes)
    stepping = schedule.fine_steps * per_step * (0.6 + 0.4 * levels)
    return LANES * (
        stepping + _JUMP_WORK * jumps + levels * (per_leg * schedule.legs + per_path + schedule.payoff_work)
    )
