"""A long list of contracts, most of which repeat the terms of an earlier one. Such terms are validated only once."""

from collections.abc import Callable
from functools import cache
from typing import Any

from pydantic import TypeAdapter, ValidationError

from polyvol.pricing.book import Book, Group
from polyvol_service.web.encoding import orjson


class Positions:
    """Fills `book` from the pieces of a JSON list. Whatever is new or faulty in a piece leaves it to `validate`."""

    def __init__(self, book: Book[Any], validate: Callable[[bytes], list[Any]]) -> None:
        self._book = book
        self._validate = validate
        self._groups: dict[bytes, Group[Any]] = {}  # by the JSON of their terms, in which true is not 1

    def add(self, piece: bytes) -> None:
        has_repeats = len(self._book) > 2 * len(self._book.groups)
        terms, strikes = _split(piece) if has_repeats else ([], [])
        try:
            groups = [self._groups[each] for each in terms]
            kinds: set[type] = {type(group.first) for group in set(groups)}
            for kind in kinds:
                _strikes_validator(kind).validate_python(strikes)
        except (KeyError, ValidationError):
            groups = []
        if groups:
            self._book.join(groups, strikes)
        else:
            self._groups.update(zip(terms, self._book.extend(self._validate(piece)), strict=False))


def _split(piece: bytes) -> tuple[list[bytes], list[Any]]:
    """The terms and the strikes of each entry; or none, unless all are objects with strikes."""
    try:
        entries = orjson.loads(piece) if orjson else []
        strikes = [entry.pop("strikes") for entry in entries]
        return list(map(orjson.dumps, entries)) if None not in strikes else [], strikes
    except (ValueError, TypeError, KeyError, AttributeError):
        return [], []


@cache
def _strikes_validator(kind: Any) -> TypeAdapter[Any]:
    one: Any = kind.model_fields["strikes"].rebuild_annotation()
    return TypeAdapter(list[one], config=kind.model_config)
