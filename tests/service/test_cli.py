"""`polyvol price`, and the settings of `polyvol serve`."""

import io
import json

import pytest

from polyvol_service.cli import main
from tests.service.support import CALLS, EXAMPLE_PATH, EXAMPLE_PRICES, EXAMPLE_TOLERANCE, HESTON, request


@pytest.fixture
def price(monkeypatch, capsys):
    def price(text):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        return main(["price", "-"]), *capsys.readouterr()

    return price


def test_price_answers_a_file(capsys):
    assert main(["price", str(EXAMPLE_PATH)]) == 0
    (result,) = json.loads(capsys.readouterr().out)["results"]
    assert result["price"] == pytest.approx(EXAMPLE_PRICES, abs=EXAMPLE_TOLERANCE)


def test_the_exit_status_tells_of_a_failed_contract(price):
    status, out, _ = price(json.dumps(request(CALLS, CALLS | {"maturity": -1})))
    assert status == 1
    assert json.loads(out)["results"][1]["error"]["code"] == "expired"


@pytest.mark.parametrize(
    ("text", "words"), [("{", "not valid JSON"), (json.dumps(request(model=HESTON | {"rho": 3})), "model.rho")]
)
def test_a_refusal_goes_to_standard_error(price, text, words):
    status, out, error = price(text)
    assert (status, out) == (2, "")
    assert words in error


def test_a_missing_file_is_named(tmp_path, capsys):
    assert main(["price", str(tmp_path / "absent.json")]) == 2
    assert "absent.json" in capsys.readouterr().err


def test_a_faulty_setting_is_named(monkeypatch, capsys):
    monkeypatch.setenv("POLYVOL_WORKERS", "many")
    with pytest.raises(SystemExit, match="2"):
        main(["serve"])
    assert "POLYVOL_WORKERS" in capsys.readouterr().err
