"""The derivatives of a claim's prices.

A price is V = A·f(x). The market moves only the amount A, the strikes x and the claim's shift, each in a known way, so
delta, gamma and both rhos follow from f′ and f″. The model moves only the likelihood coefficients, whose derivatives
are the tangents.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from polyvol.arrays import Floats
from polyvol.compiled import kernel
from polyvol.contracts.claim import SPOT, Claim, Contract, Motion
from polyvol.expansions.moments import integrated_variance_statistics
from polyvol.expansions.monte_carlo.expansion import SimulatedLaw
from polyvol.lazy import cached_property
from polyvol.models import Process
from polyvol.moves import Effort, Estimate, Move
from polyvol.pricing.law_changes import Change, LawChanges, rows_of, summed
from polyvol.pricing.payoff_values import PayoffValues
from polyvol.pricing.setting import Setting

_INSTANT = 1e-12  # years
_TILT = (Move(rate=1.0),)
_NO_TILT = 1e-12  # what rounding leaves of it under flat curves


def variance_today(process: Process) -> float:
    """The expected rate of quadratic variation now, jumps and speed included."""
    return integrated_variance_statistics(process, _INSTANT).mean / _INSTANT


class ClaimDerivatives:
    """The `Derivatives` of a claim's prices. A series' own errors are left to `law_checks`."""

    def __init__(self, setting: Setting, contract: Contract, values: PayoffValues, changes: LawChanges) -> None:
        self._setting, self._contract, self._values, self._changes = setting, contract, values, changes
        self._is_simulated = isinstance(values.expansion, SimulatedLaw)
        self._by_row: dict[tuple[int, ...], Floats] = {}

    def along(self, moves: Sequence[Move], effort: Effort) -> Estimate:
        found = self._once(moves[0], effort) if len(moves) == 1 else self._twice(moves[0], moves[1], effort)
        values, errors, can_refine = found
        claim, contract = self._values.claim, self._contract
        if self._is_simulated and moves[0].moves_market:
            errors = errors + self._errors_in_market(moves)
        if not isinstance(errors, float):
            errors = scaled(errors, claim, contract)
        return Estimate(scaled(values, claim, contract), errors, can_refine)

    def in_rows(self, rows: list[int]) -> Floats:
        """A series' derivatives in many parameters at once, which is far quicker than one by one."""
        return scaled(self._values.payoff_tangents(self._changes.tangents, rows), self._values.claim, self._contract)

    def _once(self, move: Move, effort: Effort) -> Estimate:
        if not move.moves_market:
            return self._in_law((move,), effort) if move.parameters else Estimate(0 * self._payoff)
        delay = move.delay if self._values.claim.maturity else 0.0
        amount, strikes, shift, tilt = self._motions.dot((move.spot, move.rate, delay, move.dividend_yield)).tolist()
        market = self._in_market(amount, strikes, shift)
        if delay and self._motion.accrues:
            market -= delay * variance_today(self._setting.process) * (self._values.per_shift() - self._slope)
        if not (self._is_simulated or abs(tilt) > _NO_TILT) and (delay or move.parameters):
            return Estimate(market + self._by_tangents(*rows_of(move, delay), 0))
        found = Estimate(market)
        if delay or move.parameters:
            found = found.plus(self._in_law((Move(delay=delay, parameters=move.parameters),), effort))
        if abs(tilt) <= _NO_TILT:
            return found
        return found.plus(self._in_law(_TILT, effort._replace(enough=effort.enough / abs(tilt))), tilt)

    def _twice(self, first: Move, second: Move, effort: Effort) -> Estimate:
        terms = []
        if first.spot and second.spot:
            terms.append(Estimate(_times(first.spot * second.spot, self._in_spot_twice())))
        for one, other, count in [(first, first, 2)] if first is second else [(first, second, 1), (second, first, 1)]:
            if one.spot and other.parameters:
                terms.append(self._in_spot_and(other.of_model, effort).times(count * one.spot))
        if first.parameters and second.parameters:
            terms.append(self._in_law((first.of_model, second.of_model), effort))
        return reduce(Estimate.plus, terms) if terms else Estimate(0 * self._payoff)

    def _in_law(self, moves: tuple[Move, ...], effort: Effort, derivative: int = 0) -> Estimate:
        """The derivative of f or f′ as the law moves."""
        if len(moves) == 1 and not (self._is_simulated or moves[0].moves_market):
            return Estimate(self._by_tangents(*moves[0].rows(), derivative))
        change = self._change(moves, effort, derivative)
        values = change.summed(self._values.payoff_tangents(change.tangents, change.rows, derivative))
        errors = self._values.payoff_errors(change.errors, derivative) if change.errors else 0.0
        return Estimate(values, errors, change.can_refine)

    def _by_tangents(self, rows: list[int], weights: list[float], derivative: int) -> Floats:
        key = derivative, *rows  # vega, vanna and volga share theirs
        if key not in self._by_row:
            self._by_row[key] = self._values.payoff_tangents(self._changes.tangents, rows, derivative)
        return summed(weights, self._by_row[key])

    def _change(self, moves: tuple[Move, ...], effort: Effort, derivative: int) -> Change:
        claim = self._values.claim
        order = derivative + (claim.payoff.base in ("cash", "asset"))
        return self._changes.along(moves, effort.level, effort.enough and effort.enough / claim.amount, order)

    def _errors_in_market(self, moves: Sequence[Move]) -> Floats:
        """What the errors of f, f′ and f″ add."""
        values, first, x = self._values, moves[0], self._strikes_along_spot
        if len(moves) == 2:
            return abs(first.spot * moves[1].spot) * x * x * values.payoff_errors(None, 2)
        amount, strikes, shift, _ = self._motions.dot((first.spot, first.rate, first.delay, first.dividend_yield))
        x = np.abs(strikes * (values.claim.strikes + values.claim.shift) - shift)
        return abs(amount) * values.payoff_errors(None, 0) + x * values.payoff_errors(None, 1)

    def _in_market(self, amount: float, strikes: float, shift: float) -> Floats:
        """The change of A·f over A, as log A, log(x + shift) and the shift change by this much."""
        claim, change = self._values.claim, np.empty(self._slope.size)
        _blend(amount, self._payoff, strikes, claim.strikes, strikes * claim.shift - shift, self._slope, change)
        return change + shift * self._values.per_shift() if shift else change

    def _in_spot_twice(self) -> Floats:
        """A moves as the risky spot to a power a. Apart from constants, x and the shift move as it to a power b."""
        a, b, shift, _ = self._motions[:, SPOT].tolist()
        if not b:
            return a * (a - 1) * self._payoff
        x, cross = self._strikes_along_spot, 2 * a + b - 1
        gamma = x * x * self._values.payoff(2)
        if shift:
            gamma += 2 * x * shift * self._values.per_shift(1)
        return gamma + self._in_market(a * (a - 1), cross * b, cross * shift) if cross or a * (a - 1) else gamma

    def _in_spot_and(self, move: Move, effort: Effort) -> Estimate:
        values, errors, can_refine = self._in_law((move,), effort, 1)
        x = self._strikes_along_spot
        found = Estimate(x * values, errors if isinstance(errors, float) else np.abs(x) * errors, can_refine)
        if shift := self._motion.shift[SPOT]:
            change = self._change((move,), effort, 1)
            per_shift = change.summed(self._values.per_shift_tangents(change.tangents, change.rows))
            found = found.plus(Estimate(per_shift), shift)
        return found.plus(self._in_law((move,), effort), self._motion.amount[SPOT])

    @cached_property
    def _motion(self) -> Motion:
        return self._contract.motion(self._setting.market, self._values.claim)

    @cached_property
    def _motions(self) -> Floats:
        return np.array(self._motion[:4])

    @cached_property
    def _payoff(self) -> Floats:
        return self._values.payoff()

    @cached_property
    def _slope(self) -> Floats:
        return self._values.payoff(1)

    @cached_property
    def _strikes_along_spot(self) -> Floats:
        """The derivative of x."""
        claim, growth = self._values.claim, self._motion.strikes.item(SPOT)
        change, offset = growth * claim.strikes, growth * claim.shift - self._motion.shift.item(SPOT)
        return change + offset if offset else change


def scaled(values: Floats, claim: Claim, contract: Contract) -> Floats:
    """From values of f to those of the contract's prices."""
    return claim.amount * (values.sum(axis=-1, keepdims=True) if contract.is_single else values)


def _times(weight: float, values: Floats) -> Floats:
    return values if weight == 1 else weight * values


@kernel
def _blend(a: float, values: Floats, b: float, strikes: Floats, c: float, slopes: Floats, out: Floats) -> None:
    """One kernel costs less than five NumPy calls, and less still if it returns no array."""
    for index in range(out.size):
        out[index] = a * values[index] + (b * strikes[index] + c) * slopes[index]
