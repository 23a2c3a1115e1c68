"""Simulated Greeks and sensitivities are within 2% of their scale, or are named in a warning."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import polyvol as pv
from polyvol.expansions.monte_carlo import reruns
from tests.core.greek_scales import EVERYTHING, doubted, shares_of_scale

PRICER = pv.Pricer()
MARKET = pv.Market(spot=1.0, rate=0.03)
STRIKES = [0.85, 1.0, 1.1]
PUT = pv.European(side="put", maturity=0.5, strikes=STRIKES)
ON_VARIANCE = pv.VarianceOption(side="call", maturity=0.5, strikes=[0.03, 0.05])


def heston(**changes):
    return pv.Heston(**{"v0": 0.04, "kappa": 2.0, "theta": 0.05, "sigma": 0.4, "rho": -0.6} | changes)


def flat(vol):
    return pv.Heston(v0=vol**2, kappa=0, theta=vol**2, sigma=0, rho=0)


STEPPED = pv.Composite(
    factors=[heston(sigma=pv.Steps(times=[0.2, 1], values=[0.5, 0.3])), heston(v0=0.0, theta=0.02, rho=0.3)],
    jumps=pv.KouJumps(
        intensity=pv.Steps(times=[0.2, 1], values=[3, 0]), up_probability=0.3, up_mean=0.04, down_mean=0.08
    ),
    speed=pv.Steps(times=[0.2, 0.21, 0.6, 1.0], values=[1.0, 5.0, 0.8, 2.0]),
)


def held_against_the_series(model, contract):
    found = PRICER.price(model, MARKET, contract, method="monte_carlo", tolerance=3e-3, **EVERYTHING)
    exact = PRICER.price(model, MARKET, contract, method="cosine", tolerance=1e-5, **EVERYTHING)
    shares = shares_of_scale(found, exact, [(model, MARKET)], found.discount)
    assert {name for name, share in shares.items() if share > 0.02} <= doubted(found)
    return found


@pytest.mark.parametrize(
    ("model", "contract"),
    [
        (heston(), PUT),
        (heston(), ON_VARIANCE),
        (heston(), pv.VolatilitySwap(maturity=0.5, strikes=[0.2])),
        (heston(), pv.ForwardStart(side="call", start=0.2, maturity=0.5, strikes=STRIKES)),
        (heston(), pv.Asian(side="call", average="geometric", fixings=[0.1, 0.3, 0.5], strikes=STRIKES)),
        (heston(sigma=0.0), PUT),
        (heston(kappa=0.0, sigma=0.2, rho=0.0), PUT),
        (pv.HullWhite(**pv.HullWhite.example), PUT),
        (pv.Custom(**pv.Custom.example | {"y0": 0.08, "kappa": 4.0}), PUT),
        (STEPPED, ON_VARIANCE),
    ],
)
def test_every_derivative_agrees_with_the_series(model, contract, monkeypatch):
    monkeypatch.setattr(reruns, "WORK", 3e7)
    assert doubted(held_against_the_series(model, contract)) <= {
        "volga",
        "theta",
    }  # the noisiest, with this little work


def test_derivatives_that_the_work_does_not_reach_are_named(monkeypatch):
    monkeypatch.setattr(reruns, "WORK", 1e6)
    found = held_against_the_series(STEPPED, PUT)
    assert doubted(found) and "delta" not in doubted(found)
    assert not found.sensitivities["speed[3]"].any()  # it starts after the expiry


@pytest.mark.parametrize("correlation", [0.98, 0.999, 1.0, -1.0])
def test_a_correlation_at_the_edge_of_its_range_has_margrabes_derivatives(correlation):
    assets = [pv.Asset(flat(vol), pv.Market(spot=spot)) for vol, spot in ((0.32, 80), (0.42, 79))]
    exchange = pv.Basket(side="call", maturity=0.5, weights=[1, -1], strikes=[0])
    matrix = [[1, correlation], [correlation, 1]]
    found = PRICER.price_multi_asset(assets, matrix, exchange, greeks=["gamma"], sensitivities=["correlation"])
    deviation = math.sqrt(0.5 * (0.32**2 + 0.42**2 - 2 * correlation * 0.32 * 0.42))
    density = norm.pdf(math.log(80 / 79) / deviation + deviation / 2)
    assert not doubted(found)
    assert found.sensitivities["correlation"] == pytest.approx(-80 * density * 0.5 * 0.32 * 0.42 / deviation, rel=0.02)
    assert found.greeks["gamma"][0] == pytest.approx(density / (80 * deviation), rel=0.02)


def test_a_spread_at_a_correlation_of_98_percent():
    assets = [
        pv.Asset(flat(vol), pv.Market(spot=spot, rate=0.04, dividend_yield=0.04))
        for vol, spot in ((0.32, 82), (0.33, 78))
    ]
    spread = pv.Basket(side="call", maturity=0.5, weights=[1, -1], strikes=[4])
    found = PRICER.price_multi_asset(
        assets, [[1, 0.98], [0.98, 1]], spread, greeks=["gamma"], sensitivities=["correlation"]
    )
    # Black's formula given the second asset, integrated by quadrature
    assert found.sensitivities["correlation"] == pytest.approx(-35.728377, rel=0.02)
    assert found.greeks["gamma"][0] == pytest.approx(0.105796, rel=0.02)


def test_the_greeks_of_an_average_the_day_before_a_fixing_and_an_ex_date_are_those_of_bumped_prices():
    def price(later=0.0, rate=0.03, **options):
        market = pv.Market(spot=100, rate=rate, dividends=[pv.Dividend(time=1 / 365 + later, amount=2)])
        fixings = np.array([1 / 365, 0.25, 0.5]) + later
        asian = pv.Asian(side="call", average="arithmetic", fixings=fixings, strikes=[95, 100])
        return PRICER.price(flat(0.25), market, asian, tolerance=3e-6, **options)

    found, step = price(greeks=["theta", "rho"]).greeks, 0.002
    assert found["theta"] == pytest.approx((price(-step).price - price(step).price) / (2 * step), rel=0.01)
    assert found["rho"] == pytest.approx((price(rate=0.04).price - price(rate=0.02).price) / 0.02, rel=0.01)
