"""Reading a request's body."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from typing import Any, get_type_hints

from fastapi import Request, Response
from fastapi.routing import APIRoute

from polyvol_service.runtime.lanes import STARTED, CallerLeft
from polyvol_service.runtime.service import service_of
from polyvol_service.schemas.problems import Problem
from polyvol_service.web.outline import PIECE_BYTES
from polyvol_service.web.parsing import parse, parse_in_steps

# What curl, Python's urllib and many scripts send when nobody chose a type.
_UNCHOSEN_TYPES = (b"", b"application/x-www-form-urlencoded", b"text/plain")


async def read_body(request: Request) -> bytes:
    """The body, or a 413 as soon as it is known to be past the limit."""
    return await _read(request, dict(request.scope["headers"]), service_of(request).settings.max_body_bytes)


async def read_file(request: Request) -> bytes:
    """The body, where that is a file."""
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        detail = "Send the file itself as the body and not a form, as with curl --data-binary @FILE."
        raise Problem(415, "unsupported_media_type", detail)
    return await read_body(request)


def file_body(example: str) -> dict[str, Any]:
    """The `openapi_extra` of a route that takes a file."""
    content = {
        "text/csv": {"schema": {"type": "string"}, "example": example},
        "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
    }
    description = "The file itself: CSV, TSV, JSON or xlsx, gzipped or not. Its kind is told from its bytes"
    return {"requestBody": {"required": True, "description": description, "content": content}}


async def _read(request: Request, headers: dict[bytes, bytes], limit: int) -> bytes:
    declared = headers.get(b"content-length", b"")
    if declared.isdigit() and int(declared) > limit:
        raise _too_large(limit)
    chunks, size, has_more = [], 0, True
    while has_more:
        message = await request.receive()
        if message["type"] == "http.disconnect":
            raise CallerLeft
        chunks.append(message.get("body", b""))
        size, has_more = size + len(chunks[-1]), message.get("more_body", False)
        if size > limit:
            raise _too_large(limit)
    request.scope[STARTED] = time.monotonic()
    return b"".join(chunks)


def _too_large(limit: int) -> Problem:
    return Problem(413, "body_too_large", f"The body is larger than {limit:,} bytes (POLYVOL_MAX_BODY_BYTES).")


def _check_is_json(headers: dict[bytes, bytes]) -> None:
    media_type = headers.get(b"content-type", b"").partition(b";")[0].strip().lower()
    if media_type == b"application/json" or media_type.endswith(b"+json"):
        return
    # Any web page may post these types across origins without asking, so a browser must declare JSON.
    if media_type not in _UNCHOSEN_TYPES or b"origin" in headers:
        raise Problem(415, "unsupported_media_type", "Send JSON, with the header Content-Type: application/json.")


async def _parse_long(schema: Any, text: bytes, request: Request) -> Any:
    """One long body at a time, so that a turn of the event loop holds one step however many are sent."""
    service = service_of(request)
    async with service.parsing:
        for parsed in parse_in_steps(schema, text, service.settings):
            if parsed is None:
                await asyncio.sleep(0)
    return parsed


class JsonRoute(APIRoute):
    """A route whose endpoint is `async def name(body: Schema, request: Request) -> Response`.

    FastAPI documents it as usual, but the body goes through `parse`, which is stricter and several times faster.
    An endpoint with no `body` parameter is left to FastAPI.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        schema = get_type_hints(self.endpoint).get("body")
        if schema is None:
            return super().get_route_handler()

        async def handle(request: Request) -> Response:
            headers, settings = dict(request.scope["headers"]), service_of(request).settings
            _check_is_json(headers)
            text = await _read(request, headers, settings.max_body_bytes)
            is_short = len(text) <= PIECE_BYTES
            body = parse(schema, text, settings) if is_short else await _parse_long(schema, text, request)
            return await self.endpoint(body=body, request=request)

        return handle
