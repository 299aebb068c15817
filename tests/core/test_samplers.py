"""The random samplers and the dense passes."""

import os
import subprocess
import sys

import mpmath
import numpy as np
import pytest
from checks import LEVEL, assert_frequencies, assert_mean
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tsfast._core.arms import beta
from tsfast._core.base import rng
from tsfast._core.listed import passes


def sample(name, size, *parameters):
    return rng.sample(name, np.random.SFC64(0).state["state"]["state"].copy(), size, *parameters)


def test_the_generator_is_numpys_sfc64():
    np.testing.assert_array_equal(sample("uniform", 100), np.random.Generator(np.random.SFC64(0)).random(100))


@pytest.mark.parametrize(("name", "law"), [("normal", stats.norm), ("exponential", stats.expon)])
def test_the_ziggurats_have_the_exact_law_into_the_tails(name, law):
    tail = np.geomspace(1e-5, 4e-3, 10)
    edges = law.ppf([0, *tail, *np.linspace(0.005, 0.995, 199), *(1 - tail[::-1]), 1])
    assert_frequencies(np.histogram(sample(name, 2_000_000), edges)[0], np.diff(law.cdf(edges)))


@pytest.mark.parametrize(
    ("n", "p"),
    [(1, 0.3), (19, 0.5), (20, 0.5), (200, 0.9), (1000, 0.01), (1000, 0.2), (10**15, 3e-15), (10**15, 2e-13)],
)
def test_binomial_has_the_exact_law(n, p):
    draws = sample("binomial", 300_000, n, p, 1 - p)
    support = np.arange(min(n, 400) + 1)
    assert_frequencies(np.bincount(draws, minlength=len(support)), stats.binom.pmf(support, n, p))


@given(st.floats(1.5, 15), st.floats(0, 1), st.floats(-9, 9))
def test_the_binomials_test_of_acceptance_matches_mpmath(digits, share, distance):
    n = int(10**digits)
    p = 0.5 * (20 / n) ** share
    mode = int(n * p + p)
    k = min(max(mode + int(distance * np.sqrt(n * p)), 0), n)
    with mpmath.workdps(50):
        factorials = [mpmath.loggamma(j + 1) + mpmath.loggamma(n - j + 1) for j in (mode, k)]
        expected = factorials[0] - factorials[1] + (k - mode) * mpmath.log(p / (1 - mpmath.mpf(p)))
    # The last bit of p is itself worth 1e-16 for each step from the mode.
    assert abs(rng.binomial_log_ratio(n, p, k, mode) - expected) < 1e-13 + 1e-15 * abs(k - mode)


def test_binomial_keeps_a_tiny_chance_of_missing():
    assert_mean(10**15 - sample("binomial", 4000, 10**15, 1.0, 1e-17), 0.01)


@pytest.mark.parametrize("p", [0.5, 0.01])
def test_binomial_is_normal_at_the_largest_counts(p):
    n = 10**15
    draws = sample("binomial", 200_000, n, p, 1 - p)
    assert stats.kstest((draws - n * p) / np.sqrt(n * p * (1 - p)), "norm").pvalue > LEVEL
    assert_frequencies(np.bincount(draws % 64), np.full(64, 1 / 64))


def test_quiet_rounds_are_geometric_up_to_the_limit():
    chances = np.append(stats.geom.pmf(np.arange(1, 11), 0.2), 0.8**10)
    assert_frequencies(np.bincount(sample("quiet_rounds", 40_000, -np.log(0.8), 10)), chances)
    assert (sample("quiet_rounds", 10, 0.0, 10**15) == 10**15).all()


@pytest.mark.parametrize(("a", "b"), [(1, 1), (1, 30), (0.5, 0.5), (0.05, 3), (40, 1000)])
def test_beta_draws_have_the_exact_law(a, b):
    assert stats.kstest(sample("beta_odds", 40_000, a, b), stats.betaprime(a, b).cdf).pvalue > LEVEL


