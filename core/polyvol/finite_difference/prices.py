"""The axis of the log price x = log(S − dividends to come): where it ends, and where its nodes crowd.

It covers every spot at which the value is not linear, so one solve serves them all. For a barrier option it covers
a zone of spots instead, and every strike.
"""

import math
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.finite_difference.problem import forward_rates
from polyvol.finite_difference.reach import reach_of
from polyvol.finite_difference.stretching import Cluster, Stretching
from polyvol.finite_difference.timeline import Timeline
from polyvol.models.parts import (
    DOWN_INTENSITY,
    DOWN_MEAN,
    NORMAL_INTENSITY,
    NORMAL_MEAN,
    NORMAL_STD,
    UP_INTENSITY,
    UP_MEAN,
)

# These were chosen for the least error at equal work, on sets drawn as in benchmarks.exercise_sweep.
_TAIL = 4.0  # deviations from the strike or a barrier to a far end, at a high variance
_JUMP_TAIL = 12.0  # a jump of that distance has the probability exp(−this)
_AT_STRIKE, _AT_BARRIER, _BARRIER_WEIGHT = 0.7, 0.5, 0.6  # the clusters' widths are in deviations
_SWITCH_WEIGHT = 0.5
_TOWARD_BOUNDARY = 0.55  # deviations from an American's strike to its cluster
_DEEPER = 2.0  # deviations: near expiry the exercise boundary lies beyond the usual tail
_AT_MONITORED = 1.5  # in deviations between two dates
_SOON = 3.0  # a first date whose deviation is this much less leaves a step so sharp that it gets a cluster too
_NEAREST_LOOK = 1e-3  # of the life's deviation: half a minute in a year
_LEAST_DEVIATION = 1e-7
_FARTHEST = 16.0  # in x, past the drift. A martingale gets so far with a probability of 1e-7, whatever its variance
_DEEPEST_SWITCH = 10.0
_LEAST_SHARE = 1e-4  # of a barrier's level, where the dividends to come are worth more than it


class _Spread(NamedTuple):
    """Of the log price over the problem's life."""

    core: float  # the deviation that smooths a kink; jumps leave it as sharp as it was
    below: float  # the distances from a kink to the far ends
    above: float


def price_stretching(timeline: Timeline) -> Stretching:
    """The axis at the maturity. A level of the spot sweeps a range of x as the dividends are paid."""
    problem, rules = timeline.problem, timeline.problem.rules
    carry = timeline.accruals(timeline.knots)[1]
    drift = float(np.abs(carry).max())
    core, below, above = _spread(timeline, drift)
    pending = timeline.remaining[timeline.paid] * np.exp(carry) - timeline.netted
    extremes = np.array([pending.max(), pending.min(), pending[0]])
    clusters: list[Cluster] = []
    nearest, farthest, strike = risky(1.0, extremes).tolist()
    marks = []
    if not problem.has_barrier:  # against a strong carry, exercise happens within variance / 2·drift of the strike
        width = max(min(core, core * core / drift) if drift else core, core / 10)
        switches = [strike + rules.sign * depth for depth in _switches(timeline)]
        marks = [nearest, farthest, *(each + rules.sign * _DEEPER * core for each in (strike, *switches))]
        clusters += [
            (each + rules.sign * core / 2, core, _SWITCH_WEIGHT) for each in switches[:1] if not timeline.paid[0]
        ]
        centre = strike + rules.sign * _TOWARD_BOUNDARY * width * (rules.is_american and not timeline.paid[0])
        clusters.append((centre, _AT_STRIKE * math.hypot(width, (farthest - nearest) / 2), 1.0))
    elif problem.zone:  # the strike may be anywhere, so the nodes crowd where the price starts, and reach both ways
        marks, strike, below = [-problem.zone, problem.zone], 0.0, max(below, above)
        above = below
        clusters.append((0.0, _AT_STRIKE * math.hypot(core, problem.zone), 1.0))
    ends = {}
    for level in (rules.lower, rules.upper):
        if 0 < level < math.inf:
            nearest, farthest, ends[level] = risky(level, extremes).tolist()
            marks += [nearest, farthest]
            if problem.dates:
                width = core * min(_AT_MONITORED / math.sqrt(len(problem.dates) + 1), _AT_STRIKE)
                clusters.append(((nearest + farthest) / 2, math.hypot(width, (farthest - nearest) / 2), 1.0))
                first = core * max(math.sqrt(problem.dates[0] / problem.maturity), _NEAREST_LOOK)
                if first < width / _SOON:
                    clusters.append((float(risky(level, pending[-1])), first, _BARRIER_WEIGHT))
            else:
                corridor = math.log(rules.upper / rules.lower) if rules.lower else math.inf
                clusters.append((ends[level], _AT_BARRIER * min(core, corridor / 2), _BARRIER_WEIGHT))
    low = ends[rules.lower] if rules.absorbs_below else min(marks) - below
    high = ends[rules.upper] if rules.absorbs_above else max(marks) + above
    return Stretching.of(low, max(high, low + _LEAST_DEVIATION), clusters, strike)


