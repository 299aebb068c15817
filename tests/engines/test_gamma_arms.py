"""Poisson and exponential arms under Thompson sampling, and every family under its own KL index."""

import itertools

import numpy as np
import pytest
from checks import assert_frequencies, assert_mean, assert_same_law, tally
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import tsfast as ts

PRIORS = [ts.PoissonPrior, ts.GammaPrior]
MEANS = [1, 1.5, 2, 2.5]
SQUARE = [("s", "a"), ("a", "t"), ("s", "t"), ("s", "b"), ("b", "t")]
SHAPES = {
    "bandit": lambda prior, costs: ts.Bandit(prior, costs=costs),
    "subsets": lambda prior, costs: ts.SubsetProblem(prior, 2, costs=costs),
    "paths": lambda prior, costs: ts.CombinatorialProblem(
        prior, ts.paths(SQUARE, "s", "t", directed=True), "full", costs=costs
    ),
    "trees": lambda prior, costs: ts.CombinatorialProblem(prior, ts.spanning_trees(SQUARE), "full", costs=costs),
}


def plain_loop(problem, means, horizon, runs):
    """Returns `plays[run, arm]`, and each run's reward."""
    rng, prior, sign = np.random.default_rng(0), problem.prior, -1 if problem.costs else 1
    holds = np.array([np.isin(range(len(means)), action) for action in problem.actions], float)
    plays, totals = np.zeros((2, runs, len(means)))
    for _ in range(horizon):
        if isinstance(prior, ts.PoissonPrior):
            draws, outcomes = rng.gamma(prior.shape + totals) / (prior.rate + plays), rng.poisson(means, plays.shape)
        else:
            draws, outcomes = (
                (prior.rate + totals) / rng.gamma(prior.shape + plays),
                rng.exponential(means, plays.shape),
            )
        played = holds[(sign * draws @ holds.T).argmax(axis=1)]
        plays, totals = plays + played, totals + played * outcomes
    return plays, sign * totals.sum(axis=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "shape", "costs"),
    [
        (ts.PoissonPrior, "subsets", True),
        (ts.PoissonPrior, "paths", False),
        (ts.GammaPrior, "bandit", False),
        (ts.GammaPrior, "paths", True),
        (ts.GammaPrior, "trees", True),
    ],
)
def test_runs_follow_the_plain_loop(kind, shape, costs):
    means = [0.3, 0.5, 4, 1, 2]
    problem = SHAPES[shape](kind(5, [2, 0.5, 1, 3, 2], [1, 1, 0.5, 2, 1]), costs)
    plays, reward = plain_loop(problem, means, 800, 300)
    result = ts.simulate(problem, means, 800, runs=1000, seed=0, checkpoints=1)
    for arm in range(5):
        assert_same_law(result.arm_plays[:, arm], plays[:, arm])
    assert_same_law(result.reward[:, -1], reward)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prior", "scale", "costs"),
    [(ts.PoissonPrior(4), 1, False), (ts.PoissonPrior(4), 0.05, True), (ts.GammaPrior(4), 1, True)],
)
def test_skipping_changes_nothing(prior, scale, costs):
    problem, means = ts.Bandit(prior, costs=costs), np.multiply([1, 2, 3, 5], scale)
    skipped, played = (
        ts.simulate(problem, means, 10_000, runs=400, seed=int(skip), skip=skip, checkpoints=1)
        for skip in (True, False)
    )
    for quantity in ("suboptimal_plays", "regret", "reward"):
        assert_same_law(getattr(skipped, quantity)[:, -1], getattr(played, quantity)[:, -1])


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "regret", "error"), [(ts.PoissonPrior, 86.6, 1.5), (ts.GammaPrior, 183, 5)])
def test_the_regret_of_a_compiled_loop(kind, regret, error):
    result = ts.simulate(ts.Bandit(kind(4)), MEANS, 1e4, runs=1000, seed=0, checkpoints=1)
    assert_mean(result.regret[:, -1], regret, error)


@pytest.mark.slow
@pytest.mark.parametrize("costs", [False, True])
@pytest.mark.parametrize("kind", PRIORS)
def test_skipping_has_the_right_rate_at_the_longest_horizon(kind, costs):
    # The first arm's mean is all but known to be 1, so the wait for each play of the second is geometric.
    mean, runs, rng = 4.0 if costs else 0.25, 1000, np.random.default_rng(0)
    problem = ts.Bandit(kind(2, [1e9, 2], [1e9, 1]), costs=costs)
    result = ts.simulate(problem, [1, mean], 1e15, runs=runs, seed=0, checkpoints=[10**8])
    outcomes = (rng.poisson if kind is ts.PoissonPrior else rng.exponential)(mean, (runs, 150))
    plays, totals = np.arange(150), outcomes.cumsum(axis=1) - outcomes
    law = (
        stats.gamma(2 + totals, scale=1 / (1 + plays))
        if kind is ts.PoissonPrior
        else stats.invgamma(2 + plays, scale=1 + totals)
    )
    chances = np.clip(law.cdf(1) if costs else law.sf(1), 1e-100, 1 - 1e-16)
    arrivals = np.ceil(rng.exponential(size=chances.shape) / -np.log1p(-chances)).cumsum(axis=1)
    for found, t in zip(result.suboptimal_plays.T, result.times, strict=True):
        assert_same_law(found, (arrivals <= t).sum(axis=1))


