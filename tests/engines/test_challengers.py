"""TopTwo's challenger: its law against plain rejection and exact chances, and its cost however unlikely it is."""

import itertools

import numpy as np
import pytest
from checks import LEVEL, assert_frequencies
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import tsfast as ts
from tsfast._core.toptwo.tails import log_chances
from tsfast._problems.available import read_allowed

DIAMOND = [("s", "a"), ("s", "b"), ("a", "t"), ("b", "t"), ("a", "b")]
SETS = [(0, 1), (2, 3), (0, 3, 4), (1,), (2, 4)]


def challengers(agent, leader, count, **restriction):
    """How often each action challenges the leader, and the trials for each challenger."""
    codec, kernel = agent.problem._codec, agent._driver.kernel
    allowed = read_allowed(codec, restriction.get("available"), restriction.get("mask"))
    before = kernel.trials
    drawn = agent._engine._sample(kernel, allowed, count, np.array(codec.canonical(leader), np.int64))
    distinct, counts = np.unique(drawn, axis=0, return_counts=True)
    indices = [codec.index(codec.action(vector)) for vector in distinct.tolist()]
    return np.bincount(indices, counts, codec.n_actions), (kernel.trials - before) / count


def sure_of(family, means, plays):
    """A prior that is as if each arm had been played so often, and a function that draws means from it."""
    means = np.asarray(means, float)
    n, plays = len(means), np.broadcast_to(plays, means.shape) * 1.0
    if family == "beta":
        a, b = plays * means, plays * (1 - means)
        return ts.BetaPrior(n, a, b), lambda rng, size: rng.beta(a, b, (size, n))
    if family == "normal":
        sd = 0.5 / np.sqrt(plays)
        return ts.GaussianPrior(n, means, sd), lambda rng, size: rng.normal(means, sd, (size, n))
    if family == "poisson":
        shape = 4 * plays * means
        return ts.PoissonPrior(n, shape, 4 * plays), lambda rng, size: rng.gamma(shape, 0.25 / plays, (size, n))
    if family == "exponential":
        return ts.GammaPrior(n, plays, plays * means), lambda rng, size: plays * means / rng.gamma(plays, 1, (size, n))
    levels = np.arange(1, 10) / 10
    weights = special.softmax(-2 * plays[:, None] * (levels - means[:, None]) ** 2, axis=1)

    def draw(rng, size):  # the noise breaks ties between sums of equally many arms, and evenly for two of any length
        return np.column_stack([rng.choice(levels, size, p=row) for row in weights]) + rng.normal(0, 1e-7, (size, n))

    return ts.GridPrior([levels] * n, weights), draw


def best_of(problem, draws, among=None):
    """Each draw's best action, by adding up every action."""
    among = np.arange(problem.n_actions) if among is None else np.array(among)
    worth = np.zeros((draws.shape[1], len(among)))
    for column, index in enumerate(among):
        arms = list(np.atleast_1d(problem.actions[index]))
        worth[arms, column] = 1 + (problem._arms.feedback == "cascade") * np.arange(len(arms))[::-1]
    return among[(draws @ worth * (-1 if problem._arms.costs else 1)).argmax(axis=1)]


def assert_as_rejection(agent, draws, among=None, count=3000, **restriction):
    problem = agent.problem
    plain = np.bincount(best_of(problem, draws, among), minlength=problem.n_actions)
    leader = plain.argmax()
    plain[leader] = 0
    ours, trials = challengers(agent, problem.actions[leader], count, **restriction)
    assert ours[leader] == 0 and trials < 0.7 * len(draws) / plain.sum(), "the rivals were not what drew them"
    common = ours + plain >= 20
    assert common.sum() > 1
    table = np.array([[*each[common], each[~common].sum()] for each in (ours, plain)])
    assert stats.chi2_contingency(table[:, table.any(axis=0)]).pvalue > LEVEL, table


