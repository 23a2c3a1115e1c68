"""JSON that is a grid already: a list of rows, or a matrix in one of the shapes that pandas and people write."""

import re
from typing import Any

from polyvol.chains.options import ReadLimits
from polyvol.chains.text.cells import to_cell
from polyvol.chains.text.columns import role_of, squeezed
from polyvol.chains.text.dates import is_date_or_tenor
from polyvol.chains.text.deltas import parse_delta_label
from polyvol.chains.text.numbers import is_number
from polyvol.errors import InvalidInput

Grid = list[list[Any]]

_MATRIX_NAMES = re.compile("vols|ivs|impliedvols|(implied)?volatilities|matrix|surface|data|values")


def is_scalar(value: Any) -> bool:
    return not isinstance(value, dict | list)


def as_grid(node: dict[str, Any] | list[Any], limits: ReadLimits) -> Grid | None:
    if isinstance(node, dict):
        return _split(node) or _with_axes(node) or _by_column(node, limits)
    if _is_rows(node):
        return node if any(isinstance(cell, str) for row in node[:10] for cell in row) else None
    if isinstance(node[0], dict) and any(map(is_label, node[0])) and all(map(is_flat_object, node)):
        return grid_of_records(node, limits)
    return None


def grid_of_records(records: list[dict[Any, Any]], limits: ReadLimits) -> Grid:
    """A header of every key, and a row for each record."""
    names = list(dict.fromkeys(name for record in records for name in record))
    limits.check_cells(len(names) * len(records))
    return [names, *([record.get(name) for name in names] for record in records)]


def is_label(key: str) -> bool:
    return is_number(cell := to_cell(key)) or is_date_or_tenor(cell)


def is_flat_object(node: Any) -> bool:
    return isinstance(node, dict) and all(map(is_scalar, node.values()))


def is_flat_list(node: Any) -> bool:
    return isinstance(node, list) and all(map(is_scalar, node))


def _is_rows(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and all(map(is_flat_list, node))


def _labelled(corner: str | None, down: list[Any], across: list[Any], rows: Grid) -> Grid:
    return [[corner, *across], *([label, *row] for label, row in zip(down, rows, strict=True))]


def _split(node: dict[str, Any]) -> Grid | None:
    """{"columns": [...], "index": [...], "data": [[...]]}."""
    if not (is_flat_list(node.get("columns")) and _is_rows(node.get("data"))):
        return None
    if is_flat_list(index := node.get("index", [])) and len(index) == len(node["data"]):
        return _labelled(None, index, node["columns"], node["data"])
    return [node["columns"], *node["data"]]


def _with_axes(node: dict[str, Any]) -> Grid | None:
    """{"strikes": [...], "expiries": [...], "vols": [[...]]}."""
    axes = [name for name in node if role_of(name) in ("strike", "moneyness", "expiry") and is_flat_list(node[name])]
    vols = (node[name] for name in node if role_of(name) == "implied_vol" or _MATRIX_NAMES.fullmatch(squeezed(name)))
    rows = next(filter(_is_rows, vols), None)
    if rows is None or len(axes) != 2:
        return None
    for down, across in (axes, axes[::-1]):
        if (len(node[down]), len(node[across])) == (len(rows), len(rows[0])):
            if len(rows) == len(rows[0]) > 1:
                raise InvalidInput("file", "holds a square matrix, whose rows may be strikes or expiries: send a CSV")
            return _labelled(f"{down} \\ {across}", node[down], node[across], rows)
    return None


def _by_column(node: dict[str, Any], limits: ReadLimits) -> Grid | None:
    """{"2026-03-20": {"90": 0.22, ...}, ...}, or the same with a column of strikes, as lists or as objects."""
    if not any(is_label(name) and not is_scalar(column) for name, column in node.items()):
        return None
    columns = {}
    for name, column in node.items():
        if is_flat_list(column):
            columns[name] = dict(enumerate(column))
        elif is_flat_object(column) and all(is_label(key) or parse_delta_label(key) for key in column):
            columns[name] = column
        elif not is_scalar(column):
            return None
    keys, *by_column = grid_of_records(list(columns.values()), limits)
    return _labelled(None, keys, list(columns), [*map(list, zip(*by_column, strict=True))])
