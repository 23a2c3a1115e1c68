"""Made-up files of the kinds that were misread, or refused with no way on, in public repositories."""

import json
import math

import pytest

import polyvol as pv
from tests.service.chains.samples import to_workbook

SMILE = {80: 0.3, 100: 0.2, 125: 0.15}


def read(text, **options):
    return pv.read_chain(text.encode(), **options)


def codes(chain):
    return {notice.code for notice in chain.warnings}


def smile(chain):
    return dict(zip(chain.quotes.strike.round(9), chain.quotes.implied_vol, strict=True))


def long_table(heading):
    return f"{heading},T,iv\n" + "".join(f"{100 / strike},1,{vol}\n" for strike, vol in SMILE.items())


def matrix(heading):
    return f"{heading},1Y\n" + "".join(f"{100 / strike},{vol}\n" for strike, vol in SMILE.items())


@pytest.mark.parametrize("layout", [long_table, matrix])
def test_spot_over_strike_is_read_where_it_is_said_and_doubted_where_not(layout):
    assert "moneyness_assumed" in codes(read(layout("moneyness"), spot=100))
    for heading, options in [("S/K", {}), ("Moneyness (S/K)", {}), ("moneyness", {"moneyness": "spot_over_strike"})]:
        chain = read(layout(heading), spot=100, rate=0, **options)
        assert (smile(chain), codes(chain), chain.reading["moneyness"]) == (SMILE, set(), "spot_over_strike")
    chain = read(layout("F/K"), spot=100, rate=0.05)
    assert chain.quotes.strike == pytest.approx([strike / 100 * chain.expiries[0].forward for strike in SMILE])


@pytest.mark.parametrize("points", [25.3, -45, 0.0025])
def test_forward_points_are_refused_with_a_way_on(points):
    text = f"tenor,strike,iv,forward\n3M,1.05,0.08,{points}\n3M,1.15,0.07,{points}\n"
    with pytest.raises(pv.InvalidInput, match="Forward points"):
        read(text, spot=1.1)
    chain = read(text, spot=1.1, columns={"forward": ""}, rate=0.03, dividend_yield=0.03)
    assert chain.expiries[0].forward == pytest.approx(1.1)


def test_a_few_stale_markets_do_not_stand_for_a_closed_one():
    rows = "90,put,1.0,0,0\n95,put,2.5,0,0\n105,call,2.7,0,0\n110,call,1.2,0,0\n120,call,0.2,3.0,3.2\n"
    chain = read("strike,type,last,bid,ask\n" + rows, spot=100, expiry="3M")
    assert list(chain.quotes.price) == [1.0, 2.5, 2.7, 1.2, 0.2]
    assert "last_prices" in codes(chain)


def test_the_advice_on_prices_with_no_side_can_be_followed():
    text, options = "Strike,Bid,Ask\n95,7.0,7.2\n100,4.0,4.2\n105,2.0,2.2\n", {"spot": 100, "expiry": "3M", "rate": 0}
    assert '{"call_bid": "Bid", "call_ask": "Ask"}' in read(text, **options).warnings[0].message
    assert not read(text, columns={"call_bid": "Bid", "call_ask": "Ask"}, **options).warnings


@pytest.mark.parametrize(("strikes", "scale"), [((90, 110), "=40"), ((0.9, 1.1), "=4000"), ((220, 230), "")])
def test_a_scale_is_suggested_only_for_strikes_that_look_relative(strikes, scale):
    with pytest.raises(pv.InvalidInput) as refusal:
        read("strike,T,iv\n" + "".join(f"{strike},1,0.2\n" for strike in strikes), spot=4000)
    assert refusal.value.reason.endswith(f"`strike_scale`{scale}")


def test_one_letter_of_a_symbol_gives_the_month_and_the_side():
    text = "Symbol,Bid,Ask,Symbol,Bid,Ask\nMADE2620C102.5,3.0,3.1,MADE2620O102.5,5.5,5.6\n"
    chain = read(text, spot=100, valuation_time="2026-01-14", exercise="european")
    assert (str(chain.expiries[0].expiry.date()), chain.expiries[0].forward) == ("2026-03-20", pytest.approx(100))


