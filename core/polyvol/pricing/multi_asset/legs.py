"""The markets move only the legs' scales and offsets and the discount factor, each in a known way."""

from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.contracts.claim import DELAY, RATE, SPOT, YIELD, discount_motion, dividend_motion, forward_motion
from polyvol.contracts.multi_asset import JointClaim, MultiAssetOption
from polyvol.moves import Move
from polyvol.pricing.multi_asset.setting import JointSetting


class LegMotion(NamedTuple):
    """Derivatives as in a claim's `Motion`, with a row for each asset."""

    scales: Floats  # of their logarithms
    offsets: Floats
    discount: Floats  # of its logarithm

    @classmethod
    def of(cls, setting: JointSetting, contract: MultiAssetOption, claim: JointClaim) -> "LegMotion":
        maturity, markets = claim.combination.maturity, setting.markets
        scales = np.array([forward_motion(market, maturity) for market in markets])
        dividends = np.array([dividend_motion(market, maturity) for market in markets])
        offsets = dividends * contract.listed_weights[:, None] / claim.size
        return cls(scales, offsets, discount_motion(setting.discounting, maturity))

    def along(self, move: Move) -> tuple[Floats, Floats]:
        """The relative change of each scale, and the change of each offset."""
        sizes = np.zeros(self.scales.shape)
        sizes[:, RATE], sizes[:, DELAY] = move.rate, move.delay
        sizes[move.asset, [SPOT, YIELD]] = move.spot, move.dividend_yield
        return (self.scales * sizes).sum(axis=1), (self.offsets * sizes).sum(axis=1)

    def of_discount(self, move: Move) -> float:
        return float(move.rate * self.discount[RATE] + move.delay * self.discount[DELAY])
