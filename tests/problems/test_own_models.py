"""Users' own models, against sums over every state and against the built-in problems."""

import itertools
import json
import math
import pickle

import numpy as np
import pytest
import reference
from checks import assert_frequencies, assert_mean, assert_same_law, tally
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import tsfast as ts

PAIRS = list(itertools.combinations(range(4), 2))
DICE = [[[0.5, 0.5, 0], [0.2, 0.3, 0.5]], [[0.6, 0.2, 0.2], [0.2, 0.2, 0.6], [0.2, 0.6, 0.2]], [[0.5, 0.5]]]
FACES = [[0, 0.1, 0.3], [0, 0.2, 0.3], [0, 0.1]]
PRICES = [1.0, 2.5, 4.0]


def likelihood_of(problem):
    """`[particle, action, observation]`, as the engine has it."""
    tables = problem._finite.tables()
    return tables.likelihood[
        :, tables.first[:-1, None] + list(map(tables.classes.of, range(tables.n_actions)))
    ].transpose(2, 1, 0)


def by_summing(particles, levels, actions, f, observations):
    table = np.zeros((len(particles), len(actions), len(observations)))
    for state in itertools.product(*(range(len(each)) for each in levels)):
        x = [each[level] for each, level in zip(levels, state, strict=True)]
        chances = [math.prod(row[level] for row, level in zip(p, state, strict=True)) for p in particles]
        for a, action in enumerate(actions):
            table[:, a, observations.index(f(x, action))] += chances
    return table


def dice(**options):
    actions = {"left": [0, 1], "right": [1, 2], "ends": [0, 2]}
    return ts.FunctionProblem(DICE, actions, lambda x, a: x[actions[a]].sum(), levels=FACES, **options)


def sale(thetas, price):
    chance = 1 / (1 + np.exp(thetas[:, 1] * price - thetas[:, 0]))
    return np.column_stack([1 - chance, chance])


def pricing(**options):
    thetas, rewards = list(itertools.product([1, 2, 3], [0.5, 1.0])), [[0, price] for price in PRICES]
    return ts.LikelihoodProblem(thetas, PRICES, sale, rewards, observations=["left", "bought"], **options)


def best_of_two(prior=None, **options):
    prior = prior or ts.geometric_grid(4, 0.8, 3)
    return ts.FunctionProblem(prior, PAIRS, lambda x, a: max(x[i] for i in a), **options)


def joint_dice():
    particles = list(itertools.product(*DICE))[1:]
    return ts.FunctionProblem(particles, [0, 1, 2], lambda x, a: x[a], weights=[1, 2, 3, 4, 5], joint=True)


CASES = {
    "dice": (dice, [[0.3, 0.3, 0.4], [0.1, 0.1, 0.8], 0.5]),
    "joint": (joint_dice, [[0.3, 0.3, 0.4], [0.1, 0.1, 0.8], 0.5]),
    "grid": (best_of_two, [0.2, 0.3, 0.36, 0.45]),
    "particles": (lambda: best_of_two(ts.ParticlePrior(np.eye(4) / 2 + 0.1, [1, 2, 3, 4])), [0.2, 0.3, 0.4, 0.5]),
    "likelihood": (lambda: pricing(weights=[1, 2, 3, 1, 2, 3]), [2, 1.0]),
}


@given(st.integers(0, 10**6), st.booleans())
def test_tables_and_truths_are_sums_over_every_state(seed, joint):
    rng = np.random.default_rng(seed)
    levels = [rng.choice(9, rng.integers(1, 4), replace=False).tolist() for _ in range(rng.integers(1, 5))]
    candidates = [rng.dirichlet(np.ones(len(each)), rng.integers(1, 4)) for each in levels]
    particles = list(itertools.product(*candidates))
    actions = list({tuple(np.flatnonzero(rng.random(len(levels)) < 0.6).tolist()) for _ in range(4)})

    def f(x, a):
        return sum((i + 1) * x[i] for i in a) % 3, "odd" if len(a) % 2 else None

    reads = (lambda a: a) if rng.random() < 0.5 else None
    prior = particles if joint else candidates
    problem = ts.FunctionProblem(prior, actions, f, lambda y: y[0] ** 2, levels=levels, joint=joint, reads=reads)
    expected = by_summing(particles, levels, actions, f, problem.observations)
    np.testing.assert_allclose(likelihood_of(problem), expected, rtol=1e-12)
    assert problem._finite.rewards()[0].tolist() == [y[0] ** 2 for y in problem.observations]

    truth = [rng.dirichlet(np.ones(len(each))) for each in levels]
    checked = problem._nature.check(truth)
    assert np.array_equal(problem._nature.check(checked), checked)
    expected = by_summing([truth], levels, actions, f, problem.observations)[0]
    np.testing.assert_allclose(problem._finite.outcomes(checked), expected, rtol=1e-12)


