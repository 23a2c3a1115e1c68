"""The derivatives of a claim's prices.

A price is V = A·f(x). The market moves only the amount A, the strikes x and the claim's shift, each in a known way, so
delta, gamma and both rhos follow from f′ and f″. The model moves only the likelihood coefficients, whose derivatives
are the tangents.
"""

import math
from collections.abc import Sequence

import numpy as np

from polyvol.arrays import Floats
from polyvol.contracts.claim import DELAY, RATE, SPOT, YIELD, Claim, Contract, Motion
from polyvol.expansions.base import CURVATURE, TILT, TIME, Tangents
from polyvol.expansions.moments import integrated_variance_statistics
from polyvol.lazy import cached_property
from polyvol.models import Process
from polyvol.models.joint import Joint
from polyvol.moves import Effort, Estimate, Move
from polyvol.moves.differences import Bumps, Differences, Spans, Stencil
from polyvol.pricing.payoff_values import PayoffValues
from polyvol.pricing.selection import Recipe
from polyvol.pricing.setting import Setting
from polyvol.validation import TOLERANCE

# A second difference divides the prices' errors by the square of its step, so the step is wide and they are small.
_BUMPS, _REBUILT_TOLERANCE = Bumps(slope=0.01, curvature=0.05, is_rough=False), 1e-6
_NO_SPANS = Spans(1.0, 1.0, 1.0)  # only parameters are bumped
_INSTANT = 1e-12  # years


def variance_today(process: Process) -> float:
    """The expected rate of quadratic variation now, jumps and speed included."""
    return integrated_variance_statistics(process, _INSTANT).mean / _INSTANT


