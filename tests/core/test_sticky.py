"""Greeks under the sticky bases, against Black's formula at the model's implied vols and against finite moves."""

import gc
import re
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

import polyvol as pv
from polyvol.checkpoint import never_stop
from polyvol.moves import VolShift
from polyvol.pricing.cache import Cache
from polyvol.pricing.greeks import GREEKS, Bucket
from polyvol.pricing.setting import DEFAULT_OPTIONS, Setting
from polyvol.pricing.sticky.scenario import MovedSmile, implied_vols
from tests.core.support import EQUITY, black_put, build, build_market, heston_puts, reference

PRICER = pv.Pricer()
CASES = reference("sticky")
STICKY = ["sticky_strike", "sticky_moneyness"]
HESTON = EQUITY["heston"]
FITTED = build(next(case["model"] for case in CASES if "fitted" in case["name"]))
FLAT = pv.Heston(v0=0.04, kappa=3.0, theta=0.04, sigma=0.0, rho=0.0)
MARKET = pv.Market(
    spot=100,
    rate=pv.Curve(times=[0.25, 1.0], rates=[0.03, 0.045]),
    dividend_yield=0.01,
    dividends=[pv.Dividend(time=0.2 + n / 4, amount=0.9) for n in range(5)],
)
PLAIN = pv.Market(spot=100, rate=0.03)
STRIKES = np.array([80.0, 95.0, 100.0, 115.0])


def greeks_of(model, market, contract, basis="sticky_strike", names=tuple(GREEKS), **options):
    result = PRICER.price(model, market, contract, greeks=names, basis=basis, **options)
    assert "greeks_not_converged" not in [warning.code for warning in result.warnings]
    return result.greeks


def setting_of(model, market, basis):
    return Setting(
        Cache(2**28), model.process(market), market, "auto", 1e-4, DEFAULT_OPTIONS, False, 0, never_stop, basis
    )


def assert_near(got, expected, share):
    for name, values in expected.items():
        np.testing.assert_allclose(got[name], values, rtol=0, atol=share * np.abs(values).max() + 1e-9, err_msg=name)


def moved(market, spot=0.0, rate=0.0, paid=0.0, delay=0.0):
    return replace(
        market,
        spot=market.spot + spot,
        rate=replace(market.rate, rates=np.add(market.rate.rates, rate)),
        dividend_yield=market.dividend_yield + paid,
        dividends=[replace(each, time=each.time + delay) for each in market.dividends],
    )


def by_differences(price):
    """Every Greek of `price(spot, vol, rate, paid, delay)`."""
    s, v, h = 0.05, 2e-4, 1e-5
    return {
        "delta": (price(spot=s) - price(spot=-s)) / (2 * s),
        "gamma": (price(spot=s) - 2 * price() + price(spot=-s)) / s**2,
        "vega": (price(vol=v) - price(vol=-v)) / (2 * v),
        "volga": (price(vol=v) - 2 * price() + price(vol=-v)) / v**2,
        "vanna": sum(a * b * price(spot=a * s, vol=b * v) for a in (-1, 1) for b in (-1, 1)) / (4 * s * v),
        "theta": (price(delay=-h) - price(delay=h)) / (2 * h),
        "rho": (price(rate=h) - price(rate=-h)) / (2 * h),
        "dividend_rho": (price(paid=h) - price(paid=-h)) / (2 * h),
    }


def black_puts(model, basis, strikes, maturity):
    """A put's price by Black's formula as the inputs move, with the vol that the basis holds."""

    def price(vol=0.0, **move):
        market, years = moved(MARKET, **move), maturity + move.get("delay", 0.0)
        forward = market.forward(years)
        held = strikes if basis == "sticky_strike" else strikes * MARKET.forward(maturity) / forward
        today = PRICER.price(model, MARKET, pv.European(side="put", maturity=maturity, strikes=held), tolerance=1e-7)
        return market.discount(years) * forward * black_put(strikes / forward, (today.implied_vol + vol) * years**0.5)

    return price


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_values(case):
    model, market = build(case["model"]), build_market(case["market"])
    for contract, rows in zip(build(case["contracts"]), case["greeks"], strict=True):
        found = greeks_of(model, market, contract, case["basis"], sorted({name for name, *_ in rows}))
        for name, entry, value, tolerance in rows:
            assert found[name][entry] == pytest.approx(value, abs=tolerance), name


