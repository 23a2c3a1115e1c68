"""Runs the kernel in batches, over independent scrambles, and counts its work."""

import numpy as np

from polyvol.arrays import Floats
from polyvol.expansions.base import Checkpoint
from polyvol.expansions.monte_carlo.branch_free import LANES
from polyvol.expansions.monte_carlo.bridge import bridge_over
from polyvol.expansions.monte_carlo.paths import ARITHMETIC, INTEGRAL, Draws, Process, simulate
from polyvol.expansions.monte_carlo.schedule import Schedule
from polyvol.expansions.monte_carlo.sobol import direction_numbers, quantile_table
from polyvol.expansions.monte_carlo.strike_grid import BINS, StrikeGrid

REPLICATES = 16
_BATCH_WORK = 2e6  # between checkpoints


class Sampler:
    """The random numbers for one schedule and one seed."""

    def __init__(self, schedule: Schedule, seed: int, checkpoint: Checkpoint) -> None:
        steps, dates = schedule.fine_steps, schedule.times.size
        # The two bridges take the Sobol dimensions in turn. The lattice's shift comes after the first of each.
        ranks = np.concatenate([[0.9], np.arange(steps), np.arange(dates) + 0.5])
        directions = direction_numbers(ranks.size)[np.argsort(np.argsort(ranks))]
        keys = np.random.default_rng([seed % 2**64, steps]).integers(2**63, size=(REPLICATES, ranks.size))
        lengths = np.repeat(schedule.gaps / schedule.steps, 2 * schedule.steps)
        self._draws = Draws(directions, quantile_table(), keys, bridge_over(lengths), bridge_over(schedule.gaps))
        self._checkpoint = checkpoint
        self._block_work = block_work(schedule, 2)

    def histograms(
        self, process: Process, grids: list[StrikeGrid], replicates: int, blocks: range, levels: int
    ) -> Floats:
        """Sums over the paths of `blocks`: shape (replicates, levels, laws, BINS, 2)."""
        out, grid_rows = np.zeros((replicates, levels, len(grids), BINS, 2)), np.array(grids)
        batch = max(int(_BATCH_WORK / self._block_work), 1)
        for replicate in range(replicates):
            for first in blocks[::batch]:
                self._checkpoint()
                stop = min(first + batch, blocks.stop)
                simulate(process, self._draws, grid_rows, replicate, first, stop, out[replicate])
        return out


def block_work(schedule: Schedule, levels: int) -> float:
    """The cost of one block of fine paths, or of fine and coarse paths, in time steps of one path."""
    per_date, per_path = {INTEGRAL: (0.0, 1), ARITHMETIC: (0.7, 12)}.get(schedule.kind, (0.3, 7))
    return LANES * (schedule.fine_steps * (0.6 + 0.4 * levels) + levels * (per_date * schedule.times.size + per_path))
