"""Every policy that keeps a joint Gaussian, against the posterior in closed form and the obvious loop."""

import pickle
import tracemalloc

import numpy as np
import pytest
from checks import assert_frequencies, assert_same_arrays, assert_same_law, tally
from hypothesis import given, settings
from hypothesis import strategies as st
from joint import JointModel, joint_problem
from scipy import stats

import tsfast as ts

pytestmark = pytest.mark.filterwarnings("ignore:.*estimated")

FEATURES = np.array([[1.0, 0.0], [0.0, 1.0], [0.8, 0.8], [-1.0, 0.5]])
LINEAR = ts.LinearProblem(FEATURES, ts.GaussianPrior(2))
CORRELATED = ts.GaussianPrior(3, [0, 0.2, 0], cov=[[1, 0.8, -0.3], [0.8, 1, 0], [-0.3, 0, 2]], noise=[1, 0.5, 2])
MEMORIES = [{}, {"discount": 0.8}, {"window": 5}]


def remembering(policy, memory):
    return ts.Forgetting(policy, **memory) if memory else policy


def teach(agent, model, rng, rounds):
    for _ in range(rounds):
        action, count = rng.integers(agent.problem.n_actions), int(rng.integers(1, 4))
        observation = model.observe(action, np.ones(len(model.mean)), rng)
        agent.update(agent.problem.actions[action], observation, count)
        model.learn(action, observation, count)


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.sampled_from(MEMORIES), st.sampled_from([0.0, 0.3, 2.0, None]))
def test_an_upper_bound_is_that_of_the_posterior(seed, memory, alpha):
    rng = np.random.default_rng(seed)
    problem = joint_problem(rng)
    model, policy = JointModel(problem, **memory), ts.BayesUCB() if alpha is None else ts.LinUCB(alpha)
    agent = ts.Agent(problem, remembering(policy, memory), seed=seed)
    for _ in range(4):
        indices = model.indices(alpha)
        for allowed in np.arange(len(indices)), np.unique(rng.integers(len(indices), size=3)):
            best = allowed[indices[allowed] >= indices[allowed].max() - 1e-9]
            available = None if len(allowed) == len(indices) else [problem.actions[i] for i in allowed]
            assert problem.actions.index(agent.select(available)) in best
            assert set(np.flatnonzero(agent.action_probabilities(available))) <= set(best)
        np.testing.assert_allclose(agent.means(), model.means_by_arm(), atol=1e-9)
        teach(agent, model, rng, 3)
        agent = pickle.loads(pickle.dumps(agent)) if rng.random() < 0.2 else agent


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.sampled_from(MEMORIES))
def test_thompson_sampling_has_the_posterior(seed, memory):
    rng = np.random.default_rng(seed)
    problem = joint_problem(rng)
    model, agent = JointModel(problem, **memory), ts.Agent(problem, remembering(ts.Thompson(), memory))
    teach(agent, model, rng, 8)
    mean, cov = model.posterior()
    np.testing.assert_allclose(agent.means(), model.means_by_arm(), atol=1e-9)
    found = [(marginal.mean(), marginal.var()) for marginal in agent.marginals()]
    np.testing.assert_allclose(found, np.transpose([mean, cov.diagonal()]), atol=1e-9)
    rewards = model.rewards @ mean
    assert rewards[problem.actions.index(agent.recommend())] >= rewards.max() - 1e-9


@pytest.mark.parametrize("problem", [LINEAR, ts.SubsetProblem(CORRELATED, 2, "full", costs=True)], ids=repr)
@pytest.mark.parametrize("memory", MEMORIES[1:], ids=str)
def test_a_sampler_that_forgets_draws_from_what_is_left(problem, memory):
    rng = np.random.default_rng(0)
    model, agent = JointModel(problem, **memory), ts.Agent(problem, ts.Forgetting(**memory), seed=0)
    teach(agent, model, rng, 6)
    assert_frequencies(tally(agent, 3000), model.chances(rng, 100_000))


@pytest.mark.parametrize("policy", [ts.LinUCB(), ts.BayesUCB(), ts.Forgetting(ts.LinUCB(), discount=0.9)], ids=str)
def test_indices_that_differ_only_by_rounding_share_the_rounds(policy):
    angles = np.array([0.3, -0.3, 0.3, 2.0])
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    features = np.vstack([np.transpose([np.cos(angles), np.sin(angles)]), [[0.5, 0], [0, 0]]]) @ turn
    agent = ts.Agent(ts.LinearProblem(features, ts.GaussianPrior(2)), policy, seed=0)
    agent.update(4, 9.0, count=3)
    np.testing.assert_allclose(agent.action_probabilities(), [1 / 3, 1 / 3, 1 / 3, 0, 0, 0])
    assert_frequencies(tally(agent, 600), agent.action_probabilities())
    assert_frequencies(tally(agent, 600, mask=[1, 1, 0, 1, 1, 1]), [0.5, 0.5, 0, 0, 0, 0])


