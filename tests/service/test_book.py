"""A book sent position by position, and other long bodies."""

import json

import numpy as np
import pytest

import polyvol as pv
from polyvol.pricing.book import Book, Group
from polyvol_service.runtime.settings import Settings
from polyvol_service.schemas.calibrate import CalibrateRequest
from polyvol_service.schemas.implied_vol import ImpliedVolRequest
from polyvol_service.schemas.price import PriceRequest
from polyvol_service.schemas.problems import Problem
from polyvol_service.tasks.results import encode_parts, result_document
from polyvol_service.web import parsing
from polyvol_service.web.encoding import encode, orjson
from polyvol_service.web.positions import Positions
from tests.service.support import ASIAN, CALLS, HESTON, MARKET, faults, metric, request, results

PUTS = [CALLS | {"side": "put", "maturity": 0.25 * (1 + n % 3), "strikes": [70 + n / 20]} for n in range(1200)]


def test_a_book_is_answered_as_its_contracts_are_alone(make_client):
    kinds = [CALLS, CALLS | {"type": "digital"}, CALLS | {"maturity": -1}, ASIAN | {"average": "geometric"}]
    contracts = [kind | {"strikes": strikes} for strikes in ([1], [99], [100, 101], [102], [103]) for kind in kinds]
    options = {
        "greeks": ["delta", "theta"],
        "sensitivities": ["rho"],
        "market": MARKET | {"rate": 2},
    }
    client, other = make_client(), make_client()
    alone = [results(other, request(contract, **options))[0] for contract in contracts]
    assert results(client, request(*contracts, **options)) == alone
    assert alone[0]["implied_vol"] == [None] and alone[0]["warnings"]
    for name in ("results", "contract_errors", "cache_hits", "cache_misses"):
        assert metric(client, f"polyvol_{name}_total") == metric(other, f"polyvol_{name}_total") > 0


