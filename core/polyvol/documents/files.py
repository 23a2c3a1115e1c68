"""Saving and loading."""

import json
from os import PathLike
from pathlib import Path
from typing import Any, NoReturn

from polyvol.documents.reading import from_document
from polyvol.documents.typed_text import parse_text
from polyvol.documents.writing import to_document
from polyvol.errors import InvalidInput


def to_json(value: Any, *, indent: int | None = None) -> str:
    """A model, market, contract, `Quotes` or fit as the API writes it. They may stand in a list or a dict."""
    try:
        return json.dumps(to_document(value), indent=indent, allow_nan=False, default=_refuse)
    except InvalidInput:
        raise
    except ValueError:
        raise InvalidInput("value", "holds NaN or infinity, which JSON cannot") from None


def from_json(text: str | bytes | dict[str, Any] | list[Any]) -> Any:
    """The model, market, contract, `Quotes` or fit in the API's JSON, or a list or a dict of them.

    A whole request gives a dict whose models, markets, contracts, quotes, positions and scenarios are objects. Text may
    have comments, trailing commas and keywords in any case. Raises InvalidInput, with the path of the faulty field.
    """
    return _read("text", text)


def save(value: Any, path: str | PathLike[str]) -> None:
    """Write `to_json(value)` to a file. A fit's file also serves `polyvol calibrate --prior`."""
    Path(path).write_text(to_json(value, indent=2) + "\n", encoding="utf-8")


def load(path: str | PathLike[str]) -> Any:
    """`from_json` of a file, such as one from `save` or from `polyvol calibrate --json`."""
    return _read(str(path), Path(path).read_bytes())


def _read(field: str, text: Any) -> Any:
    try:
        return from_document(parse_text(field, text) if isinstance(text, str | bytes) else text)
    except InvalidInput as error:
        raise InvalidInput(error.field or field, error.reason) from None
    except RecursionError:
        raise InvalidInput(field, "is nested too deeply") from None


def _refuse(value: Any) -> NoReturn:
    raise InvalidInput("value", f"holds a {type(value).__name__}, which has no JSON form")
