"""The lower bound on Gaussian arms, against closed forms and a general solver."""

import itertools

import numpy as np
import pytest
from scipy import optimize

import tsfast as ts


def bound(problem, truth):
    return ts.analyze(problem, truth).lower_bound()


def test_subsets_have_lai_and_robbins_bound():
    problem = ts.SubsetProblem(ts.GaussianPrior(4, noise=[1, 2, 3, 4]), 2, "full")
    found = bound(problem, [-3, 5, -1, -1.5])
    assert found.name == "Lai–Robbins" and found.constant == pytest.approx(2 * 1 / 2 + 2 * 16 / 0.5)
    assert found.arm_allocation.tolist() == pytest.approx([0.5, 0, 0, 128])


@pytest.mark.parametrize("seed", range(3))
def test_listed_subsets_have_the_same_bound(seed):
    rng = np.random.default_rng(seed)
    prior, truth = ts.GaussianPrior(6, noise=rng.uniform(0.5, 2, 6)), rng.normal(size=6)
    listed = ts.CombinatorialProblem(prior, list(itertools.combinations(range(6), 3)), "full")
    expected = bound(ts.SubsetProblem(prior, 3, "full"), truth).constant
    assert expected * (1 - 2e-5) <= bound(listed, truth).constant <= expected


@pytest.mark.parametrize("costs", [False, True])
def test_paths_agree_with_a_general_solver(costs):
    edges = [("s", "a"), ("s", "b"), ("a", "b"), ("a", "t"), ("b", "t"), ("s", "c"), ("c", "b"), ("c", "t")]
    rng = np.random.default_rng(1)
    noise, truth = rng.uniform(0.5, 2, 8), rng.normal(size=8)
    routes = ts.paths(edges, "s", "t", directed=True)
    problem = ts.CombinatorialProblem(ts.GaussianPrior(8, noise=noise), routes, "full", costs=costs)
    holds = np.array([np.isin(range(8), action) for action in problem.actions], float)
    worth = holds @ truth * (-1 if costs else 1)
    gaps, unknown, rivals = worth.max() - worth, holds * (1 - holds[worth.argmax()]), worth < worth.max()

    def slack(logs):
        return np.log(gaps[rivals] ** 2 / 2 / (unknown[rivals] @ (noise**2 / (np.exp(logs) @ holds[rivals] + 1e-12))))

    start, enough = np.full(rivals.sum(), 5.0), {"type": "ineq", "fun": slack}
    solved = optimize.minimize(lambda logs: np.log(np.exp(logs) @ gaps[rivals]), start, constraints=enough, tol=1e-9)
    found = bound(problem, truth)
    assert solved.success and found.constant == pytest.approx(np.exp(solved.fun), rel=1e-3)
    assert found.allocation @ gaps == pytest.approx(found.constant, rel=2e-5)
    assert slack(np.log(found.allocation[rivals])).min() > -1e-9


@pytest.mark.parametrize("actions", [None, [(0,), (1,), (0, 2)]])
def test_the_upper_bounds_are_refused(actions):
    prior = ts.GaussianPrior(3)
    problem = ts.CombinatorialProblem(prior, actions, "full") if actions else ts.SubsetProblem(prior, 1, "full")
    analysis = ts.analyze(problem, [2, 0, -1])
    assert analysis.assumptions == {1: False, 2: False, 3: True} and "(0,)" in str(analysis)
    report = analysis.report(1e6, 0.1)
    assert "Assumption 1 fails" in report and f"{analysis.lower_bound().constant:.6g} × log T" in report


@pytest.mark.parametrize(
    ("actions", "feedback", "cause"),
    [
        ([(0, 1), (2,)], "full", "2 actions tie for best"),
        (ts.paths([(0, 1), (1, 2), (0, 2)], 0, 2, directed=False), "full", "cycles"),
    ],
)
def test_other_cases_are_refused(actions, feedback, cause):
    with pytest.raises(ValueError, match=cause):
        bound(ts.CombinatorialProblem(ts.GaussianPrior(3), actions, feedback, costs=True), [1, 2, 3])
