"""What a file lists, before any of it is judged."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime
from statistics import median
from typing import Literal

from polyvol.chains.text.deltas import DeltaLabel
from polyvol.chains.text.names import Dialect
from polyvol.chains.text.numbers import scaled
from polyvol.chains.venues import Venue
from polyvol.market import Curve, Dividend

Moment = date | datetime
Expiry = Moment | float  # a float is years from now
QUOTED = ("strike", "implied_vol", "price", "bid", "ask", "weight")  # the fields of an Option that Quotes has too


@dataclass(slots=True)
class Option:
    """One side of one row. Vols and rates are decimals."""

    row: int
    sheet: str = ""
    expiry: Expiry | None = None
    strike: float = 0.0  # until one is read
    exact_strike: bool = False  # no scale applies to it
    relative: Literal["", "spot", "forward"] = ""  # what the strike is a multiple of
    by_delta: DeltaLabel | None = None  # in place of a strike, until the forward is known
    side: str = ""
    bid: float | None = None
    ask: float | None = None
    price: float | None = None
    last: float | None = None
    implied_vol: float | None = None
    weight: float | None = None
    forward: float | None = None
    discount: float | None = None
    spot: float | None = None
    rate: float | None = None
    dividend_yield: float | None = None
    time: Moment | None = None
    root: str = ""
    is_root: bool = False  # whether `root` is the contract's own, and not just the underlying's name
    venue: Venue | None = None
    at_open: bool | None = None
    american: bool | None = None
    # What the file says beside the quote, and what the quote comes to: the reading is checked with these.
    stated_vol: float | None = None
    stated_years: float | None = None
    delta: float | None = None
    our_vol: float | None = None
    reason: str = ""  # why it is left out, once it is
    message: str = ""

    def drop(self, reason: str, message: str) -> None:
        """Leave the option out. The first reason stands."""
        if not self.reason:
            self.reason, self.message = reason, message

    @property
    def mid(self) -> float | None:
        return self.price if self.bid is None or self.ask is None else (self.bid + self.ask) / 2

    @property
    def spread(self) -> float:
        return 0.0 if self.bid is None or self.ask is None else self.ask - self.bid

    @property
    def contract(self) -> tuple[object, ...]:
        return self.root, self.expiry, self.at_open, self.strike, self.by_delta, self.side

    def scale_premiums(self, factor: float) -> None:
        premiums = self.bid, self.ask, self.price, self.last
        self.bid, self.ask, self.price, self.last = (each and scaled(each, factor) for each in premiums)


@dataclass
class Titles:
    """What a file says once, outside its rows."""

    spot: float | None = None
    time: Moment | None = None
    unread_time: str | None = None  # a title that gives the time in a way that is not understood
    expiry: Expiry | None = None
    side: str | None = None
    rate: float | Curve | None = None
    dividend_yield: float | Curve | None = None
    dividends: list[Dividend] | None = None


@dataclass
class Listing:
    layout: str
    options: list[Option] = field(default_factory=list)
    futures: list[Option] = field(default_factory=list)
    titles: Titles = field(default_factory=Titles)
    dialect: Dialect = field(default_factory=Dialect)  # of the first table
    unread_sheets: list[Option] = field(default_factory=list)  # one entry for each, with its reason


def kept(options: list[Option]) -> list[Option]:
    return [option for option in options if not option.reason]


def mid_of(bid: float | None, ask: float | None) -> float | None:
    return (bid + ask) / 2 if bid and ask else None


def typical(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return median(known) if known else None
