"""Bounds, edges, the cache and refusals."""

import datetime
from dataclasses import replace

import numpy as np
import pytest

import polyvol as pv
from polyvol.finite_difference import refinement
from polyvol.pricing.greeks import GREEKS
from tests.core.support import EQUITY
from tests.draws import KINDS, draw_model

HESTON, MARKET, PRICER = EQUITY["heston"], pv.Market(spot=100, rate=0.05, dividend_yield=0.01), pv.Pricer()
PUT = pv.American(side="put", maturity=0.5, strikes=[90, 100, 110])
OUT = pv.Barrier(side="put", maturity=0.5, strikes=[100], lower=80, knock="out")


def price(contract, market=MARKET, model=HESTON, **options):
    return PRICER.price(model, market, contract, **options)


def european(contract, market=MARKET, model=HESTON, **options):
    terms = pv.European(side=contract.side, maturity=contract.maturity, strikes=contract.strikes)
    return price(terms, market, model, **options)


def paying(time, amount=2.0):
    return pv.Market(spot=100, rate=0.05, dividends=[pv.Dividend(time=time, amount=amount)])


@pytest.mark.parametrize("seed", range(10))
def test_bounds_and_parity(seed):
    rng = np.random.default_rng(seed)
    model, side, maturity = draw_model(rng, KINDS[seed % 5]), ("put", "call")[seed % 2], rng.uniform(0.05, 1)
    market = pv.Market(spot=100, rate=rng.uniform(0.01, 0.07), dividend_yield=rng.uniform(0.01, 0.07))
    strikes = np.linspace(40, 200, 33)
    american = price(pv.American(side=side, maturity=maturity, strikes=strikes), market, model)
    bermudan = price(pv.Bermudan(side=side, exercise=[maturity / 2, maturity], strikes=strikes), market, model)
    assert (american.price >= np.maximum(american.european_price, (strikes - 100) * (-1) ** seed)).all()
    assert (bermudan.price >= bermudan.european_price).all()
    assert (bermudan.price <= american.price + american.error_estimate + bermudan.error_estimate).all()
    assert np.diff(american.price, 2).min() > -american.error_estimate.max()
    out = pv.Barrier(side=side, maturity=maturity, strikes=[95, 105], lower=75, upper=140, knock="out")
    both = price(out, market, model).price + price(replace(out, knock="in"), market, model).price
    assert both == pytest.approx(european(out, market, model).price, abs=1e-12)


def test_one_solve_serves_every_spot_and_strike():
    pricer = pv.Pricer()
    first = pricer.price(HESTON, MARKET, PUT, greeks=list(GREEKS), sensitivities="all")
    misses = pricer.cache_info().misses
    for spot in (100.01, 87, 130):
        contract = replace(PUT, strikes=[85, 117.3])
        assert pricer.price(
            HESTON, replace(MARKET, spot=spot), contract, greeks=list(GREEKS), sensitivities="all"
        ).cached
    assert not first.cached
    assert pricer.cache_info().misses == misses
    assert pv.Pricer().price(HESTON, MARKET, replace(PUT, strikes=[100])).price[0] == first.price[1]
    for contract, market in ((OUT, MARKET), (PUT, paying(0.2))):
        assert not pricer.price(HESTON, market, contract).cached
        assert pricer.price(HESTON, replace(market, spot=101), contract).cached


def test_the_exercise_boundary_divides_exercise_from_waiting():
    result = price(replace(PUT, strikes=[100, 50], exercise_curve=True))
    boundary, (times, curve, far) = result.exercise_boundary[0], result.exercise_curve
    at = [price(replace(PUT, strikes=[100]), replace(MARKET, spot=boundary + gap)).price[0] for gap in (-1, 1)]
    assert at[0] == 100 - (boundary - 1)
    assert at[1] > 100 - (boundary + 1) + 0.005
    assert (times[0], times[-1], curve[0, 0], curve[0, -1]) == pytest.approx((0, 0.5, boundary, 100))
    assert curve[1] == pytest.approx(curve[0] / 2)
    assert np.isnan(far).all()
    shorter = price(replace(PUT, maturity=0.2, strikes=[100])).exercise_boundary[0]
    assert np.interp(0.3, times, curve[0]) == pytest.approx(shorter, abs=0.3)


