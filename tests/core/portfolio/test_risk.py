"""Totals, vega by tenor, scenarios and holes."""

import math
import pickle
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import polyvol as pv
from polyvol.portfolio.positions import Lot
from polyvol.portfolio.revaluation import Revalued
from tests.core.portfolio.books import DATED, HESTON, MARKET, PRICER, TWO_FACTORS, black, european, held, risk_of

BASES = ["model", "sticky_strike", "sticky_moneyness"]
GREEKS = ["delta", "gamma", "vega", "theta", "rho"]
EXPIRED = european("put", 100, -0.1)


def random_book(seed, size=40):
    draws = np.random.default_rng(seed)
    terms = zip(
        draws.choice(["call", "put"], size),
        draws.uniform(80, 120, size),
        draws.choice([0.1, 0.4, 1.3], size),
        strict=True,
    )
    return [held(quantity=-7), *(held(european(str(side), *rest), draws.normal() * 10) for side, *rest in terms)]


@pytest.mark.parametrize("basis", BASES)
def test_totals_add_up_the_prices_of_single_contracts(basis):
    book, options = random_book(0), {"greeks": GREEKS, "basis": basis, "units": "trader"}
    risk = risk_of(*book, tenors=[0.25, 1], **options)
    for position, found in zip(book[1:], risk.positions[1:], strict=True):
        alone = PRICER.price(HESTON, MARKET, position.contract, **options)
        assert found.value == position.quantity * alone.price[0]
        assert found.greeks == {name: position.quantity * alone.greeks[name][0] for name in GREEKS}
    assert (risk.positions[0].value, risk.positions[0].greeks["delta"]) == (-700, -7)
    total = risk.underlyings["A"]
    assert risk.value == total.value == pytest.approx(sum(each.value for each in risk.positions))
    assert total.greeks == pytest.approx({name: sum(each.greeks[name] for each in risk.positions) for name in GREEKS})
    assert total.vega_by_tenor.sum() == pytest.approx(total.greeks["vega"])
    assert [each.code for each in risk.warnings] == ["tenors_need_sticky_basis"] * (basis == "model")


def test_a_vega_between_two_tenors_is_shared_by_distance():
    total = risk_of(european("put", 90, 0.4), greeks=["vega"], tenors=[0.1, 0.25, 1.0, 2.0]).underlyings["A"]
    assert total.vega_by_tenor == pytest.approx(total.greeks["vega"] * np.array([0, 0.8, 0.2, 0]))
    assert total.skew_by_tenor == pytest.approx(-math.log(90 / MARKET.forward(0.4)) * total.vega_by_tenor)


@pytest.mark.parametrize("basis", BASES[1:])
@pytest.mark.parametrize(("side", "strike"), [("put", 85), ("call", 108)])
def test_a_european_in_a_scenario_is_blacks_at_the_moved_vol(basis, side, strike):
    contract, years = european(side, strike, expiry="2026-07-17T16:00-04:00"), 183 / 365
    curve = {"times": [0.25, "2027-01-15"], "values": [0.08, 0.02]}
    scenario = pv.Scenario(spot=-0.12, vol=curve, skew=0.1, rate=0.01, dividend_yield=0.002, days=30)
    risk = risk_of(contract, model=TWO_FACTORS, market=DATED, scenarios=[scenario], basis=basis)
    rates = replace(DATED.rate, rates=np.add(DATED.rate.rates, 0.01))
    later = replace(DATED, spot=88.0, rate=rates, dividend_yield=0.006, valuation_time="2026-02-14T15:00:00-05:00")
    left = years - 30 / 365
    forward = later.forward(left)
    quoted = strike if basis == "sticky_strike" else strike * DATED.forward(years) / forward
    vol = PRICER.price(TWO_FACTORS, DATED, replace(contract, strikes=[quoted]), tolerance=1e-6).implied_vol[0]
    vol += np.interp(years, [0.25, 1], curve["values"]) - 0.1 * math.log(strike / forward)
    expected = black(side, forward, strike, vol, left, later.discount(left))
    assert risk.value + risk.scenarios[0].pnl == pytest.approx(expected, abs=2e-3)


