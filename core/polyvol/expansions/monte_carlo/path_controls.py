"""Controls for a payoff on a path: prices, which are martingales, and puts on them, which a series values.

A poor control costs speed and never accuracy, since its mean is exact and its weight is fitted on other scrambles.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats, Integers
from polyvol.expansions.moments import integrated_variance_statistics
from polyvol.expansions.underlying import PriceRatio
from polyvol.models.joint import Joint

# The puts on one asset's ratio at some strikes, to a share of the tolerance, and bounds on their errors.
Series = Callable[[int, PriceRatio, Floats, float], tuple[Floats, Floats]]

_DATES = 4  # that have controls, over all assets: the regression has about a hundred points to fit them on
_DEVIATIONS = np.array([-1.0, 0.0, 1.0])  # of the strikes from the forward
_MOST_RETURNS = 128
_SERIES_SHARE = 0.05  # of the tolerance, for all the puts of one control
_SERIES_WORK = {True: 2e6, False: 3e7}  # of one series in the units of `block_work`, by whether the model is affine


class Strip(NamedTuple):
    """Ratios R = exp(X at each of `ends` − X at the date before, or now). A control is ΣR, or Σ(strike − R)⁺."""

    asset: int
    ends: Integers
    is_from_now: bool
    strikes: Floats  # a row for each control on puts, with an entry for each ratio


class PathControls:
    def __init__(self, joint: Joint, times: Floats, strips: list[Strip], series: Series) -> None:
        self._times, self._strips, self._series = times, strips, series
        self._puts = [each for each in strips if each.strikes.size]
        is_affine = [all(factor.affine_form for factor in process.factors) for process in joint.processes]
        self._cost = sum(each.ends.size * _SERIES_WORK[is_affine[each.asset]] for each in self._puts)
        # Of the controls that are known so far: those without puts come first.
        self.means, self.errors = np.array([float(each.ends.size) for each in strips]), np.zeros(len(strips))
        self.linear, self.count = len(strips), sum(1 + len(each.strikes) for each in strips)
        self.work = sum(each.ends.size * (1 + len(each.strikes)) for each in strips) / 4

    def values(self, log_prices: Floats) -> Iterator[Floats]:
        """Each control on each path."""
        puts = []
        for asset, ends, is_from_now, strikes in self._strips:
            logs = log_prices[asset, ends]
            ratios = np.exp(logs if is_from_now else np.diff(logs, axis=0, prepend=0.0))
            puts.extend(np.maximum(strikes[:, :, None] - ratios, 0.0).sum(axis=1))
            yield ratios.sum(axis=0)
        yield from puts

    def note(self, work: float) -> None:
        """Value the puts once the paths have taken as much work as that will."""
        self._cost -= work
        while self._cost < 0 and self._puts:
            asset, ends, is_from_now, strikes = self._puts.pop(0)
            starts = np.zeros(ends.size) if is_from_now else np.append(0.0, self._times[ends[:-1]])
            spans = zip(self._times[ends].tolist(), starts.tolist(), strict=True)
            ratios = [PriceRatio(end, start, weighted=not start) for end, start in spans]
            share = _SERIES_SHARE / ends.size
            found = [self._series(asset, each, own.copy(), share) for each, own in zip(ratios, strikes.T, strict=True)]
            self.means, self.errors = np.hstack([[self.means, self.errors], np.sum(found, axis=0)])


def on_prices(joint: Joint, times: Floats) -> list[Strip]:
    """Each asset's average, and its price at a few evenly spread dates."""
    assets, strips = len(joint.processes), []
    marks = np.linspace(0, times[-1], max(_DATES // assets, 1) + 1)[1:]
    dates = np.unique(np.abs(times - marks[:, None]).argmin(axis=1))
    for asset, process in enumerate(joint.processes):
        if times.size > dates.size:
            strips.append(Strip(asset, np.arange(times.size), True, np.empty((0, times.size))))
        for date in dates.tolist():
            deviation = math.sqrt(min(max(integrated_variance_statistics(process, times[date]).mean, 0.0), 1.0))
            strikes = np.exp(deviation * _DEVIATIONS[: 3 * (assets <= _DATES), None])
            strips.append(Strip(asset, np.array([date]), True, strikes))
    return strips


def on_returns(kinks: Floats) -> list[Strip]:
    """The returns of one asset from date to date, with puts at the ratios in each row of `kinks`."""
    dates = kinks.shape[1]
    return [Strip(0, np.arange(dates), False, kinks[: None if dates <= _MOST_RETURNS else 0])]
