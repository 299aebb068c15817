"""Short runs of the built-in rivals of Thompson sampling, against a plain Numba loop of each on each family."""

import ctypes
import itertools
import math

import baselines
import numba
import numpy as np
import pytest
from numba.extending import get_cython_function_address
from scipy.special import cython_special

import tsfast as ts

BERNOULLI, GAUSSIAN, POISSON, EXPONENTIAL = range(4)
PRIORS = {
    "Bernoulli": ts.BetaPrior(10),
    "Gaussian": ts.GaussianPrior(10),
    "Poisson": ts.PoissonPrior(10),
    "exponential": ts.GammaPrior(10, 2, 1),
}


def special(name, n_arguments):
    """SciPy's compiled function of doubles."""
    wanted = f'"double ({"double, " * n_arguments}int'
    found = next(key for key, api in cython_special.__pyx_capi__.items() if key.endswith(name) and wanted in repr(api))
    signature = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_double] * n_arguments, ctypes.c_int)
    return signature(get_cython_function_address("scipy.special.cython_special", found))


betaincinv, gammaincinv, ndtri = special("betaincinv", 3), special("gammaincinv", 2), special("ndtri", 1)


@numba.njit(inline="always")
def draw(family, mean, rng):
    if family == BERNOULLI:
        return 1.0 * (rng.random() < mean)
    if family == GAUSSIAN:
        return mean + rng.standard_normal()
    return 1.0 * rng.poisson(mean) if family == POISSON else mean * rng.standard_exponential()


@numba.njit(fastmath=True)
def imed_loop(family, means, horizon, rng):
    n = len(means)
    plays, totals, cost = np.zeros(n), np.zeros(n), np.zeros(n)
    for t in range(horizon):
        arm = t
        if t >= n:
            top = -1e300
            for a in range(n):
                top = max(top, totals[a] / plays[a])
            for a in range(n):
                mean = totals[a] / plays[a]
                if family == GAUSSIAN or mean >= top:
                    divergence = (top - mean) ** 2 / 2
                elif family == POISSON:
                    divergence = top - mean + (mean * math.log(mean / top) if mean else 0)
                else:
                    divergence = mean / top - 1 - math.log(mean / top)
                cost[a] = plays[a] * divergence + math.log(plays[a])
            arm = cost.argmin()
        plays[arm] += 1
        totals[arm] += draw(family, means[arm], rng)


@numba.njit(fastmath=True)
def moss_loop(family, means, horizon, rng):
    n = len(means)
    plays, totals, index = np.zeros(n), np.zeros(n), np.zeros(n)
    for t in range(horizon):
        arm = t
        if t >= n:
            for a in range(n):
                index[a] = totals[a] / plays[a] + math.sqrt(max(math.log(horizon / (n * plays[a])), 0) / plays[a])
            arm = index.argmax()
        plays[arm] += 1
        totals[arm] += draw(family, means[arm], rng)


@numba.njit(fastmath=True)
def bayes_loop(family, means, horizon, rng):
    n = len(means)
    plays, totals, index = np.zeros(n), np.zeros(n), np.zeros(n)
    for t in range(1, horizon + 1):
        level = max(1 - 1 / t, 1e-9)
        score = ndtri(level, 0) if family == GAUSSIAN else 0.0
        for a in range(n):
            if family == BERNOULLI:
                index[a] = betaincinv(1 + totals[a], 1 + plays[a] - totals[a], level, 0)
            elif family == GAUSSIAN:
                index[a] = totals[a] / (1 + plays[a]) + score / math.sqrt(1 + plays[a])
            elif family == POISSON:
                index[a] = gammaincinv(2 + totals[a], level, 0) / (1 + plays[a])
            else:
                index[a] = (1 + totals[a]) / gammaincinv(2 + plays[a], 1 - level, 0)
        arm = index.argmax()
        plays[arm] += 1
        totals[arm] += draw(family, means[arm], rng)


@numba.njit(fastmath=True)
def greedy_loop(family, means, horizon, rng):
    n = len(means)
    plays, totals, seen = np.zeros(n), np.zeros(n), np.full(n, 1e300)
    for _ in range(horizon):
        arm = int(n * rng.random()) if rng.random() < 0.1 else seen.argmax()
        plays[arm] += 1
        totals[arm] += draw(family, means[arm], rng)
        seen[arm] = totals[arm] / plays[arm]


LOOPS = {"IMED": imed_loop, "MOSS": moss_loop, "BayesUCB": bayes_loop, "EpsilonGreedy": greedy_loop}


def ours(family, policy, horizon, runs):
    problem = ts.Bandit(PRIORS[family])
    return lambda: ts.simulate(problem, "prior", horizon, policy=policy, runs=runs, seed=0, workers=1, progress=False)


@numba.njit
def ucb1_loop(family, means, horizon, rng):
    baselines.numba_index_loop(means, False, horizon, rng)


@numba.njit
def bernoulli_imed_loop(family, means, horizon, rng):
    baselines.numba_imed_loop(means, horizon, rng)


@numba.njit
def each_run(loop, family, truths, horizon, rng):
    """Passing a generator from Python costs as much as hundreds of rounds, so it is passed once."""
    for means in truths:
        loop(family, means, horizon, rng)


def looped(name, family, truths, horizon):
    rng, number = np.random.default_rng(0), list(PRIORS).index(family)
    loop = ucb1_loop if name == "UCB1" else LOOPS[name]
    loop = bernoulli_imed_loop if (name, family) == ("IMED", "Bernoulli") else loop
    each_run(loop, number, truths[:1], 1, rng)  # compiles it
    return lambda: each_run(loop, number, truths, horizon, rng)


CASES = [("UCB1", "Bernoulli"), *itertools.product(LOOPS, PRIORS)]


def short_runs(size, name, family):
    """A label, the horizon and the runs."""
    runs = 20 if name == "BayesUCB" and family != "Gaussian" else 1000
    return f"{name} round of 1,000, 10 {family} arms", *size((1000, runs), (20, 2))


@pytest.mark.parametrize(("name", "family"), CASES)
def test_numba_baseline(measure, size, name, family):
    label, horizon, runs = short_runs(size, name, family)
    truths = np.array(ours(family, None, 1, runs)().truths)  # one seed gives every policy the same
    measure(f"Numba {label}", looped(name, family, truths, horizon), horizon * runs, repeats=3)


@pytest.mark.parametrize(("name", "family"), CASES)
def test_short_runs(measure, ratio, size, name, family):
    label, horizon, runs = short_runs(size, name, family)
    measure(f"a {label}", ours(family, getattr(ts, name)(), horizon, runs), horizon * runs, repeats=3)
    ratio(f"a {label}", f"Numba {label}", at_least=1.5 if name == "UCB1" else 1)


@pytest.mark.parametrize("family", PRIORS)
def test_moss_skips(measure, ratio, size, family):
    horizon, runs = size((10**12, 10), (1000, 1))
    label = f"a MOSS run of 10^12, 10 {family} arms"
    measure(label, ours(family, ts.MOSS(), horizon, runs), runs, repeats=1)
    ratio(label, f"Numba MOSS round of 1,000, 10 {family} arms", as_cost=True)
