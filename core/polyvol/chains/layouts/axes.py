"""The axes of a vol matrix: where they are, which is the expiries, and whether the other is strikes or deltas."""

import re
from collections.abc import Callable, Collection
from statistics import median

from polyvol.chains.files.table import Row
from polyvol.chains.findings import Findings
from polyvol.chains.text.cells import Cell
from polyvol.chains.text.columns import moneyness_of, role_of, side_of, unsided
from polyvol.chains.text.dates import any_moment, is_date_or_tenor
from polyvol.chains.text.deltas import CURRENCY, parse_delta_label
from polyvol.chains.text.numbers import is_number, size_of

UNUSED = "unused"  # the heading of a column that is not to be read
_AXES = ("strike", "moneyness", "delta", "expiry")
_USUAL_WINGS = {5, 10, 15, 20, 25, 30}  # deltas, each with its mirror image
_NEAR_VOL = 0.25  # vols at neighbouring strikes are within this share of each other
_DAYS_OR_DELTA = re.compile(r"\d?[05] ?d", re.IGNORECASE)


def find_axes(header: Row, sample: list[Row], carried: Collection[str]) -> tuple[int, list[int]] | None:
    """The column that labels the rows, and the columns of vols, if `header` heads a matrix."""
    across = [at for at, cell in enumerate(header.cells) if _is_label(cell)]
    if not across or any(str(cell).endswith(":") for cell in header.cells):
        return None
    named = [at for at, cell in enumerate(header.cells) if at not in across and axis_named(cell)]
    if not named and across[0] == 0 and sample and len(header.cells) >= len(sample[0].cells) and len(across) > 2:
        across = across[1:]  # the corner holds a label or a number too
    # Without a name in its corner, a header must not look like a title that holds a date or a number.
    is_dense = len(across) > 1 and across[-1] - across[0] - header.cells.count(UNUSED) < len(across) * 4 / 3
    kinds = {is_date_or_tenor(header.at(at)) for at in across if not parse_delta_label(header.at(at))}
    is_title = sample and any(map(axis_named, sample[0].cells[:2])) and any(map(_is_label, sample[0].cells))
    if not named and (not is_dense or len(kinds) > 1 or any(map(side_of, header.cells)) or is_title):
        return None
    for labels in [*named[:2], across[0] - 1, across[-1] + 1]:
        if labels < 0 or header.at(labels) == UNUSED or role_of(header.at(labels)) in set(carried) - {"time"}:
            continue
        filled = [row for row in sample if _is_label(row.at(labels)) and any(is_number(row.at(at)) for at in across)]
        widest = max((sum(map(is_number, row.cells)) for row in filled), default=0)
        if filled and len(filled) * 2 >= len(sample) and widest <= len(header.cells) + 1:
            return labels, across
    return None


def heads_matrix(row: Row) -> bool:
    """Whether a row is plainly a header: dates or deltas after an empty corner, or any labels after a named one."""
    corner, *rest = row.cells
    if not (corner is None or axis_named(corner)):
        return False
    labels = [cell for cell in rest if cell is not None]
    tells = _is_label if corner is not None else lambda cell: is_date_or_tenor(cell) or parse_delta_label(cell)
    return len(labels) > 1 and all(map(tells, labels))


def is_first_row_of_table(row: Row, above: Row) -> bool:
    """Whether values stand under a row of different words, as in a long table whose headings are not known."""
    words = [cell for cell in above.cells if cell is not None]
    filled = [cell for cell in row.cells if cell is not None]
    is_header = len(set(words)) > 2 and not any(map(_is_label, words)) and abs(len(words) - len(filled)) < 2
    return is_header and sum(map(_is_label, filled)) > 1 and not any(map(axis_named, filled))


def is_row_of_vols(header: Row, below: Row, labels: int, across: list[int]) -> bool:
    """Whether what was taken for the header is the first row of a matrix that has none."""
    if not all(is_number(header.at(at)) for at in across) or not _is_label(header.at(labels)):
        return False
    pairs = [(size_of(header.at(at)), size_of(below.at(at))) for at in across]
    gaps = [abs(upper / lower - 1) for upper, lower in pairs if upper and lower]
    return not gaps or median(gaps) < _NEAR_VOL


