"""The cosine series against independent values, and at the edges of its models."""

from dataclasses import replace

import numpy as np
import pytest

import polyvol as pv
from tests.core.support import EQUITY, black_put, heston_puts
from tests.draws import KINDS, as_custom, draw_maturity, draw_model, strike_ratios

UNIT = pv.Market(spot=1.0)
PRICER = pv.Pricer()


def puts(model, maturity, strikes, **options):
    contract = pv.European(side="put", maturity=maturity, strikes=strikes)
    return PRICER.price(model, UNIT, contract, method="cosine", **options)


def assert_agree(first, second):
    assert (np.abs(first.price - second.price) <= first.error_estimate + second.error_estimate + 1e-15).all()


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-7])
@pytest.mark.parametrize("form", [lambda model: model, as_custom], ids=["closed form", "solver"])
def test_heston_is_within_its_estimate_of_quadrature(form, tolerance):
    model, strikes = EQUITY["heston"], np.geomspace(0.4, 2.0, 15)
    result = puts(form(model), 1.0, strikes, tolerance=tolerance)
    assert result.converged
    assert (np.abs(result.price - heston_puts(model, 1.0, strikes)) <= result.error_estimate + 2e-12).all()


@pytest.mark.parametrize("kind", ["heston", "stein_stein"])
def test_closed_forms_agree_with_the_solver_for_every_underlying(kind):
    rng = np.random.default_rng(1)
    for _ in range(8):
        model, maturity = draw_model(rng, kind), draw_maturity(rng)
        strikes = strike_ratios(model, maturity, [-2, -0.5, 0, 1, 2])
        fair = PRICER.price(model, UNIT, pv.VarianceSwap(maturity=maturity, strikes=[0])).fair_variance
        for contract in (
            pv.Digital(side="call", maturity=maturity, strikes=strikes, payout="asset"),
            pv.ForwardStart(side="call", start=maturity / 2, maturity=1.5 * maturity, strikes=strikes),
            pv.Asian(side="put", average="geometric", fixings=maturity * np.array([0.2, 0.7, 1]), strikes=strikes),
            pv.VarianceOption(side="call", maturity=maturity, strikes=fair * np.array([0.7, 1, 1.5])),
        ):
            assert_agree(*(PRICER.price(each, UNIT, contract, method="cosine") for each in (model, as_custom(model))))


def test_the_estimate_covers_a_much_tighter_run():
    rng = np.random.default_rng(2)
    for kind in KINDS * 6:
        model, maturity = draw_model(rng, kind), draw_maturity(rng)
        strikes = strike_ratios(model, maturity, np.linspace(-5, 5, 11))
        result = puts(model, maturity, strikes)
        assert result.converged
        assert_agree(result, puts(model, maturity, strikes, tolerance=1e-6))


def test_two_rungs_never_share_an_error_in_time():
    """With a correlation near −1 over decades, the step in time is the solver's largest error."""
    model, strikes = replace(EQUITY["heston"], rho=-0.98), np.geomspace(0.03, 30, 5)
    assert_agree(*(puts(each, 50.0, strikes, tolerance=3e-6) for each in (model, as_custom(model))))


@pytest.mark.parametrize("kappa", [14.0, 90.0])
@pytest.mark.parametrize("theta", [0.6, 0.83])
def test_the_grid_holds_a_state_that_settles_tightly_far_from_its_start(kappa, theta):
    model = pv.SteinStein(vol0=0.74, kappa=kappa, theta=theta, sigma=0.065, rho=-0.25)
    assert_agree(*(puts(each, 2.65, np.geomspace(0.1, 10, 5), tolerance=1e-6) for each in (model, as_custom(model))))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("kappa", [0.0, 1.5])
