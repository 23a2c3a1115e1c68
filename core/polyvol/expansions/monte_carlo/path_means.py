"""The means of functions of a path, with their errors. Only sums are kept, so memory does not grow with the paths."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.checkpoint import Checkpoint
from polyvol.expansions.monte_carlo.blocks import LANES
from polyvol.expansions.monte_carlo.effort import Shares, spend
from polyvol.expansions.monte_carlo.errors import STANDARD_ERRORS, standard_error
from polyvol.expansions.monte_carlo.estimator import NOISY_MEAN
from polyvol.expansions.monte_carlo.outlet import Paths
from polyvol.expansions.monte_carlo.path_controls import PathControls
from polyvol.expansions.monte_carlo.plan import plan_of
from polyvol.expansions.monte_carlo.problem import stiffness
from polyvol.expansions.monte_carlo.sampler import REPLICATES, Sampler, block_work
from polyvol.expansions.monte_carlo.schedule import Schedule

_PIECES = 8  # of each round of each replicate, on whose sums the controls' weights are fitted
_GAP_ERRORS = 1.0  # standard errors added to the gap between levels, which may be low by chance
_SEARCH = 1 << 19  # paths on which a payoff must be the same before it is taken to be certain
_UNSEEN = 0.2  # of the payoff's size over the paths: what an event that none of them met may be worth


class Task(NamedTuple):
    rows: Callable[[Paths], Iterable[Floats]]  # each has a value for each path
    judged: slice  # the rows that set the effort
    size: Callable[[Floats], float]  # from the rows' means; times the tolerance, it is the allowed error
    tolerance: float
    controls: PathControls
    slowness: float  # as in `SimulationProblem`
    tail: float  # what the rows may gain for each unit of a price's mean that lies where no path reached


class PathMeans(NamedTuple):
    values: Floats
    errors: Floats
    allowed: float
    paths: int
    schedule: Schedule

    @property
    def nbytes(self) -> int:
        return 2 * self.values.nbytes + 4 * self.schedule.ends.nbytes


def path_means(task: Task, schedule: Schedule, seed: int, checkpoint: Checkpoint) -> PathMeans:
    """Simulate until the tolerance is met or the work is spent. No row depends on another, unless that is judged."""
    with np.errstate(all="ignore"):  # paths that overflow end as an infinite error bound
        return spend(schedule, partial(_Sums, task, seed, checkpoint)).means


class _Sums:
    """Arrays have the rows and then the controls along their first axis, and the replicates along their second.

    In that order no sum runs across rows, and so not even a row's rounding depends on the others.
    """

    means: PathMeans

    def __init__(self, task: Task, seed: int, checkpoint: Checkpoint, schedule: Schedule) -> None:
        self._task, self._schedule = task, schedule
        self._plan, self._sampler = plan_of(schedule), Sampler(schedule, seed, checkpoint)
        self._totals = self._gaps = self._products = np.zeros(1)
        self._coupled = 0  # paths in each replicate that have a coarse twin

    def add(self, blocks: range, levels: int) -> Shares:
        task, paths, controls = self._task, blocks.stop * LANES, self._task.controls
        fine, *coarse = np.stack([self._pieces(each, blocks, levels) for each in range(REPLICATES)], axis=2)
        self._totals = self._totals + fine.sum(axis=2)
        if coarse:
            self._gaps, self._coupled = self._gaps + (fine - coarse[0]).sum(axis=2), paths
        rows, scatter = len(fine) - controls.count, fine - fine.mean(axis=1, keepdims=True)
        self._products = self._products + (scatter[:, :, None] @ scatter[rows:].transpose(1, 2, 0))[:, :, 0]
        controls.note(REPLICATES * len(blocks) * block_work(self._schedule, levels))

        # Each row takes none of the controls, the linear ones or all: whichever leaves it the least error.
        counts = sorted({0, controls.linear, controls.means.size})
        tries = np.array([self._estimate(rows, used, paths) for used in counts])
        best = np.nan_to_num(tries[:, 1] + tries[:, 2], nan=np.inf).argmin(axis=0)
        values, sampling, stepping, proven = tries[best, :, np.arange(rows)].T
        size = task.size(tries[0, 0])
        is_blind = controls.count and REPLICATES * paths < _SEARCH and not tries[0, 1, task.judged].any()
        sampling = sampling + _UNSEEN * size / (REPLICATES * paths) + task.tail * self._unreached(rows, paths)
        errors = np.nan_to_num(sampling + stepping, nan=np.inf, posinf=np.inf)
        self.means = PathMeans(values, errors, task.tolerance * size, REPLICATES * paths, self._schedule)
        if is_blind:
            return Shares(2.0, 2.0, 0.0, 0.0)
        return Shares(*(each[task.judged].max() / self.means.allowed for each in (errors, sampling, stepping, proven)))

    def _unreached(self, rows: int, paths: int) -> float:
        """The most by which the paths miss a forward, relatively, where that is no mere noise."""
        linear = self._task.controls.linear
        means = self._totals[rows : rows + linear].mean(axis=1) / paths
        shortfall = (1 - means / self._task.controls.means[:linear]).max(initial=0.0)
        return float(shortfall) if shortfall > NOISY_MEAN else 0.0

    def _pieces(self, replicate: int, blocks: range, levels: int) -> Floats:
        """Sums over consecutive parts of `blocks`: shape (levels, rows and controls, pieces)."""
        count, sums = min(_PIECES, len(blocks)) if self._task.controls.count else 1, None
        for batch in self._sampler.batches(blocks):
            outlet = self._sampler.paths(self._plan, replicate, batch, levels)
            places, edges = np.unique((np.array(batch) - blocks.start) * count // len(blocks), return_index=True)
            for level, paths in enumerate(map(outlet.paths, range(levels))):
                rows = chain(self._task.rows(paths), self._task.controls.values(paths.log_prices))
                found = np.array([np.add.reduceat(row, edges * LANES) for row in rows])
                sums = np.zeros((levels, len(found), count)) if sums is None else sums
                sums[level][:, places] += found
        assert sums is not None
        return sums

    def _estimate(self, rows: int, used: int, paths: int) -> Floats:
        """The rows' means and the three errors of `Shares`, with the first `used` controls."""
        controls, own = self._task.controls, slice(rows, rows + used)
        means, gaps = self._totals / paths, self._gaps / self._coupled
        # No replicate has a part in its own weights, which keeps them from biasing its mean or hiding its scatter.
        others = (self._products.sum(axis=1, keepdims=True) - self._products)[..., :used]
        if not np.isfinite(others[own]).all():
            return np.full((4, rows), math.inf)
        weights = (others[:rows, :, None] @ np.linalg.pinv(others[own].transpose(1, 0, 2), 1e-10))[:, :, 0]
        means = means[:rows] - (weights * (means[own].T - controls.means[:used])).sum(axis=2)
        gaps = gaps[:rows] - (weights * gaps[own].T).sum(axis=2)
        known = (np.abs(weights) * controls.errors[:used]).sum(axis=2).mean(axis=1)
        gap, noise, factor = np.abs(gaps.mean(axis=1)), standard_error(gaps.T), self._task.slowness
        stepping, proven = (gap + _GAP_ERRORS * noise) * stiffness(self._schedule), np.maximum(gap - 2 * noise, 0.0)
        sampling = STANDARD_ERRORS * standard_error(means.T) + known
        return np.array([means.mean(axis=1), sampling, factor * stepping, factor * proven])
