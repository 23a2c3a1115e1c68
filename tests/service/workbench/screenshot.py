"""Remake the manual's pictures of the workbench, from made-up data: `python -m tests.service.workbench.screenshot`."""

import sys

from tests.service import live
from tests.service.support import ROOT
from tests.service.workbench.browser import CHROMIUM, NO_BROWSER, Workbench, chromium, drop

FIT = {"view": "calibrate", "fit.jumps": "kou", "fit.term_structure": "speed", "fit.weighting": "spread"}
NOTE = {"contract": "autocallable", "autocallable.maturities": "2Y", "basis": "sticky_strike"}
WIDTH = 1400


def drop_example(tab, name):
    return drop(tab, name, (ROOT / "examples" / name).read_text(encoding="utf-8"))


def save(tab, name, height=900):
    path = ROOT / "docs" / "images" / f"{name}.png"
    tab.wait().page.set_viewport_size({"width": WIDTH, "height": height})
    tab.page.mouse.move(0, 0)
    tab.page.wait_for_timeout(300)  # for the charts to follow the size
    tab.page.screenshot(path=path)
    print(f"{path.relative_to(ROOT)}: {path.stat().st_size // 1000} kB")


def main():
    if not CHROMIUM:
        sys.exit(NO_BROWSER)
    with live.serve(preload_calibration=False) as server, chromium() as window:
        tab = Workbench(window, server.url)
        save(tab.visit({"view": "expansion"}), "workbench-expansion", 720)
        save(tab.visit(NOTE), "workbench-price", 820)
        save(drop_example(tab.visit(FIT, until="empty"), "stock.csv"), "workbench-calibrate", 930)
        save(tab.press("Send to Price"), "workbench")
        tab.page.get_by_role("link", name="Risk").click()
        save(drop_example(tab, "positions.csv"), "workbench-risk", 1100)


if __name__ == "__main__":
    main()
