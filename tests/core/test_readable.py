"""Short forms for a terminal and for Jupyter, and columns for pandas and Polars."""

import functools
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import polyvol as pv

MODEL, MARKET = pv.Heston(v0=0.04, kappa=1.5, theta=0.04, sigma=0.5, rho=-0.7), pv.Market(spot=100)


@functools.cache
def chain():
    return pv.read_chain(Path(__file__).parents[2] / "examples/chain.csv")


@functools.cache
def fit():
    return pv.calibrate("heston", chain().market, chain().quotes, factors=2, jumps="kou", term_structure="full")


def strip():
    puts = pv.European(side="put", maturity=0.5, strikes=np.linspace(60, 140, 1000))
    return pv.Pricer().price(MODEL, MARKET, puts, greeks=["delta"], sensitivities="all")


def payoff():
    contract = pv.PiecewiseLinear(maturity=1, points=[(90, 0), (110, 20)])
    return pv.Pricer().price(MODEL, MARKET, contract, sensitivities=["v0"])


def basket():
    option = pv.Basket(side="call", maturity=0.1, weights=[0.5, 0.5], strikes=[95, 100, 105])
    return pv.Pricer().price_multi_asset([pv.Asset(MODEL, MARKET)] * 2, np.eye(2), option, greeks=["delta"])


@pytest.mark.parametrize(
    ("make", "tables"),
    [(chain, ["expiries", "dropped"]), (fit, ["expiries", "parameters"]), (strip, []), (payoff, []), (basket, [])],
)
def test_an_answer_fits_on_a_screen_and_into_a_data_frame(make, tables):
    answer = make()
    assert len(repr(answer)) < 2500 and repr(answer).count("\n") < 30 and "<table>" in answer._repr_html_()
    for columns in [answer.columns(), *map(answer.columns, tables)]:
        assert pd.DataFrame(columns).shape == pl.DataFrame(columns).shape


def test_columns_hold_the_answers_own_numbers():
    result, several = strip(), basket()
    frame = pd.DataFrame(result.columns())
    np.testing.assert_array_equal(frame[["price", "d/d rho"]].T, [result.price, result.sensitivities["rho"]])
    np.testing.assert_array_equal(several.columns()["delta[1]"], several.greeks["delta"][1])
    np.testing.assert_equal(vars(pv.Quotes(**pd.DataFrame(chain().columns()))), vars(chain().quotes))
    assert f"{fit().inside_bid_ask:.0%} inside bid-ask" in repr(fit())


def test_text_from_a_file_stays_text():
    warned = replace(chain(), warnings=[pv.Notice("note", "<script>\x1b[2J")])
    assert "<script>" not in warned._repr_html_() and "\x1b" not in repr(warned)


def test_tenors_in_years_and_in_dates_share_a_column():
    asset, shares = pv.Asset(MODEL, chain().market), pv.Position(underlying="A", quantity=1)
    risk = pv.risk({"A": asset}, [shares], tenors=[0.5, date(2040, 1, 5)])
    assert pl.DataFrame(risk.columns("tenors"))["tenor"].to_list() == ["0.5", "2040-01-05"]
