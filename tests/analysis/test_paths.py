"""C(log T): the search and its parts against slow, obvious versions."""

import itertools
import math
import signal
import types

import numpy as np
import pytest
from cases import CASES
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import tsfast as ts
from tsfast._analysis.upper import deadline, dominance, packing, search
from tsfast._analysis.upper.deadline import Deadline


def tau_of(horizon, epsilon):
    return (1 + epsilon) / (1 - epsilon) * math.log(horizon)


def rivals_of(analysis, problem):
    """Each suboptimal action's rows of divergences over S′_a, by action index."""
    live = np.flatnonzero(np.isfinite(analysis.deltas))
    return {a: analysis.divergences(analysis.regions(problem.actions[a])[1]) for a in live}


def exhaustive(rivals, n_actions, tau):
    """Every count vector that single plays can reach, one length after another."""
    reached, length = np.zeros((1, n_actions), int), 0
    while True:
        steps = [
            reached[(reached @ rows.T).min(axis=1) < tau] + np.eye(n_actions, dtype=int)[a]
            for a, rows in rivals.items()
        ]
        if not sum(map(len, steps)):
            return length
        reached, length = np.unique(np.concatenate(steps), axis=0), length + 1


def assert_witness(bound, rivals, problem, tau):
    """Play it one round at a time."""
    counts = np.zeros(problem.n_actions, int)
    for action in map(list(problem.actions).index, bound.order):
        for _ in range(bound.plays[action]):
            assert (rivals[action] @ counts).min() < tau
            counts[action] += 1
    assert (counts == bound.plays).all() and counts.sum() == bound.lower


def coupled_table(seed, n_actions, n_particles=10):
    """Bernoulli actions, the last of them best; many particles match the truth on it and on some others."""
    rng = np.random.default_rng(seed)
    truth = np.append(rng.uniform(0.1, 0.35, n_actions - 1), 0.5)
    means = np.where(
        rng.random((n_particles, n_actions)) < 0.35, truth, rng.uniform(0.05, 0.85, (n_particles, n_actions))
    )
    means[:, -1], means[0] = 0.5, truth
    return ts.TableProblem(np.stack([1 - means, means], axis=2), [0, 1])


def random_rivals(seed, n_actions):
    rng = np.random.default_rng(seed)
    rows = rng.uniform(0.02, 1, (2 * n_actions, n_actions)) * (rng.random((2 * n_actions, n_actions)) < 0.6)
    members = list(np.arange(2 * n_actions).reshape(-1, 2))
    for action, own in enumerate(members):
        rows[own, action] = rng.uniform(0.3, 1, 2)
    return rows, members


def test_the_known_value():
    problem = ts.SubsetProblem(ts.geometric_grid(3, 0.5, 3), 2, "max")
    analysis = ts.analyze(problem, [0.5, 0.75, 0.75])
    bound = analysis.path_bound(1000, 0.1)
    assert (bound.lower, bound.upper) == (423, 423)
    assert_witness(bound, rivals_of(analysis, problem), problem, tau_of(1000, 0.1))


@given(st.integers(0, 10**6), st.integers(3, 5), st.sampled_from([2, 10, 40]), st.sampled_from(["random", "first"]))
def test_small_problems_match_exhaustive_search(seed, n_actions, horizon, ties):
    problem, tau = coupled_table(seed, n_actions), tau_of(horizon, 0.05)
    analysis = ts.analyze(problem, 0, ties)
    bound, rivals = analysis.path_bound(horizon, 0.05), rivals_of(analysis, problem)
    assert bound.lower == bound.upper == exhaustive(rivals, n_actions, tau)
    assert_witness(bound, rivals, problem, tau)


