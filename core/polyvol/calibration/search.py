"""The plan of a fit: rough descents on a few expiries, from one start or several, then a fine one on them all."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from polyvol.arrays import Floats
from polyvol.calibration.descent import Descent, Effort, Objective, Outcome, OutOfTime
from polyvol.calibration.result import CalibrationProgress
from polyvol.calibration.smiles import Precision, Smiles
from polyvol.calibration.space import Infeasible, SearchSpace, Values
from polyvol.calibration.starts import other_shapes, shape_of_heston, shape_of_quotes
from polyvol.errors import InvalidInput
from polyvol.expansions.base import Checkpoint
from polyvol.models import Heston, HullWhite, Model, SteinStein

MOST_STARTS = 7
_ROUGH_EXPIRIES = 8
_ROUGH_TOLERANCE = 1e-3
_ROUGH = Effort(gain=1e-3, enough=2e-5, evaluations=60)
_FINE_GAIN, _FINE_EVALUATIONS = 2e-5, 200
# The error bounds of a solved transform are far wider than its usual errors, and its cost rises steeply with
# the tolerance. The search relies on that, and `_finish` checks it with prices that do meet the tolerance.
_SOLVER_SLACKS = (3e4, 3e3, 0.0)
_SAFE_SLACK, _ROUGHEST_SLACK = 500.0, 1e9
_HARMLESS_DRIFT = 0.03  # of the RMSE, which it changes by half its square
_ROUGH_SHARE = 0.5  # of the time limit, and of the progress
_OVERTIME_SHARE, _LEAST_OVERTIME = 0.25, 2.0  # for pricing the best point, past the time limit
_POOR_SHARE = 0.4  # of the vols' own scatter
_SAME_MINIMUM = 0.01


class Search:
    def __init__(
        self,
        objective: Objective,
        method: str,
        tolerance: float,
        time_limit: float,
        progress: Callable[[CalibrationProgress], object] | None,
        checkpoint: Checkpoint,
    ) -> None:
        self.objective, self.method, self.tolerance, self.time_limit = objective, method, tolerance, time_limit
        self._progress, self._checkpoint = progress, checkpoint
        self._rough = replace(objective, surface=objective.surface.thinned(_ROUGH_EXPIRIES))
        self._began = time.monotonic()
        self._fraction, self._stage_end = 0.0, _ROUGH_SHARE
        self.starts = self.evaluations = 0

    def seconds(self) -> float:
        return time.monotonic() - self._began

    def check_overtime(self) -> None:
        """The checkpoint for what remains to be done with the best point."""
        self._check_time(self.time_limit + max(_OVERTIME_SHARE * self.time_limit, _LEAST_OVERTIME))

    def run(self, given: Values, starts: int | None) -> tuple[Outcome, Smiles]:
        """The best point, and its smiles at the tolerance if time allows.

        With no number of `starts`, further ones are tried only while the fit is poor.
        """
        # A closed form on a few expiries costs no more at the full tolerance, and then one stage is enough.
        is_direct = self._rough.surface is self.objective.surface and not self._is_solved(self.objective.space.model)
        outcomes: list[Outcome] = []
        for start in self._starts(given):
            self.starts += 1
            outcomes.append(self._polish(start, 0.0) if is_direct else self._explore(self._rough, start))
            outcomes.sort(key=lambda outcome: outcome.error)
            enough = self.starts >= starts if starts else self._is_settled(outcomes)
            if enough or self.seconds() >= _ROUGH_SHARE * self.time_limit:
                break
        if is_direct and outcomes[0].smiles:
            return outcomes[0], outcomes[0].smiles
        self._fraction, self._stage_end = _ROUGH_SHARE, 1.0
        return self._finish(outcomes[0].point)

    def _finish(self, point: Floats) -> tuple[Outcome, Smiles]:
        """Descend on all the quotes, and again with tighter prices if the looser ones prove to have misled."""
        space, surface = self.objective.space, self.objective.surface
        for slack in _SOLVER_SLACKS if self._is_solved(space.model) else (0.0,):
            outcome = self._polish(point, slack)
            point = outcome.point
            if outcome.smiles is None:  # time ran out at once, and the roughest prices must do
                roughest = Precision(self.method, self.tolerance, _ROUGHEST_SLACK)
                outcome.smiles = Smiles(space.model(**space.values(point)), surface, roughest, self._checkpoint)
            try:
                exact = self._within_tolerance(outcome.smiles)
            except OutOfTime:
                return replace(outcome, converged=False, out_of_time=True), outcome.smiles
            drift = math.sqrt(surface.weight @ (exact.vols - outcome.smiles.vols) ** 2)
            if outcome.out_of_time or drift <= max(self.tolerance / 10, _HARMLESS_DRIFT * outcome.error):
                break
        return outcome, exact

    def _within_tolerance(self, smiles: Smiles) -> Smiles:
        for slack in (_SAFE_SLACK, 0.0):
            if smiles.precision.slack > slack and (slack or smiles.unconverged(self.tolerance)):
                smiles = Smiles(
                    smiles.model, smiles.surface, smiles.precision._replace(slack=slack), self.check_overtime
                )
        return smiles

    def _is_settled(self, outcomes: list[Outcome]) -> bool:
        """Whether the best fit is good, or two starts have agreed that there is no better one."""
        best, surface = outcomes[0], self._rough.surface
        if len(outcomes) > 1 and outcomes[1].error < best.error * (1 + _SAME_MINIMUM) < math.inf:
            return True
        if best.error < self.tolerance / 2 or not best.point.size:
            return True
        scatter = math.sqrt(surface.weight @ (surface.vol - surface.weight @ surface.vol) ** 2)
        return best.converged and best.error < _POOR_SHARE * scatter and not self.objective.space.on_bounds(best.point)

    def _starts(self, given: Values) -> Iterator[Floats]:
        stuck = ""
        for values in self._guesses(given):
            try:
                yield self.objective.space.nearest(values)
            except Infeasible as error:
                stuck = str(error)
        if not self.starts:
            raise InvalidInput("bounds", f"and fixed leave no value of {stuck} that meets the model's constraints")

    def _guesses(self, given: Values) -> Iterator[Values]:
        """Affine models cost next to nothing to fit, and tell the others where to start."""
        model, vol = self.objective.space.model, self.objective.space.vol
        if is_complete := len(given) == len(model.parameters()):
            yield given
        shape = shape_of_quotes(self._rough.surface)
        if self._is_solved(model):
            shape = shape_of_heston(self._fit_affine(Heston, shape.values(Heston)), vol)
        if given and not is_complete:
            yield shape.values(model) | given
        yield shape.values(model)
        if model is HullWhite and self._is_solved(model):
            limit = self._fit_affine(SteinStein, shape.values(SteinStein))
            yield limit | {"nu": limit["sigma"], "gamma": 0.0}
        for other in other_shapes(shape):
            yield other.values(model)

    def _fit_affine(self, model: type[Model], start: Values) -> Values:
        space = SearchSpace(model, {}, {}, False, self.objective.space.vol)
        return space.values(self._explore(replace(self._rough, space=space, prior={}), space.nearest(start)).point)

    def _explore(self, objective: Objective, start: Floats) -> Outcome:
        slack = _SOLVER_SLACKS[0] if self._is_solved(objective.space.model) else 0.0
        precision = Precision(self.method, max(self.tolerance, _ROUGH_TOLERANCE), slack)
        return Descent(objective, precision, _ROUGH, start, self._check_time, self._count).run()

    def _polish(self, start: Floats, slack: float) -> Outcome:
        precision = Precision(self.method, self.tolerance, slack)
        effort = Effort(_FINE_GAIN, self.tolerance / 20, _FINE_EVALUATIONS)
        return Descent(self.objective, precision, effort, start, self._check_time, self._count).run()

    def _is_solved(self, model: type[Model]) -> bool:
        return self.method == "cosine" and model.affine_form is None

    def _check_time(self, limit: float | None = None) -> None:
        self._checkpoint()
        if self.seconds() >= (self.time_limit if limit is None else limit):
            raise OutOfTime

    def _count(self, error: float) -> None:
        self.evaluations += 1
        if self._progress:
            self._fraction += (self._stage_end - self._fraction) * (0.04 if self._stage_end < 1 else 0.15)
            self._progress(CalibrationProgress(self._fraction, error, self.evaluations, self.seconds()))
