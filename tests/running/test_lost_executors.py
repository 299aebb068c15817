"""An executor that stops serving, and one that grows."""

import time
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor

import pytest
from cases import CASES
from checks import assert_same_arrays

import tsfast as ts
from tsfast._running import executors, job
from tsfast._storage import archive

CALL, OPTIONS = (*CASES["max-small"](), 1000), {"runs": 400, "seed": 0}
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1, "silence_logs": 50}


def assert_lost_and_resumed(executor, mishap, cause, path, monkeypatch):
    add = job.Runs.add

    def add_and_break(runs, *batch):
        add(runs, *batch)
        if runs.finished == 3:
            mishap()

    with monkeypatch.context() as patch:
        patch.setattr(executors, "TASK_SECONDS", 0)
        patch.setattr(job.Runs, "add", add_and_break)
        with pytest.raises(BrokenExecutor, match=f"{cause}.*{path.name}, and the same call resumes"):
            ts.simulate(*CALL, executor=executor, output=path, **OPTIONS)
    assert archive.read(path).finished >= 3
    assert_same_arrays(ts.simulate(*CALL, output=path, **OPTIONS), ts.simulate(*CALL, **OPTIONS))


def test_a_pool_that_is_shut_down(tmp_path, monkeypatch):
    pool = ThreadPoolExecutor(1)
    assert_lost_and_resumed(
        pool, lambda: pool.shutdown(cancel_futures=True), "shut down", tmp_path / "job", monkeypatch
    )


@pytest.mark.slow
@pytest.mark.parametrize("mishap", ["restarted", "closed", "scheduler"])
@pytest.mark.long
def test_dask_that_goes_away(mishap, tmp_path, monkeypatch):
    from distributed import Client, LocalCluster

    cluster = LocalCluster(n_workers=1, processes=mishap == "restarted", protocol="tcp", **LOOPBACK)
    cluster.scheduler_comm.timeout = 1  # or closing spends half a minute looking for the scheduler
    with cluster, Client(cluster.scheduler_address) as client:
        client._timeout = 2  # for finding a lost scheduler again; the first connection may take longer
        mishaps = {
            "restarted": lambda: client.restart(timeout=120),
            "closed": client.close,
            "scheduler": lambda: cluster.sync(cluster.scheduler.close),
        }
        assert_lost_and_resumed(client, mishaps[mishap], f"Dask.*{mishap}", tmp_path / "job", monkeypatch)


class GrownError(Exception):
    pass


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::tsfast.SlowRunWarning")
def test_an_adaptive_cluster_grows(monkeypatch):
    from distributed import Client, LocalCluster

    def stop_once_grown(*_):
        if len(cluster.plan) == 4:
            raise GrownError

    class Sleepy:
        def __init__(self, problem, rng):
            time.sleep(0.1)

        select, update = (lambda _: (0, 1)), (lambda *_: None)

    monkeypatch.setattr("tsfast._running.progress.Progress.show_runs", stop_once_grown)
    with LocalCluster(n_workers=0, processes=False, protocol="tcp", **LOOPBACK) as cluster, Client(cluster) as client:
        cluster.adapt(minimum=0, maximum=4, interval="200ms")
        with pytest.raises(GrownError):
            ts.simulate(*CALL[:2], 1, policy=ts.CustomPolicy(Sleepy), runs=600, executor=client)