@pytest.mark.parametrize("basis", STICKY)
@pytest.mark.parametrize("model", [HESTON, FITTED], ids=["heston", "fitted"])
def test_whatever_pays_on_one_price_has_blacks_greeks(model, basis):
    maturity, step = 0.6, 0.02
    put, below, above = (black_puts(model, basis, STRIKES + each, maturity) for each in (0.0, -step, step))

    def bond(vol=0.0, **move):
        return moved(MARKET, **move).discount(maturity + move.get("delay", 0.0))

    def share(vol=0.0, **move):
        return bond(**move) * moved(MARKET, **move).forward(maturity + move.get("delay", 0.0))

    def cash(**move):
        return (above(**move) - below(**move)) / (2 * step)

    terms = {"maturity": maturity, "strikes": STRIKES}
    collar = pv.PiecewiseLinear(maturity=maturity, points=[[0, 95], [95, 95], [115, 115], [200, 115]])
    for contract, price in [
        (pv.European(side="put", **terms), put),
        (pv.European(side="call", **terms), lambda **move: put(**move) + share(**move) - STRIKES * bond(**move)),
        (pv.Digital(side="call", **terms), lambda **move: bond(**move) - cash(**move)),
        (pv.Digital(side="put", payout="asset", **terms), lambda **move: STRIKES * cash(**move) - put(**move)),
        (collar, lambda **move: 115 * bond(**move) + put(**move)[[1]] - put(**move)[[3]]),
    ]:
        assert_near(greeks_of(model, MARKET, contract, basis), by_differences(price), 3e-3)


def test_a_loose_tolerance_or_a_simulation_is_refined_until_its_greeks_hold():
    put = pv.European(side="put", maturity=0.6, strikes=STRIKES)
    exact = greeks_of(HESTON, MARKET, put)
    for options in ({"tolerance": 0.1}, {"method": "monte_carlo", "tolerance": 1e-2}):
        assert_near(greeks_of(HESTON, MARKET, put, **options), exact, 0.01)


@pytest.mark.parametrize("basis", STICKY)
def test_the_basis_changes_no_price_and_no_sensitivity(basis):
    for contract in (
        pv.American(side="put", maturity=0.5, strikes=[100]),
        pv.ForwardStart(side="call", start=0.25, maturity=1, strikes=[1]),
    ):
        wanted = {"greeks": ["vega"], "sensitivities": ["rho"]}
        model, sticky = (PRICER.price(HESTON, PLAIN, contract, basis=each, **wanted) for each in ("model", basis))
        assert sticky.price == model.price
        assert sticky.sensitivities == model.sensitivities
        assert sticky.greeks["vega"] > 1.2 * model.greeks["vega"]  # mean reversion forgets today's vol


@pytest.mark.parametrize("basis", STICKY)
def test_in_plus_out_has_the_europeans_greeks(basis):
    terms, names = {"side": "put", "maturity": 0.5, "strikes": [100.0]}, ["delta", "gamma", "vega", "theta"]
    knock_in, knock_out = (
        greeks_of(HESTON, MARKET, pv.Barrier(knock=knock, lower=85, **terms), basis, names) for knock in ("in", "out")
    )
    european = greeks_of(HESTON, MARKET, pv.European(**terms), basis, names)
    assert_near({name: knock_in[name] + knock_out[name] for name in names}, european, 2e-3)


def test_contracts_that_are_europeans_in_all_but_name_have_their_greeks():
    terms = {"side": "call", "strikes": STRIKES}
    european = greeks_of(FITTED, PLAIN, pv.European(maturity=0.4, **terms))
    for contract in (
        pv.American(maturity=0.4, **terms),
        pv.Bermudan(exercise=[0.4], **terms),
        pv.Asian(average="arithmetic", fixings=[0.4], **terms),
    ):
        assert_near(greeks_of(FITTED, PLAIN, contract), european, 2e-3)


def test_a_variance_swap_has_the_greeks_of_its_strip_of_options():
    maturity, logs = 0.5, np.linspace(-1.6, 0.5, 400)
    forward, discount = PLAIN.forward(maturity), PLAIN.discount(maturity)
    option = pv.European(side="put", maturity=maturity, strikes=forward * np.exp(logs))
    s = PRICER.price(HESTON, PLAIN, option, tolerance=1e-7).implied_vol * maturity**0.5
    d1, weights = s / 2 - logs / s, 2 * discount / maturity * np.exp(-logs) * (logs[1] - logs[0])
    found = greeks_of(HESTON, PLAIN, pv.VarianceSwap(maturity=maturity, strikes=[0.04]), names=["delta", "vega"])
    assert found["vega"] == pytest.approx(weights @ np.exp(-d1 * d1 / 2) * (maturity / (2 * np.pi)) ** 0.5, rel=3e-3)
    assert found["delta"] == pytest.approx(weights @ (ndtr(d1) - (logs < 0) + 0.0) / 100, abs=1.5e-4, rel=0)
    assert found["delta"] < -1e-3  # the skew's: in the model's own terms there is none


