"""The spot, date and rates in the rows above a table."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

from polyvol.chains.files.table import Row
from polyvol.chains.layouts.spelling import Spelling
from polyvol.chains.listing import Moment, Titles, mid_of
from polyvol.chains.text import dates
from polyvol.chains.text.cells import Cell, show
from polyvol.chains.text.columns import role_of, side_named, side_of
from polyvol.chains.text.numbers import Unreadable, in_own_mark, is_number, is_percentage
from polyvol.chains.text.symbols import parse_symbol

_LABELLED = re.compile(r"[#\s]*([^\d:=]{1,30}0?)\s*[:=]\s*(.*)")
_ASSIGNED = re.compile(r"(\w+) ?= ?(\S+?)[,;]?(?=\s|$)")
_SAYS_EXPIRY = re.compile(r"\bexp(ir|\b)|matur|verfall|[eé]ch[eé]ance|到期|\d ?(d|days?|dte)\b", re.IGNORECASE)
_SAYS_TIME = re.compile(r"\b(as of|date|valuation|trade|quote|download)", re.IGNORECASE)
_EXPIRY_REACH = 36  # characters, from the word to the end of its date
_SPACED = re.compile(r".*?\b(spot|as of|on(?= \d))\s+(.+)", re.IGNORECASE)


def read_titles(rows: list[Row], spelling: Spelling) -> Titles:
    """Labelled values, as in "Spot: 100" or two cells "Spot" and "100", and the two bare lines of Cboe's old layout."""
    titles, clock, prices = Titles(), None, dict[str, float | None]()
    rates: dict[str, tuple[Cell, Cell, float]] = {}
    for row in _labels_beside_values(rows):
        cells: list[Cell] = [cell for cell in row.cells[:50] if cell is not None]
        if cells and is_number(cells[0]):
            del cells[0]  # the index that pandas adds
        for label, value, following in _pairs(cells):
            with suppress(Unreadable):
                role = "time" if label == "on" else role_of(label)
                if role in ("last", "spot_bid", "spot_ask"):
                    prices[role] = prices.get(role) or _number(value, spelling, row)
                elif role == "spot" and (market := re.fullmatch(r"([\d.,]+) ?/ ?([\d.,]+)", str(value))):
                    prices["spot_bid"], prices["spot_ask"] = (_number(each, spelling, row) for each in market.groups())
                elif role in ("time", "time_of_day") and dates.parse_clock(value):
                    clock = value
                elif role in ("rate", "dividend_yield") and (number := _number(value, spelling, row)) is not None:
                    rates[role] = label, value, number
                else:
                    role = "time" if role == "time_of_day" and dates.any_moment(value) else role
                    _note(titles, role, _rejoined(value, following), spelling, row)
        with suppress(Unreadable):
            if len(cells) > 1 and re.fullmatch(r"[\^$./\w]+ ?\(.+\)", str(cells[0])) and is_number(cells[1]):
                prices["last"] = prices.get("last") or _number(cells[1], spelling, row)
            if cells and "@" in str(cells[0]) and dates.is_date_or_tenor(cells[0]):
                _note(titles, "time", cells[0], spelling, row)
        if len(cells) == 1:
            titles.side = side_of(cells[0]) or titles.side
            if titles.expiry is None and _SAYS_EXPIRY.search(str(cells[0])) and (day := group_title(row)):
                titles.expiry, titles.side = spelling.expiry(day, 1.0, row.number), side_named(cells[0]) or titles.side
            if re.search(r"\brates?\b.* in (%|percent)", str(cells[0]), re.IGNORECASE):
                spelling.rate_unit = "percent"
    titles.spot = titles.spot or prices.get("last") or mid_of(prices.get("spot_bid"), prices.get("spot_ask"))
    titles.time = titles.time and dates.with_clock(titles.time, clock)
    plain = [number for _, value, number in rates.values() if number and not is_percentage(value)]
    for role, (label, value, number) in rates.items():
        setattr(titles, role, number * (0.01 if is_percentage(value) else spelling.rate_scale(label, plain)))
    return titles


