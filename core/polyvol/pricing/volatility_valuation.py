"""Prices of a volatility swap, from the puts on the integrated variance that any method gives."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.contracts import VolatilitySwap
from polyvol.contracts.claim import DELAY, RATE, discount_motion
from polyvol.expansions.base import TIME, Law
from polyvol.expansions.point_mass import PointMass
from polyvol.models import Composite, Process
from polyvol.moves import Derivatives, Effort, Estimate, Move
from polyvol.pricing.claim_derivatives import variance_today
from polyvol.pricing.claim_valuation import NO_SERIES
from polyvol.pricing.law_changes import LawChanges, small_stencil
from polyvol.pricing.law_checks import LawReading, checked
from polyvol.pricing.result import Result
from polyvol.pricing.setting import Setting
from polyvol.pricing.square_root import SquareRoot
from polyvol.pricing.valuation import not_converged

# The puts' tolerance, as a share of the swap's. Their errors add up, so a wide law needs a second try.
_SHARES = (1.0, 0.03)


class VolatilityValuation:
    """A `Valuation`. The price is within `tolerance` times the discount factor."""

    def __init__(self, setting: Setting, contract: VolatilitySwap) -> None:
        self._setting, self._contract = setting, contract
        claim = self._claim = contract.claim(setting.market)
        self._span, self.notional = contract.span(setting.market), claim.discount
        model, allowed = setting.process.model, setting.tolerance * math.sqrt(self._span)
        if isinstance(model, Composite) and model.jumps:
            setting = setting._replace(process=replace(model, jumps=None).process(setting.market))
        self._cached, tries = True, []
        for share in _SHARES:
            recipe = setting.recipe(claim.underlying)._replace(tolerance=share * setting.tolerance)
            expansion, cached = setting.expansion(recipe)
            root = SquareRoot(expansion, claim.shift, self._setting.process, claim.underlying.maturity)
            tries.append((root, recipe, expansion))
            self._cached &= cached
            floor = claim.underlying.floor(recipe.tolerance, expansion.mean)
            if root.error <= allowed or not expansion.puts(np.array([expansion.mean]))[1][0] <= floor:
                break  # a method that missed its tolerance would miss a tighter one
        self._root, self._recipe, self._expansion = min(tries, key=lambda each: each[0].error)
        self._converged = self._root.error <= allowed
        self._amount = claim.discount / math.sqrt(self._span)
        self._prices = self._amount * self._root.value - claim.discount * contract.listed_strikes

    def result(self) -> Result:
        setting, claim, expansion = self._setting, self._claim, self._expansion
        errors = np.full(self._prices.size, self._amount * self._root.error)
        warnings = [*setting.notices(), *claim.notices, *setting.unused_options(expansion.method)]
        if not self._converged:
            reason = expansion.shortfall or "The variance is spread over too many orders of magnitude."
            warnings.append(not_converged(errors, np.full(errors.size, setting.tolerance * claim.discount), reason))
        if setting.with_series:
            warnings.append(NO_SERIES)
        return Result(
            self._contract.listed_strikes,
            self._prices.copy(),
            errors,
            self._converged,
            expansion.method,
            expansion.order,
            claim.maturity,
            claim.forward,
            claim.discount,
            self._cached,
            warnings,
            fair_volatility=self._root.value / math.sqrt(self._span),
        )

    def derivatives(self, result: Result) -> Derivatives:
        return checked(self._setting, self._recipe, self._expansion, LawReading(self._derivatives, 0.0))

    def _derivatives(self, law: Law, changes: LawChanges) -> "_SwapDerivatives":
        claim, process, root = self._claim, self._setting.process, self._root
        if law is not self._expansion:
            root = SquareRoot(law, claim.shift, process, claim.underlying.maturity)
        # As time passes, a swap under way accrues today's variance. Any other has a shorter time to average over.
        is_new = self._contract.accrued is None
        ageing = root.value / (2 * self._span) if is_new else root.per_accrued * variance_today(process)
        motion = np.outer(discount_motion(self._setting.market, claim.maturity), self._prices)
        motion[DELAY] -= self._amount * ageing
        own = self._recipe.process.names
        rows = {row: own[name] for name, row in process.names.items() if name in own}
        return _SwapDerivatives(
            process, rows, law, changes, root, self._amount, motion, claim.maturity, self._converged
        )


class _SwapDerivatives(NamedTuple):
    """The swap does not depend on the spot or the yield. Its law is that of the factors, and `root` has the jumps."""

    process: Process
    rows: dict[int, int]  # of the process without its jumps, for each of its own
    law: Law
    changes: LawChanges
    root: SquareRoot
    amount: float
    motion: Floats  # of the prices, through the discounting and the averaging
    maturity: float
    is_converged: bool  # the price

    def along(self, moves: Sequence[Move], effort: Effort) -> Estimate:
        first, zeros = moves[0], np.zeros(self.motion.shape[1])
        delay = first.delay if self.maturity else 0.0
        in_law, found = tuple(self._in_law(move, delay) for move in moves), Estimate(zeros)
        if all(in_law):
            change = self.changes.along(in_law, effort.level, 0.0)
            value, error = self.root.along_factors(change)
            found = Estimate(zeros + value, error, change.can_refine)
        if len(moves) == 2:
            doubt = math.inf if all(in_law) and not self.is_converged else 0.0  # tails that no series holds bend it
            return found.plus(Estimate(zeros + self._rest_of_second(moves, in_law, effort), doubt)).times(self.amount)
        rows, weights = first.rows()
        found = found.plus(Estimate(zeros + self.root.along_jumps([*rows, TIME], [*weights, delay])))
        return found.times(self.amount).plus(Estimate(first.rate * self.motion[RATE] + delay * self.motion[DELAY]))

    def _rest_of_second(self, moves: Sequence[Move], in_law: Sequence[Move], effort: Effort) -> float:
        """The terms of Leibniz's rule that have the jumps in them, and what the puts of a certain U leave out."""
        root, law, total = self.root, self.law, 0.0
        if isinstance(law, PointMass) and all(in_law):
            total += math.prod(self.changes.along((move,), 0, 0.0).mean for move in in_law) * root.curvature_at_mean()
        in_jumps = [bool(root.along_jumps(*move.rows())) for move in moves]
        for one, other in ((0, 1), (1, 0)):
            if in_law[one] and in_jumps[other]:
                total += root.along_both(self.changes.along((in_law[one],), effort.level, 0.0), *moves[other].rows())
        if all(in_jumps):
            stencil = small_stencil(self.process, [move.of_model for move in moves])
            total += sum(weight * root.in_jumps_of(point.process(self.process)) for weight, point in stencil)
        return total

    def _in_law(self, move: Move, delay: float) -> Move:
        parameters = tuple((0, self.rows[row], change) for _, row, change in move.parameters if row in self.rows)
        return Move(delay=delay, parameters=parameters)
