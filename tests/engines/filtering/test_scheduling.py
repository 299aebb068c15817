"""Thompson sampling for job scheduling, through `Agent`, `simulate` and `compare`."""

import itertools
import pickle

import numpy as np
import pytest
from checks import assert_frequencies, assert_mean, assert_same_law, tally
from scipy import linalg, stats

import tsfast as ts

MEANS = np.array([[1, 2, 3, 4], [4, 2, 1, 1], [2, 2, 2, 2], [1, 3, 3, 2], [5, 1, 1, 2]])
FINITE = ts.DurationPrior(MEANS, [1, 2, 3, 1, 0])
ROUNDS = [((0, 1, 1, 0), (4.0, 6.5), 1), ((1, 0, 1, 1), (1.5, 7.0), 2), ((0, 0, 0, 0), (9.0, 0.0), 1)]
GAMMA = ts.SchedulingProblem(ts.GammaPrior(3), 2)


def slow_law(means, time):
    """The density and distribution function of a total, from its Markov chain's matrix exponential."""
    rates = 1 / np.asarray(means, float)
    running = linalg.expm(time * (np.diag(-rates) + np.diag(rates[:-1], 1)))[0]
    return running[-1] * rates[-1], 1 - running.sum()


def slow_likelihood(means, action, observation):
    groups = {machine: means[np.equal(action, machine)] for machine in set(action)}
    if np.ndim(observation):
        return np.prod([slow_law(group, observation[machine])[0] for machine, group in groups.items()])
    densities, cdfs = np.transpose([slow_law(group, observation) for group in groups.values()])
    return cdfs.prod() * (densities / cdfs).sum()


def seen(feedback, totals):
    return totals if feedback == "totals" else max(totals)


@pytest.mark.parametrize("feedback", ["totals", "makespan"])
def test_a_finite_prior_has_the_exact_posterior(feedback):
    problem = ts.SchedulingProblem(FINITE, 2, feedback)
    expected = FINITE.weights.copy()
    for action, totals, count in ROUNDS:
        expected *= [slow_likelihood(means, action, seen(feedback, totals)) ** count for means in MEANS]
    expected /= expected.sum()
    for rounds in itertools.permutations(ROUNDS):
        agent = ts.Agent(problem, seed=0)
        for action, totals, count in rounds:
            agent.update(action, seen(feedback, totals), count)
        assert agent.exact and agent.posterior() == pytest.approx(expected, rel=1e-9)
    assert [marginal.mean() for marginal in agent.marginals()] == pytest.approx(expected @ MEANS)


@pytest.mark.parametrize("ties", ["random", "first"])
@pytest.mark.parametrize("machines", [2, 3])
def test_selections_follow_the_action_probabilities(ties, machines):
    problem = ts.SchedulingProblem(FINITE, machines)
    agent = ts.Agent(problem, ts.Thompson(ties), seed=0)
    assert_frequencies(tally(agent, 6000), agent.action_probabilities())
    relabelled = [tuple(machines - 1 - machine for machine in action) for action in problem.actions]
    assert_frequencies(tally(agent, 600, available=relabelled), agent.action_probabilities())
    assert {agent.select([(1, 1, 1, 1), (1, 0, 0, 0)]) for _ in range(20)} == {(0, 1, 1, 1)}


def test_particles_that_a_huge_count_cannot_tell_apart_keep_their_odds():
    prior = ts.DurationPrior([[1, 2, 3.3, 5], [3.3, 1, 2, 5], [9, 9, 9, 9]], [1, 3, 1])
    agent = ts.Agent(ts.SchedulingProblem(prior, 2))
    agent.update((0, 0, 0, 1), (6.1, 5.2), 10**15)
    assert agent.posterior() == pytest.approx([0.25, 0.75, 0])


@pytest.mark.parametrize("feedback", ["totals", "makespan"])
def test_simulate_has_the_law_of_an_agent_in_a_plain_loop(feedback):
    problem, truth, rng = ts.SchedulingProblem(FINITE, 2, feedback), MEANS[0], np.random.default_rng(0)
    makespans = {action: problem.expected_makespan(truth, action) for action in problem.actions}
    regrets = np.zeros(200)
    for run in range(200):
        agent = ts.Agent(problem, seed=run)
        for _ in range(15):
            action = agent.select()
            agent.update(action, seen(feedback, np.bincount(action, rng.exponential(truth), 2)))
            regrets[run] += makespans[action] - min(makespans.values())
    result = ts.simulate(problem, truth, 15, runs=1000, seed=0, workers=1)
    assert result.exact and not result.diagnostics
    assert_same_law(result.regret[:, -1], regrets)
    expected = result.plays @ list(makespans.values())
    assert result.regret[:, -1] == pytest.approx(expected - 15 * min(makespans.values()), abs=1e-9)
    assert_mean(result.reward[:, -1] + expected, 0)


