"""What must hold for every price, on seeded random models."""

import numpy as np
import pytest

import polyvol as pv
from tests.core.support import EQUITY
from tests.draws import KINDS, draw_maturity, draw_model, strike_ratios

MARKET = pv.Market(spot=100.0, rate=0.04, dividend_yield=0.01)


@pytest.fixture(params=range(20))
def case(request):
    rng = np.random.default_rng(request.param)
    model, maturity = draw_model(rng, KINDS[request.param % 5]), draw_maturity(rng)
    strikes = MARKET.forward(maturity) * strike_ratios(model, maturity, np.linspace(-8, 5, 131))
    pricer = pv.Pricer()

    def price(kind=pv.European, strikes=strikes, greeks=(), **terms):
        return pricer.price(model, MARKET, kind(maturity=maturity, strikes=strikes, **terms), greeks=greeks)

    return price, strikes


def test_parity_and_bounds(case):
    price, strikes = case
    call, put = price(side="call", greeks=["delta", "gamma"]), price(side="put")
    discount, forward = call.discount, call.forward
    np.testing.assert_allclose(call.price - put.price, discount * (forward - strikes), rtol=1e-12, atol=1e-10)
    assert (put.price >= 0).all() and (call.price >= 0).all()
    assert (put.price <= discount * strikes * (1 + 1e-14)).all() and (call.price <= discount * forward).all()
    delta = call.greeks["delta"] * MARKET.spot / (discount * forward)
    assert (delta >= -1e-10).all() and (delta <= 1 + 1e-10).all() and (call.greeks["gamma"] >= 0).all()


def test_prices_are_convex_in_strike_up_to_their_errors(case):
    price, strikes = case
    put = price(side="put")
    left = (strikes[2:] - strikes[1:-1]) / (strikes[2:] - strikes[:-2])
    chord = left * (put.price + put.error_estimate)[:-2] + (1 - left) * (put.price + put.error_estimate)[2:]
    assert put.converged
    assert ((put.price - put.error_estimate)[1:-1] <= chord * (1 + 1e-14)).all()


def test_a_call_is_an_asset_digital_less_a_cash_one(case):
    price, strikes = case
    asset, cash = price(pv.Digital, side="call", payout="asset"), price(pv.Digital, side="call")
    call = price(side="call")
    slack = asset.error_estimate + strikes * cash.error_estimate + call.error_estimate + 1e-9
    assert (np.abs(asset.price - strikes * cash.price - call.price) <= slack).all()


def test_a_price_depends_on_no_other_strike_no_greek_and_no_cache(case):
    price, strikes = case
    alone = price(side="put", strikes=strikes[[77]])
    together = price(side="put", greeks=["vega", "gamma"])
    assert not alone.cached and together.cached
    assert (alone.price[0], alone.error_estimate[0]) == (together.price[77], together.error_estimate[77])


@pytest.mark.parametrize("kind", KINDS)
def test_a_cached_maturity_is_small_and_serves_any_spot_and_rate(kind):
    pricer, contract = pv.Pricer(), pv.European(side="put", maturity=0.5, strikes=[100.0])
    pricer.price(EQUITY[kind], MARKET, contract, sensitivities="all")
    assert pricer.cache_info().bytes < 100_000
    assert pricer.price(EQUITY[kind], pv.Market(spot=101.0, rate=pv.Curve(times=[1], rates=[0.02])), contract).cached
