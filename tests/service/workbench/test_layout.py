"""What is on the first screen, and that messages speak of the page and cover none of it."""

import json

from playwright.sync_api import expect

from tests.service.support import ROOT
from tests.service.workbench.browser import drop

FITTED_LINK = json.loads((ROOT / "tests" / "data" / "workbench_links.json").read_text(encoding="utf-8"))[-1]["link"]
# The controls in sight that have something else on top of them.
COVERED = """() => [...document.querySelectorAll("input, textarea, select, button, a")].filter((each) => {
    const { x, y, width, height } = each.getBoundingClientRect();
    const top = document.elementFromPoint(x + width / 2, y + height / 2);
    const message = top?.closest(".view-alert, .toast, .progress, .service-status");
    return each.checkVisibility({ visibilityProperty: true }) && message && !message.contains(each);
}).map((each) => each.outerHTML)"""


def test_the_contract_the_spot_and_the_price_are_on_the_first_screen_beside_a_folded_fit(tab):
    tab.page.set_viewport_size({"width": 1400, "height": 900})
    tab.page.goto(f"{tab.url}/{FITTED_LINK}")
    price = tab.wait().page.locator(".headline dd").first
    for each in (tab.field("contract"), tab.field("strikes"), tab.field("market.spot"), price, tab.chart("Prices")):
        expect(each).to_be_in_viewport(ratio=1)
    assert tab.field("model.v0").count() == 0
    tab.page.locator("summary", has_text="Heston + Heston + Kou jumps").click()
    expect(tab.type("market.spot", "250").wait().field("model.v0")).to_be_visible()  # it stays as the user left it

    # The longest form leaves room too. With no spot, nothing is priced meanwhile.
    tab.type("market.spot", "")
    for kind in tab.options("contract"):
        expect(tab.choose("contract", kind).field("market.spot")).to_be_in_viewport(ratio=1)


def test_messages_name_the_controls_of_the_page_and_cover_none(tab):
    tab.visit({"method": "cosine", "contract": "touch", "maturities": "1m"})
    expect(tab.page.locator(".notice")).to_contain_text("set “Method” to Auto")
    tab.visit({"maturities": "1m", "strikes": "90, 100"}).press("Copy link")
    refusal = {"field": "contracts", "message": "has 9 units of work, and the limit is 8 (POLYVOL_MAX_WORK)"}
    tab.page.route("**/v1/price", lambda route: route.fulfill(status=422, json={"detail": "", "errors": [refusal]}))
    assert tab.type("market.spot", "101").wait("failed").errors() == {
        "maturities": "Has 9 units of work, and this service's limit is 8"
    }
    for width in (1400, 390):
        tab.page.set_viewport_size({"width": width, "height": 600})
        for top in (0, 400):
            tab.page.evaluate("(top) => scrollTo(0, top)", top)
            assert tab.page.evaluate(COVERED) == []


def test_advice_on_a_fit_names_its_menus_and_tenors_keep_their_names(tab):
    rows = "strike,1W,1M,3M,18M\n90,0.27,0.4,0.22,0.36\n100,0.2,0.35,0.18,0.33\n110,0.19,0.33,0.17,0.31\n"
    drop(tab.visit({"view": "calibrate", "file.spot": "100"}, until="empty"), "matrix.csv", rows).wait()
    advice = " ".join(tab.page.locator(".notice").all_inner_texts())
    assert "“Term structure: Speed”" in advice and "“Jumps: Kou”" in advice
    assert not any(mark in advice for mark in ("--", "`", "term_structure", "dividend_yield"))
    assert [each.split()[0] for each in tab.page.locator("figcaption").all_inner_texts()] == ["1W", "1M", "3M", "18M"]
    assert tab.press("Send to Price").wait().field("maturities").input_value() == "1M, 3M, 18M"