@pytest.mark.parametrize("memory", [{}, {"discount": 0.95}, {"window": 40}], ids=str)
def test_linucb_follows_the_plain_loop_through_a_long_run(memory):
    """By then most deviations are known only by their old bounds."""
    rng = np.random.default_rng(1)
    problem = ts.LinearProblem(rng.normal(size=(40, 5)), ts.GaussianPrior(5, sd=3))
    policy, model = remembering(ts.LinUCB(2), memory), JointModel(problem, **memory)
    result = ts.simulate(problem, rng.normal(size=5) / 3, 150, policy=policy, record="rounds", seed=0)
    for action, observation in zip(result.actions[0], result.observations[0], strict=True):
        assert model.indices(2).argmax() == action
        model.learn(action, observation)
    assert len(set(result.actions[0])) > 5


def looped(problem, policy, truths, horizon, batch, delay, rng):
    """The regret of an `Agent`, where `truths[1]` holds for the second half."""
    model, agent, waiting, regret = JointModel(problem), ts.Agent(problem, policy, seed=rng), [], 0
    for t in range(1, horizon + 1):
        action, truth = agent.select(), truths[int(2 * t > horizon)]
        index, rewards = problem.actions.index(action), model.rewards @ truth
        regret += rewards.max() - rewards[index]
        waiting.append((action, model.observe(index, truth, rng)))
        while t % batch == 0 and len(waiting) > delay:
            agent.update(*waiting.pop(0))
    return regret


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "policy", "batch", "delay"),
    [
        (LINEAR, ts.LinUCB(), 10, 0),
        (LINEAR, ts.Thompson(), 5, 3),
        (LINEAR, ts.EpsilonGreedy(0.2, ts.Forgetting(ts.BayesUCB(), window=8)), 1, 2),
        (ts.SubsetProblem(CORRELATED, 2, "mean"), ts.BayesUCB(), 10, 3),
        (ts.SubsetProblem(CORRELATED, 2, "full", costs=True), ts.EpsilonGreedy(0.2, ts.LinUCB()), 10, 0),
    ],
    ids=str,
)
def test_a_run_has_the_law_of_an_agent_in_a_loop(problem, policy, batch, delay):
    rng, truths = np.random.default_rng(0), np.array([[1, 0.2, -1], [-0.5, 0.6, 0.4]])[:, : problem.prior.n_arms]
    options = {"policy": policy, "batch": batch, "delay": delay, "runs": 2000, "seed": 0, "workers": 1}
    result = ts.simulate(problem, ts.Phases([0, 20], truths), 40, **options)
    assert_same_law(result.regret[:, -1], [looped(problem, policy, truths, 40, batch, delay, rng) for _ in range(250)])


POLICIES = [
    ts.Thompson(),
    ts.LinUCB(),
    ts.BayesUCB(),
    ts.TopTwo(),
    ts.LinearThompson(),
    ts.Forgetting(window=7),
    ts.Forgetting(ts.LinearThompson(), discount=0.9),
    ts.Forgetting(ts.LinUCB(), discount=0.9),
    ts.EpsilonGreedy(),
    ts.EpsilonGreedy(0.3, ts.LinUCB()),
    ts.KLUCB(),
    ts.BetaThompson(reward_range=(-3, 3)),
]
OPTIONS = [
    {"batch": 0.2},
    {"delay": [0, 3]},
    {"paired": True},
    {"record": ("plays", "simple_regret", "rounds")},
    {"stop": ts.ChanceOfBest(0.8), "batch": 4},
]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(36))
def test_a_spread_of_combinations_runs_and_is_kept(seed, tmp_path):
    rng, policy = np.random.default_rng(seed), POLICIES[seed % len(POLICIES)]
    problem, options = joint_problem(rng), OPTIONS[seed % 5] | OPTIONS[rng.integers(5)]
    result = ts.simulate(problem, "prior", 30, policy=policy, runs=3, seed=seed, workers=1, **options)
    rewards = result.truths @ JointModel(problem).rewards.T
    assert (result.regret[:, -1] <= 30 * np.ptp(rewards, axis=1) + 1e-9).all() and (result.regret >= 0).all()
    result.save(tmp_path / "result.tsfast")
    loaded = ts.load(tmp_path / "result.tsfast")
    again = ts.simulate(loaded.problem, "prior", 30, policy=loaded.policy, runs=3, seed=seed, workers=2, **options)
    assert_same_arrays(result, again)


