"""Columns, titles and labels that only all of their cells explain, and refusals that name their true cause."""

import pandas as pd
import polars as pl
import pytest

import polyvol as pv
from polyvol.chains.options import ReadLimits
from tests.service.chains import samples
from tests.service.chains.exports import DATA, smile
from tests.service.chains.samples import read, to_text, to_workbook

HEADER, *ROWS = samples.long_rows()
CLEAN = read(to_text([HEADER, *ROWS]))
MARKET = {"spot": samples.SPOT, "valuation_time": str(samples.TODAY)}
FX = {"spot": 1.25, "delta_convention": "spot", "rate": 0.03, "dividend_yield": 0.01}


def text_of(name):
    return (DATA / "chains" / name).read_text(encoding="utf-8")


def codes(chain):
    return [notice["code"] for notice in chain["warnings"]]


def test_a_whole_market_is_split_by_underlying():
    market = text_of("many_underlyings.csv").replace("COAE", "C").replace("COAF", "3690")
    chain = read(market, spot=1000, underlying="ALPHA")
    assert (chain["expiries"][-1]["forward"], chain["expiries"][-1]["quotes"]) == (pytest.approx(1014.07, abs=0.05), 13)
    assert "unreadable_rows" not in codes(chain)
    with pytest.raises(pv.InvalidInput, match=r"underlying: is needed.*ALPHA, BRAVO"):
        read(market, spot=1000)


def test_weekly_roots_join_their_underlying_and_adjusted_ones_do_not():
    weeklies, market = text_of("weekly_roots.csv"), {"spot": 200, "valuation_time": "2026-02-02"}
    assert len(read(weeklies, **market)["expiries"]) == 4
    adjusted = read(weeklies.replace("QZX2 2/13/26", "QZX2 2/20/26"), **market)
    assert len(adjusted["expiries"]) == 3 and "many_dropped" in codes(adjusted)


@pytest.mark.parametrize("repeats_header", [False, True])
@pytest.mark.parametrize(
    "title",
    [
        "{day:%Y}年{day:%m}月(到期日{day};剩51天)",
        "到期日{day.year}年{day.month}月{day.day}日",
        "Options expiring {day:%B} {day.day}, {day.year}",
        "Quoted 2026-01-14, expires {day:%m/%d/%Y}",
        "{day:%d-%b-%y} (51d); CSize 100",
    ],
)
def test_an_expiry_inside_a_title_is_read(title, repeats_header):
    rows = [] if repeats_header else [HEADER[3:]]
    for day in samples.EXPIRIES:
        rows += [[title.format(day=day)], *[HEADER[3:]] * repeats_header, *(row[3:] for row in ROWS if row[2] == day)]
    assert read(to_text(rows), **MARKET, date_order="month_first")["quotes"] == CLEAN["quotes"]


def test_blocks_of_calls_and_of_puts_take_the_side_from_their_titles():
    rows = [["strike", "bid", "ask"]]
    for day, side in ((day, side) for day in samples.EXPIRIES for side in samples.SIDES):
        rows += [[f"{side.title()}s for {day}"], *([r[3], *r[5:]] for r in ROWS if (r[2], r[4]) == (day, side))]
    assert read(to_text(rows), **MARKET)["quotes"] == CLEAN["quotes"]


def test_mids_beside_spreads_are_read_under_labels_with_a_currency():
    table = text_of("fx_mid_spread.csv")
    chain = read(table, **FX)
    assert [vol for years, _, vol in smile(chain) if years == 1] == [0.102, 0.095, 0.0925, 0.09, 0.0885, 0.088, 0.089]
    assert chain["dropped"] == []
    noted = table.replace("Spread\n", "Spread,Source\n")
    assert read(noted, **FX)["quotes"] == chain["quotes"]
    with pytest.raises(pv.InvalidInput, match="second currency"):
        read(table.replace("AAA,BBB", "BBB/AAA"), **FX)


