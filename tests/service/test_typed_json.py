"""Each command takes JSON as people type it, and says where it cannot."""

import json

import pytest

import polyvol as pv
from polyvol_service.cli import main
from tests.service.support import CALLS, HESTON, ROOT, request


@pytest.fixture
def run(tmp_path, capsys):
    """Arguments that are documents become files: as they are, or in capitals with comments and trailing commas."""

    def run(*arguments, typed=False):
        words = []
        for place, argument in enumerate(arguments):
            if not isinstance(argument, str):
                text = json.dumps(argument)
                if typed:
                    text = "// by hand\n" + text.upper().replace("}", ", /* end */ }").replace("]", ",]")
                (argument := tmp_path / f"{place}.json").write_text(text, encoding="utf-16" if typed else "utf-8")
            words.append(str(argument))
        return main(words), *capsys.readouterr()

    return run


def test_price(run):
    document = request(CALLS, greeks=["delta"])
    assert run("price", document, typed=True) == run("price", document) and run("price", document)[0] == 0


def test_calibrate_and_its_prior(run):
    chain = pv.read_chain(ROOT / "examples/chain.csv")
    document = json.loads(pv.to_json({"market": chain.market, "quotes": chain.quotes, "weighting": "vega"}))
    typed, strict = (run("calibrate", document, "--prior", HESTON, "--json", typed=each)[1] for each in (True, False))
    assert pv.from_json(typed).model == pv.from_json(strict).model


def test_risk_with_its_fit_and_scenarios(run):
    book = {"positions": [{"underlying": "ACME", "quantity": 5, "contract": CALLS | {"strikes": [100]}}]}
    fit, scenarios = {"model": HESTON, "market": {"spot": 100}}, [{"name": "FALL", "spot": -0.1}]
    typed, strict = (
        run("risk", book, "--fit", fit, "--scenarios", scenarios, "--json", typed=x) for x in (True, False)
    )
    assert typed == strict and json.loads(typed[1])["scenarios"][0]["name"] == "FALL"


def test_broken_json_is_placed_by_the_line_of_the_file(run, tmp_path):
    (path := tmp_path / "broken.json").write_text('/* two\nlines */ {"model": {},\n "market" {}}')
    status, _, error = run("price", str(path))
    assert status == 2 and "line 3, column 11" in error
