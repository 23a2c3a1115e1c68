"""The page against a service that is slow, away or locked; and the requests that it copies."""

import json
import os
import subprocess
import sys

import pytest
from playwright.sync_api import expect

from polyvol_service.schemas.operation import WarmUpProgress, WarmUpStage
from tests.service.workbench.browser import numbers

ONE_PRICE = {"maturities": "1y", "strikes": "100"}
KEY = "a-key-of-the-tests"


def price(tab):
    return numbers(tab.table("Prices")["Price"])[0]


def hold_next_request(tab):
    """Returns a list, which gets the next request for prices in place of the service."""
    held = []
    tab.page.route("**/v1/price", lambda route: held.append(route), times=1)
    return held


def refusal(code, detail):
    return {"status": 503, "headers": {"Retry-After": "0.05"}, "json": {"code": code, "detail": detail}}


def run(*command, **variables):
    environment = os.environ | {"no_proxy": "127.0.0.1"} | variables
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120, check=True)
    return json.loads(done.stdout)


def test_a_late_answer_never_replaces_a_newer_one(tab):
    tab.visit(ONE_PRICE)
    first = price(tab)
    # The worst case: the old answer is already on its way, so that aborting its request does not stop it.
    tab.page.evaluate(
        """() => {
            const original = fetch;
            const released = new Promise((resolve) => (window.release = resolve));
            window.fetch = async (url, options) => {
                window.fetch = original;
                const response = await original(url, { ...options, signal: null });
                window.isHeld = true;
                await released;
                return response;
            };
        }"""
    )
    tab.type("market.spot", "150").page.evaluate("async () => { while (!window.isHeld) await fetch('healthz'); }")
    tab.type("market.spot", "80").wait("busy")
    expect(tab.page.get_by_role("button", name="Copy curl")).to_be_disabled()
    tab.page.wait_for_timeout(300)  # room for the newer request to overtake, and then for the older to be drawn
    tab.page.evaluate("window.release()")
    tab.wait().page.wait_for_timeout(300)
    assert price(tab) < first / 2

    # An answer that never comes is given up.
    held = hold_next_request(tab)
    with tab.page.expect_request("**/v1/price"):
        tab.type("market.spot", "150")
    with tab.page.expect_event("requestfailed"):
        tab.type("market.spot", "100")
    assert price(tab.wait()) == first
    assert len(held) == 1


def test_slow_maturities_are_shown_as_they_come_and_can_be_stopped(tab):
    tab.visit(ONE_PRICE)
    expect(tab.page.get_by_role("button", name="Stop")).to_be_hidden()

    def hold_the_last(route):
        if route.request.post_data_json["contracts"][0]["maturity"] < 2:
            route.continue_()

    tab.page.route("**/v1/price", hold_the_last)
    tab.type("maturities", "1m, 3m, 2y")
    shown = tab.page.get_by_role("table", name="Maturities").get_by_role("rowheader")
    expect(shown).to_have_text(["1m", "3m"])
    expect(tab.page.get_by_text("Pricing maturity 3 of 3")).to_be_visible()
    with tab.page.expect_event("requestfailed"):  # which tells the service to stop too
        tab.press("Stop").wait("stopped")
    expect(tab.page.locator(".card").first).to_have_css("opacity", "1")
    expect(tab.page.get_by_role("button", name="Download CSV")).to_be_disabled()
    tab.page.get_by_role("radio", name="3m").check()  # a look at what is there starts nothing
    tab.wait("stopped").page.unroute_all(behavior="ignoreErrors")
    assert tab.press("Start again").wait().table("Maturities")["Maturity"] == ["1m", "3m", "2y"]


def test_a_price_does_not_wait_for_slow_greeks(tab):
    held = []
    tab.page.route(
        "**/v1/price",
        lambda route: held.append(route) if route.request.post_data_json.get("greeks") else route.continue_(),
    )
    tab.visit({"maturities": "1y", "strikes": "95, 100"}, until="busy")
    early = tab.figure("Price")
    expect(tab.page.get_by_text("Computing the Greeks")).to_be_visible()
    held.pop().continue_()
    assert tab.wait().figure("Price") == early and float(tab.figure("Delta")) > 0.5

    expect(tab.type("strikes", "100, 105").page.get_by_text("Computing the Greeks")).to_be_visible()
    held.pop().fulfill(json={"results": [{"error": {"code": "deadline_exceeded", "message": "Too slow."}}]})
    assert tab.wait().figure("Price") == early
    expect(tab.page.locator(".notice")).to_contain_text("There are no Greeks. Too slow.")


