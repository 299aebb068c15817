"""Each family's draws, corridor and divergence, against exact values."""

import mpmath
import numpy as np
import pytest
from checks import LEVEL, assert_frequencies
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tsfast._core.arms import gamma
from tsfast._core.problems import family
from tsfast._core.problems.family import BernoulliFamily, ExponentialFamily, GaussianFamily, PoissonFamily

NOISE = 3
FAMILIES = {
    each.name: each
    for each in (BernoulliFamily(), GaussianFamily(np.full(1, float(NOISE))), PoissonFamily(), ExponentialFamily())
}
DIVERGENCES = {
    "Bernoulli": lambda p, q: p * mpmath.log(p / q) + (1 - p) * mpmath.log((1 - p) / (1 - q)),
    "Gaussian": lambda p, q: ((p - q) / NOISE) ** 2 / 2,
    "Poisson": lambda p, q: q - p + p * mpmath.log(p / q),
    "exponential": lambda p, q: p / q - 1 - mpmath.log(p / q),
}


def divergence(name, mean, other):
    with mpmath.workdps(60):
        return float(DIVERGENCES[name](mpmath.mpf(mean), mpmath.mpf(other)))


def sample(name, size, mean, plays=None):
    return FAMILIES[name].sample(np.random.SFC64(0).state["state"]["state"].copy(), size, mean, plays)


@pytest.mark.parametrize(("mean", "plays"), [(0.01, None), (9.99, None), (10, None), (7, 2), (3e-13, 10**15)])
def test_poisson_counts_have_the_exact_law(mean, plays):
    counts = np.bincount(sample("Poisson", 200_000, mean, plays).astype(int), minlength=500)
    assert_frequencies(counts, stats.poisson.pmf(np.arange(500), mean * (plays or 1)))


@pytest.mark.parametrize("mean", [1, 2.5, 1e10])
def test_poisson_totals_are_normal_at_the_largest_counts(mean):
    total, draws = mean * 1e15, sample("Poisson", 100_000, mean, 10**15)
    assert stats.kstest((draws - total) / total**0.5, "norm").pvalue > LEVEL
    if total < 2**53:
        assert_frequencies(np.bincount(draws.astype(np.int64) % 64), np.full(64, 1 / 64))


def test_the_poisson_hat_and_squeeze_hold_for_every_count():
    for mean in [*np.arange(10, 60, 0.07), *np.geomspace(60, 1e6, 30)]:
        a, b, area, sure = (family.poisson_hat(mean)[name] for name in ("a", "b", "area", "sure"))
        counts = np.arange(max(int(mean - 9 * mean**0.5), 0), mean + 12 * mean**0.5)
        offsets = counts + np.array([[0], [1]]) - mean - 0.43  # the ends of the proposals that give each count
        middle = 2 * a + b / 2 + abs(offsets)
        u = (middle - np.sqrt(middle**2 - 2 * b * abs(offsets))) / (2 * b)
        nearest = u.min(axis=0) * (offsets[0] * offsets[1] > 0)
        most, least = (stats.poisson.pmf(counts, mean) * (a / (0.5 - x) ** 2 + b) / area for x in (u.max(0), nearest))
        assert most.max() < 1 and least[nearest <= 0.43].min() > sure


@given(st.floats(1, 30), st.floats(-8, 8))
def test_a_poisson_count_s_chance_matches_mpmath(digits, distance):
    mean = 10**digits
    step = max(int(distance * mean**0.5), -int(mean))
    with mpmath.workdps(70):
        count = int(mean) + step
        expected = mpmath.exp(count * mpmath.log(mean) - mean - mpmath.loggamma(count + 1))
    assert family.poisson_mass(mean, step) == pytest.approx(float(expected), rel=1e-9, abs=0)


@pytest.mark.parametrize("plays", [None, 1, 7, 10**15])
def test_exponential_totals_have_the_exact_law(plays):
    law = stats.norm(2.5e15, 2.5 * 10**7.5) if plays == 10**15 else stats.gamma(plays or 1, scale=2.5)
    assert stats.kstest(sample("exponential", 50_000, 2.5, plays), law.cdf).pvalue > LEVEL


