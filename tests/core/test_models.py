"""Which parameters make a model."""

import pickle
from dataclasses import replace

import pytest

import polyvol as pv
from polyvol.models import MODELS
from tests.core.support import EQUITY
from tests.draws import as_custom

CUSTOM = pv.Custom(**pv.Custom.example)


@pytest.mark.parametrize("kind", MODELS.values())
def test_a_model_is_a_value(kind):
    model = kind(**kind.example)
    assert len({model, kind(**kind.example), pickle.loads(pickle.dumps(model))}) == 1


@pytest.mark.parametrize("kind", ["heston", "jacobi", "stein_stein", "hull_white"])
@pytest.mark.parametrize("rho", [-1.0, 0.3])
def test_a_custom_model_finds_the_state_space_of_a_named_one(kind, rho):
    model = replace(EQUITY[kind], rho=rho)
    custom = as_custom(model)
    assert custom.dynamics()[1:3] == pytest.approx(model.dynamics()[1:3])
    assert [notice.code for notice in custom.notices()] == [notice.code for notice in model.notices()]


@pytest.mark.parametrize(
    ("model", "change", "field"),
    [
        (EQUITY["heston"], {"sigma": float("inf")}, "sigma"),
        (EQUITY["heston"], {"kappa": "1"}, "kappa"),
        (EQUITY["jacobi"], {"v_max": 0.001}, "v_max"),
        (EQUITY["jacobi"], {"theta": 0.6}, "theta"),
        (EQUITY["hull_white"], {"nu": -0.5}, "nu"),
        (EQUITY["garch"], {"nu": 0.1}, "nu"),
        (CUSTOM, {"diffusion": [0, 0.1, 0, 1]}, "diffusion"),
        (CUSTOM, {"covariance": [0, 0, 0, 0.1]}, "covariance"),
        (CUSTOM, {"covariance": [0, -0.41]}, "covariance"),
        (CUSTOM, {"variance": [0.01, 1, -0.01]}, "variance"),
        (CUSTOM, {"y0": -0.005}, "y0"),
        (CUSTOM, {"theta": -0.005}, "theta"),
    ],
)
def test_an_impossible_model_names_its_field(model, change, field):
    with pytest.raises(pv.InvalidInput) as caught:
        replace(model, **change)
    assert caught.value.field == field


def test_both_series_agree_on_a_quartic_variance():
    variance, covariance = [0.03, 0, 0.5, 0, 1], [-0.004, 0, -0.01]
    model = pv.Custom(y0=0.1, kappa=2, theta=0.1, diffusion=[0.01], variance=variance, covariance=covariance)
    contract = pv.European(side="put", maturity=0.1, strikes=[0.9, 1.0, 1.1])
    first, second = (pv.Pricer().price(model, pv.Market(spot=1), contract, method=m) for m in ("polynomial", "cosine"))
    assert first.converged and second.converged
    assert (abs(first.price - second.price) <= first.error_estimate + second.error_estimate).all()
