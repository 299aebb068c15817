"""Cascades, combinatorial problems and mean feedback: their worlds, their tables and what they refuse."""

import itertools

import networkx as nx
import numpy as np
import pytest
import reference
from checks import assert_frequencies, assert_mean, assert_same_arrays

import tsfast as ts
from tsfast._core.base.seeds import Draws

DIAMOND = [("s", "a"), ("s", "b"), ("a", "t"), ("b", "t"), ("a", "b")]
MEANS = np.array([0.75, 0.25, 0.5, 0.75, 0.25])
STRUCTURES = {
    "sets": lambda: [(4,), (0, 2, 3), (1, 0), (2,)],
    "one-way": lambda: ts.paths(DIAMOND, "s", "t", directed=True),
    "two-way": lambda: ts.paths(DIAMOND, "s", "t"),
    "trees": lambda: ts.spanning_trees(DIAMOND),
    "matchings": lambda: ts.matchings([("a", 0), ("a", 1), ("b", 1), ("b", 2), ("a", 2)]),
}
CASES = [(name, costs) for name in STRUCTURES for costs in (False, True) if costs or name != "two-way"]


def over(name, feedback="full", costs=True, prior=None):
    return ts.CombinatorialProblem(prior or ts.BetaPrior(5), STRUCTURES[name](), feedback, costs=costs)


def rounds_of(problem, truth, action, count):
    """Observations as users see them, rewards, and regrets."""
    world, vector = problem._nature.world(problem._nature.check(truth)), problem._codec.vector(action)
    words = np.random.default_rng(0).integers(2**64, size=(count, 4), dtype=np.uint64)
    seen, rewards, regrets = zip(*(world.step(np.array(vector), bits) for bits in words), strict=True)
    return [problem._codec.observation(each, vector) for each in seen], np.array(rewards), np.array(regrets)


@pytest.mark.parametrize("prior", [ts.BetaPrior(5), ts.GaussianPrior(5, noise=[1, 2, 0.5, 1, 3])], ids=repr)
@pytest.mark.parametrize("feedback", ["full", "sum"])
@pytest.mark.parametrize(("name", "costs"), CASES)
def test_a_round_earns_and_lacks_what_it_should(name, costs, feedback, prior):
    problem = over(name, feedback, costs, prior)
    worth = np.array([MEANS[list(action)].sum() for action in problem.actions]) * (-1 if costs else 1)
    assert worth[problem.actions.index(problem.best_action(MEANS))] == worth.max()
    variances = prior.noise**2 if isinstance(prior, ts.GaussianPrior) else MEANS * (1 - MEANS)
    for action, mean in zip(problem.actions[:4], worth, strict=False):
        seen, rewards, regrets = rounds_of(problem, MEANS, action, 400)
        assert_mean(rewards, mean)
        assert_mean((rewards - mean) ** 2, variances[list(action)].sum() + 1e-9, 1e-6)
        assert (regrets == worth.max() - mean).all()
        assert [problem.reward(action, each) for each in seen[:9]] == rewards[:9].tolist()
        assert np.shape(seen[0]) == ((len(action),) if feedback == "full" else ())


def test_a_cascade_is_read_from_the_top():
    problem = ts.CascadeProblem(ts.BetaPrior(5), 3)
    seen, rewards, regrets = rounds_of(problem, MEANS, (4, 2, 0), 3000)
    assert_frequencies([seen.count(y) for y in (0, 1, 2, None)], [1 / 4, 3 / 8, 9 / 32, 3 / 32])
    assert rewards.tolist() == [y is not None for y in seen] and (regrets == 3 / 32 - 1 / 32).all()
    assert not rounds_of(problem, MEANS, (2, 3, 0), 5)[2].any()  # the order costs nothing


