"""The particle filter of a `LikelihoodProblem` under continuous priors, against exact posteriors."""

import itertools

import numpy as np
import pytest
from checks import assert_mean, assert_same_law, tally
from own_models import coin, demand, pricing
from scipy import special, stats

import tsfast as ts

PRIORS = [stats.uniform(0, 4), stats.uniform(0.25, 1.25)]


@pytest.fixture(autouse=True)
def short_surveys(monkeypatch):
    monkeypatch.setattr("tsfast._engines.filtering.base.SURVEY_DRAWS", 1024)


def on_a_grid(priors, size):
    """The same prior, for the exact engine."""
    return list(itertools.product(*(prior.ppf((np.arange(size) + 0.5) / size) for prior in priors)))


def taught(problem, rounds, seed=0, **options):
    agent = ts.Agent(problem, ts.Thompson(**options), seed=seed)
    agent.update_many(*zip(*rounds, strict=True))
    return agent


def assert_means(samples, expected):
    """Each of `samples[agent]` is an estimate of its own."""
    for column, value in zip(np.transpose(samples), expected, strict=True):
        assert_mean(column, value, 1e-3)


@pytest.mark.slow
def test_regret_has_the_law_of_the_exact_engines_on_a_fine_grid():
    grid = on_a_grid(PRIORS, 60)
    exact = ts.simulate(pricing(grid), [2.1, 0.8], 300, runs=1000, seed=0, workers=1)
    found = ts.simulate(pricing(), [2.1, 0.8], 300, policy=ts.Thompson(particles=128), runs=150, seed=0)
    assert exact.exact and not found.exact
    assert_same_law(found.regret[:, -1], exact.regret[:, -1])


@pytest.mark.slow
def test_runs_stop_when_the_fine_grids_do():
    options = {"policy": ts.UCB1(), "stop": ts.ChanceOfBest(0.6), "batch": 5, "seed": 0, "workers": 1}
    exact = ts.simulate(pricing(on_a_grid(PRIORS, 40)), [1, 1.2], 500, runs=300, **options)
    found = ts.simulate(pricing(), [1, 1.2], 500, runs=80, **options)
    assert exact.exact and not found.exact and found.stopped.mean() > 0.9
    assert_same_law(found.stopped_at, exact.stopped_at)
    assert_same_law(found.recommended, exact.recommended)


def product(thetas, action):
    return coin(thetas[:, 0] * thetas[:, 1] ** action)


def mirrored(thetas, action):
    return coin(np.exp(-((thetas[:, 0] ** 2 + action * thetas[:, 1]) ** 2)))


POSTERIORS = {
    "a ridge": ([stats.beta(2, 1), stats.beta(0.5, 0.5)], product, [(1, 1, 90), (1, 0, 210), (2, 1, 1), (2, 0, 2)]),
    "heavy tails": ([stats.cauchy(), stats.lognorm(2)], demand, [(1, 1, 6), (1, 0, 1), (2, 1, 2), (2, 0, 3)]),
    "two modes": ([stats.norm(0.3), stats.expon(0, 0.2)], mirrored, [(1, 1, 20), (1, 0, 80), (2, 1, 2), (2, 0, 9)]),
}


@pytest.mark.parametrize("name", POSTERIORS)
def test_the_posterior_is_the_fine_grids_however_long_the_particles_move(name):
    """With so many moves, a wrong ratio in any kind of them would carry the cloud away."""
    priors, likelihood, rounds = POSTERIORS[name]
    grid = ts.LikelihoodProblem(on_a_grid(priors, 300), [1, 2], np.errstate(all="ignore")(likelihood), [0, 1])
    weights = taught(grid, rounds).posterior()
    shares = [0.1, 0.5, 0.9]
    cuts = []
    for column in grid.thetas.T:
        values, which = np.unique(column, return_inverse=True)
        cuts.append(np.interp(shares, np.bincount(which, weights).cumsum()[:-1], (values[1:] + values[:-1]) / 2))
    problem = ts.LikelihoodProblem(priors, [1, 2], likelihood, [0, 1])
    marginals = [taught(problem, rounds, seed, effort=3).marginals() for seed in range(16)]
    assert_means([np.ravel([m.cdf(cut) for m, cut in zip(each, cuts, strict=True)]) for each in marginals], shares * 2)


