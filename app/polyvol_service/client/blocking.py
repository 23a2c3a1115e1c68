"""The blocking client."""

import contextlib
import time
from collections.abc import Iterator
from typing import Any, Self, Unpack

import httpx

from polyvol_service.client import protocol
from polyvol_service.client.fields import (
    CalibrateFields,
    DistributionFields,
    ImpliedVolFields,
    MultiAssetFields,
    PositionsFields,
    PriceFields,
    QuotesFields,
    RiskFields,
)
from polyvol_service.client.protocol import json_body
from polyvol_service.schemas.calibrate import NDJSON, CalibrateResponse, CalibrationProgress
from polyvol_service.schemas.distribution import DistributionResponse
from polyvol_service.schemas.implied_vol import ImpliedVolResponse
from polyvol_service.schemas.models import ModelsResponse
from polyvol_service.schemas.multi_asset import MultiAssetResponse
from polyvol_service.schemas.price import PriceResponse
from polyvol_service.schemas.quotes import QuotesResponse
from polyvol_service.schemas.risk import PositionsResponse, RiskProgress, RiskResponse


class Client:
    """One method for each route, which takes the fields of its request. A refusal raises ServiceError.

    A 503 or a broken connection is tried again up to `retries` times. Behind the shipped nginx, requests with the same
    `affinity` reach the same replica. Other options, such as `verify`, go to httpx.
    """

    def __init__(
        self,
        url: str = protocol.DEFAULT_URL,
        *,
        api_key: str | None = None,
        affinity: str | None = None,
        timeout: float | httpx.Timeout = protocol.DEFAULT_TIMEOUT,
        retries: int = protocol.DEFAULT_RETRIES,
        **options: Any,
    ) -> None:
        self._http = httpx.Client(base_url=url, timeout=timeout, **options)
        self._http.headers.update(protocol.default_headers(api_key, affinity))
        self._retries = retries

    def price(self, **fields: Unpack[PriceFields]) -> PriceResponse:
        return PriceResponse.model_validate_json(self._send("POST", "/v1/price", **json_body(fields)).content)

    def price_multi_asset(self, **fields: Unpack[MultiAssetFields]) -> MultiAssetResponse:
        response = self._send("POST", "/v1/price/multi-asset", **json_body(fields))
        return MultiAssetResponse.model_validate_json(response.content)

    def distribution(self, **fields: Unpack[DistributionFields]) -> DistributionResponse:
        response = self._send("POST", "/v1/distribution", **json_body(fields))
        return DistributionResponse.model_validate_json(response.content)

    def implied_vol(self, **fields: Unpack[ImpliedVolFields]) -> ImpliedVolResponse:
        response = self._send("POST", "/v1/implied-vol", **json_body(fields))
        return ImpliedVolResponse.model_validate_json(response.content)

    def quotes(self, data: bytes, **fields: Unpack[QuotesFields]) -> QuotesResponse:
        """Read the bytes of a chain file."""
        response = self._send("POST", "/v1/quotes", **protocol.file_body(data, fields))
        return QuotesResponse.model_validate_json(response.content)

    def calibrate(self, **fields: Unpack[CalibrateFields]) -> CalibrateResponse:
        response = self._send("POST", "/v1/calibrate", **json_body(fields))
        return CalibrateResponse.model_validate_json(response.content)

    def calibrate_stream(self, **fields: Unpack[CalibrateFields]) -> Iterator[CalibrationProgress | CalibrateResponse]:
        """Yields progress, and last the fit. Closing the iterator early stops the calibration."""
        response = self._send("POST", "/v1/calibrate", stream=True, **json_body(fields, NDJSON))
        with contextlib.closing(response):
            for line in response.iter_lines():
                yield protocol.event(line, response, CalibrationProgress, CalibrateResponse)

    def positions(self, data: bytes, **fields: Unpack[PositionsFields]) -> PositionsResponse:
        """Read the bytes of a file of positions."""
        response = self._send("POST", "/v1/positions", **protocol.file_body(data, fields))
        return PositionsResponse.model_validate_json(response.content)

    def risk(self, **fields: Unpack[RiskFields]) -> RiskResponse:
        response = self._send("POST", "/v1/risk", **json_body(fields))
        return RiskResponse.model_validate_json(response.content)

    def risk_stream(self, **fields: Unpack[RiskFields]) -> Iterator[RiskProgress | RiskResponse]:
        """Yields progress, and last the answer. Closing the iterator early stops the work."""
        response = self._send("POST", "/v1/risk", stream=True, **json_body(fields, NDJSON))
        with contextlib.closing(response):
            for line in response.iter_lines():
                yield protocol.event(line, response, RiskProgress, RiskResponse)

    def models(self) -> ModelsResponse:
        return ModelsResponse.model_validate_json(self._send("GET", "/v1/models").content)

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _send(self, method: str, path: str, *, stream: bool = False, **options: Any) -> httpx.Response:
        request = self._http.build_request(method, path, **options)
        for attempt in range(self._retries):
            response = None
            with contextlib.suppress(*protocol.RETRIED_ERRORS):
                response = self._http.send(request, stream=stream)
                if response.status_code != httpx.codes.SERVICE_UNAVAILABLE:
                    break
                response.close()
            time.sleep(protocol.pause_before_retry(attempt, response))
        else:
            response = self._http.send(request, stream=stream)
        if not response.is_success:
            response.read()
            raise protocol.error_from(response)
        return response
