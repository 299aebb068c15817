"""`available=` and `mask=`: every way to draw agrees with `action_probabilities()`."""

import itertools
import warnings

import numpy as np
import pytest
from checks import assert_frequencies, tally
from hypothesis import given, settings
from hypothesis import strategies as st
from playing import AGENTS, play

import tsfast as ts


def beta(n_arms, size=1, **shapes):
    return ts.SubsetProblem(ts.BetaPrior(n_arms, **shapes), size, "full")


def selected(agent, **options):
    return {agent.select(**options) for _ in range(200)}


@pytest.mark.parametrize("kind", [list, tuple, lambda m: np.array(m, np.int8), lambda m: np.array(m, float)])
def test_a_mask_of_zeros_and_ones_is_no_list_of_arms(kind):
    agent = ts.Agent(beta(4), seed=0)
    assert selected(agent, mask=kind([0, 0, 1, 1])) == {(2,), (3,)}
    for method in agent.select, agent.action_probabilities:
        with pytest.raises(ValueError, match="mask="):
            method(available=kind([0, 0, 1, 1]))
    assert selected(agent, available=kind([0, 1])) == selected(agent, available=kind([1, 0, 1])) == {(0,), (1,)}


def test_a_mapping_offers_its_true_keys():
    agent = ts.Agent(beta(4), seed=0)
    marks = {3: True, 0: False, 1: False, 2: True}
    assert selected(agent, available=marks) == selected(agent, mask=marks) == {(2,), (3,)}
    assert selected(agent, available={1: "ad", 3: "other"}) == selected(agent, available=dict.fromkeys([1, 3]))
    with pytest.raises(ValueError, match="list the keys"):
        agent.select(available={0: 5, 1: 0})


def test_numbers_that_are_labels_are_not_places():
    problem = AGENTS["likelihood"]()[0]  # its actions are 1, 2 and 3
    agent = ts.Agent(problem, seed=0)
    assert selected(agent, mask=[True, False, False]) == selected(agent, available=[1]) == {1}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mask": [1, 1, 1]}, r"shape \(4,\), a truth value for each arm"),
        ({"mask": [1, 1, 2, 0]}, r"truth values.*mask\[2\] is 2"),
        ({"mask": [1, 1, np.nan, 0]}, "NaN"),
        ({"mask": [0, 0, 0, 0]}, "0 arms are available"),
        ({"mask": [0, 0, 0, 1]}, "1 arm is available, but an action needs 2"),
        ({"mask": np.ma.masked_equal([1, 1, 1, 0], 0)}, "masked entries"),
        ({"mask": [1, 1, 1, 1], "available": [0, 1]}, "not both"),
        ({"available": [0, 4]}, "unknown arm 4"),
        ({"available": [-1, 2]}, "unknown arm -1"),
    ],
)
def test_a_bad_restriction_is_refused_with_its_cause(options, message):
    agent = ts.Agent(beta(4, 2), seed=0)
    agent.select(mask=[1, 1, 1, 1])  # so that the compiled path is the first to look
    for method in agent.select, agent.action_probabilities:
        with pytest.raises(ValueError, match=message):
            method(**options)


@pytest.mark.parametrize("side", ["a", "b"])
def test_listed_subsets_of_arms_with_tiny_shapes(side):
    """With tiny shapes, -log(mean) is exponential at rate a; the weakest of three arms then has a known chance."""
    problem = beta(3, 2, **{side: [0.01, 0.03, 0.05]})
    agent = ts.Agent(problem, seed=0)
    chances = agent.action_probabilities(available=problem.actions)
    if side == "a":
        assert chances == pytest.approx([0.097, 0.208, 0.694], abs=1e-3)
    assert_frequencies(tally(agent, 1500, available=list(problem.actions)), chances)


def test_listed_subsets_that_share_no_arm_are_compared_beyond_the_range_of_doubles():
    """Each sum is its largest term, so (0, 1) wins with probability (a0 + a1) / Σ a."""
    problem, offered = beta(4, 2, a=[1e-5, 1e-5, 1e-5, 7e-5]), [(0, 1), (2, 3)]
    agent = ts.Agent(problem, seed=0)
    with pytest.warns(UserWarning, match="estimated from .* standard error"):
        chances = agent.action_probabilities(offered)
    assert chances == pytest.approx([0.2, 0, 0, 0, 0, 0.8], abs=4 * 0.4 / 2**9)
    assert agent.select(offered) == ts.Agent(problem, seed=0).select(offered), "an estimate leaves the stream alone"


