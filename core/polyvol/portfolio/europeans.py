"""Europeans under a sticky basis: Black's formula at the moved vols, for all lots and strikes at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polyvol.arrays import Floats
from polyvol.black.formula import time_values
from polyvol.contracts import European
from polyvol.contracts.ageing import Passage
from polyvol.errors import InvalidInput
from polyvol.market import Market
from polyvol.portfolio.positions import Lot
from polyvol.portfolio.scenario import STILL, Senseless, Shock
from polyvol.pricing.setting import Setting
from polyvol.pricing.sticky.smile import LEAST_DEVIATION, smile_at
from polyvol.validation import PRICE


def has_formula(lot: Lot, basis: str) -> bool:
    """Whether its scenarios need no model: it is the underlying itself, or a European whose vol the basis gives."""
    return lot.contract is None or (basis != "model" and type(lot.contract) is European)


class Europeans:
    """Arrays have an entry for each lot, or else for each position."""

    def __init__(self, setting: Setting, lots: Sequence[Lot], prices: Floats) -> None:
        """`prices` are today's, which differ from the formula's by their numerical error."""
        self._setting, self._contracts, market = setting, [lot.contract for lot in lots], setting.market
        self._sizes = np.array([lot.places.size for lot in lots])
        self._maturities = np.array([each.years(market) for each in self._contracts])
        self._strikes = np.concatenate([each.listed_strikes for each in self._contracts])
        self._signs = self._each(np.array([1.0 if each.side == "call" else -1.0 for each in self._contracts]))
        forwards, pending, _ = self._forwards(Passage(market, market.spot, market.spot, later=market))
        self._shifts = pending / (forwards - pending)
        self._vols_today = self._vols(self._strikes / self._each(forwards))
        self._shock: Shock | None = None
        self._prices, self._by_formula = prices, self._values(STILL, market)

    def gains(self, shock: Shock, market: Market) -> Floats:
        """For one unit of each, in the `market` that `shock` leaves.

        The formula is set against itself, so that a small move shows no trace of today's numerical error.
        """
        values = self._values(shock, market)
        return values - (np.where(self._is_alive, self._by_formula, self._prices) if shock.years else self._by_formula)

    def _values(self, shock: Shock, market: Market) -> Floats:
        if self._shock != (of_market := shock._replace(shift=STILL.shift)):
            self._move_to(market, shock.years)
            self._shock = of_market
        shift, vols = shock.shift, self._unshifted
        if any(shift.levels):
            vols = vols + self._each(np.interp(self._maturities, shift.times, shift.levels))
        if any(shift.skews):
            vols = vols - self._each(np.interp(self._maturities, shift.times, shift.skews)) * np.log(self._moneyness)
        deviations = vols * self._root_times
        if deviations.min() < 0:
            place = int(deviations.argmin())
            raise Senseless.below_zero(self._strikes[place], self._each(self._maturities)[place], vols[place])
        return self._intrinsic + self._amounts * time_values(self._moneyness, deviations + LEAST_DEVIATION**2)

    def _move_to(self, market: Market, years: float) -> None:
        """Work out what rungs of the ladder share if they differ only in their vols."""
        today = self._setting.market
        passage = Passage(today, today.spot, market.spot, years, later=market)
        forwards, _, discounts = self._forwards(passage)
        left = np.array([passage.left(maturity) for maturity in self._maturities.tolist()])
        self._root_times, self._is_alive = self._each(np.sqrt(left)), self._each(left > 0)
        self._moneyness, self._amounts = self._strikes / self._each(forwards), self._each(discounts * forwards)
        self._intrinsic = self._amounts * np.maximum(self._signs * (1 - self._moneyness), 0.0)
        is_strike_sticky = self._setting.basis == "sticky_strike"
        self._unshifted = self._vols_today if is_strike_sticky else self._vols(self._moneyness)

    def _forwards(self, passage: Passage) -> tuple[Floats, Floats, Floats]:
        """Each lot's forward after the passage, the part of it that is dividends, and the discount factor."""
        assert passage.later
        left = np.array([passage.left(maturity) for maturity in self._maturities.tolist()])
        try:
            risky, pending, discounts = passage.later.forward_table(left)
        except InvalidInput as error:
            raise Senseless("market_out_of_range", f"After the move, {error.reason}") from None
        forwards = risky + pending
        for index, contract in enumerate(self._contracts):
            if contract.forward:
                forwards[index] = max(contract.forward_after(passage) or forwards[index], PRICE.low)
        return forwards, pending, discounts

    def _vols(self, moneyness: Floats) -> Floats:
        """Today's implied vols at each strike / forward."""
        parts = np.split(moneyness, self._sizes.cumsum()[:-1])
        found = [
            smile_at(self._setting, maturity).deviations(own, shift) / maturity**0.5 if maturity else 0 * own
            for own, maturity, shift in zip(parts, self._maturities.tolist(), self._shifts.tolist(), strict=True)
        ]
        return np.concatenate(found)

    def _each(self, by_lot: NDArray[Any]) -> NDArray[Any]:
        return by_lot.repeat(self._sizes)
