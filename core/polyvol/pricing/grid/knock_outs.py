"""Knock-outs on the grid. Their mesh knows no strike, so one forward solve can price them all."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from polyvol.arrays import Floats, Integers
from polyvol.expansions.moments import integrated_variance_statistics
from polyvol.finite_difference.estimate import estimate
from polyvol.finite_difference.mesh import Size
from polyvol.finite_difference.prices import risky
from polyvol.finite_difference.probe import NO_MOVE
from polyvol.finite_difference.problem import Rules
from polyvol.moves import Move
from polyvol.pricing.grid.solves import GridReading
from polyvol.pricing.grid.values import FADING, GridValues, problem_of
from polyvol.pricing.setting import Setting

_MOST_BACKWARD = 3  # strikes. Each takes a solve, which also serves other spots and gives the Greeks in spot and vol
_ZONE = 1.0  # deviations of the log price, to each side of a zone's middle
_ZONES = 1e-4, 0.7  # the least and the most, in the log price itself
_ONLY = np.zeros(1, np.intp)
# The two directions differ by rounding. So that this seldom shows, a price is given no closer than this share of the
# unit, and a derivative than about this share of its error.
_LAST_BIT, _LAST_SHARE = 2.0**-36, 2.0**-10


class KnockOuts(GridValues):
    """`rules` are in currency. An option has an entry for each of `strikes`, and a touch has one."""

    def __init__(
        self, setting: Setting, rules: Rules, strikes: Floats, maturity: float, dates: Sequence[float]
    ) -> None:
        unit, zone = _zone(setting, rules, maturity) if rules.sign else (rules.lower or rules.upper, 0.0)
        self._strikes, self._scale = strikes / unit, unit if rules.sign else 1.0
        cash, rebate = rules.cash / self._scale, rules.rebate / self._scale
        rules = rules._replace(cash=cash, lower=rules.lower / unit, upper=rules.upper / unit, rebate=rebate)
        problem = problem_of(setting, rules, maturity, dates)._replace(unit=unit, zone=zone)
        super().__init__(setting, problem, strikes.size or 1)

    def _estimate(self, size: Size, moves: tuple[Move, ...], entries: Integers) -> tuple[Floats, Floats]:
        problem = self._problem
        around = np.ones((1, 1))  # a forward solve reads one spot only
        if not problem.rules.sign:
            spot, ends = self._risky_spot(NO_MOVE) / problem.unit, self._solves.backward(size.down(1), problem.rules)
            low, high = ends.profile.prices[[0, -1]] / spot
            around = self._around(np.array([spot]), size, not moves).clip(min(low, 1.0), max(high, 1.0))
        readings = [
            GridReading(problem.rules, move, probe, _ONLY, around * (self._risky_spot(move) / problem.unit), np.ones(1))
            for move, probe in self._query(moves).items()
        ]
        read = partial(self._solves.read, readings, around.shape)
        if problem.rules.sign:
            read = partial(self._options, readings, entries)
        values, errors = estimate(self._mesh, read, size, bool(moves))
        values, errors = values[0], (errors * FADING[: len(around)]).max(axis=1)
        last_bit = _LAST_BIT * np.ones(1)
        if moves and problem.rules.sign:
            last_bit = np.ldexp(_LAST_SHARE, np.frexp(errors.sum(axis=0) + _LAST_BIT)[1])
        values, errors = np.round(values / last_bit) * last_bit, np.ceil(errors / last_bit) * last_bit
        return self._scale * values, self._scale * errors

    def _options(self, readings: list[GridReading], entries: Integers, size: Size) -> Floats:
        def backward(rules: Rules) -> Floats:
            return self._solves.read([each._replace(rules=rules) for each in readings], (1, 1), size)

        rules, strikes = self._problem.rules, self._strikes[entries]
        if self._strikes.size <= _MOST_BACKWARD:
            return np.hstack([backward(rules._replace(strike=strike)) for strike in strikes.tolist()])
        total = backward(rules._replace(sign=0.0)) if rules.cash or rules.rebate else np.zeros((1, 1))
        bare = rules._replace(sign=0.0, cash=0.0, rebate=0.0)
        for _, move, probe, _, points, _ in readings:
            total = total + self._solves.forward(size, bare, move, points.item(), probe).sums(rules.sign, strikes)
        return total


def _zone(setting: Setting, rules: Rules, maturity: float) -> tuple[float, float]:
    """The middle of the zone that holds the spot less its dividends, and the zone's half width in their log.

    Zones are counted from the nearer barrier, and have no middle beyond that of two barriers.
    """
    deviation = math.sqrt(max(integrated_variance_statistics(setting.process, maturity).mean, 0.0))
    half, spot = min(max(_ZONE * deviation, _ZONES[0]), _ZONES[1]), math.log(setting.market.risky_spot)
    pending = setting.market.escrow.remaining[0]
    levels = [float(risky(level, pending)) for level in (rules.lower, rules.upper) if 0 < level < math.inf]
    nearer = min(levels, key=lambda level: abs(level - spot))
    middle = nearer + half * (2 * math.floor((spot - nearer) / (2 * half)) + 1)
    if len(levels) == 2 and levels[0] < spot < levels[1] and abs(middle - nearer) > (levels[1] - levels[0]) / 2:
        middle = sum(levels) / 2
    return math.exp(middle), half
