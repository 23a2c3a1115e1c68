"""Steps, speeds, jumps and several factors, against the cosine series and closed forms."""

import numpy as np
import pytest
from scipy.stats import gamma, norm, poisson

import polyvol as pv
from polyvol.checkpoint import never_stop
from polyvol.expansions import monte_carlo
from polyvol.expansions.monte_carlo import effort, jumps
from polyvol.expansions.underlying import PriceRatio
from tests.core.monte_carlo.test_against_series import UNDERLYINGS, assert_bounds_hold, heston
from tests.core.support import EQUITY, black_put

pytestmark = pytest.mark.usefixtures("little_work")


def steps(*values):
    return pv.Steps(times=[0.17, 0.31, 2.0][-len(values) :], values=values)


def flat(variance):
    return heston(v0=variance, kappa=0.0, sigma=0.0)


KOU = pv.KouJumps(intensity=steps(3, 1), up_probability=0.3, up_mean=0.04, down_mean=steps(0.05, 0.12, 0.08))
MERTON = pv.MertonJumps(intensity=1.5, mean=steps(-0.1, 0.05), std=0.1)
SPEED = pv.Steps(times=[0.05, 0.06, 0.2, 0.21], values=[0.7, 8.0, 0.0, 1.2])
MODELS = {
    "steps": heston(sigma=steps(0.8, 0.3, 0.5), rho=steps(-0.9, 0.2), kappa=steps(6.0, 1.0)),
    "bates": pv.Composite(factors=[heston()], jumps=MERTON),
    "many jumps": pv.Composite(
        factors=[heston()], jumps=pv.KouJumps(intensity=50, up_probability=0.4, up_mean=0.02, down_mean=0.03)
    ),
    "everything": pv.Composite(
        factors=[heston(theta=steps(0.02, 0.09)), EQUITY["stein_stein"], EQUITY["garch"]], jumps=KOU, speed=SPEED
    ),
}


@pytest.mark.parametrize("name", UNDERLYINGS)
@pytest.mark.parametrize("model", MODELS)
def test_the_bounds_hold(model, name):
    assert_bounds_hold(MODELS[model], UNDERLYINGS[name](0.5))


def test_merton_jumps_on_a_constant_vol_match_mertons_sum():
    model, strikes = (
        pv.Composite(factors=[flat(0.01)], jumps=pv.MertonJumps(intensity=2, mean=-0.1, std=0.15)),
        [0.7, 1],
    )
    growth, exact = np.exp(-0.1 + 0.15**2 / 2), 0.0
    for count in range(30):
        forward = growth**count * np.exp(2 * (1 - growth))
        exact += poisson.pmf(count, 2) * forward * black_put(strikes / forward, np.sqrt(0.01 + count * 0.15**2))
    puts, errors = monte_carlo.build(model.process(), PriceRatio(1.0), 1e-4, 0, never_stop).puts(np.array(strikes))
    assert np.all(np.abs(puts - exact) <= errors) and errors.max() < 3e-5


def test_squared_jumps_count_in_a_variance_that_is_otherwise_certain():
    model = pv.Composite(factors=[flat(0.04)], jumps=pv.MertonJumps(intensity=0.4, mean=-0.2, std=0.0))
    strikes, counts = np.array([0.03, 0.05, 0.1, 0.15]), np.arange(20)
    contract = pv.VarianceOption(side="call", maturity=1.0, strikes=strikes)
    result = pv.Pricer().price(model, pv.Market(spot=1), contract, method="monte_carlo", tolerance=1e-3)
    exact = np.maximum(0.04 * (1 + counts) - strikes[:, None], 0) @ poisson.pmf(counts, 0.4)
    assert np.all(np.abs(result.price - exact) <= result.error_estimate) and result.error_estimate.max() < 3e-4


def test_the_sum_of_many_exponential_sizes_has_the_gamma_law():
    z, spacing = np.linspace(-6, 6, 1201, retstep=True)
    for count in (8, 40):
        found = np.array([jumps._gamma_quantile.py_func(count, each) for each in z])
        assert np.abs(found - gamma.ppf(norm.cdf(z), count)) @ norm.pdf(z) * spacing < 1e-4
        assert (found - count) ** 2 @ norm.pdf(z) * spacing == pytest.approx(count, rel=2e-5)


def test_an_arithmetic_asian_matches_a_plain_simulation(monkeypatch):
    # With a constant vol, each day's return is exact: NumPy's random numbers, and the geometric mean as a control.
    monkeypatch.setattr(effort, "WORK", 6e8)
    times, count, strikes = np.arange(1, 101) / 200, 30_000, np.array([0.9, 1.0, 1.1])
    model = pv.Composite(factors=[flat(0.06)], jumps=pv.MertonJumps(intensity=3, mean=-0.1, std=0.1), speed=SPEED)
    rng, (log_price, arithmetic, log_geometric) = np.random.default_rng(0), np.zeros((3, count))
    for time in times:
        step = SPEED.values[min(np.searchsorted(SPEED.times, time - 1e-9), 3)] / 200
        arrivals, drift = rng.poisson(3 * step, count), -0.03 - 3 * np.expm1(-0.1 + 0.005)
        log_price += drift * step - 0.1 * arrivals + np.sqrt(0.06 * step + 0.01 * arrivals) * rng.standard_normal(count)
        arithmetic, log_geometric = arithmetic + np.exp(log_price) / 100, log_geometric + log_price / 100
    gaps = np.maximum(strikes[:, None] - arithmetic, 0) - np.maximum(strikes[:, None] - np.exp(log_geometric), 0)
    geometric, result = (
        pv.Pricer().price(model, pv.Market(spot=1), pv.Asian(side="put", average=kind, fixings=times, strikes=strikes))
        for kind in ("geometric", "arithmetic")
    )
    allowed = result.error_estimate + 4 * gaps.std(axis=1) / np.sqrt(count)
    assert result.converged and np.all(np.abs(result.price - geometric.price - gaps.mean(axis=1)) <= allowed)


def test_a_constant_speed_is_a_later_date_and_theta_follows_it():
    def price(speed, scale):
        model = pv.Composite(factors=[heston()], jumps=pv.KouJumps(**pv.KouJumps.example), speed=speed)
        contract = pv.Asian(side="put", average="arithmetic", fixings=scale * np.arange(1, 5) / 8, strikes=[1.0])
        return pv.Pricer().price(model, pv.Market(spot=1), contract, greeks=["theta"], tolerance=1e-2)

    fast, long = price(2.0, 1.0), price(1.0, 2.0)
    assert fast.price == pytest.approx(long.price, abs=1e-5)
    assert fast.greeks["theta"] == pytest.approx(2 * long.greeks["theta"], rel=1e-3)


def test_too_many_jumps_are_refused():
    model = pv.Composite(factors=[heston()], jumps=pv.MertonJumps(intensity=1000, mean=0, std=0.001))
    contract = pv.Asian(side="put", average="arithmetic", fixings=[10, 30], strikes=[1.0])
    with pytest.raises(pv.PricingError, match="30,000 jumps"):
        pv.Pricer().price(model, pv.Market(spot=1), contract)
