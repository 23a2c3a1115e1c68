"""An option on several assets by simulation."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

import numpy as np

from polyvol.contracts.multi_asset import JointClaim, MultiAssetOption
from polyvol.expansions import monte_carlo
from polyvol.expansions.monte_carlo.reruns import Moves, Reruns
from polyvol.expansions.underlying import Combination
from polyvol.lazy import cached_property
from polyvol.moves import Effort, Estimate, Move
from polyvol.pricing.cache import Value
from polyvol.pricing.multi_asset.legs import LegMotion
from polyvol.pricing.multi_asset.setting import JointSetting
from polyvol.pricing.result import Result

_HIGHEST = 1e6  # an x beyond which nothing is left of a call, and parity would leave only rounding


class SimulatedValuation:
    """A `Valuation`, and its own `Derivatives`."""

    def __init__(self, setting: JointSetting, contract: MultiAssetOption, claim: JointClaim) -> None:
        self._setting, self._contract, self._claim = setting, contract, claim
        options, self._amount = setting.options, claim.discount * claim.size
        self.notional, self._count = self._amount, len(setting.markets)
        self._key = claim.combination, options.tolerance, options.seed
        self._law, self._was_cached = setting.cached(
            self._key, lambda: monte_carlo.build(setting.joint, *self._key, options.checkpoint)
        )
        self._strikes = np.clip(claim.strikes, 0.0, _HIGHEST)
        puts, errors = self._law.puts(self._strikes)
        time_values = np.maximum(puts - np.maximum(self._strikes - self._law.mean, 0.0), 0.0)
        excess = (self._law.mean - claim.strikes) * (1.0 if contract.side == "call" else -1.0)
        self._prices = self._amount * (time_values + np.maximum(excess, 0.0))
        # No time value is above the legs' forwards, and a failed simulation has no other bound.
        self._errors = self._amount * np.minimum(errors, time_values + len(setting.markets))

    def result(self) -> Result:
        law = self._law
        how = {"method": law.method, "shortfall": law.shortfall}
        return self._setting.result(
            self._contract, self._claim, self._prices, self._errors, order=law.order, cached=self._was_cached, **how
        )

    def derivatives(self, result: Result) -> "SimulatedValuation":
        return self

    def along(self, moves: Sequence[Move], effort: Effort) -> Estimate:
        wanted: tuple[Moves, ...] = (tuple(moves),)
        row, first = 0, moves[0]
        if not any(move.of_model or move.rate or move.delay for move in moves):  # one run serves every asset
            wanted = tuple(tuple(replace(move, asset=asset) for move in moves) for asset in range(self._count))
            row = first.asset
        tangents, can_refine = self._reruns.tangents(wanted, effort.level, effort.enough / self._amount)
        puts = tangents.puts(self._strikes, 0, [row])[0] + tangents.mean[row] * (self._contract.side == "call")
        found = Estimate(puts, tangents.errors(self._strikes, 0, row), can_refine)
        return found.times(self._amount).plus(Estimate(self._prices, self._errors), self._motion.of_discount(first))

    @cached_property
    def _motion(self) -> LegMotion:
        return LegMotion.of(self._setting, self._contract, self._claim)

    @cached_property
    def _reruns(self) -> Reruns:
        setting, motion = self._setting, self._motion
        key = self._key, motion.scales.tobytes(), motion.offsets.tobytes()

        def legs(move: Move) -> Combination:
            whole, (growths, shifts) = self._claim.combination, motion.along(move)
            scales, offsets = (1 + growths) * whole.scales, shifts + whole.offsets
            return replace(whole, scales=tuple(scales.tolist()), offsets=tuple(offsets.tolist()))

        def cached(part: Hashable, build: Callable[[], Value]) -> Value:
            return setting.cached((key, part), build)[0]

        return Reruns(self._law.setup, cached, setting.options.checkpoint, legs)
