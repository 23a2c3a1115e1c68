"""POST /v1/price."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from polyvol.models.steps import MAX_STEPS
from polyvol.pricing.book import Book
from polyvol.pricing.pricer import DEFAULT_TOLERANCE
from polyvol.validation import SEED
from polyvol_service.schemas import MOST_CONTRACTS
from polyvol_service.schemas.base import ALLOW_POINT_ZERO, PLAIN, SHAPED, Notice, Schema, Tolerance, by_shape, whole
from polyvol_service.schemas.contracts import AnyContract
from polyvol_service.schemas.market import Market
from polyvol_service.schemas.models import AnyModel
from polyvol_service.schemas.polynomial import PolynomialOptions

Method = Literal["auto", "polynomial", "cosine", "monte_carlo", "finite_difference"]
AnsweringMethod = Literal["polynomial", "cosine", "monte_carlo", "finite_difference"]
Greek = Literal["delta", "gamma", "vega", "theta", "rho", "dividend_rho", "vanna", "volga"]
Units = Literal["raw", "trader"]
Basis = Literal["model", "sticky_strike", "sticky_moneyness"]
_MOST_NAMES = 64
_ParameterNames = Annotated[list[Annotated[str, Field(max_length=64)]], Field(max_length=2 * MAX_STEPS)]


class _OneAsset(Schema):
    model: AnyModel
    market: Market


class MethodRequest(Schema):
    """How to expand a law."""

    method: Method = Field("auto", description="A named method is never swapped for another")
    tolerance: Tolerance = Field(DEFAULT_TOLERANCE, description="In implied vol: 1e-4 is a basis point")
    polynomial: PolynomialOptions | None = None
    seed: Annotated[int, whole(SEED), ALLOW_POINT_ZERO] = Field(0, description="Fixes whatever is sampled")

    def is_sampled(self) -> bool:
        """Whether it asks for a simulation or a least-squares sample."""
        least_squares = self.polynomial is not None and self.polynomial.payoff_coefficients == "least_squares"
        return least_squares or self.method == "monte_carlo"


class ExpansionRequest(MethodRequest, _OneAsset):
    """A model, a market, and how to expand the model's law."""


class BookRequest(MethodRequest):
    """Contracts, and what is wanted beside their prices."""

    contracts: list[Any]
    greeks: list[Greek] = Field(default_factory=list, max_length=_MOST_NAMES)
    sensitivities: Annotated[Annotated[_ParameterNames, SHAPED] | Annotated[Literal["all"], PLAIN], by_shape(list)] = (
        Field(default_factory=list, description='Names of the model\'s parameters, or "all"')
    )
    units: Units = Field("raw", description="Of the Greeks: `trader` is per vol point, calendar day and 1% of rate")
    basis: Basis = Field(
        "model",
        description="What a Greek holds still: the model's parameters, or the implied vol of each strike or of each "
        "strike / forward. It changes no price and no sensitivity",
    )

    @classmethod
    def collector(cls, field: str) -> Any:
        """Tens of thousands of contracts, if all were kept, would cost more to collect as garbage than to price."""
        return Book() if field == "contracts" else []

    def book(self) -> Book[Any]:
        """The contracts, in groups. Read them from here: in a long request, the field itself holds no list."""
        if not isinstance(self.contracts, Book):
            self.__dict__["contracts"] = Book(self.contracts)
        return self.__dict__["contracts"]


class PriceRequest(BookRequest, _OneAsset):
    """One model and one market, and any number of contracts."""

    contracts: list[AnyContract] = Field(min_length=1, max_length=MOST_CONTRACTS)


class Series(BaseModel):
    """The polynomial series term by term. Rows are strikes, and columns are orders from 0."""

    likelihood_coefficients: list[float]
    payoff_coefficients: list[list[float]]
    partial_sums: list[list[float]]


class ExerciseCurve(BaseModel):
    """The critical spots over time, at today's state of the model. Rows are strikes, and columns are `times`."""

    times: list[float] = Field(description="Years from now, increasing")
    boundary: list[list[float | None]] = Field(description="As `exercise_boundary`, at each time")
    far_boundary: list[list[float | None]] = Field(description="As `far_exercise_boundary`, at each time")


class Result(BaseModel):
    """The prices of one contract. Arrays have one entry per strike."""

    strikes: list[float] = Field(description="Empty for a contract that has none, and so one price")
    price: list[float] = Field(description="Discounted to today")
    error_estimate: list[float] = Field(description="A bound on the numerical error of `price`, in its units")
    converged: bool = Field(description="Whether the tolerance was met. Where it is false, `warnings` says why")
    implied_vol: list[float | None] | None = Field(
        None,
        description="For european, forward_start and american; null where the price is too near a bound to give one",
    )
    greeks: dict[str, list[float]]
    sensitivities: dict[str, list[float]]
    method: AnsweringMethod
    order: int = Field(
        description="The order of a polynomial series, a cosine series' terms, the paths, or a grid's nodes"
    )
    maturity: float
    forward: float
    discount: float
    cached: bool = Field(description="Whether the expansion came from the cache")
    warnings: list[Notice]
    fair_variance: float | None = Field(None, description="For variance_swap: the strike at which it is worth 0")
    fair_volatility: float | None = Field(None, description="The same for volatility_swap")
    european_price: list[float] | None = Field(None, description="For american and bermudan: without early exercise")
    exercise_boundary: list[float | None] | None = Field(
        None, description="For the same: today's critical spot; null where exercise today pays at no spot"
    )
    far_exercise_boundary: list[float | None] | None = Field(
        None, description="The spot deeper in the money at which exercise stops paying, as with negative rates; or null"
    )
    exercise_curve: ExerciseCurve | None = Field(None, description="Where the contract asked for it")
    call_probabilities: list[float] | None = Field(
        None, description="For autocallable: the risk-neutral chance of a call at each of its observations"
    )
    loss_probability: float | None = Field(None, description="For the same: the chance that it repays less than 1")
    expected_life: float | None = Field(None, description="For the same: the years until it ends, on average")
    series: Series | None = Field(None, description="Where `polynomial.series` asked for it")


class Failure(BaseModel):
    """A contract that cannot be priced. The others are still answered."""

    error: Notice


class PriceResponse(BaseModel):
    results: list[Result | Failure] = Field(description="One for each contract, in order")
    units: Units
