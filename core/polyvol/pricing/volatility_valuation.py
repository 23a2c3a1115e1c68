"""Prices of a volatility swap, from the puts on the integrated variance that any method gives."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from polyvol.arrays import Floats
from polyvol.contracts import VolatilitySwap
from polyvol.contracts.claim import DELAY, RATE, discount_motion
from polyvol.expansions.base import TIME, Tangents
from polyvol.expansions.point_mass import PointMass
from polyvol.lazy import cached_property
from polyvol.models import Composite
from polyvol.pricing.claim_derivatives import variance_today
from polyvol.pricing.claim_valuation import NO_SERIES
from polyvol.pricing.result import Result
from polyvol.pricing.setting import Setting
from polyvol.pricing.square_root import SquareRoot
from polyvol.pricing.valuation import not_converged

# The puts' tolerance, as a share of the swap's. Their errors add up, so a wide law needs a second try.
_SHARES = (1.0, 0.03)


class VolatilityValuation:
    """A `Valuation`, and its own `Derivatives`. The price is within `tolerance` times the discount factor."""

    def __init__(self, setting: Setting, contract: VolatilitySwap) -> None:
        self._setting, self._contract = setting, contract
        claim = self._claim = contract.claim(setting.market)
        self._span = contract.span(setting.market)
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

    def derivatives(self, result: Result) -> "VolatilityValuation":
        return self

    def greek(self, name: str) -> Floats:
        """The swap does not depend on the spot or the yield."""
        process, still = self._setting.process, np.zeros(self._prices.size)
        if name == "vega":
            rows, weights = process.vega_rows()
            return still + weights @ self._changes(rows)
        if name == "volga":
            return still + self._volga()
        discount = discount_motion(self._setting.market, self._claim.maturity)
        if name == "rho":
            return discount[RATE] * self._prices
        if name == "theta" and self._claim.maturity:
            return -discount[DELAY] * self._prices - self._changes([TIME])[0] + self._ageing()
        return still

    def sensitivities(self, names: Sequence[str]) -> Floats:
        rows = self._setting.process.names
        return np.outer(self._changes([rows[name] for name in names]), np.ones(self._prices.size))

    @cached_property
    def _tangents(self) -> Tangents:
        return self._setting.tangents(self._recipe, self._expansion)

    @cached_property
    def _along_jumps(self) -> Floats:
        return self._root.along_jumps()

    def _changes(self, rows: list[int]) -> Floats:
        """The price's derivative in some of the model's rows."""
        names, own = list(self._setting.process.names), self._recipe.process.names
        shared = {
            at: row if row < 0 else own[names[row]] for at, row in enumerate(rows) if row < 0 or names[row] in own
        }
        changes = self._along_jumps[rows]
        if shared:
            changes[list(shared)] += self._root.along_factors(self._tangents, list(shared.values()))
        return self._amount * changes

    def _volga(self) -> float:
        rows, weights = self._setting.process.volga_rows()
        volga = weights @ self._changes(rows)
        if isinstance(self._expansion, PointMass):  # its puts have no curvature but at the mean itself
            rows, weights = self._recipe.process.vega_rows()
            volga += self._amount * (weights @ self._tangents.mean[rows]) ** 2 * self._root.curvature_at_mean()
        return float(volga)

    def _ageing(self) -> float:
        """As time passes, a swap under way accrues today's variance. Any other has a shorter time to average over."""
        if self._contract.accrued is None:
            return self._amount * self._root.value / (2 * self._span)
        return self._amount * self._root.per_accrued * variance_today(self._setting.process)
