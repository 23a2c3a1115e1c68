"""A contract is declared once, and the service learns everything about it from that."""

from dataclasses import dataclass
from typing import Annotated

import pytest

import polyvol as pv
from polyvol.contracts import CONTRACTS, Terms
from polyvol.contracts.terms import Term
from tests.service.support import EXAMPLE

ASSET = {"model": EXAMPLE["model"], "market": {"spot": 100}}


def descendants(kind):
    return {each for child in kind.__subclasses__() for each in {child, *descendants(child)}}


def test_every_contract_is_listed_and_exported():
    declared = {kind for kind in descendants(Terms) if "type" in vars(kind) and kind.__module__.startswith("polyvol.")}
    assert declared == set(CONTRACTS.values())
    assert {kind.__name__ for kind in declared} <= set(pv.__all__)


@pytest.mark.parametrize("kind", CONTRACTS.values(), ids=list(CONTRACTS))
def test_the_starting_values_of_a_form_make_a_contract_that_is_priced(client, kind):
    schema = client.get("/openapi.json").json()["components"]["schemas"][kind.__name__]
    assert schema["x-form"]["title"] and schema["x-form"]["pays"]
    forms = {name: field["x-form"] for name, field in schema["properties"].items() if name != "type"}
    contract = {"type": kind.type} | {name: form["example"] for name, form in forms.items() if "example" in form}
    route, body = "/v1/price", ASSET
    if kind.assets == "several":
        route, body = "/v1/price/multi-asset", {"assets": [ASSET] * 2, "correlation": [[1, 0.5], [0.5, 1]]}
    response = client.post(route, json=body | {"contracts": [contract], "tolerance": 1e-2})
    assert response.status_code == 200, response.text
    (result,) = response.json()["results"]
    assert result["converged"] and not result["warnings"] and any(result["price"])


def test_a_contract_must_declare_its_engine_and_every_field():
    @dataclass(frozen=True)
    class Free(Terms):
        level: Annotated[float, Term("ratio")]

    @dataclass(frozen=True)
    class Vague(Terms):
        level: float
        engine = "paths"

    with pytest.raises(TypeError, match="engine"):
        Free(1.0)
    with pytest.raises(TypeError, match=r"Vague\.level"):
        Vague(1.0)
