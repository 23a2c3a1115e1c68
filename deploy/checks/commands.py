"""What the checks share."""

import subprocess
import time

import pytest

from tests.service.support import EXAMPLE, EXAMPLE_PRICES, EXAMPLE_TOLERANCE, results


def run(*command, attempts=1, **options):
    """The output of a command that must succeed. One that downloads may have several attempts."""
    for attempt in range(attempts):
        time.sleep(10 * attempt)
        done = subprocess.run(command, capture_output=True, text=True, timeout=1500, **options)
        if done.returncode == 0:
            break
    assert done.returncode == 0, f"{command}\n{done.stdout[-4000:]}\n{done.stderr[-4000:]}"
    return done.stdout


def check_it_serves(server):
    """The README's request is priced right, and the pages are there."""
    with server.client() as client:
        (result,) = results(client, EXAMPLE)
        assert result["price"] == pytest.approx(EXAMPLE_PRICES, abs=EXAMPLE_TOLERANCE)
        assert result["converged"] and list(result["greeks"]) == ["delta", "gamma"]
        assert [client.get(page).status_code for page in ("/", "/docs", "/metrics")] == [200] * 3
