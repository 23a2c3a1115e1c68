"""Forwards, clocks, and the reason for each option left out."""

import json
import math
from collections import Counter

import numpy as np
import pytest

import polyvol as pv
from tests.service.chains import samples
from tests.service.chains.samples import EXPIRIES, SPOT, TODAY, read, to_text

HEADER, *ROWS = samples.long_rows()


def codes(chain):
    return [notice["code"] for notice in chain["warnings"]]


def test_each_bad_row_is_listed_and_changes_nothing_else():
    expiry = EXPIRIES[0]
    bad = [
        ("expired", [TODAY, 1700, "put", 1, 2]),
        ("no_bid", [expiry, 1500, "put", 0, 0.05]),
        ("no_bid", [expiry, 1510, "put", "-", 0.05]),
        ("no_ask", [expiry, 1520, "put", 0.05, "n/a"]),
        ("crossed", [expiry, 1530, "put", 0.2, 0.1]),
        ("below_intrinsic", [expiry, 1540, "call", 400, 410]),
        ("above_maximum", [expiry, 2500, "call", 2100, 2200]),
        ("duplicate", [expiry, 1800, "put", 0.5, 30]),
        ("no_quote", [expiry, 1550, "put", "", ""]),
        ("unreadable", [expiry, 1560, "put", "#VALUE!", 1]),
        ("unreadable", [expiry, 1570, "straddle", 1, 2]),
        ("unreadable", [expiry, 1575, "", 430, 432]),
        ("unreadable", ["soon", 1580, "put", 1, 2]),
        ("unreadable", [expiry, -5, "put", 1, 2]),
        ("unreadable", [expiry, 1, "590", "put", 1, 2]),
    ]
    chain = read(to_text([HEADER, *([TODAY, SPOT, *row] for _, row in bad), *ROWS]))
    assert [(row["row"], row["reason"]) for row in chain["dropped"][: len(bad)]] == list(
        enumerate((r for r, _ in bad), 2)
    )
    assert len(chain["quotes"]) + len(chain["dropped"]) == len(bad) + len(ROWS)
    assert chain["quotes"] == read(to_text([HEADER, *ROWS]))["quotes"]
    assert codes(chain) == ["expires_today", "unreadable_rows"]


def test_stale_quotes_do_not_move_the_forward():
    stale = [
        [*row[:5], row[5] + 25, row[6] + 25] if (row[3], row[4]) in [(1800, "call"), (2000, "put")] else row
        for row in ROWS
    ]
    for term, expiry in zip(read(to_text([HEADER, *stale]))["expiries"], EXPIRIES, strict=True):
        assert term["forward"] == pytest.approx(samples.forward(expiry), abs=0.02)
        assert term["discount"] == pytest.approx(samples.discount(expiry), abs=1e-4)


def test_tight_markets_outweigh_wide_ones_in_coin():
    rows = samples.deribit_rows()
    for row in rows:  # in-the-money puts with asks far too high, at most of the strikes
        if row["instrument_name"].endswith("-P") and float(row["instrument_name"].split("-")[2]) >= SPOT:
            row["ask_price"] += 0.02
    chain = read(json.dumps(rows), spot=SPOT, valuation_time="2026-01-14T08:00Z")
    # The tight markets fix each forward to within 0.4, and the wide ones alone would put it 20 too low.
    assert [term["forward"] for term in chain["expiries"]] == pytest.approx(
        list(map(samples.forward, EXPIRIES)), abs=0.4
    )


def test_a_short_expiry_borrows_the_rate_that_its_own_noise_hides():
    noise = [0.2, 0.1, 0.0, -0.1, -0.2]  # alone, this tilt would read as a rate below −300%
    rows = []
    for strike, tilt in zip(range(1990, 2015, 5), noise, strict=True):
        mids = {"call": 20 + (SPOT - strike) / 2 + tilt, "put": 20 - (SPOT - strike) / 2}
        rows += [[TODAY, SPOT, "2026-01-16", strike, side, mid - 0.5, mid + 0.5] for side, mid in mids.items()]
    front = read(to_text([HEADER, *rows, *ROWS]))["expiries"][0]
    assert -math.log(front["discount"]) / front["maturity"] == pytest.approx(samples.RATE, abs=2e-3)
    assert front["forward"] == pytest.approx(SPOT, abs=0.01)


def test_an_expiry_with_one_side_keeps_it_and_takes_an_interpolated_forward():
    chain = read(to_text([HEADER, *(row for row in ROWS if (row[2], row[4]) != (EXPIRIES[1], "put"))]))
    middle = chain["expiries"][1]
    assert (middle["forward_source"], middle["quotes"]) == ("interpolated", len(samples.STRIKES))
    assert middle["forward"] == pytest.approx(samples.forward(EXPIRIES[1]), abs=0.02)


def test_calls_alone_need_rates_and_say_so():
    data = to_text([HEADER, *(row for row in ROWS if row[4] == "call")])
    assert codes(read(data)) == ["forwards_assumed"]
    for chain in (read(data, rate=0.04, dividend_yield=0.01), read(f"Rate: 4%\nDividend yield,0.01\n{data}")):
        assert codes(chain) == ["exercise_assumed"]
        assert [term["forward"] for term in chain["expiries"]] == pytest.approx(list(map(samples.forward, EXPIRIES)))


