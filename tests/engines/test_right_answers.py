"""Values known from elsewhere: exact calculations, and published simulations."""

import numpy as np
import pytest
from cases import CASES
from checks import assert_mean

import tsfast as ts

pytestmark = pytest.mark.slow

PARTICLES = np.array([[0.5, 0.4], [0.5, 0.6], [0.3, 0.6], [0.7, 0.7]])
# Expected suboptimal plays with the first two particles only, from the log-odds' Markov chain.
TWO_PARTICLES = {10**3: 58.6975, 10**6: 144.7115, 10**9: 229.8964, 10**12: 315.0796, 10**15: 400.2627}


def bernoulli_table(means):
    return ts.TableProblem(np.stack([1 - means, means], axis=2), [0, 1])


def test_four_particles():
    result = ts.simulate(bernoulli_table(PARTICLES), 0, 50, runs=40_000, seed=0, checkpoints=1)
    assert_mean(result.suboptimal_plays[:, -1], 20.5310247)  # summed over all count vectors


@pytest.mark.parametrize(("skip", "horizon", "runs"), [(True, 10**15, 20_000), (False, 10**6, 500)])
def test_two_particles(skip, horizon, runs):
    times = [t for t in TWO_PARTICLES if t <= horizon]
    problem = bernoulli_table(PARTICLES[:2])
    result = ts.simulate(problem, 0, horizon, runs=runs, seed=0, checkpoints=times, skip=skip)
    for plays, t in zip(result.suboptimal_plays.T, times, strict=True):
        assert_mean(plays, TWO_PARTICLES[t])


@pytest.mark.long
def test_two_particles_as_independent_arms():
    problem = ts.SubsetProblem(ts.GridPrior([[0.5], [0.4, 0.6]]), 1, "full")
    result = ts.simulate(problem, [0.5, 0.4], 10**15, runs=20_000, seed=0, checkpoints=list(TWO_PARTICLES))
    for plays, expected in zip(result.suboptimal_plays.T, TWO_PARTICLES.values(), strict=True):
        assert_mean(plays, expected)


@pytest.mark.long
def test_max_small():
    result = ts.simulate(*CASES["max-small"](), 2000, runs=4000, seed=0, checkpoints=1)
    assert_mean(result.regret[:, -1], 63.0, 0.35)  # the plain loop, 4,000 runs


@pytest.mark.long
def test_beta_10():
    result = ts.simulate(*CASES["beta-10"](), 20_000, runs=3000, seed=0, checkpoints=1)
    assert_mean(result.regret[:, -1], 94.2, 0.2)  # Baudry, Kaufmann and Maillard, NeurIPS 2020


def test_bayesian_regret_of_ten_arms():
    problem = ts.SubsetProblem(ts.BetaPrior(10), 1, "full")
    result = ts.simulate(problem, "prior", 1000, runs=5000, seed=0, checkpoints=1)
    assert_mean(result.regret[:, -1], 28.5, 0.5)  # Russo and Van Roy, information-directed sampling, 2014