@pytest.mark.parametrize("basis", STICKY)
@pytest.mark.parametrize("model", [HESTON, FITTED], ids=["heston", "fitted"])
def test_small_moves_agree_with_the_greeks(model, basis):
    setting, names = setting_of(model, PLAIN, basis), ["delta", "gamma", "vega", "volga", "theta"]

    def price(spot=0.0, vol=0.0, years=0.0):
        contract = pv.ForwardStart(side="call", start=0.3 - years, maturity=0.8 - years, strikes=[0.9, 1.0])
        return MovedSmile(setting, replace(PLAIN, spot=100 + spot), VolShift((vol,)), years).price(contract).price

    found = greeks_of(
        model, PLAIN, pv.ForwardStart(side="call", start=0.3, maturity=0.8, strikes=[0.9, 1.0]), basis, names
    )
    for spot, vol, years in [(0.5, 0.0, 0.0), (-0.5, 0.0, 0.0), (0.0, 0.01, 0.0), (0.0, 0.0, 1e-3)]:
        terms = spot, spot**2 / 2, vol, vol**2 / 2, years
        foreseen = sum(found[name] * term for name, term in zip(names, terms, strict=True))
        np.testing.assert_allclose(price(spot, vol, years) - price(), foreseen, rtol=0.01, atol=5e-4)


def test_a_moved_model_has_the_moved_smile():
    market, shift = replace(MARKET, spot=88), VolShift(levels=(0.08, 0.03), skews=(0.05, 0.05), times=(0.1, 1.0))
    model = MovedSmile(setting_of(FITTED, MARKET, "sticky_strike"), market, shift, 0.02).model()
    for expiry in (0.15, 0.4, 1.2):
        strikes = market.forward(expiry - 0.02) * np.exp(expiry**0.5 * np.array([-0.3, 0.0, 0.15]))
        before = PRICER.price(FITTED, MARKET, pv.European(side="put", maturity=expiry, strikes=strikes))
        after = PRICER.price(
            model.process.model, market, pv.European(side="put", maturity=expiry - 0.02, strikes=strikes)
        )
        expected = before.implied_vol + shift.at(expiry, np.log(strikes / after.forward))
        np.testing.assert_allclose(after.implied_vol, expected, atol=0.005)


def test_vols_go_on_where_prices_are_too_small_to_give_them():
    moneyness = np.array([1e-3, 0.5, 0.7, 0.8, 0.9, 1.0, 1.3, 1e3])
    vols = implied_vols(setting_of(HESTON, PLAIN, "sticky_strike"), 0.02, moneyness)
    assert np.isfinite(vols).all()
    assert (np.diff(vols[:6]) < 0).all()
    exact = heston_puts(HESTON, 0.02, moneyness[3:6], highest=3000.0)
    np.testing.assert_allclose(black_put(moneyness[3:6], vols[3:6] * 0.02**0.5), exact, rtol=0.02)


def test_vegas_by_tenor_add_up_and_sit_where_the_contract_has_its_dates():
    tenors = (0.2, 0.4, 0.9, 2.0)
    buckets = [Bucket(str(n), VolShift(tuple(row), (0.0,) * 4, tenors)) for n, row in enumerate(np.eye(4).tolist())]
    contract = pv.ForwardStart(side="call", start=0.4, maturity=0.9, strikes=[1.0])
    found = greeks_of(FLAT, pv.Market(spot=100), contract, names=["vega", *buckets])
    vega = 100 * np.exp(-(0.2**2) * 0.5 / 8) * (0.5 / (2 * np.pi)) ** 0.5
    by_tenor = np.array([found[bucket.name][0] for bucket in buckets])
    assert by_tenor.sum() == pytest.approx(found["vega"][0], rel=1e-9)
    np.testing.assert_allclose(by_tenor, vega * np.array([0, -0.4, 0.9, 0]) / 0.5, atol=0.02 * vega)


