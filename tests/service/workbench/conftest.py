"""Fixtures for the tests that drive a browser."""

import pytest

from tests.service.workbench.browser import CHROMIUM, NO_BROWSER, Workbench, chromium


# Not for the session: while Playwright runs, its event loop keeps other tests from starting one.
@pytest.fixture(scope="module")
def window():
    if not CHROMIUM:
        pytest.skip(NO_BROWSER)
    with chromium() as window:
        yield window


@pytest.fixture
def new_tab(window, live_server):
    """`new_tab()` gives a Workbench, which is yet to `visit` the page. Any complaint of the page fails the test."""
    tabs = []

    def open_tab(url=live_server.url):
        tabs.append(Workbench(window, url))
        return tabs[-1]

    yield open_tab
    for tab in tabs:
        tab.page.close()
    assert [complaint for tab in tabs for complaint in tab.complaints] == []


@pytest.fixture
def tab(new_tab):
    return new_tab()


def pytest_terminal_summary(terminalreporter):
    skipped = [report for report in terminalreporter.stats.get("skipped", ()) if NO_BROWSER in str(report.longrepr)]
    if skipped:
        terminalreporter.write_line(f"SKIPPED {len(skipped)} tests of the workbench: {NO_BROWSER}.", yellow=True)
