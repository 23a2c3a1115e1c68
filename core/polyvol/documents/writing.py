"""From the library's objects to documents: dicts, lists, text and numbers, with the API's names."""

import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from datetime import date
from typing import Any

import numpy as np

from polyvol.calibration import Calibration, Quotes
from polyvol.errors import InvalidInput
from polyvol.portfolio import Risk
from polyvol.pricing.result import Result
from polyvol.readable import Columns

Document = dict[str, Any]


def to_document(value: Any) -> Any:
    """A field that is not set is left out. Whatever has no JSON form comes back as it is."""
    if value is None or isinstance(value, str | float | int):
        return value
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Calibration):
        return _fit(value)
    if isinstance(value, Quotes):
        return [without_gaps(row) for row in _rows(value.columns())]
    if isinstance(value, Result | Risk):
        raise InvalidInput("value", f"holds a {type(value).__name__}, which is not saved. Its `columns()` give a table")
    if is_dataclass(value) and not isinstance(value, type):
        given = {"type": getattr(value, "type", None)} | {
            each.name: getattr(value, each.name) for each in fields(value)
        }
        return {name: to_document(each) for name, each in given.items() if not _is_unset(each)}
    if isinstance(value, Mapping):
        return {name: to_document(each) for name, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [*map(to_document, value)]
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.dtype.kind == "M" and np.datetime_data(array.dtype)[0] != "D":
            array = array.astype("datetime64[us]")  # NumPy would turn nanoseconds into integers
        return array.tolist() if array.dtype.kind in "fiub" else to_document(array.tolist())
    return value


def without_gaps(row: Mapping[str, Any]) -> Document:
    """A gap is None or NaN."""
    return {name: to_document(value) for name, value in row.items() if value is not None and value == value}


def with_nulls(row: Mapping[str, Any]) -> Document:
    """JSON's null stands for what the library gives as NaN or infinity."""
    return {name: None if isinstance(x, float) and not math.isfinite(x) else x for name, x in row.items()}


def _is_unset(value: Any) -> bool:
    return value is None or (isinstance(value, tuple) and not value)


def _rows(columns: Columns) -> list[Document]:
    lists = [each.tolist() if isinstance(each, np.ndarray) else each for each in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


def _fit(fit: Calibration) -> Document:
    """The answer of /v1/calibrate, and the market."""
    document = {each.name: getattr(fit, each.name) for each in fields(fit) if each.name != "_dates"}
    if fit.market is None:
        del document["market"]
    document |= {
        "standard_errors": with_nulls(fit.standard_errors),
        "steps": [each._asdict() for each in fit.steps],
        "dropped": [{"index": index, "reason": reason, "message": text} for index, reason, text in fit.dropped],
        "quotes": None,
        "expiries": None,
    }
    tables = {"quotes": vars(fit.quotes), "expiries": fit.columns("expiries")}
    return to_document(document) | {name: [*map(with_nulls, _rows(table))] for name, table in tables.items()}
