"""The stopping rules under a joint Gaussian, against their definitions on the rounds that a run recorded."""

import numpy as np
import pytest
from joint import JointModel, joint_problem
from scipy import integrate, stats

import tsfast as ts

UNIFORM = ts.EpsilonGreedy(1.0)


def recorded(problem, truth, rule, horizon, seed):
    result = ts.simulate(problem, truth, horizon, policy=UNIFORM, stop=rule, record="rounds", seed=seed, workers=1)
    actions = [
        problem.actions.index(problem._codec.action(np.atleast_1d(a)))
        for a in result.actions[0, : result.stopped_at[0]]
    ]
    named = problem.actions.index(problem._codec.action(np.atleast_1d(result.recommended[0])))
    return result, actions, named


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_chance_of_best_stops_when_the_chance_reaches_the_level(seed):
    rng, level, draws = np.random.default_rng(seed), [0.4, 0.7, 0.9][seed % 3], 5000
    problem = joint_problem(rng)
    result, actions, named = recorded(problem, "prior", ts.ChanceOfBest(level), 12, seed)
    model, slack = JointModel(problem), 4 * np.hypot(0.5 / np.sqrt(draws), 0.01 * min(level, 1 - level))
    for t, action in enumerate(actions):
        model.learn(action, np.atleast_1d(result.observations[0, t])[: len(model.seen[action][1])])
        chances = model.chances(rng, draws)
        if t == len(actions) - 1 and result.stopped[0]:
            assert chances[named] > level - slack
        else:
            assert chances.max() < level + slack
    assert result.stopped[0] or chances[named] > chances.max() - 2 * slack


@pytest.mark.parametrize(("n_rivals", "lead"), [(1, 2.0), (3, 3.0), (30, 2.5), (30, 6.0), (8, 1.0)])
def test_the_chance_is_found_to_a_few_hundredths_of_its_distance_from_one(n_rivals, lead):
    """One round with no weight leaves the prior, under which the rewards are independent but for a common term."""
    prior = ts.GaussianPrior(n_rivals + 1, [lead] + [0] * n_rivals, cov=np.eye(n_rivals + 1) + 3, noise=1e9)
    chance = integrate.quad(lambda x: stats.norm.pdf(x, lead) * stats.norm.cdf(x) ** n_rivals, -9, 15)[0]
    slack = 0.04 * min(chance, 1 - chance) if n_rivals > 1 else 1e-6
    for level in chance - slack, chance + slack:
        result = ts.simulate(ts.Bandit(prior), "prior", 1, stop=ts.ChanceOfBest(level), seed=0)
        assert result.stopped[0] == (level < chance) and result.recommended[0] == 0
        assert result.exact == (n_rivals == 1)


def test_the_likeliest_action_need_not_have_the_largest_mean():
    problem = ts.LinearProblem([[1, 0], [1, 0.01], [1, -0.01], [0, 0]], ts.GaussianPrior(2, [0.1, 0], noise=1e9))
    for level in 0.4, 0.9:
        result = ts.simulate(problem, "prior", 1, stop=ts.ChanceOfBest(level), seed=0)
        assert result.recommended[0] == 3 and result.stopped[0] == (level == 0.4)


def least_ratio(features, actions, observations, noise):
    """The best action of the least-squares fit, and its least log-likelihood ratio against another."""
    played = features[actions]
    if np.linalg.matrix_rank(played, 1e-9) < np.linalg.matrix_rank(features, 1e-9):
        return None, 0
    inverse = np.linalg.pinv(played, 1e-9)
    means = features @ inverse @ observations
    others = features[means.argmax()] - features[(features != features[means.argmax()]).any(axis=1)]
    ratios = (others @ inverse @ observations) ** 2 / (2 * noise**2 * ((others @ inverse) ** 2).sum(axis=1))
    return features[means.argmax()], ratios.min(initial=np.inf)


def test_chernoff_stops_when_the_linear_ratio_passes_its_threshold():
    rng, stops = np.random.default_rng(0), []
    while len(stops) < 30:
        if not isinstance(problem := joint_problem(rng), ts.LinearProblem):
            continue
        result, actions, named = recorded(problem, "prior", ts.Chernoff(0.1), 40, len(stops))
        for t in range(1, len(actions) + 1):
            best, ratio = least_ratio(problem.features, actions[:t], result.observations[0, :t], problem.noise)
            assert (ratio > np.log((np.log(t) + 1) / 0.1)) == (t == len(actions) and result.stopped[0])
        assert result.exact and (best is None or (problem.features[named] == best).all())
        stops.append(len(actions))
    assert len(set(stops)) > 8


def test_chernoff_on_unit_vectors_is_that_on_a_bandit():
    prior, options = ts.GaussianPrior(3, noise=2), {"policy": ts.KLUCB(), "runs": 20, "seed": 0, "workers": 1}
    linear, plain = (
        ts.simulate(problem, [0, 1, 2], 2000, stop=ts.Chernoff(0.2), **options)
        for problem in (ts.LinearProblem(np.eye(3), prior), ts.Bandit(prior))
    )
    np.testing.assert_array_equal(linear.stopped_at, plain.stopped_at)
    assert linear.stopped.sum() > 10