def test_under_the_model_a_scenario_is_the_price_with_moved_inputs():
    contract = european("put", 95, expiry="2026-07-17")
    scenario = pv.Scenario(spot=-0.1, vol=0.05, days=40)
    risk = risk_of(contract, model=TWO_FACTORS, market=DATED, scenarios=[scenario], basis="model")
    growth = (1 + 0.05 / math.sqrt(0.05)) ** 2
    model = replace(TWO_FACTORS, factors=[replace(each, v0=growth * each.v0) for each in TWO_FACTORS.factors])
    later = PRICER.price(model, replace(DATED, spot=90.0, valuation_time="2026-02-24T15:00:00-05:00"), contract)
    assert risk.value + risk.scenarios[0].pnl == pytest.approx(later.price[0], abs=1e-9)


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize(
    "contract",
    [
        european("put", 95, expiry="2026-07-17"),
        european("call", 105, expiry="2026-07-17", forward=103),
        pv.Digital(side="call", strikes=[102], expiry="2026-07-17"),
        pv.VarianceSwap(strikes=[0.05], expiry="2026-07-17"),
        pv.American(side="put", strikes=[105], expiry="2026-04-17"),
    ],
    ids=lambda each: each.type,
)
def test_small_scenarios_agree_with_the_greeks(contract, basis):
    steps = {"delta": ("spot", 0.005, 0.5), "vega": ("vol", 0.005, 0.005), "rho": ("rate", 0.002, 0.002)}
    scenarios = [{move: sign * size} for move, size, _ in steps.values() for sign in (1, -1)]
    scenarios += [{"days": 2}, {"days": 4}]  # the decay over less than a day is near the numerical error of a grid
    risk = risk_of(contract, model=TWO_FACTORS, market=DATED, greeks=GREEKS, scenarios=scenarios, basis=basis)
    profits, greeks = [each.pnl for each in risk.scenarios], risk.positions[0].greeks
    found = {name: (profits[2 * at] - profits[2 * at + 1]) / (2 * x[2]) for at, (name, x) in enumerate(steps.items())}
    found["theta"] = (profits[-2] - profits[-1] / 4) * 365  # extrapolated to no time
    # A swap's theta is what is left of two nearly equal rates of about 0.1, and is held to 2% of those.
    floors = dict.fromkeys(found, 1e-5) | ({"theta": 2e-3} if contract.type == "variance_swap" else {})
    assert found == {name: pytest.approx(greeks[name], rel=0.03, abs=floors[name]) for name in found}


@pytest.mark.parametrize("dividend", [0.2, 1.2])
def test_americans_after_a_large_move_are_within_ten_tolerances(dividend):
    market = replace(DATED, dividends=[replace(each, amount=dividend) for each in DATED.dividends])
    puts = [pv.American(side="put", strikes=[strike], maturity=0.25) for strike in (80, 88, 92, 96, 104)]
    options = {"model": TWO_FACTORS, "market": market, "scenarios": [{"spot": -0.1, "vol": 0.05}], "by_position": True}
    # The second tolerance is just tight enough for the full estimate on finer grids.
    usual, fine = (risk_of(*puts, tolerance=each, **options).scenarios[0] for each in (1e-4, 4.9e-5))
    assert usual.converged and fine.converged
    assert usual.by_position == pytest.approx(fine.by_position, abs=10 * 1e-4 * 0.4 * 90 * math.sqrt(0.25))
    assert [each.code for each in usual.warnings] == ["rough_premium"]


