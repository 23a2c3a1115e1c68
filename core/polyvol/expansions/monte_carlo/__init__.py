"""The law of any underlying in any model by quasi-Monte Carlo, with an error bound. docs/simulation.md has the method.

problem → effort (sampler → paths → scheme) → estimator (controls, errors) → expansion (table, tangents)
"""

import numpy as np

from polyvol.expansions.base import Checkpoint, Expansion, never_stop
from polyvol.expansions.monte_carlo.effort import run
from polyvol.expansions.monte_carlo.expansion import SimulatedLaw
from polyvol.expansions.monte_carlo.problem import Problem
from polyvol.expansions.underlying import PriceRatio, Underlying
from polyvol.models import Heston, Model

__all__ = ["build", "warm_up"]


def build(model: Model, underlying: Underlying, tolerance: float, seed: int, checkpoint: Checkpoint) -> Expansion:
    """Simulate until the tolerance is met or the limit on work is reached. The same arguments give the same result."""
    with np.errstate(all="ignore"):  # paths that overflow end as an infinite error bound
        return SimulatedLaw.of(run(Problem.of(model, underlying, tolerance), seed, checkpoint), seed)


def warm_up() -> None:
    """Compile or load every kernel."""
    build(Heston(**Heston.example), PriceRatio(0.1), 1.0, 0, never_stop)
