"""Bad input gets a problem document that names the field and the cause."""

import json
import math

import pytest

from tests.service.support import ASIAN, CALLS, EXAMPLE, HESTON, faults, problem, request

JSON = {"Content-Type": "application/json"}
JACOBI = HESTON | {"type": "jacobi", "v_min": 0.01, "v_max": 0.02}
GARCH = {"type": "garch", "v0": 0.04, "kappa": 1, "theta": 0.04, "nu": 0, "gamma": -1, "rho": 0}
DATED_MARKET = {"spot": 100, "valuation_time": "2026-01-01"}
BY_DATE = CALLS | {"maturity": None, "expiry": "2026-06-01"}


def auxiliary(**fields):
    return request(polynomial={"auxiliary": fields})


@pytest.mark.parametrize(
    ("body", "field", "words"),
    [
        (request(model=HESTON | {"rho": 3}), "model.rho", "at most 1, not 3"),
        (request(model=HESTON | {"sigma": math.nan}), "model.sigma", "finite number, not NaN"),
        (request(model=HESTON | {"v0": True}), "model.v0", "must be a number"),
        (request(model=HESTON | {"v0": "0.04"}), "model.v0", "must be a number"),
        (request(model=HESTON | {"v0": 10**400}), "model.v0", "must be"),
        (request(model=HESTON | {"heston": 1}), "model.heston", "not a known field"),
        (request(model=HESTON | {"type": "sabr"}), "model.type", "'hull_white'"),
        (request(model={"v0": 0.04}), "model.type", "required"),
        (request(model=GARCH), "model.gamma", "at least 0"),
        (request(model=JACOBI), "model.v0", "v_max"),
        (request(market={}), "market.spot", "required"),
        (request(market={"spot": 100, "rate": -math.inf}), "market.rate", "finite number"),
        (request(market={"spot": 100, "rate": {"times": [1], "rates": [None]}}), "market.rate.rates[0]", "number"),
        (request(market={"spot": 100, "rate": {"times": [2, 1], "rates": [0, 0]}}), "market.rate.times", "increase"),
        (request(market={"spot": 100, "valuation_time": "today"}), "market.valuation_time", "ISO 8601"),
        (request(BY_DATE), "market.valuation_time", "needed"),
        (request(BY_DATE | {"expiry": "2026-02-30"}, market=DATED_MARKET), "contracts[0].expiry", "ISO 8601"),
        (request(BY_DATE | {"maturity": 1}, market=DATED_MARKET), "contracts[0].expiry", "not both"),
        (request(CALLS, CALLS | {"strike": 100}), "contracts[1].strike", "not a known field"),
        (request(CALLS | {"strikes": [100, -5]}), "contracts[0].strikes[1]", "not -5"),
        (request(CALLS | {"strikes": []}), "contracts[0].strikes", "at least 1"),
        (request(CALLS | {"side": "Call"}), "contracts[0].side", "'call' or 'put'"),
        (request(ASIAN | {"fixings": [0.5, True]}), "contracts[0].fixings[1]", "number"),
        (request(ASIAN | {"fixings": [1, "2026-06-01"]}, market=DATED_MARKET), "contracts[0].fixings", "increase"),
        (request(contracts=[]), "contracts", "at least 1"),
        (request(greeks=["charm"]), "greeks[0]", "'delta'"),
        (request(sensitivities=["vol0"]), "sensitivities", "kappa"),
        (request(sensitivities="kappa"), "sensitivities", "'all'"),
        (request(tolerance=1e-9), "tolerance", "at least 1e-07"),
        (request(seed=1.5), "seed", "whole number"),
        (request(polynomial={"order": 101}), "polynomial.order", "at most 100"),
        (auxiliary(type="quantized", matched_moment=7), "polynomial.auxiliary.matched_moment", "even"),
        (auxiliary(type="gamma", gamma=1), "polynomial.auxiliary.gamma", "not a known field"),
        ([], "body", "object"),
    ],
)
def test_a_fault_is_named(client, body, field, words):
    found = faults(client.post("/v1/price", content=json.dumps(body), headers=JSON))
    assert list(found) == [field]
    assert words in found[field]


def test_every_faulty_field_is_listed(client):
    body = request(CALLS | {"side": "long"}, CALLS | {"maturity": 1e9}, model=HESTON | {"rho": 3, "kappa": -1})
    expected = {"model.rho", "model.kappa", "contracts[0].side", "contracts[1].maturity"}
    assert faults(client.post("/v1/price", json=body)).keys() == expected
    body = request(CALLS | {"maturity": None}, model=JACOBI)
    assert faults(client.post("/v1/price", json=body)).keys() == {"model.v0", "contracts[0].maturity"}


@pytest.mark.parametrize(
    "body",
    [
        request(CALLS | {"strikes": ["x"] * 100_000}),
        request(*[{"type": "european"}] * 10_000),
        request(**{"x" * 100_000: 1}),
        request(method="x" * 100_000),
        request(model={"type": "x" * 100_000}),
        request(**{f"x{index}": 1 for index in range(10_000)}),
    ],
    ids=range(6),
)
def test_bulky_input_is_not_echoed(client, body):
    response = client.post("/v1/price", json=body)
    assert faults(response)
    assert len(response.content) < 4000


@pytest.mark.parametrize("content", [b"", b"{", b'{"model": 1,}', b'{"a": "\xff"}', rb'{"\ud800": 1}', b"a=1&b=2"])
def test_broken_json_is_a_400(client, content):
    assert problem(client.post("/v1/price", content=content, headers=JSON), 400)["code"] == "invalid_json"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("headers", [{}, {"Content-Type": "application/x-www-form-urlencoded"}])
def test_json_is_read_as_curl_and_windows_send_it(client, encoding, headers):
    assert client.post("/v1/price", content=json.dumps(EXAMPLE).encode(encoding), headers=headers).status_code == 200


@pytest.mark.parametrize(
    "headers", [{"Content-Type": "text/csv"}, {"Content-Type": "text/plain", "Origin": "https://other.example"}]
)
def test_another_media_type_is_a_415(client, headers):
    response = client.post("/v1/price", content=json.dumps(EXAMPLE), headers=headers)
    assert "application/json" in problem(response, 415)["detail"]


def test_routing_errors_are_problems_too(client):
    assert problem(client.get("/v1/nothing"), 404)["code"] == "not_found"
    response = client.get("/v1/price")
    assert problem(response, 405)["code"] == "method_not_allowed"
    assert response.headers["allow"] == "POST"


def test_a_fault_of_the_service_is_a_500_that_reveals_nothing(make_client, monkeypatch, caplog):
    client = make_client()
    monkeypatch.setattr(client.app.state.service.pricer, "price", lambda **_: 1 / 0)
    response = client.post("/v1/price", json=EXAMPLE)
    assert problem(response, 500)["code"] == "internal_error"
    assert "division" not in response.text and "ZeroDivisionError" in caplog.text
