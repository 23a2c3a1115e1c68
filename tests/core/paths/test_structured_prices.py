"""Autocallables, cliquets and lookbacks against values that owe nothing to their simulation."""

import tracemalloc
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import polyvol as pv
from polyvol.expansions.monte_carlo import effort
from tests.core.support import EQUITY, build, build_market, reference

HESTON = EQUITY["heston"]
TWO_FACTORS = pv.Composite(
    factors=[
        pv.Heston(v0=0.02, kappa=0.8, theta=0.05, sigma=pv.Steps(times=[0.4, 2], values=[0.4, 0.6]), rho=-0.8),
        pv.Heston(v0=0.02, kappa=12.0, theta=0.01, sigma=1.5, rho=-0.4),
    ],
    jumps=pv.KouJumps(intensity=0.8, up_probability=0.3, up_mean=0.03, down_mean=0.09),
    speed=pv.Steps(times=[0.1, 0.6, 2], values=[1.4, 0.8, 1.0]),
)
MILD = replace(HESTON, sigma=0.3)
JUMPING = pv.Composite(factors=[MILD], jumps=TWO_FACTORS.jumps)
MODELS = EQUITY | {"two_factors": TWO_FACTORS}
CURVES = pv.Market(spot=100, rate=pv.Curve(times=[0.5, 2], rates=[0.02, 0.04]), dividend_yield=0.01)
CASH = replace(CURVES, dividends=[pv.Dividend(time=time, amount=1.5) for time in (0.3, 0.5, 1.3)])
QUARTERS = [0.25, 0.5, 0.75, 1.0]
NOTE = pv.Autocallable(observations=QUARTERS, call_level=1.0, coupon=0.02, memory=True, knock_in=0.7)
PRICER = pv.Pricer()


def exact(model, market, contract):
    return PRICER.price(model, market, contract, tolerance=1e-6).price


def assert_holds(result, expected, doubt=1e-6):
    assert result.converged
    assert (np.abs(result.price - expected) <= result.error_estimate + doubt).all(), (result.price, expected)


@pytest.mark.parametrize("case", reference("structured"), ids=lambda case: case["name"])
def test_reference_values(case):
    contract, options = build(case["contract"]), {"tolerance": 3e-4}
    if "assets" in case:
        assets = [pv.Asset(build(each["model"]), build_market(each["market"])) for each in case["assets"]]
        result = PRICER.price_multi_asset(assets, case["correlation"], contract, **options)
    else:
        result = PRICER.price(build(case["model"]), build_market(case["market"]), contract, **options)
    assert result.converged and (np.abs(result.price - case["price"]) <= case["tolerance"]).all()


@pytest.mark.parametrize("name", MODELS)
def test_a_note_with_one_date_is_digitals_and_a_put(name):
    terms = {"call_level": 1.05, "coupon": 0.06, "coupon_level": 0.9, "knock_in": 0.75, "strike": 0.95}
    model, note = MODELS[name], pv.Autocallable(observations=[1.0], initial=104, **terms)
    below = exact(model, CASH, pv.Digital(side="put", maturity=1.0, strikes=104 * np.array([0.75, 0.9, 1.05])))
    put, bond = exact(model, CASH, pv.European(side="put", maturity=1.0, strikes=[78]))[0], CASH.discount(1.0)
    result = PRICER.price(model, CASH, note)
    assert_holds(result, bond + 0.06 * (bond - below[1]) - (put / 104 + (0.95 - 0.75) * below[0]) / 0.95)
    assert result.loss_probability == pytest.approx(below[0] / bond, abs=2e-3)
    assert result.call_probabilities == pytest.approx([1 - below[2] / bond], abs=2e-3)
    assert result.expected_life == 1.0


