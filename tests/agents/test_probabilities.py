"""`action_probabilities()` says what `select()` does: at any counts, at ties, and where it must estimate."""

import copy
import itertools
import tracemalloc
import warnings

import numpy as np
import pytest
from checks import assert_frequencies, assert_mean, tally
from hypothesis import given, settings
from hypothesis import strategies as st
from playing import AGENTS

import tsfast as ts

TRIANGLE = [(0, 1), (1, 2), (0, 2)]
STRUCTURES = {
    "subsets": lambda prior: ts.SubsetProblem(prior, 2, "full"),
    "sets": lambda prior: ts.CombinatorialProblem(prior, TRIANGLE, "full"),
    "trees": lambda prior: ts.CombinatorialProblem(prior, ts.spanning_trees(TRIANGLE), "full"),
}
CASES = AGENTS | {
    "one beta arm": lambda: (ts.SubsetProblem(ts.BetaPrior(4, 0.01, 0.5), 1, "full"), [0, 0.5, 0.5, 1], None),
    "gaussian costs": lambda: (
        ts.CombinatorialProblem(ts.GaussianPrior(3), [[2], [0], [1]], "full", costs=True),
        [1, 1, 2],
        None,
    ),
    "beta sets": lambda: (STRUCTURES["sets"](ts.BetaPrior(3)), [1, 1, 1], None),
    "grid trees": lambda: (STRUCTURES["trees"](ts.uniform_grid(3, 0.25)), [0.5, 0.5, 0.25], None),
    "cklucb": lambda: (STRUCTURES["subsets"](ts.BetaPrior(3)), [1, 1, 0.5], ts.CKLUCB()),
    "cklucb sets": lambda: (STRUCTURES["sets"](ts.BetaPrior(3)), [1, 1, 0.5], ts.CKLUCB()),
    "cucb paths": lambda: (*AGENTS["paths"]()[:2], ts.CUCB()),
    "Poisson": lambda: (ts.SubsetProblem(ts.PoissonPrior(3, 0.1), 2), [0.01, 2, 2], None),
    "durations": lambda: (ts.Bandit(ts.GammaPrior(3), costs=True), [1, 2, 2], None),
    "IMED": lambda: (ts.Bandit(3), [1, 1, 0.5], ts.IMED()),
    "BayesUCB": lambda: (ts.Bandit(3), [1, 1, 0.5], ts.BayesUCB()),
    "epsilon-greedy": lambda: (*AGENTS["beta"]()[:2], ts.EpsilonGreedy(0.3)),
    "discounted": lambda: (*AGENTS["beta"]()[:2], ts.Forgetting(discount=0.9)),
    "cucb cascade": lambda: (*AGENTS["cascade"]()[:2], ts.CUCB()),
}


@pytest.fixture(autouse=True)
def _fewer_draws(monkeypatch):
    monkeypatch.setattr("tsfast._engines.optimising.MOST_DRAWS", 2**13)
    monkeypatch.setattr("tsfast._engines.filtering.base.SURVEY_DRAWS", 500)


def teach(agent, truth, power, rng):
    """Some actions, each with a few outcomes that the truth gives, up to 10^power times in all."""
    codec, world = agent.problem._codec, agent.problem._nature.world(agent.problem._nature.check(truth))
    for index in rng.integers(agent.problem.n_actions, size=4):
        action, count = agent.problem.actions[index], 10 ** rng.choice([0, power, power]) // 8 + 1
        for bits in rng.integers(2**64, size=(2, 4), dtype=np.uint64):
            seen = world.step(np.array(codec.vector(action)), bits)[0]
            agent.update(action, codec.observation(seen, codec.vector(action)), min(count, 10**15 - agent.rounds))


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=3)
@given(seed=st.integers(0, 10**6), power=st.sampled_from([15, 12, 6, 1]))
def test_the_probabilities_are_those_of_a_reseeded_agent(name, seed, power):
    problem, truth, policy = CASES[name]()
    agent, rng = ts.Agent(problem, policy, seed=seed), np.random.default_rng([seed, power])
    is_chain = "filter" in agent._engine.name  # its draws depend on one another, and settle only after a while
    teach(agent, truth, min(power, 1) if is_chain else power, rng)
    offered = [problem.actions[i] for i in rng.permutation(problem.n_actions)[:3]]
    for options in {}, {"available": offered}:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "no formula")
            chances = agent.action_probabilities(**options)
        assert chances.min() >= 0 and chances.sum() == pytest.approx(1, abs=1e-9)
        twin = copy.copy(agent)
        twin.reseed(seed + 1)
        counts = tally(twin, 60 if options else 300, **options)
        if agent.exact:
            assert_frequencies(counts, chances)
        else:
            assert abs(counts / counts.sum() - chances).max() < 0.35


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("count", [10**12, 10**13, 10**14, 10**15 - 2])
def test_indices_tie_only_where_the_optimiser_says_so(structure, count):
    agent = ts.Agent(STRUCTURES[structure](ts.BetaPrior(3)), ts.CKLUCB(), seed=0)
    agent.update_many([(0, 1), (0, 2), (0, 2)], [(1, 1), (1, 0), (1, 1)], [count, 1, 1])
    assert_frequencies(tally(agent, 100), agent.action_probabilities())
    if count == 10**12:
        for options in {}, {"available": agent.problem.actions}:
            assert agent.action_probabilities(**options).tolist() == [1, 0, 0]


