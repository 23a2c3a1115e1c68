"""From the bytes of a JSON document to a request schema, or to a problem that names each faulty field.

Pydantic holds the interpreter's lock for as long as it parses. So a long list is parsed piece by piece, and the event
loop answers other requests between the pieces. A validator of the whole request sees only the first piece.
"""

import json
import math
import re
from collections.abc import Callable, Generator, Iterator
from functools import cache
from itertools import islice, pairwise
from typing import Annotated, Any, TypeVar

from pydantic import TypeAdapter, ValidationError
from pydantic_core import from_json

from polyvol.market.dividends import MAX_DIVIDENDS
from polyvol.pricing.book import Book
from polyvol_service.runtime.settings import Settings
from polyvol_service.schemas.base import Schema
from polyvol_service.schemas.problems import MOST_FAULTS, Fault, Problem, invalid
from polyvol_service.web.faults import faults
from polyvol_service.web.outline import PIECE_BYTES, LongList, outline
from polyvol_service.web.positions import Positions

Request = TypeVar("Request", bound=Schema)

_BULKY_BYTES = 2**20
# What a request within the limits can hold, generously: see `_check_bulk`.
_SPARE_OBJECTS, _SPARE_VALUES, _VALUES_PER_OBJECT, _VALUES_PER_STRIKE = 2_000, 250_000, 12, 7
_OBJECTS_PER_ENTRY = 2  # a contract, and one such as `accrued` within it
_LIST_OF_OBJECTS, _KEY_BEFORE = re.compile(rb"\[\s*\{"), re.compile(rb'"(\w+)"\s*:\s*$')
_LONGEST_KEY = 100  # bytes, with the space after it
_MOST_READ = 100_000  # errors; merely listing more would hold up the event loop


def parse(schema: type[Request], body: bytes, settings: Settings) -> Request:
    """Validate a JSON document. NaN and Infinity get as far as their field, so that the refusal can name it."""
    if len(body) <= PIECE_BYTES and body.count(b"[") + body.count(b"{") <= settings.max_nesting:
        return _parse_whole(schema, _as_utf8(body))
    steps = parse_in_steps(schema, body, settings)
    while (request := next(steps)) is None:
        pass
    return request


def parse_in_steps(schema: type[Request], body: bytes, settings: Settings) -> Iterator[Request | None]:
    """As `parse`. It yields None after each short step, and last the request."""
    body = _as_utf8(body)
    if len(body) > _BULKY_BYTES:
        yield from _check_bulk(schema, body, settings)
    depth, long_lists = yield from outline(body, settings.max_nesting)
    if depth > settings.max_nesting:
        message = f"is nested more than {settings.max_nesting} deep (POLYVOL_MAX_NESTING)"
        raise invalid([Fault("body", message)], "limit_exceeded")
    lists = [each for each in long_lists if each.field in schema.model_fields]
    request = (yield from _parse_pieces(schema, body, lists)) if lists else None
    yield request or _parse_whole(schema, body)


def _parse_whole(schema: type[Request], body: bytes) -> Request:
    try:
        return schema.model_validate_json(body)
    except ValidationError as error:
        found = _Faults()
        found.add(error, body)
    raise found.problem()


def _parse_pieces(schema: type[Request], body: bytes, lists: list[LongList]) -> Generator[None, None, Request | None]:
    """The request with each list's first piece, and then the other pieces. None where only the whole can tell.

    That is so of broken JSON, whose message counts lines from the start, and of a list that is too long.
    """
    found, shortened, request = _Faults(), body, None
    for _, cuts in reversed(lists):
        shortened = shortened[: cuts[1]] + shortened[cuts[-1] :]
    try:
        request = schema.model_validate_json(shortened)
    except ValidationError as error:
        found.add(error, shortened)
        if found.syntax:
            return None
    for field, cuts in lists:
        entries, count = schema.collector(field), 0
        add = _adder(entries, _validator(schema, field).validate_json)
        for start, stop in pairwise(cuts):
            yield
            piece, before = b"[%b]" % body[start + 1 : stop], len(entries)
            try:
                add(piece)
                size = len(entries) - before
            except ValidationError as error:
                if start > cuts[0]:
                    found.add(error, piece, field, count)
                size = 0 if found.syntax else len(from_json(piece))
            if not size:
                return None
            count += size
            if found.count > _MOST_READ:
                raise found.problem()
        if count > _longest(schema, field):
            return None
        if request:
            request.__dict__[field] = entries
    if found.count:
        raise found.problem()
    return request


