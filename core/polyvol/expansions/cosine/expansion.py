"""The cosine series of one underlying, ready for any strike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Complexes, Floats
from polyvol.checkpoint import Checkpoint
from polyvol.compiled import kernel
from polyvol.errors import PricingError
from polyvol.expansions.cosine.derivatives import Directions
from polyvol.expansions.cosine.problem import Problem
from polyvol.expansions.cosine.summation import Layout, sum_puts, to_coefficients
from polyvol.expansions.cosine.transform import Transform

_MAX_TANGENTS = 2**24  # rows × terms: 256 MB
_ROUGH_REACH = 1.0  # a noise's deviation × the highest frequency: the last terms then lose 40%


class Window(NamedTuple):
    """Where the series is used, and its errors there and beyond; see `find_window`."""

    overlap: float
    put_error: float
    slope_error: float
    lowest: float
    highest: float
    bottom_put: float
    bottom_slope: float
    top_put: float
    top_slope: float


@dataclass(slots=True)
class CosineExpansion:
    problem: Problem
    transform: Transform
    coefficients: Complexes  # one row
    layout: Layout
    window: Window
    mean: float
    blur: float  # the deviation of a noise that is added to Z; see `atoms`

    method = "cosine"
    shortfall = (
        "The cosine series reached the limit of its work or of floating point, as it can with a correlation near ±1, "
        "a very large vol of vol, a very distant strike or a very tight tolerance."
    )

    @property
    def order(self) -> int:
        return self.coefficients.shape[1]

    @property
    def nbytes(self) -> int:
        return self.coefficients.nbytes + self.transform.nbytes

    def puts(self, strikes: Floats, derivative: int = 0) -> tuple[Floats, Floats]:
        window, (line, period, unit) = self.window, self.layout
        if derivative == 0:
            errors = window.put_error, window.bottom_put, window.top_put, self.transform.mean_error
        else:  # each further derivative multiplies the error by about the highest frequency
            sharper = (2 * math.pi * self.order / period) ** (derivative - 1)
            errors = window.slope_error * sharper, window.bottom_slope * sharper, window.top_slope * sharper, 0.0
        frame = line, period, unit, window.lowest, window.highest
        return _puts(self.coefficients, self.mean, *frame, strikes, self.levels(strikes), derivative, *errors)

    def falls_short(self, tolerance: float) -> bool:
        """Whether the limit on its terms or on its solver may have kept it from `tolerance`."""
        allowed = self.problem.underlying.floor(tolerance, 1.0)
        return 2 * self.order >= self.transform.max_terms or self.window.put_error > allowed

    def rougher(self) -> "CosineExpansion":
        """The series of a law that is twice as blurred. What depends on the last terms differs in it."""
        step = math.tau / self.layout.period
        blur = 2 * self.blur or _ROUGH_REACH / (step * self.order)
        noise = self.problem.noise(math.sqrt(blur**2 - self.blur**2), step, self.order)
        return replace(self, coefficients=self.coefficients * noise, blur=blur)

    def levels(self, strikes: Floats) -> Floats:
        unit = self.layout.unit
        return strikes / unit - 1 if unit else np.log(strikes)

    def auxiliary_density(self, strikes: Floats) -> Floats:
        """Uniform over the range: in the logarithm of a price, or in an integrated variance itself."""
        levels, window = self.levels(strikes), self.window
        inside = (window.lowest <= levels) & (levels <= window.highest)
        return inside / ((window.highest - window.lowest) * (self.layout.unit or 1.0))

    def tangents(self, checkpoint: Checkpoint) -> "CosineTangents":
        problem, step = self.problem, math.tau / self.layout.period
        directions = Directions(
            problem.process, [*problem.factors, problem.jumps] if problem.jumps else problem.factors
        )
        if directions.rows.size * self.order > _MAX_TANGENTS:
            message = f"Derivatives in {directions.rows.size} parameters of {self.order:,} terms are past the limit."
            raise PricingError("too_many_derivatives", f"{message} Use fewer steps or a looser tolerance.")
        table, means = self.transform.tangents(directions, step, self.order, checkpoint)
        if self.blur:
            table *= problem.noise(self.blur, step, self.order)
        places = directions.places
        means = means if len(places) == means.size else means[places]
        return CosineTangents(self, to_coefficients(table, *self.layout), places, self.mean * means)


@dataclass(slots=True)
class CosineTangents:
    expansion: CosineExpansion
    coefficients: Complexes
    places: Sequence[int]  # of each row among the coefficients
    mean: Floats

    @property
    def nbytes(self) -> int:
        return self.coefficients.nbytes + self.expansion.nbytes  # it keeps its expansion alive

    def puts(self, strikes: Floats, derivative: int, rows: Sequence[int]) -> Floats:
        expansion, window = self.expansion, self.expansion.window
        if len(rows) == 1:  # slices cost a third of what copies do
            coefficients, means = self.coefficients[self.places[rows[0]], None], self.mean[rows[0], None]
        else:
            coefficients, means = self.coefficients.take([self.places[row] for row in rows], 0), self.mean.take(rows)
        frame = *expansion.layout, window.lowest, window.highest
        return sum_puts(coefficients, 0.0, means, *frame, strikes, expansion.levels(strikes), derivative)[0]


@kernel
def _puts(
    coefficients: Complexes,
    mean: float,
    line: float,
    period: float,
    unit: float,
    lowest: float,
    highest: float,
    strikes: Floats,
    levels: Floats,
    derivative: int,
    inside: float,
    below: float,
    above: float,
    everywhere: float,
) -> tuple[Floats, Floats]:
    means = np.empty(1)
    means[0] = mean
    puts, errors = sum_puts(coefficients, 1.0, means, line, period, unit, lowest, highest, strikes, levels, derivative)
    scale = unit ** (1 - derivative) if unit else 1.0
    for index in range(strikes.size):
        level = levels[index]
        error = below * scale if level < lowest else above * scale if level > highest else inside * errors[index]
        errors[index] = error + everywhere
    return puts[0], errors