@pytest.mark.parametrize("title", [[["Spot", "1999.5/2000.5"]], [["Underlying bid: 1999.5", "Underlying ask: 2000.5"]]])
def test_the_spot_may_be_a_bid_and_an_ask(title):
    assert read(text_of("underlying_bid_ask.csv"))["market"]["spot"] == 50
    rows = [[row[0], *row[2:]] for row in [HEADER, *ROWS]]
    assert read(to_text([*title, *rows]))["market"] == CLEAN["market"]


def test_periods_lazy_frames_and_options_as_text_are_taken():
    frame, dividend = pd.DataFrame(ROWS, columns=HEADER), pv.Dividend(time="2026-02-09", amount=2)
    periods = frame.assign(expiry=pd.PeriodIndex(frame.expiry, freq="D"))
    lazy = pl.DataFrame(ROWS, schema=HEADER, orient="row").rename({"bid": "B"}).lazy()
    expected = pv.read_chain(frame, dividends=[dividend]).market
    assert pv.read_chain(periods, dividends="2026-02-09:2").market == expected
    assert pv.read_chain(lazy, dividends=[dividend], columns="bid:B").market == expected


@pytest.mark.parametrize("expiry", ["0.25,1,2", [0.25, 1, "2Y"]])
def test_bare_numbers_in_expiry_are_years_unless_they_look_like_days(expiry):
    chain = read(text_of("no_header_years.txt"), spot=100, expiry=expiry)
    assert [each["maturity"] for each in chain["expiries"]] == [0.25, 1, 2]
    with pytest.raises(pv.InvalidInput, match="expiry: must give a unit"):
        read(text_of("no_header_years.txt"), spot=100, expiry="30,60,90")


def test_formulas_with_no_saved_value_are_named():
    unsaved = [[*row[:6], f"=F{number}+0.5"] for number, row in enumerate(ROWS, 2)]
    with pytest.raises(pv.InvalidInput, match="file: has formulas with no saved value, as in G2"):
        read(to_workbook(chain=[HEADER, *unsaved]))
    assert codes(read(to_workbook(chain=[HEADER, *ROWS[:-2], *unsaved[-2:]]))) == ["unsaved_formulas"]


def test_a_refusal_for_want_of_a_forward_names_the_rate():
    calls = [[samples.occ("MADE", *row[2:5]), *row[5:]] for row in ROWS if row[4] == "call" and row[3] < samples.SPOT]
    with pytest.raises(pv.InvalidInput, match="rate: may be needed") as refusal:
        read(to_text([["symbol", "bid", "ask"], *calls]), **MARKET)
    assert refusal.value.options == ["rate", "dividend_yield"]


def test_a_long_workbook_is_refused_before_it_is_parsed(monkeypatch):
    workbook = to_workbook(chain=[HEADER, *ROWS * 5])
    monkeypatch.setattr("openpyxl.load_workbook", None)
    with pytest.raises(pv.InvalidInput, match="more than the limit of 50 options"):
        pv.read_chain(workbook, limits=ReadLimits(options=50))


def test_a_long_sheet_counts_only_if_it_is_read():
    limits, history = ReadLimits(options=1000), [["day", "visitors"], *[[day, 7] for day in range(1200)]]
    alone = pv.read_chain(to_workbook(chain=[HEADER, *ROWS]))
    beside = pv.read_chain(to_workbook(history=history, chain=[HEADER, *ROWS]), limits=limits)
    assert beside.expiries == alone.expiries and [each.code for each in beside.warnings] == ["unread_sheet"]
    workbook = to_workbook(today=[HEADER, *ROWS], archive=[HEADER, *ROWS * (1200 // len(ROWS) + 1)])
    assert pv.read_chain(workbook, limits=limits, sheet="today").expiries == alone.expiries
    with pytest.raises(pv.InvalidInput, match="more than the limit of 1,000 options"):
        pv.read_chain(workbook, limits=limits)
