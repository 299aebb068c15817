"""A product prior with no table by action and particle, against the same prior with its particles listed."""

import copy
import itertools
import signal
import tracemalloc

import numpy as np
import pytest
import reference
from checks import assert_frequencies, assert_same_arrays, assert_same_law, tally
from hypothesis import given, settings
from hypothesis import strategies as st

import tsfast as ts
from tsfast._base import bar
from tsfast._problems.listing import footprint
from tsfast._problems.listing.classes import Classes, Labelling


@pytest.fixture(scope="module", autouse=True)
def grids_at_any_size():
    """Small grids then take the path of large ones, with little room for rows."""
    with pytest.MonkeyPatch.context() as patch:
        for name, value in {"SMALL_TABLE": 0, "SPARSITY": 0, "FEWEST_ROWS": 70, "ROW_BYTES": 0}.items():
            patch.setattr(footprint, name, value)
        yield


def random_grid(rng, n_arms, most_levels=4, pool=(0, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9, 1)):
    """Arms differ in their levels and weights. Some levels have no weight, and some arms have only one."""
    counts = rng.permutation([2, 3, *rng.integers(1, most_levels + 1, n_arms - 2)])
    values = [rng.choice(pool, count, replace=False) for count in counts]
    return ts.GridPrior(values, [np.append(1, rng.choice([0, 0.2, 1, 1, 5], count - 1)) for count in counts])


def twins(grid, size, feedback):
    problem = ts.SubsetProblem(grid, size, feedback)
    assert len(problem._finite.tables().classes.shape) > 1
    return problem, ts.SubsetProblem(ts.ParticlePrior(*reference.particles(grid)), size, feedback)


@given(st.integers(0, 10**6), st.sampled_from([5, 300]))
def test_sums_along_the_axes_match_a_look_up_for_each_particle(seed, n_classes):
    rng = np.random.default_rng(seed)
    sizes, n_actions = [2, *rng.integers(1, 5, rng.integers(5)).tolist(), 3], int(rng.integers(1, 12))
    reads = [np.flatnonzero(rng.random(len(sizes)) < rng.random()).tolist() for _ in range(n_actions)]
    labels = [rng.integers(n_classes, size=[sizes[factor] for factor in read]) for read in reads]
    digits = np.indices(sizes).reshape(len(sizes), -1)
    rows = np.array(
        [np.broadcast_to(own[tuple(digits[read])], digits.shape[1]) for own, read in zip(labels, reads, strict=True)]
    )
    values, first = rng.integers(-9, 9, n_actions * n_classes).astype(float), np.arange(n_actions) * n_classes
    values[rng.integers(len(values))] = -np.inf
    actions = rng.permutation(n_actions)[: rng.integers(n_actions + 1)]
    for flatten in (False, True):
        labellings = (
            Labelling(np.empty(n_classes), np.ravel(own), read) for own, read in zip(labels, reads, strict=True)
        )
        classes, totals = Classes(sizes, n_actions, labellings, flatten), np.ones(digits.shape[1])
        np.testing.assert_array_equal([classes.of(action) for action in range(n_actions)], rows)
        classes.grid().sums(totals, actions, values, first)
        np.testing.assert_array_equal(totals, 1 + values[first[:, None] + rows][actions].sum(axis=0))


@given(st.integers(0, 10**6), st.sampled_from(["max", "sum"]), st.sampled_from(["random", "first"]))
@settings(max_examples=30)
def test_the_posterior_and_the_best_actions_are_those_of_the_listed_prior(seed, feedback, ties):
    rng = np.random.default_rng(seed)
    grid = random_grid(rng, rng.integers(3, 7))
    size = int(rng.integers(2, grid.n_arms + 1))
    agents = [ts.Agent(problem, ts.Thompson(ties=ties), seed=0) for problem in twins(grid, size, feedback)]
    thetas, weights = reference.particles(grid)
    likelihood, rewards = reference.subset_table(thetas, size, feedback)
    truth = likelihood[rng.choice(len(thetas), p=weights)]
    counts = np.array([rng.multinomial(rng.integers(8), row / row.sum()) for row in truth])
    for (action, seen), agent in itertools.product(np.argwhere(counts), agents):
        agent.update(agent.problem.actions[action], seen, counts[action, seen])
    posterior, allowed = reference.bayes(likelihood, weights, counts), np.unique(rng.integers(len(truth), size=3))
    for agent in agents:
        np.testing.assert_allclose(agent.posterior(), posterior, rtol=1e-9)
        expected = posterior @ reference.choice_table(likelihood, rewards, ties)
        np.testing.assert_allclose(agent.action_probabilities(), expected, atol=1e-12)
        expected = posterior @ reference.choice_table(likelihood, rewards, ties, allowed)
        available = [agent.problem.actions[action] for action in allowed]
        np.testing.assert_allclose(agent.action_probabilities(available), expected, atol=1e-12)