@pytest.mark.parametrize(
    ("policy", "stop"),
    [(ts.LinUCB(), ts.ChanceOfBest(0.9)), (ts.Forgetting(ts.BayesUCB(), discount=0.9), ts.Chernoff(0.1))],
    ids=str,
)
def test_memory_is_linear_in_the_features(policy, stop):
    features = np.random.default_rng(0).normal(size=(3000, 30))
    tracemalloc.start()
    try:
        problem = ts.LinearProblem(features, ts.GaussianPrior(30))
        ts.simulate(problem, "prior", 3, policy=policy, stop=stop, seed=0, workers=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert features.nbytes < peak < 12 * features.nbytes  # a matrix over the actions would be 100 times


def test_linear_thompson_supposes_a_prior_on_theta():
    supposed = ts.LinearProblem(FEATURES, ts.GaussianPrior(2, [1, 0], 3, 0.5))
    for memory in MEMORIES:
        model = JointModel(supposed, **memory)
        agent = ts.Agent(LINEAR, remembering(ts.LinearThompson((1, 0), 3, 0.5), memory))
        teach(agent, model, np.random.default_rng(0), 6)
        np.testing.assert_allclose(agent.means(), model.means_by_arm())


@pytest.mark.parametrize("policy", [ts.Thompson(), ts.LinUCB(), ts.Forgetting(ts.BayesUCB(), window=9)], ids=str)
@pytest.mark.parametrize("problem", [LINEAR, ts.Bandit(CORRELATED)], ids=repr)
def test_arms_that_are_tied_together_are_forgotten_only_together(problem, policy):
    agent, fresh = (ts.Agent(problem, policy, seed=0) for _ in range(2))
    agent.update_many([0, 1, 1], [2.0, -1.0, 0.5])
    with pytest.raises(ValueError, match="cannot forget only some arms"):
        agent.forget([0])
    agent.forget()
    np.testing.assert_array_equal(agent.means(), fresh.means())
    assert [agent.select() for _ in range(20)] == [fresh.select() for _ in range(20)]


def test_linucb_forgets_one_of_some_independent_arms():
    agent = ts.Agent(ts.SubsetProblem(ts.GaussianPrior(3), 2), ts.LinUCB())
    agent.update_many([(0, 1), (1, 2)], [(0.1, 0.3), (0.3, 0.2)], 100)
    assert agent.select() == (1, 2)
    agent.forget([0])
    assert agent.select() == (0, 1)


def test_bayes_ucb_on_a_linear_bandit_of_unit_vectors_is_that_on_a_bandit():
    prior = ts.GaussianPrior(3, [0, 0.1, 0.2], [1, 2, 0.5])
    agents = [ts.Agent(problem, ts.BayesUCB()) for problem in (ts.LinearProblem(np.eye(3), prior), ts.Bandit(prior))]
    for t, outcome in enumerate(stats.norm.rvs(size=50, random_state=0)):
        action = agents[0].select() if t else 0
        assert t == 0 or agents[1].select() == action
        for agent in agents:
            agent.update(action, outcome)


@pytest.mark.parametrize(
    ("problem", "policy", "message"),
    [
        (ts.Bandit(3), ts.LinUCB(), "needs .*a LinearProblem, or a GaussianPrior"),
        (ts.SubsetProblem(ts.GaussianPrior(60), 30), ts.LinUCB(), "an index for every action"),
        (LINEAR, ts.UCB1(), "reward_range"),
        (LINEAR, ts.Thompson(particles=10), "leave particles out"),
        (ts.LinearProblem(FEATURES, ts.GaussianPrior(2, sd=1e6)), ts.Forgetting(window=50), "narrow the prior"),
    ],
)
def test_what_cannot_work_is_refused(problem, policy, message):
    with pytest.raises(ValueError, match=message):
        ts.Agent(problem, policy)


@pytest.mark.parametrize("alpha", [-1, np.nan, np.inf, 1e300])
def test_a_bad_alpha_is_refused(alpha):
    with pytest.raises(ValueError, match="alpha"):
        ts.LinUCB(alpha)
