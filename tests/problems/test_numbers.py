"""Tiny weights, tiny differences and huge rewards: the answer must not depend on the form that a model is given in."""

import itertools
import pickle

import numpy as np
import pytest
import reference
from checks import assert_frequencies, assert_mean, assert_same_law, tally
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import tsfast as ts
from tsfast._base import equality

PAIRS = list(itertools.combinations(range(4), 2))
FAINT = [[0.1, 0.9], [0.1, 0.9], [0.5], [0.5]], [[1e-170, 1], [1e-170, 1], [1], [1]]


def forms(grid, size, feedback):
    """The model as a grid, as listed particles and as a table, and the table's likelihood."""
    thetas, weights = reference.particles(grid)
    likelihood, rewards = reference.subset_table(thetas, size, feedback)
    listed = ts.SubsetProblem(ts.ParticlePrior(thetas, weights), size, feedback)
    table = ts.TableProblem(np.minimum(likelihood, 1), rewards, weights)
    return ts.SubsetProblem(grid, size, feedback), listed, table, likelihood


def random_model(seed):
    """Arms that differ in their levels and weights, and whose means may all be near 0, or all near 1."""
    rng = np.random.default_rng(seed)
    n_arms = rng.integers(2, 5)
    scale, size = rng.choice([1, 1, 2.0**-20, 2.0**-43]), rng.integers(1, n_arms)
    values = [rng.choice(np.arange(1, 8) / 8 * scale, rng.integers(1, 4), replace=False) for _ in range(n_arms)]
    values = values if rng.random() < 0.6 else [1 - row for row in values]
    weights = [10.0 ** -rng.integers(3, size=len(row)) for row in values]
    return rng, ts.GridPrior(values, weights), int(size), str(rng.choice(["max", "sum", "full"]))


@given(st.integers(0, 10**6))
@settings(max_examples=40)
def test_every_form_has_the_same_posterior(seed):
    rng, grid, size, feedback = random_model(seed)
    *problems, likelihood = forms(grid, size, feedback)
    agents, truth = list(map(ts.Agent, problems)), likelihood[rng.integers(len(likelihood))]
    counts = np.array([rng.multinomial(rng.integers(30), row / row.sum()) for row in truth])
    observations = list(itertools.product((0, 1), repeat=size)) if feedback == "full" else range(size + 1)
    for action, seen in zip(*np.nonzero(counts), strict=True):
        for agent in agents[:2]:
            agent.update(problems[0].actions[action], observations[seen], counts[action, seen])
        agents[2].update(action, seen, counts[action, seen])
    expected = reference.bayes(likelihood, reference.particles(grid)[1], counts)
    for agent in agents:
        np.testing.assert_allclose(agent.posterior(), expected, rtol=1e-9)
    np.testing.assert_allclose(agents[0].action_probabilities(), agents[1].action_probabilities(), atol=1e-9)


@given(st.integers(0, 10**6))
@settings(max_examples=40)
def test_every_form_has_the_same_regret_when_it_is_sure_and_wrong(seed):
    """A prior with one particle never learns, so its regret is the horizon times a gap, to the last digits."""
    rng, grid, size, feedback = random_model(seed)
    belief = [[0.75 if arm < size else 0.25] for arm in range(grid.n_arms)]
    truth = np.array([rng.choice(row) for row in grid.values])
    best, horizon = np.sort(truth)[-size:], 10**4
    gap = np.sum(best - truth[:size])
    if feedback == "max":
        gap = np.prod(1 - best) * np.expm1(np.sum(np.log1p(-truth[:size]) - np.log1p(-best)))
    sure, listed, table, _ = forms(ts.GridPrior(belief), size, feedback)
    cases = [(sure, truth), (listed, truth)]
    if gap > 1e-14 or truth.max() < 0.5:  # a table holds only the mean, where MAX also knows its complement
        cases.append((table, np.minimum(reference.subset_table([truth], size, feedback)[0][0], 1)))
    for problem, own in cases:
        regret = ts.simulate(problem, own, horizon, seed=0).regret[0, -1]
        assert regret == pytest.approx(horizon * gap, rel=1e-6, abs=horizon * 1e-15 * min(best.max(), 1))


