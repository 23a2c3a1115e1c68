"""The Price and Expansion views, against the library called directly."""

from dataclasses import asdict, replace

import numpy as np
import pytest
from playwright.sync_api import expect

import polyvol as pv
from polyvol.contracts import CONTRACTS as ALL_CONTRACTS
from polyvol.models import MODELS
from polyvol.pricing.greeks import BASES, not_converged, not_matched
from tests.service.support import EXAMPLE_PRICES, EXAMPLE_TOLERANCE, HESTON
from tests.service.workbench.browser import numbers

MODEL = pv.Heston(v0=0.04, kappa=2, theta=0.05, sigma=0.55, rho=-0.65)
MARKET = pv.Market(spot=100, rate=0.02)
PAPER = {f"model.{name}": value for name, value in HESTON.items() if name != "type"}
ACCRUED = pv.Accrued(time=0.25, variance=0.09)
MENUS = ("start_payout", "knock", "pays")
# What is typed for each type of contract, and the contract that it means.
CONTRACTS = {
    "digital": (
        {"strikes": "90%, 105"},
        pv.Digital(side="put", payout="asset", maturity=0.5, strikes=[90, 105]),
    ),
    "piecewise_linear": (
        {"points": "90:10, 100 : 0, 110%:10%"},
        pv.PiecewiseLinear(maturity=0.5, points=[[90, 10], [100, 0], [110, 10]]),
    ),
    "variance_option": (
        {"variances": "0.03 to 0.05 by 0.01"},
        pv.VarianceOption(side="put", maturity=0.5, strikes=[0.03, 0.04, 0.05]),
    ),
    "variance_swap": (
        {"variances": "0.03", "observations": "6", "accrued.time": "3m", "accrued.variance": "0.09"},
        pv.VarianceSwap(maturity=0.5, strikes=[0.03], observations=6, accrued=ACCRUED),
    ),
    "volatility_swap": ({"vols": "15%, 0.2"}, pv.VolatilitySwap(maturity=0.5, strikes=[0.15, 0.2], accrued=ACCRUED)),
    "forward_start": (
        {"start": "1y", "ratios": "1.1; 95%", "start_payout": "return"},
        pv.ForwardStart(side="put", start=1, maturity=1.5, strikes=[0.95, 1.1], payout="return"),
    ),
    "asian": (
        {"fixings": "2", "past_fixings": "98", "strikes": "95, 100"},
        pv.Asian(side="put", average="arithmetic", fixings=[0.25, 0.5], past_fixings=[98], strikes=[95, 100]),
    ),
    "american": ({"strikes": "100"}, pv.American(side="put", maturity=0.5, strikes=[100])),
    "bermudan": ({"exercise": "every 0.2y"}, pv.Bermudan(side="put", exercise=[0.2, 0.4, 0.5], strikes=[100])),
    "barrier": (
        {"lower": "80%", "knock": "in", "rebate": "1"},
        pv.Barrier(side="put", maturity=0.5, strikes=[100], lower=80, knock="in", rebate=1),
    ),
    "touch": (
        {"upper": "115", "pays": "no_touch", "monitoring": "0.1, 3m, 1y"},
        pv.Touch(maturity=0.5, lower=80, upper=115, pays="no_touch", monitoring=[0.1, 0.25]),
    ),
    "cliquet": (
        {"cliquet.maturities": "6m", "cliquet.local_floor": "", "cliquet.local_cap": "3%", "cliquet.accrued": "0.01"},
        pv.Cliquet(resets=[0.25, 0.5], local_cap=0.03, global_floor=0, accrued=0.01),
    ),
    "lookback": (
        {"lookback.fixings": "1m, 2m", "lookback.maturities": "", "lookback.strikes": "100, 105%"},
        pv.Lookback(side="call", fixings=[1 / 12, 2 / 12], strikes=[100, 105]),
    ),
}
NEW_TERMS = {
    "days": {"kind": "time", "shape": "list", "example": [0.25, 0.5]},
    "floor": {"kind": "price", "shape": "one", "example": 80},
    "tiers": {"kind": "ratio", "shape": "one_or_list"},
    "iced": {"kind": "flag", "shape": "one"},
}