def test_the_market_reproduces_every_forward_and_discount():
    chain = read(samples.cboe())
    market = pv.Market(**{name: pv.Curve(**v) if isinstance(v, dict) else v for name, v in chain["market"].items()})
    for term in chain["expiries"]:
        time = market.years_to(term["expiry"])
        assert (market.forward(time), market.discount(time)) == pytest.approx(
            (term["forward"], term["discount"]), rel=1e-10
        )


@pytest.mark.parametrize(
    ("stamp", "valuation", "closed"),
    [
        ("14 January 2026 at 11:05 GMT-5", "2026-01-14T11:05:00-05:00", False),
        ("January 14, 2026 at 9:00 AM PST", "2026-01-14T12:00:00-05:00", False),
        ("January 14, 2026 at 8:12 PM EST", "2026-01-14T16:00:00-05:00", True),
        ("17 January 2026 at 07:34 GMT-5", "2026-01-16T16:00:00-05:00", True),
        ("January 12, 2026 at 6:00 AM EST", "2026-01-12T06:00:00-05:00", False),  # the overnight session
        ("January 11, 2026 at 9:00 PM EST", "2026-01-11T21:00:00-05:00", False),  # which starts on Sunday
        ("January 14, 2026 at 4:40 PM EST", "2026-01-14T16:40:00-05:00", False),  # the curb session
        ("January 19, 2026 at 2:00 PM EST", "2026-01-16T16:00:00-05:00", True),  # Martin Luther King Day
        ("November 28, 2025 at 3:00 PM EST", "2025-11-28T13:00:00-05:00", True),  # a half day
        ("January 12, 2015 at 6:00 AM EST", "2015-01-09T16:00:00-05:00", True),  # before there was one overnight
    ],
)
def test_a_download_while_the_market_is_closed_holds_the_last_close(stamp, valuation, closed):
    chain = read(samples.cboe(stamp))
    assert chain["market"]["valuation_time"] == valuation
    assert ("market_closed" in codes(chain)) == closed


def test_morning_and_evening_settlements_of_one_day_are_two_expiries():
    monthly = samples.cboe(root="SPX").splitlines()[4:11]
    chain = read(samples.cboe() + "\n".join(monthly))
    assert [term["expiry"] for term in chain["expiries"][:2]] == [
        "2026-03-06T09:30:00-05:00",
        "2026-03-06T16:00:00-05:00",
    ]
    assert {row["reason"] for row in chain["dropped"]} == {"in_the_money"}


def test_adjusted_contracts_and_other_days_are_left_out():
    adjusted = samples.cboe(root="MADE1").splitlines()[4:6]
    chain = read(samples.cboe(root="MADE") + "\n".join(adjusted))
    assert Counter(row["reason"] for row in chain["dropped"]) == {"in_the_money": 21, "other_underlying": 4}
    history = to_text([HEADER, *(["2026-01-13", 1990, *row[2:]] for row in ROWS), *ROWS])
    assert read(history, valuation_time=str(TODAY))["quotes"] == read(to_text([HEADER, *ROWS]))["quotes"]


def test_american_puts_are_told_by_their_prices():
    def american(expiry, strike, side):  # a binomial tree with no dividends
        steps, time = 200, samples.years(expiry)
        up, growth, sign = (
            math.exp(0.2 * math.sqrt(time / steps)),
            math.exp(0.05 * time / steps),
            1 if side == "call" else -1,
        )
        chance, values = (growth - 1 / up) / (up - 1 / up), np.zeros(steps + 2)
        for step in range(steps, -1, -1):
            held = (chance * values[1:] + (1 - chance) * values[:-1]) / growth
            values = np.maximum(held, sign * (SPOT * up ** np.arange(-step, step + 1, 2) - strike))
        return round(values[0], 2)

    options = [
        (expiry, strike, side) for expiry in EXPIRIES[1:] for strike in range(1500, 2900, 100) for side in samples.SIDES
    ]
    rows = [[TODAY, SPOT, *option, (mid := american(*option)), mid + 0.5] for option in options]
    assert codes(read(to_text([HEADER, *rows]))) == ["likely_american"]


def test_doubtful_files_are_read_with_a_warning():
    assert codes(read(samples.yfinance(), spot=1900.0)) == ["spot_mismatch"]
    assert "spot_outside_strikes" in codes(read("Strike,1M\n90,22\n100,20\n110,19\n", spot=250.0))
    assert codes(read(to_text([HEADER, *ROWS, *ROWS]))) == ["many_duplicates"]
    closed = read(to_text([[*HEADER, "lastPrice"], *([*row[:5], 0, 0, row[5] + 0.25] for row in ROWS)]))
    assert codes(closed) == ["last_prices"]
    assert [quote["price"] for quote in closed["quotes"]] == pytest.approx(
        [samples.price(*option) for option in samples.out_of_the_money()], abs=0.0051
    )


def test_listed_calls_alone_keep_only_those_out_of_the_money_until_the_forward_is_known():
    header, *rows = samples.yfinance().splitlines()
    data = "\n".join([header, *(row for row in rows if "C0" in row.split(",")[0])])
    assert min(quote["strike"] for quote in read(data, spot=samples.SPOT)["quotes"]) >= samples.SPOT
    assert min(quote["strike"] for quote in read(data, spot=samples.SPOT, rate=0.04)["quotes"]) < samples.SPOT
