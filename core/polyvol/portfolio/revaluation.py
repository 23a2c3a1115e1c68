"""The profit of lots in scenarios: each contract is aged, and what is left of it is priced in the moved market."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np

from polyvol.arrays import Floats, Integers
from polyvol.contracts.ageing import Passage
from polyvol.contracts.variance import OnVariance
from polyvol.errors import InvalidInput, Notice, PricingError
from polyvol.portfolio.desk import Desk, Remark, as_notice, in_batches
from polyvol.portfolio.europeans import Europeans, has_formula
from polyvol.portfolio.moved import ROUGH_PREMIUM, MovedUnderlying
from polyvol.portfolio.positions import Lot
from polyvol.portfolio.scenario import STILL, Senseless, Shock
from polyvol.pricing.greeks import SMILE_NOT_MATCHED
from polyvol.pricing.multi_asset import Asset
from polyvol.pricing.setting import Setting

_OF_SCENARIOS = ("not_converged", SMILE_NOT_MATCHED)  # every other warning is one of today's, said again
_NOT_FINITE = Notice("not_finite", "Its value after the move is beyond floating point.")

Held = tuple[Lot, Floats]  # a lot, and today's price of one unit of each position
Rung = tuple[Shock, ...]  # one for each of a lot's underlyings


@dataclass
class Revalued:
    """Some lots in one scenario. With an `error`, the scenario makes no sense for them."""

    error: Notice | None = None
    pnl: float = 0.0
    remarks: list[Remark] = field(default_factory=list)
    by_position: list[tuple[Integers, Floats]] | None = None

    def add(self, lot: Lot, gains: Floats) -> None:
        """`gains` are those of one unit, and NaN for a position that is missing. None goes missing without a remark."""
        profits = gains * lot.quantities
        if not math.isfinite(total := profits.sum()):
            is_lost = ~np.isfinite(profits)
            known = [place for each in self.remarks if each.error for place in each.places.tolist()]
            if (unexplained := np.setdiff1d(lot.places[is_lost], known)).size:
                self.remarks.append(Remark(unexplained, _NOT_FINITE))
            total, profits = profits[~is_lost].sum(), np.where(is_lost, np.nan, profits)
        self.pnl += float(total)
        if self.by_position is not None:
            self.by_position.append((lot.places, profits + 0.0))


def revalue_lots(
    desk: Desk, assets: Sequence[Asset], lots: list[Lot], prices: list[Floats], ladder: list[Rung]
) -> list[Revalued]:
    """`prices` are today's for one unit, and NaN for a position that has none. All `lots` have a formula, or none."""
    held = [(lot.take(known), own[known]) for lot, own in zip(lots, prices, strict=True) if (known := own == own).any()]
    settings = [desk.setting(asset) for asset in assets]
    revalue = (_by_formula if has_formula(lots[0], desk.options.basis) else _by_model)(desk, settings, held)
    outcomes: dict[Rung, Revalued] = {}
    for rung in sorted(ladder, key=lambda rung: rung[0]._replace(shift=STILL.shift)):  # equal markets share some work
        desk.checkpoint()
        outcomes[rung] = found = Revalued(by_position=[] if desk.options.by_position else None)
        try:
            revalue(found, rung)
        except Senseless as error:
            outcomes[rung] = Revalued(error.notice(lots[0].names))
    return [outcomes[rung] for rung in ladder]


def _by_formula(desk: Desk, settings: list[Setting], held: list[Held]) -> Callable[[Revalued, Rung], None]:
    today, options = settings[0].market, [(lot, prices) for lot, prices in held if lot.contract]
    europeans: Europeans | Notice | None = None
    if options:
        lots, prices = zip(*options, strict=True)
        columns = (np.concatenate(each) for each in zip(*((lot.places, lot.quantities) for lot in lots), strict=True))
        whole = Lot(lots[0].names, None, None, *columns)
        try:
            europeans = Europeans(settings[0], lots, np.concatenate(prices))
        except PricingError as error:
            europeans = as_notice(error)

    def revalue(found: Revalued, rung: Rung) -> None:
        market = rung[0].market(today)
        for lot in (lot for lot, _ in held if not lot.contract):
            found.add(lot, np.array(market.spot - today.spot + rung[0].income(today, market)))
        if isinstance(europeans, Notice):
            _fail(found, whole, europeans)
        elif europeans:
            found.add(whole, europeans.gains(rung[0], market))

    return revalue


def _by_model(desk: Desk, settings: list[Setting], held: list[Held]) -> Callable[[Revalued, Rung], None]:
    @cache
    def offset(index: int, still: Rung) -> Floats:
        """Today's price less what a moved smile gives for no move. Their numerical errors are alike, and so cancel."""
        lot, prices = held[index]
        return np.nan_to_num(prices - _later(desk, lot, [*map(MovedUnderlying, settings, still)], [])[0])

    def revalue(found: Revalued, rung: Rung) -> None:
        moved = [*map(MovedUnderlying, settings, rung)]
        still = tuple(Shock(shift=shock.shift.times_size(0.0)) for shock in rung)
        for index, (lot, prices) in enumerate(held):
            try:
                values, is_alive = _later(desk, lot, moved, found.remarks)
                is_alike = is_alive and moved[0].smile
                if is_alike and moved[0].is_rough(lot.contract):
                    is_alike = False
                    found.remarks.append(Remark(lot.places, None, True, [ROUGH_PREMIUM]))
                found.add(lot, values + (offset(index, still) if is_alike else 0.0) - prices)
            except (InvalidInput, PricingError) as error:
                _fail(found, lot, as_notice(error))

    return revalue


def _fail(found: Revalued, lot: Lot, error: Notice) -> None:
    found.remarks.append(Remark(lot.places, error))
    found.add(lot, np.array(np.nan))


def _later(desk: Desk, lot: Lot, moved: list[MovedUnderlying], remarks: list[Remark]) -> tuple[Floats, bool]:
    """What one unit of each position has paid and is then worth, and whether the contract still runs."""
    contract, paid, units = lot.contract.aged(_passage(lot, moved))
    values = np.zeros(lot.places.size)
    if contract is None:
        return values + paid, False
    left = moved[0].market.years_to(contract.end)
    price: Any = partial(moved[0].price, unaged=lot.contract)
    notices: list[Notice] = []
    if lot.correlation is not None:
        notices = [notice for each in moved for notice in each.notices(left)] if left else []
        models: list[Any] = [(each.process if left else each.today.process).model for each in moved]
        price = partial(desk.price, [*map(Asset, models, (each.market for each in moved))], lot)
    for cut, result in in_batches(values.size, contract, price):
        if isinstance(result, Notice):
            values[cut] = np.nan
            remarks.append(Remark(lot.places[cut], result))
            continue
        values[cut] = result.price
        if warnings := [*notices, *(each for each in result.warnings if each.code in _OF_SCENARIOS)]:
            remarks.append(Remark(lot.places[cut], None, result.converged, warnings))
    return units * values + paid, left > 0


def _passage(lot: Lot, moved: list[MovedUnderlying]) -> Passage:
    first, today, years = moved[0], [each.today.market for each in moved], moved[0].shock.years
    if lot.correlation is not None:
        start, spot = np.array([(each.today.market.spot, each.market.spot) for each in moved]).T
        dated = next((market for market in today if market.valuation_time), today[0])
        return Passage(dated, start, spot, years, later=first.market)
    variance = first.variance if years and isinstance(lot.contract, OnVariance) else 0.0
    return Passage(today[0], today[0].spot, first.market.spot, years, variance, first.market)
