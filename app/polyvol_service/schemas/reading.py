"""How a chain file is to be read, and how it was."""

import re
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from polyvol.chains.findings import Source
from polyvol.chains.options import (
    SCALE,
    DateOrder,
    DecimalMark,
    DeltaConvention,
    Exercise,
    MaturityUnit,
    Moneyness,
    PremiumIn,
    Unit,
    parse_columns,
)
from polyvol.chains.text.columns import FIELDS
from polyvol.market.dividends import parse_dividends
from polyvol_service.schemas.base import Date, Price, between
from polyvol_service.schemas.market import Rate

_Scale = Annotated[float, between(SCALE)]
_Texts = Annotated[list[Annotated[str, Field(max_length=20_000)]], Field(max_length=1000)]
ColumnField = Literal[*FIELDS]  # type: ignore[valid-type]


class _Choices(BaseModel):
    spot: Price | None = Field(None, description="The price of the underlying")
    valuation_time: Date | None = Field(None, description="When the quotes were taken. With no offset it is UTC")
    rate: Rate | None = Field(None, description="A continuous decimal, in place of the rates from put-call parity")
    dividend_yield: Rate | None = Field(None, description="Used where neither the file nor parity gives a forward")
    expiry: str | None = Field(
        None, max_length=2000, description="A date, a tenor or years, where the rows have none; a list for a matrix"
    )
    expiry_time: str | None = Field(None, max_length=64, description="Such as 16:00 or 16:00 America/New_York")
    underlying: str | None = Field(None, max_length=200, description="Which one to read, where the file has several")
    sheet: str | None = Field(None, max_length=200, description="Which one to read, where they disagree")
    date_order: DateOrder | None = Field(None, description="How to read 03/04/2026")
    decimal: DecimalMark | None = Field(None, description="How to read 1,500")
    vol_unit: Unit | None = Field(None, description="How to read a vol of 3")
    rate_unit: Unit | None = Field(None, description="How to read a rate or a yield of 0.1 in the file")
    maturity_unit: MaturityUnit | None = Field(None, description="How to read a maturity of 12")
    strike_scale: _Scale | None = Field(None, description="Multiplies the strikes: 0.001 for strikes times 1,000")
    premium_scale: _Scale | None = Field(None, description="Multiplies the premiums: 0.01 for those of 100 shares")
    premium_in: PremiumIn | None = Field(None, description="`underlying` for premiums in coin")
    exercise: Exercise | None = Field(None, description="Of every option")
    moneyness: Moneyness | None = Field(None, description="Of strikes that are given as ratios")
    delta_convention: DeltaConvention | None = Field(None, description="Of vols that are quoted by delta")


class QuotesQuery(_Choices):
    """What the file lacks or leaves open."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    columns: _Texts = Field(
        [], description='Which heading holds which field: strike:K,call_bid:Bid or {"strike": "K"}. Empty for none'
    )
    dividends: _Texts = Field([], description='2026-02-09:0.26,... or [{"time": "2026-02-09", "amount": 0.26}]')

    @field_validator("valuation_time", "expiry", "expiry_time")
    @classmethod
    def _restore_plus(cls, text: str | None) -> str | None:
        """In a query string, the unescaped + of an offset arrives as a space."""
        return text and re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", text)

    def build(self) -> dict[str, Any]:
        """The options of `read_chain`."""
        columns = {field: heading for text in self.columns if text for field, heading in parse_columns(text).items()}
        return dict(self) | {
            "columns": columns,
            "dividends": [each for text in self.dividends if text for each in parse_dividends(text)],
        }


class Reading(_Choices):
    """The value used for each option that plays a part. Each can be sent back as that option."""

    columns: dict[ColumnField, str] = Field(description="The heading of each field")
    headings: list[str] = Field(description="All of them. The second Bid is Bid#2, and a blank fifth one is #5")
    unused: list[str] = Field(description="The headings of the columns that are not read")
    sources: dict[str, Source] = Field(description="Where each value comes from. Nothing confirms one that is assumed")
