"""Skipping under a lease on paths, matchings and lists of sets: its speed, its cost if it cannot pay, and its law."""

import itertools
import time

import baselines
import numpy as np
import pytest
from cases import lattice
from harness import case, play, runs_of
from scipy import stats

import tsfast as ts

pytestmark = pytest.mark.filterwarnings("ignore::tsfast.SlowRunWarning")
NUMBA = "Numba round, lattice-4"
LEVEL = 6.3e-5  # the chance of four standard errors


def timed(*arguments, **options):
    started = time.process_time()
    result = play(*arguments, **options)
    return time.process_time() - started, result


def lead_of_the_best(problem, truth):
    second, best = np.sort([truth[list(action)].sum() for action in problem.actions])[-2:]
    return best - second


def test_numba_baseline(measure, size):
    (problem, truth), rounds, rng = case("lattice-4"), size(20_000, 2), np.random.default_rng(0)
    edges = np.array(problem.edges)
    baselines.numba_path_loop(edges, truth, 1, rng)
    measure(NUMBA, lambda: baselines.numba_path_loop(edges, truth, rounds, rng), rounds)


def test_the_lattice(measure, ratio, size):
    runs, label = size(20, 1), "a run of 10^12, lattice-4"
    measure(label, runs_of("lattice-4", 10**12, runs), runs, repeats=3)
    ratio(label, NUMBA, at_most=200_000)


@pytest.mark.parametrize("rank", [10, 2, 1, 0])
def test_uniform_means(measure, ratio, note, size, rank):
    """Of 20 truths, ranked by the lead of the best path, the median and the three hardest."""
    problem = case("lattice-4")[0]
    truths = [np.random.default_rng(seed).random(problem.n_arms) for seed in range(20)]
    truth = sorted(truths, key=lambda truth: lead_of_the_best(problem, truth))[rank]
    label = f"a run of 10^12, lattice-4, a lead of {lead_of_the_best(problem, truth):.2g}"
    result = measure(label, lambda: play(problem, truth, size(10**12, 100)), repeats=1)
    ratio(label, NUMBA, at_most=2_000_000)
    note(f"{label}: {result.suboptimal_plays[0, -1]:,} suboptimal plays")


@pytest.mark.parametrize(("side", "runs"), [(7, 5), (20, 1)])
def test_growth(note, size, side, runs):
    figures = []
    for power in size((4, 6, 9, 12, 15), (2,)):
        seconds, result = timed(*lattice(side), 10**power, runs=runs)
        assert (result.arm_plays.sum(axis=1) == 2 * side * 10**power).all()
        figures.append(f"10^{power}: {seconds / runs:.2g} s, {result.single_rounds.mean():,.0f} singly")
    note(f"a run of lattice-{side}: {'; '.join(figures)}")


FRUITLESS = {  # a case, its horizon and its runs
    "short runs": lambda: (case("lattice-4"), 3000, 200),
    "tied paths": lambda: ((case("lattice-4")[0], np.full(40, 0.5)), 10**6, 1),
    "lattice-30": lambda: ((case("lattice-30")[0], np.random.default_rng(0).random(1860)), 10**6, 1),
}


@pytest.mark.parametrize("name", FRUITLESS)
@pytest.mark.parametrize("skip", [False, True])
def test_where_it_cannot_pay(measure, ratio, size, name, skip):
    (problem, truth), horizon, runs = FRUITLESS[name]()
    label = f"{name}, skip={skip}"
    measure(label, lambda: play(problem, truth, size(horizon, 10), runs=size(runs, 1), skip=skip), repeats=2)
    if skip:
        ratio(label, f"{name}, skip=False", at_most=1.05)


def assert_same_law(first, second):
    assert min(stats.ks_2samp(first, second).pvalue, stats.mannwhitneyu(first, second).pvalue) > LEVEL


def test_the_law_of_the_plain_loop(note, size):
    (problem, truth), (horizon, runs), rng = lattice(2), size((200_000, 300), (100, 5)), np.random.default_rng(0)
    plain = np.array([baselines.numba_path_loop(np.array(problem.edges), truth, horizon, rng) for _ in range(runs)])
    result = play(problem, truth, horizon, runs=10 * runs, checkpoints=1)
    for arm in range(problem.n_arms):
        assert_same_law(result.arm_plays[:, arm], plain[:, arm])
    note(f"lattice-2 has the plain loop's law, with {result.single_rounds.mean() / horizon:.0%} of its rounds single")


STREETS = ts.paths([(0, 1), (0, 2), (1, 2), (1, 3), (2, 3), (0, 3)], 0, 3)
PAIRINGS = ts.matchings(list(itertools.product("ab", "xyz")))
SETS = [(0, 1), (2, 3), (0, 3, 4), (4, 5), (1,)]
MEANS = np.array([0.2, 0.5, 0.45, 0.3, 0.35, 0.65])
LAWS = {  # a prior, the actions, whether the arms are costs, and a policy
    "Beta": (ts.BetaPrior(6, 0.5, 0.5), PAIRINGS, False, None),
    "grid": (ts.uniform_grid(6, 0.05), SETS, False, None),
    "Gaussian": (ts.GaussianPrior(6, noise=0.5), STREETS, True, None),
    "Poisson": (ts.PoissonPrior(6), PAIRINGS, True, None),
    "exponential": (ts.GammaPrior(6), STREETS, True, None),
    "exponential rewards": (ts.GammaPrior(6), SETS, False, None),
    "LinearThompson": (ts.BetaPrior(6), SETS, False, ts.LinearThompson(noise=0.4)),
}


@pytest.mark.parametrize("name", LAWS)
def test_the_law_of_single_rounds(note, size, name):
    """The test is of what the runs add after the round at which leases have mostly begun, where it has the power."""
    (prior, actions, costs, policy), (horizon, runs) = LAWS[name], size((200_000, 300), (100, 5))
    problem = ts.CombinatorialProblem(prior, actions, "full", costs=costs)
    skipped, played = (
        play(problem, MEANS, horizon, policy=policy, runs=count, seed=count, skip=skip, checkpoints=[horizon // 10])
        for skip, count in [(True, 4 * runs), (False, runs)]
    )
    for quantity in ("suboptimal_plays", "regret", "reward"):
        assert_same_law(*(np.diff(getattr(result, quantity))[:, -1].round(6) for result in (skipped, played)))
    added = [np.diff(result.suboptimal_plays).mean() for result in (skipped, played)]
    note(
        f"{name}: {added[0]:.1f} later suboptimal plays against {added[1]:.1f} with skip=False, "
        f"with {skipped.single_rounds.mean() / horizon:.0%} of the rounds single"
    )
