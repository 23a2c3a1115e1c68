"""From a file's tables to one listing, in which every sheet is accounted for."""

from collections import Counter
from dataclasses import fields
from itertools import pairwise

from polyvol.chains.files.table import Row, Table
from polyvol.chains.findings import Findings
from polyvol.chains.layouts import headings
from polyvol.chains.layouts.header import HEADER_SEARCH_ROWS, STRIKES, Header, find_header, sections, with_blank_header
from polyvol.chains.layouts.matrix import melt_matrices
from polyvol.chains.layouts.roles import find_roles
from polyvol.chains.layouts.rows import read_rows
from polyvol.chains.layouts.spelling import Spelling
from polyvol.chains.layouts.titles import read_titles
from polyvol.chains.listing import Listing, Option, Titles
from polyvol.chains.options import ReadLimits
from polyvol.chains.text.columns import VALUES, field_of, role_of, ruled_out, unsided
from polyvol.chains.text.numbers import is_number
from polyvol.checkpoint import Checkpoint

_WIDEST_ROW = 1000
_LONGEST_TITLE_SHEET = 20  # rows; a longer sheet is some other table, unless it is all labels and values
_OWN_TITLES = ("time", "spot", "rate", "dividend_yield")  # may differ from one sheet to the next


def list_options(tables: list[Table], findings: Findings, limits: ReadLimits, checkpoint: Checkpoint) -> Listing:
    names = [table.name for table in tables if table.name]
    chosen = findings.given("sheet") if names else None
    if chosen and chosen not in names:
        findings.refuse("sheet", f"must be one of those in the file: {', '.join(names[:12])}")
    listings, title_sheets, unread = [], [], []
    for table in tables:
        checkpoint()
        findings.unsaved = findings.unsaved or table.unsaved
        if chosen and table.name != chosen:
            unread.append(_sheet_entry(table, "other_sheet", f"Only the sheet {chosen} is read."))
        elif read := _read_table(table, findings, limits, checkpoint):
            limits.check_whole(table.is_cut)
            listings += read
        elif (titles := _as_titles(table, findings)) != Titles():
            title_sheets.append(Listing("", titles=titles))
        else:
            unread.append(_sheet_entry(table, "not_a_table", _why_unread(table, findings)))
    if not listings:
        _refuse_without_table([table for table in tables if table.name == (chosen or table.name)], findings)
    _check_named_columns(findings)
    whole = _merged(listings + title_sheets)
    whole.unread_sheets = unread
    limits.check("options", len(whole.options))
    return whole


def _read_table(table: Table, findings: Findings, limits: ReadLimits, checkpoint: Checkpoint) -> list[Listing]:
    """One listing for each block of the table, or none if it holds no options."""
    if any(len(row.cells) > _WIDEST_ROW and any(row.cells[_WIDEST_ROW:]) for row in table.rows):
        findings.refuse("file", f"has a row of more than {_WIDEST_ROW} cells")
    wanted = findings.given("columns") or {}
    table = with_blank_header(table, wanted)
    if header := find_header(table, wanted):
        limits.check("options", (len(table.rows) - header.index - 1) * len(header.sides))
        listings = [read_rows(*section, findings, checkpoint) for section in sections(table, header)]
        _record(header, findings)
    else:
        melted = ((each, find_header(each, {})) for each in melt_matrices(table, findings, limits))
        listings = [read_rows(each, found, findings, checkpoint, "vol_matrix") for each, found in melted if found]
    for listing in listings:
        vars(listing.titles).update(table.market)
    return listings


def _record(header: Header, findings: Findings) -> None:
    read = [at for columns in header.sides.values() for at in columns.values()]
    headings.record(findings, header.names, header.columns(), read)
    # Several expiries side by side repeat the headings of the quotes.
    repeats = Counter(name for name in header.names if role_of(name) in VALUES - {"vol"}).most_common(1)
    if repeats and repeats[0][1] > len(header.sides):
        message = f"{repeats[0][1]} columns are headed {repeats[0][0]}, and not all are read. Choose in `columns`."
        findings.warn("unread_columns", message)