def test_a_strong_carry_leaves_one_boundary_at_the_perpetual_level():
    model, market = pv.Heston(v0=1e-4, kappa=1, theta=1e-4, sigma=0, rho=0), pv.Market(spot=100, rate=0.1)
    result = price(replace(PUT, maturity=5, strikes=[100], exercise_curve=True), market, model)
    assert result.exercise_boundary == pytest.approx(100 / (1 + 1e-4 / 0.2), abs=0.01)
    assert np.isnan(result.exercise_curve.far_boundary).all()


def test_a_call_is_exercised_only_on_the_eve_of_a_dividend():
    result = price(pv.American(side="call", maturity=0.5, strikes=[100], exercise_curve=True), paying(0.3, 3.0))
    times, curve, _ = result.exercise_curve
    assert times[np.isfinite(curve[0])] == pytest.approx([0.3, 0.5])
    assert np.isnan(result.exercise_boundary).all()


def test_minutes_before_an_ex_date_a_call_waits_unless_its_yield_beats_the_interest():
    model = pv.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.7, rho=-0.7)
    market = replace(paying(2e-5, 3.0), dividend_yield=0.002)
    result = price(pv.American(side="call", maturity=0.5, strikes=[70]), market, model, greeks=["theta"])
    assert result.exercise_boundary == pytest.approx(70 * 0.05 / 0.002, rel=0.1)
    assert result.greeks["theta"] == pytest.approx(0.002 * 100 - 0.05 * 70, rel=0.01)


def test_a_dividend_today_is_gone_and_one_at_expiry_can_be_taken():
    call, plain = replace(PUT, side="call"), pv.Market(spot=100, rate=0.05)
    assert price(call, paying(0.0)).price == pytest.approx(european(call, plain).price)
    result, eve = price(call, paying(0.5)), european(call, paying(0.5 + 2e-6))
    assert (np.abs(result.price - eve.price) <= result.error_estimate).all()


def test_where_early_exercise_never_pays_the_price_is_the_european():
    for contract, rate in ((PUT, 0.0), (PUT, -0.01), (replace(PUT, side="call"), 0.05)):
        market = pv.Market(spot=100, rate=rate)
        result, expected = price(contract, market, greeks=["vega"]), european(contract, market, greeks=["vega"])
        assert (result.price == expected.price).all()
        assert (result.greeks["vega"] == expected.greeks["vega"]).all()
        assert result.implied_vol == pytest.approx(expected.implied_vol, abs=1e-6)


def test_the_implied_vol_is_the_american_one():
    flat = pv.Heston(v0=0.09, kappa=1, theta=0.09, sigma=0, rho=0)
    for market in (MARKET, paying(0.2)):
        vols = price(replace(PUT, strikes=[90, 110, 400]), market, flat).implied_vol
        assert vols[:2] == pytest.approx(0.3, abs=1e-4)
        assert np.isnan(vols[2])


def test_with_no_variance_the_best_time_is_known():
    """The put waits until the yield on the spot falls to the interest on the strike: here for log(1.5) / 0.04 years."""
    model, market = replace(HESTON, v0=0.0, theta=0.0), pv.Market(spot=100, rate=0.04, dividend_yield=0.08)
    result = price(replace(PUT, maturity=20, strikes=[400 / 3]), market, model, greeks=["delta"])
    assert result.converged
    assert (*result.price, *result.greeks["delta"]) == pytest.approx((400 / 9, -4 / 9), abs=1e-4)


def test_strikes_far_from_the_spot():
    for side, expected in (("put", [0, 1e9 - 100]), ("call", [100 - 1e-6, 0])):
        result = price(replace(PUT, side=side, strikes=[1e-6, 1e9]))
        assert result.converged
        assert result.price == pytest.approx(expected, abs=1e-4)


