"""How many paths and steps: more of whichever the error calls for, until the tolerance is met or the work is spent."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polyvol.expansions.base import Checkpoint
from polyvol.expansions.monte_carlo.errors import Errors
from polyvol.expansions.monte_carlo.estimator import Estimate, Estimator
from polyvol.expansions.monte_carlo.lanes import LANE_BITS, LANES
from polyvol.expansions.monte_carlo.problem import MOST_FINE_STEPS, Problem
from polyvol.expansions.monte_carlo.sampler import REPLICATES, Sampler, block_work
from polyvol.expansions.monte_carlo.schedule import Schedule
from polyvol.expansions.monte_carlo.sobol import INDEX_BITS
from polyvol.expansions.underlying import DIGITAL_ALLOWANCE, PriceRatio

WORK = 4e8  # in the units of `block_work`: a count and not a time, so that every machine gives the same answer
_FIRST_BLOCKS = 2
_MOST_BLOCKS = 1 << (INDEX_BITS - LANE_BITS)
_TARGET = 0.95  # of the allowed error, which leaves room for interpolation
_STEPPING_SHARE = 0.35
# The effort is chosen on the strikes that leave these probabilities in each tail. A vega allows next to no error beyond.
_TAIL, _RATIO_TAIL = 1e-4, 2e-2


class Simulation(NamedTuple):
    estimator: Estimator
    schedule: Schedule
    estimate: Estimate


def run(problem: Problem, seed: int, checkpoint: Checkpoint) -> Simulation:
    schedule, work = problem.schedule, WORK
    sampler = Sampler(schedule, seed, checkpoint)
    estimator = Estimator.prepare(problem, sampler, checkpoint)
    blocks, histograms = range(_FIRST_BLOCKS), np.zeros(1)
    while True:
        process = schedule.process(problem.model.dynamics())
        histograms = histograms + sampler.histograms(process, estimator.grids, REPLICATES, blocks, 2)
        work -= REPLICATES * len(blocks) * block_work(schedule)
        estimate = estimator.estimate(histograms, blocks.stop * LANES)
        total, sampling, stepping = _shares_of_tolerance(estimator, estimate)
        if not total > _TARGET:  # a NaN too: more paths will not mend it
            break
        finer = replace(schedule, steps=2 * schedule.steps)
        if _should_refine(sampling, stepping, blocks.stop, finer, work):
            schedule, sampler = finer, Sampler(finer, seed, checkpoint)
            blocks, histograms = range(min(blocks.stop, _affordable(finer, work))), np.zeros(1)
            continue
        more = min(blocks.stop, _affordable(schedule, work), _MOST_BLOCKS - blocks.stop)
        if more < blocks.stop / 4:
            break
        blocks = range(blocks.stop, blocks.stop + more)
    return Simulation(estimator, schedule, estimate)


def _affordable(schedule: Schedule, work: float) -> int:
    """Blocks in each replicate."""
    return int(work / (REPLICATES * block_work(schedule)))


def _should_refine(sampling: float, stepping: float, blocks: int, finer: Schedule, work: float) -> bool:
    """Halve the steps if their error is large, and larger than what the paths forgone would have removed."""
    affordable = min(_affordable(finer, work), _MOST_BLOCKS)
    if finer.fine_steps > MOST_FINE_STEPS or affordable < _FIRST_BLOCKS:
        return False
    return stepping > max(_STEPPING_SHARE, 0.5 * sampling * (blocks / affordable) ** 0.5)


def _shares_of_tolerance(estimator: Estimator, estimate: Estimate) -> tuple[float, float, float]:
    """The largest ratios to the allowed error: of all that effort can reduce, of sampling, and of proven stepping."""
    problem, law = estimator.problem, estimate.law
    is_ratio = isinstance(problem.underlying, PriceRatio)
    tail = _RATIO_TAIL if is_ratio else _TAIL
    low, high = np.searchsorted(np.cumsum(estimate.masses) / estimate.masses.sum(), [tail, 1 - tail])
    bulk = slice(max(low - 1, 0), high + 1)
    allowed = problem.allowed_errors(estimator.strikes, law.puts, problem.mean or float(law.mean[0]))
    # Errors that no effort reduces take their part, but never so much that the rest could not be met.
    fixed = problem.thinning_error + estimator.known_errors.puts + estimator.known_errors.mean
    shares = Errors(*np.array(estimate.put_errors) / np.where(fixed < 0.8 * allowed, allowed - fixed, fixed))
    if is_ratio:
        shares = shares.worst(Errors(*np.array(estimate.below_errors) / (DIGITAL_ALLOWANCE * problem.tolerance)))
    return (
        (shares.sampling + shares.stepping)[bulk].max(),
        shares.sampling[bulk].max(),
        shares.proven_stepping[bulk].max(),
    )
