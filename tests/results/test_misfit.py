"""`summary()` counts the runs that a finite prior left settled on a suboptimal action."""

import re

import numpy as np
import pytest

import tsfast as ts


def counted(result):
    found = re.search(r"([\d,]+) of [\d,]+ runs? ended settled on a suboptimal action", " ".join(str(result).split()))
    return int(found[1]) if found else 0


def two_beliefs():
    """Under (0.5, 0.7) each particle explains its own best arm, so a run keeps whichever it tries first."""
    return ts.Bandit(ts.ParticlePrior([[0.5, 1e-9], [1e-9, 0.7]])), [0.5, 0.7]


@pytest.mark.parametrize(
    "options", [{}, {"skip": False}, {"checkpoints": 1}, {"batch": 2}, {"delay": 1}, {"paired": True}], ids=str
)
def test_it_counts_the_runs_that_keep_the_worse_arm(options):
    result = ts.simulate(*two_beliefs(), 5000, runs=40, seed=0, **options)
    stuck = int((result.plays[:, 0] > 2500).sum())
    assert 0 < stuck < 40
    assert counted(result) == stuck
    assert "may misfit the truth" in " ".join(result.summary().split())


@pytest.mark.parametrize("skip", [True, False])
def test_a_tie_that_the_truth_does_not_have_counts(skip):
    problem = ts.Bandit(ts.GridPrior([[0.1, 0.8]] * 4))
    assert counted(ts.simulate(problem, [0.1, 0.1, 0.75, 0.85], 20_000, runs=10, seed=0, skip=skip)) == 10


@pytest.mark.parametrize("kind", [ts.SubsetProblem, ts.CascadeProblem])
@pytest.mark.parametrize("last", [[0.75, 0.85, 0.9], [0.8, 0.8, 0.8]])
def test_so_does_one_among_arms_whose_actions_are_not_listed(kind, last):
    problem = kind(ts.GridPrior([[0.1, 0.8]] * 5), 2)
    result = ts.simulate(problem, [0.1, 0.1, *last], 5000, runs=6, seed=0, skip=False)
    stuck = (result.suboptimal_plays[:, -1] > 2000).sum()
    assert result.plays is None and (stuck > 3) == (last[0] < 0.8)
    assert stuck / 2 <= counted(result) <= stuck  # a tie that an arm joined late is missed


def test_actions_need_not_be_listed():
    problem = ts.SubsetProblem(ts.GridPrior([[0.1, 0.2]] * 20 + [[0.3, 0.4]] * 20), 20)
    result = ts.simulate(problem, [0.9] * 20 + [0.3] * 20, 2000, runs=3, seed=0, skip=False)
    assert result.plays is None
    assert counted(result) == 3


@pytest.mark.parametrize("horizon", [10, 1000, 10**5, 10**12])
@pytest.mark.parametrize("feedback", ["max", "sum", "full"])
def test_a_prior_that_holds_the_truth_is_not_blamed(feedback, horizon):
    problem = ts.SubsetProblem(ts.geometric_grid(6, 0.8, 4), 2, feedback)
    result = ts.simulate(problem, [0.2, 0.2, 0.36, 0.36, 0.488, 0.5904], horizon, runs=10, seed=0)
    assert "settled" not in result.summary()


def test_only_the_policies_that_use_the_prior_are_named(tmp_path):
    policies = {"plain": ts.Thompson(), "floor": ts.EpsilonGreedy(1e-9, ts.Thompson()), "greedy": ts.EpsilonGreedy(0)}
    compared = ts.compare(*two_beliefs(), 2000, policies=policies, runs=30, seed=0)
    compared.save(tmp_path / "saved")
    assert np.any(compared["greedy"].plays[:, 0] > 1900)
    for format_ in ("text", "markdown", "latex"):
        assert re.findall(r"Warning for (\w+)", ts.load(tmp_path / "saved").summary(format_)) == ["plain", "floor"]


def test_a_continuous_prior_or_a_changing_truth_is_not_blamed():
    assert not counted(ts.simulate(ts.Bandit(ts.BetaPrior(2, [1e6, 1], [1e6, 1e6])), [0.5, 0.7], 2000, seed=0))
    problem, truth = two_beliefs()
    assert not counted(ts.simulate(problem, ts.Phases([0, 10], [truth, truth[::-1]]), 2000, runs=20, seed=0))
