"""The particle filter's posterior, against quadrature and the exact engines."""

import itertools

import numpy as np
import pytest
from cases import CASES
from checks import assert_frequencies, assert_mean
from scipy import special, stats

import tsfast as ts
from tsfast._engines.filtering.engine import ArmFilterEngine, Tuning

NO_MOVES = Tuning(1, 0, 0, 0, 0)
MAX_ROUNDS = [((0, 1), 1, 14), ((0, 1), 0, 6), ((1, 2), 1, 5), ((1, 2), 0, 7), ((0, 2), 1, 3), ((0, 2), 0, 1)]
SUM_ROUNDS = [((0, 1), 1, 14), ((0, 1), 0, 3), ((0, 1), 2, 2), ((1, 2), 2, 4), ((1, 2), 1, 3), ((0, 2), 0, 2)]
FULL_ROUNDS = [((0, 1), (1, 0), 4), ((0, 1), (1, 1), 2), ((1, 2), (0, 1), 3), ((0, 2), (0, 0), 2)]
ROUNDS = {"max": MAX_ROUNDS, "sum": SUM_ROUNDS, "full": FULL_ROUNDS}
SHAPES = np.array([1.0, 0.5, 3.0]), np.array([1.0, 2.0, 0.7])


def taught(problem, rounds, particles=None, seed=0, singly=False):
    agent = ts.Agent(problem, ts.Thompson(particles=particles), seed=seed)
    for action, observation, count in rounds:
        for piece in [1] * count if singly else [count]:
            agent.update(action, observation, piece)
    return agent


def draw(agent):
    """One posterior draw of the means, as `select` makes it."""
    values = agent._driver.draw_values()
    return np.array([agent._engine.means(unit, values[unit : unit + 1])[0] for unit in range(len(values))])


def quadrature(feedback):
    """Nodes and posterior masses. The likelihood is a polynomial, so Gauss and Jacobi's rule is exact."""
    rules = [special.roots_jacobi(30, b - 1, a - 1) for a, b in zip(*SHAPES, strict=True)]
    nodes = np.array(list(itertools.product(*((x + 1) / 2 for x, _ in rules))))
    masses = np.einsum("i,j,k->ijk", *(w for _, w in rules)).ravel()
    for arms, observation, count in ROUNDS[feedback]:
        chance = 0
        for outcome in itertools.product((0, 1), repeat=2):
            if {"max": max(outcome), "sum": sum(outcome), "full": outcome}[feedback] == observation:
                chance += np.where(outcome, nodes[:, arms], 1 - nodes[:, arms]).prod(axis=1)
        masses *= chance**count
    return nodes, masses / masses.sum()


def assert_moments(draws, nodes, masses):
    """`draws` is `[independent batch, draw, arm]`."""
    for i in range(nodes.shape[1]):
        assert_mean(draws[:, :, i].mean(axis=1), masses @ nodes[:, i])
        for j in range(i + 1):
            assert_mean((draws[:, :, i] * draws[:, :, j]).mean(axis=1), masses @ (nodes[:, i] * nodes[:, j]))


@pytest.mark.parametrize("feedback", ROUNDS)
def test_moves_leave_the_posterior_invariant(feedback):
    problem = ts.SubsetProblem(ts.BetaPrior(3, *SHAPES), 2, feedback)
    agents = (taught(problem, ROUNDS[feedback], 1, seed) for seed in range(40))
    draws = np.array([[draw(agent) for _ in range(500)] for agent in agents])
    assert_moments(draws[:, 20:], *quadrature(feedback))


@pytest.mark.slow
@pytest.mark.parametrize("singly", [False, True])
@pytest.mark.parametrize("feedback", ["max", "sum"])
def test_the_first_draw_after_updates_follows_the_posterior(feedback, singly):
    problem = ts.SubsetProblem(ts.BetaPrior(3, *SHAPES), 2, feedback)
    draws = [[draw(taught(problem, ROUNDS[feedback], None, seed, singly))] for seed in range(300)]
    assert_moments(np.array(draws), *quadrature(feedback))


@pytest.mark.slow
@pytest.mark.parametrize("feedback", ["max", "sum"])
@pytest.mark.long
def test_weights_and_resampling_are_right_without_moves(feedback, monkeypatch):
    """Weights alone have a bias that falls with the particles: with 3,000 it is 0.03 here, four standard errors."""
    monkeypatch.setattr(ArmFilterEngine, "tuning", NO_MOVES)
    problem = ts.SubsetProblem(ts.BetaPrior(3, *SHAPES), 2, feedback)
    agents = [taught(problem, ROUNDS[feedback], 100_000, seed) for seed in range(30)]
    diagnostics = agents[0]._driver.kernel.diagnostics()
    assert diagnostics["sweeps"] == 0 and diagnostics["resamplings"] > 0
    assert_moments(np.array([[draw(agent) for _ in range(200)] for agent in agents]), *quadrature(feedback))


def test_marginals_match_quadrature_and_leave_the_agent_alone(monkeypatch):
    monkeypatch.setattr("tsfast._engines.filtering.base.SURVEY_DRAWS", 8000)
    problem = ts.SubsetProblem(ts.BetaPrior(3, *SHAPES), 2, "max")
    nodes, masses = quadrature("max")
    agents = [taught(problem, MAX_ROUNDS, seed=seed) for seed in range(12)]
    means = np.array([[marginal.mean() for marginal in agent.marginals()] for agent in agents])
    assert means.std(axis=0).max() < 0.01
    for arm in range(3):
        assert_mean(means[:, arm], masses @ nodes[:, arm])
    twin = taught(problem, MAX_ROUNDS)
    assert [agents[0].select() for _ in range(50)] == [twin.select() for _ in range(50)]


