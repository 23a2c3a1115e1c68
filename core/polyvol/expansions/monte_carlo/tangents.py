"""Derivatives of a simulated law, as a table with its errors.

Each is a difference at two widths, on independent scrambles and on fine and coarse paths. So its error has three parts
that can each be measured: the sampling noise, the width of the bump, and the length of the time steps.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.expansions.monte_carlo.errors import beyond_noise, noise, widened
from polyvol.expansions.monte_carlo.table import Smoother, Table

_BIAS_STRIKES = 6  # on each side: where a bump's leading error passes through 0, the next term does not
_LEFT_BY_EXTRAPOLATING = 0.25, 0.5  # of the narrow difference's own error, if it is central and if one-sided


class Parts(NamedTuple):
    """The largest of each part of the error of the puts."""

    sampling: float
    bumping: float
    stepping: float


class Samples(NamedTuple):
    """Derivatives of the puts, with that of the mean as a last strike: shape (scrambles, levels, rows, strikes + 1)."""

    wide: Floats
    narrow: Floats  # by a bump half as wide
    limits: Floats  # for each row: wide + limit · (narrow − wide) is the difference at no width


@dataclass(frozen=True, slots=True)
class SimulatedTangents:
    """`Tangents` with a row for each derivative that was asked for."""

    table: Table
    bounds: Floats  # on the errors of the derivatives of p, p′ and p″: shape (rows, 3, strikes)
    mean: Floats
    parts: Parts

    @classmethod
    def of(cls, samples: Samples, smoother: Smoother, slowness: float) -> "SimulatedTangents":
        """A row is extrapolated to no width unless that adds more noise than it takes away bias."""
        wide, narrow, limits = samples
        beyond = (limits - 1)[:, None] * (narrow - wide)
        bias, plain, extrapolated = np.abs(beyond[:, 0].mean(axis=0)), narrow[:, 0], narrow[:, 0] + beyond[:, 0]
        left = np.where(limits < 2, *_LEFT_BY_EXTRAPOLATING)[:, None]
        errors = [noise(plain) + bias, noise(extrapolated) + left * bias]
        extrapolates = (errors[1].max(axis=-1) < errors[0].max(axis=-1))[:, None]
        found, left = narrow + extrapolates * beyond, np.where(extrapolates, left, 1.0)[:, None]
        puts = found[:, 0, :, :-1]
        slopes, slope_errors = smoother.derivatives(puts)
        values = np.concatenate([puts.mean(axis=0)[:, None], slopes], axis=1)
        values[:, 1:, -1] = 0.0
        sampling = _of_puts_and_calls(found[:, 0], noise)
        bounds = np.concatenate([sampling[:, None], slope_errors[:, :2]], axis=1)
        bumping = left * widened(_proven(beyond[:, 0], smoother).T, _BIAS_STRIKES).T
        stepping = slowness / 2 * _proven(found[:, 0] - found[:, 1], smoother) if found.shape[1] > 1 else 0 * bounds
        bounds += bumping + stepping
        parts = Parts(*(float(each.max()) for each in (sampling, bumping[:, 0], stepping[:, 0])))
        table, mean = Table(smoother.strikes, np.nan_to_num(values)), np.nan_to_num(found[:, 0, :, -1].mean(axis=0))
        return cls(table, widened(np.nan_to_num(bounds, nan=np.inf).T, 2).T.copy(), mean, parts)

    @classmethod
    def zero(cls, strikes: Floats, rows: int) -> "SimulatedTangents":
        ends = strikes[[0, -1]]
        return cls(Table(ends, np.zeros((rows, 4, 2))), np.zeros((rows, 3, 2)), np.zeros(rows), Parts(0, 0, 0))

    @property
    def nbytes(self) -> int:
        return self.table.strikes.nbytes + self.table.values.nbytes + self.bounds.nbytes + self.mean.nbytes

    def puts(self, strikes: Floats, derivative: int, rows: Sequence[int]) -> Floats:
        return np.array([self.table.at(strikes, derivative, (row,)) for row in rows]).reshape(len(rows), strikes.size)

    def errors(self, strikes: Floats, derivative: int, row: int = 0) -> Floats:
        return np.interp(strikes, self.table.strikes, self.bounds[row, derivative])


def _of_puts_and_calls(samples: Floats, measure: Callable[[Floats], Floats]) -> Floats:
    """The greater of the two, which differ where the mean is simulated too."""
    puts = samples[..., :-1]
    return np.maximum(measure(puts), measure(puts + samples[..., -1:]))


def _proven(gaps: Floats, smoother: Smoother) -> Floats:
    """The part of a gap that noise does not explain, for p, p′ and p″."""
    slopes = beyond_noise(smoother.widely(gaps[..., :-1]))[:, :2]
    return np.concatenate([_of_puts_and_calls(gaps, beyond_noise)[:, None], slopes], axis=1)
