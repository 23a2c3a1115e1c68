"""Chromium, and the workbench as its tests see it."""

import contextlib
import csv
import json
import os
import shutil
from pathlib import Path
from urllib.parse import urlencode

from playwright.sync_api import expect, sync_playwright

from tests.service.support import ROOT

# The headless shell is the same engine with no browser around it, and halves the work.
_COMMANDS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
CHROMIUM = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, _COMMANDS)), None)
NO_BROWSER = "no Chromium was found. Install it (apt-get install chromium), or set CHROMIUM to its path"
PATIENCE_MS = 120_000  # a first calibration starts a process, perhaps on a busy machine
SIZE = {"width": 1400, "height": 856}
SAMPLE = (ROOT / "examples" / "chain.csv").read_text(encoding="utf-8")
MARKUP = "<img src=x onerror=alert(1)>"

expect.set_options(timeout=30_000)


@contextlib.contextmanager
def chromium():
    """A window. Tests share one, because a window costs far more than a tab."""
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic", "--no-proxy-server"]
        with contextlib.closing(playwright.chromium.launch(executable_path=CHROMIUM, args=flags)) as browser:
            window = browser.new_context(
                viewport=SIZE, locale="en-US", permissions=["clipboard-read", "clipboard-write"]
            )
            window.set_default_timeout(PATIENCE_MS)
            yield window


class Workbench:
    """One tab. `complaints` holds uncaught errors, breaches of the content policy and requests to other hosts."""

    def __init__(self, window, url):
        self.url = url
        self.page = window.new_page()
        self.complaints, self.requests = [], []
        self.page.on("pageerror", self.complaints.append)
        self.page.on("console", self._on_console)
        self.page.on("request", self._on_request)

    def _on_console(self, message):
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            self.complaints.append(message.text)

    def _on_request(self, request):
        self.requests.append(request)
        if not request.url.removeprefix("blob:").startswith(self.url):
            self.complaints.append(request.url)

    def visit(self, state=None, until="ready"):
        self.page.goto(f"{self.url}/#{urlencode(state)}" if state else self.url)
        return self.wait(until) if until else self

    def wait(self, state="ready"):
        """Wait for the view to settle, and require that it settles in this state."""
        view = self.page.locator(".view:not([data-state=busy])" if state != "busy" else ".view")
        assert view.get_attribute("data-state") == state, self.page.locator(".view-alert").inner_text()
        return self

    def field(self, key):
        return self.page.locator(f"[name='{key}']:visible")

    def type(self, key, text):
        self.field(key).fill(text)
        self.field(key).dispatch_event("change")
        return self

    def choose(self, key, value):
        self.field(key).select_option(value)
        return self

    def options(self, key):
        return self.field(key).locator("option:enabled").evaluate_all("(all) => all.map((each) => each.value)")

    def press(self, name):
        self.page.get_by_role("button", name=name).first.click()
        return self

    def stall(self, word, line):
        """Until it is aborted once, a request whose body holds `word` gets this line in pieces, and no more."""
        self.page.add_init_script(f"({_STALL})({json.dumps(word)}, {json.dumps(json.dumps(line))})")

    def errors(self):
        """The message that each field marked as invalid is described by."""
        return self.page.evaluate(
            """() => Object.fromEntries([...document.querySelectorAll("main [aria-invalid=true]")].map((each) =>
                [each.name, document.getElementById(each.getAttribute("aria-describedby").split(" ")[0]).innerText]
            ))"""
        )

    def table(self, name):
        """The columns of a table, by their titles."""
        header, *rows = self.page.get_by_role("table", name=name).evaluate(
            "(table) => [...table.rows].map((row) => [...row.cells].map((cell) => cell.textContent))"
        )
        return {title: [row[index] for row in rows] for index, title in enumerate(header)}

    def figure(self, name):
        return self.page.locator(f"dt:text-is('{name}') + dd").inner_text().split("±")[0]

    def chart(self, name):
        return self.page.locator(f".plot[aria-label^='{name}:']")

    def coloured_pixels(self, name):
        """The pixels of a chart that are far from grey, as only its curves are."""
        return self.chart(name).locator("canvas").evaluate(_COUNT_COLOURED)

    def readout(self, name, place):
        """The figures that a chart shows with the pointer at this share of its width."""
        area = self.chart(name).locator(".u-over")
        area.hover(position={"x": place * area.bounding_box()["width"], "y": 20})
        return self.chart(name).locator(".readout b").all_inner_texts()

    def request(self):
        """The body of the request behind the results."""
        return json.loads(self.copied("Copy curl").split("\n", 1)[1].removesuffix("JSON\n"))

    def copied(self, button):
        self.page.evaluate("navigator.clipboard.writeText('')")
        self.press(button)
        return self.page.evaluate("navigator.clipboard.readText()")

    def download(self, button="Download CSV"):
        with self.page.expect_download() as download:
            self.press(button)
        with Path(download.value.path()).open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))


def drop(tab, name, text):
    transfer = tab.page.evaluate_handle(
        "([name, text]) => { const data = new DataTransfer(); data.items.add(new File([text], name)); return data; }",
        [name, text],
    )
    tab.page.locator(".view-header").dispatch_event("drop", {"dataTransfer": transfer})
    return tab


def rounded(document, digits):
    """A JSON document with its numbers to so many significant digits."""
    return json.loads(json.dumps(document), parse_float=lambda text: float(f"{float(text):.{digits}g}"))


def numbers(cells):
    return [float(cell.replace("−", "-").replace(",", "").removesuffix("%")) for cell in cells]


_STALL = r"""(word, line) => {
    const original = fetch;
    window.fetch = async (url, options) => {
        if (!String(options?.body).includes(word) || window.wasStopped) return original(url, options);
        return new Response(new ReadableStream({ start(stream) {
            for (const each of [line.slice(0, 9), line.slice(9), "\n"]) stream.enqueue(new TextEncoder().encode(each));
            options.signal.onabort = () => { window.wasStopped = true; stream.error(options.signal.reason); };
        }}));
    };
}"""
_COUNT_COLOURED = """(canvas) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    let count = 0;
    for (let i = 0; i < data.length; i += 4) {
        const rgb = data.subarray(i, i + 3);
        if (data[i + 3] > 200 && Math.max(...rgb) - Math.min(...rgb) > 70) count++;
    }
    return count;
}"""
