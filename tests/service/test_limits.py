"""Each limit admits a request at its value, and refuses the next, before any work."""

import json

import numpy as np
import pytest

from tests.service.support import ASIAN, CALLS, EXAMPLE, faults, metric, problem, request, results


def strikes(count):
    return CALLS | {"strikes": list(range(90, 90 + count))}


SWAP = {"type": "variance_swap", "maturity": 1, "strikes": [0.04]}


def fixings(count):
    return ASIAN | {"average": "geometric", "fixings": [0.01 * (1 + day) for day in range(count)]}


def quantized(count):
    return request(polynomial={"auxiliary": {"type": "quantized", "components": count}})


@pytest.mark.parametrize(
    ("setting", "limit", "sized", "field"),
    [
        ("max_contracts", 3, lambda n: request(*[CALLS] * n), "contracts"),
        ("max_strikes", 9, lambda n: request(strikes(5), strikes(n - 5)), "contracts[1].strikes"),
        ("max_fixings", 3, lambda n: request(fixings(n)), "contracts[0].fixings"),
        ("max_fixings", 3, lambda n: request(SWAP | {"observations": n}), "contracts[0].observations"),
        ("max_order", 12, lambda n: request(polynomial={"order": n}), "polynomial.order"),
        ("max_components", 5, quantized, "polynomial.auxiliary.components"),
        ("max_work", 130, lambda n: request(strikes(n - 20)), "contracts"),
    ],
)
def test_a_limit(make_client, setting, limit, sized, field):
    client = make_client(**{setting: limit})
    assert f"POLYVOL_{setting.upper()}" in faults(client.post("/v1/price", json=sized(limit + 1)))[field]
    assert client.app.state.service.pricer.cache_info().misses == 0
    assert metric(client, "polyvol_refusals_total", code="limit_exceeded") == 1
    assert "price" in results(client, sized(limit))[0]


def test_the_body_is_limited_whether_or_not_its_length_is_declared(make_client):
    body = json.dumps(EXAMPLE).encode()
    client = make_client(max_body_bytes=len(body))
    assert client.post("/v1/price", content=body).status_code == 200
    for content in (body + b" ", iter([body, b" "])):
        assert "POLYVOL_MAX_BODY_BYTES" in problem(client.post("/v1/price", content=content), 413)["detail"]


def test_nesting_is_limited_and_brackets_in_text_do_not_count(client):
    for depth in (17, 1_000_000):
        assert "nested" in faults(client.post("/v1/price", content=b"[" * depth + b"]" * depth))["body"]
    assert "nested" not in faults(client.post("/v1/price", content=b"[" * 16 + b"]" * 16))["body"]
    assert list(faults(client.post("/v1/price", json=request(units='\\"' + "[" * 30 + "\\")))) == ["units"]


def test_a_body_far_past_a_limit_is_refused_unparsed(client):
    # Neither is complete JSON, so parsing would have given a 400.
    many = b'{"contracts":[' + b"{}," * 500_000
    assert "POLYVOL_MAX_CONTRACTS" in faults(client.post("/v1/price", content=many))["contracts"]
    assert "POLYVOL_MAX_STRIKES" in faults(client.post("/v1/price", content=b"[" + b"1," * 3_000_000))["body"]


@pytest.mark.parametrize("count", [50_000, 100_000])
def test_too_many_dividends_are_named_as_such(client, count):
    market = {"spot": 100, "dividends": [{"time": 0.5, "amount": 1e-6}] * count}
    assert list(faults(client.post("/v1/price", json=request(market=market)))) == ["market.dividends"]


def test_too_many_assets_are_named_before_their_weights(client):
    basket = {"type": "basket", "side": "put", "maturity": 1, "weights": [1] * 21, "strikes": [100]}
    assets = [{"model": EXAMPLE["model"], "market": EXAMPLE["market"]}] * 21
    body = {"assets": assets, "correlation": np.eye(21).tolist(), "contracts": [basket]}
    assert problem(client.post("/v1/price/multi-asset", json=body), 422)["detail"].startswith("assets: ")


def test_many_simulations_are_too_much_work(client):
    contracts = [ASIAN | {"fixings": [0.1, 1 + day / 365]} for day in range(2000)]
    assert "POLYVOL_MAX_WORK" in faults(client.post("/v1/price", json=request(*contracts)))["contracts"]


def test_a_whole_index_chain_is_within_the_default_limits(client):
    chain = [
        {"type": "european", "side": side, "maturity": maturity, "strikes": np.linspace(50, 150, 210).tolist()}
        for maturity in np.geomspace(1 / 365, 5, 60)
        for side in ("call", "put")
    ]
    answered = results(client, request(*chain, greeks=["delta", "gamma", "vega", "theta"], sensitivities="all"))
    assert sum(len(result["price"]) for result in answered) == 25_200