def test_a_skew_that_a_flat_model_cannot_take_on_is_flagged():
    barrier = pv.Barrier(side="put", knock="in", lower=85, maturity=0.5, strikes=[100])
    skew = Bucket("skew", VolShift(levels=(0.0,), skews=(1.0,)))
    (warning,) = PRICER.price(FLAT, PLAIN, barrier, greeks=["vega", skew], basis="sticky_strike").warnings
    assert warning.code == "smile_not_matched"
    assert "skew by" in warning.message
    assert "vega" not in warning.message
    assert not PRICER.price(HESTON, PLAIN, barrier, greeks=["vega", skew], basis="sticky_strike").warnings


def test_greeks_are_smooth_in_spot_and_time_and_the_same_on_every_run():
    def greeks(pricer, spot, maturity):
        contract = pv.Asian(side="call", average="geometric", fixings=[0.1, 0.3, maturity], strikes=[100])
        found = pricer.price(
            FITTED, replace(PLAIN, spot=spot), contract, greeks=["delta", "vega"], basis="sticky_strike"
        )
        return np.concatenate(list(found.greeks.values()))

    values = np.array([greeks(PRICER, 100 + 0.02 * n, 0.5 + n / 365) for n in range(-2, 3)])  # across a tenor
    assert (np.abs(np.diff(values, 2, axis=0)) < 5e-4 * values[0]).all()
    assert (greeks(pv.Pricer(), 100, 0.5) == values[2]).all()


def test_a_book_pays_for_the_moves_once():
    pricer, wanted = pv.Pricer(), {"greeks": ["delta", "vega"], "basis": "sticky_strike"}

    def builds(maturity, spot):
        before = pricer.cache_info().misses
        contract = pv.ForwardStart(side="call", start=0.1, maturity=maturity, strikes=[1])
        pricer.price(HESTON, replace(PLAIN, spot=spot), contract, **wanted)
        return pricer.cache_info().misses - before

    assert builds(0.5, 100) == builds(0.7, 100) + 3  # the Jacobian and two moves
    assert builds(0.7, 101) == 0


def test_a_model_with_dated_steps_gives_what_the_same_years_give():
    market = replace(PLAIN, valuation_time="2026-01-01")
    contract, values = pv.ForwardStart(side="put", start=0.1, maturity=0.7, strikes=[1]), [3.0, 0.8, 1.2]
    dated, plain = (
        greeks_of(pv.Composite(factors=[HESTON], speed=pv.Steps(times=times, values=values)), market, contract)
        for times in (["2025-12-01", "2026-03-15", "2027-01-01"], [-0.1, 0.2, 1.0])
    )
    assert_near(dated, plain, 1e-9)


def test_an_unknown_basis_is_refused():
    with pytest.raises(pv.InvalidInput, match=r"basis.*sticky_strike"):
        PRICER.price(HESTON, PLAIN, pv.European(side="put", maturity=1, strikes=[100]), basis="sticky")


def test_a_rebate_that_is_sure_has_the_greeks_of_cash():
    terms = {"side": "put", "maturity": 0.5, "strikes": [100], "rebate": 3.0}
    paid = greeks_of(HESTON, PLAIN, pv.Barrier(knock="out", lower=101, **terms))
    assert_near(paid, dict.fromkeys(GREEKS, 0.0), 0.0)
    due = greeks_of(HESTON, PLAIN, pv.Barrier(knock="in", lower=90, monitoring=[0.0], **terms))
    bond = 3 * PLAIN.discount(0.5)
    assert_near(due, dict.fromkeys(GREEKS, 0.0) | {"theta": 0.03 * bond, "rho": -0.5 * bond}, 1e-6)


@pytest.mark.parametrize(("maturity", "depth"), [(1.0, 0.9995), (30.0, 0.95)])
def test_an_american_that_is_exercised_has_the_greeks_of_its_payoff(maturity, depth):
    put, market = pv.American(side="put", maturity=maturity, strikes=[100]), replace(PLAIN, rate=0.05)
    market = replace(market, spot=depth * PRICER.price(HESTON, market, put).exercise_boundary[0])
    found = greeks_of(HESTON, market, put, names=["delta", "vega", "rho"])
    assert_near(found, {"delta": -1.0, "vega": 0.0, "rho": 0.0}, 0.0)


