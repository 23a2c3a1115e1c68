"""The Greeks of contracts on a path against exact ones, and their ageing in scenarios."""

from dataclasses import replace

import numpy as np
import pytest

import polyvol as pv
from polyvol.contracts.ageing import Passage
from polyvol.pricing.greeks import BASES, GREEKS
from tests.core.paths.test_structured_prices import CASH, CURVES, HESTON, NOTE, PRICER, QUARTERS


def assert_near(found, expected, maturity, notional, slack=1.0):
    """Within what is promised: 2% of the Greek, or of a European's at the money."""
    assert not found.warnings
    for name, values in found.greeks.items():
        scale = notional * GREEKS[name].scale(0.22, maturity) / 100 ** {"delta": 1, "vanna": 1, "gamma": 2}.get(name, 0)
        assert values == pytest.approx(expected[name], rel=0.02 * slack, abs=0.02 * slack * scale), name


@pytest.mark.parametrize(("maturity", "spot"), [(0.6, 90), (2 / 365, 100), (2 / 365, 101)])
def test_the_greeks_of_a_note_beside_its_call_level(maturity, spot):
    market = replace(CASH, spot=spot)
    note = replace(NOTE, observations=[maturity], initial=100, coupon=0.05, knocked_in=True)
    options = {"greeks": [name for name in GREEKS if maturity > 0.5 or name not in ("vanna", "volga")]}
    above, below, put = (
        PRICER.price(HESTON, market, kind(side=side, maturity=maturity, strikes=[100]), **options).greeks
        for kind, side in ((pv.Digital, "call"), (pv.Digital, "put"), (pv.European, "put"))
    )
    expected = {name: 1.05 * above[name] + below[name] - put[name] / 100 for name in put}
    assert_near(PRICER.price(HESTON, market, note, **options), expected, maturity, 1.0)


@pytest.mark.parametrize("basis", BASES)
def test_the_greeks_of_a_lookback_with_one_fixing_under_every_basis(basis):
    options = {"greeks": ["delta", "gamma", "vega", "theta", "rho"], "basis": basis, "tolerance": 3e-4}
    found = PRICER.price(HESTON, CURVES, pv.Lookback(side="put", fixings=[0.5], strikes=[95]), **options)
    expected = PRICER.price(HESTON, CURVES, pv.European(side="put", maturity=0.5, strikes=[95]), **options)
    assert_near(
        found, expected.greeks, 0.5, 100, slack=1.0 if basis == "model" else 2.0
    )  # the smile's match has its own


def test_delta_is_smooth_across_a_call_level_and_adds_up_to_the_price():
    note, spots = replace(NOTE, observations=np.array(QUARTERS) - 0.23, initial=100), np.linspace(97, 103, 7)
    results = [
        PRICER.price(HESTON, replace(CURVES, spot=spot), note, greeks=["delta"], tolerance=5e-4) for spot in spots
    ]
    prices, deltas = np.array([(each.price[0], each.greeks["delta"][0]) for each in results]).T
    assert np.abs(np.diff(deltas, 3)).max() < 0.05 * deltas.max()
    assert np.trapezoid(deltas, spots) == pytest.approx(prices[-1] - prices[0], rel=0.03)


@pytest.mark.parametrize("basis", ["model", "sticky_strike"])
def test_an_asset_that_is_never_the_worst_carries_no_risk(basis):
    note, options = replace(NOTE, observations=[0.2, 0.4]), {"greeks": ["delta", "vega", "rho"], "tolerance": 5e-4}
    assets = [pv.Asset(replace(HESTON, sigma=0.3), CURVES)] * 2
    both = PRICER.price_multi_asset(
        assets, [[1, 0.5], [0.5, 1]], replace(note, initial=[10, 100]), basis=basis, **options
    )
    alone = PRICER.price(assets[1].model, CURVES, note, basis=basis, **options).greeks
    rows = alone | {name: np.array([[0.0], alone[name]]) for name in ("delta", "vega")}
    assert_near(both, rows, 0.4, 1.0, slack=2.0)  # both sides are simulated


def age(contract, spot, years, start=100.0):
    return contract.aged(Passage(CURVES, start, spot, years))


def test_a_note_ages_through_coupons_a_call_and_a_knock_in():
    note = replace(NOTE, coupon_level=0.8, monitoring=[0.1], missed_coupons=1)
    assert age(note, 101, 0.6)[:2] == (None, pytest.approx(1.04))
    assert age(note, 60, 1.0)[:2] == (None, pytest.approx(0.6))
    assert age(note, 75, 1.0)[:2] == (None, 1.0)
    paying, fallen = age(note, 90, 0.6), age(note, 65, 0.3)
    assert paying.paid == pytest.approx(0.06) and paying.contract.missed_coupons == 0
    assert paying.contract.observations == pytest.approx((0.15, 0.4)) and not paying.contract.knocked_in
    assert not fallen.paid and fallen.contract.knocked_in and fallen.contract.missed_coupons == 2
    worst = age(note, np.array([120.0, 30.0]), 1.0, np.array([100.0, 50.0]))
    assert worst[:2] == (None, pytest.approx(0.6))


def test_a_cliquet_a_lookback_and_a_payoff_fix_at_the_moved_spot():
    cliquet = pv.Cliquet(resets=QUARTERS, local_floor=0.01, local_cap=0.05, global_cap=0.075)
    assert (left := age(cliquet, 110, 0.6).contract).accrued == pytest.approx(0.06) and left.initial == 110
    assert age(cliquet, 110, 1.0)[:2] == (None, 0.075) and age(cliquet, 110, 0.0).contract.initial == 100
    lookback = pv.Lookback(side="put", fixings=QUARTERS, past_fixings=[104])
    payoff = pv.PathPayoff(dates=QUARTERS, payoff=lambda s: s.sum(axis=0), vectorized=True)
    fallen = replace(CURVES, spot=90)
    assert [PRICER.price(HESTON, fallen, age(each, 90, 1.0).contract).price[0] for each in (lookback, payoff)] == [
        14,
        360,
    ]


@pytest.mark.parametrize("basis", ["model", "sticky_strike"])
def test_the_least_moves_keep_their_paths_and_so_show_no_noise(basis):
    contracts = NOTE, pv.Cliquet(resets=QUARTERS[:3], local_cap=0.05, global_floor=0)
    book = [pv.Position(underlying="A", quantity=1, contract=each) for each in contracts]
    moves = [{name: size} for name in ("spot", "vol") for size in (-1e-6, 1e-6)]
    options = {"by_position": True, "basis": basis, "tolerance": 1e-3, "pricer": PRICER}
    risk = pv.risk({"A": pv.Asset(HESTON, CURVES)}, book, scenarios=moves, **options)
    assert np.abs([each.by_position for each in risk.scenarios]).max() < 2e-6
