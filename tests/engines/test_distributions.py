"""Marginals as SciPy distributions, and the chance that each subset of independent draws is the largest."""

import itertools
import pickle

import numpy as np
import pytest
from checks import assert_frequencies, tally
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import tsfast as ts
from tsfast._readouts import marginals, top_draws

LIMIT = 2**31


def subsets(n_arms, size):
    return np.array(list(itertools.combinations(range(n_arms), size)))


def beta_chances(a, b, size=1):
    a, b = np.broadcast_arrays(np.array(a, float), np.array(b, float))
    return top_draws.top_beta_subset_chances(a, b, subsets(len(a), size), LIMIT)


@pytest.mark.parametrize(("feedback", "policy"), [("full", None), ("max", None), ("max", ts.Thompson(particles=50))])
def test_a_discrete_marginal_is_frozen(feedback, policy):
    marginal = ts.Agent(ts.SubsetProblem(ts.uniform_grid(3, 0.1), 2, feedback), policy, seed=0).marginals()[0]
    draws = pickle.loads(pickle.dumps(marginal)).rvs(1000, random_state=0)
    assert draws.shape == (1000,) and set(draws) <= set(marginal.xk)
    assert_frequencies([np.sum(draws == x) for x in marginal.xk], marginal.pk)
    np.testing.assert_allclose(marginal.pmf(marginal.xk), marginal.pk)
    np.testing.assert_allclose(marginal.cdf(marginal.xk), marginal.pk.cumsum())
    np.testing.assert_allclose(marginal.sf(marginal.xk), 1 - marginal.pk.cumsum(), atol=1e-12)
    assert marginal.expect(np.square) == pytest.approx(marginal.var() + marginal.mean() ** 2)
    assert marginal.interval(1) == marginal.support() == (marginal.ppf(0), marginal.isf(0))
    assert marginal().median() in marginal.xk


def test_a_settled_marginal_keeps_its_spread():
    assert marginals.discrete(np.array([0.7, 0.8]), np.array([1e-20, 1])).std() == pytest.approx(1e-11, abs=1e-17)


@given(st.integers(0, 10**6))
def test_powers_of_uniforms_race_as_exponentials_do(seed):
    # -log of a Beta(a, 1) draw is exponential with rate a, so the arms finish in Plackett and Luce's order.
    rng = np.random.default_rng(seed)
    n_arms = rng.integers(1, 6)
    size, centre = int(rng.integers(1, n_arms + 1)), rng.choice([-98, -20, -3, 0, 3, 13])
    rates = 10 ** np.clip(centre + rng.uniform(-2, 2, n_arms) * rng.choice([0, 1, 20]), -100, 15)
    expected = dict.fromkeys(map(tuple, subsets(n_arms, size)), 0.0)
    for order in itertools.permutations(range(n_arms), size):
        left = [np.delete(rates, order[:i]).sum() for i in range(size)]
        expected[tuple(sorted(order))] += np.prod(rates[list(order)] / left)
    np.testing.assert_allclose(beta_chances(rates, 1, size), list(expected.values()), atol=1e-7)


def test_tiny_shapes():
    agent = ts.Agent(ts.SubsetProblem(ts.BetaPrior(2, a=[0.001, 0.003]), 1, "full"))
    np.testing.assert_allclose(agent.action_probabilities(), [0.25, 0.75], atol=1e-8)
    # The first is a coin between 0 and 1.
    np.testing.assert_allclose(beta_chances([1e-100, 5], [3e-100, 5]), [0.25, 0.75], atol=1e-8)


def test_draws_follow_the_chances_at_tiny_shapes():
    prior = ts.BetaPrior(4, a=[1e-100, 3e-100, 1e-3, 1e-50], b=[2e-100, 1, 0.002, 1e-50])
    agent = ts.Agent(ts.SubsetProblem(prior, 2, "full"), seed=0)
    assert_frequencies(tally(agent, 20_000), agent.action_probabilities())


@pytest.mark.parametrize("mean", [1e-3, 0.5, 0.9])
def test_large_counts_are_normal(mean):
    plays, lead = 1e15, np.sqrt(2 * mean * (1 - mean) * 1e15)
    a = mean * plays + np.array([0, lead])
    np.testing.assert_allclose(beta_chances(a, plays - a), stats.norm.cdf([-1, 1]), atol=1e-6)


def test_many_arms_with_distinct_counts():
    rates = np.arange(1.0, 2001)
    np.testing.assert_allclose(beta_chances(rates, 1), rates / rates.sum(), atol=1e-9)
    np.testing.assert_allclose(beta_chances(1, rates[:300], 299)[::-1], rates[:300] / rates[:300].sum(), atol=1e-9)


def test_normal_draws():
    means, sds = np.array([0.3, 0, 0.5, 0.2]), np.array([1, 2, 0.01, 0.1])
    laws = [stats.norm(*each) for each in zip(means, sds, strict=True)]
    x = np.linspace(-15, 15, 30_001)
    under = np.array([law.cdf(x) for law in laws])
    least = [integrate.trapezoid(laws[i].pdf(x) * np.delete(1 - under, i, 0).prod(0), x) for i in range(4)]
    chances = top_draws.top_normal_subset_chances(means, sds, subsets(4, 3), LIMIT)
    np.testing.assert_allclose(chances[::-1], least, atol=1e-7)


@given(st.integers(0, 10**6))
def test_grid_chances_match_a_list_of_all_draws(seed):
    rng = np.random.default_rng(seed)
    n_arms = rng.integers(1, 6)
    size, values = rng.integers(1, n_arms + 1), rng.integers(0, 4, (n_arms, 2)).astype(float)
    chances = rng.choice([0, 1e-40, 0.3, 0.5], n_arms)[:, None] * [1, -1] + [0, 1]
    actions = subsets(n_arms, size)
    expected = np.zeros(len(actions))
    for levels in itertools.product(range(2), repeat=n_arms):
        sums = values[range(n_arms), levels][actions].sum(axis=1)
        expected += chances[range(n_arms), levels].prod() * (sums == sums.max()) / np.sum(sums == sums.max())
    found = top_draws.top_subset_chances(np.arange(n_arms).repeat(2), values.ravel(), chances.ravel(), actions, LIMIT)
    np.testing.assert_allclose(found, expected, atol=1e-13)


@pytest.mark.parametrize("ties", ["random", "first"])
def test_many_tied_grid_arms(ties):
    prior = ts.GridPrior([[0.2, 0.5, 0.8]] * 1000, [[1, 998, 1]] * 1000)
    chances = ts.Agent(ts.SubsetProblem(prior, 1, "full"), ts.Thompson(ties)).action_probabilities()
    before = np.arange(1000)
    first = 0.001 * 0.999**before + 0.998 * 0.001**before * 0.999 ** (999 - before)
    np.testing.assert_allclose(chances, first if ties == "first" else 0.001, atol=1e-12)
