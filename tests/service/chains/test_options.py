"""Any table can be read by naming its columns and units, and a refusal lists all that is missing."""

import json

import numpy as np
import pytest

import polyvol as pv
from tests.service.chains import samples
from tests.service.chains.exports import case_of, smile
from tests.service.chains.samples import EXPIRIES, SPOT, TODAY, read, to_text, to_workbook

HEADER, *ROWS = samples.long_rows()
CLEAN = to_text([HEADER, *ROWS])
FOREIGN = ["päivä", "kohde", "erä", "toteutus", "laji", "osto", "myynti"]
FIELDS = ["valuation_time", "spot", "expiry", "strike", "side", "bid", "ask"]
PAIRED = [[*call[:4], *call[5:], *put[5:]] for call, put in zip(ROWS[::2], ROWS[1::2], strict=True)]
WHEN = {"spot": SPOT, "valuation_time": str(TODAY)}


def codes(chain):
    return [notice["code"] for notice in chain["warnings"]]


def faults(data, **options):
    with pytest.raises(pv.InvalidInput) as caught:
        read(data, **options)
    return caught.value.faults


WAYS_ON = {
    "unknown headings": (to_text([FOREIGN, *ROWS]), {"columns": dict(zip(FIELDS, FOREIGN, strict=True))}),
    "some unknown headings": (
        to_text([["Spot", SPOT], ["Date", TODAY], ["expiry", "q1", "side", "zz", "q3"], *(row[2:] for row in ROWS)]),
        {"columns": {"strike": "q1", "bid": "zz", "ask": "q3"}},
    ),
    "months for expiries": (
        to_text([HEADER, *([*row[:2], f"{row[2]:%Y%m}", *row[3:]] for row in ROWS)]),
        {"expiry": ",".join(map(str, EXPIRIES))},
    ),
    "unknown keys": (
        json.dumps({"rivit": [dict(zip(FOREIGN, row, strict=True)) for row in ROWS]}, default=str),
        {"columns": dict(zip(FIELDS, FOREIGN, strict=True))},
    ),
    "no header": (to_text(ROWS), {"columns": {field: f"#{at}" for at, field in enumerate(FIELDS, 1)}}),
    "repeated headings": (
        to_text([[*HEADER[:4], "o", "m", "o", "m"], *PAIRED]),
        {"columns": {"call_bid": "o", "call_ask": "M", "put_bid": "o#2", "put_ask": "m#2"}},
    ),
    "a misleading heading": (
        to_text([[*HEADER, "forward"], *([*row, 12.5] for row in ROWS)]),
        {"columns": {"forward": ""}},
    ),
    "strikes in tenths": (
        to_text([HEADER, *([*row[:3], row[3] * 10, *row[4:]] for row in ROWS)]),
        {"strike_scale": 0.1},
    ),
    "premiums of 100 shares": (
        to_text([HEADER, *([*row[:5], round(row[5] * 100), round(row[6] * 100)] for row in ROWS)]),
        {"premium_scale": 0.01},
    ),
    "two sheets that disagree": (
        to_workbook(a=[HEADER, *([*row[:5], row[5] * 1.1, row[6] * 1.1] for row in ROWS)], b=[HEADER, *ROWS]),
        {"sheet": "b"},
    ),
}


@pytest.mark.parametrize("name", WAYS_ON)
def test_a_refused_table_has_a_way_on(name):
    data, options = WAYS_ON[name]
    try:
        assert read(data)["warnings"]
    except pv.InvalidInput as refusal:
        assert next(iter(options)) in str(refusal)
    chain = read(data, **options)
    assert (chain["quotes"], chain["warnings"]) == (read(CLEAN)["quotes"], [])


def test_a_matrix_with_no_header_takes_a_list_of_expiries():
    case = case_of("headerless_matrix.txt")
    chain = read(case.data, expiry="1M,3M,1Y", **case.options)
    assert (1.0, 1900.0, 0.3715) in smile(chain)
    assert len(chain["quotes"]) + len(chain["dropped"]) == 3 * len(case.data.splitlines())


def test_a_matrix_may_hold_prices():
    def matrix(side):
        return [
            ["Strike", *EXPIRIES],
            *([k, *(samples.price(day, k, side) for day in EXPIRIES)] for k in samples.STRIKES),
        ]

    expected = [(samples.years(day), k, samples.vol(day, k)) for day in EXPIRIES for k in samples.STRIKES]
    both = to_text([["Call prices"], *matrix("call"), ["Put prices"], *matrix("put")])
    np.testing.assert_allclose(smile(read(both, **WHEN)), expected, rtol=1e-6)
    rates = {"rate": samples.RATE, "dividend_yield": samples.DIVIDEND_YIELD}
    np.testing.assert_allclose(
        smile(read(to_text(matrix("put")), columns={"put_price": "*"}, **rates, **WHEN)), expected
    )


