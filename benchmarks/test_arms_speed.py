"""The engine for independent arms, against the Numba loops."""

import sys
import time

import baselines
import numpy as np
import pytest
from harness import case, peak_megabytes, runs_of

import tsfast as ts


@pytest.mark.parametrize("name", ["beta-10", "full-100"])
def test_numba_baseline(measure, size, name):
    problem, truth = case(name)
    means, rounds, rng = np.array(truth), size(20_000, 10), np.random.default_rng(0)
    baselines.numba_beta_loop(means, problem.size, 1, rng)
    label = f"Numba round, {name}"
    plays = measure(label, lambda: baselines.numba_beta_loop(means, problem.size, rounds, rng), rounds, repeats=15)
    assert plays.sum() == rounds * problem.size


@pytest.mark.parametrize(("name", "runs", "target"), [("beta-10", 40, 100_000), ("full-100", 4, 200_000)])
def test_skipping(measure, ratio, size, name, runs, target):
    runs, label = size(runs, 1), f"a run of 10^12, {name}"
    measure(label, runs_of(name, 10**12, runs), runs, repeats=3)
    ratio(label, f"Numba round, {name}", at_most=target)


@pytest.mark.parametrize(("horizon", "runs", "skip", "target"), [(20_000, 200, True, 2), (10**6, 10, False, 10)])
def test_beta_rounds(measure, ratio, size, horizon, runs, skip, target):
    label = f"a round of {horizon:,}, skip={skip}, beta-10"
    horizon, runs = size((horizon, runs), (100, 1))
    measure(label, runs_of("beta-10", horizon, runs, skip=skip), horizon * runs, repeats=3)
    ratio(label, "Numba round, beta-10", at_least=target)


@pytest.mark.parametrize("name", ["full-100", "full-1000"])
def test_single_rounds(measure, ratio, size, name):
    horizon, runs = size((2000, 5), (10, 1))
    label = f"a round of 2,000, none skipped, {name}"
    measure(label, runs_of(name, horizon, runs, skip=False), horizon * runs)
    if name == "full-1000":
        ratio(label, "a round of 2,000, none skipped, full-100", at_most=12)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_peak_memory(note, size):
    peak = peak_megabytes(f"ts.simulate(*CASES['full-1000'](), {size(10**5, 10)}, seed=0)")
    assert peak < 200
    note(f"peak memory of a full-1000 run: {peak:.0f} MB")


def beta_arms(n_arms):
    return ts.SubsetProblem(ts.BetaPrior(n_arms), 1, "full"), np.arange(1, n_arms + 1) / (n_arms + 1)


def playing(problem, truth, horizon, runs=1, **options):
    options = {"seed": 0, "workers": 1, "progress": False} | options
    ts.simulate(problem, truth, 1, **options)
    return lambda: ts.simulate(problem, truth, horizon, runs=runs, **options)