def library(contract, model=MODEL, market=MARKET, **options):
    return pv.Pricer().price(model, market, contract, **options)


def test_a_first_visit_shows_priced_smiles(tab):
    tab.visit()
    expect(tab.chart("Prices")).to_be_in_viewport(ratio=1)
    assert all(tab.coloured_pixels(name) > 300 for name in ("Prices", "Term structure", "Greeks"))

    maturities = tab.table("Maturities")
    assert maturities["Maturity"] == ["1m", "3m", "6m", "1y", "2y"]
    assert set(maturities["Status"]) == {"Converged"}
    assert all("series" in method for method in maturities["Method"])
    assert all(0 < error < 1e-3 for error in numbers(maturities["Error estimate"]))
    assert all(time.endswith("s") for time in maturities["Time"])

    tab.page.get_by_role("radio", name="1y").check()
    shown = tab.table("Prices")
    contract = pv.European(side="call", maturity=1, strikes=numbers(shown["Strike"]))
    expected = library(contract, greeks=["vega"], units="trader", basis="sticky_strike")
    assert numbers(shown["Price"]) == pytest.approx(expected.price, abs=1e-4)
    assert numbers(shown["Implied vol"]) == pytest.approx(100 * expected.implied_vol, abs=0.01)
    assert numbers(shown["Vega"]) == pytest.approx(expected.greeks["vega"], abs=1e-4)

    tab.chart("Prices").locator(".u-over").hover()
    expect(tab.chart("Prices").locator(".readout")).to_contain_text(f"1y{shown['Implied vol'][10]}")

    rows = [row for row in tab.download() if row["maturity"] == "1"]
    assert [float(row["price"]) for row in rows] == pytest.approx(expected.price, rel=1e-12)
    assert {(row["converged"], row["units"]) for row in rows} == {("true", "trader")}
    assert all(float(row["theta"]) < 0 for row in rows)  # a negative number is not escaped as text


def test_every_preset_of_every_model_converges(tab):
    tab.visit({"maturities": "3m", "greeks": "delta"})
    assert tab.options("model") == list(MODELS)
    seen = set()
    for model in MODELS:
        tab.choose("model", model)
        for preset in tab.field("preset").locator("option:enabled").all_inner_texts():
            tab.choose("preset", preset).wait()
            assert tab.page.locator(".notice, .badge.warn").count() == 0, (model, preset)
            price = tab.table("Prices")["Price"][10]
            assert price not in seen, (model, preset)
            seen.add(price)
    assert len(seen) >= 3 * len(MODELS)


def test_every_type_of_contract_is_priced(tab):
    tab.visit({"maturities": "6m", "side": "put", "payout": "asset", "strikes": "100", "greeks": ""})
    assert tab.options("contract") == [name for name, kind in ALL_CONTRACTS.items() if kind.assets != "several"]
    for name, (typed, contract) in CONTRACTS.items():
        tab.choose("contract", name)
        for key, text in typed.items():
            (tab.choose if key in MENUS else tab.type)(key, text)
        shown = tab.wait().table("Prices")
        assert numbers(shown["Price"]) == pytest.approx(library(contract).price, rel=1e-4), name
        assert name == "variance_swap" or tab.coloured_pixels("Prices") > 300, name


