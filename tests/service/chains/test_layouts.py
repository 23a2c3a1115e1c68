"""Every layout of the made-up chain gives the quotes and forwards from which it was written."""

import json
from datetime import datetime

import numpy as np
import pytest

import polyvol as pv
from tests.service.chains import samples
from tests.service.chains.samples import EXPIRIES, SPOT, STRIKES, TODAY, read, to_text, to_workbook, vol

HEADER, *ROWS = samples.long_rows()
TITLES = [["Spot:", SPOT], [f"As of {TODAY}"]]
RECORDS = [dict(zip(HEADER, row, strict=True)) for row in ROWS]
PAIRS = list(zip(ROWS[::2], ROWS[1::2], strict=True))
MATRIX = samples.matrix_rows()[2:]
WHEN = {"spot": SPOT, "valuation_time": str(TODAY)}


def dumps(document):
    return json.dumps(document, default=str)


def codes(chain):
    return [notice["code"] for notice in chain["warnings"]]


def transposed(rows):
    return [list(column) for column in zip(*rows, strict=True)]


def by_side(side):
    return [["Expiry", "Strike", "Bid", "Ask"], *([*row[2:4], *row[5:]] for row in ROWS if row[4] == side)]


def by_expiry(expiry):
    rows = [row for row in ROWS if row[2] == expiry]
    return {
        f"{side}s": [{"strike": r[3], "bid": r[5], "ask": r[6]} for r in rows if r[4] == side] for side in samples.SIDES
    }


def beside(*header, order=slice(None)):
    rows = (
        [call[2], *[[*call[5:], call[3], *put[5:]], [*put[5:], put[3], *call[5:]]][order][0]] for call, put in PAIRS
    )
    return to_text([*TITLES, *header, *rows])


PRICED = {
    "long": (to_text([HEADER, *ROWS]), {}),
    "long workbook": (to_workbook(notes=[["Read me"]], chain=[HEADER, *ROWS]), {}),
    "a sheet for each side": (to_workbook(Calls=by_side("call"), Puts=by_side("put")), WHEN),
    "a CSV file pasted into one column": (
        to_workbook(a=[[line] for line in to_text([HEADER, *ROWS]).splitlines()]),
        {},
    ),
    "merged expiry cells": (
        to_text([HEADER, *([*row[:2], "" if index % 14 else row[2], *row[3:]] for index, row in enumerate(ROWS))]),
        {},
    ),
    "cboe": (samples.cboe(), {}),
    "cboe in German": (samples.cboe("14. Januar 2026 um 22:00 MEZ"), {}),
    "cboe in Portuguese": (samples.cboe("14 de janeiro de 2026 às 16:00 GMT-5"), {}),
    "cboe with its date unquoted": (samples.cboe().replace('"', ""), {}),
    "old cboe": (samples.old_cboe(), {}),
    "old cboe dated Saturday": (samples.old_cboe(days_late=1), {}),
    "yfinance": (samples.yfinance(), {"spot": SPOT}),
    "yfinance with a damaged symbol": (samples.yfinance().replace("MADE260619P018", "?"), {"spot": SPOT}),
    "raw yfinance": (samples.yfinance(snake_case=False), WHEN),
    "prefixed sides": (beside(["Expiry", "Call Bid", "call_ask", "Strike", "[P_BID]", "Ask (Put)"]), {}),
    "puts on the left": (
        beside(["", "Puts", "", "", "Calls"], ["Exp", "Bid", "Ask", "K", "Bid", "Ask"], order=slice(1, 2)),
        {},
    ),
    "pandas' repeated names": (beside(["Expiry", "Bid", "Ask", "Strike", "Bid.1", "Ask.1"]), {}),
    "records": (dumps(RECORDS), {}),
    "one record a line": ("\n".join(map(dumps, RECORDS)), {}),
    "lists by column": (dumps({name: list(column) for name, *column in transposed([HEADER, *ROWS])}), {}),
    "pandas' default JSON": (
        dumps({name: dict(enumerate(column)) for name, *column in transposed([HEADER, *ROWS])}),
        {},
    ),
    "pandas' JSON by index": (dumps(dict(enumerate(RECORDS))), {}),
    "pandas' split JSON": (dumps({"columns": HEADER, "index": list(range(len(ROWS))), "data": ROWS}), {}),
    "nested JSON": (
        dumps({"spot": SPOT, "as_of": TODAY, "chains": {str(day): by_expiry(day) for day in EXPIRIES}}),
        {},
    ),
}