def test_a_dragged_slider_asks_little_and_ends_on_its_last_value(tab):
    tab.visit(ONE_PRICE).requests.clear()
    tab.field("model.v0.slider").evaluate(
        """(slider) => {
            for (let step = 41; step <= 140; step++) {
                slider.value = step / 1000;
                slider.dispatchEvent(new Event("input"));
            }
        }"""
    )
    tab.wait()
    asked = [request.post_data_json["model"]["v0"] for request in tab.requests if request.method == "POST"]
    assert set(asked) <= {0.041, 0.14} and asked[-1] == 0.14
    expect(tab.field("model.v0")).to_have_value("0.14")
    expect(tab.field("preset")).to_have_value("")
    expect(tab.type("model.sigma", "3").field("model.sigma.slider")).to_have_value("3")  # beyond its usual span


def test_the_page_waits_for_a_service_that_is_warming_busy_or_away(tab):
    status = tab.page.locator("#service-status")
    states = {"Europeans": "done", "Greeks": "running", "Jumps": "waiting"}
    stages = [WarmUpStage(name=title.lower(), title=title, state=state) for title, state in states.items()]
    progress = WarmUpProgress(ready=False, compiling=True, stages=stages).model_dump()
    tab.page.route("**/warm-up", lambda route: route.fulfill(json=progress))
    first = price(tab.visit(ONE_PRICE))  # it does not wait for the end
    expect(tab.page.locator("#warm-up")).to_contain_text("stage 2 of 3: Greeks")
    expect(tab.page.get_by_role("progressbar", name="warm-up")).to_have_attribute("value", "1")
    tab.page.unroute_all(behavior="wait")
    expect(tab.page.locator("#warm-up")).to_be_empty()

    tab.page.route("**/v1/price", lambda route: route.fulfill(**refusal("overloaded", "The queue is full.")))
    tab.type("market.spot", "110")
    expect(status).to_have_text("The queue is full.")
    tab.page.route("**/v1/price", lambda route: route.abort())
    expect(status).to_contain_text("cannot be reached")
    tab.page.unroute_all(behavior="wait")
    assert price(tab.type("market.spot", "120").wait()) > first
    expect(status).to_be_empty()

    tab.page.route("**/v1/price", lambda route: route.fulfill(status=500, body="<h1>A proxy's page</h1>"))
    tab.type("market.spot", "130").wait("failed")
    expect(tab.page.get_by_role("alert")).to_contain_text("status 500")


def test_copied_code_runs_as_it_is(tab):
    tab.visit({"maturities": "1m, 1y", "strikes": "90, 100", "market.rate": "6m:1%, 2y:3%"})
    shown = [float(row["price"]) for row in tab.download()]
    for answer in (run("sh", "-c", tab.copied("Copy curl")), run(sys.executable, "-c", tab.copied("Copy Python"))):
        assert [each for result in answer["results"] for each in result["price"]] == shown

    tab.visit({"view": "expansion", "polynomial.auxiliary.matched_moment": ""})  # a null and a true, for Python
    (result,) = run(sys.executable, "-c", tab.copied("Copy Python"))["results"]
    assert result["series"]["partial_sums"][0][-1] == pytest.approx(float(tab.figure("Series")), rel=1e-6)

    tab.page.evaluate("Object.defineProperty(navigator, 'clipboard', {value: undefined})")  # as without HTTPS
    by_hand = tab.press("Copy curl").page.get_by_role("textbox", name="Copy this text").input_value()
    assert run("sh", "-c", by_hand)["results"][0]["price"] == result["price"]


def test_under_a_prefix_an_api_key_is_asked_for_and_never_leaks(new_tab, make_server):
    """A tab complains of any request outside its own address, and so outside the prefix."""
    tab = new_tab(make_server(api_keys=KEY, root_path="/desk/vol").url + "/desk/vol").visit(ONE_PRICE, until=None)
    box = tab.page.get_by_label("Key", exact=True)
    for key, complaint in (("ключ", "only ASCII"), ("wrong", "did not accept")):
        box.fill(key)
        box.press("Enter")
        expect(tab.page.get_by_role("dialog")).to_contain_text(complaint)
    box.fill(KEY)
    box.press("Enter")
    tab.wait().type("market.spot", "101").page.reload()
    shown = price(tab.wait())

    curl, python, link = map(tab.copied, ("Copy curl", "Copy Python", "Copy link"))
    assert not any(KEY in text for text in (curl, python, link, tab.page.url, *(each.url for each in tab.requests)))
    assert tab.page.evaluate("localStorage.length + document.cookie.length") == 0
    for command in (("sh", "-c", curl), (sys.executable, "-c", python)):
        assert run(*command, POLYVOL_API_KEY=KEY)["results"][0]["price"] == pytest.approx([shown], abs=1e-4)

    assert all(tab.url in text for text in (curl, python, link))
    assert tab.page.get_by_role("link", name="API docs").evaluate("(link) => link.href") == f"{tab.url}/docs"
    tab.page.goto(link.replace("/#", "#") + "&view=calibrate&chain=sample&file.strike_scale=-1")  # with no last slash
    assert tab.wait("failed").errors().keys() == {"file.strike_scale"}
    assert any(each.url == f"{tab.url}/workbench/chain.csv" for each in tab.requests)
