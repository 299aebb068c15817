"""Sweeps, and runs played elsewhere: the arrays are those of a local run."""

import _thread
import contextlib
import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from cases import CASES
from checks import assert_same_arrays
from playing import AGENTS

import tsfast as ts
from tsfast._problems.listing.tables import Tables
from tsfast._running import executors, job, tasks, threads

PROBLEM, TRUTH = CASES["max-small"]()


def subsets(size, feedback):
    return ts.SubsetProblem(PROBLEM.prior, size, feedback), TRUTH


def test_each_point_of_a_sweep_is_a_plain_simulation():
    policies = {"TS": ts.Thompson(), "UCB": ts.UCB1()}
    swept = ts.sweep(subsets, {"size": np.arange(2, 4), "feedback": ["max", "sum"]}, 200, policies, runs=3, seed=1)
    assert list(swept)[:3] == ["size=2, feedback=max, TS", "size=2, feedback=max, UCB", "size=2, feedback=sum, TS"]
    assert len(swept) == 8
    for label, result in swept.items():
        case, policy = subsets(**swept.parameters[label]), policies[label.split()[-1]]
        assert_same_arrays(result, ts.simulate(*case, 200, policy=policy, runs=3, seed=1))


def test_sets_and_pandas_objects_keep_their_meaning():
    pandas = pytest.importorskip("pandas")
    swept = ts.sweep(subsets, {"size": {3, 2}, "feedback": {"sum", "max"}}, 1, {ts.UCB1(), ts.Thompson()})
    assert list(swept) == sorted(swept)
    assert list(ts.sweep(lambda k: subsets(2, "max"), {"k": {None, 10, "a", 2}}, 1)) == ["k=2", "k=10", "k=None", "k=a"]
    points, policies = pandas.DataFrame({"size": [2, 3], "feedback": ["sum", "max"]}), {"a": None, "b": ts.UCB1()}
    swept = ts.sweep(subsets, points, 1, pandas.Series(policies))
    assert list(swept)[1:3] == ["size=2, feedback=sum, b", "size=3, feedback=max, a"] and len(swept) == 4


@pytest.mark.parametrize(("limit", "most"), [(2**40, 3), (1, 1)])
def test_a_sweep_on_a_thread_pool_keeps_only_the_tables_in_use(monkeypatch, limit, most):
    problems, held, play = [subsets(2, "max")[0]], [], threads.play
    problems += [ts.SubsetProblem(ts.geometric_grid(6, beta, 4), 2, "max") for beta in (0.3, 0.4, 0.5, 0.6, 0.7)]

    def counting(*arguments):
        play(*arguments)
        held.append(sum(("engine", ts.Thompson()) in problem._cache._values for problem in problems))

    making_room = tasks.SHELF.making_room
    monkeypatch.setattr(tasks.SHELF, "making_room", lambda task, _: making_room(task, limit))
    monkeypatch.setattr("tsfast._running.dispatch.LARGE_TABLES", 0)
    monkeypatch.setattr(threads, "play", counting)
    with ThreadPoolExecutor(3) as pool:
        ts.sweep(lambda i: (problems[i], "prior"), {"i": range(6)}, 10, runs=3, executor=pool)
    assert 1 <= max(held) <= most and not any(problem._cache for problem in problems)


def test_a_sweep_does_not_hold_every_problems_tables(monkeypatch):
    monkeypatch.setattr("tsfast._running.dispatch.LARGE_TABLES", 0)
    swept = ts.sweep(subsets, {"size": [2, 3], "feedback": ["max"]}, 10, seed=0)
    assert not any(result.problem._cache for result in swept.values())
    assert_same_arrays(swept["size=3, feedback=max"], ts.simulate(*subsets(3, "max"), 10, seed=0))


