"""From the cells of a row to an option."""

import math
import re
from contextlib import suppress
from datetime import UTC, date, datetime

from polyvol.chains import venues
from polyvol.chains.files.table import Row, Table
from polyvol.chains.layouts.header import STRIKES, Header
from polyvol.chains.layouts.spelling import Spelling
from polyvol.chains.listing import Option, Titles, mid_of
from polyvol.chains.text.cells import Cell, show
from polyvol.chains.text.columns import VALUES, moneyness_of, side_in, side_named, side_of, time_unit_of
from polyvol.chains.text.dates import YEARS_PER, parse_moment, with_clock
from polyvol.chains.text.deltas import SPREADS, DeltaLabel, parse_delta_label
from polyvol.chains.text.numbers import Unreadable, in_own_mark, is_percentage
from polyvol.chains.text.symbols import Symbol, parse_symbol
from polyvol.lazy import cached_property

_VOLS = ("implied_vol", "bid_vol", "ask_vol")
_RATES = ("rate", "dividend_yield")
_ESSENTIAL = ("bid", "ask", "price", "weight", "forward", "discount")  # an unreadable one costs the row
_INCIDENTAL = ("last", "spot", "spot_bid", "delta", *_RATES, "time", "days_to_expiry", "style", "am_settlement")
NUMERIC = {"strike", "moneyness", "expiry", "spot", "spot_bid", "spot_ask", "delta", *VALUES, *_RATES, *_ESSENTIAL}

_SIDE = r"(?P<side>(?i:[CP]E?|call|put))"
_STRIKES_WITH_SIDE = re.compile(rf"(?P<strike>.*\d)[- ]?{_SIDE}"), re.compile(rf"{_SIDE} ?(?P<strike>\d.*)")
_AROUND_TICKER = re.compile(r"^(?:[\^$._]|I:)|\.X$| INDEX$")
_AMERICAN = {"a": True, "美": True, "e": False, "欧": False}
_FLAGS = {"1": True, "t": True, "0": False, "f": False}
_ZEROS = (0, "0", "0.0", "0.00")
_TOTALS = ("total", "totals", "grand total", "sum")
_PERCENT_MONEYNESS_ABOVE = 10