def graph_problem(structure, costs=False):
    return lambda prior: ts.CombinatorialProblem(prior, structure, "full", costs=costs)


UNEVEN = [60, 25, 120, 40, 200]
STRUCTURES = {
    "one": (ts.Bandit, [0.75, 0.42, 0.52, 0.45, 0.54]),
    "one cost": (lambda prior: ts.Bandit(prior, costs=True), [0.25, 0.58, 0.48, 0.55, 0.46]),
    "subsets": (lambda prior: ts.SubsetProblem(prior, 2), [0.7, 0.8, 0.46, 0.37, 0.47]),
    "trees": (graph_problem(ts.spanning_trees(DIAMOND)), [0.7, 0.8, 0.75, 0.4, 0.43]),
    "paths": (graph_problem(ts.paths(DIAMOND, "s", "t", directed=True), True), [0.3, 0.5, 0.35, 0.52, 0.1]),
    "sets": (graph_problem(SETS), [0.7, 0.8, 0.7, 0.4, 0.1]),
}


BOUNDED = [
    (family, structure)
    for family in ("beta", "normal", "poisson", "exponential", "grid")
    for structure in STRUCTURES
    if family != "exponential" or structure not in ("paths", "sets")
]


@pytest.mark.parametrize(("family", "structure"), BOUNDED)
def test_challengers_are_those_of_plain_rejection(family, structure):
    (make, means), rng = STRUCTURES[structure], np.random.default_rng(2)
    for scale in 1.3 ** np.arange(-4, 10):  # until a challenger is rare
        prior, draw = sure_of(family, means, scale * np.array(UNEVEN))
        if np.bincount(best_of(make(prior), draw(rng, 2000))).max() > 1980:
            break
    assert_as_rejection(ts.Agent(make(prior), ts.TopTwo(), seed=1), draw(rng, 100_000))


@pytest.mark.parametrize("family", ["beta", "grid"])
def test_a_cascade_is_challenged_by_another_order_too(family):
    prior, draw = sure_of(family, [0.85, 0.55, 0.25, 0.3], [50, 90, 30, 80])
    assert_as_rejection(
        ts.Agent(ts.CascadeProblem(prior, 2), ts.TopTwo(), seed=3), draw(np.random.default_rng(4), 10**5)
    )


@pytest.mark.parametrize("family", ["beta", "grid"])
def test_challengers_keep_to_what_is_allowed(family):
    prior, draw = sure_of(family, [0.7, 0.8, 0.46, 0.37, 0.95], UNEVEN)
    problem, draws = ts.SubsetProblem(prior, 2), draw(np.random.default_rng(5), 100_000)
    agent, index = ts.Agent(problem, ts.TopTwo(), seed=6), problem.actions.index
    assert_as_rejection(agent, draws, list(map(index, itertools.combinations(range(4), 2))), mask=[1, 1, 1, 1, 0])
    listed = [(0, 1), (1, 2), (1, 3), (2, 3)]
    assert_as_rejection(agent, draws, list(map(index, listed)), 150, available=listed)


def test_small_shapes_have_the_same_law():
    a, b = np.array([30, 0.02, 0.004, 0.3]), np.array([0.2, 0.5, 0.05, 1.5])
    rng = np.random.default_rng(7)
    logs = [
        np.log(rng.gamma(shapes + 1, 1, (200_000, 4))) - rng.exponential(1, (200_000, 4)) / shapes for shapes in (a, b)
    ]
    assert_as_rejection(ts.Agent(ts.Bandit(ts.BetaPrior(4, a, b)), ts.TopTwo(), seed=8), logs[0] - logs[1])


