"""The Gaussian approximation for sums of Bernoulli arms, against quadrature and the particle filter."""

from pathlib import Path

import numpy as np
import pytest
from checks import assert_mean
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import tsfast as ts

SETS = [(0, 1), (1, 2), (0, 2)]
SUMS = ts.SubsetProblem(ts.BetaPrior(14), 5, "sum")


def means_of(agent):
    return np.array([marginal.mean() for marginal in agent.marginals()])


def draws_of(agent, count):
    return np.array([agent._driver.draw_values() for _ in range(count)])


@pytest.mark.parametrize(
    ("problem", "policy", "is_gaussian"),
    [
        (SUMS, ts.Thompson(), True),
        (SUMS, ts.Thompson(particles=2), False),
        (SUMS, ts.Thompson(effort=1), False),
        (ts.SubsetProblem(ts.BetaPrior(14), 5, "mean"), ts.Thompson(), True),
        (ts.SubsetProblem(ts.BetaPrior(14), 3, "sum"), ts.Thompson(), False),
        (ts.SubsetProblem(ts.BetaPrior(12), 5, "sum"), ts.Thompson(), False),
        (ts.SubsetProblem(ts.BetaPrior(14, 0.1), 5, "sum"), ts.Thompson(), False),
        (ts.CombinatorialProblem(ts.BetaPrior(3), SETS, "sum"), ts.Thompson(), True),
    ],
)
def test_where_it_is_used(problem, policy, is_gaussian):
    agent = ts.Agent(problem, policy, seed=0)
    assert not agent.exact and ("Gaussian" in agent._engine.name) == is_gaussian


def test_shapes_beyond_its_quadrature_are_refused():
    with pytest.raises(ValueError, match="Beta shapes between 0.5 and 1e.09: .* LinearThompson"):
        ts.Agent(ts.CombinatorialProblem(ts.BetaPrior(3, 0.1), SETS, "sum"))


def test_before_any_round_it_has_the_prior():
    a, b = np.array([1, 0.5, 3, 1, 2e8]), np.array([1, 0.5, 0.7, 50, 1e9])
    agent = ts.Agent(ts.CombinatorialProblem(ts.BetaPrior(5, a, b), [(0, 1, 2), (3, 4)], "sum"), seed=0)
    levels, draws = np.array([0.01, 0.2, 0.5, 0.8, 0.99]), draws_of(agent, 10_000)
    for arm, marginal in enumerate(agent.marginals()):
        prior = stats.beta(a[arm], b[arm])
        assert marginal.cdf(prior.ppf(levels)) == pytest.approx(levels, abs=1e-3)
        assert prior.cdf(np.quantile(draws[:, arm], levels)) == pytest.approx(levels, abs=0.03)


def learnt(policy, feedback="sum", order=slice(None), seed=0):
    rng = np.random.default_rng(0)
    truth, actions = rng.random(14), np.array([rng.permutation(14)[:5] for _ in range(150)])
    hits = (rng.random(actions.shape) < truth[actions]).sum(axis=1)
    agent = ts.Agent(ts.SubsetProblem(SUMS.prior, 5, feedback), policy, seed=seed)
    agent.update_many(actions[order], hits[order] / (5 if feedback == "mean" else 1))
    return agent


def test_it_is_near_the_posterior_of_a_long_chain(monkeypatch):
    monkeypatch.setattr("tsfast._engines.filtering.base.SURVEY_DRAWS", 2000)
    chain, agent = learnt(ts.Thompson(particles=1)).marginals(), learnt(None)
    means, deviations = np.array([(each.mean(), each.std()) for each in chain]).T
    draws = draws_of(agent, 4000)
    for ours in means_of(agent), draws.mean(axis=0):
        assert np.mean(((ours - means) / draws.std(axis=0)) ** 2) < 0.4**2
    assert 1 < np.mean(draws.std(axis=0) / deviations) < 1.35  # it learns nothing from how much a sum varies
    assert draws.min() > -0.01 and draws.max() < 1.01


