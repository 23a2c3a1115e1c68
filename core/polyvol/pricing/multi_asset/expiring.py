"""An option on several assets that expires now."""

from collections.abc import Sequence

import numpy as np

from polyvol.contracts.multi_asset import JointClaim, MultiAssetOption
from polyvol.moves import Effort, Estimate, Move
from polyvol.pricing.multi_asset.setting import JointSetting
from polyvol.pricing.result import Result


class ExpiringValuation:
    """It is worth its payoff. At a kink, delta is the average of the two sides."""

    def __init__(self, setting: JointSetting, contract: MultiAssetOption, claim: JointClaim) -> None:
        self._setting, self._contract, self._claim = setting, contract, claim
        self.notional = claim.size
        self._spots = np.array([market.spot for market in setting.markets])
        self._sign = 1.0 if contract.side == "call" else -1.0
        self._excess = self._sign * (contract.outcomes(self._spots) - contract.listed_strikes)

    def result(self) -> Result:
        method = self._setting.options.method.replace("auto", "polynomial")
        prices, errors = np.maximum(self._excess, 0.0), np.zeros(self._excess.size)
        return self._setting.result(
            self._contract, self._claim, prices, errors, method=method, order=0, cached=False, shortfall=""
        )

    def derivatives(self, result: Result) -> "ExpiringValuation":
        return self

    def along(self, moves: Sequence[Move], effort: Effort) -> Estimate:
        weights, move = self._contract.listed_weights, moves[0]
        if self._contract.fold != "sum":
            counts = weights * self._spots == self._contract.outcomes(self._spots)
            weights = weights * counts / counts.sum()
        change = move.spot * self._setting.markets[move.asset].risky_spot if len(moves) == 1 else 0.0
        return Estimate(self._sign * weights[move.asset] * change * np.heaviside(self._excess, 0.5))