@pytest.mark.parametrize("name", FAMILIES)
def test_no_plays_give_nothing(name):
    assert not sample(name, 10, 0.5, 0).any()


@pytest.mark.parametrize("mean", [1e-4, 0.3, 0.9, 40])
@pytest.mark.parametrize("name", FAMILIES)
def test_a_law_meets_bernstein_s_condition_on_each_side(name, mean):
    mean = min(mean, FAMILIES[name].most - 1e-3)
    cumulant = {
        "Bernoulli": lambda x: np.log1p(mean * np.expm1(x)),
        "Gaussian": lambda x: mean * x + (NOISE * x) ** 2 / 2,
        "Poisson": lambda x: mean * np.expm1(x),
        "exponential": lambda x: -np.log1p(-mean * x),
    }[name]
    law = FAMILIES[name].describe(mean, 1)[0]
    assert law["reaches"] == [mean - FAMILIES[name].least, FAMILIES[name].most - mean]
    for sign, spread in zip((-1, 1), law["spreads"], strict=True):
        tilts = np.geomspace(1e-4, 0.999, 200) * min(3 / spread if spread else 100 / max(mean, 1), 100)
        ratios = (cumulant(sign * tilts) - sign * tilts * mean) / (
            law["variance"] * tilts**2 / (2 - 2 * spread * tilts / 3)
        )
        assert 0.8 < ratios.max() <= 1 + 1e-6


@given(st.sampled_from(list(FAMILIES)), st.floats(-20, -0.5), st.floats(-13, 1.5), st.sampled_from([-1, 1]))
def test_a_divergence_keeps_its_digits(name, digits, closeness, sign):
    mean = 10**digits
    other = min(mean * np.exp(sign * 10**closeness), 0.999)
    assert FAMILIES[name].divergences(0, mean, other) == pytest.approx(divergence(name, mean, other), rel=1e-10, abs=0)


def test_divergences_at_the_ends_of_a_support():
    means, others = [0, 0, 0.5], [0, 0.5, 0]
    np.testing.assert_allclose(FAMILIES["Bernoulli"].divergences(0, means, others), [0, np.log(2), np.inf])
    np.testing.assert_allclose(FAMILIES["Poisson"].divergences(0, means, others), [0, 0.5, np.inf])
    np.testing.assert_allclose(FAMILIES["exponential"].divergences(0, means, others), [0, np.inf, np.inf])
    with pytest.raises(ValueError, match="a noise for each arm"):
        FAMILIES["Gaussian"].divergences(1, 0, 0)


@given(st.sampled_from(list(FAMILIES)), st.floats(-4, -0.3), st.floats(-16, 2))
def test_a_bound_spends_its_allowance(name, digits, allowance_digits):
    mean, allowance, each = 10**digits, 10**allowance_digits, FAMILIES[name]
    for sign, bound in zip((-1, 1), each.describe(mean, allowance)[1], strict=True):
        blur = 1e-12 * abs(bound) + 1e-300 + 1e-15 * each.is_binary
        assert sign * (bound - mean) > 0 and divergence(name, mean, bound - sign * blur) <= allowance
        if each.least < bound + sign * blur < each.most:
            assert divergence(name, mean, bound + sign * blur) >= allowance


@given(st.floats(-1, 24), st.floats(0.3, 20), st.sampled_from([-1, 1]))
def test_the_gamma_tangent_matches_mpmath_and_falls_as_the_shape_grows(digits, distance, sign):
    shape = 10**digits
    point = shape * np.exp(sign * min(distance / shape**0.5, 3))
    area = gamma.tail_bound(shape, point)
    if abs(point - shape) <= 0.15:
        assert area == np.inf
        return
    with mpmath.workdps(70):
        expected = mpmath.exp(shape * mpmath.log(point) - point - mpmath.loggamma(shape)) / abs(point - shape)
    assert area == pytest.approx(float(expected), rel=1e-9, abs=1e-250)
    assert gamma.tail_bound(2 * shape, 2 * point) <= area
    if shape < 1e5:
        assert (stats.gamma.sf if sign > 0 else stats.gamma.cdf)(point, shape) <= area