def _adder(entries: Any, validate: Callable[[bytes], list[Any]]) -> Callable[[bytes], None]:
    if isinstance(entries, Book):
        return Positions(entries, validate).add
    return lambda piece: entries.extend(validate(piece))


class _Faults:
    """What is wrong with a document, gathered from its pieces."""

    def __init__(self) -> None:
        self.count = 0
        self.syntax = ""
        self._listed: list[Fault] = []

    def add(self, error: ValidationError, text: bytes, field: str = "", offset: int = 0) -> None:
        """`text` is the document, or else the piece of the list `field` that follows `offset` entries."""
        self.count += error.error_count()
        if self.count > _MOST_READ:
            return
        details = error.errors(include_url=False, include_input=False)
        if details[0]["type"] == "json_invalid":
            self.syntax = details[0]["ctx"]["error"]
        elif len(self._listed) < MOST_FAULTS:
            for path, message in faults(details[:MOST_FAULTS], from_json(text)):
                if field:
                    index, is_entry, rest = path[1:].partition("]")
                    path = f"{field}[{offset + int(index)}]{rest}" if is_entry else field
                self._listed.append(Fault(path, message))

    def problem(self) -> Problem:
        if self.syntax:
            return Problem(400, "invalid_json", f"The body is not valid JSON: {self.syntax}.")
        if self.count > _MOST_READ:
            return invalid([Fault("body", f"has at least {self.count:,} faults; send a part to see them")])
        # Contracts come last, since a fault elsewhere may be the cause of theirs: too many assets, too many weights.
        return invalid(sorted(self._listed, key=lambda fault: fault.field.startswith("contracts")), count=self.count)


@cache
def _validator(schema: type[Schema], field: str) -> TypeAdapter[Any]:
    info = schema.model_fields[field]
    annotation: Any = Annotated[info.annotation, *info.metadata] if info.metadata else info.annotation
    return TypeAdapter(annotation, config=schema.model_config)


def _longest(schema: type[Schema], field: str) -> float:
    limits = [each.max_length for each in schema.model_fields[field].metadata if hasattr(each, "max_length")]
    return min(limits, default=math.inf)


def _as_utf8(body: bytes) -> bytes:
    """Windows tools save JSON with a byte order mark, or as UTF-16."""
    encoding = json.detect_encoding(body)
    return body if encoding == "utf-8" else body.decode(encoding, errors="replace").encode()


def _check_bulk(schema: type[Schema], body: bytes, settings: Settings) -> Iterator[None]:
    """Refuse, by counting its punctuation, a body so far past the limits that parsing it would stall the service."""
    braces = commas = 0
    for start in range(0, len(body), _BULKY_BYTES // 4):
        block = body[start : start + _BULKY_BYTES // 4]
        braces, commas = braces + block.count(b"{"), commas + block.count(b",")
        yield
    limits = {"contracts": settings.max_contracts, "quotes": settings.max_quotes, "positions": settings.max_positions}
    limits = {field: limit for field, limit in limits.items() if field in schema.model_fields}
    objects = _SPARE_OBJECTS + sum(limits.values())
    if limits and braces > _OBJECTS_PER_ENTRY * objects + MAX_DIVIDENDS:
        field = _longest_list(body)
        message = f"has far too many entries: the request holds {braces:,} objects"
        if field in limits:
            message = f"has more than the limit of {limits[field]:,} {field} (POLYVOL_MAX_{field.upper()})"
        elif field == "dividends":
            field = "market.dividends" if "market" in schema.model_fields else field
            message = f"has too many dividends; a market may have {MAX_DIVIDENDS:,}"
        raise invalid([Fault(field, message)], "limit_exceeded")
    values = _VALUES_PER_OBJECT * objects + _VALUES_PER_STRIKE * settings.max_strikes + _SPARE_VALUES
    if commas > values + settings.max_fixings:
        message = f"has over {values:,} values; the limit is {settings.max_strikes:,} strikes (POLYVOL_MAX_STRIKES)"
        raise invalid([Fault("body", message)], "limit_exceeded")


def _longest_list(body: bytes) -> str:
    """The name of the list of objects that takes up most of `body`, which is too large to parse."""
    starts = [match.start() for match in islice(_LIST_OF_OBJECTS.finditer(body), _SPARE_OBJECTS)]
    start, _ = max(pairwise([*starts, len(body)]), key=lambda span: span[1] - span[0], default=(0, 0))
    key = _KEY_BEFORE.search(body[max(start - _LONGEST_KEY, 0) : start])
    return key[1].decode() if key else "body"
