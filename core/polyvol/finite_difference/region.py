"""Where exercise pays, today and over time, with every factor at today's state."""

from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.finite_difference import scheme
from polyvol.finite_difference.problem import Rules

MOST_TIMES = 400
EVE = 1e-9  # years before an ex-date, for the last moment with the dividend


class History(NamedTuple):
    """Pairs of critical spots, in the problem's unit: the one nearer to the strike first, and NaN for none."""

    times: Floats  # increasing
    edges: Floats  # a pair for each

    @property
    def nbytes(self) -> int:
        return self.times.nbytes + self.edges.nbytes


def history_of(rules: Rules, today: Floats, steps: Floats, regions: Floats, doublings: int) -> History:
    """From what `scheme.march` traced. Its `doublings` are undone, so that the times are those of every strike."""
    events, later = steps[:, scheme.EVENTS].astype(np.intp), steps[:, scheme.TIME]
    times, shown = np.zeros((len(steps), 3)), np.zeros((len(steps), 3), np.bool_)
    times[:, scheme.AT], times[:, scheme.BEFORE], times[:-1, scheme.EARLIER] = later, later - EVE, later[1:]
    shown[:, scheme.AT] = events & (scheme.EXPIRY | scheme.EXERCISE)
    edges = regions + steps[:, scheme.PENDING : scheme.PENDING + 3, None]
    if rules.is_american:
        shown[:, scheme.BEFORE] = events & scheme.EX_DATE
        shown[:: -(_stride(2 * len(steps) >> doublings) << doublings), scheme.EARLIER] = True
        edges[-1, scheme.EARLIER] = today
    times, edges = np.maximum(times[shown], 0.0), edges[shown]
    order = times.argsort(kind="stable")[:: -_stride(times.size)][::-1]
    return History(times[order], edges[order])


def _stride(count: int) -> int:
    return -(-count // MOST_TIMES)
