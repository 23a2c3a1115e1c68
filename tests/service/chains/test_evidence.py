"""A reading is held against the vols, days, deltas, rates and forwards that the file states."""

import math
from datetime import date, timedelta
from statistics import NormalDist

import numpy as np
import pytest

import polyvol as pv
from tests.service.chains import samples
from tests.service.chains.exports import case_of, smile
from tests.service.chains.samples import SPOT, TODAY, read, to_text

HEADER, *ROWS = samples.long_rows()
CDF = NormalDist().cdf


def codes(chain):
    """Without the two that any chain of a few days gets."""
    return [each["code"] for each in chain["warnings"] if each["code"] not in ("exercise_assumed", "rough_rate")]


def with_column(name, value, rows=ROWS):
    return to_text([[*HEADER, name], *([*row, value(*row[2:5])] for row in rows)])


def flat(now, expiries, days, extra="iv", sides=("call", "put"), root=None, skew=0.0):
    """A 20% vol and no rates, `days` from expiry, beside a column of those vols or those days."""
    rows = [["date", "spot", "expiry", "strike", "type", "bid", "ask", extra, "underlying"]]
    for expiry, count in zip(expiries, days, strict=True):
        for strike in range(1970, 2031, 10):
            vol = 0.2 + skew * (SPOT - strike)
            deviation = vol * math.sqrt(count / 365)
            d = math.log(SPOT / strike) / deviation + deviation / 2
            call = SPOT * CDF(d) - strike * CDF(d - deviation)
            for side in sides:
                mid = round(call - (SPOT - strike) * (side == "put"), 4)
                rows.append(
                    [now, SPOT, expiry, strike, side, mid - 0.01, mid + 0.01, count if extra == "dte" else vol, root]
                )
    return to_text(rows)


SOON = [TODAY + timedelta(days) for days in (1, 7)]
FOUND_OUT = {
    "the hour of expiry, from the vols": flat(f"{TODAY} 10:00", SOON, [1.25, 7.25]),
    "the hour of expiry, from the days": flat(f"{TODAY} 10:00", SOON, [1.25, 7.25], "dte"),
    "the hour of the quotes": flat(TODAY, [f"{day} 16:00" for day in SOON], [1.25, 7.25]),
    "hours between bare dates": flat(TODAY, SOON, [0.75, 6.75], "dte"),
    "days that look like years": flat(TODAY, [1.25, 7.25], [1.25, 7.25]),
    "maturities with no unit": flat(TODAY, [6, 12], [182.5, 365]),
    "trading days": flat(TODAY, [63, 126], [91.25, 182.5]).replace("expiry", "days"),
    "the order of day and month": flat("01/02/2026", ["01/03/2026", "01/05/2026"], [28, 89]),
    "the venue of a known index": flat(f"{TODAY} 10:00", SOON, [1.25, 7.25], "note", root="^SPX"),
    "a column for the time of day": flat(f"{TODAY}@10:00", SOON, [1.25, 7.25], "note", root="SPX")
    .replace("@", ",")
    .replace("date,", "date,time,"),
}


@pytest.mark.parametrize("name", FOUND_OUT)
def test_the_reading_that_the_file_agrees_with_is_found(name):
    chain = read(FOUND_OUT[name])
    np.testing.assert_allclose([vol for *_, vol in smile(chain)], 0.2, atol=2e-4)
    assert set(codes(chain)) <= {"reading_inferred"}


def test_a_rate_of_a_tenth_is_told_from_a_tenth_of_a_percent():
    expiries = [TODAY + timedelta(days) for days in (180, 365)]
    for sides in (("call", "put"), ("call",)):  # by parity, and by the vols
        chain = read("Rate: 0.1\n" + flat(TODAY, expiries, [180, 365], sides=sides, skew=1e-4))
        assert (chain["market"]["rate"], chain["reading"]["sources"]["rate_unit"]) == (0.001, "inferred")
    unsettled = read("Rate: 0.1\nq: 0\nSpot: 100\nStrike,1Y\n90,0.2\n100,0.2\n")
    assert (unsettled["market"]["rate"], codes(unsettled)) == (0.1, ["rate_unit_assumed"])