def test_beta_draws_are_normal_at_the_largest_counts():
    a, b = 1e14, 9e14
    standard = np.log(sample("beta_odds", 100_000, a, b) * b / a) / np.sqrt(1 / a + 1 / b)
    assert stats.kstest(standard, "norm").pvalue > LEVEL


@pytest.mark.parametrize(("a", "b"), [(0.5, 0.5), (1, 7), (14, 3), (16, 900), (1e6, 3), (1e14, 9e14)])
@pytest.mark.parametrize("distance", [1, 3, 8])
def test_the_beta_tail_bound_matches_mpmath(a, b, distance):
    odds = a / b * np.exp(distance * np.sqrt(1 / a + 1 / b))
    with mpmath.workdps(50):
        a_, b_, x = mpmath.mpf(a), mpmath.mpf(b), mpmath.mpf(odds) / (1 + mpmath.mpf(odds))
        log_beta = mpmath.loggamma(a_) + mpmath.loggamma(b_) - mpmath.loggamma(a_ + b_)
        area = mpmath.exp(a_ * mpmath.log(x) + b_ * mpmath.log(1 - x) - log_beta) / ((a_ + b_) * x - a_)
    # At 10^15 counts the last bit of `odds` is itself worth 1e-8 of the tail.
    assert beta.tail_bound(a, b, odds) == pytest.approx(float(area), rel=1e-6 if a > 1e9 else 1e-9, abs=0)
    if a < 1e9:
        assert stats.betaprime(a, b).sf(odds) <= beta.tail_bound(a, b, odds) * (1 + 1e-9)


def test_an_alias_table_s_ceilings_lie_just_above_the_exponentials():
    touching = 3 - np.log(2) * np.arange(1, 26)[:, None] + np.linspace(-1e-4, 1e-4, 160)  # where 1 + f meets 2^f
    logs = np.concatenate([np.linspace(-30, 3, 4092), [-np.inf, -1e300, 3 + 1e-15, np.inf], touching.ravel()])
    weights, sums = passes.bound_exponentials(logs, 3.0)
    exact, is_dormant = np.exp(np.minimum(logs - 3, 0)), logs <= 3
    assert (exact < weights)[is_dormant].all() and (weights <= 1.062 * exact + 2**-26).all()
    assert not weights[~is_dormant].any()
    np.testing.assert_array_equal(sums, weights.reshape(-1, 16).sum(axis=1))


@pytest.mark.parametrize("top", [0.0, -0.0])
def test_a_ceiling_tells_the_top_from_the_least_above_it(top):
    weights, _ = passes.bound_exponentials(np.tile([0.0, -0.0, -5e-324, 5e-324], 4), top)
    assert (weights >= 1).tolist() == (weights > 0).tolist() == [True, True, True, False] * 4


@given(st.integers(1, 20), st.integers(1, 20_000), st.sampled_from([1, 2, 7, 10, 33, 256]))
def test_the_dense_pass_matches_numpy(n_rows, size, classes):
    random = np.random.default_rng(size)
    rows, tables = random.integers(classes, size=(n_rows, size)).astype(np.uint8), random.random((n_rows, classes))
    tables[0, 0] = -np.inf
    total = np.ones(size)
    passes.add_rows(total, rows, tables)
    np.testing.assert_allclose(total, 1 + np.take_along_axis(tables, rows.astype(int), 1).sum(axis=0), rtol=1e-13)


@pytest.mark.slow
def test_the_portable_passes_give_the_same_runs():
    script = (
        "import tsfast as ts, numpy as np; from tsfast._core.listed import passes; print(passes.VARIANT)\n"
        "grid = ts.SubsetProblem(ts.geometric_grid(6, 0.8, 4), 2, 'max')\n"
        "table = ts.TableProblem(np.random.default_rng(0).dirichlet([5] * 3, (2000, 4)), [0, 1, 2])\n"
        "for case in (grid, table): print(ts.simulate(case, 'prior', 1e9, runs=3, seed=0).reward.tolist())"
    )
    chosen, portable = (
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"TSFAST_NO_AVX2": off}, text=True)
        for off in "01"
    )
    assert portable.startswith("portable")
    assert portable.splitlines()[1:] == chosen.splitlines()[1:]