@pytest.mark.parametrize("seed", range(10))
def test_the_branching_alone_finds_and_proves_the_longest_path(seed, monkeypatch):
    """Good first paths would hide a bound that is too low, so start from none and never climb."""
    monkeypatch.setattr(search.Climbers, "step", lambda *_: None)
    rows, members = random_rivals(seed, 6)
    found = search.Search(search.Paths(rows, members, 2.5, Deadline(60)), Deadline(60))
    found.climbers.length = 0
    found.run()
    assert found.climbers.best.counts.sum() == found.upper == exhaustive(dict(enumerate(rows[members])), 6, 2.5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_interval_is_valid_wherever_the_time_runs_out(seed, monkeypatch):
    """The clock ticks once each time it is read, and the groups are small enough to come into play."""
    monkeypatch.setattr(deadline, "time", types.SimpleNamespace(monotonic=itertools.count().__next__))
    monkeypatch.setattr(search, "GROUP", 3)
    rows, members = random_rivals(seed, 6)
    exact, uppers = exhaustive(dict(enumerate(rows[members])), 6, 3.0), []
    for ticks in (0, 10, 20, 40, 60, 80, 120, 160, 240, 10**6):
        path, upper = search.longest_path(rows, members, 3.0, Deadline(ticks))
        assert path.counts.sum() <= exact <= upper
        uppers.append(upper)
    assert uppers[0] > uppers[-1] == exact


@pytest.mark.parametrize("fault", ["fails", "errs"])
def test_the_interval_is_valid_whatever_the_solver_says(fault, monkeypatch):
    solve, rng = optimize.linprog, np.random.default_rng(0)

    def faulty(*args, **options):
        found = solve(*args, **options)
        found.success = found.success and (fault != "fails" or rng.random() < 0.5)
        if found.success and fault == "errs":
            found.x = found.x * rng.uniform(0.8, 1.2, len(found.x))
            found.ineqlin.marginals = found.ineqlin.marginals * rng.uniform(-0.1, 1.2, len(found.ineqlin.marginals))
        return found

    monkeypatch.setattr(optimize, "linprog", faulty)
    for seed in range(5):
        rows, members = random_rivals(seed, 5)
        path, upper = search.longest_path(rows, members, 3.0, Deadline(0.2))
        assert path.counts.sum() <= exhaustive(dict(enumerate(rows[members])), 5, 3.0) <= upper


def test_with_no_time_the_upper_end_is_still_within_the_appendix_lemma():
    problem, truth = CASES["max-small"]()
    analysis, tau = ts.analyze(problem, truth), tau_of(10**6, 0.1)
    box = [(0, 2 * tau / delta) for delta in analysis.deltas]
    rows = np.unique(np.concatenate(list(rivals_of(analysis, problem).values())), axis=0)
    lemma = max(-optimize.linprog(-np.ones(15), A_ub=[row], b_ub=[2 * tau], bounds=box).fun for row in rows)
    bound = analysis.path_bound(10**6, 0.1, time_limit=0)
    assert 0 < bound.lower < bound.upper <= lemma


def test_max_small_closes():
    problem, truth = CASES["max-small"]()
    analysis = ts.analyze(problem, truth)
    bound = analysis.path_bound(10**6, 0.1)
    assert bound.lower == bound.upper < analysis.closed_form("per-action", 10**6, 0.1)
    assert_witness(bound, rivals_of(analysis, problem), problem, tau_of(10**6, 0.1))


@pytest.mark.parametrize("horizon", [1, 1000, 10**15, 10**400])
def test_a_classic_bandit_is_a_sum_over_arms(horizon):
    truth = np.array([0.1, 0.3, 0.4, 0.6])
    bound = ts.analyze(ts.SubsetProblem(ts.uniform_grid(4, 0.1), 1, "full"), truth).path_bound(horizon, 0.2)
    deltas = truth[:3] * np.log(truth[:3] / 0.6) + (1 - truth[:3]) * np.log((1 - truth[:3]) / 0.4)
    assert bound.lower == bound.upper == np.ceil(tau_of(horizon, 0.2) / deltas).sum()


def test_without_rivals_nothing_is_played():
    likelihood = np.random.default_rng(0).dirichlet([5, 5], size=(20, 3))
    bound = ts.analyze(ts.TableProblem(likelihood, [0, 1]), 0).path_bound(10**6, 0.1)
    assert (bound.lower, bound.upper, bound.order, bound.plays.tolist()) == (0, 0, (), [0, 0, 0])


def test_counts_beyond_exact_arithmetic_are_refused():
    means = np.array([[0.5 - 1e-9, 0.5], [0.5 + 1e-9, 0.5]])
    with pytest.raises(ValueError, match="too large to count"):
        ts.analyze(ts.TableProblem(np.stack([1 - means, means], axis=2), [0, 1]), 0).path_bound(100, 0.1)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer signal")
def test_an_interrupt_ends_the_search():
    rows, members = random_rivals(0, 40)
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.2)
            search.longest_path(rows, members, 100.0, Deadline(10**6))
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)


@given(st.integers(0, 10**6), st.integers(1, 700), st.integers(1, 9), st.integers(2, 30))
def test_the_sieve_keeps_exactly_the_undominated_rows(seed, n_rows, n_columns, levels):
    rows = np.random.default_rng(seed).integers(levels, size=(n_rows, n_columns)).astype(float)
    distinct = np.unique(rows, axis=0)
    expected = distinct[(distinct[:, None] >= distinct).all(axis=2).sum(axis=1) == 1]
    assert sorted(rows[dominance.minimal(rows, Deadline(60))].tolist()) == expected.tolist()


@given(st.integers(0, 10**6), st.integers(1, 6))
def test_the_proven_bounds_are_the_programmes_values(seed, n):
    rng = np.random.default_rng(seed)
    rows, high = rng.random((4, n)) * (rng.random((4, n)) < 0.7) / 50, rng.integers(1, 200, n).astype(float)

    def value(some):
        return math.floor(
            1e-7 - optimize.linprog(-np.ones(n), some, np.ones(len(some)), bounds=[(0, h) for h in high]).fun
        )

    assert packing.knapsacks(rows, high).tolist() == [value([row]) for row in rows]
    bounds, _ = packing.solve(rows, np.array([0, 1, 0, 0]), np.zeros((2, n)), np.tile(high, (2, 1)), Deadline(60))
    assert bounds.tolist() == [value(rows[[0, 2, 3]]), value(rows[[1]])]
