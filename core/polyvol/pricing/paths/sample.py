"""Paths of the price and the variance, for the caller's own studies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from polyvol.arrays import Floats
from polyvol.contracts.claim import forward_parts
from polyvol.contracts.schedule import check_schedule, times_ahead
from polyvol.errors import InvalidInput
from polyvol.expansions.monte_carlo.blocks import LANES
from polyvol.expansions.monte_carlo.plan import plan_of
from polyvol.expansions.monte_carlo.problem import path_schedule
from polyvol.expansions.monte_carlo.sampler import Sampler
from polyvol.market import When
from polyvol.models.joint import Joint, polynomials_at
from polyvol.pricing.setting import Setting
from polyvol.validation import Range

MOST_PRICES = 10**8  # over all dates and paths: 1.6 GB with the variances
_STEPS_PER_YEAR = Range(1, 10**6)


@dataclass(frozen=True, slots=True, eq=False)
class SimulatedPaths:
    """Risk-neutral paths. `prices` and `variances` have a row for each of `times`, and a column for each path."""

    times: Floats  # years from now
    prices: Floats
    variances: Floats  # instantaneous, per calendar year, and without that of the jumps
    discounts: Floats  # the value today of 1 at each time


def sample_paths(setting: Setting, dates: Sequence[When], paths: int, steps_per_year: float) -> SimulatedPaths:
    market, process = setting.market, setting.process
    times = np.array(times_ahead("dates", check_schedule("dates", dates), market, "leave it out."))
    if Range(1, MOST_PRICES // times.size).check("paths", paths) % 1:
        raise InvalidInput("paths", "must be a whole number")
    steps_per_year, paths = _STEPS_PER_YEAR.check("steps_per_year", steps_per_year), int(paths)
    forward_parts(market, times[-1])  # it refuses a rate that is out of range
    prices, variances = np.zeros((2, times.size, paths))
    variances[0] = sum(process.spot_variances())
    if (ahead := times[times > 0]).size:
        _fill(setting, ahead, steps_per_year, prices[-ahead.size :], variances[-ahead.size :])
    risky, pending, discounts = market.forward_table(times)
    np.exp(prices, out=prices)
    prices *= risky[:, None]
    prices += pending[:, None]
    variances *= process.clock.speeds[process.clock.ends.searchsorted(times), None]
    return SimulatedPaths(times, prices, variances, discounts)


def _fill(setting: Setting, times: Floats, steps_per_year: float, log_prices: Floats, variances: Floats) -> None:
    schedule, count = path_schedule(Joint(setting.processes), times)[0], log_prices.shape[1]
    wanted = schedule.with_steps(np.diff(schedule.ends, prepend=0.0) * steps_per_year / 2)
    schedule = replace(schedule, steps=np.maximum(schedule.steps, wanted.steps))
    if schedule.fine_steps > (most := schedule.most_fine_steps):
        raise InvalidInput("steps_per_year", f"makes {schedule.fine_steps:,} steps, and a path takes at most {most:,}")
    plan, sampler = plan_of(schedule), Sampler(schedule, setting.seed, setting.checkpoint)
    variances[:] = 0.0
    for batch in sampler.batches(range(-(-count // LANES))):
        outlet = sampler.paths(plan, 0, batch, 1, with_states=True)
        own, kept = slice(batch.start * LANES, batch.stop * LANES), slice(count - batch.start * LANES)
        log_prices[:, own] = outlet.log_prices[0, 0, :, kept]
        for factor, states in zip(setting.process.factors, outlet.states[:, :, kept], strict=True):
            stages = factor.ends.searchsorted(times)
            for stage in np.unique(stages):
                now = stages == stage
                found = polynomials_at(factor.coefficients[stage, None], False, states[now].ravel())[1]
                variances[now, own] += np.maximum(found, 0.0).reshape(now.sum(), -1)
