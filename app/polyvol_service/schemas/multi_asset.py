"""POST /v1/price/multi-asset."""

from typing import Annotated

from pydantic import BaseModel, Field

import polyvol as pv
from polyvol.models.joint import MAX_ASSETS
from polyvol_service.schemas import MOST_CONTRACTS
from polyvol_service.schemas.base import Entries, Schema
from polyvol_service.schemas.contracts import AnyMultiAssetContract
from polyvol_service.schemas.market import Market, RateOrCurve
from polyvol_service.schemas.models import AnyModel
from polyvol_service.schemas.price import BookRequest, Failure, Result, Units
from polyvol_service.schemas.problems import within


class Asset(Schema):
    """A model and a market, as a calibration gives them."""

    model: AnyModel
    market: Market

    def build(self) -> pv.Asset:
        return pv.Asset(within("model", self.model.build), within("market", self.market.build))


class MultiAssetRequest(BookRequest):
    """Several assets with their correlation, and any number of contracts on them."""

    assets: list[Asset] = Field(min_length=1, max_length=MAX_ASSETS)
    correlation: Entries[Annotated[Entries[float], Field(max_length=MAX_ASSETS)]] = Field(
        max_length=MAX_ASSETS, description="Of the motions Zᵢ in dSᵢ/Sᵢ = volᵢ dZᵢ: a row for each asset"
    )
    rate: RateOrCurve | None = Field(None, description="Discounts the payoffs. By default the first market's does")
    contracts: list[AnyMultiAssetContract] = Field(min_length=1, max_length=MOST_CONTRACTS)


class MultiAssetResult(Result):
    """The prices of one contract on several assets. Arrays have one entry per strike."""

    greeks: dict[str, list[float] | list[list[float]]] = Field(  # type: ignore[assignment]
        description="All but theta and rho have a row for each asset"
    )
    sensitivities: dict[str, list[float]] = Field(
        description="By `correlation`, a pair such as `correlation[0][1]`, or a path such as `assets[0].model.sigma`"
    )
    forward: float = Field(
        description="The basket, the worst or the best of the assets' weighted forwards; for a note, the first asset's"
    )


class MultiAssetResponse(BaseModel):
    results: list[MultiAssetResult | Failure] = Field(description="One for each contract, in order")
    units: Units
