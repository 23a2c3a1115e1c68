"""POST /v1/distribution."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from polyvol.pricing.distribution import POINT
from polyvol_service.schemas.base import Date, Entries, Notice, Years, between
from polyvol_service.schemas.price import AnsweringMethod, ExpansionRequest

Variable = Literal["log_price", "average_variance"]
_MOMENT = "Null, with the warning `moment_too_large`, where the tails are too heavy to compute it"


class DistributionRequest(ExpansionRequest):
    """The law of one variable at one maturity, under the pricing measure."""

    maturity: Years | None = Field(None, description="Years from now. Give this or `expiry`")
    expiry: Date | None = None
    variable: Variable = Field("log_price", description="log(price), or the annualised average of the spot variance")
    points: Entries[Annotated[float, between(POINT)]] | None = Field(
        None, description="Values of the variable. By default they span all but its far tails"
    )


class DistributionResponse(BaseModel):
    """Arrays have one entry per point."""

    points: list[float]
    density: list[float]
    cumulative: list[float]
    error_estimate: list[float] = Field(description="A bound on the numerical error of `cumulative`")
    auxiliary_density: list[float] | None = Field(description="Uniform for the cosine series; null for a simulation")
    mean: float | None = Field(description=_MOMENT)
    variance: float | None = Field(description=_MOMENT)
    skewness: float | None = Field(description=_MOMENT)
    kurtosis: float | None = Field(description=f"3 for a Gaussian. {_MOMENT}")
    leverage: float = Field(description="Today's correlation between the price and its variance")
    vol_of_vol: float = Field(description="Today's volatility of the spot volatility")
    converged: bool = Field(description="Whether the tolerance was met. Where it is false, `warnings` says why")
    method: AnsweringMethod
    order: int
    maturity: float
    forward: float
    cached: bool
    warnings: list[Notice]
