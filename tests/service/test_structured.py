"""Contracts on a path through the service: prices, a note's further results, refusals and scenarios."""

import pytest

from tests.service.support import faults, request, results

MODEL = {"type": "heston", "v0": 0.04, "kappa": 2, "theta": 0.05, "sigma": 0.3, "rho": -0.6}
ASSET = {"model": MODEL, "market": {"spot": 100, "rate": 0.03}}
NOTE = {"type": "autocallable", "observations": [0.25, 0.5], "call_level": 1, "coupon": 0.02, "knock_in": 0.8}
CLIQUET = {"type": "cliquet", "resets": [0.25, 0.5], "local_cap": 0.05, "global_floor": 0}
FLOATING = {"type": "lookback", "side": "put", "fixings": [0.25, 0.5]}
CORRELATION = [[1, 0.6], [0.6, 1]]
ROUGH = {"tolerance": 1e-3}


def test_a_note_reports_its_calls_its_loss_and_its_life(client):
    (alone,) = results(client, request(NOTE, **ASSET, **ROUGH))
    body = {"assets": [ASSET] * 2, "correlation": CORRELATION, "contracts": [NOTE], **ROUGH}
    (worst,) = client.post("/v1/price/multi-asset", json=body).json()["results"]
    for found in (alone, worst):
        assert found["converged"] and found["strikes"] == [] and len(found["price"]) == 1
        assert found["expected_life"] == pytest.approx(0.5 - 0.25 * found["call_probabilities"][0])
    assert worst["loss_probability"] > alone["loss_probability"] and worst["price"] < alone["price"]
    assert worst["call_probabilities"][0] < alone["call_probabilities"][0]


def test_floating_and_fixed_lookbacks_stay_apart_in_a_book(client):
    kinds = [FLOATING | {"strikes": [90]}, FLOATING | {"strikes": None}, FLOATING]
    fixed, floating, _ = prices = [results(client, request(each, **ASSET, **ROUGH))[0]["price"] for each in kinds]
    book = results(client, request(*kinds[:1] * 600, *kinds[:2] * 20, **ASSET, **ROUGH))
    assert [each["price"] for each in book[-2:]] == [fixed, floating] and prices[2] == floating != fixed


def test_bad_terms_are_refused_by_their_place(client):
    for contract, field in [
        (NOTE | {"call_level": [1, 1, 1]}, "call_level"),
        (NOTE | {"observations": [0.5, 0.25]}, "observations"),
        (NOTE | {"initial": [100, 100]}, "initial"),
        (CLIQUET | {"local_floor": 0.1}, "local_floor"),
    ]:
        assert list(faults(client.post("/v1/price", json=request(contract, **ASSET)))) == [f"contracts[0].{field}"]


@pytest.mark.parametrize("basis", ["model", "sticky_strike"])
def test_scenarios_pay_what_falls_due_at_the_moved_spot(client, basis):
    positions = [{"underlying": "A", "quantity": 1, "contract": each} for each in (NOTE, CLIQUET, FLOATING)]
    positions.append({"underlyings": ["A", "B"], "correlation": CORRELATION, "quantity": 1, "contract": NOTE})
    scenarios = [{"spot": 0.1, "days": 200}, {"days": 200, "underlyings": {"B": {"spot": -0.3}}}, {"spot": -0.02}]
    body = {"underlyings": {"A": ASSET, "B": ASSET}, "positions": positions, "scenarios": scenarios}
    body |= {"greeks": ["delta"], "basis": basis, "by_position": True, **ROUGH}
    found = client.post("/v1/risk", json=body).json()
    assert found["converged"], found
    values = [each["value"] for each in found["positions"]]
    risen, one_fallen, dipped = (each["by_position"] for each in found["scenarios"])
    assert [value + pnl for value, pnl in zip(values, risen, strict=True)] == pytest.approx([1.02, 0.05, 0, 1.02])
    assert [value + pnl for value, pnl in zip(values, one_fallen, strict=True)] == pytest.approx([1.02, 0, 0, 0.7])
    assert dipped[0] == pytest.approx(-2 * found["positions"][0]["greeks"]["delta"], rel=0.2)
