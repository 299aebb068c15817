"""The lower bound takes each family's own divergence, for rewards and for costs."""

import numpy as np
import pytest
from scipy import optimize

import tsfast as ts

KL = {
    ts.BetaPrior: lambda p, q: p * np.log(p / q) + (1 - p) * np.log((1 - p) / (1 - q)),
    ts.GaussianPrior: lambda p, q: (p - q) ** 2 / 2,
    ts.PoissonPrior: lambda p, q: q - p + p * np.log(p / q),
    ts.GammaPrior: lambda p, q: p / q - 1 - np.log(p / q),
}


def constant(problem, means):
    return ts.analyze(problem, means).lower_bound().constant


@pytest.mark.parametrize("costs", [False, True])
@pytest.mark.parametrize("kind", KL)
def test_lai_and_robbins(kind, costs):
    means = np.array([0.1, 0.3, 0.4, 0.8])
    for size in 1, 2:
        ranked = means if costs else means[::-1]
        rest, weakest = ranked[size:], ranked[size - 1]
        expected = (abs(rest - weakest) / KL[kind](rest, weakest)).sum()
        assert constant(ts.SubsetProblem(kind(4), size, costs=costs), means) == pytest.approx(expected)


def test_costs_on_a_grid_mirror_rewards():
    grid, means = ts.uniform_grid(3, 0.125), np.array([0.25, 0.625, 0.5])
    for size, feedback in (1, "full"), (2, "sum"):
        costs, rewards = (ts.SubsetProblem(grid, size, feedback, costs=flag) for flag in (True, False))
        assert constant(costs, 1 - means) == pytest.approx(constant(rewards, means))


@pytest.mark.parametrize("costs", [False, True])
@pytest.mark.parametrize("kind", [ts.PoissonPrior, ts.GammaPrior])
def test_disjoint_sets_are_each_told_apart_by_their_nearest_means(kind, costs):
    means = np.array([3 if costs else 5, 1.2, 2.8, 2, 2.1])
    problem = ts.CombinatorialProblem(kind(5), [[0], [1, 2], [3, 4]], "full", costs=costs)
    expected = 0
    for a, b in means[1:3], means[3:]:
        nearest = optimize.minimize_scalar(
            lambda x, a=a, b=b: KL[kind](a, x) + KL[kind](b, means[0] - x), bounds=(0, means[0])
        )
        expected += abs(a + b - means[0]) / nearest.fun
    assert constant(problem, means) == pytest.approx(expected, rel=1e-4)


def test_positive_costs_need_no_plays_of_a_larger_set_and_allow_cycles():
    assert constant(ts.CombinatorialProblem(ts.PoissonPrior(2), [[0], [0, 1]], "full", costs=True), [1, 2]) == 0
    roads = ts.paths([("s", "t"), ("s", "a"), ("a", "t"), ("a", "s")], "s", "t", directed=True)
    problem = ts.CombinatorialProblem(ts.GammaPrior(4), roads, "full", costs=True)
    assert constant(problem, [2, 2, 2, 1]) == pytest.approx(2 / (2 * KL[ts.GammaPrior](2, 1)), rel=1e-4)


def test_exponential_rewards_far_behind_are_refused_where_arms_share_the_shift():
    problem = ts.CombinatorialProblem(ts.GammaPrior(3), [[0], [1, 2]], "full")
    with pytest.raises(ValueError, match="not convex"):
        constant(problem, [9, 1, 1])
    alone = ts.CombinatorialProblem(ts.GammaPrior(2), [[0], [1]], "full")
    assert constant(alone, [9, 1]) == pytest.approx(8 / KL[ts.GammaPrior](1, 9), rel=1e-4)
