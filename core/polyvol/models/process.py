"""A model as every method sees it: X = log(S / forward) is a sum of independent parts that run on one clock."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Self

import numpy as np

from polyvol.arrays import Floats
from polyvol.errors import Notice, PricingError
from polyvol.lazy import cached_property
from polyvol.market import Market
from polyvol.models.clock import Clock
from polyvol.models.dynamics import Y0, variance_at
from polyvol.models.parts import Factor, Jumps, Part, Periods
from polyvol.models.steps import Steps

# The rows of derivatives: one for each of the model's `values()`, from 0, and then these three.
TIME = -3  # ∂/∂h, where every date, those of the steps too, moves h later
CURVATURE = -2  # ∂²/∂ε², where each factor's y₀ moves by ε times its entry in `Process.heading`
TILT = -1  # ∂/∂ε, where an arithmetic mean's weights become w·exp(ε·t), rescaled to sum to 1; otherwise zero
EXTRA_ROWS = 3

_BYTES_PER_STEP = 100  # its time and value; the rest is shared by all maturities
_SHORTEST = 1e-300  # a length to divide by
_FIRST = np.zeros(1, np.intp)

Description = tuple[tuple[Factor, ...], Jumps | None, Clock]


class Describable(ABC):
    """Anything that can be priced in: a model of one factor, or a composite."""

    def process(self, market: Market | None = None) -> "Process":
        """The description that the methods take. Only steps with dates need the market, for its valuation time."""
        known = self.__dict__.get("_process")
        if known is None or (known.is_dated and known.start != _start(market)):
            # The process holds a copy. With a cycle, every model that is dropped would wait for the garbage collector.
            twin = object.__new__(type(self))
            twin.__dict__.update(self.__dict__, _process=None)
            known = self.__dict__["_process"] = Process(twin, market)
        return known

    @abstractmethod
    def values(self) -> dict[str, float]:
        """Every number to which a price has a sensitivity, by path."""

    @abstractmethod
    def with_values(self, changes: Mapping[str, float]) -> Self:
        """A copy with some of `values()` replaced."""

    @abstractmethod
    def steps(self) -> dict[str, Steps]:
        """The parameters that step, by path."""

    @abstractmethod
    def notices(self) -> list[Notice]:
        """Warnings that hold for every price in this model."""

    @abstractmethod
    def _describe(self, market: Market | None) -> Description: ...


class Process:
    """It is immutable. Two are equal where their models are and start at the same time, so it serves as a key."""

    def __init__(self, model: Describable, market: Market | None, alone: Part | None = None) -> None:
        self.model, self.is_dated = model, False
        self.nbytes = 0  # what a key that holds this process keeps alive, beyond what a plain model would
        for steps in model.steps().values():
            self.is_dated |= steps.is_dated
            self.nbytes += _BYTES_PER_STEP * len(steps.times)
        self.market, self.start = (market, _start(market)) if self.is_dated else (None, None)
        self._key: tuple[object, ...] = model, self.start, alone and alone.first_row
        self._hash = hash(self._key)
        if self.nbytes and not alone:  # steps that contradict each other or the market must say so at once
            self._description = model._describe(market)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Process) and self._key == other._key)

    @cached_property
    def _description(self) -> Description:
        """A price that is cached needs none."""
        return self.model._describe(self.market)

    @cached_property
    def factors(self) -> tuple[Factor, ...]:
        return self._description[0]

    @cached_property
    def jumps(self) -> Jumps | None:
        return self._description[1]

    @cached_property
    def clock(self) -> Clock:
        return self._description[2]

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        return (*self.factors, self.jumps) if self.jumps else self.factors

    @cached_property
    def names(self) -> dict[str, int]:
        """The row of each sensitivity."""
        return dict(zip(self.model.values(), count()))

    @property
    def row_count(self) -> int:
        return len(self.names) + EXTRA_ROWS

    @property
    def is_polynomial(self) -> bool:
        """Whether the log price has closed-form moments."""
        return all(factor.is_polynomial for factor in self.factors)

    def only(self, part: Part) -> "Process":
        """One part alone, on the same clock and with the same rows of derivatives."""
        if len(self.parts) == 1:
            return self
        factors = tuple(factor for factor in self.factors if factor is part)
        alone = Process(self.model, self.market, part)
        alone._description = factors, None if factors else self.jumps, self.clock
        alone.heading = tuple(h for h, each in zip(self.heading, self.factors, strict=True) if each is part)
        return alone

    def with_values(self, changes: Mapping[str, float]) -> "Process":
        """The whole process with some parameters replaced. Raises InvalidInput if they are not valid."""
        return self.model.with_values(changes).process(self.market)

    def nudged(self, rows: Sequence[int], changes: Sequence[float]) -> "Process":
        """With the factors' coefficients moved to first order and unchecked, so that they may leave their range."""
        nudged, factors = Process(self.model, self.market), []
        for factor in self.factors:
            moved = factor.coefficients.copy()
            for row, change in zip(rows, changes, strict=True):
                if 0 <= row - factor.first_row < len(factor.tangents):
                    moved += change * factor.tangents[row - factor.first_row]
            factors.append(replace(factor, coefficients=moved))
        nudged._description = tuple(factors), self.jumps, self.clock
        nudged._key = self.model, self.start, (*rows, *changes)  # it must not pass for the model's own in a cache
        return nudged

    def periods(self, part: Part, dates: Sequence[float] | Floats) -> Periods:
        """Cut `part` at its steps and at `dates`, which are increasing calendar times after now."""
        if len(dates) > 1:
            return self._cut(part, dates)
        known = part.last_cut  # the methods ask for one maturity in turn
        if known is None or known.ends[-1] != dates[0]:
            known = part.last_cut = self._cut(part, dates)
        return known

    def directions(self, part: Part, periods: Periods) -> Floats:
        """The derivative of `periods.coefficients` in each row: shape (`row_count`, periods, coefficients).

        The lengths are held fixed, since lengthening a period is the same as scaling its coefficients. That gives
        the rows of the speeds and of TIME. Those of CURVATURE and TILT are zero.
        """
        directions = np.zeros((self.row_count, *periods.coefficients.shape))
        tangents, clock = part.tangents, self.clock
        own = tangents.take(periods.steps, 1) if len(part.stages) > 1 else tangents
        directions[part.first_row : part.first_row + len(tangents)] = own
        rates, lengths = periods.coefficients[:, part.per_year], periods.lengths
        if clock.rows:
            by_speed = (clock.overlaps(periods.ends) / np.maximum(lengths, _SHORTEST))[:, :, None] * rates
            directions[clock.rows.start : clock.rows.stop, :, part.per_year] = by_speed
        # A delay lengthens the first period alone.
        directions[TIME, 0, part.per_year] = rates[0] * (clock.speeds[0] / max(lengths[0], _SHORTEST))
        return directions

    def spot_variances(self) -> list[float]:
        """Each factor's variance today, per year of model time."""
        return [max(variance_at(each.coefficients[0], each.coefficients[0, Y0]), 0.0) for each in self.factors]

    @cached_property
    def heading(self) -> tuple[float, ...]:
        """How each factor's y₀ moves with the total vol, scaled so that the largest entry is 1."""
        if len(self.factors) > 1:
            try:
                firsts = [first for first, _ in self.states_per_vol]
            except PricingError:  # there is no vega, and so no use for a heading
                firsts = []
            if largest := max(firsts, key=abs, default=0.0):
                return tuple(first / largest for first in firsts)
        return (1.0,) * len(self.factors)

    def _cut(self, part: Part, dates: Sequence[float] | Floats) -> Periods:
        given, last = np.array(dates, np.float64), dates[-1]
        if len(dates) == 1 == len(part.stages):
            return Periods(self.clock.lengths(given), part.coefficients, _FIRST, _FIRST, given)
        cuts = sorted({*given.tolist(), *(stage.end for stage in part.stages if stage.end < last)})
        ends = np.array(cuts)
        steps = np.arange(len(cuts)) if len(dates) == 1 else part.ends.searchsorted(ends)
        return Periods(
            self.clock.lengths(ends), part.coefficients.take(steps, 0), steps, given.searchsorted(ends), ends
        )

    @cached_property
    def states_per_vol(self) -> list[tuple[float, float]]:
        """∂y₀/∂vol and ∂²y₀/∂vol² of each factor. vol² is the sum of their variances, which move in proportion."""
        variances = self.spot_variances() if len(self.factors) > 1 else [1.0]
        total, found = sum(variances), []
        for factor, variance in zip(self.factors, variances, strict=True):
            share = variance / total if total else 1 / len(variances)
            first, second = factor.stages[0].constant.state_per_vol() if share else (0.0, 0.0)
            found.append((first * math.sqrt(share), second * share))
        return found


def _start(market: Market | None) -> object:
    """A bare date takes the valuation's time of day, so equal instants in two zones are different starts."""
    now = market and market.valuation_time
    return now, getattr(now, "tzinfo", None)
