"""JSON, in the shapes that exchanges and pandas write, as one table."""

import json
import re
from collections.abc import Iterator
from typing import Any

from polyvol.chains.files.json_grids import (
    Grid,
    as_grid,
    grid_of_records,
    is_flat_list,
    is_flat_object,
    is_label,
    is_scalar,
)
from polyvol.chains.files.table import Row, Table, rows_of
from polyvol.chains.options import ReadLimits
from polyvol.chains.text.cells import Cell, to_cell
from polyvol.chains.text.columns import VALUES, role_of, side_of, unsided
from polyvol.chains.text.dates import is_date_or_tenor
from polyvol.chains.text.numbers import is_number
from polyvol.chains.text.symbols import parse_symbol
from polyvol.checkpoint import Checkpoint
from polyvol.errors import InvalidInput
from polyvol.market import Curve, Dividend

Record = dict[str, Any]

_DEPTH = 12
_NAMES_AN_OPTION = {"strike", "symbol", "call"}
_INHERITED = {"expiry", "strike", "side", "forward", "discount", "spot", "time", "underlying"}
# This service's own keys, and Nasdaq's for the captions of its columns.
_NOT_QUOTES = {"dropped", "expiries", "warnings", "reading", "model", "fixed", "bounds", "prior", "headers"}


def read_json(text: str, limits: ReadLimits, checkpoint: Checkpoint) -> list[Table]:
    """Objects that describe an option become rows, and the values outside them title rows. A grid is a table too."""
    limits.check_cells(text.count(","))
    walker = _Walker(limits, checkpoint)
    walker.visit(_parse(text), "", {}, _DEPTH)
    if not walker.records and not walker.grids:  # `columns` may yet say what these are
        walker.records = [{k: v for k, v in _flattened(each).items() if is_scalar(v)} for each in walker.strangers]
    options = [("options", grid_of_records(walker.records, limits))] if walker.records else []
    bodies = options + walker.grids or [("", [])]
    titles = [Row(0, cells) for cells in walker.titles]
    named = bodies if len(bodies) > 1 else [("", bodies[0][1])]
    return [Table(titles + rows_of(enumerate(body)), name, market=walker.market) for name, body in named]


def _parse(text: str) -> Any:
    text = re.sub(r"\A\s*//.*", "", text)
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return [json.loads(line) for line in text.splitlines() if line.strip()]  # one document a line
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InvalidInput("file", f"is broken JSON: {error.msg} at {place}") from None
    except (ValueError, RecursionError):
        raise InvalidInput("file", "is JSON with too long a number, or nested too deeply") from None


class _Walker:
    def __init__(self, limits: ReadLimits, checkpoint: Checkpoint) -> None:
        self.limits, self.checkpoint = limits, checkpoint
        self.records: list[Record] = []
        self.grids: list[tuple[str, Grid]] = []
        self.strangers: list[Record] = []  # the longest list of objects that are not known as options
        self.titles: list[list[Cell]] = []
        self.market: dict[str, Curve | list[Dividend]] = {}

    def visit(self, node: Any, key: str, context: Record, depth: int) -> None:
        """`context` holds what enclosing objects and keys say of every option inside them."""
        if is_scalar(node) or not node or not depth:
            return
        self.checkpoint()
        if grid := as_grid(node, self.limits):
            self._add_titles(node if isinstance(node, dict) else {})
            self.grids.append((str(to_cell(key) or len(self.grids) + 1), grid))
            self.limits.check("expiries", len(self.grids))
        elif isinstance(node, list):
            known = len(self.records)
            for item in node:
                self.visit(item, key, context, depth - 1)
            is_longest = len(self.records) == known and len(node) > len(self.strangers)
            if is_longest and all(isinstance(each, dict) for each in node):
                self.strangers = [context | each for each in node]
        elif columns := _as_columns(node):
            self._add_titles(node)
            for record in columns:
                self._add_record(context | record)
        else:
            self._visit_object(node, context, depth)

    def _visit_object(self, node: Record, context: Record, depth: int) -> None:
        node = _flattened(node)
        scalars = {name: value for name, value in node.items() if is_scalar(value)}
        inherited = {name: value for name, value in scalars.items() if role_of(name) in _INHERITED}
        known = len(self.records)
        for name, child in node.items():
            if role_of(name) in ("rate", "dividend_yield") and isinstance(child, dict) and "times" in child:
                self.market[role_of(name)] = _part_of_market(name, child)
            elif name == "dividends" and "spot" in node and isinstance(child, list):
                self.market[name] = _part_of_market(name, child)
            elif not is_scalar(child) and name not in _NOT_QUOTES:
                self.visit(child, name, context | inherited | _key_context(name), depth - 1)
        if len(self.records) == known and _is_option(context | scalars):
            self._add_record(context | scalars)
        elif "strike" not in map(role_of, scalars):
            self._add_titles(scalars)

    def _add_record(self, record: Record) -> None:
        self.records.append(record)
        self.limits.check("options", len(self.records))

    def _add_titles(self, node: Record) -> None:
        for name, value in node.items():
            if is_scalar(value) and role_of(name) not in ("", "symbol", "expiry") and len(self.titles) < 50:
                self.titles.append([f"{name}:", to_cell(value)])


