"""The plan of a fit: rough descents on a few expiries from one start or several, then an exact one on them all."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from polyvol.arrays import Floats
from polyvol.calibration.descent import Descent, Objective, Outcome, OutOfTime
from polyvol.calibration.result import CalibrationProgress
from polyvol.calibration.space import Infeasible, SearchSpace, Values
from polyvol.calibration.starts import Shape, other_shapes, shape_of_heston, shape_of_quotes
from polyvol.errors import InvalidInput
from polyvol.expansions.base import Checkpoint
from polyvol.models import Heston

MOST_STARTS = 7
_ROUGH_EXPIRIES = 8
_ROUGH_TOLERANCE = 1e-3
_ROUGH_GAIN, _FINAL_GAIN = 1e-3, 1e-5
_ROUGH_EVALUATIONS, _FINAL_EVALUATIONS = 60, 200
_ROUGH_SHARE = 0.5  # of the time limit, and of the progress
_POOR_SHARE = 0.4  # of the vols' own scatter
_SAME_MINIMUM = 0.01


class Search:
    def __init__(
        self,
        objective: Objective,
        tolerance: float,
        time_limit: float,
        progress: Callable[[CalibrationProgress], object] | None,
        checkpoint: Checkpoint,
    ) -> None:
        self.objective, self.tolerance, self.time_limit = objective, tolerance, time_limit
        self._progress, self._checkpoint = progress, checkpoint
        self._rough = replace(objective, surface=objective.surface.thinned(_ROUGH_EXPIRIES))
        self._began = time.monotonic()
        self._fraction, self._stage_end = 0.0, _ROUGH_SHARE
        self.starts = self.evaluations = 0

    def seconds(self) -> float:
        return time.monotonic() - self._began

    def run(self, given: Values, starts: int | None) -> Outcome:
        """With no number of `starts`, go on to further ones only while the fit is poor."""
        outcomes: list[Outcome] = []
        for start in self._starts(given):
            self.starts += 1
            outcomes.append(self._descend(self._rough, start, rough=True))
            outcomes.sort(key=lambda outcome: outcome.error)
            enough = self.starts >= starts if starts else self._is_settled(outcomes)
            if enough or self.seconds() > _ROUGH_SHARE * self.time_limit:
                break
        self._fraction, self._stage_end = _ROUGH_SHARE, 1.0
        return self._descend(self.objective, outcomes[0].point, rough=False)

    def _is_settled(self, outcomes: list[Outcome]) -> bool:
        """Whether the best fit is good, or two starts have agreed that there is no better one."""
        best, surface = outcomes[0], self._rough.surface
        if len(outcomes) > 1 and outcomes[1].error < best.error * (1 + _SAME_MINIMUM) < math.inf:
            return True
        if best.error < _ROUGH_TOLERANCE / 10:
            return True
        scatter = math.sqrt(surface.weight @ (surface.vol - surface.weight @ surface.vol) ** 2)
        return best.converged and best.error < _POOR_SHARE * scatter and not self.objective.space.on_bounds(best.point)

    def _starts(self, given: Values) -> Iterator[Floats]:
        space, stuck = self.objective.space, ""
        for values in self._guesses(given):
            try:
                yield space.nearest(values)
            except Infeasible as error:
                stuck = str(error)
        if not self.starts:
            raise InvalidInput("bounds", f"and fixed leave no value of {stuck} that meets the model's constraints")

    def _guesses(self, given: Values) -> Iterator[Values]:
        model = self.objective.space.model
        shape = shape_of_quotes(self._rough.surface)
        if model is not Heston and self.objective.method == "cosine" and len(given) < len(model.parameters()):
            shape = self._by_heston(shape)
        if given:
            yield shape.values(model) | given
        for each in (shape, *other_shapes(shape)):
            yield each.values(model)

    def _by_heston(self, shape: Shape) -> Shape:
        """Heston's model costs next to nothing to fit, and tells the other models where to start."""
        vol = float(np.median(self._rough.surface.vol))
        space = SearchSpace(Heston, {}, {}, False, vol)
        outcome = self._descend(
            replace(self._rough, space=space, prior={}), space.nearest(shape.values(Heston)), rough=True
        )
        return shape_of_heston(space.values(outcome.point), vol)

    def _descend(self, objective: Objective, start: Floats, *, rough: bool) -> Outcome:
        tolerance = max(self.tolerance, _ROUGH_TOLERANCE) if rough else self.tolerance
        descent = Descent(objective, tolerance, self._check_time, self._count)
        return descent.run(start, *((_ROUGH_GAIN, _ROUGH_EVALUATIONS) if rough else (_FINAL_GAIN, _FINAL_EVALUATIONS)))

    def _check_time(self) -> None:
        self._checkpoint()
        if self.seconds() > self.time_limit:
            raise OutOfTime

    def _count(self, error: float) -> None:
        self.evaluations += 1
        if self._progress:
            self._fraction += (self._stage_end - self._fraction) * (0.04 if self._stage_end < 1 else 0.15)
            self._progress(CalibrationProgress(self._fraction, error, self.evaluations, self.seconds()))