@pytest.mark.parametrize("feedback", ["max", "sum", "full"])
def test_the_subset_problems_written_as_functions(feedback):
    prior = ts.geometric_grid(4, 0.8, 3)
    seen, g = {"max": (max, None), "sum": (sum, None), "full": (np.array, np.sum)}[feedback]
    problem = ts.FunctionProblem(prior, PAIRS, lambda x, a: seen([x[i] for i in a]), g)
    builtin = ts.SubsetProblem(prior, 2, feedback)
    assert list(problem.observations) == list(builtin._finite.observations)
    np.testing.assert_allclose(likelihood_of(problem), likelihood_of(builtin), rtol=1e-12)
    assert np.array_equal(problem._finite.tables().first, builtin._finite.tables().first), (
        "equal likelihoods share a class"
    )
    np.testing.assert_allclose(ts.Agent(problem).action_probabilities(), ts.Agent(builtin).action_probabilities())


def test_equal_likelihoods_stay_equal_for_10_to_the_15_rounds():
    agent = ts.Agent(best_of_two(ts.geometric_grid(4, 0.8, 4)))
    agent.update((0, 1), 0, count=round(0.8**5 * 9e14))
    agent.update((0, 1), 1, count=round((1 - 0.8**5) * 9e14))
    np.testing.assert_allclose(agent.posterior().reshape(4, 4, -1).sum(axis=2), np.eye(4)[::-1] / 4, atol=1e-12)


def test_a_mean_close_to_one_keeps_its_complement():
    problem = best_of_two(ts.geometric_grid(4, 1e-4, 3))
    truth = problem._nature.check([1 - 1e-12] * 4)
    np.testing.assert_allclose(problem._finite.outcomes(truth)[:, 0], 1e-24, rtol=1e-12)


def test_totals_that_differ_by_rounding_are_one_observation():
    problem = dice()
    assert problem.observations == (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6)
    posteriors = []
    for total in (0.3, 0.1 + 0.2, np.float32(0.3)):
        agent = ts.Agent(problem)
        agent.update("left", total)
        posteriors.append(agent.posterior())
    chances = np.array([p[0] * q[2] + p[1] * q[1] + p[2] * q[0] for p in DICE[0] for q in DICE[1]])
    np.testing.assert_allclose(posteriors, [chances / chances.sum()] * 3)


def test_reads_lets_many_arms_through():
    thetas = np.random.default_rng(0).random((20, 80))
    actions = [(i, i + 40) for i in range(40)]
    problem = ts.FunctionProblem(ts.ParticlePrior(thetas), actions, lambda x, a: x[list(a)].min(), reads=lambda a: a)
    np.testing.assert_allclose(likelihood_of(problem)[:, :, 1], thetas[:, :40] * thetas[:, 40:])


def test_many_particles_are_worked_through_in_chunks():
    thetas = np.random.default_rng(0).random((700, 10))
    problem = ts.FunctionProblem(ts.ParticlePrior(thetas), ["all"], lambda x, a: x.sum())
    np.testing.assert_allclose(likelihood_of(problem), reference.subset_table(thetas, 10, "sum")[0], rtol=1e-12)