@pytest.mark.parametrize("speed", [0.0, pv.Steps(times=[0.6, 1.0], values=[0.0, 1.0])], ids=["never", "later"])
def test_with_no_variance_only_vega_cannot_be_had(speed):
    model, names = pv.Composite(factors=[HESTON], speed=speed), ["delta", "theta", "rho", "vega"]
    option = pv.Asian(side="call", average="geometric", fixings=[0.2, 0.4], strikes=[90])
    sticky, own = (PRICER.price(model, PLAIN, option, greeks=names, basis=each) for each in ("sticky_strike", "model"))
    assert_near(sticky.greeks, {name: own.greeks[name] for name in names[:3]}, 1e-6)
    (warning,) = sticky.warnings
    assert "miss vega by 100% of" in warning.message


def test_a_miss_before_the_first_tenor_is_measured_there():
    model, hour = pv.Heston(v0=0.002, kappa=100.0, theta=0.04, sigma=1.0, rho=-0.5), 1 / 8760
    terms, wanted = {"side": "put", "strikes": [100]}, {"greeks": ["vega"], "basis": "sticky_strike"}
    european = PRICER.price(model, PLAIN, pv.European(maturity=hour, **terms), **wanted)
    asian = PRICER.price(model, PLAIN, pv.Asian(average="geometric", fixings=[0.999 * hour, hour], **terms), **wanted)
    miss = abs(asian.greeks["vega"][0] / european.greeks["vega"][0] - 1)
    (warning,) = asian.warnings
    assert int(re.findall(r"vega by (\d+)%", warning.message)[0]) == pytest.approx(100 * miss, abs=1.5)


@pytest.mark.parametrize("basis", STICKY)
def test_a_variance_swap_without_jumps_needs_no_moved_model(basis):
    swap, pricer = (
        pv.VarianceSwap(maturity=0.7, strikes=[0.04], accrued=pv.Accrued(time=0.2, variance=0.05)),
        pv.Pricer(),
    )
    found = pricer.price(HESTON, MARKET, swap, greeks=list(GREEKS), basis=basis).greeks
    assert pricer.cache_info().misses < 10
    no_jumps = pv.Composite(factors=[HESTON], jumps=pv.MertonJumps(intensity=0.0, mean=0.0, std=0.1))
    matched = greeks_of(no_jumps, MARKET, swap, basis)
    assert found["vanna"] == pytest.approx(matched.pop("vanna"), rel=0.01, abs=2e-5)  # nearly 0 where moneyness sticks
    assert_near(found, matched, 0.01)


def test_matched_greeks_can_be_stopped_even_when_all_is_cached():
    calls = []
    for _ in range(2):
        calls.clear()
        option = pv.ForwardStart(side="call", start=0.1, maturity=0.5, strikes=[1])
        greeks_of(HESTON, PLAIN, option, names=["vega"], checkpoint=lambda: calls.append(None))
    assert calls


def test_the_cache_counts_what_a_model_with_many_steps_holds():
    steps = pv.Steps(times=np.arange(1, 201) / 100, values=np.resize([0.04, 0.05], 200))
    option = pv.ForwardStart(side="call", start=0.1, maturity=0.5, strikes=[1])
    greeks_of(HESTON, PLAIN, option, names=["gamma"])  # loads the kernels
    tracemalloc.start()
    pricer = pv.Pricer()
    pricer.price(replace(HESTON, theta=steps), PLAIN, option, greeks=["gamma"], basis="sticky_strike")
    held, counted = tracemalloc.get_traced_memory()[0], pricer.cache_info().bytes
    del pricer
    gc.collect()
    left = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 1.5 * counted
    assert left < 0.3 * held


def test_a_book_gives_each_contract_what_it_gets_alone():
    book = [
        *(pv.American(side="put", maturity=0.3, strikes=[strike]) for strike in (95, 140)),
        *(pv.Barrier(side="put", knock="out", lower=85, rebate=1, maturity=0.3, strikes=[each]) for each in (95, 105)),
        *(pv.VarianceOption(side="call", maturity=0.3, strikes=[strike]) for strike in (0.02, 0.06)),
    ]
    names = ["delta", "gamma", "vega", "theta"]
    together = PRICER.price_many(HESTON, MARKET, book, greeks=names, basis="sticky_strike")
    for contract, result in zip(book, together, strict=True):
        alone = PRICER.price(HESTON, MARKET, contract, greeks=names, basis="sticky_strike")
        assert_near(result.greeks, alone.greeks, 1e-12)
