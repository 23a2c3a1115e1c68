"""The simulation and the cosine series share no code but the model, so each checks the other."""

import numpy as np
import pytest

import polyvol as pv
from polyvol.checkpoint import never_stop
from polyvol.expansions import cosine, monte_carlo
from polyvol.expansions.monte_carlo import effort
from polyvol.expansions.underlying import GeometricMean, IntegratedVariance, PriceRatio
from tests.draws import KINDS, draw_model, log_uniform

pytestmark = pytest.mark.usefixtures("little_work")

UNDERLYINGS = {
    "price": PriceRatio,
    "forward": lambda maturity: PriceRatio(maturity, 0.4 * maturity),
    "variance": IntegratedVariance,
    "geometric": lambda maturity: GeometricMean((0.2 * maturity, 0.5 * maturity, maturity), 1 / 4),
}


def heston(**changes):
    return pv.Heston(**{"v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.4, "rho": -0.7} | changes)


def jacobi(**changes):
    return pv.Jacobi(**pv.Jacobi.example | {"v_max": 0.08} | changes)


def quantiles(simulated, levels):
    return np.interp(levels, np.maximum.accumulate(simulated.table.values[1]), simulated.table.strikes)


def assert_bounds_hold(model, underlying):
    simulated = monte_carlo.build(model.process(), underlying, 1e-4, 0, never_stop)
    series = cosine.build(model.process(), underlying, 1e-5, never_stop)
    bulk = quantiles(simulated, [1e-4, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.9999])
    strikes = np.concatenate([bulk, bulk[0] * np.array([1e-6, 0.5]), bulk[-1] * np.array([2, 100])])
    (puts, errors), (exact, exact_errors) = simulated.puts(strikes), series.puts(strikes)
    slack = errors + exact_errors + 1e-14 * strikes
    assert np.all(np.abs(puts - exact) <= slack)
    assert np.all(np.abs(puts + simulated.mean - exact - series.mean) <= slack)  # calls
    assert errors.min() > 0 and errors[4] < 0.1 * exact[4]
    (below, errors), (exact, exact_errors) = simulated.puts(strikes, 1), series.puts(strikes, 1)
    assert np.all(np.abs(below - exact) <= errors + exact_errors)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", UNDERLYINGS)
def test_error_bounds_hold_for_random_models(kind, name):
    rng = np.random.default_rng([KINDS.index(kind), len(name)])
    assert_bounds_hold(draw_model(rng, kind), UNDERLYINGS[name](log_uniform(rng, 0.02, 2.0)))


@pytest.mark.parametrize(
    "model",
    [
        heston(rho=-1.0),
        heston(rho=1.0),
        heston(kappa=0.0),
        heston(theta=0.0),
        heston(v0=0.0),
        heston(sigma=0.0),
        heston(sigma=1.5),
        heston(kappa=200.0),
        pv.SteinStein(vol0=5.0, kappa=1e-9, theta=5.0, sigma=1e-9, rho=0.7),
        jacobi(v0=0.08),
        jacobi(v0=0.0001, kappa=0.0),
        pv.SteinStein(vol0=0.0, kappa=0.5, theta=0.0, sigma=0.5, rho=-1.0),
        pv.HullWhite(vol0=0.2, kappa=0.0, theta=0.2, nu=-0.1, gamma=0.5, rho=-0.5),
        pv.Garch(**pv.Garch.example | {"rho": 1.0}),
        pv.Custom(
            y0=0.1,
            kappa=1,
            theta=0.2,
            diffusion=[0.04, 0, 0.1],
            variance=[0.02, 0, 0.5, 0, 1],
            covariance=[-0.02, 0.01],
        ),
    ],
    ids=lambda model: " ".join(f"{value:g}" for value in model.values().values()),
)
def test_error_bounds_hold_at_the_limits_of_the_models(model):
    assert_bounds_hold(model, PriceRatio(1.0))


def test_error_bounds_hold_where_fixings_are_thinned():
    assert_bounds_hold(heston(v0=0.2, kappa=4.0), GeometricMean(tuple(np.arange(1, 501) / 250), 1 / 500))


def test_a_huge_variance_is_not_mistaken_for_a_sampling_error_in_the_mean():
    simulated = monte_carlo.build(heston(v0=400.0, theta=400.0).process(), PriceRatio(10.0), 1e-4, 0, never_stop)
    assert simulated.puts(np.array([0.5, 1.0]))[0] == pytest.approx([0.5, 1.0])


def test_the_density_is_smooth_enough_for_gamma():
    simulated = monte_carlo.build(heston().process(), PriceRatio(1.0), 1e-4, 0, never_stop)
    strikes = np.linspace(0.5, 1.6, 200)
    exact = cosine.build(heston().process(), PriceRatio(1.0), 1e-5, never_stop).puts(strikes, 2)[0]
    assert np.abs(simulated.puts(strikes, 2)[0] - exact).max() < 0.01 * exact.max()
    assert np.diff(simulated.puts(strikes)[0], 2).min() > 0


def test_the_bound_covers_the_bias_of_a_lognormal_variance(monkeypatch):
    monkeypatch.setattr(effort, "WORK", 6e8)  # enough paths that sampling does not hide the bias
    model = pv.Garch(v0=0.4, kappa=3.0, theta=0.4, nu=0.0, gamma=3.0, rho=0.0)
    contract = pv.ForwardStart(side="call", start=0.5, maturity=1.0, strikes=[0.8, 1.0, 1.3])
    simulated = pv.Pricer().price(model, pv.Market(spot=100), contract, method="monte_carlo", tolerance=2e-3)
    series = pv.Pricer().price(model, pv.Market(spot=100), contract, method="cosine")
    assert simulated.converged and series.converged
    assert np.all(np.abs(simulated.price - series.price) <= simulated.error_estimate)
