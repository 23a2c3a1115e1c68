"""POST /v1/price, and its twin for several assets."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Body, Request, Response

from polyvol_service.routes.examples import MULTI_ASSET_EXAMPLES, PRICE_EXAMPLES
from polyvol_service.runtime.job import Job, OutOfTime
from polyvol_service.runtime.lanes import DeadlineExceeded
from polyvol_service.runtime.service import service_of
from polyvol_service.schemas.multi_asset import MultiAssetRequest, MultiAssetResponse
from polyvol_service.schemas.price import PriceRequest, PriceResponse
from polyvol_service.tasks.limits import check_price_request
from polyvol_service.tasks.pricing import Pricing
from polyvol_service.web.bodies import JsonRoute
from polyvol_service.web.responses import json_response

router = APIRouter(route_class=JsonRoute)

_MOST_GROUPS_INLINE = 50  # about a millisecond, if all are barriers


@router.post("/v1/price", response_model=PriceResponse, summary="Price contracts")
async def price(body: Annotated[PriceRequest, Body(openapi_examples=PRICE_EXAMPLES)], request: Request) -> Response:
    """Prices, error estimates, implied vols, Greeks and sensitivities. A contract that cannot be priced fails alone."""
    return await _respond(body, request)


@router.post("/v1/price/multi-asset", response_model=MultiAssetResponse, summary="Price options on several assets")
async def price_multi_asset(
    body: Annotated[MultiAssetRequest, Body(openapi_examples=MULTI_ASSET_EXAMPLES)], request: Request
) -> Response:
    """Baskets, spreads, exchanges, worst-of and best-of. Options and results are those of /v1/price."""
    return await _respond(body, request)


async def _respond(body: PriceRequest | MultiAssetRequest, request: Request) -> Response:
    service = service_of(request)
    if len(body.book().groups) <= _MOST_GROUPS_INLINE:
        size = check_price_request(body, service.settings)
    else:
        size = await service.run(request, lambda _: check_price_request(body, service.settings))
    pricing = Pricing(body, service.pricer)
    answer = _from_cache(pricing) if size.is_small and service.is_ready else None
    if answer is None:
        try:
            work = partial(_finish, pricing, service.settings.max_work)
            answer = await service.run(request, work, first=size.is_european)
        except DeadlineExceeded as problem:
            answer = pricing.give_up(problem.code, problem.detail)
    service.metrics.count_outcomes(pricing.outcomes.items())
    return json_response(answer)


def _finish(pricing: Pricing, max_work: int, job: Job) -> bytes:
    if pricing.admit(max_work, job.checkpoint).is_heavy:
        job.expect_slow()
    return pricing.finish(job.checkpoint)


def _from_cache(pricing: Pricing) -> bytes | None:
    """Answer on the event loop, unless something has to be built."""
    try:
        return pricing.finish(_build_nothing)
    except OutOfTime:
        return None


def _build_nothing() -> None:
    raise OutOfTime