def risky(level: float, pending: Floats | float) -> Floats:
    """The x at which the spot is at `level`."""
    return np.log(np.maximum(level - pending, _LEAST_SHARE * level))


def _spread(timeline: Timeline, carry: float) -> _Spread:
    reaches = [reach_of(timeline, k, 0.0) for k in range(len(timeline.problem.process.factors))]
    variance, high_variance = sum(each.variance for each in reaches), sum(each.high_variance for each in reaches)
    jump_variance, rise, fall, jump_drift = _jumps(timeline)
    drift = carry + abs(jump_drift)
    deviation = max(math.sqrt(variance + jump_variance), drift / 10, _LEAST_DEVIATION)
    reach = _TAIL * math.sqrt(max(high_variance + jump_variance, deviation**2)) + drift
    wider = max(timeline.problem.fineness, 1.0) ** (1 / 3)
    below, above = (min(wider * math.hypot(reach, jump) + variance / 2, _FARTHEST + carry) for jump in (rise, fall))
    return _Spread(max(math.sqrt(variance), deviation / 4), below, above)


def _switches(timeline: Timeline) -> list[float]:
    """The depths in the money at which the yield on the spot meets the interest on the strike, today's first.

    The choice to exercise turns there, however short the life. With curves it moves, and cash dividends move it far.
    """
    problem = timeline.problem
    rates = forward_rates(problem.rate, problem.dividend_yield, problem.maturity).T.tolist()
    depths = [problem.rules.sign * math.log(rate / paid) for rate, paid in rates if rate * paid > 0]
    if problem.dividend_yield and timeline.paid[0]:
        depths.append(_DEEPEST_SWITCH / 2)
    return [min(depth, _DEEPEST_SWITCH) for depth in depths if depth > 0]


def _jumps(timeline: Timeline) -> tuple[float, float, float, float]:
    """The jumps' variance, how far the rare ones rise and fall, and their mean."""
    if not timeline.problem.process.jumps:
        return 0.0, 0.0, 0.0, 0.0
    variance = rise = fall = drift = 0.0
    stages = timeline.stages[-1]
    life = float(timeline.lengths.sum())
    for stage, length in enumerate(np.bincount(stages, timeline.lengths).tolist()):
        row = timeline.coefficients[-1][stage].tolist()
        normal, up, down = row[NORMAL_INTENSITY], row[UP_INTENSITY], row[DOWN_INTENSITY]
        mean, std, up_mean, down_mean = row[NORMAL_MEAN], row[NORMAL_STD], row[UP_MEAN], row[DOWN_MEAN]
        variance += length * (normal * (mean * mean + std * std) + 2 * up * up_mean**2 + 2 * down * down_mean**2)
        drift += length * (normal * mean + up * up_mean - down * down_mean)
        rarities = [max(_JUMP_TAIL + math.log(each * life), 0.0) if each * life else 0.0 for each in (normal, up, down)]
        spread = std * math.sqrt(2 * rarities[0])
        rise = max(rise, mean + spread, rarities[1] * up_mean / (1 - up_mean))
        fall = max(fall, spread - mean, rarities[2] * down_mean)
    return variance, rise, fall, drift
