"""Marginals as SciPy distributions, and the chance that each subset of independent draws is the largest."""

import itertools
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from checks import assert_frequencies, tally
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import tsfast as ts
from tsfast._readouts import marginals


def subsets(n_arms, size):
    return np.array(list(itertools.combinations(range(n_arms), size)))


def chances_under(prior, size=1, costs=False):
    return ts.Agent(ts.SubsetProblem(prior, int(size), costs=costs)).action_probabilities()


def beta_chances(a, b, size=1, costs=False):
    a, b = np.broadcast_arrays(np.array(a, float), np.array(b, float))
    return chances_under(ts.BetaPrior(len(a), a, b), size, costs)


def assert_chances(found, expected, size=1):
    """The chances of single arms have six digits down to 1e-18."""
    np.testing.assert_allclose(found, expected, atol=1e-10, rtol=0)
    if size == 1:
        np.testing.assert_allclose(found, expected, atol=1e-24, rtol=1e-6)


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
    expected = list(expected.values())
    assert_chances(beta_chances(rates, 1, size), expected, size)
    assert_chances(beta_chances(1, rates, size, costs=True), expected, size)
    if rates.min() >= 1e-15:  # a Gamma draw of shape 1 is that exponential itself
        assert_chances(chances_under(ts.PoissonPrior(n_arms, 1, rates), size, costs=True), expected, size)
        if n_arms > 1:
            assert_chances(chances_under(ts.GammaPrior(n_arms, 1, rates), size), expected, size)


@given(st.lists(st.tuples(st.integers(1, 60), st.integers(1, 60)), min_size=2, max_size=3))
def test_whole_shapes_match_exact_fractions(shapes):
    """Beta(a, b) lies under x just if at least a of a + b - 1 coins with chance x fall heads."""

    def wins(arm):
        (a, b), terms, degree = shapes[arm], [1], 0  # the coefficients of x^k (1 - x)^(degree - k)
        for c, d in shapes[:arm] + shapes[arm + 1 :]:
            heads = [math.comb(c + d - 1, k) * (k >= c) for k in range(c + d)]
            terms, degree = np.convolve(np.array(terms, object), np.array(heads, object)), degree + c + d - 1
        f = math.factorial
        total = sum(term * f(a + k - 1) * f(b + degree - k - 1) for k, term in enumerate(terms))
        return total * f(a + b - 1) / (f(a + b + degree - 1) * f(a - 1) * f(b - 1))

    assert_chances(beta_chances(*np.transpose(shapes)), [wins(arm) for arm in range(len(shapes))])


@given(st.floats(-9, 9), st.floats(-50, 49), st.floats(-50, 49))
def test_two_normal_draws_at_any_scales(lead, first, second):
    sds = 10 ** np.array([first, second])
    prior = ts.GaussianPrior(2, [lead * np.hypot(*sds) / 2, -lead * np.hypot(*sds) / 2], sds, sds)
    assert_chances(chances_under(prior), stats.norm.cdf([lead, -lead]))


@given(st.floats(-1, 4), st.floats(-1, 4), st.floats(-2, 2))
def test_two_gamma_draws(first, second, log_rate):
    shapes, rate = 10 ** np.array([first, second]), 10 ** (log_rate + first - second)
    law = stats.beta(*shapes)  # of the first's share, where the rates are equal
    expected = [stats.beta(*shapes[::-1]).cdf(1 / (1 + rate)), law.cdf(rate / (1 + rate))]
    assert_chances(chances_under(ts.PoissonPrior(2, shapes, [rate, 1])), expected)


def test_narrow_pairs_far_apart_keep_their_digits():
    # The widest arm decides which pair the cut falls within, or takes the last place itself.
    prior = ts.GaussianPrior(7, [0, 0, 1, 1, 0.5, -99, -99], [1e-40, 1e-30, 1e-20, 1e-45, 1, 1, 1])
    found = dict(zip(map(tuple, subsets(7, 3)), chances_under(prior, 3), strict=True))
    low = stats.norm.cdf(-0.5)
    assert_chances([found[0, 2, 3], found[1, 2, 3], found[2, 3, 4]], [low / 2, low / 2, 1 - low])


@given(st.integers(0, 10**6))
def test_any_shapes_have_a_formula_whose_subsets_agree_with_its_arms(seed):
    """An arm is in the best subset less often as that shrinks, and relabelling the arms relabels the chances."""
    rng = np.random.default_rng(seed)
    n_arms, least, most = rng.integers(3, 9), rng.choice([-100, -2, 0]), rng.choice([1, 15])
    a, b = 10 ** rng.uniform(least, most, (2, n_arms))
    included = np.zeros(n_arms)
    for size in range(1, n_arms):
        chances = beta_chances(a, b, size)
        now = np.bincount(subsets(n_arms, size).ravel(), chances.repeat(size))
        assert (now > included - 1e-10).all()
        included = now
    assert_chances(beta_chances(b[::-1], a[::-1]), chances)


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
    plays, spread = 10**15, math.sqrt(2 * mean * (1 - mean) * 1e15)
    for lead in 0.1, 1, 8:
        a = round(mean * plays) + np.array([0, round(lead * spread)])
        share = Fraction(int(a.sum()), 2 * plays)
        score = (a[1] - a[0]) / math.sqrt(2 * share * (1 - share) * plays)
        assert_chances(beta_chances(a, plays - a), stats.norm.cdf([-score, score]))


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
    chances = chances_under(ts.GaussianPrior(4, means, sds), 3)
    np.testing.assert_allclose(chances[::-1], least, atol=1e-7)


@given(st.integers(0, 10**6))
def test_grid_chances_match_a_list_of_all_draws(seed):
    rng = np.random.default_rng(seed)
    n_arms = rng.integers(1, 6)
    size, values = rng.integers(1, n_arms + 1), np.array([rng.permutation(4)[:2] for _ in range(n_arms)])
    chances = rng.choice([0, 1e-40, 0.3, 0.5], n_arms)[:, None] * [1, -1] + [0, 1]
    actions = subsets(n_arms, size)
    expected = np.zeros(len(actions))
    for levels in itertools.product(range(2), repeat=n_arms):
        sums = values[range(n_arms), levels][actions].sum(axis=1)
        expected += chances[range(n_arms), levels].prod() * (sums == sums.max()) / np.sum(sums == sums.max())
    assert_chances(chances_under(ts.GridPrior((values + 1) / 8, chances), size), expected, size)
    assert_chances(chances_under(ts.GridPrior((7 - values) / 8, chances), size, costs=True), expected, size)


@pytest.mark.parametrize("ties", ["random", "first"])
def test_many_tied_grid_arms(ties):
    prior = ts.GridPrior([[0.2, 0.5, 0.8]] * 1000, [[1, 998, 1]] * 1000)
    chances = ts.Agent(ts.SubsetProblem(prior, 1, "full"), ts.Thompson(ties)).action_probabilities()
    before = np.arange(1000)
    first = 0.001 * 0.999**before + 0.998 * 0.001**before * 0.999 ** (999 - before)
    np.testing.assert_allclose(chances, first if ties == "first" else 0.001, atol=1e-12)
