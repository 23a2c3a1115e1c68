"""The work, cut into pieces. What shares an expansion or a moved model stays in one piece, and so in one cache."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby
from typing import Any

from polyvol.checkpoint import Checkpoint
from polyvol.portfolio.desk import RiskOptions
from polyvol.portfolio.europeans import has_formula
from polyvol.portfolio.positions import Lot, Names
from polyvol.portfolio.scenario import Shock
from polyvol.pricing.cost import CostEstimator
from polyvol.pricing.multi_asset import Asset

_FORMULA_SECONDS, _GRID_SHARE = 5e-8, 0.25  # a scenario takes Black's formula, or a grid this cheap beside today's
# Pieces are cut by a rougher count, which needs no model. A unit is about a millisecond.
_PER_LOT = {"series": 1.0, "grid": 50.0, "paths": 200.0}
_PER_POSITION, _PER_FORMULA = 2e-3, 5e-5  # a further strike, and Black's formula
_TODAY = 3  # prices, for the sake of their Greeks
_AT_ONCE = 25_000  # Europeans; the arrays of more would not stay in the processor's cache
_PIECE = 250  # long beside sending a piece to a worker, and short beside a deadline
_PIECE_OF_MODEL = 16 * _PIECE  # each worker that gets a part of one scenario must move the model again


@dataclass
class Piece:
    names: Names
    lots: list[Lot]
    shocks: list[tuple[Shock, ...]]  # one for each name; none for today's values
    cost: float
    found: Any = None


def estimate_seconds(
    assets: Mapping[str, Asset], lots: Sequence[Lot], tenors: int, options: RiskOptions, checkpoint: Checkpoint
) -> tuple[float, float]:
    """The CPU time of today's values, and that of a scenario which shares no work with another."""
    today: dict[Hashable, float] = {}
    later: dict[Hashable, float] = {}
    for lot in lots:
        checkpoint()
        size, place = lot.places.size, int(lot.places[0])
        later[place] = _FORMULA_SECONDS * size
        if lot.contract is None or not assets.keys() >= {*lot.names}:
            continue
        plain = CostEstimator([assets[name] for name in lot.names], options.tolerance)
        greeks = plain._replace(greeks=options.greeks, sensitivities=2 * tenors, basis=options.basis)
        cost = greeks.cost(lot.contract, size)
        today |= {(lot.names, key): seconds for key, seconds in cost.shared.items()} | {place: cost.per_strike * size}
        if not has_formula(lot, options.basis):
            share = _GRID_SHARE if lot.contract.engine == "grid" else 1.0
            later[place] = share * plain.cost(lot.contract, size).total(size)
            later[lot.names] = cost.shared.get("smile", 0.0)
    return sum(today.values()), sum(later.values())


def pieces_for_today(lots: Mapping[Names, list[Lot]]) -> Iterator[Piece]:
    for names, own in lots.items():
        for some, cost in _in_pieces(own, _TODAY, _PIECE):
            yield Piece(names, some, [], cost)


def pieces_for_scenarios(
    lots: Mapping[Names, list[Lot]], shocks: Sequence[tuple[Names, tuple[Shock, ...]]], basis: str
) -> Iterator[Piece]:
    """Formulas first, and then in the order of the scenarios, so that a run that is stopped has finished some."""
    by_names: dict[Names, list[tuple[Shock, ...]]] = {}
    by_model: dict[tuple[Names, Hashable], list[tuple[Shock, ...]]] = {}
    for names, each in shocks:
        by_names.setdefault(names, []).append(each)
        by_model.setdefault((names, tuple(_of_model(shock, basis) for shock in each)), []).append(each)
    for names, ladder in by_names.items():
        plain = [lot for lot in lots[names] if has_formula(lot, basis)]
        ends = accumulate(lot.places.size for lot in plain)
        for _, pairs in groupby(zip(ends, plain, strict=True), lambda pair: (pair[0] - 1) // _AT_ONCE):
            part = [lot for _, lot in pairs]
            cost = 0.1 + sum(lot.places.size for lot in part) * _PER_FORMULA
            for start in range(0, len(ladder), rungs := max(int(_PIECE / cost), 1)):
                yield Piece(names, part, some := ladder[start : start + rungs], cost * len(some))
    others = {names: [lot for lot in own if not has_formula(lot, basis)] for names, own in lots.items()}
    for (names, _), alike in by_model.items():
        # Those after the first mostly find their solutions in the cache.
        for part, cost in _in_pieces(others[names], 1 + (len(alike) - 1) / 10, _PIECE_OF_MODEL):
            yield Piece(names, part, alike, cost)


def _of_model(shock: Shock, basis: str) -> Hashable:
    """What the moved model depends on."""
    return shock if basis == "sticky_strike" else (shock.shift, shock.years)


def _cost(lot: Lot) -> float:
    return _PER_LOT["series" if lot.contract is None else lot.contract.engine] + _PER_POSITION * lot.places.size


def _in_pieces(lots: Iterable[Lot], repeats: float, size: float) -> Iterator[tuple[list[Lot], float]]:
    """Lots that end together share their expansions, so those are parted only if they are many."""
    by_end: dict[Hashable, list[Lot]] = {}
    for lot in lots:
        by_end.setdefault(lot.contract and lot.contract.end, []).append(lot)
    some: list[Lot] = []
    cost = 0.0
    for together in by_end.values():
        for lot in together:
            some.append(lot)
            cost += repeats * _cost(lot)
            if cost > (size if lot is together[-1] else 2 * size):
                yield some, cost
                some, cost = [], 0.0
    if some:
        yield some, cost
