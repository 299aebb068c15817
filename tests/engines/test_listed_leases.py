"""Leases of listed particles: a settled run does little work, and no tuning changes the law."""

import census
import mpmath
import numpy as np
import pytest
import reference
from cases import CASES
from checks import assert_frequencies, assert_same_law, tally
from hypothesis import given, settings
from hypothesis import strategies as st

import tsfast as ts
from tsfast._core.listed import lease, tuning

# Many small tiers, a shallow front and stale snapshots, so that short runs take the rare paths.
STRAINED = {"shrink": 2, "smallest_tier": 2, "tier_margin": 1.1, "front_margin": 1.1, "patience": 30, "few_classes": 1}
TUNINGS = {
    "by class": STRAINED | {"unit_cost": 1e-3, "look_share": 1e-9},
    "blind": STRAINED | {"unit_cost": 1e3, "shortest_lease": 1, "loosest_bound": 1, "plays_a_binomial": 1000},
    "sampled": STRAINED | {"sample_size": 3, "sample_share": 1},
    "uncovered": {"common_share": 0.4, "round_cost": 1e6, "many_renewals": 1e-9, "regather_swing": 1e9},
}


def stops(problem, truth, ties="random", seed=0):
    """The rounds and renewals of a run of 10^12, beyond its departures. A stall has millions."""
    outcome = census.play(problem, truth, ts.Thompson(ties), seed, cap=100)
    assert outcome.rounds == census.HORIZON
    return sum(outcome.work[name] for name in ("draws", "candidates", "leases")) - outcome.departures


def test_a_bound_does_not_outlive_the_rivals_that_set_it():
    problem = ts.SubsetProblem(ts.ParticlePrior([[0, 1, 0.5], [1, 0, 0.5], [0.5, 0.5, 0]]), 2, "sum")
    assert max(stops(problem, [0, 1, 0.5], seed=seed) for seed in range(60)) < 200


def test_tied_actions_off_the_grid_have_long_leases():
    problem, truth = CASES["max-small"]()[0], [0.69, 0.83, 0.36, 0.94, 0.81, 0.98]
    assert stops(problem, truth) < 20_000


@pytest.mark.slow
def test_many_tied_actions_have_long_leases():
    problem = ts.SubsetProblem(ts.geometric_grid(8, 0.8, 3), 3, "max")
    outcomes = [census.play(problem, np.random.default_rng(seed).random(8), seed=seed) for seed in range(10)]
    settled = [outcome for outcome in outcomes if outcome.settles]
    assert len(settled) >= 6 and all(outcome.rounds == census.HORIZON for outcome in settled)
    assert all(outcome.work["leases"] < 20_000 + 3 * outcome.departures for outcome in settled)


def bernoulli(means, weights=None):
    means = np.array(means)
    return ts.TableProblem(np.stack([1 - means, means], axis=-1), [0, 1], weights)


@pytest.mark.parametrize("seed", range(3))
def test_a_truth_midway_between_two_stayers_costs_little(seed):
    assert stops(bernoulli([[0.4, 0.1], [0.6, 0.1]]), [[0.5, 0.5], [0.9, 0.1]], seed=seed) < 100_000


@pytest.mark.parametrize("rarity", [1e-4, 1e-6, 1e-8])
def test_an_outcome_that_only_the_truth_makes_rare_costs_nothing(rarity):
    assert stops(bernoulli([[0.9, 0.5], [0.6, 0.7]]), [[rarity, 1 - rarity], [0.5, 0.5]]) < 2000


def test_a_reach_that_grew_from_its_floor_is_trimmed():
    # The second particle is far behind, and under a lease. If single rounds lift its reach for good, a draw never ends.
    agent = ts.Agent(bernoulli([[0.6, 0.1], [0.9, 0.95]]), seed=0)
    agent.update(0, 0, 10**7)
    for _ in range(1000):
        agent.update(agent.select(), 0)
    with tuning.changed(loosest_bound=1e-300, retry=10**9):
        agent.update(1, 0)
        for _ in range(2300):
            assert agent.select() == 0
            agent.update(0, 1)
    assert agent._driver.kernel.store.arrays["tier0"][:8].view(float) < 1e3  # its reach


