"""The law of any underlying in any model by quasi-Monte Carlo, with an error bound (docs/methods/simulation.md).

problem (schedule → plan) → effort (sampler → paths) → estimator (controls, errors) → expansion (table, tangents)

A payoff on a path goes from the sampler by way of outlet to path_means (path_controls), with the same effort.
"""

import numpy as np

from polyvol.checkpoint import Checkpoint, never_stop
from polyvol.expansions.monte_carlo.effort import run
from polyvol.expansions.monte_carlo.expansion import SimulatedLaw
from polyvol.expansions.monte_carlo.problem import SimulationProblem
from polyvol.expansions.underlying import Combination, PriceRatio, Underlying
from polyvol.models import Composite, Heston, KouJumps, Process
from polyvol.models.joint import Joint

__all__ = ["build", "warm_up"]


def build(
    process: Process | Joint, underlying: Underlying | Combination, tolerance: float, seed: int, checkpoint: Checkpoint
) -> SimulatedLaw:
    """Simulate until the tolerance is met or the limit on work is reached. The same arguments give the same result."""
    joint = process if isinstance(process, Joint) else Joint((process,))
    with np.errstate(all="ignore"):  # paths that overflow end as an infinite error bound
        return SimulatedLaw.of(run(SimulationProblem.of(joint, underlying, tolerance), seed, checkpoint), seed)


def warm_up() -> None:
    """Compile or load every kernel. Several assets take the same ones."""
    model = Composite(factors=[Heston(**Heston.example)], jumps=KouJumps(**KouJumps.example))
    build(model.process(), PriceRatio(0.1), 1.0, 0, never_stop)
