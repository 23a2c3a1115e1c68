"""Calls and puts in one form: the right to take a(t) − b(t)·Mₜ, where M is a lognormal martingale from 1.

For a put, a is the strike less the dividends to come and b the forward's risky part, both discounted to today. A call
is the same with the two swapped, under the measure that takes M as the unit of account.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from polyvol.arrays import Floats, Integers
from polyvol.black.american.mesh import Mesh
from polyvol.errors import InvalidInput
from polyvol.lazy import cached_property
from polyvol.market import Curve, Market
from polyvol.market.curve import accruals
from polyvol.market.dates import ROUNDING

MOST_EX_DATES = 1_000
_LARGEST_TABLE = 2**16  # rows × times of one batch
MOST_PILLARS = 100  # a denser curve is sampled at the mesh's own times
_MILD = 4.0  # exp(rate × maturity); beyond it a boundary is too flat for most of its life to interpolate
_SAME_RATE = 1e-12


@dataclass(frozen=True, eq=False)
class Options:
    """Options that share a mesh. Where a row has its own discount factor or forward, constant spreads give them."""

    market: Market
    ex_dates: tuple[float, ...]  # as shares of the maturity, like the pillars
    pillars: tuple[float, ...]
    strikes: Floats
    maturities: Floats
    is_call: NDArray[np.bool_]
    extra_rates: Floats  # spread × maturity
    extra_yields: Floats
    meshes: dict[int, Mesh] = field(repr=False)
    is_rough: bool = False  # whether the first mesh will do

    def mesh(self, refinement: int) -> Mesh:
        if refinement not in self.meshes:
            is_plain = not (self.ex_dates or self.pillars)
            mesh = _plain_mesh(refinement) if is_plain else Mesh.of(self.ex_dates, self.pillars, refinement)
            self.meshes[refinement] = mesh
        return self.meshes[refinement]

    def payoffs(self, mesh: Mesh, rows: Integers | slice) -> tuple[Floats, Floats]:
        """a and b, with a row for each option and a column for each of the mesh's times."""
        market, escrow, is_call = self.market, self.market.escrow, self.is_call[rows, None]
        maturities, extra = self.maturities[rows, None], self.extra_rates[rows, None] * mesh.times
        times = maturities * mesh.times
        paid_out = accruals(market.dividend_yield, times) + extra
        cash = self.strikes[rows, None] * np.exp(-accruals(market.rate, times) - extra)
        share = market.risky_spot * np.exp(-paid_out - self.extra_yields[rows, None] * mesh.times)
        if escrow.times:
            paid = np.tile(mesh.paid, (times.shape[0], 1))
            # Of a dividend on the expiry date, a call is exercised just before and a put just after.
            paid[:, :1] = np.where(is_call, paid[:, :1], escrow.paid_by_each(maturities))
            cash -= np.array(escrow.remaining)[paid] * np.exp(-paid_out)
        return np.where(is_call, share, cash), np.where(is_call, cash, share)

    @cached_property
    def table(self) -> tuple[Floats, Floats]:
        """The payoffs of all rows on the coarsest mesh. The first column is at expiry, and the last today."""
        return self.payoffs(self.mesh(1), slice(None))

    @cached_property
    def floors(self) -> Floats:
        """The prices at no vol."""
        a, b = self.table
        return np.maximum((a - b).max(axis=1), 0.0)

    @cached_property
    def are_european(self) -> NDArray[np.bool_]:
        """Whether waiting for expiry is always worth as much as exercising."""
        a, b = self.table
        return np.all((a <= a[:, :1]) & (a * b[:, :1] <= a[:, :1] * b) & (a > 0) & (b > 0), axis=1)

    @cached_property
    def have_one_boundary(self) -> NDArray[np.bool_]:
        """Whether a and b fall at constant rates, a at a positive one, and neither too fast for `boundary`."""
        a, b = self.table
        if self.pillars or self.market.escrow.times:
            return np.zeros(len(a), np.bool_)
        is_mild = (a[:, -1] < _MILD * a[:, 0]) & (b[:, -1] < _MILD * b[:, 0]) & (b[:, 0] < _MILD * b[:, -1])
        return (a[:, 0] < a[:, -1]) & is_mild


