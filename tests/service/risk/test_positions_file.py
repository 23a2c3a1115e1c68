"""Files of positions, as people keep them."""

import io
import json
from datetime import datetime

import pytest
from openpyxl import Workbook

import polyvol as pv
from polyvol_service.runtime.settings import Settings
from polyvol_service.schemas.problems import Problem, as_problem
from polyvol_service.schemas.risk import PositionsQuery
from polyvol_service.tasks.positions_file import read_positions
from tests.service.support import faults

PUT = {"type": "european", "side": "put", "strikes": [1250.5], "expiry": "2026-03-20"}


def read(data, **query):
    found = read_positions(data.encode() if isinstance(data, str) else data, PositionsQuery(**query), None)
    return found["positions"], [each["code"] for each in found["warnings"]]


def workbook(*rows):
    book, stream = Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(stream)
    return stream.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        "underlying,quantity,type,side,strikes,expiry\nX,-1500,european,put,1250.5,2026-03-20",
        'My book\n\nUnderlying,Qty,Type,Put/Call,Strike Price,Expiration\nX,"(1,500)",European,P,"1,250.50",03/20/2026',
        "underlying;quantity;type;side;strike;maturity\nX;-1.500;european;put;1.250,5;20.03.2026",
        "underlying\tquantity\tmultiplier\ttype\tside\tstrike\texpiry\nX\t-15\t100\teuropean\tput\t1250.5\t20 Mar 2026",
        workbook(
            ["underlying", "quantity", "type", "side", "strike", "expiry"],
            ["X", -1500, "european", "put", 1250.5, datetime(2026, 3, 20)],
        ),
        json.dumps([{"underlying": "X", "quantity": -1500, **PUT}]),
        json.dumps({"positions": [{"underlying": "X", "quantity": -15, "multiplier": 100, "contract": PUT}]}),
    ],
    ids=["plain", "american", "german", "tabs", "xlsx", "flat json", "request"],
)
def test_one_position_in_many_spellings(data):
    ([position], warnings) = read(data)
    assert position | {"id": None} == {"id": None, "underlying": "X", "quantity": -1500, "contract": PUT}
    assert not warnings


def test_symbols_give_the_underlying_the_style_and_the_hour():
    text = "symbol,quantity\nAAPL  260320C00250000,2\nSPXW260320P06000000,-1\nSPX260320P06000000,1\nAAPL,300"
    (stock, weekly, monthly, shares), warnings = read(text, multiplier=100)
    assert (stock["underlying"], stock["quantity"], stock["id"]) == ("AAPL", 200, "AAPL  260320C00250000")
    assert stock["contract"] == {
        "type": "american",
        "side": "call",
        "strikes": [250],
        "expiry": "2026-03-20T16:00:00-04:00",
    }
    assert (weekly["underlying"], weekly["contract"]["type"]) == ("SPX", "european")
    assert [each["contract"]["expiry"][11:16] for each in (weekly, monthly)] == ["16:00", "09:30"]
    assert (shares, warnings) == ({"underlying": "AAPL", "id": "row 5", "quantity": 300}, [])
    assert read(text)[1] == ["multiplier_assumed"]


def test_a_brokers_sides_and_types():
    text = "symbol,side,quantity,type,strike,expiry,desk\nX,short,5,call,100,1m,a\nX,long,7,stock,,,b"
    (call, shares), warnings = read(text)
    assert (call["quantity"], shares["quantity"], "contract" in shares) == (-5, 7, False)
    assert call["contract"] == {"type": "european", "side": "call", "strikes": [100], "maturity": 1 / 12}
    assert warnings == ["exercise_assumed", "unused_columns"]


@pytest.mark.parametrize(
    "text",
    [
        "symbol,quantity,Buy/Sell\nX260320C00260000,5,S",
        "symbol,quantity,side\nX260320C00260000,5,S",
        "Symbol,Position,Quantity\nX260320C00260000,Short,5",
        "symbol,qty,type,action\nX 20MAR26 260 C,5,OPT,SOLD",
        "symbol,qty,term\nX260320C00260000,-5,Long",
        "underlying,side,right,qty,strike,expiry,exercise\nX,Sell,C,5,260,2026-03-20,American",
        "underlying,type,style,qty,strike,expiry\nX,call,american,-5,260,2026-03-20",
        "underlying,type,kind,style,qty,strike,expiry\nX,option,call,american,-5,260,2026-03-20",
    ],
)
def test_a_short_american_call_is_never_read_as_long_or_european_or_shares(text):
    [position], _ = read(text)
    terms = [position["contract"][name] for name in ("type", "side", "strikes")]
    assert (position["underlying"], position["quantity"], *terms) == ("X", -5, "american", "call", [260])


@pytest.mark.parametrize("last", ["Total,7", "Grand Total:,7", "Account total,"])
def test_a_line_of_totals_is_no_position(last):
    positions, warnings = read(f"id,quantity\ntotal return,7\n{last}", underlying="X")
    assert ([each["id"] for each in positions], warnings) == (["total return"], ["totals_skipped"])


@pytest.mark.parametrize("name", ["AAPL", "C", "BRK.B", "7203.T", "000300.SH", "SX5E", "S&P 500", "1COV"])
def test_shares_in_a_brokers_file(name):
    assert read(f"symbol,qty,type,strike\n{name},5,STK,0")[0] == [{"underlying": name, "id": "row 2", "quantity": 5}]


