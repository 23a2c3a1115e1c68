"""Find a table's header, and which columns describe its calls and which its puts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

from polyvol.chains.files.table import Row, Table
from polyvol.chains.layouts.headings import locate
from polyvol.chains.layouts.roles import Places, find_roles
from polyvol.chains.text.cells import Cell
from polyvol.chains.text.columns import PER_SIDE, VALUES, role_of, ruled_out, side_in, unsided
from polyvol.chains.text.numbers import is_number, size_of
from polyvol.chains.text.symbols import parse_symbol

HEADER_SEARCH_ROWS = 100
SAMPLE_ROWS = 50
Columns = dict[str, int]  # role → position
STRIKES = {"strike", "moneyness", "symbol"}

_SIDE_ROLES = {"side", "is_call"}
_PER_SIDE = PER_SIDE | {"side"}
PRICES = {"bid", "ask", "price", "last"}


@dataclass
class Header:
    index: int  # in the table's rows
    names: list[Cell]
    sides: dict[str, Columns]  # under "call" and "put", or under "" where a row holds one option
    named: Columns  # by the user

    def columns(self) -> Columns:
        """Every role once, as "call bid" and the like where the sides differ."""
        return {
            f"{side} {role}" if side and role in PER_SIDE else role: at
            for side, columns in reversed(self.sides.items())
            for role, at in columns.items()
            if not (side and role == "side")
        }


def with_blank_header(table: Table, wanted: Mapping[str, str]) -> Table:
    """A table that starts with its first option gets a header of no names, if the user names columns by number."""
    first = table.rows[0] if table.rows else Row(0, [])
    by_number = wanted and all(text[:1] in ("", "#") for text in wanted.values())
    if by_number and _is_data(first, locate(wanted, first.cells)):
        return replace(table, rows=[Row(0, [None] * len(first.cells)), *table.rows])
    return table


def find_header(table: Table, wanted: Mapping[str, str]) -> Header | None:
    """The first row that names both a strike (or a symbol) and a quote. `wanted` is the option `columns`."""
    for index, row in enumerate(table.rows[:HEADER_SEARCH_ROWS]):
        above = table.rows[index - 1] if index else Row(0, [])
        # Under a row of "Calls" and "Puts", the strike's name may stand in that upper row.
        names = [cell or (above.at(i) if role_of(above.at(i)) else None) for i, cell in enumerate(row.cells)]
        if _lacks_first_heading(row, table.rows[index + 1 : index + SAMPLE_ROWS]):
            names.insert(0, None)
        named = locate(wanted, names)
        roles = {unsided(role) for role in [*map(role_of, names), *named]}
        if roles & (STRIKES | {"call", "delta", "side"}) and roles & (VALUES | {"call"}) and not _is_data(row, named):
            body = table.rows[index + 1 :]
            sides = _assign(find_roles(names, body, named, ruled_out(wanted)), names, above, body)
            if sides and all(_is_complete(columns) for columns in sides.values()):
                return Header(index, names, sides, named)
    return None


def _lacks_first_heading(header: Row, sample: list[Row]) -> bool:
    """R and pandas give row numbers no heading, and NSE's empty first column may lose its own."""
    wider = _width(header) + 1
    if header.at(0) is None or sum(_width(row) == wider for row in sample) * 4 <= max(len(sample), 8):
        return False
    firsts = [size_of(row.at(0)) for row in sample if row.at(0) is not None]
    return not firsts or firsts in ([*range(len(sample))], [*range(1, len(sample) + 1)])


def _width(row: Row) -> int:
    return max((at for at, cell in enumerate(row.cells, 1) if cell is not None), default=0)


def _is_data(row: Row, named: Columns) -> bool:
    return any(is_number(row.at(at)) or parse_symbol(row.at(at)) for role, at in named.items() if role in STRIKES)


def sections(table: Table, header: Header) -> list[tuple[Table, Header]]:
    """Tables that were pasted one under another repeat the header, each under titles such as an expiry or "Puts"."""
    rows, names = table.rows, table.rows[header.index].cells
    heads = [at for at in range(header.index, len(rows)) if rows[at].cells == names]
    starts = [0]
    for before, start in pairwise(heads):
        while start - 1 > before and _is_title(rows[start - 1]):
            start -= 1
        starts.append(start)
    if starts[1:] == heads[1:]:  # no titles: the pieces are one table
        repeats = set(heads[1:])
        return [(replace(table, rows=[row for at, row in enumerate(rows) if at not in repeats]), header)]
    spans = zip(heads, starts, [*starts[1:], len(rows)], strict=True)
    return [(replace(table, rows=rows[start:end]), replace(header, index=at - start)) for at, start, end in spans]


def _is_title(row: Row) -> bool:
    cells = [cell for cell in row.cells if cell is not None]
    return len(cells) <= 2 and not is_number(cells[0]) and not parse_symbol(cells[0])


def _is_complete(columns: Columns) -> bool:
    by_delta = "delta" in columns and not columns.keys() & PRICES
    return bool(columns.keys() & VALUES and (columns.keys() & STRIKES or by_delta))


def _assign(best: Places, names: list[Cell], above: Row, body: list[Row]) -> dict[str, Columns]:
    shared = {role: places[0] for role, places in best.items() if " " not in role}
    doubled = {role: places for role, places in best.items() if role in _PER_SIDE and len(places) == 2}
    has_two_quotes = doubled.keys() & VALUES or any(unsided(role) in VALUES for role in best if " " in role)
    if (best.keys() - doubled.keys()) & _SIDE_ROLES or not has_two_quotes:
        if not shared.keys() & _SIDE_ROLES and (at := _column_of_sides(names, body)) is not None:
            shared["side"] = at
        return {"": _settled(shared)}
    sides: dict[str, Columns] = {}
    for half, side in enumerate(_left_to_right(names, above)):
        own = {role: places[half] for role, places in doubled.items()}
        own |= {unsided(role): places[0] for role, places in best.items() if role.startswith(f"{side} ")}
        if own:
            common = {role: at for role, at in shared.items() if role not in _PER_SIDE or role == "implied_vol"}
            if len(best.get("strike", ())) == 2:
                common["strike"] = best["strike"][half]
            sides[side] = _settled(common | own)
    return sides


def _column_of_sides(names: list[Cell], body: list[Row]) -> int | None:
    """Whatever its name, a column of both "call" and "put" gives the side. One of signs needs a name that says so."""
    sample = body[:: len(body) // SAMPLE_ROWS | 1]  # an odd step, because calls and puts may alternate
    for at, name in enumerate(names):
        sides = [side_in(row.at(at), role_of(name)) for row in sample]
        if "call" in sides and "put" in sides and sides.count("") * 2 < len(sides):
            return at
    return None


def _left_to_right(names: list[Cell], above: Row) -> tuple[str, str]:
    """Calls are on the left unless the header, or a row of group names over it, says otherwise."""
    for cells in (names, above.cells):
        marks = [side for cell in cells if (side := role_of(cell).split(" ")[0]) in ("call", "put")]
        if len(set(marks)) == 2:
            return ("call", "put") if marks[0] == "call" else ("put", "call")
    return "call", "put"


def _settled(columns: Columns) -> Columns:
    if (volume_or_vol := columns.pop("vol", None)) is not None and not columns.keys() & VALUES:
        columns["implied_vol"] = volume_or_vol
    return columns
