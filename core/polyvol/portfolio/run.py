"""`risk`: it cuts the work into pieces, has them done here or by an executor, and adds them up."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from polyvol.checkpoint import Checkpoint, never_stop
from polyvol.contracts.schedule import check_schedule, schedule_times
from polyvol.errors import InvalidInput, Notice
from polyvol.market import When
from polyvol.portfolio.desk import Desk, Remark, RiskOptions
from polyvol.portfolio.plan import Piece, pieces_for_scenarios, pieces_for_today
from polyvol.portfolio.positions import Lot, Names, Portfolio, Position, as_object
from polyvol.portfolio.report import FailedScenario, Risk, ScenarioRisk
from polyvol.portfolio.revaluation import Revalued, revalue_lots
from polyvol.portfolio.scenario import STILL, Scenario, Senseless, Shock
from polyvol.portfolio.today import Valued, value_lots
from polyvol.portfolio.totals import Totals
from polyvol.portfolio.workers import as_done
from polyvol.pricing.greeks import BASES, GREEKS, UNITS
from polyvol.pricing.multi_asset import Asset
from polyvol.pricing.pricer import DEFAULT_TOLERANCE, Pricer
from polyvol.validation import SEED, TOLERANCE, check_choice, check_names, check_type, listed

DEFAULT_BASIS = "sticky_strike"
_TENORS_IN_MODEL = Notice(
    "tenors_need_sticky_basis",
    "Under the `basis` model only today's volatility moves, so the first tenor has all of the vega and none has skew.",
)


class RiskProgress(NamedTuple):
    fraction: float  # of the work, by a rough count
    seconds: float


def risk(
    underlyings: Mapping[str, Asset],
    positions: Iterable[Position],
    *,
    greeks: Sequence[str] = (),
    tenors: Sequence[When] = (),
    scenarios: Iterable[Scenario] = (),
    by_position: bool = False,
    basis: str = DEFAULT_BASIS,
    tolerance: float = DEFAULT_TOLERANCE,
    units: str = "raw",
    seed: int = 0,
    pricer: Pricer | None = None,
    executor: Executor | None = None,
    progress: Callable[[RiskProgress], object] | None = None,
    checkpoint: Checkpoint = never_stop,
) -> Risk:
    """The value and `greeks` of `positions`, their vega and skew at `tenors`, and their profit in each scenario.

    `underlyings` holds an `Asset` for each name. `by_position` adds each position's part of a scenario's profit. The
    options from `basis` to `seed`, and `checkpoint`, are those of `Pricer.price`. The work is done by `pricer`, whose
    cache then serves the next call, or by any `executor` of `concurrent.futures`: the numbers are the same.

    Raises InvalidInput for a faulty argument. A position or a scenario that cannot be priced fails alone.
    """
    portfolio, given = Portfolio(), listed("positions", positions, "positions")
    portfolio.extend(as_object(f"positions[{place}]", each, Position) for place, each in enumerate(given))
    if SEED.check("seed", seed) % 1:
        raise InvalidInput("seed", "must be a whole number")
    check_type("executor", executor or Executor(), Executor, "an executor of concurrent.futures")
    check_choice("basis", basis, BASES)
    check_choice("units", units, UNITS)
    names = tuple(dict.fromkeys(check_names("greeks", greeks, GREEKS)))
    options = RiskOptions(basis, TOLERANCE.check("tolerance", tolerance), units, int(seed), names, bool(by_position))
    lots = portfolio.lots([first for _, first in portfolio.firsts])
    run = RiskRun(underlyings, lots, portfolio.ids, tenors, scenarios, options, checkpoint)
    run.finish(pricer or Pricer(), checkpoint, executor, progress)
    return run.report()


class RiskRun:
    """The work on one portfolio. It may be stopped, and then be reported as it stands or be taken up again."""

    def __init__(
        self,
        underlyings: Mapping[str, Asset],
        lots: Iterable[Lot],
        ids: Sequence[str | None],
        tenors: Sequence[When],
        scenarios: Iterable[Scenario],
        options: RiskOptions,
        checkpoint: Checkpoint = never_stop,
    ) -> None:
        self._assets, self._options, self._ids = _checked_assets(underlyings), options, ids
        self._lots: dict[Names, list[Lot]] = {}
        for lot in lots:
            self._lots.setdefault(self._known(lot), []).append(lot)
        given = listed("tenors", tenors, "times or dates")
        self._tenors = check_schedule("tenors", given) if given else ()
        given = listed("scenarios", scenarios, "scenarios")
        self._scenarios = [as_object(f"scenarios[{index}]", each, Scenario) for index, each in enumerate(given)]
        self._shocks = []
        for index, scenario in enumerate(self._scenarios):
            checkpoint()
            self._shocks.append(self._shocks_of(index, scenario))
        self._today = list(pieces_for_today(self._lots))
        self._years = {names: self._tenor_years(names[0]) for names in self._lots}
        self._later = list(pieces_for_scenarios(self._lots, self._distinct_shocks(), options.basis))
        self._prices = np.full(len(ids), np.nan)  # of one unit today
        self._started = time.monotonic()

    def finish(
        self,
        pricer: Pricer,
        checkpoint: Checkpoint,
        executor: Executor | None = None,
        progress: Callable[[RiskProgress], object] | None = None,
    ) -> None:
        """Do the pieces that remain. Scenarios come second, since their profits are measured from today's prices."""
        desk, pieces = Desk(pricer, checkpoint, self._options), [*self._today, *self._later]
        whole, done = sum(each.cost for each in pieces), sum(each.cost for each in pieces if each.found is not None)
        for stage in (self._today, self._later):
            remaining = [each for each in stage if each.found is None]
            for piece, found in as_done(desk, executor, remaining, self._work):
                piece.found, done = found, done + piece.cost
                for valued in () if piece.shocks else found:
                    self._prices[valued.remark.places] = valued.prices
                if progress:
                    progress(RiskProgress(done / whole, time.monotonic() - self._started))

    def report(self, stopped: Notice | None = None) -> Risk:
        """`stopped` says why pieces remain, and is the error of each position and scenario that lacks one."""
        options, quantities = self._options, np.empty(len(self._ids))
        for lot in (lot for lots in self._lots.values() for lot in lots):
            quantities[lot.places] = lot.quantities
        totals = Totals(self._ids, quantities, self._assets)
        today = [
            (piece.names, valued)
            for piece in self._today
            for valued in piece.found or [Valued(Remark(lot.places, stopped)) for lot in piece.lots]
        ]
        remarks = [valued.remark for _, valued in today]
        converged, warnings = totals.verdict(remarks)
        if stopped and any(piece.found is None for piece in (*self._today, *self._later)):
            converged, warnings = False, [stopped, *warnings]
        if self._tenors and options.basis == "model":
            warnings.append(_TENORS_IN_MODEL)
        if len(times := {each.market.valuation_time for each in self._assets.values()} - {None}) > 1:
            message = f"The markets have {len(times)} different valuation times. Each is taken as now."
            warnings.append(Notice("valuation_times_differ", message))
        underlyings = totals.underlyings(today, options.greeks, len(self._tenors))
        value = sum(each.value for each in underlyings.values())
        positions = totals.positions([valued for _, valued in today], options.greeks)
        scenarios = self._scenario_reports(totals, remarks, stopped)
        terms = options.units, options.basis, list(self._tenors)
        return Risk(value, converged, warnings, *terms, positions, underlyings, scenarios)

    def _scenario_reports(
        self, totals: Totals, today: list[Remark], stopped: Notice | None
    ) -> list[ScenarioRisk | FailedScenario]:
        holes = [
            each._replace(warnings=[notice for notice in each.warnings if notice.code == "not_converged"])
            for each in today
            if each.error or not each.converged
        ]
        found: dict[tuple[Names, tuple[Shock, ...]], list[Revalued]] = {}
        for piece in self._later:
            outcomes = piece.found or [Revalued(error=stopped)] * len(piece.shocks)
            for rung, outcome in zip(piece.shocks, outcomes, strict=True):
                found.setdefault((piece.names, rung), []).append(outcome)
        reports: list[ScenarioRisk | FailedScenario] = []
        for scenario, shocks in zip(self._scenarios, self._shocks, strict=True):
            if isinstance(shocks, Notice):
                reports.append(FailedScenario(str(scenario.name), shocks))
                continue
            own = [(names, each) for names in self._lots for each in found.get((names, shocks[names]), ())]
            by_position = 0 * np.abs(self._prices) if self._options.by_position else None
            reports.append(totals.scenario(scenario, own, holes, by_position))
        return reports

    def _work(self, piece: Piece) -> tuple[Any, ...]:
        """A function of a desk, and its further arguments."""
        assets = [self._assets[name] for name in piece.names]
        if not piece.shocks:
            return value_lots, assets, piece.lots, self._years[piece.names]
        return revalue_lots, assets, piece.lots, [self._prices[lot.places] for lot in piece.lots], piece.shocks

    def _known(self, lot: Lot) -> Names:
        for name in lot.names:
            if name not in self._assets:
                field = f"positions[{lot.places[0]}].underlying{'s' * (lot.correlation is not None)}"
                raise InvalidInput(field, self._unknown(name))
        return lot.names

    def _unknown(self, name: str) -> str:
        return f"names {name!r}, which is not among the underlyings: {', '.join(list(self._assets)[:20])}"

    def _tenor_years(self, name: str) -> tuple[float, ...]:
        if not self._tenors:
            return ()
        years = _dated(name, lambda: schedule_times("tenors", self._tenors, self._assets[name].market))
        if years[0] <= 0:
            raise InvalidInput("tenors", "must all be after today")
        return tuple(years)

    def _shocks_of(self, index: int, scenario: Scenario) -> dict[Names, tuple[Shock, ...]] | Notice:
        """What it does to the underlyings of each lot; or its error, if it leaves some market making no sense."""
        if unknown := next((name for name in scenario.underlyings if name not in self._assets), None):
            raise InvalidInput(f"scenarios[{index}].underlyings", self._unknown(unknown))
        shocks = {}
        for name in dict.fromkeys(name for names in self._lots for name in names):
            market = self._assets[name].market
            shocks[name] = _dated(name, lambda: scenario.shock(name, market), f"scenarios[{index}].")  # noqa: B023
            try:
                shocks[name].market(market)
            except Senseless as error:
                return error.notice([name])
        return {names: tuple(shocks[name] for name in names) for names in self._lots}

    def _distinct_shocks(self) -> list[tuple[Names, tuple[Shock, ...]]]:
        """In the order of the scenarios. Those that move an underlying alike share the work, and no move needs none."""
        pairs = (pair for shocks in self._shocks if isinstance(shocks, dict) for pair in shocks.items())
        return [(names, shocks) for names, shocks in dict.fromkeys(pairs) if {*shocks} != {STILL}]


def _checked_assets(underlyings: Mapping[str, Asset]) -> dict[str, Asset]:
    check_type("underlyings", underlyings, Mapping, 'assets by name, such as {"SPX": Asset(model, market)}')
    assets = {}
    for name, given in underlyings.items():
        check_type("underlyings", name, str, "named by text")
        assets[name] = asset = as_object(f"underlyings.{name}", given, Asset)
        _dated(name, lambda: asset.model.process(asset.market), f"underlyings.{name}.model.")  # noqa: B023
    return assets


def _dated(name: str, read: Callable[[], Any], path: str = "") -> Any:
    """`read()`, which turns dates into years in the market of the underlying `name`."""
    try:
        return read()
    except InvalidInput as error:
        owner = f"underlyings.{name}.market." if error.field == "valuation_time" else path
        raise InvalidInput(owner + error.field, error.reason) from None
