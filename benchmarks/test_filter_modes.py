"""The particle filter where its posterior has modes and ridges: small sums, and makespans."""

import warnings

import filter_map
import numpy as np
import pytest
from scipy import stats

import tsfast as ts

WITHIN = 0.05  # of the exact engine's regret
MOST_OUTSIDE = 0.15  # of the truths, from the middle 90% of their marginals


def verdict(met):
    return "met" if met else "MISSED"


def regrets(problem, truths, horizon, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ts.ApproximationWarning)
        result = ts.simulate(problem, ts.Truths(truths), horizon, seed=0, workers=1, progress=False, **options)
    return result.regret[:, -1]


def regrets_of_agents(problem, truths, horizon):
    agents, rng = ts.AgentBatch(problem, len(truths), seed=0), np.random.default_rng(0)
    total = horizon * np.sort(truths)[:, -problem.size :].sum(axis=1)
    for _ in range(horizon):
        actions = agents.select()
        means = np.take_along_axis(truths, actions, axis=1)
        agents.update(actions, (rng.random(means.shape) < means).sum(axis=1))
        total -= means.sum(axis=1)
    return total


@pytest.mark.parametrize(
    ("n_arms", "n_played", "truth", "levels", "horizon", "runs"),
    [
        (3, 2, (0.9, 0.8, 0.2), 25, 3000, 2000),
        (3, 2, None, 24, 500, 3000),
        (4, 2, None, 16, 500, 1500),
        (4, 3, None, 16, 500, 1500),
    ],
    ids=["two modes", "2 of 3", "2 of 4", "3 of 4"],
)
def test_small_sums(note, size, n_arms, n_played, truth, levels, horizon, runs):
    """Against the exact engine on a fine grid. Where no truth is given, each run has its own, from the prior."""
    horizon, runs, levels = size((horizon, runs, levels), (50, 4, 4))
    truths = np.tile(truth, (runs, 1)) if truth else np.random.default_rng(0).random((runs, n_arms))
    grid = ts.GridPrior([(np.arange(levels) + 0.5) / levels] * n_arms)
    exact = regrets(ts.SubsetProblem(grid, n_played, "sum"), truths, horizon)
    problem, name = ts.SubsetProblem(ts.BetaPrior(n_arms), n_played, "sum"), f"{n_played} of {truth or n_arms}"
    note(f"sum of {name}, exact regret at {horizon:,}: {exact.mean():.2f} ± {stats.sem(exact):.2f}")
    for way, ours in [
        ("skipping", regrets(problem, truths, horizon)),
        ("every round", regrets(problem, truths, horizon, skip=False)),
        ("agents", regrets_of_agents(problem, truths, horizon)),
    ]:
        ratio = ours.mean() / exact.mean()
        error = stats.sem(ours - ratio * exact) / exact.mean()
        note(
            f"sum of {name}, {way}: {ours.mean():.2f} ± {stats.sem(ours):.2f}, {ratio - 1:+.1%} ± {error:.1%}; "
            f"target within {WITHIN:.0%}: {verdict(abs(ratio - 1) <= WITHIN)}"
        )


@pytest.mark.filterwarnings("ignore::tsfast.ApproximationWarning")
def test_makespans_are_calibrated(note, size):
    rounds, runs = size((2000, 60), (20, 2))
    case = next(case for case in filter_map.cases() if (case.kind, case.name) == ("makespan", "10 jobs"))
    found = np.array([filter_map.ranks(case, rounds, 100 + run) for run in range(runs)])
    met = np.mean(abs(found - 0.5) > 0.45) <= MOST_OUTSIDE
    note(
        f"makespans of 10 jobs: {filter_map.share_outside(found)}% outside; target ≤ {MOST_OUTSIDE:.0%}: {verdict(met)}"
    )
