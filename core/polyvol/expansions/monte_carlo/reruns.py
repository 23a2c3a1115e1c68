"""A simulation repeated after moves, on the same random numbers and strikes, and with the same controls.

A control's own derivative is known from the cosine series, so only what it leaves is bumped. For one asset a move holds
parameters, a delay, and a rate that tilts the weights of an arithmetic mean. For several, the market moves their legs.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyvol.arrays import Floats
from polyvol.checkpoint import Checkpoint
from polyvol.errors import InvalidInput, PricingError
from polyvol.expansions.base import TIME
from polyvol.expansions.moments import integrated_variance_mean_tangents, integrated_variance_statistics
from polyvol.expansions.monte_carlo.controls import Curves
from polyvol.expansions.monte_carlo.effort import WORK
from polyvol.expansions.monte_carlo.estimator import Estimator
from polyvol.expansions.monte_carlo.jumps import KINDS
from polyvol.expansions.monte_carlo.plan import plan_of
from polyvol.expansions.monte_carlo.sampler import REPLICATES, Sampler, block_work
from polyvol.expansions.monte_carlo.schedule import INTEGRAL, Schedule, schedule_of
from polyvol.expansions.monte_carlo.table import Smoother
from polyvol.expansions.monte_carlo.tangents import Samples, SimulatedTangents
from polyvol.expansions.monte_carlo.trials import FIRST_BLOCKS, Trial, Tried, at_level, improved
from polyvol.expansions.underlying import Combination
from polyvol.lazy import cached_property
from polyvol.models import Process
from polyvol.models.dynamics import DRIFT
from polyvol.models.joint import Joint
from polyvol.moves import Move
from polyvol.moves.differences import Bumps, Spans, Stencil, Stencils, halved

Moves = tuple[Move, ...]  # one for a slope, or two for a second derivative
Cached = Callable[[Hashable, Callable[[], Any]], Any]

BUMPS = Bumps(slope=0.2, curvature=0.4, is_rough=True)
_WIDEST = 0.8  # share of a move's unit, unless the price is nearly linear along it
_WIDEST_LINEAR, _LONGEST_DELAY = 25.0, 0.15  # the same if it is, and a delay's share of the maturity
_MANY = 10  # parameters in one move
_PINNED = 0.1  # of the usual step, for one that leaves the model's range
# In units of WORK, for all the assets' Greeks of one kind, and for all the sensitivities. None has more than 1.
_GREEK_WORK, _SENSITIVITIES_WORK = 2, 6
_DEVIATIONS = 0.003, 0.5  # the least and the most by which a leg moves to move U by a deviation
_CONTROL_TOLERANCES = 1e-5, 1e-6  # of a control's series, for a slope and for a second difference


@dataclass(frozen=True, slots=True)
class Setup:
    """What a finished simulation keeps for its reruns."""

    estimator: Estimator
    schedule: Schedule
    response: Floats  # the change of the puts for each unit by which the sample's mean falls short
    kept: slice  # the strikes of the table
    seed: int

    @property
    def nbytes(self) -> int:
        control = self.estimator.control
        return 9 * self.response.nbytes + 4 * self.schedule.times.nbytes + (control.nbytes if control else 0)


class _Known(NamedTuple):
    """One asset's puts at its control's knots, and then its mean; or a row of their derivatives for each parameter."""

    values: Floats

    @property
    def nbytes(self) -> int:
        return self.values.nbytes


class Reruns:
    """`cached` keeps values that belong to this law. `legs` gives the combination after a move of the market."""

    def __init__(
        self, setup: Setup, cached: Cached, checkpoint: Checkpoint, legs: Callable[[Move], Combination] | None = None
    ) -> None:
        self._setup, self._cached, self._checkpoint, self._legs = setup, cached, checkpoint, legs
        self._estimator, self._schedule, self._joint = setup.estimator, setup.schedule, setup.schedule.joint

    def tangents(
        self, wanted: tuple[Moves, ...], level: int, enough: float, order: int = 0
    ) -> tuple[SimulatedTangents, bool]:
        """A row for each derivative, as `at_level` gives them. Those that move the models alike share their runs."""

        def tried(trial: Trial) -> Tried:
            found: Tried = self._cached((wanted, trial), partial(self._tried, wanted, trial))
            return found

        return at_level(tried, _first_share(wanted), level, enough, order)

    def _tried(self, wanted: tuple[Moves, ...], trial: Trial) -> Tried:
        wanted = tuple(tuple(map(self._felt, moves)) for moves in wanted)
        if not all(map(all, wanted)):
            return Tried(SimulatedTangents.zero(self._estimator.strikes, len(wanted)), trial, trial)
        rules = [self._rules(moves[0]) for moves in wanted]
        wide = [_stencil(each, moves, trial.share) for each, moves in zip(rules, wanted, strict=True)]
        # A narrow range may have shrunk the bump.
        share = max(1 / each.unit(point) for each, own in zip(rules, wide, strict=True) for _, point in own if point)
        is_first = trial == Trial(_first_share(wanted)) and math.isclose(share, trial.share)
        wider = self._wider(wanted[0], rules[0]) if is_first else ()
        narrow, limits = zip(*(halved(stencil, len(wanted[0])) for stencil in wide), strict=True)
        stencils = [*wide, *narrow]
        runs = len({self._in_paths(point) for stencil in stencils for _, point in stencil})
        affordable = partial(self._affordable, self._most_work(wanted[0][0]) / runs)
        trial = affordable(trial._replace(share=share))
        with np.errstate(all="ignore"):  # paths that overflow end as an infinite error bound
            found = self._differences(stencils, 2 * wanted, trial)
            samples = Samples(found[:, :, : len(wanted)], found[:, :, len(wanted) :], np.array(limits))
            tangents = SimulatedTangents.of(samples, self._smoother, self._estimator.problem.slowness)
        return Tried(tangents, trial, affordable(improved(trial, tangents.parts)), wider)

    def _differences(self, stencils: Sequence[Stencil], wanted: Sequence[Moves], trial: Trial) -> Floats:
        """Σ weight · law for each stencil, in the shape of `Samples`."""
        estimator, schedule = self._estimator, self._refined(trial.doublings)
        if delay := max(point.delay for stencil in stencils for _, point in stencil):
            schedule = schedule.with_room_for(delay)
        sampler, blocks = Sampler(schedule, self._setup.seed, self._checkpoint), range(trial.blocks)
        runs: dict[Move, dict[Combination | None, Floats]] = defaultdict(dict)
        exact_means = np.zeros(len(stencils))
        for place, stencil in enumerate(stencils):
            for weight, point in stencil:
                law = self._legs(point) if self._legs else None
                runs[self._in_paths(point)].setdefault(law, np.zeros(len(stencils)))[place] += weight
                exact_means[place] += weight * law.at_forwards() if law else 0.0
        if schedule.kind == INTEGRAL:
            exact_means += [self._mean_variance(*each) for each in zip(wanted, stencils, strict=True)]
        known = self._known(wanted, stencils) if len(runs) > 1 else None
        found = np.zeros((REPLICATES, trial.levels, len(stencils), estimator.strikes.size + 1))
        for point, laws in runs.items():
            weights, own = np.array([*laws.values()]).T, [law for law in laws if law]
            controls = estimator.grids[1:] if known is not None or not own else []
            plan = plan_of(self._moved(schedule, point), point.delay, own + estimator.problem.alone()[: len(controls)])
            grids = estimator.grids[:1] * len(laws) + controls
            histograms = sampler.histograms(plan, grids, REPLICATES, blocks, trial.levels)
            histograms /= histograms[:, :, :1, :, :1].sum(axis=-2, keepdims=True)
            found += weights @ _with_mean(Curves.of(histograms[:, :, : len(laws)], estimator.strikes))
            if estimator.control and known is not None:
                control = _with_mean(estimator.control.sampled(histograms[:, :, len(laws) :]))
                found -= weights.sum(axis=1)[:, None] * control[:, :, None]
        found += 0.0 if known is None else known
        if estimator.problem.mean is not None:
            found[..., :-1] += (exact_means - found[..., -1])[..., None] * self._setup.response
            found[..., -1] = exact_means
        return np.concatenate([found[..., :-1][..., self._setup.kept], found[..., -1:]], axis=-1)

    def _known(self, wanted: Sequence[Moves], stencils: Sequence[Stencil]) -> Floats | None:
        """The same differences of the control's exact law; None where it has none."""
        if control := self._estimator.control:
            with suppress(PricingError):  # the series has too many terms for its derivatives
                pairs, assets = list(zip(wanted, stencils, strict=True)), range(len(self._joint.processes))
                values = np.array([[self._of_control(asset, *pair) for asset in assets] for pair in pairs])
                return _with_mean(control.exactly(values[..., :-1], values[..., -1:]))
        return None

    def _of_control(self, asset: int, moves: Moves, stencil: Stencil) -> Floats:
        assert self._estimator.control
        knots = self._estimator.control.knots[asset]

        def values(process: Process, as_tangents: bool) -> Floats:
            def build() -> _Known:
                tolerance = _CONTROL_TOLERANCES[not as_tangents]
                if not (series := self._estimator.series(asset, process, tolerance, self._checkpoint)):
                    return _Known(np.zeros((process.row_count if as_tangents else 1, knots.size + 1)))
                if not as_tangents:
                    return _Known(np.append(series.puts(knots)[0], series.mean)[None])
                tangents = series.tangents(self._checkpoint)
                return _Known(np.column_stack([tangents.puts(knots, 0, range(process.row_count)), tangents.mean]))

            known: _Known = self._cached((asset, process, as_tangents), build)
            return known.values

        if not all(move.delay or move.rows(asset)[0] for move in moves):
            return np.zeros(knots.size + 1)
        return self._exactly(asset, moves, stencil, values)

    def _mean_variance(self, moves: Moves, stencil: Stencil) -> float:
        maturity = self._schedule.times[-1]

        def values(process: Process, as_tangents: bool) -> Floats:
            if as_tangents:
                return integrated_variance_mean_tangents(process, maturity)
            return np.array([integrated_variance_statistics(process, maturity).mean])

        return float(self._exactly(0, moves, stencil, values))

    def _exactly(self, asset: int, moves: Moves, stencil: Stencil, values: Callable[[Process, bool], Floats]) -> Floats:
        """The derivative of what a series or the moments give: by their tangents, or else on the stencil."""
        process = self._joint.processes[asset]
        if len(moves) == 1:
            rows, changes = moves[0].rows(asset)
            return np.array([*changes, moves[0].delay]) @ values(process, True)[[*rows, TIME]]
        found = [values(point.process(process, asset), False)[0] for _, point in stencil]
        return np.array([weight for weight, _ in stencil]) @ np.array(found)

    def _rules(self, move: Move) -> Stencils:
        schedule, grid, whole = self._schedule, self._estimator.grids[0], self._schedule.combination
        deviation = grid.centre * (grid.scale_below + grid.scale_above) / 4
        if whole:
            deviation /= max(np.abs(whole.scales).max() if move.rate else abs(whole.scales[move.asset]), 1e-300)
        spans = schedule.lengths() / np.array([[process.clock.speeds[0]] for process in self._joint.processes])
        first_date, maturity = float(spans[:, 0].min()), float(schedule.times[-1])
        deviation = min(max(deviation, _DEVIATIONS[0]), _DEVIATIONS[1])
        return Stencils(self._joint, Spans(deviation, first_date, maturity), BUMPS)

    def _wider(self, moves: Moves, rules: Stencils) -> tuple[float, ...]:
        """The shares to try after the first, in turn.

        A price is nearly linear in a short delay, and in what adds variance in proportion (a start, a level or an
        intensity), until that variance has doubled. Elsewhere it can level off, which two wide bumps would not show.
        """
        move, maturity, widest = moves[0], self._schedule.times[-1], 0.0
        if move == Move(delay=move.delay):
            widest = min(_LONGEST_DELAY * maturity, rules.memory) / abs(move.delay * rules.unit(move))
        elif move.parameters and not move.moves_market and moves[-1] == move:
            asset = move.parameters[0][0]
            process, (rows, changes) = self._joint.processes[asset], move.rows(asset)
            if not self._effects[asset][1, rows].any():
                growth = np.abs(changes) @ np.abs(integrated_variance_mean_tangents(process, maturity)[rows])
                mean = integrated_variance_statistics(process, maturity).mean
                widest = min(mean / max(growth * rules.unit(move), 1e-300), _WIDEST_LINEAR)
        usual = (_WIDEST,) if _first_share([moves]) < _WIDEST else ()
        return *usual, *(float(share) for share in (widest / 4, widest) if share > 3 * _WIDEST)

    def _moved(self, schedule: Schedule, point: Move) -> Schedule:
        try:
            joint = point.joint(self._joint)
        except InvalidInput:  # the scheme tolerates coefficients that are a little out of range
            processes = (each.nudged(*point.rows(asset)) for asset, each in enumerate(self._joint.processes))
            joint = Joint(tuple(processes), self._joint.correlation)
        if point.rate:
            whole = schedule_of(self._joint, self._estimator.problem.underlying)
            weights = whole.weights * np.exp(point.rate * whole.times)
            thinned = replace(whole, weights=weights / weights.sum()).thinned(schedule.times.size)
            schedule = replace(schedule, weights=thinned.weights)
        return replace(schedule, joint=joint)

    def _in_paths(self, point: Move) -> Move:
        """The part of a move that needs paths of its own."""
        return replace(point.of_model, delay=point.delay) if self._legs else point

    def _felt(self, move: Move) -> Move:
        """Without the steps that are past, or begin after the expiry."""
        if not move.parameters:
            return move
        return replace(move, parameters=tuple(each for each in move.parameters if self._effects[each[0]][0, each[1]]))

    @cached_property
    def _effects(self) -> list[NDArray[np.bool_]]:
        """For each asset, which of its rows matter at all, and which do more than add variance in proportion."""
        found = []
        for process in self._joint.processes:
            effects = np.zeros((2, process.row_count), bool)
            effects[0, [factor.first_row for factor in process.factors]] = True
            for part in process.parts:
                moved = np.abs(process.directions(part, process.periods(part, self._schedule.times[-1:]))).sum(axis=1)
                effects |= [moved.any(axis=1), moved[:, KINDS if part is process.jumps else DRIFT + 1 :].any(axis=1)]
            found.append(effects)
        return found

    @cached_property
    def _smoother(self) -> Smoother:
        return Smoother(self._estimator.strikes[self._setup.kept])

    def _refined(self, doublings: int) -> Schedule:
        return replace(self._schedule, steps=self._schedule.steps << doublings)

    def _most_work(self, move: Move) -> float:
        """A caller may ask for every sensitivity at once, and gets a Greek for every asset, so those share work."""
        if not move.parameters:
            return WORK
        processes, (asset, row, _) = self._joint.processes, move.parameters[0]
        if len(move.parameters) > 1 or any(row == factor.first_row for factor in processes[asset].factors):
            return WORK * min(_GREEK_WORK / len(processes), 1)
        return WORK * min(_SENSITIVITIES_WORK / sum(int(each[0].sum()) for each in self._effects), 1)

    def _affordable(self, work: float, trial: Trial) -> Trial:
        """The nearest trial whose every run takes at most this work. The least has one block."""
        _, blocks, doublings, levels = trial
        while True:
            schedule = self._refined(doublings)
            most = int(work / (REPLICATES * block_work(schedule, levels)))
            if not doublings or (most >= FIRST_BLOCKS and schedule.fine_steps <= schedule.most_fine_steps):
                return trial._replace(blocks=min(blocks, 1 << max(most.bit_length() - 1, 0)), doublings=doublings)
            doublings -= 1


def _first_share(wanted: Sequence[Moves]) -> float:
    first, *second = wanted[0]
    if second == [first] or len(first.parameters) > _MANY:  # whose unit is that of the one that moves the most
        return _WIDEST
    return BUMPS.curvature if second else BUMPS.slope


def _stencil(rules: Stencils, moves: Moves, share: float) -> Stencil:
    try:
        return rules.stencil(moves, share)
    except PricingError:
        if len(moves) > 1 or moves[0].correlations:
            raise
    step = _PINNED * share * rules.unit(moves[0])  # the other values pin this one, as a custom model's can
    return tuple((side / (2 * step), moves[0] * (side * step)) for side in (-1, 1))


def _with_mean(law: Curves) -> Floats:
    return np.concatenate([law.puts, law.mean], axis=-1)
