"""The blocking and the asynchronous client, through the same tests."""

import asyncio
import inspect
import json
import math
from datetime import date, datetime

import httpx
import numpy as np
import pytest

import polyvol as pv
from polyvol_service.client import AsyncClient, CalibrationProgress, Client, Failure, ServiceError, fields, protocol
from polyvol_service.schemas.calibrate import CalibrateRequest
from polyvol_service.schemas.distribution import DistributionRequest
from polyvol_service.schemas.implied_vol import ImpliedVolRequest
from polyvol_service.schemas.multi_asset import MultiAssetRequest
from polyvol_service.schemas.price import PriceRequest
from polyvol_service.schemas.reading import QuotesQuery
from tests.service.support import EXAMPLE, EXAMPLE_PRICES, EXAMPLE_TOLERANCE, HESTON, request

NO_RESULTS = {"results": [], "units": "raw"}


@pytest.fixture(params=[Client, AsyncClient])
def call(request):
    """`call(url, **options)("price", **fields)` makes one call on a new client. A stream is returned as a list."""

    async def call_asynchronously(client, name, arguments, fields):
        async with client:
            answer = getattr(client, name)(*arguments, **fields)
            return [event async for event in answer] if inspect.isasyncgen(answer) else await answer

    def connect(url="http://127.0.0.1", **options):
        def call(name, *arguments, **fields):
            client = request.param(url, trust_env=False, **options)
            if isinstance(client, AsyncClient):
                return asyncio.run(call_asynchronously(client, name, arguments, fields))
            with client:
                answer = getattr(client, name)(*arguments, **fields)
                return list(answer) if inspect.isgenerator(answer) else answer

        return call

    return connect


def scripted(*steps):
    """A transport that answers or raises each step in turn, and the requests that it has seen."""
    seen = []

    def handle(request):
        seen.append(request)
        if isinstance(step := steps[len(seen) - 1], Exception):
            raise step
        return httpx.Response(step.status_code, headers=step.headers, content=step.content)

    return httpx.MockTransport(handle), seen


def busy():
    return httpx.Response(503, headers={"Retry-After": "0"}, text="<html>busy</html>")


def test_it_prices_json(call, live_server):
    (result,) = call(live_server.url)("price", **EXAMPLE).results
    assert result.price == pytest.approx(EXAMPLE_PRICES, abs=EXAMPLE_TOLERANCE)


def test_it_prices_several_assets(call, live_server):
    assets = [pv.Asset(pv.Heston(**pv.Heston.example), pv.Market(spot=spot)) for spot in (100, 90)]
    option = pv.Rainbow(of="best", side="call", maturity=0.1, weights=np.ones(2), strikes=[100])
    options = {"tolerance": 1e-2, "greeks": ["delta"], "method": "monte_carlo"}
    send = call(live_server.url)
    (result,) = send("price_multi_asset", assets=assets, correlation=np.eye(2), contracts=[option], **options).results
    expected = pv.Pricer().price_multi_asset(assets, np.eye(2), option, **options)
    assert result.price == expected.price.tolist() and result.greeks["delta"] == expected.greeks["delta"].tolist()


def test_it_prices_the_objects_of_the_library(call, live_server):
    model = pv.Custom(**pv.Custom.example)
    market = pv.Market(
        spot=100, rate=pv.Curve(times=[1, 2], rates=[0.01, 0.02]), valuation_time=datetime(2026, 1, 5, 9)
    )
    contracts = [
        pv.European(side="put", expiry=date(2026, 2, 1), strikes=np.array([95.0, 100.0])),
        pv.Asian(side="call", average="geometric", fixings=[0.1, date(2026, 6, 1)], strikes=[100]),
        pv.VarianceSwap(maturity=-1, strikes=[0.04]),
    ]
    options = pv.PolynomialOptions(auxiliary=pv.Quantized(matched_moment=None))
    answer = call(live_server.url)("price", model=model, market=market, contracts=contracts, polynomial=options)
    *priced, expired = answer.results
    for result, contract in zip(priced, contracts[:2], strict=True):
        assert result.price == pytest.approx(pv.Pricer().price(model, market, contract, polynomial=options).price)
    assert isinstance(expired, Failure) and expired.error.code == "expired"


def test_dividends_and_contracts_under_way_cross_the_wire(call, live_server):
    dividends = [pv.Dividend(time=date(2026, 2, 9), amount=0.8), pv.Dividend(time=0.3, amount=0.9)]
    market = pv.Market(spot=100, rate=0.03, dividends=dividends, valuation_time=date(2026, 1, 2))
    accrued, model = pv.Accrued(time=date(2025, 10, 1), variance=0.05), pv.Heston(**pv.Heston.example)
    contracts = [
        pv.European(side="call", maturity=0.25, strikes=[100]),
        pv.ForwardStart(side="put", start=0.5, maturity=1, strikes=[1], payout="return"),
        pv.VolatilitySwap(maturity=0.5, strikes=[0.2], accrued=accrued),
    ]
    answer = call(live_server.url)("price", model=model, market=market, contracts=contracts, greeks=["dividend_rho"])
    for result, contract in zip(answer.results, contracts, strict=True):
        own = pv.Pricer().price(model, market, contract, greeks=["dividend_rho"])
        assert (result.price, result.fair_volatility) == (own.price.tolist(), own.fair_volatility)
        assert result.greeks["dividend_rho"] == own.greeks["dividend_rho"].tolist()


