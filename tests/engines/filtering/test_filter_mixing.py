"""What lets the particle filter mix: leaps between the modes of a sum, and the quick likelihood of scheduling."""

import numpy as np
import pytest
from checks import assert_mean
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import tsfast as ts
from tsfast._core.actions import durations
from tsfast._core.agents.choosers import sample_values
from tsfast._core.base.kernel import Store
from tsfast._core.filter.timetable import Timetable
from tsfast._engines import engine_for

# Leaps. Each action has a count for each sum.

TWO_MODES = {(0, 1): (1, 2, 0), (0, 2): (12, 111, 27), (1, 2): (24, 102, 24)}  # (0.9, 0.8, 0.2) or (0.2, 0.2, 0.85)
MANY_MODES = {(0, 1, 2): (7, 88, 94, 11), (0, 1, 3): (2, 19, 29, 10), (1, 2, 3): (2, 1, 1, 0)}


def taught(prior, counts, particles=None):
    agent = ts.Agent(ts.SubsetProblem(prior, len(next(iter(counts))), "sum"), ts.Thompson(particles=particles), seed=0)
    for action, row in counts.items():
        for total in np.flatnonzero(row):
            agent.update(action, total, row[total])
    return agent


def batches(agent):
    """`[batch, draw, arm]` from one chain. The batches are long enough to be independent."""
    return sample_values(agent._driver.kernel, 30_000).reshape(60, 500, -1)


@pytest.mark.parametrize(
    ("counts", "a", "b", "n_nodes"),
    [(TWO_MODES, [1, 1, 1], [1, 1, 1], 60), (MANY_MODES, [1, 0.5, 3, 0.8], [1, 2, 0.7, 0.4], 22)],
    ids=["2 of 3", "3 of 4"],
)
def test_one_chain_gives_each_mode_of_a_sum_its_mass(counts, a, b, n_nodes):
    """The answer is the exact engine's, on the nodes of Gauss and Jacobi's rule."""
    nodes, weights = zip(*(special.roots_jacobi(n_nodes, y - 1, x - 1) for x, y in zip(a, b, strict=True)), strict=True)
    exact = taught(ts.GridPrior((np.array(nodes) + 1) / 2, weights), counts)
    draws = batches(taught(ts.BetaPrior(len(a), a, b), counts, 1))
    for arm, marginal in enumerate(exact.marginals()):
        assert draws[:, :, arm].mean(axis=1).std() < marginal.std() / 4  # no batch is held in one mode
        for power in 1, 2:
            assert_mean((draws[:, :, arm] ** power).mean(axis=1), marginal.moment(power))


def test_leaps_leave_an_uneven_grid_invariant():
    prior = ts.GridPrior([[0.1, 0.2, 0.8, 0.9], [0.15, 0.2, 0.7, 0.8, 1], [0.2, 0.25, 0.85]], None)
    draws = batches(taught(prior, TWO_MODES, 1))
    for arm, marginal in enumerate(taught(prior, TWO_MODES).marginals()):
        assert_mean(draws[:, :, arm].mean(axis=1), marginal.mean())


# Scheduling


def one_by_one(action, observation, means, job):
    """The log-likelihood of a round, or under totals of the machine that has the job."""
    times = observation if len(observation) > 1 else observation.repeat(action.max() + 1)
    laws = {each: durations.evaluate(1 / means[action == each], times[each]) for each in set(action.tolist())}
    if len(observation) > 1:
        return laws[action[job]][0]
    densities, done = np.transpose(list(laws.values()))
    return done.sum() + special.logsumexp(densities - done)


