"""The Calibrate view."""

import json
import re
import subprocess

import pytest
from playwright.sync_api import expect

from tests.service.workbench.browser import MARKUP, SAMPLE, drop, numbers

FORMULAS = ("=1+1", "+SUM(A1)", "-2+3", "@cmd", " =1", "\t=1", 'a;=1+1;"b', "a\n=1")


def test_the_sample_is_fitted_and_sent_to_price(tab):
    slow = {"contract": "barrier", "tolerance": "1e-7", "sensitivities": "all"}
    tab.visit({"view": "calibrate"} | slow, until="empty").press("Use the sample").wait()
    assert (tab.figure("Status"), tab.figure("Quotes"), tab.figure("Left out")) == ("Converged", "65", "65")
    assert tab.page.locator(".smiles canvas").count() == 5
    assert tab.coloured_pixels("2027-01-15") > 100
    assert len(tab.table("Rows left out")["Why"]) == 65

    answer = subprocess.run("sh", input=tab.copied("Copy curl"), capture_output=True, text=True, env={"no_proxy": "*"})
    _, *parameters = json.loads(answer.stdout)["model"].values()
    assert numbers(tab.table("Parameters")["Value"]) == pytest.approx(parameters, rel=1e-3)

    # With the chain's own curves, Price gives the fitted vols. It starts with few, whatever it was last asked.
    fitted = [float(row["model_vol"]) for row in tab.download() if row["strike"] == "4000"]
    rows = tab.press("Send to Price").wait().download()
    repriced = [float(row["implied_vol"]) for row in rows if row["strike"] == "4000"]
    assert repriced == pytest.approx([fitted[0], fitted[1], fitted[3]], abs=2e-4)
    assert len(rows) == 27 and "sensitivities" not in tab.request() and tab.request()["tolerance"] == 1e-4
    assert tab.request()["basis"] == "sticky_strike"
    assert tab.request()["contracts"][-1]["expiry"] == tab.table("Maturities")["Maturity"][-1] == "2027-01-15"
    tab.type("maturities", "2026-03-20T09:30Z, 2026-03-20T16:00Z, 2026-06-18T16:00-04:00").wait()
    assert tab.table("Maturities")["Maturity"] == ["2026-03-20T09:30Z", "2026-03-20T16:00Z", "2026-06-18"]


def test_progress_is_shown_and_a_fit_can_be_stopped(tab):
    tab.stall("quotes", {"progress": {"fraction": 0.4, "rmse_vol": 0.0123, "evaluations": 7}})
    tab.visit({"view": "calibrate", "chain": "sample"}, until="busy")
    expect(tab.page.get_by_text("RMSE 123 bp after 7 evaluations")).to_be_visible()
    expect(tab.page.get_by_role("progressbar", name="work")).to_have_attribute("value", "0.4")
    assert tab.press("Stop").wait("stopped").page.evaluate("window.wasStopped")
    assert tab.press("Start again").wait().figure("Status") == "Converged"


def test_what_a_file_lacks_is_asked_for_beside_its_field(tab):
    tab.visit({"view": "calibrate"}, until="empty")
    with tab.page.expect_file_chooser() as chooser:
        tab.press("Choose a file")
    undated = SAMPLE.replace("Valuation date: 2026-01-15\n", "")
    chooser.value.set_files({"name": "undated.csv", "mimeType": "text/csv", "buffer": undated.encode()})
    expect(tab.field("file.valuation_time")).to_be_visible()
    assert tab.wait("failed").errors().keys() == {"file.valuation_time"}
    assert tab.type("file.valuation_time", "2026-01-15").wait().figure("Quotes") == "65"

    assert drop(tab, "empty.csv", "").wait("failed").errors() == {"chain": "Is empty"}
    expect(tab.page.get_by_role("button", name="Send to Price")).to_be_disabled()
    assert tab.field("file.valuation_time").input_value() == ""

    tab.page.reload()
    expect(tab.wait("empty").page.get_by_text("drop it here again")).to_be_visible()


def test_text_from_a_file_stays_text(tab):
    tab.visit({"view": "calibrate"}, until="empty")
    drop(tab, f"{MARKUP}.csv", f"{SAMPLE}2026-02-20,{MARKUP},call,1,2\n").wait()
    expect(tab.page.locator(".file-name")).to_have_text(f"{MARKUP}.csv")
    left_out = tab.table("Rows left out")
    assert left_out["Row"] == [str(SAMPLE.count("\n") + 1)]
    assert MARKUP in left_out["Why"][0]

    drop(tab, "two.csv", f"underlying,maturity,strike,implied_vol\n{MARKUP},1,100,0.2\nB,1,100,0.2\n").wait("failed")
    assert MARKUP.lower() in tab.errors()["file.underlying"].lower()
    assert tab.page.locator("main img").count() == 0


def test_a_download_holds_no_formula(tab):
    def with_odd_sheet_names(route):
        answer = route.fetch().json()
        answer["dropped"] = [{"row": 1, "sheet": name, "reason": "no_bid", "message": "No bid."} for name in FORMULAS]
        route.fulfill(json=answer)

    tab.page.route("**/v1/quotes*", with_odd_sheet_names)
    sheets = [row["sheet"] for row in tab.visit({"view": "calibrate", "chain": "sample"}).download("these rows")]
    assert [name.replace("'", "") for name in sheets] == list(FORMULAS)
    assert not any(re.match(r"\s*[=+\-@]", cell) for name in sheets for cell in re.split(r"[;\t\n]", name))
