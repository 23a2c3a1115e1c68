"""One run of bounded least squares, from one start."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.calibration.smiles import Precision, Smiles, soft_market_vols
from polyvol.calibration.space import Infeasible, SearchSpace, Values
from polyvol.calibration.surface import Surface
from polyvol.errors import InvalidInput, PricingError
from polyvol.expansions.base import Checkpoint

_UNPRICEABLE = 1e3  # the error at a point with no prices: worse than any other, so that the step is refused
_FIRST_STEP = 0.1  # of the unit box


class OutOfTime(Exception):
    """The fit's time limit has passed."""


class _Settled(Exception):
    """No step can gain anything that matters."""


@dataclass(frozen=True)
class Objective:
    """√(Σ weight·(model vol − market vol)² + Σ (pull·(parameter − prior))²), with weights that sum to 1."""

    space: SearchSpace
    surface: Surface
    prior: Values
    prior_strength: float

    def pull(self) -> tuple[Floats, Floats]:
        """The matrix P and the point p₀ of the prior's residuals P·(p − p₀)."""
        names, sizes = self.space.names, self.space.sizes
        centre = np.array([self.prior.get(name, 0.0) for name in names])
        scales = np.maximum(np.abs(centre), [sizes[name] for name in names])
        return np.diag(self.prior_strength / scales)[[name in self.prior for name in names]], centre


class Effort(NamedTuple):
    gain: float  # a step is worth taking if it lowers the squared objective by this share
    enough: float  # an objective this small is as good as zero
    evaluations: int


@dataclass
class Outcome:
    """The best point of a run, so that one cut short still has an answer."""

    point: Floats
    error: float = math.inf  # the objective
    smiles: Smiles | None = None
    converged: bool = False
    out_of_time: bool = False


class Descent:
    def __init__(
        self,
        objective: Objective,
        precision: Precision,
        effort: Effort,
        start: Floats,
        checkpoint: Checkpoint,
        on_evaluation: Callable[[float], None],
    ) -> None:
        self._objective, self._precision, self._effort, self._start = objective, precision, effort, start
        self._checkpoint, self._on_evaluation = checkpoint, on_evaluation
        self._pull, self._centre = objective.pull()
        self._scale = np.sqrt(objective.surface.weight)
        self._targets = soft_market_vols(objective.surface, precision.tolerance)
        self._best = Outcome(start)
        self._latest: tuple[Smiles, Floats] | None = None

    def run(self) -> Outcome:
        try:
            with contextlib.suppress(_Settled), np.errstate(all="ignore"):
                self._solve()
        except OutOfTime:
            self._best.out_of_time = True
        return self._best

    def _solve(self) -> None:
        from scipy.optimize import least_squares  # slow to import, and of no use to those who only price

        if not self._start.size:
            self._evaluate(self._start)
            self._settle()
        # SciPy sizes its first trust region by the start's norm, or as 1 at the origin, so the search starts there.
        low, high = -self._start / _FIRST_STEP, (1 - self._start) / _FIRST_STEP
        limits = {"ftol": self._effort.gain, "xtol": 1e-5, "gtol": 1e-15, "max_nfev": self._effort.evaluations}
        found = least_squares(self._evaluate, np.zeros(low.size), self._differentiate, (low, high), "dogbox", **limits)
        if found.status > 0:
            self._settle()

    def _settle(self) -> None:
        self._best.converged = self._best.smiles is not None
        raise _Settled

    def _point(self, shift: Floats) -> Floats:
        return np.clip(self._start + _FIRST_STEP * shift, 0.0, 1.0)

    def _evaluate(self, shift: Floats) -> Floats:
        space, point = self._objective.space, self._point(shift)
        try:
            values = space.values(point)
            smiles = Smiles(space.model(**values), self._objective.surface, self._precision, self._checkpoint)
        except (Infeasible, InvalidInput, PricingError):
            self._latest = None
            return np.full(self._scale.size + len(self._pull), _UNPRICEABLE)
        pulls = self._pull @ (np.array([*values.values()]) - self._centre)
        residuals = np.concatenate([self._scale * (smiles.vols - self._targets), pulls])
        self._latest = smiles, residuals
        if (error := math.sqrt(residuals @ residuals)) < self._best.error:
            self._best = Outcome(point, error, smiles)
        self._on_evaluation(self._best.error)
        if error < self._effort.enough:
            self._settle()
        return residuals

    def _differentiate(self, shift: Floats) -> Floats:
        """SciPy asks for the Jacobian only at the point that it has just evaluated."""
        if self._latest is None:
            raise _Settled
        (smiles, residuals), point = self._latest, self._point(shift)
        in_parameters = np.concatenate([self._scale[:, None] * smiles.jacobian(self._checkpoint), self._pull])
        jacobian = in_parameters @ self._objective.space.jacobian(point)
        # SciPy would take one more step to find that it gains nothing, which Gauss-Newton can foresee.
        if _foreseen_gain(jacobian, residuals, point) <= self._effort.gain * (residuals @ residuals):
            self._settle()
        return jacobian * _FIRST_STEP


def _foreseen_gain(jacobian: Floats, residuals: Floats, point: Floats) -> float:
    """The fall in the sum of squares from a full step in the coordinates that no bound holds."""
    slope = residuals @ jacobian
    held = ((point < 1e-9) & (slope > 0)) | ((point > 1 - 1e-9) & (slope < 0))
    if held.all():
        return 0.0
    explained = jacobian[:, ~held] @ np.linalg.lstsq(jacobian[:, ~held], residuals, rcond=1e-8)[0]
    return float(explained @ explained)
