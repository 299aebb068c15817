"""Sure outcomes give an index policy exact counts, even where clipped or capped indices stay tied."""

import itertools
import math

import numpy as np
import pytest

import tsfast as ts

TIMES = [10**9, 10**12, 10**15]
UNTIL_BELOW_ONE = [32, 42, 52]  # the least plays at which sqrt(1.5 log t / plays) < 1
TRIANGLE = {(0, 1): 0, (0, 2): 1, (2, 1): 1}


def capped(mean, plays, t):
    return min(mean + math.sqrt(1.5 * math.log(t) / plays), 1.0)


CAPPED = ts.IndexPolicy(capped, per_arm=True, monotone=True)


def over(actions, n_arms, costs=False):
    return ts.CombinatorialProblem(ts.BetaPrior(n_arms), actions, "full", costs=costs)


def suboptimal_plays(problem, truth, policy):
    result = ts.simulate(problem, truth, TIMES[-1], policy=policy, checkpoints=TIMES, seed=0, workers=1)
    return result.suboptimal_plays[0].tolist()


@pytest.mark.parametrize("edges", list(itertools.permutations(TRIANGLE)), ids=str)
def test_a_cost_that_is_clipped_at_zero_ties_at_every_count(edges):
    problem = over(ts.paths(edges, 0, 1, directed=False), 3, costs=True)
    assert suboptimal_plays(problem, [TRIANGLE[edge] for edge in edges], ts.CUCB()) == UNTIL_BELOW_ONE


@pytest.mark.parametrize("edges", list(itertools.permutations(TRIANGLE)), ids=str)
def test_an_agent_breaks_a_tie_after_any_count(edges):
    agent = ts.Agent(over(ts.paths(edges, 0, 1, directed=False), 3, costs=True), ts.CUCB(), seed=0)
    direct, around = sorted(agent.problem.actions, key=len)
    agent.update(around, (1, 1), 32)
    agent.update(direct, (0,), 10**14)
    assert {agent.select() for _ in range(60)} == {direct, around}


@pytest.mark.parametrize("count", [10**12, 10**13, 10**14, 10**15 - 2])
def test_an_agent_ties_sums_just_where_its_optimiser_does(count):
    agent = ts.Agent(over([(0, 1), (1, 2), (0, 2)], 3), ts.CKLUCB(), seed=0)
    agent.update_many([(0, 1), (0, 2), (0, 2)], [(1, 1), (1, 0), (1, 1)], [count, 1, 1])
    assert {agent.select() for _ in range(60)} == {agent.select(mask=[1, 1, 1]) for _ in range(60)}


def in_every_order(means, build):
    """Each case has one rival, whose own arms always give the worse outcome."""
    return [(build(list(order)), [means[arm] for arm in order]) for order in itertools.permutations(means)]


def sets(*actions, costs=False):
    return lambda order: over([[order.index(arm) for arm in action] for action in actions], len(order), costs)


ONE_RIVAL = {
    "single arms": ({"a": 1, "b": 0}, lambda _: ts.SubsetProblem(ts.BetaPrior(2), 1, "full")),
    "subsets": ({"a": 1, "b": 1, "c": 0}, lambda _: ts.SubsetProblem(ts.BetaPrior(3), 2, "full")),
    "sets": ({"a": 1, "b": 1, "c": 0}, sets("ab", "ac")),
    "a set within another": ({"a": 0, "b": 1}, sets("a", "ab", costs=True)),
    "acyclic paths": (TRIANGLE, lambda edges: over(ts.paths(edges, 0, 1, directed=True), 3, costs=True)),
    "trees": ({(0, 1): 1, (1, 2): 1, (0, 2): 0}, lambda edges: over(ts.spanning_trees(edges), 3)),
    "matchings": ({"ax": 1, "by": 1, "ay": 0, "bx": 0}, lambda edges: over(ts.matchings(map(tuple, edges)), 4)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ONE_RIVAL)
def test_a_capped_index_ties_at_every_count(name):
    for problem, truth in in_every_order(*ONE_RIVAL[name]):
        assert suboptimal_plays(problem, truth, CAPPED) == UNTIL_BELOW_ONE


@pytest.mark.parametrize("name", ["single arms", "subsets", "sets", "trees", "matchings"])
def test_an_index_with_no_cap_meets_its_formula(name):
    """A rival is played until its root is down to the gap of 1 and the best arm's own root."""
    level = 1.5 * np.log(TIMES)
    expected = np.ceil(level / (1 + np.sqrt(level / TIMES)) ** 2).tolist()
    for problem, truth in in_every_order(*ONE_RIVAL[name]):
        assert suboptimal_plays(problem, truth, ts.CUCB()) == expected