def test_a_log_counts_alike_in_any_order_and_as_means():
    expected = means_of(learnt(None))
    assert means_of(learnt(None, order=slice(None, None, -1))) == pytest.approx(expected)
    assert means_of(learnt(None, "mean")) == pytest.approx(expected)


def test_reading_it_leaves_the_agent_alone(monkeypatch):
    monkeypatch.setattr("tsfast._engines.optimising.MOST_DRAWS", 100)
    agent, twin = learnt(None), learnt(None)
    agent.marginals()
    with pytest.warns(UserWarning, match="estimated"):
        assert agent.action_probabilities(range(6)).sum() == pytest.approx(1)
    assert draws_of(agent, 3).tolist() == draws_of(twin, 3).tolist()


@pytest.mark.parametrize("count", [10**4, 10**9, 10**13])
def test_huge_counts_find_the_truth(count):
    agent, truth = ts.Agent(ts.CombinatorialProblem(ts.BetaPrior(3), SETS, "sum"), seed=0), np.array([0.2, 0.7, 0.0])
    for action in SETS:
        p, q = truth[list(action)]
        for hits, chance in enumerate([(1 - p) * (1 - q), p + q - 2 * p * q, p * q]):
            agent.update(action, hits, round(count * chance))
    assert abs(draws_of(agent, 20) - truth).max() < 6 / np.sqrt(count)


SHAPE = st.sampled_from([0.5, 1, 30, 1e9])


@given(SHAPE, SHAPE, st.lists(st.tuples(*[st.integers(0, 2)] * 2, st.sampled_from([1, 40, 10**14])), max_size=6))
def test_any_rounds_under_any_prior_leave_a_sound_state(a, b, rounds):
    agent = ts.Agent(ts.CombinatorialProblem(ts.BetaPrior(3, a, b), SETS, "sum"), seed=0)
    for action, hits, count in rounds:
        agent.update(SETS[action], hits, count)
        assert (abs(draws_of(agent, 2) - 0.5) < 0.6).all()
    agent._driver.kernel.resume()
    assert all(0 <= marginal.median() <= 1 for marginal in agent.marginals())


def test_a_released_particle_filter_keeps_what_it_learnt():
    agent = ts.load(Path(__file__).parents[2] / "format_1" / "agent-sum-filter.tsfast")
    twin = ts.Agent(agent.problem, seed=0)
    twin.update_many([(0, 1, 2, 3)] * 2 + [(9, 10, 11, 12)] * 2, [4, 3, 0, 1], [30, 10, 20, 20])
    assert agent.rounds == 80 and means_of(agent) == pytest.approx(means_of(twin)) and means_of(agent)[0] > 0.85


@pytest.mark.slow
@pytest.mark.parametrize(("size", "linear"), [(10, 4020), (20, 8310), (50, 19260)])
def test_its_regret_is_no_worse_than_linear_thompson_sampling(size, linear):
    problem = ts.SubsetProblem(ts.BetaPrior(100), size, "sum")
    result = ts.simulate(problem, np.arange(1, 101) / 101, 1e4, runs=4, seed=0, workers=1)
    assert result.regret[:, -1].mean() < 1.25 * linear and not result.exact and "Warning" not in result.summary()


@pytest.mark.slow
def test_it_is_calibrated():
    """With truths from the prior, a tenth of them lie outside the middle 90% of the draws."""
    rng, shares = np.random.default_rng(0), []
    for seed in range(60):
        agent, truth = ts.Agent(SUMS, seed=seed), rng.random(14)
        for _ in range(300):
            action = agent.select()
            agent.update(action, int((rng.random(5) < truth[list(action)]).sum()))
        ranks = (draws_of(agent, 199) < truth).sum(axis=0)
        shares.append(np.mean((ranks < 10) | (ranks > 189)))
    assert_mean(shares, 0.1)
