"""Early exercise in a model with no variance. Its kinks never smooth, so no grid converges; but none is needed."""

from collections.abc import Sequence

import numpy as np

from polyvol.contracts import European, Exercisable
from polyvol.expansions.moments import integrated_variance_statistics
from polyvol.finite_difference.problem import pillars
from polyvol.finite_difference.region import EVE
from polyvol.moves import Effort, Estimate, Move
from polyvol.pricing.claim_valuation import ClaimValuation
from polyvol.pricing.selection import NEGLIGIBLE_VARIANCE
from polyvol.pricing.setting import Setting

_TIMES = 4001  # a smooth maximum between two of them is missed by (rate × maturity / 4000)² / 8 at most


def is_certain(setting: Setting, maturity: float) -> bool:
    process = setting.process
    if sum(process.spot_variances()) * process.clock.elapsed(maturity) > NEGLIGIBLE_VARIANCE:
        return False
    return integrated_variance_statistics(process, maturity).mean <= NEGLIGIBLE_VARIANCE


class CertainExercise:
    """The best time is known today, so each option is the European of that maturity, with its `Derivatives` too."""

    def __init__(self, setting: Setting, contract: Exercisable, maturity: float, chances: list[float] | None) -> None:
        market, sign = setting.market, 1.0 if contract.side == "call" else -1.0
        turns = pillars(market.rate, market.dividend_yield, maturity)
        ex_dates, eves = np.array(market.escrow.times), np.array(market.escrow.earliest) - EVE
        times = np.concatenate([np.linspace(0, maturity, _TIMES), turns, ex_dates, eves])
        times = np.array(chances) if chances else times.clip(0.0, maturity)
        risky, pending, discounts = market.forward_table(times)
        self._europeans = []
        for strike in contract.listed_strikes.tolist():
            setting.checkpoint()
            best = float(times[(sign * discounts * (risky + pending - strike)).argmax()])
            valuation = ClaimValuation(
                setting.for_reference(), European(side=contract.side, maturity=best, strikes=[strike])
            )
            self._europeans.append((valuation, valuation.result()))
        self.values = np.concatenate([result.price for _, result in self._europeans])
        self.errors = np.concatenate([result.error_estimate for _, result in self._europeans])

    def along(self, moves: Sequence[Move], effort: Effort) -> Estimate:
        found = [each.derivatives(result).along(moves, Effort(effort.level)) for each, result in self._europeans]
        values, errors = (np.array([np.sum(each[column]) for each in found]) for column in range(2))
        return Estimate(values, errors, any(each.can_refine for each in found))
