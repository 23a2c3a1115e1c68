"""A file of positions, from its bytes to the positions of a risk request. Files and cells are read as a chain's are."""

import re
from collections.abc import Iterator

from pydantic import ValidationError

import polyvol as pv
from polyvol.chains.files.unpack import read_tables
from polyvol.chains.findings import UNSAVED
from polyvol.chains.options import LimitExceeded, ReadLimits
from polyvol.chains.text.cells import Cell, show
from polyvol.checkpoint import Checkpoint, never_stop
from polyvol.documents.typed_text import in_lower_case, parse_text
from polyvol_service.runtime.settings import Settings
from polyvol_service.schemas.problems import MOST_FAULTS, Fault, check_limit, invalid
from polyvol_service.schemas.risk import MOST_POSITIONS, Position, PositionsQuery
from polyvol_service.tasks.position_rows import (
    FIELDS,
    Document,
    RowReader,
    field_named,
    field_told_by,
    is_option_symbol,
    is_total,
)
from polyvol_service.web.faults import faults

_TITLE_ROWS = 20  # above the headings, at most
_ROWS_PER_CHECKPOINT = 500


def read_positions(
    data: bytes,
    query: PositionsQuery,
    limits: Settings | None,
    checkpoint: Checkpoint = never_stop,
    *,
    needs_underlying: bool = True,
) -> Document:
    """The answer of /v1/positions. Raises a 422 that names each faulty row. The command line has no `limits`."""
    most = limits.max_positions if limits else MOST_POSITIONS
    unused: dict[str, None] = {}
    try:
        allowed = ReadLimits(unpacked_bytes=limits.max_unpacked_bytes, options=most) if limits else ReadLimits()
        rows = list(_json_rows(data, unused) or _table_rows(data, allowed, checkpoint, unused))
    except LimitExceeded as error:
        setting = "POSITIONS" if error.limit == "options" else "UNPACKED_BYTES"
        raise invalid([Fault("file", f"is too large (POLYVOL_MAX_{setting})")], "limit_exceeded") from None
    check_limit("file", len(rows), most, "positions", "max_positions")
    if not rows:
        raise pv.InvalidInput("file", "has no positions. Its headings must include `quantity`")
    reader, positions, found = RowReader([row for _, row in rows], query), [], list[Fault]()
    for count, (place, row) in enumerate(rows):
        if not count % _ROWS_PER_CHECKPOINT:
            checkpoint()
        if is_total(row):
            reader.warn("totals_skipped", f"Rows that add up others, such as {place}, are not read.")
            continue
        try:
            positions.append(position := reader.position(row, place))
            is_named = needs_underlying or "underlyings" in position
            Position.model_validate(position if is_named else {"underlying": "any"} | position).build()
        except pv.InvalidInput as error:
            found.append(Fault(f"{place}: {_heading(error.field)}", error.reason))
        except ValidationError as error:
            found += [Fault(f"{place}: {_heading(field)}", text) for field, text in faults(error.errors(), position)]
        if len(found) >= MOST_FAULTS:
            break
    if found:
        raise invalid(found)
    if unused:
        reader.warn(
            "unused_columns", f"These columns are not read: {', '.join(map(show, list(unused)[:MOST_FAULTS]))}."
        )
    return {"positions": positions, "warnings": [{"code": code, "message": x} for code, x in reader.warnings.items()]}


def _json_rows(data: bytes, unused: dict[str, None]) -> list[tuple[str, Document]]:
    """A list of positions, or an object that holds one, such as a request. Empty for any other file."""
    try:
        document = parse_text("file", data)
    except pv.InvalidInput:
        return []
    listed = (x for name, x in document.items() if name.lower() == "positions") if isinstance(document, dict) else None
    entries = next(listed, None) if listed else document
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        return []
    named = ({field_named(name) or unused.setdefault(name): x for name, x in entry.items()} for entry in entries)
    rows = ({name: value for name, value in entry.items() if name and value not in (None, "")} for entry in named)
    # A symbol keeps its letter case. A contract is all keywords.
    rows = (
        row | in_lower_case({"contract": row["contract"]}) if type(row.get("contract")) is dict else row for row in rows
    )
    return [(f"positions[{index}]", row) for index, row in enumerate(rows)]


def _table_rows(
    data: bytes, limits: ReadLimits, checkpoint: Checkpoint, unused: dict[str, None]
) -> Iterator[tuple[str, Document]]:
    """The rows below the headings, in every sheet that has them."""
    tables = read_tables(data, limits, checkpoint)
    for table in tables:
        titles = enumerate(table.rows[:_TITLE_ROWS])
        start = next((at for at, row in titles if "quantity" in map(field_named, row.cells)), None)
        if start is None:
            continue
        limits.check_whole(table.is_cut)
        if table.unsaved:  # the cell would be read as empty, and a multiplier or a rebate be lost
            raise pv.InvalidInput("file", UNSAVED.format(table.unsaved))
        headings, rows = table.rows[start].cells, table.rows[start + 1 :]
        fields = _fields(headings, [row.cells for row in rows])
        unused.update(
            (str(heading), None) for heading, field in zip(headings, fields, strict=True) if heading and not field
        )
        for number, cells in rows:
            place = f"{table.name} row {number}" if len(tables) > 1 else f"row {number}"
            if any(cell is not None for cell in cells[len(fields) :]):
                raise pv.InvalidInput(place, "has more cells than headings. Put a list, or 1,000, in double quotes")
            row = {field: cell for field, cell in zip(fields, cells, strict=False) if field and cell is not None}
            if not (row.keys() & {"strikes", "type"} or is_option_symbol(row.get("symbol"))):
                unread = (cell for field, cell in zip(fields, cells, strict=False) if not field)
                if symbol := next(filter(is_option_symbol, unread), None):
                    advice = "Head that column `symbol`, or give the `type` stock"
                    raise pv.InvalidInput(place, f"would count as shares, but holds {show(symbol)}. {advice}")
            yield place, row


def _fields(headings: list[Cell], rows: list[list[Cell]]) -> list[str]:
    """A field's own name wins over another word for it."""
    fields = [field_named(heading) for heading in headings]
    for at, named in enumerate(fields):
        told = field_told_by((row[at] for row in rows if at < len(row)), named)
        if told not in fields and named in ("", "side", "quantity", "exercise"):
            fields[at] = told
    for field in {*fields} - {""}:
        rivals = [at for at, each in enumerate(fields) if each == field]
        own = [at for at in rivals if str(headings[at]).lower() in FIELDS] or rivals
        if len(own) > 1:
            raise pv.InvalidInput(
                "file", f"has several columns for `{field}`: {', '.join(show(headings[at]) for at in own)}"
            )
        for at in {*rivals} - {*own}:
            fields[at] = ""
    return fields


def _heading(field: str) -> str:
    return re.sub(r"^strikes(\[0])?", "strike", field.removeprefix("contract."))