def taught(problem, means, plays, policy=None):
    agent = ts.Agent(problem, policy, seed=0)
    for arm, count in enumerate(plays):
        agent.update(arm, means[arm], count)
    return agent


@pytest.mark.parametrize("plays", [10**6, 10**8])
@pytest.mark.parametrize("costs", [False, True])
@pytest.mark.parametrize("kind", PRIORS)
def test_a_lease_outlasts_its_blind_rounds_and_its_guard_holds_when_it_is_spent(kind, costs, plays):
    problem, truth, sign = ts.Bandit(kind(2), costs=costs), np.array([5 if costs else 3, 4.0]), -1 if costs else 1
    agent = taught(problem, truth, [2000, plays])
    for _ in range(2000):  # until it has a plan
        agent.select()
    rounds, fences = agent._driver.kernel.leases(problem._nature.world(truth))
    fence = fences[1][costs]
    total = stats.poisson(4 * rounds) if kind is ts.PoissonPrior else stats.gamma(rounds, scale=4)
    assert rounds > 0 and (total.sf if costs else total.cdf)(rounds * fence["slope"] - sign * fence["slack"]) < 2.0**-64
    agent._driver.kernel.store.arrays["totals"][1] -= sign * fence["slack"]  # the worst case: all spent at once
    marginal = agent.marginals()[1]
    assert fence["guard"] / 2 < (marginal.sf if costs else marginal.cdf)(fence["cut"]) <= fence["guard"]


@pytest.mark.parametrize("costs", [False, True])
@pytest.mark.parametrize("kind", PRIORS)
def test_marginals_and_chances_are_those_of_the_posterior(kind, costs):
    shape, rate, means, plays = np.array([[0.3, 2, 5, 1], [0.1, 1, 2, 0.4], [0, 3, 2, 4], [0, 30, 9, 2]])
    agent = taught(ts.Bandit(kind(4, shape, rate), costs=costs), means, plays.astype(int))
    if kind is ts.PoissonPrior:
        laws = stats.gamma(shape + means * plays, scale=1 / (rate + plays))
    else:
        laws = stats.invgamma(shape + plays, scale=rate + means * plays)
    np.testing.assert_allclose([each.cdf(2.5) for each in agent.marginals()], laws.cdf(2.5))
    points = np.exp(np.linspace(-70, 70, 40_001))[:, None]
    beaten = np.maximum(laws.sf(points) if costs else laws.cdf(points), 1e-300)
    chances = integrate.simpson(laws.pdf(points) * points * beaten.prod(1, keepdims=True) / beaten, dx=0.0035, axis=0)
    np.testing.assert_allclose(agent.action_probabilities(), chances, atol=1e-6)
    assert_frequencies(tally(agent, 20_000), chances)


@pytest.mark.parametrize("kind", PRIORS)
def test_draws_from_the_tails_have_the_posterior_s_law(kind):
    # Under a plan, two rivals that both escape are told apart by where their tangents' draws land.
    agent = taught(
        ts.Bandit(kind(4)), [10, 9, 8, 7], [2000, 30, 10, 4] if kind is ts.PoissonPrior else [5000, 250, 40, 9]
    )
    assert_frequencies(tally(agent, 100_000), agent.action_probabilities())


@pytest.mark.parametrize("kind", PRIORS)
def test_chances_at_the_largest_counts_are_normal(kind):
    agent = ts.Agent(ts.Bandit(kind(2)))
    agent.update_many([0, 1, 1], [1, 1, 2e7], [10**14, 10**14 - 1, 1])
    assert agent.action_probabilities()[1] == pytest.approx(stats.norm.cdf(2**0.5), abs=1e-6)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from(PRIORS), st.sampled_from(["bandit", "subsets", "trees"]), st.booleans())
def test_the_books_balance_at_any_scale(seed, kind, shape, costs):
    rng = np.random.default_rng(seed)
    scale, horizon = 10 ** rng.uniform(-2 if kind is ts.PoissonPrior else -14, 14), int(10 ** rng.uniform(0, 15))
    means = scale * rng.permutation([1, 2, 3, 5, 8])
    problem = SHAPES[shape](kind(5, 2, 1 / scale if kind is ts.PoissonPrior else scale), costs)
    result, sign = ts.simulate(problem, means, horizon, seed=seed), -1 if costs else 1
    plays, best = result.arm_plays[0], np.isin(range(5), problem.best_action(means))
    assert plays.sum() == best.sum() * horizon
    assert result.regret[0, -1] == pytest.approx(sign * (best * horizon - plays) @ means, rel=1e-9, abs=1e-9 * scale)
    spread = np.sqrt(plays @ (means if kind is ts.PoissonPrior else means**2))
    assert abs(sign * result.reward[0, -1] - plays @ means) <= 10 * spread + 3 + 1e-13 * plays @ means


