import itertools
from types import SimpleNamespace

import pytest


@pytest.fixture(autouse=True)
def steady_clock(monkeypatch):
    """A search's clock gains a millisecond each time it is read, so that it gets as far on any machine."""
    clock = SimpleNamespace(monotonic=itertools.count(0, 0.001).__next__)
    monkeypatch.setattr("tsfast._analysis.upper.deadline.time", clock)
