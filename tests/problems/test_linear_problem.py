"""`LinearProblem` and `GaussianPrior(cov=)`: their truths, their worlds, and what they refuse."""

import pickle

import numpy as np
import pandas as pd
import pytest
from checks import assert_mean
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import tsfast as ts

FEATURES = np.array([[1.0, 0.0], [0.0, 1.0], [0.8, 0.8], [-1.0, 0.5]])
THETA = np.array([1.0, 0.5])
PROBLEM = ts.LinearProblem(FEATURES, ts.GaussianPrior(2, noise=0.5))
COV = np.array([[4.0, 1.0, -1.0], [1.0, 1.0, 0.0], [-1.0, 0.0, 0.5]])
UNIFORM = ts.EpsilonGreedy(1.0)


def truths(problem, runs, truth="prior"):
    return ts.simulate(problem, truth, 1, policy=UNIFORM, runs=runs, seed=0, workers=1).truths


def test_an_action_shows_its_features_times_theta_with_noise():
    result = ts.simulate(PROBLEM, THETA, 4000, policy=UNIFORM, record="rounds", seed=0)
    means, actions = FEATURES @ THETA, result.actions[0]
    errors = result.observations[0] - means[actions]
    assert_mean(errors, 0)
    assert_mean(errors**2, 0.25)
    assert result.regret[0, -1] == pytest.approx((means.max() - means[actions]).sum())
    assert result.truths.tolist() == [THETA.tolist()] and PROBLEM.reward(3, -2.5) == -2.5


@pytest.mark.parametrize(
    "policy", [ts.KLUCB(), ts.MOSS(), ts.IMED(), ts.CUCB(), ts.UCB1(reward_range=(-2, 2)), ts.EpsilonGreedy()], ids=str
)
def test_a_policy_that_knows_no_features_plays_as_on_a_bandit(policy):
    result = ts.simulate(PROBLEM, "prior", 200, policy=policy, runs=5, seed=0, workers=1)
    bandit, means = ts.Bandit(ts.GaussianPrior(4, noise=0.5)), ts.Truths(result.truths @ FEATURES.T)
    same = ts.simulate(bandit, means, 200, policy=policy, seed=0, workers=1)
    np.testing.assert_array_equal(result.plays, same.plays)
    np.testing.assert_allclose(result.regret, same.regret)


def test_actions_that_differ_only_by_rounding_are_tied():
    problem = ts.LinearProblem([[1, 1, -1], [0, 0, 0], [0, 0, 0], [-1, 0, 0]], ts.GaussianPrior(3))
    result = ts.simulate(problem, [0.1, 0.2, 0.3], 400, policy=UNIFORM, seed=0)
    assert result.suboptimal_plays[0, -1] == result.plays[0, 3] > 0
    assert problem.best_action([0.1, 0.2, 0.3]) == 0


def test_samples_need_not_be_linear():
    samples = ts.Samples([[1.0, 3.0], [0.0], [-1.0], [5.0]])
    result = ts.simulate(PROBLEM, samples, 100, policy=UNIFORM, seed=0)
    assert result.regret[0, -1] == pytest.approx(result.plays[0] @ [3, 5, 6, 0])
    np.testing.assert_allclose(result.truths[0], np.linalg.lstsq(FEATURES, [2, 0, -1, 5])[0])


def test_named_columns_put_a_truth_and_a_prior_in_order(tmp_path):
    frame = pd.DataFrame(FEATURES, columns=["price", "size"], index=list("wxyz"))
    cov = pd.DataFrame([[9.0, 1.0], [1.0, 4.0]], ["size", "price"], ["size", "price"])
    prior = pickle.loads(pickle.dumps(ts.GaussianPrior(2, pd.Series({"price": 1, "size": 2})[::-1], cov=cov)))
    made = ts.LinearProblem(frame, prior)
    ts.simulate(made, {"size": 0.5, "price": 1.0}, 5, policy=UNIFORM).save(tmp_path / "run.tsfast")
    for problem in made, pickle.loads(pickle.dumps(made)), ts.load(tmp_path / "run.tsfast").problem:
        assert problem.prior.mean.tolist() == [1, 2] and problem.prior.cov.tolist() == [[4, 1], [1, 9]]
        assert truths(problem, 1, pd.Series({"size": 7, "price": 3})).tolist() == [[3, 7]]
        np.testing.assert_array_equal(truths(problem, 3, prior), truths(problem, 3))
    with pytest.raises(ValueError, match="keyed by feature, in another order"):
        ts.LinearProblem(frame, ts.GaussianPrior(2, [1, 2], cov=cov))
    with pytest.raises(ValueError, match="unknown key 'weight'"):
        truths(made, 1, {"price": 1, "weight": 2})


def test_a_prior_keyed_by_a_mapping_needs_named_features():
    prior = pickle.loads(pickle.dumps(ts.GaussianPrior(2, {"size": 2, "price": 1}, {"price": 3, "size": 4})))
    problem = ts.LinearProblem(pd.DataFrame(FEATURES, columns=["price", "size"]), prior)
    assert problem.prior.mean.tolist() == [1, 2] and problem.prior.sd.tolist() == [3, 4]
    np.testing.assert_array_equal(truths(problem, 3, prior), truths(problem, 3))
    for misuse in (
        lambda: ts.LinearProblem(FEATURES, prior),
        lambda: ts.Bandit(prior),
        lambda: ts.CombinatorialProblem(prior, ts.paths([(0, 1), (1, 2)], 0, 2), "sum"),
        lambda: truths(ts.Bandit(ts.GaussianPrior(2)), 1, prior),
    ):
        with pytest.raises(ValueError, match="no features with names"):
            misuse()


