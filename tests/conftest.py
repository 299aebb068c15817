import os
import signal

import pytest
from hypothesis import HealthCheck, settings

from tsfast._running.player import Player

os.environ["MPLBACKEND"] = "Agg"
# A shell's background job inherits an ignored SIGINT, and the tests of Ctrl-C would then play for ever.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """A run that stops skipping would take years, so it must fail instead."""
    for item in items:
        item.add_marker(pytest.mark.timeout(600))


@pytest.fixture
def pyplot():
    import matplotlib.pyplot as plt

    yield plt
    plt.close("all")


@pytest.fixture
def played(monkeypatch):
    """The runs played so far. Setting `played.limit` interrupts the job once there are that many."""

    class Played(list):
        limit = None

    runs, play = Played(), Player.play

    def counting(player, batch, finished):
        if len(runs) == runs.limit:
            raise KeyboardInterrupt
        runs.append(batch[0])
        play(player, batch[:1], finished)
        return batch[1:]

    monkeypatch.setattr(Player, "play", counting)
    return runs


@pytest.fixture
def dask_client():
    """Two worker processes on loopback."""
    from distributed import Client, LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster, Client(cluster) as client:
        yield client