class OptionReader:
    """Reads the calls, the puts, or the one option of each row."""

    def __init__(
        self, table: Table, body: list[Row], header: Header, side: str, spelling: Spelling, titles: Titles
    ) -> None:
        self.columns = columns = header.sides[side]
        self.side_role = next((role for role in ("side", "is_call") if role in columns), "")
        self.side = side or ("" if self.side_role else titles.side or side_of(table.name) or side_named(table.name))
        self.names, self.named = header.names, header.named
        self.sheet, self.spelling, self.titles = table.name, spelling, titles
        self.width = len(header.names) if table.separator else None
        self.incidental = [(role, columns[role]) for role in _INCIDENTAL if role in columns]
        self.in_utc = {role for role, at in columns.items() if re.search("utc|gmt", str(header.names[at]).lower())}
        self.by_delta = not columns.keys() & STRIKES
        # A column that the user names outranks a symbol that the reader found.
        self.overriding = set() if any(role.endswith("symbol") for role in header.named) else set(header.named)
        scaled = (*_VOLS, *_RATES, "expiry", "days_to_expiry", "delta")
        self.scales = {role: self._scale(role, body) for role in scaled if role in columns}

    def _scale(self, role: str, body: list[Row]) -> float:
        columns, spelling = self.columns, self.spelling
        name = self.names[columns[role]]
        if role in _RATES:
            return spelling.rate_scale(name, spelling.plain_numbers(body, [columns[r] for r in _RATES if r in columns]))
        if role == "days_to_expiry":
            return YEARS_PER[(time_unit_of(name) or ("days" if role in self.named else "years"))[0]]
        if role == "expiry" and "symbol" in columns and role not in self.overriding:
            return YEARS_PER[(time_unit_of(name) or "years")[0]]  # only for rows whose symbol is damaged
        if role in _VOLS and self.by_delta:
            labels = ((row, parse_delta_label(row.at(columns["delta"]))) for row in body)
            body = [row for row, label in labels if not label or label.kind not in SPREADS]
        values = spelling.plain_numbers(body, [columns[role]])
        if role == "delta":
            return 0.01 if max(map(abs, values), default=0) > 1.5 else 1.0
        if role == "expiry":
            return spelling.years_per_unit(name, values)
        needed = not {"bid", "ask"} <= columns.keys()
        return spelling.vol_scale(name, values, needed=needed, by_delta=self.by_delta)

    def read(self, row: Row) -> Option:
        option = Option(row.number, self.sheet, side=self.side)
        symbol = parse_symbol(self._at(row, "symbol"))
        try:
            if self.width and any(row.cells[self.width :]):
                raise Unreadable("the row has more cells than the header, as when a comma in a number is not quoted")
            if not symbol and str(row.at(0)).lower() in _TOTALS:
                raise Unreadable("the row holds totals")
            if self._at(row, "strike") in _ZEROS and self.side_role and not side_of(self._at(row, self.side_role)):
                option.drop("not_an_option", "The row has a strike of 0 and no side, as a future does.")
            self._identify(option, row, symbol)
            self._quote(option, row)
            self._context(option, row)
            if self.side_role and not option.side and option.mid is not None and symbol is None:
                raise Unreadable("the row has a price, but does not say whether of a call or a put")
        except Unreadable as error:
            option.drop("unreadable", f"{error}.")
        return option

    def _at(self, row: Row, role: str) -> Cell:
        return row.at(self.columns.get(role))

    def _identify(self, option: Option, row: Row, symbol: Symbol | None) -> None:
        columns = self.columns
        if symbol:
            option.venue, option.root, option.expiry, side, option.strike, option.exact_strike = symbol
            option.side, option.is_root = side or option.side, True
            self._time_expiry(option, row, symbol)
        elif "symbol" in columns and not ("strike" in columns and ("expiry" in columns or self.titles.expiry)):
            raise Unreadable(f"{show(self._at(row, 'symbol'))} is not an option symbol")
        else:
            option.is_root = self._at(row, "root") is not None
            name = self._at(row, "root" if option.is_root else "underlying")
            option.root = _AROUND_TICKER.sub("", f"{name:.0f}" if isinstance(name, float) else str(name or "").upper())
        if (not symbol or self.side_role in self.overriding) and (cell := self._at(row, self.side_role)) is not None:
            option.side = side_in(cell, self.side_role)
            if not option.side:
                raise Unreadable(f"{show(cell)} is neither call nor put")
        if not symbol or "strike" in self.overriding:
            (self._delta if self.by_delta else self._strike)(option, row)
        if not symbol or "expiry" in self.overriding:
            option.expiry = self.titles.expiry
            # A title's date stands in for a cell that has too little of it, such as "Mar 06".
            if "expiry" in columns and (not option.expiry or self.spelling.is_expiry(self._at(row, "expiry"))):
                option.expiry = self.spelling.expiry(self._at(row, "expiry"), self.scales["expiry"], row.number)
                if isinstance(option.expiry, date):
                    option.expiry = self._timed(option.expiry, row, "expiry", "expiry_time")
        if not symbol and option.expiry is None and "expiry" not in self.spelling.findings.faults:
            raise Unreadable("the row has no expiry")

    def _timed(self, day: date, row: Row, role: str, clock_role: str) -> date:
        """With the time of day that another column gives, and in UTC if either heading says so."""
        moment = with_clock(day, self._at(row, clock_role))
        if isinstance(moment, datetime) and not moment.tzinfo and self.in_utc & {role, clock_role}:
            return moment.replace(tzinfo=UTC)
        return moment

    def _time_expiry(self, option: Option, row: Row, symbol: Symbol) -> None:
        """A symbol has only the day, and a column may add the time."""
        if "expiry" in self.columns:
            stated = parse_moment(self._at(row, "expiry"), self.spelling.order or "month_first", row.number)
            if isinstance(stated, datetime) and venues.local(symbol.venue, stated).date() == symbol.expiry:
                option.expiry = stated

    def _strike(self, option: Option, row: Row) -> None:
        role = "strike" if "strike" in self.columns else "moneyness"
        cell = self._at(row, role)
        for match in filter(None, (form.fullmatch(str(cell)) for form in _STRIKES_WITH_SIDE)):
            cell, option.side = in_own_mark(match["strike"]), side_of(match["side"])
        if (strike := self.spelling.number(cell, row.number)) is None:
            raise Unreadable("the row has no strike")
        option.strike, option.exact_strike = strike, False
        if role == "moneyness" or is_percentage(cell):
            option.relative = "forward" if "forward" in self._ratio else "spot"
            is_log = self._ratio.startswith("log")
            option.strike /= 100 if is_percentage(cell) or (strike > _PERCENT_MONEYNESS_ABOVE and not is_log) else 1
            if is_log:
                if abs(option.strike) >= _PERCENT_MONEYNESS_ABOVE:  # the smaller ones would pass for decimals
                    reason = f"has a log moneyness of {show(cell)} in row {row.number}: write 0.1 or 10%, not 10"
                    self.spelling.findings.refuse("file", reason)
                option.strike = math.exp(option.strike)
            elif option.strike and self._ratio.endswith("over_strike"):
                option.strike = 1 / option.strike

    @cached_property
    def _ratio(self) -> str:
        """What relative strikes are a ratio of. A bare "moneyness" is used both ways up."""
        findings = self.spelling.findings
        if given := findings.given("moneyness"):
            return given
        name = self.names[self.columns.get("strike", self.columns.get("moneyness", 0))]
        stated = moneyness_of(name) or ("strike_over_spot" if "strike" in str(name).lower() else "")
        if stated == "log_moneyness":
            findings.refuse("moneyness", "is needed for log moneyness: log_strike_over_forward or log_strike_over_spot")
        return findings.settle("moneyness", stated or "strike_over_spot", "file" if stated else "assumed")

    def _delta(self, option: Option, row: Row) -> None:
        cell = self._at(row, "delta")
        if not (label := parse_delta_label(cell)):
            size = self.spelling.fraction(cell, self.scales["delta"], row.number)
            if not size or not abs(size) < 1:
                raise Unreadable(f"{show(cell)} is not a delta")
            label = DeltaLabel("put" if size < 0 else "", abs(size))
        option.by_delta, option.side = label._replace(kind=label.kind or option.side), ""

    def _quote(self, option: Option, row: Row) -> None:
        for role in _ESSENTIAL:
            if role in self.columns:
                setattr(option, role, self.spelling.number(row.at(self.columns[role]), row.number))
        try:
            vol, bid_vol, ask_vol = (self._fraction(role, row) for role in _VOLS)
            option.implied_vol = option.stated_vol = vol or mid_of(bid_vol, ask_vol) or vol
        except Unreadable:
            if option.mid is None:
                raise

    def _context(self, option: Option, row: Row) -> None:
        """Cells that the quote itself can do without."""
        for role, at in self.incidental:
            if (cell := row.at(at)) is not None:
                with suppress(Unreadable):
                    self._note(option, role, cell, row)

    def _note(self, option: Option, role: str, cell: Cell, row: Row) -> None:
        if role in ("last", "spot"):
            setattr(option, role, self.spelling.number(cell, row.number))
        elif role == "spot_bid" and not option.spot:
            option.spot = mid_of(*(self.spelling.number(c, row.number) for c in (cell, self._at(row, "spot_ask"))))
        elif role in _RATES or (role == "delta" and not self.by_delta):
            setattr(option, role, self._fraction(role, row))
        elif role == "time" and (moment := self.spelling.moment(cell, row.number)):
            option.time = self._timed(moment, row, "time", "time_of_day")
        elif role == "days_to_expiry":
            option.stated_years = (self.spelling.number(cell, row.number) or 0) * self.scales[role]
        elif role == "style":
            option.american = _AMERICAN.get(str(cell)[0].lower())
        elif role == "am_settlement":
            option.at_open = _FLAGS.get(str(cell)[0].lower())

    def _fraction(self, role: str, row: Row) -> float | None:
        return self.spelling.fraction(self._at(row, role), self.scales.get(role, 1.0), row.number)
