import pytest

from mes.calling import breaker, failures


@pytest.fixture(autouse=True)
def short_backoff(monkeypatch):
    monkeypatch.setattr(failures, "FIRST_BACKOFF", 0.002)


@pytest.fixture
def clock(monkeypatch):
    """The breaker's time, which moves only when a test adds to `clock[0]`."""
    now = [0.0]
    monkeypatch.setattr(breaker, "monotonic", lambda: now[0])
    return now