@pytest.mark.parametrize("count", [1, 1000])
def test_the_filter_finds_the_conjugate_posterior(count):
    """With a machine each, jobs are seen singly."""
    shape, rate = np.array([0.5, 3]), np.array([2, 0.1])
    problem = ts.SchedulingProblem(ts.GammaPrior(2, shape, rate), 2)
    times = np.random.default_rng(0).exponential([0.01, 300], (25, 2))
    law = stats.invgamma(shape + 25 * count, scale=rate + count * times.sum(axis=0))
    draws = []
    for seed in range(120):
        agent = ts.Agent(problem, seed=seed)
        for totals in times:
            agent.update((1, 0), totals[::-1], count)
        draws.append(agent._driver.draw_values())
    for column in law.cdf(draws).T:
        assert_frequencies(np.histogram(column, 5, (0, 1))[0], np.full(5, 0.2))


def test_close_times_are_pooled_at_their_mean():
    agent = ts.Agent(ts.SchedulingProblem(ts.GammaPrior(1), 1), seed=0)
    agent.update([0], [100.0], 10**8)
    agent.update([0], [102.0], 3 * 10**8)
    assert agent._driver.kernel.store.arrays["n_records"] == 1
    assert agent._driver.draw_values() == pytest.approx(101.5, abs=4 * 101.5 / np.sqrt(4e8))


@pytest.mark.slow
@pytest.mark.parametrize("feedback", ["totals", "makespan"])
def test_the_filter_matches_quadrature(feedback, monkeypatch):
    monkeypatch.setattr("tsfast._engines.filtering.base.SURVEY_DRAWS", 4000)
    prior, rng = ts.GammaPrior(3, 3, [4, 6, 2]), np.random.default_rng(0)
    axes = np.linspace(np.log(prior.rate) - 3.3, np.log(prior.rate) + 2.7, 31).T
    nodes = np.exp(list(itertools.product(*axes)))
    weights = (stats.invgamma(prior.shape, scale=prior.rate).pdf(nodes) * nodes).prod(axis=1)
    exact = ts.Agent(ts.SchedulingProblem(ts.DurationPrior(nodes, weights), 2, feedback))
    agents = [ts.Agent(ts.SchedulingProblem(prior, 2, feedback), seed=seed) for seed in range(16)]
    for action in [(0, 0, 1), (0, 1, 0), (0, 0, 1), (0, 0, 0)] * 4:
        observation = seen(feedback, np.bincount(action, rng.exponential([3, 1, 2]), 2))
        for agent in [exact, *agents]:
            agent.update(action, observation)
    for job, marginals in enumerate(zip(*(agent.marginals() for agent in agents), strict=True)):
        for power in (-1, 0.5):
            assert_mean([m.pk @ m.xk**power for m in marginals], exact.posterior() @ nodes[:, job] ** power)


def test_the_filters_action_probabilities_are_those_of_its_selections():
    agent = ts.Agent(GAMMA, seed=0)
    agent.update((0, 1, 1), (6.0, 2.0), 3)
    batches = np.array([tally(agent, 100) for _ in range(20)]) / 100
    for shares, chance in zip(batches.T, agent.action_probabilities(), strict=True):
        assert_mean(shares, chance, 0.004)


def test_thompson_sampling_beats_ucb_over_the_partitions():
    problem, policies = ts.SchedulingProblem(ts.GammaPrior(10), 2), [ts.Thompson(), ts.UCB1((-100, 0))]
    thompson, ucb = ts.compare(problem, np.arange(1, 11) * 10 / 11, 1000, policies, runs=2, seed=0, workers=1).values()
    assert not thompson.exact and thompson.diagnostics["sweeps"].min() > 100
    assert thompson.regret[:, -1].max() < ucb.regret[:, -1].min() / 3
    assert (thompson.plays.sum(axis=1) == 1000).all() and (ucb.plays > 0).all()


def test_beyond_the_exact_search_results_say_so():
    means = np.random.default_rng(0).uniform(1, 9, (3, 20))
    problem = ts.SchedulingProblem(ts.DurationPrior(means), 3)
    result = ts.simulate(problem, "prior", 200, runs=4, seed=0, workers=1, checkpoints=[100])
    assert not result.exact and result.plays is None
    assert (result.regret[:, 0] == result.regret[:, 1]).all()
    with pytest.raises(ValueError, match="too many partitions"):
        ts.Agent(problem).action_probabilities()