def _merged(listings: list[Listing]) -> Listing:
    """Where blocks or sheets differ in a title, such as the date, each option keeps its own."""
    for name in _OWN_TITLES:
        stated = [(each, value) for each in listings if each.options and (value := getattr(each.titles, name))]
        if len({value for _, value in stated}) > 1:
            for listing, value in stated:
                for option in listing.options:
                    if getattr(option, name) is None:
                        setattr(option, name, value)
                setattr(listing.titles, name, None)
    whole = listings[0]
    for listing in listings[1:]:
        whole.options += listing.options
        whole.futures += listing.futures
        for each in fields(Titles):
            if getattr(whole.titles, each.name) is None:
                setattr(whole.titles, each.name, getattr(listing.titles, each.name))
    return whole


def _as_titles(table: Table, findings: Findings) -> Titles:
    """The market, where it has a sheet of its own."""
    if len(table.rows) > _LONGEST_TITLE_SHEET and not all(str(row.at(0)).endswith(":") for row in table.rows):
        return Titles()
    titles = read_titles(table.rows, Spelling(table, (), (), findings))
    return Titles(spot=titles.spot, time=titles.time, rate=titles.rate, dividend_yield=titles.dividend_yield)


def _sheet_entry(table: Table, reason: str, message: str) -> Option:
    return Option(max(table.rows[0].number, 1) if table.rows else 1, table.name, reason=reason, message=message)


def _why_unread(table: Table, findings: Findings) -> str:
    if table.hidden:
        return "The sheet is hidden."
    if len(table.rows) > _LONGEST_TITLE_SHEET:
        count = "many" if table.is_cut else len(table.rows)
        findings.warn("unread_sheet", f"The sheet {table.name} has {count} rows, but no table of options.")
    return "The sheet has no table of options."


def _check_named_columns(findings: Findings) -> None:
    known = {heading.casefold() for heading in findings.headings}
    known |= {headings.CELLS} if headings.CELLS in findings.columns.values() else set()
    known |= {f"#{number}" for number in range(1, len(findings.headings) + 1)}
    for role, heading in findings.options.get("columns", {}).items():
        if heading and heading.strip().casefold() not in known:
            findings.need("columns", f"gives {heading[:40]!r} for {field_of(role)}, but the file has no such heading")


def _refuse_without_table(tables: list[Table], findings: Findings) -> None:
    """Say all that the likeliest header lacks."""
    heads = ((table, [*table.rows[:HEADER_SEARCH_ROWS], *table.rows[-1:]]) for table in tables)
    candidates = [(row, below, table) for table, rows in heads for row, below in pairwise(rows)]
    row, _, table = max(candidates, key=lambda each: _likelihood(*each[:2]), default=(Row(0, []), None, Table([])))
    wanted = findings.options.get("columns", {})
    named = headings.locate(wanted, row.cells)
    body = [each for each in table.rows if each.number > row.number]
    known = find_roles(row.cells[:_WIDEST_ROW], body, named, ruled_out(wanted))
    columns = {role: places[0] for role, places in known.items() if role != "vol"}
    headings.record(findings, row.cells[:_WIDEST_ROW], columns, [])
    roles = set(map(unsided, known))
    above = [each for each in table.rows[:HEADER_SEARCH_ROWS] if each.number < row.number]
    titles = read_titles(above, Spelling(table, (), (), findings))
    lacking = {"strike (or symbol)": not roles & STRIKES, "bid and ask (or price, or implied_vol)": not roles & VALUES}
    missing = " and ".join(name for name, lacks in lacking.items() if lacks) or "the strike, or of the quotes"
    findings.need("file", "has no table of options and no matrix of vols")
    _check_named_columns(findings)
    findings.need("columns", f'must give the heading of {missing}, as in {{"strike": "K"}}; "#3" is the third column')
    for option, stated in (
        ("expiry", roles & {"expiry", "symbol"} or titles.expiry),
        ("spot", roles & {"spot", "forward"} or titles.spot),
        ("valuation_time", "time" in roles or titles.time),
    ):
        if not stated and option not in findings.options:
            unless = ", unless the maturities are in years or tenors" * (option == "valuation_time")
            findings.need(option, f"is needed, as an option or as a field of `columns`{unless}")
    raise findings.refusal()


def _likelihood(row: Row, below: Row) -> tuple[int, int]:
    """Of being the header: it has words over the cells below, and known ones most of all."""
    over = row.cells[: min(len(below.cells), _WIDEST_ROW)]
    words = [cell for cell in over if isinstance(cell, str) and not is_number(cell)]
    return len(words) + sum(bool(role_of(word)) for word in words), len(row.cells)