def batches(
    market: Market,
    strikes: Floats,
    maturities: Floats,
    is_call: NDArray[np.bool_],
    extra: tuple[Floats, Floats],
    rough: bool = False,
) -> Iterator[tuple[Integers, Options]]:
    """The rows that have not expired, by their mesh. `extra` is from `at_expiry`."""
    pillars, ex_dates = _pillars(market), market.escrow.times
    for end, shared in _by_maturity(maturities, min([*pillars[:1], *ex_dates[:1], math.inf])):
        ex_shares, pillar_shares = (
            tuple(t / end for t in times[: bisect_left(times, end - ROUNDING)]) for times in (ex_dates, pillars)
        )
        if len(ex_shares) > MOST_EX_DATES:
            reason = f"must have at most {MOST_EX_DATES} ex-dates before an American option's expiry"
            raise InvalidInput("dividends", reason)
        if len(pillar_shares) > MOST_PILLARS:
            pillar_shares = pillar_shares[:: -(-len(pillar_shares) // MOST_PILLARS)]
        meshes: dict[int, Mesh] = {}
        size = _LARGEST_TABLE // (32 + 5 * len(ex_shares) + 2 * len(pillar_shares))
        for start in range(0, shared.size, size):
            rows = shared[start : start + size]
            terms = strikes[rows], maturities[rows], is_call[rows], extra[0][rows], extra[1][rows]
            yield rows, Options(market, ex_shares, pillar_shares, *terms, meshes, rough)


def count_events(market: Market, maturities: Floats) -> Integers:
    """The ex-dates and pillars before each maturity. Work grows with them, and a maturity with any has its own mesh."""
    pillars = np.searchsorted(_pillars(market), maturities).clip(max=MOST_PILLARS)
    return np.searchsorted(market.escrow.times, maturities) + pillars


def at_expiry(
    market: Market, strikes: Floats, maturities: Floats, forwards: Floats | None, discounts: Floats | None
) -> tuple[Floats, Floats, tuple[Floats, Floats]]:
    """A European put's a and b, and the spreads × maturity on rate and yield that give `discounts` and `forwards`."""
    risky, pending, factors = market.forward_table(maturities)
    own = risky if forwards is None else np.where(maturities > 0, forwards - pending, risky)
    if forwards is not None and (own <= 0).any():
        raise InvalidInput("forward", "must exceed the value of the cash dividends after its expiry")
    discounts = factors if discounts is None else discounts
    return discounts * (strikes - pending), discounts * own, (np.log(factors / discounts), np.log(risky / own))


def _by_maturity(maturities: Floats, first_event: float) -> Iterator[tuple[float, Integers]]:
    """Each maturity with its rows. All those up to the first event come together, under 0."""
    yield 0.0, np.flatnonzero((maturities > 0) & (maturities <= first_event))
    if (later := np.flatnonzero(maturities > first_event)).size:
        later = later[np.argsort(maturities[later], kind="stable")]
        ends, starts = np.unique(maturities[later], return_index=True)
        yield from zip(ends.tolist(), np.split(later, starts[1:]), strict=True)


def _pillars(market: Market) -> list[float]:
    """The times at which the forward rate or the forward yield jumps."""
    found: set[float] = set()
    for curve in (market.rate, market.dividend_yield):
        if isinstance(curve, Curve):
            times = np.unique([0.0, *curve.times, curve.times[-1] + 1])
            jumps = np.diff(np.diff(accruals(curve, times)) / np.diff(times))
            found.update(times[1:-1][np.abs(jumps) > _SAME_RATE].tolist())
    return sorted(found)


@lru_cache
def _plain_mesh(refinement: int) -> Mesh:
    return Mesh.of((), (), refinement)