def timetable(n_jobs, machines, feedback, n_rounds, rng, scales=1.0):
    """Rounds of a few partitions, no two of which would be pooled, and the truth behind them."""
    problem = ts.SchedulingProblem(ts.GammaPrior(n_jobs), machines, feedback)
    truth, rounds = rng.lognormal(0, 0.6, n_jobs), {}
    partitions = [problem._jobs.planner().best(rng.lognormal(0, 1, n_jobs)) for _ in range(4)]
    for scale in np.broadcast_to(scales, n_rounds):
        action = partitions[rng.integers(4)]
        totals = np.bincount(action, rng.exponential(scale * truth), machines)
        seen = totals if feedback == "totals" else totals.max(keepdims=True)
        groups = [tuple(action == each) for each in range(machines)] if feedback == "totals" else [tuple(action)]
        keys = set(zip(groups, np.floor(16 * np.log2(seen)), strict=True))
        if not any(keys & set(other) for other in rounds):
            rounds[tuple(keys)] = action, seen
    model = engine_for(problem, ts.Thompson()).model(1)
    return Timetable(Store(), model, 2**30), *map(np.array, zip(*rounds.values(), strict=True)), truth, model.cost


@settings(max_examples=25)
@given(st.integers(3, 12), st.integers(1, 3), st.sampled_from(["totals", "makespan"]), st.integers(0, 999))
def test_a_timetable_gives_the_likelihood_of_its_records(n_jobs, machines, feedback, seed):
    """Some particles have means that are equal, nearly so, or far from the truth."""
    rng, job = np.random.default_rng(seed), seed % n_jobs
    history, actions, observations, truth, _ = timetable(n_jobs, machines, feedback, 40, rng)
    counts = rng.choice([1, 1, 3, 40], len(actions))
    particles = truth * rng.lognormal(0, [[0.1], [0.3], [0.3], [3], [0.3]], (5, n_jobs))
    particles[1, 1], particles[2] = particles[1, 0], 1 + 1e-3 * particles[2]
    particles[4, 1:] = particles[3, 1:]  # so that only one job is tabulated anew
    found = history.evaluate(actions, observations, counts, particles, [job])[0]
    slow = [[one_by_one(*each, means, job) for each in zip(actions, observations, strict=True)] for means in particles]
    errors = found - slow @ counts
    # A record is good to 10^-4, or to 1% far in a tail, and one record may hold a tenth of the counts.
    assert np.ptp(errors[:3]) < 1e-3 * counts.sum() and np.ptp(errors) < 2e-3 * counts.sum()


def test_times_of_every_size_are_read():
    """There are more bins than columns."""
    rng = np.random.default_rng(0)
    history, actions, observations, truth, _ = timetable(3, 2, "makespan", 300, rng, np.logspace(-8, 2, 300))
    particles = np.array([truth, truth[::-1]])
    found = history.evaluate(actions, observations, [1] * len(actions), particles, [0])[0]
    slow = [sum(one_by_one(*each, means, 0) for each in zip(actions, observations, strict=True)) for means in particles]
    assert np.diff(found) == pytest.approx(np.diff(slow), abs=0.01)


def test_ordinary_records_are_read_together():
    history, actions, observations, truth, cost = timetable(10, 2, "makespan", 200, np.random.default_rng(0))
    work = history.evaluate(actions, observations, [1] * len(actions), truth[None], [0])[1]
    assert work < len(actions) * cost / 10


def test_moves_come_in_bursts_where_the_best_partition_is_dear_to_find(monkeypatch):
    def changes_and_sweeps():
        agent, rng = ts.Agent(ts.SchedulingProblem(ts.GammaPrior(14), 2), seed=0), np.random.default_rng(0)
        agent.update_many(
            np.tile([0, 1], 7) ^ np.eye(14, dtype=int)[rng.integers(14, size=300)], rng.gamma(7, size=(300, 2))
        )
        draws = sample_values(agent._driver.kernel, 2000)[1000:]  # the first ones spend what was saved
        return np.diff(draws, axis=0).any(axis=1).sum(), agent._driver.kernel.diagnostics()["sweeps"]

    changes, sweeps = changes_and_sweeps()
    monkeypatch.setattr("tsfast._engines.scheduling.ScheduleFilterEngine.prepare", lambda self: None)
    steady_changes, steady_sweeps = changes_and_sweeps()
    assert changes < steady_changes / 2 and sweeps == pytest.approx(steady_sweeps, rel=0.1)
