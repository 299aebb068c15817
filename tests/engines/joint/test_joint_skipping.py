"""Skipping under a joint Gaussian: its trials, its guards, and whole runs against those that play every round."""

import numpy as np
import pytest
from checks import LEVEL, assert_frequencies, assert_same_arrays, assert_same_law
from hypothesis import given
from hypothesis import strategies as st
from joint import EDGES, JointModel, joint_problem
from scipy import stats

import tsfast as ts
from tsfast._core.agents.choosers import sample_choices, sample_values
from tsfast._core.rivals.skipping import LeasingKernel
from tsfast._engines.joint import leasing
from tsfast._engines.registry import engine_for

ROOT = np.random.default_rng(0).normal(size=(5, 4)) / 2  # of a singular covariance
ROWS = np.random.default_rng(1).normal(size=(9, 5))[[0, 1, 2, 3, 4, 5, 6, 7, 8, 8, 7, 6, 5, 4, 3, 2, 1, 0, 3]]
STEPS = np.array([0.9, 0.0, 0.6, 1.2, 0.3])


def over(actions, feedback, costs=False):
    if isinstance(actions, int):
        return lambda prior: ts.SubsetProblem(prior, actions, feedback, costs=costs)
    return lambda prior: ts.CombinatorialProblem(prior, actions, feedback, costs=costs)


KINDS = {
    "features": lambda prior: ts.LinearProblem(ROWS, prior),
    "subsets": over(2, "mean"),
    "subsets, each seen": over(3, "full", costs=True),
    "trees": over(ts.spanning_trees(EDGES), "sum"),
    "paths": over(ts.paths(EDGES, 0, 3, directed=True), "full"),
    "paths with cycles": over(ts.paths(EDGES, 0, 3), "sum", costs=True),
    "sets": over([(0,), (1, 2), (0, 3, 4), (2, 3), (0, 2, 3)], "sum"),
}


def run(problem, truth, horizon, **options):
    return ts.simulate(problem, truth, horizon, workers=1, **{"seed": 0} | options)


@pytest.mark.parametrize(
    ("kind", "means", "sd"),
    [
        ("features", STEPS, 0.7),
        ("subsets", np.array([1.2, 0.5, 0.6, 1.2, 0.5]), 0.2),
        ("subsets, each seen", np.array([1.2, 0.5, 0.6, 1.2, 0.5]), 0.2),
        ("trees", np.array([1, 1, 0.4, 1, 0.4]), 0.2),
        ("paths", np.array([1, 1, 1.3, 1, 1.3]), 0.25),
        ("paths with cycles", np.array([0.2, 0.1, 0.3, 0.3, 0.1]), 0.07),
        ("sets", np.array([0.5, 0.4, 0.6, 0.5, 0.1]), 0.2),
    ],
)
def test_a_trial_gives_each_action_its_chance_over_the_bound(kind, means, sd):
    problem, count = KINDS[kind](ts.GaussianPrior(5, means, noise=100, cov=sd**2 * ROOT @ ROOT.T)), 100_000
    engine, codec = engine_for(problem, ts.Thompson()), problem._codec
    inner = engine.kernel()
    kernel = LeasingKernel(inner, engine.lease(inner, 10**6))
    kernel.start(np.random.SeedSequence(0))
    incumbent, bound, tried = kernel.trials(engine.world(means), count)
    drawn = sample_choices(engine.chooser(), sample_values(inner, count), np.ones(codec.n_arms, np.uint8), 0)
    stays = (drawn == incumbent).all(axis=1)
    if kind == "features":
        stays = (ROWS[drawn[:, 0]] == ROWS[incumbent]).all(axis=1)
    tried = tried[np.random.default_rng(0).random(len(tried)) < bound]  # as if every round could be a candidate
    tried = tried[(tried != incumbent).any(axis=1)]
    powers = 32 ** np.arange(len(incumbent))
    codes = [(actions + 1) @ powers for actions in (tried, drawn[~stays])]
    table = np.array([[(each == code).sum() for code in np.unique(np.concatenate(codes))] for each in codes])
    table = np.column_stack([table[:, table.sum(axis=0) > 20], count - table.sum(axis=1)])
    assert table[1, :-1].sum() > 1000 and stats.chi2_contingency(table).pvalue > LEVEL, table


@pytest.fixture
def audited(monkeypatch):
    """The leases that are made. Each measures all of its rivals whenever the posterior changes."""
    leases, make = [], leasing.lease_for

    def lease_for(*arguments):
        leases.append(make(*arguments))
        leases[-1].audits = True
        return leases[-1]

    monkeypatch.setattr(leasing, "lease_for", lease_for)
    return leases


@given(seed=st.integers(0, 2**32), options=st.sampled_from([{}, {}, {"delay": 7}, {"batch": 10}]))
def test_every_guard_holds(audited, seed, options):
    rng = np.random.default_rng(seed)
    problem = joint_problem(rng)
    truths = problem.prior.mean + 3 * rng.normal(size=(2, problem.prior.n_arms))
    audited.clear()
    result = run(problem, ts.Phases([0, 5000], list(truths)), 10_000, seed=seed, **options)
    assert all(lease.worst <= 1 for lease in audited) and np.isfinite(result.regret).all()


