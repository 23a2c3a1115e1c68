"""What a scenario's move and its days make of each contract. The vol is flat, so most values are Black's."""

import math
from dataclasses import replace

import pytest

import polyvol as pv
from polyvol.contracts import CONTRACTS
from polyvol.contracts.ageing import Passage
from tests.core.portfolio.books import DATED, FLAT, MARKET, PRICER, RATE, VOL, black_scholes, european, held, risk_of

DAYS = 73  # a fifth of a year
PUT = {"side": "put", "strikes": [100]}


def worth_after(contract, basis="model", market=MARKET, **moves):
    risk = risk_of(contract, model=FLAT, market=market, scenarios=[moves], basis=basis)
    assert risk.converged
    assert risk.scenarios[0].converged, risk.scenarios
    return risk.value + risk.scenarios[0].pnl


def price(contract, spot):
    return PRICER.price(FLAT, replace(MARKET, spot=spot), contract).price[0]


def barrier(**terms):
    return pv.Barrier(**{"maturity": 0.5, "lower": 90, **PUT, **terms})


@pytest.mark.parametrize("kind", [kind for kind in CONTRACTS.values() if kind.assets != "several"])
def test_no_move_and_no_time_leave_every_contract_its_price(kind):
    contract = kind(**{name: term.example for name, term in kind.terms().items() if term.example is not None})
    left, paid, units = contract.aged(Passage(MARKET, MARKET.spot, MARKET.spot))
    before, after = (PRICER.price(FLAT, MARKET, each, tolerance=1e-2).price for each in (contract, left))
    assert units * after + paid == pytest.approx(before, abs=1e-9)


@pytest.mark.parametrize("basis", ["model", "sticky_strike"])
@pytest.mark.parametrize(
    ("contract", "paid"),
    [
        (pv.European(maturity=0.1, **PUT), 15),
        (pv.European(maturity=0.1, forward=120, **PUT), 15),
        (pv.European(maturity=0.2, **PUT), 15),
        (pv.American(maturity=0.1, **PUT), 15),
        (pv.Bermudan(exercise=[0.05, 0.1], **PUT), 15),
        (pv.Digital(maturity=0.1, **PUT), 1),
        (pv.Digital(maturity=0.1, payout="asset", **PUT), 85),
        (pv.PiecewiseLinear(maturity=0.1, points=[[80, 0], [90, 4]]), 2),
        (pv.Asian(average="arithmetic", fixings=[0.05, 0.1], past_fixings=[97], **PUT), 11),
        (pv.Asian(average="geometric", fixings=[0.1], past_fixings=[85 * 1.21], **PUT), 100 - 85 * 1.1),
        (pv.ForwardStart(side="put", start=0.05, maturity=0.1, strikes=[1.1]), 8.5),
        (pv.ForwardStart(side="put", start=0.05, maturity=0.1, strikes=[1.1], payout="return"), 0.1),
        (barrier(knock="out", rebate=2), 2),
        (barrier(knock="in", maturity=0.1), 15),
        (barrier(knock="in", maturity=0.1, lower=80, rebate=3), 3),
        (barrier(knock="out", maturity=0.1, lower=80), 15),
        (barrier(knock="out", monitoring=[0.1, 0.4]), 0),
        (pv.Touch(maturity=0.5, lower=90, pays="on_hit"), 1),
        (pv.Touch(maturity=0.5, lower=90, pays="no_touch"), 0),
        (pv.Touch(maturity=0.5, lower=90, pays="at_expiry"), math.exp(-0.3 * RATE)),
        (pv.Touch(maturity=0.1, lower=80, pays="no_touch"), 1),
        (pv.VarianceSwap(maturity=0.1, strikes=[0.03]), VOL**2 - 0.03),
        (pv.VarianceSwap(maturity=0.1, strikes=[0.03], observations=5), math.log(0.85) ** 2 / 0.1 - 0.03),
        (pv.VarianceOption(side="call", maturity=0.1, strikes=[0.03]), VOL**2 - 0.03),
        (pv.VolatilitySwap(maturity=0.1, strikes=[0.15]), VOL - 0.15),
        (pv.Lookback(side="put", fixings=[0.05, 0.1], past_fixings=[104]), 19),
        (pv.Cliquet(resets=[0.05, 0.1], local_floor=-0.1), -0.1),
        (pv.Autocallable(observations=[0.1, 1.0], call_level=0.8, coupon=0.05, knock_in=0.6), 1.05),
    ],
    ids=lambda each: getattr(each, "type", ""),
)
def test_what_ends_meanwhile_pays_at_the_moved_spot(contract, paid, basis):
    assert worth_after(contract, basis, spot=-0.15, days=DAYS) == pytest.approx(paid, abs=2e-4 * max(abs(paid), 0.1))


