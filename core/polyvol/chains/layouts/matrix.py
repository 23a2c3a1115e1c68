"""Find the matrices in a table: vols or prices, with strikes or deltas on one axis and expiries on the other."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import accumulate

from polyvol.chains.files.table import Row, Table
from polyvol.chains.findings import Findings
from polyvol.chains.layouts import axes, headings
from polyvol.chains.layouts.header import HEADER_SEARCH_ROWS, SAMPLE_ROWS
from polyvol.chains.layouts.melting import CARRIED, Matrix, melt
from polyvol.chains.options import ReadLimits
from polyvol.chains.text.cells import Cell
from polyvol.chains.text.columns import role_of, ruled_out


def melt_matrices(table: Table, findings: Findings, limits: ReadLimits) -> list[Table]:
    """A long table of the same quotes for each matrix, under the same titles. Empty if there is no matrix."""
    wanted = findings.options.get("columns", {})
    melted, count, rows = [], 0, table.rows
    for start, end in _blocks(rows):
        if matrix := _find(rows[start:end], wanted, findings):
            limits.check("options", count := count + len(matrix.body) * len(matrix.across))
            melted.append(replace(table, rows=[*matrix.titles, *melt(matrix, table.name, findings)]))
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
        if body and (parts := _parts(body[0])):
            row, body = _spread_over(row, body[0], parts), body[1:]
        header = _renamed(row, wanted)
        if titles and axes.is_first_row_of_table(header, titles[-1]):
            if all(len(each.cells) >= len(row.cells) - 1 and not axes.heads_matrix(each) for each in body[:2]):
                return None
            continue  # the market, as a small table over the matrix
        if found := axes.find_axes(header, body[:SAMPLE_ROWS], CARRIED):
            labels, across = found
            if axes.is_row_of_vols(row, body[0], labels, across):
                body, header = [row, *body], _given_maturities(row, labels, across, findings)
                row = Row(row.number, [None] * len(row.cells))
            return Matrix(titles, row.cells, header, body, labels, across)
    return None


def _parts(row: Row) -> list[str] | None:
    """What a second header says of each column, if it holds only words such as Bid and Ask, or Mid and Spread."""
    parts = ["spread" if str(cell).lower() in ("spread", "sprd") else role_of(cell) for cell in row.cells]
    named = {part for part, cell in zip(parts[1:], row.cells[1:], strict=True) if cell is not None}
    return parts if len(named) > 1 and named <= {"bid", "ask", "price", "spread"} else None


def _spread_over(row: Row, below: Row, parts: list[str]) -> Row:
    """A label stands for all the columns under it. Of those the mid is read, or else the bid and the ask."""
    read = ("price",) if "price" in parts else ("bid", "ask")
    labels = accumulate(map(row.at, range(1, len(parts))), lambda left, label: label or left)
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
