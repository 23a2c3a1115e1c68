"""The series and its error bound in composite models, against the cosine series and Merton's formula."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import polyvol as pv
from polyvol.checkpoint import never_stop
from polyvol.expansions import cosine
from polyvol.expansions.polynomial.returns import Returns
from polyvol.expansions.underlying import PriceRatio
from tests.core.polynomial.draws import draw_calm_composite
from tests.core.polynomial.test_honesty import MILD, UNDERLYINGS, attempt, build, strikes_for, true_errors
from tests.core.support import black_put
from tests.draws import draw_underlying

PRICER, MARKET = pv.Pricer(), pv.Market(spot=1.0)
CALM = pv.Composite(
    factors=[
        replace(MILD, sigma=pv.Steps(times=[0.04, 1.0], values=[0.2, 0.1])),
        pv.SteinStein(vol0=0.1, kappa=3.0, theta=0.12, sigma=0.05, rho=0.3),
    ],
    jumps=pv.MertonJumps(intensity=pv.Steps(times=[0.07, 1.0], values=[20, 30]), mean=-0.004, std=0.004),
    speed=pv.Steps(times=[0.03, 1.0], values=[0.6, 1.3]),
)


def merton(vol, intensity, mean, strikes):
    """The model for jumps of one size over a constant vol, and its puts and digitals at one year."""
    constant = pv.Heston(v0=vol**2, kappa=0.0, theta=0.0, sigma=0.0, rho=0.0)
    counts = np.arange(150)[:, None]
    chances, forwards = stats.poisson.pmf(counts, intensity), np.exp(counts * mean - intensity * np.expm1(mean))
    below = special.ndtr(np.log(strikes / forwards) / vol + vol / 2)
    exact = [(chances * each).sum(axis=0) for each in (forwards * black_put(strikes / forwards, vol), below)]
    return pv.Composite(factors=[constant], jumps=pv.MertonJumps(intensity=intensity, mean=mean, std=0.0)), exact


@pytest.mark.parametrize("kind", ["european", "forward_start", "variance", "geometric"])
def test_the_bound_holds(kind):
    random, passed = np.random.default_rng(3), 0
    for _ in range(60 if kind == "european" else 25):
        underlying = draw_underlying(random, kind)
        model = draw_calm_composite(random, underlying.maturity)
        expansion, strikes = build(model, underlying), strikes_for(model, underlying)
        if expansion.puts(strikes, 1)[1].min() < 1e-3:
            reference = cosine.build(model.process(), underlying, 1e-6, never_stop)
            for derivative in (0, 1):
                errors, bounds = true_errors(expansion, reference, strikes, derivative)
                assert (errors <= bounds).all(), (model, underlying)
            passed += bool(attempt(model, underlying))
    assert passed >= 2


@pytest.mark.parametrize("mean", [-2.0, -0.5, -0.2, 0.3, 1.5])
def test_a_rare_large_jump_is_within_the_bound_and_left_alone_by_auto(mean):
    strikes = np.exp(np.linspace(-2.5, 2.0, 181))
    for intensity in np.geomspace(1e-12, 1e-2, 11):
        model, exact = merton(0.04, intensity, mean, strikes)
        for derivative in (0, 1):
            values, bounds = build(model, PriceRatio(1.0)).puts(strikes, derivative)
            assert (abs(values - exact[derivative]) <= bounds + 1e-14).all(), intensity
        assert attempt(model, PriceRatio(1.0)) is None


@pytest.mark.parametrize("vol", [0.0005, 0.003, 0.006])
def test_a_comb_with_gaussian_moments_does_not_look_converged(vol):
    strikes = np.linspace(0.95, 1.05, 101)
    model, exact = merton(vol, 50.0, -0.02, strikes)
    digital = pv.Digital(side="put", maturity=1.0, strikes=strikes)
    found = PRICER.price(model, MARKET, digital, method="polynomial")
    errors = abs(found.price - exact[1])
    assert not found.converged and errors.max() > 1e-3 and (errors <= found.error_estimate).all()


def test_a_jump_that_never_comes_leaves_the_price_and_warns_of_its_sensitivities():
    model = pv.Composite(factors=[MILD], jumps=pv.KouJumps(**pv.KouJumps.example | {"intensity": 0.0}))
    put = pv.European(side="put", maturity=0.05, strikes=[0.97])
    found = PRICER.price(model, MARKET, put, method="polynomial", sensitivities="all")
    assert found.price == pytest.approx(PRICER.price(MILD, MARKET, put, method="polynomial").price, abs=1e-12)
    assert [each.code for each in found.warnings] == ["sensitivities_unsettled", "greeks_not_converged"]
    assert "jumps.intensity" in found.warnings[1].message
    assert PRICER.price(model, MARKET, put).method == "cosine"


@pytest.mark.parametrize("underlying", [*UNDERLYINGS, PriceRatio(0.2, 0.05, weighted=False)])
def test_prices_and_every_tangent_match_the_cosine_series(underlying):
    strikes, rows = strikes_for(CALM, underlying)[15:-14], range(CALM.process().row_count)
    found, exact = build(CALM, underlying), cosine.build(CALM.process(), underlying, 1e-6, never_stop)
    errors, bounds = true_errors(found, exact, strikes, 0)
    assert (errors <= bounds).all() and bounds.max() < 1e-5
    ours, theirs = (each.tangents(never_stop).puts(strikes, 0, rows) for each in (found, exact))
    assert (abs(ours - theirs).max(axis=1) <= 0.01 * abs(theirs).max(axis=1) + 1e-9).all()


@pytest.mark.parametrize("auxiliary", [pv.GaussianAuxiliary(), pv.TwoGaussians(), pv.Quantized(), pv.GammaAuxiliary()])
def test_every_auxiliary_density_serves(auxiliary):
    put = pv.European(side="put", maturity=0.1, strikes=[0.95, 1.0, 1.05])
    found = PRICER.price(CALM, MARKET, put, method="polynomial", polynomial=pv.PolynomialOptions(auxiliary=auxiliary))
    assert found.price == pytest.approx(PRICER.price(CALM, MARKET, put, method="cosine").price, abs=2e-5)


def test_a_path_payoff_matches_the_geometric_asian():
    dates, wanted = [0.05, 0.15], {"greeks": ["vega", "theta"], "sensitivities": ["speed[0]", "jumps.intensity[1]"]}
    payoff = pv.PathPayoff(dates=dates, payoff=lambda s: np.maximum(np.sqrt(s[0] * s[1]) - 1, 0), vectorized=True)
    asian = pv.Asian(side="call", average="geometric", fixings=dates, strikes=[1])
    found, exact = (PRICER.price(CALM, MARKET, each, **wanted) for each in (payoff, asian))
    assert found.converged and abs(found.price - exact.price) <= found.error_estimate + exact.error_estimate
    for name, value in (exact.greeks | exact.sensitivities).items():
        assert (found.greeks | found.sensitivities)[name] == pytest.approx(value, rel=0.01), name


def test_a_rare_jump_does_not_hide_from_a_tensor_product_of_low_order():
    # Returns are independent and symmetric, and the auxiliary density has their fourth moment: no term shows the jump.
    model = merton(0.04, 0.0, 0.0, np.ones(1))[0]
    model = replace(model, jumps=pv.MertonJumps(intensity=3e-4, mean=0.0, std=0.15))
    returns = Returns(model.process(), tuple(np.arange(1, 7) / 6), pv.PolynomialOptions())
    assert abs(returns.likelihood()[1:]).max() < 0.01 and returns.hidden_error > 1
