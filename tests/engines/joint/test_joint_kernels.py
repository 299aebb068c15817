"""The joint Gaussian under a full prior, over features and over arms that are each seen, against direct solves."""

import numpy as np
import pytest
from checks import assert_frequencies, assert_prints_the_same_without_avx2
from hypothesis import given
from hypothesis import strategies as st

import tsfast as ts
from tsfast._core.agents.driver import Driver
from tsfast._core.linear.features import FeatureKernel, Features
from tsfast._core.linear.gaussian import LinearKernel, factors

SEEDS = st.integers(0, 2**32)


def driven(kernel, problem):
    kernel.start(np.random.SeedSequence(0))
    return Driver(kernel, problem._codec.space())


def over_features(matrix, mean, spread, breaks_ties=True):
    kernel = FeatureKernel(Features(matrix), mean, spread, 0.25, breaks_ties)
    return driven(kernel, ts.Bandit(ts.GaussianPrior(len(matrix))))


def singular(rng, n):
    """A root and its covariance of any rank, in which some arms may be known and some the same."""
    root = rng.normal(size=(n, rng.integers(n + 1)))[rng.integers(n, size=n)] * (rng.random((n, 1)) < 0.8)
    return root, root @ root.T


def conditioned(mean, covariance, row, seen, noise):
    gain = covariance @ row / (row @ covariance @ row + noise)
    return mean + gain * (seen - row @ mean), covariance - np.outer(gain, row @ covariance)


def assert_law(driver, mean, covariance):
    centre, root = driver.kernel.belief.moments()
    np.testing.assert_allclose(centre, mean, atol=1e-8)
    np.testing.assert_allclose(root @ root.T, covariance, atol=1e-10)


@given(st.integers(1, 9), SEEDS)
def test_features_learn_as_a_direct_solve(width, seed):
    rng = np.random.default_rng(seed)
    matrix, mean = rng.integers(-2, 3, (6, width)) * 1.0, rng.normal(size=width)
    root, covariance = singular(rng, width)
    driver = over_features(matrix, mean, factors(root))
    for action, seen, count in zip(rng.integers(6, size=8), rng.normal(size=8), rng.integers(1, 9, 8), strict=True):
        driver.update(np.array([action]), np.array([seen]), count)
        mean, covariance = conditioned(mean, covariance, matrix[action], seen, 0.25 / count)
    assert_law(driver, mean, covariance)


@given(st.integers(2, 9), SEEDS)
def test_correlated_arms_learn_from_each_outcome(n_arms, seed):
    rng, problem = np.random.default_rng(seed), ts.SubsetProblem(ts.GaussianPrior(n_arms), 2)
    mean, (root, covariance), noise = rng.normal(size=n_arms), singular(rng, n_arms), rng.uniform(0.5, 2, n_arms)
    kernel = LinearKernel(problem._arms.optimiser(), mean, factors(root), noise, 0, 1, True, True)
    driver = driven(kernel, problem)
    for count in rng.integers(1, 9, 5):
        arms, seen = rng.permutation(n_arms)[:2], rng.normal(size=2)
        driver.update(arms.copy(), seen.copy(), count)
        for arm, outcome in zip(arms, seen, strict=True):
            mean, covariance = conditioned(mean, covariance, np.eye(n_arms)[arm], outcome, noise[arm] / count)
    assert_law(driver, mean, covariance)
    steps = kernel.belief.moments()[1]
    assert (steps[:, None] == steps).all(axis=2)[(root[:, None] == root).all(axis=2)].all()
    kernel.belief.assign(-mean, (root := rng.normal(size=(n_arms, rng.integers(2 * n_arms)))))
    assert_law(driver, -mean, root @ root.T)


@pytest.mark.parametrize("length", [0.01, 0.3, 10])
def test_factors_keep_the_digits_of_a_nearly_singular_covariance(length):
    places, sd = np.linspace(0, 1, 60), np.geomspace(1e-6, 1e6, 60)
    correlation = np.exp(-(((places - places[:, None]) / length) ** 2))
    prior = ts.GaussianPrior(60, cov=correlation * sd * sd[:, None])
    driver = over_features(np.ones((1, 60)), np.zeros(60), factors(prior._root))
    root = driver.kernel.belief.moments()[1] / sd[:, None]
    np.testing.assert_allclose(root @ root.T, correlation, atol=1e-11)


@given(st.integers(1, 70), st.integers(1, 9), st.sampled_from([1, 1e-6, 1e-8, 1e-13, 0]), SEEDS)
def test_screening_finds_the_best_action_however_near_the_others_are(n_actions, width, apart, seed):
    rng = np.random.default_rng(seed)
    units = 10.0 ** rng.integers(-50, 50, width)
    matrix = (rng.normal(size=width) + apart * rng.normal(size=(n_actions, width))) * units
    screened, plain = (over_features(matrix, 1 / units, units**-2, False) for _ in range(2))
    for _ in range(10):
        assert screened.select(None, None) == plain.draw_values().argmax()


@pytest.mark.parametrize("matrix", [np.zeros((3, 2)), np.array([[1.0, 2], [1, 2], [1, 2]])])
def test_repeated_features_share_their_plays(matrix):
    driver = over_features(matrix, np.zeros(2), np.ones(2))
    assert_frequencies(np.bincount([driver.select(None, None) for _ in range(3000)]), np.ones(3) / 3)


@pytest.mark.slow
def test_the_portable_passes_give_the_same_bits():
    script = (
        "import numpy as np, tsfast as ts; features = np.random.default_rng(0).normal(size=(50, 13))\n"
        "print(ts.simulate(ts.LinearProblem(features, ts.GaussianPrior(13)), 'prior', 1e5, seed=0).reward.tobytes())"
    )
    assert_prints_the_same_without_avx2(script)
