"""The lower bound on linear problems, against closed forms and a general solver."""

import numpy as np
import pytest
from scipy import linalg, optimize

import tsfast as ts


def bound(features, theta, **prior):
    return ts.analyze(ts.LinearProblem(features, ts.GaussianPrior(len(theta), **prior)), theta).lower_bound()


def assert_just_below(found, exact):
    assert exact * (1 - 1e-6) <= found.constant <= exact


def test_orthogonal_features_have_lai_and_robbins_bound():
    found = bound(np.diag([1, 1e-9, 1e9]), [1, 0.5e9, -1e-9], noise=3)
    assert_just_below(found, 18 / 0.5 + 18 / 2)
    assert found.name == "Graves–Lai" and found.allocation.tolist() == pytest.approx([0, 72, 4.5], rel=1e-5)


@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-6])
def test_a_poor_action_is_the_cheap_way_to_rule_out_a_close_one(gap):
    """A play of the second costs 1, and teaches as much as 1 / (2 gap)² of the third. So 8 serve at any gap."""
    found = bound([[1, 0], [0, 1], [1 - gap, 2 * gap]], [1, 0])
    assert found.constant == pytest.approx(8, rel=1e-6) and found.allocation[1] == pytest.approx(8, rel=1e-5)


@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")  # from the general solver, in older SciPy
@pytest.mark.parametrize("seed", range(6))
def test_it_agrees_with_a_general_solver(seed):
    rng = np.random.default_rng(seed)
    features, theta = rng.normal(size=(rng.integers(5, 10), 3)), rng.normal(size=3)
    worth = features @ theta
    gaps, best, rivals = worth.max() - worth, features[worth.argmax()], worth < worth.max()
    differences = (features[rivals] - best) @ linalg.null_space(best[None])

    def slack(plays):
        variances = (differences.T * np.linalg.solve(differences.T * plays @ differences, differences.T)).sum(axis=0)
        return gaps[rivals] ** 2 / 2 / variances - 1

    start, enough = np.ones(rivals.sum()), {"type": "ineq", "fun": slack}
    options = {"constraints": enough, "tol": 1e-10, "bounds": [(1e-8, None)] * len(start)}
    solved = optimize.minimize(lambda plays: plays @ gaps[rivals], start, **options)
    found = bound(features, theta)
    assert found.constant == pytest.approx(solved.fun, rel=1e-5)
    assert found.allocation @ gaps == pytest.approx(found.constant, rel=2e-6)
    assert slack(found.allocation[rivals]).min() > -1e-7


@pytest.mark.parametrize("seed", range(4))
def test_repeated_collinear_and_zero_features_change_nothing(seed):
    rng = np.random.default_rng(seed)
    features, theta = rng.normal(size=(300, 4)), rng.normal(size=4)
    features[:, 0], theta[0] = abs(features[:, 0]), 3
    rows = np.vstack([features, features, np.zeros(4)])
    wide = np.column_stack([rows, rows[:, 0] - rows[:, 1], np.zeros(len(rows))])
    assert bound(wide, [*theta, 0, 5]).constant == pytest.approx(bound(features, theta).constant, rel=2e-6)


@pytest.mark.parametrize("features", [[[0, 0]] * 3, [[1, 2]], [[1, 2], [-2, -4], [0, 0]]])
def test_it_is_zero_where_the_best_action_teaches_all(features):
    assert bound(features, [1, 1]).constant == 0


def test_a_singular_covariance_is_a_problem_with_fewer_features():
    rng = np.random.default_rng(0)
    features, theta = rng.normal(size=(8, 3)), rng.normal(size=3)
    bandit, expected = ts.Bandit(ts.GaussianPrior(8, cov=features @ features.T)), bound(features, theta).constant
    assert ts.analyze(bandit, features @ theta).lower_bound().constant == pytest.approx(expected, rel=2e-6)
    with pytest.raises(ValueError, match="rules this truth out"):
        ts.analyze(bandit, rng.normal(size=8)).lower_bound()
    with pytest.raises(ValueError, match="only where a round shows one number"):
        ts.analyze(ts.SubsetProblem(bandit.prior, 2), features @ theta)


@pytest.mark.parametrize("costs", [False, True])
def test_sums_of_disjoint_sets_are_arms_of_their_own(costs):
    prior, sets = ts.GaussianPrior(6, noise=[1, 1, 1, 2, 3, 1]), [(0, 1), (2, 3), (4, 5)]
    problem = ts.CombinatorialProblem(prior, sets, "sum", costs=costs)
    truth = np.array([2, 1, 0.5, 0.5, 3, -1]) * (-1 if costs else 1)
    assert_just_below(ts.analyze(problem, truth).lower_bound(), 2 * 5 / 2 + 2 * 10 / 1)


def test_a_mean_is_a_sum_in_other_units():
    prior, truth = ts.GaussianPrior(5, noise=[1, 2, 3, 1, 2]), [0.3, 0.1, 0.9, -1, 0.5]
    total, mean = (ts.analyze(ts.SubsetProblem(prior, 3, each), truth).lower_bound() for each in ("sum", "mean"))
    assert total.constant == pytest.approx(3 * mean.constant, rel=2e-6)
    assert total.constant > ts.analyze(ts.SubsetProblem(prior, 3, "full"), truth).lower_bound().constant


def test_a_tie_is_refused_and_the_rest_is_reported(pyplot):
    problem = ts.LinearProblem([[1, 0], [0, 1], [0.2, 0.2]], ts.GaussianPrior(2))
    with pytest.raises(ValueError, match="2 actions tie"):
        ts.analyze(problem, [1, 1]).lower_bound()
    analysis = ts.analyze(problem, [1, 2])
    assert "GaussianPrior is not a finite prior" in str(analysis) and "Graves–Lai: 2 × log T" in analysis.report(
        1e6, 0.1
    )
    axes = ts.simulate(problem, [1, 2], 100, policy=ts.KLUCB(), seed=0).plot(bounds=True)
    assert any("Graves–Lai" in line.get_label() for line in axes.lines)
