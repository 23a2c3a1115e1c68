"""Rough fits: on a few expiries and with loose prices, from one start after another."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from polyvol.calibration.boxes import make_boxes
from polyvol.calibration.descent import Outcome
from polyvol.calibration.form import Form, Given, name_of, path_of
from polyvol.calibration.objective import Objective
from polyvol.calibration.runner import Runner
from polyvol.calibration.shapes import shape_of_heston, shape_of_quotes
from polyvol.calibration.space import Infeasible, SearchSpace
from polyvol.calibration.starts import ROUGH_EXPIRIES, guesses, least_starts, usual_values
from polyvol.models import Heston, HullWhite, Model, SteinStein, Steps

MOST_STARTS = 7
SAME_MINIMUM = 0.01  # the share by which the errors of two descents to it may differ
_FAR_CLOSER = 0.25  # of the best plausible error. On real chains, wild fits have been up to twice as close
_POOR_SHARE = 0.4  # of the vols' own scatter
_DWARFS_BASINS = 0.015  # an RMSE to which a false minimum of one factor, 45 bp at worst, would add under 5%
_OWN = ("v0", "vol0", "theta", "sigma")  # their limits do not carry over from one model to another


def roughened(objective: Objective) -> Objective:
    """The same fit on a few expiries, with a speed up to each if the speed steps.

    The other steps stay: without them, the start that fits best is often not the one that ends best.
    """
    space, surface = objective.space, objective.surface.thinned(ROUGH_EXPIRIES)
    surface = replace(surface, spread=np.full_like(surface.spread, np.inf))  # far from a fit, every quote looks stale
    form, ends = space.form, tuple(maturity for maturity, _ in surface.expiries)
    if len(form.times.get("speed", ())) <= len(ends) or "speed" not in map(path_of, space.free):
        return replace(objective, surface=surface)
    prior = {entry: value for entry, value in objective.prior.items() if path_of(entry) != "speed"}
    space = space.with_form(form.with_times({**form.times, "speed": ends}))
    return replace(objective, space=space, surface=surface, prior=prior)


def rough_fits(runner: Runner, rough: Objective, given: Given, starts: int | None) -> list[Outcome]:
    """The best first. Raises Infeasible if no start meets the constraints."""
    outcomes: list[Outcome] = []
    stuck, tried = Infeasible(), []
    for guess in _guesses(runner, rough, {key: value for key, value in given.items() if key == path_of(key)}):
        try:
            start = rough.space.nearest(rough.space.form.spread(guess))
        except Infeasible as error:
            stuck = error
            continue
        tried.append(start)
        outcomes.append(runner.explore(rough, start))
        outcomes.sort(key=lambda outcome: outcome.error)
        enough = len(outcomes) >= starts if starts else _is_settled(rough, outcomes, runner.tolerance)
        if enough or runner.starts + len(outcomes) >= MOST_STARTS or runner.was_cut_short:
            break
    if not outcomes:
        raise stuck
    # Beside one factor, the plausible limits can hide a far closer fit with large jumps. The second start has those.
    form, least = rough.space.form, _FAR_CLOSER * outcomes[0].error
    if tried[1:] and form.jumps and not form.factors[1:] and rough.is_limited and least > runner.tolerance:
        unlimited = runner.explore(replace(rough, keeps_plausible=False), tried[1])
        if unlimited.error < least:
            outcomes[-1] = runner.explore(rough, unlimited.point)
            outcomes.sort(key=lambda outcome: outcome.error)
    return outcomes


def _is_settled(rough: Objective, outcomes: list[Outcome], tolerance: float) -> bool:
    """Whether the best fit is good, or two starts have agreed that there is no better one."""
    best, space = outcomes[0], rough.space
    if len(outcomes) > 1 and outcomes[1].error < best.error * (1 + SAME_MINIMUM) < math.inf:
        return True
    if best.error < tolerance / 2 or not best.point.size:
        return True
    has_prior = {*map(path_of, space.free)} <= {"speed", *map(path_of, rough.prior)}  # then that picks the basin
    may_differ = len(space.form.members) > 1 or best.error < _DWARFS_BASINS
    if len(outcomes) < least_starts(space.form) and may_differ and not has_prior:
        return False
    return is_good(rough, best) and (space.form.is_composite or not space.on_bounds(best.point))


def is_good(objective: Objective, outcome: Outcome) -> bool:
    surface = objective.surface
    scatter = surface.rms(surface.vol - surface.weight @ surface.vol)
    return outcome.converged and outcome.error < _POOR_SHARE * scatter


def _guesses(runner: Runner, rough: Objective, given: Given) -> Iterator[Mapping[str, float | Steps]]:
    """Models in closed form cost next to nothing to fit, and tell the others where to start."""
    form, vol = rough.space.form, rough.space.vol
    if is_complete := len(given) == len(form.parameters):
        yield given
    shape = shape_of_quotes(rough.surface)
    if runner.is_solved(form) and len(form.members) == 1:
        shape = shape_of_heston(_fit_as(runner, rough, Heston), vol)
    for index, guess in enumerate(guesses(form, shape)):
        if not index and not is_complete and any(guess[path] != value for path, value in given.items()):
            yield {**guess, **given}
        yield guess
        if index == 1 and form == Form((HullWhite,)) and runner.is_solved(form):
            limit = _fit_as(runner, rough, SteinStein)
            yield {"nu": limit.pop("sigma"), "gamma": 0.0} | limit


def _fit_as(runner: Runner, rough: Objective, kind: type[Model]) -> dict[str, Any]:
    """By name, the parameters of a rough fit in which the one factor is of `kind`, and only a speed steps."""
    other = as_kind(rough, kind, ("speed",))
    form = other.space.form
    start = other.space.nearest(form.spread(next(guesses(form, shape_of_quotes(rough.surface)))))
    return {name_of(path): value for path, value in fitted_values(other, runner.explore(other, start)).items()}


def as_kind(objective: Objective, kind: type[Model], stepping: Collection[str]) -> Objective:
    """The same fit with every factor of `kind`, and steps only on the parameters with those names."""
    space, surface = objective.space, objective.surface
    times = {path: ends for path, ends in space.form.times.items() if name_of(path) in stepping}
    form = replace(space.form, factors=(kind,) * len(space.form.factors), times=times)
    boxes = make_boxes(form, {}, {})
    boxes |= {entry: box for entry, box in space.boxes.items() if entry in boxes and name_of(entry) not in _OWN}
    other = SearchSpace(form, boxes, False, space.vol)
    return Objective(other, surface, smoothing=objective.smoothing, usual=usual_values(form, surface))


def fitted_values(objective: Objective, outcome: Outcome) -> Given:
    return objective.space.form.gather(objective.space.values(outcome.point))