def numba_round(measure, size, name, loop, *arguments, draws):
    """Time about half a million draws of a loop, and return the label."""
    rounds, rng, label = size(500_000 // draws, 2), np.random.default_rng(0), f"Numba round, {name}"
    loop(*arguments, 1, rng)
    measure(label, lambda: loop(*arguments, rounds, rng), rounds)
    return label


def path_edges(problem):
    return np.array([edge[:2] for edge in problem.edges])


# A run, its policy, and the arms of the Numba Beta loop in whose rounds its cost is counted.
LONG_RUNS = {
    "100 arms": lambda: (*beta_arms(100), None, beta_arms(100)[1]),
    "1,000 arms": lambda: (*beta_arms(1000), None, beta_arms(1000)[1]),
    "BetaThompson, max-small": lambda: (*case("max-small"), ts.BetaThompson(), max_small_means()),
    "10 Gaussian arms": lambda: (ts.SubsetProblem(ts.GaussianPrior(10), 1, "full"), TENTHS, None, TENTHS),
    "trees-6": lambda: (*case("trees-6"), None, case("trees-6")[1]),
}
LONG_TARGETS = dict(zip(LONG_RUNS, [30_000, 100_000, 100_000, 200_000, 200_000], strict=True))
TENTHS = np.arange(10) * 0.1


def max_small_means():
    problem, truth = case("max-small")
    return 1 - (1 - truth[np.array(problem.actions)]).prod(axis=1)


@pytest.mark.parametrize("name", LONG_RUNS)
def test_numba_for_long_runs(measure, size, name):
    means = LONG_RUNS[name]()[3]
    numba_round(measure, size, f"for {name}", baselines.numba_beta_loop, means, 1, draws=len(means))


@pytest.mark.parametrize("name", LONG_RUNS)
def test_long_runs(measure, ratio, size, name):
    (problem, truth, policy, _), (horizon, runs) = LONG_RUNS[name](), size((10**12, 4), (1000, 1))
    label = f"a run of 10^12, {name}"
    measure(label, playing(problem, truth, horizon, runs, policy=policy), runs, repeats=3)
    ratio(label, f"Numba round, for {name}", at_most=LONG_TARGETS[name])


def test_numba_for_close_means(measure, size):
    numba_round(measure, size, "0.5 and 0.499", baselines.numba_beta_loop, np.array([0.5, 0.499]), 1, draws=2)


@pytest.mark.filterwarnings("ignore::tsfast.SlowRunWarning")
def test_close_means(measure, ratio, size):
    work = playing(beta_arms(2)[0], [0.5, 0.499], *size((10**12, 3), (1000, 1)))
    label = "a suboptimal play of 10^12, 0.5 and 0.499"
    measure(label, work, work().suboptimal_plays[:, -1].sum(), repeats=1)
    ratio(label, "Numba round, 0.5 and 0.499", at_most=4)


# The rounds to time, and the speed-up to reach. The large ones cost the same in every round, as their loops do.
STRUCTURES = {
    "cascade-32-4": (10**6, 3),
    "lattice-7": (10**6, 2),
    "cascade-1000-100": (20_000, 1),
    "lattice-30": (20_000, 1),
}


@pytest.mark.parametrize("name", STRUCTURES)
def test_numba_for_structures(measure, size, name):
    problem, truth = case(name)
    if name.startswith("cascade"):
        numba_round(measure, size, name, baselines.numba_cascade_loop, truth, problem.size, draws=len(truth))
    else:
        numba_round(measure, size, name, baselines.numba_path_loop, path_edges(problem), truth, draws=len(truth))


@pytest.mark.parametrize("name", STRUCTURES)
def test_structures(measure, ratio, size, name):
    horizon, label = size(STRUCTURES[name][0], 50), f"a round of {STRUCTURES[name][0]:,}, {name}"
    measure(label, runs_of(name, horizon, 1), horizon, repeats=2)
    ratio(label, f"Numba round, {name}", at_least=STRUCTURES[name][1])


def test_action_probabilities(measure, note, size):
    (problem, means), rng = beta_arms(size(2000, 20)), np.random.default_rng(0)
    plays = rng.permutation(len(means)) + 10
    hits = rng.binomial(plays, means / 10)
    agent = ts.Agent(ts.SubsetProblem(ts.BetaPrior(problem.n_arms, 1 + hits, 1 + plays - hits), 1, "full"))
    agent.action_probabilities()
    started = time.perf_counter()
    chances = measure("action probabilities, 2,000 Beta arms", agent.action_probabilities, repeats=1)
    assert chances.sum() == pytest.approx(1)
    note(f"action probabilities of 2,000 Beta arms: {time.perf_counter() - started:.2f} s (target 2 s)")
    prior = ts.BetaPrior(size(80, 8), 1 + hits[: size(80, 8)], (1 + plays - hits)[: size(80, 8)])
    started = time.perf_counter()
    assert ts.Agent(ts.SubsetProblem(prior, 3, "full")).action_probabilities().sum() == pytest.approx(1)
    note(f"action probabilities of 3 of 80 Beta arms: {time.perf_counter() - started:.2f} s (target 10 s)")


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_peak_memory_of_large_cases(note, size):
    chances = "ts.Agent(ts.SubsetProblem(ts.BetaPrior(2000, range(1, 2001), 3000), 1, 'full')).action_probabilities()"
    work = {name: f"ts.simulate(*CASES[{name!r}](), {size(5000, 10)})" for name in ("cascade-1000-100", "lattice-30")}
    for name, code in size(work | {"2,000 action probabilities": chances}, {"lattice-30": work["lattice-30"]}).items():
        peak = peak_megabytes(code)
        assert peak < 200
        note(f"peak memory of {name}: {peak:.0f} MB")


RATES, FOUR_MEANS = {"Poisson": ts.PoissonPrior(4), "exponential": ts.GammaPrior(4)}, np.array([1, 1.5, 2, 2.5])


@pytest.mark.parametrize("name", RATES)
def test_numba_for_counts_and_durations(measure, size, name):
    numba_round(measure, size, f"4 {name} arms", baselines.numba_gamma_loop, FOUR_MEANS, name == "Poisson", draws=4)


@pytest.mark.parametrize("name", RATES)
def test_counts_and_durations(measure, ratio, size, name):
    (horizon, runs), label = size((10**12, 40), (1000, 1)), f"a run of 10^12, 4 {name} arms"
    measure(label, playing(ts.Bandit(RATES[name]), FOUR_MEANS, horizon, runs), runs, repeats=3)
    ratio(label, f"Numba round, 4 {name} arms", at_most=200_000)


@pytest.mark.parametrize("name", ["subsets of size 1", "Bandit"])
def test_an_agent_on_one_arm_a_round(measure, ratio, size, name):
    problem, seen = (ts.Bandit(10), 0) if name == "Bandit" else (beta_arms(10)[0], (0,))
    agent, rounds = ts.Agent(problem, seed=0), size(20_000, 10)

    def play():
        for _ in range(rounds):
            agent.update(agent.select(), seen)

    measure(f"an agent's round, {name}", play, rounds, repeats=15)
    if name == "Bandit":
        ratio("an agent's round, Bandit", "an agent's round, subsets of size 1", at_most=1.05)