@given(st.integers(0, 10**6))
@settings(max_examples=10)
def test_a_function_of_few_arms_has_the_posterior_of_its_listed_prior(seed):
    rng = np.random.default_rng(seed)
    grid = random_grid(rng, 5, pool=(0.2, 0.4, 0.6, 0.8))
    actions = [(), (4, 0), (1,), (3, 1, 2), (0, 1, 2, 3, 4)]
    agents = [
        ts.Agent(ts.FunctionProblem(prior, actions, lambda x, a: int(x[list(a)] @ np.arange(1, len(a) + 1)) % 3))
        for prior in (grid, ts.ParticlePrior(*reference.particles(grid)))
    ]
    for action, seen in zip(rng.integers(1, 5, 20), rng.integers(2, size=20), strict=True):
        for agent in agents:
            agent.update(actions[action], seen)
    assert len(agents[0].problem._finite.tables().classes.shape) > 1
    np.testing.assert_allclose(agents[0].posterior(), agents[1].posterior(), rtol=1e-9)
    np.testing.assert_allclose(agents[0].action_probabilities(), agents[1].action_probabilities(), atol=1e-12)


EDGES = [("s", "a"), ("s", "b"), ("a", "t"), ("b", "t"), ("a", "b")]
OTHERS = {
    "routing": lambda prior: ts.RoutingProblem(EDGES, [("s", "t"), ("a", "b")], prior),
    "paths": lambda prior: ts.CombinatorialProblem(prior, ts.paths(EDGES, "s", "t", directed=True), "sum"),
}


@pytest.mark.parametrize("name", OTHERS)
def test_other_problems_have_the_posterior_of_their_listed_prior(name):
    grid = random_grid(np.random.default_rng(0), 5, pool=(0.2, 0.4, 0.6, 0.8))
    first, second = (
        ts.Agent(OTHERS[name](prior), seed=0) for prior in (grid, ts.ParticlePrior(*reference.particles(grid)))
    )
    for action, agent in itertools.product(first.problem.actions, (first, second)):
        agent.update(action, len(str(action)) % 2)
    assert len(first.problem._finite.tables().classes.shape) > 1
    np.testing.assert_allclose(first.posterior(), second.posterior(), rtol=1e-9)
    np.testing.assert_allclose(first.action_probabilities(), second.action_probabilities(), atol=1e-12)


def test_an_action_may_list_its_arms_in_any_order():
    grid = random_grid(np.random.default_rng(0), 4, pool=(0.2, 0.4, 0.6, 0.8))
    tables, thetas = ts.CascadeProblem(grid, 3)._finite.tables(), reference.particles(grid)[0]
    for action, arms in enumerate(itertools.permutations(range(4), 3)):
        clicks = tables.likelihood[:, tables.columns(action)][:, tables.classes.of(action)]
        np.testing.assert_allclose(clicks[2], (1 - thetas[:, arms[0]]) * thetas[:, arms[1]])


def test_draws_follow_the_posterior_while_tables_are_stale():
    """A few draws from each of many agents, since rejections would soon have one agent's table rebuilt."""
    rng = np.random.default_rng(0)
    problem = ts.SubsetProblem(ts.GridPrior(np.sort(rng.uniform(0.1, 0.9, (6, 4))), 1 + rng.random((6, 4))), 2, "sum")
    counts = 0
    for seed in range(150):
        agent = ts.Agent(problem, seed=seed)
        agent.update((0, 5), 2)
        agent.update((1, 4), 0)
        counts += tally(agent, 6)
    assert_frequencies(counts, agent.action_probabilities())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.long
