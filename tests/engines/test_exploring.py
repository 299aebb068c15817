"""EpsilonGreedy around every kind of policy, on every kind of problem."""

import itertools
import pickle

import networkx as nx
import numpy as np
import pytest
from checks import assert_frequencies, assert_mean, assert_same_law, tally
from playing import AGENTS, play

import tsfast as ts

GRAPH = [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3), (3, 4), (2, 4)]


def simulate(problem, truth, policy, horizon, runs=1, **options):
    return ts.simulate(problem, truth, horizon, policy=policy, runs=runs, seed=0, workers=1, **options)


def over(actions, n_arms=7, feedback="full"):
    return ts.CombinatorialProblem(ts.BetaPrior(n_arms), actions, feedback, costs=True)


UNIFORM = {
    "arms": ts.Bandit(7),
    "subsets": ts.SubsetProblem(ts.BetaPrior(7), 2),
    "cascade": ts.CascadeProblem(ts.BetaPrior(7), 2),
    "sets": over([(0,), (1, 2), (2, 3, 4), (5, 6)], feedback="sum"),
    "sets of one arm": over([(5,), (1,), (2,)]),
    "acyclic paths": over(ts.paths(GRAPH, 0, 4, directed=True)),
    "paths": over(ts.paths(GRAPH, 0, 4, directed=False)),
    "trees": over(ts.spanning_trees(GRAPH)),
    "matchings": over(ts.matchings(list(map(tuple, ["ax", "ay", "az", "bx", "by", "cy", "cz"])))),
}


@pytest.mark.parametrize("name", UNIFORM)
def test_every_allowed_action_is_equally_likely(name):
    problem, mask = UNIFORM[name], np.arange(7) != 2
    agent, holds = ts.Agent(problem, ts.EpsilonGreedy(1), seed=0), np.zeros((problem.n_actions, 7), bool)
    for row, action in zip(holds, problem.actions, strict=True):
        row[np.array(action)] = True
    for options, allowed in ({}, holds.any(axis=1)), ({"mask": mask}, ~holds[:, 2]):
        np.testing.assert_allclose(agent.action_probabilities(**options), allowed / allowed.sum())
        assert_frequencies(tally(agent, 3000, **options), allowed / allowed.sum())
    shares = simulate(problem, np.full(7, 0.5), agent.policy, 10_000).arm_plays[0] / 10_000
    assert (abs(shares - holds.mean(axis=0)) <= 4.5 * np.sqrt(holds.var(axis=0) / 10_000) + 1e-12).all()


@pytest.mark.parametrize("name", AGENTS)
def test_it_wraps_every_engine(name):
    problem, truth, inner = AGENTS[name]()
    policy = ts.EpsilonGreedy(0.25, inner or ts.Thompson())
    agent = ts.Agent(problem, policy, seed=0)
    play(agent, truth, 12, 0)
    assert play(pickle.loads(pickle.dumps(agent)), truth, 12, 1) == play(agent, truth, 12, 1)
    result = simulate(problem, truth, policy, 30)
    assert result.exact == agent.exact == ts.Agent(problem, inner).exact and np.isfinite(result.regret).all()


@pytest.mark.parametrize("options", [{}, {"mask": [1, 0, 1, 1]}, {"available": [(0, 1), (0, 2), (1, 2)]}], ids=str)
def test_its_chances_are_a_mixture(options):
    problem = ts.SubsetProblem(ts.BetaPrior(4), 2)
    agent, inner = ts.Agent(problem, ts.EpsilonGreedy(0.3, ts.Thompson()), seed=0), ts.Agent(problem)
    for each in agent, inner:
        each.update_many([(0, 2), (1, 3)], [(1, 1), (0, 0)], counts=3)
    own = inner.action_probabilities(**options)
    expected = 0.7 * own + 0.3 * (own > 0) / (own > 0).sum()
    np.testing.assert_allclose(agent.action_probabilities(**options), expected)
    assert_frequencies(tally(agent, 2000, **options), expected)
    assert agent.marginals()[0].args == (4, 1)


