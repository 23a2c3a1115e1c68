"""Derivatives of a claim on a path: differences between reruns on the same random numbers, at several widths."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.expansions.monte_carlo.blocks import LANES
from polyvol.expansions.monte_carlo.effort import WORK
from polyvol.expansions.monte_carlo.errors import DERIVATIVE_STANDARD_ERRORS, standard_error
from polyvol.expansions.monte_carlo.plan import plan_of
from polyvol.expansions.monte_carlo.reruns import BUMPS
from polyvol.expansions.monte_carlo.sampler import REPLICATES, Sampler, block_work
from polyvol.expansions.monte_carlo.schedule import Schedule
from polyvol.moves import Effort, Estimate, Move
from polyvol.moves.differences import Stencil, Stencils, halved
from polyvol.pricing.paths.claims import PlacedClaim
from polyvol.pricing.setting import Setting

# The widest bump, as a share of a move's unit, by the number of moves. Noise grows fast as a second difference narrows.
_SHARES = {1: 0.4, 2: 1.2}
_MODEL_SHARE = 0.7  # at most, where parameters move: their ranges are near
_FEWEST_STEPS = 24  # on 8, which a short note's price needs, its gamma was off by 1%
_FIRST_BLOCKS = 16  # of each replicate; each level of effort takes four times as many
_GREEK_WORK, _SENSITIVITIES_WORK = 1.2 * WORK, 8 * WORK  # at one level: of each, and of all of them together
_LEFT_BY_EXTRAPOLATING = 0.25  # of the narrower difference's own error


class _Samples(NamedTuple):
    values: Floats  # by width, price and replicate

    @property
    def nbytes(self) -> int:
        return self.values.nbytes


class PathReruns:
    """`cached` keeps values that belong to this claim and `schedule`."""

    def __init__(
        self, placed: PlacedClaim, schedule: Schedule, options: Setting, cached: Callable[[Hashable, Any], Any]
    ) -> None:
        self._placed, self._options, self._cached = placed, options, cached
        self._schedule = replace(schedule, steps=schedule.steps * math.ceil(_FEWEST_STEPS / schedule.fine_steps))

    def along(self, moves: Sequence[Move], effort: Effort) -> Estimate:
        """Each entry takes the width, extrapolated to none or not, that leaves it the least error."""
        if not all(moves):
            return Estimate(np.zeros(self._placed.count))
        share = min(_SHARES[len(moves)], _MODEL_SHARE if any(move.of_model for move in moves) else math.inf)
        stencils = [Stencils(self._placed.joint, self._placed.spans(moves), BUMPS).stencil(moves, share)]
        for _ in range(_halvings(moves, effort.level)):
            narrower, limit = halved(stencils[-1], len(moves))
            stencils.append(narrower)
        most = self._most_blocks(moves[0], stencils)
        blocks = min(_FIRST_BLOCKS << 2 * effort.level, most)
        samples = self._cached((*stencils, blocks), partial(self._rerun, stencils, blocks))[0].values

        beyond = (limit - 1) * np.diff(samples, axis=0)
        limits, bias = samples[1:] + beyond, np.abs(beyond.mean(axis=2))
        # Wide bumps can agree by chance, so each limit is held against the narrowest, and that against the one before.
        gaps = limits - limits[-1]
        drift = np.maximum(np.abs(gaps.mean(axis=2)) - _error(gaps), 0.0)
        drift[-1] = _LEFT_BY_EXTRAPOLATING * drift[-2] if len(drift) > 1 else bias[0]
        drift[:-1] += drift[-1]
        tries = np.concatenate([samples[1:], limits])
        errors = DERIVATIVE_STANDARD_ERRORS * _error(tries)
        errors += np.concatenate([bias + drift, _LEFT_BY_EXTRAPOLATING * bias + drift])
        best = errors.argmin(axis=0), np.arange(errors.shape[1])
        return Estimate(tries.mean(axis=2)[best], errors[best], blocks < most)

    def _most_blocks(self, move: Move, stencils: Sequence[Stencil]) -> int:
        processes, points = self._placed.joint.processes, {point for each in stencils for _, point in each}
        work = _GREEK_WORK * min(2 / len(processes), 1.0)
        if len(move.parameters) == 1 and not move.moves_market and move.parameters[0][1]:  # row 0 is a state: a vega
            work = min(work, _SENSITIVITIES_WORK / sum(len(each.names) for each in processes))
        runs = len(set(map(_in_paths, points))) * block_work(replace(self._schedule, payoff_work=0.0), 1)
        return 1 << int(math.log2(max(work / REPLICATES / (runs + len(points) * LANES * self._placed.claim.work), 1)))

    def _rerun(self, stencils: Sequence[Stencil], blocks: int) -> _Samples:
        placed, schedule = self._placed, self._schedule
        runs: dict[Move, dict[Move, Floats]] = defaultdict(lambda: defaultdict(partial(np.zeros, len(stencils))))
        for width, stencil in enumerate(stencils):
            for weight, point in stencil:
                runs[_in_paths(point)][point][width] += weight
        sampler = Sampler(schedule, self._options.seed, self._options.checkpoint)
        sums, batches = np.zeros((len(stencils), placed.count, REPLICATES)), list(sampler.batches(range(blocks)))
        for move, points in runs.items():
            plan = plan_of(replace(schedule, joint=move.joint(placed.joint)), move.delay)
            terms = [(weights[:, None], placed.moved(point)) for point, weights in points.items()]
            for replicate, batch in ((each, batch) for each in range(REPLICATES) for batch in batches):
                paths = sampler.paths(plan, replicate, batch, 1).paths(0)
                for weights, forwards in terms:
                    sums[..., replicate] += weights * placed.payoffs(forwards, paths).sum(axis=1)
        return _Samples(sums / (blocks * LANES))


def _halvings(moves: Sequence[Move], level: int) -> int:
    """A width costs little where it needs no paths of its own."""
    if any(map(_in_paths, moves)):
        return 1 + (len(moves) + level > 2)
    return 2 + (len(moves) > 1 and level > 0)


def _in_paths(point: Move) -> Move:
    """The part of a move that needs paths of its own."""
    return replace(point.of_model, delay=point.delay)


def _error(samples: Floats) -> Floats:
    return standard_error(np.moveaxis(samples, -1, 0))