def test_parts_of_a_scenario_add_up_and_follow_each_underlyings_own_move():
    assets = {name: pv.Asset(HESTON, MARKET) for name in "ABC"}
    book = [*random_book(1, 5), *(replace(each, underlying="B") for each in random_book(1, 5))]
    scenarios = [{"spot": -0.1, "vol": 0.05, "underlyings": {"B": {"spot": 0.2}}}, {"spot": 0.2, "vol": 0.05}, {}]
    mixed, plain, still = pv.risk(assets, book, scenarios=scenarios, by_position=True, pricer=PRICER).scenarios
    assert mixed.name == "spot -10%, vol +5%, B spot +20%"
    assert mixed.by_underlying == {
        "A": pytest.approx(mixed.by_position[:6].sum()),
        "B": plain.by_underlying["B"],
        "C": 0,
    }
    assert mixed.by_position[[0, 6]] == pytest.approx([70, -140])
    assert mixed.pnl == pytest.approx(mixed.by_position.sum())
    assert (still.pnl, still.by_position.any()) == (0, False)


@pytest.mark.parametrize(
    ("moves", "basis", "code"),
    [
        ({"vol": -0.3}, "model", "vol_below_zero"),
        ({"vol": -0.3}, "sticky_strike", "vol_below_zero"),
        ({"vol": -0.3}, "sticky_moneyness", "vol_below_zero"),
        ({"skew": 0.1}, "model", "needs_sticky_basis"),
        ({"spot": -1}, "sticky_strike", "spot_below_zero"),
        ({"days": -1}, "model", "days_out_of_range"),
        ({"rate": 500}, "model", "market_out_of_range"),
    ],
)
@pytest.mark.parametrize("kind", [pv.European, pv.Digital])
def test_a_move_that_makes_no_sense_fails_its_scenario_alone(moves, basis, code, kind):
    risk = risk_of(kind(side="put", strikes=[100], maturity=2), scenarios=[moves, {"spot": -0.1}], basis=basis)
    assert risk.scenarios[0].error.code == code
    assert risk.converged and risk.scenarios[1].converged and risk.scenarios[1].pnl > 0


@pytest.mark.parametrize("kind", [pv.European, pv.Digital, pv.American])
def test_a_vol_below_zero_at_a_contracts_own_strike_fails_the_scenario(kind):
    [scenario] = risk_of(kind(side="call", strikes=[130], maturity=0.5), scenarios=[{"skew": 1}]).scenarios
    assert (scenario.error.code, "strike 130" in scenario.error.message) == ("vol_below_zero", True)


def test_a_profit_that_is_not_finite_is_named_and_not_just_dropped():
    found = Revalued(by_position=[])
    found.add(Lot(("A",), None, None, np.arange(3), np.ones(3)), np.array([np.nan, 2.0, np.inf]))
    [remark] = found.remarks
    assert (found.pnl, remark.places.tolist(), remark.error.code) == (2, [0, 2], "not_finite")


def test_moves_typed_as_percentages_are_flagged():
    rate, vol = risk_of(european("put", 100, 2), scenarios=[{"rate": 90}, {"underlyings": {"A": {"vol": 5}}}]).scenarios
    assert rate.error.code == "market_out_of_range"
    assert [each.code for each in vol.warnings] == ["looks_like_percentage"]


@pytest.mark.parametrize("basis", BASES[:2])
def test_every_total_names_a_position_that_failed(basis):
    book = held(european("put", 100)), held(EXPIRED, id="old")
    risk = risk_of(*book, scenarios=[{"spot": 0.1}, {}], by_position=True, basis=basis)
    assert risk.positions[1].error.code == "expired"
    assert risk.value == risk.positions[0].value
    for total in (risk, risk.underlyings["A"], *risk.scenarios):
        assert not total.converged
        assert [(each.code, "old" in each.message) for each in total.warnings] == [("positions_missing", True)]
    assert np.isnan(risk.scenarios[0].by_position).tolist() == [False, True]


def test_every_total_names_a_position_that_did_not_converge():
    asian = pv.Asian(side="call", average="arithmetic", fixings=[0.05, 0.1], strikes=[100])
    risk = risk_of(held(), held(asian, id="rough"), scenarios=[{"spot": 0.01}], tolerance=1e-7, basis="model")
    assert [each.converged for each in risk.positions] == [True, False]
    for total in (risk, risk.underlyings["A"], risk.scenarios[0]):
        assert not total.converged
        assert [(each.code, "rough" in each.message) for each in total.warnings] == [("not_converged", True)]