@pytest.mark.parametrize("name", ["heston", "hull_white", "two_factors"])
def test_a_cliquet_with_no_global_limits_is_forward_starts(name):
    model, expected = MODELS[name], (0.02 - 4 * 0.04) * CURVES.discount(1.0)
    cliquet = pv.Cliquet(resets=QUARTERS, local_floor=-0.04, local_cap=0.06, initial=103, accrued=0.02)
    for start, end in pairwise([0.0, *QUARTERS]):
        terms = {"side": "call", "maturity": end, "strikes": np.array([0.96, 1.06])}
        if start:
            calls = exact(model, CURVES, pv.ForwardStart(start=start, payout="return", **terms))
        else:
            calls = exact(model, CURVES, pv.European(**terms | {"strikes": 103 * terms["strikes"]})) / 103
        expected += (calls[0] - calls[1]) * CURVES.discount(1.0) / CURVES.discount(end)
    assert_holds(PRICER.price(model, CURVES, cliquet), expected)


@pytest.mark.parametrize("name", ["heston", "stein_stein"])
def test_a_note_that_cannot_be_called_is_a_bond_less_a_knock_in_put(name):
    looks = np.arange(1, 13) / 12
    note = pv.Autocallable(
        observations=[0.5, 1], call_level=1e6, coupon=0.03, coupon_level=0, knock_in=0.8, monitoring=looks
    )
    put = PRICER.price(
        MODELS[name], CASH, pv.Barrier(side="put", maturity=1, strikes=[100], lower=80, knock="in", monitoring=looks)
    )
    assert put.method == "finite_difference"
    bond = 0.03 * CASH.discount(0.5) + 1.03 * CASH.discount(1.0)
    assert_holds(PRICER.price(MODELS[name], CASH, note), bond - put.price / 100, put.error_estimate / 100)


@pytest.mark.parametrize(("side", "past"), [("call", 108.0), ("put", 93.0)])
def test_a_lookback_with_one_fixing_left_is_a_european(side, past):
    sign, strikes, bond = 1 if side == "call" else -1, np.array([85.0, 100.0, 120.0]), CASH.discount(0.6)
    locked, terms = np.maximum(sign * (past - strikes), 0), {"fixings": [0.6], "past_fixings": [100, past]}
    europeans = exact(TWO_FACTORS, CASH, pv.European(side=side, maturity=0.6, strikes=strikes + sign * locked))
    fixed = PRICER.price(TWO_FACTORS, CASH, pv.Lookback(side=side, strikes=strikes, **terms))
    assert_holds(fixed, bond * locked + europeans, 1e-4)
    other = "put" if side == "call" else "call"
    floating = PRICER.price(TWO_FACTORS, CASH, pv.Lookback(side=other, **terms))
    assert_holds(floating, exact(TWO_FACTORS, CASH, pv.European(side=other, maturity=0.6, strikes=[past])), 1e-4)


def plain_note(note, times, initial, prices):
    """What a note pays, undiscounted, by its term sheet and with none of the smoothing."""
    worst, count = (prices / initial[:, None, None]).min(axis=0), len(note.observations)
    alive, paid, missed = np.ones(worst.shape[1], bool), np.zeros(worst.shape[1]), note.missed_coupons
    levels = (np.broadcast_to(each, count) for each in (note.call_level, note.coupon_level))
    for date, call, coupon in zip(times.searchsorted(note.observations), *levels, strict=True):
        pays, missed = worst[date] >= coupon, missed + 1
        paid += alive * (pays * note.coupon * (missed if note.memory else 1) + (worst[date] >= call))
        alive, missed = alive & (worst[date] < call), missed * ~pays
    knocked_in = note.knocked_in | (worst[[*times.searchsorted(note.monitoring), -1]] < note.knock_in).any(axis=0)
    return paid + alive * np.where(knocked_in, np.minimum(worst[-1] / note.strike, 1), 1)