def test_a_likelihood_function_is_called_once_an_action_and_runs_as_its_table():
    calls = []

    def binomial(thetas, n):
        calls.append(n)
        return stats.binom.pmf(np.arange(4), n, thetas[:, None])

    thetas, rewards = np.array([0.2, 0.5, 0.7]), [0, 2, 1, 0]
    problem = ts.LikelihoodProblem(thetas, [1, 2, 3], binomial, rewards, weights=[1, 2, 1])
    result = ts.simulate(problem, 0.5, 10**9, runs=5, seed=0, workers=1)
    assert calls == [1, 2, 3]
    table = ts.TableProblem(np.stack([binomial(thetas, n) for n in (1, 2, 3)], axis=1), rewards, [1, 2, 1])
    assert np.array_equal(result.reward, ts.simulate(table, 1, 10**9, runs=5, seed=0, workers=1).reward)


def test_a_likelihood_function_takes_a_grid_in_product_order():
    prior = ts.GridPrior([[0.1, 0.3], [0.2, 0.7, 0.9]], [[1, 3], [1, 1, 2]])
    problem = ts.LikelihoodProblem(prior, [0, 1], lambda t, a: np.column_stack([1 - t[:, a], t[:, a]]), [0, 1])
    thetas, weights = reference.particles(prior)
    assert np.array_equal(problem.thetas, thetas)
    np.testing.assert_allclose(ts.Agent(problem).posterior(), weights)
    np.testing.assert_allclose(likelihood_of(problem)[:, :, 1], thetas)


def test_a_probability_that_rounds_below_zero_is_zero():
    assert 1 - 0.9 - 0.1 < 0
    problem = ts.LikelihoodProblem([0.9], [0], lambda t, a: [[t[0], 0.1, 1 - t[0] - 0.1]], [0, 1, 2])
    assert likelihood_of(problem)[0, 0, 2] == 0


def test_a_truth_off_the_prior_comes_from_the_function():
    problem, theta = pricing(), np.array([[2.4, 0.7]])
    table = np.concatenate([sale(theta, price) for price in PRICES])
    result = ts.simulate(problem, theta[0], 500, runs=200, seed=0, workers=1)
    means = table[:, 1] * PRICES
    np.testing.assert_allclose(result.regret[:, -1], result.plays @ (means.max() - means))
    assert_mean(result.reward[:, -1] - result.plays @ means, 0)

    copy = pickle.loads(pickle.dumps(problem))
    assert np.array_equal(ts.simulate(copy, result.truth, 500, runs=200, seed=0, workers=1).reward, result.reward)
    with pytest.raises(ValueError, match="does not keep its likelihood function"):
        ts.simulate(copy, theta[0], 500)


@pytest.mark.parametrize("case", CASES)
def test_runs_have_the_law_of_the_plain_loop(case):
    make, truth = CASES[case]
    problem = make()
    outcomes, weights = problem._finite.outcomes(problem._nature.check(truth)), ts.Agent(problem).posterior()
    counts = reference.thompson(likelihood_of(problem), problem._finite.rewards(), weights, outcomes, 150, 1000)
    means = (outcomes * problem._finite.rewards()).sum(axis=1)
    result = ts.simulate(problem, truth, 150, runs=1000, seed=0, workers=1)
    assert_same_law(result.regret[:, -1], counts.sum(axis=2) @ (means.max() - means))


@pytest.mark.parametrize("case", [*CASES, "weighted"])
def test_drawn_truths_follow_the_prior(case):
    problem = dice(weights=[[1, 3], [1, 2, 5], [1]]) if case == "weighted" else CASES[case][0]()
    table = likelihood_of(problem)
    truths = ts.simulate(problem, "prior", 1, runs=500, seed=0, workers=1).truths
    drawn = [abs(table - problem._finite.outcomes(truth)).max(axis=(1, 2)).argmin() for truth in truths]
    assert_frequencies(np.bincount(drawn, minlength=len(table)), ts.Agent(problem).posterior())
    if case == "weighted":
        np.testing.assert_allclose(ts.Agent(problem).posterior(), np.outer([1, 3], [1, 2, 5]).ravel() / 32)


