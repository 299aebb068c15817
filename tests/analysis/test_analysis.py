"""The geometry, the closed forms and the lower bound, against their definitions."""

import itertools
import math

import mpmath
import numpy as np
import pytest
from cases import CASES
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.special import rel_entr

import tsfast as ts
from tsfast._analysis.geometry import divergence
from tsfast._analysis.upper.closed_forms import FORMS

TAU = 1.1 / 0.9 * math.log(10**6)
TINY = ts.SubsetProblem(ts.geometric_grid(3, 0.5, 3), 2, "max"), [0.5, 0.75, 0.75]


def kl(p, q):
    return rel_entr(p, q) + rel_entr(1 - p, 1 - q)


def bernoulli_table(means, weights=None):
    means = np.array(means)
    return ts.TableProblem(np.stack([1 - means, means], axis=2), [0, 1], weights)


def as_particles(problem):
    """The same problem, in a form that must be enumerated."""
    thetas = list(itertools.product(*problem.prior.values))
    return ts.SubsetProblem(ts.ParticlePrior(thetas), problem.size, problem.feedback)


@given(st.integers(0, 10**6), st.integers(2, 5), st.sampled_from(["random", "first"]))
def test_the_geometry_follows_its_definitions(seed, n_actions, ties):
    rng = np.random.default_rng(seed)
    means = rng.integers(1, 6, (40, n_actions)) / 8
    means[0] = rng.permutation(np.append(rng.integers(1, 4, n_actions - 1), 4)) / 8
    weights = np.append(1, rng.integers(3, size=39))
    analysis, best = ts.analyze(bernoulli_table(means, weights), 0, ties), means[0].argmax()

    rows, matches = kl(means[0], means), means[:, best] == means[0, best]
    is_best = means == means.max(axis=1, keepdims=True)
    plays = (is_best if ties == "random" else np.eye(n_actions, dtype=bool)[means.argmax(axis=1)]) & (weights > 0)[
        :, None
    ]
    np.testing.assert_allclose(analysis.divergences(), rows, rtol=1e-12)
    for action, chosen in enumerate(plays.T):
        expected = [np.flatnonzero(mask).tolist() for mask in (chosen, chosen & matches, chosen & ~matches)]
        assert [region.tolist() for region in analysis.regions(action)] == expected
    plays[:, best] = False
    errs = plays.any(axis=1)
    np.testing.assert_allclose(analysis.deltas, np.where(plays & matches[:, None], rows, np.inf).min(axis=0))
    assert analysis.xi == pytest.approx(rows[errs & ~matches, best].min(initial=np.inf))
    assert analysis.gamma == np.minimum(means, 1 - means)[weights > 0].min()
    assert analysis.assumptions == {1: True, 2: True, 3: True}

    nearness = np.column_stack([rows[:, best], rows.sum(axis=1)]).round(9)
    for count in (2, 30):
        assert nearness[analysis.hardest(count)].tolist() == sorted(nearness[errs].tolist())[:count]
    counts = rng.integers(20, size=n_actions)
    posterior = weights * np.exp(-rows @ counts)
    np.testing.assert_allclose(analysis.approximate_posterior(counts), posterior / posterior.sum())

    gaps, confusing = means[0].max() - means[0], rows[errs & matches & ~is_best[:, best]]
    lower = analysis.lower_bound()
    constant = linprog(gaps, -confusing, -np.ones(len(confusing))).fun if len(confusing) else 0
    assert lower.constant == pytest.approx(constant) == lower.allocation @ gaps
    assert (confusing @ lower.allocation >= 1 - 1e-12).all()

    if len(rivals := rows[errs & matches]):
        candidates = np.unique(rivals[(rivals > 0) & (rivals <= analysis.deltas.min() * (1 + 1e-9))])
        least = min((n_actions - (rivals >= d * (1 - 1e-9)).sum(axis=1).min()) / d for d in candidates)
        assert analysis.closed_form("proposition", 10**6, 0.1) == pytest.approx(2 * TAU * least)


@pytest.mark.parametrize("step", [1e-11, 1e-7, 2e-4, 1e-3, 0.1, 0.6, -0.3 + 1e-14])
def test_a_divergence_keeps_its_digits(step):
    q = round((0.3 + step) * 2**52) / 2**52  # so that 1 - q is exact
    p = round(0.3 * 2**52) / 2**52
    with mpmath.workdps(60):
        exact = sum(mpmath.mpf(a) * mpmath.log(mpmath.mpf(a) / b) for a, b in [(p, q), (1 - p, 1 - q)])
    assert divergence(np.array([p, 1 - p]), np.array([q, 1 - q])) == pytest.approx(float(exact), rel=1e-12, abs=0)


def test_the_approximate_posterior_keeps_the_prior_among_equals_at_huge_counts():
    analysis = ts.analyze(bernoulli_table([[0.4, 0.5], [0.6, 0.5], [0.4, 0.9]], [1, 3, 1]), [[0.6, 0.4], [0.45, 0.55]])
    np.testing.assert_allclose(analysis.approximate_posterior([0, 10**15]), [0.25, 0.75, 0])


