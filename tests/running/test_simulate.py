"""What `simulate` returns, and how it behaves as a long job."""

import _thread
import re
import shutil
import subprocess
import sys
import threading

import numpy as np
import pytest
import reference
from cases import CASES
from checks import assert_frequencies
from hypothesis import given
from hypothesis import strategies as st
from playing import AGENTS

import tsfast as ts
from tsfast._running.player import Player

ARRAYS = ("regret", "reward", "suboptimal_plays", "plays", "arm_plays", "truths")


def assert_same_runs(first, second):
    for name in ARRAYS:
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))


@given(st.integers(0, 10**6), st.sampled_from([1, 7, 10**4, 10**9, 10**15]), st.sampled_from(["random", "first"]))
def test_the_books_balance_on_any_table(seed, horizon, ties):
    likelihood, rewards, weights = reference.random_table(np.random.default_rng(seed), 30)
    problem = ts.TableProblem(likelihood, rewards, weights)
    # Two particles that only their other actions could tell apart never settle, so keep such runs short.
    choices = reference.choice_table(likelihood, rewards, ties)
    alike = (abs(likelihood - likelihood[0]).max(axis=2) < 1e-12)[:, choices[0] > 0].all(axis=1)
    means = likelihood[0] @ rewards
    gaps = np.where(means > means.max() - 1e-11, 0, means.max() - means)
    if (alike & (choices @ gaps == 0) & (choices != choices[0]).any(axis=1)).any():
        horizon = min(horizon, 10**4)
    result = ts.simulate(problem, 0, horizon, policy=ts.Thompson(ties), runs=2, seed=seed)
    assert result.times[-1] == horizon and result.exact
    assert (result.plays.sum(axis=1) == horizon).all()
    np.testing.assert_allclose(result.regret[:, -1], result.plays @ gaps, rtol=1e-9)
    np.testing.assert_array_equal(result.suboptimal_plays[:, -1], result.plays @ (gaps > 0))
    assert (np.diff(result.regret) >= 0).all() and (np.diff(result.reward) >= 0).all()
    assert (result.suboptimal_plays <= result.times).all()
    noise = 5 * rewards.max() * np.sqrt(result.times)
    assert (abs(result.reward + result.regret - result.times * means.max()) <= noise).all()


@pytest.mark.parametrize("name", ["max-small", "max-tied", "max-off-grid", "table"])
def test_the_named_cases_reach_the_longest_horizon(name):
    result = ts.simulate(*CASES[name](), 10**15, runs=2, seed=0)
    assert (result.plays.sum(axis=1) == 10**15).all()
    assert (result.suboptimal_plays[:, -1] < 10**6).all()


@pytest.mark.slow
@pytest.mark.parametrize("size", [2, 3])
def test_many_tied_actions_do_not_stop_the_skipping(size):
    result = ts.simulate(ts.SubsetProblem(ts.geometric_grid(6, 0.8, 4), size, "max"), [0.36] * 6, 10**13, seed=0)
    assert result.plays.sum() == 10**13 and not result.regret.any()


def test_rare_outcomes_do_not_stop_the_skipping():
    problem = ts.SubsetProblem(ts.ParticlePrior([[1e-9, 0.0], [1e-9, 0.5], [4e-9, 0.5]]), 1, "max")
    result = ts.simulate(problem, [1e-9, 0.0], 10**15, runs=3, seed=0)
    assert (abs(result.reward[:, -1] - 10**6) < 5000).all()


@pytest.mark.parametrize("name", ["max-small", "beta-10", "full-100"])
def test_any_number_of_workers_gives_the_same_runs(name):
    problem, truth = CASES[name]()
    one, three = (ts.simulate(problem, truth, 3000, runs=7, seed=3, workers=n) for n in (1, 3))
    assert_same_runs(one, three)
    assert len(np.unique(one.reward, axis=0)) == 7
    np.testing.assert_array_equal(ts.simulate(problem, truth, 3000, runs=2, seed=3).regret, one.regret[:2])


@pytest.mark.parametrize("drawn", [False, True])
@pytest.mark.parametrize("name", AGENTS)
def test_a_run_in_a_batch_is_the_run_of_a_new_kernel_and_world(name, drawn):
    problem, truth, policy = AGENTS[name]()
    result = ts.simulate(problem, "prior" if drawn else truth, 150, policy=policy, runs=5, seed=0, workers=1)
    batches = []
    Player(result._experiment).play(np.array([4]), batches.append)
    assert batches[0].arrays.keys() == result._arrays.keys()
    for key, array in batches[0].arrays.items():
        np.testing.assert_array_equal(array[0], result._arrays[key][4])