def test_one_strike_gets_a_number_and_a_curve_against_the_spot(tab):
    tab.visit({"maturities": "6m", "strikes": "105%", "side": "put", "plotted": "gamma"})
    put = pv.European(side="put", maturity=0.5, strikes=[105])
    today = library(put, greeks=["theta"], units="trader")
    assert numbers([tab.figure("Price"), tab.figure("Theta")]) == pytest.approx(
        [today.price[0], today.greeks["theta"][0]], rel=1e-3
    )
    for place in (0.1, 0.63):  # the strike stays at 105
        spot, price = numbers(tab.readout("Prices", place))
        there = library(put, market=pv.Market(spot=spot, rate=0.02), greeks=["gamma"])
        assert abs(spot - 100) > 5 and price == pytest.approx(there.price[0], rel=1e-4)
        assert numbers(tab.readout("Greeks", place)) == pytest.approx([spot, there.greeks["gamma"][0]], rel=1e-3)

    # Heston's mean variance is θ + (v₀ − θ)(1 − e^(−κT)) / κT.
    tab.choose("contract", "variance_swap").wait()
    assert tab.figure("Fair strike, as a vol") == f"{np.sqrt(0.05 - 0.01 * (1 - np.exp(-1))):.2%}"


def test_an_autocallable_shows_its_chances_and_keeps_its_levels_as_the_spot_moves(tab):
    terms = {"maturities": "6m", "call_level": "102%, 98%", "coupon": "3%", "knock_in": "0.8", "memory": "on"}
    tab.visit({"contract": "autocallable", "greeks": ""} | {f"autocallable.{key}": text for key, text in terms.items()})
    note = pv.Autocallable(observations=[0.25, 0.5], call_level=[1.02, 0.98], coupon=0.03, knock_in=0.8, memory=True)
    expected = library(note)
    assert numbers([tab.figure("Price")]) == pytest.approx(expected.price, rel=1e-5)
    assert tab.figure("Chance of a loss") == f"{expected.loss_probability:.1%}"
    assert tab.figure("Expected life") == f"{expected.expected_life:.2f}y"
    chances = [tab.readout("Chances", place) for place in (0.25, 0.75)]
    assert chances == [
        [date, f"{each:.2%}"] for date, each in zip(("3m", "6m"), expected.call_probabilities, strict=True)
    ]
    assert numbers(tab.download()[0]["call_probabilities"].split()) == pytest.approx(expected.call_probabilities)
    spot, price = numbers(tab.readout("Prices", 0.17))
    assert price == pytest.approx(
        library(replace(note, initial=100), market=replace(MARKET, spot=spot)).price[0], abs=1e-3
    )
    assert tab.type("autocallable.call_level", "1, 1, 1").wait("failed").errors().keys() == {"autocallable.call_level"}


def test_new_work_has_sticky_strikes_and_a_link_keeps_its_basis(tab):
    call = pv.European(side="call", maturity=1 / 12, strikes=[100])
    vegas = {basis: library(call, greeks=["vega"], units="trader", basis=basis).greeks["vega"] for basis in BASES}
    link = tab.visit().copied("Copy link")
    for address, basis in [(link, "sticky_strike"), (link.replace("&basis=sticky_strike", ""), "model")]:
        tab.page.goto(address)
        expect(tab.field("basis")).to_have_value(basis)
        assert numbers([tab.wait().figure("Vega")]) == pytest.approx(vegas[basis], rel=1e-3)
    assert set(tab.options("basis")) == set(BASES)
    assert tab.choose("basis", "sticky_moneyness").wait().request()["basis"] == "sticky_moneyness"


def test_a_doubted_greek_is_marked_wherever_it_stands(tab):
    warnings = [asdict(not_converged(["gamma", "dividend_rho"])), asdict(not_matched({"delta": 0.3}))]

    def with_a_warning(route):
        answer = route.fetch().json()
        answer["results"][0]["warnings"] += warnings
        route.fulfill(json=answer)

    tab.page.route("**/v1/price", with_a_warning)
    tab.visit({"maturities": "1m", "strikes": "95, 100", "greeks": "delta gamma rho", "plotted": "gamma"})
    for each in warnings:
        expect(tab.page.locator(".notice", has_text=each["message"][:40])).to_be_in_viewport(ratio=1)
    expect(tab.page.get_by_role("heading", name="European call")).to_contain_text("Greeks in doubt")
    assert [tab.page.locator(f"{part} .doubted").count() for part in (".headline", "table")] == [2, 4]
    assert tab.chart("Greeks").get_attribute("aria-label").endswith("1m, in doubt")


