"""Prices after a finite move of the smile and the market."""

import math
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from polyvol.arrays import Floats
from polyvol.black.formula import time_values
from polyvol.contracts import AnyContract, Contract
from polyvol.errors import Notice, PricingError
from polyvol.expansions.base import Expansion
from polyvol.market import Market
from polyvol.models import Process
from polyvol.moves import VolShift
from polyvol.pricing.claim_derivatives import scaled
from polyvol.pricing.claim_valuation import ClaimValuation
from polyvol.pricing.families import valuation_for
from polyvol.pricing.greeks import SMILE_NOT_MATCHED
from polyvol.pricing.payoff_values import PayoffValues
from polyvol.pricing.result import Result
from polyvol.pricing.setting import Setting
from polyvol.pricing.sticky.black import ON_ONE_PRICE, STRIKE_STEP
from polyvol.pricing.sticky.matching import Matching, bearing
from polyvol.pricing.sticky.replicas import replica_of
from polyvol.pricing.sticky.smile import Smile, smile_at
from polyvol.pricing.sticky.targets import Forward, wanted

# A miss matters once it is more than a bid-ask spread, and more than this share of the move that was asked for.
_HARMLESS_MISS, _HARMLESS_SHARE = 0.005, 0.15
_BYTES_PER_PARAMETER = 500  # with its share of the process


@dataclass(frozen=True, slots=True)
class MovedModel:
    """Its steps are in years from the end of the time that has passed. With no move, it has the model's prices."""

    process: Process
    expiries: Floats
    misses: Floats  # of the vols at each expiry, as a root mean square
    moves: Floats  # and how far they were to move

    @property
    def nbytes(self) -> int:
        return _BYTES_PER_PARAMETER * self.process.row_count

    def notices(self, maturity: float, exposure: float) -> list[Notice]:
        """For a contract with so many years left, of which this share rests on the model."""
        miss, move = (bearing(self.expiries, each, maturity) for each in (self.misses, self.moves))
        if exposure * miss <= max(_HARMLESS_MISS, _HARMLESS_SHARE * move):
            return []
        message = f"The moved model misses a move of the smile of {100 * move:.2g} vol points by {100 * miss:.2g}."
        return [Notice(SMILE_NOT_MATCHED, message)]


def implied_vols(setting: Setting, maturity: float, moneyness: Floats) -> Floats:
    """The model's own Black vols at each strike / forward, however far from the money."""
    shift = Forward.of(setting.market, maturity).shift
    return smile_at(setting, maturity).deviations(moneyness, shift) / math.sqrt(maturity)


class MovedSmile(NamedTuple):
    """The smile of `setting` under its sticky basis, once `years` have passed and the market has become `market`.

    `shift` is by the expiries as they are today, and by the moneyness as it is then. The contracts that it prices have
    aged by `years` already.
    """

    setting: Setting
    market: Market
    shift: VolShift | None = None
    years: float = 0.0

    def price(self, contract: AnyContract, today: AnyContract | None = None) -> Result:
        """`today` is the contract before it aged, which matters only if it has a `forward` of its own.

        A change of price is best taken against the `MovedSmile` of no move, which has the same grids and paths.
        """
        if isinstance(contract, ON_ONE_PRICE):
            result = ClaimValuation(self.setting._replace(market=self.market), contract).result()
            result.price = self._exactly(contract, today) if result.maturity else result.price
            return result
        model = self.model()
        setting = self.setting._replace(process=model.process, market=self.market)
        result = valuation_for(setting, contract).result()
        replica = replica_of(setting, contract, result)
        if result.maturity:
            self.check(result.maturity)
            result.warnings += model.notices(result.maturity, replica.exposure if replica else 1.0)
        if replica:
            in_model = ClaimValuation(setting.for_reference(), replica.contract).result().price
            result.price = result.price + replica.weights * (self._exactly(replica.contract) - in_model)
        return result

    def model(self) -> MovedModel:
        setting = self.setting
        return setting.cached((setting.process, setting.market, setting.basis, *self[1:]), self._matched)[0]

    def _matched(self) -> MovedModel:
        setting, market, shift, years = self
        matching = Matching.of(setting, shift.times if shift and len(shift.times) > 1 else (), years)
        target = np.empty(matching.vols.shape)
        for row, left in enumerate(matching.expiries.tolist()):
            smile = smile_at(setting, left + years) if years else matching.smiles[row]
            before, after = Forward.of(setting.market, left + years), Forward.of(market, left)
            target[row] = wanted(smile, before, after, matching.strikes[row], setting.basis, shift) / math.sqrt(left)
        u, misses = matching.matched(target, setting.checkpoint)
        moves = matching.by_expiry(target - matching.vols)
        return MovedModel(matching.process_at(u), matching.expiries, misses, moves)

    def check(self, left: float) -> None:
        expiry = left + self.years
        if self.shift and implied_vols(self.setting, expiry, np.ones(1))[0] + self.shift.at(expiry) <= 0:
            raise PricingError("vol_below_zero", f"The vol at the money at {expiry:.4g} years would not be above 0.")

    def _exactly(self, contract: Contract, today: AnyContract | None = None) -> Floats:
        setting, claim = self.setting, contract.claim(self.market)
        self.check(claim.maturity)
        expiry = claim.maturity + self.years
        before = Forward.of(setting.market, expiry)
        if isinstance(today, ON_ONE_PRICE):
            before = Forward.of_claim(today.claim(setting.market))
        law = _Law(smile_at(setting, expiry), before, Forward.of_claim(claim), setting.basis, self.shift)
        return scaled(PayoffValues(claim, cast("Expansion", law)).payoff(), claim, contract)


class _Law(NamedTuple):
    """As much of an `Expansion` as a price needs, from Black's formula at the moved vols."""

    smile: Smile
    before: Forward
    after: Forward
    basis: str
    shift: VolShift | None
    mean: float = 1.0

    def puts(self, strikes: Floats, derivative: int = 0) -> tuple[Floats, Floats]:
        if derivative:
            step = STRIKE_STEP * min(self.smile.at_the_money, 1.0) * strikes
            return (self.puts(strikes + step)[0] - self.puts(strikes - step)[0]) / (2 * step), np.zeros(strikes.size)
        deviations = wanted(self.smile, self.before, self.after, strikes, self.basis, self.shift)
        return time_values(strikes, deviations) + np.maximum(strikes - 1, 0.0), np.zeros(strikes.size)
