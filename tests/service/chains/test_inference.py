"""The style, the curves and the spot that are inferred from made-up chains, against those that made them."""

import math

import numpy as np
import pytest

import polyvol as pv
from polyvol.market.curve import accruals
from tests.service.chains.drawn import SPOT, draw, prices
from tests.service.chains.exports import DATA
from tests.service.chains.samples import to_text

HALF_A_POINT = 0.005
DAYS = np.array([3, 4, 5, 6, 7, 10, 14, 21, 28, 60, 91, 182, 365])


def read(name, **options):
    return pv.read_chain(DATA / "chains" / name, **options)


def codes(chain):
    return {notice.code for notice in chain.warnings}


def rates(chain):
    return np.array([-math.log(each.discount) / each.maturity for each in chain.expiries])


def forward_rates(chain, curve):
    times = np.array([0, *(each.maturity for each in chain.expiries)])
    return np.diff(accruals(curve, times)) / np.diff(times)


def european(spot=SPOT, rate=lambda years: 0.04, dividends=(), lean=lambda days: 0.0, name="XYZ"):
    """Quoted at SPOT, 0.04 wide, whatever `spot` the title has. `lean` is added to an expiry's calls."""
    rows = [["Spot", spot], ["underlying", "maturity", "strike", "side", "bid", "ask"]]
    for days, years in zip(DAYS, DAYS / 365, strict=True):
        strikes = (SPOT * np.exp(np.linspace(-0.3, 0.3, 13) * math.sqrt(years))).round(1)
        for side, sign in (("call", 1), ("put", -1)):
            mids = prices(years, strikes, 0.3, sign, rate(years), dividends, "european") + lean(days) * (sign > 0)
            rows += [[name, years, k, side, mid - 0.02, mid + 0.02] for k, mid in zip(strikes, mids, strict=True)]
    return to_text(rows).encode()


def test_style_and_rates_are_right_or_warned_of():
    """Nor may warnings stand in for answers: most styles are decided, and most warned rates are close too."""
    decided, errors = 0, []
    for seed in range(30):
        drawn = draw(seed)
        chain = pv.read_chain(drawn.text.encode())
        errors.append(np.abs(rates(chain) - drawn.rate).max())
        if "exercise_assumed" not in codes(chain):
            decided += 1
            assert chain.reading["exercise"] == drawn.exercise, seed
            assert errors[-1] < HALF_A_POINT or codes(chain) & {"dividends_needed", "rough_rate"}, seed
            assert "dividends_needed" not in codes(chain) or drawn.dividends, seed
        assert chain.market.spot == SPOT, seed
    assert decided >= 24 and sum(error < HALF_A_POINT for error in errors) >= 24


def test_a_few_stale_puts_do_not_make_a_chain_american():
    chain = read("european_stale_puts.csv")
    assert (chain.reading["exercise"], chain.warnings) == ("european", [])
    assert rates(chain) == pytest.approx(0.04, abs=1e-4)


def test_a_share_with_no_symbols_is_found_to_be_american():
    assert read("american_no_symbols.csv").reading["exercise"] == "american"


def test_dividends_that_are_not_given_are_estimated_and_asked_for():
    chain = read("american_dividends.csv")
    assert rates(chain) == pytest.approx(0.015, abs=HALF_A_POINT)
    assert [each.options for each in chain.warnings if each.code == "dividends_needed"] == [["dividends", "rate"]]
    assert "dividends_needed" not in codes(read("american_dividends.csv", rate=0.015))


@pytest.mark.parametrize(("name", "style"), [("^SPX", "european"), ("SX5E", "european"), ("SPY", "american")])
def test_a_known_underlying_settles_the_style(name, style):
    table = f"underlying,maturity,strike,side,price\n{name},1,95,put,5\n{name},1,105,call,7\n"
    chain = pv.read_chain(table.encode(), spot=100, rate=0.04)
    assert chain.reading["exercise"] == style and "exercise_assumed" not in codes(chain)
    assert "exercise_assumed" in codes(pv.read_chain(table.replace(name, "XYZ").encode(), spot=100, rate=0.04))


def test_one_expiry_out_of_line_does_not_bend_the_curve():
    chain = read("close_expiries.csv")
    assert forward_rates(chain, chain.market.rate) == pytest.approx(0.04, abs=1e-3)
    assert chain.expiries[1].forward == pytest.approx(1007.34, abs=0.01)


def test_a_steep_curve_is_followed():
    def rate(years):
        return 0.01 + 0.02 * years

    assert rates(pv.read_chain(european(rate=rate)))[-3:] == pytest.approx(rate(DAYS[-3:] / 365), abs=2e-3)


def test_mids_that_lean_within_their_spreads_are_no_yield():
    chain = pv.read_chain(european(lean=lambda days: 0.015 * (-1) ** days * (days < 10)))  # 11% from day to day
    assert np.abs(forward_rates(chain, chain.market.dividend_yield)).max() < 0.005
    assert chain.expiries[1].forward == pytest.approx(SPOT * math.exp(0.04 * 4 / 365) + 0.015, abs=1e-3)


@pytest.mark.parametrize("first", [2 / 365, 5.5 / 365])
def test_a_dividend_is_neither_smoothed_away_nor_a_stale_spot(first):
    chain = pv.read_chain(european(dividends=[(first + quarter / 4, 0.5) for quarter in range(4)]))
    assert chain.market.spot == SPOT and "stale_spot" not in codes(chain)
    for each in chain.expiries:
        assert chain.market.forward(each.maturity) == pytest.approx(each.forward, abs=0.021)


@pytest.mark.parametrize("stale", [99.7, 100.2])
def test_a_stale_spot_moves_no_forward_and_is_no_yield_unless_given(stale):
    moved, kept = pv.read_chain(european(stale)), pv.read_chain(european(), spot=stale)
    assert (moved.market.spot, kept.market.spot) == (pytest.approx(SPOT, abs=1e-3), stale)
    for chain in (moved, kept):
        assert codes(chain) == {"stale_spot"}
        for each in chain.expiries:
            forward = SPOT * math.exp(0.04 * each.maturity)
            assert each.forward == pytest.approx(forward, abs=1e-3)
            assert chain.market.forward(each.maturity) == pytest.approx(forward, rel=3e-4)
    assert np.abs(forward_rates(moved, moved.market.dividend_yield)).max() < 1e-3


@pytest.mark.parametrize(
    ("now", "expiry", "hours"),
    [
        ("2027-01-20", "2027-01-22", 48),  # a fourth Friday
        ("2027-01-13", "2027-01-15", 41.5),
        ("2025-04-15", "2025-04-17", 41.5),  # before Good Friday
        ("2026-06-16", "2026-06-18", 41.5),  # before Juneteenth
        ("2026-07-14", "2026-07-16", 48),
    ],
)
def test_only_monthlies_settle_at_the_open(now, expiry, hours):
    table = f"underlying,quote_time,spot,expiry,strike,iv\nSPX,{now} 16:00,6000,{expiry},6000,0.2\n"
    assert pv.read_chain(table.encode()).expiries[0].maturity * 365 * 24 == pytest.approx(hours)


def test_an_estimated_holiday_moves_no_time():
    """The calendar only estimates Eid al-Fitr of 2029, and knows Republic Day."""
    for day, is_closed in (("2029-02-15", False), ("2029-01-26", True)):
        table = f"underlying,quote_time,spot,expiry,strike,iv\nNIFTY,{day} 11:00,6000,2029-03-27,6000,0.2\n"
        assert ("market_closed" in codes(pv.read_chain(table.encode()))) == is_closed
