"""A matrix as a long table, with one row for each cell."""

import re
from itertools import pairwise
from typing import NamedTuple

from polyvol.chains.files.table import Row
from polyvol.chains.findings import Findings
from polyvol.chains.layouts import axes, headings
from polyvol.chains.layouts.headings import CELLS
from polyvol.chains.text.cells import Cell
from polyvol.chains.text.columns import field_of, role_of, says_percent, time_unit_of
from polyvol.chains.text.numbers import is_number, size_of

CARRIED = ("forward", "discount", "spot", "time", "rate", "dividend_yield", "underlying")  # extra rows or columns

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


def melt(matrix: Matrix, sheet: str, findings: Findings) -> list[Row]:
    titles, shown, header, body, labels, across = matrix
    corner = header.at(labels)
    words = " ".join(cell for row in [*titles, header] for cell in row.cells if isinstance(cell, str)).lower()
    for pattern, what in _NOT_READ.items():
        if re.search(pattern, words) and not _named_contents(findings):
            findings.refuse("file", f"is a matrix with {what}: give implied vols or prices, by strike or by moneyness")
    extra_columns = {role: at for at, role in enumerate(map(role_of, header.cells)) if role in CARRIED and at != labels}
    extra_rows = {role: row for row in body if (role := role_of(row.at(labels))) in CARRIED}.values()
    body = [row for row in body if role_of(row.at(labels)) not in CARRIED]
    down, along = [row.at(labels) for row in body], [header.at(at) for at in across]
    by_strike = axes.rows_are_strikes(corner, down, along, findings)
    name, relabel = axes.strike_axis(corner, down if by_strike else along, words, findings)
    grid = [[row.at(at) for at in across] for row in body]
    smiles = [*map(list, zip(*grid, strict=True))] if by_strike else grid
    contents = _contents(f"{words} {sheet.lower()}", smiles, findings)
    unlabelled = _unlabelled(header, body, labels, across)
    across = sorted({*across, *unlabelled})
    headings.record(findings, shown, {role_of(name) if by_strike else "expiry": labels} | extra_columns, across)
    findings.columns.setdefault(field_of(role_of(contents)), CELLS)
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
    return next((role for role, heading in findings.options.get("columns", {}).items() if heading == CELLS), "")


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