@pytest.mark.parametrize(("case", "constant"), [(TINY, 1.48409), (CASES["max-small"](), 6.23208)])
def test_known_graves_lai_constants(case, constant):
    assert ts.analyze(*case).lower_bound().constant == pytest.approx(constant, abs=5e-6)


@pytest.mark.parametrize("scale", [1e-40, 1e40])
def test_the_lower_bound_scales_with_the_rewards(scale):
    table = bernoulli_table([[0.3, 0.4, 0.5], [0.6, 0.45, 0.5], [0.3, 0.7, 0.5]])
    scaled = ts.analyze(ts.TableProblem(table.likelihood, [0, scale]), 0).lower_bound()
    assert scaled.constant / scale == pytest.approx(ts.analyze(table, 0).lower_bound().constant)


@pytest.mark.parametrize("size", [1, 2, 3])
def test_lai_robbins(size):
    truth = np.array([0.3, 0.9, 0.1, 0.6, 0.8])
    weakest = np.sort(truth)[-size]
    worse = truth[truth < weakest]
    problem = ts.SubsetProblem(ts.BetaPrior(5), size, "full")
    lower = ts.analyze(problem, truth).lower_bound()
    assert lower.constant == pytest.approx(((weakest - worse) / kl(worse, weakest)).sum())
    np.testing.assert_allclose(lower.arm_allocation[truth < weakest], 1 / kl(worse, weakest))
    totals = truth[np.array(problem.actions)].sum(axis=1)
    assert lower.allocation @ (totals.max() - totals) == pytest.approx(lower.constant)


@given(st.lists(st.sampled_from([0.2, 0.4, 0.6, 0.8, 0.5]), min_size=3, max_size=4), st.integers(1, 3))
def test_sums_over_arms_agree_with_enumeration(truth, size):
    problem = ts.SubsetProblem(ts.uniform_grid(len(truth), 0.2), size, "full")
    by_arm, listed = ts.analyze(problem, truth), ts.analyze(as_particles(problem), truth)
    assert by_arm.assumptions == listed.assumptions
    assert by_arm.gamma == pytest.approx(listed.gamma)
    if all(by_arm.assumptions.values()):
        assert by_arm.lower_bound().constant == pytest.approx(listed.lower_bound().constant)


def test_full_100_needs_no_enumeration():
    problem, truth = CASES["full-100"]()
    analysis = ts.analyze(problem, truth)
    assert analysis.closed_form("full-information", 10**6, 0.1) == np.ceil(TAU / kl(truth[10:], 0.8)).sum()
    assert analysis.lower_bound().constant == pytest.approx(((0.8 - truth[10:]) / kl(truth[10:], 0.85)).sum())
    assert analysis.lower_bound().allocation is None
    assert "too large" in str(analysis) and "too large" in analysis.report(10**6, 0.1)
    with pytest.raises(ValueError, match="memory"):
        analysis.path_bound(10**6, 0.1)


def test_the_max_corollary_as_printed_overstates_delta():
    analysis, least = ts.analyze(*CASES["max-small"]()), 0.8**7
    printed, corrected = 2 * least**2 * 0.2 / math.log(2), 2 * least**2 * 0.2**2
    rows = analysis.divergences()
    assert corrected < rows[rows > 0].min() < printed
    for name, count, delta in [
        ("max-as-printed", 11, printed),
        ("max", 11, corrected),
        ("max-decoupled", 15, corrected),
    ]:
        assert analysis.closed_form(name, 10**6, 0.1) == pytest.approx(count * 2 * TAU / delta)


def test_the_corrected_max_corollary_counts_blind_actions_above_half_the_arms():
    analysis = ts.analyze(
        ts.SubsetProblem(ts.geometric_grid(5, 0.8, 4), 3, "max"), 1 - 0.8 ** np.array([1, 1, 2, 2, 3])
    )
    blind = np.sort((analysis.divergences() == 0).sum(axis=1))[-2]  # the last is the truth
    assert blind > math.comb(4, 3)
    ratio = analysis.closed_form("max", 10**6, 0.1) / analysis.closed_form("max-decoupled", 10**6, 0.1)
    assert ratio == pytest.approx((1 + blind) / 10)


@given(st.integers(0, 10**6), st.sampled_from(["max", "full"]), st.sampled_from([(3, 1), (3, 2), (4, 3), (5, 2)]))
def test_no_closed_form_is_below_a_real_path(seed, feedback, shape):
    (n_arms, size), rng = shape, np.random.default_rng(seed)
    powers = rng.permutation(np.append(rng.integers(1, 3, n_arms - size), rng.integers(3, 5, size)))
    analysis = ts.analyze(ts.SubsetProblem(ts.geometric_grid(n_arms, 0.7, 4), size, feedback), 1 - 0.7**powers)
    lower = analysis.path_bound(10**6, 0.1, time_limit=0.02).lower
    own = ["max", "max-decoupled"] if feedback == "max" else ["full-information"]
    for name in ["per-action", "proposition", "proposition-decoupled", *own]:
        assert analysis.closed_form(name, 10**6, 0.1) >= lower > 0


