"""From a risk request to its answer, by way of the library. The route and the command line both use it."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import polyvol as pv
from polyvol.checkpoint import Checkpoint, never_stop
from polyvol.portfolio.desk import RiskOptions
from polyvol.portfolio.plan import estimate_seconds
from polyvol.portfolio.run import RiskRun
from polyvol_service.runtime.settings import Settings
from polyvol_service.schemas.problems import Fault, check_limit, invalid
from polyvol_service.schemas.risk import RiskRequest
from polyvol_service.tasks.work import UNITS_PER_SECOND
from polyvol_service.web.encoding import encode

_PER_NUMBER = 75  # units of work for each entry of `by_position`, which bounds the size of the answer
_PER_MARKET = 75  # and for each underlying in each scenario
_MOST_MARKETS = 250_000  # underlyings × scenarios, which bounds the memory of the plan


class RiskTask:
    """The work on one request. It may be stopped, and taken up again on another thread where it left off."""

    def __init__(self, request: RiskRequest, limits: Settings | None, checkpoint: Checkpoint = never_stop) -> None:
        """Raises a 422 with every fault, or where the request is past the `limits`. The command line has none."""
        portfolio, faults = request.portfolio(), []
        if limits:
            _check_counts(request, limits)

        def built(path: str, schema: Any) -> Any:
            checkpoint()
            try:
                return schema.build()
            except pv.InvalidInput as error:
                faults.append(Fault(f"{path}.{error.field}", error.reason))

        assets = {name: built(f"underlyings.{name}", each) for name, each in request.underlyings.items()}
        firsts = [built(f"positions[{place}]", first) for place, first in portfolio.firsts]
        scenarios = [built(f"scenarios[{index}]", each) for index, each in enumerate(request.scenarios)]
        if faults:
            raise invalid(faults)
        lots = list(portfolio.lots(firsts))
        greeks = tuple(dict.fromkeys(request.greeks))
        options = RiskOptions(
            request.basis, request.tolerance, request.units, request.seed, greeks, request.by_position
        )
        self.units = 0
        if limits:
            today, each = estimate_seconds(assets, lots, len(request.tenors), options, checkpoint)
            per_scenario = UNITS_PER_SECOND * each + _PER_NUMBER * request.by_position * len(portfolio)
            per_scenario += _PER_MARKET * len(assets)
            self.units = _checked_work(UNITS_PER_SECOND * today, per_scenario, request, limits.max_risk_work)
        self._run = RiskRun(assets, lots, portfolio.ids, request.tenors, scenarios, options, checkpoint)

    def finish(
        self,
        pricer: pv.Pricer,
        checkpoint: Checkpoint,
        progress: Callable[[pv.RiskProgress], object] | None = None,
        executor: Executor | None = None,
    ) -> pv.Risk:
        self._run.finish(pricer, checkpoint, executor, progress)
        return self._run.report()

    def give_up(self, code: str, message: str) -> pv.Risk:
        """What is finished, with this error for each position and scenario that is not."""
        return self._run.report(pv.Notice(code, message))


def risk_json(risk: pv.Risk) -> bytes:
    """The answer of /v1/risk. What was not asked for is left out."""
    underlyings = {name: _present(each) for name, each in risk.underlyings.items()}
    rest: dict[str, Any] = vars(risk) | {"underlyings": underlyings, "scenarios": [*map(_present, risk.scenarios)]}
    blocks = [encode(block)[1:-1] for block in rest.pop("positions").in_blocks()]
    blocks[0] = encode(rest)[:-1] + b',"positions":[' + blocks[0]  # they run to megabytes, so are joined only once
    blocks[-1] += b"]}"
    return b",".join(blocks)


def _present(entry: object) -> dict[str, Any]:
    return {name: value for name, value in vars(entry).items() if value is not None}


def _checked_work(today: float, per_scenario: float, request: RiskRequest, limit: int) -> int:
    """The units of work, or a 422 that says what would fit."""
    units = math.ceil(today + per_scenario * len(request.scenarios))
    field, advice = "positions", f"About {int(len(request.portfolio()) * limit / max(units, 1)):,} of them would fit"
    if today < limit < units:
        field, advice = "scenarios", f"It would fit with {int((limit - today) / per_scenario):,} of them"
    check_limit(field, units, limit, "units of work", "max_risk_work", advice)
    return units


def _check_counts(request: RiskRequest, settings: Settings) -> None:
    portfolio = request.portfolio()
    check_limit("positions", len(portfolio), settings.max_positions, "positions", "max_positions")
    check_limit("scenarios", len(request.scenarios), settings.max_scenarios, "scenarios", "max_scenarios")
    check_limit("underlyings", len(request.underlyings), settings.max_underlyings, "underlyings", "max_underlyings")
    if (markets := len(request.underlyings) * len(request.scenarios)) > _MOST_MARKETS:
        message = f"times the underlyings come to {markets:,} markets, and the limit is {_MOST_MARKETS:,}"
        raise invalid([Fault("scenarios", message)], "limit_exceeded")
    for place, first in portfolio.firsts:
        for field, count in first.contract.count_dates().items() if first.contract else ():
            check_limit(f"positions[{place}].contract.{field}", count, settings.max_fixings, "dates", "max_fixings")