def axis_named(corner: Cell) -> str:
    """What a corner cell such as "Strike" or "Expiry \\ Strike" says that the rows are: one of _AXES, or ""."""
    for name in (corner, re.split(r"\\|/|\||\bvs\b|\bby\b|\bx\b", str(corner))[0]):
        if (role := unsided(role_of(name))) in _AXES:
            return role
    return ""


def rows_are_strikes(corner: Cell, down: list[Cell], across: list[Cell], findings: Findings) -> bool:
    for tells in (_are_deltas, _are_dates):
        if tells(down) != tells(across):
            return tells(down) == (tells is _are_deltas)
    if named := axis_named(corner):
        return named != "expiry"
    if (dated_across := _are_serial_dates(across)) != _are_serial_dates(down):
        return dated_across
    sizes = [median([size_of(cell) for cell in axis] or [0]) for axis in (down, across)]
    if not (min(sizes) < 3 and max(sizes) > 10):  # only years are that small, and years are never that large
        reason = "is a matrix with numbers on both axes: write Strike or Maturity above its first column, or say in "
        findings.need("file", reason + "`columns` which it is")
    return sizes[0] > sizes[1]


def strike_axis(corner: Cell, cells: list[Cell], words: str, findings: Findings) -> tuple[str, Callable[[Cell], Cell]]:
    """The heading of the strikes in a long table, and what each label becomes there."""
    says_strike = "strike" in words or "strike_scale" in findings.options
    ratio = moneyness_of(words)
    says_ratio = "moneyness" in words or "moneyness" in findings.options or role_of(corner) == "moneyness"
    is_open = not says_strike and not says_ratio
    if _are_deltas(cells) or (is_open and _are_bare_deltas(cells, words, findings)):
        named = {code.lower() for cell in cells for code in CURRENCY.findall(str(cell))}
        if len(named) > 1 or any(re.search(rf"\b[a-z]{{3}}/?{code}\b", words) for code in named):
            findings.refuse("file", "has deltas of the pair's second currency", "Give those of the first")
        put = "put delta" in words.replace("_", " ")
        return "delta", lambda cell: _as_delta(cell, put)
    name = f"moneyness ({ratio})" if says_ratio or ratio in ("strike_over_forward", "log_moneyness") else "strike"
    at_the_money = "0%" if findings.options.get("moneyness", "").startswith("log") else "100%"
    return name, lambda cell: at_the_money if parse_delta_label(cell) else cell


def _as_delta(cell: Cell, put: bool) -> Cell:
    cell = str(cell)[:-1].strip() if _DAYS_OR_DELTA.fullmatch(str(cell)) else cell
    return f"-{cell}" if put and is_number(cell) and size_of(cell) > 0 else cell


def _are_deltas(axis: list[Cell]) -> bool:
    """ATM alone does not tell, since it also stands among strikes. Beside it, 25D is a delta and not 25 days."""
    labels = [label for cell in axis if (label := parse_delta_label(cell))]
    away = sum(not label.kind.startswith("atm") for label in labels)
    away += sum(bool(labels and _DAYS_OR_DELTA.fullmatch(str(cell))) for cell in axis)
    return away * 2 >= len(axis) > 0


def _are_bare_deltas(axis: list[Cell], words: str, findings: Findings) -> bool:
    sizes = {abs(size_of(_as_delta(cell, False))) for cell in axis if not parse_delta_label(cell)}
    if max(sizes, default=0) >= 100:
        return False
    percents = {round(size * 100 if max(sizes) < 1 else size, 6) for size in sizes}
    is_usual = bool(percents & _USUAL_WINGS) and percents == {100 - each for each in percents}
    return is_usual or "delta" in words or "delta_convention" in findings.options


def _are_dates(axis: list[Cell]) -> bool:
    like_deltas = {str(cell).upper().replace(" ", "") for cell in axis} >= {"25D", "50D", "75D"}
    return sum(map(is_date_or_tenor, axis)) * 2 > len(axis) and not like_deltas


def _is_label(cell: Cell) -> bool:
    return is_number(cell) or is_date_or_tenor(cell) or bool(parse_delta_label(cell))


def _are_serial_dates(axis: list[Cell]) -> bool:
    """Epochs, 20260320, or a spreadsheet's day numbers. Strikes of that last size are multiples of 50."""
    sizes = [size_of(cell) for cell in axis]
    return all(any_moment(size) for size in sizes) and any(size > 1e7 or size % 50 for size in sizes)