def delta(day, strike, side):
    deviation = samples.vol(day, strike) * math.sqrt(samples.years(day))
    return round(CDF(math.log(samples.forward(day) / strike) / deviation + deviation / 2) - (side == "put"), 3)


CALLS = [row for row in ROWS if row[4] == "call"]


@pytest.mark.parametrize(
    ("name", "right", "wrong", "code"),
    [
        ("iv", lambda day, k, _: samples.vol(day, k), lambda value: value * 1.2, "vols_disagree"),
        ("dte", lambda day, *_: (day - TODAY).days, lambda value: value + 30, "days_disagree"),
        ("delta", delta, lambda value: value / 2, "deltas_disagree"),
        ("forward", lambda day, *_: samples.forward(day), lambda value: value * 1.01, "forwards_disagree"),
        ("rate", lambda *_: 4.0, lambda value: value * 2, "rates_disagree"),
    ],
)
def test_a_column_that_contradicts_the_quotes_is_named(name, right, wrong, code):
    assert codes(read(with_column(name, right))) == []
    assert codes(read(with_column(name, lambda *option: wrong(right(*option))))) == [code]


def test_days_may_be_trading_days():
    assert codes(read(with_column("dte", lambda day, *_: np.busday_count(TODAY, day)))) == []


def test_one_vol_for_all_options_does_not_hide_their_last_prices():
    rows = ([*row[:5], round(row[5] + 0.25, 2), 0.35] for row in ROWS)
    assert codes(read(to_text([[*HEADER[:5], "last", "volatility"], *rows]))) == ["last_prices"]


def test_guesses_and_implausible_results_are_flagged():
    assert codes(read(flat(f"{TODAY} 10:00", SOON, [1.25, 7.25], "note"))) == ["time_of_day_assumed"]
    assert "expires_today" in codes(read(flat(TODAY, [TODAY, date(2026, 3, 6)], [0.25, 51], "note")))
    assert "implausible_rate" in codes(read(to_text([HEADER, *CALLS]), rate=0.25))
    assert "implausible_forward" in codes(read("Strike,1M,1Y\nForward,100,150\n100,20,21\n110,20,21\n", spot=100))
    assert "strike_scale_assumed" in codes(read("Tenor,90,100,110\n1M,22,20,19\n", spot=108))


def test_units_are_found_with_one_side_only():
    thousandths = read(to_text([HEADER, *([*row[:3], row[3] * 1000, *row[4:]] for row in CALLS)]))
    assert thousandths["quotes"] == read(to_text([HEADER, *CALLS]))["quotes"]
    assert "strike_scale_assumed" in codes(thousandths)
    large = [[TODAY, SPOT * 50, row[2], row[3] * 50, row[4], row[5] / SPOT, row[6] / SPOT] for row in CALLS]
    coin = read(to_text([HEADER, *large]))
    assert "premium_unit_assumed" in codes(coin)
    assert coin["quotes"][0]["bid"] == pytest.approx(50 * CALLS[0][5])


def test_of_several_snapshots_one_is_read():
    morning, noon = (
        flat(f"{TODAY} {hour}:00", SOON, [days, days + 6], "note", root="SPX")
        for hour, days in ((10, 1.25), (12, 7 / 6))
    )
    both = morning + noon.split("\n", 1)[1]
    assert (read(both)["quotes"], codes(read(both))) == (read(noon)["quotes"], ["several_times"])
    assert read(both, valuation_time=f"{TODAY}T10:00-05:00")["quotes"] == read(morning)["quotes"]
    with pytest.raises(pv.InvalidInput, match="must not be before"):
        read(both, valuation_time=f"{TODAY}T09:00-05:00")


def test_a_few_stale_quotes_are_not_a_second_day():
    chain = read(to_text([HEADER, ["2026-01-02", *ROWS[0][1:]], *ROWS[1:]]))
    assert (chain["dropped"][0]["reason"], chain["market"]["valuation_time"][:10]) == ("other_day", str(TODAY))


def test_cboes_feed_is_stamped_in_utc():
    data = case_of("cboe_delayed.json").data.replace(b"2023-09-21 03:17:42", b"2023-09-20 18:30:00")
    assert read(data)["market"]["valuation_time"] == "2023-09-20T14:30:00-04:00"