@pytest.mark.parametrize("seed", range(8))
def test_smoothing_leaves_the_price_of_the_term_sheet(seed):
    rng, count, times = np.random.default_rng(seed), 1 + seed % 3, np.arange(1, 9) / 8
    market = pv.Market(spot=100, dividends=[pv.Dividend(time=0.4, amount=3), pv.Dividend(time=2, amount=3)])
    assets = [pv.Asset(model, market) for model in (MILD, EQUITY["garch"], JUMPING)[:count]]
    loadings = rng.uniform(0.6, 0.9, count) * [1, 1, -1][:count]  # the third moves against the factor
    correlation, initial = np.outer(loadings, loadings) + np.diag(1 - loadings**2), rng.uniform(90, 115, count)
    terms = {"call_level": rng.uniform(0.9, 1.1, 4), "coupon_level": rng.uniform(0.7, 1.05, 4), "initial": initial}
    terms |= {"memory": seed % 4 > 0, "missed_coupons": 3 * (seed % 4 > 1), "knocked_in": seed == 5, "coupon": 0.08}
    note = replace(NOTE, monitoring=times[:-2:2], strike=rng.uniform(0.65, 1.1), **terms)
    plain = pv.PathPayoff(dates=times, payoff=lambda s: plain_note(note, times, initial, s), vectorized=True)
    found = PRICER.price_multi_asset(assets, correlation, note, tolerance=1e-3)
    expected = PRICER.price_multi_asset(assets, correlation, plain, tolerance=5e-3, seed=1)
    assert_holds(found, expected.price, expected.error_estimate)


def test_the_worst_of_two_at_one_date_is_a_rainbow():
    assets, correlation = [pv.Asset(HESTON, CASH), pv.Asset(EQUITY["stein_stein"], CURVES)], [[1, 0.6], [0.6, 1]]
    note = replace(NOTE, observations=[1.0], coupon=0.0, knocked_in=True, initial=[95, 105])
    put = pv.Rainbow(of="worst", side="put", maturity=1, weights=[1 / 95, 1 / 105], strikes=[1])
    rainbow = PRICER.price_multi_asset(assets, correlation, put, tolerance=5e-4)
    found = PRICER.price_multi_asset(assets, correlation, note, tolerance=2e-4)
    assert_holds(found, CASH.discount(1.0) - rainbow.price, rainbow.error_estimate)


def test_with_no_variance_a_note_follows_the_forward():
    still, market = pv.Heston(v0=0, kappa=1, theta=0, sigma=0, rho=0), pv.Market(spot=100, rate=0.08)
    result = PRICER.price(still, market, replace(NOTE, call_level=1.05))
    assert_holds(result, 1.06 * market.discount(0.75), 0.0)
    assert result.call_probabilities.tolist() == [0, 0, 1, 0] and result.expected_life == 0.75


def test_an_observation_today_is_settled_by_the_spot():
    called = PRICER.price(HESTON, CURVES, replace(NOTE, observations=[0.0, 0.5], missed_coupons=2), greeks=["delta"])
    assert called.price == pytest.approx([1.06]) and called.expected_life == 0 and called.greeks["delta"] == 0
    last = replace(NOTE, observations=[-0.25, 0.0], initial=160, strike=0.8)
    ended = PRICER.price(HESTON, CURVES, last)
    assert ended.price == pytest.approx([100 / 128]) and ended.loss_probability == 1
    assert ended.call_probabilities.tolist() == [0, 0]


def test_a_schedule_of_dates_may_keep_those_that_have_passed():
    market = replace(CURVES, valuation_time="2026-01-01")
    dated = replace(
        NOTE, observations=["2025-10-01", "2026-03-15", "2026-05-27"], call_level=[1.1, 1, 0.9], initial=104
    )
    left = replace(dated, observations=[0.2, 0.4], call_level=[1, 0.9])
    found, expected = (PRICER.price(HESTON, market, note) for note in (dated, left))
    assert found.price == pytest.approx(expected.price, abs=1e-9)
    assert found.call_probabilities == pytest.approx([0, *expected.call_probabilities], abs=1e-9)


def test_the_work_is_bounded_and_the_estimate_still_holds(monkeypatch):
    monkeypatch.setattr(effort, "WORK", 1e5)
    lookback = pv.Lookback(side="call", fixings=[1.0], strikes=[100])
    result = pv.Pricer().price(TWO_FACTORS, CASH, lookback)
    assert not result.converged and [each.code for each in result.warnings] == ["not_converged"]
    european = exact(TWO_FACTORS, CASH, pv.European(side="call", maturity=1, strikes=[100]))
    assert abs(result.price - european) <= result.error_estimate


