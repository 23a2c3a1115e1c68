"""The value and the Greeks of lots today."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.contracts.variance import Accrued, OnVariance
from polyvol.errors import Notice
from polyvol.moves import VolShift
from polyvol.portfolio.desk import Desk, Remark, in_batches
from polyvol.portfolio.positions import Lot
from polyvol.pricing.greeks import Bucket
from polyvol.pricing.multi_asset import Asset

BY_TENOR = ("vega_by_tenor", "skew_by_tenor")


class Valued(NamedTuple):
    """Some positions of one lot, for one unit of each."""

    remark: Remark
    prices: Floats | float = np.nan
    greeks: dict[str, Floats] | None = None  # on several assets, all but theta and rho have a row for each
    by_tenor: Floats | None = None  # their sum with the quantities, by asset, entry of BY_TENOR and tenor


def value_lots(desk: Desk, assets: Sequence[Asset], lots: Sequence[Lot], tenors: tuple[float, ...]) -> list[Valued]:
    buckets = list(_buckets(tenors))
    return [valued for lot in lots for valued in _value(desk, assets, lot, buckets)]


def _value(desk: Desk, assets: Sequence[Asset], lot: Lot, buckets: list[Bucket]) -> Iterator[Valued]:
    options = desk.options
    if lot.contract is None:
        greeks = {name: np.array([float(name == "delta")]) for name in options.greeks}
        yield Valued(Remark(lot.places), assets[0].market.spot, greeks)
        return
    wanted = [*options.greeks, *buckets]
    price = partial(desk.price, assets, lot, greeks=wanted, units=options.units, basis=options.basis)
    for cut, result in in_batches(lot.places.size, _as_held(lot.contract), price):
        if isinstance(result, Notice):
            yield Valued(Remark(lot.places[cut], result))
            continue
        remark, by_tenor = Remark(lot.places[cut], None, result.converged, result.warnings), None
        if buckets:
            sums = [(result.greeks.pop(each.name) * lot.quantities[cut]).sum(axis=-1) for each in buckets]
            by_tenor = np.array(sums).T.reshape(len(assets), len(BY_TENOR), -1)
        yield Valued(remark, result.price, result.greeks, by_tenor)


def _as_held(contract: Any) -> Any:
    """A position's variance accrues as time passes, in its theta as in a scenario. The price is the same."""
    is_new = isinstance(contract, OnVariance) and contract.accrued is None
    return replace(contract, accrued=Accrued(time=0.0, variance=0.0)) if is_new else contract


def _buckets(tenors: tuple[float, ...]) -> Iterator[Bucket]:
    """A tenor's move is whole there, falls linearly to nothing at its neighbours, and is flat beyond the ends."""
    nothing = (0.0,) * len(tenors)
    for name in BY_TENOR:
        for index, tent in enumerate(map(tuple, np.eye(len(tenors)).tolist())):
            levels, skews = (tent, nothing) if name == BY_TENOR[0] else (nothing, tent)
            yield Bucket(f"{name}[{index}]", VolShift(levels, skews, tenors))
