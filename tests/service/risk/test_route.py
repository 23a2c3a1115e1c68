"""POST /v1/risk: reference values, holes, limits, the stream and the deadline."""

import asyncio
import json
import re

import httpx
import pytest

import polyvol as pv
from polyvol_service.client import AsyncClient, Client
from tests.core.support import reference
from tests.service import live
from tests.service.support import ASIAN, HESTON, MARKET, faults, metric, problem

PUT = {"type": "european", "side": "put", "maturity": 0.5, "strikes": [100]}
STREAM = {"Accept": "application/x-ndjson"}


def held(contract=None, quantity=1, **fields):
    return {"underlying": "A", "quantity": quantity, "contract": contract, **fields}


def book(*positions, **fields):
    return {
        "underlyings": {"A": {"model": HESTON, "market": MARKET}},
        "positions": list(positions) or [held(PUT)],
        **fields,
    }


def long_book():
    """Each scenario moves the model, and so needs a simulation of its own."""
    scenarios = [{"vol": step / 10_000} for step in range(1, 1_000)]
    return book(held(PUT), held(ASIAN), scenarios=[{}, *scenarios], basis="model", tolerance=2e-5)


def answer(client, body):
    response = client.post("/v1/risk", json=body)
    assert response.status_code == 200, response.text
    return response.json()


@pytest.mark.parametrize("case", reference("portfolios"), ids=lambda case: case["name"])
def test_reference_values(client, case):
    found = answer(client, case["request"])
    for path, (expected, tolerance) in case["expect"].items():
        value = found
        for name, index in re.findall(r"([^.\[\]]+)|\[(\d+)\]", path):
            value = value[name or int(index)]
        assert value == pytest.approx(expected, abs=tolerance), path


def test_the_answer_holds_only_what_applies(client):
    old = held(PUT | {"maturity": -1}, id="old")
    found = answer(
        client, book(held(PUT), old, scenarios=[{"spot": -2}, {"spot": -0.1, "vol": None}], by_position=True)
    )
    assert [list(each) for each in found["positions"]] == [
        ["id", "value", "greeks", "converged", "warnings"],
        ["id", "error"],
    ]
    assert list(found["scenarios"][0]) == ["name", "error"]
    assert found["scenarios"][1]["by_position"] == [found["scenarios"][1]["pnl"], None]
    assert "vega_by_tenor" not in found["underlyings"]["A"]
    assert not found["converged"] and "old" in found["warnings"][0]["message"]


def test_a_long_book_is_answered_as_its_parts_are(client):
    kinds = [PUT, None, PUT | {"side": "call"}, PUT | {"type": "digital"}]
    positions = [
        held(kind and kind | {"strikes": [80 + index / 25]}, index - 400, **{"id": f"t{index}"} if index % 3 else {})
        for index, kind in enumerate(kinds * 250)
    ]
    options = {"greeks": ["delta"], "scenarios": [{"spot": 0.1}], "by_position": True}
    whole, last = answer(client, book(*positions, **options)), answer(client, book(*positions[-2:-1], **options))
    assert whole["positions"][-2] == last["positions"][0]
    assert whole["positions"][-1]["id"] == "positions[999]"
    assert whole["scenarios"][0]["by_position"][-2] == last["scenarios"][0]["pnl"]
    for fault, field in [
        ({"quantity": True}, "quantity"),
        ({"id": ""}, "id"),
        ({"contract": PUT | {"strikes": [-1]}}, "contract.strikes[0]"),
        ({"contract": PUT | {"strikes": [1, 2]}}, "contract.strikes"),
        ({"underlying": "B"}, "underlying"),
    ]:
        faulty = [*positions[:900], positions[900] | fault, *positions[901:]]
        assert list(faults(client.post("/v1/risk", json=book(*faulty)))) == [f"positions[900].{field}"]


