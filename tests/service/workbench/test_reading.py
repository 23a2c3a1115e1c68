"""How a chain file was read, and the user's corrections."""

from playwright.sync_api import expect

from polyvol.chains.options import CHOICES
from polyvol.chains.text.columns import FIELDS
from polyvol_service.schemas.reading import QuotesQuery
from tests.service.workbench.browser import MARKUP, SAMPLE, drop


def offered(menu):
    return set(menu.locator("option:enabled").evaluate_all("(all) => all.map((each) => each.value)"))


def test_a_refused_file_is_read_once_its_columns_and_units_are_named(tab):
    page = tab.page
    rows = [line.split(",") for line in SAMPLE.splitlines()[4:]]
    text = "\n".join(
        [f"side,expiry,q1,{MARKUP},q3", *(f"{side},{t},{k}0,{bid},{ask}" for t, k, side, bid, ask in rows)]
    )
    drop(tab.visit({"view": "calibrate"}, until="empty"), "odd.csv", text).wait("failed")
    assert "{" not in tab.errors()["file.columns"]  # the page has menus, and takes no JSON
    assert page.locator("main img").count() == 0

    def column(heading):
        return page.get_by_role("group", name="Columns").get_by_role("combobox", name=heading, exact=True)

    # The page offers all that the service takes.
    assert all(tab.field(f"file.{name}").count() == 1 for name in QuotesQuery.model_fields.keys() - {"columns"})
    assert offered(column("q1")) == {"", *FIELDS}
    assert all(offered(tab.field(f"file.{name}")) == {"", *choices} for name, choices in CHOICES.items())

    # The last passes through the others' fields, as arrow keys would.
    for heading, field in [("q1", "strike"), (MARKUP, "bid"), ("q3", "strike"), ("q3", "expiry"), ("q3", "ask")]:
        column(heading).select_option(field)
    tab.type("file.valuation_time", "2026-01-15").type("file.spot", "4000").type("file.strike_scale", "0.1")
    assert (tab.wait().figure("Quotes"), tab.figure("Status")) == ("65", "Converged")
    assert [column(each).input_value() for each in ("expiry", "q1", MARKUP, "q3")] == ["expiry", "strike", "bid", "ask"]
    corrected = tab.figure("RMSE in vol")

    column("q1").select_option("")
    assert "strike" in tab.wait("failed").errors()["file.columns"]
    for scale in ("a tenth", "-1"):  # refused by the page, and by the service
        assert tab.type("file.strike_scale", scale).wait("failed").errors().keys() == {"file.strike_scale"}
    expect(column("q3")).to_have_value("ask")  # the headings outlast a refusal that has none

    # Another file starts afresh, and shows what the reader found by itself.
    assert tab.press("Use the sample").wait().figure("RMSE in vol") == corrected
    expect(page.locator(".reading summary")).to_contain_text("65 quotes on 5 expiries · spot 4000 · 2026-01-15")
    expect(tab.field("file.spot")).to_have_attribute("placeholder", "4000")
    expect(tab.field("file.spot")).to_have_accessible_description("From the file")
    expect(tab.type("file.spot", "4010").wait().field("file.spot")).to_have_accessible_description("Yours")
    expect(tab.press("Undo my changes").wait().field("file.spot")).to_have_value("")

    # A matrix of prices is refused until it is said of which side.
    matrix = "strike,3M,1Y\n100,4,8\n105,2,5.9\n110,0.9,4.3\n"
    drop(tab, "calls.csv", matrix).type("file.spot", "100").wait("failed")
    column("(matrix cells)").select_option("call_price")
    assert all(0.19 < float(row["market_vol"]) < 0.21 for row in tab.wait().download())
