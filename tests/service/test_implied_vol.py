"""POST /v1/implied-vol."""

import math

import pytest

from tests.service.support import CALLS, MARKET, faults, request, results

# Hull, Options, Futures, and Other Derivatives: S = 42, K = 40, r = 10%, T = 0.5 and 20% vol give 4.76 and 0.81.
TEXTBOOK = {"price": [4.76, 0.81], "strike": 40, "side": ["call", "put"]}
TEXTBOOK_MARKET = {"spot": 42, "rate": 0.1, "valuation_time": "2026-01-01"}


def vols(client, **body):
    response = client.post("/v1/implied-vol", json=body)
    assert response.status_code == 200, response.text
    return response.json()


@pytest.mark.parametrize(
    "terms",
    [
        {"maturity": 0.5, "market": TEXTBOOK_MARKET},
        {"expiry": "2026-07-02T12:00", "market": TEXTBOOK_MARKET},
        {"maturity": [0.5, 0.5], "forward": 42 * math.exp(0.05), "discount": math.exp(-0.05)},
    ],
)
def test_a_textbook_vol(client, terms):
    answer = vols(client, **TEXTBOOK, **terms)
    assert answer["implied_vol"] == pytest.approx([0.2, 0.2], abs=6e-4)  # the prices are rounded to a cent
    assert answer["reason"] == [None, None]


def test_it_inverts_the_prices_of_the_service(client):
    (result,) = results(client, request())
    answer = vols(client, price=result["price"], strike=CALLS["strikes"], side="call", maturity=0.02, market=MARKET)
    assert answer["implied_vol"] == pytest.approx(result["implied_vol"], abs=1e-10)


def test_a_row_with_no_vol_says_why(client):
    answer = vols(client, price=[12, 9, 10, 101, 12], strike=90, side="call", maturity=[1, 1, 1, 1, 0], forward=100)
    assert answer["reason"] == [None, "below_intrinsic", "no_time_value", "above_maximum", "expired"]
    assert answer["implied_vol"][1:] == [None] * 4


@pytest.mark.parametrize(
    ("terms", "field"),
    [
        ({"forward": 44}, "maturity"),
        ({"maturity": 0.5}, "forward"),
        ({"maturity": [1, 2, 3], "forward": 44}, "price"),
        ({"maturity": 0.5, "forward": [44, -1]}, "forward[1]"),
        ({"expiry": "2026-07-02", "forward": 44}, "market"),
        ({"expiry": "2026-07-02", "market": {"spot": 42}}, "market.valuation_time"),
        ({"expiry": "July", "market": TEXTBOOK_MARKET}, "expiry"),
        ({"maturity": 200, "market": {"spot": 42, "rate": 100}}, "market"),
    ],
)
def test_a_fault_is_named(client, terms, field):
    assert list(faults(client.post("/v1/implied-vol", json=TEXTBOOK | terms))) == [field]


def test_rows_are_limited(make_client):
    response = make_client(max_strikes=1).post("/v1/implied-vol", json=TEXTBOOK | {"maturity": 1, "forward": 44})
    assert "POLYVOL_MAX_STRIKES" in faults(response)["price"]
