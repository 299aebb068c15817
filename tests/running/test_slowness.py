"""The warning about a job that cannot skip, and the count of single rounds."""

import contextlib
import multiprocessing
import re
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from cases import CASES
from checks import assert_same_arrays

import tsfast as ts
from tsfast._cli import main
from tsfast._running import slowness

TIED = ts.SubsetProblem(ts.BetaPrior(2), 1, "full"), [0.5, 0.5]
SUMS = ts.SubsetProblem(ts.BetaPrior(3), 2, "sum")
EXECUTORS = {"threads": contextlib.nullcontext, "executor": lambda: ThreadPoolExecutor(1)}


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("tsfast._running.threads.POLL_SECONDS", 0.005)
    monkeypatch.setattr(slowness, "PATIENCE_SECONDS", 0.03)


@pytest.fixture
def intolerant(impatient, monkeypatch):
    """A job that plays its rounds singly is slow, however soon it ends."""
    monkeypatch.setattr(slowness, "LONG_SECONDS", -1)
    monkeypatch.setattr(slowness, "PATIENCE_SECONDS", -1)


def watched(monkeypatch, rounds_at, horizon, repeats=1):
    """The first sighting in 40 s of a run that has played `rounds_at(seconds)`, and its time."""
    watch = slowness.Watch(horizon)
    for now in np.arange(0, 40, 0.125):
        monkeypatch.setattr(slowness, "time", SimpleNamespace(monotonic=lambda now=now: now))
        if sighting := watch.look({7: min(int(rounds_at(now)), horizon)}, repeats):
            return now, sighting
    return None


def test_a_steady_pace_is_projected(monkeypatch):
    assert watched(monkeypatch, lambda t: 1e6 * t, 10**9) == (5, slowness.Sighting(7, 5 * 10**6, 995))
    assert watched(monkeypatch, lambda t: 1e6 * t, 5 * 10**7) is None
    assert watched(monkeypatch, lambda t: 1e6 * t, 5 * 10**7, 2)[1].seconds == 95
    assert watched(monkeypatch, lambda t: 8 * t, 10**4)[0] == 30


@pytest.mark.parametrize("rounds_at", [lambda t: 1e4 * 2**t, lambda t: 1e6 * t * t, lambda t: 0])
def test_a_rising_pace_is_not(monkeypatch, rounds_at):
    assert watched(monkeypatch, rounds_at, 10**15) is None


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("where", EXECUTORS)
@pytest.mark.parametrize(
    ("case", "options", "reason"),
    [
        (TIED, {}, "Thompson is not skipping rounds: .*(settle|equal|tied)"),
        (CASES["max-small"](), {"skip": False}, "skip=False(?=.*then have the same law)"),
        ((SUMS, [0.2, 0.5, 0.7]), {"skip": False}, "skip=False(?=.*close but not the same)"),
        ((SUMS, [0, 0, 0.7]), {}, "tied at 0 or 1"),
        (TIED, {"policy": ts.CustomPolicy(lambda problem, rng: ts.Agent(problem)), "skip": False}, "in Python"),
    ],
)
def test_the_warning_says_why_how_far_how_long_and_what_to_change(impatient, where, case, options, reason):
    pattern = rf"{reason}.*Run \d has reached round [\d,]+ of 1,000,000,000,000,000.* [\d,.]+ \w+ more\. \w+"
    with EXECUTORS[where]() as pool, pytest.raises(ts.SlowRunWarning, match=pattern):
        ts.simulate(*case, 1e15, runs=2, seed=0, workers=1, executor=pool, **options)


@pytest.mark.parametrize("where", EXECUTORS)
@pytest.mark.parametrize(("horizon", "runs"), [(500_000, 8), (10**4, 400)], ids=["long runs", "many runs"])
def test_it_comes_once_from_the_callers_line_and_changes_nothing(request, monkeypatch, where, horizon, runs):
    call = {"runs": runs, "seed": 0, "workers": 1, "skip": False}
    quiet = ts.simulate(*TIED, horizon, **call)
    request.getfixturevalue("intolerant")
    monkeypatch.setattr("tsfast._running.executors.TASK_SECONDS", 0.01)
    with EXECUTORS[where]() as pool, pytest.warns(ts.SlowRunWarning) as caught:
        assert_same_arrays(ts.simulate(*TIED, horizon, executor=pool, **call), quiet)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("error")
def test_many_runs_that_skip_get_none(monkeypatch):
    monkeypatch.setattr(slowness, "LONG_SECONDS", 0)
    monkeypatch.setattr(slowness, "PATIENCE_SECONDS", 0)
    monkeypatch.setattr(slowness.Watch, "look", lambda *_: None)  # which has its own tests, on a steady clock
    monkeypatch.setattr("tsfast._running.threads.POLL_SECONDS", 0.001)
    assert ts.simulate(*CASES["beta-10"](), 1e8, runs=20, seed=0, workers=1).single_rounds.max() < 10**6


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_another_process_reports_a_slow_run():
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with pool, pytest.raises(ts.SlowRunWarning, match="Run 0 has reached round"):
        ts.simulate(*TIED, 1e15, seed=0, executor=pool)


def test_the_command_line_warns_in_one_line_and_goes_on(intolerant, tmp_path, capsys):
    problem = '{type = "SubsetProblem", size = 1, feedback = "full", prior = {type = "BetaPrior", n_arms = 2}}'
    (tmp_path / "e.toml").write_text(f"horizon = 1e6\nruns = 6\nskip = false\ntruth = [0.5, 0.5]\nproblem = {problem}")
    assert main(["run", str(tmp_path / "e.toml"), "--progress"]) == 0
    out, err = capsys.readouterr()
    assert "1,000,000" in out and len(re.findall("tsfast: warning: SlowRunWarning: .*not skipping.*\n", err)) == 1
    assert "6.0/6 runs" in err


@pytest.mark.parametrize("policy", [ts.Thompson(), ts.UCB1()])
@pytest.mark.parametrize("name", [pytest.param("max-small", marks=pytest.mark.slow), "beta-10"])
def test_single_rounds_are_few_with_skipping_and_all_without(name, policy):
    skipped = ts.simulate(*CASES[name](), 1e8, policy=policy, runs=2, seed=0)
    assert (skipped.single_rounds > 0).all() and (skipped.single_rounds < 10**6).all() and not skipped.diagnostics
    assert ts.simulate(*CASES[name](), 5000, policy=policy, runs=2, skip=False).single_rounds.tolist() == [5000] * 2


def test_repeated_features_are_named_since_batches_cannot_skip_them(intolerant):
    problem = ts.LinearProblem([[1, 0], [0, 1], [1, 0]], ts.GaussianPrior(2))
    with pytest.warns(ts.SlowRunWarning, match="leave out any repeated rows"):
        ts.simulate(problem, [1, 0], 20_000, batch=10, seed=0, workers=1)