@pytest.mark.parametrize("skip", [True, False])
def test_the_default_has_the_law_of_a_plain_loop(skip):
    means, runs, rng = np.array([0.5, 0.6, 0.2, 0.55]), 3000, np.random.default_rng(0)
    plays, totals, each = np.zeros((runs, 4)), np.zeros((runs, 4)), np.arange(runs)
    for _ in range(200):
        seen = np.where(plays > 0, totals / np.maximum(plays, 1), 2) + 1e-9 * rng.random((runs, 4))
        arm = np.where(rng.random(runs) < 0.15, rng.integers(4, size=runs), seen.argmax(axis=1))
        plays[each, arm] += 1
        totals[each, arm] += rng.random(runs) < means[arm]
    result = simulate(ts.Bandit(4), means, ts.EpsilonGreedy(0.15), 200, runs, skip=skip)
    for arm in range(4):
        assert_same_law(result.plays[:, arm], plays[:, arm])
    assert_same_law(result.reward[:, -1], totals.sum(axis=1))


@pytest.mark.parametrize("name", ["max", "table", "gaussian sum", "scheduling", "paths", "cascade", "function"])
def test_the_default_fits_every_kind_of_feedback(name):
    problem, truth, _ = AGENTS[name]()
    greedy, even = (simulate(problem, truth, ts.EpsilonGreedy(epsilon), 3000, 4).regret[:, -1] for epsilon in (0.2, 1))
    assert 0.15 * even.mean() < greedy.mean() < 0.7 * even.mean()


def test_an_a_b_test_has_the_average_gap_in_every_round():
    regret = simulate(ts.Bandit(3), [0.1, 0.2, 0.6], ts.EpsilonGreedy(1), 10**9, 50, batch=10**8).regret[:, -1]
    assert_mean(regret, 0.3e9)


def test_a_users_policy_learns_the_uniform_rounds_too():
    class First:
        def __init__(self, problem, rng):
            self.rounds = []

        def select(self):
            return 0

        def update(self, action, observation):
            self.rounds.append(action)

    policy = ts.EpsilonGreedy(0.5, ts.CustomPolicy(First))
    assert_frequencies(simulate(ts.Bandit(2), [0.5, 0.5], policy, 1000).plays[0], [0.75, 0.25])
    agent = ts.Agent(ts.Bandit(2), policy, seed=0)
    assert play(agent, [0.5, 0.5], 20, 0) == pickle.loads(pickle.dumps(agent))._driver.kernel.objects[0].rounds


def test_actions_that_are_too_many_to_list():
    for problem in ts.SubsetProblem(ts.BetaPrior(190), 50), over(ts.spanning_trees(nx.complete_graph(20)), 190):
        assert simulate(problem, "prior", ts.EpsilonGreedy(), 50).arm_plays.sum() % 50 == 0
    with pytest.raises(ValueError, match="draws these actions uniformly from a list"):
        ts.Agent(over(ts.matchings(itertools.product(range(3), range(3, 43))), 120), ts.EpsilonGreedy())
    with pytest.raises(ValueError, match="give it a policy that needs no list"):
        ts.Agent(ts.SubsetProblem(ts.BetaPrior(190), 50, "max"), ts.EpsilonGreedy())


def test_a_filter_that_falls_behind_still_warns():
    policy = ts.EpsilonGreedy(0.1, ts.Thompson(effort=1e-3))
    with pytest.warns(ts.ApproximationWarning):
        simulate(ts.SubsetProblem(ts.BetaPrior(10), 3, "max"), "prior", policy, 500)


@pytest.mark.parametrize(
    ("arguments", "cause"), [((1.5,), "between 0 and 1"), ((np.nan,), "epsilon"), ((0.1, ts.UCB1), "call it")]
)
def test_bad_arguments(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        ts.EpsilonGreedy(*arguments)