@pytest.mark.parametrize("basis", ["model", "sticky_strike", "sticky_moneyness"])
@pytest.mark.parametrize(
    ("contract", "expected"),
    [
        (european("put", 100), black_scholes("put", 85, 100, 0.3)),
        (barrier(knock="in"), black_scholes("put", 85, 100, 0.3)),
        (barrier(knock="in", monitoring=[0.1]), black_scholes("put", 85, 100, 0.3)),
        (barrier(knock="out", monitoring=[0.1], lower=80), black_scholes("put", 85, 100, 0.3)),
        (pv.ForwardStart(side="call", start=0.1, maturity=0.5, strikes=[1.0]), black_scholes("call", 85, 85, 0.3)),
        (pv.Asian(average="arithmetic", fixings=[0.1, 0.5], **PUT), black_scholes("put", 85, 115, 0.3) / 2),
        (pv.Bermudan(exercise=[0.1, 0.5], **PUT), 15),
        (pv.Bermudan(exercise=[0.1, 0.5], side="put", strikes=[86]), black_scholes("put", 85, 86, 0.3)),
    ],
    ids=lambda each: getattr(each, "type", ""),
)
def test_what_goes_on_is_priced_as_it_then_stands(contract, expected, basis):
    assert worth_after(contract, basis, spot=-0.15, days=DAYS) == pytest.approx(expected, abs=5e-3)


def test_a_move_between_monitoring_dates_hits_nothing():
    later = price(barrier(knock="out", maturity=0.3, monitoring=[0.2]), 85)
    assert later > 1
    assert worth_after(barrier(knock="out", monitoring=[0.4]), spot=-0.15, days=DAYS) == pytest.approx(later)


def test_a_move_that_ends_on_a_level_reaches_it():
    touch = pv.Touch(upper=115, pays="on_hit", maturity=0.5, monitoring=[0.1])
    assert worth_after(touch, spot=0.15, days=DAYS) == pytest.approx(1)
    market = replace(MARKET, spot=6632.19)
    for percent in range(5, 45, 5):
        level = (100 - percent) / 100
        note = pv.Autocallable(observations=[0.1], call_level=1, coupon_level=level, coupon=0.05, knock_in=level)
        assert worth_after(note, market=market, spot=-percent / 100, days=DAYS) == pytest.approx(1.05)


def test_a_share_is_paid_the_very_amount_of_a_dividend():
    assert worth_after(None, market=replace(DATED, rate=0.1), days=25) == pytest.approx(DATED.spot + 0.6, abs=1e-12)


def test_a_barrier_that_is_hit_today_stays_hit():
    assert worth_after(barrier(knock="out", lower=101), spot=0.1) == 0
    assert worth_after(barrier(knock="in", lower=101), spot=0.1) == pytest.approx(
        black_scholes("put", 110, 100, 0.5), abs=3e-3
    )


def test_variance_accrues_at_the_moved_vol():
    swap = pv.VarianceSwap(maturity=0.5, strikes=[0.02], accrued=pv.Accrued(time=0.5, variance=0.01))
    expected = math.exp(-0.3 * RATE) * (0.5 * 0.01 + 0.5 * (VOL + 0.1) ** 2 - 0.02)
    assert worth_after(swap, vol=0.1, days=DAYS) == pytest.approx(expected)


def test_an_own_forward_moves_with_the_spot():
    contract = european("call", 100, maturity=0.5, forward=104)
    expected = black_scholes("call", 104 * 1.1 * math.exp(-0.3 * RATE), 100, 0.3)
    for basis in ("model", "sticky_strike", "sticky_moneyness"):
        assert worth_after(contract, basis, spot=0.1, days=DAYS) == pytest.approx(expected, abs=3e-3)


def test_shares_are_paid_their_dividends_so_a_conversion_stays_flat():
    market = replace(DATED, rate=0.0, dividend_yield=0.0)
    options = [european(side, 100, expiry="2026-07-17") for side in ("call", "put")]
    book = held(), held(options[0], -1), held(options[1])
    scenarios = [{"days": days, "spot": -0.1} for days in (24, 24.5, 25, 120)]
    found = risk_of(*book, market=market, scenarios=scenarios, by_position=True).scenarios
    assert [each.by_position[0] for each in found] == pytest.approx([-10, -9.4, -9.4, -8.8])
    assert [each.pnl for each in found] == pytest.approx([0] * 4, abs=1e-9)


def test_a_basket_expires_at_each_assets_own_move():
    assets = {"A": pv.Asset(FLAT, MARKET), "B": pv.Asset(FLAT, replace(MARKET, spot=50.0))}
    spread = pv.Basket(side="call", weights=[1, -2], strikes=[0], maturity=0.1)
    position = pv.Position(quantity=3, contract=spread, underlyings=["A", "B"], correlation=[[1, 0.5], [0.5, 1]])
    scenario = pv.Scenario(spot=0.1, days=DAYS, underlyings={"B": {"spot": -0.1}})
    risk = pv.risk(assets, [position], scenarios=[scenario], greeks=["delta"])
    assert risk.value + risk.scenarios[0].pnl == pytest.approx(3 * (110 - 2 * 45))
    assert risk.value == pytest.approx(3 * 100 * math.erf(VOL * math.sqrt(0.1 / 8)), rel=2e-3)  # Margrabe
    assert [each.greeks["delta"] for each in risk.underlyings.values()] == risk.positions[0].greeks["delta"]
    assert risk.underlyings["A"].value == risk.underlyings["B"].value == risk.value / 2
