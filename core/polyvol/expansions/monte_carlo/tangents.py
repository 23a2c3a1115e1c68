"""Derivatives of a simulated law, as a table with its errors, and what to try next where they are too rough.

Each is a difference at two widths, on independent scrambles and on fine and coarse paths. So its error has three parts
that can each be measured: the sampling noise, the width of the bump, and the length of the time steps.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.expansions.monte_carlo.errors import DERIVATIVE_STANDARD_ERRORS, standard_error, widened
from polyvol.expansions.monte_carlo.table import Smoother, Table

_MORE_PATHS = 4
_SETTLING_BLOCKS = 16  # from which on an error of stepping that does not show is taken to be none
_WIDEST = 0.8  # share of a move's unit
_MATTERS, _NEGLIGIBLE = 0.4, 0.1  # a part of the error, over the largest part
_EXPLAINED = 1.5  # standard errors of a gap that are put down to noise
_LEFT_BY_EXTRAPOLATING = 0.25  # of the narrow difference's own error


class Trial(NamedTuple):
    share: float  # of a move's unit: the width of the wider bump
    blocks: int  # of each scramble
    doublings: int  # of the number of time steps with which the price was found
    levels: int = 2  # or 1, with no coarse paths

    def improved(self, sampling: float, bumping: float, stepping: float) -> "Trial":
        """With less of each part of the error that matters. A wider bump has less noise, where it can be had."""
        largest, share = max(sampling, bumping, stepping), self.share
        if bumping > _MATTERS * largest:
            share /= 2
        elif bumping < _NEGLIGIBLE * sampling:
            share = min(2 * share, _WIDEST)
        blocks = self.blocks * (_MORE_PATHS if sampling > _MATTERS * largest else 1)
        is_settled = self.blocks >= _SETTLING_BLOCKS and stepping < _NEGLIGIBLE * sampling
        return Trial(share, blocks, self.doublings + (stepping > _MATTERS * largest), 1 if is_settled else 2)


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
    next_trial: Trial | None = None  # unless the work is spent

    @classmethod
    def of(cls, samples: Samples, smoother: Smoother, slowness: float, trial: Trial) -> "SimulatedTangents":
        """A row is extrapolated to no width unless that adds more noise than it takes away bias."""
        wide, narrow, limits = samples
        beyond = (limits - 1)[:, None] * (narrow - wide)
        bias, plain, extrapolated = np.abs(beyond[:, 0].mean(axis=0)), narrow[:, 0], narrow[:, 0] + beyond[:, 0]
        errors = [_noise(plain) + bias, _noise(extrapolated) + _LEFT_BY_EXTRAPOLATING * bias]
        extrapolates = (errors[1].max(axis=-1) < errors[0].max(axis=-1))[:, None]
        found, left = narrow + extrapolates * beyond, np.where(extrapolates, _LEFT_BY_EXTRAPOLATING, 1.0)[:, None]
        puts = found[:, 0, :, :-1]
        slopes, slope_errors = smoother.derivatives(puts)
        values = np.concatenate([puts.mean(axis=0)[:, None], slopes], axis=1)
        values[:, 1:, -1] = 0.0
        sampling = _of_puts_and_calls(found[:, 0], _noise)
        bounds = np.concatenate([sampling[:, None], slope_errors[:, :2]], axis=1)
        bumping = left * _proven(beyond[:, 0], smoother)
        stepping = slowness / 2 * _proven(found[:, 0] - found[:, 1], smoother) if trial.levels > 1 else 0 * bounds
        bounds += bumping + stepping
        improved = trial.improved(sampling.max(), bumping[:, 0].max(), stepping[:, 0].max())
        table, mean = Table(smoother.strikes, np.nan_to_num(values)), np.nan_to_num(found[:, 0, :, -1].mean(axis=0))
        return cls(table, widened(np.nan_to_num(bounds, nan=np.inf).T, 2).T.copy(), mean, improved)

    @classmethod
    def zero(cls, strikes: Floats, rows: int) -> "SimulatedTangents":
        ends = strikes[[0, -1]]
        return cls(Table(ends, np.zeros((rows, 4, 2))), np.zeros((rows, 3, 2)), np.zeros(rows))

    @property
    def nbytes(self) -> int:
        return self.table.strikes.nbytes + self.table.values.nbytes + self.bounds.nbytes + self.mean.nbytes

    def puts(self, strikes: Floats, derivative: int, rows: Sequence[int]) -> Floats:
        return np.array([self.table.at(strikes, derivative, (row,)) for row in rows]).reshape(len(rows), strikes.size)

    def errors(self, strikes: Floats, derivative: int, row: int = 0) -> Floats:
        return np.interp(strikes, self.table.strikes, self.bounds[row, derivative])


def _noise(samples: Floats) -> Floats:
    return DERIVATIVE_STANDARD_ERRORS * standard_error(samples)


def _of_puts_and_calls(samples: Floats, measure: Callable[[Floats], Floats]) -> Floats:
    """The greater of the two, which differ where the mean is simulated too."""
    puts = samples[..., :-1]
    return np.maximum(measure(puts), measure(puts + samples[..., -1:]))


def _proven(gaps: Floats, smoother: Smoother) -> Floats:
    """The part of a gap that noise does not explain, for p, p′ and p″."""

    def beyond_noise(samples: Floats) -> Floats:
        return np.maximum(np.abs(samples.mean(axis=0)) - _EXPLAINED * standard_error(samples), 0.0)

    slopes = beyond_noise(smoother.widely(gaps[..., :-1]))[:, :2]
    return np.concatenate([_of_puts_and_calls(gaps, beyond_noise)[:, None], slopes], axis=1)