def test_a_type_of_contract_that_the_page_never_heard_of_gets_its_form_from_the_schema(tab):
    def with_a_new_type(route):
        document = route.fetch().json()
        schemas = document["components"]["schemas"]
        schemas["PriceRequest"]["properties"]["contracts"]["items"]["oneOf"].append(
            {"$ref": "#/components/schemas/New"}
        )
        properties = {name: {"x-form": form | {"title": name.title()}} for name, form in NEW_TERMS.items()}
        form = {"title": "Wedding cake", "pays": "In tiers."}
        schemas["New"] = {"x-form": form, "required": ["days"], "properties": {"type": {"const": "cake"}, **properties}}
        route.fulfill(json=document)

    tab.page.route("**/openapi.json", with_a_new_type)
    tab.visit({"contract": "cake", "market.spot": "50"}, "failed")  # the service has never heard of it either
    assert tab.page.get_by_label("Days").input_value() == "every 3M"
    tab.page.get_by_role("checkbox", name="Iced").check()
    with tab.page.expect_request(lambda request: '"tiers":[0.9,1.1]' in (request.post_data or "")) as sent:
        tab.type("cake.tiers", "90%, 1.1")
    cake = {"type": "cake", "days": [0.25, 0.5], "floor": 40, "tiers": [0.9, 1.1], "iced": True}
    assert sent.value.post_data_json["contracts"] == [cake]
    assert "cake.floor=80%25" in tab.copied("Copy link")  # a later example must not change what the link means


def test_the_exercise_boundary_is_drawn(tab):
    tab.visit({"contract": "american", "side": "put", "maturities": "6m", "strikes": "90, 100", "greeks": ""})
    expected = library(pv.American(side="put", maturity=0.5, strikes=[90, 100]))
    shown = tab.table("Prices")
    assert numbers(shown["European"]) == pytest.approx(expected.european_price, abs=1e-4)
    assert numbers(shown["Exercise at"]) == pytest.approx(expected.exercise_boundary, abs=0.01)
    _, *today, spot = numbers(tab.readout("Exercise boundary", 0.002))
    _, *late, _ = numbers(tab.readout("Exercise boundary", 0.98))
    assert (today, spot) == (pytest.approx(expected.exercise_boundary, rel=0.01), 100)
    assert today[0] < late[0] <= 90 and today[1] < late[1] <= 100

    expect(tab.choose("side", "call").wait().page.get_by_text("A call needs dividends")).to_be_visible()
    expect(tab.choose("contract", "european").wait().page.get_by_text("Exercise boundary")).to_be_hidden()


def test_results_that_cannot_be_trusted_are_marked(tab):
    tab.visit({"method": "polynomial", "maturities": "1d, 1y", "tabulated": "1y", "market.dividend_yield": "1.5"})
    assert tab.table("Maturities")["Status"] == ["Converged", "Not converged"]
    expect(tab.page.locator(".legend").first).to_contain_text("1y, not converged")
    expect(tab.page.locator(".table-note")).to_contain_text("Not converged")
    expect(tab.page.locator(".notice", has_text="Warning (1y)")).to_contain_text("tolerance")
    expect(tab.page.locator(".notice", has_text="Warning (1d, 1y)")).to_contain_text("percentage")

    tab.choose("model", "garch").wait()
    assert tab.table("Maturities")["Status"] == ["Not priced", "Not priced"]
    expect(tab.page.locator(".notice.bad")).to_contain_text("not polynomial")
    assert all("not polynomial" in row["error"] for row in tab.download())


