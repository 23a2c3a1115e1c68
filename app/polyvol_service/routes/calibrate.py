"""POST /v1/calibrate."""

import math
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Body, Request, Response
from fastapi.openapi.models import Example

import polyvol as pv
from polyvol.documents.writing import with_nulls
from polyvol.warm_up import calibration_stages
from polyvol_service.runtime.job import Job
from polyvol_service.runtime.service import service_of
from polyvol_service.schemas.calibrate import CalibrateRequest, CalibrateResponse, CalibrationProgress
from polyvol_service.tasks.calibration import Task
from polyvol_service.web.bodies import JsonRoute
from polyvol_service.web.encoding import encode
from polyvol_service.web.responses import json_response
from polyvol_service.web.streams import PROGRESS_SECONDS, described_stream, stream_response, wants_stream

router = APIRouter(route_class=JsonRoute)

_SEARCH_SHARE = 0.75  # of the time to the deadline; the rest is for pricing the best point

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


@router.post(
    "/v1/calibrate",
    response_model=CalibrateResponse,
    summary="Fit a model to quotes",
    responses=described_stream(CalibrationProgress, CalibrateResponse),
)
async def calibrate(body: Annotated[CalibrateRequest, Body(openapi_examples=_EXAMPLES)], request: Request) -> Response:
    """Least squares on implied vol. With `Accept: application/x-ndjson`, lines of progress precede the answer."""
    service = service_of(request)
    task = await service.run(request, lambda _: Task(body, service.settings))
    work = partial(_answer, task)
    # Or compiling would use up the deadline. Early exercise needs the backward solver too.
    await service.until_stages(request, calibration_stages(american=task.is_american))
    if not wants_stream(request):
        return json_response(await service.run_isolated(request, work))
    return await stream_response(await service.stream_isolated(request, work))


def _answer(task: Task, job: Job) -> bytes:
    task.time_limit = max(min(task.time_limit, _SEARCH_SHARE * job.seconds_left()), 0.0)
    reported = -math.inf

    def report(progress: pv.CalibrationProgress) -> None:
        nonlocal reported
        if progress.seconds >= reported + PROGRESS_SECONDS:
            reported = progress.seconds
            job.report(encode({"progress": with_nulls(progress._asdict())}))

    return encode(task.run(report, job.checkpoint))
