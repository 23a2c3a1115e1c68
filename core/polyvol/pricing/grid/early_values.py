"""Americans and Bermudans on the grid.

Most of a coarse grid's error is in its European, which the series knows exactly. So the price is that European plus the
grid's premium, and how far the grid misses the European is a check on the estimate.

With K′ the strike less what the dividends are worth at the expiry, a price is K′ · f(risky spot / K′, share), where
the dividends enter f only in proportion to the share, unit / K′. f is nearly linear in it. So the dear grids are solved
at fixed shares, which many strikes have in common, and only a cheap one at each strike's own.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from polyvol.arrays import Floats, Integers
from polyvol.contracts import European
from polyvol.finite_difference.estimate import STATE_COUNTS, estimate, few_states
from polyvol.finite_difference.mesh import Size
from polyvol.finite_difference.probe import NO_MOVE, Query
from polyvol.finite_difference.problem import GridProblem, Rules
from polyvol.finite_difference.refinement import FIRST_LEVEL
from polyvol.lazy import cached_property
from polyvol.moves import Effort, Estimate, Move
from polyvol.pricing.claim_valuation import ClaimValuation
from polyvol.pricing.grid.solves import GridReading
from polyvol.pricing.grid.values import FADING, GridValues, problem_of
from polyvol.pricing.result import Result
from polyvol.pricing.setting import Setting
from polyvol.validation import TOLERANCE

# One mesh serves strikes of which the dividends are up to this share, times √maturity; the next, up to 4 times it.
_SMALL_DIVIDENDS = 0.02
_USUAL_CARRY = 0.05  # at which the worth of later dividends changes before the expiry
# The spacings of the fixed shares, tried in turn. With the first, a share of 0 serves all; with the last, each its own.
_ALL = 2.0
_SPACINGS = _ALL, 1 / 2, 1 / 4, 1 / 8, 1 / 16, 0.0
_CHEAP_STATES = 16
_MOST_BEND = 0.4  # of the allowance: how far a strike's own value may lie from the line between two shares
_BEND_LEFT = 0.5  # of that, once the cheap grid has corrected it
_CONTROL_TOLERANCE = 0.1  # of the price's, for the European
_MISS_LEFT = 0.1  # of the grid's error in the European: the least that is taken to be left in the premium
_MISPLACED = 3.0  # times the floors beside a boundary, which the fewest states or a fitted factor's put far off
_SURE_CELLS = 3.0  # of level 0, between the exercise boundary and a spot that no finer grid would move out
_SURE_GREEK_CELLS = 2.0  # of its own level, for a derivative
_SKETCHED_SIZE = Size(1, (16, 16))  # the first for two factors at a loose tolerance
_SKETCHED = 1 / 4, 1 / 2, _ALL  # the spacings of a sketch's shares, of their check, and of its European
# In three fits of two factors, sketches with these two missed no allowance. With dividends 4 times as large, some did.
_SKETCH_LEFT = np.array([0.3, 0.15, 0.4])  # of the change with the level, with the factors' nodes and with the spacing
_SKETCHED_DIVIDENDS = 0.01  # of the strike, times √maturity
_EXERCISED = 0.05  # of the allowance: this near to what exercise pays on every grid, a value is that
_TINY = 1e-300


def early_problems(
    setting: Setting, rules: Rules, strikes: Floats, maturity: float, dates: Sequence[float]
) -> list[tuple[Integers, GridProblem]]:
    """The problems that serve these strikes, each with its entries. Without cash dividends there is one."""
    problem, market = problem_of(setting, rules, maturity, dates), setting.market
    if not market.escrow.times:
        return [(np.arange(strikes.size), problem)]
    first, later = market.escrow.remaining[0], market.pending_dividends(maturity)
    swing = first - market.escrow.remaining[market.escrow.paid_by(maturity)] * (1 - _USUAL_CARRY * maturity)
    largest, is_netted = swing / (_SMALL_DIVIDENDS * math.sqrt(maturity)), strikes > 2 * later
    steps = np.ceil(np.log2(np.maximum(largest / np.where(is_netted, strikes - later, 1.0), 1.0)) / 2)
    units = np.where(is_netted, largest / 4.0**steps, -strikes)  # the sign tells a strike that stands alone
    return [
        (np.flatnonzero(units == unit), problem._replace(unit=abs(unit), is_netted=unit > 0))
        for unit in np.unique(units).tolist()
    ]


class EarlyValues(GridValues):
    """An entry for each strike. One that is never settled still has its exercise boundary."""

    def __init__(self, setting: Setting, problem: GridProblem, strikes: Floats) -> None:
        super().__init__(setting, problem, strikes.size)
        self._strikes, self._exact = strikes, dict[tuple[Move, ...], Estimate]()
        self._spacings = np.full(strikes.size, _ALL)

    def reaches(self) -> NDArray[np.bool_]:
        """Whether each strike is on the grid. Beyond its end out of the money, the premium is nothing."""
        logs, stretching = np.log(self._setting.market.risky_spot / self._units(NO_MOVE)), self._mesh.stretching
        return logs > stretching.low if self._problem.rules.sign > 0 else logs < stretching.high

    def settle(self, entries: Integers, allowed: Floats) -> None:
        if self._setting.is_sketch and self._problem.rules.is_american and self._first == _SKETCHED_SIZE:
            escrow, maturity = self._problem.escrow, self._problem.maturity
            paid = escrow.remaining[0] - escrow.remaining[escrow.paid_by(maturity)]
            is_small = paid <= _SKETCHED_DIVIDENDS * math.sqrt(maturity) * self._strikes[entries]
            if is_small.any():
                entries = np.union1d(entries[~is_small], self._sketch(entries[is_small], allowed))
        waiting = entries if self._problem.is_netted else entries[:0]
        for spacing in _SPACINGS[1:]:
            if waiting.size:
                around = self._around(self._points(waiting), self._first, True)
                bends = np.abs(self._bend(self._first, self._query(()), waiting, around)) * FADING
                waiting = waiting[bends.max(axis=0) > _MOST_BEND * allowed[waiting]]
                self._spacings[waiting] = spacing
        super().settle(entries, allowed)

    def edges(self) -> Floats:
        """Today's critical spots: a row for the nearer one and a row for the farther."""
        found, is_left = np.empty((2, self._strikes.size)), np.ones(self._strikes.size, np.bool_)
        if self._setting.is_sketch:
            return np.nan * found
        for size, entries in self._settled:
            found[:, entries], is_left[entries] = self._edges(size, entries), False
        if is_left.any():
            found[:, is_left] = self._edges(self._first, np.flatnonzero(is_left))
        return found

    def curve(self) -> tuple[Floats, Floats]:
        """The times, and the critical spots by edge, strike and time. With cash dividends each strike takes a solve."""
        sizes, units = [self._first] * self._strikes.size, self._units(NO_MOVE)
        for size, entries in self._settled:
            for entry in entries.tolist():
                sizes[entry] = size
        histories = []
        shares = self._problem.unit / units if self._problem.is_netted else np.ones(units.size)
        for (level, states), share in zip(sizes, shares.tolist(), strict=True):
            doublings, rules = max(level - FIRST_LEVEL, 0), self._problem.rules._replace(dividends=share)
            histories.append(self._solves.history(Size(FIRST_LEVEL + doublings, states), rules, doublings))
        edges = np.array([each.edges for each in histories]).transpose(2, 0, 1)
        return histories[0].times, edges * units[:, None] + (self._strikes - units)[:, None]

    def _sketch(self, entries: Integers, allowed: Floats) -> Integers:
        """Settle what three small grids and fixed shares can, with no solves for checks. Returns the other entries."""
        size, few, query, here = (
            self._first,
            few_states(self._mesh, self._first),
            self._query(()),
            np.ones((1, entries.size)),
        )
        fine, wide, plain = (self._readings(query, entries, here, np.full(entries.size, each)) for each in _SKETCHED)
        plain = [each._replace(rules=each.rules.european) for each in plain]
        grids = few.down(1), few, size.down(1)
        held, europeans = (
            np.vstack([self._solves.read(each, here.shape, grid) for grid in grids]) for each in (fine, plain)
        )
        coarse, finer, fuller = held - europeans
        values = self._exact_along(()).values[entries] + fuller + 4 / 3 * (finer - coarse)
        gaps = finer - coarse, fuller - coarse, held[0] - self._solves.read(wide, here.shape, grids[0])[0]
        errors = _SKETCH_LEFT @ np.abs(gaps)
        if self._problem.rules.is_american:
            paid = self._problem.rules.sign * (self._setting.market.spot - self._strikes[entries])
            is_exercised = (paid > 0) & (np.abs(held - paid).max(axis=0) < _EXERCISED * allowed[entries])
            values, errors = np.where(is_exercised, paid, values), errors * ~is_exercised
        self.values[entries], self.errors[entries] = values, errors
        return entries[errors > allowed[entries]]

    def _estimate(self, size: Size, moves: tuple[Move, ...], entries: Integers) -> tuple[Floats, Floats]:
        query, points, rules = self._query(moves), self._points(entries), self._problem.rules
        around = self._around(points, size, not moves)
        read = partial(self._solves.read, self._readings(query, entries, around, self._spacings[entries]), around.shape)
        if self._mesh.is_controlled or size.states > self._first.states:
            values, errors = self._controlled(read, size, moves, entries, around)
        else:
            values, errors = estimate(self._mesh, read, size, bool(moves), self._lowest(query))
            values, errors = values[0], (errors * FADING).max(axis=1)
        if self._problem.is_netted:
            bends = self._bend(size, query, entries, around)
            values = values + bends[0]
            errors[0] += _BEND_LEFT / 2 ** max(size.level - FIRST_LEVEL, 0) * (np.abs(bends) * FADING).max(axis=0)
        if not moves:
            floors, units = np.zeros(errors.shape), self._units(NO_MOVE)[entries]
            few = few_states(self._mesh, size)
            for share, columns, weights in self._fixed_shares(NO_MOVE, entries, self._spacings[entries]):
                own = self._solves.floors(few, size.down(1), rules._replace(dividends=share))
                floors[:, columns] += weights * units[columns] * own.at(points[columns])
            floors[0] *= _MISPLACED if STATE_COUNTS[0] in few.states else 1.0
            floors[1:] *= _MISPLACED if self._mesh.is_controlled else 1.0
            errors = np.maximum(errors, floors)
        return self._if_exercised(size, moves, entries, values, errors) if rules.is_american else (values, errors)

    def _controlled(
        self, read: Callable[[Size], Floats], size: Size, moves: tuple[Move, ...], entries: Integers, around: Floats
    ) -> tuple[Floats, Floats]:
        """The exact European plus the grid's premium."""
        plain = self._readings(self._query(moves), entries, around, np.full(entries.size, _ALL))
        plain = [each._replace(rules=each.rules.european) for each in plain]

        def both(grid: Size) -> Floats:
            european = self._solves.read(plain, around.shape, grid)
            return np.array([read(grid) - european, european])

        (premiums, europeans), errors = estimate(self._mesh, both, size, bool(moves), self._lowest(self._query(moves)))
        errors, doubts = (errors * FADING).max(axis=2).swapaxes(0, 1)
        exact = self._exact_along(moves)
        misses = np.abs(europeans[0] - exact.values[entries])
        errors = np.maximum(errors, _MISS_LEFT * misses * doubts / (doubts.sum(axis=0) + _TINY))
        errors[0] += np.broadcast_to(exact.errors, self._strikes.shape)[entries]
        return premiums[0] + exact.values[entries], errors

    def _if_exercised(
        self, size: Size, moves: tuple[Move, ...], entries: Integers, values: Floats, errors: Floats
    ) -> tuple[Floats, Floats]:
        """Inside the boundary an American is what exercise pays: with no error, unless the boundary is close."""
        market, sign = self._setting.market, self._problem.rules.sign
        near, far = self._edges(size, entries)
        depths = np.fmin(sign * (market.spot - near), sign * (far - market.spot))
        if not (is_inside := ~np.isnan(near) & (depths > 0)).any():
            return values, errors
        paid = sign * (market.spot - self._strikes[entries]) if not moves else 0.0
        if len(moves) == 1:
            paid = sign * market.risky_spot * moves[0].spot
        cells = _SURE_GREEK_CELLS / 2**size.level if moves else _SURE_CELLS
        errors[0] += np.where(is_inside, np.abs(values - paid), 0.0)
        errors[:, depths > cells * market.risky_spot * self._mesh.cell_at(self._points(entries))] = 0.0
        return np.where(is_inside, paid, values), errors

    def _edges(self, size: Size, entries: Integers) -> Floats:
        """They combine as the values do. Where a grid finds none, the one that knows best is taken alone."""

        if not self._problem.is_netted and len(size.states) == 1:
            return self._solves.backward(size, self._problem.rules).edges[:, None] * self._strikes[entries]

        def on(grid: Size, spacings: Floats) -> Floats:
            total = np.zeros((2, entries.size))
            for share, columns, weights in self._fixed_shares(NO_MOVE, entries, spacings):
                edges = self._solves.backward(grid, self._problem.rules._replace(dividends=share)).edges
                total[:, columns] += edges[:, None] * weights
            return total

        spacings, few, units = self._spacings[entries], few_states(self._mesh, size), self._units(NO_MOVE)[entries]
        edges = on(few, spacings)
        if few != size:
            edges += np.nan_to_num(on(size.down(1), spacings) - on(few.down(1), spacings))
        if self._problem.is_netted and spacings.any():
            own = on(self._cheap(size), 0 * spacings)
            edges = np.where(spacings > 0, edges + own - on(self._cheap(size), spacings), edges)
            edges = np.where(np.isnan(edges) & (spacings > 0), own, edges)
        return edges * units + (self._strikes[entries] - units)

    def _bend(self, size: Size, query: Query, entries: Integers, around: Floats) -> Floats:
        """How far each strike's own value lies from the line between its fixed shares, on a cheap grid."""
        own, line = (self._readings(query, entries, around, self._spacings[entries] * each) for each in (0, 1))
        read = partial(self._solves.read, shape=around.shape, size=self._cheap(size, self._lowest(query)))
        return read(own) - read(line)

    def _cheap(self, size: Size, lowest: int = 0) -> Size:
        """A grid with a sixteenth of the work or less; for one factor a sixth, as its boundary should be sharper."""
        if len(size.states) == 1:
            return Size(size.level - 1, (_CHEAP_STATES,))
        return Size(max(size.level - 2, lowest), (STATE_COUNTS[0],) * len(size.states))

    def _readings(self, query: Query, entries: Integers, around: Floats, spacings: Floats) -> list[GridReading]:
        found = []
        for move, probe in query.items():
            units = self._units(move)[entries]
            points = around * (self._risky_spot(move) / units)
            for share, columns, weights in self._fixed_shares(move, entries, spacings):
                rules = self._problem.rules._replace(dividends=share)
                found.append(
                    GridReading(rules, move, probe, columns, points.take(columns, 1), weights * units[columns])
                )
        return found

    def _fixed_shares(self, move: Move, entries: Integers, spacings: Floats) -> list[tuple[float, Integers, Floats]]:
        """The shares that stand for these entries, each with the columns that it serves and its weights in them."""
        columns = np.arange(entries.size)
        if not self._problem.is_netted:
            return [(1.0, columns, np.ones(entries.size))]
        own, moved = (self._problem.unit / self._units(each)[entries] for each in (NO_MOVE, move))
        steps = np.where((spacings > 0) & (spacings < _ALL), spacings, 1.0)
        lower = np.where(spacings == _ALL, 0.0, np.where(spacings > 0, np.floor(own / steps) * steps, moved))
        above = np.where(spacings < _ALL, (moved - lower) / steps, 0.0)
        shares, weights = np.append(lower, lower + steps), np.append(1 - above, above)
        places = [np.flatnonzero((shares == share) & (weights != 0)) for share in set(shares[weights != 0].tolist())]
        return sorted((float(shares[each[0]]), each % entries.size, weights[each]) for each in places)

    def _units(self, move: Move) -> Floats:
        """K′ for each strike."""
        if not self._problem.is_netted:
            return self._strikes
        timeline = self._solves.timeline(move) if move.moves_market else self._mesh.timeline
        return self._strikes - self._problem.unit * timeline.netted

    def _points(self, entries: Integers) -> Floats:
        return self._setting.market.risky_spot / self._units(NO_MOVE)[entries]

    def _exact_along(self, moves: tuple[Move, ...]) -> Estimate:
        if moves not in self._exact:
            valuation, result = self._european
            if moves:
                self._exact[moves] = valuation.derivatives(result).along(moves, Effort())
            else:
                self._exact[moves] = Estimate(result.price, result.error_estimate)
        return self._exact[moves]

    @cached_property
    def _european(self) -> tuple[ClaimValuation, Result]:
        problem, setting = self._problem, self._setting.for_reference()
        terms = European(
            side="call" if problem.rules.sign > 0 else "put", maturity=problem.maturity, strikes=self._strikes
        )
        valuation = ClaimValuation(
            setting._replace(tolerance=max(_CONTROL_TOLERANCE * setting.tolerance, TOLERANCE.low)), terms
        )
        return valuation, valuation.result()
