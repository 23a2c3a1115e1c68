"""Error bounds from the scatter of independent scrambles, and from coarse paths coupled to the fine ones."""

from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats

STANDARD_ERRORS = 4.5  # Student's t with 15 degrees of freedom exceeds this once in 2,400 times
DERIVATIVE_STANDARD_ERRORS = 4.0  # and this once in 860, which matters only where a bound is near its limit
_EXPLAINED = 1.5  # standard errors of a gap between two derivatives that are put down to noise
_TAIL_PATHS = 20  # beyond the strike that leaves this many paths' mass, the scatter says too little


class Errors(NamedTuple):
    sampling: Floats
    stepping: Floats  # |fine − coarse|: three times the fine paths' bias at order two, and equal to it at order one
    proven_stepping: Floats  # the part of that which noise does not explain

    @classmethod
    def of(cls, samples: Floats, earlier: "Errors | None") -> "Errors":
        """From estimates of shape (replicates, levels, strikes). With no coarse level, `earlier` gives the stepping."""
        sampling = widened(STANDARD_ERRORS * standard_error(samples[:, 0]), 2)
        if earlier:
            return earlier._replace(sampling=sampling)
        gap = samples[:, 0] - samples[:, 1]
        stepping, noise = np.abs(gap.mean(axis=0)), standard_error(gap)
        return cls(sampling, widened(stepping + 0.5 * noise, 6), np.maximum(stepping - 2 * noise, 0.0))

    def worst(self, other: "Errors") -> "Errors":
        return Errors(*np.maximum(self, other))


def standard_error(samples: Floats) -> Floats:
    return samples.std(axis=0, ddof=1) / np.sqrt(len(samples))


def noise(samples: Floats) -> Floats:
    """A bound on the sampling error of a derivative."""
    return DERIVATIVE_STANDARD_ERRORS * standard_error(samples)


def beyond_noise(gaps: Floats) -> Floats:
    return np.maximum(np.abs(gaps.mean(axis=0)) - _EXPLAINED * standard_error(gaps), 0.0)


def widened(errors: Floats, neighbours: int) -> Floats:
    """The largest error within some strikes on each side, since an estimate can be small at one by chance."""
    widest = errors.copy()
    for shift in range(1, neighbours + 1):
        np.maximum(widest[shift:], errors[:-shift], out=widest[shift:])
        np.maximum(widest[:-shift], errors[shift:], out=widest[:-shift])
    return widest


def held_near_bulk(errors: Floats, below: Floats) -> Floats:
    """No strike claims less than a quarter of the largest error in the bulk of the law, whose p′ is `below`."""
    low, high = np.searchsorted(below, [0.01, 0.99])
    return np.maximum(errors, 0.25 * errors[max(low - 1, 0) : high + 1].max())


def held_in_tails(errors: Floats, strikes: Floats, below: Floats, paths: int, derivative: int) -> Floats:
    """Where few paths land, or none, hold the error at its value where enough of them do.

    There the bound is about as large as the value of the tail itself, which can only fall further out: on the left at
    least as fast as the strike for p, and on the right as its inverse for 1 − p′.
    """
    tail = _TAIL_PATHS / paths
    low, high = np.clip(np.searchsorted(below, [tail, 1 - tail]), 0, strikes.size - 1)
    left = errors[low] * (1.0 if derivative else strikes / strikes[low])
    right = errors[high] * (strikes[high] / strikes if derivative else 1.0)
    index = np.arange(strikes.size)
    return np.maximum(errors, np.where(index < low, left, np.where(index > high, right, 0.0)))
