"""Remake the README's screenshot: `python -m tests.service.workbench.screenshot`."""

import io
import sys

from PIL import Image

from tests.service import live
from tests.service.support import ROOT
from tests.service.workbench.browser import CHROMIUM, NO_BROWSER, Workbench, chromium

PATH = ROOT / "docs" / "images" / "workbench.png"


def main():
    if not CHROMIUM:
        sys.exit(NO_BROWSER)
    with live.serve(preload_calibration=False) as server, chromium() as browser:
        tab = Workbench(browser, server.url, viewport={"width": 1440, "height": 890}, device_scale_factor=1.5)
        # The times shown are then those of a slider's move: new parameters, in a page that has loaded.
        tab.visit({"model.rho": "-0.6"}).choose("preset", "Equity index").wait()
        image = Image.open(io.BytesIO(tab.page.screenshot()))
    image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(PATH, optimize=True)
    print(f"{PATH.relative_to(ROOT)}: {PATH.stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
