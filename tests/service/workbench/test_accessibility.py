"""The page by keyboard, on a phone and in the dark."""

from playwright.sync_api import expect

VIEWS = (
    {"view": "price", "jumps": "kou", "speed": "1m: 2\n1y: 1"},
    {"view": "expansion"},
    {"view": "risk", "positions": "quantity,type,side,maturity,strike\n-1,european,put,6m,95"},
    {"view": "calibrate", "chain": "sample", "fit.term_structure": "speed"},
)
# The text with the least contrast (WCAG 2) against what lies behind it.
WORST_CONTRAST = r"""() => {
    const unit = (colour) => (colour.startsWith("color(srgb") ? 255 : 1);  // as a mixed colour is written
    const channels = (colour) => colour.match(/[\d.]+/g).map((each) => each * unit(colour));
    const linear = (value) => (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4);
    const luminance = (rgb) => [0.2126, 0.7152, 0.0722].reduce((sum, w, i) => sum + w * linear(rgb[i] / 255), 0.05);
    const behind = (element) => {
        const colour = channels(getComputedStyle(element).backgroundColor);
        return colour[3] === 0 ? behind(element.parentElement) : colour;
    };
    const hasText = (element) => [...element.childNodes].some((node) => node.nodeType === 3 && node.data.trim());
    return [...document.body.querySelectorAll("*")].filter((each) => hasText(each) && each.checkVisibility())
        .map((each) => {
            const ratio = luminance(channels(getComputedStyle(each).color)) / luminance(behind(each));
            return [Math.max(ratio, 1 / ratio), each.textContent];
        }).sort(([a], [b]) => a - b)[0];
}"""
UNNAMED_CONTROLS = """() => [...document.querySelectorAll("input, textarea, select, button, a")]
    .filter((each) => each.checkVisibility() && !each.labels?.length && !each.ariaLabel)
    .filter((each) => each.matches("input, textarea, select") || !each.textContent.trim())
    .map((each) => each.outerHTML)"""


def tab_to(page, locator):
    element = locator.element_handle()
    for _ in range(80):
        page.keyboard.press("Tab")
        if page.evaluate("(element) => element === document.activeElement", element):
            return
    raise AssertionError(f"the Tab key never reaches {locator}")


def test_the_keyboard_is_enough(tab):
    page, first = tab.page, tab.visit({"maturities": "1m, 1y"}).table("Prices")
    slider = page.get_by_role("slider", name="Variance today")
    tab_to(page, slider)
    page.keyboard.press("ArrowRight")
    assert tab.wait().table("Prices") != first
    expect(page.get_by_role("textbox", name="Variance today")).to_have_value("0.041")
    expect(slider).to_be_focused()
    expect(slider).to_have_css("outline-style", "solid")

    page.keyboard.press("Tab")
    page.keyboard.type("1.25")  # with neither Enter nor Tab: a pause is enough
    expect(page.get_by_role("slider", name="mean reversion")).to_have_value("1.25")

    tab_to(page, page.get_by_role("radio", name="Delta"))
    page.keyboard.press("ArrowRight")
    expect(page.get_by_role("radio", name="Gamma")).to_be_focused()
    assert "Gamma against Strike" in tab.chart("Greeks").get_attribute("aria-label")

    tab_to(page, page.get_by_role("link", name="Calibrate"))
    page.keyboard.press("Enter")
    expect(page.get_by_role("link", name="Calibrate")).to_have_attribute("aria-current", "page")
    tab_to(page, page.get_by_role("button", name="Use the sample").first)
    page.keyboard.press("Enter")
    tab_to(tab.wait().page, page.get_by_role("button", name="Send to Price"))
    page.keyboard.press("Enter")
    assert tab.wait().field("market.spot").input_value() == "4000"


def test_every_view_is_legible_in_both_schemes_and_fits_a_phone(tab):
    page = tab.page
    for state in VIEWS:
        page.set_viewport_size({"width": 1280, "height": 720})
        tab.visit(state).page.evaluate("for (const each of document.querySelectorAll('details')) each.open = true")
        assert page.evaluate(UNNAMED_CONTROLS) == []
        drawings = set()
        for scheme, background in (("dark", "rgb(15, 18, 26)"), ("light", "rgb(244, 245, 248)")):
            page.emulate_media(color_scheme=scheme)
            expect(page.locator("body")).to_have_css("background-color", background)
            contrast, text = page.evaluate(WORST_CONTRAST)
            assert contrast >= 4.5, (scheme, text)
            page.evaluate("new Promise(requestAnimationFrame)")
            drawings.add(page.locator("canvas").first.evaluate("(canvas) => canvas.toDataURL()"))
        assert len(drawings) == 2  # a canvas does not follow the scheme by itself

        page.set_viewport_size({"width": 320, "height": 700})
        page.evaluate("new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve)))")
        assert page.evaluate("document.documentElement.scrollWidth") == 320, state
        assert 250 < page.locator("canvas").first.bounding_box()["width"] < 320

    expect(tab.visit(VIEWS[0]).page.locator(".headline")).to_be_in_viewport(ratio=1)
