"""POST /v1/risk, and POST /v1/positions."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Body, Query, Request, Response

import polyvol as pv
from polyvol_service.routes.examples import RISK_EXAMPLES
from polyvol_service.runtime.job import Job
from polyvol_service.runtime.lanes import DeadlineExceeded
from polyvol_service.runtime.service import service_of
from polyvol_service.runtime.settings import Settings
from polyvol_service.schemas.risk import PositionsQuery, PositionsResponse, RiskProgress, RiskRequest, RiskResponse
from polyvol_service.tasks.positions_file import read_positions
from polyvol_service.tasks.risk import RiskTask, risk_json
from polyvol_service.web.bodies import JsonRoute, file_body, read_file
from polyvol_service.web.encoding import encode
from polyvol_service.web.responses import json_response
from polyvol_service.web.streams import PROGRESS_SECONDS, described_stream, stream_response, wants_stream

router = APIRouter(route_class=JsonRoute)

_FILE = """underlying,quantity,type,side,strike,maturity
SPX,200,,,,
SPX,500,european,put,6000,0.5
"""


@router.post(
    "/v1/risk",
    response_model=RiskResponse,
    summary="The risk of a portfolio",
    responses=described_stream(RiskProgress, RiskResponse),
)
async def risk(body: Annotated[RiskRequest, Body(openapi_examples=RISK_EXAMPLES)], request: Request) -> Response:
    """Totals, vega by tenor and scenarios. With `Accept: application/x-ndjson`, lines of progress precede the answer.

    A position or a scenario that fails does so alone. At the deadline, the answer holds whatever is finished.
    """
    service = service_of(request)
    task = await service.run(request, lambda job: RiskTask(body, service.settings, job.checkpoint))
    if wants_stream(request):
        return await stream_response(_lines(request, task))
    return json_response(await _answer(request, task, None))


@router.post(
    "/v1/positions",
    response_model=PositionsResponse,
    summary="Read a file of positions",
    openapi_extra=file_body(_FILE),
)
async def positions(query: Annotated[PositionsQuery, Query()], request: Request) -> Response:
    """Headings are the fields of a position and of its contract, or else `symbol` and `quantity`."""
    service = service_of(request)
    work = partial(_positions, await read_file(request), query, service.settings)
    return json_response(await service.run_isolated(request, work, is_short=True))


async def _answer(request: Request, task: RiskTask, progress: Callable[[pv.RiskProgress], object] | None) -> bytes:
    service = service_of(request)
    try:
        return await service.run(request, lambda job: risk_json(task.finish(service.pricer, job.checkpoint, progress)))
    except DeadlineExceeded as problem:
        return await asyncio.to_thread(lambda late: risk_json(task.give_up(late.code, late.detail)), problem)


async def _lines(request: Request, task: RiskTask) -> AsyncIterator[bytes]:
    """The work may pass from one lane to another, so its progress is read from here."""
    started, latest = time.monotonic(), {"fraction": 0.0}
    working = asyncio.create_task(_answer(request, task, lambda each: latest.update(fraction=each.fraction)))
    try:
        while not (await asyncio.wait([working], timeout=PROGRESS_SECONDS))[0]:
            yield encode({"progress": latest | {"seconds": time.monotonic() - started}})
        yield working.result()
    finally:
        working.add_done_callback(lambda done: done.cancelled() or done.exception())  # or asyncio would log it
        working.cancel()


def _positions(data: bytes, query: PositionsQuery, settings: Settings, job: Job) -> bytes:
    return encode(read_positions(data, query, settings, job.checkpoint))