def test_a_covariance_as_numpy_gives_it_or_as_it_is_printed():
    assert ts.GaussianPrior(1, cov=np.cov([1, 3, 5])).sd.tolist() == [2]
    rounded = np.cov(np.random.default_rng(0).normal(size=(5, 3))).round(4)
    with pytest.raises(ValueError, match="multiply its diagonal by") as refusal:
        ts.GaussianPrior(5, cov=rounded)
    mended = rounded * (1 + float(str(refusal.value).split()[-1]) * np.eye(5))
    np.testing.assert_array_equal(ts.GaussianPrior(5, cov=mended).cov, mended)


def test_a_covariance_keyed_by_edge_follows_the_graph():
    edges, order = [(0, 1), (1, 2), (0, 2)], [2, 0, 1]
    keyed = {edges[i]: {edges[j]: COV[i, j] for j in (1, 0, 2)} for i in order}
    problem = ts.CombinatorialProblem(ts.GaussianPrior(3, cov=keyed), ts.spanning_trees(edges), "sum")
    np.testing.assert_array_equal(problem.prior.cov, COV)


def test_truths_have_the_covariance():
    problem = ts.Bandit(ts.GaussianPrior(3, [1, 2, 3], cov=COV))
    errors = truths(problem, 4000) - [1, 2, 3]
    for i, j in zip(*np.triu_indices(3), strict=True):
        assert_mean(errors[:, i] * errors[:, j], COV[i, j])
    np.testing.assert_array_equal(truths(problem, 1), truths(problem, 100)[:1])


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.integers(1, 8), st.integers(0, 8), st.sampled_from([np.float64, np.float32]))
def test_any_singular_covariance_has_a_root(seed, count, rank, kind):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(count, rank)) * 10.0 ** rng.integers(-6, 7, (count, 1)) * (rng.random((count, 1)) < 0.9)
    rows = rows[rng.integers(count, size=count)].astype(kind)
    prior = ts.GaussianPrior(count, cov=rows @ rows.T)
    slack = (1e-12 if kind is np.float64 else 1e-4) * np.outer(prior.sd, prior.sd)
    assert (abs(prior._root @ prior._root.T - prior.cov) <= slack).all()
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(prior))._root, prior._root)


def test_perfectly_correlated_arms_tie():
    drawn = truths(ts.Bandit(ts.GaussianPrior(3, cov=[[3, 1, 3], [1, 2, 1], [3, 1, 3]])), 50)
    assert (drawn[:, 0] == drawn[:, 2]).all() and (drawn[:, 0] != drawn[:, 1]).all()


def test_a_diagonal_covariance_is_independent_arms():
    priors = ts.GaussianPrior(2, cov=np.diag([4.0, 9.0])), ts.GaussianPrior(2, sd=[2, 3])
    first, second = (ts.simulate(ts.Bandit(prior), "prior", 1e6, seed=0) for prior in priors)
    np.testing.assert_array_equal(first.regret, second.regret)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cov": [[1, np.nan], [np.nan, 1]]}, r"cov\[0, 1\] is NaN"),
        ({"cov": np.eye(3)}, r"shape \(2, 2\)"),
        ({"cov": [1, 1]}, "give sd"),
        ({"cov": [[1, 0.5], [0.2, 1]]}, "symmetric"),
        ({"cov": [[1e-20, 0], [1e-11, 1]]}, "symmetric"),
        ({"cov": [[1, 0], [0, -1]]}, "no negative variance"),
        ({"cov": [[1, 2], [2, 1]]}, "no correlation beyond"),
        ({"cov": [[0, 1e-9], [1e-9, 1]]}, "no correlation beyond"),
        ({"cov": [[1e300, 0], [0, 1]]}, "variances of 0, or between"),
        ({"cov": 1.6 * np.eye(3) - 0.6, "n_arms": 3}, "eigenvalue -0.2"),
        ({"cov": np.eye(2), "sd": 1}, "not both"),
    ],
)
def test_a_bad_covariance_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        ts.GaussianPrior(**{"n_arms": 2} | options)


@pytest.mark.parametrize(
    ("features", "prior", "message"),
    [
        ([[1, np.nan]], ts.GaussianPrior(2), r"features\[0, 1\] is NaN"),
        ([1, 2], ts.GaussianPrior(2), "2 dimensions"),
        ([[1, 2], [3]], ts.GaussianPrior(2), "ragged"),
        (np.empty((0, 2)), ts.GaussianPrior(2), "must not be empty"),
        (FEATURES.T, ts.GaussianPrior(2), "a column for each of the prior's 2"),
        (pd.DataFrame({"a": [1], "b": ["x"]}), ts.GaussianPrior(2), "real numbers, but its column 'b' has 'x'"),
        ([[1, 2], [None, 3]], ts.GaussianPrior(2), r"real numbers, but its entry \[1, 0\] is None"),
        (sparse.eye(2), ts.GaussianPrior(2), "not a sparse matrix: use .toarray"),
        (FEATURES, ts.GaussianPrior(2, noise=[1, 2]), "must be one number"),
        (FEATURES * 1e40, ts.GaussianPrior(2, sd=1e40), "too wide"),
        (FEATURES, ts.BetaPrior(2), "must be a GaussianPrior"),
    ],
)
def test_a_bad_problem_is_refused(features, prior, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ts.LinearProblem(features, prior)


@pytest.mark.parametrize(
    ("truth", "message"),
    [([1, 2, 3, 4], "one weight for each feature"), ([1, np.nan], "NaN"), (ts.GaussianPrior(4), "each feature")],
)
def test_a_bad_truth_is_refused(truth, message):
    with pytest.raises(ValueError, match=message):
        truths(PROBLEM, 1, truth)
