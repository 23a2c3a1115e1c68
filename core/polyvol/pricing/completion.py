"""From any valuation to the caller's result: the warnings that all share, and the derivatives asked for."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from polyvol.arrays import Floats
from polyvol.contracts import AnyContract, MultiAssetOption
from polyvol.errors import PricingError
from polyvol.expansions.moments import integrated_variance_statistics
from polyvol.market import Market
from polyvol.models import Process
from polyvol.moves import Effort, Estimate, Move, VolShift
from polyvol.pricing.greeks import (
    GREEKS,
    HARMLESS_MISS,
    Basis,
    Bucket,
    Cause,
    ModelBasis,
    not_converged,
    not_matched,
    refined,
    sensitivity_scale,
)
from polyvol.pricing.multi_asset import JointSetting
from polyvol.pricing.result import Result
from polyvol.pricing.setting import Setting
from polyvol.pricing.sticky.basis import sticky_basis
from polyvol.pricing.valuation import Valuation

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
    is_sticky = options.basis != "model" and result.maturity
    derivatives = valuation.derivatives(result) if sensitivities or not is_sticky else None
    with np.errstate(all="ignore"):
        judge = _Judge(valuation, result, setting.processes, setting.markets)
        basis: Basis
        if is_sticky:
            tenors = {time for greek in greeks if not isinstance(greek, str) for time in greek.shift.times}
            basis = sticky_basis(setting, contract, valuation, result, tuple(sorted(tenors)))
        else:
            basis = ModelBasis(derivatives, setting.processes)
        for greek in greeks:
            name = greek if isinstance(greek, str) else greek.name
            kind = greek if isinstance(greek, str) else "vega"
            causes = GREEKS[kind].causes if isinstance(greek, str) else (greek.shift,)
            unit = GREEKS[kind].trader_unit if units == "trader" else 1.0
            if isinstance(setting, Setting) or kind in _SHARED:
                result.greeks[name] = judge.greek(basis, name, kind, causes, 0, unit)
            else:
                assets = range(len(setting.markets))
                result.greeks[name] = np.array([judge.greek(basis, name, kind, causes, each, unit) for each in assets])
        for name in sensitivities:
            move = setting.move_of(name)
            scale = partial(judge.sensitivity_scale, move)
            result.sensitivities[name] = judge.values(name, partial(derivatives.along, (move,)), scale)
    if judge.rough:
        result.warnings.append(not_converged(list(judge.rough)))
    if judge.misses:
        result.warnings.append(not_matched(judge.misses))
    return result


class _Judge:
    """Refines each derivative until it is within its precision, and remembers those that are not."""

    __slots__ = ("_markets", "_processes", "_result", "_valuation", "misses", "rough")

    def __init__(
        self, valuation: Valuation, result: Result, processes: Sequence[Process], markets: Sequence[Market]
    ) -> None:
        self._valuation, self._result, self._processes, self._markets = valuation, result, processes, markets
        self.rough: dict[str, None] = {}
        self.misses: dict[str, float] = {}

    def greek(self, basis: Basis, name: str, kind: str, causes: Sequence[Cause], asset: int, unit: float) -> Floats:
        for cause in causes:
            if isinstance(cause, Move) and cause.spot:
                unit /= self._markets[asset].risky_spot
        if asset:
            causes = [c._replace(asset=asset) if isinstance(c, VolShift) else replace(c, asset=asset) for c in causes]
        scale = partial(self._scale, GREEKS[kind].scale, asset)
        values = self.values(name, partial(basis.along, causes), scale)
        if (miss := basis.miss(causes)) and (share := miss * self._valuation.notional / scale()) > HARMLESS_MISS:
            self.misses[name] = max(share, self.misses.get(name, 0.0))
        return values if unit == 1 else unit * values

    def values(self, name: str, estimate: Callable[[Effort], Estimate], scale: Callable[[], float]) -> Floats:
        values, is_precise = refined(estimate, scale)
        if not is_precise:
            self.rough[name] = None
        return _finite(name, values)

    def sensitivity_scale(self, move: Move) -> float:
        if not move.parameters:
            return self._scale(partial(sensitivity_scale, 1.0), 0)
        asset, row, _ = move.parameters[0]
        return self._scale(partial(sensitivity_scale, list(self._processes[asset].model.values().values())[row]), asset)

    def _scale(self, of_european: Callable[[float, float], float], asset: int) -> float:
        years = max(self._result.maturity, _LEAST_YEARS)
        variance = integrated_variance_statistics(self._processes[asset], years).mean / years
        return self._valuation.notional * of_european(math.sqrt(max(variance, _LEAST_VOL**2)), years)


def _finite(name: str, values: Floats) -> Floats:
    if not math.isfinite(values.dot(values)) and not np.isfinite(values).all():  # the first test is the quicker
        raise PricingError("greek_undefined", f"{name} is not finite for these inputs; ask for the price without it.")
    return values