@pytest.mark.parametrize("kind", PRIORS)
def test_bad_input_is_refused_and_changes_nothing(kind):
    agent, subsets = ts.Agent(ts.Bandit(kind(2))), ts.Agent(ts.SubsetProblem(kind(3), 2))
    for wrong in (
        lambda: agent.update(0, -1),
        lambda: agent.update_many([0, 1], [1, -1]),
        lambda: subsets.update((0, 1), (1, -2.0)),
    ):
        with pytest.raises(ValueError, match="observation must not be negative"):
            wrong()
    for value, cause in (np.nan, "finite"), (np.inf, "finite"), (1e101, "between"):
        with pytest.raises(ValueError, match=cause):
            agent.update(0, value)
    if kind is ts.PoissonPrior:
        with pytest.raises(ValueError, match="whole number, as the arms are Poisson"):
            agent.update(0, 1.5)
    np.testing.assert_allclose(agent.action_probabilities(), 0.5)
    for truth in [1, 0], [-1, 1], ts.GaussianPrior(2):
        with pytest.raises(ValueError, match="truth must be positive"):
            ts.simulate(agent.problem, truth, 10)
    with pytest.raises(ValueError, match="MAX feedback needs Bernoulli arms"):
        ts.SubsetProblem(kind(3), 2, "max")
    with pytest.raises(ValueError, match=r"with each played arm seen.*These can: .*KLUCB"):
        ts.Agent(ts.SubsetProblem(kind(3), 2, "sum"))


NOISE = np.array([0.5, 1, 2, 3])
KL = {
    "Poisson": (ts.PoissonPrior(4), lambda p, q, _: q - p + p * np.log(p / q)),
    "exponential": (ts.GammaPrior(4), lambda p, q, _: p / q - 1 - np.log(p / q)),
    "Gaussian": (ts.GaussianPrior(4, noise=NOISE), lambda p, q, arms: (p - q) ** 2 / 2 / np.sum(NOISE[arms] ** 2)),
}


def kl_index(name, mean, allowance, arms, costs):
    far = 1e6 if not costs else -1e6 if name == "Gaussian" else 1e-9
    return optimize.brentq(lambda q: KL[name][1](mean, q, arms) - allowance, mean, far) * (-1 if costs else 1)


@pytest.mark.parametrize("costs", [False, True])
@pytest.mark.parametrize("name", KL)
def test_a_kl_index_uses_the_family_s_divergence(name, costs):
    means, plays = [1, 7, 2, 4], [3, 50, 1000, 7]
    expected = [kl_index(name, means[arm], np.log(1060) / plays[arm], arm, costs) for arm in range(4)]
    for policy in ts.KLUCB(), ts.CKLUCB():
        agent = taught(ts.Bandit(KL[name][0], costs=costs), means, plays, policy)
        np.testing.assert_allclose(agent._driver.draw_values(), expected, rtol=1e-9)
        assert agent.select() == np.argmax(expected)
    pairs = list(itertools.combinations(range(4), 2))
    expected = [kl_index(name, 3 + i, np.log(30) / 5, list(pair), costs) for i, pair in enumerate(pairs)]
    for feedback, seen in ("full", lambda x: (x - 1, 1)), ("sum", lambda x: x), ("mean", lambda x: x / 2):
        agent = ts.Agent(ts.SubsetProblem(KL[name][0], 2, feedback, costs=costs), ts.KLUCB())
        agent.update_many(pairs, [seen(3 + i) for i in range(6)], 5)
        np.testing.assert_allclose(agent._driver.draw_values(), expected, rtol=1e-9)


def test_a_reward_range_keeps_the_bernoulli_divergence():
    clipped = taught(ts.Bandit(ts.GaussianPrior(2)), [-3, 30], [4, 5], ts.KLUCB((0, 10)))
    plain = taught(ts.Bandit(2), [0, 1], [4, 5], ts.KLUCB())
    np.testing.assert_array_equal(clipped._driver.draw_values(), plain._driver.draw_values())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "size", "costs"), [("Poisson", 1, True), ("exponential", 2, False), ("Gaussian", 1, True)]
)
def test_a_kl_index_skips_to_the_same_law(name, size, costs):
    problem = ts.SubsetProblem(KL[name][0], size, costs=costs)
    skipped, played = (
        ts.simulate(problem, [1, 2, 4, 8], 3000, policy=ts.CKLUCB(), runs=200, seed=int(skip), skip=skip, checkpoints=1)
        for skip in (True, False)
    )
    for quantity in "regret", "reward":
        assert_same_law(getattr(skipped, quantity)[:, -1], getattr(played, quantity)[:, -1])
    regret = ts.simulate(problem, [1, 2, 4, 8], 1e15, policy=ts.CKLUCB(), runs=4, seed=0).regret[:, -1].mean()
    assert 0.7 < regret / np.log(1e15) / ts.analyze(problem, [1, 2, 4, 8]).lower_bound().constant < 1.3