def test_matrices_under_one_another_keep_their_own_expiries():
    chain = read("Strike,1M,2M\n90,21,22\n100,20,21\nStrike,1Y,2Y\n90,23,24\n100,22,23\n", spot=100)
    assert [(time, vol) for time, k, vol in smile(chain) if k == 90] == [
        (1 / 12, 0.21),
        (2 / 12, 0.22),
        (1, 0.23),
        (2, 0.24),
    ]


def test_columns_say_what_the_rows_of_a_matrix_are():
    chain = read(",30,60\n90,21,22\n100,20,21\n", spot=100, maturity_unit="days", columns={"strike": "#1"})
    assert smile(chain)[0] == (30 / 365, 90, 0.21)


def test_a_named_column_of_vols_is_fitted_in_place_of_the_prices():
    data = to_text([[*HEADER, "mine"], *([*row, 0.25] for row in ROWS)])
    assert {quote["implied_vol"] for quote in read(data, columns={"implied_vol": "mine"})["quotes"]} == {0.25}


def test_one_refusal_lists_everything_that_is_missing():
    assert faults(case_of("barchart_futures.csv").data).keys() == {"expiry", "spot", "valuation_time"}
    data = "symbol;expiry;strike;iv\n" + "A;03/04/2026;2,000;3\nB;03/04/2026;2,000;3\n" * 4
    assert faults(data).keys() == {"date_order", "decimal", "vol_unit", "underlying", "valuation_time", "spot"}
    assert faults(to_text([FOREIGN, *ROWS])).keys() == {"file", "columns", "expiry", "spot", "valuation_time"}
    with pytest.raises(pv.InvalidInput) as caught:
        read(WAYS_ON["some unknown headings"][0])
    assert caught.value.reading["columns"] == {"expiry": "expiry", "side": "side"}
    assert "'nope' for strike" in faults(CLEAN, columns={"strike": "nope"})["columns"]
    assert "suggest 2020-07-02" in faults(case_of("barchart_pipe_symbol.csv").data)["valuation_time"]


@pytest.mark.parametrize(
    "option",
    [
        {"dividend_yield": 0.01},
        {"expiry": "2026-03-06"},
        {"underlying": "SPX"},
        {"sheet": "a"},
        {"date_order": "day_first"},
        {"vol_unit": "percent"},
        {"rate_unit": "percent"},
        {"maturity_unit": "days"},
        {"delta_convention": "spot"},
    ],
    ids=lambda option: next(iter(option)),
)
def test_an_option_that_changes_nothing_says_so(option):
    chain = read(CLEAN, **option)
    assert chain["quotes"] == read(CLEAN)["quotes"]
    assert [(each["code"], *each["options"]) for each in chain["warnings"]] == [("unused_option", *option)]


def test_expiry_time_lengthens_the_maturities_and_gives_the_file_its_zone():
    chain = read(CLEAN.replace(str(TODAY), f"{TODAY} 10:00"), expiry_time="17:30 Europe/Berlin")
    assert chain["market"]["valuation_time"] == "2026-01-14T10:00:00+01:00"
    hours = [
        24 * (365 * term["maturity"] - (day - TODAY).days)
        for term, day in zip(chain["expiries"], EXPIRIES, strict=True)
    ]
    np.testing.assert_allclose(hours, [7.5, 6.5, 7.5])  # June is in summer time


def test_the_route_takes_columns_and_dividends_as_pairs_or_json(client):
    data, named = to_text([FOREIGN, *ROWS]), dict(zip(FIELDS, FOREIGN, strict=True))
    refusal = client.post("/v1/quotes", content=data).json()
    assert refusal["headings"] == FOREIGN and "'toteutus'" in refusal["detail"]
    assert {"columns", "spot", "expiry"} <= {fault["field"] for fault in refusal["errors"]}
    paid = [{"time": "2026-02-09", "amount": 5.0}, {"time": 0.5, "amount": 6.0}]
    for query in (
        {"columns": json.dumps(named), "dividends": json.dumps(paid)},
        {"columns": ",".join(map(":".join, named.items())), "dividends": "2026-02-09:5,0.5:6"},
        {"columns": [*map("=".join, named.items())], "dividends": ["2026-02-09=5", "0.5=6"]},
    ):
        chain = client.post("/v1/quotes", content=data, params=query).json()
        assert (chain["reading"]["columns"], chain["market"]["dividends"]) == (named, paid)
    for name, text in (("columns", "strike"), ("columns", "colour:red"), ("dividends", "soon:1"), ("dividends", "[1]")):
        assert client.post("/v1/quotes", content=data, params={name: text}).json()["errors"][0]["field"] == name
