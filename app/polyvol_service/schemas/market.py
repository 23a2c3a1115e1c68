"""Spot, curves, cash dividends and the valuation time."""

from typing import Annotated

from pydantic import Field

import polyvol as pv
from polyvol.documents.reading import build
from polyvol.market import PILLAR
from polyvol.market.dividends import AMOUNT, MAX_DIVIDENDS
from polyvol.validation import RATE
from polyvol_service.schemas.base import PLAIN, SHAPED, Buildable, Date, Entries, Price, Schema, When, between, by_shape

_MOST_PILLARS = 20_000  # a pillar a day for fifty years
Rate = Annotated[float, between(RATE)]


class Curve(Buildable):
    """Continuous zero rates. Rate × time is linear between pillars, and the rate is flat outside them."""

    builds = pv.Curve

    times: Entries[Annotated[float, between(PILLAR)]] = Field(max_length=_MOST_PILLARS)
    rates: Entries[Rate] = Field(max_length=_MOST_PILLARS)


RateOrCurve = Annotated[Annotated[Rate, PLAIN] | Annotated[Curve, SHAPED], by_shape(dict)]


class Dividend(Buildable):
    """A cash dividend. One that has passed, or whose ex-date is today, is ignored."""

    builds = pv.Dividend

    time: When = Field(description="The ex-date, in years from now or as a date")
    amount: Annotated[float, between(AMOUNT)] = Field(description="In the spot's units")


class Market(Schema):
    """Today's market. Rates are continuous decimals: 0.05 is 5%."""

    spot: Price
    rate: RateOrCurve = 0.0
    dividend_yield: RateOrCurve = 0.0
    dividends: list[Dividend] = Field(
        default_factory=list,
        max_length=MAX_DIVIDENDS,
        fail_fast=True,
        description="In cash, beside any `dividend_yield`",
    )
    valuation_time: Date | None = Field(None, description="Needed wherever a date is given. With no offset it is UTC")

    def pillars(self) -> int:
        """Of the longer curve. Those of a chain share their times."""
        rate, paid = self.rate, self.dividend_yield
        return max(len(rate.times) if type(rate) is Curve else 0, len(paid.times) if type(paid) is Curve else 0)

    def build(self) -> pv.Market:
        return build(pv.Market, self.model_dump(exclude_unset=True))
