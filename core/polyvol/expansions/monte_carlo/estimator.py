"""From histograms to a law: the sample's own, corrected by whatever is known exactly."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.checkpoint import Checkpoint
from polyvol.expansions import cosine
from polyvol.expansions.base import Expansion
from polyvol.expansions.moments import integrated_variance_statistics
from polyvol.expansions.monte_carlo.asset_controls import AssetControls
from polyvol.expansions.monte_carlo.controls import Curves, GeometricControl, mean_responses
from polyvol.expansions.monte_carlo.errors import Errors, standard_error
from polyvol.expansions.monte_carlo.plan import Plan
from polyvol.expansions.monte_carlo.problem import SimulationProblem
from polyvol.expansions.monte_carlo.sampler import Sampler
from polyvol.expansions.monte_carlo.schedule import ARITHMETIC
from polyvol.expansions.monte_carlo.strike_grid import StrikeGrid
from polyvol.expansions.underlying import Combination, PriceRatio
from polyvol.models import Process

_PILOT_BLOCKS = range(4)
_FITTING_BLOCKS = range(8)  # on which the assets' controls are fitted
_CONTROL_SHARE = 0.1  # of the allowed error
_SERIES_SHARE = 0.02  # of the tolerance, for each asset's own series
_USELESS_CONTROL = 1e-3  # an error in its puts that a simulation with no control would beat
NOISY_MEAN = 0.02  # a sample's mean misses the forward by less, unless the deviation of the log price is above 2
_LEAST_VARIANCE = 1e-12  # of a log price that is worth a series


class SampledLaw(NamedTuple):
    law: Curves
    put_errors: Errors
    below_errors: Errors
    response: Curves  # the change of law for each unit by which the sample's mean falls short; zero if that is unknown
    masses: Floats  # of the sample's own bins
    paths: int
    belows: Floats  # p′ in each scramble


@dataclass(frozen=True, slots=True)
class Estimator:
    problem: SimulationProblem
    grids: list[StrikeGrid]  # the underlying's, and then its controls'
    strikes: Floats
    control: GeometricControl | AssetControls | None
    known: Curves  # the control's exact law, or zero
    known_errors: Curves

    @classmethod
    def prepare(cls, problem: SimulationProblem, plan: Plan, sampler: Sampler, checkpoint: Checkpoint) -> "Estimator":
        """Fit the grids to a pilot run, and find the exact law of the control."""
        grids = [shape.first_grid() for shape in problem.shapes]
        pilot = sampler.histograms(plan, grids, 1, _PILOT_BLOCKS, 1)[0, 0, :, :, 0]
        grids = [grid.fitted(each, shape.jump) for grid, each, shape in zip(grids, pilot, problem.shapes, strict=True)]
        strikes, processes, underlying = grids[0].strikes(), problem.schedule.joint.processes, problem.underlying
        if isinstance(underlying, Combination):
            tolerance = _SERIES_SHARE * problem.tolerance
            series = [_series(each, underlying.maturity, tolerance, checkpoint) for each in processes]
            points = sampler.prices(plan, _FITTING_BLOCKS)
            assets = AssetControls.fit(underlying, grids, points, series, problem.tolerance)
            return cls(problem, grids, strikes, assets, assets.law, assets.errors)
        if problem.schedule.kind == ARITHMETIC:
            mean, control = problem.schedule.control, GeometricControl.between(grids[1], grids[0])
            share = _CONTROL_SHARE * underlying.floor(1.0, 1.0) / mean.floor(1.0, 1.0)
            geometric = cosine.build(processes[0], mean, problem.tolerance * min(share, 1.0), checkpoint)
            known, errors = control.law(geometric)
            if errors.puts[strikes.size // 2] < _USELESS_CONTROL:
                return cls(problem, grids, strikes, control, known, errors)
        nothing = Curves.zero(strikes.size)
        return cls(problem, grids, strikes, None, nothing, nothing)

    def series(self, asset: int, process: Process, tolerance: float, checkpoint: Checkpoint) -> Expansion | None:
        """The law that the control knows, in another process for that asset; None if the asset is no control."""
        if not isinstance(self.control, AssetControls):
            return cosine.build(process, self.problem.schedule.control, tolerance, checkpoint)
        is_used = self.control.slopes.mean.reshape(len(self.control.knots), -1)[asset].any()
        return _series(process, self.problem.underlying.maturity, tolerance, checkpoint) if is_used else None

    def residual(self, histograms: Floats) -> Curves:
        """The sample's law less that of its control, from histograms of shape (..., laws, BINS, 2)."""
        histograms = histograms / histograms[..., :1, :, :1].sum(axis=-2, keepdims=True)  # the laws share their masses
        sample = Curves.of(histograms[..., 0, :, :], self.strikes)
        return sample.plus(self.control.sampled(histograms[..., 1:, :, :]), -1.0) if self.control else sample

    def estimate(self, histograms: Floats, paths: int, earlier: SampledLaw | None = None) -> SampledLaw:
        """From replicates of `paths` each: their fine and coarse histograms, or fine ones and an earlier estimate."""
        laws, pooled = self.residual(histograms).plus(self.known), histograms[:, 0, 0].sum(axis=0)
        response = Curves.zero(self.strikes.size)
        if mean := self.problem.exact_mean:
            shortfalls = mean - laws.mean
            response = earlier.response if earlier else self._best_response(laws, mean, pooled)
            laws = laws.plus(response, shortfalls)
        put_errors = Errors.of(laws.puts, earlier.put_errors if earlier else None)
        if self.problem.mean is None:  # calls come from parity with the simulated mean
            put_errors = put_errors.worst(Errors.of(laws.puts + laws.mean, earlier.put_errors if earlier else None))
        if isinstance(self.problem.underlying, Combination) and self.problem.is_martingale:
            put_errors = put_errors._replace(
                sampling=put_errors.sampling + _unreached(self.problem.underlying, histograms)
            )
        below_errors = Errors.of(laws.below, earlier.below_errors if earlier else None)
        law = Curves(*(curve[:, 0].mean(axis=0) for curve in laws))
        return SampledLaw(
            law, put_errors, below_errors, response, pooled[:, 0], paths * len(histograms), laws.below[:, 0]
        )

    def _best_response(self, laws: Curves, mean: float, pooled: Floats) -> Curves:
        """Of a few ways to reach the known mean, the one that leaves the least scatter."""
        shortfalls = mean - laws.mean
        errors = Errors.of(shortfalls, None)
        if not abs(shortfalls[:, 0].mean()) <= (errors.sampling + errors.stepping).item() + 1e-7 * mean:
            return Curves.zero(self.strikes.size)  # the missing mean lies in a tail that no path reached
        responses = mean_responses(pooled, self.strikes)
        scatter = standard_error(laws.puts[:, :1] + shortfalls[:, :1] * responses.puts)
        best = np.argmin(scatter.max(axis=-1) + scatter @ pooled[:-1, 0] / pooled[:, 0].sum())
        return Curves(*(curve[best] for curve in responses))


def _unreached(combination: Combination, histograms: Floats) -> float:
    """The part of the legs' forwards that lies in tails which no path reached, where a put feels it.

    Only a long leg of a sum leaves the put bounded. A shortfall that is mere noise is already in the scatter.
    """
    masses, moments = histograms[:, 0, 1:].sum(axis=(0, 2)).T
    scales, shortfalls = np.array(combination.scales), np.abs(1 - moments / masses)
    is_felt = (scales < 0) | (combination.fold != "sum")
    return float(np.abs(scales) @ np.where(is_felt & (shortfalls > NOISY_MEAN), shortfalls, 0.0))


def _series(process: Process, maturity: float, tolerance: float, checkpoint: Checkpoint) -> Expansion | None:
    """One asset's own law, unless it has none to expand."""
    if not integrated_variance_statistics(process, maturity).mean > _LEAST_VARIANCE:
        return None
    return cosine.build(process, PriceRatio(maturity), tolerance, checkpoint)
