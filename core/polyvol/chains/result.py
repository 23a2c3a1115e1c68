"""What reading a chain gives."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from polyvol.calibration.quotes import Quotes
from polyvol.chains.attempt import Attempt
from polyvol.chains.listing import QUOTED, Expiry, Moment, Option, kept
from polyvol.chains.terms import ChainTerm
from polyvol.errors import Notice
from polyvol.market import Market
from polyvol.readable import Columns, Readable, column_of, counted
from polyvol.validation import check_choice


class ChainExpiry(NamedTuple):
    expiry: Moment | None  # None where the file gives maturities and not dates
    maturity: float
    forward: float
    discount: float
    forward_source: str
    quotes: int


class DroppedRow(NamedTuple):
    """An option, or a whole sheet, that is not among the quotes. Whatever could not be read is None."""

    row: int
    sheet: str | None
    expiry: Moment | None
    maturity: float | None
    strike: float | None
    side: str | None
    reason: str
    message: str


@dataclass(frozen=True, repr=False)
class Chain(Readable):
    """`market` and `quotes` go to `calibrate` as they are. The quotes are in order of maturity, then of strike."""

    layout: str
    market: Market
    quotes: Quotes
    expiries: list[ChainExpiry]
    dropped: list[DroppedRow]
    warnings: list[Notice]
    # The value used for each option, with its source under `sources`; and `columns`, `headings` and `unused`.
    reading: dict[str, Any]

    def columns(self, table: str = "quotes") -> Columns:
        """The "quotes", the "expiries" or the rows that were "dropped", for a data frame."""
        check_choice("table", table, ("quotes", "expiries", "dropped"))
        if table == "quotes":
            return self.quotes.columns()
        names, rows = (ChainExpiry if table == "expiries" else DroppedRow)._fields, getattr(self, table)
        return {name: column_of([row[place] for row in rows]) for place, name in enumerate(names)}

    def _headline(self) -> str:
        when = f" at {self.market.valuation_time:%Y-%m-%d %H:%M %Z}" if self.market.valuation_time else ""
        left_out = f"; {counted(len(self.dropped), 'option')} left out" if self.dropped else ""
        return f"Chain of {self.quotes._headline()}, spot {self.market.spot:.8g}{when}{left_out}"

    def _tables(self) -> list[Columns]:
        return [self.columns("expiries")]


def chain_of(read: Attempt) -> Chain:
    listing, findings = read.listing, read.findings
    dropped = [_dropped_row(each) for each in [*listing.options, *listing.unread_sheets] if each.reason]
    quotes = _quotes(read.terms, findings.values["exercise"])
    expiries = [*map(_expiry, read.terms)]
    return Chain(listing.layout, read.market, quotes, expiries, dropped, findings.notices, findings.reading())


def _quotes(terms: list[ChainTerm], exercise: str) -> Quotes:
    rows = [(term, each) for term in terms for each in sorted(kept(term.options), key=lambda o: (o.strike, o.side))]
    columns: dict[str, Any] = {name: [getattr(option, name) for _, option in rows] for name in QUOTED}
    columns["expiry"], columns["maturity"] = zip(*(_when(term.expiry) for term, _ in rows), strict=True)
    columns["exercise"] = exercise if exercise == "american" else None
    return Quotes(side=[each.side or None for _, each in rows], forward=[term.forward for term, _ in rows], **columns)


def _expiry(term: ChainTerm) -> ChainExpiry:
    count = len(kept(term.options))
    return ChainExpiry(_when(term.expiry)[0], term.maturity, term.forward, term.discount, term.source, count)


def _dropped_row(option: Option) -> DroppedRow:
    place = option.row, option.sheet or None, *_when(option.expiry)
    return DroppedRow(*place, option.strike or None, option.side or None, option.reason, option.message)


def _when(expiry: Expiry | None) -> tuple[Moment | None, float | None]:
    return (None, expiry) if isinstance(expiry, float) else (expiry, None)
