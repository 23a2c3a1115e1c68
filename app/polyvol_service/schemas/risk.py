"""POST /v1/risk, and POST /v1/positions, which reads its positions from a file."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

import polyvol as pv
from polyvol.models.joint import MAX_ASSETS
from polyvol.portfolio.positions import QUANTITY, Portfolio
from polyvol.portfolio.scenario import AMOUNT
from polyvol.pricing.pricer import DEFAULT_TOLERANCE
from polyvol.validation import PRICE, SEED
from polyvol_service.schemas.base import (
    ALLOW_POINT_ZERO,
    PLAIN,
    SHAPED,
    Entries,
    Notice,
    Schema,
    Tolerance,
    When,
    between,
    by_shape,
    whole,
)
from polyvol_service.schemas.contracts import EveryContract
from polyvol_service.schemas.multi_asset import Asset
from polyvol_service.schemas.price import Basis, Greek, Units
from polyvol_service.schemas.problems import within

# Whatever the settings: validation gives up here, so that a flood of entries costs little.
MOST_POSITIONS, MOST_SCENARIOS, MOST_UNDERLYINGS, MOST_TENORS = 2_000_000, 100_000, 10_000, 50

Name = Annotated[str, Field(min_length=1, max_length=200)]
Amount = Annotated[float, between(AMOUNT)]


class Position(Schema):
    """A quantity of one contract with at most one strike, or of the underlying itself if it has no contract."""

    id: Name | None = Field(None, description="Names it in the answer. By default `positions[3]` and so on")
    underlying: Name | None = None
    quantity: Annotated[float, between(QUANTITY)] = Field(description="Negative if short. Include any multiplier")
    contract: EveryContract | None = None
    underlyings: Entries[Name] | None = Field(
        None, max_length=MAX_ASSETS, description="In place of `underlying`, for a contract on several assets"
    )
    correlation: Entries[Annotated[Entries[float], Field(max_length=MAX_ASSETS)]] | None = Field(
        None, max_length=MAX_ASSETS, description="Of those `underlyings`: a row for each"
    )

    def build(self) -> pv.Position:
        built: dict[str, Any] = {"contract": self.contract and within("contract", self.contract.build)}
        return pv.Position(**self.__dict__ | built)


class VolMove(Schema):
    """A move of the implied vols that depends on the expiry. It is linear between its times, and flat beyond."""

    times: Entries[When] = Field(max_length=MOST_TENORS)
    values: Entries[Amount] = Field(max_length=MOST_TENORS)


class Moves(Schema):
    """What happens to a market. Under `underlyings`, a field that is left out keeps the scenario's own value."""

    spot: Amount | None = Field(None, description="A fraction: -0.1 is a fall of 10%")
    vol: Annotated[Annotated[Amount, PLAIN] | Annotated[VolMove, SHAPED], by_shape(dict)] | None = Field(
        None, description="Added to every implied vol. Under the basis `model`, to today's volatility"
    )
    skew: Amount | None = Field(None, description="Times −ln(strike / forward), it is added to each implied vol")
    rate: Amount | None = Field(None, description="Added to the whole curve")
    dividend_yield: Amount | None = Field(None, description="Added to the whole curve")


class Scenario(Moves):
    """A move of every market at once, after which `days` pass."""

    name: Name | None = Field(None, description="By default its moves, such as `spot -10%, vol +8%`")
    days: Amount = Field(0.0, description="Calendar days. What fixes or expires meanwhile does so at the moved spot")
    underlyings: dict[Name, Moves] = Field({}, max_length=MOST_UNDERLYINGS, description="Other moves, by name")

    def build(self) -> pv.Scenario:
        return pv.Scenario(**self.model_dump(exclude_none=True))


