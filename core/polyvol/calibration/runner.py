"""Descents under one clock: how precisely each prices, when it stops, and what the caller hears of it."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from polyvol.arrays import Floats
from polyvol.calibration.descent import Descent, DescentEffort, Outcome, TimeLimitPassed
from polyvol.calibration.form import Form
from polyvol.calibration.objective import Objective
from polyvol.calibration.result import CalibrationProgress
from polyvol.calibration.smiles import Precision, Smiles, soft_market_vols
from polyvol.calibration.wings import WING_TOLERANCE, Misses, find_misses
from polyvol.checkpoint import Checkpoint
from polyvol.compiled.first_call import ColdKernel

_ROUGH_SHARE = 0.5  # of the time limit, and of the progress
_ROUGH_TOLERANCE, _ROUGH_ENOUGH, _ROUGH_EVALUATIONS, _FINE_EVALUATIONS = 1e-3, 2e-5, 60, 200
# The least gains of a rough and of a fine descent. A composite has long flat valleys: on real chains, a tenth of its
# gains takes half as many steps again, and adds under a point to the share inside bid-ask.
_PLAIN_GAINS, _COMPOSITE_GAINS = (1e-3, 2e-5), (3e-2, 5e-3)
# The series' error bounds are far wider than its usual errors, and where it is long or solved its cost rises steeply
# with the tolerance. The search relies on that, and `_descend` checks it with prices that do meet the tolerance.
_SLACKS = (3e4, 3e3, 0.0)
_SAFE_SLACK, _ROUGHEST_SLACK = 500.0, 1e9
_HARMLESS_DRIFT = 0.03  # of the RMSE, which it changes by half its square
_HARMLESS_HIDING = 1.005  # the true squared error over that which the search sees
_OVERTIME_SHARE, _LEAST_OVERTIME = 0.25, 2.0  # for pricing the best point, past the time limit
_SETTLING_STEPS = (3, 2)  # of a first fit, and of a refit, which its prior steadies
_ROUGH_PACE, _FINE_PACE = 0.02, 0.1  # of the progress that a stage has left, for each evaluation


class Found(NamedTuple):
    """The best point of an objective, with its smiles at the tolerance if time allowed."""

    objective: Objective
    outcome: Outcome
    smiles: Smiles
    misses: Misses


class Runner:
    def __init__(
        self,
        method: str,
        tolerance: float,
        time_limit: float,
        progress: Callable[[CalibrationProgress], object] | None,
        checkpoint: Checkpoint,
    ) -> None:
        self.method, self.tolerance, self.time_limit = method, tolerance, time_limit
        self._progress, self._checkpoint = progress, checkpoint
        self._began = time.monotonic()
        self._fraction, self._stage_end = 0.0, _ROUGH_SHARE
        self.starts = self.evaluations = 0
        self.was_cut_short = False  # unless it was, the clock has had no say in the result

    def seconds(self) -> float:
        return time.monotonic() - self._began

    def stop_clock_for(self, kernel: ColdKernel) -> None:
        """A first fit may compile for longer than its whole time limit."""
        started = time.monotonic()
        kernel.warm()
        self._began += time.monotonic() - started

    def check_time(self, limit: float | None = None) -> None:
        self._checkpoint()
        if self.seconds() >= (self.time_limit if limit is None else limit):
            self.was_cut_short = True
            raise TimeLimitPassed

    def check_overtime(self) -> None:
        """The checkpoint for what remains to be done with the best point."""
        self.check_time(self.time_limit + max(_OVERTIME_SHARE * self.time_limit, _LEAST_OVERTIME))

    def is_solved(self, form: Form) -> bool:
        return self.method == "cosine" and not form.has_closed_form

    def explore(
        self, objective: Objective, start: Floats, evaluations: int = _ROUGH_EVALUATIONS, is_thorough: bool = False
    ) -> Outcome:
        """A rough descent. It leaves time for a fine one. A thorough one pursues gains as small as that would."""
        form = objective.space.form
        precision = self._precisions(form, max(self.tolerance, _ROUGH_TOLERANCE))[0]
        effort = DescentEffort(_gains(form)[is_thorough], _ROUGH_ENOUGH, evaluations)
        limit = _ROUGH_SHARE * self.time_limit
        return Descent(objective, precision, effort, start, lambda: self.check_time(limit), self._count).run()

    def finish(self, objective: Objective, start: Floats) -> Found:
        """A fine descent. It sees less of a miss where a price is too small for a vol, and looks closer if need be."""
        self._fraction, self._stage_end = max(self._fraction, _ROUGH_SHARE), 1.0
        found, weight = self._descend(objective, start, self.tolerance), objective.surface.weight
        seen = weight @ (found.smiles.vols - soft_market_vols(objective.surface, self.tolerance)) ** 2
        missed = weight @ found.misses.residuals**2
        hides = self.tolerance > WING_TOLERANCE and missed > _HARMLESS_HIDING * seen + self.tolerance**2
        if hides and found.outcome.converged:
            closer = self._descend(objective, found.outcome.point, WING_TOLERANCE)
            if closer.outcome.converged and weight @ closer.misses.residuals**2 < missed:
                return closer
        return found

    def _descend(self, objective: Objective, point: Floats, tolerance: float) -> Found:
        """Descend again with tighter prices for as long as the looser ones prove to have misled."""
        space, surface = objective.space, objective.surface
        settling = _SETTLING_STEPS[bool(objective.prior)]
        effort = DescentEffort(_gains(space.form)[1], self.tolerance / 20, _FINE_EVALUATIONS, settling)
        for precision in self._precisions(space.form, tolerance):
            outcome = Descent(objective, precision, effort, point, self.check_time, self._count).run()
            point = outcome.point
            if outcome.smiles is None:  # time ran out at once, and the roughest prices must do
                roughest = precision._replace(slack=_ROUGHEST_SLACK) if precision.slack else precision
                outcome.smiles = Smiles(space.form.build(space.values(point)), surface, roughest, self._checkpoint)
            searched = outcome.smiles
            try:
                exact = self._within_tolerance(searched)
            except TimeLimitPassed:
                exact, outcome = searched, replace(outcome, converged=False, out_of_time=True)
            drift = surface.rms(exact.vols - searched.vols)
            if outcome.out_of_time or drift <= max(self.tolerance / 10, _HARMLESS_DRIFT * outcome.error):
                break
        return Found(objective, outcome, exact, find_misses(exact, self.check_overtime))

    def _within_tolerance(self, smiles: Smiles) -> Smiles:
        for slack in (_SAFE_SLACK, 0.0):
            if smiles.precision.slack > slack and (slack or smiles.unconverged(self.tolerance)):
                precision = smiles.precision._replace(slack=slack)
                smiles = Smiles(smiles.model, smiles.surface, precision, self.check_overtime)
        return smiles

    def _precisions(self, form: Form, tolerance: float) -> list[Precision]:
        """From the cheapest that a search can use to that of any price."""
        is_dear = self.is_solved(form) or (self.method == "cosine" and form.is_composite)
        return [Precision(self.method, tolerance, slack) for slack in (_SLACKS if is_dear else (0.0,))]

    def _count(self, error: float) -> None:
        self.evaluations += 1
        if self._progress:
            self._fraction += (self._stage_end - self._fraction) * (_ROUGH_PACE if self._stage_end < 1 else _FINE_PACE)
            self._progress(CalibrationProgress(self._fraction, error, self.evaluations, self.seconds()))


def _gains(form: Form) -> tuple[float, float]:
    return _PLAIN_GAINS if form.is_plain else _COMPOSITE_GAINS