@pytest.mark.parametrize(
    ("body", "field"),
    [
        (book({"quantity": 1}), "positions[0].underlying"),
        (
            book(held({"type": "basket", "side": "call", "maturity": 1, "weights": [1], "strikes": [1]})),
            "positions[0].underlyings",
        ),
        (book({"quantity": 1, "underlyings": ["A"], "correlation": [[1]], "contract": PUT}), "positions[0].contract"),
        (book(held(PUT | {"expiry": "2026-01-01"})), "positions[0].contract.expiry"),
        (book(scenarios=[{"spot": "-10%"}]), "scenarios[0].spot"),
        (book(scenarios=[{"underlyings": {"B": {}}}]), "scenarios[0].underlyings"),
        (book(tenors=[1, 1]), "tenors"),
        (book(underlyings={"A": {"model": HESTON | {"rho": 2}, "market": MARKET}}), "underlyings.A.model.rho"),
    ],
)
def test_a_fault_is_refused_by_its_field(client, body, field):
    assert list(faults(client.post("/v1/risk", json=body, headers=STREAM))) == [field]


def test_each_limit_names_its_setting(make_client):
    client = make_client(max_positions=2, max_scenarios=2, max_underlyings=1, max_risk_work=300, max_fixings=1)
    two = {"underlyings": dict.fromkeys("AB", book()["underlyings"]["A"])}
    for body, setting in [
        (book(held(), held(), held()), "POSITIONS"),
        (book(scenarios=[{}] * 3), "SCENARIOS"),
        (book(**two), "UNDERLYINGS"),
        (book(held(ASIAN)), "FIXINGS"),
        (book(held(ASIAN | {"fixings": [1]}), scenarios=[{}] * 2), "RISK_WORK"),
    ]:
        refusal = problem(client.post("/v1/risk", json=body), 422)
        assert (refusal["code"], f"POLYVOL_MAX_{setting})" in refusal["detail"]) == ("limit_exceeded", True)


def test_too_many_moved_markets_are_refused(client):
    many = {"underlyings": dict.fromkeys(["A", *map(str, range(200))], book()["underlyings"]["A"])}
    assert "402,000 markets" in faults(client.post("/v1/risk", json=book(scenarios=[{}] * 2000, **many)))["scenarios"]


def test_a_stream_reports_progress_and_ends_at_the_deadline_with_what_is_finished(make_client):
    client = make_client(deadline_seconds=1.5)
    answer(client, long_book() | {"scenarios": []})  # so that today's prices are certain to be in time
    *progress, found = map(json.loads, client.post("/v1/risk", json=long_book(), headers=STREAM).text.splitlines())
    fractions = [line["progress"]["fraction"] for line in progress]
    assert fractions == sorted(fractions) and 0 < fractions[-1] < 1
    assert all(each["converged"] for each in found["positions"]) and found["scenarios"][0]["pnl"] == 0
    assert found["scenarios"][-1]["error"]["code"] == found["warnings"][0]["code"] == "deadline_exceeded"
    assert not found["converged"]


@pytest.mark.parametrize("headers", [STREAM, {}], ids=["stream", "plain"])
def test_the_work_stops_when_the_caller_leaves(live_server, headers):
    with live_server.client() as client:
        try:
            with client.stream(
                "POST", "/v1/risk", json=long_book() | {"seed": len(headers)}, headers=headers, timeout=1.5
            ) as response:
                assert any(json.loads(line)["progress"]["seconds"] > 1.5 for line in response.iter_lines())
        except httpx.ReadTimeout:
            assert not headers
        live.wait_until(lambda: not metric(client, "polyvol_jobs"), 10)
    assert "Traceback" not in live_server.log()


def test_both_clients_take_the_librarys_objects(live_server):
    assets = {"A": pv.Asset(pv.Heston(**pv.Heston.example), pv.Market(spot=100))}
    put = pv.Position(underlying="A", quantity=-3, contract=pv.European(side="put", maturity=1, strikes=[90]))
    fields = {"underlyings": assets, "tenors": [1], "scenarios": [pv.Scenario(vol={"times": [1], "values": [0.1]})]}
    expected, file = pv.risk(positions=[put], **fields), b"quantity,side,strike,maturity\n-3,put,90,1y"

    async def ask():
        async with AsyncClient(live_server.url, trust_env=False) as client:
            read = await client.positions(file, underlying="A")
            return await client.risk(positions=read.positions, **fields), [
                each async for each in client.risk_stream(positions=[put], **fields)
            ][-1]

    with Client(live_server.url, trust_env=False) as client:
        read = client.positions(file, underlying="A")
        answers = client.risk(positions=read.positions, **fields), [*client.risk_stream(positions=[put], **fields)][-1]
    for found in (*answers, *asyncio.run(ask())):
        assert (found.value, found.scenarios[0].pnl) == (expected.value, expected.scenarios[0].pnl)