def test_large_gaussian_means_do_not_tie_among_listed_actions():
    agent = ts.Agent(ts.SubsetProblem(ts.GaussianPrior(4, 1e12 + np.array([1, 1, 0, 0]), 0.01), 2, "full"), seed=0)
    assert {agent.select([(0, 1), (2, 3)]) for _ in range(20)} == {(0, 1)}


@pytest.mark.parametrize("prior", [ts.GaussianPrior, ts.BetaPrior, lambda n: ts.uniform_grid(n, 0.01)])
@pytest.mark.parametrize("sets", [[[0], [1], [2]], TRIANGLE])
def test_sets_that_are_all_the_subsets_have_a_formula(prior, sets):
    agent = ts.Agent(ts.CombinatorialProblem(prior(3), sets, "full", costs=True), seed=0)
    np.testing.assert_allclose(agent.action_probabilities(), 1 / 3, atol=1e-12)
    agent.update(sets[0], [1] * len(sets[0]), 2)
    assert_frequencies(tally(agent, 2000), agent.action_probabilities())


@pytest.mark.filterwarnings("ignore:no formula")
def test_an_estimate_does_not_foretell_the_next_selections():
    agent = ts.Agent(ts.CascadeProblem(ts.BetaPrior(20), 3), seed=0)
    with pytest.warns(UserWarning, match=r"About \d+% of selections"):
        chances = agent.action_probabilities()
    assert_mean(np.repeat(chances, tally(agent, 2000, mask=[True] * 20)), 1 / len(chances))


@pytest.mark.filterwarnings("ignore:no formula")
@pytest.mark.parametrize("name", ["filter", "gaussian sum", "propagation", "cascade"])
def test_an_estimate_has_a_stream_of_its_own(name):
    problem, _, policy = AGENTS[name]()
    agent, twin = (ts.Agent(problem, policy, seed=0) for _ in range(2))
    kernel = agent._driver.kernel
    assert not set(agent._engine.stand_in(kernel).store.arrays["rng"]) & set(kernel.store.arrays["rng"][:3])
    agent.action_probabilities()
    assert [agent.select() for _ in range(20)] == [twin.select() for _ in range(20)]


@pytest.mark.filterwarnings("ignore:no formula")
def test_an_estimate_is_refused_only_if_most_selections_would_get_zero():
    agent = ts.Agent(ts.CascadeProblem(ts.BetaPrior(40), 3), seed=0)
    with pytest.raises(ValueError, match="too few to estimate those of 59,280 actions"):
        agent.action_probabilities()
    agent.update_many([(arm, 0, 1) for arm in range(3, 40)], [1] * 37, 1000)
    assert agent.action_probabilities().max() > 0.2
    with pytest.raises(ValueError, match="too few to estimate"):
        ts.Agent(ts.SubsetProblem(ts.BetaPrior(40), 3, "max"), seed=0).action_probabilities()


def test_memory_is_in_proportion_to_the_actions():
    n_arms = 10_000
    single, double = (ts.Agent(ts.SubsetProblem(ts.BetaPrior(n_arms), k, "full"), ts.CUCB()) for k in (1, 2))
    pairs = list(itertools.islice(zip(range(0, n_arms, 2), range(1, n_arms, 2), strict=True), 2000))
    tracemalloc.start()
    try:
        np.testing.assert_allclose(single.action_probabilities(), 1 / n_arms)
        assert double.select(available=pairs) in pairs
        assert tracemalloc.get_traced_memory()[1] < 8e6  # a table of actions by arms would take 100 MB, and 20 MB
    finally:
        tracemalloc.stop()