@pytest.mark.parametrize("costs", [False, True])
@pytest.mark.parametrize("structure", [2, SETS])
def test_a_joint_gaussian_is_drawn_given_its_rival(structure, costs):
    prior, rng = ts.GaussianPrior(5, noise=0.5), np.random.default_rng(9)
    kind = ts.SubsetProblem if structure == 2 else ts.CombinatorialProblem
    agent = ts.Agent(kind(prior, structure, "sum", costs=costs), ts.TopTwo(), seed=10)
    means = np.array([0.7, 0.75, 0.4, 0.35, 0.1] if structure == 2 else [0.7, 0.8, 0.7, 0.4, 0.1]) * (
        -1 if costs else 1
    )
    precision, pull = np.eye(5), np.zeros(5)
    for action, count in zip(agent.problem.actions, itertools.cycle([40, 25, 70]), strict=False):
        row = np.isin(range(5), action) * 1.0
        agent.update(action, row @ means, count)
        precision += np.outer(row, row) * count / (0.25 * len(action))
        pull += row * (row @ means) * count / (0.25 * len(action))
    covariance = np.linalg.inv(precision)
    assert_as_rejection(agent, rng.multivariate_normal(covariance @ pull, covariance, 200_000))


@pytest.mark.parametrize("family", ["beta", "normal", "poisson", "exponential", "grid"])
def test_near_and_far_rivals_have_their_exact_chances(family):
    """A bound is looser for a near rival, which only the draws that are thrown away make up for."""
    problem = ts.Bandit(sure_of(family, [0.7, 0.62, 0.35, 0.55], [150, 150, 8, 50])[0])
    chances = ts.Agent(problem).action_probabilities() * [0, 1, 1, 1]
    assert_frequencies(challengers(ts.Agent(problem, ts.TopTwo(), seed=18), 0, 40_000)[0], chances / chances.sum())


# Far into the tails, where the chance underflows.


def law_of(family, mean, plays):
    return {
        "beta": lambda: stats.beta(plays * mean, plays * (1 - mean)),
        "poisson": lambda: stats.gamma(4 * plays * mean, scale=0.25 / plays),
        "exponential": lambda: stats.invgamma(plays, scale=plays * mean),
    }[family]()


def log_chances_of_best(family, means, plays):
    """By the trapezoid rule, in logarithms, over the range where the draws of a challenger and the leader meet."""
    x = np.linspace(0.25, 0.85, 30_001)
    logs = np.array([law_of(family, *each).logpdf(x) for each in zip(means, plays, strict=True)])
    under = np.logaddexp.accumulate(logs, axis=1)
    under += np.log1p(-0.5 * np.exp(logs - under)) - under[:, -1:]
    return special.logsumexp(logs + under.sum(axis=0) - under, axis=1)


@pytest.mark.parametrize("family", ["beta", "poisson", "exponential"])
def test_one_arm_far_into_the_tail(family):
    plays = np.array([20_000, 4000, 50_000]) * (3 if family == "exponential" else 1)

    def odds(mean):
        return np.diff(log_chances_of_best(family, [0.75, 0.35, mean], plays)[1:])[0] - 0.5

    means = [0.75, 0.35, optimize.brentq(odds, 0.4, 0.7, xtol=1e-7)]
    logs = log_chances_of_best(family, means, plays)
    assert logs[1] - logs[0] < -750
    agent = ts.Agent(ts.Bandit(sure_of(family, means, plays)[0]), ts.TopTwo(beta=0), seed=11)
    np.testing.assert_allclose(agent.action_probabilities(), [0, *special.softmax(logs[1:])], atol=0.005)
    counts, trials = challengers(agent, 0, 20_000)
    assert_frequencies(counts, [0, *special.softmax(logs[1:])])
    assert trials < 5


def test_a_tilt_is_found_where_newtons_steps_would_swing():
    problem = ts.CombinatorialProblem(ts.BetaPrior(2, [2, 111], [49, 89]), [(1,), (0,)], "full")
    assert challengers(ts.Agent(problem, ts.TopTwo(), seed=0), (1,), 5)[1] < 50