def group_title(row: Row) -> str | None:
    """The expiry of the rows below, where a row holds only a date and remarks: "17-Jun-26 (30d); CSize 100"."""
    if len(filled := set(row.cells) - {None}) != 1 or parse_symbol(title := str(filled.pop())):
        return None
    if said := _SAYS_EXPIRY.search(title):  # of two dates, it is the one after the word
        return dates.date_named(title) or dates.date_named(title[said.start() :][:_EXPIRY_REACH])
    return None if _SAYS_TIME.search(title) else dates.date_named(re.split(r" ?[(;]", title)[0])


def is_footer(row: Row) -> bool:
    """A sentence under a table, such as Barchart's "Downloaded from Barchart.com as of ..."."""
    first, *rest = row.cells
    return not any(rest) and bool(re.match(r"\W*[A-Za-z]{2,}:? ", str(first))) and not parse_symbol(first)


def _labels_beside_values(rows: list[Row]) -> list[Row]:
    """Titles may also be a small table: a row of names over one row of values."""
    widths = [*(sum(cell is not None for cell in row.cells) for row in rows), 0]
    pairs = []
    for at, (names, values) in enumerate(pairwise(rows)):
        is_table = widths[at + 2] != widths[at + 1] and not re.search(r"\d", "".join(map(str, names.cells)))
        if is_table and len(names.cells) > 1:
            pairs += [Row(values.number, [name, values.at(at)]) for at, name in enumerate(names.cells[:50]) if name]
    return [*rows, *pairs]


def _pairs(cells: list[Cell]) -> Iterator[tuple[Cell, Cell, Cell]]:
    """Each label, its value, and the cell after that."""
    padded = [*cells, None, None]
    for index, cell in enumerate(cells):
        if isinstance(cell, str):
            match = _LABELLED.fullmatch(cell) or _SPACED.fullmatch(cell)
            if len(assigned := _ASSIGNED.findall(cell)) > 1:
                yield from ((label, value, None) for label, value in assigned)
            elif match and match[2]:
                yield match[1], match[2], padded[index + 1]
            else:
                yield cell, padded[index + 1], padded[index + 2]


def _rejoined(value: Cell, following: Cell) -> Cell:
    """An unquoted "March 13, 2026" or "4,000.00" falls into two cells."""
    if re.fullmatch(r"\d{1,2},\d{3}\.\d+", number := f"{value},{following}"):
        return number
    joined = f"{value}, {following}"
    return joined if not dates.is_date_or_tenor(value) and dates.is_date_or_tenor(joined) else value


def _number(cell: Cell, spelling: Spelling, row: Row) -> float | None:
    return spelling.number(in_own_mark(cell), row.number)


def _note(titles: Titles, role: str, value: Cell, spelling: Spelling, row: Row) -> None:
    if role in ("spot", "underlying") and titles.spot is None and is_number(value):
        titles.spot = _number(value, spelling, row)
    elif role == "time" and titles.time is None:
        titles.unread_time = None if value is None else f"{show(value)} in row {row.number}"
        titles.time = _day(value, spelling, row)
    elif role == "expiry" and titles.expiry is None and dates.is_date_or_tenor(value):
        titles.expiry = dates.parse_tenor(value) or spelling.moment(value, row.number)


def _day(cell: Cell, spelling: Spelling, row: Row) -> Moment | None:
    """Beside the user's valuation time a title's date only tells days apart, so its order is not asked for."""
    given = spelling.findings.options.get("valuation_time")
    if given is None or spelling.order:
        return spelling.moment(cell, row.number)
    either = filter(None, (dates.parse_moment(cell, order, row.number) for order in ("day_first", "month_first")))
    return min(either, key=lambda moment: abs(dates.day_of(moment) - dates.day_of(given)), default=None)