@pytest.mark.parametrize(
    ("cells", "terms"),
    [
        (
            {"type": "bermudan", "side": "put", "strike": 90, "exercise": "3m; 0.5; 2027-01-15"},
            {"exercise": [0.25, 0.5, "2027-01-15"]},
        ),
        (
            {
                "type": "asian",
                "side": "put",
                "average": "Geometric",
                "strike": 90,
                "fixings": "0.25 0.5",
                "past_fixings": 91.5,
            },
            {"fixings": [0.25, 0.5], "past_fixings": [91.5]},
        ),
        ({"type": "piecewise linear", "maturity": 1, "points": "[[80, 0], [90, 1]]"}, {"points": [[80, 0], [90, 1]]}),
        (
            {
                "type": "variance_swap",
                "maturity": 1,
                "strike": "4%",
                "observations": 252,
                "accrued.time": "6m",
                "accrued.variance": 0.03,
            },
            {"strikes": [0.04], "observations": 252, "accrued": {"time": 0.5, "variance": 0.03}},
        ),
        (
            {
                "type": "autocallable",
                "observations": "1|2",
                "call_level": "100%",
                "coupon": "5%",
                "knock_in": 0.6,
                "memory": "yes",
                "strike": 0.9,
            },
            {"call_level": 1, "coupon": 0.05, "memory": True, "strike": 0.9},
        ),
        ({"type": "touch", "maturity": 1, "upper": 120, "pays": "on hit"}, {"pays": "on_hit"}),
    ],
    ids=lambda each: each.get("type", ""),
)
def test_terms_of_every_shape_fit_in_a_cell(cells, terms):
    text = ",".join(["quantity", *cells]) + "\n1," + ",".join(f'"{cell}"' for cell in cells.values())
    ([position], _) = read(text, underlying="X")
    assert {name: position["contract"][name] for name in terms} == terms


def test_a_basket_takes_one_correlation_for_all_pairs():
    text = "quantity,underlyings,correlation,type,side,weights,strike,maturity\n1,A B,0.5,basket,call,1 -1,0,1y"
    ([position], _) = read(text, underlying="X")
    assert (position["underlyings"], position["correlation"]) == (["A", "B"], [[1, 0.5], [0.5, 1]])


@pytest.mark.parametrize(
    ("text", "field", "words"),
    [
        ("a,b\n1,2", "file", "quantity"),
        (workbook(["quantity", "multiplier"], [1, "=10*10"]), "file", "B2"),
        ("quantity,strike\nmany,1", "row 2: quantity", "not a number"),
        ("quantity,side,strike,expiry\n1,put,90,03/04/2026", "row 2: expiry", "date_order"),
        ("quantity,side,strike,expiry\n1,put,90%,1y", "row 2: strike", "percentage"),
        ("quantity,side,strike,expiry\n1,put,90;95,1y\n1,put,9,1y", "row 2: strike", "one strike"),
        ("quantity,side,strike,expiry,lower\n1,put,90,1y,80", "row 2: lower", "not a known field"),
        ("quantity,side,expiry\n1,put,1y", "row 2: strike", "required"),
        ("quantity,type,maturity\n1,swaption,1", "row 2: type", "european"),
        ("quantity,type,strike\n1,stock,5", "row 2: type", "european"),
        ("quantity,multiplier\n1,0", "row 2: multiplier", "between"),
        ("quantity,side\n-1,long", "row 2: direction", "negative"),
        ("quantity,b/s\n1,x", "row 2: direction", "short"),
        ("symbol,qty,description\nX,-5,X 03/20/2026 260.00 C", "row 2", "as shares"),
        ("quantity\n5%", "row 2: quantity", "percentage"),
        ("symbol,quantity\nAAPL261320C00260000,1", "row 2: symbol", "neither"),
        ("symbol,quantity\nAAPL Jan 250 Put,1", "row 2: symbol", "neither"),
        ("symbol,quantity,type\nAAPL260320C00260000,1,put", "row 2: side", "is a call"),
        ("quantity,id\n1,000,a", "row 2", "more cells"),
        ("underlying,symbol,quantity\nAAPL,AAPL Jan 250 C,1", "row 2: symbol", "neither"),
        ("symbol,quantity\nBTC-27MAR26,1", "row 2: symbol", "future"),
        ("quantity,qty,Quantity\n1,1,1", "file", "several columns"),
        ("quantity,type,fixings\n1,asian," + "0.1 " * 80, "row 2: fixings", "JSON"),
    ],
    ids=lambda each: each[:30] if isinstance(each, str) else "xlsx",
)
def test_a_fault_names_its_row_and_column(text, field, words):
    with pytest.raises((Problem, pv.InvalidInput)) as caught:
        read(text, underlying="X")
    assert words in dict(as_problem(caught.value).faults)[field]


def test_the_route_reads_a_file_and_names_faulty_rows(client):
    found = client.post("/v1/positions?underlying=X", content="quantity,type\n5,\n-2,shares").json()
    assert [each["quantity"] for each in found["positions"]] == [5, -2]
    assert list(faults(client.post("/v1/positions", content="quantity,id\n5,a\n6,b"))) == [
        "row 2: underlying",
        "row 3: underlying",
    ]


def test_a_long_sheet_counts_only_if_it_holds_positions():
    def beside(*long_header):
        book, stream = Workbook(), io.BytesIO()
        other = book.create_sheet()
        for sheet, rows in ((book.active, [["underlying", "quantity"], ["X", 5]]), (other, [long_header])):
            for row in rows:
                sheet.append(row)
        for _ in range(500):
            other.append(["X", 1])
        book.save(stream)
        return read_positions(stream.getvalue(), PositionsQuery(), Settings(max_positions=300))

    assert len(beside("day", "visitors")["positions"]) == 1
    with pytest.raises(Problem, match="POLYVOL_MAX_POSITIONS"):
        beside("underlying", "quantity")
