"""From any valuation to the caller's result: the warnings that all share, and the derivatives asked for."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from polyvol.arrays import Floats
from polyvol.contracts import AnyContract, MultiAssetOption
from polyvol.errors import PricingError
from polyvol.expansions.moments import integrated_variance_statistics
from polyvol.moves import Effort
from polyvol.pricing.claim_derivatives import ClaimDerivatives
from polyvol.pricing.greeks import (
    GREEKS,
    Basis,
    Bucket,
    Greek,
    ModelBasis,
    not_converged,
    not_matched,
    refined,
    sensitivity,
)
from polyvol.pricing.multi_asset import JointSetting
from polyvol.pricing.result import Result
from polyvol.pricing.setting import Setting
from polyvol.pricing.sticky.basis import sticky_basis
from polyvol.pricing.valuation import Valuation

_FIRST = Effort()
_SHARED = ("theta", "rho")  # on several assets, every other Greek has a row for each
_LEAST_VOL, _LEAST_YEARS = 0.01, 1e-9  # of the option by whose Greeks others are judged


def complete(
    valuation: Valuation,
    contract: AnyContract | MultiAssetOption,
    setting: Setting | JointSetting,
    greeks: Sequence[str | Bucket],
    sensitivities: Sequence[str],
    units: str,
) -> Result:
    result = valuation.result()
    options = setting.options if isinstance(setting, JointSetting) else setting
    if not result.maturity:
        result.warnings += setting.discounting.expiry_notices(contract.end)
    result.warnings += options.unused_options(result.method)
    if not (greeks or sensitivities):
        return result
    judge = _Judge(valuation, result, setting)
    basis: Basis
    in_model: ModelBasis | None
    if options.basis == "model" or not result.maturity:
        basis = in_model = ModelBasis(valuation.derivatives(result), setting.processes)
    else:
        tenors = {time for greek in greeks if not isinstance(greek, str) for time in greek.shift.times}
        basis = sticky_basis(setting, contract, valuation, result, tuple(sorted(tenors)))
        in_model = ModelBasis(valuation.derivatives(result), setting.processes) if sensitivities else None
    is_joint, is_raw = setting is not options, units == "raw"
    with np.errstate(all="ignore"):
        for wanted in greeks:
            name, greek = (wanted, GREEKS[wanted]) if isinstance(wanted, str) else (wanted.name, wanted.greek)
            unit = 1.0 if is_raw else greek.trader_unit
            if is_joint and name not in _SHARED:
                assets = range(len(setting.markets))
                result.greeks[name] = np.array([judge.greek(basis, name, greek.of(n), n, unit) for n in assets])
            else:
                result.greeks[name] = judge.greek(basis, name, greek, 0, unit)
        if sensitivities and in_model and type(in_model.derivatives) is ClaimDerivatives:  # taken at its word
            rows = in_model.derivatives.in_rows([options.process.names[name] for name in sensitivities])
            if np.isfinite(rows).all():
                result.sensitivities, sensitivities = dict(zip(sensitivities, rows, strict=True)), ()
        for name in sensitivities:
            assert in_model
            move = setting.move_of(name)
            asset = move.parameters[0][0] if move.parameters else 0
            result.sensitivities[name] = judge.greek(in_model, name, sensitivity(move, setting.processes[asset]), asset)
    if judge.rough:
        result.warnings.append(not_converged(list(judge.rough)))
    if judge.misses:
        result.warnings.append(not_matched(judge.misses))
    return result


class _Judge:
    """Refines each derivative until it is within its precision, and remembers those that are not."""

    __slots__ = ("_result", "_setting", "_valuation", "misses", "rough")

    def __init__(self, valuation: Valuation, result: Result, setting: Setting | JointSetting) -> None:
        self._valuation, self._result, self._setting = valuation, result, setting
        self.rough: dict[str, None] = {}
        self.misses: dict[str, float] = {}

    def greek(self, basis: Basis, name: str, greek: Greek, asset: int, unit: float = 1.0) -> Floats:
        values, errors, _ = first = basis.along(greek.causes, _FIRST)
        if type(errors) is not float or errors:
            values, is_precise = refined(first, partial(basis.along, greek.causes), partial(self._scale, greek, asset))
            if not is_precise:
                self.rough[name] = None
        if not math.isfinite(values.dot(values)) and not np.isfinite(values).all():  # the first test is the quicker
            message = f"{name} is not finite for these inputs; ask for the price without it."
            raise PricingError("greek_undefined", message)
        if miss := basis.miss(greek.causes):
            share = (
                miss
                * self._valuation.notional
                / self._scale(greek._replace(scale=greek.miss_scale or greek.scale), asset)
            )
            if share > max(greek.harmless_miss, self.misses.get(name, 0.0)):
                self.misses[name] = share
        if greek.spots:
            unit /= self._setting.markets[asset].risky_spot ** greek.spots
        return values if unit == 1 else unit * values

    def _scale(self, greek: Greek, asset: int) -> float:
        """A contract that turns on an earlier date, its `horizon`, has Greeks as large as an option's to that date."""
        ends = {self._result.maturity, getattr(self._valuation, "horizon", self._result.maturity)}
        return max(self._scale_to(max(years, _LEAST_YEARS), greek, asset) for years in ends)

    def _scale_to(self, years: float, greek: Greek, asset: int) -> float:
        variance = integrated_variance_statistics(self._setting.processes[asset], years).mean / years
        return self._valuation.notional * greek.scale(math.sqrt(max(variance, _LEAST_VOL**2)), years)