def test_a_wordy_title_is_not_taken_for_the_header_of_a_refused_file():
    with pytest.raises(pv.InvalidInput) as refusal:
        read("Made up,chain,of,some,sort,here,and,there\nexpiry,x,bid\n1M,100,2\n")
    assert refusal.value.reading["columns"] == {"expiry": "expiry", "bid": "bid"}


def test_an_empty_column_of_expiries_gives_way_and_totals_are_no_option():
    rows = "a,,2026-03-20,95,0.22\nb,,2026-03-20,105,0.19\nTotal,,2026-03-20,200,0.41\n"
    chain = read("Name,Expiry Days,Expiry Date,Strike,IV\n" + rows, spot=100, valuation_time="2026-01-14")
    assert (smile(chain), [row.row for row in chain.dropped]) == ({95: 0.22, 105: 0.19}, [4])


FLAT = {"spot": 100, "rate": 0}


def test_a_mirrored_smile_that_falls_is_doubted_too():
    assert codes(read("moneyness,T,iv\n0.8,1,0.3\n1,1,0.2\n1.25,1,0.15\n", **FLAT)) == {"moneyness_assumed"}


@pytest.mark.parametrize(("heading", "cells"), [("log moneyness,1Y", "{},{}"), ("log_moneyness,T,iv", "{},1,{}")])
def test_log_moneyness_is_asked_for_and_then_read(heading, cells):
    text = "\n".join([heading, *(cells.format(math.log(strike / 100), vol) for strike, vol in SMILE.items())])
    with pytest.raises(pv.InvalidInput, match="log_strike_over_spot"):
        read(text, **FLAT)
    assert smile(read(text, moneyness="log_strike_over_spot", **FLAT)) == SMILE


def test_log_moneyness_is_zero_at_the_money_and_never_a_bare_percentage():
    options = {"moneyness": "log_strike_over_spot", **FLAT}
    chain = read("T,-10%,ATM,10%\n1Y,0.3,0.2,0.15\n", **options)
    assert chain.quotes.strike == pytest.approx([100 * math.exp(each) for each in (-0.1, 0, 0.1)])
    with pytest.raises(pv.InvalidInput, match="row 2"):
        read("log moneyness,T,iv\n-10,1,0.3\n-5,1,0.25\n0,1,0.2\n5,1,0.15\n", **options)


def test_yahoos_fillers_are_no_quotes():
    rows = "70,0.1,0.500005\n80,1,0.3\n90,2,0.25\n100,4,0.2\n110,1,1.0000000000000003e-05\n125,0.1,0.15\n"
    chain = read("strike,volume,impliedVolatility\n" + rows, expiry="1Y", **FLAT)
    assert (smile(chain), codes(chain)) == (SMILE | {90: 0.25}, {"filler_vols"})
    rows = "90,put,1.1,0.125009\n95,put,2.5,0.062509\n105,call,2.7,0.71\n110,call,1.2,0.00001\n"
    chain = read("strike,type,lastPrice,impliedVolatility\n" + rows, expiry="3M", **FLAT)
    assert list(chain.quotes.price) == [1.1, 2.5, 2.7, 1.2]


def test_nse_is_known_by_its_headings():
    legs = {"CE": {"impliedVolatility": 14.1}, "PE": {"impliedVolatility": 14.2}}
    rows = [{"strikePrice": strike, "expiryDate": "13-Mar-2025"} | legs for strike in (21900, 22100)]
    chain = read(json.dumps({"timestamp": "12-Mar-2025 11:00:00", "underlyingValue": 22000, "data": rows}))
    assert chain.market.valuation_time.isoformat() == "2025-03-12T11:00:00+05:30"
    assert chain.expiries[0].maturity * 365 * 24 == pytest.approx(28.5)


