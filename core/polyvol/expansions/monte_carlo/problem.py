"""What is known of an underlying before any path is drawn, and the schedule on which to start."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.errors import PricingError
from polyvol.expansions.allowance import allowed_errors
from polyvol.expansions.moments import integrated_variance_statistics
from polyvol.expansions.moments.hermite import typical_state
from polyvol.expansions.moments.jumps import squared_sizes
from polyvol.expansions.monte_carlo.boundary import feller_ratios, has_table, togetherness
from polyvol.expansions.monte_carlo.jumps import KINDS, MOST_JUMPS
from polyvol.expansions.monte_carlo.plan import Plan, plan_of
from polyvol.expansions.monte_carlo.rotation import principal_rotation
from polyvol.expansions.monte_carlo.sampler import expected_jumps
from polyvol.expansions.monte_carlo.schedule import ARITHMETIC, INTEGRAL, PATHS, Schedule, schedule_of, thin
from polyvol.expansions.monte_carlo.strike_grid import StrikeGrid
from polyvol.expansions.underlying import Combination, GeometricMean, Underlying
from polyvol.models import Process
from polyvol.models.dynamics import DIFFUSION, DRIFT, Y0, variance_at
from polyvol.models.joint import Joint

_THINNING_SHARE = 0.2  # of the allowed error
_FEWEST_STEPS = 4
_STEPS_A_YEAR = 4
_DWELLING_STEPS = 1.2  # more first steps at a Feller ratio of 0: on Heston baskets, 0.6 and 2 both cost more in all
_FAST = 4.0  # a payoff on a path allows more error, and a κ well above this gets a quarter of the first steps
_LEANING = 1.4  # at 1, gamma a day before an observation had half as much noise again; prices hardly feel it
_STIFFEST = 20  # rate × step, beyond which the quadrature of a step's moments fails


class Shape(NamedTuple):
    """Rough figures of a law, on which to lay a grid: its median, and two spreads relative to that."""

    median: float
    deviation: float
    jump: float  # how far one jump moves it

    def first_grid(self) -> StrikeGrid:
        """A grid that spans any law of this rough size, for a pilot run to improve on."""
        scale = min(max(self.deviation / 16, 1e-8), 1.0)
        return StrikeGrid(self.median, scale, scale)


class _Sizes(NamedTuple):
    """Rough figures of one asset. Variances are per year of model time."""

    expected: float  # the exact mean of the quadratic variation
    variance: float  # of the factors, on average
    highest: float  # of all parts, at any time
    jump: float  # the largest root mean square of a kind of jump


@dataclass(frozen=True, slots=True)
class SimulationProblem:
    underlying: Underlying | Combination
    tolerance: float
    schedule: Schedule
    thinning_error: float  # of p, from the dates that the schedule leaves out
    mean: float | None  # for put-call parity, unless the simulation must find it
    is_martingale: bool
    slowness: float  # the bias of the fine paths over their gap to the coarse ones, at most
    shapes: list[Shape]  # of U, and then of each control

    @classmethod
    def of(cls, joint: Joint, underlying: Underlying | Combination, tolerance: float) -> "SimulationProblem":
        schedule, maturity, error = schedule_of(joint, underlying), underlying.maturity, 0.0
        sizes = [_sizes(process, maturity) for process in joint.processes]
        expected, variance, highest, jump = sizes[0]
        mean: float | None
        if isinstance(underlying, Combination):
            mean = underlying.at_forwards() if underlying.fold == "sum" else None
            shapes = _combination_shapes(schedule, underlying, sizes)
            schedule = replace(schedule, rotation=principal_rotation(joint, underlying))
        elif schedule.kind == INTEGRAL:
            median = max(variance * schedule.brownian_variance(), 1e-3 * jump * jump)
            mean, shapes = expected, [Shape(median, 0.1, jump * jump / median)]
        else:
            schedule, error = thin(schedule, variance, highest, _THINNING_SHARE * underlying.floor(tolerance, 1.0))
            mean = None if isinstance(underlying, GeometricMean) else 1.0
            shape = _price_shape(sizes[0], schedule.brownian_variance())
            shapes = [shape] * (2 if schedule.kind == ARITHMETIC else 1)
        notices = [notice.code for process in joint.processes for notice in process.model.notices()]
        is_martingale = "not_a_martingale" not in notices
        schedule, slowness = _started(schedule)
        return cls(underlying, tolerance, schedule, error, mean, is_martingale, slowness, shapes)

    @property
    def exact_mean(self) -> float | None:
        """E[U], where the paths are sure to have it."""
        return self.mean if self.is_martingale or self.schedule.kind == INTEGRAL else None

    def plan(self, schedule: Schedule) -> Plan:
        """The plan that measures U and its controls. Those of a combination are the assets, each alone."""
        if not isinstance(whole := self.underlying, Combination):
            return plan_of(schedule)
        return plan_of(schedule, 0.0, [whole, *self.alone()])

    def alone(self) -> list[Combination]:
        """Each asset of a combination by itself."""
        count, maturity = self.schedule.legs if self.schedule.combination else 0, self.underlying.maturity
        return [Combination(maturity, "sum", tuple(scales), (0.0,) * count) for scales in np.eye(count).tolist()]

    def allowed_errors(self, strikes: Floats, puts: Floats, mean: float) -> Floats:
        if isinstance(self.underlying, Combination):
            return np.full(strikes.size, self.underlying.floor(self.tolerance, mean))
        puts = np.clip(puts, np.maximum(strikes - mean, 0.0), strikes)
        return allowed_errors(self.underlying, self.tolerance, strikes, puts, mean)


def path_schedule(
    joint: Joint, times: Floats, horizon: float = 0.0, *, in_turn: bool = False
) -> tuple[Schedule, float]:
    """The schedule on which to start for the prices at `times`, and its `Problem.slowness`."""
    # With the weight 1/√t on dW, the factor of `outlet` would take about the same share of the variance at every date.
    # It leans further towards the `horizon`, the first date that matters, where a Greek needs the most smoothing.
    clock = joint.processes[0].clock
    elapsed = clock.lengths(times)
    weights = np.sqrt(elapsed / np.maximum(elapsed.cumsum(), clock.elapsed(horizon)) ** _LEANING)
    schedule = Schedule.on(joint, PATHS, times, weights / np.linalg.norm(weights))
    maturity, is_joint = float(times[-1]), len(joint.processes) > 1
    variances = np.array([_sizes(process, maturity).variance if is_joint else 1.0 for process in joint.processes])
    scales = np.sqrt(variances.max() / np.maximum(variances, 1e-4 * variances.max()))
    whole = Combination(maturity, "sum", tuple(scales), (0.0,) * scales.size)
    rotation = principal_rotation(joint, whole, with_prices=True)
    return _started(replace(schedule, combination=whole if is_joint else None, rotation=rotation, in_turn=in_turn))


def _started(schedule: Schedule) -> tuple[Schedule, float]:
    _check_limits(schedule)
    dwelling = _dwelling(schedule)
    slowness = _slowness(schedule, dwelling)
    # On long steps a slow bias can cancel a fast one, and leave no gap.
    multiple = min(max(3 * slowness - 2, 1 + _DWELLING_STEPS * dwelling.max()), 3.0)
    return _with_first_steps(schedule, multiple), slowness


def stiffness(schedule: Schedule) -> float:
    """A factor on the error of stepping. Steps that outlast the state's memory agree better than they deserve."""
    reversion, growth = (float((each / schedule.steps).max()) for each in _paces(schedule)[1:])
    if max(reversion, 2 * growth) > _STIFFEST:
        return math.inf
    return max(1.0, reversion / 4, growth / 2) ** 2


