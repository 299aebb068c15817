"""The engine for listed particles has the law of Algorithm 1, with skipping and without."""

import numpy as np
import pytest
import reference
from cases import CASES
from checks import assert_mean, assert_same_law

import tsfast as ts

pytestmark = pytest.mark.slow


def assert_follows_plain_loop(likelihood, rewards, weights, truth, horizon, runs, ties="random"):
    counts = reference.thompson(likelihood, rewards, weights, truth, horizon, runs, ties)
    problem = ts.TableProblem(likelihood, rewards, weights)
    for skip in (True, False):
        options = {"runs": 2 * runs, "seed": 1, "skip": skip, "checkpoints": 1}
        result = ts.simulate(problem, truth, horizon, policy=ts.Thompson(ties), **options)
        assert_same_law(result.reward[:, -1], (counts * rewards).sum(axis=(1, 2)))
        for action in range(len(truth)):
            assert_same_law(result.plays[:, action], counts[:, action].sum(axis=1))


@pytest.mark.parametrize("seed", range(16))
def test_random_tables_follow_the_plain_loop(seed):
    rng = np.random.default_rng(seed)
    likelihood, rewards, weights = reference.random_table(rng)
    truth = likelihood[0]
    if seed % 2:  # off the grid, but within what the first particle can explain
        truth = truth * rng.uniform(0.6, 1.4, truth.shape)
        truth /= truth.sum(axis=1, keepdims=True)
    assert_follows_plain_loop(likelihood, rewards, weights, truth, 1500, 1000, ["random", "first"][seed // 2 % 2])


@pytest.mark.long
def test_a_grid_with_dormant_particles_follows_the_plain_loop():
    thetas, weights = reference.particles(ts.geometric_grid(4, 0.6, 5))
    likelihood, rewards = reference.subset_table(thetas, 2, "max")
    assert_follows_plain_loop(likelihood, rewards, weights, likelihood[38], 2500, 500)


@pytest.mark.long
def test_a_table_with_many_classes_follows_the_plain_loop():
    likelihood = np.random.default_rng(0).dirichlet([5, 5, 5], (500, 3))
    assert_follows_plain_loop(likelihood, np.arange(3.0), np.full(500, 1 / 500), likelihood[0], 2500, 500)


@pytest.mark.parametrize(("horizon", "skip"), [(10**9, True), (10**4, False)])
def test_an_outcome_that_rules_out_the_leader_comes_on_time(horizon, skip):
    # The leader says that action 0 always pays. It fails once a horizon, and only then is action 1 best.
    likelihood = [[[0, 1], [0.5, 0.5]], [[0.9, 0.1], [0.5, 0.5]]]
    problem = ts.TableProblem(likelihood, [0, 1], [1, 1e-30])
    truth = [[1 / horizon, 1 - 1 / horizon], [0.5, 0.5]]
    result = ts.simulate(problem, truth, horizon, runs=4000, seed=0, checkpoints=1, skip=skip)
    assert_mean(result.plays[:, 0], horizon * (1 - (1 - 1 / horizon) ** horizon))


@pytest.mark.parametrize("likelihood", [[[0.5, 0.3], [0.5, 0.7]], [[0.5, 0.5, 0.3], [0.5, 0.5, 0.7], [0.6, 0.4, 0.5]]])
def test_agents_in_an_outer_loop_have_the_law_of_simulate(likelihood):
    # Agents take every round through `select` and `update`, which `simulate` goes round during a lease.
    means, runs, horizon = np.array(likelihood), 1000, 3000
    problem = ts.TableProblem(np.stack([1 - means, means], axis=2), [0, 1])
    batch, rng, plays = ts.AgentBatch(problem, runs, seed=0), np.random.default_rng(1), np.zeros((runs, means.shape[1]))
    for _ in range(horizon):
        actions = batch.select().ravel()
        batch.update(actions, rng.random(runs) < means[0, actions])
        plays[np.arange(runs), actions] += 1
    result = ts.simulate(problem, 0, horizon, runs=4 * runs, seed=2, checkpoints=1)
    for action in range(means.shape[1]):
        assert_same_law(plays[:, action], result.plays[:, action])


def assert_skipping_changes_nothing(problem, truth, horizon, runs, policy=None):
    options = {"runs": runs, "policy": policy, "checkpoints": [horizon // 10]}
    skipped = ts.simulate(problem, truth, horizon, seed=0, **options)
    played = ts.simulate(problem, truth, horizon, seed=1, skip=False, **options)
    for name in ("suboptimal_plays", "regret", "reward"):
        first, second = (np.diff(getattr(result, name), prepend=0) for result in (skipped, played))
        assert_same_law(first[:, 0], second[:, 0])
        assert_same_law(first[:, 1], second[:, 1])
    assert_same_law(skipped.suboptimal_plays[:, -1], played.suboptimal_plays[:, -1])


@pytest.mark.parametrize("name", ["max-small", "max-tied", "max-off-grid", "table"])
@pytest.mark.long
def test_skipping_changes_nothing_on_the_named_cases(name):
    assert_skipping_changes_nothing(*CASES[name](), 100_000, 600)


def test_skipping_changes_nothing_with_first_ties():
    assert_skipping_changes_nothing(*CASES["max-tied"](), 50_000, 400, ts.Thompson("first"))


@pytest.mark.parametrize("seed", range(100, 110))
def test_skipping_changes_nothing_on_random_tables(seed):
    likelihood, rewards, weights = reference.random_table(np.random.default_rng(seed), 40)
    assert_skipping_changes_nothing(ts.TableProblem(likelihood, rewards, weights), "prior", 20_000, 1000)


def test_skipped_rounds_leave_as_often_as_the_posterior_says():
    # Late in a run the plain loop is out of reach, but each decade's plays still have a known law: with
    # independent arms the other engine, which shares no code with this one, must give the same.
    grid = ts.GridPrior([[0.2, 0.4, 0.6, 0.8]] * 5)
    listed = ts.ParticlePrior(*reference.particles(grid))
    first, second = (
        ts.simulate(
            ts.SubsetProblem(prior, 2, "full"),
            [0.2, 0.4, 0.6, 0.6, 0.8],
            10**15,
            runs=1500,
            seed=seed,
            checkpoints=[10**3, 10**9],
        )
        for seed, prior in enumerate([grid, listed])
    )
    for c in range(3):
        assert_same_law(first.suboptimal_plays[:, c], second.suboptimal_plays[:, c])
    for arm in range(5):
        assert_same_law(first.arm_plays[:, arm], second.arm_plays[:, arm])


def test_relabelling_arms_changes_nothing():
    problem, truth = ts.SubsetProblem(ts.geometric_grid(4, 0.7, 2), 2, "max"), np.array([0.3, 0.3, 0.51, 0.51])

    def regret(means, seed, ties):
        return ts.simulate(problem, means, 200, policy=ts.Thompson(ties), runs=3000, seed=seed).regret[:, -1]

    assert_same_law(regret(truth, 0, "random"), regret(truth[::-1], 1, "random"))
    with pytest.raises(AssertionError):  # a fixed argmax favours the first arms, and the test can tell
        assert_same_law(regret(truth, 0, "first"), regret(truth[::-1], 1, "first"))
