"""American prices to Black-Scholes vols, and back. Arguments are arrays with an entry for each row, already checked."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyvol.arrays import Floats, Integers
from polyvol.black.american.options import Options, at_expiry, batches
from polyvol.black.american.search import HIGHEST, LOWEST, Search
from polyvol.black.american.solvers import BoundarySolver, MeshSolver, european_prices, refine
from polyvol.black.reasons import ROUNDING, reasons
from polyvol.checkpoint import Checkpoint, never_stop
from polyvol.market import Market

_AGREEMENT = 4e-5  # in vol, between two meshes; the finer one's error is then about a quarter of that
_NEGLIGIBLE = 1e-9  # of the spot: a change of price that needs no finer mesh


class AmericanVols(NamedTuple):
    """Where `vol` is NaN, `reason` says why, as in `ImpliedVols`."""

    vol: Floats
    european_price: Floats  # at that vol: the price less its early-exercise premium
    reason: NDArray[np.object_]


def american_vols(
    prices: Floats,
    strikes: Floats,
    maturities: Floats,
    is_call: NDArray[np.bool_],
    market: Market,
    forwards: Floats | None = None,
    discounts: Floats | None = None,
    checkpoint: Checkpoint = never_stop,
    *,
    rough: bool = False,
) -> AmericanVols:
    """The vols at which American options have `prices`, and the Europeans at those vols. A NaN price has no vol.

    The vol is that of the price less its cash dividends to come. `forwards` and `discounts`, if given, replace the
    market's at each row's expiry: its curves then get the constant spreads that give them. `rough` stops at the
    first mesh, for callers that solve many times.
    """
    cash, share, extra = at_expiry(market, strikes, maturities, forwards, discounts)
    total_vols, faults = np.full(prices.size, np.nan), np.zeros((4, prices.size), np.bool_)
    faults[0] = maturities <= 0
    for rows, options in batches(market, strikes, maturities, is_call, extra, rough):
        checkpoint()
        total_vols[rows], faults[1:, rows] = _invert(options, prices[rows], checkpoint)
    total_vols[faults.any(axis=0)] = np.nan
    european = european_prices(np.where(is_call, share, cash), np.where(is_call, cash, share), total_vols)
    european[np.isnan(total_vols)] = np.nan
    return AmericanVols(total_vols / np.sqrt(np.abs(maturities)), european, reasons(*faults))


def american_prices(
    vols: Floats,
    strikes: Floats,
    maturities: Floats,
    is_call: NDArray[np.bool_],
    market: Market,
    forwards: Floats | None = None,
    discounts: Floats | None = None,
    checkpoint: Checkpoint = never_stop,
    *,
    rough: bool = False,
) -> Floats:
    """The inverse of `american_vols`. A row that has expired is worth its exercise, and a NaN vol has no price."""
    prices = np.maximum(np.where(is_call, 1.0, -1.0) * (market.spot - strikes), 0.0)
    extra = at_expiry(market, strikes, maturities, forwards, discounts)[2]
    for rows, options in batches(market, strikes, maturities, is_call, extra, rough):
        checkpoint()
        prices[rows] = _price(options, (vols[rows] * np.sqrt(options.maturities)).clip(LOWEST, HIGHEST), checkpoint)
    return prices


def _invert(options: Options, prices: Floats, checkpoint: Checkpoint) -> tuple[Floats, list[NDArray[np.bool_]]]:
    """Total vols, and whether each price is below its floor, at it, or above the maximum."""
    search, floors = Search(options, prices), options.floors
    noise = ROUNDING * np.maximum(options.strikes, options.market.spot) * (floors > 0)
    has_time_value, is_possible = prices > floors + noise, prices < search.ceilings
    is_open = has_time_value & is_possible & ~options.are_european
    needs_mesh = is_open & ~options.have_one_boundary
    if (simple := np.flatnonzero(is_open & options.have_one_boundary)).size:
        needs_mesh[search.run(BoundarySolver(options).prices, simple)] = True

    def solve(solver: MeshSolver, rows: Integers) -> tuple[Floats, Floats]:
        search.run(solver.prices, rows)
        return search.vols[rows], _AGREEMENT * np.sqrt(options.maturities[rows])

    if needs_mesh.any():
        refine(options, np.flatnonzero(needs_mesh), solve, checkpoint)
    too_high = has_time_value & ~is_possible | is_open & (search.vols > HIGHEST)
    too_low = ~(too_high | has_time_value & (search.vols > LOWEST))
    return search.vols, [prices < floors - noise, too_low, too_high]


def _price(options: Options, total_vols: Floats, checkpoint: Checkpoint) -> Floats:
    a, b = options.table
    prices = european_prices(a[:, 0], b[:, 0], total_vols)
    prices[~options.are_european | np.isnan(total_vols)] = np.nan
    is_open = ~options.are_european & ~np.isnan(total_vols)
    if (rows := np.flatnonzero(is_open & options.have_one_boundary)).size:
        prices[rows] = np.maximum(BoundarySolver(options).prices(rows, total_vols[rows]), options.floors[rows])

    def solve(solver: MeshSolver, rows: Integers) -> tuple[Floats, Floats]:
        prices[rows] = found = solver.prices(rows, total_vols[rows])
        vegas = (found - options.floors[rows]) * np.sqrt(options.maturities[rows]) / total_vols[rows]  # on the low side
        return found, _AGREEMENT * vegas + _NEGLIGIBLE * options.market.spot

    refine(options, np.flatnonzero(is_open & np.isnan(prices)), solve, checkpoint)
    return prices
