"""The particle filter: the cost of a round, its regret, and the evidence for its defaults."""

import sys
import time

import baselines
import filter_map
import numpy as np
import plain_chain
import pytest
from harness import case, dense_tables, peak_megabytes, runs_of

import tsfast as ts
from tsfast._engines import engine_for

BASELINE = "Numba round, max-small, beside the filter"
JOB_MEANS = np.arange(1, 11) * 10 / 11
SCALED_UCB = ts.UCB1(reward_range=(-100, 0))  # twice the mean of all the work, so that hardly a makespan is clipped


def arms(n_arms):
    return ts.SubsetProblem(ts.BetaPrior(n_arms), 3, "max"), np.linspace(0, 0.5, n_arms + 2)[1:-1]


def jobs():
    return ts.SchedulingProblem(ts.GammaPrior(10), 2), JOB_MEANS


def simulate(problem, truth, horizon, **options):
    return ts.simulate(problem, truth, horizon, seed=0, workers=1, progress=False, **options)


def estimate(regrets):
    return f"{regrets.mean():,.0f} ± {regrets.std(ddof=1) / np.sqrt(len(regrets)):,.0f}"


def verdict(met):
    return "met" if met else "MISSED"


def test_numba_baseline(measure, size):
    tables, rounds, rng = dense_tables("max-small"), size(200_000, 10), np.random.default_rng(0)
    baselines.numba_loop(*tables, 1, rng)
    assert measure(BASELINE, lambda: baselines.numba_loop(*tables, rounds, rng), rounds).sum() == rounds


def test_max_continuous(measure, ratio, note, size):
    (horizon, runs), label = size((10**4, 200), (100, 2)), "a round of 10^4, max-continuous"
    regrets = measure(label, runs_of("max-continuous", horizon, runs), horizon * runs, repeats=1).regret[:, -1]
    ratio(label, BASELINE, at_most=10)
    note(f"max-continuous, regret at {horizon:,}: {estimate(regrets)}; target ≤ 200: {verdict(regrets.mean() <= 200)}")


def test_max_continuous_growth(note, size):
    horizon, runs = size((10**5, 100), (100, 2))
    early, late = simulate(*case("max-continuous"), horizon, runs=runs, checkpoints=[horizon // 10]).regret.T
    growth = late.mean() / early.mean()
    note(
        f"max-continuous, regret at {horizon:,}: {estimate(late)}, {growth:.2f} × that at a tenth; "
        f"target ≤ 2: {verdict(growth <= 2)}"
    )


@pytest.mark.parametrize(
    ("name", "build", "ucb", "horizon", "runs", "share", "seconds"),
    [("100 arms", lambda: arms(100), ts.UCB1(), 10**5, 4, 5, 60), ("10 jobs", jobs, SCALED_UCB, 10**4, 10, 3, 10)],
    ids=["arms", "jobs"],
)
def test_against_ucb(measure, ratio, note, size, name, build, ucb, horizon, runs, share, seconds):
    (horizon, runs), label = size((horizon, runs), (100, 2)), f"a round of the filter, {name}"
    start = time.process_time()
    ours = measure(label, lambda: simulate(*build(), horizon, runs=runs), horizon * runs, repeats=1).regret[:, -1]
    each = (time.process_time() - start) / runs
    theirs = simulate(*build(), horizon, runs=runs, policy=ucb).regret[:, -1]
    ratio(label, BASELINE, as_cost=True)
    note(
        f"{name}, regret at {horizon:,}: {estimate(ours)} against UCB1's {estimate(theirs)}, in {each:.1f} s a run; "
        f"target < 1/{share} in {seconds} s: {verdict(share * ours.mean() < theirs.mean() and each < seconds)}"
    )


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_peak_memory(note, size):
    problem = "ts.SubsetProblem(ts.BetaPrior(1000), 3, 'max'), [i / 2002 for i in range(1, 1001)]"
    peak = peak_megabytes(f"ts.simulate({problem}, {size(10**5, 10)}, seed=0)")
    assert peak < 500
    note(f"peak memory of the filter on 1,000 arms: {peak:.0f} MB")


def test_figure_1_right(measure, ratio, note, size):
    """The regret to match is 95 ± 2: the first release's, over 80 runs. docs/paper.md has ours."""
    (horizon, runs), label = size((10**6, 8), (100, 2)), "10^6 rounds of Figure 1 (right)"
    problem, truth = ts.SubsetProblem(ts.BetaPrior(100), 3, "max"), np.arange(1, 101) / 101
    result = measure(label, lambda: simulate(problem, truth, horizon, runs=runs), runs * horizon / 10**6, repeats=1)
    ratio(label, BASELINE, at_most=15_000_000)
    note(f"Figure 1 (right), regret at {horizon:,}: {estimate(result.regret[:, -1])}")


@pytest.mark.filterwarnings("ignore::tsfast.ApproximationWarning")
@pytest.mark.parametrize(
    ("name", "build", "horizon", "runs"),
    [("100 arms", lambda: arms(100), 3000, 16), ("10 jobs", jobs, 1000, 16)],
    ids=["arms", "jobs"],
)
def test_defaults(note, size, name, build, horizon, runs):
    """Spend the default allowance on different numbers of particles."""
    horizon, runs = size((horizon, runs), (20, 2))
    default = engine_for(build()[0], ts.Thompson())
    for particles in 1, 2, 4, 32:
        (problem, truth), policy = build(), ts.Thompson(particles=particles)
        engine_for(problem, policy).allowance = default.allowance
        regrets = simulate(problem, truth, horizon, policy=policy, runs=runs).regret[:, -1]
        note(f"{name}, {particles} particles: regret at {horizon:,} {estimate(regrets)} (worst {regrets.max():,.0f})")


@pytest.mark.parametrize(
    "only", ["max 2 of 10 ", "totals 5", "function auction", "routing mesh", "likelihood rank-one"]
)
def test_the_map_runs(capsys, only):
    """The whole map takes minutes, so it is a script."""
    filter_map.main(["--only", only, "--rounds", "20", "--runs", "3"])
    assert len(capsys.readouterr().out.splitlines()) == 3


def test_the_plain_chain_runs(capsys):
    plain_chain.main(["--runs", "2", "--power", "3"])
    assert len(capsys.readouterr().out.splitlines()) == 2
