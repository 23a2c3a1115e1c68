"""The client for asyncio."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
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


class AsyncClient:
    """`Client`, with methods to await. Cancelling a call stops its work in the service."""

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
        self._http = httpx.AsyncClient(base_url=url, timeout=timeout, **options)
        self._http.headers.update(protocol.default_headers(api_key, affinity))
        self._retries = retries

    async def price(self, **fields: Unpack[PriceFields]) -> PriceResponse:
        response = await self._send("POST", "/v1/price", **json_body(fields))
        return PriceResponse.model_validate_json(response.content)

    async def price_multi_asset(self, **fields: Unpack[MultiAssetFields]) -> MultiAssetResponse:
        response = await self._send("POST", "/v1/price/multi-asset", **json_body(fields))
        return MultiAssetResponse.model_validate_json(response.content)

    async def distribution(self, **fields: Unpack[DistributionFields]) -> DistributionResponse:
        response = await self._send("POST", "/v1/distribution", **json_body(fields))
        return DistributionResponse.model_validate_json(response.content)

    async def implied_vol(self, **fields: Unpack[ImpliedVolFields]) -> ImpliedVolResponse:
        response = await self._send("POST", "/v1/implied-vol", **json_body(fields))
        return ImpliedVolResponse.model_validate_json(response.content)

    async def quotes(self, data: bytes, **fields: Unpack[QuotesFields]) -> QuotesResponse:
        """Read the bytes of a chain file."""
        response = await self._send("POST", "/v1/quotes", **protocol.file_body(data, fields))
        return QuotesResponse.model_validate_json(response.content)

    async def calibrate(self, **fields: Unpack[CalibrateFields]) -> CalibrateResponse:
        response = await self._send("POST", "/v1/calibrate", **json_body(fields))
        return CalibrateResponse.model_validate_json(response.content)

    async def calibrate_stream(
        self, **fields: Unpack[CalibrateFields]
    ) -> AsyncIterator[CalibrationProgress | CalibrateResponse]:
        """Yields progress, and last the fit. Closing the iterator early stops the calibration."""
        response = await self._send("POST", "/v1/calibrate", stream=True, **json_body(fields, NDJSON))
        async with contextlib.aclosing(response):
            async for line in response.aiter_lines():
                yield protocol.event(line, response, CalibrationProgress, CalibrateResponse)

    async def positions(self, data: bytes, **fields: Unpack[PositionsFields]) -> PositionsResponse:
        """Read the bytes of a file of positions."""
        response = await self._send("POST", "/v1/positions", **protocol.file_body(data, fields))
        return PositionsResponse.model_validate_json(response.content)

    async def risk(self, **fields: Unpack[RiskFields]) -> RiskResponse:
        response = await self._send("POST", "/v1/risk", **json_body(fields))
        return RiskResponse.model_validate_json(response.content)

    async def risk_stream(self, **fields: Unpack[RiskFields]) -> AsyncIterator[RiskProgress | RiskResponse]:
        """Yields progress, and last the answer. Closing the iterator early stops the work."""
        response = await self._send("POST", "/v1/risk", stream=True, **json_body(fields, NDJSON))
        async with contextlib.aclosing(response):
            async for line in response.aiter_lines():
                yield protocol.event(line, response, RiskProgress, RiskResponse)

    async def models(self) -> ModelsResponse:
        return ModelsResponse.model_validate_json((await self._send("GET", "/v1/models")).content)

    async def aclose(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def _send(self, method: str, path: str, *, stream: bool = False, **options: Any) -> httpx.Response:
        request = self._http.build_request(method, path, **options)
        for attempt in range(self._retries):
            response = None
            with contextlib.suppress(*protocol.RETRIED_ERRORS):
                response = await self._http.send(request, stream=stream)
                if response.status_code != httpx.codes.SERVICE_UNAVAILABLE:
                    break
                await response.aclose()
            await asyncio.sleep(protocol.pause_before_retry(attempt, response))
        else:
            response = await self._http.send(request, stream=stream)
        if not response.is_success:
            await response.aread()
            raise protocol.error_from(response)
        return response