def test_a_mean_in_a_tail_that_no_path_reaches_is_not_taken_for_none(monkeypatch):
    monkeypatch.setattr(effort, "WORK", 1e6)
    wild, lookback = pv.Heston(v0=9, kappa=1, theta=9, sigma=20, rho=0.9), pv.Lookback(side="call", fixings=[0, 0.5])
    result = PRICER.price(wild, CURVES, lookback, tolerance=0.1)
    european = PRICER.price(wild, CURVES, pv.European(side="call", maturity=0.5, strikes=[100]))
    assert not result.converged and abs(result.price - european.price) <= result.error_estimate


def test_memory_does_not_grow_with_the_paths():
    found = []
    for tolerance in (1e-4, 1e-4, 2e-5):  # the first loads the kernel
        tracemalloc.start()
        paths = pv.Pricer().price(HESTON, CURVES, NOTE, tolerance=tolerance).order
        found.append((paths, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    _, (few, before), (many, after) = found
    assert many >= 8 * few and after < max(2 * before, 2e6)


@pytest.mark.parametrize(
    ("make", "field"),
    [
        (lambda: replace(NOTE, observations=[0.5, 0.25, 0.75, 1]), "observations"),
        (lambda: replace(NOTE, call_level=[1, 0.9]), "call_level"),
        (lambda: replace(NOTE, coupon_level=[1] * 5), "coupon_level"),
        (lambda: replace(NOTE, monitoring=[0.5, 1.5]), "monitoring"),
        (lambda: replace(NOTE, initial=[100, 50]), "initial"),
        (lambda: replace(NOTE, missed_coupons=1.5), "missed_coupons"),
        (lambda: pv.Cliquet(resets=[1], local_floor=0.05, local_cap=0.02), "local_floor"),
        (lambda: pv.Cliquet(resets=[1], global_floor=0.05, global_cap=0.0), "global_floor"),
        (lambda: pv.Lookback(side="call", fixings=[0.5, 0.5]), "fixings"),
    ],
)
def test_bad_terms_name_their_field(make, field):
    with pytest.raises(pv.InvalidInput) as caught:
        PRICER.price(HESTON, CURVES, make())
    assert caught.value.field == field


@pytest.mark.parametrize(
    ("contract", "field"),
    [
        (replace(NOTE, call_level=100), "call_level"),
        (replace(NOTE, knock_in=70), "knock_in"),
        (replace(NOTE, coupon=2), "coupon"),
        (replace(NOTE, initial=1), "initial"),
        (replace(NOTE, memory=False, missed_coupons=1), "missed_coupons"),
        (pv.Cliquet(resets=[1], local_cap=3), "local_cap"),
        (pv.Cliquet(resets=[1], local_floor=-2), "local_floor"),
    ],
)
def test_doubtful_terms_get_a_warning_that_names_them(contract, field):
    (warning,) = PRICER.price(HESTON, CURVES, contract, tolerance=1e-2).warnings
    assert f"`{field}`" in warning.message


@pytest.mark.parametrize(
    ("contract", "options", "code"),
    [
        (replace(NOTE, observations=[-0.1, 1]), {}, "fixing_has_passed"),
        (replace(NOTE, monitoring=[-0.1, 1]), {}, "fixing_has_passed"),
        (pv.Cliquet(resets=[-0.1, 1]), {}, "fixing_has_passed"),
        (pv.Lookback(side="put", fixings=[-0.1, 1]), {}, "fixing_has_passed"),
        (replace(NOTE, observations=[-0.2, -0.1], initial=100), {}, "expired"),
        (NOTE, {"method": "cosine"}, "method_not_applicable"),
    ],
)
def test_what_cannot_be_priced_says_why(contract, options, code):
    with pytest.raises(pv.PricingError) as caught:
        PRICER.price(HESTON, CURVES, contract, **options)
    assert caught.value.code == code
