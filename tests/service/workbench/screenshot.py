"""Remake the README's screenshot: `python -m tests.service.workbench.screenshot`."""

import sys

from tests.service import live
from tests.service.support import ROOT
from tests.service.workbench.browser import CHROMIUM, NO_BROWSER, Workbench, chromium

PATH = ROOT / "docs" / "images" / "workbench.png"


def main():
    if not CHROMIUM:
        sys.exit(NO_BROWSER)
    with live.serve(preload_calibration=False) as server, chromium() as window:
        tab = Workbench(window, server.url)
        # The times shown are then those of a slider's move: new parameters, in a page that has loaded.
        tab.visit({"model.rho": "-0.6"}).choose("preset", "Equity index").wait()
        tab.page.screenshot(path=PATH)
    print(f"{PATH.relative_to(ROOT)}: {PATH.stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
