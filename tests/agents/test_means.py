"""`means()` and `recommend()`, under every engine, against marginals, sums over particles and plain averages."""

import copy
import pickle

import numpy as np
import pytest
import reference
from playing import AGENTS, First, play

import tsfast as ts


def sign_of(problem):
    return -1 if isinstance(problem, ts.SchedulingProblem) or getattr(problem, "costs", False) else 1


WITH_MARGINALS = {
    name: case
    for name, case in AGENTS.items()
    if (case()[2] is None or isinstance(case()[2], ts.Thompson | ts.LinearThompson))
    and (case()[0]._arms or "scheduling" in name)
} | {
    "Poisson costs": lambda: (ts.Bandit(ts.PoissonPrior(3), costs=True), [1, 2, 3], None),
    "durations": lambda: (ts.SubsetProblem(ts.GammaPrior(3, 3), 2), [1, 2, 3], None),
    "grid costs": lambda: (ts.Bandit(ts.GridPrior([[0.9, 0.1], [0.5], [0.2, 0.3]]), costs=True), [0.9, 0.5, 0.2], None),
}


@pytest.mark.parametrize("name", WITH_MARGINALS)
def test_posterior_means_are_those_of_the_marginals(name, monkeypatch):
    monkeypatch.setattr("tsfast._engines.filtering.base.SURVEY_DRAWS", 200)
    problem, truth, policy = WITH_MARGINALS[name]()
    agent = ts.Agent(problem, policy, seed=0)
    play(agent, truth, 20, 0)
    twin, expected = copy.copy(agent), np.array([marginal.mean() for marginal in agent.marginals()])
    rewards = problem.features @ expected if name == "features" else sign_of(problem) * expected
    np.testing.assert_allclose(agent.means(), rewards, atol=0.01 if name == "propagation" else 1e-9)
    assert agent.recommend() == problem.best_action(
        expected if name == "features" else sign_of(problem) * agent.means()
    )
    assert [agent.select() for _ in range(10)] == [twin.select() for _ in range(10)]


def test_a_table_has_a_mean_for_each_action():
    likelihood, rewards, weights = reference.random_table(np.random.default_rng(1), 50)
    agent = ts.Agent(ts.TableProblem(likelihood, rewards, weights), seed=0)
    play(agent, 0, 10, 0)
    expected = agent.posterior() @ (likelihood * rewards).sum(axis=2)
    np.testing.assert_allclose(agent.means(), expected)
    assert agent.recommend() == expected.argmax()


def test_labelled_actions_are_recommended_by_label():
    agent = ts.Agent(AGENTS["likelihood"]()[0])
    prices, thetas = np.array([1, 2, 3]), np.array([[1], [2], [3]])
    np.testing.assert_allclose(agent.means(), (prices * np.exp(-prices / thetas)).mean(axis=0))
    assert agent.recommend() == 2


SEEING_ARMS = [ts.CUCB(), ts.CKLUCB(), ts.CustomPolicy(First)]
SEEING_REWARDS = [ts.KLUCB(), ts.UCB1(reward_range=(-9, 11))]


@pytest.mark.parametrize("costs", [False, True])
@pytest.mark.parametrize("prior", [ts.BetaPrior(4), ts.PoissonPrior(4), ts.GaussianPrior(4)])
@pytest.mark.parametrize("policy", SEEING_ARMS + SEEING_REWARDS, ids=str)
def test_a_policy_with_no_posterior_gives_the_means_seen(policy, prior, costs):
    sign, agent = 1 - 2 * costs, ts.Agent(ts.SubsetProblem(prior, 2, costs=costs), policy, horizon=100)
    assert np.isnan(agent.means()).all() and agent.recommend() == (0, 1)
    agent.update_many([(1, 2), (1, 2), (2, 3)], [(1, 1), (1, 0), (0, 0)], [1, 3, 4])
    expected = [np.nan, 1, 1 / 8, 0] if policy in SEEING_ARMS else [np.nan] * 3 + [5 / 4, np.nan, 0]
    np.testing.assert_allclose(pickle.loads(pickle.dumps(agent)).means(), sign * np.array(expected), atol=1e-12)
    assert agent.recommend() == ((2, 3) if costs else (1, 2))


def test_a_cascade_tallies_only_the_arms_that_were_read():
    agent = ts.Agent(ts.CascadeProblem(ts.BetaPrior(4), 3), ts.CustomPolicy(First))
    agent.update_many([(3, 1, 0), (1, 2, 3)], [1, None])
    np.testing.assert_array_equal(agent.means(), [np.nan, 0.5, 0, 0])
    assert agent.recommend() == (1, 2, 3)


@pytest.mark.slow
def test_a_compiled_policy_is_tallied(tmp_path):
    pytest.importorskip("numba")
    policy = ts.CompiledPolicy(lambda n, horizon: np.zeros(n), lambda state, t, rng: 0, lambda state, a, reward: None)
    agent = ts.Agent(ts.Bandit(3, costs=True), policy, horizon=10)
    agent.update_many([1, 1, 2], [1, 0, 1])
    agent.save(tmp_path / "agent")
    np.testing.assert_array_equal(ts.load(tmp_path / "agent", policy=policy).means(), [np.nan, -0.5, -1])
    assert agent.recommend() == 1


def test_beta_thompson_scales_its_posterior_back():
    agent = ts.Agent(ts.SubsetProblem(ts.BetaPrior(3), 2, "sum"), ts.BetaThompson())
    agent.update((1, 2), 2, count=8)
    np.testing.assert_allclose(agent.means(), [1, 1, 1.8])


def test_a_duration_may_have_no_finite_mean():
    agent = ts.Agent(ts.Bandit(ts.GammaPrior(2, 1), costs=True))
    agent.update(1, 5.0)
    assert agent.means().tolist() == [-np.inf, -6] and agent.recommend() == 1


def test_your_own_policy_tallies_actions_if_they_are_few():
    agent = ts.Agent(ts.SubsetProblem(ts.BetaPrior(3), 2, "max"), ts.CustomPolicy(First))
    agent.update_many([(2, 0), (0, 2)], [1, 0])
    np.testing.assert_array_equal(agent.means(), [np.nan, 0.5, np.nan])
    policy = ts.CustomPolicy(lambda problem, rng: First(agent.problem, rng))
    with pytest.raises(ValueError, match="few enough actions"):
        ts.Agent(ts.SubsetProblem(ts.BetaPrior(100), 10, "max"), policy).means()


@pytest.mark.parametrize("name", AGENTS)
def test_a_runs_kernel_recommends_as_an_agents_does(name, monkeypatch):
    monkeypatch.setattr("tsfast._engines.filtering.base.SURVEY_DRAWS", 20)
    problem, truth, policy = AGENTS[name]()
    agent = ts.Agent(problem, policy, seed=0)
    play(agent, truth, 20, 0)
    kernel = agent._engine.run_kernel()
    kernel.reserve({name: array.shape for name, array in agent._driver.kernel.store.arrays.items()})
    for key in set(kernel.store.durable) & set(agent._driver.kernel.store.durable):
        kernel.store.arrays[key][...] = agent._driver.kernel.store.arrays[key]
    kernel.resume()
    assert problem._codec.action(agent._engine.recommend(kernel).tolist()) == agent.recommend()
