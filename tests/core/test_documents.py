"""The API's JSON in the library: round trips, earlier releases' files, typed text, and faults by their paths."""

import functools
import json
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import pytest

import polyvol as pv
from benchmarks.close_fits import MADE_UP
from polyvol.contracts import CONTRACTS
from polyvol.documents.typed_text import read_text
from polyvol.models import MODELS

ROOT = Path(__file__).parents[2]
HESTON = {"type": "heston", "v0": 0.04, "kappa": 1.5, "theta": 0.04, "sigma": 0.5, "rho": -0.7}
PUT = {"type": "european", "side": "put", "maturity": 0.5, "strikes": [100.0]}
MARKET = pv.Market(
    spot=100,
    rate=pv.Curve(times=[0.5, 2], rates=[0.02, 0.03]),
    dividends=[pv.Dividend(time=date(2026, 5, 4), amount=1), pv.Dividend(time=1.2, amount=1)],
    valuation_time=datetime(2026, 1, 5, 16, tzinfo=UTC),
)


@functools.cache
def fit():
    chain = pv.read_chain(ROOT / "examples/chain.csv")
    return pv.calibrate("heston", chain.market, chain.quotes, term_structure="speed")


@pytest.mark.parametrize("value", [MARKET, MADE_UP, *(kind(**kind.example) for kind in MODELS.values())])
def test_models_and_markets_come_back_equal(value):
    assert pv.from_json(pv.to_json(value)) == value


@pytest.mark.parametrize("kind", CONTRACTS.values())
def test_every_contract_keeps_the_fields_of_its_example(kind):
    example = {name: term.example for name, term in kind.terms().items() if term.example is not None}
    contract = pv.from_json({"type": kind.type, **example})
    assert type(contract) is kind and example.items() <= json.loads(pv.to_json(contract)).items()


def test_a_saved_fit_is_the_same_fit(tmp_path):
    pv.save(fit(), tmp_path / "fit.json")
    loaded = pv.load(tmp_path / "fit.json")
    assert (loaded.model, loaded.market, repr(loaded)) == (fit().model, fit().market, repr(fit()))
    for table in ("quotes", "expiries", "parameters"):
        np.testing.assert_equal(loaded.columns(table), fit().columns(table))


def test_a_fit_that_an_earlier_command_printed_loads_and_reprices():
    old = pv.load(ROOT / "tests/data/released/44e2ac6-fit.json")
    rows = {name: column[7] for name, column in old.columns().items()}
    option = pv.European(side="put", expiry=rows["expiry"], strikes=[rows["strike"]], forward=rows["forward"])
    assert pv.Pricer().price(old.model, old.market, option).implied_vol == pytest.approx(rows["model_vol"], abs=2e-4)


def test_a_dict_comes_back_with_its_own_names_and_its_objects():
    saved = {"SPX": {"Monday": fit()}, "Models": [MADE_UP], "market": MARKET, "Note": "As Typed", "Days": [1, 2]}
    loaded = pv.from_json(pv.to_json(saved))
    assert loaded.pop("SPX")["Monday"].model == saved.pop("SPX")["Monday"].model and loaded == saved


def test_a_fit_serves_as_a_prior_and_as_a_start():
    chain, loaded = pv.read_chain(ROOT / "examples/chain.csv"), pv.from_json(pv.to_json(fit()))
    again, wanted = (pv.calibrate(x, chain.market, chain.quotes, prior=x) for x in (loaded, fit().model))
    assert again.model == wanted.model


def test_a_request_to_calibrate_needs_no_parameters():
    quotes = [{"maturity": 1, "strike": 100, "implied_vol": 0.2}]
    request = {"model": {"type": "Heston"}, "market": {"spot": 100}, "quotes": quotes}
    assert pv.calibrate(**pv.from_json(json.dumps(request))).rmse_vol < 1e-4


def test_an_answer_that_would_not_load_is_not_saved():
    result = pv.Pricer().price(pv.from_json(HESTON), pv.Market(spot=100), pv.from_json(PUT))
    with pytest.raises(pv.InvalidInput, match=r"Result.*columns"):
        pv.to_json([result])


def test_quotes_come_back_alone_and_within_a_request():
    quotes = pv.read_chain(ROOT / "examples/stock.csv").quotes
    np.testing.assert_equal(vars(pv.from_json(pv.to_json(quotes))), vars(quotes))
    np.testing.assert_equal(vars(pv.from_json(pv.to_json({"quotes": quotes}))["quotes"]), vars(quotes))


def test_a_risk_request_gives_the_arguments_of_risk():
    request = {
        "underlyings": {"Acme": {"model": HESTON, "market": {"spot": 100}}},
        "positions": [{"id": "Hedge", "underlying": "Acme", "quantity": 3}],
        "scenarios": [{"name": "Fall", "underlyings": {"Acme": {"SPOT": -0.1}}}],
    }
    risk = pv.risk(**pv.from_json(json.dumps(request)))
    assert (risk.value, risk.scenarios[0].name, risk.scenarios[0].pnl) == (300, "Fall", pytest.approx(-30))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_typed_text_may_be_loose(encoding):
    text = """```json
    // it's a "book"
    {"Type": " PUT", /* a, } */ "id": "A // b, ]", "On": True, "off": None,  # more
     "expiry": "2026-03-20T16:00Z", "strikes": [1, 2, /* last */ ],}
    ```"""
    wanted = {"type": "put", "id": "A // b, ]", "on": True, "off": None, "expiry": "2026-03-20T16:00Z"}
    assert read_text("file", text.encode(encoding)) == wanted | {"strikes": [1, 2]}


@pytest.mark.parametrize(
    ("document", "field", "words"),
    [
        ("", "text", "empty"),
        ('// a note\n{"spot": 1,,}', "text", "line 2, column 12"),
        ("[,]", "text", "not valid JSON"),
        ("[" * 100_000, "text", "nested"),
        ('{"a":' * 400 + "{}" + "}" * 400, "text", "nested"),
        ("3", "text", "JSON object"),
        ('{"spot": 1, "Spot": 2}', "spot", "twice"),
        ('{"spot": NaN}', "spot", "finite"),
        ({"type": "sabr"}, "type", "heston"),
        (HESTON | {"rho": None}, "rho", "required"),
        (HESTON | {"nu": 1}, "nu", "not a field"),
        ({"model": PUT}, "model.type", "composite"),
        ({"type": "composite", "factors": [HESTON | {"rho": {"times": [1]}}]}, "factors[0].rho.values", "required"),
        ({"market": {"spot": 1, "dividends": [{"time": 1, "amount": "1"}]}}, "market.dividends[0].amount", "number"),
        ({"contracts": [PUT, PUT | {"side": "long"}]}, "contracts[1].side", "call"),
        ({"quotes": [{"strike": 1, "maturity": 1}, {"maturity": 1}]}, "quotes[1].strike", "required"),
        ({"model": HESTON, "rmse_vol": 0, "quotes": []}, "text", "lacks 'expiries'"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_fault_is_named_by_its_path(document, field, words):
    with pytest.raises(pv.InvalidInput, match=words) as caught:
        pv.from_json(document)
    assert caught.value.field == field


@pytest.mark.parametrize("value", [{"a": float("nan")}, [print]])
def test_what_json_cannot_hold_is_refused(value):
    with pytest.raises(pv.InvalidInput):
        pv.to_json(value)
