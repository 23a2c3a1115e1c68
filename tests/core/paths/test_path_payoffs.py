"""Any payoff on a path by simulation, and the paths themselves."""

from dataclasses import replace

import numpy as np
import pytest

import polyvol as pv
from polyvol.expansions.moments import integrated_variance_statistics
from polyvol.expansions.monte_carlo import sampler
from tests.core.paths.test_structured_prices import CASH, CURVES, HESTON, MODELS, PRICER, assert_holds, exact


@pytest.mark.parametrize(("dates", "tolerance"), [(2, 1e-4), (52, 5e-4)])
def test_an_average_over_a_year_matches_the_asian(dates, tolerance):
    times = np.arange(1, dates + 1) / dates
    payoff = pv.PathPayoff(dates=times, payoff=lambda s: np.maximum(s.mean(axis=0) - 100, 0), vectorized=True)
    asian = PRICER.price(
        HESTON, CASH, pv.Asian(side="call", average="arithmetic", fixings=times, strikes=[100]), tolerance=tolerance
    )
    found = PRICER.price(HESTON, CASH, payoff, tolerance=tolerance)
    assert found.method == "monte_carlo"
    assert_holds(found, asian.price, asian.error_estimate)


@pytest.mark.parametrize("vectorized", [True, False])
def test_a_payoff_on_several_assets_has_a_row_for_each(vectorized):
    assets, correlation = [pv.Asset(HESTON, CASH), pv.Asset(MODELS["jacobi"], CURVES)], [[1, -0.4], [-0.4, 1]]
    payoff = pv.PathPayoff(
        dates=[0, 0.2, 0.5], payoff=lambda s: np.maximum(s[0, 2] - s[1, 2], 0), vectorized=vectorized
    )
    spread = pv.Basket(side="call", maturity=0.5, weights=[1, -1], strikes=[0])
    expected = PRICER.price_multi_asset(assets, correlation, spread, tolerance=3e-4)
    found = PRICER.price_multi_asset(assets, correlation, payoff, tolerance=2e-3)
    assert_holds(found, expected.price, expected.error_estimate)


def test_a_function_that_changes_is_not_answered_from_the_cache():
    scale = [1.0]
    payoff = pv.PathPayoff(dates=[0.5], payoff=lambda s: scale[0] * s[0], vectorized=True)
    first = PRICER.price(HESTON, CURVES, payoff, method="monte_carlo", tolerance=1e-2).price
    scale[0] = 2.0
    assert PRICER.price(HESTON, CURVES, payoff, method="monte_carlo", tolerance=1e-2).price == pytest.approx(2 * first)


def test_a_payoff_that_few_paths_reach_is_not_taken_for_zero():
    rare = pv.PathPayoff(dates=[0.5], payoff=lambda s: s[0] < 22, vectorized=True)
    found = PRICER.price(HESTON, CURVES, rare, method="monte_carlo", tolerance=1e-3)
    assert (
        0
        < found.price
        == pytest.approx(
            exact(HESTON, CURVES, pv.Digital(side="put", maturity=0.5, strikes=[22])), abs=found.error_estimate[0]
        )
    )


@pytest.mark.parametrize("name", ["heston", "stein_stein", "garch", "two_factors"])
def test_simulated_paths_have_the_models_prices_and_variances(name):
    model, times = MODELS[name], [0.0, 0.35, 1.0]
    found = PRICER.simulate(model, CASH, times, paths=20_000, steps_per_year=24)
    assert found.prices.shape == found.variances.shape == (3, 20_000) and found.prices[0] == pytest.approx(100)
    assert found.prices.mean(axis=1) == pytest.approx([CASH.forward(time) for time in times], rel=2e-3)
    put = exact(model, CASH, pv.European(side="put", maturity=1.0, strikes=[90]))
    assert found.discounts[2] * np.maximum(90 - found.prices[2], 0).mean() == pytest.approx(put, rel=0.02)
    diffusion = (replace(model, jumps=None) if name == "two_factors" else model).process()
    totals = np.array([[integrated_variance_statistics(diffusion, t + h).mean for h in (0, 1e-4)] for t in times])
    assert found.variances.mean(axis=1) == pytest.approx(np.diff(totals)[:, 0] / 1e-4, rel=0.02)


def test_a_seed_fixes_the_paths_and_more_leave_the_first():
    few, many, other = (
        PRICER.simulate(HESTON, CURVES, [0.1], paths=paths, seed=seed).prices
        for paths, seed in ((70, 1), (5000, 1), (70, 2))
    )
    assert (few == many[:, :70]).all() and (few != other).all()


def test_paths_go_on_under_a_new_scramble(monkeypatch):
    monkeypatch.setattr(sampler, "SCRAMBLE_BLOCKS", 64)
    prices = PRICER.simulate(HESTON, CURVES, [0.1], paths=3 * 4096).prices.reshape(3, -1)
    assert np.unique(prices).size > 0.99 * prices.size and prices.mean(axis=1) == pytest.approx(
        CURVES.forward(0.1), rel=1e-3
    )


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"paths": 0}, "paths"),
        ({"paths": 2.5}, "paths"),
        ({"paths": 10**9}, "paths"),
        ({"steps_per_year": 10**6}, "steps_per_year"),
        ({"dates": [1, 0.5]}, "dates"),
    ],
)
def test_a_bad_simulation_names_its_field(options, field):
    with pytest.raises(pv.InvalidInput) as caught:
        PRICER.simulate(HESTON, CURVES, **{"dates": [1.0]} | options)
    assert caught.value.field == field


def test_the_released_methods_give_the_times_and_the_payoffs():
    payoff = pv.PathPayoff(dates=[0.5, 1.0], payoff=max)
    assert payoff.times(pv.Market(spot=1)) == (0.5, 1.0)
    assert payoff.evaluate(np.array([[1.0, 4.0], [3.0, 2.0]])).tolist() == [3.0, 4.0]