def test_expiry_now():
    assert price(replace(PUT, maturity=0)).price == pytest.approx([0, 0, 10])
    assert price(pv.Bermudan(side="put", exercise=[-1, 0], strikes=[110])).price == pytest.approx(10)
    assert price(replace(OUT, maturity=0, strikes=[110])).price == pytest.approx(10)
    assert price(replace(OUT, maturity=0, strikes=[110], knock="in", rebate=2)).price == 2
    touches = [
        price(pv.Touch(maturity=0, lower=80, pays=pays)).price[0] for pays in ("on_hit", "at_expiry", "no_touch")
    ]
    assert touches == [0, 0, 1]


@pytest.mark.parametrize("spot", [70, 80])
def test_a_barrier_that_is_hit_now(spot):
    market = replace(MARKET, spot=spot)
    out = price(replace(OUT, rebate=2), market, greeks=["delta"])
    assert (out.price, out.greeks["delta"], out.warnings[0].code) == (2, 0, "barrier_hit")
    assert price(replace(OUT, knock="in", rebate=2), market).price == european(OUT, market).price
    touches = [price(pv.Touch(maturity=1, lower=80, pays=pays), market) for pays in ("on_hit", "at_expiry", "no_touch")]
    assert [each.price[0] for each in touches] == [1, market.discount(1), 0]
    assert price(replace(OUT, monitoring=[0, 0.25]), market).price == 0
    assert price(replace(OUT, monitoring=[-0.1, 0.25]), market).price > 0.1
    assert price(replace(OUT, monitoring=[-0.1]), market).price == european(OUT, market).price


def test_a_bermudan_may_be_exercised_today_and_takes_dates():
    market = replace(MARKET, valuation_time="2026-01-01")
    dates = ["2025-12-01", "2026-01-01", datetime.date(2026, 3, 15), "2027-01-01"]
    result = price(pv.Bermudan(side="put", exercise=dates, strikes=[100, 150]), market)
    later = price(pv.Bermudan(side="put", exercise=[0.2, 1], strikes=[100, 150]))
    assert result.price == pytest.approx([later.price[0], 50])
    assert result.exercise_boundary[0] < 100 < result.exercise_boundary[1]
    assert np.isnan(later.exercise_boundary).all()


def test_work_is_bounded_and_can_be_stopped(monkeypatch):
    def stop():
        calls.append(None)
        if len(calls) > 3:
            raise TimeoutError

    calls = []
    with pytest.raises(TimeoutError):
        pv.Pricer().price(HESTON, MARKET, PUT, checkpoint=stop)
    daily = replace(OUT, maturity=20, monitoring=np.arange(1, 5001) / 250)
    with pytest.raises(pv.PricingError) as refusal:
        price(daily, model=pv.Composite(factors=[HESTON] * 3))
    assert refusal.value.code == "grid_too_large"
    monkeypatch.setattr(refinement, "MOST_WORK", 2e6)
    result = pv.Pricer().price(replace(HESTON, rho=1.0), MARKET, OUT)
    assert not result.converged
    assert result.warnings[-1].code == "not_converged"


@pytest.mark.parametrize(
    ("contract", "changes", "field"),
    [
        (OUT, {"lower": None}, "lower"),
        (OUT, {"upper": 80}, "upper"),
        (OUT, {"knock": "up"}, "knock"),
        (OUT, {"rebate": -1}, "rebate"),
        (OUT, {"monitoring": []}, "monitoring"),
        (OUT, {"monitoring": [0.3, 0.2]}, "monitoring"),
        (OUT, {"monitoring": [0.6]}, "monitoring"),
        (PUT, {"maturity": None}, "maturity"),
        (PUT, {"exercise_curve": 1}, "exercise_curve"),
    ],
)
def test_faulty_terms_are_named(contract, changes, field):
    with pytest.raises(pv.InvalidInput) as refusal:
        replace(contract, **changes)
    assert refusal.value.field == field


def test_a_named_method_is_never_swapped():
    assert price(PUT, method="finite_difference").price.tolist() == price(PUT).price.tolist()
    for attempt in (lambda: price(OUT, method="cosine"), lambda: european(PUT, method="finite_difference")):
        with pytest.raises(pv.PricingError) as refusal:
            attempt()
        assert refusal.value.code == "method_not_applicable"