@pytest.mark.parametrize(("heading", "hours"), [("timestamp", 25.5), ("timestamp_utc", 29.5), ("Date (GMT)", 29.5)])
def test_a_heading_may_put_the_times_in_utc(heading, hours):
    chain = read(f"symbol,{heading},iv\nSPXW250313C00100000,2025-03-12 14:30,0.2\n", **FLAT)
    assert chain.expiries[0].maturity * 365 * 24 == pytest.approx(hours)


@pytest.mark.parametrize(
    ("month", "day"), [("2504", "2025-04-18"), ("2402", "2024-02-19")]
)  # the second after a holiday
def test_a_cffex_code_expires_on_the_third_friday(month, day):
    chain = read(f"合约代码,隐含波动率\nIO{month}-C-100,0.2\n", valuation_time="2024-01-10", **FLAT)
    assert chain.expiries[0].expiry.isoformat() == f"{day}T15:00:00+08:00"


@pytest.mark.parametrize(
    ("heading", "years"), [("Maturity (weeks)", 14 / 365), ("剩余期限(月)", 2 / 12), ("剩余交易日", 2 / 252)]
)
def test_a_heading_gives_the_unit_of_the_maturities(heading, years):
    assert read(f"strike,{heading},iv\n100,2,0.2\n", **FLAT).expiries[0].maturity == pytest.approx(years)


@pytest.mark.parametrize("mark", "-/.")
def test_dates_that_start_with_the_year_are_doubted_and_have_a_way_on(mark):
    text = "date,expiry,strike,iv\n25/03/12,25/05/16,100,20\n25/03/12,25/06/20,100,21\n".replace("/", mark)
    assert "date_order_assumed" in codes(read(text, **FLAT))
    chain = read(text, date_order="year_first", **FLAT)
    assert ([str(each.expiry) for each in chain.expiries], codes(chain)) == (["2025-05-16", "2025-06-20"], set())


def test_a_cheap_coin_is_quoted_in_dollars():
    chain = read("symbol,mark\nXRP-260327-2.5-C,0.15\n", spot=2.2, valuation_time="2026-01-14")
    assert (list(chain.quotes.price), chain.reading["premium_in"]) == ([0.15], "currency")


VOLUMES = "".join(f"{90 + 2 * at},1Y,{volume}\n" for at, volume in enumerate((12, 80, 7, 45, 60, 9, 33, 20)))
DOUBTFUL = [
    ("maturity_unit_assumed", "strike,maturity,iv\n100,1,0.2\n100,3,0.2\n", FLAT),
    ("implausible_vols", "strike,expiry,call\n100,1Y,0.4\n", FLAT),
    ("premium_unit_assumed", "strike,expiry,call\n200,1Y,8%\n", {"spot": 200, "rate": 0}),
    ("ragged_vols", "strike,expiry,Vol\n" + VOLUMES, FLAT),
    ("several_spots", "strike,expiry,iv,underlying_price\n100,1M,0.2,100\n100,1Y,0.2,104\n", {"rate": 0}),
    ("forwards_assumed", "strike,expiry,iv,r,payout\n100,1Y,0.2,0.04,0.02\n", {"spot": 100}),
    ("rate_unit_assumed", "strike,expiry,iv,r,q\n100,1Y,0.2,4.5,0.015\n", {"spot": 100}),
    ("strike_scale_assumed", "strike,expiry,iv\n0.9,1Y,0.1\n1,1Y,0.09\n1.1,1Y,0.1\n", {"spot": 1.08, "rate": 0}),
    ("time_of_day_assumed", "date,expiry,strike,iv\n2026-01-14 10:00,2026-01-15,100,0.2\n", FLAT),
    ("time_of_day_assumed", "date,expiry,strike,iv\n2026-01-14T15:00Z,2026-01-15 16:00,100,0.2\n", FLAT),
    ("time_of_day_assumed", "symbol,iv\nSPXW260115C00100000,0.2\n", FLAT | {"valuation_time": "2026-01-14T10:00"}),
    ("days_disagree", "date,expiry,T,strike,iv\n2026-01-14,2026-04-15,0.2,100,0.2\n", FLAT),
]