@pytest.mark.parametrize(
    ("problem", "truth", "action", "gap"),
    [
        (ts.CascadeProblem(ts.BetaPrior(3), 2), [3e-20, 2e-20, 1e-20], (2, 0), 1e-20),
        (ts.SubsetProblem(ts.GaussianPrior(3), 2, "mean"), [1e30, 2e-9, 1e-9], (0, 2), 5e-10),
        (ts.CombinatorialProblem(ts.BetaPrior(3), [(0, 1), (0, 2)], "sum"), [0.9, 3e-14, 1e-14], (0, 2), 2e-14),
        (ts.CombinatorialProblem(ts.BetaPrior(3), [(0, 1), (2,)], "sum"), [0.1, 0.2, 0.3], (2,), 0),
        (ts.CombinatorialProblem(ts.BetaPrior(3), [(2,), (0, 1)], "sum"), [0.1, 0.2, 0.3], (0, 1), 0),
    ],
)
def test_a_gap_keeps_its_digits_and_a_tie_has_none(problem, truth, action, gap):
    assert rounds_of(problem, truth, action, 1)[2][0] == pytest.approx(gap, rel=1e-9, abs=0)


@pytest.mark.parametrize("prior", [ts.BetaPrior(5), ts.GaussianPrior(5)], ids=repr)
def test_regret_keeps_its_digits_over_the_longest_run(prior):
    problem, truth = over("trees", prior=prior), np.array([0.7, 0.1, 0.5, 0.9, 0.3])
    result = ts.simulate(problem, truth, 1e15, seed=0)
    extra = result.arm_plays[0] - 10**15 * np.isin(range(5), (1, 2, 4))  # in whole numbers, so nothing cancels
    assert 0 < result.regret[0, -1] == pytest.approx(extra @ truth, rel=1e-11)


def as_table(problem, thetas, weights):
    """The same model, by summing over every outcome of the arms. An observation is a pattern's number, or a sum."""
    width = max(map(len, problem.actions))
    likelihood = np.zeros((len(thetas), len(problem.actions), 2**width if problem.feedback == "full" else width + 1))
    rewards = np.zeros(likelihood.shape[2])
    for a, arms in enumerate(problem.actions):
        for pattern in itertools.product((0, 1), repeat=len(arms)):
            y = number_of(problem, pattern)
            likelihood[:, a, y] += np.where(pattern, thetas[:, arms], 1 - thetas[:, arms]).prod(axis=1)
            rewards[y] = -sum(pattern) if problem.costs else sum(pattern)
    return ts.TableProblem(likelihood, rewards, weights)


def number_of(problem, pattern):
    return sum(bit << i for i, bit in enumerate(pattern)) if problem.feedback == "full" else sum(pattern)


@pytest.mark.parametrize(("feedback", "is_listed"), [("sum", False), ("sum", True), ("full", True)])
@pytest.mark.parametrize(("name", "costs"), CASES)
def test_a_finite_prior_compiles_to_the_tables_of_brute_force(name, costs, feedback, is_listed):
    grid, rng = (
        ts.GridPrior([[0.25, 0.75], [0.25, 0.6], [0.5, 0.9], [0.1, 0.75], [0.25, 0.4]]),
        np.random.default_rng(0),
    )
    thetas, weights = reference.particles(grid)
    problem = over(name, feedback, costs, ts.ParticlePrior(thetas, weights) if is_listed else grid)
    table = as_table(problem, thetas, weights)
    agent, plain = ts.Agent(problem, seed=0), ts.Agent(table, seed=0)
    for a in rng.integers(problem.n_actions, size=12):
        pattern = tuple(rng.integers(2, size=len(problem.actions[a])))
        agent.update(problem.actions[a][::-1], pattern[::-1] if feedback == "full" else sum(pattern))
        plain.update(a, number_of(problem, pattern))
    np.testing.assert_allclose(agent.posterior(), plain.posterior(), rtol=1e-10)
    np.testing.assert_allclose(agent.action_probabilities(), plain.action_probabilities(), atol=1e-12)
    truth = 7
    ours, theirs = ts.analyze(problem, thetas[truth]), ts.analyze(table, truth)
    assert ours.assumptions == theirs.assumptions
    np.testing.assert_allclose(ours.divergences(), theirs.divergences(), atol=1e-12)
    np.testing.assert_allclose(ours.deltas, theirs.deltas)