@pytest.mark.parametrize(("chance", "lag"), [(0.5, 30), (0.55, 60), (0.4, 40), (0.05, 10), (0.9, 90)])
def test_a_corridor_is_left_as_seldom_as_it_claims(chance, lag):
    """A walk of whole steps, up by 1 or down by 1, whose chance of crossing can be summed exactly."""
    nats = 3
    plays, odd = lease.term_for(lag, np.array([1.0, -1.0]), np.array([chance, 1 - chance]), nats)
    assert odd < lag < plays or (plays == lag and chance == 0.9)
    top, steps = int(lag - odd if odd < lag else lag), int(min(plays, 3000))
    mass = np.zeros(steps + top + 1)
    mass[steps] = 1
    for _ in range(steps):
        mass = chance * np.r_[0, mass[:-1]] + (1 - chance) * np.r_[mass[1:], 0]
    assert 1 - mass.sum() <= np.exp(-nats)
    assert chance != 0.5 or 1 - mass.sum() > np.exp(-nats) / 20  # and the bound is not slack


@pytest.mark.parametrize("name", TUNINGS)
@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_any_tuning_keeps_the_invariants(name, seed):
    """The checked build audits each lease and candidate here. Any build must finish, and keep its counts."""
    rng = np.random.default_rng(seed)
    likelihood, rewards, weights = reference.random_table(rng, 60)
    truth = likelihood[0] * rng.uniform(0.8, 1.2, likelihood.shape[1:])
    problem = ts.TableProblem(likelihood, rewards, weights)
    with tuning.changed(**TUNINGS[name]):
        result = ts.simulate(problem, truth / truth.sum(axis=1, keepdims=True), 3000, runs=2, seed=seed, workers=1)
    assert (result.plays.sum(axis=1) == 3000).all()


def overtaken():
    """Two tied actions. The rival loses under one and gains more under the other, so it returns from far behind."""
    means = np.array([[0.6, 0.6, 0.2], [0.5, 0.68, 0.9], [0.68, 0.5, 0.2], [0.6, 0.6, 0.7], [0.55, 0.55, 0.2]])
    truth = np.array([0.56, 0.72, 0.75])
    likelihood, weights = np.stack([1 - means, means], axis=2), np.exp([0, -32, -3, -45, -12])
    return likelihood, weights / weights.sum(), np.stack([1 - truth, truth], axis=1)


@pytest.mark.slow
@pytest.mark.long
def test_a_rival_returns_on_time_under_any_tuning():
    likelihood, weights, truth = overtaken()
    counts = reference.thompson(likelihood, np.arange(2.0), weights, truth, 2500, 1500).sum(axis=2)
    assert np.mean(counts[:, 2] > 0) > 0.5
    for values in {}, *TUNINGS.values():
        with tuning.changed(**values):
            problem = ts.TableProblem(likelihood, [0, 1], weights)
            plays = ts.simulate(problem, truth, 2500, runs=3000, seed=1, checkpoints=1, workers=1).plays
        for action in range(3):
            assert_same_law(plays[:, action], counts[:, action])


@pytest.mark.slow
@pytest.mark.parametrize("name", TUNINGS)
def test_any_tuning_has_the_law_of_the_default(name):
    problem, truth = ts.SubsetProblem(ts.geometric_grid(4, 0.7, 3), 2, "max"), [0.35, 0.55, 0.7, 0.62]
    usual = ts.simulate(problem, truth, 3000, runs=800, seed=0, checkpoints=1, workers=1).plays
    with tuning.changed(**TUNINGS[name]):
        other = ts.simulate(problem, truth, 3000, runs=800, seed=1, checkpoints=1, workers=1).plays
    for action in range(6):
        assert_same_law(usual[:, action], other[:, action])


@pytest.mark.slow
def test_corridors_change_nothing_where_a_rival_hovers():
    # Only after millions of rounds does the second particle's drift outweigh its random walk.
    problem = bernoulli([[0.55, 0.1], [0.45, 0.1], [0.45, 0.5]], [1, 1e-12, 1e-14])
    options = {"truth": [[0.5002, 0.4998], [0.6, 0.4]], "horizon": 3 * 10**6, "runs": 400, "checkpoints": 1}
    with tuning.changed(odd_share=1):
        without = ts.simulate(problem, seed=0, workers=1, **options).plays[:, 1]
    assert 0.3 < np.mean(without > 0) < 0.99
    assert_same_law(without, ts.simulate(problem, seed=1, workers=1, **options).plays[:, 1])