def test_a_long_book_keeps_its_order(client):
    grouped = results(
        client, request(*[PUTS[n] | {"strikes": [p["strikes"][0] for p in PUTS[n::3]]} for n in range(3)])
    )
    answered = results(client, request(*PUTS))
    assert [result["price"] for result in answered] == [[grouped[n % 3]["price"][n // 3]] for n in range(len(PUTS))]


@pytest.mark.parametrize("edges", [[0, 1, 2, 3, 4], [0, 1, 4]])
def test_the_parts_of_a_result_are_written_as_each_would_be(edges):
    contract = pv.European(side="put", maturity=1, strikes=[1, 90, 100, 110])
    result = pv.Pricer().price(pv.Heston(**pv.Heston.example), pv.Market(spot=100), contract, sensitivities="all")
    assert encode_parts(result, edges) == [encode(result_document(part)) for part in result.split(edges)]


def test_faults_deep_in_a_long_book_are_named_by_their_place(client):
    contracts = [*PUTS, CALLS | {"strikes": [1, -1]}, *PUTS, CALLS | {"type": "put"}]
    found = faults(client.post("/v1/price", json=request(CALLS | {"side": "long"}, *contracts, units="")))
    assert found.keys() == {"contracts[0].side", "contracts[1201].strikes[1]", "contracts[2402].type", "units"}
    undated = CALLS | {"maturity": None}
    assert list(faults(client.post("/v1/price", json=request(*PUTS, undated)))) == ["contracts[1200].maturity"]


@pytest.mark.parametrize(
    "change",
    [{"maturity": True}, {"strikes": []}, {"strikes": [True]}, {"strikes": ["1"]}, {"strikes": [0]}, {"strikes": None}],
    ids=str,
)
def test_a_fault_among_terms_that_repeat_is_found(change):
    swap = {"type": "variance_swap", "maturity": 1, "strikes": [0]}
    contracts = [CALLS | {"maturity": 1}, swap] * 500
    contracts[900] = contracts[900] | change
    with pytest.raises(Problem) as refusal:
        parsing.parse(PriceRequest, json.dumps(request(*contracts)).encode(), Settings())
    (fault,), (name,) = refusal.value.faults, change
    assert fault.field.startswith(f"contracts[900].{name}")


def test_terms_that_repeat_are_not_validated_again():
    validated, book = [], Book()

    def validate(piece):
        validated.append(piece)
        return PriceRequest.model_validate(request(*json.loads(piece))).contracts

    positions = Positions(book, validate)
    for start in range(0, len(PUTS), 100):
        positions.add(json.dumps(PUTS[start : start + 100]).encode())
    assert len(validated) == (2 if orjson else 12)
    whole = PriceRequest.model_validate(request(*PUTS)).book()
    for name in Group.__slots__:
        assert [getattr(group, name) for group in book.groups] == [getattr(group, name) for group in whole.groups]


QUOTES = [{"maturity": 1, "strike": 50 + n / 10, "implied_vol": 0.2} for n in range(1000)]
TRICKY = [{"message": 'a "],[" b\\', "quotes": [1, {"x": "}"}]}] * 900
LONG_BODIES = [
    (CalibrateRequest, {"dropped": TRICKY, "quotes": QUOTES, "model": HESTON, "market": MARKET}),
    (ImpliedVolRequest, {"price": [4.25] * 9000, "strike": [99.5] * 9000, "side": "put", "forward": 99, "maturity": 1}),
]


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize(("schema", "document"), LONG_BODIES, ids=["calibrate", "implied_vol"])
def test_a_long_body_is_parsed_in_pieces_to_the_same_request(schema, document, indent, monkeypatch):
    monkeypatch.delattr(parsing, "_parse_whole")
    body = json.dumps(document, indent=indent).encode()
    assert parsing.parse(schema, body, Settings()) == schema.model_validate_json(body)


def test_a_damaged_long_body_is_refused_as_it_would_be_whole():
    def outcome(parse, *arguments):
        try:
            book = parse(PriceRequest, *arguments).book()
        except Problem as problem:
            return problem.status, sorted(problem.faults) or problem.detail
        return [(group.first, group.places, group.later_strikes) for group in book.groups]

    body, draws, settings = json.dumps(request(*PUTS[:500])).encode(), np.random.default_rng(0), Settings()
    between_entries = body.index(b"}, {", 2**14 + 100) + 1
    for place in [between_entries, len(body) - 2, *draws.integers(len(body), size=25)]:
        for damage in (b"", b",", b'"', b"]", b"}", b"7"):
            damaged = body[:place] + damage + body[place + int(draws.integers(2)) :]
            assert outcome(parsing.parse, damaged, settings) == outcome(parsing._parse_whole, damaged)


HALF = {"side": "put", "maturity": 0.5}
TERMS = {
    "lookback": {"side": "call", "fixings": [0.1, 0.2]},
    "european": HALF,
    "digital": HALF,
    "american": HALF,
    "bermudan": {"side": "put", "exercise": [0.25, 0.5], "exercise_curve": True},
    "barrier": HALF | {"lower": 80, "knock": "in"},
    "asian": ASIAN,
    "forward_start": HALF | {"start": 0.25},
    "variance_option": HALF,
    "variance_swap": {"maturity": 0.5, "observations": [0.25, 0.5]},
    "volatility_swap": {"maturity": 0.5},
}
USUAL_STRIKES = {"forward_start": 1.0, "variance_option": 0.04, "variance_swap": 0.04, "volatility_swap": 0.2}


@pytest.mark.parametrize("dividends", [[], [{"time": 0.3, "amount": 1}]], ids=["yield", "cash"])
@pytest.mark.parametrize("kind", TERMS)
def test_grouping_changes_no_answer_of_any_type(client, kind, dividends):
    strikes = USUAL_STRIKES.get(kind, 100) * np.array([1.1, 0.85, 1.0, 0.95, 1.2])
    contracts = [TERMS[kind] | {"type": kind, "strikes": [strike]} for strike in strikes]
    options = {"market": MARKET | {"dividends": dividends}, "greeks": ["delta", "vega"], "tolerance": 3e-3}
    alone = [results(client, request(contract, **options))[0] | {"cached": True} for contract in contracts]
    assert [each | {"cached": True} for each in results(client, request(*contracts, **options))] == alone
    assert dividends or all("price" in each for each in alone)


def test_every_type_with_strikes_is_tried(client):
    schemas = client.get("/openapi.json").json()["components"]["schemas"]
    types = schemas["PriceRequest"]["properties"]["contracts"]["items"]["discriminator"]["mapping"]
    assert TERMS.keys() == {k for k, ref in types.items() if "strikes" in schemas[ref.split("/")[-1]]["properties"]}
