"""Fixtures for the tests that drive a browser."""

import pytest

from tests.service.workbench.browser import CHROMIUM, NO_BROWSER, Workbench, chromium


# Not for the session: while Playwright runs, its event loop keeps other tests from starting one.
@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip(NO_BROWSER)
    with chromium() as browser:
        yield browser


@pytest.fixture
def new_tab(browser, live_server):
    """`new_tab(color_scheme="dark")` gives a Workbench in a fresh profile. Any complaint of the page fails the test."""
    tabs = []

    def open_tab(url=live_server.url, **options):
        tabs.append(Workbench(browser, url, **options))
        return tabs[-1]

    yield open_tab
    for tab in tabs:
        tab.context.close()
    assert [complaint for tab in tabs for complaint in tab.complaints] == []


@pytest.fixture
def tab(new_tab):
    return new_tab()


def pytest_terminal_summary(terminalreporter):
    skipped = [report for report in terminalreporter.stats.get("skipped", ()) if NO_BROWSER in str(report.longrepr)]
    if skipped:
        terminalreporter.write_line(f"SKIPPED {len(skipped)} tests of the workbench: {NO_BROWSER}.", yellow=True)