def test_selections_means_and_chances_are_the_fine_grids():
    rounds, mask = [(3, 1, 4), (3, 0, 6), (5, 0, 3)], [True, False, True, True, False]
    exact = taught(pricing(on_a_grid(PRIORS, 200)), rounds)
    agents = [taught(pricing(), rounds[:1], seed) for seed in range(16)]
    for agent in agents:
        agent.select()
        agent.update_many([3] * 6 + [5], [0] * 7, [1] * 6 + [3])  # these only change the weights
    for options in {}, {"mask": mask}:
        chances = exact.action_probabilities(**options)
        assert_means([tally(agent, 200, **options) / 200 for agent in agents], chances)
        assert_means([agent.action_probabilities(**options) for agent in agents], chances)
    assert_means([agent.means() for agent in agents], exact.means())
    assert agents[0].recommend() == exact.recommend()


@pytest.mark.parametrize("count", [10**3, 10**8, 10**13])
def test_huge_counts_that_contradict_each_other_leave_the_conjugate_posterior(count):
    problem = ts.LikelihoodProblem([stats.beta(2, 3)], [0], lambda thetas, _: coin(thetas[:, 0]), [0, 1])
    agent = taught(problem, [(0, 1, count), (0, 0, 3 * count)])
    agent.select()
    agent.update(0, 1, 5 * count)
    found, exact = agent.marginals()[0], stats.beta(2.0 + 6 * count, 3.0 + 3 * count)
    assert found.mean() == pytest.approx(exact.mean(), abs=0.25 * exact.std())  # about five standard errors
    assert found.std() == pytest.approx(exact.std(), rel=0.2)


def test_a_truth_far_in_the_priors_tail_is_found():
    problem = ts.LikelihoodProblem(
        [stats.norm()], [0], lambda thetas, _: coin(stats.norm.cdf(thetas[:, 0] - 12)), [0, 1]
    )
    assert taught(problem, [(0, 0, 10**6), (0, 1, 10**6)]).marginals()[0].mean() == pytest.approx(12, abs=0.01)


def test_a_round_that_no_particle_explains_is_refused_only_if_the_prior_cannot():
    problem = ts.LikelihoodProblem([stats.uniform()], [0.5, 0.999], lambda t, price: coin(t[:, 0] > price), [0, 1])
    agent = ts.Agent(problem, ts.Thompson(particles=64), seed=0)
    agent.update(0.999, 1)
    assert agent.marginals()[0].interval(0.8) == pytest.approx((0.9991, 0.9999), abs=5e-5)
    twin = ts.Agent._rebuild(agent._arguments())
    with pytest.raises(ValueError, match="explain"):
        agent.update(0.5, 0)
    assert agent.rounds == 1 and [agent.select() for _ in range(99)] == [twin.select() for _ in range(99)]
    with pytest.raises(ValueError, match="no particle can explain"):
        ts.simulate(problem, [[0.5, 0.5], [0.5, 0.5]], 100, seed=0)


@pytest.mark.parametrize(("ties", "chances"), [("random", [0.5, 0, 0.5]), ("first", [1, 0, 0])])
def test_ties(ties, chances):
    problem = ts.LikelihoodProblem([stats.uniform()], [-1, 0, 1], lambda t, x: coin(t[:, 0] * x * x), [0, 1])
    agent = ts.Agent(problem, ts.Thompson(ties), seed=0)
    assert agent.action_probabilities() == pytest.approx(chances)
    assert tally(agent, 400) / 400 == pytest.approx(chances, abs=0.1)


def test_the_function_is_called_seldom_and_no_more_often_as_the_run_goes_on():
    sizes = []

    def counted(thetas, price):
        sizes.append(len(thetas))
        return demand(thetas, price)

    calls = []
    for horizon in 10**4, 2 * 10**4, 4 * 10**4:
        sizes.clear()
        ts.simulate(pricing(likelihood=counted), [2.1, 0.8], horizon, seed=0)
        calls.append(len(sizes) / horizon)
    assert 0.1 > calls[0] > calls[1] > calls[2] > 5 / 512 and np.median(sizes) > 400


def test_it_warns_when_the_particles_cannot_move():
    def shell(thetas, action):
        return coin(special.expit(1000 * ((thetas**2).sum(axis=1) - 6)))

    problem = ts.LikelihoodProblem([stats.norm()] * 6, [0], shell, [0, 1])
    with pytest.warns(ts.ApproximationWarning, match=r"in 2 of 2 runs.*Thompson\(effort="):
        result = ts.simulate(problem, [[0.5, 0.5]], 200, runs=2, seed=0)
    assert "fell behind" in result.summary()
    assert "fell behind" not in ts.simulate(pricing(), "prior", 1000, runs=2, seed=0).summary()
