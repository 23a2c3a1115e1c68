"""Which valuation prices which family of contract."""

from collections.abc import Callable
from functools import cache
from typing import Any

from polyvol.contracts import AnyContract, Barred, Contract, Exercisable, MultiAssetOption, OnPath, VolatilitySwap
from polyvol.pricing.barrier_valuation import BarrierValuation
from polyvol.pricing.claim_valuation import ClaimValuation
from polyvol.pricing.exercise_valuation import ExerciseValuation
from polyvol.pricing.multi_asset import JointSetting, valuation_of
from polyvol.pricing.paths import path_valuation
from polyvol.pricing.setting import Setting
from polyvol.pricing.valuation import Valuation
from polyvol.pricing.volatility_valuation import VolatilityValuation

# Each family by its base class. The most specific class counts.
VALUATIONS: dict[type, Callable[[Setting, Any], Valuation]] = {
    Contract: ClaimValuation,
    VolatilitySwap: VolatilityValuation,
    OnPath: path_valuation,
    Exercisable: ExerciseValuation,
    Barred: BarrierValuation,
}
FAMILIES = tuple(VALUATIONS)


def joint_valuation_for(setting: JointSetting, contract: MultiAssetOption | OnPath) -> Valuation:
    return path_valuation(setting, contract) if isinstance(contract, OnPath) else valuation_of(setting, contract)


def valuation_for(setting: Setting, contract: AnyContract) -> Valuation:
    kind: type = type(contract)
    return _valuation_of(kind)(setting, contract)


@cache
def _valuation_of(kind: type) -> Callable[[Setting, Any], Valuation]:
    return next(VALUATIONS[family] for family in kind.__mro__ if family in VALUATIONS)
