"""Prices of a contract that reduces to a claim on one underlying, from that underlying's expansion."""

from functools import partial

from polyvol.arrays import Floats
from polyvol.contracts import Contract, VarianceSwap
from polyvol.errors import Notice
from polyvol.expansions.base import Law
from polyvol.expansions.polynomial import PolynomialExpansion
from polyvol.expansions.polynomial.variable import LEAST_ORDER
from polyvol.expansions.underlying import IntegratedVariance, SquaredReturns
from polyvol.moves import Derivatives
from polyvol.pricing.claim_derivatives import ClaimDerivatives, scaled
from polyvol.pricing.law_changes import LawChanges
from polyvol.pricing.law_checks import LawReading, checked
from polyvol.pricing.payoff_values import PayoffValues
from polyvol.pricing.result import Result
from polyvol.pricing.series import FEW_TERMS, STRAY_PART, series_terms
from polyvol.pricing.setting import Setting
from polyvol.pricing.valuation import not_converged

NO_SERIES = Notice("no_series", "No polynomial series was summed for this price, so there are no terms to show.")


class ClaimValuation:
    """A `Valuation`."""

    __slots__ = ("_cached", "_contract", "_recipe", "_setting", "values")

    def __init__(self, setting: Setting, contract: Contract) -> None:
        claim = contract.claim(setting.market)
        self._setting, self._contract = setting, contract
        self._recipe = setting.recipe(claim.underlying, claim.payoff.base == "none")
        expansion, self._cached = setting.expansion(self._recipe)
        self.values = PayoffValues(claim, expansion)

    @property
    def notional(self) -> float:
        claim = self.values.claim
        return claim.discount if isinstance(claim.underlying, IntegratedVariance | SquaredReturns) else claim.amount

    def result(self) -> Result:
        setting, contract, values = self._setting, self._contract, self.values
        claim, expansion, tolerance = values.claim, values.expansion, setting.tolerance
        errors = self._scaled(values.errors())
        warnings = [*setting.notices(), *claim.notices]
        converged = values.meets_floor(tolerance)
        if not converged:
            allowed = self._scaled(values.allowed_errors(tolerance))
            converged = bool((errors <= allowed).all())
            if not converged:
                warnings.append(not_converged(errors, allowed, expansion.shortfall))
        result = Result(
            contract.listed_strikes,
            self._scaled(values.payoff()),
            errors,
            converged,
            expansion.method,
            expansion.order,
            claim.maturity,
            claim.forward,
            claim.discount,
            self._cached,
            warnings,
            _find_vols=partial(values.implied_vols, tolerance) if contract.has_implied_vol else None,
        )
        if isinstance(contract, VarianceSwap):
            result.fair_variance = (claim.shift + expansion.mean) / contract.span(setting.market)
        if setting.with_series:
            if isinstance(expansion, PolynomialExpansion):
                result.series = series_terms(claim, expansion, summed=contract.is_single)
            else:
                warnings.append(NO_SERIES)
        return result

    def derivatives(self, result: Result) -> Derivatives:
        setting, recipe, expansion = self._setting, self._recipe, self.values.expansion
        if isinstance(expansion, PolynomialExpansion) and setting.polynomial.order in range(LEAST_ORDER):
            result.warnings.append(FEW_TERMS)
        if isinstance(expansion, PolynomialExpansion) and expansion.has_stray_part:
            result.warnings.append(STRAY_PART)
        claim = self.values.claim
        reading = LawReading(self._derivatives, claim.amount, claim.payoff.base in ("cash", "asset"))
        return checked(setting, recipe, expansion, reading)

    def _derivatives(self, law: Law, changes: LawChanges) -> ClaimDerivatives:
        values = self.values if law is self.values.expansion else PayoffValues(self.values.claim, law)
        return ClaimDerivatives(self._setting, self._contract, values, changes)

    def _scaled(self, values: Floats) -> Floats:
        return scaled(values, self.values.claim, self._contract)
