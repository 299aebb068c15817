"""Thompson sampling on linear bandits, and skipping under a joint Gaussian, against the Numba loops."""

import sys

import baselines
import numba
import numpy as np
import pytest
from checks import assert_mean, assert_same_law
from harness import peak_megabytes, play
from scipy import stats

import tsfast as ts

SD = np.sqrt(10)
ROUND, WIDE_ROUND, SUM_ROUND = "Numba round, linear", "Numba round, 100 × 10,000", "Numba linear round, 3 of 10"
STEPS = 0.2 * np.arange(10)

pytestmark = pytest.mark.filterwarnings("ignore::tsfast.SlowRunWarning")


def instances(count, n_actions=100, width=10, seed=0):
    """Features and a θ for each. By default they are those of the named case `linear`."""
    rng = np.random.default_rng(seed)
    return rng.uniform(-1, 1, (count, n_actions, width)) / np.sqrt(width), SD * rng.normal(size=(count, width))


def linear(features, truth, horizon, **options):
    """The problem is built anew, so that is timed too."""
    return play(ts.LinearProblem(features, ts.GaussianPrior(features.shape[1], sd=SD)), truth, horizon, **options)


@numba.njit
def loop_regrets(features, thetas, horizon, rng):
    regrets = np.zeros(len(thetas))
    for i in range(len(thetas)):
        theta = thetas[i]
        plays = baselines.numba_features_loop(features[i], theta, SD * np.eye(len(theta)), 1.0, horizon, rng)
        means = features[i] @ theta
        regrets[i] = ((means.max() - means) * plays).sum()
    return regrets


@pytest.mark.parametrize(("label", "shape", "count"), [(ROUND, (100, 10), 100), (WIDE_ROUND, (10_000, 100), 1)])
def test_numba_baseline(measure, size, label, shape, count):
    cases, horizon, rng = instances(size(count, 1), *shape), size(1000, 10), np.random.default_rng(0)
    loop_regrets(*cases, 1, rng)
    measure(label, lambda: loop_regrets(*cases, horizon, rng), len(cases[0]) * horizon, repeats=3)


@pytest.mark.parametrize(("runs", "target"), [(1000, 4), (100, 4), (1, None)])
def test_short_runs(measure, ratio, size, runs, target):
    """Each run draws its own θ, and each call its own features. A call has a fixed cost, which one run cannot repay."""
    matrices, horizon = instances(size(max(2, 100 // runs), 1))[0], size(1000, 10)
    label = f"a round of linear, runs a call: {runs:,}"

    def work():
        return [linear(features, "prior", horizon, runs=runs, seed=i) for i, features in enumerate(matrices)]

    measure(label, work, len(matrices) * runs * horizon, repeats=3)
    ratio(label, ROUND, at_least=target)


def test_many_features_and_actions(measure, ratio, note, size):
    ((features,), (theta,)), horizon = instances(1, 10_000, 100), size(1000, 10)
    measure("a round, 100 features and 10,000 actions", lambda: linear(features, theta, horizon), horizon, repeats=3)
    ratio("a round, 100 features and 10,000 actions", WIDE_ROUND, at_least=1)
    if sys.platform == "linux":
        problem = (
            "ts.LinearProblem(numpy.random.default_rng(0).uniform(-0.1, 0.1, (10_000, 100)), ts.GaussianPrior(100))"
        )
        peak = peak_megabytes(f"import numpy; ts.simulate({problem}, 'prior', {size(5000, 10)}, seed=0)")
        assert peak < 200
        note(f"peak memory with 100 features and 10,000 actions: {peak:.0f} MB")


def test_long_linear_runs(measure, ratio, note, size):
    cases, horizon = list(zip(*instances(size(20, 2)), strict=True)), size(10**12, 10**4)
    results = measure("linear, 10^12 rounds", lambda: [linear(*case, horizon) for case in cases], len(cases), repeats=3)
    ratio("linear, 10^12 rounds", ROUND, at_most=200_000)
    singles = [result.single_rounds[0] for result in results]
    note(f"linear, single rounds of {horizon:,}: median {np.median(singles):,.0f}, most {max(singles):,}")


def test_long_sums(measure, ratio, size):
    problem = ts.SubsetProblem(ts.GaussianPrior(10), 3, "sum")
    runs, label = size(20, 1), "the sum of 3 of 10, 10^12 rounds"
    measure(label, lambda: play(problem, STEPS, size(10**12, 10**4), runs=runs), runs, repeats=3)
    ratio(label, SUM_ROUND, at_most=500_000)


def test_numba_sum_baseline(measure, size):
    """Its arms are Bernoulli, which changes only the draw of an outcome."""
    rounds, rng = size(10**5, 10), np.random.default_rng(0)

    def loop(horizon):
        return baselines.numba_linear_loop(STEPS / 2, 3, 0.0, 1.0, 3.0, horizon, rng)

    loop(1)
    measure(SUM_ROUND, lambda: loop(rounds), rounds, repeats=3)


TIED = {
    "a tied sum": lambda: (ts.SubsetProblem(ts.GaussianPrior(10), 3, "sum"), np.repeat([0.0, 1], 5)),
    "tied features": lambda: (
        ts.LinearProblem(np.c_[np.ones(100), instances(1)[0][0]], ts.GaussianPrior(11)),
        np.eye(11)[0],
    ),
}


@pytest.mark.parametrize("skip", [False, True])
@pytest.mark.parametrize("name", TIED)
def test_where_skipping_cannot_pay(measure, ratio, size, name, skip):
    (problem, truth), horizon = TIED[name](), size(200_000, 2000)
    measure(f"{name}, skip={skip}", lambda: play(problem, truth, horizon, runs=3, skip=skip), 3 * horizon, repeats=5)
    if skip:
        ratio(f"{name}, skip=True", f"{name}, skip=False", at_most=1.05)


def test_the_published_regret(note, size):
    """Russo and Van Roy give 97.5. Its error is taken to be that of the loop's figure."""
    cases = zip(*instances(size(4000, 20), seed=1), strict=True)
    regrets = [linear(*case, 1000, seed=i, checkpoints=1).regret[0, -1] for i, case in enumerate(cases)]
    note(f"linear, regret at 1,000: {np.mean(regrets):.1f} ± {stats.sem(regrets):.1f}; published 97.5")
    assert_mean(regrets, 97.5, 0.5)


def test_skipped_runs_have_the_law_of_the_loop(note, size):
    (features,), (theta,) = instances(1, 20, 4, seed=2)
    runs, horizon = size(1000, 20), size(30_000, 3000)
    result = linear(features, theta, horizon, runs=runs)
    plain = loop_regrets(np.tile(features, (runs, 1, 1)), np.tile(theta, (runs, 1)), horizon, np.random.default_rng(0))
    note(
        f"20 actions and 4 features, regret at {horizon:,}: {result.regret[:, -1].mean():.1f}, with "
        f"{np.median(result.single_rounds):,.0f} single rounds; the loop has {plain.mean():.1f} "
        f"± {stats.sem(plain):.1f}"
    )
    assert_same_law(result.regret[:, -1], plain)
