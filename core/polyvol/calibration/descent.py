"""One run of bounded least squares, from one start."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.special import ndtr

from polyvol.arrays import Floats
from polyvol.calibration.smiles import Smiles, soft_vols
from polyvol.calibration.space import Infeasible, SearchSpace, Values
from polyvol.calibration.surface import Surface
from polyvol.errors import InvalidInput, PricingError
from polyvol.expansions.base import Checkpoint

_UNPRICEABLE = 1e3  # the error at a point with no prices: worse than any other, so that the step is refused
_FIRST_STEP = 0.1  # of the unit box


class OutOfTime(Exception):
    """The fit's time limit has passed."""


class _Settled(Exception):
    """No step can gain more than the tolerance resolves."""


@dataclass(frozen=True)
class Objective:
    """√(Σ weight·(model vol − market vol)² + Σ (pull·(parameter − prior))²), with weights that sum to 1."""

    space: SearchSpace
    surface: Surface
    method: str
    prior: Values
    prior_strength: float

    def pull(self) -> tuple[Floats, Floats]:
        """The matrix P and the point p₀ of the prior's residuals P·(p − p₀)."""
        names, sizes = self.space.names, self.space.sizes
        centre = np.array([self.prior.get(name, 0.0) for name in names])
        scales = np.maximum(np.abs(centre), [sizes[name] for name in names])
        return np.diag(self.prior_strength / scales)[[name in self.prior for name in names]], centre


@dataclass
class Outcome:
    point: Floats
    error: float = math.inf  # the objective
    converged: bool = False
    out_of_time: bool = False
    smiles: Smiles | None = None


class Descent:
    """Keeps the best point that it has seen, so that a run cut short still has an answer."""

    def __init__(
        self, objective: Objective, tolerance: float, checkpoint: Checkpoint, on_evaluation: Callable[[float], None]
    ) -> None:
        self._objective, self._tolerance = objective, tolerance
        self._checkpoint, self._on_evaluation = checkpoint, on_evaluation
        self._pull, self._centre = objective.pull()
        self._scale = np.sqrt(objective.surface.weight)
        self._targets = market_targets(objective.surface, tolerance)
        self._residuals = np.empty(0)
        self._smiles: Smiles | None = None

    def run(self, start: Floats, gain: float, most_evaluations: int) -> Outcome:
        """Stop when a step would improve the objective by less than the share `gain` of it."""
        self._best, self._start, self._gain = Outcome(start), start, gain
        try:
            with contextlib.suppress(_Settled), np.errstate(all="ignore"):
                self._solve(most_evaluations)
        except OutOfTime:
            self._best.out_of_time = True
        return self._best

    def _solve(self, most_evaluations: int) -> None:
        if not self._start.size:
            self._evaluate(self._start)
            self._settle()
        # SciPy sizes its first trust region by the start's norm, or 1 at the origin, so the search starts there.
        low, high = -self._start / _FIRST_STEP, (1 - self._start) / _FIRST_STEP
        found = least_squares(
            self._evaluate, np.zeros(low.size), self._differentiate, (low, high), method="dogbox",
            ftol=self._gain, xtol=1e-6, gtol=None, max_nfev=most_evaluations,
        )  # fmt: skip
        if found.status > 0:
            self._settle()

    def _settle(self) -> None:
        self._best.converged = self._best.smiles is not None
        raise _Settled

    def _point(self, shift: Floats) -> Floats:
        return np.clip(self._start + _FIRST_STEP * shift, 0.0, 1.0)

    def _evaluate(self, shift: Floats) -> Floats:
        objective, point = self._objective, self._point(shift)
        try:
            values = objective.space.values(point)
            model = objective.space.model(**values)
            self._smiles = Smiles(model, objective.surface, objective.method, self._tolerance, self._checkpoint)
        except (Infeasible, InvalidInput, PricingError):
            self._smiles = None
            return np.full(self._scale.size + len(self._pull), _UNPRICEABLE)
        misfit = self._scale * (self._smiles.vols - self._targets)
        self._residuals = np.concatenate([misfit, self._pull @ ([*values.values()] - self._centre)])
        error = math.sqrt(self._residuals @ self._residuals)
        if error < self._best.error:
            self._best = Outcome(point, error, smiles=self._smiles)
        self._on_evaluation(self._best.error)
        if error < self._tolerance / 100:
            self._settle()
        return self._residuals

    def _differentiate(self, shift: Floats) -> Floats:
        """SciPy asks for the Jacobian only at the point that it has just evaluated."""
        if self._smiles is None:
            raise _Settled
        in_parameters = np.concatenate([self._scale[:, None] * self._smiles.jacobian(self._checkpoint), self._pull])
        return in_parameters @ self._objective.space.jacobian(self._point(shift)) * _FIRST_STEP


def market_targets(surface: Surface, tolerance: float) -> Floats:
    """The market's vols, softened as the model's are, so that a model that prices them exactly has no error."""
    deviation = surface.vol * np.sqrt(surface.maturity)
    d1 = deviation / 2 - np.log(surface.ratio) / deviation
    sign = np.where(surface.ratio >= 1, 1.0, -1.0)
    return soft_vols(surface, sign * (ndtr(sign * d1) - surface.ratio * ndtr(sign * (d1 - deviation))), tolerance)[0]