def _dwelling(schedule: Schedule) -> Floats:
    """How much each of several assets dwells on a boundary: 1 less its lowest Feller ratio, or 0."""
    processes = schedule.joint.processes
    ratios = [
        min(feller_ratios(schedule.coefficients(f), end).min() for f in each.factors for end in (f.lower, f.upper))
        for each in processes
    ]
    return np.maximum(1 - np.array(ratios), 0.0) * (len(processes) > 1)


def _slowness(schedule: Schedule, dwelling: Floats) -> float:
    """The bias over the gap between levels, which is above 1 where it falls more slowly than the step.

    On spreads at a Feller ratio of 0.14, from 24 steps a year to 96, it was up to 2.5 where `boundary` does not apply.
    Where it does, the states must also move together: it was 1.7 at a correlation of 0.65, and below 1 at 0.4.
    """
    if not dwelling.any():
        return 1.0
    is_corrected = [has_table(process).any() for process in schedule.joint.processes]
    most = np.where(is_corrected, np.minimum(2.5 * togetherness(schedule.joint) ** 2, 2.0), 2.0)
    return float(1 + (dwelling * most).max())


def _paces(schedule: Schedule) -> Floats:
    """Each factor's model time in each period, and that times κ and times γ²: shape (3, factors, periods)."""
    rows = []
    for process, lengths in zip(schedule.joint.processes, schedule.lengths(), strict=True):
        for coefficients in map(schedule.coefficients, process.factors):
            rows.append([lengths, -coefficients[:, DRIFT + 1] * lengths, abs(coefficients[:, DIFFUSION + 2]) * lengths])
    return np.array(rows).transpose(1, 0, 2)


