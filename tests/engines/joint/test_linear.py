"""The joint Gaussian, against a direct solve and a plain loop."""

import mpmath
import numpy as np
import pytest
from checks import assert_frequencies, assert_mean, assert_prints_the_same_without_avx2, assert_same_law, tally
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import tsfast as ts
from tsfast._core.agents.choosers import sample_values

SETS = [(0,), (1, 2), (0, 3, 4), (2, 4)]
MEANS = np.arange(1, 101) / 101


def solved(mean, sd, sums):
    """The posterior's mean and the Cholesky factor of its precision, to 60 digits. A sum is (arms, y, variance)."""
    with mpmath.workdps(60):
        precision = mpmath.diag([mpmath.mpf(each) ** -2 for each in sd])
        pull = precision * mpmath.matrix(list(mean))
        for arms, total, variance in sums:
            row = mpmath.matrix(np.isin(range(len(mean)), arms).astype(float).tolist())
            precision, pull = precision + row * row.T / variance, pull + row * total / variance
        return mpmath.lu_solve(precision, pull), mpmath.cholesky(precision)


def assert_posterior(agent, expected, tolerance):
    """Errors are in standard deviations, in every direction."""
    (centre, root), (mean, factor) = agent._driver.kernel.belief.moments(), expected
    with mpmath.workdps(60):
        whitened = factor.T * mpmath.matrix(root.tolist())
        assert mpmath.norm(factor.T * (mpmath.matrix(centre.tolist()) - mean)) < tolerance
        assert mpmath.norm(whitened * whitened.T - mpmath.eye(len(centre))) < tolerance


@given(st.integers(2, 9), st.sampled_from(["sum", "mean"]), st.sampled_from([0.01, 1, 1000]), st.integers(0, 2**32))
def test_the_posterior_is_that_of_a_direct_solve(n_arms, feedback, flatness, seed):
    rng = np.random.default_rng(seed)
    size, mean = int(rng.integers(2, n_arms + 1)), rng.normal(size=n_arms)
    sd, noise = flatness * rng.uniform(0.5, 2, n_arms), rng.uniform(0.5, 2, n_arms)
    agent, sums = ts.Agent(ts.SubsetProblem(ts.GaussianPrior(n_arms, mean, sd, noise), size, feedback), seed=0), []
    for count in rng.choice([1, 7, 10**6, 10**13], rng.integers(12)).tolist():
        arms = rng.permutation(n_arms)[:size]
        variance = (noise[arms] ** 2).sum() / count
        total = rng.normal(MEANS[arms].sum(), np.sqrt(variance))
        agent.update(arms, total / size if feedback == "mean" else total, count)
        sums.append((arms, total, variance))
    assert_posterior(agent, solved(mean, sd, sums), 1e-4)


@pytest.mark.parametrize(("feedback", "scale"), [("sum", 1), ("mean", 3)])
def test_linear_thompson_puts_its_noise_on_the_observed_number(feedback, scale):
    policy = ts.LinearThompson([0, 1, 0, 2, 0], 1000, 0.5)
    agent = ts.Agent(ts.SubsetProblem(ts.BetaPrior(5), 3, feedback), policy, seed=0)
    rounds = [((0, 1, 2), 0, 10**9), ((0, 1, 2), 3, 2 * 10**9), ((1, 2, 4), 1, 5), ((0, 1, 2), 2, 1)]
    for arms, hits, count in rounds:
        agent.update(arms, hits / scale, count)
    sums = [(arms, hits, (0.5 * scale) ** 2 / count) for arms, hits, count in rounds]
    assert_posterior(agent, solved(policy.mean, [1000] * 5, sums), 1e-3)
    assert agent.exact


