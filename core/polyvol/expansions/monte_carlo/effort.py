"""How many paths and steps: more of whichever the error calls for, until the tolerance is met or the work is spent."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from polyvol.checkpoint import Checkpoint
from polyvol.expansions.monte_carlo.blocks import LANES
from polyvol.expansions.monte_carlo.estimator import Estimator, SampledLaw
from polyvol.expansions.monte_carlo.plan import Plan
from polyvol.expansions.monte_carlo.problem import SimulationProblem
from polyvol.expansions.monte_carlo.sampler import REPLICATES, SCRAMBLE_BLOCKS, Sampler, block_work
from polyvol.expansions.monte_carlo.schedule import COMBINATION, PATHS, Schedule
from polyvol.expansions.underlying import DIGITAL_ALLOWANCE, PriceRatio

WORK = 6e8  # in the units of `block_work`: a count and not a time, so that every machine gives the same answer
_MORE_WORK = {COMBINATION: 3, PATHS: 6}  # times that: their controls, if any, leave far more than an Asian's
_FIRST_BLOCKS = 2
_MOST_SCRAMBLES = 16  # of each replicate, one after another; the work runs out first
_TARGET = 0.95  # of the allowed error, which leaves room for interpolation
# Shares of the error that stepping may take: above the first the steps are halved, and below the second no more coarse
# paths are drawn. For several assets the first applies to what is left after `_DOUBT`. Theirs cost
# the least on a range of baskets and spreads, within the noise.
_STEPPING_SHARES = 0.35, 0.15
_JOINT_STEPPING_SHARES = 0.4, 0.4
_DOUBT = 0.3  # of the noise in their gap, so that it must stand 2.75 standard errors above that share
# The effort is chosen on the strikes that leave these probabilities in each tail. Beyond, vega allows next to no error.
_TAIL, _RATIO_TAIL = 1e-4, 2e-2


class Simulation(NamedTuple):
    estimator: Estimator
    schedule: Schedule
    estimate: SampledLaw


class Shares(NamedTuple):
    """The largest ratios of errors to the allowed error."""

    total: float
    sampling: float
    stepping: float
    proven_stepping: float


class Tally(Protocol):
    """What is gathered from the paths of one schedule."""

    def add(self, blocks: range, levels: int) -> Shares:
        """Take in these blocks of each replicate. With one level, the last error of stepping stands."""


Kept = TypeVar("Kept", bound=Tally)


class _Histograms:
    def __init__(self, estimator: Estimator, schedule: Schedule, plan: Plan, sampler: Sampler) -> None:
        self._estimator, self._schedule, self._plan, self._sampler = estimator, schedule, plan, sampler
        self._sums = np.zeros((1, 1, 1, 1, 1))

    def add(self, blocks: range, levels: int) -> Shares:
        estimator = self._estimator
        added = self._sampler.histograms(self._plan, estimator.grids, REPLICATES, blocks, levels)
        self._sums = self._sums[:, :levels] + added
        earlier = self.simulation.estimate if levels == 1 else None
        estimate = estimator.estimate(self._sums, blocks.stop * LANES, earlier)
        self.simulation: Simulation = Simulation(estimator, self._schedule, estimate)
        return _shares_of_tolerance(estimator, estimate)


def run(problem: SimulationProblem, seed: int, checkpoint: Checkpoint) -> Simulation:
    """The law of an underlying."""
    first = problem.plan(problem.schedule), Sampler(problem.schedule, seed, checkpoint)
    estimator = Estimator.prepare(problem, *first, checkpoint)

    def start(schedule: Schedule) -> _Histograms:
        parts = first if schedule is problem.schedule else (problem.plan(schedule), Sampler(schedule, seed, checkpoint))
        return _Histograms(estimator, schedule, *parts)

    return spend(problem.schedule, start).simulation


def spend(schedule: Schedule, start: Callable[[Schedule], Kept]) -> Kept:
    """The last of the tallies that `start` makes, for `schedule` and then for each finer one that is called for."""
    work = WORK * _MORE_WORK.get(schedule.kind, 1)
    tally, blocks = start(schedule), range(_first_blocks(schedule, work))
    is_settled = False  # the steps were shown to be short enough, so that no more coarse paths are needed
    while True:
        shares = tally.add(blocks, 2 - is_settled)
        work -= REPLICATES * len(blocks) * block_work(schedule, 2 - is_settled)
        if not shares.total > _TARGET:  # a NaN too: more paths will not mend it
            return tally
        is_settled = is_settled or shares.stepping < _stepping_shares(schedule)[1]
        finer = replace(schedule, steps=2 * schedule.steps)
        if not is_settled and _should_refine(shares, blocks.stop, finer, work):
            schedule, tally = finer, start(finer)
            # Several assets often need finer steps still, or no more coarse paths, and a few paths can show either.
            stop = _first_blocks(finer, work) if _is_noisy(finer) else blocks.stop
            blocks = range(min(stop, _affordable(finer, 2, work)))
            continue
        wanted = _next_stop(blocks.stop, shares, _is_noisy(schedule) and not is_settled)
        stop = min(wanted, _most_blocks(schedule), blocks.stop + _affordable(schedule, 2 - is_settled, work))
        if stop < 1.1 * blocks.stop:
            return tally
        blocks = range(blocks.stop, stop)


def _is_noisy(schedule: Schedule) -> bool:
    """What is said here of several assets holds for a payoff on a path too: neither has a close control."""
    return schedule.kind in (COMBINATION, PATHS)


def _most_blocks(schedule: Schedule) -> int:
    return SCRAMBLE_BLOCKS * (_MOST_SCRAMBLES if schedule.kind == PATHS else 1)


def _stepping_shares(schedule: Schedule) -> tuple[float, float]:
    return _JOINT_STEPPING_SHARES if _is_noisy(schedule) else _STEPPING_SHARES


def _first_blocks(schedule: Schedule, work: float) -> int:
    """Several assets never do with the fewest, on which noise can also pass for a bias and halve the steps."""
    has_room = _is_noisy(schedule) and _affordable(schedule, 2, work) >= 16 * _FIRST_BLOCKS
    return 4 * _FIRST_BLOCKS if has_room else _FIRST_BLOCKS


def _next_stop(blocks: int, shares: Shares, is_undecided: bool) -> int:
    """The next power of two, where Sobol points are best. While the steps are undecided, paths may yet be dropped."""
    power = 1 << blocks.bit_length()
    if blocks < 32:  # a look at the errors costs as much as these paths: skip one that is sure to fail
        return 2 * power if shares.total > 1.8 and not is_undecided else power
    is_near = shares.total < 1.15 * _TARGET and power == 2 * blocks  # half as many again should do
    return blocks + blocks // 2 if is_near else power


def _affordable(schedule: Schedule, levels: int, work: float) -> int:
    """Blocks in each replicate."""
    return int(work / (REPLICATES * block_work(schedule, levels)))


def _should_refine(shares: Shares, blocks: int, finer: Schedule, work: float) -> bool:
    """Halve the steps if their error is large, and larger than what the paths forgone would have removed."""
    affordable = min(_affordable(finer, 2, work), _most_blocks(finer))
    if finer.fine_steps > finer.most_fine_steps or affordable < _FIRST_BLOCKS:
        return False
    # Several assets have noisy gaps at many strikes, so the largest needs a wider margin to be believed.
    doubt = _DOUBT * (shares.stepping - shares.proven_stepping) if _is_noisy(finer) else 0.0
    return shares.proven_stepping - doubt > max(
        _stepping_shares(finer)[0], 0.5 * shares.sampling * (blocks / affordable) ** 0.5
    )


def _shares_of_tolerance(estimator: Estimator, estimate: SampledLaw) -> Shares:
    problem, law = estimator.problem, estimate.law
    is_ratio = isinstance(problem.underlying, PriceRatio)
    tail = _RATIO_TAIL if is_ratio else _TAIL
    low, high = np.searchsorted(np.cumsum(estimate.masses) / estimate.masses.sum(), [tail, 1 - tail])
    allowed = problem.allowed_errors(estimator.strikes, law.puts, problem.mean or float(law.mean[0]))
    # Errors that no effort reduces take their part. Where they take it all, there is no use in going far below them.
    fixed = problem.thinning_error + estimator.known_errors.puts + estimator.known_errors.mean
    shares = np.array(estimate.put_errors) / np.where(fixed < 0.8 * allowed, allowed - fixed, fixed)
    shares[1:] *= problem.slowness
    if is_ratio:
        shares = np.maximum(shares, np.array(estimate.below_errors) / (DIGITAL_ALLOWANCE * problem.tolerance))
    bulk = shares[:, max(low - 1, 0) : high + 1]
    return Shares((bulk[0] + bulk[1]).max(), *bulk.max(axis=1))