def _with_first_steps(schedule: Schedule, multiple: float) -> Schedule:
    """Steps short enough for the gap between fine and coarse paths to measure their bias."""
    lengths, reversion, growth = _paces(schedule)
    # The bias of a lognormal state peaks near γ² × step = 1, and steps on either side of that peak agree by chance.
    reversion = np.clip(reversion, 0.0, _FAST * lengths + reversion / 4 if schedule.kind == PATHS else None)
    needs = np.maximum(_STEPS_A_YEAR * lengths + np.maximum(reversion, 0.0), 2 * growth).max(axis=0)
    count = min(max(needs.sum(), _FEWEST_STEPS) * multiple, schedule.most_fine_steps // 2 - schedule.ends.size)
    return schedule.with_steps(needs * (count / needs.sum()))


def _check_limits(schedule: Schedule) -> None:
    if schedule.ends.size > (most := schedule.most_fine_steps // 2):
        message = (
            f"The dates and the models' steps make {schedule.ends.size:,} different times, and a simulation of "
            f"{schedule.factors} factors takes at most {most:,}. Use fewer dates, or let the models share theirs."
        )
        raise PricingError("too_many_steps", message)
    if (jumps := expected_jumps(schedule)) > MOST_JUMPS:
        message = f"A path would have about {jumps:,.0f} jumps, and the simulation takes at most {MOST_JUMPS:,}."
        raise PricingError("too_many_jumps", message)


def _sizes(process: Process, maturity: float) -> _Sizes:
    elapsed, expected, variance, highest, jump = float(process.clock.elapsed(maturity)), 0.0, 0.0, 0.0, 0.0
    for factor in process.factors:
        periods, mean = (
            process.periods(factor, [maturity]),
            integrated_variance_statistics(process.only(factor), maturity).mean,
        )
        first, states = periods.coefficients[0], [typical_state(each, elapsed) for each in periods.coefficients]
        # The average as a put feels it: past a total of about 1, a rare burst adds only to the mean.
        ends = [first[Y0], *(centre + side * spread for centre, spread in states for side in (-1, 1))]
        cap = max(variance_at(first, state) for state in ends) + 1 / elapsed
        average = max(mean / elapsed if mean < cap * elapsed else cap, 1e-30)
        levels = [first[Y0], *(centre for centre, _ in states if len(states) > 1)]
        highest += average + 2 * max(abs(variance_at(first, state) - average) for state in levels)
        expected, variance = expected + mean, variance + average
    if process.jumps:
        periods = process.periods(process.jumps, [maturity])
        intensities, squares = periods.coefficients[:, :KINDS], squared_sizes(periods.coefficients)
        rates = (intensities * squares).sum(axis=1)
        expected, highest = expected + float(rates @ periods.lengths), highest + float(rates.max())
        jump = math.sqrt((squares * (intensities > 0)).max())
    return _Sizes(expected, variance, highest, jump)


def _price_shape(sizes: _Sizes, elapsed: float) -> Shape:
    return Shape(1.0, max(math.sqrt(sizes.variance * elapsed), sizes.jump / 100), sizes.jump)


def _combination_shapes(schedule: Schedule, combination: Combination, sizes: list[_Sizes]) -> list[Shape]:
    legs = [_price_shape(*each) for each in zip(sizes, schedule.lengths().sum(axis=1), strict=True)]
    median = max(combination.at_forwards(), 1e-12)
    spreads = np.abs(combination.scales)[:, None] * np.array(legs)[:, 1:] / median
    deviation, jump = spreads.sum(axis=0) if combination.fold == "sum" else spreads.max(axis=0)
    return [Shape(median, float(deviation), float(jump)), *legs]