def test_draws_are_right_after_a_lease_has_moved_the_front_out_of_range():
    # Two stayers rise together by 4,000 nats under one lease. Only `available` tells them apart.
    means = [[0.5, 0.1, 0.2], [0.75, 0.1, 0.2], [0.75, 0.2, 0.1]]
    problem, drawn = bernoulli(means, [0.6, 0.3, 0.1]), np.zeros(3, int)
    for seed in range(400):
        with tuning.changed(patience=1e-9):  # so that it has a front at once
            agent = ts.Agent(problem, seed=seed)
            for outcome in (0, 1, 1, 0, 1):
                agent.update(agent.select(), outcome)
        agent.update(0, 1, 10_000)
        assert agent._driver.kernel.store.arrays["pending"].sum() >= 10_000
        drawn[agent.select(available=[1, 2])] += 1
    assert_frequencies(drawn, [0, 0.25, 0.75])


def overlapping():
    """The first particle's best actions are 1 and 3. The others' include both, one or neither."""
    sets = [1, 3], [0, 1, 3], [1, 2, 3, 4], [0, 1, 2, 3, 4], [1, 2], [4]
    means = np.array([[0.6 if action in best else 0.45 for action in range(5)] for best in sets])
    means[-1] = 0.5, 0.6, 0.5, 0.6, 0.7
    return means, np.array([0.7, 0.07, 0.1, 0.05, 0.04, 0.04])


def test_a_member_that_shares_the_incumbent_is_split_without_changing_its_choices():
    with tuning.changed(patience=1e-9, round_cost=1e12):  # so that it has a front at once, and keeps it
        agent = ts.Agent(bernoulli(*overlapping()), seed=0)
        for action, outcome in (0, 1), (2, 0), (4, 1), (1, 1):
            agent.select()
            agent.update(action, outcome)
        before, draws = agent._driver.kernel.inner.work()["departures"], 100_000
        assert_frequencies(tally(agent, draws), agent.action_probabilities())
    departures = agent._driver.kernel.inner.work()["departures"] - before
    chance = agent.posterior() @ [0, 1 / 3, 2 / 4, 3 / 5, 1, 1]
    assert_frequencies(np.array([departures, draws - departures]), [chance, 1 - chance])


@pytest.mark.slow
@pytest.mark.parametrize("skip", [False, True])
def test_runs_with_split_members_have_the_law_of_a_plain_loop(skip):
    means, weights = overlapping()
    likelihood = np.stack([1 - means, means], axis=2)
    counts = reference.thompson(likelihood, np.array([0, 1]), weights, likelihood[0], 400, 4000).sum(axis=2)
    with tuning.changed(patience=1e-9, round_cost=1e6):
        plays = ts.simulate(bernoulli(means, weights), 0, 400, runs=4000, seed=1, skip=skip, workers=1).plays
    for action in range(5):
        assert_same_law(plays[:, action], counts[:, action])


@pytest.mark.parametrize("power", [6, 9, 12, 15])
def test_rounding_grows_in_proportion_to_the_counts(power):
    """Between two classes that both fit, the log-odds err by under 2^-52 a play. Within one class, not at all."""
    errors, plays = [], 10**power - 1
    for low, high in np.sort(np.random.default_rng(0).uniform(0.05, 0.95, (20, 2))):
        with mpmath.workdps(40):
            hit, miss = mpmath.log(mpmath.mpf(high) / low), mpmath.log((1 - mpmath.mpf(high)) / (1 - mpmath.mpf(low)))
            hits = int(plays * miss / (miss - hit))
            exact = float(hits * hit + (plays - hits) * miss)
        agent = ts.Agent(bernoulli([[low, 0.1], [high, 0.1], [high, 0.2]], [1, 1, 3]))
        agent.update(0, 1, hits)
        agent.update(0, 0, plays - hits)
        first, second, third = agent.posterior()
        errors.append(abs(np.log(second / first) - exact))
        assert third / second == pytest.approx(3, rel=1e-13)
    assert 2**-57 * plays < max(errors) < 2**-52 * plays
