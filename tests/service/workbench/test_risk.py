"""The Risk view, against Black's formula and the library called directly."""

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.special import ndtr

import polyvol as pv
from tests.service.workbench.browser import MARKUP, drop, numbers
from tests.service.workbench.test_pricing import MODEL, library

BOOK = "id,quantity,type,side,maturity,strike\nshort,-1000,european,put,6m,95\nhedge,-200,,,,"
STATE = {"view": "risk", "positions": BOOK, "risk.spots": "-10%, 0, 10%", "risk.vols": "0, 5%"}


def black_book(spot, vol):
    """BOOK's value at a rate of 2%."""
    forward, deviation = spot * np.exp(0.01), vol * np.sqrt(0.5)
    d1 = np.log(forward / 95) / deviation + deviation / 2
    return -1000 * np.exp(-0.01) * (95 * ndtr(deviation - d1) - forward * ndtr(-d1)) - 200 * spot


def test_a_typed_book_gets_totals_vega_by_tenor_and_scenarios(tab):
    (vol,) = library(pv.European(side="put", maturity=0.5, strikes=[95]), MODEL).implied_vol
    value = black_book(100, vol)
    delta = (black_book(100.01, vol) - black_book(99.99, vol)) / 0.02
    vega = (black_book(100, vol + 1e-4) - black_book(100, vol - 1e-4)) / 0.02
    tab.visit(STATE)
    assert numbers(map(tab.figure, ("Value", "Delta", "Vega"))) == pytest.approx([value, delta, vega], rel=1e-3)
    assert tab.page.locator(".notice, .doubted").count() == 0
    assert tab.table("Positions")["Contract"] == ["European put 95, 6m", "The underlying"]

    tenor, bar = tab.readout("By tenor", 0.5)
    assert (tenor, *numbers([bar])) == ("6m", pytest.approx(vega, rel=1e-3))
    assert tab.coloured_pixels("By tenor") > 1000

    pnl = {move: [black_book(100 + move, vol + shift) - value for shift in (0.05, 0)] for move in (-10, 0, 10)}
    vols, *cells = tab.table("Profit and loss").values()
    assert vols == ["+5%", "0%"]
    np.testing.assert_allclose([numbers(column) for column in cells], list(pnl.values()), atol=1)
    assert numbers(tab.readout("Profit and loss", 0.01)) == pytest.approx([-10, *pnl[-10][::-1]], abs=1)
    colours = tab.page.locator(".heat").evaluate_all("(all) => all.map((each) => getComputedStyle(each).background)")
    assert len(set(colours)) == 6

    # What is taken away is what is shown.
    rows = tab.download("Download these")
    answer = tab.page.request.post(f"{tab.url}/v1/risk", data=tab.request()).json()
    assert [float(row["pnl"]) for row in rows] == pytest.approx([each["pnl"] for each in answer["scenarios"]])
    assert sum(float(row["value"]) for row in tab.download()) == pytest.approx(answer["value"])


def test_no_total_hides_a_hole(tab):
    rows = ["SPX,good,10,european,call,1y,100", f"SPX,{MARKUP},10,european,call,2025-01-17,100", "NDX,far,5,,,,"]
    text = "\n".join(["underlying,id,quantity,type,side,expiry,strike", *rows])
    state = {"view": "risk", "risk.spots": "0, 5%", "risk.vols": "-50%, 0", "market.valuation_time": "2026-01-15"}
    assert "SPX, NDX" in drop(tab.visit(state, "empty"), "book.csv", text).wait("failed").errors()["risk.underlying"]

    tab.type("risk.underlying", "SPX").wait()
    expect(tab.page.get_by_role("heading", name="3 positions on SPX")).to_contain_text("2 missing from the totals")
    assert tab.page.locator(".headline .doubted").count() == 6
    warnings = tab.page.locator(".result").inner_text()
    assert MARKUP in warnings and "far" in warnings and "vol −50%" in warnings
    assert tab.page.locator("main img").count() == 0
    assert [bool(row.get("error")) for row in tab.download()] == [False, True, True]
    _, _, up = tab.table("Profit and loss").values()
    assert numbers(up[:1])[0] > 0 and up[1] == "–"  # a vol below zero fails that scenario alone
    assert tab.page.locator(".heat .doubted").count() == 2

    tab.press("Type positions instead").type("positions", BOOK.replace("95", "ninety")).wait("failed")
    assert "row 2" in tab.errors()["positions"].lower()
    for key, typed in {"risk.spots": "-5, 5", "risk.tenors": "1y, 1m", "model.rho": "3"}.items():
        assert tab.visit(STATE | {key: typed}, "failed").errors().keys() == {key}


def test_dates_that_can_be_read_two_ways_are_asked_about(tab):
    state = {"positions": "quantity,type,side,expiry,strike\n2,european,put,03/04/2026,95", "risk.multiplier": "100"}
    tab.visit(STATE | state | {"market.valuation_time": "2026-01-15"}, until=None)
    expect(tab.page.locator(".notice")).to_contain_text("Dates")
    tab.page.evaluate("for (const each of document.querySelectorAll('details')) each.open = true")
    shown = tab.choose("risk.date_order", "day_first").wait().table("Positions")
    assert (shown["Contract"], shown["Quantity"]) == (["European put 95, 2026-04-03"], ["200"])


def test_the_totals_stay_when_the_scenarios_are_stopped(tab):
    tab.stall("scenarios", {"progress": {"fraction": 0.3}})
    tab.visit(STATE, until="busy")
    expect(tab.page.get_by_role("progressbar", name="work")).to_have_attribute("value", "0.3")
    value = tab.figure("Value")
    assert tab.press("Stop").wait("stopped").page.evaluate("window.wasStopped")
    expect(tab.page.locator(".card").first).to_have_css("opacity", "1")
    expect(tab.page.get_by_role("button", name="Download these")).to_be_disabled()
    assert tab.press("Start again").wait().figure("Value") == value
    assert len(tab.table("Profit and loss")) == 4


def test_a_fit_is_sent_to_risk_and_gets_an_example_at_its_spot(tab):
    tab.visit({"view": "calibrate", "chain": "sample", "risk.spots": "0, 5%", "risk.vols": "0"})
    fitted = numbers(tab.table("Parameters")["Value"])
    request = tab.press("Send to Risk").wait("empty").press("Use an example").wait().request()
    (underlying,) = request["underlyings"].values()
    assert list(underlying["model"].values())[1:] == pytest.approx(fitted, rel=1e-3)
    assert (underlying["market"]["spot"], request["basis"]) == (4000, "sticky_strike")
    assert request["positions"][1]["contract"]["strikes"] == [3800]
    assert tab.page.locator(".notice").count() == 0