@pytest.mark.parametrize("name", PRICED)
def test_prices_are_read_and_parity_recovers_the_curves(name):
    data, options = PRICED[name]
    chain = read(data, **options)
    found = [
        (quote["expiry"][:10], quote["strike"], quote["side"], quote["bid"], quote["ask"]) for quote in chain["quotes"]
    ]
    assert found == [(str(each[0]), *each[1:], *samples.market(*each)) for each in samples.out_of_the_money()]
    assert [row["reason"] for row in chain["dropped"]] == ["in_the_money"] * len(found) + ["not_a_table"] * (
        name == "long workbook"
    )
    assert chain["market"]["spot"] == SPOT
    assert codes(chain) == []
    for term, expiry in zip(chain["expiries"], EXPIRIES, strict=True):
        assert term["maturity"] == pytest.approx(samples.years(expiry), abs=1.01 / 24 / 365)  # clocks change
        assert term["forward"] == pytest.approx(samples.forward(expiry), abs=0.03)
        assert term["discount"] == pytest.approx(samples.discount(expiry), abs=3e-4)


@pytest.mark.parametrize(
    ("data", "source"),
    [
        (samples.deribit(), "future"),
        (samples.deribit(with_futures=False), "parity"),
        (samples.deribit_answer(), "file"),
    ],
    ids=["with futures", "with only the perpetual", "the raw answer"],
)
def test_premiums_in_coin_give_the_vols_behind_them(data, source):
    chain = read(data)
    assert chain["market"]["spot"] == SPOT
    assert datetime.fromisoformat(chain["market"]["valuation_time"]) == datetime.fromisoformat("2026-01-14T08:00Z")
    assert [term["forward_source"] for term in chain["expiries"]] == [source] * 3
    terms = {term["expiry"]: term for term in chain["expiries"]}
    for quote, (expiry, strike, side) in zip(chain["quotes"], samples.out_of_the_money(), strict=True):
        assert (quote["expiry"], quote["strike"], quote["side"]) == (f"{expiry}T08:00:00+00:00", strike, side)
        term = {name: terms[quote["expiry"]][name] for name in ("maturity", "forward", "discount")}
        implied = pv.implied_vol((quote["bid"] + quote["ask"]) / 2, strike=strike, side=side, **term).vol
        assert implied == pytest.approx(vol(expiry, strike), abs=2e-5)


def test_deribit_options_settled_in_usdc_are_not_converted():
    rows = [
        [f"SOL_USDC-6MAR26-{strike}-{side}", bid, bid + 0.01]
        for strike, side, bid in [("1d5", "P", 0.05), ("2", "C", 0.1)]
    ]
    chain = read(to_text([["instrument_name", "bid_price", "ask_price"], *rows]), spot=1.8, valuation_time=str(TODAY))
    assert [(quote["strike"], quote["bid"]) for quote in chain["quotes"]] == [(1.5, 0.05), (2.0, 0.1)]


def scaled(rows, label=lambda strike: strike, value=lambda vol: vol):
    return [rows[0], *([label(row[0]), *map(value, row[1:])] for row in rows[1:])]