def test_the_bounds_and_long_runs_of_a_path_problem():
    prior = ts.GridPrior([[0.25, 0.75], [0.25, 0.6], [0.5, 0.9], [0.1, 0.75], [0.25, 0.4]])
    problem, truth = over("one-way", "sum", True, prior), [0.25, 0.6, 0.9, 0.75, 0.4]
    thetas, weights = reference.particles(prior)
    ours, theirs = ts.analyze(problem, truth), ts.analyze(as_table(problem, thetas, weights), 15)
    assert ours.lower_bound().constant == pytest.approx(theirs.lower_bound().constant) and ours.lower_bound().constant
    assert ours.path_bound(1e6, 0.1).upper == theirs.path_bound(1e6, 0.1).upper > 0
    result = ts.simulate(problem, truth, 1e15, runs=3, seed=0, workers=1)
    gaps = np.array([sum(truth[arm] for arm in action) for action in problem.actions]) - 1.15
    np.testing.assert_allclose(result.regret[:, -1], result.plays @ gaps.round(9))
    assert (result.arm_plays[:, :2].sum(axis=1) == 10**15).all()


@pytest.mark.parametrize(
    ("prior", "policy"),
    [
        (ts.uniform_grid(4, 0.25), ts.Thompson()),
        (ts.uniform_grid(4, 0.25), ts.Thompson(particles=4)),
        (ts.BetaPrior(4), ts.Thompson()),
        (ts.BetaPrior(4), ts.KLUCB()),
    ],
    ids=repr,
)
def test_mean_feedback_is_sum_feedback_on_another_scale(prior, policy):
    problems, truth = [ts.SubsetProblem(prior, 3, feedback) for feedback in ("sum", "mean")], [0.25, 0.5, 0.75, 0.5]
    sums, means = (ts.simulate(problem, truth, 300, policy=policy, runs=3, seed=0, workers=1) for problem in problems)
    np.testing.assert_array_equal(sums.arm_plays, means.arm_plays)
    np.testing.assert_allclose([sums.regret, sums.reward], [3 * means.regret, 3 * means.reward])
    first, second = (ts.Agent(problem, policy, seed=0) for problem in problems)
    for hits in (0, 1, 2, 3) * 5:
        action = first.select()
        assert action == second.select()
        first.update(action, hits)
        second.update(action, hits / 3)


def test_mean_feedback_in_float32_and_in_the_bounds():
    sums, means = (ts.SubsetProblem(ts.uniform_grid(4, 0.25), 3, feedback) for feedback in ("sum", "mean"))
    assert means.reward((0, 1, 2), np.float32(1 / 3)) == 1 / 3
    bounds = [ts.analyze(problem, [0.25, 0.5, 0.75, 0.5]).lower_bound().constant for problem in (sums, means)]
    assert bounds[0] == pytest.approx(3 * bounds[1]) and bounds[0] > 0


def test_a_list_of_sets_keeps_its_order():
    problem = over("sets", "sum", False)
    assert problem.actions == ((4,), (0, 2, 3), (0, 1), (2,))
    agent = ts.Agent(problem, ts.UCB1(), seed=0)
    for action in problem.actions[:2] + problem.actions[3:]:
        agent.update(action, 1)
    assert agent.action_probabilities().tolist() == [0, 0, 1, 0]
    singles = ts.CombinatorialProblem(ts.BetaPrior(3), [[2], [0]], "full")
    result = ts.simulate(singles, [0, 0, 1], 50, policy=ts.BetaThompson(), seed=0)
    assert result.plays[0, 0] == result.arm_plays[0, 2] > 40


