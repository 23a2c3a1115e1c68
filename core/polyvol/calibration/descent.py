"""One run of bounded least squares, from one start."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.calibration.marquardt import LinearModel
from polyvol.calibration.objective import Objective
from polyvol.calibration.smiles import Precision, Smiles, soft_market_vols
from polyvol.calibration.space import Infeasible
from polyvol.checkpoint import Checkpoint
from polyvol.errors import InvalidInput, PricingError

# Steps are measured on the parameters' scales, where 1 is about a factor of e.
_FIRST_REACH, _LONGEST_REACH, _SHORTEST_STEP = 1.0, 3.0, 1e-6
_FIRST_DAMPING = 1e-6  # of the largest curvature: the first step is Gauss-Newton's, if that is within reach
_LEAST_DAMPING = 1e-12
_POOR, _GOOD = 0.25, 0.6  # the share of its foreseen gain that a step brought
_EASING, _STIFFENING = 5.0, 3.0  # of the damping, after a good step and after a poor one
# A step that had to be bent is about as long as a curved valley allows. Easing after it as after a straight one, and
# bending only once, took twice the evaluations on the closest real fit.
_BENT_EASING = 2.0
_MOST_BENDS, _HOPEFUL = 2, 0.3  # a step is bent again if the last bend left no more than this share of its rise in cost
_SETTLING_DAMPING = 0.01**2  # holds still whatever a factor of e in the parameters moves by less than a vol point
_SETTLED = 3.0  # of `enough`: 0.15 bp at the default tolerance
_ROUNDING = 1e-12  # of a coordinate: a step to a side of the box ends on it


class TimeLimitPassed(Exception):
    """The fit's time limit has passed."""


class DescentEffort(NamedTuple):
    gain: float  # a step is worth taking if it lowers the squared objective by this share
    enough: float  # an objective this small is as good as zero
    evaluations: int
    settling: int = 0  # the most steps after those that are worth their share


@dataclass
class Outcome:
    """The best point of a run, so that one cut short still has an answer."""

    point: Floats
    error: float = math.inf  # the objective
    smiles: Smiles | None = None
    converged: bool = False
    out_of_time: bool = False


class _Trial(NamedTuple):
    point: Floats
    smiles: Smiles
    residuals: Floats
    miss_slopes: Floats
    penalty_slopes: Floats
    excesses: Floats
    excess_slopes: Floats
    growth: float  # what the excesses multiply the objective by
    cost: float  # the squared objective

    def stacked(self, other: "_Trial") -> Floats:
        """The residuals and excesses of `other`, weighted so that their squares change as the cost does near here."""
        return np.concatenate([self.growth * other.residuals, math.sqrt(self.cost) * other.excesses])