def test_an_agent_speaks_the_users_terms():
    problem = pricing()
    agent = ts.Agent(problem, seed=0)
    agent.update(4, "left", count=2)
    agent.update(np.float64(2.5), np.str_("bought"))
    posterior = sale(problem.thetas, 4)[:, 0] ** 2 * sale(problem.thetas, 2.5)[:, 1]
    posterior /= posterior.sum()
    np.testing.assert_allclose(agent.posterior(), posterior)
    for allowed in ([0, 1, 2], [0, 2]):
        choices = reference.choice_table(likelihood_of(problem), problem._finite.rewards(), "random", allowed)
        available = None if len(allowed) == 3 else [PRICES[a] for a in allowed]
        assert_frequencies(tally(agent, 2000, available=available), posterior @ choices)


def test_int_labels_are_not_mistaken_for_positions():
    problem = ts.FunctionProblem(ts.GridPrior([[0.1, 0.9], [0.5]]), [1, 0], lambda x, a: x[a], levels=[1, 0])
    agent = ts.Agent(problem, seed=0)
    agent.update(0, 1, count=50)
    assert agent.posterior()[0] > 0.999
    assert agent.select() == 0


@pytest.mark.parametrize("policy", [ts.Thompson(ties="first"), ts.UCB1(), ts.KLUCB(), ts.BetaThompson()], ids=str)
def test_every_policy_learns_through_labels(policy):
    problem = ts.FunctionProblem(ts.GridPrior([[0.1, 0.9]] * 2), ["ab", "c"], _lamp, len)
    agent = ts.Agent(problem, policy, seed=0)
    agent.update("ab", "off", count=1000)
    agent.update("c", "o", count=1000)
    assert agent.select() == "ab"
    comparison = ts.compare(problem, [0.1, 0.9], 1000, [policy], seed=0, workers=1)
    assert comparison[str(policy)].plays[0].argmax() == 0


def _lamp(x, action):
    return "o" if x[int(action == "c")] else "off"


def as_if_saved(value):
    """Through JSON, which refuses functions and turns tuples into lists."""
    if isinstance(value, np.ndarray | ts.GridPrior | ts.ParticlePrior):
        return value
    return list(map(as_if_saved, value)) if isinstance(value, list | tuple) else json.loads(json.dumps(value))


@pytest.mark.parametrize("case", CASES)
def test_a_problem_is_rebuilt_bit_for_bit_without_its_functions(case):
    make, truth = CASES[case]
    problem = make()
    saved = {name: as_if_saved(value) for name, value in problem._arguments().items()}
    for copy in (pickle.loads(pickle.dumps(problem)), type(problem)._rebuild(saved)):
        assert (copy.actions, copy.observations, repr(copy)) == (problem.actions, problem.observations, repr(problem))
        assert np.array_equal(likelihood_of(copy), likelihood_of(problem))
        for given_truth in (truth, "prior"):
            first, second = (ts.simulate(p, given_truth, 1000, runs=3, seed=0, workers=1) for p in (problem, copy))
            assert np.array_equal(first.reward, second.reward)


@pytest.mark.parametrize(
    ("make", "name", "damage", "message"),
    [
        (dice, "seen", lambda seen: seen[1:], "seen must hold"),
        (dice, "seen", lambda seen: seen + 0.5, "seen must hold"),
        (dice, "seen", lambda seen: seen - 1, "seen must index"),
        (dice, "observations", lambda each: each[1:], "seen must index"),
        (dice, "reads", lambda reads: [[0, 7], *reads[1:]], "an arm of reads"),
        (dice, "reads", lambda reads: [[1, 0], *reads[1:]], "ascending"),
        (dice, "rewards", lambda rewards: rewards[1:], "rewards must have shape"),
        (pricing, "thetas", lambda thetas: thetas[1:], "likelihood must have shape"),
        (pricing, "likelihood", lambda table: table / 2, "sum to 1"),
        (pricing, "actions", lambda actions: actions[1:], "rewards must have shape"),
    ],
)
def test_damaged_arguments_are_refused(make, name, damage, message):
    problem = make()
    arguments = problem._arguments()
    with pytest.raises(ValueError, match=message):
        problem._rebuild(arguments | {name: damage(arguments[name])})
