"""A job given an output path stores its runs, resumes, and refuses another experiment's file."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from cases import CASES
from checks import assert_same_arrays

import tsfast as ts
from tsfast._storage import archive

PROBLEM, TRUTH = CASES["max-small"]()


@pytest.mark.parametrize(("truth", "seed"), [(TRUTH, 5), ("prior", None)])
def test_an_interrupted_job_plays_only_what_is_missing(tmp_path, played, truth, seed):
    def call():
        return ts.simulate(PROBLEM, truth, 500, runs=9, seed=seed, workers=1, output=tmp_path / "job")

    for played.limit in 0, 4, 7:
        with pytest.raises(KeyboardInterrupt):
            call()
        with pytest.raises(ValueError, match=f"unfinished job, with {played.limit} of 9 runs"):
            ts.load(tmp_path / "job")
    played.limit = None
    resumed, again = call(), call()
    assert played == list(range(9))
    unbroken = ts.simulate(PROBLEM, truth, 500, runs=9, seed=resumed.seed)
    for result in resumed, again, ts.load(tmp_path / "job"):
        assert_same_arrays(result, unbroken)


def test_a_partial_load_gives_the_runs_before_the_first_gap(tmp_path, played):
    path = tmp_path / "job"
    for played.limit in 0, 5:
        with pytest.raises(KeyboardInterrupt):
            ts.simulate(PROBLEM, "prior", 100, runs=9, seed=0, workers=1, output=path)
        if not played.limit:
            with pytest.raises(ValueError, match="0 of 9 runs: repeat its call to finish it$"):
                ts.load(path, partial=True)
    played.limit, job = None, archive.read(path)
    job.parts[""].done[3] = False
    archive.write(path, job)
    assert_same_arrays(ts.load(path, partial=True), ts.simulate(PROBLEM, "prior", 100, runs=3, seed=0))


@pytest.mark.parametrize("executor", [contextlib.nullcontext, lambda: ThreadPoolExecutor(1)])
def test_a_failing_point_is_named_and_the_finished_ones_can_be_read(tmp_path, executor):
    def build(q):
        return ts.SubsetProblem(ts.GridPrior([[0, 1], [0.2, 0.6]]), 2, "full"), [q, 0.6]

    with executor() as pool, pytest.raises(ValueError, match="^q=0.5: the truth gave an observation"):
        ts.sweep(build, {"q": [0, 0.5]}, 1000, runs=10, seed=0, executor=pool, output=tmp_path / "job")
    with pytest.raises(ValueError, match="unfinished job.*partial=True"):
        ts.load(tmp_path / "job")
    kept = ts.load(tmp_path / "job", partial=True)
    assert kept.parameters == {"q=0": {"q": 0}} and kept["q=0"].exact
    assert_same_arrays(kept["q=0"], ts.simulate(*build(0), 1000, runs=kept["q=0"].runs, seed=0))


def test_a_comparison_resumes_in_the_middle_of_a_policy(tmp_path, played):
    options = {"runs": 4, "seed": 0, "workers": 1}
    played.limit = 6
    with pytest.raises(KeyboardInterrupt):
        ts.compare(PROBLEM, TRUTH, 200, output=tmp_path / "job", **options)
    played.limit = None
    resumed = ts.compare(PROBLEM, TRUTH, 200, output=tmp_path / "job", **options)
    assert played == [0, 1, 2, 3] * 2
    for label, result in ts.compare(PROBLEM, TRUTH, 200, **options).items():
        assert_same_arrays(resumed[label], result)
        assert_same_arrays(ts.load(tmp_path / "job")[label], result)


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_killed_process_resumes_to_the_same_arrays(tmp_path, played, how):
    path = tmp_path / "job"
    script = f"""
import sys, time; sys.path[:] = {sys.path!r}
import tsfast as ts; from cases import CASES; from tsfast._running.player import Player
def stalling(player, runs, finished, play=Player.play):  # so that no machine finishes before the signal
    while runs[0] >= 40 and not player.monitor.stopped:
        time.sleep(0.01)
    play(player, runs[:1], finished)
    return runs[1:]