def test_runs_have_the_law_of_the_listed_prior(seed):
    rng = np.random.default_rng(seed)
    grid = random_grid(rng, 7, pool=np.arange(1, 10) / 10)
    truth = [row[0] for row in grid.values]
    problems, policy = (
        twins(grid, 2 + seed % 2, ["max", "sum"][seed % 3 // 2]),
        ts.Thompson(ties=["random", "first"][seed // 4]),
    )
    first, second = (
        ts.simulate(problem, truth, 10**6, policy=policy, runs=200, seed=own, checkpoints=[30, 10**6], workers=1)
        for own, problem in enumerate(problems)
    )
    for column in range(2):
        assert_same_law(first.regret[:, column], second.regret[:, column])


def crowded(prior):
    """No action reads the last five arms, so hundreds of particles stay level with the truth for ever."""
    return ts.FunctionProblem(prior, [(0,), (1,), (0, 2)], lambda x, a: x[list(a)].min(), reads=lambda a: a)


@pytest.mark.slow
def test_a_front_too_large_for_rows_still_skips():
    grid, truth = ts.uniform_grid(8, 0.25), [0.5, 0.25, 0.5, *[0.5] * 5]
    first, second = (
        ts.simulate(crowded(prior), truth[: prior.n_arms], 10**12, runs=60, seed=prior.n_arms, workers=1)
        for prior in (grid, ts.uniform_grid(3, 0.25))
    )
    assert_same_law(first.regret[:, -1], second.regret[:, -1])


def test_a_front_too_large_for_rows_draws_from_the_posterior_and_is_copied_whole():
    agent, rng = ts.Agent(crowded(ts.uniform_grid(8, 0.25)), seed=0), np.random.default_rng(0)
    for _ in range(5000):
        action = agent.select()
        agent.update(action, int(rng.random() < {(0,): 0.5, (1,): 0.25, (0, 2): 0.25}[action]))
    assert agent._driver.kernel.store.arrays["front.size"].view(np.int64)[0] > footprint.FEWEST_ROWS
    twin = copy.deepcopy(agent)
    counts = tally(agent, 20_000)
    assert_frequencies(counts, agent.action_probabilities())
    np.testing.assert_array_equal(tally(twin, 20_000), counts)


def test_threads_share_the_tables_and_not_their_working_room():
    problem, truth = ts.SubsetProblem(ts.geometric_grid(6, 0.8, 4), 3, "max"), [0.2, 0.2, 0.36, 0.36, 0.488, 0.5904]
    assert_same_arrays(*(ts.simulate(problem, truth, 300, runs=12, seed=0, workers=count) for count in (1, 3)))


@given(st.integers(0, 10**6))
@settings(max_examples=15)
def test_the_analysis_is_that_of_the_listed_prior(seed):
    rng = np.random.default_rng(seed)
    grid = random_grid(rng, 5, pool=np.arange(1, 10) / 10)
    first, second = (ts.analyze(problem, [row[0] for row in grid.values]) for problem in twins(grid, 2, "max"))
    assert first.assumptions == second.assumptions
    for name in ("gamma", "xi", "deltas", "separation"):
        np.testing.assert_allclose(getattr(first, name), getattr(second, name), rtol=1e-9)
    np.testing.assert_allclose(first.divergences(), second.divergences(), rtol=1e-9)
    if first.assumptions[3]:
        assert first.lower_bound().constant == pytest.approx(second.lower_bound().constant, rel=1e-8)


def test_building_shows_progress_when_asked(capsys):
    for progress in (False, True):
        problem = ts.SubsetProblem(ts.geometric_grid(9, 0.8, 4), 3, "max")
        ts.simulate(problem, [0.2] * 9, 1, progress=progress)
        assert ("finding best actions" in capsys.readouterr().err) == progress


def test_building_answers_ctrl_c_and_can_be_done_again(monkeypatch):
    problem, done = ts.SubsetProblem(ts.geometric_grid(9, 0.8, 4), 3, "max"), []

    def interrupt(self, count):
        if count > problem.n_actions:
            done.append(count)
            signal.raise_signal(signal.SIGINT)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(bar.Bar, "show", interrupt)
        ts.Agent(problem)
    assert done[0] < problem.prior.n_particles
    np.testing.assert_allclose(ts.Agent(problem).action_probabilities(), 1 / problem.n_actions)


@pytest.mark.parametrize(("n_arms", "levels", "size"), [(7, 1, 3), (7, 2, 3), (6, 3, 2), (6, 4, 4), (13, 2, 3)])
def test_the_size_of_the_tied_sets_is_foreseen(n_arms, levels, size):
    nature = ts.SubsetProblem(ts.geometric_grid(n_arms, 0.8, levels), size, "max")._finite
    sizes = np.diff(nature.tables().best("random").start)
    assert nature.footprint().tied == sizes[sizes > 1].sum()
    limit = nature.footprint().peak_bytes()
    ts.Agent(ts.SubsetProblem(ts.geometric_grid(n_arms, 0.8, levels), size, "max", memory_limit=limit))


def test_tied_sets_that_were_not_foreseen_are_refused_as_they_grow():
    grid = ts.GridPrior([[0.2, 0.4]] * 15 + [[0.2, 0.4, 0.6]])
    problem = ts.SubsetProblem(grid, 3, "max", memory_limit=10**7)
    with pytest.raises(ValueError, match='tied best actions.*ties="first"'):
        ts.Agent(problem)
    assert ts.Agent(problem, ts.Thompson(ties="first")).select() in problem.actions


def test_a_refusal_does_not_rest_on_a_loose_bound():
    """Each of an action's 4,096 patterns might have a likelihood of its own, but there are only 19."""
    actions, prior = list(itertools.combinations(range(8), 6)), ts.geometric_grid(8, 0.8, 4)

    def problem(limit):
        return ts.FunctionProblem(prior, actions, lambda x, a: x[list(a)].max(), reads=lambda a: a, memory_limit=limit)

    assert problem(10**9)._finite.footprint().peak_bytes() > 5 * 10**6
    assert ts.Agent(problem(5 * 10**6)).select() in actions
    with pytest.raises(ValueError, match=r"would need 2\.\d+ MiB"):
        ts.Agent(problem(10**6))


def test_no_byte_is_kept_for_each_action_and_particle():
    problem = ts.SubsetProblem(ts.geometric_grid(9, 0.8, 4), 4, "max")
    tracemalloc.start()
    try:
        problem._finite.tables().best("random")
        assert tracemalloc.get_traced_memory()[1] < problem.n_actions * problem.prior.n_particles / 4
    finally:
        tracemalloc.stop()
