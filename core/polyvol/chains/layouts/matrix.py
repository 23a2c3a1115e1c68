"""Matrices of vols or prices, with strikes or deltas against expiries, as long tables with one row for each cell."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import NamedTuple

from polyvol.chains.files.table import Row, Table
from polyvol.chains.findings import Findings
from polyvol.chains.layouts import axes, headings
from polyvol.chains.layouts.header import HEADER_SEARCH_ROWS, SAMPLE_ROWS
from polyvol.chains.options import ReadLimits
from polyvol.chains.text.cells import Cell
from polyvol.chains.text.columns import field_of, role_of, ruled_out, says_percent, time_unit_of
from polyvol.chains.text.numbers import is_number, size_of

_CARRIED = ("forward", "discount", "spot", "time", "rate", "dividend_yield", "underlying")  # extra rows or columns

_NOT_READ = {
    r"\bvariances?\b|local vol": "variances or local vols",
    r"(?<!log.)\bnormal vol|bachelier": "normal vols",
}
_PRICES = re.compile(r"\b(call|put|option)s?[ _](?:price|premium)s?\b|premiums")
_STEEPEST_SMILE = 3.0  # the highest vol of an expiry over the lowest, where they only fall or only rise


class Matrix(NamedTuple):
    titles: list[Row]
    shown: list[Cell]  # the header as the file has it
    header: Row
    body: list[Row]
    labels: int  # the column that labels the rows
    across: list[int]


def melt_matrices(table: Table, findings: Findings, limits: ReadLimits) -> list[Table]:
    """A long table of the same quotes for each matrix, under the same titles. Empty if there is no matrix."""
    wanted = findings.options.get("columns", {})
    melted, count, rows = [], 0, table.rows
    for start, end in _blocks(rows):
        if matrix := _find(rows[start:end], wanted, findings):
            limits.check("options", count := count + len(matrix.body) * len(matrix.across))
            melted.append(replace(table, rows=[*matrix.titles, *_melt(matrix, table.name, findings)]))
        elif melted:
            findings.refuse("file", f"has a matrix, and then from row {rows[start].number} a table that is none")
    return melted


def _blocks(rows: list[Row]) -> Iterator[tuple[int, int]]:
    """Matrices one under another each start with a header, under any titles of one cell."""
    start, has_header = 0, False
    for index, row in enumerate(rows):
        if axes.heads_matrix(row):
            first = index
            while first > start and sum(cell is not None for cell in rows[first - 1].cells) == 1:
                first -= 1
            if has_header:
                yield start, first
                start = first
            has_header = True
    yield start, len(rows)


def _find(rows: list[Row], wanted: Mapping[str, str], findings: Findings) -> Matrix | None:
    for index, row in enumerate(rows[:HEADER_SEARCH_ROWS]):
        titles, body = rows[:index], rows[index + 1 :]
        if parts := body and _parts(body[0]):
            row, body = _spread_over(row, body[0], parts), body[1:]
        header = _renamed(row, wanted)
        if titles and axes.is_first_row_of_table(header, titles[-1]):
            if all(len(each.cells) >= len(row.cells) - 1 and not axes.heads_matrix(each) for each in body[:2]):
                return None
            continue  # the market, as a small table over the matrix
        if found := axes.find_axes(header, body[:SAMPLE_ROWS], _CARRIED):
            labels, across = found
            if axes.is_row_of_vols(row, body[0], labels, across):
                body, header = [row, *body], _given_maturities(row, labels, across, findings)
                row = Row(row.number, [None] * len(row.cells))
            return Matrix(titles, row.cells, header, body, labels, across)
        if parts:  # the rows below are vols, and no header
            break
    return None


def _parts(row: Row) -> list[str] | None:
    """What a second header says of each column, if it holds words such as Bid and Ask, or Mid and Spread."""
    roles = ["spread" if str(cell).lower() in ("spread", "sprd") else role_of(cell) for cell in row.cells]
    parts = [part if part in ("bid", "ask", "price", "spread") else "" for part in roles]
    return parts if len(set(parts) - {""}) > 1 and parts.count("") * 2 < len(parts) else None


def _spread_over(row: Row, below: Row, parts: list[str]) -> Row:
    """A label stands for all the columns under it. Of those the mid is read, or else the bid and the ask."""
    read = ("price",) if "price" in parts else ("bid", "ask")
    labels: Iterator[Cell] = accumulate(map(row.at, range(1, len(parts))), lambda left, label: label or left)
    cells = (x if parts[at] in read else axes.UNUSED if parts[at] else row.at(at) for at, x in enumerate(labels, 1))
    return Row(row.number, [row.at(0) or below.at(0), *cells])


def _renamed(row: Row, wanted: Mapping[str, str]) -> Row:
    roles = {at: role for role, at in headings.locate(wanted, row.cells).items()}
    cells: list[Cell] = []
    for at, cell in enumerate(row.cells):
        role = roles.get(at, axes.UNUSED if role_of(cell) in ruled_out(wanted) else None)
        is_already = role is None or role == (axes.axis_named(cell) or role_of(cell))
        cells.append(cell if is_already else "date" if role == "time" else role)
    return Row(row.number, cells)


def _given_maturities(first: Row, labels: int, across: list[int], findings: Findings) -> Row:
    given = findings.given("expiry") or []
    if len(given) != len(across):
        reason = f"is needed: the matrix has no row of maturities. Add one, or list all {len(across)}, as in 1M,3M,1Y"
        reason += ". If it is a table with no header, give `columns`"
        findings.need("expiry", reason)
        given = [f"{count + 1}M" for count in range(len(across))]
    cells = dict(zip(across, given, strict=True)) | {labels: "Strike"}
    return Row(first.number, [cells.get(at) for at in range(len(first.cells))])


def _melt(matrix: Matrix, sheet: str, findings: Findings) -> list[Row]:
    titles, shown, header, body, labels, across = matrix
    corner = header.at(labels)
    words = " ".join(cell for row in [*titles, header] for cell in row.cells if isinstance(cell, str)).lower()
    for pattern, what in _NOT_READ.items():
        if re.search(pattern, words) and not _named_contents(findings):
            findings.refuse("file", f"is a matrix with {what}: give implied vols or prices, by strike or by moneyness")
    extra_columns = {
        role: at for at, role in enumerate(map(role_of, header.cells)) if role in _CARRIED and at != labels
    }
    extra_rows = {role: row for row in body if (role := role_of(row.at(labels))) in _CARRIED}.values()
    body = [row for row in body if role_of(row.at(labels)) not in _CARRIED]
    down, along = [row.at(labels) for row in body], [header.at(at) for at in across]
    by_strike = axes.rows_are_strikes(corner, down, along, findings)
    name, relabel = axes.strike_axis(corner, down if by_strike else along, words, findings)
    grid = [[row.at(at) for at in across] for row in body]
    smiles = [*map(list, zip(*grid, strict=True))] if by_strike else grid
    contents = _contents(f"{words} {sheet.lower()}", smiles, findings)
    unlabelled = _unlabelled(header, body, labels, across)
    across = sorted({*across, *unlabelled})
    headings.record(findings, shown, {role_of(name) if by_strike else "expiry": labels} | extra_columns, across)
    findings.columns.setdefault(field_of(role_of(contents)), headings.CELLS)
    extras = [*(header.at(at) for at in extra_columns.values()), *(row.at(labels) for row in extra_rows)]
    melted = [Row(header.number, [name, f"expiry ({time_unit_of(corner)})", contents, *extras])]
    for row in body:
        for at in across:
            strike, expiry = (row.at(labels), header.at(at))[:: 1 if by_strike else -1]
            extras = [*(row.at(extra) for extra in extra_columns.values()), *(extra.at(at) for extra in extra_rows)]
            value = None if at in unlabelled else row.at(at)  # it is no vol, and must not decide their unit
            melted.append(Row(row.number, [relabel(strike), expiry, value, *extras]))
    return melted


def _unlabelled(header: Row, body: list[Row], labels: int, across: list[int]) -> set[int]:
    """Under a heading such as "1Y6M" or "#N/A" the numbers must be listed as left out, and not vanish."""
    width = max(len(row.cells) for row in [header, *body])
    others = set(range(min(labels + 1, across[0]), width)) - {labels, *across}
    unknown = (at for at in others if not role_of(header.at(at)) and header.at(at) != axes.UNUSED)
    return {at for at in unknown if any(is_number(row.at(at)) for row in body)}


def _named_contents(findings: Findings) -> str:
    return next(
        (role for role, heading in findings.options.get("columns", {}).items() if heading == headings.CELLS), ""
    )


def _contents(words: str, smiles: list[list[Cell]], findings: Findings) -> str:
    """The heading of the cells in the long table. They are vols, unless the user, a title or their shape says not."""
    named, says_vols = _named_contents(findings), re.search(r"vol|\biv\b", words)
    if named.endswith("price"):
        return named
    if not named and not says_vols:
        if said := _PRICES.search(words):
            return f"{said[1]} price" if said[1] in ("call", "put") else "price"
        if sum(map(_is_like_prices, smiles)) * 2 >= len(smiles) > 0:
            reason = "is needed: the matrix looks like prices. Give call_price:*, put_price:* or implied_vol:*"
            findings.need("columns", reason)
    return "implied vol (%)" if says_percent(words) else "implied vol"


def _is_like_prices(cells: list[Cell]) -> bool:
    values = [size for cell in cells if (size := size_of(cell)) > 0]
    steps = {after > before for before, after in pairwise(values) if after != before}
    return len(values) > 2 and len(steps) == 1 and max(values) > _STEEPEST_SMILE * min(values)
