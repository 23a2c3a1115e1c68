import pytest

from polyvol.expansions.monte_carlo import effort


@pytest.fixture
def little_work(monkeypatch):
    """A fiftieth of a second or so for each simulation: an error bound must hold however early the work stops."""
    monkeypatch.setattr(effort, "WORK", 3e6)
