"""JSON as people type it and as Windows saves it."""

import contextlib
import json
import re
from typing import Any

from polyvol.errors import InvalidInput

_DEEPEST = 20
_OPENING = re.compile(r"\s*+[\[{/#`]")
_STRING = r'"(?:[^"\\]++|\\.)*+"?'
_COMMENT = r"(?://|\#|```)[^\r\n]*+|/\*.*?(?:\*/|\Z)"  # a fence comes along when JSON is copied from Markdown
_COMMENTS = re.compile(rf"({_STRING})|{_COMMENT}", re.DOTALL)
_LOOSE_ENDS = re.compile(rf"({_STRING}|[\[{{,]\s*+,)|,(?=\s*+[\]}}])|\b(?:true|false|null|none)\b", re.DOTALL | re.I)
# These hold the user's own names, or what a file said. All other text is a keyword, or starts with a digit.
_OWN_WORDS = {"id", "name", "underlying", "underlyings", "warnings", "dropped", "reading"}


def read_text(field: str, text: str | bytes) -> Any:
    """A document from text that may have comments, trailing commas and keywords in any letter case."""
    return in_lower_case(parse_text(field, text))


def object_in(data: bytes) -> dict[str, Any]:
    """The JSON object in a file. It is empty for any other file, which may be a table."""
    with contextlib.suppress(InvalidInput):
        if isinstance(document := read_text("file", data), dict):
            return document
    return {}


def parse_text(field: str, text: str | bytes) -> Any:
    """As `read_text`, with the words as they were typed."""
    if isinstance(text, bytes):
        text = text.decode(json.detect_encoding(text), errors="replace")
    if not (text := text.removeprefix("\ufeff")).strip():
        raise InvalidInput(field, "is empty")
    try:
        with contextlib.suppress(json.JSONDecodeError):
            return json.loads(text)
        return json.loads(_made_strict(text) if _OPENING.match(text) else text)
    except json.JSONDecodeError as error:
        cause = f"{error.msg.removesuffix(' at')} at line {error.lineno}, column {error.colno}"
        raise InvalidInput(field, f"is not valid JSON: {cause}") from None
    except (RecursionError, ValueError):
        raise InvalidInput(field, "is nested too deeply, or has a number with too many digits") from None


def _made_strict(text: str) -> str:
    """Blanks take the place of what is removed, so that an error has the line and column of the file."""
    text = _COMMENTS.sub(lambda found: found[1] or re.sub(r"\S", " ", found[0]), text)
    return _LOOSE_ENDS.sub(lambda found: found[1] or found[0].lower().replace("none", "null").replace(",", " "), text)


def in_lower_case(value: Any, path: str = "", depth: int = 0) -> Any:
    if depth > _DEEPEST:  # no document is so deep, and its reader will say so
        return value
    if isinstance(value, str):
        return value.strip() if value.lstrip()[:1].isdigit() else value.strip().lower()
    if isinstance(value, list):
        return [in_lower_case(each, f"{path}[{index}]", depth + 1) for index, each in enumerate(value)]
    if not isinstance(value, dict):
        return value
    found = {}
    for typed, each in value.items():
        name = str(typed).strip().lower()
        place = f"{path}.{name}".removeprefix(".")
        if name in found:
            raise InvalidInput(place, "is given twice, in different letter case")
        if name == "underlyings" and isinstance(each, dict):
            found[name] = {own: in_lower_case(inner, f"{place}.{own}", depth + 1) for own, inner in each.items()}
        else:
            found[name] = each if name in _OWN_WORDS else in_lower_case(each, place, depth + 1)
    return found