def test_a_negative_cost_counts_as_zero_only_among_cycles():
    costs = [1, 0.25, 0.25, 0.75, -5]
    assert over("one-way").best_action(costs) == (0, 3, 4)
    assert over("two-way").best_action(costs) == (1, 2, 4)
    assert over("two-way").best_action([0.1, 0.5, 0.1, 0.5, -5]) == (0, 2)


def test_best_action_breaks_ties_at_random_if_asked():
    problem, rng = over("matchings"), np.random.default_rng(0)
    assert len({problem.best_action(np.ones(5)) for _ in range(9)}) == 1
    assert {problem.best_action(np.ones(5), rng=rng) for _ in range(99)} == set(problem.actions)


def test_a_graph_gives_the_same_runs_however_it_is_given():
    graph, prior = nx.DiGraph(DIAMOND), ts.uniform_grid(5, 0.25)
    given = (
        ts.paths(graph, "s", "t"),
        ts.paths(graph.edges, "s", "t"),
        ts.paths([*graph.edges], "s", "t", directed=True),
    )
    problems = [ts.CombinatorialProblem(prior, each, "sum") for each in given]
    assert problems[0].edges == tuple(graph.edges)
    for first, second in itertools.pairwise(ts.simulate(problem, MEANS, 1000, seed=0) for problem in problems):
        assert_same_arrays(first, second)


def test_untried_paths_are_all_tied():
    problem = ts.CombinatorialProblem(
        ts.BetaPrior(60), ts.paths([*nx.grid_2d_graph(6, 6).edges], (0, 0), (5, 5), directed=True), "full"
    )
    np.testing.assert_allclose(ts.Agent(problem, ts.CUCB()).action_probabilities(), np.full(252, 1 / 252))


def learn(problem, *told):
    ts.Agent(problem, ts.UCB1(reward_range=(-3, 3))).update(*told)