def _is_option(record: Record) -> bool:
    """A ticker with a price is the underlying's own quote; an option has a strike or digits in its name."""
    roles = {role_of(name): value for name, value in record.items()}
    symbols = [each for name, each in record.items() if role_of(name) in ("symbol", "call") and isinstance(each, str)]
    named = "strike" in roles or any(len(symbol) > 8 for symbol in symbols) or any(map(parse_symbol, record.values()))
    return named and any(map(_is_value, roles))


def _flattened(node: Record, depth: int = 2) -> Record:
    """The parts of an object under names such as `last_quote.bid`. Options and groups of them stay nested."""
    if is_flat_object(node):
        return node
    flat: Record = {}
    for name, child in node.items():
        if isinstance(child, dict) and "raw" in child:  # Yahoo gives a number beside its formatted text
            child = child["raw"]
        if depth and isinstance(child, dict) and name not in _NOT_QUOTES and not _key_context(name):
            part = _flattened(child, depth - 1)
            values = {f"{name}.{inner}": value for inner, value in part.items() if is_scalar(value)}
            is_leaf = all(is_scalar(each) or (is_flat_list(each) and not role_of(key)) for key, each in part.items())
            if values and is_leaf and not _is_option(part) and not any(map(is_label, part)):
                flat |= values
                continue
        flat[name] = child
    return flat


def _is_value(role: str) -> bool:
    return unsided(role) in VALUES or role in ("call", "put")


def _key_context(key: str) -> Record:
    """What a key says of the options under it. An option's own field outranks one named `key.`."""
    if side := side_of(key.removesuffix("ExpDateMap")):
        return {"key.side": side}
    if parse_symbol(key):
        return {"key.symbol": key}
    if is_number(key) and "." in key:  # a whole number may be a row's index
        return {"key.strike": key}
    # Some brokers append the days to expiry, as in "2026-03-20:7".
    when = key[:10] if key[10:11] == ":" else key
    return {"expiry": when} if is_date_or_tenor(to_cell(when)) else {}


def _part_of_market(name: str, node: Any) -> Curve | list[Dividend]:
    try:
        return [Dividend(**each) for each in node] if isinstance(node, list) else Curve(**node)
    except (InvalidInput, TypeError) as error:
        reason = error if isinstance(error, InvalidInput) else "a curve has times and rates, a dividend time and amount"
        raise InvalidInput("file", f"has a faulty {name}: {reason}") from None


def _as_columns(node: Record) -> Iterator[Record] | None:
    """The records of an object that holds one list, or one pandas index, for each column."""
    columns = {
        name: column if isinstance(column, dict) else dict(enumerate(column))
        for name, column in node.items()
        if is_flat_list(column) or (is_flat_object(column) and all(map(str.isdigit, column)))
    }
    roles = set(map(role_of, columns))
    is_frame = len(columns) == len(node) > 2 and len(set(map(len, columns.values()))) == 1
    if not (is_frame or (roles & _NAMES_AN_OPTION and any(map(_is_value, roles)))):
        return None
    shared = {name: value for name, value in node.items() if is_scalar(value) and role_of(name) in _INHERITED}
    keys = max((column for name, column in columns.items() if is_frame or role_of(name)), key=len)
    return (shared | {name: column.get(key) for name, column in columns.items()} for key in keys)
