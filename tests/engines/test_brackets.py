"""Rounds that bracket each arm's draw, and make it only where the action is in doubt."""

import copy
import pickle

import numpy as np
import pytest
import reference
from checks import LEVEL, assert_frequencies, assert_same_arrays, assert_same_law
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import tsfast as ts

LATTICE = [(i, i + 1) for i in range(9) if i % 3 < 2] + [(i, i + 3) for i in range(6)]
SHAPES = [0.01, 0.07, 0.5, 1, 1, 1, 2, 2.7, 40, 130.3, 3000, 3000, 20_000]


def trace(problem, rounds, seed=0):
    """Each round's action, and every arm's gain: for Beta arms, as signed log-odds."""
    kernel = ts.Agent(problem)._engine.kernel()
    kernel.resume()
    return kernel.brackets.trace(np.random.SFC64(seed).state["state"]["state"].copy(), rounds)


def random_prior(rng, n_arms):
    """Arms that are alike, and so often in doubt, or of every width about one mean, or anyhow."""
    sizes = rng.choice(SHAPES, n_arms)
    return ts.BetaPrior(
        n_arms, *[rng.choice(SHAPES, 2), (sizes, sizes), (sizes, rng.permutation(sizes))][rng.integers(3)]
    )


@given(st.integers(0, 10**6), st.sampled_from([1, 2, 3, 10, 33, 150]), st.sampled_from(["rewards", "costs", "list"]))
def test_a_subset_is_the_best_for_the_full_draws(seed, n_arms, kind):
    rng = np.random.default_rng(seed)
    prior, size = random_prior(rng, n_arms), min(rng.choice([1, 1, 2, 5, 20, 70, 150]), n_arms)
    problem = ts.CascadeProblem(prior, size) if kind == "list" else ts.SubsetProblem(prior, size, costs=kind == "costs")
    actions, gains = trace(problem, 20_000 // (n_arms + 10), seed)
    best = np.argsort(-gains, axis=1)[:, :size]
    np.testing.assert_array_equal(actions, best if kind == "list" else np.sort(best, axis=1))


@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_a_path_or_a_set_is_the_best_for_the_full_draws(seed, costs, are_paths):
    rng = np.random.default_rng(seed)
    sets = sorted({tuple(np.sort(rng.choice(12, rng.integers(1, 5), replace=False)).tolist()) for _ in range(8)})
    structure = ts.paths(LATTICE, 0, 8, directed=True) if are_paths else sets
    problem = ts.CombinatorialProblem(random_prior(rng, 12), structure, "full", costs=costs)
    actions, gains = trace(problem, 1000, seed)
    sign = -1 if costs else 1
    terms = np.column_stack([sign * special.expit(sign * gains), np.zeros(len(gains))])  # the last is for the -1s
    best = np.max([terms[:, list(action)].sum(axis=1) for action in problem.actions], axis=0)
    np.testing.assert_allclose(np.take_along_axis(terms, actions, axis=1).sum(axis=1), best, rtol=0, atol=1e-13)


@given(st.integers(0, 10**6), st.sampled_from([1, 2, 9, 70]), st.booleans())
def test_a_gaussian_arm_is_the_best_for_the_full_draws(seed, n_arms, costs):
    rng = np.random.default_rng(seed)
    prior = ts.GaussianPrior(n_arms, rng.choice([0, 0, 0.01], n_arms), rng.choice([1, 1, 0.01], n_arms))
    actions, gains = trace(ts.SubsetProblem(prior, 1, costs=costs), 1000, seed)
    np.testing.assert_array_equal(actions[:, 0], gains.argmax(axis=1))


@pytest.mark.parametrize("costs", [False, True])
@pytest.mark.parametrize("size", [1, 3, None])
def test_the_full_draws_are_independent_with_the_posteriors_laws(size, costs):
    a, b = np.array([[1, 1], [0.5, 0.5], [1, 40], [2.7, 0.3], [0.05, 2], [700.2, 333], [30_000, 9000], [3, 3]]).T
    prior = ts.BetaPrior(8, a, b)
    if size:
        problem = ts.SubsetProblem(prior, size, costs=costs)
    else:
        problem = ts.CombinatorialProblem(prior, [(0, 1), (2, 3, 4), (5, 6), (1, 7)], "full", costs=costs)
    ranks = stats.beta.cdf(special.expit(trace(problem, 30_000)[1] * (-1 if costs else 1)), a, b)
    assert min(stats.kstest(column, "uniform").pvalue for column in ranks.T) > LEVEL / 8
    assert abs(np.corrcoef(ranks.T) - np.eye(8)).max() < 4.8 / np.sqrt(len(ranks))


@pytest.mark.parametrize("costs", [False, True])
def test_the_full_gaussian_draws_have_the_posteriors_laws(costs):
    mean, sd = np.array([0, 0.5, -1]), np.array([1, 0.1, 3])
    gains = trace(ts.SubsetProblem(ts.GaussianPrior(3, mean, sd), 1, costs=costs), 50_000)[1]
    assert stats.kstest(((gains * (-1 if costs else 1) - mean) / sd).ravel(), "norm").pvalue > LEVEL


@pytest.mark.parametrize(
    "problem",
    [
        lambda: ts.SubsetProblem(ts.GaussianPrior(3, 1e12, 1e-6), 1),
        lambda: ts.CombinatorialProblem(ts.BetaPrior(4, 1, 0.01), [(0, 1), (0, 2), (0, 3)], "full"),
    ],
)
def test_draws_that_round_to_one_number_are_tied_at_random(problem):
    actions = trace(problem(), 3000)[0]
    assert_frequencies(np.unique(actions[:, -1], return_counts=True)[1], [1 / 3] * 3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("a", "b", "size", "truth"),
    [
        (1, 1, 1, np.linspace(0.3, 0.7, 9)),
        (1, 40, 1, [0.01, 0.03, 0.05, 0.1]),
        (0.5, 0.5, 2, [0.1, 0.4, 0.5, 0.6, 0.95]),
        (np.array([0.04, 1.3, 7.7, 100]), np.array([0.9, 0.2, 5, 16_300]), 1, [0.5, 0.4, 0.55, 0]),
    ],
)
def test_short_runs_follow_the_plain_loop(a, b, size, truth):
    plays = reference.beta_thompson(a, b, truth, size, 120, 2500)
    result = ts.simulate(ts.SubsetProblem(ts.BetaPrior(len(truth), a, b), size), truth, 120, runs=8000, seed=1)
    assert_same_law(result.regret[:, -1], 120 * np.sort(truth)[-size:].sum() - plays @ truth)
    for arm in range(len(truth)):
        assert_same_law(result.arm_plays[:, arm], plays[:, arm])


@pytest.mark.parametrize("costs", [False, True])
@pytest.mark.parametrize("prior", [ts.BetaPrior(5, 0.7, [1, 2, 3, 4, 5]), ts.GaussianPrior(5)])
def test_checkpoints_change_no_draw_where_nothing_is_skipped(prior, costs):
    fused, single = (
        ts.simulate(
            ts.SubsetProblem(prior, 1, costs=costs), "prior", 1500, runs=20, seed=0, skip=False, checkpoints=times
        )
        for times in ([1500], np.arange(1, 1501))
    )
    np.testing.assert_array_equal(fused.arm_plays, single.arm_plays)
    for name in ("regret", "reward", "suboptimal_plays"):
        np.testing.assert_allclose(getattr(fused, name)[:, -1], getattr(single, name)[:, -1], atol=1e-9)


@pytest.mark.parametrize(
    "problem", [ts.SubsetProblem(ts.BetaPrior(90), 8), ts.CascadeProblem(ts.BetaPrior(90, 1, 9), 8)]
)
def test_a_run_does_not_depend_on_the_runs_before_it(problem):
    # The bar for sorting carries over from one run to the next.
    assert_same_arrays(*(ts.simulate(problem, "prior", 60, runs=60, seed=0, workers=n) for n in (1, 3)))


@pytest.mark.parametrize("size", [1, 4])
def test_late_and_counted_updates_move_the_brackets_and_copies_carry_on(size):
    agent = ts.Agent(ts.SubsetProblem(ts.BetaPrior(40, 0.5, 1.5), size), seed=0)
    for i, action in enumerate([agent.select() for _ in range(20)]):
        agent.update_many([action], [[i % 2] * size], [3])
    copies = [agent, copy.deepcopy(agent), pickle.loads(pickle.dumps(agent))]
    actions = [[each.select() for _ in range(4000)] for each in copies]
    assert actions[0] == actions[1] == actions[2]
    draws = np.random.default_rng(0).beta(*np.transpose([each.args for each in agent.marginals()]), (20_000, 40))
    table = [np.bincount(np.ravel(each), minlength=40) for each in (actions[0], np.argsort(draws)[:, -size:])]
    assert stats.chi2_contingency(np.array(table)[:, table[1] > 50]).pvalue > LEVEL