@pytest.mark.parametrize("prior", [FINITE, ts.GammaPrior(4, [1, 2, 3, 4], 0.3)])
def test_a_problem_rebuilds_bit_for_bit(prior):
    problem = ts.SchedulingProblem(prior, 3, "makespan")
    first, second = (ts.simulate(p, "prior", 30, seed=0) for p in (problem, pickle.loads(pickle.dumps(problem))))
    assert first.reward.tolist() == second.reward.tolist()


@pytest.mark.parametrize("feedback", ["totals", "makespan"])
@pytest.mark.parametrize("prior", [ts.GammaPrior(3, 0.1, 1e15), ts.GammaPrior(3, 1e9, 1e-15)])
def test_extreme_scales_stay_finite(prior, feedback):
    problem = ts.SchedulingProblem(prior, 2, feedback)
    result = ts.simulate(problem, [1e-30, 1, 1e30], 50, seed=0)
    assert np.isfinite(result.regret).all() and result.diagnostics["effective_particles"] >= 1
    agent = ts.Agent(problem, seed=0)
    agent.update((0, 1, 1), seen(feedback, (1e-60, 1e60)), 10**15)
    assert agent.select() in problem.actions


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ts.DurationPrior([[1, 0]]), r"means must be positive, but means\[0, 1\] is 0"),
        (lambda: ts.DurationPrior([[1, 1e40]]), "means must lie between"),
        (lambda: ts.DurationPrior([1, 2]), "2 dimensions"),
        (lambda: ts.DurationPrior(np.ones((1, 65))), "at most 64 jobs"),
        (lambda: ts.DurationPrior([[1, 2]], [1, 1]), "weights must have shape"),
        (lambda: ts.SchedulingProblem(ts.GammaPrior(65), 2), "n_jobs must be at most 64"),
        (lambda: ts.GammaPrior(2, shape=-1), "shape must be positive"),
        (lambda: ts.GammaPrior(2, rate=[1, 2, 3]), r"rate must be a number or have shape \(2,\)"),
        (lambda: ts.SchedulingProblem(ts.BetaPrior(3), 2), "prior must be a GammaPrior or DurationPrior"),
        (lambda: ts.SchedulingProblem(FINITE, 0), "machines must be at least 1"),
        (lambda: ts.SchedulingProblem(FINITE, 5), "above the number of jobs"),
        (lambda: ts.SchedulingProblem(FINITE, 2, "max"), "feedback must be one of"),
        (lambda: ts.SchedulingProblem(ts.GammaPrior(40), 3).actions, "listing .* would need"),
        (lambda: ts.simulate(GAMMA, [1, -2, 3], 10), r"truth must be positive, but truth\[1\] is -2"),
        (lambda: ts.simulate(GAMMA, [1, np.nan, 3], 10), "NaN"),
        (lambda: ts.simulate(GAMMA, [1, 2], 10), "truth must have shape"),
        (lambda: GAMMA.best_action([1, 2, 0]), "means must be positive"),
        (lambda: GAMMA.expected_makespan([1, 2, 3], (0, 1, 2)), "each machine of action must be at most 1"),
        (lambda: ts.Agent(GAMMA, ts.UCB1()), "reward_range"),
        (lambda: ts.Agent(GAMMA, ts.CUCB()), "CUCB needs"),
        (lambda: ts.Agent(GAMMA).posterior(), "call marginals"),
        (lambda: ts.Agent(GAMMA).select([]), "available must not be empty"),
        (lambda: ts.Agent(ts.SchedulingProblem(FINITE, 2), ts.Thompson(particles=5)), "leave particles out"),
        (lambda: ts.Agent(ts.SchedulingProblem(FINITE, 2, memory_limit=500)), "5 particles would need"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call()


@pytest.mark.parametrize(
    ("action", "observation", "cause"),
    [
        ((0, 1), (1, 1), "each of 3 jobs"),
        ((0, 1, -1), (1, 1), "must not be negative"),
        ((0, 1, 1), 2.0, "observation must have 1 dimension"),
        ((0, 1, 1), (1, 1, 1), "each of 2 machines"),
        ((0, 1, 1), (1, -1), "observation must not be negative"),
        ((0, 1, 1), (1, np.inf), "must be finite"),
        ((0, 1, 1), (1, 1e99), "must lie between"),
        ((0, 1, 1), (1, 0), "impossible"),
        ((1, 1, 1), (1, 1), "impossible"),
    ],
)
def test_a_bad_round_leaves_the_agent_as_it_was(action, observation, cause):
    agent, twin = ts.Agent(GAMMA, seed=0), ts.Agent(GAMMA, seed=0)
    with pytest.raises(ValueError, match=cause):
        agent.update(action, observation)
    assert agent.rounds == 0 and [agent.select() for _ in range(30)] == [twin.select() for _ in range(30)]
