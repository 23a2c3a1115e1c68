"""POST /v1/distribution."""

import math
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Body, Request, Response

import polyvol as pv
from polyvol.contracts.schedule import years_ahead
from polyvol.market import parse_date
from polyvol_service.routes.examples import DISTRIBUTION_EXAMPLES
from polyvol_service.runtime.job import Job
from polyvol_service.runtime.service import service_of
from polyvol_service.schemas.base import maturity_or_expiry
from polyvol_service.schemas.distribution import DistributionRequest, DistributionResponse
from polyvol_service.schemas.problems import Fault, check_limit, invalid, locate, within
from polyvol_service.tasks.limits import check_polynomial
from polyvol_service.web.bodies import JsonRoute
from polyvol_service.web.encoding import encode
from polyvol_service.web.responses import json_response

router = APIRouter(route_class=JsonRoute)

_MOMENTS = ("mean", "variance", "skewness", "kurtosis")
# There is no contract here to fail alone, so the library's error is a 422 about the field that can mend it.
_FAULTY_FIELDS = {
    "expired": "maturity",
    "expires_today": "maturity",
    "too_distant": "maturity",
    "no_density": "model",
    "variance_explodes": "model",
    "rate_out_of_range": "market",
    "order_too_high": "polynomial.order",
    "auxiliary_not_applicable": "polynomial.auxiliary",
}


@router.post("/v1/distribution", response_model=DistributionResponse, summary="The law behind the prices")
async def distribution(
    body: Annotated[DistributionRequest, Body(openapi_examples=DISTRIBUTION_EXAMPLES)], request: Request
) -> Response:
    """The density, the auxiliary density and the moments of the log price or of the average variance."""
    service = service_of(request)
    check_limit("points", len(body.points or ()), service.settings.max_strikes, "points", "max_strikes")
    check_polynomial(body.polynomial, service.settings)
    return json_response(await service.run(request, partial(_answer, body, service.pricer), slow=body.is_sampled()))


def _answer(body: DistributionRequest, pricer: pv.Pricer, job: Job) -> bytes:
    try:
        law = _law(body, pricer, job)
    except pv.InvalidInput as error:
        raise locate(error, {"": body, **body.__dict__}) from None
    except pv.PricingError as error:
        field = _FAULTY_FIELDS.get(error.code, "method")
        field = "expiry" if field == "maturity" and body.expiry else field
        raise invalid([Fault(field, error.message)], error.code) from None
    document = {name: getattr(law, name) for name in DistributionResponse.model_fields}
    return encode(document | {name: None for name in _MOMENTS if not math.isfinite(document[name])})


def _law(body: DistributionRequest, pricer: pv.Pricer, job: Job) -> pv.Distribution:
    model, market = within("model", body.model.build), within("market", body.market.build)
    if body.expiry and (notices := market.expiry_notices(parse_date("expiry", body.expiry))):
        raise pv.PricingError(notices[0].code, notices[0].message)
    return pricer.distribution(
        model,
        market,
        years_ahead(market, maturity_or_expiry(body.maturity, body.expiry)),
        variable=body.variable,
        points=body.points,
        method=body.method,
        tolerance=body.tolerance,
        polynomial=within("polynomial", body.polynomial.build) if body.polynomial else None,
        seed=body.seed,
        checkpoint=job.checkpoint,
    )
