"""POST /v1/quotes."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from polyvol.calibration.quotes import WEIGHT
from polyvol.chains.options import Exercise
from polyvol_service.schemas.base import Date, Notice, Price, Schema, Years, between
from polyvol_service.schemas.contracts import Side
from polyvol_service.schemas.market import Market
from polyvol_service.schemas.reading import Reading


class Quote(Schema):
    """An option with `maturity` or `expiry`, and one of `implied_vol`, `price`, or `bid` and `ask`."""

    maturity: Years | None = None
    expiry: Date | None = None
    strike: Price
    side: Side | None = Field(None, description="Of a price. If it is left out, it is inferred, with a warning")
    implied_vol: float | None = None
    price: float | None = Field(None, description="Discounted to today")
    bid: float | None = None
    ask: float | None = None
    exercise: Exercise | None = Field(None, description="European if it is left out")
    forward: Price | None = Field(None, description="Replaces the forward that the market implies")
    weight: Annotated[float, between(WEIGHT)] | None = Field(
        None, description="Multiplies the squared error; default 1"
    )


class ChainExpiry(BaseModel):
    expiry: str | None = Field(None, description="Absent where the file gives maturities and not dates")
    maturity: float
    forward: float
    discount: float
    forward_source: Literal["file", "future", "parity", "interpolated", "rates", "spot"]
    quotes: int


class DroppedRow(BaseModel):
    """An option, or a whole sheet, that is not among the quotes. Whatever could not be read is absent."""

    row: int = Field(description="The line of a text file, the row of a sheet, or the place of a JSON record, from 1")
    sheet: str | None = None
    expiry: str | None = None
    maturity: float | None = None
    strike: float | None = None
    side: Side | None = None
    reason: str = Field(description="A stable code", examples=["no_bid"])
    message: str


class ChainWarning(Notice):
    options: list[str] = Field(description="The query parameters that would settle it")


class QuotesResponse(BaseModel):
    """With a `model` added, this is a request for /v1/calibrate."""

    layout: Literal["long", "calls_beside_puts", "vol_matrix"]
    market: Market = Field(description="Its curves give each discount factor, and each forward within its quotes")
    quotes: list[Quote] = Field(description="By maturity, then by strike")
    expiries: list[ChainExpiry]
    dropped: list[DroppedRow]
    warnings: list[ChainWarning]
    reading: Reading
