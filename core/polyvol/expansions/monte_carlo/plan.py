"""A schedule in the flat arrays that the kernel takes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.expansions.monte_carlo.boundary import CELLS, feller_ratios, has_table, tables_of, togetherness
from polyvol.expansions.monte_carlo.combination import FOLD_CODES, TERM
from polyvol.expansions.monte_carlo.jumps import ARRIVAL, Streams, arrivals_of, compensations, streams_of
from polyvol.expansions.monte_carlo.schedule import ARITHMETIC, INTEGRAL, PATHS, Schedule, remaining
from polyvol.expansions.monte_carlo.scheme import shape_table, step_constants
from polyvol.expansions.underlying import Combination
from polyvol.models.dynamics import DRIFT
from polyvol.models.joint import steady_correlations, vol_sign

# A leg is a log return that the paths report: each asset's from one date to the next, date after date.
LEG = np.dtype(
    [
        ("weight", float),  # of the price in an arithmetic mean, or of the date in the factor of `outlet`
        ("exposure", float),  # of the exponential's logarithm to this return
        ("direction", float),  # the same for the factor that the lattice sums over
        ("drift", float),  # that compensates its jumps
    ]
)
PERIOD = np.dtype([("steps", np.int64), ("date", np.int64)])  # its coarse steps, and the date that it leads to
FACTOR = np.dtype([("asset", np.int64), ("length", np.int64), ("root_covariance", np.int64)])
ASSET_PLAN = np.dtype(
    [
        *((name, np.int64) for name in ("first", "stop", "vol_sign")),  # the first two give its range of factors
        ("steady", float),  # its local correlation; NaN where that moves with the state
        ("stretch", float),  # of its table of `boundary`, or 0 for none
    ]
)


class States(NamedTuple):
    """The factors of all assets, period by period."""

    periods: np.ndarray  # of PERIOD
    factors: np.ndarray  # of FACTOR
    coefficients: Floats  # shape (periods, factors, the greatest length)
    steps: np.ndarray  # of STEP, shape (2, periods, factors): the fine and the coarse one
    shapes: Floats
    assets: np.ndarray  # of ASSET_PLAN, shape (periods, assets); with no assets unless a combination is measured
    tables: Floats  # of `boundary`, by level, period and asset
    correlation: Floats


class Plan(NamedTuple):
    """What is simulated. A bumped plan on the same `Draws` gives common random numbers."""

    kind: int
    legs: np.ndarray  # of LEG
    states: States
    jumps: Streams
    terms: np.ndarray  # of TERM: shape (combinations, assets)


def plan_of(schedule: Schedule, delay: float = 0.0, combinations: Sequence[Combination] = ()) -> Plan:
    """The plan with every date and step `delay` later. Of several assets, it measures each of `combinations`."""
    processes, lengths, legs = schedule.joint.processes, schedule.lengths(), _legs(schedule)
    lengths[:, 0] += [delay * process.clock.speeds[0] for process in processes]
    dates = schedule.times.searchsorted(schedule.ends)
    arrivals = [np.empty((0, dates.size), ARRIVAL)]
    for asset, process in enumerate(processes):
        if process.jumps:
            coefficients, own = schedule.coefficients(process.jumps), asset + dates * len(processes)
            arrivals.append(arrivals_of(coefficients, lengths[asset], own))
            if schedule.kind != INTEGRAL:
                legs["drift"] -= np.bincount(own, compensations(coefficients) * lengths[asset], legs.size)
    terms = np.empty((len(combinations), len(processes)), TERM)
    for row, each in zip(terms, combinations, strict=True):
        row["scale"], row["offset"], row["fold"] = each.scales, each.offsets, FOLD_CODES[each.fold]
    return Plan(schedule.kind, legs, _states(schedule, lengths, dates), streams_of(np.concatenate(arrivals)), terms)


def _legs(schedule: Schedule) -> np.ndarray:
    legs = np.zeros(schedule.legs, LEG)
    if schedule.kind == PATHS:
        legs["weight"] = np.repeat(schedule.weights, len(schedule.joint.processes))
        legs["direction"] = np.tile(schedule.combination.scales, schedule.times.size) if schedule.combination else 1.0
        return legs
    legs["exposure"] = remaining(schedule.weights)
    legs["direction"] = schedule.combination.scales if schedule.combination else legs["exposure"]
    if schedule.kind == ARITHMETIC:
        legs["weight"] = schedule.weights
        legs["exposure"] = np.arange(legs.size, 0, -1) / legs.size
    return legs


def _states(schedule: Schedule, lengths: Floats, dates: np.ndarray) -> States:
    processes, periods = schedule.joint.processes, np.empty(dates.size, PERIOD)
    periods["steps"], periods["date"] = schedule.steps, dates
    owned = [(asset, factor) for asset, process in enumerate(processes) for factor in process.factors]
    factors = np.array([(asset, each.coefficients.shape[1], each.root_covariance) for asset, each in owned], FACTOR)
    coefficients = np.zeros((dates.size, factors.size, factors["length"].max()))
    for column, (_, factor) in enumerate(owned):
        coefficients[:, column, : factor.coefficients.shape[1]] = schedule.coefficients(factor)
    coarse = (lengths[factors["asset"]] / schedule.steps).T.ravel()
    rows = coefficients.reshape(coarse.size, -1)
    steps = step_constants(np.vstack([rows, rows]), np.append(coarse / 2, coarse)).reshape(2, dates.size, -1)
    correlation = np.array(schedule.joint.correlation)
    return States(
        periods, factors, coefficients, steps, shape_table(), *_assets(schedule, steps["length"]), correlation
    )


def _assets(schedule: Schedule, lengths: Floats) -> tuple[np.ndarray, Floats]:
    """`lengths` are those of the steps: shape (2, periods, factors)."""
    processes = schedule.joint.processes if schedule.combination else ()
    plans = np.zeros((schedule.ends.size, len(processes)), ASSET_PLAN)
    tables, first = np.zeros((2, *plans.shape, CELLS + 1, 4)), 0
    together = togetherness(schedule.joint) if processes else np.empty(0)
    for asset, (process, plan) in enumerate(zip(processes, plans.T, strict=True)):
        factor, steady = process.factors[0], steady_correlations(process)
        plan["first"], plan["stop"], plan["vol_sign"] = first, first + len(process.factors), vol_sign(process)
        stages, ratios = factor.ends.searchsorted(schedule.ends), feller_ratios(factor.coefficients, factor.lower)
        plan["steady"] = steady[stages]
        for stage in np.unique(stages[has_table(process)[stages]]):
            now = stages == stage
            decays = -factor.coefficients[stage, DRIFT + 1] * lengths[:, now, first]
            table = tables_of(float(ratios[stage]), steady[stage], together[asset], decays)
            plan["stretch"][now], tables[:, now, asset] = table
        first += len(process.factors)
    return plans, tables
