"""Tables with one option in a row, or a call beside a put."""

from collections.abc import Collection
from datetime import date
from itertools import pairwise

from polyvol.chains.files.table import Row, Table
from polyvol.chains.findings import Findings
from polyvol.chains.layouts.header import PRICES, Header
from polyvol.chains.layouts.one_option import NUMERIC, OptionReader
from polyvol.chains.layouts.spelling import Spelling
from polyvol.chains.layouts.titles import group_title, is_footer, read_titles
from polyvol.chains.listing import Listing, Option, typical
from polyvol.chains.text.cells import Cell, show
from polyvol.chains.text.columns import dialect_of, side_named, unsided
from polyvol.chains.text.dates import date_named, day_of
from polyvol.chains.text.numbers import is_percentage
from polyvol.checkpoint import Checkpoint

_GROUPED = ("expiry", "strike", "side")
_LONGEST_FOOTER = 5  # rows
_WIDEST_PRICE_RATIO = 5.0  # between two columns that both hold an option's price


def read_rows(table: Table, header: Header, findings: Findings, checkpoint: Checkpoint, layout: str = "") -> Listing:
    """The options of a table, each with what the table's titles say of it."""
    titles, body = table.rows[: header.index], table.rows[header.index + 1 :]
    while len(body) > 1 and len(titles) < header.index + _LONGEST_FOOTER and is_footer(body[-1]):
        titles.append(body.pop())
    is_grouped = not layout and bool(body and group_title(body[0]))
    may_be_grouped = is_grouped or not header.columns().keys() & {"expiry", "symbol"}
    groups = {row.number: day for row in body if may_be_grouped and (day := group_title(row))}
    _fill_down(body, {columns[role] for columns in header.sides.values() for role in _GROUPED if role in columns})
    spelling = _spelling(table, [*titles, Row(0, [*groups.values()])], body, header, findings)
    spelling.rate_unit = (dialect := dialect_of(header.names)).rate_unit
    layout = layout or ("long" if "" in header.sides else "calls_beside_puts")
    listing = Listing(layout, titles=read_titles(titles, spelling), dialect=dialect)
    if not is_grouped:
        _settle_expiry(table, body, header, spelling, listing)
    readers = [OptionReader(table, body, header, side, spelling, listing.titles) for side in header.sides]
    for count, row in enumerate(body):
        if count % 2000 == 0:
            checkpoint()
        if row.number in groups:
            listing.titles.expiry = spelling.expiry(groups[row.number], 1.0, row.number)
            if "" in header.sides:
                readers[0].side = side_named(row.cells) or readers[0].side
            continue
        for option in (reader.read(row) for reader in readers):
            is_future = option.venue and not option.side and not option.strike
            (listing.futures if is_future else listing.options).append(option)
    _pass_over_false_prices(listing.options, header)
    _check_percent_premiums(body, header, findings)
    _date_by_name(table, spelling, listing)
    return listing


def _fill_down(rows: list[Row], columns: set[int]) -> None:
    """Merged cells and pivot tables give a value once, on the first row of its group."""
    for column in columns:
        if rows and rows[0].at(column) is not None and sum(row.at(column) is None for row in rows) * 2 >= len(rows):
            for above, row in pairwise(rows):
                if column < len(row.cells) and row.cells[column] is None:
                    row.cells[column] = above.at(column)


def _spelling(table: Table, titles: list[Row], body: list[Row], header: Header, findings: Findings) -> Spelling:
    roles = {at: role for columns in header.sides.values() for role, at in columns.items()}
    numeric, dated = ([at for at, role in roles.items() if role in kind] for kind in (NUMERIC, ("expiry", "time")))
    dates = [*(row.at(at) for row in body for at in dated), *(cell for row in titles for cell in row.cells)]
    return Spelling(table, (row.at(at) for row in body for at in numeric), dates, findings)


def _settle_expiry(table: Table, body: list[Row], header: Header, spelling: Spelling, listing: Listing) -> None:
    """Where the rows have no expiry it is the user's, a title's, the sheet's name, or a column headed Date."""
    findings, titles = spelling.findings, listing.titles
    if all(columns.keys() & {"expiry", "symbol"} for columns in header.sides.values()):
        columns = header.columns()
        if not titles.expiry and not any(role.endswith("symbol") for role in columns):
            _name_expiries(dict.fromkeys(cell for row in body if (cell := row.at(columns["expiry"]))), spelling)
        return
    if given := findings.given("expiry"):
        if len(given) > 1:
            findings.need("expiry", "must be one date or tenor: a list is for a matrix with no row of maturities")
        titles.expiry = spelling.expiry(given[0], 1.0, 0)
    elif titles.expiry is None:
        titles.expiry = spelling.expiry(date_named(table.name), 1.0, 0)
    for columns in header.sides.values() if titles.expiry is None else ():
        if "days_to_expiry" in columns:
            columns["expiry"] = columns.pop("days_to_expiry")
        elif "time" in columns and "time" not in header.named and str(header.names[columns["time"]]).lower() == "date":
            columns["expiry"] = columns.pop("time")
        else:
            findings.need("expiry", "is needed: the file gives no expiry. Give it, or name its column in `columns`")


def _name_expiries(cells: Collection[Cell], spelling: Spelling) -> None:
    """Where no expiry can be read, as with months such as 202603 or Mar-26, the user lists a date for each."""
    if not cells or any(map(spelling.is_expiry, cells)):
        return
    given = spelling.findings.given("expiry") or []
    if len(given) != len(cells):
        listed = ", ".join(map(show, list(cells)[:12]))
        spelling.findings.need("expiry", f"must list a date for each of the {len(cells)} expiries, in order: {listed}")
        given = ["1Y"] * len(cells)
    spelling.expiries = dict(zip(cells, given, strict=True))


def _pass_over_false_prices(options: list[Option], header: Header) -> None:
    """Barchart's Premium is that of a whole contract, and its Price the underlying's. Other prices give that away."""
    ratio = typical(each.price / other for each in options if each.price and (other := each.ask or each.last)) or 1.0
    if ratio > _WIDEST_PRICE_RATIO and not any(role.endswith("price") for role in header.named):
        for option in options:
            option.price = None
        for columns in header.sides.values():
            columns.pop("price", None)


def _check_percent_premiums(body: list[Row], header: Header, findings: Findings) -> None:
    priced = [at for role, at in header.columns().items() if unsided(role) in PRICES]
    if "premium_scale" not in findings.options and any(is_percentage(row.at(at)) for row in body for at in priced):
        remedy = "For percentages of the spot, give `premium_scale` as spot / 100. For vols, name them in `columns`."
        findings.warn("premium_unit_assumed", "The premiums have percent signs, and are read as plain numbers.", remedy)


def _date_by_name(table: Table, spelling: Spelling, listing: Listing) -> None:
    """A sheet named by a date before its expiries holds that day's quotes."""
    if listing.titles.time is None and (day := date_named(table.name)):
        days = [day_of(option.expiry) for option in listing.options if isinstance(option.expiry, date)]
        named = spelling.expiry(day, 1.0, 0)
        if isinstance(named, date) and days and day_of(named) <= min(days) and day_of(named) < max(days):
            listing.titles.time = named