DAYS = [(expiry - TODAY).days for expiry in EXPIRIES]
BY_EXPIRY = {str(column[0]): dict(zip(STRIKES, column[1:], strict=True)) for column in transposed(MATRIX)[1:]}
MATRICES = {
    "strikes down": to_text(MATRIX),
    "strikes across": to_text(transposed(MATRIX)),
    "empty corner": to_text([["", *EXPIRIES], *MATRIX[1:]]),
    "titles that hold numbers": to_text([["Surface", TODAY, SPOT], ["Report", 2026, 3], *MATRIX]),
    "pandas index": to_text([[index - 1 if index else "", *row] for index, row in enumerate(MATRIX)]),
    "percent": to_text(scaled(MATRIX, value=lambda vol: round(100 * vol, 2))),
    "percent signs": to_text(scaled(MATRIX, value=lambda vol: f"{vol:.2%}")),
    "strikes in percent": to_text(
        scaled(MATRIX, label=lambda strike: "ATM" if strike == SPOT else f"{strike / SPOT:.1%}")
    ),
    "moneyness": to_text([["Moneyness", *EXPIRIES], *scaled(MATRIX, label=lambda strike: strike / SPOT)[1:]]),
    "tenors": to_text([["", *(f"{days}D" for days in DAYS)], *MATRIX[1:]]),
    "years": to_text([["", *(days / 365 for days in DAYS)], *MATRIX[1:]]),
    "days named in the corner": to_text(transposed([["Days", *DAYS], *MATRIX[1:]])),
    "workbook": to_workbook(vols=MATRIX),
    "JSON rows": dumps(MATRIX),
    "JSON records": dumps([dict(zip(map(str, MATRIX[0]), row, strict=True)) for row in MATRIX[1:]]),
    "JSON by expiry": dumps(BY_EXPIRY),
    "JSON columns": dumps({str(name): column for name, *column in transposed(MATRIX)}),
    "JSON axes": dumps({"expiries": EXPIRIES, "strikes": STRIKES, "vols": [row[1:] for row in MATRIX[1:]]}),
}


@pytest.mark.parametrize("name", MATRICES)
def test_vol_matrices(name):
    chain = read(MATRICES[name], rate=samples.RATE, dividend_yield=samples.DIVIDEND_YIELD, **WHEN)
    assert (chain["layout"], chain["dropped"]) == ("vol_matrix", [])
    assert [notice["code"] for notice in chain["warnings"]] == ["moneyness_assumed"] * (name == "moneyness")
    found = [(quote["strike"], quote["implied_vol"], quote["forward"]) for quote in chain["quotes"]]
    expected = [(strike, vol(expiry, strike), samples.forward(expiry)) for expiry in EXPIRIES for strike in STRIKES]
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_tenors_need_no_date_and_a_row_of_forwards_needs_no_spot():
    chain = read("Strike,2W,6M,1.5Y\nForward,100.5,101,104\n100,20,21,22\n110,19,-,21\n")
    assert [(term["maturity"], term["forward"]) for term in chain["expiries"]] == [
        (14 / 365, 100.5),
        (0.5, 101),
        (1.5, 104),
    ]
    assert chain["market"]["spot"] == 100.5
    assert codes(chain) == ["spot_from_forward"]
    assert [(row["row"], row["maturity"], row["reason"]) for row in chain["dropped"]] == [(4, 0.5, "no_quote")]


def test_a_cell_formatted_as_a_percentage_settles_the_unit():
    def percent(sheet):
        for cell in sheet["B"]:
            cell.number_format = "0.0%"

    data = to_workbook(edit=percent, a=[["Strike", "1M"], [90, 3.1], [100, 2.9], [110, 3.0]])
    assert [quote["implied_vol"] for quote in read(data, spot=100)["quotes"]] == [3.1, 2.9, 3.0]


def test_the_answer_is_itself_a_chain():
    chain = read(samples.cboe())
    again = read(json.dumps(chain))
    assert again["quotes"] == chain["quotes"]
    assert [term["discount"] for term in again["expiries"]] == pytest.approx(
        [term["discount"] for term in chain["expiries"]]
    )
