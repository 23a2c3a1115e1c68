"""The slow checks that `make check` runs. Each tries the product the way that it is installed or deployed."""

import pytest

from tests.service import live

pytest.register_assert_rewrite("deploy.checks.commands")


@pytest.fixture(scope="session")
def server():
    """A service from the checkout. Starting it also leaves the checkout's kernels on disk."""
    with live.serve(background_nice=0) as server:
        yield server
