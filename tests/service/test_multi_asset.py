"""POST /v1/price/multi-asset."""

import json

import numpy as np
import pytest

import polyvol as pv
from polyvol_service.cli.command import main
from polyvol_service.schemas.multi_asset import MultiAssetResponse
from tests.service.support import HESTON, faults

PATH = "/v1/price/multi-asset"
ASSETS = [{"model": HESTON, "market": {"spot": spot, "rate": 0.02}} for spot in (100, 95)]
SPREAD = {"type": "basket", "side": "call", "maturity": 0.25, "weights": [1, -1], "strikes": [0, 5]}
REQUEST = {"assets": ASSETS, "correlation": [[1, 0.6], [0.6, 1]], "contracts": [SPREAD], "tolerance": 1e-2}


def test_the_answer_is_the_librarys(client):
    options = {"greeks": ["delta", "theta"], "sensitivities": ["correlation"], "method": "monte_carlo", "rate": 0.05}
    contracts = [SPREAD | {"strikes": [strike]} for strike in range(5)] + [SPREAD | {"maturity": -1}]
    response = client.post(PATH, json=REQUEST | options | {"contracts": contracts})
    *results, expired = MultiAssetResponse.model_validate_json(response.content).results
    model = pv.Heston(**{name: value for name, value in HESTON.items() if name != "type"})
    assets = [pv.Asset(model, pv.Market(**each["market"])) for each in ASSETS]
    spread = pv.Basket(side="call", maturity=0.25, weights=[1, -1], strikes=range(5))
    expected = pv.Pricer().price_multi_asset(assets, REQUEST["correlation"], spread, tolerance=1e-2, **options)
    assert [each.price[0] for each in results] == expected.price.tolist()
    assert np.array_equal(np.hstack([each.greeks["delta"] for each in results]), expected.greeks["delta"])
    assert [each.sensitivities["correlation"][0] for each in results] == expected.sensitivities["correlation"].tolist()
    assert results[0].discount == pytest.approx(np.exp(-0.05 * 0.25)) and expired.error.code == "expired"


def test_the_series_answers_with_its_terms_or_says_why_not(client):
    options = {"method": "polynomial", "polynomial": {"series": True}}
    (refused,) = client.post(PATH, json=REQUEST | options).json()["results"]
    assert refused["error"]["code"] == "not_polynomial"
    assets = [each | {"model": HESTON | {"sigma": 0.1}} for each in ASSETS]
    response = client.post(PATH, json=REQUEST | options | {"assets": assets, "correlation": [[1, 0], [0, 1]]})
    (result,) = response.json()["results"]
    assert result["method"] == "polynomial" and result["converged"]
    assert [sums[-1] for sums in result["series"]["partial_sums"]] == pytest.approx(result["price"])


THREE = {"assets": [*ASSETS, ASSETS[0]], "contracts": [SPREAD | {"weights": [1, 1, 1]}]}
JACOBI = {"type": "jacobi", **pv.Jacobi.example, "v0": 1.0}
DATED = HESTON | {"sigma": {"times": ["2030-01-01"], "values": [0.5]}}


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"correlation": [[1, 0.6]]}, "correlation", "2 × 2"),
        ({"correlation": [[1, 0.6], [0.6]]}, "correlation", "2 × 2"),
        ({"correlation": [[1, 60], [60, 1]]}, "correlation[0][1]", "between -1 and 1"),
        ({"correlation": [[1, 0.6], [0.5, 1]]}, "correlation[0][1]", "symmetric"),
        ({"correlation": [[1, 0], [0, 0.04]]}, "correlation[1][1]", "must be 1"),
        (THREE | {"correlation": [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]}, "correlation", "eigenvalue -0.8"),
        ({"assets": 11 * ASSETS}, "assets", "20"),
        ({"assets": [ASSETS[0], ASSETS[1] | {"model": JACOBI}]}, "assets[1].model.v0", "between"),
        ({"assets": [ASSETS[0], ASSETS[1] | {"model": DATED}]}, "assets[1].market.valuation_time", "needed"),
        ({"contracts": [SPREAD, SPREAD | {"weights": [1]}]}, "contracts[1].weights", "each asset"),
        ({"contracts": [SPREAD | {"weights": [0, 0]}]}, "contracts[0].weights", "zero"),
        (
            {"contracts": [SPREAD | {"maturity": None, "expiry": "2030-01-01"}]},
            "assets[0].market.valuation_time",
            "date",
        ),
        ({"rate": {"times": [1, 1], "rates": [0, 0]}}, "rate.times", "increase"),
        ({"sensitivities": ["sigma"]}, "sensitivities", "assets[0].model.v0"),
        ({"contracts": [SPREAD | {"weights": [1, each]} for each in range(3000)]}, "contracts", "POLYVOL_MAX_WORK"),
    ],
)
def test_a_refusal_names_the_field_and_says_why(client, changes, field, words):
    assert words in faults(client.post(PATH, json=REQUEST | changes))[field]


def test_the_command_takes_the_same_request(client, tmp_path, capfd):
    (tmp_path / "request.json").write_text(json.dumps(REQUEST), encoding="utf-8")
    assert main(["price", str(tmp_path / "request.json")]) == 0
    (printed,), (served,) = (
        each["results"] for each in (json.loads(capfd.readouterr().out), client.post(PATH, json=REQUEST).json())
    )
    assert printed["price"] == served["price"]