@pytest.mark.parametrize(("code", "text", "options"), DOUBTFUL, ids=[code for code, *_ in DOUBTFUL])
def test_what_the_file_does_not_settle_is_warned_of(code, text, options):
    assert codes(read(text, **options)) == {code}


@pytest.mark.parametrize(
    ("form", "factor"),
    [("0.00%", 1), ("0.00%", 100), ("0.00_%", 100), ("0.00;-0.00%", 100), ("[$%-409]0.00", 100)],
)
def test_a_percent_format_scales_only_fractions(form, factor):
    def apply(sheet):
        for cell in sheet["B"]:
            cell.number_format = form

    rows = [["Strike", "1Y"], *([strike, vol * factor] for strike, vol in SMILE.items())]
    assert smile(pv.read_chain(to_workbook(edit=apply, vols=rows), **FLAT)) == SMILE


@pytest.mark.parametrize("heading", ["Premium", "Price"])
def test_settlements_are_read_beside_a_column_that_is_no_price(heading):
    chain = read(f"Strike,Last,{heading}\n95P,2.5s,125\n105C,2.7s,135\n", expiry="3M", **FLAT)
    assert list(chain.quotes.price) == [2.5, 2.7]


FX = {"spot": 1.1, "rate": 0.04, "dividend_yield": 0.02, "delta_convention": "forward"}
WINGS = "Tenor,25P,ATM,25C\n1Y,8.5,8,8.1\n"


@pytest.mark.parametrize(
    "text",
    [
        "Tenor,25 Delta Put,ATM,25 Delta Call\n1Y,8.5,8,8.1\n",
        "Tenor,ATM,25 Delta Risk Reversal,25 Delta Butterfly\n1Y,8,-0.4,0.3\n",
        "Tenor,ATM,25D RR,25D MS,EUR depo,USD depo\n1Y,8,-0.4,0.3,0.02,0.04\n",
        ",ATM,,25D RR,,25D BF,\nExp,Bid,Ask,Bid,Ask,Bid,Ask\n1Y,7.9,8.1,-0.5,-0.3,0.2,0.4\n",
        '{"1Y": {"atm": 8, "rr25": -0.4, "bf25": 0.3}, "2Y": {"atm": null}}',
    ],
)
def test_more_spellings_of_deltas(text):
    chain = read(text, **FX)
    assert smile(chain) == pytest.approx(smile(read(WINGS, **FX)))
    assert "many_duplicates" not in codes(chain)


def test_rf_is_the_foreign_rate_only_after_a_domestic_one():
    for rates, carry in (("rd,rf", 0.02), ("rf,q", 0.02), ("note,rf", 0.02), ("rf,note", 0.04)):
        chain = read(f"strike,T,iv,{rates}\n100,1,0.2,0.04,0.02\n", spot=100)
        assert chain.expiries[0].forward == pytest.approx(100 * math.exp(carry))


def test_deltas_that_repeat_or_mix_units_are_not_taken_quietly():
    for text in ("Tenor,10,25,ATM,25,10\n1Y,9,8.5,8,8.1,8.4\n", WINGS + "1Y,11.5,11,11.1\n"):
        assert "many_duplicates" in codes(read(text, **FX))
    assert "one unit" in read("Tenor,ATM,RR25,BF25\n1Y,0.08,-0.4,0.3\n", **FX).dropped[0].message


def test_an_axis_that_mirrors_about_fifty_is_asked_about():
    text = "Tenor,30,40,50,60,70\n1Y,24,22,20,19,18\n"
    with pytest.raises(pv.InvalidInput, match=r"delta_convention.*`strike_scale`=1"):
        read(text, spot=60)
    assert smile(read(text, spot=60, strike_scale=1))[30] == 0.24