Player.play = stalling
ts.simulate(*CASES["max-small"](), 1e5, runs=120, seed=3, skip=False, workers=1, output={str(path)!r})
"""
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not (path.exists() and archive.read(path).finished):
            time.sleep(0.02)
        process.send_signal(how)
    stored = archive.read(path).finished
    (tmp_path / ".job.0123abcd.tmp").write_bytes(b"half a write")
    options = {"runs": 120, "seed": 3, "skip": False}
    resumed = ts.simulate(PROBLEM, TRUTH, 1e5, output=path, **options)
    assert 0 < stored < 120 and len(played) == 120 - stored and os.listdir(tmp_path) == ["job"]
    assert_same_arrays(resumed, ts.simulate(PROBLEM, TRUTH, 1e5, **options))


@pytest.mark.parametrize("finished", [True, False])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"problem": ts.SubsetProblem(PROBLEM.prior, 2, "sum")}, "problem"),
        ({"truth": TRUTH[::-1]}, "truth"),
        ({"horizon": 101}, "horizon"),
        ({"policy": ts.Thompson(ties="first")}, "policy"),
        ({"runs": 2}, "number of runs"),
        ({"seed": 1}, "seed"),
        ({"checkpoints": 3}, "checkpoints"),
        ({"skip": False}, "skip"),
    ],
)
def test_a_different_experiment_is_refused(tmp_path, played, change, cause, finished):
    call = {"problem": PROBLEM, "truth": TRUTH, "horizon": 100, "runs": 3, "seed": 0, "output": tmp_path / "job"}
    played.limit = None if finished else 1
    try:
        ts.simulate(**call, workers=1)
    except KeyboardInterrupt:
        played.limit = None
    before = (tmp_path / "job").read_bytes()
    with pytest.raises(ValueError, match=f"different experiment.*{cause}"):
        ts.simulate(**call | change)
    assert (tmp_path / "job").read_bytes() == before


def test_a_raised_memory_limit_is_the_same_experiment(tmp_path, played):
    for limit in 2**30, 2**31:
        problem = ts.SubsetProblem(PROBLEM.prior, 2, "max", memory_limit=limit)
        ts.simulate(problem, TRUTH, 100, seed=0, output=tmp_path / "job")
    assert played == [0]


def test_other_files_are_left_alone_and_an_empty_one_is_taken(tmp_path, played):
    (tmp_path / "notes").write_text("my notes")
    ts.Agent(PROBLEM).save(tmp_path / "agent")
    for name, cause in ("notes", "not a tsfast file"), ("agent", "saved Agent"), ("", "folder"):
        with pytest.raises(ValueError, match=cause):
            ts.simulate(PROBLEM, TRUTH, 10, output=tmp_path / name)
    with pytest.raises(FileNotFoundError):
        ts.simulate(PROBLEM, TRUTH, 10, output=tmp_path / "absent" / "job")
    assert (tmp_path / "notes").read_text() == "my notes" and ts.load(tmp_path / "agent").rounds == 0 and not played
    (tmp_path / "empty").touch()
    assert_same_arrays(ts.simulate(PROBLEM, TRUTH, 10, output=tmp_path / "empty"), ts.load(tmp_path / "empty"))


def test_a_full_disk_warns_and_still_gives_the_result(tmp_path, monkeypatch):
    write = archive.write

    def once(path, content):
        if path.exists():
            raise OSError(28, "No space left on device")
        write(path, content)

    monkeypatch.setattr(archive, "write", once)
    with pytest.warns(RuntimeWarning, match="No space left"):
        result = ts.simulate(PROBLEM, TRUTH, 100, runs=3, seed=0, output=tmp_path / "job")
    assert_same_arrays(result, ts.simulate(PROBLEM, TRUTH, 100, runs=3, seed=0))


def test_resuming_on_other_kernels_says_so(tmp_path, played, monkeypatch):
    played.limit = 1
    with pytest.raises(KeyboardInterrupt):
        ts.simulate(PROBLEM, TRUTH, 100, runs=2, workers=1, output=tmp_path / "job")
    played.limit = None
    monkeypatch.setattr("tsfast._running.job.BUILD", "another")
    with pytest.warns(UserWarning, match="same law"):
        assert ts.simulate(PROBLEM, TRUTH, 100, runs=2, output=tmp_path / "job").runs == 2


def test_a_sweep_resumes_whatever_the_order_of_its_points(tmp_path, played):
    """The first release stored a set's values in the order in which Python gave them."""

    def build(n):
        return ts.SubsetProblem(ts.BetaPrior(n), 1, "full"), "prior"

    options = {"horizon": 20, "runs": 2, "seed": 0, "workers": 1}
    played.limit = 3
    with pytest.raises(KeyboardInterrupt):
        ts.sweep(build, {"n": [8, 16, 2]}, output=tmp_path / "job", **options)
    played.limit = None
    resumed = ts.sweep(build, {"n": {2, 8, 16}}, output=tmp_path / "job", **options)
    assert list(resumed) == ["n=2", "n=8", "n=16"] and len(played) == 6
    for label, result in ts.sweep(build, {"n": [2, 8, 16]}, **options).items():
        assert_same_arrays(resumed[label], result)
    with pytest.raises(ValueError, match="another list of policies or parameters"):
        ts.sweep(build, {"n": [2, 8]}, output=tmp_path / "job", **options)