@pytest.mark.parametrize(
    ("problem", "truth", "policy"),
    [
        (ts.LinearProblem(ROWS, ts.GaussianPrior(5, sd=1e6, noise=0.3)), STEPS, None),
        (ts.SubsetProblem(ts.GaussianPrior(12, 1e6, noise=0.5), 3, "sum"), 1e6 + 0.2 * np.arange(12), None),
        (ts.SubsetProblem(ts.GaussianPrior(12, cov=np.eye(12) + 1), 4), 0.2 * np.arange(12), None),
        (ts.SubsetProblem(ts.BetaPrior(6), 2, "mean"), np.arange(6) / 5, ts.LinearThompson(noise=0.5)),
        (ts.SubsetProblem(ts.PoissonPrior(6), 2, "sum"), np.arange(1.0, 7), ts.LinearThompson(sd=9, noise=3)),
        (ts.LinearProblem(np.zeros((3, 2)), ts.GaussianPrior(2)), [1, 2], None),
    ],
)
def test_guards_hold_to_the_longest_horizon(audited, problem, truth, policy):
    result = run(problem, truth, 10**15, policy=policy)
    assert result.single_rounds[0] < 10**5 and result.suboptimal_plays[0, -1] < 10**5 and audited[0].worst <= 1


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["features", "subsets", "subsets, each seen", "paths with cycles"])
def test_runs_have_the_law_of_those_that_play_every_round(kind):
    problem = KINDS[kind](ts.GaussianPrior(5, 1, noise=0.3, cov=ROOT @ ROOT.T + np.eye(5) / 4))
    truth = [1.2, 0.7, 0.9, 1.6, 0.4]
    options = {"checkpoints": [500, 4000], "runs": 300}
    skipped, played = (
        run(problem, truth, 4000, **options),
        run(problem, truth, 4000, skip=False, seed=1, **options),
    )
    assert np.median(skipped.single_rounds) < 800
    for quantity in "regret", "reward":
        assert_same_law(*(np.diff(getattr(result, quantity))[:, 0] for result in (skipped, played)))


@pytest.mark.parametrize("options", [{}, {"delay": 3}])
def test_repeated_features_share_the_skipped_rounds(options):
    problem, horizon = (
        ts.LinearProblem([[1, 0], [0, 1], [1, 0], [1, -0.0]], ts.GaussianPrior(2)),
        10**4 if options else 10**15,
    )
    assert_frequencies(run(problem, [1, 0], horizon, **options).plays[0, [0, 2, 3]], np.ones(3) / 3)
    assert not run(problem, [1, 0], horizon, policy=ts.Thompson(ties="first"), **options).plays[0, 2:].any()


def test_a_run_does_not_depend_on_the_runs_before_it():
    problem = ts.LinearProblem(ROWS[:9], ts.GaussianPrior(5, noise=0.1))
    results = [ts.simulate(problem, "prior", 10**6, runs=8, seed=0, workers=workers) for workers in (1, 3)]
    assert_same_arrays(*results)


@pytest.mark.parametrize("plays", [10, 10**14])
def test_a_challenger_with_features_has_its_law(plays):
    """Two actions are the same, and one differs from the leader only in a weight that is known."""
    features = [[1, 0, 0], [0, 1, 0], [0, 1, 0], [1, 0, -1], [0.6, 0.3, 0]]
    prior = ts.GaussianPrior(3, [0, 0, 1], cov=np.diag([1, 1, 0]))
    agent = ts.Agent(problem := ts.LinearProblem(features, prior), ts.TopTwo(beta=0), seed=0)
    model, counts = JointModel(problem), np.zeros(5, int)
    for action, seen in (0, 1.0), (1, 0.0):
        agent.update(action, seen, plays)
        model.learn(action, seen, 10)
    np.add.at(counts, [agent.select() for _ in range(2000)], 1)
    chances = model.chances(np.random.default_rng(0), 400_000)
    odds = chances / (1 - chances)
    assert_frequencies(counts, chances * (odds.sum() - odds) if plays == 10 else [0, 0.5, 0.5, 0, 0])


def test_a_run_skips_again_soon_after_a_late_surprise():
    """The second arm is believed to be bad until it is first played, after some 10^9 rounds."""
    result = run(ts.Bandit(ts.GaussianPrior(3, [0, -6.1, -9], cov=np.eye(3) + 0.01, noise=0.5)), [0, 1, 0], 10**15)
    assert 10**7 < result.plays[0, 0] < 10**12 and result.single_rounds[0] < 10**6


def test_guards_that_serve_many_leases_hold(audited):
    """The gap is so small that the mean hardly moves from one departure to the next."""
    prior = ts.GaussianPrior(2, [1, 0.997], [1e-5, 1e-3])
    result = run(ts.LinearProblem([[1, 0], [0, 1], [0.5, 0.3]], prior), prior.mean, 10**8)
    assert 0.5 < audited[0].worst <= 1 and 1000 < result.single_rounds[0] < 10**6


def test_guards_hold_where_rounding_moves_the_mean_off_a_singular_prior(audited):
    """The last weight's steps are under its last bit, while the first weight's are not."""
    rng, root = np.random.default_rng(0), np.array([500, 0.2, 1e-5])
    prior = ts.GaussianPrior(3, 1e9, noise=0.01, cov=np.outer(root, root))
    for _ in range(40):
        truths = list(1e9 + 3 * rng.normal(size=(2, 3)))
        run(ts.LinearProblem(rng.integers(-2, 3, (15, 3)), prior), ts.Phases([0, 2000], truths), 10_000)
    assert all(lease.worst <= 1 for lease in audited)
