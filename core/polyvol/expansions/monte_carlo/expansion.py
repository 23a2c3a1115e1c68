"""A finished simulation, kept as a table of puts with their error bounds."""

import math
from dataclasses import dataclass, replace

import numpy as np

from polyvol.arrays import Floats
from polyvol.expansions.monte_carlo.asset_controls import AssetControls
from polyvol.expansions.monte_carlo.blocks import LANES
from polyvol.expansions.monte_carlo.effort import WORK, Simulation
from polyvol.expansions.monte_carlo.errors import Errors, held_in_tails, held_near_bulk, widened
from polyvol.expansions.monte_carlo.problem import stiffness
from polyvol.expansions.monte_carlo.reruns import Setup
from polyvol.expansions.monte_carlo.sampler import block_work
from polyvol.expansions.monte_carlo.table import Smoother, Table, interpolation_errors
from polyvol.expansions.underlying import ArithmeticMean, Combination, PriceRatio

_EMPTY_MASS = 1e-10  # the table ends where less than this lies beyond
_MARGIN = 9  # strikes kept past that
_BIAS_STRIKES = 8  # over which a bias in p′ changes by its own size: about half a deviation
_LATTICE_ERROR = 1e-8  # relative: the mass beyond the lattice's six standard deviations, and rounding
_ROUNDING = 1e-11  # the same for several assets, whose points have no such end


@dataclass(frozen=True, slots=True)
class SimulatedLaw:
    table: Table
    errors: Floats  # of p, p′, p″ and p‴ at the table's strikes
    mean: float
    order: int
    shortfall: str
    setup: Setup

    method = "monte_carlo"

    @classmethod
    def of(cls, simulation: Simulation, seed: int) -> "SimulatedLaw":
        estimator, schedule, estimate = simulation
        problem, law, kept = estimator.problem, estimate.law, _occupied(estimate.masses)
        strikes, mean = estimator.strikes[kept], problem.mean or float(law.mean[0])
        densities, noises = Smoother(strikes).derivatives(estimate.belows[:, kept])
        values = np.vstack([law.puts[kept], law.below[kept], densities])
        errors, shortfall = _errors(simulation, Table(strikes, values), kept, mean), _shortfall(simulation)
        errors[2:] += widened(noises[:2].T, 2).T
        if not (np.isfinite(errors).all() and np.isfinite(values).all()):
            values, errors = np.nan_to_num(values, posinf=0.0, neginf=0.0), np.full_like(errors, math.inf)
            mean = mean if math.isfinite(mean) else 1.0
            shortfall = "The volatility moves too fast to be simulated within the limit on time steps."
        values[1, -1] = 1.0
        if isinstance(estimator.control, AssetControls):  # a moved leg may take U to any strike
            estimator, kept = replace(estimator, control=estimator.control.for_changes()), slice(None)
        setup = Setup(estimator, schedule, estimate.response.puts, kept, seed)
        return cls(Table(strikes, values), errors, mean, estimate.paths, shortfall, setup)

    @property
    def nbytes(self) -> int:
        return self.table.strikes.nbytes + self.table.values.nbytes + self.errors.nbytes + self.setup.nbytes

    @property
    def has_work_left(self) -> bool:
        """Whether a tighter tolerance could take several times as many paths."""
        return self.order / LANES * block_work(self.setup.schedule, 2) < WORK / 4

    def puts(self, strikes: Floats, derivative: int = 0) -> tuple[Floats, Floats]:
        return self.table.at(strikes, derivative), np.interp(strikes, self.table.strikes, self.errors[derivative])


def _occupied(masses: Floats) -> slice:
    low, high = np.searchsorted(np.cumsum(masses) / masses.sum(), [_EMPTY_MASS, 1 - _EMPTY_MASS])
    first = min(max(low - _MARGIN, 0), masses.size - 2 - 2 * _MARGIN)
    return slice(first, max(high + _MARGIN, first + 2 * _MARGIN) + 1)


def _errors(simulation: Simulation, table: Table, kept: slice, mean: float) -> Floats:
    estimator, schedule, estimate = simulation
    problem, known, strikes, values = estimator.problem, estimator.known_errors, table.strikes, table.values
    below = np.cumsum(estimate.masses)[:-1][kept] / estimate.masses.sum()
    stiff = stiffness(schedule) * problem.slowness

    def simulated(errors: Errors, derivative: int) -> Floats:
        between = interpolation_errors(strikes, values[derivative], values[derivative + 1])
        total = errors.sampling[kept] + stiff * errors.stepping[kept] + widened(between, 2)
        if derivative or not isinstance(problem.underlying, PriceRatio):  # one allowance for all strikes: no loss
            total = held_near_bulk(total, below)
        return held_in_tails(total, strikes, below, estimate.paths, derivative)

    relative = _ROUNDING if schedule.combination else _LATTICE_ERROR
    puts = simulated(estimate.put_errors, 0) + problem.thinning_error + relative * np.minimum(strikes, mean)
    puts += known.puts[kept] - estimate.response.puts[kept] * known.mean
    slopes = (
        simulated(estimate.below_errors, 1) + known.below[kept] + problem.thinning_error / problem.shapes[0].deviation
    )
    if not problem.is_martingale:  # a forward ratio's weights were scaled to mean 1, which they may not have
        lost = abs(1 - estimate.masses.sum() / estimate.paths)
        puts, slopes = puts + lost * values[0], slopes + lost * values[1]
    # Beyond the table a put falls to zero on the left, and a call on the right.
    puts[[0, -1]] += np.abs([values[0, 0], values[0, -1] - strikes[-1] + mean])
    slopes[[0, -1]] += np.abs([values[1, 0], 1 - values[1, -1]]) + _LATTICE_ERROR
    bias = stiff * estimate.below_errors.proven_stepping[kept] + known.below[kept]
    window = _BIAS_STRIKES * np.gradient(strikes)
    return np.array([puts, slopes, bias / window, bias / window**2])


def _shortfall(simulation: Simulation) -> str:
    estimator, schedule, estimate = simulation
    has_series = not isinstance(estimator.problem.underlying, ArithmeticMean | Combination)
    advice = ", or use method auto, which prices this contract by a series" if has_series else ""
    return (
        f"The simulation stopped at {estimate.paths:,} paths of {schedule.fine_steps:,} steps: its work is limited, "
        f"and is not spent on the far tails. Loosen the tolerance{advice}."
    )
