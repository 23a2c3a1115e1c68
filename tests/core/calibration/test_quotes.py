"""Quotes of every kind become the same vols, and a bad one costs only itself."""

import math
from datetime import date

import numpy as np
import pytest
from scipy.special import ndtr

import polyvol as pv
from polyvol.calibration.screening import screen
from polyvol.calibration.smiles import soft_vols
from polyvol.calibration.surface import Surface

MARKET = pv.Market(spot=100, rate=0.05, dividend_yield=0.01, valuation_time="2026-01-01")
FORWARD = 100 * math.exp(0.04)
STRIKES, VOLS = np.array([80.0, 90, 100, 110, 120]), np.array([0.3, 0.26, 0.23, 0.21, 0.2])


def black(side, forward=FORWARD):
    sign, d1 = np.where(np.asarray(side) == "call", 1, -1), np.log(forward / STRIKES) / VOLS + VOLS / 2
    return math.exp(-0.05) * sign * (forward * ndtr(sign * d1) - STRIKES * ndtr(sign * (d1 - VOLS)))


@pytest.mark.parametrize(
    "columns",
    [
        {"maturity": 1, "implied_vol": VOLS},
        {"expiry": date(2027, 1, 1), "price": black("put"), "side": "put"},
        {"expiry": ["2027-01-01"] * 5, "bid": black("call") - 0.1, "ask": black("call") + 0.1, "side": "call"},
        {"maturity": 1, "price": black("call", 97), "side": "call", "forward": 97},
        {"maturity": [1, 1, 1, None, None], "expiry": [None] * 3 + ["2027-01-01"] * 2, "implied_vol": VOLS},
        {"maturity": 1, "price": black("call")},
        {"maturity": 1, "price": black("put")},
        {"maturity": 1, "price": black(["put"] * 3 + ["call"] * 2)},
    ],
)
def test_every_kind_of_quote_gives_its_vol(columns):
    np.testing.assert_allclose(screen(MARKET, pv.Quotes(strike=STRIKES, **columns)).vol, VOLS, rtol=1e-10)


def test_unusable_quotes_are_dropped_with_reasons():
    bad = {
        "expired": {"maturity": -0.1, "implied_vol": 0.2},
        "zero_weight": {"implied_vol": 0.2, "weight": 0},
        "no_quote": {},
        "no_bid": {"ask": 1},
        "no_ask": {"bid": 1, "ask": 0},
        "crossed": {"bid": 2, "ask": 1},
        "below_intrinsic": {"price": 3, "side": "call"},
        "above_maximum": {"price": 96, "side": "put"},
        "implausible_vol": {"implied_vol": -0.2},
        "far_strike": {"strike": 1e-9, "implied_vol": 0.2},
    }
    good = [{"strike": strike, "price": price} for strike, price in zip(STRIKES, black("call"), strict=True)]
    rows = [{"maturity": 1, "strike": 100} | row for row in [*bad.values(), *good[::-1]]]
    fit = pv.calibrate(
        "heston", MARKET, pv.Quotes(**{name: [row.get(name) for row in rows] for name in set().union(*rows)})
    )
    assert [(each.position, each.reason) for each in fit.dropped] == list(enumerate(bad))
    assert fit.quotes.index.tolist() == list(range(len(bad), len(rows)))
    np.testing.assert_allclose(fit.quotes.market_vol, VOLS[::-1])
    assert "side_inferred" in [notice.code for notice in fit.warnings]


@pytest.mark.parametrize(
    ("columns", "field"),
    [
        ({"strike": []}, "strike"),
        ({"strike": [100, -1]}, "quotes[1].strike"),
        ({"strike": [100, None]}, "quotes[1].strike"),
        ({"implied_vol": [0.2] * 3}, "implied_vol"),
        ({"implied_vol": [0.2, math.inf]}, "quotes[1].implied_vol"),
        ({"implied_vol": None}, "quotes"),
        ({"exercise": ["american", "bermudan"]}, "quotes[1].exercise"),
        ({"implied_vol": 20}, "quotes"),
        ({"price": 3}, "quotes[0].implied_vol"),
        ({"expiry": "2027-01-01"}, "quotes[0].maturity"),
        ({"maturity": None, "expiry": "soon"}, "quotes[0].expiry"),
        ({"maturity": None, "expiry": "2027-01-01"}, "market.valuation_time"),
        ({"maturity": 0}, "quotes"),
        ({"side": ["call", "both"]}, "quotes[1].side"),
        ({"weight": -1}, "quotes[0].weight"),
    ],
)
def test_a_faulty_column_is_named(columns, field):
    with pytest.raises(pv.InvalidInput) as caught:
        pv.calibrate(
            "heston",
            pv.Market(spot=100),
            pv.Quotes(**{"strike": [90, 100], "maturity": 1, "implied_vol": 0.2} | columns),
        )
    assert caught.value.field == field


def test_the_vol_stays_smooth_through_prices_too_small_to_invert():
    prices = np.linspace(-2e-7, 2e-6, 2001)
    ones = np.ones(prices.size)
    vols, slopes, too_small = soft_vols(
        Surface(np.arange(prices.size), 0.1 * ones, 1.3 * ones, ones, ones, ones, ones), prices, 1e-4
    )
    np.testing.assert_allclose(np.gradient(vols, prices), slopes, rtol=2e-3)
    exact = pv.implied_vol(prices[~too_small], forward=1, strike=1.3, maturity=0.1).vol
    np.testing.assert_allclose(vols[~too_small], exact, rtol=1e-12)
    assert 0 < too_small.sum() < prices.size / 2
