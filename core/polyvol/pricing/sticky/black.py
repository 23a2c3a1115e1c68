"""The Greeks of whatever pays on the price at one date, from Black's formula at the model's own implied vols.

With k = strike / forward, a put is worth discount · forward · b(k), and has the total volatility s(k). Where strikes
are sticky, b moves as Black's does at that s. Where moneyness is, b(k) stays as the forward moves.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from polyvol.arrays import Floats
from polyvol.black.formula import total_vegas
from polyvol.contracts import Contract, Digital, European, PiecewiseLinear
from polyvol.lazy import cached_property
from polyvol.moves import Effort, Estimate, Move, VolShift
from polyvol.pricing.claim_derivatives import scaled
from polyvol.pricing.payoff_values import PayoffValues
from polyvol.pricing.setting import Setting
from polyvol.pricing.sticky.smile import LEAST_DEVIATION, deviations

ON_ONE_PRICE = European, Digital, PiecewiseLinear
STRIKE_STEP = 1e-3  # in deviations. A digital is the slope of a put in the strike
# A price's error δ is an error of up to d⁴·δ/s² in a Greek, d deviations from the money. These keep it below 2% of the
# Greek's scale for d = 4. The first is what the default tolerance allows any price.
_FINE_ERROR, _ERROR_PER_DEVIATION, _FINE_SLOPE_ERROR = 1e-7, 2e-5, 1e-5
_TOLERANCES = 1e-5, 1e-7  # for each further level of effort


class BlackBasis:
    """A sticky `Basis` for a contract on the price at one date."""

    def __init__(self, setting: Setting, contract: Contract, values: PayoffValues) -> None:
        self._setting, self._contract = setting, contract
        claim = self._claim = values.claim
        self._levels = {0: _Puts.beside(values, setting.basis)}
        motion = contract.motion(setting.market, claim)
        self._forward = motion.shift / (1 + claim.shift) - motion.strikes  # the motions of the two logarithms
        self._discount = motion.amount if claim.payoff.base == "cash" else motion.amount + motion.strikes

    def along(self, causes: Sequence[Move | VolShift], effort: Effort) -> Estimate:
        claim, level = self._claim, min(effort.level, len(_TOLERANCES))
        if level not in self._levels:
            setting = self._setting.for_reference()._replace(tolerance=_TOLERANCES[level - 1])
            values = PayoffValues(claim, setting.expansion(setting.recipe(claim.underlying))[0])
            self._levels[level] = _Puts.beside(values, setting.basis)
        puts, (base, weight, constant, slope, mean), whole = self._levels[level], claim.payoff, 1 + claim.shift
        first, forward, discount = causes[0], 0.0, 0.0
        if len(causes) == 1 and isinstance(first, Move):
            along = np.array([first.spot, first.rate, first.delay, first.dividend_yield])
            forward, discount = float(along @ self._forward), float(along @ self._discount)
            changes = [each.in_market(forward, first.delay, discount) for each in puts]
        else:
            spot = float(self._forward[0])
            shifts = [each for each in causes if isinstance(each, VolShift)]
            size = math.prod(spot * each.spot for each in causes if isinstance(each, Move))
            changes = [size * each.in_vols(shifts, len(causes) - len(shifts)) for each in puts]
        change, moneyness = changes[0], puts[0].moneyness
        if base != "put":
            in_strike = (changes[2] - changes[1]) / (puts[2].moneyness - puts[1].moneyness)
            change = in_strike / whole if base == "cash" else moneyness * in_strike - change
        if forward or discount:
            change = weight * change + mean * (forward + discount) + discount * (slope * moneyness + constant / whole)
        else:
            change = weight * change
        found = scaled(whole * change, claim, self._contract)
        if (is_rough := puts[0].is_rough) is None:
            return Estimate(found)
        is_rough = np.array([is_rough.any()]) if self._contract.is_single else is_rough
        return Estimate(found, np.where(is_rough, np.inf, 0.0), level < len(_TOLERANCES))

    def miss(self, causes: Sequence[Move | VolShift]) -> float:
        return 0.0


class _Puts:
    """The derivatives of b at some strikes."""

    def __init__(self, values: PayoffValues, basis: str) -> None:
        self._values, self._is_strike_sticky = values, basis == "sticky_strike"
        claim = self._claim = values.claim
        self.moneyness = np.maximum((claim.strikes + claim.shift) / (1 + claim.shift), 1e-300)
        self._put = values.puts()[0] / (1 + claim.shift)
        self._s = deviations(values.puts()[0], claim.strikes, claim.shift)
        self._d1 = self._s / 2 - np.log(self.moneyness) / self._s
        self._density = total_vegas(self.moneyness, self._s)

    @classmethod
    def beside(cls, values: PayoffValues, basis: str) -> list["_Puts"]:
        """At the claim's strikes and, for a digital, just below and above them."""
        claim, found = values.claim, [cls(values, basis)]
        if claim.payoff.base != "put":
            step = STRIKE_STEP * min(_at_the_money(values), 1.0) * (claim.strikes + claim.shift)
            near = (claim._replace(strikes=claim.strikes + side * step) for side in (-1, 1))
            found += [cls(PayoffValues(each, values.expansion), basis) for each in near]
        return found

    def in_market(self, forward: float, delay: float, discount: float) -> Floats:
        """Along a move that changes the logs of the forward and of the discount factor by this much."""
        change = forward * self._delta
        if discount:
            change += discount * self._put
        return change + delay / (2 * self._claim.maturity) * self._density * self._s if delay else change

    def in_vols(self, shifts: Sequence[VolShift], forwards: int) -> Floats:
        """Along `shifts`, and as many times as `forwards` in the forward. Two shifts are both parallel."""
        claim, s, d1, density = self._claim, self._s, self._d1, self._density
        if not shifts:
            if self._is_strike_sticky:
                return np.where(s > LEAST_DEVIATION, density / s, 0.0)
            return self.moneyness**2 * (1 + claim.shift) * self._values.puts(2)[0]
        root = math.sqrt(claim.maturity)
        skewed = np.log(self.moneyness) if any(shifts[0].skews) else 0.0
        size = math.prod(root * shift.at(claim.maturity, skewed) for shift in shifts)
        if len(shifts) + forwards == 1:
            return size * density
        d2 = np.where(s > LEAST_DEVIATION, d1 - s, 0.0)
        if not forwards:
            return size * density * d1 * d2 / s
        vanna = -density * d2 / s
        if not self._is_strike_sticky:  # the vol slides along the smile, whose slope is (b′ − N(−d₂)) / density
            vanna -= self.moneyness * np.clip(d1, -40, 40) * d2 / s * (self._values.puts(1)[0] - ndtr(-d2))
        return size * vanna

    @cached_property
    def is_rough(self) -> NDArray[np.bool_] | None:
        """Which prices are too rough for their vols to give Greeks, if any may be."""
        values, needs_slope = self._values, not self._is_strike_sticky or self._claim.payoff.base != "put"
        if values.puts()[2] <= _FINE_ERROR and not (needs_slope and values.puts(1)[2] > _FINE_SLOPE_ERROR):
            return None
        is_rough = values.puts()[1] > max(_FINE_ERROR, _ERROR_PER_DEVIATION * _at_the_money(values))
        return is_rough | (values.puts(1)[1] > _FINE_SLOPE_ERROR) if needs_slope else is_rough

    @cached_property
    def _delta(self) -> Floats:
        return -ndtr(-self._d1) if self._is_strike_sticky else self._put - self.moneyness * self._values.puts(1)[0]


def _at_the_money(values: PayoffValues) -> float:
    return float(deviations(values.expansion.puts(np.ones(1))[0], np.ones(1))[0])
