"""POST /v1/quotes."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from polyvol_service.runtime.job import Job
from polyvol_service.runtime.service import service_of
from polyvol_service.runtime.settings import Settings
from polyvol_service.schemas.quotes import QuotesResponse
from polyvol_service.schemas.reading import QuotesQuery
from polyvol_service.tasks.quotes import Document, read_quotes
from polyvol_service.web.bodies import file_body, read_file
from polyvol_service.web.encoding import encode
from polyvol_service.web.responses import json_response

router = APIRouter()

_EXAMPLE = """Spot: 100
maturity,strike,side,bid,ask
0.5,95,call,8.95,9.05
0.5,95,put,3.05,3.15
0.5,100,call,5.85,5.95
0.5,100,put,4.85,4.95
0.5,105,call,3.45,3.55
0.5,105,put,7.35,7.45
"""


@router.post(
    "/v1/quotes", response_model=QuotesResponse, summary="Read an option chain", openapi_extra=file_body(_EXAMPLE)
)
async def quotes(query: Annotated[QuotesQuery, Query()], request: Request) -> Response:
    """The market and the out-of-the-money quotes of a chain file, and the reason for every option left out."""
    service = service_of(request)
    work = partial(_answer, await read_file(request), query.build(), service.settings)
    return json_response(await service.run_isolated(request, work, is_short=True))


def _answer(data: bytes, options: Document, settings: Settings, job: Job) -> bytes:
    return encode(read_quotes(data, options, settings, job.checkpoint))