class ClaimDerivatives:
    """The `Derivatives` of a claim's prices."""

    def __init__(self, setting: Setting, contract: Contract, recipe: Recipe, values: PayoffValues) -> None:
        self._setting, self._contract, self._recipe, self._values = setting, contract, recipe, values

    def along(self, moves: Sequence[Move], effort: Effort) -> Estimate:
        if len(moves) == 1:
            return Estimate(self._scaled(self._slope_along(moves[0])))
        first, second = moves
        change = first.spot * second.spot * self._in_spot_twice() if first.spot and second.spot else 0 * self._payoff
        for one, other in (moves, moves[::-1]):
            if one.spot and other.parameters:
                change = change + one.spot * self._in_spot_and(other)
        found = Estimate(self._scaled(change))
        if first.parameters and second.parameters:
            return found.plus(self._in_model_twice(first.of_model, second.of_model, effort))
        return found

    def greek(self, name: str) -> Floats:
        """TEMPORARY, for the valuations that have no `along` yet."""
        from polyvol.pricing.greeks import GREEKS, ModelBasis

        causes = GREEKS[name].causes
        spots = sum(isinstance(each, Move) and each.spot for each in causes)
        return (
            ModelBasis(self, self._setting.processes).along(causes, Effort()).values
            / self._setting.market.risky_spot**spots
        )

    def sensitivities(self, names: Sequence[str]) -> Floats:
        """TEMPORARY too."""
        return np.array([self.along([self._setting.move_of(name)], Effort()).values for name in names])

    def _slope_along(self, move: Move) -> Floats:
        terms = [self._combined(move)] if move.parameters else []
        if move.spot:
            terms.append(_times(move.spot, self._along(SPOT)))
        if move.rate:
            terms.append(_times(move.rate, self._along(RATE)))
        if move.dividend_yield:
            terms.append(_times(move.dividend_yield, self._along(YIELD)))
        if move.delay and self._values.claim.maturity:
            terms.append(move.delay * self._in_delay())
        return sum(terms[1:], terms[0]) if terms else 0 * self._payoff

    def _in_delay(self) -> Floats:
        change = self._along(DELAY) + self._tangent(TIME)
        if self._motion.accrues:
            change = change - variance_today(self._setting.process) * (self._values.per_shift() - self._slope)
        return change

    def _in_spot_twice(self) -> Floats:
        """A moves as the risky spot to a power a. Apart from constants, x and the shift move as it to a power b."""
        a, b, shift = self._motion.amount[SPOT], self._motion.strikes[SPOT], self._motion.shift[SPOT]
        gamma = a * (a - 1) * self._payoff
        if b:
            x = self._strikes_along_spot
            gamma = gamma + x * x * self._values.payoff(2)
            if shift:
                gamma = gamma + 2 * x * shift * self._values.per_shift(1)
            if cross := 2 * a + b - 1:
                gamma = gamma + cross * self._within_payoff(SPOT)
        return gamma

    def _in_spot_and(self, move: Move) -> Floats:
        change = self._motion.amount[SPOT] * self._combined(move) + self._strikes_along_spot * self._combined(move, 1)
        if shift := self._motion.shift[SPOT]:
            rows, weights = move.rows()
            change = change + shift * (np.array(weights) @ self._values.per_shift_tangents(self._tangents, rows))
        return change

    def _in_model_twice(self, first: Move, second: Move, effort: Effort) -> Estimate:
        """The tangents have this along the process's heading. Any other pair of moves takes new expansions."""
        process = self._setting.process
        if (one := _along_heading(first, process)) and (other := _along_heading(second, process)):
            return Estimate(self._scaled(one * other * self._tangent(CURVATURE)))
        return Differences(Joint((process,)), _NO_SPANS, _BUMPS, self._rebuilt).along((first, second), effort)

    def _rebuilt(self, stencil: Stencil, effort: Effort) -> Estimate:
        setting, total = self._setting, Estimate(0 * self._scaled(self._payoff))
        tolerance = max(min(setting.tolerance, _REBUILT_TOLERANCE) / 10**effort.level, TOLERANCE.low)
        for weight, move in stencil:
            recipe = self._recipe._replace(process=move.process(setting.process), tolerance=tolerance)
            values = PayoffValues(self._values.claim, setting.expansion(recipe)[0])
            total = total.plus(Estimate(self._scaled(values.payoff()), self._scaled(values.errors())), weight)
        return total._replace(can_refine=tolerance > TOLERANCE.low)

    def _scaled(self, values: Floats) -> Floats:
        return scaled(values, self._values.claim, self._contract)

    @cached_property
    def _motion(self) -> Motion:
        return self._contract.motion(self._setting.market, self._values.claim)

    @cached_property
    def _tangents(self) -> Tangents:
        return self._setting.tangents(self._recipe, self._values.expansion)

    @cached_property
    def _payoff(self) -> Floats:
        return self._values.payoff()

    @cached_property
    def _slope(self) -> Floats:
        return self._values.payoff(1)

    def _combined(self, move: Move, derivative: int = 0) -> Floats:
        """The derivative of f or f′ along the parameters of `move`."""
        rows, weights = move.rows()
        tangents = self._values.payoff_tangents(self._tangents, rows, derivative)
        total = weights[0] * tangents[0]
        for index in range(1, len(rows)):  # the last bits of a matrix product would vary with the other strikes
            total += weights[index] * tangents[index]
        return total

    def _tangent(self, row: int) -> Floats:
        return self._values.payoff_tangents(self._tangents, [row])[0]

    def _strikes_along(self, cause: int) -> Floats:
        """The derivative of x."""
        claim, growth = self._values.claim, self._motion.strikes.item(cause)
        change, offset = growth * claim.strikes, growth * claim.shift - self._motion.shift.item(cause)
        return change + offset if offset else change

    @cached_property
    def _strikes_along_spot(self) -> Floats:
        return self._strikes_along(SPOT)

    def _along(self, cause: int) -> Floats:
        change = self._motion.amount[cause] * self._payoff + self._within_payoff(cause)
        tilt = self._motion.tilt[cause]
        return change + tilt * self._tangent(TILT) if tilt else change

    def _within_payoff(self, cause: int) -> Floats:
        """The derivative of f, through x and the shift."""
        change = self._strikes_along(cause) * self._slope
        shift = self._motion.shift[cause]
        return change + shift * self._values.per_shift() if shift else change


def scaled(values: Floats, claim: Claim, contract: Contract) -> Floats:
    """From values of f to those of the contract's prices."""
    return claim.amount * (values.sum(axis=-1, keepdims=True) if contract.is_single else values)


def _times(weight: float, values: Floats) -> Floats:
    return values if weight == 1 else weight * values


def _along_heading(move: Move, process: Process) -> float:
    """The multiple of `Process.heading` that `move` is, or 0 if it is none."""
    heading = {factor.first_row: share for factor, share in zip(process.factors, process.heading, strict=True) if share}
    rows, changes = move.rows()
    if rows != list(heading):
        return 0.0
    first, *others = (change / heading[row] for row, change in zip(rows, changes, strict=True))
    return first if all(math.isclose(first, other) for other in others) else 0.0