@pytest.mark.parametrize("seed", [None, np.int32(4), np.random.SeedSequence(4).spawn(2)[1], np.random.default_rng(4)])
def test_a_result_holds_what_repeats_it(seed):
    problem, _ = CASES["max-small"]()
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first = ts.simulate(problem, "prior", 200, runs=3, seed=seed, checkpoints=[10])
    options = {"policy": first.policy, "runs": first.runs, "checkpoints": first.times, "skip": first.skip}
    assert_same_runs(first, ts.simulate(first.problem, first.truth, first.horizon, seed=first.seed, **options))
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_truths_are_drawn_from_the_prior():
    problem = ts.SubsetProblem(ts.GridPrior([[0.1, 0.2], [0.3, 0.4]], [[1, 3], [1, 1]]), 2, "max")
    truths = ts.simulate(problem, "prior", 1, runs=1500, seed=0).truths
    assert_frequencies(np.unique(truths, axis=0, return_counts=True)[1], [1 / 8, 1 / 8, 3 / 8, 3 / 8])


@pytest.mark.parametrize(
    ("checkpoints", "times"),
    [
        ([50, 5, 5.0], [5, 50, 100]),
        (3, [1, 10, 100]),
        (np.array(1), [100]),
        (np.array([100]), [100]),
        (np.logspace(0, 2, 5), [1, 3, 10, 32, 100]),
        ({2.5, 100.2}, [3, 100]),
    ],
)
def test_checkpoints(checkpoints, times):
    assert ts.simulate(*CASES["max-small"](), 100, checkpoints=checkpoints).times.tolist() == times


@pytest.mark.parametrize("checkpoints", [[0.4], [101], [np.nan], {10: 20}, [True, True], [[1, 2]], ["5"]])
def test_bad_checkpoints_are_refused(checkpoints):
    with pytest.raises((ValueError, TypeError), match="checkpoints"):
        ts.simulate(*CASES["max-small"](), 100, checkpoints=checkpoints)


def test_default_checkpoints_are_log_spaced():
    times = ts.simulate(ts.TableProblem([[[1.0]]], [1]), 0, 1e15).times
    assert set(10 ** np.arange(16)) <= set(times) and len(times) < 130 and (np.diff(times) > 0).all()


@pytest.mark.parametrize("prior", [ts.ParticlePrior([[1, 1]]), ts.GridPrior([[1], [1]])])
@pytest.mark.parametrize("skip", [True, False])
def test_a_truth_that_no_particle_explains_is_an_error(prior, skip):
    with pytest.raises(ValueError, match="no particle can explain"):
        ts.simulate(ts.SubsetProblem(prior, 1, "max"), [0.999, 0.999], 10**6, runs=3, seed=0, skip=skip)


def test_the_summary_gives_standard_errors():
    result = ts.simulate(*CASES["max-small"](), 1000, runs=20, seed=0)
    final = result.regret[:, -1]
    last_row = str(result).splitlines()[-1]
    assert last_row.split()[:4] == ["1,000", f"{final.mean():.1f}", "±", f"{final.std(ddof=1) / 20**0.5:.1f}"]
    assert "exact" in str(result) and "±" not in str(ts.simulate(*CASES["max-small"](), 10))


def test_plotting_without_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"tsfast-bandits\[plot\]"):
        ts.simulate(*CASES["max-small"](), 10).plot()


@pytest.mark.parametrize(
    ("progress", "terminal", "shown"),
    [(None, True, True), (None, False, False), (True, False, True), (False, True, False)],
)
def test_the_progress_bar_shows_only_where_wanted(capsys, monkeypatch, progress, terminal, shown):
    monkeypatch.setattr("tsfast._base.bar.DELAY_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    ts.simulate(*CASES["max-small"](), 100, runs=4, progress=progress)
    assert ("4.0/4 runs, 400 rounds" in capsys.readouterr().err) == shown


@pytest.mark.parametrize(
    ("prior", "skip"),
    [(ts.ParticlePrior([[0.9, 0.5], [0.5, 0.9]]), True), (ts.BetaPrior(2), True), (ts.BetaPrior(2), False)],
)
def test_ctrl_c_stops_a_run_that_would_take_years(prior, skip, monkeypatch):
    def interrupt_once_under_way(_, runs, postfix):
        if re.search(r"rounds, a run at [1-9][\d,]*$", postfix):
            _thread.interrupt_main()

    monkeypatch.setattr("tsfast._running.progress.Progress.show", interrupt_once_under_way)
    with pytest.raises(KeyboardInterrupt):
        ts.simulate(ts.SubsetProblem(prior, 1, "max"), [0.5, 0.5], 10**15, runs=4, skip=skip, progress=True)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("tsfast")]


@pytest.mark.slow
def test_importing_stays_light():
    script = "import sys, tsfast; print(*{m.partition('.')[0] for m in sys.modules})"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "numpy" in loaded
    assert not loaded & {"scipy", "matplotlib", "tqdm", "pandas", "networkx", "gymnasium", "distributed", "numba"}


@pytest.mark.slow
def test_an_unbuilt_checkout_says_how_to_build(tmp_path):
    shutil.copytree(ts.__path__[0], tmp_path / "tsfast", ignore=shutil.ignore_patterns("*.so", "*.pyd"))
    run = subprocess.run([sys.executable, "-S", "-c", "import tsfast"], cwd=tmp_path, capture_output=True, text=True)
    assert "pip install -e ." in run.stderr