def test_the_other_routes(call, live_server):
    call = call(live_server.url)
    assert call("models").models[0].type == "heston"
    law = call("distribution", model=HESTON, market={"spot": 1}, maturity=1, points=np.zeros(2))
    assert law.mean == pytest.approx(-0.02) and law.points == [0, 0]
    at_the_money = 100 * math.erf(0.1 / math.sqrt(2))
    answer = call("implied_vol", price=np.array([at_the_money]), strike=100, side="call", maturity=1, forward=100)
    assert answer.implied_vol == pytest.approx([0.2])


def test_a_chain_goes_from_a_file_to_a_fit_to_a_price(call, live_server):
    call = call(live_server.url)
    table = b"maturity,strike,implied_vol\n0.5,90,0.23\n0.5,100,0.2\n0.5,110,0.18\n"
    chain = call("quotes", table, spot=100, valuation_time=datetime.fromisoformat("2026-01-05T09:00+01:00"))
    fields = {"model": {"type": "heston"}, "market": chain.market, "quotes": chain.quotes, "fixed": {"kappa": 1}}
    *progress, streamed = call("calibrate_stream", **fields)
    assert progress and all(isinstance(each, CalibrationProgress) for each in progress)
    assert call("calibrate", **fields).model == streamed.model
    calls = pv.European(side="call", maturity=0.5, strikes=[90, 100, 110])
    (result,) = call("price", model=streamed.model, market=chain.market, contracts=[calls]).results
    assert result.implied_vol == pytest.approx([0.23, 0.2, 0.18], abs=1e-3)


def test_an_error_in_a_stream_raises(call):
    error = {
        "type": "about:blank",
        "title": "Gateway Timeout",
        "status": 504,
        "code": "deadline_exceeded",
        "detail": "",
    }
    transport, _ = scripted(httpx.Response(200, json={"error": error}))
    with pytest.raises(ServiceError, match="504 deadline_exceeded"):
        call(transport=transport)("calibrate_stream", model={}, market={}, quotes=[])


@pytest.mark.parametrize(
    ("typed", "schema"),
    [
        (fields.PriceFields, PriceRequest),
        (fields.MultiAssetFields, MultiAssetRequest),
        (fields.DistributionFields, DistributionRequest),
        (fields.ImpliedVolFields, ImpliedVolRequest),
        (fields.QuotesFields, QuotesQuery),
        (fields.CalibrateFields, CalibrateRequest),
    ],
)
def test_the_typed_fields_are_those_of_the_schema(typed, schema):
    ignored = {"layout", "expiries", "dropped", "warnings", "reading"}
    assert typed.__annotations__.keys() == schema.model_fields.keys() - ignored
    assert typed.__required_keys__ == {name for name, field in schema.model_fields.items() if field.is_required()}


def test_a_refusal_raises_with_its_fields(call, live_server):
    with pytest.raises(ServiceError, match=r"422 invalid_input: model\.rho") as caught:
        call(live_server.url)("price", **request(model=HESTON | {"rho": math.nan}))
    assert [error.field for error in caught.value.problem.errors] == ["model.rho"]
    assert caught.value.request_id


def test_a_503_and_a_broken_connection_are_tried_again(call):
    transport, seen = scripted(httpx.ConnectError("refused"), busy(), httpx.Response(200, json=NO_RESULTS))
    assert call(transport=transport, api_key="key", affinity="desk")("price", **EXAMPLE).results == []
    assert [each.headers["authorization"] for each in seen] == ["Bearer key"] * 3
    assert seen[0].headers["x-polyvol-affinity"] == "desk"


def test_retries_are_bounded(call):
    transport, seen = scripted(busy(), busy(), busy())
    with pytest.raises(ServiceError, match="503"):
        call(transport=transport, retries=2)("models")
    assert len(seen) == 3


@pytest.mark.parametrize("step", [httpx.Response(504), httpx.ReadTimeout("slow")])
def test_slow_work_is_not_sent_again(call, step):
    transport, seen = scripted(step)
    with pytest.raises((ServiceError, httpx.ReadTimeout)):
        call(transport=transport, timeout=3)("models")
    assert [each.extensions["timeout"]["read"] for each in seen] == [3]


def test_the_pause_follows_retry_after():
    assert 7 <= protocol.pause_before_retry(0, httpx.Response(503, headers={"Retry-After": "7"})) <= 10.5
    assert protocol.pause_before_retry(0) < protocol.pause_before_retry(3) < protocol.pause_before_retry(50) <= 45


def test_an_option_that_is_none_is_not_sent():
    assert protocol.file_body(b"", {"spot": 100, "rate": None, "columns": None})["params"] == {"spot": 100}


def test_numpy_dates_of_any_precision_are_sent_as_text():
    moment = np.datetime64("2026-03-20T16:00", "ns")
    fields = {"one": moment, "many": np.array([moment]), "day": np.datetime64("2026-03-20")}
    sent = json.loads(protocol.json_body(fields)["content"])
    assert sent == {"one": "2026-03-20T16:00:00", "many": ["2026-03-20T16:00:00"], "day": "2026-03-20"}
    assert protocol.file_body(b"", {"valuation_time": moment})["params"] == {"valuation_time": sent["one"]}