@pytest.mark.slow
@given(st.integers(0, 10**6))
@settings(max_examples=12)
def test_every_form_has_the_same_law_of_regret(seed):
    rng, grid, size, feedback = random_model(seed)
    grid = ts.GridPrior([rng.choice(np.arange(1, 8) / 8, len(row), replace=False) for row in grid.values], grid.weights)
    problems, index = forms(grid, size, feedback), int(rng.integers(grid.n_particles))
    theta = reference.particles(grid)[0][index]
    first, *others = (
        ts.simulate(problem, truth, 10**6, runs=200, seed=own, workers=1).regret[:, -1]
        for own, (problem, truth) in enumerate(zip(problems, [theta, theta, index], strict=False))
    )
    for other in others:
        assert_same_law(first, other)


def sum_of_pairs(thetas, action):
    return reference.subset_table(thetas, 2, "sum")[0][:, PAIRS.index(action)]


def faint_problems():
    prior, candidates = ts.GridPrior(*FAINT), [[[1 - p, p] for p in row] for row in FAINT[0]]
    return {
        "subsets": ts.SubsetProblem(prior, 2, "sum"),
        "function": ts.FunctionProblem(prior, PAIRS, lambda x, a: x[list(a)].sum()),
        "candidates": ts.FunctionProblem(candidates, PAIRS, lambda x, a: x[list(a)].sum(), weights=FAINT[1]),
        "likelihood": ts.LikelihoodProblem(prior, PAIRS, sum_of_pairs, [0, 1, 2]),
    }


@pytest.mark.parametrize("name", ["subsets", "function", "candidates", "likelihood"])
def test_a_product_of_weights_keeps_the_truth(name):
    problem = pickle.loads(pickle.dumps(faint_problems()[name]))
    assert_mean(ts.simulate(problem, [0.1, 0.1, 0.5, 0.5], 10**4, runs=30, seed=0).regret[:, -1], 258, 1)


def test_routing_keeps_a_faint_truth():
    edges = [("s", "a"), ("a", "t"), ("s", "t")]
    agent = ts.Agent(ts.RoutingProblem(edges, [("s", "t")], ts.GridPrior(FAINT[0][:3], FAINT[1][:3])))
    long = max(agent.problem.actions, key=lambda routes: len(routes[0]))
    agent.update(long, 0, 10**4)
    logs = np.log([1e-170, 1e-170, 1e-170, 1]) * [2, 1, 1, 1] + 10**4 * np.log1p(-np.array([0.01, 0.09, 0.09, 0.81]))
    np.testing.assert_allclose(agent.posterior(), special.softmax(logs), rtol=1e-9)


WIDE = [1e-200, 1e200]
TWO_VALUES = {  # a problem whose first particle is the faint one, an action, and an observation that favours it 9 to 1
    "grid": lambda: (ts.SubsetProblem(ts.GridPrior([[0.1, 0.9], [0.5]], [WIDE, [1]]), 1, "full"), 0, 0),
    "particles": lambda: (ts.SubsetProblem(ts.ParticlePrior([[0.1, 0.5], [0.9, 0.5]], WIDE), 1, "full"), 0, 0),
    "table": lambda: (ts.TableProblem([[[0.9, 0.1]], [[0.1, 0.9]]], [0, 1], WIDE), 0, 0),
    "likelihood": lambda: (
        ts.LikelihoodProblem([0.1, 0.9], [0], lambda p, _: np.column_stack([1 - p, p]), [0, 1], weights=WIDE),
        0,
        0,
    ),
    "joint": lambda: (
        ts.FunctionProblem([[[0.9, 0.1]], [[0.1, 0.9]]], [0], lambda x, _: x[0], weights=WIDE, joint=True),
        0,
        0,
    ),
    "scheduling": lambda: (ts.SchedulingProblem(ts.DurationPrior([[1, 1], [9, 1]], WIDE), 2), (0, 1), (1e-20, 1)),
}


@pytest.mark.parametrize("name", TWO_VALUES)
def test_scaling_weights_loses_none(name, tmp_path):
    problem, action, observation = TWO_VALUES[name]()
    ts.Agent(problem).save(tmp_path / "agent")
    agent = ts.load(tmp_path / "agent")
    agent.update(action, observation, 419)
    np.testing.assert_allclose(agent.posterior(), special.softmax([419 * np.log(9), 400 * np.log(10)]), rtol=1e-9)