def test_markets_of_different_days_are_flagged():
    assets = {day: pv.Asset(HESTON, replace(MARKET, valuation_time=day)) for day in ("2026-01-14", "2026-01-15")}
    assert [each.code for each in pv.risk(assets, []).warnings] == ["valuation_times_differ"]


def test_a_position_may_fail_in_one_scenario():
    market = replace(MARKET, dividends=[pv.Dividend(time=1.0, amount=5.0)])
    thin = held(european("put", 5, maturity=0.5, forward=6), id="thin")
    risk = risk_of(held(), thin, market=market, scenarios=[{"rate": -0.5, "spot": 0.1}], basis="model")
    assert risk.converged and not risk.scenarios[0].converged
    assert risk.scenarios[0].pnl == pytest.approx(10)
    assert "thin" in risk.scenarios[0].warnings[0].message


@pytest.mark.parametrize(
    ("arguments", "field"),
    [
        ({"positions": [{"underlying": "B", "quantity": 1}]}, "positions[0].underlying"),
        ({"positions": [{"underlying": "A"}]}, "positions[0]"),
        ({"positions": [{"underlying": "A", "quantity": math.nan}]}, "positions[0].quantity"),
        (
            {"positions": [{"underlying": "A", "quantity": 1, "contract": replace(EXPIRED, strikes=[1, 2])}]},
            "positions[0].contract.strikes",
        ),
        ({"scenarios": [{"underlyings": {"B": {"spot": 0.1}}}]}, "scenarios[0].underlyings"),
        ({"scenarios": [{"underlyings": {"A": {"days": 1}}}]}, "scenarios[0].underlyings.A.days"),
        ({"scenarios": [{"vol": {"times": [1, 2], "values": [0.1]}}]}, "scenarios[0].vol.values"),
        ({"tenors": [1, 0.5]}, "tenors"),
        ({"tenors": [0, 0.5]}, "tenors"),
        ({"tenors": ["2026-01-01"]}, "underlyings.A.market.valuation_time"),
        ({"basis": "sticky"}, "basis"),
        ({"executor": 4}, "executor"),
    ],
)
def test_a_fault_is_refused_by_its_field(arguments, field):
    with pytest.raises(pv.InvalidInput) as caught:
        pv.risk(**{"underlyings": {"A": pv.Asset(HESTON, MARKET)}, "positions": [held()], **arguments})
    assert caught.value.field == field


class Pickling(Executor):
    """It sends work and results as bytes, as an executor on other machines does."""

    def submit(self, *call):
        work, *arguments = pickle.loads(pickle.dumps(call))
        future = Future()
        future.set_result(pickle.loads(pickle.dumps(work(*arguments))))
        return future


@pytest.mark.parametrize("make_executor", [Pickling, lambda: ThreadPoolExecutor(2)])
def test_an_executor_gives_the_same_numbers(make_executor):
    book = *random_book(2), held(EXPIRED), pv.ForwardStart(side="call", start=0.1, maturity=0.4, strikes=[1])
    scenarios = [{"spot": spot, "vol": vol} for spot in (-0.1, 0.1) for vol in (0, 0.05)]
    options, seen = {"greeks": GREEKS, "tenors": [0.5, 1], "scenarios": scenarios}, []
    with make_executor() as executor:
        there = risk_of(*book, executor=executor, progress=seen.append, **options)
    here = risk_of(*book, **options)
    for table in ("positions", "underlyings", "tenors", "scenarios"):
        assert pd.DataFrame(there.columns(table)).equals(pd.DataFrame(here.columns(table)))
    assert [each.fraction for each in seen] == sorted(each.fraction for each in seen)
    assert seen[-1].fraction == pytest.approx(1)


def test_it_shows_itself_briefly_and_keeps_names_as_text():
    risk = risk_of(*random_book(3), held(EXPIRED, id="<b>"), scenarios=[{"name": "<i>", "spot": 0.1}], tenors=[1])
    assert len(repr(risk).splitlines()) < 20
    assert "<i>" not in risk._repr_html_()
    assert pd.DataFrame(risk.columns())["value"].isna().sum() == 1
