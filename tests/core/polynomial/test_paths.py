"""The multivariate series with least squares: arithmetic averages, and any function of a few prices."""

import numpy as np
import pytest

import polyvol as pv
from polyvol.pricing.greeks import GREEKS

MODEL = pv.Heston(v0=0.04, kappa=2.0, theta=0.05, sigma=0.2, rho=-0.5)
MARKET = pv.Market(spot=100.0, rate=0.03, dividend_yield=0.01)
DATES = [0.05, 0.15]
EVERYTHING = {"greeks": list(GREEKS), "sensitivities": "all"}
PRICER = pv.Pricer()  # shared, as a desk would share it: the sample of these dates is drawn once


def assert_derivatives_agree(found, exact, share):
    """Each within `share` of its own size, or of a small part of the price where it is near zero."""
    for name, value in exact.greeks.items():
        slack = {"vanna": 0.01, "volga": 1.0}.get(name, 0.0)
        assert found.greeks[name] == pytest.approx(value, rel=share, abs=slack), name
    for name, value in exact.sensitivities.items():
        assert found.sensitivities[name] == pytest.approx(value, rel=share, abs=2e-3), name


def test_a_function_of_the_prices_matches_the_geometric_asian():
    payoff = pv.PathPayoff(dates=DATES, payoff=lambda s: np.maximum(np.sqrt(s[0] * s[1]) - 101, 0), vectorized=True)
    asian = pv.Asian(side="call", average="geometric", fixings=DATES, strikes=[101])
    found = PRICER.price(MODEL, MARKET, payoff, **EVERYTHING)
    exact = PRICER.price(MODEL, MARKET, asian, method="cosine", tolerance=1e-6, **EVERYTHING)
    assert found.converged and abs(found.price - exact.price) <= found.error_estimate
    assert_derivatives_agree(found, exact, 0.01)


def test_payoffs_on_the_same_dates_share_one_sample():
    PRICER.price(MODEL, MARKET, pv.PathPayoff(dates=DATES, payoff=lambda s: s[0], vectorized=True))
    spread = pv.PathPayoff(dates=[0.0, *DATES], payoff=lambda s: s[2] - s[0])
    result = PRICER.price(MODEL, pv.Market(spot=50.0, rate=0.1), spread, polynomial=pv.PolynomialOptions(series=True))
    assert result.cached and result.converged
    assert result.price == pytest.approx(50 - 50 * np.exp(-0.1 * 0.15), abs=1e-6)
    assert result.series.partial_sums[0, -1] == pytest.approx(result.price[0])


def test_a_low_order_does_not_look_converged():
    digital = pv.PathPayoff(dates=DATES, payoff=lambda s: s[1] < 100, vectorized=True)
    found = PRICER.price(
        MODEL, MARKET, digital, polynomial=pv.PolynomialOptions(order=2, auxiliary=pv.GaussianAuxiliary())
    )
    exact = PRICER.price(MODEL, MARKET, pv.Digital(side="put", maturity=DATES[1], strikes=[100]), method="cosine")
    assert not found.converged and 1e-3 < abs(found.price - exact.price) <= found.error_estimate


def test_with_no_variance_the_payoff_is_that_of_the_forwards():
    still = pv.Heston(v0=0.0, kappa=1.0, theta=0.0, sigma=0.3, rho=0.0)
    result = PRICER.price(still, MARKET, pv.PathPayoff(dates=[1.0, 2.0], payoff=max), greeks=["delta"])
    assert result.converged and result.price == pytest.approx(100 * np.exp(-0.02))
    assert result.greeks["delta"] == pytest.approx(np.exp(-0.02))


@pytest.mark.parametrize(
    ("arguments", "field"),
    [
        ({"dates": [0.2, 0.1], "payoff": max}, "dates"),
        ({"dates": [], "payoff": max}, "dates"),
        ({"dates": DATES, "payoff": "max"}, "payoff"),
        ({"dates": DATES, "payoff": lambda s: s}, "payoff"),
        ({"dates": DATES, "payoff": np.mean, "vectorized": True}, "payoff"),
        ({"dates": DATES, "payoff": lambda s: np.where(s[0] > 100, np.nan, 0), "vectorized": True}, "payoff"),
    ],
)
def test_a_bad_path_payoff_names_its_field(arguments, field):
    with pytest.raises(pv.InvalidInput) as caught:
        PRICER.price(MODEL, MARKET, pv.PathPayoff(**arguments))
    assert caught.value.field == field


@pytest.mark.parametrize(
    ("dates", "settings", "code"),
    [
        (np.arange(1, 8) / 12, {"method": "polynomial"}, "too_many_fixings"),
        (DATES, {"polynomial": pv.PolynomialOptions(order=31)}, "order_too_high"),
        (DATES, {"method": "cosine"}, "method_not_applicable"),
        ([-0.1, 0.1], {}, "fixing_has_passed"),
    ],
)
def test_limits_of_a_path_payoff(dates, settings, code):
    with pytest.raises(pv.PricingError) as caught:
        PRICER.price(MODEL, MARKET, pv.PathPayoff(dates=dates, payoff=max), **settings)
    assert caught.value.code == code


def test_an_arithmetic_asian_matches_simulation():
    asian = pv.Asian(side="call", average="arithmetic", fixings=[0.05, 0.1, 0.15], strikes=[97, 101])
    found = PRICER.price(MODEL, MARKET, asian, method="polynomial", tolerance=2e-4, **EVERYTHING)
    exact = PRICER.price(MODEL, MARKET, asian, method="monte_carlo", tolerance=3e-5, **EVERYTHING)
    assert found.converged and (abs(found.price - exact.price) <= found.error_estimate + exact.error_estimate).all()
    assert_derivatives_agree(found, exact, 0.03)


@pytest.mark.parametrize(
    "contract",
    [
        pv.European(side="put", maturity=0.1, strikes=[95, 100, 104]),
        pv.VarianceOption(side="call", maturity=0.2, strikes=[0.035, 0.045]),
    ],
)
def test_least_squares_is_seeded_and_its_bound_covers_sampling(contract):
    options = {"method": "polynomial", "polynomial": pv.PolynomialOptions(payoff_coefficients="least_squares")}
    exact = PRICER.price(MODEL, MARKET, contract, method="cosine", tolerance=1e-7, sensitivities=["v0", "sigma"])
    first, again, other = (pv.Pricer().price(MODEL, MARKET, contract, seed=seed, **options) for seed in (1, 1, 2))
    assert (first.price == again.price).all() and (first.price != other.price).all()
    assert first.converged and (abs(first.price - exact.price) <= first.error_estimate + exact.error_estimate).all()
    fitted = PRICER.price(MODEL, MARKET, contract, sensitivities=["v0", "sigma"], **options)
    for name, value in exact.sensitivities.items():
        assert fitted.sensitivities[name] == pytest.approx(value, abs=0.01 * abs(value).max())


def test_a_checkpoint_stops_a_fit():
    calls = []

    def checkpoint():
        calls.append(None)
        if len(calls) == 5:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        pv.Pricer().price(MODEL, MARKET, pv.PathPayoff(dates=[0.1], payoff=max), checkpoint=checkpoint)