@pytest.mark.parametrize(
    ("build", "parameters", "cause"),
    [
        (None, {}, "build must be a function"),
        (lambda: PROBLEM, {}, r"must return \(problem, truth\)"),
        (subsets, {"size": 2}, "list of values"),
        (subsets, {"size": []}, "nothing to run"),
        (subsets, [2, 3], "list of dicts"),
        (subsets, {"size": [2, 2], "feedback": ["max"]}, "two points"),
        (subsets, {"size": [2, 7], "feedback": ["max"]}, "^size=7, feedback=max: size"),
    ],
)
def test_a_bad_sweep_names_its_cause(build, parameters, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        ts.sweep(build, parameters, 10)


@pytest.mark.parametrize("executor", [contextlib.nullcontext, ThreadPoolExecutor])
def test_a_truth_that_fails_only_when_it_is_drawn_names_its_point(executor):
    def build(mean):
        return ts.SubsetProblem(ts.BetaPrior(2), 1, "full"), Drifting(2)

    class Drifting(ts.BetaPrior):
        def _draw(self, draws):
            return super()._draw(draws) + 2 * (threading.current_thread() is not threading.main_thread())

    with executor() as pool, pytest.raises(ValueError, match="^mean=1: a draw from .*probabilities"):
        ts.sweep(build, {"mean": [1]}, 10, executor=pool)


@pytest.mark.parametrize("executor", [3, "dask", ThreadPoolExecutor])
def test_a_bad_executor_is_refused(executor):
    with pytest.raises(TypeError, match="executor must be"):
        ts.simulate(PROBLEM, TRUTH, 10, executor=executor)


@pytest.mark.parametrize("name", AGENTS)
def test_a_thread_pool_gives_the_same_arrays(name):
    problem, _, policy = AGENTS[name]()
    options = {"policy": policy, "runs": 23, "seed": 0}
    with ThreadPoolExecutor(3) as pool:
        result = ts.simulate(problem, "prior", 50, executor=pool, **options)
    assert_same_arrays(result, ts.simulate(problem, "prior", 50, **options))


def test_ctrl_c_frees_a_thread_pool(monkeypatch):
    def interrupt_once_under_way(*_):
        if playing.is_set():
            _thread.interrupt_main()

    endless = ts.SubsetProblem(ts.BetaPrior(2), 1, "max"), [0.5, 0.5], 10**15
    playing, play = threading.Event(), threads.play
    monkeypatch.setattr(threads, "play", lambda *arguments: (playing.set(), play(*arguments)))
    monkeypatch.setattr("tsfast._running.progress.Progress.show_runs", interrupt_once_under_way)
    with ThreadPoolExecutor(2) as pool:
        with pytest.raises(KeyboardInterrupt):
            ts.simulate(*endless, runs=9, executor=pool)
        assert pool.submit(abs, -1).result() == 1


def test_a_worker_with_another_version_is_refused():
    with pytest.raises(RuntimeError, match="another version of tsfast"):
        tasks.perform(tasks.Task("job", tasks.BUILD.replace(ts.__version__, "0.0.1"), "key", None, {}, [0]))


BUILDS = []


def count_builds():
    build = Tables.__init__
    Tables.__init__ = lambda *arguments: (BUILDS.append(1), build(*arguments))[1]


def builds():
    return len(BUILDS)


class Watched(ProcessPoolExecutor):
    attached = ()

    def submit(self, function, *arguments):
        self.attached += tuple(task.problem is not None for task in arguments)
        return super().submit(function, *arguments)


@pytest.mark.slow
def test_a_worker_process_builds_the_tables_once_and_is_seldom_sent_the_problem(monkeypatch):
    monkeypatch.setattr(executors, "TASK_SECONDS", 0)  # one run a task
    problem, truth = CASES["table"]()
    with Watched(1, multiprocessing.get_context("spawn"), count_builds) as pool:
        compared = ts.compare(problem, truth, 100, runs=20, seed=0, executor=pool)
        assert len(pool.attached) >= 40 and 1 <= sum(pool.attached) <= 4
        assert pool.submit(builds).result() == 1
        with pytest.raises(ValueError, match="no particle can explain"):
            ts.simulate(ts.TableProblem([[[1, 0]]], [0, 1]), [[0, 1]], 10, executor=pool)
    for label, result in ts.compare(problem, truth, 100, runs=20, seed=0).items():
        assert_same_arrays(compared[label], result)


@pytest.mark.slow
@pytest.mark.long
def test_dask_gives_the_same_arrays_when_a_worker_is_killed(dask_client, monkeypatch, tmp_path):
    problem, truth = CASES["table"]()
    options = {"runs": 200, "seed": 0, "skip": False}
    pids, add, left_at_the_kill = set(dask_client.run(os.getpid).values()), job.Runs.add, []

    def add_and_kill(runs, run, arrays):
        add(runs, run, arrays)
        if runs.finished >= 8 and not left_at_the_kill:
            left_at_the_kill.append(len(runs.missing()))
            os.kill(min(pids), signal.SIGKILL)

    with monkeypatch.context() as patch:
        patch.setattr(job.Runs, "add", add_and_kill)
        result = ts.simulate(problem, truth, 10**6, executor=dask_client, output=tmp_path / "job", **options)
    assert left_at_the_kill[0] > 0 and min(pids) not in dask_client.run(os.getpid).values()
    assert_same_arrays(result, ts.simulate(problem, truth, 10**6, **options))
    assert_same_arrays(result, ts.load(tmp_path / "job"))


@pytest.mark.slow
def test_a_sweep_runs_on_dask(dask_client):
    call = subsets, {"size": [2, 3], "feedback": ["max"]}, 10**6
    remote = ts.sweep(*call, runs=10, seed=0, executor=dask_client)
    for label, result in ts.sweep(*call, runs=10, seed=0).items():
        assert_same_arrays(remote[label], result)
