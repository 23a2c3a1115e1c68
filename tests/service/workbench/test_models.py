"""Models with steps, jumps, a speed and several factors, in all three views."""

import numpy as np
import pytest
from playwright.sync_api import expect

import polyvol as pv
from tests.service.workbench.browser import numbers, rounded

DATES = ["2026-01-14", "2026-01-28", "2026-01-29T16:00:00-04:00", "2026-12-18"]  # the first has passed
STATE = {
    "model.sigma": "3m: 0.9, 1y: 0.6",
    "factor2": "stein_stein",
    "jumps": "merton",
    "speed": "\n".join(f"{date}\t{speed}" for date, speed in zip(DATES, [9, 1, 4, 1], strict=True)),  # as if pasted
    "market.valuation_time": "2026-01-15T10:00+01:00",
    "market.dividends": "2026-02-09: 0.8\n4m: 1%",
    "maturities": "2026-06-19",
    "strikes": "90, 110",
    "greeks": "dividend_rho",
}
MODEL = pv.Composite(
    factors=[
        pv.Heston(v0=0.04, kappa=2, theta=0.05, sigma=pv.Steps(times=[0.25, 1], values=[0.9, 0.6]), rho=-0.65),
        pv.SteinStein(vol0=0.19, kappa=2, theta=0.18, sigma=0.28, rho=-0.65),
    ],
    jumps=pv.MertonJumps(intensity=0.5, mean=-0.1, std=0.1),
    speed=pv.Steps(times=DATES, values=[9, 1, 4, 1]),
)
DIVIDENDS = [pv.Dividend(time="2026-02-09", amount=0.8), pv.Dividend(time=1 / 3, amount=1)]
MARKET = pv.Market(spot=100, rate=0.02, dividends=DIVIDENDS, valuation_time=STATE["market.valuation_time"])


def test_a_whole_model_is_priced_drawn_and_expanded(tab):
    rows = tab.visit(STATE | {"sensitivities": "all"}).download()
    call = pv.European(side="call", expiry="2026-06-19", strikes=[90, 110])
    expected = pv.Pricer().price(MODEL, MARKET, call, greeks=["dividend_rho"], sensitivities="all", units="trader")
    columns = {"price": expected.price, **expected.greeks} | {f"d_{k}": v for k, v in expected.sensitivities.items()}
    for name, values in columns.items():
        assert [float(row[name]) for row in rows] == pytest.approx(values, rel=1e-9), name
    tab.page.get_by_role("combobox", name="Greek to draw").select_option(label="∂/∂σ (Factor 1, to 3m)")
    assert "(Factor 1, to 3m) against Strike" in tab.chart("Greeks").get_attribute("aria-label")

    # Both charts have the fast day where the service has it.
    start, end, last = (MARKET.years_to(date) for date in (DATES[1], DATES[2], call.expiry))
    place = np.sqrt((start + end) / 2 / last)
    assert tab.readout("Steps", place) == ["13d to 14.5d", "4"]
    straddles = [pv.European(side="call", maturity=years, forward=100, strikes=[100]) for years in (start, end)]
    market = pv.Market(spot=100, valuation_time=MARKET.valuation_time)
    near, far = (pv.Pricer().price(MODEL, market, each).implied_vol[0] ** 2 * each.maturity for each in straddles)
    forward_vol = 100 * np.sqrt((far - near) / (end - start))
    assert numbers(tab.readout("Forward vols", place)[1:]) == pytest.approx([forward_vol], abs=0.01)

    tab.page.get_by_role("link", name="Expansion").click()
    tab.type("maturity", "2026-06-19").type("strike", "110").wait()
    assert float(tab.figure("Cosine")) == pytest.approx(expected.price[1], abs=1e-3)
    assert tab.coloured_pixels("Densities") > 50

    for key, text, message in [
        ("speed", "1m: 1\n2m: 1\n3m: -1", "Entry 3"),
        ("speed", "2m: 1\n1m: 1", "increase"),
        ("speed", "2026-02-01T16:00:00", "two values"),
        ("factor2.rho", "3", "1"),
        ("jumps.std", "1m: 0.1, 2m: 7", "Entry 2"),
        ("market.dividends", "1m: 500", "spot"),
        ("market.valuation_time", "", "date"),
    ]:
        errors = tab.visit(STATE | {"maturities": "1m", key: text}, "failed").errors()
        assert errors.keys() == {key}
        assert message in errors[key]
        expect(tab.field(key)).to_be_visible()  # its fold has opened


def test_parts_and_steps_are_added_and_removed_by_keyboard(tab):
    page, plain = tab.page, tab.visit({"maturities": "1y", "strikes": "100"}).table("Prices")
    expect(page.get_by_role("heading", name="Steps")).to_be_hidden()
    toggle = page.get_by_role("button", name="Steps in σ")
    toggle.press("Enter")
    expect(toggle).to_have_attribute("aria-pressed", "true")
    assert tab.wait().table("Prices")["Price"] == plain["Price"]  # two steps of the same value
    page.keyboard.press("Shift+Tab")
    page.keyboard.press("Control+End")
    page.keyboard.type("\n2y: 1")
    for _ in range(2):  # off by mistake, and on again
        toggle.press("Enter")
    expect(tab.field("model.sigma")).to_have_value("3m: 0.55\n1y: 0.55\n2y: 1")
    toggle.press("Enter")

    for title in ("Second factor", "Third factor"):
        page.locator("summary", has_text=title).press("Enter")
        page.keyboard.press("Tab")
        page.keyboard.press("ArrowDown")
    assert [factor["v0"] for factor in tab.wait().request()["model"]["factors"]] == [0.04, 0.01, 0.01]
    assert tab.choose("factor2", "").wait().request()["model"]["type"] == "heston"


def test_a_fit_with_steps_is_drawn_and_carried_whole_by_a_link(tab, new_tab):
    options = {"fit.factor2": "heston", "fit.jumps": "kou", "fit.term_structure": "full", "fit.weighting": "spread"}
    tab.visit({"view": "calibrate", "chain": "sample", "file.dividends": "2026-03-02: 12"} | options)
    request = tab.request()
    assert request["model"] == {"type": "composite", "factors": [{"type": "heston"}] * 2, "jumps": {"type": "kou"}}
    fit = tab.page.request.post(f"{tab.url}/v1/calibrate", data=request).json()
    assert tab.table("Parameters: Time")["Value"][0].startswith("5 steps")
    assert numbers(tab.readout("Steps", 0.99)[1:]) == pytest.approx(fit["model"]["speed"]["values"][-1:], rel=1e-3)
    last = fit["expiries"][-1]
    vols = [100 * last["forward_vol"], 100 * last["market_forward_vol"]]
    assert numbers(tab.readout("Forward vols", 0.99)[1:]) == pytest.approx(vols, abs=0.01)

    other = new_tab()
    other.page.goto(tab.press("Send to Price").wait().copied("Copy link"))
    carried = other.wait().request()
    assert carried["market"]["dividends"] == [{"time": "2026-03-02", "amount": 12}]
    assert rounded(carried["model"], 8) == rounded(fit["model"], 8)
    fitted = [quote["model_vol"] for quote in fit["quotes"] if quote["strike"] == 4000]
    repriced = [float(row["implied_vol"]) for row in other.download() if row["strike"] == "4000"]
    assert repriced == pytest.approx([fitted[0], fitted[1], fitted[3]], abs=2e-4)