def test_errors_appear_beside_their_fields(tab):
    tab.visit({"maturities": "1m"})
    before = tab.table("Prices")
    tab.type("model.rho", "3").type("strikes", "-5, 100").type("market.rate", "1y:2%, 6m:1%").wait("failed")
    assert {"model.rho", "strikes"} <= tab.errors().keys()
    assert "1" in tab.errors()["model.rho"]
    expect(tab.page.get_by_role("alert")).to_contain_text("earlier inputs")
    expect(tab.page.get_by_role("button", name="Download CSV")).to_be_disabled()
    expect(tab.page.locator(".card").first).to_have_css("opacity", "0.4")
    assert tab.type("model.rho", "-0.65").type("strikes", "100").wait("failed").errors().keys() == {"market.rate"}

    unreadable = {"model.v0": "0,04", "market.spot": "", "maturities": "3 moons", "strikes": "1 to 1e9 by 1"}
    for key, text in unreadable.items():
        tab.type(key, text)
    assert tab.wait("failed").errors().keys() == unreadable.keys()
    assert "0,04" in tab.errors()["model.v0"]

    assert tab.visit({"model": "__proto__", "contract": "constructor"}, "failed").errors().keys() == {
        "model",
        "contract",
    }
    assert tab.visit({"maturities": "1m"}).errors() == {}
    assert tab.table("Prices") == before


def test_the_address_restores_the_view(tab, new_tab):
    tab.visit({"maturities": "1m"}).choose("model", "custom").type("model.variance", "0.02, 1")
    tab.choose("contract", "digital").type("maturities", "2w 1y").type("market.rate", "6m:1%, 2y:3%")
    tab.page.get_by_role("checkbox", name="Sensitivities").check()
    tab.wait().page.get_by_role("radio", name="1y").check()
    shown, link = tab.table("Prices"), tab.copied("Copy link")
    assert "∂/∂variance[1]" in shown
    expect(tab.page).to_have_url(link)

    other = new_tab()
    other.page.goto(link)
    assert other.wait().table("Prices") == shown
    assert other.field("model.variance").input_value() == "0.02, 1"

    other.page.get_by_role("link", name="Expansion").click()
    expect(other.field("model")).to_have_value("custom")
    other.page.go_back()
    assert other.wait().table("Prices") == shown


def test_the_expansion_shows_the_series_beside_the_truth(tab):
    tab.visit({"view": "expansion", **PAPER, "maturity": "0.02", "polynomial.order": "20"})
    assert all(tab.coloured_pixels(name) > 50 for name in ("Densities", "Partial sums", "Errors", "Coefficients"))
    expect(tab.chart("Densities")).to_have_accessible_name(
        "Densities: Density against log(price / forward), for True, Auxiliary, Series of order 20"
    )
    shown = numbers([tab.figure("Series"), tab.figure("Cosine")])
    assert shown == pytest.approx([EXAMPLE_PRICES[1]] * 2, abs=EXAMPLE_TOLERANCE)
    terms = tab.download()
    products = [float(row["likelihood_coefficient"]) * float(row["payoff_coefficient"]) for row in terms]
    assert [float(row["partial_sum"]) for row in terms] == pytest.approx(np.cumsum(products))
    assert len(terms) == 21

    tab.press("1d").wait()
    expect(tab.page.locator(".verdict")).to_contain_text("polynomial series")
    tab.press("1y").choose("polynomial.auxiliary", "gaussian").wait()
    expect(tab.page.locator(".verdict")).to_contain_text("cosine series")
    assert tab.figure("Status") == "Not converged"
    expect(tab.page.locator(".legend").first).to_contain_text("off the chart")

    tab.choose("polynomial.auxiliary", "quantized").choose("variable", "average_variance").wait("failed")
    assert tab.errors().keys() == {"polynomial.auxiliary"}
    tab.choose("polynomial.auxiliary", "gamma").wait()
    assert tab.coloured_pixels("Densities") > 50

    tab.choose("variable", "log_price").choose("model", "garch").press("1w").wait()
    expect(tab.page.locator(".prose")).to_contain_text("not a polynomial process")