@pytest.mark.parametrize("maturity", [1 / 8760, 1.0, 50.0])
def test_no_vol_of_vol_is_black_scholes(kind, kappa, maturity):
    model = EQUITY[kind]
    model = replace(model, kappa=kappa, **{name: 0.0 for name in ("sigma", "nu", "gamma") if hasattr(model, name)})
    nodes, weights = np.polynomial.legendre.leggauss(200)
    path = model.theta + (next(iter(model.values().values())) - model.theta) * np.exp(
        -kappa * maturity * (nodes + 1) / 2
    )
    total_vol = np.sqrt(weights @ (path if hasattr(model, "v0") else path**2) * maturity / 2)
    strikes = np.exp(total_vol * np.linspace(-4, 4, 9))
    result = puts(model, maturity, strikes)
    assert result.converged
    assert (np.abs(result.price - black_put(strikes, total_vol)) <= result.error_estimate + 1e-13).all()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("maturity", [1 / 8760, 1.0, 50.0])
def test_far_strikes_converge_to_their_intrinsic_values(kind, maturity):
    strikes = np.array([1e-12, 1e-8, 1e6, 1e9])
    result = puts(EQUITY[kind], maturity, strikes)
    assert result.converged
    np.testing.assert_allclose(result.price, np.maximum(strikes - 1, 0), rtol=1e-15, atol=1e-6)


def test_a_small_positive_correlation_does_not_carry_the_state_through_a_cut():
    """The values are from simulation, to ± 0.015."""
    model = pv.Garch(v0=0.4, kappa=3, theta=0.4, nu=0, gamma=3, rho=0.1)
    rates, dividends = (
        pv.Curve(times=[0.1, 0.4, 2], rates=[0.01, 0.04, 0.05]),
        pv.Curve(times=[0.2, 1], rates=[0.03, 0.01]),
    )
    market = pv.Market(spot=100, rate=rates, dividend_yield=dividends)
    for contract, simulated in (
        (pv.ForwardStart(side="call", start=0.5, maturity=1, strikes=[1]), 16.758),
        (pv.Asian(side="call", average="geometric", fixings=np.arange(1, 13) / 12, strikes=[100]), 12.893),
    ):
        result = PRICER.price(model, market, contract, method="cosine")
        assert result.converged and result.price == pytest.approx([simulated], abs=0.015)


def test_a_variance_that_lingers_at_both_bounds_agrees_with_simulation():
    model = pv.Jacobi(v0=0.0145, kappa=0.31, theta=0.021, sigma=0.83, rho=-0.2, v_min=0.0009, v_max=0.037)
    calls = pv.VarianceOption(side="call", maturity=1.0, strikes=[0.002, 0.015, 0.035])
    result = PRICER.price(model, UNIT, calls)
    assert result.converged
    assert_agree(result, PRICER.price(model, UNIT, calls, method="monte_carlo", tolerance=3e-3))


@pytest.mark.parametrize("variance", [1.0, 9.0])
def test_an_enormous_total_variance_converges(variance):
    model, strikes = replace(EQUITY["heston"], v0=variance, theta=variance, sigma=0.0), np.array([1e-4, 1.0, 1e4])
    result = puts(model, 50.0, strikes)
    assert result.converged
    np.testing.assert_allclose(result.price, black_put(strikes, np.sqrt(50 * variance)), rtol=0, atol=1e-7)


def test_a_variance_absorbed_at_its_lower_bound_stays_there():
    model, strikes = replace(EQUITY["jacobi"], v0=0.002, theta=0.002), np.array([0.9, 1.0, 1.1])
    result = puts(model, 1.0, strikes)
    assert result.converged
    np.testing.assert_allclose(result.price, black_put(strikes, np.sqrt(0.002)), atol=1e-7)


def test_a_tolerance_out_of_reach_is_flagged_and_the_price_keeps_its_bounds():
    model, strikes = replace(EQUITY["hull_white"], nu=0.2, rho=-1.0), np.geomspace(0.5, 2, 9)
    result = puts(model, 1.0, strikes, tolerance=1e-7)
    assert not result.converged
    assert [notice.code for notice in result.warnings] == ["not_converged"]
    assert ((np.maximum(strikes - 1, 0) <= result.price) & (result.price <= strikes)).all()