@pytest.mark.parametrize("family", ["beta", "poisson"])
def test_sums_far_into_the_tail(family):
    """Against arm 0, arm 1 alone and the sum of arms 2 and 3. Both cannot win at once but with a negligible chance."""
    plays, x = [9000, 1500, 2000, 5000], np.arange(1, 6000) / 6000

    def log_chances(mean):
        logs = [
            law_of(family, *each).logpdf(x) - np.log(6000) for each in zip([0.8, 0.3, mean, 0.1], plays, strict=True)
        ]
        tilt = 3000 * x  # so that a plain convolution has its digits where the sum meets arm 0
        tops = [(each + tilt).max() for each in logs[2:]]
        with np.errstate(divide="ignore"):
            summed = np.log(np.convolve(*(np.exp(each + tilt - top) for each, top in zip(logs[2:], tops, strict=True))))
        summed = np.append(-np.inf, summed[: len(x) - 1]) + sum(tops) - tilt
        under = np.logaddexp.accumulate(logs[0])
        under += np.log1p(-0.5 * np.exp(logs[0] - under))
        return np.array([special.logsumexp(rival + under) for rival in (logs[1], summed)])

    mean = optimize.brentq(lambda mean: np.diff(log_chances(mean))[0] - 0.5, 0.1, 0.5, xtol=1e-6)
    prior = sure_of(family, [0.8, 0.3, mean, 0.1], plays)[0]
    agent = ts.Agent(ts.CombinatorialProblem(prior, [(0,), (1,), (2, 3)], "full"), ts.TopTwo(), seed=12)
    counts, trials = challengers(agent, (0,), 5000)
    assert log_chances(mean).max() < -300 and trials < 8
    assert_frequencies(counts, [0, *special.softmax(log_chances(mean))])


@pytest.mark.parametrize("plays", [1e6, 1e12])
@pytest.mark.parametrize("feedback", ["full", "sum"])
def test_normal_arms_far_into_the_tail(plays, feedback):
    sd, distances = np.array([1.0, 2, 0.5, 1]) / np.sqrt(plays), np.sqrt(plays) / 10 + np.array([0, 5 / np.sqrt(plays)])
    means = np.array([0, 0, 0, 0.0])
    means[1], means[2] = -distances * np.hypot(sd[0], sd[1:3])
    prior = ts.GaussianPrior(4, means, sd)
    problem = ts.CombinatorialProblem(prior, [(0, 3), (1, 3), (2, 3)], feedback)
    counts, _ = challengers(ts.Agent(problem, ts.TopTwo(), seed=13), (0, 3), 5000)
    assert_frequencies(counts, [0, *special.softmax(special.log_ndtr(-distances))])


