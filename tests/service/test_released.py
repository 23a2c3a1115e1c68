"""What has been released keeps working: its requests, its flags and its OpenAPI document."""

import copy
import json
import re

import pytest

from polyvol_service.cli import main
from tests.service.openapi_changes import breaking_changes
from tests.service.support import ROOT, results


def released(suffix):
    paths = sorted((ROOT / "tests" / "data" / "released").glob(f"???????{suffix}.json"))
    return [json.loads(path.read_bytes()) for path in paths]


CASES = [case for cases in released("") for case in cases]
# These tell how an answer was reached, which may change. Their types may not.
EFFORT = {"cached", "order", "error_estimate", "auxiliary_density", "seconds", "evaluations", "starts", "message"}
ROUGH = 2e-2  # for what is itself an estimate: a Greek or a boundary from paths or a grid, or a standard error


def assert_holds(old, new, where="answer", tolerance=1e-4):
    """`new` has all that `old` has. Numbers agree to `tolerance` of their size, or to a millionth."""
    assert type(new) is type(old), where
    if isinstance(old, dict):
        if old.get("method") in ("monte_carlo", "finite_difference"):  # other paths or grids: within both error bounds
            errors = max(old["error_estimate"]) + max(new["error_estimate"])
            assert new["price"] == pytest.approx(old["price"], abs=errors), where
            tolerance = ROUGH
        for name, value in old.items():
            assert type(new[name]) is type(value), f"{where}.{name}"
            if name not in EFFORT:
                assert_holds(value, new[name], f"{where}.{name}", ROUGH if name == "standard_errors" else tolerance)
    elif isinstance(old, list):
        assert len(new) == len(old), where
        for index, pair in enumerate(zip(old, new, strict=True)):
            assert_holds(*pair, f"{where}[{index}]", tolerance)
    else:
        assert new == (pytest.approx(old, rel=tolerance, abs=1e-6) if isinstance(old, float) else old), where


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_a_released_request_gets_its_answer(client, case):
    response = client.post(case["route"], json=case["request"])
    assert response.status_code == 200, response.text
    assert_holds(case["answer"], response.json())


def test_a_released_fit_serves_as_a_prior(client):
    case = next(case for case in CASES if case["route"] == "/v1/calibrate")
    fit = client.post("/v1/calibrate", json=case["request"] | {"prior": case["answer"]["model"]}).json()
    assert_holds(case["answer"]["model"], fit["model"])


@pytest.mark.parametrize("saved", released("-fit"))
def test_a_saved_fit_is_priced_as_it_was_fitted(client, saved):
    quotes = saved["quotes"][::10]
    contracts = [
        {"type": "european", "side": "call", "maturity": quote["maturity"], "strikes": [quote["strike"]]}
        for quote in quotes
    ]
    found = results(client, {"model": saved["model"], "market": saved["market"], "contracts": contracts})
    vols = [result["implied_vol"][0] for result in found]
    assert vols == pytest.approx([quote["model_vol"] for quote in quotes], abs=2e-4)


def test_the_command_takes_a_saved_fit_as_its_prior(capsys):
    path = ROOT / "tests" / "data" / "released" / "44e2ac6-fit.json"
    assert main(["calibrate", str(ROOT / "examples" / "stock.csv"), "--prior", str(path), "--json"]) == 0
    saved, refit = json.loads(path.read_bytes()), json.loads(capsys.readouterr().out)
    assert refit["rmse_vol"] < 1.5 * saved["rmse_vol"]
    assert refit["model"]["factors"][0]["v0"] == pytest.approx(saved["model"]["factors"][0]["v0"], rel=0.1)


@pytest.mark.parametrize(("command", "flags"), [each for flags in released("-flags") for each in flags.items()])
def test_the_released_flags_remain(command, flags, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert set(flags) <= set(re.findall(r"^ +(?:-\w, )?(--[\w-]+)", capsys.readouterr().out, re.MULTILINE))


@pytest.mark.parametrize("document", released("-openapi"))
def test_the_schema_only_adds_to_the_released_one(client, document):
    current = client.get("/openapi.json").json()
    assert list(breaking_changes(document, current)) == []
    assert document["components"]["schemas"].keys() <= current["components"]["schemas"].keys()  # clients' class names


@pytest.mark.parametrize(
    ("schema", "damage", "words"),
    [
        ("European", lambda schema: schema["properties"].pop("forward"), "forward is gone"),
        ("Market", lambda schema: schema["required"].append("rate"), "rate is now required"),
        ("Heston", lambda schema: schema["properties"]["rho"].update(maximum=0.9), "tighter maximum"),
        ("PriceRequest", lambda schema: schema["properties"]["units"]["enum"].pop(), "lost choices"),
        ("PriceRequest", lambda schema: schema["properties"]["seed"].update(default=1), "another default"),
        ("Result", lambda schema: schema["required"].remove("price"), "price is no longer required"),
        ("Result", lambda schema: schema["properties"]["order"].update(type="string"), "order is no longer"),
    ],
)
def test_a_breaking_change_would_be_seen(schema, damage, words):
    old = released("-openapi")[0]
    new = copy.deepcopy(old)
    damage(new["components"]["schemas"][schema])
    assert words in "\n".join(breaking_changes(old, new))
