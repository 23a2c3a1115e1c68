"""One underlying after a shock, under each basis."""

import math
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from polyvol.arrays import Floats
from polyvol.contracts import Barrier, Digital, European, Exercisable
from polyvol.errors import InvalidInput, Notice, PricingError
from polyvol.lazy import cached_property
from polyvol.market import Market
from polyvol.models import Process, Steps
from polyvol.moves import Move
from polyvol.portfolio.scenario import NO_SHIFT, Senseless, Shock
from polyvol.pricing.claim_derivatives import variance_today
from polyvol.pricing.families import valuation_for
from polyvol.pricing.result import Result
from polyvol.pricing.setting import Setting
from polyvol.pricing.sticky.scenario import MovedSmile, implied_vols
from polyvol.validation import TOLERANCE

# After a move of the spot or the vols this large, a moved model misses the smile by more than so many tolerances.
_LARGE_MOVE, _LOOSER = 0.02, 10.0
ROUGH_PREMIUM = Notice(
    "rough_premium",
    f"After so large a move, any premium for early exercise is found to {_LOOSER:g} times the `tolerance`.",
)


class MovedUnderlying:
    """Its model is moved only when a contract needs it."""

    def __init__(self, today: Setting, shock: Shock) -> None:
        self.today, self.shock, self.market = today, shock, shock.market(today.market)
        shift = None if shock.shift == NO_SHIFT else shock.shift
        self.smile = None if today.basis == "model" else MovedSmile(today, self.market, shift, shock.years)

    @cached_property
    def process(self) -> Process:
        return self.smile.model().process if self.smile else _with_vol_moved(self.today, self.shock)

    @cached_property
    def variance(self) -> float:
        """The rate at which variance is realised. It is not read from a matched model, whose first instant is loose."""
        if not self.smile:
            return variance_today(self.process)
        return max(math.sqrt(variance_today(self.today.process)) + float(self.shock.shift.at(0.0)), 0.0) ** 2

    def price(self, contract: Any, unaged: Any) -> Result:
        """Of a contract on this one asset. What has expired is worth the same in any model."""
        self.today.checkpoint()
        left = self.market.years_to(contract.end)
        if self.smile and left > 0:
            self.check(left)
            if isinstance(contract, European | Digital | Exercisable | Barrier):
                self._check_strikes(contract.listed_strikes, left)
            smile = self.smile._replace(setting=_loosened(self.today)) if self.is_rough(contract) else self.smile
            return smile.price(contract, unaged)
        process = self.process if left > 0 else self.today.process
        return valuation_for(self.today._replace(process=process, market=self.market), contract).result()

    def is_rough(self, contract: Any) -> bool:
        """Whether its premium for early exercise may be found at a looser tolerance. Its European is exact anyway."""
        size = max(abs(self.shock.spot), min(map(abs, self.shock.shift.levels)))
        return isinstance(contract, Exercisable) and size >= _LARGE_MOVE

    def check(self, left: float) -> None:
        """Raise Senseless if the vol at the money falls below zero for a contract with these years `left`."""
        try:
            if self.smile:
                self.smile.check(left)
        except PricingError as error:
            if error.code == "vol_below_zero":
                raise Senseless(error.code, error.message) from None
            raise

    def _check_strikes(self, strikes: Floats, left: float) -> None:
        """The moved smile has a floor, which would hide that a contract's own vol falls below zero."""
        if self.shock.shift == NO_SHIFT:
            return
        expiry, forward = left + self.shock.years, self.market.forward(left)
        held = self.today.market.forward(expiry) if self.today.basis == "sticky_strike" else forward
        vols = implied_vols(self.today, expiry, strikes / held) + self.shock.shift.at(expiry, np.log(strikes / forward))
        if vols.min() < 0:
            raise Senseless.below_zero(strikes[vols.argmin()], expiry, vols.min())

    def notices(self, left: float) -> list[Notice]:
        """For a contract on several assets, all of which rests on the model."""
        self.check(left)
        return self.smile.model().notices(left, 1.0) if self.smile else []


def _loosened(setting: Setting) -> Setting:
    return setting._replace(tolerance=min(_LOOSER * setting.tolerance, TOLERANCE.high), is_sketch=True)


def _with_vol_moved(today: Setting, shock: Shock) -> Process:
    """Under the basis `model`, today's volatility moves as it does for vega, and the steps draw nearer."""
    process, change = today.process, float(shock.shift.at(0.0))
    if any(shock.shift.skews):
        raise Senseless("needs_sticky_basis", "`skew` moves implied vols, so it needs a sticky `basis`.")
    if change:
        if (vol := math.sqrt(sum(process.spot_variances()))) + change < 0:
            raise Senseless("vol_below_zero", f"`vol` = {change:g} takes today's volatility of {vol:.2%} below zero.")
        steps = (change * (first + change * second / 2) for first, second in process.states_per_vol)
        try:
            process = Move.of_rows((each.first_row for each in process.factors), steps).process(process)
        except InvalidInput as error:
            raise Senseless("vol_out_of_range", f"After the move, `{error.field}` {error.reason}.") from None
    return _nearer(process.model, today.market, shock.years).process() if shock.years else process


def _nearer(part: Any, market: Market, years: float) -> Any:
    """A model, or any part of one, with its steps that much nearer."""
    if isinstance(part, Steps):
        return Steps(times=[market.years_to(when) - years for when in part.times], values=part.values)
    if isinstance(part, tuple):
        return tuple(_nearer(each, market, years) for each in part)
    if not (is_dataclass(type(part)) and part.steps()):
        return part
    return replace(part, **{each.name: _nearer(getattr(part, each.name), market, years) for each in fields(part)})