class Descent:
    def __init__(
        self,
        objective: Objective,
        precision: Precision,
        effort: DescentEffort,
        start: Floats,
        checkpoint: Checkpoint,
        on_evaluation: Callable[[float], None],
    ) -> None:
        self._objective, self._precision, self._effort = objective, precision, effort
        self._checkpoint, self._on_evaluation = checkpoint, on_evaluation
        self._targets = soft_market_vols(objective.surface, precision.tolerance)
        self._best = Outcome(start)
        self._evaluations = 0

    def run(self) -> Outcome:
        try:
            with np.errstate(all="ignore"):
                converged = self._descend()
            self._best.converged = converged  # only now, since the descent replaces `_best`
        except TimeLimitPassed:
            self._best.out_of_time = True
        return self._best

    def _descend(self) -> bool:
        """Returns whether no step can gain anything that matters."""
        effort, here = self._effort, self._evaluate(self._best.point)
        if here is None:
            return False
        damping, reach, small_gains = math.nan, _FIRST_REACH, 0
        while here.point.size and here.cost >= effort.enough**2 and small_gains < 2:
            linear = self._linearise(here)
            if linear.best_gain() <= effort.gain * here.cost:
                break
            if math.isnan(damping):
                damping = _FIRST_DAMPING * linear.stiffness
            there = None
            while there is None or there.cost >= here.cost:
                if self._evaluations >= effort.evaluations:
                    return False
                while (length := np.abs(step := linear.step(damping)).max()) > reach:
                    damping *= _STIFFENING
                # Where even a step too short to matter fails, the errors of the prices hide what is left to gain.
                if not length > _SHORTEST_STEP or (there and linear.gain(step) < effort.gain * here.cost):
                    return self._settle(here)
                there, share, easing = self._try(here, linear, step, damping)
                if share > _GOOD:
                    damping = max(damping / easing, _LEAST_DAMPING * linear.stiffness)
                    reach = min(max(reach, 2 * length), _LONGEST_REACH)
                elif share < _POOR:
                    damping, reach = damping * _STIFFENING, length / 2
            small_gains = small_gains + 1 if here.cost - there.cost < effort.gain * here.cost else 0
            here = there
        return self._settle(here)

    def _settle(self, here: _Trial) -> bool:
        """A few last steps in the directions that the quotes hold firmly, however small a share of the error they gain.

        A move of 1 bp is a thousandth of a squared error of 30 bp. Without these, a refit would not follow it. They
        are so short that one Jacobian serves them all.
        """
        for _ in range(self._effort.settling if here.point.size and here.cost >= self._effort.enough**2 else 0):
            linear = self._linearise(here)
            step = linear.step(_SETTLING_DAMPING)
            if linear.gain(step) < (_SETTLED * self._effort.enough) ** 2:
                break
            there = self._evaluate(here.point + step / self._objective.space.spans)
            if there is None or there.cost >= here.cost:
                break
            there.smiles.share_jacobian(here.smiles)
            here = there
        return True

    def _try(
        self, here: _Trial, linear: LinearModel, step: Floats, damping: float
    ) -> tuple[_Trial | None, float, float]:
        """Take a step, bent if it falls short. Returns its end, its share of the foreseen gain, and its easing."""
        spans, foreseen = self._objective.space.spans, max(linear.gain(step), 1e-300)
        there = self._evaluate(here.point + step / spans)
        if there is None:
            return None, -math.inf, _EASING
        is_short = here.cost - there.cost < _GOOD * foreseen
        for _ in range(_MOST_BENDS * is_short):
            bent = linear.bent(step, here.stacked(there), damping)
            is_near = np.linalg.norm(bent - step) < np.linalg.norm(step)
            if not (is_near and (other := self._evaluate(here.point + bent / spans))) or other.cost >= there.cost:
                break
            rise, there, step = there.cost - here.cost, other, bent
            if not -_POOR * foreseen < there.cost - here.cost < _HOPEFUL * rise:
                break
        return there, (here.cost - there.cost) / foreseen, _BENT_EASING if is_short else _EASING

    def _evaluate(self, point: Floats) -> _Trial | None:
        """None where there are no prices."""
        space = self._objective.space
        point = np.where(point < _ROUNDING, 0.0, np.where(point > 1 - _ROUNDING, 1.0, point))
        self._evaluations += 1
        try:
            values = space.values(point)
            smiles = Smiles(space.form.build(values), self._objective.surface, self._precision, self._checkpoint)
        except (Infeasible, InvalidInput, PricingError):
            return None
        penalties, slopes = self._objective.penalties(values)
        misses, miss_slopes = self._objective.misses(smiles.vols - self._targets)
        residuals = np.concatenate([misses, penalties])
        excesses, excess_slopes = self._objective.excesses(values)
        growth = float(np.exp(excesses @ excesses / 2))
        if not math.isfinite(cost := float(residuals @ residuals) * growth * growth):
            return None
        if math.sqrt(cost) < self._best.error:
            self._best = Outcome(point, math.sqrt(cost), smiles)
        self._on_evaluation(self._best.error)
        return _Trial(point, smiles, residuals, miss_slopes, slopes, excesses, excess_slopes, growth, cost)

    def _linearise(self, here: _Trial) -> LinearModel:
        space = self._objective.space
        slopes = np.concatenate(
            [here.miss_slopes[:, None] * here.smiles.jacobian(self._checkpoint), here.penalty_slopes]
        )
        in_entries = np.concatenate([here.growth * slopes, math.sqrt(here.cost) * here.excess_slopes])
        jacobian = in_entries @ (space.jacobian(here.point) / space.spans)
        return LinearModel(here.stacked(here), jacobian, -here.point * space.spans, (1 - here.point) * space.spans)
