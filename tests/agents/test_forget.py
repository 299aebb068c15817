"""`Agent.forget`."""

import numpy as np
import pytest
from playing import AGENTS, play

import tsfast as ts

RULES = [None, {"discount": 0.9}, {"window": 9}]


def wrapped(policy, rule):
    return policy if rule is None else ts.Forgetting(policy, **rule)


@pytest.mark.parametrize(
    ("name", "rule"),
    [(name, None) for name in AGENTS] + [(name, RULES[1 + len(name) % 2]) for name in list(AGENTS)[:10]],
)
def test_forgetting_everything_leaves_a_new_agent(name, rule):
    problem, truth, policy = AGENTS[name]()
    agent, new = (ts.Agent(problem, wrapped(policy, rule), seed=seed) for seed in (0, 1))
    play(agent, truth, 30, 0)
    agent.forget()
    assert agent.rounds == 30
    agent.reseed(1)
    if not new.exact:  # it draws its first particles, so the two must have the same stream by then
        new.reseed(1)
        new.forget()
        agent.forget()
    assert play(agent, truth, 20, 1) == play(new, truth, 20, 1)


def test_a_policy_of_ones_own_is_made_anew():
    class Counter:
        def __init__(self, problem, rng):
            self.seen = 0

        def select(self):
            return self.seen

        def update(self, action, observation):
            self.seen += 1

    agent = ts.Agent(ts.Bandit(3), ts.CustomPolicy(Counter))
    agent.update(0, 1)
    assert agent.select() == 1
    agent.forget()
    assert agent.select() == 0


PRIORS = [ts.BetaPrior(3, 2, 3), ts.uniform_grid(3, 0.2), ts.GaussianPrior(3), ts.PoissonPrior(3), ts.GammaPrior(3, 4)]


@pytest.mark.parametrize("rule", RULES, ids=str)
@pytest.mark.parametrize("prior", PRIORS, ids=lambda prior: type(prior).__name__)
def test_some_arms_go_back_to_their_prior_and_the_others_stay(prior, rule):
    agent, twin, later = (ts.Agent(ts.Bandit(prior), wrapped(None, rule), seed=0) for _ in range(3))
    for each in agent, twin:
        each.update_many([0, 1, 2, 1, 0], [1] * 5, [2, 3, 1, 2, 1])
    agent.marginals()
    agent.forget(1)
    for arm in 1, 0, 1, 2, 1:  # and meanwhile the forgotten rounds leave a window
        means = [[each.marginals()[i].mean() for i in range(3)] for each in (agent, twin, later)]
        np.testing.assert_allclose(means[0], [means[1][0], means[2][1], means[1][2]], rtol=1e-12)
        for each in agent, twin, later:
            each.update(arm, 1)


@pytest.mark.parametrize("rule", RULES, ids=str)
@pytest.mark.parametrize("policy", [ts.UCB1(), ts.KLUCB(), ts.IMED(), ts.CUCB(), ts.BetaThompson()], ids=str)
def test_actions_with_a_forgotten_arm_are_as_if_never_played(policy, rule):
    problem = ts.SubsetProblem(ts.BetaPrior(3), 2)
    agent, new = (ts.Agent(problem, wrapped(policy, rule), seed=0) for _ in range(2))
    agent.update((0, 2), (0, 0), 3)
    agent.update((1, 2), (0, 0), 3)
    for each in agent, new:
        each.update((0, 1), (1, 1), 2)
    agent.forget({2})
    if policy == ts.CUCB():
        assert np.isinf(agent._driver.draw_values()).tolist() == [False, False, True]
    else:
        np.testing.assert_allclose(agent.action_probabilities(), new.action_probabilities(), atol=1e-12)


@pytest.mark.parametrize("arms", [[0], [5], [1, 3, 4]])
@pytest.mark.parametrize("policy", [None, ts.LinearThompson(1, 2)], ids=str)
def test_a_joint_gaussian_keeps_the_joint_law_of_the_other_arms(policy, arms):
    problem = ts.SubsetProblem(ts.GaussianPrior(6, 1, 2), 3, "sum")
    agent = ts.Agent(problem, policy, seed=0)
    play(agent, np.arange(6) / 6, 12, 0)
    mean, root = agent._driver.kernel.belief.moments()
    covariance = root @ root.T
    covariance[arms] = covariance[:, arms] = 0
    mean[arms], covariance[arms, arms] = 1, 4
    agent.forget(arms)
    centre, root = agent._driver.kernel.belief.moments()
    np.testing.assert_allclose(np.c_[centre, root @ root.T], np.c_[mean, covariance], atol=1e-12)
    with pytest.raises(ValueError, match="that forgets does not keep each arm's evidence apart"):
        ts.Agent(problem, ts.Forgetting(policy, window=5)).forget(arms)


@pytest.mark.parametrize("rule", RULES, ids=str)
def test_one_agent_of_a_batch_forgets_alone(rule):
    batch = ts.AgentBatch(ts.Bandit(2), 3, wrapped(None, rule), seed=0)
    batch.update([1, 1, 1], [1, 1, 1])
    batch[0].forget(1)
    batch[2].forget()
    np.testing.assert_allclose(batch.means()[:, 1], [1 / 2, 2 / 3, 1 / 2])
    np.testing.assert_allclose(batch.action_probabilities()[:, 1], [1 / 2, 2 / 3, 1 / 2], atol=1e-8)


def test_arms_may_be_edges_and_actions_may_stand_for_arms():
    edges = [("a", "b"), ("b", "c"), ("a", "c")]
    agent = ts.Agent(ts.CombinatorialProblem(ts.BetaPrior(3), ts.spanning_trees(edges), "full"))
    agent.update_many([(0, 1), (1, 2)], [(1, 1), (1, 1)])
    for arms, cause in [(("a", "b"), "give a list"), ([("a", "d")], "nor an edge")]:
        with pytest.raises(ValueError, match=cause):
            agent.forget(arms)
    agent.forget([("b", "a"), 2])
    assert [each.args for each in agent.marginals()] == [(1, 1), (3, 1), (1, 1)]
    table = ts.Agent(AGENTS["table"]()[0], ts.UCB1())
    for action in table.problem.actions:
        table.update(action, 0)
    table.forget([1])
    assert table.select() == 1


@pytest.mark.parametrize(
    ("arms", "cause"),
    [
        ([0, 3], "unknown arm 3"),
        (-1, "unknown arm"),
        ([True, False, True], "mask"),
        ([1, 0, 1], "mask"),
        ("a", "whole"),
    ],
)
def test_bad_arms_change_nothing(arms, cause):
    agent = ts.Agent(ts.Bandit(3))
    agent.update(0, 1)
    with pytest.raises((TypeError, ValueError), match=cause):
        agent.forget(arms)
    agent.forget([])
    assert agent.marginals()[0].args == (2, 1)


@pytest.mark.parametrize("name", ["max", "particles", "filter", "propagation", "listed scheduling"])
def test_arms_whose_evidence_is_mixed_with_others_cannot_be_forgotten_alone(name):
    with pytest.raises(ValueError, match="does not keep each arm's evidence apart"):
        ts.Agent(AGENTS[name]()[0]).forget([0])