BETA, CASCADE = ts.BetaPrior(5), ts.CascadeProblem(ts.BetaPrior(5), 2)
GAUSSIAN, LONELY = ts.GaussianPrior(5), nx.disjoint_union(nx.path_graph(3), nx.empty_graph(1))
REFUSED = {
    "no path from 't' to 's'": lambda: ts.paths(DIAMOND, "t", "s", directed=True),
    "no path.*'x' is on no edge": lambda: ts.paths(DIAMOND, "s", "x"),
    "source and target must differ": lambda: ts.paths(DIAMOND, "s", "s"),
    "has a cycle.*costs=True.*directed=True": lambda: over("two-way", costs=False),
    "has a cycle.*cheapest path$": lambda: ts.CombinatorialProblem(
        ts.BetaPrior(6), ts.paths(nx.DiGraph([*DIAMOND, ("b", "a")]), "s", "t"), "sum"
    ),
    "disconnected.*0 to 2": lambda: ts.spanning_trees([(0, 1), (2, 3)]),
    "disconnected.*0 to 3": lambda: ts.spanning_trees(LONELY),
    "need an undirected graph": lambda: ts.spanning_trees(nx.DiGraph(DIAMOND)),
    "only one node": lambda: ts.spanning_trees([(0, 0)]),
    "not bipartite": lambda: ts.matchings(DIAMOND),
    "not bipartite.*different names": lambda: ts.matchings([(0, 0), (0, 1)]),
    "both directions": lambda: ts.matchings(nx.DiGraph([(0, 1), (1, 0)])),
    "more than 100,000 edges": lambda: ts.spanning_trees(itertools.combinations(range(10**5), 2)),
    "an arm for each of the 5 edges": lambda: over("trees", prior=ts.BetaPrior(4)),
    "not a bare graph": lambda: ts.CombinatorialProblem(BETA, nx.path_graph(5).edges, "sum"),
    "must not be empty": lambda: ts.CombinatorialProblem(BETA, [(0,), ()], "sum"),
    r"\(0, 1\) is repeated": lambda: ts.CombinatorialProblem(BETA, [(0, 1), (1, 0)], "sum"),
    r"actions\[1\] has the unknown arm 5": lambda: ts.CombinatorialProblem(BETA, [(0,), (5,)], "sum"),
    r"actions\[0\] has a repeated arm": lambda: ts.CombinatorialProblem(BETA, np.eye(5, dtype=int), "sum"),
    "feedback must be one of 'full', 'sum'": lambda: over("trees", "max"),
    "costs must be True or False": lambda: over("trees", costs=MEANS),
    "MAX feedback needs Bernoulli": lambda: ts.SubsetProblem(GAUSSIAN, 2, "max"),
    "must be a BetaPrior or GridPrior": lambda: ts.CascadeProblem(GAUSSIAN, 2),
    "above the number of arms": lambda: ts.CascadeProblem(BETA, 6),
    r"\(0, 3\) is not a path from 's' to 't'": lambda: learn(over("one-way"), (0, 3), (1, 1)),
    r"\(1, 2, 4\) is not a path": lambda: learn(over("one-way"), (1, 2, 4), (1, 1, 1)),
    r"\(\) is not a path": lambda: learn(over("one-way"), (), ()),
    "is not a spanning tree": lambda: learn(over("trees"), (0, 1, 4), (1, 1, 1)),
    "is not a matching of the greatest size": lambda: learn(over("matchings"), (0,), (1,)),
    "is not one of the problem's sets": lambda: learn(over("sets"), (0, 2), (1, 1)),
    "must have 2 outcomes": lambda: learn(over("one-way"), (0, 2), (1, 1, 1)),
    "between 0 and 2": lambda: learn(over("one-way", "sum"), (0, 2), 3),
    "observation is NaN": lambda: learn(over("trees", "sum", prior=GAUSSIAN), (0, 1, 2), np.nan),
    "must be finite": lambda: learn(over("trees", prior=GAUSSIAN), (0, 1, 2), (0, np.inf, 0)),
    "a multiple of 1/3": lambda: ts.SubsetProblem(BETA, 3, "mean").reward((0, 1, 2), 0.5),
    "a position from 0 to 1, or None": lambda: learn(CASCADE, (0, 1), 2),
    "position of the click, or None": lambda: learn(CASCADE, (0, 1), False),
    "row 0.*position of the click": lambda: ts.Agent(CASCADE, ts.UCB1()).update_many([(0, 1)], np.array([False])),
    "positions, not truth values": lambda: ts.AgentBatch(CASCADE, 1, ts.UCB1()).update([(0, 1)], [False]),
    "a set has no order": lambda: learn(CASCADE, {0, 1}, 0),
    "has a repeated arm": lambda: learn(CASCADE, (1, 1), 0),
    "must not have a negative cost": lambda: over("two-way", prior=GAUSSIAN)._nature.check(MEANS - 0.5),
    "prior that allows negative costs": lambda: over("two-way", prior=GAUSSIAN)._nature.draw(
        Draws(np.random.default_rng(0))
    ),
    "do not cover cascades": lambda: ts.analyze(ts.CascadeProblem(ts.uniform_grid(5, 0.25), 2), MEANS),
    "not a finite prior": lambda: ts.analyze(over("trees"), MEANS),
    "too many actions to list: the limit is 50,000": lambda: (
        ts.CombinatorialProblem(ts.BetaPrior(45), ts.spanning_trees(nx.complete_graph(10)), "sum").actions
    ),
}


@pytest.mark.parametrize(("cause", "attempt"), REFUSED.items(), ids=range(len(REFUSED)))
def test_bad_input_is_refused_with_its_cause(cause, attempt):
    with pytest.raises((ValueError, TypeError), match=cause):
        attempt()