@pytest.mark.parametrize(
    ("case", "number", "why"),
    [
        (CASES["max-tied"](), 3, "2 actions tie"),
        (CASES["max-off-grid"](), 2, "no mass"),
        (CASES["beta-10"](), 2, "not finite"),
        ((bernoulli_table([[0.4, 0.5], [0.6, 0.5]], [0, 1]), 0), 2, "no mass"),
        ((bernoulli_table([[0.4, 0.5], [1.0, 0.5]]), 0), 2, "Γ is 0"),
        ((ts.SubsetProblem(ts.GridPrior([[0.4, 1.0], [0.5]]), 1, "full"), [0.4, 0.5]), 2, "Γ is 0"),
    ],
)
def test_a_failed_assumption_refuses_every_upper_bound(case, number, why):
    analysis = ts.analyze(*case)
    assert [n for n, holds in analysis.assumptions.items() if not holds] == [number]
    assert why in str(analysis)
    assert analysis.report(100, 0.1).count(f"refused   Assumption {number}") >= 1 + len(FORMS)
    with pytest.raises(ValueError, match=why):
        analysis.path_bound(100, 0.1)
    for name in FORMS:
        with pytest.raises(ValueError, match=why):
            analysis.closed_form(name, 100, 0.1)


def test_a_particle_that_one_observation_rules_out_costs_nothing():
    lower = ts.analyze(bernoulli_table([[0.4, 0.5], [1.0, 0.5], [0.7, 0.5]]), 0).lower_bound()
    assert lower.constant == pytest.approx(0.1 / kl(0.4, 0.7))


def test_an_observation_that_no_particle_allows_leaves_gamma_alone():
    likelihood = [[[0.6, 0.4, 0], [0, 0.5, 0.5]], [[0.3, 0.7, 0], [0, 0.5, 0.5]]]
    assert ts.analyze(ts.TableProblem(likelihood, [0, 1, 0]), 0).gamma == 0.3


def test_the_report_holds_the_numbers():
    analysis = ts.analyze(*TINY)
    report = analysis.report(1000, 0.1)
    assert " 423 " in report and "exactly" in report and "1.48409" in report
    assert f" {analysis.closed_form('max', 1000, 0.1):,.0f} " in report
    assert "between" in ts.analyze(*CASES["max-small"]()).report(1000, 0.1, time_limit=0)


def max_corollary(prior, size, truth):
    return ts.analyze(ts.SubsetProblem(prior, size, "max"), truth).closed_form("max", 10**6, 0.1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda a: ts.analyze("problem", 0), "problem"),
        (lambda a: ts.analyze(ts.SchedulingProblem(ts.GammaPrior(2), 2), [1, 2]), "Assumption 1"),
        (lambda a: ts.analyze(*CASES["max-continuous"]()), "BetaPrior"),
        (lambda a: ts.analyze(TINY[0], "prior"), "truth"),
        (lambda a: ts.analyze(TINY[0], [0.5]), "truth"),
        (lambda a: ts.analyze(*TINY, ties="last"), "ties"),
        (lambda a: ts.analyze(*CASES["beta-10"]()).deltas, "finite prior"),
        (lambda a: ts.analyze(*CASES["max-tied"]()).lower_bound(), "tie"),
        (lambda a: ts.analyze(*CASES["max-off-grid"]()).lower_bound(), "no mass"),
        (lambda a: a.path_bound(0, 0.1), "horizon"),
        (lambda a: a.path_bound(10, 1), "epsilon"),
        (lambda a: a.path_bound(10, 0.1, time_limit=-1), "time_limit"),
        (lambda a: a.report(10, 0), "epsilon"),
        (lambda a: a.closed_form("best", 10, 0.1), "name"),
        (lambda a: a.closed_form("proposition", 1, 0.1), "too short"),
        (lambda a: a.closed_form("full-information", 10, 0.1), "each played arm"),
        (lambda a: max_corollary(ts.uniform_grid(3, 0.25), 2, [0.25, 0.5, 0.5]), "geometric"),
        (lambda a: max_corollary(ts.geometric_grid(4, 0.5, 2), 2, [0.5, 0.5, 0.75, 0.75]), "half"),
        (lambda a: a.divergences([27]), "particles"),
        (lambda a: a.regions((0, 3)), "action"),
        (lambda a: a.hardest(0), "count"),
        (lambda a: a.approximate_posterior([1, 2]), "plays"),
        (lambda a: a.approximate_posterior([1, 2, -1]), "plays"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(ts.analyze(*TINY))
