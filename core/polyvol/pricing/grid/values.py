"""The search for grids that are fine enough: for each price, and for each of its derivatives."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from polyvol.arrays import Floats, Integers
from polyvol.errors import PricingError
from polyvol.finite_difference import refinement
from polyvol.finite_difference.floors import FADING_CELLS
from polyvol.finite_difference.mesh import Size
from polyvol.finite_difference.probe import NO_MOVE, Query, query_of
from polyvol.finite_difference.problem import GridProblem, Rules, allowance
from polyvol.moves import Effort, Estimate, Move
from polyvol.pricing.grid.solves import Solves
from polyvol.pricing.setting import Setting

METHOD = "finite_difference"
SHORTFALL = (
    "The grid has reached its limit of work. A looser tolerance, fewer dates or fewer factors would fit within it."
)
# An estimate must not vanish where two grids cross. So it is the largest at these distances in cells, less some fading.
AROUND = np.array([0.0, -1.0, 1.0, -2.0, 2.0])[:, None]
FADING = np.exp(-np.abs(AROUND) / FADING_CELLS)
# Of the allowance, for what the levels can share: the far ends of the log price, a trace of first order from a
# boundary, and the noise of steps that straddle the turns of a clock or a curve.
_UNSEEN = 0.3
_GREEK_WORK, _GREEK_SHARE = 4e7, 6.0  # a derivative may take this work, or this many times that of its price
_WELL_WITHIN = 0.3  # of the error that a Greek may have: one of its terms that has less is left as it is
_ABSURD = 1e120
_ROUNDING = 1e-11


def check_method(setting: Setting) -> None:
    if setting.method not in ("auto", METHOD):
        message = f"Only the backward solver prices this contract: use method auto or {METHOD}."
        raise PricingError("method_not_applicable", message)


def allowed_error(setting: Setting, maturity: float, is_touch: bool = False) -> float:
    return allowance(setting.tolerance, maturity, setting.market.spot, is_touch)


def problem_of(setting: Setting, rules: Rules, maturity: float, dates: Sequence[float]) -> GridProblem:
    market = setting.market
    curves = market.rate, market.dividend_yield
    return GridProblem(setting.process, rules, maturity, tuple(dates), *curves, market.escrow, setting.tolerance)


class GridValues(ABC):
    """The entries of one problem, such as a contract's strikes. It is their `Derivatives` too.

    Each is taken from the first size that meets its own allowance. So it depends neither on the other entries nor on
    what the cache holds.
    """

    def __init__(self, setting: Setting, problem: GridProblem, count: int) -> None:
        self._setting, self._problem, self._solves = setting, problem, Solves(setting, problem)
        self._mesh, self._queries = self._solves.mesh, dict[tuple[Move, ...], Query]()
        self._first = refinement.first_size(self._mesh)
        self._settled: refinement.Branches = []
        self.values, self.errors, self.nodes = np.zeros(count), np.zeros(count), np.zeros(count, np.intp)

    @property
    def cached(self) -> bool:
        return self._solves.cached

    def settle(self, entries: Integers, allowed: Floats) -> None:
        """Find the `values`, `errors` and `nodes` of these entries. `allowed` has an error for every entry."""
        waiting = {self._first: entries} if entries.size else {}
        while waiting:
            size = min(waiting)
            entries = waiting.pop(size)
            values, errors = self._estimate(size, (), entries)
            limits, factors = allowed[entries], errors[1:].sum(axis=0)
            unseen = _UNSEEN * limits + _ROUNDING * np.abs(values)
            totals = np.where(factors + errors[0] > 0, np.maximum(errors[0], unseen) + factors, 0.0)
            self.values[entries], self.errors[entries] = values, totals
            self.nodes[entries], is_done = refinement.nodes(self._mesh, size), totals <= limits
            if not is_done.all():
                missed, is_done = np.flatnonzero(~is_done), np.ones(entries.size, np.bool_)
                shares = errors[:, missed] / limits[missed]
                for larger, chosen in refinement.finer(self._mesh, size, shares, self._setting.most_work):
                    is_done[missed[chosen]] = False
                    waiting[larger] = np.append(waiting.get(larger, chosen[:0]), entries[missed[chosen]])
            if is_done.any():
                if np.abs(values[is_done]).max() > _ABSURD:
                    raise PricingError("not_finite", "The grid's values are beyond floating point for these inputs.")
                self._settled.append((size, entries[is_done]))

    def along(self, moves: Sequence[Move], effort: Effort) -> Estimate:
        """Each level of effort is one more round of refinement. Entries that were not settled have 0."""
        values, errors, moves = np.zeros(self.values.size), np.zeros(self.values.size), tuple(moves)
        if not (query := self._query(moves)):
            return Estimate(values)
        can_refine, waiting = False, dict[tuple[int, Size, float], Integers]()
        for size, entries in self._settled:
            most = max(_GREEK_WORK, _GREEK_SHARE * refinement.cost(self._mesh, size))
            key = 0, size if list(query) == [NO_MOVE] else refinement.for_bumps(self._mesh, size), most
            entries = entries if effort.entries is None else entries[effort.entries[entries]]
            if entries.size:
                waiting[key] = np.append(waiting.get(key, entries[:0]), entries)
        while waiting:
            (done, size, most), entries = waiting.popitem()
            values[entries], by_axis = self._estimate(size, moves, entries)
            errors[entries], can_refine = by_axis.sum(axis=0), can_refine or done == effort.level
            if done < effort.level and (is_rough := errors[entries] > _WELL_WITHIN * effort.enough).any():
                entries = entries[is_rough]
                for larger, chosen in refinement.much_finer(self._mesh, size, by_axis[:, is_rough], most):
                    key = done + 1, larger, most
                    waiting[key] = np.append(waiting.get(key, entries[:0]), entries[chosen])
        return Estimate(values, errors, can_refine)

    @abstractmethod
    def _estimate(self, size: Size, moves: tuple[Move, ...], entries: Integers) -> tuple[Floats, Floats]:
        """The prices, or their derivatives along `moves`; and their errors, with a row for each axis."""

    def _query(self, moves: tuple[Move, ...]) -> Query:
        if moves not in self._queries:
            self._queries[moves] = query_of(self._mesh.timeline, moves)
        return self._queries[moves]

    def _lowest(self, query: Query) -> int:
        """The lowest level that may be read."""
        return 0 if list(query) == [NO_MOVE] else self._mesh.lowest_smooth_level

    def _risky_spot(self, move: Move) -> float:
        """The spot less the dividends to come, whose worth moves with the rates and the dates."""
        risky = self._setting.market.risky_spot
        if not (self._problem.escrow.times and move.moves_market):
            return risky
        change = self._solves.timeline(move).remaining[0] - self._mesh.timeline.remaining[0]
        return risky - self._problem.unit * float(change)

    def _around(self, points: Floats, size: Size, is_price: bool) -> Floats:
        """Factors on the spot, for each of `AROUND`. A Greek may change fast, so it looks no farther than it must."""
        return np.exp(AROUND * (self._mesh.cell_at(points) / 2 ** (max(size.level - 2, 0) if is_price else size.level)))