@pytest.mark.parametrize("count", [10**6, 10**14])
def test_finite_priors_keep_their_odds_however_settled(count):
    """Arm 0 is known to be 0.8 and not 0.1, and only if it is 0.1 do the prior's odds between the others matter."""
    thetas = [[0.8, 0.2, 0.3], [0.1, 0.5, 0.3], [0.1, 0.2, 0.3], [0.1, 0.4, 0.4]]
    agent = ts.Agent(ts.Bandit(ts.ParticlePrior(thetas, [4, 1, 3, 2])), ts.TopTwo(), seed=14)
    agent.update_many([0, 0], [1, 0], [8 * count // 10, 2 * count // 10])
    assert_frequencies(challengers(agent, 0, 3000)[0], [0, 1 / 3, 2 / 3])
    np.testing.assert_allclose(agent.action_probabilities(), [1 / 2, 1 / 6, 1 / 3], rtol=1e-12)
    agent = ts.Agent(
        ts.Bandit(ts.GridPrior([[0.1, 0.8], [0.2, 0.5], [0.2]], [[1, 1], [3, 1], [1]])), ts.TopTwo(), seed=15
    )
    agent.update_many([0, 0], [1, 0], [8 * count // 10, 2 * count // 10])
    assert_frequencies(challengers(agent, 0, 3000)[0], [0, 5 / 8, 3 / 8])


def as_if_played(agent, means, plays):
    """Each arm so often, which no list of rounds could give where an action has several."""
    arrays, plays = agent._driver.kernel.store.arrays, np.array(plays)
    if "totals" in arrays:
        arrays["counts"][:], arrays["totals"][:] = plays, np.round(plays * means)
    else:
        arrays["counts"][:] = np.column_stack([plays - np.round(plays * means), np.round(plays * means)])
    agent._driver.kernel.resume()
    return agent


PRIORS = {
    "beta": ts.BetaPrior(5),
    "normal": ts.GaussianPrior(5),
    "poisson": ts.PoissonPrior(5),
    "exponential": ts.GammaPrior(5),
    "grid": ts.GridPrior([np.arange(1, 10) / 10] * 5),
}


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    st.sampled_from(BOUNDED),
    st.lists(st.floats(0, 1), min_size=5, max_size=5),
    st.lists(st.sampled_from([0, 50, 1e3, 1e6, 1e15]), min_size=5, max_size=5),
)
def test_a_challenger_takes_few_trials_however_settled(case, means, plays):
    problem = STRUCTURES[case[1]][0](PRIORS[case[0]])
    agent = as_if_played(ts.Agent(problem, ts.TopTwo(beta=1), seed=16), means, plays)
    leader = agent.select()
    counts, trials = challengers(agent, leader, 20)
    assert counts[problem.actions.index(leader)] == 0 and trials < 200


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.sampled_from(["beta", "normal", "poisson", "exponential"]),
    st.booleans(),
    st.lists(st.floats(0, 1), min_size=5, max_size=5),
    st.lists(st.sampled_from([0, 3, 30, 300]), min_size=5, max_size=5),
)
def test_the_integral_in_logarithms_agrees_with_thompsons_where_both_have_digits(family, costs, means, plays):
    agent = as_if_played(ts.Agent(ts.Bandit(PRIORS[family], costs=costs)), means, plays)
    chances = agent.action_probabilities()
    logs = log_chances(agent._driver.kernel.marginals, -1 if costs else 1, np.arange(5), chances.argmax())
    chances[chances.argmax()] = 0
    np.testing.assert_allclose(np.exp(logs), chances, rtol=1e-5, atol=1e-18 + 1e-9 * chances.max())


@pytest.mark.parametrize("n", [30, 1e4, 1e6, 1e9, 1e12])
def test_the_integral_finds_the_sharp_peak_between_arms_that_are_far_apart(n):
    """Beta(1, n) beats Beta(n, 1) with a chance of one in C(2n, n)."""
    agent = ts.Agent(ts.Bandit(ts.BetaPrior(2, [n, 1], [1, n])))
    exact = -(special.gammaln(2 * n + 1) - 2 * special.gammaln(n + 1))
    found = log_chances(agent._driver.kernel.marginals, 1, np.arange(2), 0)[1]
    assert found == pytest.approx(exact, abs=1e-6 + 1e-13 * n)


@pytest.mark.parametrize("family", ["beta", "normal", "poisson", "exponential"])
@pytest.mark.parametrize("plays", [[1e3, 1e12, 1e7, 1e8, 3e6], [1e12, 1e12, 1e12, 1e12, 1e12]])
def test_draws_and_integrals_agree_where_the_leader_is_far_ahead(family, plays):
    """With a wide leader, several rivals win at once."""
    means = 0.3 + np.array([0.5, 0, 0, 0, 0]) + np.array([0, 0, 0, 3, -2]) / plays[1]
    agent = as_if_played(ts.Agent(ts.Bandit(PRIORS[family]), ts.TopTwo(beta=0), seed=17), means, plays)
    mask = [1, 1, 0, 1, 1]
    chances = agent.action_probabilities(mask=mask)
    assert np.sort(chances)[-2] > 1e-3
    assert_frequencies(challengers(agent, 0, 10_000, mask=mask)[0], chances)
