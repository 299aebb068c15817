"""Statistical assertions. Each fails by chance about once in 15,000 times, as four standard errors do."""

import os
import subprocess
import sys

import numpy as np
from scipy import stats

LEVEL = 6.3e-5


def assert_mean(samples, expected, expected_error=0.0):
    error = np.hypot(np.std(samples, ddof=1) / np.sqrt(len(samples)), expected_error)
    assert abs(np.mean(samples) - expected) <= 4 * error, f"{np.mean(samples)} ± {error}, not {expected}"


def assert_same_law(first, second):
    """The whole distributions agree, and so do the mean ranks, which have more power against a shift."""
    first, second = np.round(first, 6), np.round(second, 6)  # equal totals may be summed in another order
    if len(np.unique(np.concatenate([first, second]))) == 1:
        return
    assert stats.ks_2samp(first, second, method="asymp").pvalue > LEVEL, (np.mean(first), np.mean(second))
    assert stats.mannwhitneyu(first, second).pvalue > LEVEL, (np.mean(first), np.mean(second))


def assert_frequencies(counts, probabilities):
    """A chi-square test, with the rare cells pooled."""
    counts, expected = np.asarray(counts), np.asarray(probabilities) * np.sum(counts)
    assert not counts[expected == 0].any(), "something impossible was drawn"
    rare = expected < 8
    if rare.any():
        pooled = stats.poisson(expected[rare].sum() + 1e-12)
        assert min(pooled.cdf(counts[rare].sum()), pooled.sf(counts[rare].sum() - 1)) > LEVEL / 2
    if (~rare).sum() > 1:
        scaled = expected[~rare] * counts[~rare].sum() / expected[~rare].sum()
        assert stats.chisquare(counts[~rare], scaled).pvalue > LEVEL, (counts, expected)


def tally(agent, draws, **options):
    """How often `select` returns each action."""
    index = {action: i for i, action in enumerate(agent.problem.actions)}
    return np.bincount([index[agent.select(**options)] for _ in range(draws)], minlength=len(index))


def assert_same_arrays(first, second):
    """Two results agree to the last bit."""
    assert first._arrays.keys() == second._arrays.keys() and first.exact == second.exact
    for name, array in first._arrays.items():
        np.testing.assert_array_equal(array, second._arrays[name], strict=True)
    np.testing.assert_array_equal(first.times, second.times)
    np.testing.assert_array_equal(first.truths, second.truths)


def assert_prints_the_same_without_avx2(script):
    one, other = (
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"TSFAST_NO_AVX2": off})
        for off in "01"
    )
    assert one == other