class RiskRequest(Schema):
    """Positions on any number of underlyings, all in one currency."""

    underlyings: dict[Name, Asset] = Field(min_length=1, max_length=MOST_UNDERLYINGS)
    positions: list[Position] = Field(min_length=1, max_length=MOST_POSITIONS)
    greeks: list[Greek] = Field(default_factory=list, max_length=64)
    tenors: list[When] = Field(
        default_factory=list, max_length=MOST_TENORS, description="Increasing. They ask for vega and skew by tenor"
    )
    scenarios: list[Scenario] = Field(default_factory=list, max_length=MOST_SCENARIOS)
    by_position: bool = Field(False, description="Adds each position's part of each scenario's profit")
    basis: Basis = Field("sticky_strike", description="What Greeks and scenarios hold still")
    tolerance: Tolerance = Field(DEFAULT_TOLERANCE, description="In implied vol: 1e-4 is a basis point")
    units: Units = Field("raw", description="Of the Greeks: `trader` is per vol point, calendar day and 1% of rate")
    seed: Annotated[int, whole(SEED), ALLOW_POINT_ZERO] = Field(0, description="Fixes whatever is sampled")

    @classmethod
    def collector(cls, field: str) -> Any:
        return Portfolio() if field == "positions" else []

    def portfolio(self) -> Portfolio:
        """The positions, in lots. Read them from here: in a long request, the field itself holds no list."""
        if not isinstance(listed := self.__dict__["positions"], Portfolio):
            self.__dict__["positions"] = Portfolio()
            self.__dict__["positions"].extend(listed)
        return self.__dict__["positions"]


class PositionRisk(BaseModel):
    id: str
    value: float
    greeks: dict[str, float | list[float]] = Field(
        description="Times the quantity. On several assets, all but theta and rho have an entry for each"
    )
    converged: bool
    warnings: list[Notice]


class FailedPosition(BaseModel):
    """The totals leave it out, and say so."""

    id: str
    error: Notice


class UnderlyingRisk(BaseModel):
    """A position on several underlyings gives each its own Greeks, and an equal part of its value, theta and rho."""

    value: float
    greeks: dict[str, float]
    converged: bool
    warnings: list[Notice]
    vega_by_tenor: list[float] | None = Field(None, description="For each of `tenors`. They add up to `vega`")
    skew_by_tenor: list[float] | None = Field(None, description="The same for a move of `skew`")


class ScenarioRisk(BaseModel):
    name: str
    pnl: float = Field(description="The value after the scenario, plus what was paid meanwhile, less the value today")
    by_underlying: dict[str, float]
    converged: bool
    warnings: list[Notice] = Field(description="They name the positions that are missing from `pnl`, or doubtful")
    by_position: list[float | None] | None = Field(None, description="On request. Null for a position that is missing")


class FailedScenario(BaseModel):
    """It makes no sense, or was not finished at the deadline. The others are still answered."""

    name: str
    error: Notice


class RiskResponse(BaseModel):
    value: float
    converged: bool = Field(description="False if the work was cut short, or a position failed or missed the tolerance")
    warnings: list[Notice] = Field(description="One for each code among the positions, which it names")
    units: Units
    basis: Basis
    tenors: list[float | str]
    positions: list[PositionRisk | FailedPosition] = Field(description="In order")
    underlyings: dict[str, UnderlyingRisk]
    scenarios: list[ScenarioRisk | FailedScenario] = Field(description="In order")


class RiskProgress(BaseModel):
    fraction: float = Field(description="Of the work, by a rough count")
    seconds: float


class PositionsQuery(BaseModel):
    """What the file leaves open."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    underlying: Name | None = Field(None, description="Of the rows that name none")
    multiplier: Annotated[float, between(PRICE)] | None = Field(None, description="Of the contracts that give none")
    date_order: Literal["day_first", "month_first"] | None = Field(None, description="How to read 03/04/2026")
    decimal: Literal["point", "comma"] | None = Field(None, description="How to read 1,500")


class PositionsResponse(BaseModel):
    positions: list[Position] = Field(description="Ready for /v1/risk. Each quantity includes its multiplier")
    warnings: list[Notice]