UNEVEN = ts.GridPrior(
    [[0.9, 0.1, 0.5, 0.5], [0, 0.3, 0.35, 1], [0.2, 0.35, 0.6, 0.7]], [[1, 2, 1, 3], [1, 1, 4, 1], [3, 1, 0, 1]]
)


@pytest.mark.parametrize("prior", [UNEVEN, ts.geometric_grid(3, 0.7, 4)], ids=["uneven", "geometric"])
@pytest.mark.parametrize("feedback", ROUNDS)
def test_a_grid_follows_the_exact_engine(prior, feedback, monkeypatch):
    monkeypatch.setattr("tsfast._engines.filtering.base.SURVEY_DRAWS", 2000)
    problem = ts.SubsetProblem(prior, 2, feedback)
    exact = taught(problem, ROUNDS[feedback])
    thetas = np.array(list(itertools.product(*prior.values)))
    agents = [taught(problem, ROUNDS[feedback], 4, seed) for seed in range(30)]
    draws = np.array([[draw(agent) for _ in range(150)] for agent in agents])
    assert_moments(draws, thetas, exact.posterior())
    chances = np.array([agent.action_probabilities() for agent in agents])
    for estimates, chance in zip(chances.T, exact.action_probabilities(), strict=True):
        assert_mean(estimates, chance, 1e-4)


def test_selections_among_the_available_follow_the_exact_engine():
    problem = ts.SubsetProblem(ts.geometric_grid(4, 0.7, 3), 2, "max")
    for available in ([0, 1, 3], [(0, 1), (2, 3), (1, 2)]):
        exact, agent = taught(problem, MAX_ROUNDS), taught(problem, MAX_ROUNDS, 8)
        expected = np.array([exact.select(available) for _ in range(1000)])
        batches = np.array([[agent.select(available) for _ in range(50)] for _ in range(24)])
        for arm in range(4):
            plays = (expected == arm).any(axis=1)
            assert_mean((batches == arm).any(axis=2).mean(axis=1), plays.mean(), plays.std() / np.sqrt(len(plays)))


def test_ties():
    problem = ts.SubsetProblem(ts.GridPrior([[0.5]] * 4), 2, "max")
    agent = ts.Agent(problem, ts.Thompson(particles=2), seed=0)
    assert_frequencies(np.bincount([problem._codec.index(agent.select()) for _ in range(1200)]), np.full(6, 1 / 6))
    first = ts.Agent(problem, ts.Thompson("first", 2), seed=0)
    assert {first.select() for _ in range(50)} == {(0, 1)}


@pytest.mark.parametrize("count", [10**4, 10**9, 10**13])
@pytest.mark.parametrize("prior", [ts.BetaPrior(4), ts.uniform_grid(4, 0.1)], ids=["beta", "grid"])
@pytest.mark.parametrize("feedback", ["max", "sum"])
def test_huge_counts_do_not_collapse_it_onto_a_wrong_particle(prior, feedback, count):
    problem, truth = ts.SubsetProblem(prior, 2, feedback), np.array([0.2, 0.7, 0.4, 0.5])
    outcomes = problem._finite.outcomes(truth)
    rounds = [
        (a, y, round(count * p)) for a, row in zip(problem.actions, outcomes, strict=True) for y, p in enumerate(row)
    ]
    for seed in range(5):
        # A posterior standard deviation is below 1 / sqrt(count).
        assert abs(draw(taught(problem, rounds, 4, seed)) - truth).max() < 6 / np.sqrt(count)


def test_it_travels_along_a_thin_ridge():
    """Only the product of the misses is known, to six digits. Given it, -log(miss) splits uniformly between arms."""
    problem = ts.SubsetProblem(ts.BetaPrior(3), 2, "max")
    agent = taught(problem, [((0, 1), 1, 8 * 10**11), ((0, 1), 0, 2 * 10**11)])
    misses = 1 - np.array([draw(agent)[:2] for _ in range(30_000)])[::30]
    assert abs(misses.prod(axis=1) - 0.2).max() < 3e-6
    shares = np.log(misses[:, 0]) / np.log(0.2)
    assert_frequencies(np.histogram(shares, 10, (0, 1))[0], np.full(10, 0.1))


@pytest.mark.parametrize("hits", [0, 300, 500])
def test_a_long_sum_does_not_underflow(hits, monkeypatch):
    """Only the first arm is in doubt, so the odds of its levels are a ratio of binomial chances, each below 10^-308."""
    monkeypatch.setattr(ArmFilterEngine, "tuning", NO_MOVES)
    problem = ts.SubsetProblem(ts.GridPrior([[0.4, 0.6]] + [[0.002 if hits else 0.9]] * 499), 500, "sum")
    kernel = taught(problem, [(range(500), hits, 1)], 16)._driver.kernel
    rest, first = stats.binom(499, 0.002 if hits else 0.9), kernel.values()[:, 0]
    expected = np.logaddexp(np.log(first) + rest.logpmf(hits - 1), np.log(1 - first) + rest.logpmf(hits))
    assert len(set(first)) == 2 and expected.max() < -710
    assert kernel.store.arrays["log_weights"] == pytest.approx(expected - expected.max(), abs=1e-8)


@pytest.mark.slow
def test_regret_matches_the_exact_engine():
    problem, truth = CASES["max-small"]()
    result = ts.simulate(problem, truth, 2000, policy=ts.Thompson(particles=4), runs=200, seed=0, workers=1)
    assert_mean(result.regret[:, -1], 63.0, 0.35)


@pytest.mark.slow
def test_regret_matches_a_well_mixed_posterior():
    result = ts.simulate(*CASES["max-continuous"](), 1000, runs=200, seed=0, workers=1)
    assert_mean(result.regret[:, -1], 68, 1)