def drift(rounds, batch=10**6):
    """An agent after many single updates under a flat prior, nearly all of one action, and the right posterior."""
    problem, rng = ts.SubsetProblem(ts.GaussianPrior(6, sd=1000), 3, "sum"), np.random.default_rng(0)
    agent, actions = ts.Agent(problem, seed=0), np.array([(0, 2, 5), (1, 2, 5), (0, 3, 4)])
    counts, totals = np.zeros(3), np.zeros(3)
    for _ in range(rounds // batch):
        played = rng.choice(3, batch, p=[0.9998, 1e-4, 1e-4])
        seen = rng.normal(played + 1.0, np.sqrt(3))
        agent.update_many(actions[played], seen)
        counts, totals = counts + np.bincount(played), totals + np.bincount(played, seen)
    return agent, solved(np.zeros(6), [1000] * 6, zip(actions, totals / counts, 3 / counts, strict=True))


@pytest.mark.parametrize("rounds", [10**6, pytest.param(10**8, marks=[pytest.mark.slow, pytest.mark.long])])
def test_rounding_does_not_build_up(rounds):
    assert_posterior(*drift(rounds), 1e-3)


def taught(costs=False):
    prior = ts.GaussianPrior(5, [0.5, 0, 0, 0.3, 0], [1, 2, 0.5, 1, 1], [1, 0.5, 1, 2, 1])
    agent = ts.Agent(ts.CombinatorialProblem(prior, SETS, "sum", costs=costs), seed=0)
    rounds = [((1, 2), 0.7, 3), ((0, 3, 4), 0.2, 9), ((0,), 0.4, 1)]
    for round_ in rounds:
        agent.update(*round_)
    sums = [(arms, total, (prior.noise[list(arms)] ** 2).sum() / count) for arms, total, count in rounds]
    mean, factor = (np.array(each.tolist(), float) for each in solved(prior.mean, prior.sd, sums))
    return agent, mean.ravel(), np.linalg.inv(factor @ factor.T)


def test_marginals_are_normal():
    agent, mean, covariance = taught()
    assert [each.mean() for each in agent.marginals()] == pytest.approx(mean)
    assert [each.cdf(1) for each in agent.marginals()] == pytest.approx(
        stats.norm.cdf(1, mean, np.diag(covariance) ** 0.5)
    )


def test_draws_have_the_posterior_s_mean_and_covariance():
    agent, mean, covariance = taught()
    scores = np.linalg.solve(np.linalg.cholesky(covariance), (sample_values(agent._driver.kernel, 200_000) - mean).T)
    for i, first in enumerate(scores):
        assert_mean(first, 0)
        for j in range(i + 1):
            assert_mean(first * scores[j], i == j)


@pytest.mark.parametrize("costs", [False, True])
@pytest.mark.parametrize(
    ("options", "allowed"),
    [({}, [0, 1, 2, 3]), ({"mask": [1, 1, 1, 0, 1]}, [0, 1, 3]), ({"available": [(2, 4), (0, 3, 4)]}, [2, 3])],
)
def test_selections_follow_the_posterior(costs, options, allowed, monkeypatch):
    monkeypatch.setattr("tsfast._engines.optimising.MOST_DRAWS", 10_000)
    agent, mean, covariance = taught(costs)
    draws = np.random.default_rng(0).multivariate_normal(mean, covariance, 50_000) * (-1 if costs else 1)
    best = np.array([draws[:, SETS[action]].sum(axis=1) for action in allowed]).argmax(axis=0)
    chances = np.bincount(np.array(allowed)[best], minlength=4) / len(best)
    assert_frequencies(tally(agent, 2000, **options), chances)
    with pytest.warns(UserWarning, match="estimated"):
        assert agent.action_probabilities(**options) == pytest.approx(chances, abs=0.02)


def plain_regret(truth, noise, horizon, runs, rng):
    """Thompson sampling on the mean of 2 Gaussian arms, with a solve in every round."""
    precision, pull = np.tile(np.eye(len(truth)), (runs, 1, 1)), np.zeros((runs, len(truth), 1))
    regret = np.zeros(runs)
    for _ in range(horizon):
        draws = np.linalg.solve(precision, pull + np.linalg.cholesky(precision) @ rng.normal(size=pull.shape))
        row = (draws >= np.sort(draws, axis=1)[:, -2:-1]) / 2
        seen = (row[:, :, 0] * rng.normal(truth, noise, (runs, len(truth)))).sum(axis=1)[:, None, None]
        variance = (row[:, :, 0] ** 2 @ noise**2)[:, None, None]
        precision, pull = precision + row * row.mT / variance, pull + row * seen / variance
        regret += np.sort(truth)[-2:].mean() - row[:, :, 0] @ truth
    return regret


def test_runs_have_the_law_of_a_plain_loop():
    truth, noise = np.array([-0.5, 0.3, 0, 0.8, 0.5]), np.array([1, 2, 0.5, 1, 1.5])
    problem = ts.SubsetProblem(ts.GaussianPrior(5, noise=noise), 2, "mean")
    result = ts.simulate(problem, truth, 100, runs=1000, seed=0, workers=1)
    assert result.exact
    assert_same_law(result.regret[:, -1], plain_regret(truth, noise, 100, 1000, np.random.default_rng(0)))


@pytest.mark.slow
@pytest.mark.parametrize(("size", "regret", "error"), [(10, 4020, 60), (20, 8310, 110), (50, 19260, 220)])
def test_sums_of_bernoulli_arms_have_the_known_regret(size, regret, error):
    policy = ts.LinearThompson(0.5, np.sqrt(1 / 12), np.sqrt(size / 6))
    problem = ts.SubsetProblem(ts.BetaPrior(100), size, "sum")
    assert_mean(
        ts.simulate(problem, MEANS, 1e4, policy=policy, runs=20, seed=0, workers=1).regret[:, -1], regret, error
    )


@pytest.mark.slow
def test_the_portable_passes_give_the_same_bits():
    script = (
        "import tsfast as ts; agent = ts.Agent(ts.SubsetProblem(ts.GaussianPrior(37), 5, 'sum'), seed=0)\n"
        "for _ in range(200): agent.update(agent.select(), 1.5)\n"
        "print(agent._driver.draw_values().tolist())"
    )
    assert_prints_the_same_without_avx2(script)


def sums(prior, **options):
    return ts.SubsetProblem(prior, 2, "sum", **options)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ts.GaussianPrior(3, sd=0), "sd must be positive"),
        (lambda: ts.GaussianPrior(3, noise=[1, -1, 1]), r"noise must be positive, but noise\[1\]"),
        (lambda: ts.GaussianPrior(3, mean=np.nan), "mean must be finite"),
        (lambda: ts.GaussianPrior(3, sd=1e200), "sd must lie between"),
        (lambda: ts.GaussianPrior(3, [1, 2]), r"mean must be a number or have shape \(3,\)"),
        (lambda: ts.LinearThompson(sd=-1), "sd must be positive"),
        (lambda: ts.LinearThompson(noise=0), "noise must be positive"),
        (lambda: ts.LinearThompson(noise=[1, 2]), "noise must be a single number"),
        (lambda: ts.LinearThompson([[1]]), "mean must be a number or have one for each arm"),
        (lambda: ts.Agent(sums(ts.BetaPrior(3)), ts.LinearThompson([1, 2])), r"shape \(3,\)"),
        (lambda: ts.SubsetProblem(ts.GaussianPrior(3), 2, "max"), "(?i)max"),
        (lambda: ts.Agent(ts.SubsetProblem(ts.BetaPrior(3), 2, "max"), ts.LinearThompson()), "sum or mean feedback"),
        (lambda: ts.Agent(sums(ts.GaussianPrior(3))).update((0, 1), np.nan), "(?i)nan"),
        (lambda: ts.Agent(sums(ts.GaussianPrior(3))).update_many([(0, 1)] * 2, [1, np.inf]), "inf"),
        (lambda: ts.Agent(sums(ts.GaussianPrior(3, sd=1e12))), r"sd must be at most 1e\+09 times noise"),
        (lambda: ts.Agent(sums(ts.GaussianPrior(10**5))), "at most 10,000 arms"),
        (lambda: ts.Agent(sums(ts.GaussianPrior(1000), memory_limit=10**6)), "covariance of 1,000 arms"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize(("name", "value"), [("centre", np.nan), ("diagonal", -1), ("columns", 2)])
def test_nonsense_in_the_durable_arrays_is_refused(name, value):
    kernel = taught()[0]._driver.kernel
    kernel.store.arrays[name].flat[0] = value
    with pytest.raises(ValueError, match="stored observations"):
        kernel.resume()
