"""Solves that many strikes share, and grids that are skipped."""

from dataclasses import replace

import numpy as np
import pytest

import polyvol as pv
from polyvol.pricing.greeks import GREEKS
from tests.core.finite_difference.black_scholes import VOL, slow_price
from tests.core.support import EQUITY, build, build_market, reference

BOOK = reference("american_book")
FITTED, LISTED = build(BOOK["model"]), build_market(BOOK["market"])
FLAT = pv.Heston(v0=VOL**2, kappa=1.0, theta=VOL**2, sigma=0.0, rho=0.0)
KOU = pv.KouJumps(intensity=2, up_probability=0.3, up_mean=0.04, down_mean=0.1)


def paying(amount, times=(0.2, 0.45, 0.7), **terms):
    return pv.Market(spot=100, rate=0.05, dividends=[pv.Dividend(time=time, amount=amount) for time in times], **terms)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-3, 1e-2])
@pytest.mark.parametrize(
    ("expiry", "strikes", "prices"),
    [
        ("2026-03-20T16:00:00-04:00", [215, 255, 290], [4.31205, 14.94487, 36.37422]),
        ("2026-09-18T16:00:00-04:00", [200, 255, 290], [6.35838, 21.48842, 40.88947]),
    ],
)
def test_puts_in_a_fitted_model(expiry, strikes, prices, tolerance):
    """The values are from full grids with no control, at a tighter tolerance, and are good to 0.004."""
    result = pv.Pricer().price(
        FITTED, LISTED, pv.American(side="put", expiry=expiry, strikes=strikes), tolerance=tolerance
    )
    assert result.converged
    assert (np.abs(result.price - prices) <= result.error_estimate + 0.004).all()


@pytest.mark.parametrize("sign", [-1, 1])
def test_strikes_between_shared_solves(sign):
    """The call's dividend is just worth taking at the lower strikes, and not at the higher ones."""
    market, strikes = paying(1.0), [70.0, 83.0, 108.0]
    result = pv.Pricer().price(
        FLAT, market, pv.American(side=("put", "call")[sign > 0], maturity=0.69, strikes=strikes)
    )
    expected = [
        slow_price(market, 0.69, lambda s, k=k: np.maximum(sign * (s - k), 0), is_american=True) for k in strikes
    ]
    assert result.converged
    assert (np.abs(result.price - expected) <= result.error_estimate + 3e-4).all()


def test_a_strike_below_the_later_dividends():
    market, call = paying(8.0, (0.2, 2, 3)), pv.American(side="call", maturity=0.5, strikes=[5, 20, 60])
    result = pv.Pricer().price(FLAT, market, call)
    assert result.price[:2] == pytest.approx(100 - np.array([5, 20]) * market.discount(0.2), abs=1e-3)
    assert result.converged


def test_an_american_depends_on_no_other_strike_and_shares_its_dear_solves():
    put = pv.American(side="put", expiry="2026-01-16T16:00:00-05:00", strikes=np.arange(200, 260, 5))
    pricer, options = pv.Pricer(), {"greeks": ["delta", "theta"]}
    many = pricer.price(FITTED, LISTED, put, **options)
    alone = pv.Pricer()
    one = alone.price(FITTED, LISTED, replace(put, strikes=[235]), **options)
    for name in ("price", "error_estimate", "exercise_boundary"):
        np.testing.assert_array_equal(getattr(one, name), getattr(many, name)[7:8])
    assert all(one.greeks[name][0] == many.greeks[name][7] for name in options["greeks"])
    assert pricer.cache_info().misses < 2.5 * alone.cache_info().misses


@pytest.mark.parametrize(
    ("model", "terms"),
    [
        (EQUITY["jacobi"], {"side": "put", "lower": 85, "upper": 120, "knock": "out", "rebate": 1}),
        (
            pv.Composite(factors=[EQUITY["heston"]], jumps=KOU),
            {"side": "call", "upper": 125, "knock": "in", "rebate": 2},
        ),
        (
            pv.Composite(factors=[EQUITY["garch"]], jumps=pv.MertonJumps(intensity=1, mean=-0.1, std=0.1)),
            {"side": "call", "lower": 90, "knock": "out", "monitoring": [0.1, 0.3, 0.5]},
        ),
        (pv.Composite(factors=[EQUITY["heston"], EQUITY["stein_stein"]]), {"side": "put", "lower": 75, "knock": "out"}),
    ],
)
def test_a_forward_solve_gives_each_strike_what_its_backward_solve_does(model, terms):
    contract, pricer = pv.Barrier(maturity=0.5, strikes=np.linspace(80, 129, 50), **terms), pv.Pricer()
    options = {"greeks": list(GREEKS), "tolerance": 1e-3}
    many = pricer.price(model, paying(1.0), contract, **options)
    for entry in (3, 22, 49):
        one = pv.Pricer().price(model, paying(1.0), replace(contract, strikes=contract.strikes[[entry]]), **options)
        assert (*one.price, *one.error_estimate) == pytest.approx(
            (many.price[entry], many.error_estimate[entry]), abs=1e-8
        )
        for name, values in one.greeks.items():
            assert values[0] == pytest.approx(many.greeks[name][entry], rel=1e-5, abs=1e-6), name


def test_more_strikes_of_a_barrier_take_no_more_solves():
    pricer, contract = (
        pv.Pricer(),
        pv.Barrier(side="put", maturity=0.5, strikes=np.arange(90, 110), lower=80, knock="out"),
    )
    pricer.price(EQUITY["heston"], paying(1.0), contract)
    assert pricer.price(EQUITY["heston"], paying(1.0), replace(contract, strikes=contract.strikes[:-1] + 0.5)).cached


def test_a_call_whose_dividends_are_less_than_the_interest_takes_no_grid():
    """The interest on 100 from the last ex-date to the expiry is 0.25."""
    call, pricer = pv.American(side="call", maturity=0.5, strikes=[60, 100]), pv.Pricer()
    result = pricer.price(EQUITY["heston"], paying(0.2), call)
    assert result.price[1] == result.european_price[1]
    assert result.price[0] > result.european_price[0] + 0.03
    assert pricer.price(EQUITY["heston"], paying(0.2), replace(call, strikes=[100])).order == 0


def test_a_call_with_a_small_yield_is_its_european_and_keeps_its_boundary():
    market, call = (
        pv.Market(spot=100, rate=0.05, dividend_yield=0.01),
        pv.American(side="call", maturity=0.5, strikes=[100]),
    )
    result = pv.Pricer().price(FLAT, market, call)
    assert result.price == result.european_price
    assert 500 < result.exercise_boundary[0] < 600  # at the expiry it is strike × rate / yield
    near = pv.Pricer().price(FLAT, replace(market, spot=450), call)
    assert near.price > near.european_price + 0.005
