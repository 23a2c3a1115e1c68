"""An answer in lines of JSON: progress first, and last the answer itself or an error."""

import logging
from collections.abc import AsyncIterator
from typing import Any

from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel

from polyvol_service.schemas.calibrate import NDJSON
from polyvol_service.schemas.problems import as_problem
from polyvol_service.web.encoding import encode

PROGRESS_SECONDS = 0.1  # between two lines
_logger = logging.getLogger(__name__)


def wants_stream(request: Request) -> bool:
    return NDJSON in request.headers.get("accept", "").lower()


async def stream_response(lines: AsyncIterator[bytes]) -> Response:
    first = await anext(lines)  # a refusal comes before any progress, and so gets its own status
    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}  # nginx would hold the lines back
    return StreamingResponse(_stream(first, lines), media_type=NDJSON, headers=headers)


def described_stream(progress: type[BaseModel], answer: type[BaseModel]) -> dict[int | str, dict[str, Any]]:
    """A route's `responses`, for the OpenAPI document."""
    error = {"$ref": "#/components/schemas/ProblemDocument"}
    line = {
        "description": "One line. Progress comes first; the last line is the answer, or else an error",
        "anyOf": [
            {"type": "object", "required": ["progress"], "properties": {"progress": progress.model_json_schema()}},
            {"$ref": f"#/components/schemas/{answer.__name__}"},
            {"type": "object", "required": ["error"], "properties": {"error": error}},
        ],
    }
    return {200: {"content": {NDJSON: {"schema": line}}}}


async def _stream(first: bytes, rest: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    yield first + b"\n"
    try:
        async for line in rest:
            yield line + b"\n"
    except Exception as error:
        problem = as_problem(error)
        if problem.status == 500:
            _logger.exception("a streamed answer failed")
        yield encode({"error": problem.document()}) + b"\n"