@pytest.mark.parametrize("means", [(9e-13, 1e-13), (1 - 1e-13, 1 - 9e-13)])
@pytest.mark.parametrize("feedback", ["max", "full"])
def test_ties_are_relative(means, feedback):
    grid = ts.GridPrior([means[::-1]] * 2, [[1, 0], [0, 1]])
    sure, listed, table, likelihood = forms(grid, 1, feedback)
    for problem, truth in (sure, means), (listed, means), (table, likelihood[2]):
        assert ts.simulate(problem, truth, 10**15, seed=0).regret[0, -1] == pytest.approx(800, rel=1e-3)


def test_a_truth_near_one_is_not_taken_for_one():
    problem = ts.SubsetProblem(ts.GridPrior([[1.0, 0.5], [1.0]]), 1, "full")
    assert ts.simulate(problem, [1 - 5e-13, 1], 1).truths[0, 0] == 1 - 5e-13


def test_the_lower_bound_tells_tiny_means_apart():
    grid = ts.GridPrior([[1e-13, 5e-13, 9e-13]] * 2)
    expected = 4e-13 / (8e-13 - 1e-13 * np.log(9))
    for problem in forms(grid, 1, "full")[:2]:
        assert ts.analyze(problem, [5e-13, 1e-13]).lower_bound().constant == pytest.approx(expected)


def blurred(weights):
    """Particle 1's last action has so wide a spread that it ties with both of the others."""
    plain = [[0.6, 0.4], [0.4, 0.6], [1, 0]]
    vague = [*plain[:2], [0.5 - 2.5e-13, 0.5 + 2.5e-13]]
    return ts.TableProblem([plain, vague], [[0, 1], [0, 1], [-1e12, 1e12]], weights)


def test_one_particle_does_not_tie_the_actions_of_another():
    assert ts.simulate(blurred([1, 0]), 0, 10**6, seed=0).regret[0, -1] == 0
    assert ts.Agent(blurred([1, 0]), seed=0).action_probabilities(available=[0, 1]).tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("available", "expected"), [(None, [0, 0.5, 0.5]), ([0, 1], [0, 1, 0]), ([0, 2], [0.5, 0, 0.5])]
)
def test_one_action_does_not_tie_two_others(available, expected):
    agent = ts.Agent(blurred([0, 1]), seed=0)
    assert agent.action_probabilities(available=available).tolist() == expected
    assert_frequencies(tally(agent, 200, available=available), expected)
    assert blurred([0, 1])._finite.gaps(blurred([0, 1]).likelihood[1]).tolist() == pytest.approx([0.2, 0, 0])


def test_a_chain_of_near_values_does_not_tie_its_ends():
    values = np.arange(1000) * 0.4 * equality.TOLERANCE
    ranks = equality.ranks(values)
    assert max(np.ptp(values[ranks == rank]) for rank in ranks) <= equality.TOLERANCE * 1.001
    assert ranks[0] == ranks[1] and (np.diff(ranks) >= 0).all()


@given(st.integers(0, 10**6))
def test_bands_compare_values_in_pairs(seed):
    rng = np.random.default_rng(seed)
    values, scales = rng.integers(-3, 4, 12) / 4, rng.choice([0, 1, 3e11, 9e11, 4e12], 12)
    floor, ceiling = equality.bands(values, scales).T
    for i, j in itertools.product(range(12), repeat=2):
        assert (floor[i] > ceiling[j]) != equality.are_best(values[[i, j]], scales[[i, j]])[1]


@pytest.mark.parametrize("actions", [None, [[0], [1]]])
def test_a_gap_between_huge_gaussian_means_counts(actions):
    prior = ts.GaussianPrior(2, 1e12)
    problem = ts.CombinatorialProblem(prior, actions, "full") if actions else ts.SubsetProblem(prior, 1, "full")
    result = ts.simulate(problem, [1e12, 1e12 + 1], 100, runs=20, seed=0)
    assert result.regret[:, -1].tolist() == result.arm_plays[:, 0].tolist() and result.regret[:, -1].sum() > 0