@pytest.mark.parametrize("name", AGENTS)
def test_every_engine_draws_as_it_says(name):
    problem, truth, policy = AGENTS[name]()
    agent, rng = ts.Agent(problem, policy, seed=0), np.random.default_rng(0)
    play(agent, truth, 6, 0)
    count = getattr(problem._codec, "n_arms", None) or problem.n_actions
    mask = np.arange(count) != np.atleast_1d(problem._codec.vector(problem.actions[0]))[-1]
    offered = [problem.actions[i] for i in rng.permutation(problem.n_actions)[: max(2, problem.n_actions // 3)]]
    for options in {"mask": mask}, {"available": offered}:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "no formula")
            chances = agent.action_probabilities(**options)
        counts = tally(agent, 400, **options)
        assert chances.sum() == pytest.approx(1)
        if agent.exact:
            assert_frequencies(counts, chances)
        else:  # a filter's draws depend on one another
            assert abs(counts / 400 - chances).max() < 0.2


LEVELS = st.lists(st.sampled_from([0, 0.1, 0.2, 0.3, 0.6, 1]), min_size=1, max_size=3, unique=True)


@settings(max_examples=25)
@given(st.lists(LEVELS, min_size=3, max_size=4), st.sampled_from(["random", "first"]), st.booleans(), st.randoms())
def test_all_ways_to_draw_agree_with_brute_force(values, ties, is_listed, random):
    thetas, size = np.array(list(itertools.product(*values))), random.choice([1, 2])
    problem = ts.SubsetProblem(ts.ParticlePrior(thetas) if is_listed else ts.GridPrior(values), size, "full")
    agent, actions = ts.Agent(problem, ts.Thompson(ties), seed=0), problem.actions
    arms, offered = random.sample(range(len(values)), 3), random.sample(actions, 3)
    mask = np.isin(range(len(values)), arms)
    within = [action for action in actions if set(action) <= set(arms)]
    for options, allowed in ({}, actions), ({"mask": mask}, within), ({"available": offered}, offered):
        worth = np.where([action in allowed for action in actions], thetas[:, actions].sum(axis=2).round(9), -1)
        best = worth == worth.max(axis=1, keepdims=True)
        best &= (best.cumsum(axis=1) == 1) | (ties == "random")
        expected = (best / best.sum(axis=1, keepdims=True)).mean(axis=0)
        np.testing.assert_allclose(agent.action_probabilities(**options), expected, atol=1e-9)
        assert_frequencies(tally(agent, 150, **options), expected)
    np.testing.assert_array_equal(agent.action_probabilities(arms), agent.action_probabilities(mask=mask))
    batch = ts.AgentBatch(problem, 30, ts.Thompson(ties), seed=0)
    drawn = [actions.index(tuple(row)) for _ in range(10) for row in batch.select(mask=[mask] * 30).tolist()]
    assert_frequencies(np.bincount(drawn, minlength=len(actions)), agent.action_probabilities(mask=mask))


@pytest.mark.parametrize("name", ["beta", "table", "ucb", "listed scheduling"])
def test_a_batch_takes_a_mask_for_each_agent(name):
    problem, _, policy = AGENTS[name]()
    batch, count = ts.AgentBatch(problem, 3, policy, seed=0), problem._codec.n_arms or problem.n_actions
    masks = np.zeros((3, count), bool)
    for i, row in enumerate(masks):
        row[list(problem.actions[i]) if problem._codec.n_arms else i] = True
    assert batch.select(mask=masks).reshape(3, -1).tolist() == problem._codec.vectors()[:3].tolist()
    masks[1] = False
    with pytest.raises(ValueError, match="agent 1: .*available"):
        batch.select(mask=masks)
    with pytest.raises(ValueError, match="mask must have shape"):
        batch.select(mask=masks[0])


@pytest.mark.parametrize("name", ["propagation", "paths", "tied trees"])
def test_the_warning_about_an_estimate_points_at_the_callers_line(name):
    edges = [(0, 1), (1, 2), (0, 2), (2, 3)]
    trees = ts.CombinatorialProblem(ts.uniform_grid(4, 0.25), ts.spanning_trees(edges), "full")
    with pytest.warns(UserWarning, match="estimated") as caught:
        ts.Agent(AGENTS[name]()[0] if name in AGENTS else trees).action_probabilities()
    assert [warning.filename for warning in caught] == [__file__]
