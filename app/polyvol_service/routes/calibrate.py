"""POST /v1/calibrate."""

import logging
import math
from collections.abc import AsyncIterator
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Body, Request, Response
from fastapi.openapi.models import Example
from fastapi.responses import StreamingResponse

import polyvol as pv
from polyvol.warm_up import calibration_stages
from polyvol_service.runtime.job import Job
from polyvol_service.runtime.service import service_of
from polyvol_service.schemas.calibrate import NDJSON, CalibrateRequest, CalibrateResponse, CalibrationProgress
from polyvol_service.schemas.problems import as_problem
from polyvol_service.tasks.calibration import Task, finite
from polyvol_service.web.bodies import JsonRoute
from polyvol_service.web.encoding import encode
from polyvol_service.web.responses import json_response

router = APIRouter(route_class=JsonRoute)

_SEARCH_SHARE = 0.75  # of the time to the deadline; the rest is for pricing the best point
_PROGRESS_SECONDS = 0.1
_logger = logging.getLogger(__name__)

_SMILES = {0.25: (0.232, 0.196, 0.172), 1.0: (0.221, 0.2, 0.183), 2.0: (0.219, 0.205, 0.193)}
_EXAMPLES = {
    "heston": Example(
        summary="Heston's model on nine made-up vols",
        value={
            "model": {"type": "heston"},
            "market": {"spot": 100, "rate": 0.02},
            "quotes": [
                {"maturity": maturity, "strike": strike, "implied_vol": vol}
                for maturity, vols in _SMILES.items()
                for strike, vol in zip((90, 100, 110), vols, strict=True)
            ],
        },
    )
}
_LINE = {
    "description": "One line. Progress comes first; the last line is the answer, or else an error",
    "anyOf": [
        {
            "type": "object",
            "required": ["progress"],
            "properties": {"progress": CalibrationProgress.model_json_schema()},
        },
        {"$ref": "#/components/schemas/CalibrateResponse"},
        {
            "type": "object",
            "required": ["error"],
            "properties": {"error": {"$ref": "#/components/schemas/ProblemDocument"}},
        },
    ],
}


@router.post(
    "/v1/calibrate",
    response_model=CalibrateResponse,
    summary="Fit a model to quotes",
    responses={200: {"content": {NDJSON: {"schema": _LINE}}}},
)
async def calibrate(body: Annotated[CalibrateRequest, Body(openapi_examples=_EXAMPLES)], request: Request) -> Response:
    """Least squares on implied vol. With `Accept: application/x-ndjson`, lines of progress precede the answer."""
    service = service_of(request)
    task = await service.run(request, lambda _: Task(body, service.settings))
    work = partial(_answer, task)
    # Or compiling would use up the deadline. Early exercise needs the backward solver too.
    await service.until_stages(request, calibration_stages(american=task.is_american))
    if NDJSON not in request.headers.get("accept", "").lower():
        return json_response(await service.run_isolated(request, work))
    lines = await service.stream_isolated(request, work)
    first = await anext(lines)  # a refusal comes before any progress, and so gets its own status
    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}  # nginx would hold the lines back
    return StreamingResponse(_stream(first, lines), media_type=NDJSON, headers=headers)


async def _stream(first: bytes, rest: AsyncIterator[Any]) -> AsyncIterator[bytes]:
    yield first + b"\n"
    try:
        async for line in rest:
            yield line + b"\n"
    except Exception as error:
        problem = as_problem(error)
        if problem.status == 500:
            _logger.exception("a streamed calibration failed")
        yield encode({"error": problem.document()}) + b"\n"


def _answer(task: Task, job: Job) -> bytes:
    task.time_limit = max(min(task.time_limit, _SEARCH_SHARE * job.seconds_left()), 0.0)
    reported = -math.inf

    def report(progress: pv.CalibrationProgress) -> None:
        nonlocal reported
        if progress.seconds >= reported + _PROGRESS_SECONDS:
            reported = progress.seconds
            job.report(encode({"progress": {name: finite(value) for name, value in progress._asdict().items()}}))

    return encode(task.run(report, job.checkpoint))
